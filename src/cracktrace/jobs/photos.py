"""Map photos that each stand alone."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace.assemble.maps import map_of_photo
from cracktrace.corrections.setup import clicked, placement_of
from cracktrace.errors import InputError
from cracktrace.examine.records import DetectionSettings, Placement
from cracktrace.examine.stages import examine
from cracktrace.files import WORK_FOLDER, relative_to
from cracktrace.inputs.project import with_overrides
from cracktrace.inputs.schema import FaceSpec, validated
from cracktrace.jobs.folder import read_job
from cracktrace.jobs.publish import Result, correct, failure, missing, publish, started, stored_settings
from cracktrace.measure.layout import Layout
from cracktrace.photo.folder import distinct_names, gather
from cracktrace.settings import Settings
from cracktrace.tabulate.analysis import Analysis, Gap
from cracktrace.work.digest import digest
from cracktrace.work.workers import Progress


def _earlier_photos(out: Path, options: dict[str, Any]) -> list[Path]:
    """The photos of earlier calls with the same options keep their maps, as long as they exist."""
    job = read_job(out) if (out / WORK_FOLDER / "job.json").is_file() else {}
    if job.get("kind") != "photos" or digest(job["options"]) != digest(options):
        return []
    failed = {entry["photo"] for entry in job["failed"]}
    return [(out / photo).resolve() for photo in job["photos"] if photo not in failed and (out / photo).is_file()]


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
    """Map each photo, or each photo in a folder, and write the results to `out`.

    `scale` is in mm per pixel. `corners` are four (column, row) pixels of a rectangle whose `size` is its width and
    height in mm; a `size` alone is that of the whole picture. With none of them the maps are in pixels.
    Further keywords are the settings of docs/settings.md. A photo that fails is listed in the result's `failures`.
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
    search = DetectionSettings.of(chosen)
    placement = Placement(face.scale, np.array(face.corners) if face.corners else None, face.size)
    if not any(photo.is_file() for photo in inputs):
        raise missing(inputs)
    inputs = list(dict.fromkeys([*_earlier_photos(out, options), *(photo.resolve() for photo in inputs)]))
    with started(out, inputs, jobs, progress) as job:
        own = clicked(job.edits, out, inputs)
        tasks = [
            (photo, (photo in own and placement_of(own[photo], None)) or placement, search, source == "drawing")
            for photo in inputs
        ]
        title = inputs[0].name if len(inputs) == 1 else inputs[0].parent.name
        analysis = Analysis("photos", title, chosen, {"": Layout(face.axis)}, inputs=inputs)
        for photo, name, found in zip(
            inputs, distinct_names(inputs), job.workers.map("Analysing photos", examine, tasks), strict=True
        ):
            label = (
                photo.name
                if name == photo.stem or not name.startswith(photo.parent.name)
                else f"{photo.parent.name}/{photo.name}"
            )
            if isinstance(found, InputError):
                analysis.failures.append(failure(photo, found))
                analysis.gaps.append(Gap(label, "", None))
                continue
            analysis.maps.append(map_of_photo(name, label, photo, found, analysis.layouts[""], chosen))
            analysis.pictures[name] = [found.picture]
            analysis.fits |= {name: found.fit_picture} if found.fit_picture else {}
        correct(analysis, job)
        return publish(analysis, job, {"photos": [relative_to(photo, out) for photo in inputs], "options": options})
