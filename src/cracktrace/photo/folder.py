"""Find the photos among a user's files, and give each a name of its own."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.files import WORK_FOLDER
from cracktrace.photo.metadata import read_metadata
from cracktrace.photo.pdf import is_pdf, page_count, page_picture
from cracktrace.photo.read import RAW_SUFFIXES, SUFFIXES

OUTPUT_FOLDERS = ("maps", "figures", "rectified", "defects", "tables", "left-out", "strain")
TRAINING_FOLDER = "training-data"


def natural_order(path: Path) -> list[tuple[int, str]]:
    """A sort key that puts step2 before step10."""
    words = re.split(r"([0-9]+)", unicodedata.normalize("NFKC", path.as_posix()).casefold())
    return [(int(word), "") if place % 2 else (0, word) for place, word in enumerate(words)]


def is_same_shot(one: Path, other: Path) -> bool:
    """Return whether two files are a RAW and its JPEG or the like: of one name, and of one folder or one time."""
    if folded(one.stem) != folded(other.stem) or (_is_raw(one) == _is_raw(other)):
        return False
    return one.parent == other.parent or read_metadata(one).taken == (read_metadata(other).taken or "unknown")


def _is_raw(photo: Path) -> bool:
    return photo.suffix.lower() in RAW_SUFFIXES


def _without_raw_twins(photos: list[Path]) -> list[Path]:
    """Of a RAW and its JPEG, keep the JPEG: the default calibration is for such, and it needs no extra."""
    by_stem: dict[str, list[Path]] = {}
    for photo in photos:
        by_stem.setdefault(folded(photo.stem), []).append(photo)
    return [
        photo
        for photo in photos
        if not (_is_raw(photo) and any(is_same_shot(photo, other) for other in by_stem[folded(photo.stem)]))
    ]


def _pictures_in(folder: Path) -> list[Path]:
    found = []
    for entry in folder.iterdir():
        ours = entry.name in (*OUTPUT_FOLDERS, TRAINING_FOLDER) and (folder / WORK_FOLDER).is_dir()
        if entry.name.startswith(".") or entry.name == "__MACOSX" or ours:
            continue
        if entry.is_dir():
            found += [] if entry.is_symlink() else _pictures_in(entry)
        elif entry.suffix.lower() in SUFFIXES:
            found.append(entry)
    return sorted(found, key=natural_order)


def photos_in(folder: Path) -> list[Path]:
    """The photos in and below a folder. Hidden files and cracktrace's own output are passed over."""
    return _without_raw_twins(_pictures_in(folder))


def _pages(pdf: Path) -> list[Path]:
    return [page_picture(pdf, page + 1) for page in range(page_count(pdf))]


def gather(inputs: Iterable[Path]) -> list[Path]:
    """Each photo once, and each page of a named PDF. A missing photo stays in the list, to be named when it is read."""
    photos: dict[Path, Path] = {}
    given = list(inputs)
    for item in given:
        for photo in _pictures_in(item) if item.is_dir() else _pages(item) if is_pdf(item) else [item]:
            photos.setdefault(photo.resolve(), photo)
    if not photos:
        raise InputError(f"{', '.join(map(str, given)) or 'the input'}: there are no photos there")
    return _without_raw_twins(list(photos.values()))


def folded(name: str) -> str:
    """Return a file name in a form that is the same for all those that some disk takes for one."""
    return unicodedata.normalize("NFC", name).casefold()


def distinct_names(photos: list[Path], reserved: Iterable[str] = ()) -> list[str]:
    """Each photo's stem, with its extension or folder added where two would clash on any file system."""
    stems = Counter(folded(photo.stem) for photo in photos)
    file_names = Counter(folded(photo.name) for photo in photos)
    names, taken = [], set(map(folded, reserved))
    for photo in photos:
        name = photo.stem
        if file_names[folded(photo.name)] > 1:
            name = f"{photo.resolve().parent.name}_{name}"
        elif stems[folded(name)] > 1:
            name = f"{name}_{photo.suffix[1:]}"
        name = re.sub(r"[\x00-\x1f\ud800-\udfff]", "_", name)
        unique, number = name, 1
        while folded(unique) in taken:
            number += 1
            unique = f"{name}_{number}"
        taken.add(folded(unique))
        names.append(unique)
    return names
