"""Read a table as people and their spreadsheets save it."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time
from itertools import chain, islice
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.files import read_bytes
from cracktrace.notes import Note

MAX_BYTES = 200_000_000
MAX_COLUMNS = 200
HEADER_WITHIN = 60  # rows; data loggers write long preambles
MOST_BLANK_ROWS = 100_000  # in a row; a sheet may be formatted far below its last value
_BYTE_ORDER_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_UNIT = r"mm|cm|m|px|kn|n|mn|tf|tonf|kgf|m?rad|%(?:rad)?|percent|1/1000?rad|[x×*]?10\^?-\d(?:rad)?"
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # the parts of a number format that are only shown

Columns = Mapping[str, Iterable[str]]  # the headings that each column may have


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


def _workbook_rows(path: Path) -> Iterator[list[str]]:
    from openpyxl import load_workbook

    content = _read(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            sheet = load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets[0]
        sheet.reset_dimensions()  # the size that a sheet states may be out of date
        for row in sheet.iter_rows():
            yield [_cell_text(cell.value, cell.number_format or "") for cell in row[:MAX_COLUMNS]]
    except Exception as error:  # zip, XML and openpyxl errors share no base class
        raise InputError(f"{path}: it cannot be read as a workbook ({error})") from error


def _csv_rows(path: Path, text: str, delimiter: str) -> Iterator[list[str]]:
    lines = (line[0] for line in re.finditer(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text))
    try:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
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
    notes: list[Note]  # on the columns that were passed over


def _heading(cell: str) -> tuple[str, str]:
    """Return a heading's name and unit: "Drift (%)", "drift [%]" and "drift_%" are all drift in %."""
    text = normal(cell).casefold()
    found = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", text) or re.fullmatch(
        r"(.+?)[_ ](mm|cm|m|kn|n|tf|rad|%|percent)", text
    )
    name, unit = found.groups() if found else (text, "")
    return re.sub(r"[\s_-]", "", name), unit.replace(" ", "")


def _find_header(rows: list[list[str]], columns: Columns, required: Iterable[str]) -> tuple[int, dict[str, int]] | None:
    known = {_heading(alias)[0]: name for name, aliases in columns.items() for alias in aliases}
    for number, row in enumerate(rows):
        places: dict[str, int] = {}
        for place, cell in enumerate(row):
            if name := known.get(_heading(cell)[0]):
                places.setdefault(name, place)
        if all(name in places for name in required):
            return number, places
    return None


def _as_units(cells: dict[str, str]) -> dict[str, str]:
    """Return the units in a row that holds nothing else."""
    texts = {name: normal(cell).casefold().replace(" ", "").strip("()[]-") for name, cell in cells.items()}
    units = {name: text for name, text in texts.items() if text and text not in ("unit", "units", "単位")}
    return units if all(re.fullmatch(_UNIT, text) for text in units.values()) else {}


def _opened(
    path: Path, columns: Columns, required: tuple[str, ...]
) -> tuple[list[list[str]], Iterator[list[str]], int, dict[str, int], str]:
    """Return a table's first rows and the rest, its header's index, its columns' places, and a CSV file's delimiter."""
    if path.suffix.lower() == ".xls":
        raise InputError(f"{path}: the old .xls format cannot be read. Save it as .xlsx or CSV.")
    text = None if path.suffix.lower() in (".xlsx", ".xlsm") else read_text(path)
    for delimiter in [""] if text is None else ",;\t|":
        rows = _workbook_rows(path) if text is None else _csv_rows(path, text, delimiter)
        if header := _find_header(top := list(islice(rows, HEADER_WITHIN)), columns, required):
            return top, rows, *header, delimiter
    wanted = "; ".join(" or ".join(columns[name]) for name in required)
    raise InputError(f"{path}: no row has all of these headings: {wanted}")


def raw_rows(
    path: Path, columns: Columns, required: tuple[str, ...], most_rows: int
) -> tuple[list[list[str]], int, dict[str, int]]:
    """Return all the rows of a table as they stand, the index of its header, and the places of its columns."""
    top, rest, first, places, _ = _opened(path, columns, required)
    rows = [*top, *islice(rest, most_rows)]
    while not any(rows[-1]):
        rows.pop()
    return rows, first, places


def read_table(path: Path, columns: Columns, required: tuple[str, ...], most_rows: int) -> Table:
    """Return the rows below the header of a CSV file or workbook."""
    top, rows, first, places, delimiter = _opened(path, columns, required)
    headings, table, blank = top[first], list[Row](), 0
    units = {name: _heading(headings[place])[1] for name, place in places.items()} | {
        ",": "decimal" * (delimiter == ";")
    }
    others, used = set(range(len(headings))) - set(places.values()), set[int]()
    for number, row in enumerate(chain(top[first + 1 :], rows), first + 2):
        cells = {name: row[place].strip() for name, place in places.items() if place < len(row)}
        if (blank := 0 if any(cells.values()) else blank + 1) > MOST_BLANK_ROWS:
            break
        if blank or row == headings or row[0].startswith("# "):
            continue
        if not table and (stated := _as_units(cells)):
            units |= stated
            continue
        table.append(Row(path, number, cells, units))
        used.update(place for place in others - used if place < len(row) and row[place].strip())
        if delimiter and any(cell.strip() for cell in row[len(headings) :]):
            raise table[-1].error("it has more cells than the header. Put quotes around a value that holds a comma.")
        if len(table) > most_rows:
            raise InputError(f"{path}: it has more than the limit of {most_rows} rows")
    if not table:
        raise InputError(f"{path}: there are no rows below the header")
    names = ", ".join(headings[place].strip() or f"({place + 1})" for place in sorted(used))
    return Table(table, [Note("columns_unused", {"file": path.name, "columns": names})] if names else [])
