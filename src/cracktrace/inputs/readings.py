"""A loading test's hand readings: at a point of a photo, or as they are recorded, by step, cell and kind."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.inputs.form import ANY_KIND_WORDS, KIND_WORDS, SIDE_COLUMNS, area_names, read_form
from cracktrace.inputs.reading_steps import StepFinder
from cracktrace.inputs.steps import LENGTH_UNITS, STEP_COLUMNS, Stage, choice, unit_of
from cracktrace.inputs.tables import Row, headings_of, normal, read_table, rows_note
from cracktrace.measure.summary import SCALE_STEP_MM
from cracktrace.notes import Note

MAX_READINGS = 50_000
WIDEST_MM = 100
COARSEST_SCALE_MM = 0.2  # "<0.1" is the finest line of some crack scales; a wider bound is no reading
READING_COLUMNS = {
    "x": ("x_mm", "X座標"),
    "y": ("y_mm", "Y座標"),
    "width": ("width_mm", "幅", "ひび割れ幅"),
    "cell": (*STEP_COLUMNS["cell"], "area", "領域"),
    **{name: headings for name, headings in SIDE_COLUMNS.items() if name != "direction"},
}
NOT_READ = ("", "-", "ー", "―", "?", "×", "/", "なし")
CLOSED = ("closed", "close", "閉じ", "閉", "閉じた", "閉塞", "閉合")
UNITS = LENGTH_UNITS | {"μm": 0.001, "um": 0.001}
_BOUND = re.compile(r"(?:<=?|[≤≦]|under|below|less than)(.+)|(.+)(?:未満|以下)")


@dataclass(frozen=True)
class Reading:
    """A width read at a `point`, or else the largest in a cell or area, of one kind of crack or of any."""

    photo: Path | None  # None at a step that has no photo
    point: tuple[float, float] | None
    width_mm: float  # 0 for a crack that has shut, or is finer than the scale
    area: str = ""
    kind: str | None = None
    under_mm: float | None = None  # for a crack that is finer than the scale, the scale's finest line
    stage: Stage | None = None  # None for one that was clicked in review, which is a correction of its map


def _length(row: Row, column: str, text: str) -> float:
    """Return a length in mm. A unit that is typed in the cell overrules the heading's."""
    if found := re.fullmatch(r"(.*[\d.])\s*(mm|cm|m|[μu]m)", text):
        return replace(row, cells={column: found[1]}).value(column) * UNITS[found[2]]
    return replace(row, cells={column: text}).value(column) * unit_of(row, column, UNITS)


def _width(row: Row) -> tuple[float, float | None]:
    """Return a row's width, and what it is under if it was too fine to read."""
    text = normal(row.text("width")).casefold().removesuffix("*")
    if text in CLOSED:
        return 0.0, None
    bound = _BOUND.fullmatch(text)
    width = _length(row, "width", (bound[1] or bound[2]).strip() if bound else text)
    if not 0 <= width <= (most := COARSEST_SCALE_MM if bound else WIDEST_MM):
        raise row.error(f"a width of {width:g} mm is not between 0 and {most}")
    return (0.0, width or SCALE_STEP_MM) if bound or not width else (width, None)


def width_of(row: Row) -> float:
    """Return a row's width, which is 0 for a crack that has shut or was too fine to read."""
    return _width(row)[0]


def _reading(row: Row, stage: Stage, photo: Path | None, names: dict[str, str]) -> Reading:
    (width, under), kind = _width(row), normal(row.text("kind")).casefold()
    photo = photo or next((shot.photo for shot in stage.shots), None)
    if row.text("x") or row.text("y"):
        x, y = (_length(row, name, normal(row.text(name)).casefold()) for name in ("x", "y"))
        named = next((meaning for meaning, words in KIND_WORDS.items() if kind in words), None)
        return Reading(photo, (x, y), width, "", named, under, stage)
    if (area := names.get(normal(row.text("cell")).casefold())) is None:
        raise row.error(f"it needs x_mm and y_mm, or a cell. '{row.text('cell')}' is no cell or area of the face.")
    named = None if kind in ("", *ANY_KIND_WORDS) else choice(row, "kind", KIND_WORDS)
    return Reading(photo, None, width, area, named, under, stage)


def _is_read(row: Row) -> bool:
    return normal(row.text("width")) not in NOT_READ


def read_readings(
    path: Path, folder: Path, stages: list[Stage], areas: dict[str, list[str]]
) -> tuple[list[Reading], list[Note]]:
    """Return the hand readings of a list or a form, and notes. `areas` has the names of each face's cells and areas.

    A step that has readings and is not among `stages` is added to them, and all are numbered again.
    """
    finder, placed = StepFinder(stages, folder), []
    if headings_of(path, READING_COLUMNS, ("width",)) & {"cell", "x", "y"}:
        table = read_table(path, READING_COLUMNS, ("width",), MAX_READINGS)
        placed = [(row, finder.listed(row)) for row in table.rows if _is_read(row)]
        notes = table.notes + rows_note("rows_blank", path, (row.number for row in table.rows if not _is_read(row)))
    else:
        forms, notes = read_form(path, {face: areas[face] for face in areas if any(s.face == face for s in stages)})
        if not forms:
            raise InputError(
                f"{path}: it is neither a list, with the headings width_mm and cell (or x_mm and y_mm), "
                "nor a form, with a column of drifts and the face's cells across"
            )
        for rows in forms:
            placed += zip(filter(_is_read, rows), finder.on_form(rows, list(map(_is_read, rows))), strict=True)
    names = {face: area_names(own) for face, own in areas.items()}
    readings = [_reading(row, stage, photo, names[stage.face]) for row, (stage, photo) in placed]
    return readings, notes + finder.finish(path)
