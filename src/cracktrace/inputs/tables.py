"""Read a table as people and their spreadsheets save it."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, time
from itertools import chain, islice
from pathlib import Path
from typing import Any

from cracktrace.errors import InputError
from cracktrace.files import read_bytes
from cracktrace.inputs.quotes import split_rows
from cracktrace.inputs.summaries import Mark, mark_of, summary_rows
from cracktrace.notes import Note

MAX_BYTES = 200_000_000
MAX_COLUMNS = 200
HEADER_WITHIN = 60  # rows; data loggers write long preambles
MOST_BLANK_ROWS = 100_000  # in a row; a sheet may be formatted far below its last value
MOST_NAMED_ROWS = 20
WORKBOOKS = (".xlsx", ".xlsm")
DELIMITERS = ",;\t|"
FREE_NAMES = ("region", "face")  # columns in which "max" or "total" is a name like any other
_BYTE_ORDER_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_UNIT = r"mm|cm|m|px|kn|n|mn|tf|tonf|kgf|m?rad|%(?:rad)?|percent|1/1000?rad|[x×*]?10\^?-\d(?:rad)?"
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # the parts of a number format that are only shown

Columns = Mapping[str, Iterable[str]]  # the headings that each column may have


class _NoHeadings(InputError):
    """A file is a table, but not of the kind that was sought."""


def normal(text: str) -> str:
    """Return text with full-width letters and digits as plain ones, every dash as a minus, and no stray spaces."""
    return re.sub("[−‐‑‒–—]", "-", unicodedata.normalize("NFKC", text)).replace("\u200b", "").strip()


def read_text(path: Path) -> str:
    """Return the text of a file in UTF-8 or UTF-16, with or without a byte-order mark, or in CP932."""
    content = _read(path)
    encodings = [encoding for mark, encoding in _BYTE_ORDER_MARKS if content.startswith(mark)][:1]
    if not encodings and content[:400].count(0) > len(content[:400]) // 8:
        encodings = ["utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp932"]:
        try:
            return content.decode(encoding).rstrip("\x1a\0")
        except UnicodeError:
            continue
    raise InputError(f"{path}: its text is not UTF-8, UTF-16 or CP932. Save it again as UTF-8.")


def _read(path: Path) -> bytes:
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: it is over the limit of {MAX_BYTES // 10**6} MB for a table")
    return read_bytes(path)


def _cell_text(value: object, style: str) -> str:
    """Return a cell as it is shown. A number shown as a percentage or a fraction says its unit that way."""
    if isinstance(value, date | time):
        return value.isoformat()[:10]
    if not isinstance(value, int | float):
        return "" if value is None else str(value)
    acting, shown = _LITERAL.sub("", style), normal("".join(_LITERAL.findall(style)))
    if "%" in acting:
        return f"{100 * value:.10g}%"
    if under := re.match(r"(?:R=)?([+-]?)1/", re.sub(r'["\\]', "", style)):  # 400 shown as 1/400
        return f"{'-' if value < 0 else under[1]}1/{abs(value):.12g}"
    return f"{value:.10g}/1" if "?/" in acting else f"{value:.12g}{'%' * ('%' in shown)}"


@contextmanager
def _as_workbook(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zip, XML and openpyxl errors share no base class
        raise InputError(f"{path}: it cannot be read as a workbook ({error})") from error


def _sheet_rows(path: Path, sheet: Any, most_columns: int) -> Iterator[list[str]]:
    with _as_workbook(path):
        sheet.reset_dimensions()  # the size that a sheet states may be out of date
        for row in sheet.iter_rows():
            yield [_cell_text(cell.value, cell.number_format or "") for cell in row[:most_columns]]


def _visible_sheets(path: Path, most_columns: int = MAX_COLUMNS) -> dict[str, Iterator[list[str]]]:
    from openpyxl import load_workbook

    content = _read(path)
    with _as_workbook(path), warnings.catch_warnings(action="ignore"):
        sheets = load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    return {sheet.title: _sheet_rows(path, sheet, most_columns) for sheet in sheets if sheet.sheet_state == "visible"}


def _csv_rows(path: Path, text: str, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from split_rows(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: it cannot be read as CSV ({error})") from error


@dataclass(slots=True)
class Row:
    path: Path
    number: int  # as a spreadsheet counts
    cells: dict[str, str]
    units: dict[str, str]  # what the headings or a row of units say, such as "%" in "drift (%)"

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, row {self.number}: {problem}")

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def value(self, column: str) -> float:
        text = normal(self.text(column)).replace(" ", "")
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text) and self.units.get(",") != "decimal":
            raise self.error(
                f"{column} '{text}' could have a decimal comma or a thousands comma. Write it without one."
            )
        try:
            value = float(text.replace(",", "" if "." in text and text.find(",") < text.find(".") else "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{column} must be a number, and is '{self.text(column)}'")
        return value


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    notes: list[Note]  # on the sheets, columns and rows that were passed over


def split_heading(cell: str) -> tuple[str, str]:
    """Return a heading's name and unit: "Drift (%)", "drift [%]" and "drift_%" are all drift in %."""
    text = normal(cell).casefold()
    found = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", text) or re.fullmatch(
        r"(.+?)[_ ](mm|cm|m|kn|n|tf|rad|%|percent)", text
    )
    name, unit = found.groups() if found else (text, "")
    return re.sub(r"[\s_-]", "", name), unit.replace(" ", "")


