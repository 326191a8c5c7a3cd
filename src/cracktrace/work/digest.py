"""A fingerprint of everything that a result depends on."""

import dataclasses
import hashlib
from functools import cache, lru_cache
from itertools import chain
from pathlib import Path

import numpy as np
import shapely
from pydantic import BaseModel


@lru_cache(maxsize=100_000)
def _file_digest(path: Path, _stamp: tuple[int, int, int]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_digest(path: Path) -> str:
    """Of a file's content, or of a model folder's."""
    try:
        if path.is_dir():
            return "".join(map(file_digest, sorted(path.glob("*.onnx"))))
        status = path.stat()
        return _file_digest(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except OSError:
        return f"unreadable {path}"


def photo_id(photo: Path) -> str:
    """Tells a photo from another of the same name, wherever it is moved. It is stored, so it must never change."""
    return file_digest(photo)[:16] if photo.is_file() else ""


@cache
def _code_digest() -> bytes:
    """Results of another release are never taken for this one's."""
    package = Path(__file__).parents[1]
    sources = sorted(path for pattern in ("*.py", "*.html") for path in package.rglob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def _holds_only_floats(items: list) -> bool:
    """Return whether a list is a row of floats, or rows of one length, as the points of a line are."""
    if set(map(type, items)) == {list} and len(set(map(len, items))) == 1:
        items = list(chain.from_iterable(items))
    return set(map(type, items)) == {float}


def digest(*things: object) -> str:
    """Paths count by their content, so a moved or copied photo is the same photo."""
    state = hashlib.sha256(_code_digest())

    def feed(thing: object) -> None:
        if thing is None or type(thing) in (float, int, str, bool):
            state.update(f"{thing!r};".encode(errors="replace"))
        elif isinstance(thing, np.ndarray):
            state.update(f"{thing.dtype.str}{thing.shape}".encode() + thing.tobytes())
        elif isinstance(thing, shapely.Geometry):
            state.update(thing.wkb)
        elif isinstance(thing, Path):
            state.update(file_digest(thing).encode(errors="replace"))
        elif isinstance(thing, bytes):
            state.update(thing)
        elif isinstance(thing, BaseModel) or dataclasses.is_dataclass(thing):
            state.update(" ".join(vars(thing)).encode())
            feed(list(vars(thing).values()))
        elif isinstance(thing, dict):
            feed(list(thing.items()))
        elif isinstance(thing, list) and _holds_only_floats(thing):
            feed(np.array(thing))
        elif isinstance(thing, list | tuple):
            state.update(f"[{len(thing)}".encode())
            for item in thing:
                feed(item)
        else:
            feed(repr(thing))

    feed(things)
    return state.hexdigest()[:32]
