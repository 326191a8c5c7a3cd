"""Tables as people read them: words in their language, drifts in one spelling, and even decimals."""

import re
from typing import Any

import numpy as np

from cracktrace.export.style import band_label
from cracktrace.inputs.drift import spell_drift
from cracktrace.language import column_heading, say, translated
from cracktrace.tabulate.columns import columns_of
from cracktrace.tabulate.tables import Row

MOST_ROWS = 200
PAGE_LETTERS = 128  # across a printed page; a wider table goes on below, with its first columns repeated
KEY_COLUMNS = ("map", "photo", "number", "step", "drift", "cycle", "phase", "face", "kind", "gauge", "direction")
_WORD_COLUMNS = (
    "kind", "phase", "direction", "status", "item", "repair", "action", "change", "rectified_by", "width_from",
    "why_unknown", "mode", "formula", "reading", "source", "predicted_mode", "point", "dominant_kind",
)  # fmt: skip
_NAMED_WHOLES = (("member", "all"), ("area", "all"), ("map", "total"))


def worded(column: str, value: str | bool, lang: str) -> str:
    """Return a cell's text in a language. Names stay as they are."""
    if isinstance(value, bool):
        return say("yes", lang) if value else ""
    if column == "band_mm" and value:
        return band_label(value, lang)
    if column == "doubt":
        return "; ".join(say(word, lang) for word in value.split(";"))
    if column == "notes":
        whole = translated(value, lang)
        return whole if whole != value else " ".join(say(part, lang) for part in re.split(r"(?<=\.) ", value))
    if column == "damage_class":
        return say(value.replace(" or ", say(" or ", lang)), lang)
    return say(value, lang) if column in _WORD_COLUMNS or (column, value) in _NAMED_WHOLES else value


def _is_drift(column: str) -> bool:
    return column.endswith(("_drift", "_rad", "drift_at_peak")) and not column.endswith(("per_rad", "kN_rad"))


def decimals_of(values: list[Any]) -> int:
    numbers = {value for value in values if isinstance(value, float)}
    return max((len(np.format_float_positional(value, trim="-").partition(".")[2]) for value in numbers), default=0)


def _column(column: str, values: list[Any], lang: str) -> list[str]:
    decimals = decimals_of(values)

    def cell(value: Any) -> str:
        if isinstance(value, str | bool):
            return worded(column, value, lang).replace("exposed_bar", "exposed bar")
        if value is not None and _is_drift(column):
            return spell_drift(value, whole=abs(value) < 0.01)
        return "" if value is None else f"{value:.{decimals}f}"

    return list(map(cell, values))


def letters_in(text: str) -> int:
    """Return a text's width, in which a Japanese letter counts twice."""
    return sum(1 if letter.isascii() else 2 for letter in text)


def shown_tables(rows: list[Row], lang: str, without: tuple[str, ...] = (), name: str = "") -> dict[str, Any]:
    """Return a table in parts that each fit a page, without the columns that are empty throughout."""
    shown = rows[:MOST_ROWS]
    cells = {c: _column(c, [row.get(c) for row in shown], lang) for c in columns_of(name, shown) if c not in without}
    cells = {column: texts for column, texts in cells.items() if any(texts)}
    headings = {c: column_heading(c.removesuffix("_rad") if _is_drift(c) else c, lang) for c in cells}
    letters = {
        column: 3 + min(30, max(map(letters_in, [*texts, *headings[column].split(" ")])))
        for column, texts in cells.items()
    }
    keys = [column for column in cells if column in KEY_COLUMNS][:5]
    room, parts = PAGE_LETTERS - sum(letters[key] for key in keys), [list[str]()]
    for column in (column for column in cells if column not in keys):
        if parts[-1] and sum(letters[other] for other in (*parts[-1], column)) > room:
            parts.append([])
        parts[-1].append(column)
    numeric = {column: any(type(row.get(column)) in (int, float) for row in shown) for column in cells}
    orders = [[column for column in cells if column in keys or column in part] for part in parts]
    return {
        "parts": [
            {
                "headings": [(headings[column], numeric[column]) for column in order],
                "rows": [[(cells[column][n], numeric[column]) for column in order] for n in range(len(shown))],
            }
            for order in orders
        ],
        "more": len(rows) - len(shown),
    }
