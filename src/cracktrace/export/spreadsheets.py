"""Tables as CSV and as one workbook. Text stays text in both."""

import csv
import io
import re

import xlsxwriter

from cracktrace.export.cells import worded
from cracktrace.export.form import add_forms, set_page
from cracktrace.export.style import plain
from cracktrace.language import column_heading, say
from cracktrace.settings import Settings
from cracktrace.tabulate.catalogue import columns_of
from cracktrace.tabulate.tables import Row

_NUMBER_OR_DRIFT = re.compile(r"[+-]?\d+(\.\d+)?(/\d+(\.\d+)?)?")


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, str):
        return value
    text = plain(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER_OR_DRIFT.fullmatch(text)
    return f"'{text}" if is_formula else text


def csv_bytes(name: str, rows: list[Row]) -> bytes:
    """With a byte-order mark, without which Excel does not read UTF-8."""
    text, columns = io.StringIO(), columns_of(name, rows)
    csv.writer(text).writerows([columns, *([_csv_cell(row.get(column)) for column in columns] for row in rows)])
    return text.getvalue().encode("utf-8-sig")


def workbook_bytes(sheets: dict[str, list[Row]], settings: Settings) -> bytes:
    buffer, lang = io.BytesIO(), settings.lang
    with xlsxwriter.Workbook(
        buffer, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        add_forms(book, sheets.get("width_history", []), settings)
        bold, as_text = book.add_format({"bold": True, "bottom": 1}), book.add_format({"num_format": "@"})
        for name, rows in sheets.items():
            sheet, columns = book.add_worksheet(say(name, lang)), columns_of(name, rows)
            for place, column in enumerate(columns):
                title = column if lang == "en" else column_heading(column, lang)
                sheet.write_string(0, place, title, bold)
                sheet.set_column(
                    place, place, max(10, len(title) * (1 if lang == "en" else 2) + 3, 20 * (column == "photo"))
                )
            for number, row in enumerate(rows, 1):
                for place, column in enumerate(columns):
                    value = row.get(column)
                    if isinstance(value, str | bool):
                        text = worded(column, value, lang) if lang != "en" else value
                        sheet.write_string(
                            number, place, plain(_csv_cell(text) if isinstance(text, bool) else text), as_text
                        )
                    elif value is not None:
                        sheet.write_number(number, place, value)
            sheet.freeze_panes(1, 0)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)
            set_page(sheet)
            sheet.autofilter(0, 0, len(rows), len(columns) - 1)
    return buffer.getvalue()
