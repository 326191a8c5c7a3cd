"""Keep the results of one job when another is run into the same folder."""

import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from cracktrace.corrections.store import CLICKED_GRIDS, FILE_NAME, lock_of
from cracktrace.errors import InputError
from cracktrace.files import read_json, relative_to, write_json
from cracktrace.jobs.folder import FOUND_FOLDER, JOB_FILE, PATH_OPTIONS, Results, read_job
from cracktrace.notes import Note
from cracktrace.work.digest import photo_id

EARLIER_FOLDER = "earlier"


def _photo_ids(folder: Path, job: dict[str, Any]) -> set[str]:
    """Return the ids of a job's photos. The first release kept them only in its maps."""
    if "photo_ids" in job:
        return set(job["photo_ids"])
    ids = {photo_id(folder / entry["photo"]) for entry in job["failed"]}
    for path in (folder / FOUND_FOLDER).glob("*.geojson"):
        try:
            ids |= {view["photo_id"] for view in read_json(path)["cracktrace"]["views"]}
        except (InputError, KeyError):
            continue
    return ids


def is_another_job(folder: Path, kind: str, photos: Sequence[Path]) -> bool:
    """Return whether a folder holds another kind of job, or one on other photos. Photos are compared by content."""
    if not (folder / JOB_FILE).is_file():
        return False
    if (job := read_job(folder))["kind"] != kind:
        return True
    old, new = _photo_ids(folder, job) - {""}, set(map(photo_id, photos)) - {""}
    return 2 * len(old & new) < min(len(old), len(new))


def _moved_job(job: dict[str, Any], old: Path, new: Path) -> dict[str, Any]:
    def moved(path: Any) -> Any:
        return list(map(moved, path)) if isinstance(path, list) else relative_to(old / path, new)

    return (
        job
        | {key: moved(job[key]) for key in ("project", "photos", "close_ups") if key in job}
        | {
            "options": {key: moved(v) if key in PATH_OPTIONS and v else v for key, v in job["options"].items()},
            "failed": [entry | {"photo": moved(entry["photo"])} for entry in job["failed"]],
            "grids": {moved(photo): grid for photo, grid in job.get("grids", {}).items()},
        }
    )


def set_aside(results: Results) -> Note:
    """Move a folder's results and corrections into a folder below it, which opens in review as they did."""
    old, job = results.folder, read_job(results.folder)
    title = re.sub(r"[^\w-]+", "-", job["title"])[:40]
    new = next(path for n in count(1) if not (path := old / EARLIER_FOLDER / f"{n}-{title}").exists())
    write_json(new / JOB_FILE, _moved_job(job, old, new), indent=1)
    with lock_of(old):
        for name in (FILE_NAME, CLICKED_GRIDS, *results.forget()):
            if not (old / name).is_file():
                continue
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            (old / name).replace(new / name)
            if Path(name).parent.as_posix() in ("maps", FOUND_FOLDER) and name.endswith(".geojson"):
                stored = read_json(new / name)
                for view in stored["cracktrace"]["views"]:
                    view["photo"] = relative_to((old / name).parent / view["photo"], (new / name).parent)
                write_json(new / name, stored)
    (old / JOB_FILE).unlink()
    return Note("set_aside", {"title": job["title"], "folder": str(new)})
