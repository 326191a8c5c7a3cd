"""The workbook's first sheets: widths as laboratories write them, steps down and cells across, and their charts."""

import re
from collections.abc import Sequence
from itertools import product

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from cracktrace.export.cells import letters_in
from cracktrace.export.style import plain, safe_name
from cracktrace.language import column_heading, say
from cracktrace.settings import Settings
from cracktrace.tabulate.histories import units_of, width_series
from cracktrace.tabulate.tables import Row

STEP_COLUMNS = ("step", "drift", "cycle", "phase")
MARKS = {"no crack": "–", "width unknown": "?", "not seen": "×", "failed": "×"}
MOST_COLUMNS, MOST_CHARTS = 16_000, 60  # Excel's limit, and what it opens without delay
CHART_ROWS, CHART_COLUMNS = 15, 7
FIRST_ROW = 4
LINE_POINTS = 15
LETTER_WIDTH = 1.1  # in the widths of a digit, with room for capitals and bold
STEP_WIDTH, READING_WIDTH = 10, 10
MARKERS = {"peak": "circle", "unloaded": "triangle"}  # LibreOffice fills every marker, so they differ in shape
A4, PRINTED_PERCENT, MARGIN_INCHES, MOST_BREAKS = 9, 80, 0.4, 1023
PRINTED_COLUMNS, PRINTED_CHARTS = 10, 2  # of widths across a page, and rows of charts down one, with room for any font


def _entry(row: Row, units: str, lang: str) -> float | str:
    """Return a largest width as it would be read from a crack scale."""
    if units == "px":
        return row.get("max_width_px") or MARKS.get(row["status"], "?")
    if (reading := row.get("reading") or "") == "closed" or reading.startswith("<"):
        return say(reading, lang)
    if row.get("width_from") == "hand":  # as it was read, whatever the scale's steps
        return row["max_width_mm"]
    return float(reading) if reading else MARKS.get(row["status"], "?")


def set_page(sheet: Worksheet) -> None:
    """Print on A4 on its side, with the sheet's name above and the page's number below."""
    sheet.set_paper(A4)
    sheet.set_landscape()
    sheet.set_header("&L&B&A")
    sheet.set_margins(left=MARGIN_INCHES, right=MARGIN_INCHES)
    sheet.set_footer("&C&P / &N")


