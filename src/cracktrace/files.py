"""Write files whole or not at all, and read stored JSON."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cracktrace.errors import InputError

DRAFT_PREFIX = ".cracktrace-draft-"
WORK_FOLDER = ".cracktrace"  # inside every results folder; it also marks one as such


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write to, which then takes the place of `path` in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{DRAFT_PREFIX}{secrets.token_hex(6)}.part")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def write_json(path: Path, content: Any, indent: int | None = None) -> None:
    text = json.dumps(content, ensure_ascii=False, allow_nan=False, indent=indent)
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {describe(error)}") from error


def read_json(path: Path) -> dict[str, Any]:
    return parse_json(read_bytes(path), path)


def parse_json(content: bytes, path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(content)
    except ValueError as error:
        raise InputError(f"{path}: it is not valid JSON ({error})") from error
    if not isinstance(stored, dict):
        raise InputError(f"{path}: it is not a file that cracktrace wrote")
    return stored


def describe(error: OSError) -> str:
    return "there is no such file" if isinstance(error, FileNotFoundError) else (error.strerror or str(error)).lower()


def relative_to(path: Path, folder: Path) -> str:
    """A path that still holds when `folder` and `path` are moved together."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another Windows drive
        return path.resolve().as_posix()
