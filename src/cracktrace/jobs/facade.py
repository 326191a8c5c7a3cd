"""Map a facade from overlapping photos or from an orthophoto."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace.assemble.mosaic import mosaic
from cracktrace.assemble.sources import Window
from cracktrace.corrections.setup import clicked
from cracktrace.crackmap import CrackMap
from cracktrace.errors import InputError
from cracktrace.examine.records import DetectionSettings, Findings
from cracktrace.export.geojson import read_map
from cracktrace.files import read_bytes, relative_to
from cracktrace.inputs.project import with_overrides
from cracktrace.inputs.schema import Axis, validated
from cracktrace.inputs.steps import locate
from cracktrace.jobs.publish import Job, Result, correct, failure, publish, started, stored_settings
from cracktrace.measure.layout import Layout
from cracktrace.notes import Note
from cracktrace.photo.folder import gather
from cracktrace.photo.ortho import Orthophoto
from cracktrace.photo.read import TIFF_SUFFIXES, read_rgb
from cracktrace.rectify.mapping import Mapping, by_scale, shift
from cracktrace.rectify.warp import Canvas
from cracktrace.settings import Positive, Settings, Strict
from cracktrace.survey.adjust import has_gimbal
from cracktrace.survey.compare import align, changes_since
from cracktrace.survey.merge import PICTURE_PX, examine_view, merge_views
from cracktrace.survey.network import connect
from cracktrace.survey.scale import KnownLength, ScaleGiven, ScaleUsed, read_control_points, scaled, to_scale
from cracktrace.survey.ties import read_frame
from cracktrace.tabulate.analysis import Analysis, Failure
from cracktrace.work.workers import Progress

MAX_PHOTOS = 20_000
WINDOW_PX, WINDOW_OVERLAP_PX = 4096, 256


class _Options(Strict):
    axis: Axis
    scale: Positive | None
    distance_m: Positive | None
    known_length: tuple[str, float, float, float, float, Positive] | None


@dataclass
class _Part:
    """Photos, or windows of one, that lie in one frame of coordinates."""

    views: list[tuple[Path, Window | None, Mapping]]
    scale: ScaleUsed
    vertical: str


def _windows(photo: Path, given: ScaleGiven) -> _Part:
    ortho = Orthophoto(photo)
    whole = by_scale(ortho.size_px, ortho.mm_per_px)
    matrix, used = to_scale({photo: whole}, given, None)
    if used.source == "none" and ortho.mm_per_px:
        matrix, used = np.eye(3), ScaleUsed("GeoTIFF")
    whole = replace(whole.moved(matrix), units="px" if used.source == "none" else "mm")
    spans = []
    for side in ortho.size_px:
        edges = np.linspace(0, side, -(-side // WINDOW_PX) + 1).astype(int).tolist()
        spans.append(
            [
                (max(0, a - WINDOW_OVERLAP_PX // 2), min(side, b + WINDOW_OVERLAP_PX // 2))
                for a, b in itertools.pairwise(edges)
            ]
        )
    views: list[tuple[Path, Window | None, Mapping]] = [
        (
            photo,
            (left, top, right, bottom),
            replace(whole, size_px=(right - left, bottom - top), homography=shift(-left, -top) @ whole.homography),
        )
        for top, bottom in spans[1]
        for left, right in spans[0]
    ]
    return _Part(views, used, "control points" if used.source == "control points" else "the photos' own")


def _placed(photos: list[Path], given: ScaleGiven, analysis: Analysis, job: Job) -> list[_Part]:
    read = job.workers.map("Reading photos", read_frame, [(photo,) for photo in photos])
    analysis.failures += [
        failure(photo, frame) for photo, frame in zip(photos, read, strict=True) if isinstance(frame, InputError)
    ]
    frames = {photo: frame for photo, frame in zip(photos, read, strict=True) if not isinstance(frame, InputError)}
    photos, parts = list(frames), []
    for group in connect(list(frames.values()), job.workers) if frames else []:
        if len(group.photos) == 1 and len(frames) > 1:
            analysis.failures.append(
                Failure(photos[group.photos[0]], "it could not be placed: no other photo overlaps it enough")
            )
            continue
        mappings = {photos[photo]: group.block.mapping(index) for index, photo in enumerate(group.photos)}
        matrix, used = to_scale(mappings, given, group.block)
        zoom = max(frame.metadata.digital_zoom for frame in group.block.frames)
        if zoom > 1 and used.source in ("laser range", "given distance"):
            analysis.notes.append(Note("digital_zoom", {"zoom": zoom}))
            used = ScaleUsed(used.source)
        analysis.notes += [Note("one_photo")] if len(frames) == 1 else []
        vertical = "gimbal angles" if any(map(has_gimbal, group.block.frames)) else "the photos' own"
        views = [(photo, None, scaled(mapping, matrix, used, group.error_px)) for photo, mapping in mappings.items()]
        parts.append(_Part(list(views), used, "control points" if used.source == "control points" else vertical))
    return parts


def _add_part(analysis: Analysis, part: _Part, job: Job) -> None:
    name = f"survey-{len(analysis.maps) + 1}" if analysis.maps else "survey"
    search, picture_px = DetectionSettings.of(analysis.settings), 3600 if len(part.views) < 4 else PICTURE_PX
    views: list[tuple[Path, Findings]] = []
    results = job.workers.map("Analysing photos", examine_view, [(*view, search, picture_px) for view in part.views])
    for (photo, _, _), found in zip(part.views, results, strict=True):
        if not isinstance(found, InputError):
            views.append((photo, found))
        elif failure(photo, found) not in analysis.failures:
            analysis.failures.append(failure(photo, found))
    if not views:
        return
    crack_map = merge_views(name, views, analysis.layouts[""], analysis.settings)
    crack_map.record["survey"] = {
        "scale": part.scale.source,
        "scale_share": part.scale.share,
        "vertical": part.vertical,
    }
    if part.vertical == "the photos' own" and part.views[0][1] is None:
        crack_map.warnings.append(Note("no_vertical"))
    if analysis.maps:
        analysis.notes.append(Note("separate_group", {"count": len(views), "name": name}))
    analysis.maps.append(crack_map)
    analysis.pictures[name] = [findings.picture for _, findings in views]


def _earlier(folder: Path) -> tuple[CrackMap, tuple[np.ndarray, Canvas]]:
    crack_map, rgb = read_map(folder / "maps" / "survey.geojson"), read_rgb(folder / "rectified" / "survey.jpg")
    pixel, *_, x, y = map(float, read_bytes(folder / "rectified" / "survey.jgw").split())
    return crack_map, (rgb, Canvas(x - pixel / 2, y + pixel / 2, pixel, rgb.shape[1], rgb.shape[0]))


def _compare(analysis: Analysis, earlier: CrackMap, earlier_mosaic: tuple[np.ndarray, Canvas]) -> None:
    now = analysis.maps[0]
    try:
        if "px" in (earlier.units, now.units):
            raise InputError("both surveys need a scale")
        canvas = Canvas.over(now.outline.bounds, earlier_mosaic[1].pixel, 6000)
        analysis.changes = changes_since(
            earlier, now, align(earlier_mosaic, (mosaic(analysis.pictures[now.name], canvas), canvas))
        )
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
    previous: str | Path | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Map one flat face from a folder of overlapping photos, or from one TIFF orthophoto.

    The scale comes from the first there is of: a table of `control_points`; a `known_length`, given as
    (photo, x1, y1, x2, y2, mm); `scale` in mm per pixel; `distance_m` to the face; the laser range or GeoTIFF tags.
    `previous` is the results folder of an earlier survey to compare with. `scheduler` is a Dask cluster's address.
    """
    source, out = Path(photos).resolve(), Path(out)
    options = validated(
        _Options, {"axis": axis, "scale": scale, "distance_m": distance_m, "known_length": known_length}, "survey"
    )
    chosen, inputs = with_overrides(Settings(), settings), [photo.resolve() for photo in gather([source])]
    folder = source if source.is_dir() else source.parent
    if len(inputs) > MAX_PHOTOS:
        raise InputError(f"{source}: {len(inputs)} photos are over the limit of {MAX_PHOTOS} for one face")
    if previous and Path(previous).resolve() == out.resolve():
        raise InputError(f"{out}: the earlier survey would be overwritten. Choose another output folder.")
    length = None
    if options.known_length:
        name, *ends, length_mm = options.known_length
        length = KnownLength(locate(name, folder).resolve(), np.reshape(ends, (2, 2)), length_mm)
        if length.photo not in inputs or ends[:2] == ends[2:]:
            raise InputError(f"{name}: a known length needs two different points in one of the survey's photos")
    control, notes = read_control_points(Path(control_points), folder) if control_points else ((), [])
    given = ScaleGiven(control, length, options.scale, options.distance_m and 1000 * options.distance_m)
    earlier = _earlier(Path(previous)) if previous else None
    is_ortho = len(inputs) == 1 and inputs[0].suffix.lower() in TIFF_SUFFIXES
    with started(out, inputs, jobs, progress, scheduler) as job:
        for photo, edit in clicked(job.edits, out, inputs).items():
            if edit.action == "length" and edit.value:
                given = replace(given, length=KnownLength(photo, np.array(edit.lines_px[0]), edit.value))
        analysis = Analysis("survey", source.name, chosen, {"": Layout(options.axis)}, inputs=inputs, notes=notes)
        for part in [_windows(inputs[0], given)] if is_ortho else _placed(inputs, given, analysis, job):
            _add_part(analysis, part, job)
        correct(analysis, job)
        if earlier and analysis.maps:
            _compare(analysis, *earlier)
        paths = {
            key: relative_to(Path(path), out)
            for key, path in (("control_points", control_points), ("previous", previous))
            if path
        }
        stored = options.model_dump(mode="json") | paths | stored_settings(settings, out)
        return publish(analysis, job, {"photos": relative_to(source, out), "options": stored})