def _write_form(book: Workbook, sheet: Worksheet, rows: Sequence[Row], units: str, lang: str) -> None:
    boxed = {"border": 1, "border_color": "#999999", "align": "center", "valign": "vcenter"}
    heading, text = (
        book.add_format(boxed | {"bold": True, "bg_color": "#eef2f5", "text_wrap": True}),
        book.add_format(boxed | {"num_format": "@"}),
    )
    number, whole = book.add_format(boxed | {"num_format": "0.00"}), book.add_format(boxed)
    corrected = book.add_format(boxed | {"num_format": '0.00"*"'})
    from_table = book.add_format(boxed | {"num_format": "0.00", "bold": True})
    areas, kinds = (list(dict.fromkeys(row[key] for row in rows)) for key in ("area", "kind"))
    areas, first = areas[: MOST_COLUMNS // len(kinds)], len(STEP_COLUMNS)
    places = {pair: first + place for place, pair in enumerate(product(areas, kinds))}
    sheet.write_string(
        0, 0, f"{say('Largest width', lang)} ({units})", book.add_format({"bold": True, "font_size": 13})
    )
    key = say("– no crack    ? width unknown    × not seen    * corrected", lang)
    key = re.sub(r"\s+×", "\n×", key)
    key += "\n" + say("Bold: read by hand", lang)
    sheet.merge_range(1, 0, 1, first - 1, key, book.add_format({"text_wrap": True, "valign": "top"}))  # on every page
    sheet.set_row(1, 3 * LINE_POINTS)
    for place, name in enumerate(STEP_COLUMNS):
        sheet.merge_range(FIRST_ROW - 2, place, FIRST_ROW - 1, place, column_heading(name, lang), heading)
    for area in areas:
        left = places[area, kinds[0]]
        sheet.merge_range(FIRST_ROW - 2, left, FIRST_ROW - 2, left + len(kinds) - 1, "", heading)
        sheet.write_string(FIRST_ROW - 2, left, say("whole face", lang) if area == "all" else plain(area), heading)
        sheet.write_row(FIRST_ROW - 1, left, [say(kind, lang) for kind in kinds], heading)
    lines = {step: FIRST_ROW + place for place, step in enumerate(dict.fromkeys(row["step"] for row in rows))}
    for row in (row for row in rows if (row["area"], row["kind"]) in places):
        line, place, entry = lines[row["step"]], places[row["area"], row["kind"]], _entry(row, units, lang)
        if place == first:
            sheet.write_row(line, 0, [row["step"], None, row["cycle"], say(row["phase"], lang)], whole)
            sheet.write_string(line, 1, row["drift"], text)
        look = corrected if row.get("corrected") else from_table if row["status"] == "hand reading" else number
        sheet.write(line, place, entry, look)
    sheet.set_column(0, first - 1, STEP_WIDTH)
    sheet.set_column(first, first + len(places), READING_WIDTH)
    longest = LETTER_WIDTH * max(map(letters_in, areas)) / (len(kinds) * READING_WIDTH)
    sheet.set_row(
        FIRST_ROW - 2, LINE_POINTS * (1 if longest < 1 else int(longest) + 2)
    )  # merged cells do not grow by themselves
    sheet.freeze_panes(FIRST_ROW, first)
    sheet.set_print_scale(PRINTED_PERCENT)
    set_page(sheet)
    per_page = PRINTED_COLUMNS // len(kinds) * len(kinds)
    sheet.set_v_pagebreaks(list(range(first + per_page, first + len(places), per_page))[:MOST_BREAKS])
    sheet.repeat_rows(FIRST_ROW - 2, FIRST_ROW - 1)
    sheet.repeat_columns(0, first - 1)


def _write_charts(book: Workbook, sheet: Worksheet, rows: Sequence[Row], units: str, settings: Settings) -> None:
    """Draw a chart for each area and kind that has a width. Their numbers stand to the right of them."""
    lang, histories = settings.lang, dict[tuple[str, str], list[Row]]()
    for row in rows:
        histories.setdefault((row["area"], row["kind"]), []).append(row)
    cracked = [pair for pair, own in histories.items() if any(row.get(f"max_width_{units}") for row in own)]
    column = 2 * CHART_COLUMNS + 2
    for number, (area, kind) in enumerate(cracked[:MOST_CHARTS]):
        chart = book.add_chart({"type": "scatter", "subtype": "straight_with_markers"})
        title = f"{say('whole face', lang) if area == 'all' else plain(area)}: {say(kind, lang)}"
        for direction, phase in product(("positive", "negative"), ("peak", "unloaded")):
            if not len(series := width_series(histories[area, kind], direction, phase, units)):
                continue
            name, colour = f"{say(direction, lang)}, {say(phase, lang)}", getattr(settings.pens, direction)
            sheet.write_string(0, column, title)
            sheet.set_column(column, column + 1, LETTER_WIDTH * max(letters_in(title) / 2, letters_in(name), 12) + 1)
            sheet.write_row(1, column, [say("Drift (rad)", lang), name])
            for line, (drift, width, _) in enumerate(series.tolist(), 2):
                sheet.write_row(line, column, [drift, width if width == width else None])
            x, y = ([sheet.name, 2, at, len(series) + 1, at] for at in (column, column + 1))
            fill = {"color": colour if phase == "peak" else "#ffffff"}
            marker = {"type": MARKERS[phase], "size": 7, "border": {"color": colour}, "fill": fill}
            stroke = {"color": colour, "width": 1, "dash_type": "solid" if phase == "peak" else "dash"}
            chart.add_series({"name": name, "categories": x, "values": y, "marker": marker, "line": stroke})
            column += 2
        if chart.series:
            chart.set_title({"name": f" {title}", "name_font": {"size": 11}})  # the space keeps it from being a formula
            chart.set_x_axis({"name": say("Drift (rad)", lang), "num_format": "0.000"})
            chart.set_y_axis(
                {
                    "name": f"{say('Largest width', lang)} ({units})",
                    "min": 0,
                    "label_position": "low",
                    "major_gridlines": {"visible": True, "line": {"color": "#dddddd"}},
                }
            )
            chart.set_legend({"position": "bottom"})
            chart.set_size({"width": 64 * CHART_COLUMNS - 8, "height": 20 * CHART_ROWS - 8})
            sheet.insert_chart(CHART_ROWS * (number // 2), CHART_COLUMNS * (number % 2), chart, {"y_offset": 4})
    rows_of_charts = max(1, -(-min(len(cracked), MOST_CHARTS) // 2))
    sheet.set_default_row(LINE_POINTS + 0.75)  # fixed, since the charts are as high as their rows
    sheet.print_area(0, 0, CHART_ROWS * rows_of_charts - 1, 2 * CHART_COLUMNS - 1)
    sheet.set_h_pagebreaks([CHART_ROWS * row for row in range(PRINTED_CHARTS, rows_of_charts, PRINTED_CHARTS)])
    sheet.fit_to_pages(1, 0)
    set_page(sheet)


def add_forms(book: Workbook, history: Sequence[Row], settings: Settings) -> None:
    """Add a form and a sheet of charts for each face of a loading test."""
    faces = list(dict.fromkeys(row.get("face", "") for row in history if "step" in row))
    for number, face in enumerate(faces, 1):
        rows = [row for row in history if row.get("face", "") == face]
        units = units_of(rows)
        suffix = f" {number} {safe_name(face)[:18]}" if len(faces) > 1 else ""
        _write_form(book, book.add_worksheet(say("form", settings.lang) + suffix), rows, units, settings.lang)
        _write_charts(book, book.add_worksheet(say("charts", settings.lang) + suffix), rows, units, settings)
