"""The list of the files that runs have written into a results folder. Only these are ever replaced or removed."""

import zlib
from dataclasses import dataclass
from pathlib import Path

from cracktrace.files import WORK_FOLDER, write_bytes
from cracktrace.photo.folder import OUTPUT_FOLDERS

JOURNAL_FILE = f"{WORK_FOLDER}/written.txt"
NO_KEY = "-"


@dataclass(frozen=True)
class Entry:
    """What is known of one file. With no checksum, it may be in the middle of being replaced."""

    key: str = NO_KEY  # a digest of all that the file's group was made from
    group_size: str = ""
    checksum: str = ""


def checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _is_ours(folder: Path, name: str) -> bool:
    parts = Path(name).parts
    if not parts or "\0" in name or ".." in parts or not (folder / name).resolve().is_relative_to(folder):
        return False
    return (parts[0] in (*OUTPUT_FOLDERS, WORK_FOLDER) and len(parts) > 1) or name in ("report.html", "tables.xlsx")


def read_journal(folder: Path) -> dict[str, Entry]:
    """Return each file's latest entry. A line is `KEY:GROUP_SIZE:CHECKSUM NAME`; earlier releases wrote `KEY NAME`."""
    path = folder / JOURNAL_FILE
    lines = path.read_text("utf-8", "replace").split("\n") if path.exists() else []
    parted = (line.partition(" ") for line in lines)
    return {name: Entry(*fields.split(":")[:3]) for fields, _, name in parted if _is_ours(folder, name)}


def _lines(entries: dict[str, Entry]) -> bytes:
    text = "".join(f"{entry.key}:{entry.group_size}:{entry.checksum} {name}\n" for name, entry in entries.items())
    return text.encode(errors="replace")


def add_to_journal(folder: Path, entries: dict[str, Entry]) -> None:
    with (folder / JOURNAL_FILE).open("ab") as journal:
        journal.write(b"\n" + _lines(entries))  # a run that was killed may have left half a line


def replace_journal(folder: Path, entries: dict[str, Entry]) -> None:
    write_bytes(folder / JOURNAL_FILE, _lines(entries))
