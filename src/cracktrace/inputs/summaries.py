"""Tell a table's rows of totals and extremes from its data."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

_LABEL = re.compile(
    r"[+-]?(max(imum)?|min(imum)?|ave(rage)?|avg|mean|median|(sub|grand )?total|sum|count|st(d|dev)|sd|rms|p-p"
    r"|最[大小]|平均|[合総小]?計|中央|標準偏差|件数|データ数)"
    r"\.? ?(値|荷重|変形角|幅|value|load|drift|width)? ?(\(.*\)|[+-])? ?[:=]?"
)
_CLOSING = re.compile(r"\W*(end( of (data|file))?|eof|以上)\W*")


def is_summary_label(text: str) -> bool:
    return len(text) < 30 and bool(_LABEL.fullmatch(unicodedata.normalize("NFKC", text).casefold().strip()))


@dataclass(frozen=True, slots=True)
class Mark:
    """Where a row has a word such as max or 合計."""

    place: int
    is_first: bool  # no cell before it is filled


def mark_of(row: Sequence[str], names: set[int]) -> Mark | None:
    """Return a row's mark. In the columns of `names`, any word is a name."""
    filled = [place for place, cell in enumerate(row) if cell.strip()]
    for place in (place for place in filled if place not in names and not row[place][-1].isdigit()):
        if is_summary_label(row[place]) or (len(filled) == 1 and _CLOSING.fullmatch(row[place].casefold())):
            return Mark(place, place == filled[0])
    return None


def summary_rows(numbers: Sequence[int], marks: dict[int, Mark], data_places: set[int]) -> set[int]:
    """Return which of the numbered rows sum up the others. `data_places` are the columns that hold values.

    Such a word in place of a value settles it. In a column of remarks, it may only mark the row of the peak load, so
    there the row must also stand above or below all the data.
    """
    found = {number for number, mark in marks.items() if mark.is_first and mark.place in data_places}
    for order in (numbers, numbers[::-1]):
        block = list(takewhile(marks.__contains__, order))
        is_apart = 0 < len(block) < len(order) and abs(order[len(block)] - block[-1]) > 1
        found.update(number for number in block if len(block) > 1 or is_apart or marks[number].is_first)
    return found
