"""A loading test's hand readings: at a point of a photo, or as they are recorded, by step, cell and kind."""

from dataclasses import dataclass
from pathlib import Path

from cracktrace.inputs.drift import spell_drift
from cracktrace.inputs.steps import (
    LENGTH_UNITS,
    PHASES,
    PHOTO_HEADINGS,
    STEP_COLUMNS,
    Stage,
    choice,
    locate,
    row_drift,
    unit_of,
)
from cracktrace.inputs.tables import Row, normal, read_table, rows_note
from cracktrace.notes import Note

MAX_READINGS = 50_000
WIDEST_MM = 100
READING_COLUMNS = {
    "photo": PHOTO_HEADINGS,
    "x": ("x_mm", "X座標"),
    "y": ("y_mm", "Y座標"),
    "width": ("width_mm", "幅", "ひび割れ幅"),
    "step": ("step", "ステップ"),
    "cell": (*STEP_COLUMNS["cell"], "area", "領域"),
    "kind": ("kind", "種別", "種類"),
    **{name: STEP_COLUMNS[name] for name in ("drift", "cycle", "phase", "face")},
}
KIND_WORDS = {
    "flexural": ("flexural", "flexure", "曲げ", "曲げひび割れ"),
    "shear": ("shear", "せん断", "せん断ひび割れ"),
    "boundary": ("boundary", "境界", "境界ひび割れ"),
}
NOT_READ = ("", "-", "ー")


@dataclass(frozen=True)
class Reading:
    """A width read at a `point`, or else the largest in a cell or area, of one kind of crack or of any."""

    photo: Path
    point: tuple[float, float] | None
    width_mm: float
    area: str = ""
    kind: str | None = None


def width_of(row: Row) -> float | None:
    """Return a row's width, or None for a crack that has shut."""
    if normal(row.text("width")).casefold() in ("closed", "閉じ"):
        return None
    width = row.value("width") * unit_of(row, "width", LENGTH_UNITS)
    if not 0 <= width <= WIDEST_MM:
        raise row.error(f"a width of {width:g} mm is not between 0 and {WIDEST_MM}")
    return width


def _shot_of(row: Row, folder: Path, stages: list[Stage]) -> tuple[Stage, Path]:
    """Return the step and the photo that a row means: by its photo, its step's number, or its drift."""
    if row.text("photo"):
        photo, shots = locate(row.text("photo"), folder), [(s, shot.photo) for s in stages for shot in s.shots]
        named = [pair for pair in shots if pair[1] == photo] or [pair for pair in shots if pair[1].name == photo.name]
        if len(named) != 1:
            raise row.error(f"{row.text('photo')} is not one of the photos in the table of steps")
        return named[0]
    found = [stage for stage in stages if row.text("face") in ("", stage.face)]
    if row.text("step"):
        found = [stage for stage in found if stage.step.index == row.value("step")]
    elif row.text("drift"):
        drift, circled = row_drift(row)
        phase = choice(row, "phase", PHASES) if row.text("phase") else "peak" if drift else "initial"
        cycle = row.value("cycle") if row.text("cycle") else circled
        found = [s for s in found if (s.step.drift, s.step.phase) == (spell_drift(drift), phase)]
        found = [stage for stage in found if cycle in (None, stage.step.cycle)]
    else:
        raise row.error("it names no photo, step or drift")
    if len(found) != 1:
        raise row.error(f"it fits {len(found)} of the steps. Check its step, drift, cycle, phase and face.")
    return found[0], found[0].shots[0].photo


def read_readings(
    path: Path, folder: Path, stages: list[Stage], areas: dict[str, list[str]]
) -> tuple[list[Reading], list[Note]]:
    """Return the hand readings that have a width, and notes. `areas` has the names of each face's cells and areas."""
    table, readings = read_table(path, READING_COLUMNS, ("width",), MAX_READINGS), []
    blank = [row.number for row in table.rows if normal(row.text("width")) in NOT_READ]
    for row in (row for row in table.rows if normal(row.text("width")) not in NOT_READ):
        stage, photo = _shot_of(row, folder, stages)
        if (width := width_of(row)) is None:
            continue
        if row.text("x") or row.text("y"):
            x, y = (row.value(name) * unit_of(row, name, LENGTH_UNITS) for name in ("x", "y"))
            readings.append(Reading(photo, (x, y), width))
            continue
        names = {normal(name).casefold(): name for name in areas[stage.face]} | {"all": "all", "全体": "all"}
        if (area := names.get(normal(row.text("cell")).casefold())) is None:
            raise row.error(f"it needs x_mm and y_mm, or a cell. '{row.text('cell')}' is no cell or area of the face.")
        readings.append(
            Reading(photo, None, width, area, choice(row, "kind", KIND_WORDS) if row.text("kind") else None)
        )
    return readings, table.notes + rows_note("rows_blank", path, blank)
