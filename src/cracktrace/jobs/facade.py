"""Map a facade, or the faces of a building, from overlapping photos or from an orthophoto."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cracktrace.assemble.mosaic import mosaic
from cracktrace.errors import InputError
from cracktrace.examine.pictures import RECTIFIED_PX
from cracktrace.examine.records import ASKED_CHALK_PX, DetectionSettings, Findings
from cracktrace.export.geojson import read_map
from cracktrace.export.mapfiles import MOSAIC_PX
from cracktrace.files import read_bytes, relative_to
from cracktrace.inputs.project import with_overrides
from cracktrace.inputs.schema import validated
from cracktrace.jobs.correct import correct
from cracktrace.jobs.publish import Job, Result, failure, publish, started, stored_settings
from cracktrace.jobs.survey_inputs import SurveyInputs, SurveyOptions, read_survey_inputs
from cracktrace.measure.layout import Layout
from cracktrace.notes import Note
from cracktrace.photo.folder import gather
from cracktrace.photo.metadata import read_metadata
from cracktrace.photo.ortho import is_orthophoto
from cracktrace.photo.read import read_rgb
from cracktrace.rectify.warp import Canvas
from cracktrace.settings import Settings
from cracktrace.survey.calibrate import calibrate_survey
from cracktrace.survey.compare import changes_since
from cracktrace.survey.control import ControlCheck
from cracktrace.survey.elevation import place_on_drawing
from cracktrace.survey.faces import sort_into_faces
from cracktrace.survey.focal import listed
from cracktrace.survey.merge import PICTURE_PX, examine_view, merge_views
from cracktrace.survey.place import PlacedFace, View, place_orthophoto, place_photos
from cracktrace.survey.relief import Relief, measure_relief, neighbours_of
from cracktrace.survey.scale import ScaleGiven
from cracktrace.survey.ties import read_frame
from cracktrace.survey.wall import SurveyedFace, map_of_face
from cracktrace.tabulate.analysis import Analysis, Failure
from cracktrace.work.workers import Progress

MAX_PHOTOS = 20_000
FEW_VIEWS = 3  # the pictures of so few photos are kept larger


def _without_thermal(photos: list[Path]) -> tuple[list[Path], list[Note]]:
    thermal = [photo for photo in photos if read_metadata(photo).is_thermal]
    if len(thermal) in (0, len(photos)):
        return photos, [Note("only_thermal")] * bool(thermal)
    note = Note("thermal", {"count": len(thermal), "names": listed([photo.name for photo in thermal])})
    return sorted(set(photos) - set(thermal), key=photos.index), [note]


def _placed(
    folder: Path, photos: list[Path], given: ScaleGiven, analysis: Analysis, job: Job
) -> Iterator[tuple[str, PlacedFace]]:
    if len(photos) == 1 and is_orthophoto(photos[0]):
        yield "survey", place_orthophoto(photos[0], given)
        return
    read = dict(zip(photos, job.workers.map("Reading photos", read_frame, [(photo,) for photo in photos]), strict=True))
    analysis.failures += [failure(photo, frame) for photo, frame in read.items() if isinstance(frame, InputError)]
    frames = {photo: frame for photo, frame in read.items() if not isinstance(frame, InputError)}
    faces = sort_into_faces(folder, frames, job.workers) if frames else []
    placed = {photo for face in faces for photo in face.photos}
    lone = "it could not be placed: no other photo overlaps it enough"
    analysis.failures += [Failure(photo, lone) for photo in frames if photo not in placed]
    for face in faces:
        analysis.notes += [Note("separate_group", {"count": len(face.photos), "name": face.name})] * face.is_apart
        yield face.name, place_photos(face.photos, face.group, given, job.workers)


def _reliefs(views: list[tuple[View, Findings]], job: Job) -> list[Relief | None]:
    seen = [(findings.picture, view.camera) for view, findings in views]
    if views[0][0].camera is None:
        return [None] * len(views)
    units, others = views[0][0].mapping.units, neighbours_of([picture for picture, _ in seen])
    tasks = {index: (*seen[index], [seen[other] for other in own], units) for index, own in enumerate(others) if own}
    found = job.workers.map("Measuring relief", measure_relief, list(tasks.values()), remote=False)
    reliefs = {index: relief for index, relief in zip(tasks, found, strict=True) if isinstance(relief, Relief)}
    return [reliefs.get(index) for index in range(len(views))]


def _surveyed(name: str, placed: PlacedFace, analysis: Analysis, job: Job) -> SurveyedFace | None:
    settings, views = analysis.settings, list[tuple[View, Findings]]()
    search = replace(DetectionSettings.of(settings), chalk_px=ASKED_CHALK_PX if settings.trace_pens else math.inf)
    picture_px = RECTIFIED_PX if len(placed.views) <= FEW_VIEWS else PICTURE_PX
    tasks = [(view.photo, view.window, view.mapping, search, picture_px) for view in placed.views]
    for view, found in zip(placed.views, job.workers.map("Analysing photos", examine_view, tasks), strict=True):
        if not isinstance(found, InputError):
            views += [(view, findings) for findings in found]
        elif failure(view.photo, found) not in analysis.failures:
            analysis.failures.append(failure(view.photo, found))
    if not views:
        analysis.failures += [Failure(placed.views[0].photo, "it holds no picture")] * (not analysis.failures)
        return None
    merged = merge_views([findings for _, findings in views], _reliefs(views, job), settings.pen_offset_mm)
    return SurveyedFace(name, placed, [(view.photo, findings) for view, findings in views], merged)


def _add_maps(analysis: Analysis, faces: list[SurveyedFace], given: SurveyInputs) -> None:
    analysis.calibration, analysis.checks, notes = calibrate_survey(faces, given.readings, given.printed)
    analysis.notes += notes
    for face in faces:
        analysis.maps.append(
            map_of_face(face, analysis.calibration, given.outlines, analysis.layouts[""], analysis.settings)
        )
        analysis.pictures[face.name] = [findings.picture for _, findings in face.views]
    checked = {check.point: check for face in faces for check in face.placed.scale.checks}
    analysis.control = [checked.get(p, ControlCheck(p, "not placed")) for p in given.scale.control if p.row]
    if unplaced := sum(check.status == "not placed" for check in analysis.control):
        analysis.notes.append(Note("control_unused", {"count": unplaced}))
    if given.drawing:
        analysis.elevation, notes = place_on_drawing(given.drawing, given.drawing_points, faces)
        analysis.notes += notes


def _compare(analysis: Analysis, previous: Path) -> None:
    for now in analysis.maps:
        try:
            earlier, picture = read_map(previous / f"maps/{now.name}.geojson"), previous / f"rectified/{now.name}.jpg"
            if "px" in (earlier.units, now.units):
                raise InputError("both surveys need a scale")
            rgb, (pixel, *_, x, y) = read_rgb(picture), map(float, read_bytes(picture.with_suffix(".jgw")).split())
            then, canvas = (
                Canvas(x - pixel / 2, y + pixel / 2, pixel, *rgb.shape[1::-1]),
                Canvas.over(now.outline.bounds, pixel, MOSAIC_PX),
            )
            today = mosaic(analysis.pictures[now.name], canvas), canvas
            analysis.changes[now.name] = changes_since(earlier, now, (rgb, then), today)
        except InputError as error:
            analysis.notes.append(Note("not_compared", {"reason": str(error)}))


def run_survey(
    photos: str | Path,
    out: str | Path,
    *,
    axis: str | float = "vertical",
    scale: float | None = None,
    distance_m: float | None = None,
    known_length: Sequence[str | float] | None = None,
    control_points: str | Path | None = None,
    regions: str | Path | None = None,
    readings: str | Path | None = None,
    crack_scale: tuple[str, Sequence[Sequence[float]], Sequence[float]] | None = None,
    elevation: str | Path | None = None,
    elevation_points: str | Path | None = None,
    previous: str | Path | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Map a flat face from overlapping photos or from an orthophoto, and write the results to a folder.

    The scale comes from the first that there is of `control_points`, `known_length`, `scale`, `distance_m`, and the
    photos' laser range or GeoTIFF tags. docs/survey.md describes the tables.

    Parameters
    ----------
    photos
        A folder of photos, a folder with a subfolder for each face, or an orthophoto.
    out
        The results folder.
    axis
        "vertical", "horizontal", or degrees anticlockwise from the horizontal.
    scale
        Millimetres per pixel.
    distance_m
        From the camera to the face.
    known_length
        (photo, x1, y1, x2, y2, mm): two pixels of a photo, and the distance between them.
    control_points
        A table of points whose places on the face are known.
    regions
        A table of the wall's boundary and openings.
    readings
        A table of hand readings, to calibrate widths on.
    crack_scale
        (photo, four corners, widths in mm) of a crack scale, to calibrate widths on.
    elevation, elevation_points
        A DXF to draw the defects onto, and a table of points that place the photos on it.
    previous
        The results folder of an earlier survey, to compare with.
    scheduler
        A Dask cluster's address.
    jobs
        How many photos are worked on side by side. By default, as many as the cores and memory allow.
    progress
        A function that is called with the stage, the number done and the total.
    **settings
        Those of docs/settings.md. Here `trace_pens` is false by default.

    Returns
    -------
    Result
        A map of each face, and the tables. A photo that fails is listed in its `failures`.

    Examples
    --------
    >>> result = cracktrace.run_survey("flight/photos", "survey-results")
    >>> result.maps[0].units, result.failures
    ('mm', [])
    """
    source, out = Path(photos).resolve(), Path(out)
    values = {"axis": axis, "scale": scale, "distance_m": distance_m, "known_length": known_length}
    options = validated(SurveyOptions, values | {"crack_scale": crack_scale}, "survey")
    files = {"control_points": control_points, "regions": regions, "readings": readings, "previous": previous}
    files |= {"elevation": elevation, "elevation_points": elevation_points}
    paths = {key: Path(path) for key, path in files.items() if path}
    chosen, found = (
        with_overrides(Settings(trace_pens=False), settings),
        [photo.resolve() for photo in gather([source])],
    )
    if len(found) > MAX_PHOTOS:
        raise InputError(f"{source}: it has {len(found)} photos, over the limit of {MAX_PHOTOS}")
    if previous and paths["previous"].resolve() == out.resolve():
        raise InputError(f"{out}: the earlier survey would be overwritten. Choose another output folder.")
    folder, (inputs, notes) = source if source.is_dir() else source.parent, _without_thermal(found)
    given = read_survey_inputs(options, paths, folder, inputs)
    with started("survey", out, inputs, jobs, progress, scheduler) as job:
        given = given.with_clicks(job.edits, out, inputs)
        analysis = Analysis("survey", source.name, chosen, {"": Layout(options.axis)}, notes=notes + given.notes)
        analysis.inputs = [*found, *paths.values()]
        placed = list(_placed(folder, inputs, given.scale, analysis, job))
        _add_maps(analysis, [face for name, own in placed if (face := _surveyed(name, own, analysis, job))], given)
        correct(analysis, job)
        if previous:
            _compare(analysis, paths["previous"])
        stored = options.model_dump(mode="json") | {key: relative_to(path, out) for key, path in paths.items()}
        return publish(
            analysis, job, {"photos": relative_to(source, out), "options": stored | stored_settings(settings, out)}
        )
