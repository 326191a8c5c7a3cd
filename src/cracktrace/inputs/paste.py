"""Read steps that were pasted from a spreadsheet, with the reader that files go through."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from cracktrace.errors import InputError
from cracktrace.inputs.drift import parse_drift, spell_drift
from cracktrace.inputs.steps import MAX_STEP_ROWS, PHASES, SIGNS, SOURCES, STEP_COLUMNS, choice, row_drift, row_step
from cracktrace.inputs.tables import Row, normal, raw_rows, read_table
from cracktrace.notes import Note

WORDED = {"phase": PHASES, "direction": SIGNS, "source": SOURCES}


@dataclass(frozen=True)
class Pasted:
    cells: dict[str, dict[str, str]]  # by photo, in the order pasted
    unplaced: int  # rows that have no photo
    notes: list[Note]


def _photo_named(text: str, photos: Sequence[str]) -> str | None:
    """Return the one photo that a cell names: by its path, its file name, or that without the extension."""
    written = PureWindowsPath(normal(text).casefold().replace("¥", "/"))
    paths = {photo: PureWindowsPath(normal(photo).casefold()) for photo in photos}
    for found in (
        [photo for photo, path in paths.items() if path == written],
        [photo for photo, path in paths.items() if written.name in (path.name, path.stem)],
    ):
        if len(found) == 1:
            return found[0]
    return None


def _split(text: str, source: str) -> list[list[str]]:
    """A spreadsheet parts cells by tabs. Commas part them in text from a CSV file, but not in "0,25%"."""
    delimiter = next(iter(re.findall("\t", text) or re.findall(r";|(?<!\d),|,(?!\d)|,(?=\d+/)", text)), "\t")
    try:
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
    except csv.Error as error:
        raise InputError(f"{source}: it cannot be read as CSV ({error})") from error


def _headings(lines: list[list[str]], photos: Sequence[str], columns: Sequence[str], start: str) -> list[str]:
    """Return headings for rows that have none: by a column's words where they tell, and else as on the page."""
    firsts = [line[0] for line in lines if line and not normal(line[0]).isdigit()]
    named = any(_photo_named(text, photos) for text in firsts)
    headings = ["photo"] * named
    following = list(columns[0 if named else columns.index(start) :])
    for place in range(len(headings), max(map(len, lines))):
        texts = {normal(line[place]).casefold() for line in lines if place < len(line)} - {""}
        told = [
            name
            for name, words in WORDED.items()
            if texts - {"0"} and texts <= {word for spellings in words.values() for word in spellings}
        ]
        headings.append(next((name for name in told + following if name not in headings), ""))
    return headings


def _drift_text(row: Row) -> str:
    """Return a row's drift with the sign of its direction and the unit of its heading, to mean the same anywhere."""
    text, (drift, circled) = row.text("drift"), row_drift(row)
    signed = row_step(row, None).drift_rad
    if signed == drift and (not drift or re.search("[/%]|rad", normal(text).casefold())):
        return text
    spelt = spell_drift(signed)
    spelt = spelt if parse_drift(spelt)[0] == signed else f"{100 * signed:.10g}%"
    return spelt + (chr(ord("①") + circled - 1) if circled else "")


def _cells(row: Row, columns: Sequence[str]) -> dict[str, str]:
    cells = {column: row.text(column) for column in columns if column != "photo"}
    cells |= {column: choice(row, column, words) for column, words in WORDED.items() if row.text(column)}
    return cells | ({"drift": _drift_text(row)} if row.text("drift") else {})


def _own_heading(path: Path) -> str | None:
    for column in ("drift", *STEP_COLUMNS):
        try:
            rows, first, places = raw_rows(path, STEP_COLUMNS, (column,), MAX_STEP_ROWS)
        except InputError:
            continue
        if column == "drift" or (first == 0 and len(places) == sum(map(bool, rows[0]))):
            return column
    return None


def read_pasted(
    text: str, photos: Sequence[str], onward: Sequence[str], columns: Sequence[str], start: str, source: str
) -> Pasted:
    """Return what pasted text says of each photo.

    Rows that name one of `photos` go to it. Otherwise the rows go to the photos `onward`, one each, and a blank row
    keeps its place. Without headings, the cells fill `columns` from the one named `start`. Messages call the text
    `source`.
    """
    lines = _split(text, source)
    if not any(cell.strip() for line in lines for cell in line):
        return Pasted({}, 0, [])
    with TemporaryDirectory() as folder:
        path = Path(folder) / "pasted.csv"

        def write(rows: list[list[str]]) -> None:
            with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
                csv.writer(file).writerows(rows)

        write(lines)
        added = []
        if not (heading := _own_heading(path)):
            added = [_headings(lines, photos, columns, start)]
            heading = added[0][0]
            write(lines := added + lines)
        try:
            _, first, places = raw_rows(path, STEP_COLUMNS, (heading,), MAX_STEP_ROWS)
            table = read_table(path, STEP_COLUMNS, (heading,), MAX_STEP_ROWS)
        except InputError as error:
            raise InputError(str(error).replace(str(path), source)) from None
    read = {row.number: replace(row, path=Path(source), number=row.number - len(added)) for row in table.rows}
    if "photo" in places:
        placed = [(_photo_named(row.text("photo"), photos), row) for row in read.values()]
    else:
        blank = Row(Path(source), 0, {}, {})
        rows = [
            read.get(number, blank)
            for number, line in enumerate(lines[first + 1 : max(read)], first + 2)
            if number in read or not any(line[place].strip() for place in places.values() if place < len(line))
        ]
        placed = [(onward[n] if n < len(onward) else None, row) for n, row in enumerate(rows)]
    cells: dict[str, dict[str, str]] = {}
    for photo, row in placed:
        if photo in cells:
            earlier = next(other for named, other in placed if named == photo)
            raise row.error(f"{photo} is also in row {earlier.number}")
        if photo:
            cells[photo] = _cells(row, list(places))
    notes = [replace(note, values=note.values | {"file": source}) for note in table.notes]
    return Pasted(cells, len(placed) - len(cells), notes)
