"""Map photos that each stand alone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace.assemble.known_widths import Check, calibrate_on_known
from cracktrace.assemble.maps import describe_views, lines_of_photo, runs_of
from cracktrace.corrections.setup import clicked, clicked_readings, placement_of
from cracktrace.crackmap import CrackMap
from cracktrace.errors import InputError
from cracktrace.examine.records import ASKED_CHALK_PX, UNASKED_CHALK_PX, DetectionSettings, Findings, Placement
from cracktrace.examine.stages import examine
from cracktrace.files import WORK_FOLDER, relative_to
from cracktrace.inputs.project import with_overrides
from cracktrace.inputs.schema import FaceSpec, Point, validated
from cracktrace.jobs.correct import correct
from cracktrace.jobs.folder import read_job
from cracktrace.jobs.publish import Result, failure, missing, publish, started, stored_settings
from cracktrace.measure.layout import Layout
from cracktrace.photo.folder import distinct_names, gather
from cracktrace.settings import Settings
from cracktrace.tabulate.analysis import Analysis, Gap
from cracktrace.work.digest import digest
from cracktrace.work.workers import Progress


def single_photo_settings(settings: Settings) -> DetectionSettings:
    """Return the detection settings for a photo that stands alone. Long chalk lines count even if not asked for."""
    chalk_px = ASKED_CHALK_PX if settings.cracks_marked or settings.short_chalk else UNASKED_CHALK_PX
    return replace(DetectionSettings.of(settings), chalk_px=chalk_px if settings.trace_pens else np.inf)


def _without_defaults(options: dict[str, Any]) -> dict[str, Any]:
    """Return a job's options without the settings that are at their defaults, so that passing those changes nothing."""
    defaults = Settings()

    def is_default(key: str, value: Any) -> bool:
        return key in Settings.model_fields and validated(Settings, {key: value}, "settings") == defaults

    return {key: value for key, value in options.items() if not is_default(key, value)}


def _earlier_photos(out: Path, options: dict[str, Any]) -> list[Path]:
    """The photos of earlier calls with the same options keep their maps, as long as they exist."""
    job = read_job(out) if (out / WORK_FOLDER / "job.json").is_file() else {}
    if job.get("kind") != "photos" or digest(_without_defaults(job["options"])) != digest(options):
        return []
    failed = {entry["photo"] for entry in job["failed"]}
    return [(out / photo).resolve() for photo in job["photos"] if photo not in failed and (out / photo).is_file()]


def _add_maps(
    analysis: Analysis, examined: dict[Path, Findings | InputError], readings: list[tuple[Path, Point, float]]
) -> None:
    """Add each photo's map. Readings that were clicked in any of them calibrate all."""
    settings, layout = analysis.settings, analysis.layouts[""]
    found = {photo: findings for photo, findings in examined.items() if isinstance(findings, Findings)}
    lines, pairs = {photo: lines_of_photo(findings, settings) for photo, findings in found.items()}, []
    for photo, pixel, width in readings:
        if photo in found and found[photo].placed.mapping.units == "mm":
            x, y = found[photo].placed.mapping.to_face(np.array([pixel]))[0].tolist()
            if sample := lines[photo].nearest((x, y), width):
                pairs.append((Check(photo.name, (x, y), width), sample))
    analysis.calibration, analysis.checks, analysis.notes = calibrate_on_known(pairs, "readings")
    for (photo, findings), name in zip(examined.items(), distinct_names(list(examined)), strict=True):
        is_plain = name == photo.stem or not name.startswith(photo.parent.name)
        label = photo.name if is_plain else f"{photo.parent.name}/{photo.name}"
        if isinstance(findings, InputError):
            analysis.failures.append(failure(photo, findings))
            analysis.gaps.append(Gap(label, "", None))
            continue
        units = findings.placed.mapping.units
        runs = runs_of(lines[photo].tracks, lines[photo].samples, analysis.calibration, layout, settings, units)
        analysis.maps.append(CrackMap(name, units, findings.placed.outline, runs, findings.damage, photo=label))
        describe_views(analysis.maps[-1], [(photo, findings)])
        analysis.pictures[name] = [findings.picture]
        analysis.fits |= {name: findings.fit_picture} if findings.fit_picture else {}


def analyze(
    photos: str | Path | Iterable[str | Path],
    out: str | Path,
    *,
    scale: float | None = None,
    axis: str | float = "vertical",
    source: str = "photo",
    corners: Sequence[Sequence[float]] | None = None,
    size: Sequence[float] | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Map each photo, or each photo in a folder, and write the results to a folder.

    Parameters
    ----------
    photos
        A file, a folder, or several of them.
    out
        The results folder.
    scale
        Millimetres per pixel. With neither this nor a `size`, the maps are in pixels.
    axis
        The member's axis: "vertical", "horizontal", or degrees anticlockwise from the horizontal.
    source
        "photo", or "drawing" for a tracing sheet or a published crack drawing.
    corners, size
        Four (column, row) pixels of a rectangle, and its width and height in mm. A `size` alone is that of the
        whole picture.
    jobs
        How many photos are worked on side by side. By default, as many as there are cores.
    progress
        A function that is called with the stage, the number done and the total.
    **settings
        Those of docs/settings.md.

    Returns
    -------
    Result
        The maps and tables. A photo that fails is listed in its `failures`, and raises nothing.

    Examples
    --------
    >>> result = cracktrace.analyze("wall.png", "results", scale=0.5)
    >>> [(row["kind"], round(row["max_width_mm"], 1)) for row in result.tables["cracks"]]
    [('flexural', 0.4), ('shear', 0.2)]
    """
    given = {
        "scale": scale,
        "axis": axis,
        "corners": None if corners is None else [list(c) for c in corners],
        "size": size,
    }
    face, chosen, out = validated(FaceSpec, given, "analyze"), with_overrides(Settings(), settings), Path(out)
    if source not in ("photo", "drawing"):
        raise InputError(f"analyze: the source is 'photo' or 'drawing', not '{source}'")
    inputs = gather(map(Path, [photos] if isinstance(photos, str | Path) else photos))
    options = face.model_dump(mode="json", include=set(given)) | {"source": source} | stored_settings(settings, out)
    options, search = _without_defaults(options), single_photo_settings(chosen)
    placement = Placement(face.scale, np.array(face.corners) if face.corners else None, face.size)
    if not any(photo.is_file() for photo in inputs):
        raise missing(inputs)
    inputs = list(dict.fromkeys([*_earlier_photos(out, options), *(photo.resolve() for photo in inputs)]))
    with started("photos", out, inputs, jobs, progress) as job:
        own = clicked(job.edits, out, inputs)
        tasks = [
            (photo, (photo in own and placement_of(own[photo], None)) or placement, search, source == "drawing")
            for photo in inputs
        ]
        title = inputs[0].name if len(inputs) == 1 else inputs[0].parent.name
        analysis = Analysis("photos", title, chosen, {"": Layout(face.axis)}, inputs=inputs)
        examined = job.workers.map("Analysing photos", examine, tasks)
        _add_maps(analysis, dict(zip(inputs, examined, strict=True)), clicked_readings(job.edits, out, inputs))
        correct(analysis, job)
        return publish(analysis, job, {"photos": [relative_to(photo, out) for photo in inputs], "options": options})
