"""Finished per-photo work, kept so that it is never done twice. It can be deleted at any time."""

import dataclasses
import io
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cracktrace.files import write_bytes

_SAFE_GLOBALS = {
    ("numpy", "ndarray"),
    ("numpy", "dtype"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("shapely.io", "from_wkb"),
}


@dataclass(frozen=True)
class Blob:
    """Bulky bytes. Once cached they stay on disk until read, so memory does not grow with the number of photos."""

    source: bytes | Path

    def read(self) -> bytes:
        return self.source if isinstance(self.source, bytes) else self.source.read_bytes()


class _Writer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, entry: Path) -> None:
        super().__init__(file, protocol=5)
        self.entry, self.blobs = entry, 0

    def persistent_id(self, thing: object) -> int | None:
        if not isinstance(thing, Blob):
            return None
        self.blobs += 1
        write_bytes(self.entry.with_suffix(f".{self.blobs}"), thing.read())
        return self.blobs


class _Reader(pickle.Unpickler):
    """Results folders are passed around, so an entry may build arrays, shapes and our records, and run nothing."""

    def __init__(self, entry: Path) -> None:
        super().__init__(io.BytesIO(entry.read_bytes()))
        self.entry = entry

    def persistent_load(self, number: int) -> Blob:
        return Blob(self.entry.with_suffix(f".{int(number)}").resolve(strict=True))

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _SAFE_GLOBALS:
            return super().find_class(module, name)
        if (
            module.startswith("cracktrace.")
            and "." not in name
            and dataclasses.is_dataclass(found := super().find_class(module, name))
        ):
            return found
        raise pickle.UnpicklingError(f"{module}.{name} has no place in the cache")


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder, self._used = folder, set[str]()

    def get(self, key: str) -> Any:
        """None if the entry is missing or damaged."""
        self._used.add(key)
        try:
            return _Reader(self.folder / key).load()
        except Exception:  # a damaged pickle can raise anything, and the work is simply done again
            return None

    def put(self, key: str, value: object) -> Any:
        """Returns the value as a later run would get it."""
        buffer = io.BytesIO()
        _Writer(buffer, self.folder / key).dump(value)
        write_bytes(self.folder / key, buffer.getvalue())
        return _Reader(self.folder / key).load()

    def drop_unused(self) -> None:
        for path in self.folder.glob("*"):
            if path.stem not in self._used:
                path.unlink(missing_ok=True)
