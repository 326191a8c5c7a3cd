"""Keep the results of one job when another is run into the same folder."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from cracktrace.corrections.store import CLICKED_GRIDS, FILE_NAME, lock_of
from cracktrace.errors import InputError
from cracktrace.files import DRAFT_PREFIX, read_json, relative_to, write_bytes, write_json
from cracktrace.jobs.folder import FOUND_FOLDER, JOB_FILE, PATH_OPTIONS, Results, read_job
from cracktrace.notes import Note
from cracktrace.work.digest import photo_id

EARLIER_FOLDER = "earlier"
MOVING_TO = "moving_to"  # in the record of a job that is being set aside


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


def _move(old: Path, new: Path) -> None:
    """Move a file. A map's paths to its photos are made to lead there from its new place."""
    new.parent.mkdir(parents=True, exist_ok=True)
    if old.suffix == ".geojson" and old.parent.name in ("maps", Path(FOUND_FOLDER).name):
        with suppress(InputError, KeyError):  # a damaged one is moved as it is
            stored = read_json(old)
            for view in stored["cracktrace"]["views"]:
                view["photo"] = relative_to(old.parent / view["photo"], new.parent)
            write_json(new, stored)
            old.unlink()
            return
    old.replace(new)


def is_half_set_aside(folder: Path) -> bool:
    return (folder / JOB_FILE).is_file() and MOVING_TO in read_job(folder)


def set_aside(results: Results) -> Note:
    """Move a folder's results and corrections into a folder below it, which opens in review as they did.

    The job's record names that folder first and goes last, so the next run can finish a move that was interrupted.
    """
    old, job = results.folder, read_job(results.folder)
    title = re.sub(r"[^\w-]+", "-", job["title"])[:40]
    free = next(name for n in count(1) if not (old / EARLIER_FOLDER / (name := f"{n}-{title}")).exists())
    new = old / EARLIER_FOLDER / Path(job.pop(MOVING_TO, free)).name
    write_json(old / JOB_FILE, job | {MOVING_TO: new.name}, indent=1)
    for draft in new.rglob(f"{DRAFT_PREFIX}*"):
        draft.unlink()
    with lock_of(old):
        for name in (FILE_NAME, CLICKED_GRIDS, *results.forget()):
            if (old / name).is_file():
                _move(old / name, new / name)
    write_json(new / JOB_FILE, _moved_job(job, old, new), indent=1)
    (old / JOB_FILE).unlink()
    return Note("set_aside", {"title": job["title"], "folder": str(new)})


def folder_of(results: Path, kind: str, photos: Sequence[Path]) -> Path | None:
    """Return the folder that holds a job's latest results: `results` itself, or one that was set aside below it."""
    jobs = sorted(results.glob(f"{EARLIER_FOLDER}/*/{JOB_FILE}"), key=lambda path: -path.stat().st_mtime_ns)
    earlier = [job.parents[1] for job in jobs]
    for folder in (results, *earlier):
        with suppress(InputError):  # a damaged record must not stop another job
            if (folder / JOB_FILE).is_file() and not is_another_job(folder, kind, photos):
                return folder
    return None


def bring_back(results: Path, kind: str, photos: Sequence[Path]) -> list[Note]:
    """Give a job that was set aside, and is now run again, a copy of its corrections."""
    if (results / JOB_FILE).exists() or (results / FILE_NAME).exists():
        return []
    if not (earlier := folder_of(results, kind, photos)) or not (earlier / FILE_NAME).is_file():
        return []
    with lock_of(results), lock_of(earlier):
        for name in (CLICKED_GRIDS, FILE_NAME):
            if (earlier / name).is_file():
                write_bytes(results / name, (earlier / name).read_bytes())
    return [Note("brought_back", {"folder": str(earlier)})]
