"""Calibrate a survey's widths on hand readings, or on a crack scale in one of its photos."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cracktrace.assemble.known_widths import FEWEST_READINGS, Check, calibrate_on_known, scale_lines, unused_note
from cracktrace.errors import InputError
from cracktrace.inputs.places import SurveyReading
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.samples import Samples
from cracktrace.notes import Note
from cracktrace.survey.wall import SurveyedFace


@dataclass(frozen=True)
class PrintedScale:
    photo: Path
    corners_px: np.ndarray
    widths_mm: Sequence[float]


def _matched(reading: SurveyReading, faces: Sequence[SurveyedFace]) -> tuple[Check, Samples | None]:
    number = "" if reading.crack is None else f"C{reading.crack}"
    for face in faces:
        lines = face.merged.lines
        if reading.place and (point := face.placed.locate(reading.place, face.name)) is not None:
            return Check(face.name, (point[0], point[1]), reading.width_mm), lines.nearest(
                point.tolist(), reading.width_mm
            )
        is_meant = number and lines.tracks and reading.face == (face.name if reading.face or len(faces) > 1 else "")
        if is_meant and (found := lines.widest(lines.vertices("crack") == reading.crack)):
            return Check(face.name, found[0], reading.width_mm, area=number), found[1]
    return Check(reading.face, None, reading.width_mm, area=number), None


def calibrate_survey(
    faces: Sequence[SurveyedFace], readings: Sequence[SurveyReading], printed: PrintedScale | None
) -> tuple[Calibration, list[Check], list[Note]]:
    """Return the calibration that all faces share, each known width beside the photos', and notes."""
    scaled = [face for face in faces if face.placed.scale.source != "none"]
    matched = [_matched(reading, scaled) for reading in readings]
    pairs, source = [(check, sample) for check, sample in matched if sample is not None], "readings"
    missed = [check for check, sample in matched if sample is None]
    if printed and len(pairs) < FEWEST_READINGS:
        view = next((view for face in scaled for view in face.placed.views if view.photo == printed.photo), None)
        if view is None or view.window:
            raise InputError(f"{printed.photo}: a crack scale must be in a photo that was placed and has a scale")
        pairs, source = scale_lines(printed.photo, view.mapping, printed.corners_px, printed.widths_mm), "crack scale"
    calibration, checks, notes = calibrate_on_known(pairs, source)
    return calibration, checks + missed, notes + unused_note(missed)
