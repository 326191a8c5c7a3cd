"""Map photos that each stand alone."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace.corrections.setup import clicked, placement_of
from cracktrace.errors import InputError
from cracktrace.export.study import Gap, Study
from cracktrace.files import WORK_FOLDER, relative_to
from cracktrace.inputs.project import with_overrides
from cracktrace.inputs.schema import FaceSpec, validated
from cracktrace.jobs.folder import read_job
from cracktrace.jobs.publish import Result, correct, failure, publish, started, stored_settings
from cracktrace.measure.layout import Layout
from cracktrace.photo.folder import distinct_names, gather
from cracktrace.settings import Settings
from cracktrace.view.assemble import map_of_photo
from cracktrace.view.examine import examine
from cracktrace.view.findings import Placement, Search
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
    search = Search.of(chosen)
    placement = Placement(face.scale, np.array(face.corners) if face.corners else None, face.size)
    with started(out, inputs, jobs, progress) as job:
        inputs = list(dict.fromkeys([*_earlier_photos(out, options), *(photo.resolve() for photo in inputs)]))
        own = clicked(job.edits, out, inputs)
        tasks = [
            (photo, placement_of(own[photo], None) if photo in own else placement, search, source == "drawing")
            for photo in inputs
        ]
        title = inputs[0].name if len(inputs) == 1 else inputs[0].parent.name
        study = Study("photos", title, chosen, {"": Layout(face.axis)}, inputs=inputs)
        for photo, name, found in zip(
            inputs, distinct_names(inputs), job.workers.map("Analysing photos", examine, tasks), strict=True
        ):
            label = (
                photo.name
                if name == photo.stem or not name.startswith(photo.parent.name)
                else f"{photo.parent.name}/{photo.name}"
            )
            if isinstance(found, InputError):
                study.failures.append(failure(photo, found))
                study.gaps.append(Gap(label, "", None))
                continue
            study.maps.append(map_of_photo(name, label, photo, found, study.layouts[""], chosen))
            study.pictures[name] = [found.picture]
            study.fits |= {name: found.fit_picture} if found.fit_picture else {}
        correct(study, job)
        return publish(study, job, {"photos": [relative_to(photo, out) for photo in inputs], "options": options})
