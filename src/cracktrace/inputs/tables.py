"""Read a table as people and their spreadsheets save it."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time
from itertools import islice
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.files import read_bytes

MAX_BYTES = 200_000_000
HEADER_WITHIN = 60  # rows; data loggers write long preambles
_BYTE_ORDER_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))


def normal(text: str) -> str:
    """Full-width letters and digits as plain ones, every dash as a minus, and no stray spaces."""
    return re.sub("[−‐‑‒–—]", "-", unicodedata.normalize("NFKC", text)).replace("\u200b", "").strip()


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16 with or without a byte-order mark, or CP932."""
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


def _workbook_rows(path: Path, most: int) -> list[list[str]]:
    from openpyxl import load_workbook

    def text(value: object, style: str) -> str:
        if isinstance(value, date | time):
            return value.isoformat()[:10]
        if isinstance(value, int | float):
            # A number shown as a percentage or a fraction says its unit that way.
            return f"{100 * value:.10g}%" if "%" in style else f"{value:.10g}/1" if "?/" in style else f"{value:.12g}"
        return "" if value is None else str(value)

    content = _read(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            sheet = load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets[0]
            rows = islice(sheet.iter_rows(max_col=min(sheet.max_column or 200, 200)), most)
            return [[text(cell.value, cell.number_format or "") for cell in row] for row in rows]
    except Exception as error:  # zip, XML and openpyxl errors share no base class
        raise InputError(f"{path}: it cannot be read as a workbook ({error})") from error


@dataclass
class Row:
    path: Path
    number: int  # as a spreadsheet counts
    cells: dict[str, str]
    units: dict[str, str]  # what the headings say, such as "%" in "drift (%)"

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


def _heading(cell: str) -> tuple[str, str]:
    """A heading's name and unit: "Drift (%)", "drift [%]" and "drift_%" are all drift in %."""
    text = normal(cell).casefold()
    found = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", text) or re.fullmatch(
        r"(.+?)[_ ](mm|cm|m|kn|n|tf|rad|%|percent)", text
    )
    name, unit = found.groups() if found else (text, "")
    return re.sub(r"[\s_-]", "", name), unit.replace(" ", "")


def _find_header(
    rows: list[list[str]], columns: dict[str, Iterable[str]], required: Iterable[str]
) -> tuple[int, dict[str, int]] | None:
    known = {_heading(alias)[0]: name for name, aliases in columns.items() for alias in aliases}
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        places: dict[str, int] = {}
        for place, cell in enumerate(row):
            if name := known.get(_heading(cell)[0]):
                places.setdefault(name, place)
        if all(name in places for name in required):
            return number, places
    return None


def read_table(path: Path, columns: dict[str, Iterable[str]], required: tuple[str, ...], most_rows: int) -> list[Row]:
    """The rows below the header of a CSV file or workbook. `columns` gives the headings that each may have."""
    most = most_rows + HEADER_WITHIN + 1
    if path.suffix.lower() == ".xls":
        raise InputError(f"{path}: the old .xls format cannot be read. Save it as .xlsx or CSV.")
    delimiter = ","
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        rows = _workbook_rows(path, 20 * most)
        header = _find_header(rows, columns, required)
    else:
        text = read_text(path)
        for delimiter in ",;\t|":
            try:
                reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
                rows = list(islice(reader, HEADER_WITHIN))
                if header := _find_header(rows, columns, required):
                    rows += islice(reader, 20 * most)
                    break
            except csv.Error as error:
                raise InputError(f"{path}: it cannot be read as CSV ({error})") from error
    if header is None:
        raise InputError(f"{path}: no row has the headings {', '.join(next(iter(columns[name])) for name in required)}")
    first, places = header
    units = {name: _heading(rows[first][place])[1] for name, place in places.items()}
    units[","] = "decimal" if delimiter == ";" else ""
    table = []
    for number, row in enumerate(rows[first + 1 :], first + 2):
        cells = {name: row[place].strip() for name, place in places.items() if place < len(row)}
        if not any(cells.values()) or row == rows[first] or row[0].startswith("# "):
            continue
        table.append(Row(path, number, cells, units))
        if any(cell.strip() for cell in row[len(rows[first]) :]):
            raise table[-1].error("it has more cells than the header. Put quotes around a value that holds a comma.")
    if len(table) > most_rows:
        raise InputError(f"{path}: it has more than the limit of {most_rows} rows")
    if not table:
        raise InputError(f"{path}: there are no rows below the header")
    return table
