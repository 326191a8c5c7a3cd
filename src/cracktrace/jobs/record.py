"""The record of the job that made a results folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from cracktrace.errors import InputError, check_format
from cracktrace.export.geojson import read_map
from cracktrace.files import WORK_FOLDER, parse_json, read_bytes, write_json
from cracktrace.notes import Note

JOB_FORMAT = 1
JOB_FILE = f"{WORK_FOLDER}/job.json"
FOUND_FOLDER = f"{WORK_FOLDER}/found"  # the maps before corrections, which review starts from
_ALWAYS_HELD = {"format", "kind", "title", "maps", "failed", "options", "edits"}


class _Record(dict[str, Any]):
    """One that was rebuilt lacks the command's arguments."""

    def __init__(self, results: Path, content: dict[str, Any]) -> None:
        super().__init__(content)
        self.path = results / JOB_FILE

    def __missing__(self, key: str) -> NoReturn:
        raise InputError(f"{self.path}: the job's record was damaged. Run the job's command again to mend it.")


def _stored(path: Path) -> dict[str, Any] | None:
    """Return a record, or None if it is damaged. That of a newer release is refused."""
    content = read_bytes(path)  # a file that cannot be read just now is not damaged
    try:
        job = parse_json(content, path)
    except InputError:
        return None
    if type(job.get("format")) is int and job["format"] > 0:
        check_format(job["format"], JOB_FORMAT, path)
    return job if job.keys() >= _ALWAYS_HELD else None


def _rebuilt(results: Path) -> dict[str, Any]:
    """Return what the maps still tell of their job: enough to review them, and to tell that job from another."""
    maps = []
    for path in sorted((results / FOUND_FOLDER).glob("*.geojson")):
        with suppress(InputError):
            maps.append(read_map(path))
    if not maps:
        return {}
    maps.sort(key=lambda found: found.step.index if found.step else 0)
    kind = "test" if maps[0].step else "survey" if "survey" in maps[0].record else "photos"
    known = {"kind": kind, "title": results.resolve().name, "maps": [found.name for found in maps]}
    return {"format": JOB_FORMAT, "failed": [], "options": {}, "edits": []} | known


def read_job(results: Path) -> dict[str, Any]:
    """Return what made a results folder, and what it holds."""
    if not (results / JOB_FILE).is_file():
        raise InputError(
            f"{results}: it is not a results folder. Give the folder that `analyze`, `run` or `survey` wrote."
        )
    return _Record(results, _stored(results / JOB_FILE) or _rebuilt(results))


def write_job(results: Path, job: dict[str, Any]) -> None:
    write_json(results / JOB_FILE, {"format": JOB_FORMAT} | job, indent=1)


def mend_job(results: Path) -> list[Note]:
    """Replace a damaged record by what the maps tell, until the run that follows writes a whole one."""
    if not (results / JOB_FILE).exists() or _stored(results / JOB_FILE):
        return []
    if job := _rebuilt(results):
        write_job(results, job)
    else:
        (results / JOB_FILE).unlink()
    return [Note("record_damaged")]