def places_of(row: list[str], columns: Columns) -> dict[str, int]:
    """Return where a row has the headings of some columns."""
    known = {split_heading(alias)[0]: name for name, aliases in columns.items() for alias in aliases}
    places: dict[str, int] = {}
    for place, cell in enumerate(row):
        if cell and (name := known.get(split_heading(cell)[0])):
            places.setdefault(name, place)
    return places


def _find_header(rows: list[list[str]], columns: Columns, required: Iterable[str]) -> tuple[int, dict[str, int]] | None:
    found = enumerate(places_of(row, columns) for row in rows)
    return next(((number, places) for number, places in found if all(name in places for name in required)), None)


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(f"{_UNIT}|[μu]m", normal(text).casefold().replace(" ", "").strip("()[]")))


def _as_units(cells: dict[str, str]) -> dict[str, str]:
    """Return the units in a row that holds nothing else."""
    texts = {name: normal(cell).casefold().replace(" ", "").strip("()[]-") for name, cell in cells.items()}
    units = {name: text for name, text in texts.items() if text and text not in ("unit", "units", "単位")}
    return units if all(re.fullmatch(_UNIT, text) for text in units.values()) else {}


@dataclass(frozen=True)
class _Source:
    top: list[list[str]]  # the first rows
    rest: Iterator[list[str]]
    header: int  # its index
    places: dict[str, int]
    delimiter: str  # empty for a workbook
    notes: list[Note]


def _opened(path: Path, columns: Columns, required: tuple[str, ...]) -> _Source:
    """Return the first visible sheet that has the headings, or a CSV file split so that it has them."""
    if path.suffix.lower() == ".xls":
        raise InputError(f"{path}: the old .xls format cannot be read. Save it as .xlsx or CSV.")
    text = None if path.suffix.lower() in WORKBOOKS else read_text(path)
    readings = _visible_sheets(path) if text is None else {mark: _csv_rows(path, text, mark) for mark in DELIMITERS}
    tops = ((name, list(islice(rows, HEADER_WITHIN))) for name, rows in readings.items())
    fitting = ((name, top, header) for name, top in tops if (header := _find_header(top, columns, required)))
    for name, top, header in fitting:
        if text is not None:
            return _Source(top, readings[name], *header, name, [])
        others = ", ".join(other for other, _, _ in fitting)
        notes = [Note("sheets_unused", {"file": path.name, "sheet": name, "others": others})] if others else []
        return _Source(top, readings[name], *header, "", notes)
    wanted = "; ".join(" or ".join(columns[name]) for name in required)
    raise _NoHeadings(f"{path}: no row has all of these headings: {wanted}")


