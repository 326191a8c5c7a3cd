"""Tables as CSV and as one workbook. Text stays text in both."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import accumulate, takewhile
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from cracktrace.export.cells import KEY_COLUMNS, decimals_of, letters_in, worded
from cracktrace.export.form import LETTER_WIDTH, LINE_POINTS, PRINTED_PERCENT, add_forms, set_page
from cracktrace.export.style import plain
from cracktrace.language import column_heading, say
from cracktrace.settings import Settings
from cracktrace.tabulate.columns import columns_of
from cracktrace.tabulate.tables import Row

MOST_DECIMALS = 6
WIDEST_COLUMN = 60  # in the widths of a digit, like all widths here; longer text is wrapped
PAGE_WIDTH = 135  # of A4 on its side, at full size, with room for a wider font than the workbook's
FONT = {"font_name": "Arial", "font_size": 10}  # every system has it, or one with the same widths
HEADING_POINTS = 30  # a filter's button then lies below the heading, and hides none of it
_NUMBER_OR_DRIFT = re.compile(r"[+-]?\d+(\.\d+)?(/\d+(\.\d+)?)?")


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, str):
        return value
    text = plain(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER_OR_DRIFT.fullmatch(text)
    return f"'{text}" if is_formula else text


def csv_bytes(name: str, rows: list[Row], totals: Sequence[Row] = ()) -> bytes:
    """With a byte-order mark, without which Excel does not read UTF-8."""
    text, columns = io.StringIO(), columns_of(name, rows, totals)
    csv.writer(text).writerows([columns, *([_csv_cell(row.get(column)) for column in columns] for row in rows)])
    return text.getvalue().encode("utf-8-sig")


def _shown(column: str, value: Any, lang: str) -> Any:
    if not isinstance(value, str | bool):
        return value
    text = worded(column, value, lang) if lang != "en" else value
    return plain(_csv_cell(text) if isinstance(text, bool) else text)


def _write_column(book: Workbook, sheet: Worksheet, place: int, title: str, values: list[Any]) -> float:
    """Write a column with its heading over its values, as wide as they need, and return that width."""
    numbers, texts = {v for v in values if isinstance(v, int | float)}, {v for v in values if isinstance(v, str)}
    decimals = min(decimals_of(values), MOST_DECIMALS)
    widest = max(map(letters_in, {title, *texts, *(f"{number:.{decimals}f}" for number in numbers)}))
    width = min(LETTER_WIDTH * widest + 2, WIDEST_COLUMN)
    look = {"align": "right" if numbers else "left", "indent": int(not numbers), "valign": "top"}
    as_text = book.add_format(look | {"num_format": "@", "text_wrap": width == WIDEST_COLUMN})
    as_number = book.add_format(look | {"num_format": f"{0:.{decimals}f}"})
    sheet.set_column(place, place, width)
    sheet.write_string(0, place, title, book.add_format(look | {"bold": True, "bottom": 1}))
    for line, value in enumerate(values, 1):
        if isinstance(value, str):
            sheet.write_string(line, place, value, as_text)
        elif value is not None:
            sheet.write_number(line, place, value, as_number)
    return width


def _write_table(book: Workbook, name: str, columns: list[str], rows: list[Row], lang: str) -> None:
    sheet = book.add_worksheet(say(name, lang))
    cells = [[_shown(column, row.get(column), lang) for column in columns] for row in rows]
    titles = [column if lang == "en" else column_heading(column, lang) for column in columns]
    widths = [_write_column(book, sheet, n, title, [row[n] for row in cells]) for n, title in enumerate(titles)]
    for line, row in enumerate(cells if WIDEST_COLUMN in widths else [], 1):  # not every program fits a row to its text
        longest = max((letters_in(cell) for cell in row if isinstance(cell, str)), default=0)
        sheet.set_row(line, LINE_POINTS * (1 + int(LETTER_WIDTH * longest / (WIDEST_COLUMN - 2))))
    sheet.set_row(0, HEADING_POINTS)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), len(columns) - 1)
    set_page(sheet)
    sheet.repeat_rows(0)
    if sum(widths) * PRINTED_PERCENT / 100 <= PAGE_WIDTH:
        sheet.fit_to_pages(1, 0)
        return
    # A wide table goes on over further pages, each with the columns that say which row is which.
    keys = len(list(takewhile((*KEY_COLUMNS, "area", "crack", "member").__contains__, columns)))
    sheet.repeat_columns(0, max(1, sum(total < PAGE_WIDTH * 0.6 for total in accumulate(widths[:keys]))) - 1)
    sheet.set_print_scale(PRINTED_PERCENT)
    sheet.print_across()


def workbook_bytes(sheets: dict[str, list[Row]], settings: Settings) -> bytes:
    buffer = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with Workbook(buffer, options | {"default_format_properties": FONT}) as book:
        add_forms(book, sheets.get("width_history", []), settings)
        for name, rows in sheets.items():
            _write_table(book, name, columns_of(name, rows, sheets.get("totals", ())), rows, settings.lang)
    return buffer.getvalue()
