"""Read hand readings from a laboratory's form: steps down, and cells across.

Each column is named by the headings above it, which give its cell or area and may give a kind of crack, a phase, a
direction and a face. The form becomes rows of one reading each, like those of a list of readings.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.inputs.steps import PHASES, SIGNS, STEP_COLUMNS
from cracktrace.inputs.summaries import is_summary_label
from cracktrace.inputs.tables import Row, is_unit, normal, places_of, rows_note, sheets_of, split_heading
from cracktrace.notes import Note

KIND_WORDS = {
    "flexural": ("flexural", "flexure", "曲げ", "曲げひび割れ"),
    "shear": ("shear", "せん断", "せん断ひび割れ"),
    "boundary": ("boundary", "境界", "境界ひび割れ"),
}
ANY_KIND_WORDS = ("any", "区分なし")
WHOLE_FACE = ("all", "whole face", "全体", "面全体")
SIDE_COLUMNS = {  # those that say which step a row is
    "step": ("step", "ステップ"),
    "kind": ("kind", "種別", "種類"),
    **{name: STEP_COLUMNS[name] for name in ("photo", "drift", "cycle", "phase", "direction", "face")},
}
MOST_ROWS, MOST_COLUMNS = 5_000, 16_384
_WIDTH_WORDS = re.compile(r"(largest|max\.?|crack|widths?|最大|ひび割れ|幅|\s)*")
_STATED_UNIT = re.compile(r"(?:width|幅|units?|単位)\W*(mm|cm|[μu]m|px)\b")

Labels = dict[str, str]  # any of cell, kind, phase, direction and face


def _folded(text: str) -> str:
    return normal(text).casefold()


def area_names(names: Sequence[str]) -> dict[str, str]:
    """Return the cells and areas by each way of writing them. "ア1" is "ア-1", unless another name is written so."""
    loose = [(_folded(name).replace("-", dash), name) for name in names for dash in ("", "ー") if "-" in name]
    counts = Counter(text for text, _ in loose)
    return (
        {text: name for text, name in loose if counts[text] == 1 and not text.isdigit()}
        | dict.fromkeys(WHOLE_FACE, "all")
        | {_folded(name): name for name in names}
    )


def _vocabulary(areas: Mapping[str, list[str]]) -> dict[str, Labels]:
    words = {"kind": KIND_WORDS, "phase": PHASES, "direction": {key: SIGNS[key] for key in ("positive", "negative")}}
    known = {
        word: {column: meaning}
        for column, meanings in words.items()
        for meaning, spellings in meanings.items()
        for word in spellings
    }
    known |= {word: {"kind": ""} for word in ANY_KIND_WORDS} | {_folded(face): {"face": face} for face in areas if face}
    return known | {text: {"cell": text} for names in areas.values() for text in area_names(names)}


def _labels(text: str, known: Mapping[str, Labels]) -> Labels | None:
    """Return what a heading such as "ア-1 shear (mm)" says, or None if a part of it is unknown."""
    text = _folded(text)
    if text in known:
        return known[text]
    if _WIDTH_WORDS.fullmatch(text) or is_unit(text):
        return {}
    if len(text) < 100 and (parts := re.fullmatch(r"(.+?)[\s_/・(\[]+([^\s_/・(\[)\]]+)[)\]]?", text)):
        first, last = (_labels(part, known) for part in parts.groups())
        return None if first is None or last is None else first | last
    return None


@dataclass(frozen=True)
class _Block:
    """Rows of headings and the steps below them. A sheet may hold several."""

    side: dict[str, int]  # the places of SIDE_COLUMNS
    heading: int  # the row that names those
    top: int
    first: int  # the first row of steps


def _cell(row: Sequence[str], place: int) -> str:
    return row[place].strip() if place < len(row) else ""


def _blocks(rows: list[list[str]], known: Mapping[str, Labels]) -> Iterator[_Block]:
    def names_columns(row: list[str], side: dict[str, int]) -> bool:
        """Return whether a row holds headings. A dash alone is an entry of a step, and no direction."""
        texts = [cell for place, cell in enumerate(row) if place not in side.values() and normal(cell).strip("-ー")]
        return not any(_cell(row, place) for place in side.values()) and any(_labels(text, known) for text in texts)

    for number, row in enumerate(rows):
        side = places_of([cell * (_folded(cell) not in known) for cell in row], SIDE_COLUMNS)
        if not side.keys() & {"drift", "step", "photo"}:
            continue
        top, first = number, number + 1
        while top and names_columns(rows[top - 1], side):
            top -= 1
        while first < len(rows) and all(
            not (text := _cell(rows[first], place)) or is_unit(text) for place in side.values()
        ):
            first += 1
        yield _Block(side, number, top, first)


def _columns(rows: list[list[str]], block: _Block, known: Mapping[str, Labels]) -> dict[int, Labels]:
    """Return the labels of each column that has them. A merged heading stands in the first of its columns."""
    places = [
        place for place in range(max(map(len, rows[block.top : block.first]))) if place not in block.side.values()
    ]
    levels = [[_cell(row, place) for place in places] for row in rows[block.top : block.first]]
    while levels and not any(_labels(text, known) for text in levels[0]):  # a title, such as "Specimen W1"
        levels.pop(0)
    columns, current = {}, list[Labels | None]()
    for place, texts in zip(places, zip(*levels, strict=True), strict=False):
        if (highest := next((level for level, text in enumerate(texts) if text), None)) is None:
            continue
        current = [*(current or [{}] * highest)[:highest], *(_labels(text, known) for text in texts[highest:])]
        if None not in current:
            columns[place] = {name: text for labels in current for name, text in (labels or {}).items()}
    return columns


def _sheet_labels(title: str, above: list[list[str]], known: Mapping[str, Labels], faces: list[str]) -> Labels:
    """Return what a sheet's name and its titles say of all its columns."""
    if (own := re.match(r"(?:form|記録表) (\d+) ", title)) and 0 < int(own[1]) <= len(faces):  # as in tables.xlsx
        return {"face": faces[int(own[1]) - 1]}
    texts = [title, *(row[0] for row in above if row)]
    return {name: value for text in texts for name, value in (_labels(text, known) or {}).items()}


