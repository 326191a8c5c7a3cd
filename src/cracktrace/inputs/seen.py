"""The record of which photos of a project's folder the user has dealt with, by listing them or leaving them out.

File times cannot tell a new photo from an unwanted one, since a copy keeps the time at which the camera wrote it.
"""

from collections.abc import Iterable
from pathlib import Path

from cracktrace.errors import InputError, check_format
from cracktrace.files import read_json, write_json

SEEN_FORMAT = 1


def _record_of(project: Path) -> Path:
    return project.with_name(f".{project.stem}.seen.json")


def seen_photos(project: Path) -> set[str] | None:
    """Return the photos' paths from the project file, or None if there is no record."""
    if not (path := _record_of(project)).exists():
        return None
    stored = read_json(path)
    check_format(stored.get("format"), SEEN_FORMAT, path)
    if not isinstance(stored.get("photos"), list):
        raise InputError(f"{path}: it is not a file that cracktrace wrote")
    return set(map(str, stored["photos"]))


def mark_seen(project: Path, names: Iterable[str]) -> None:
    old = seen_photos(project)
    if (new := {*(old or ()), *names}) != old:
        write_json(_record_of(project), {"format": SEEN_FORMAT, "photos": sorted(new)}, indent=1)
