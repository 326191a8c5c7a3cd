"""What is given for a survey besides its photos, checked before any long work starts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import numpy as np
from ezdxf.document import Drawing
from pydantic import Field

from cracktrace.corrections.setup import clicked, clicked_readings
from cracktrace.corrections.store import Edit
from cracktrace.errors import InputError
from cracktrace.inputs import places
from cracktrace.inputs.places import ControlPoint, Outline, Place, SurveyReading
from cracktrace.inputs.schema import Axis, Point
from cracktrace.inputs.steps import locate
from cracktrace.jobs.folder import read_job
from cracktrace.notes import Note
from cracktrace.rectify.mapping import rectangle_at
from cracktrace.settings import Positive, Strict
from cracktrace.survey.calibrate import PrintedScale
from cracktrace.survey.elevation import read_drawing
from cracktrace.survey.scale import KnownLength, ScaleGiven


class SurveyOptions(Strict):
    axis: Axis
    scale: Positive | None
    distance_m: Positive | None
    known_length: tuple[str, float, float, float, float, Positive] | None
    crack_scale: tuple[str, tuple[Point, Point, Point, Point], Annotated[list[Positive], Field(min_length=2)]] | None


@dataclass
class SurveyInputs:
    scale: ScaleGiven
    outlines: list[Outline] = field(default_factory=list)
    readings: list[SurveyReading] = field(default_factory=list)
    printed: PrintedScale | None = None
    drawing: Drawing | None = None
    drawing_points: list[tuple[Place, np.ndarray]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def with_clicks(self, edits: Sequence[Edit], results: Path, photos: Sequence[Path]) -> "SurveyInputs":
        """Return the inputs with the lengths, corners and readings that were clicked in review."""
        scale = self.scale
        for photo, edit in clicked(edits, results, photos).items():
            clicks = np.array(edit.lines_px[0])
            if edit.action == "length" and edit.value:
                scale = replace(scale, lengths=(KnownLength(photo, clicks, edit.value), *scale.lengths))
            elif edit.action == "corners" and edit.size:
                pairs = zip(*(points.tolist() for points in rectangle_at(clicks, edit.size)), strict=True)
                corners = tuple(ControlPoint(photo, tuple(pixel), tuple(point)) for point, pixel in pairs)
                scale = replace(scale, control=scale.control + corners)
        readings = [
            SurveyReading(width, Place((x, y), photo))
            for photo, (x, y), width in clicked_readings(edits, results, photos)
        ]
        return replace(self, scale=scale, readings=self.readings + readings)


def read_survey_inputs(
    options: SurveyOptions, paths: dict[str, Path], folder: Path, photos: list[Path]
) -> SurveyInputs:
    """`paths` has the files that were given, by the names of their arguments."""
    lengths, notes = [], list[Note]()
    if options.known_length:
        name, *ends, length_mm = options.known_length
        lengths.append(KnownLength(locate(name, folder).resolve(), np.reshape(ends, (2, 2)), length_mm))
        if lengths[0].photo not in photos or ends[:2] == ends[2:]:
            raise InputError(f"{name}: a known length needs two different points in one of the survey's photos")
    given = SurveyInputs(
        ScaleGiven((), tuple(lengths), options.scale, options.distance_m and 1000 * options.distance_m)
    )
    if table := paths.get("control_points"):
        control, notes = places.read_control_points(table, folder)
        given.scale, given.notes = replace(given.scale, control=control, control_table=table), given.notes + notes
    if table := paths.get("regions"):
        given.outlines, notes = places.read_outlines(table, folder)
        given.notes += notes
    if table := paths.get("readings"):
        given.readings, notes = places.read_survey_readings(table, folder)
        given.notes += notes
    if ("elevation" in paths) != ("elevation_points" in paths):
        raise InputError("an elevation and its table of matching points must be given together")
    if table := paths.get("elevation_points"):
        given.drawing_points, notes = places.read_drawing_points(table, folder)
        given.drawing, given.notes = read_drawing(paths["elevation"]), given.notes + notes
    if options.crack_scale:
        name, corners, widths = options.crack_scale
        given.printed = PrintedScale(locate(name, folder).resolve(), np.array(corners), widths)
        if given.printed.photo not in photos:
            raise InputError(f"{name}: a crack scale must be in a photo that was placed and has a scale")
    if "previous" in paths:
        read_job(paths["previous"])
    return given
