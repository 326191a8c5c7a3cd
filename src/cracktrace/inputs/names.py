"""What the names of a test's files and folders say: the step, the cell, and whether it is a sheet."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from cracktrace.crackmap import KATAKANA
from cracktrace.inputs.drift import parse_drift
from cracktrace.inputs.programme import step_cells
from cracktrace.inputs.steps import PHASES
from cracktrace.inputs.tables import normal
from cracktrace.photo.metadata import read_metadata

_SHEET = re.compile(r"(?i)(?<![a-z])(?:ohp|sheets?|tracings?)(?![a-z])|シート")
_CELL = re.compile(
    rf"(?:(?<![ァ-ヺー])(?P<kana>[{KATAKANA}])|(?<![A-Za-z0-9])(?P<letter>[A-Za-z]))"
    r"(?P<gap>[-_ー−‐]?)(?P<column>[0-9]{1,2})(?![0-9%/]|[.,][0-9])"
)
OTHER_LETTERS = "CMNPR"  # before a number they are a cycle, a sign or a drift, unless a hyphen follows
_SIGN = r"(?:(?<![a-z0-9.])|(?=\+))(?P<mark>r=?)?(?P<sign>[+-]|[pmn]|pos|neg|plus|minus)?"
_FRACTION = re.compile(_SIGN + r"1(?:[-_/]|over|per)(?P<under>[1-9]\d{1,3})(?![\d.%])")
_PERCENT = re.compile(_SIGN + r"(?P<percent>\d+(?:[.,p]\d+)?)\s*(?:%|pct|percent)")
_NEGATIVE = re.compile(r"負|\(-\)|(?<![a-z])(?:neg|negative|minus)(?![a-z])")
_POSITIVE = re.compile(r"正|\(\+\)|(?<![a-z])(?:pos|positive|plus)(?![a-z])")
# With no sign or R before it, 1_15 is as likely a date or a photo's number.
USUAL_DENOMINATORS = {
    20,
    25,
    33,
    40,
    50,
    67,
    75,
    100,
    125,
    133,
    150,
    200,
    250,
    300,
    400,
    500,
    600,
    800,
    1000,
    1600,
    2000,
    3200,
}


def read_name(stem: str) -> tuple[float | None, int | None, str | None]:
    """Drift, cycle and phase, as far as a file name says them.

    >>> read_name("12_-1-400_c2_unloaded")
    (-0.0025, 2, 'unloaded')
    """
    circled = re.search("[①-⑩]", stem)
    text = normal(re.sub("[①-⑩]", " ", stem)).casefold()
    words = set(re.findall("[a-z]+", text))
    phase = next(
        (
            name
            for name, spellings in PHASES.items()
            if any(word in (words if word.isascii() else text) for word in spellings)
        ),
        None,
    )
    counted = re.search(r"(?<![a-z])(?:c|cyc|cycle)[-_ ]?(\d{1,2})(?!\d)|(\d{1,2})(?:st|nd|rd|th|サイクル|回目)", text)
    cycle = int(normal(circled[0])) if circled else int(counted[1] or counted[2]) if counted else None
    found = _PERCENT.search(text) or _FRACTION.search(text)
    if not found:
        return (0.0 if phase == "initial" else None), cycle, phase
    signs = {found["sign"] in ("-", "m", "n", "neg", "minus")} if found["sign"] else set()
    signs |= {negative for negative, word in ((True, _NEGATIVE), (False, _POSITIVE)) if word.search(text)}
    dashed = not found["sign"] and text[: found.start()].endswith("-")  # a minus, or only a separator
    marked = signs or found["mark"] or found.re is _PERCENT or int(found["under"]) in USUAL_DENOMINATORS
    if (
        len(signs) > 1
        or (dashed and not signs)
        or not marked
        or re.search(r"(?:19|20)\d\d[-_]$", text[: found.start()])
    ):
        return None, cycle, phase
    size = f"{found['percent'].replace('p', '.')}%" if found.re is _PERCENT else f"1/{found['under']}"
    try:
        drift = parse_drift(size)[0]
    except ValueError:
        return None, cycle, phase
    return (-drift if True in signs else drift), cycle, phase


@dataclass(frozen=True)
class Named:
    """What a photo's name and its folders' say."""

    drift: float | None
    cycle: int | None
    phase: str | None
    cell: str
    is_sheet: bool
    step_name: str  # the name that gives the drift, or else the file's, without the cell

    def row(self) -> dict[str, str]:
        """Return it as cells of the table of steps."""
        given = {"cell": self.cell, "source": "drawing" * self.is_sheet}
        return step_cells(self.drift, self.cycle, self.phase) | {key: text for key, text in given.items() if text}


def _without_cell(text: str, cells: Collection[str] | None) -> tuple[str, str]:
    """Return a name without its cell, and the cell. With no `cells`, any is taken that is written as one."""
    text = re.sub("[^①-⑩]+", lambda part: unicodedata.normalize("NFKC", part[0]), text)
    for found in _CELL.finditer(text):
        row, is_hyphenated = found["kana"] or found["letter"].upper(), found["gap"] == "-"
        if letter := found["letter"]:
            is_drift = row in "MNPR" and _FRACTION.match(text[found.start() :].casefold())
            if is_drift or not (is_hyphenated or (cells and letter.isupper() and row not in OTHER_LETTERS)):
                continue
        cell = f"{row}-{int(found['column'])}"
        if cells is None or cell in cells:
            return f"{text[: found.start()]} {text[found.end() :]}", cell
    for cell in cells or ():  # the grid has labels of its own
        if (
            len(cell) > 3
            and cell in text
            and not _CELL.fullmatch(cell)
            and (own := re.search(rf"(?<![^\W_]){re.escape(cell)}(?![0-9])", text))
        ):
            return f"{text[: own.start()]} {text[own.end() :]}", cell
    return text, ""


def read_path(name: str, cells: Collection[str] | None) -> Named:
    """Return what a photo's path from the project says. The file's own name comes before its folders'.

    >>> read_path("03_-1-400/sheets/ウ3.jpg", None).row()
    {'drift': 'R=-1/400', 'cycle': '1', 'phase': 'peak', 'cell': 'ウ-3', 'source': 'drawing'}
    """
    path = PurePosixPath(name)
    texts, found = zip(*(_without_cell(part, cells) for part in (path.stem, *path.parent.parts[::-1])), strict=True)
    steps = [read_name(text) for text in texts]
    drift, cycle, phase = (next((step[n] for step in steps if step[n] is not None), None) for n in range(3))
    step_name = next((text for text, step in zip(texts, steps, strict=True) if step[0] is not None), texts[0])
    cell = next(filter(None, found), "")
    return Named(drift, cycle, phase, cell, bool(cell and _SHEET.search(name)), step_name)  # type: ignore[arg-type]


def cells_named(names: Sequence[str]) -> set[str]:
    """Return the cells that paths name, where there is no grid yet. A lone W-1 or B-2 is rather a specimen."""
    cells = {read_path(name, None).cell for name in names} - {""}
    latin = {cell for cell in cells if cell.isascii()}
    return cells if len(latin) > 1 and any(cell[0] == "A" for cell in latin) else cells - latin


def in_order(photos: list[Path], cells: Collection[str] = ()) -> list[Path]:
    """By the time of taking; failing that by a leading number; failing that as a test would run.

    The pictures of one step's cells stay together.
    """
    folder = os.path.commonpath([photo.parent for photo in photos]) if photos else ""
    names = {photo: read_path(photo.relative_to(folder).as_posix(), cells) for photo in photos}
    has_cells, times = any(name.cell for name in names.values()), [read_metadata(photo).taken for photo in photos]
    is_named = all(name.drift is not None for name in names.values())

    def course(photo: Path) -> tuple[float, int, bool, bool]:
        name = names[photo]
        return abs(name.drift or 0), name.cycle or 1, (name.drift or 0) < 0, name.phase == "unloaded"

    if all(times) and len(set(times)) > len(times) / 2:
        photos = [photo for _, photo in sorted(zip(times, photos, strict=True), key=lambda pair: str(pair[0]))]
    elif is_named:
        texts = {photo: _FRACTION.sub("%", normal(name.step_name).casefold()) for photo, name in names.items()}
        leading = {photo: re.match(r"[^\d%+]*(?<![-+])(\d+)(?![\d.%])", text) for photo, text in texts.items()}
        numbers = {photo: int(found[1]) for photo, found in leading.items() if found}
        steps = {(number, course(photo) if has_cells else photo) for photo, number in numbers.items()}
        if len(numbers) < len(photos) or len(set(numbers.values())) < len(steps):
            photos = sorted(photos, key=course)
        elif has_cells:
            return sorted(photos, key=numbers.__getitem__)
    if not (has_cells and is_named):
        return photos
    places, counts, order = dict[object, int](), Counter[object](), {}
    for photo in photos:  # a cell that comes again under the same name is of a later cycle
        counts[view := (course(photo), names[photo].cell, names[photo].is_sheet)] += 1
        order[photo] = places.setdefault((course(photo), counts[view]), len(places))
    return sorted(photos, key=order.__getitem__)