def sheets_of(path: Path, most_rows: int, most_columns: int) -> Iterator[tuple[str, list[list[str]]]]:
    """Return the name and first rows of each visible sheet, or of a CSV file split into as many cells as can be."""
    if path.suffix.lower() in WORKBOOKS:
        sheets = _visible_sheets(path, most_columns)
    else:
        text = read_text(path)
        lines = text.splitlines()[:HEADER_WITHIN]
        mark = max(DELIMITERS[::-1], key=lambda mark: sum(mark in line for line in lines))
        sheets = {"": _csv_rows(path, text, mark)}
    for name, rest in sheets.items():
        rows = list(islice(rest, most_rows))
        while rows and not any(rows[-1]):
            rows.pop()
        yield name, rows


def headings_of(path: Path, columns: Columns, required: tuple[str, ...]) -> set[str]:
    """Return which of some columns a file's table has, or none if it lacks a required one."""
    try:
        return set(_opened(path, columns, required).places)
    except _NoHeadings:
        return set()


def raw_rows(
    path: Path, columns: Columns, required: tuple[str, ...], most_rows: int
) -> tuple[list[list[str]], int, dict[str, int]]:
    """Return all the rows of a table as they stand, the index of its header, and the places of its columns."""
    source = _opened(path, columns, required)
    rows = [*source.top, *islice(source.rest, most_rows)]
    while not any(rows[-1]):
        rows.pop()
    return rows, source.header, source.places


def rows_note(code: str, path: Path, numbers: Iterable[int]) -> list[Note]:
    """Return a note that names rows which were left out, if there are any."""
    listed = sorted(numbers)
    rows = ", ".join(map(str, listed[:MOST_NAMED_ROWS])) + f", … ({len(listed)})" * (len(listed) > MOST_NAMED_ROWS)
    return [Note(code, {"file": path.name, "rows": rows})] if listed else []


def read_table(path: Path, columns: Columns, required: tuple[str, ...], most_rows: int) -> Table:
    """Return the rows below the header of a CSV file or workbook, without those of totals and extremes."""
    source = _opened(path, columns, required)
    headings, places, table, blank = source.top[source.header], source.places, list[Row](), 0
    units = {name: split_heading(headings[place])[1] for name, place in places.items()}
    units[","] = "decimal" * (source.delimiter == ";")
    others, used = set(range(len(headings))) - set(places.values()), set[int]()
    marks, too_long, names = dict[int, Mark](), set[int](), {places[name] for name in FREE_NAMES if name in places}
    filled = set[int]()  # the columns that the first row of data fills, such as a logger's count or time
    for number, row in enumerate(chain(source.top[source.header + 1 :], source.rest), source.header + 2):
        cells = {name: row[place].strip() for name, place in places.items() if place < len(row)}
        if (blank := 0 if any(cells.values()) else blank + 1) > MOST_BLANK_ROWS:
            break
        if blank or row == headings or row[0].startswith("# "):
            continue
        if not table and (stated := _as_units(cells)):
            units |= stated
            continue
        table.append(Row(path, number, cells, units))
        # Above the data, a row with no number holds units, of which "min" is one.
        if (len(table) > 1 or re.search(r"\d", "".join(cells.values()))) and (mark := mark_of(row, names)):
            marks[number] = mark
        else:
            filled = filled or {place for place, cell in enumerate(row) if re.search(r"\d", cell)}
            used.update(place for place in others - used if place < len(row) and row[place].strip())
        if source.delimiter and any(cell.strip() for cell in row[len(headings) :]):
            too_long.add(number)
        if len(table) > most_rows:
            raise InputError(f"{path}: it has more than the limit of {most_rows} rows")
    summaries = summary_rows([row.number for row in table], marks, filled | set(places.values()))
    if not (table := [row for row in table if row.number not in summaries]):
        raise InputError(f"{path}: there are no rows below the header")
    for long in (row for row in table if row.number in too_long):
        raise long.error("it has more cells than the header. Put quotes around a value that holds a comma.")
    unused = ", ".join(headings[place].strip() or f"({place + 1})" for place in sorted(used))
    notes = [Note("columns_unused", {"file": path.name, "columns": unused})] if unused else []
    return Table(table, source.notes + notes + rows_note("rows_summary", path, summaries))
