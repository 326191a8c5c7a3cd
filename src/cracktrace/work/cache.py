"""Finished per-photo work, kept so that it is never done twice. It can be deleted at any time."""

import dataclasses
import io
import pickle
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cracktrace.files import write_bytes

CHECKSUM_BYTES = 4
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


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(CHECKSUM_BYTES)


class _Writer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, entry: Path) -> None:
        super().__init__(file, protocol=5)
        self.entry, self.blobs = entry, 0

    def persistent_id(self, thing: object) -> tuple[int, bytes] | None:
        if not isinstance(thing, Blob):
            return None
        self.blobs += 1
        write_bytes(self.entry.with_suffix(f".{self.blobs}"), content := thing.read())
        return self.blobs, _checksum(content)


class _Reader(pickle.Unpickler):
    """Results folders are passed around, so an entry may build arrays, shapes and our records, and run nothing."""

    def __init__(self, entry: Path) -> None:
        content = entry.read_bytes()
        if _checksum(content[CHECKSUM_BYTES:]) != content[:CHECKSUM_BYTES]:
            raise pickle.UnpicklingError(f"{entry} is damaged")
        super().__init__(io.BytesIO(content[CHECKSUM_BYTES:]))
        self.entry = entry

    def persistent_load(self, stored: tuple[int, bytes]) -> Blob:
        path = self.entry.with_suffix(f".{int(stored[0])}").resolve()
        if _checksum(path.read_bytes()) != stored[1]:
            raise pickle.UnpicklingError(f"{path} is damaged")
        return Blob(path)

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
        """Return None if the entry, or any of its blobs, is missing or damaged."""
        self._used.add(key)
        try:
            return _Reader(self.folder / key).load()
        except Exception:  # a damaged pickle can raise anything, and the work is simply done again
            return None

    def put(self, key: str, value: object) -> Any:
        """Returns the value as a later run would get it."""
        buffer = io.BytesIO()
        _Writer(buffer, self.folder / key).dump(value)
        write_bytes(self.folder / key, _checksum(buffer.getvalue()) + buffer.getvalue())
        return _Reader(self.folder / key).load()

    def drop_unused(self) -> None:
        for path in self.folder.glob("*"):
            if path.stem not in self._used:
                path.unlink(missing_ok=True)
