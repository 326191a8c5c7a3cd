"""Photos that are needed again at once: the one in hand, and the earlier one that every step looks back at."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cracktrace.photo.read import read_grey, read_rgb
from cracktrace.work.digest import file_digest

Reader = Callable[[Path], np.ndarray]
_last: dict[Reader, tuple[str, np.ndarray]] = {}


def _kept(read: Reader, path: Path) -> np.ndarray:
    key, pixels = _last.pop(read, ("", None))
    if pixels is None or key != file_digest(path):
        del pixels  # before the next is read
        key, pixels = file_digest(path), read(path)
    _last[read] = key, pixels
    return pixels


def kept_rgb(path: Path) -> np.ndarray:
    """Return a photo's pixels, which must not be changed."""
    return _kept(read_rgb, path)


def kept_grey(path: Path) -> np.ndarray:
    return _kept(read_grey, path)


def forget_photos() -> None:
    _last.clear()