def _filled_down(cells: Labels, above: Labels) -> Labels:
    """Return a row's step with what merged cells leave blank."""
    if _folded(cells.get("drift", "")) in PHASES["initial"] or _folded(cells.get("phase", "")) in PHASES["initial"]:
        return cells | {"drift": "0", "phase": "initial"}
    if "drift" not in cells and cells.keys() - {"step", "photo"}:
        merged = ("drift", "cycle", "direction", *(("phase",) if cells.keys() <= {"kind"} else ()))
        cells = {name: above[name] for name in merged if name in above} | cells
    if "cycle" in above and normal(cells.get("drift", "")).lstrip("+-") == normal(above.get("drift", "")).lstrip("+-"):
        cells = {"cycle": above["cycle"]} | cells
    return {name: above[name] for name in ("face",) if name in above} | cells


def _units(rows: list[list[str]], block: _Block, place: int) -> str:
    """Return the unit that the headings give one column."""
    texts = [_cell(row, place) for row in rows[block.heading : block.first]]
    stated = [
        _folded(text).replace(" ", "").strip("()[]") if is_unit(text) else split_heading(text)[1] for text in texts
    ]
    return next((unit for unit in stated if is_unit(unit)), "")


@dataclass
class _Sheet:
    tables: dict[tuple[str, ...], list[Row]]  # by their columns' labels
    unused: dict[str, None]  # the headings of filled columns that are no readings
    summaries: list[int]


def _read_block(path: Path, rows: list[list[str]], block: _Block, columns: dict[int, Labels], sheet: _Sheet) -> None:
    """Add a block's steps, which go on to the end of `rows`."""
    stated = _STATED_UNIT.search(_folded(" ".join(" ".join(row) for row in rows[: block.first])))
    shared = {name: _units(rows, block, place) for name, place in block.side.items()}
    units = {
        place: shared | {"width": _units(rows, block, place) or (stated[1] if stated else "")} for place in columns
    }
    table, above = sheet.tables.setdefault(tuple(str(sorted(own.items())) for own in columns.values()), []), Labels()
    for number, row in enumerate(rows[block.first :], block.first + 1):
        cells = {name: text for name, place in block.side.items() if (text := _cell(row, place))}
        is_filled = any(_cell(row, place) for place in columns)
        if any(is_summary_label(text) for name, text in cells.items() if name != "face"):
            sheet.summaries.append(number)
            continue
        is_step = cells.keys() & {"phase", "direction"} or re.search(r"\d", cells.get("drift", "")[:5])
        if not is_filled and not is_step:  # a blank line, or a remark
            continue
        above = cells = _filled_down(cells, above)
        for place, labels in columns.items():
            entry = labels | cells | {"width": _cell(row, place)}
            if "direction" in entry and "drift" in entry:
                entry["drift"] = entry["drift"].replace("±", "")
            table.append(Row(path, number, entry, units[place]))
        for place in (n for n, cell in enumerate(row) if cell.strip() and n not in (*columns, *block.side.values())):
            heading = " ".join(_cell(own, place) for own in rows[block.top : block.first]).strip()
            sheet.unused[heading or f"({place + 1})"] = None


def _read_sheet(path: Path, title: str, rows: list[list[str]], areas: Mapping[str, list[str]]) -> _Sheet:
    known, sheet = _vocabulary(areas), _Sheet({}, {}, [])
    blocks = list(_blocks(rows, known))
    for block, end in zip(blocks, [*(block.top for block in blocks[1:]), len(rows)], strict=False):
        shared = _sheet_labels(title, rows[: blocks[0].top], known, list(areas))
        columns = {place: shared | own for place, own in _columns(rows, block, known).items() if own}
        if columns := {place: labels for place, labels in columns.items() if "cell" in labels}:
            if len(rows) > MOST_ROWS:
                raise InputError(f"{path}: it has more than the limit of {MOST_ROWS} rows")
            _read_block(path, rows[:end], block, columns, sheet)
        elif sheet.tables:
            raise InputError(f"{path}, row {block.heading + 1}: no heading names a cell or area of the face")
    return sheet


def read_form(path: Path, areas: Mapping[str, list[str]]) -> tuple[list[list[Row]], list[Note]]:
    """Return a file's forms, each as a row for every entry, and notes. `areas` has each face's cells and areas.

    A sheet that repeats the columns of an earlier one is passed over, since it may be of another specimen.
    """
    tables, notes, taken, used, repeats = list[list[Row]](), list[Note](), set[str](), list[str](), list[str]()
    for title, rows in sheets_of(path, MOST_ROWS + 1, MOST_COLUMNS):
        sheet = _read_sheet(path, title, rows, areas)
        if taken & (columns := {column for key in sheet.tables for column in key}):
            repeats.append(title)
        elif columns:
            tables, taken, used = [*tables, *sheet.tables.values()], taken | columns, [*used, title]
            unused = {"file": path.name, "columns": ", ".join(sheet.unused)}
            notes += [Note("columns_unused", dict(unused))] * bool(sheet.unused)
            notes += rows_note("rows_summary", path, sheet.summaries)
    if repeats:
        notes.append(Note("sheets_unused", {"file": path.name, "sheet": ", ".join(used), "others": ", ".join(repeats)}))
    return tables, notes
