"""The tables of a loading test: its steps, hand readings and load record."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cracktrace.crackmap import Step
from cracktrace.errors import InputError
from cracktrace.inputs.drift import LARGEST_DRIFT, parse_drift, spell_drift, unit_factor
from cracktrace.inputs.tables import Row, normal, read_table

MAX_STEP_ROWS, MAX_READINGS, MAX_LOAD_ROWS = 20_000, 50_000, 1_000_000
PHOTO_HEADINGS = ("photo", "image", "file", "filename", "写真", "画像", "ファイル名")
DRIFT_HEADINGS = ("drift", "r", "drift angle", "drift ratio", "変形角", "層間変形角", "部材角")
STEP_COLUMNS = {
    "photo": PHOTO_HEADINGS,
    "drift": DRIFT_HEADINGS,
    "cycle": ("cycle", "サイクル"),
    "phase": ("phase", "状態"),
    "face": ("face", "面"),
    "cell": ("cell", "マス", "セル"),
    "source": ("source", "種別"),
}
PHASES = {
    "initial": ("initial", "init", "before", "初期", "載荷前", "加力前"),
    "peak": ("peak", "ピーク", "ピーク時"),
    "unloaded": ("unloaded", "unload", "residual", "除荷", "除荷時", "残留"),
}
SOURCES = {"photo": ("", "photo", "写真"), "drawing": ("drawing", "sheet", "図面", "シート")}
LENGTH_UNITS = {"": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0}
LOAD_UNITS = {"": 1.0, "kn": 1.0, "n": 0.001, "mn": 1000.0, "tf": 9.80665, "tonf": 9.80665, "kgf": 0.00980665}


@dataclass(frozen=True)
class Shot:
    """One photo or sheet."""

    photo: Path
    label: str  # as the table names it, with forward slashes
    cell: str | None = None
    is_drawing: bool = False


@dataclass
class Stage:
    """All that was taken of one face at one step."""

    face: str
    step: Step
    shots: list[Shot] = field(default_factory=list)


@dataclass(frozen=True)
class Reading:
    photo: Path
    point: tuple[float, float]
    width_mm: float


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def locate(text: str, folder: Path) -> Path:
    """The file that a path means, though it was typed on Windows, in another case, or on another machine."""
    parts = [part for part in re.split(r"[\\/¥]", text.strip()) if part]
    written = folder / text.strip().replace("\\", "/").replace("¥", "/")
    absolute = bool(re.match(r"[A-Za-z]:|[\\/]", text.strip()))
    try:
        if written.exists():
            return written
        for first in range(len(parts) if absolute else 1):
            path: Path | None = folder
            for part in parts[first:]:
                entries = list(path.iterdir()) if path and path.is_dir() else []
                matches = [entry for entry in entries if _folded(entry.name) == _folded(part)]
                path = path / part if path and part in (".", "..") else matches[0] if len(matches) == 1 else None
            if path:
                return path
    except (OSError, ValueError):
        pass  # reading it will say why
    return written


def _choice(row: Row, column: str, words: dict[str, tuple[str, ...]]) -> str:
    for meaning, spellings in words.items():
        if normal(row.text(column)).casefold() in spellings:
            return meaning
    raise row.error(f"{column} must be one of {', '.join(words)}, and is '{row.text(column)}'")


def _drift(row: Row) -> tuple[float, int | None]:
    if not row.text("drift"):
        raise row.error("the drift is empty. Write it as 1/400 or -0.25%, or 0 before loading.")
    try:
        return parse_drift(row.text("drift"), row.units["drift"])
    except ValueError as error:
        raise row.error(str(error)) from error


def _cycle(row: Row, circled: int | None, phase: str) -> int:
    if not row.text("cycle"):
        return circled or int(phase != "initial")
    cycle = row.value("cycle")
    if cycle < 0 or cycle % 1:
        raise row.error(f"cycle must be a whole number, and is '{row.text('cycle')}'")
    if circled and circled != cycle:
        raise row.error(f"the drift says cycle {circled} and the cycle column says {cycle:g}")
    return int(cycle)


def read_steps(path: Path, folder: Path, cells: dict[str, list[str]], is_drawing: bool) -> list[Stage]:
    """`cells` has the names of each face's cells. Close-ups in a row of one drift, cycle and phase are one step."""
    stages: list[Stage] = []
    latest: dict[str, Stage] = {}
    rows_of: dict[Path, int] = {}
    for row in read_table(path, dict(STEP_COLUMNS), ("photo", "drift"), MAX_STEP_ROWS):
        if not row.text("photo"):
            raise row.error("it names no photo")
        faces = {_folded(name): name for name in cells}
        face = faces.get(_folded(row.text("face"))) if row.text("face") or len(cells) > 1 else next(iter(cells))
        if face is None:
            raise row.error(
                f"face '{row.text('face')}' is not in the project file, which has: {', '.join(cells) or 'no [[faces]]'}"
            )
        drift, circled = _drift(row)
        before = latest.get(face)
        unloaded = "unloaded" if before and before.step.phase != "initial" else "initial"
        phase = _choice(row, "phase", PHASES) if row.text("phase") else "peak" if drift else unloaded
        if phase == "initial" and unloaded != "initial":
            raise row.error("an initial step comes after loading has begun. Put the rows in the order of the test.")
        cell = {_folded(name): name for name in cells[face]}.get(_folded(normal(row.text("cell"))))
        if row.text("cell") and cell is None:
            raise row.error(
                f"cell '{row.text('cell')}' is not in the grid"
                + (f", whose cells are named like {cells[face][0]}" if cells[face] else "")
            )
        photo = locate(row.text("photo"), folder)
        if photo in rows_of:
            raise row.error(f"{row.text('photo')} is also in row {rows_of[photo]}")
        rows_of[photo] = row.number
        label = photo.relative_to(folder).as_posix() if photo.is_relative_to(folder) else photo.name
        shot = Shot(
            photo, label, cell, _choice(row, "source", SOURCES) == "drawing" if row.text("source") else is_drawing
        )
        direction = "positive" if drift > 0 else "negative" if drift < 0 else before.step.direction if before else None
        step = Step(
            before.step.index + 1 if before else 0,
            spell_drift(drift),
            drift,
            _cycle(row, circled, phase),
            phase,
            "initial" if phase == "initial" else direction,
        )
        same = before and (before.step.drift, before.step.cycle, before.step.phase) == (step.drift, step.cycle, phase)
        if before and same and all((other.cell, other.is_drawing) != (cell, shot.is_drawing) for other in before.shots):
            before.shots.append(shot)
        else:
            stages.append(Stage(face, step, [shot]))
            latest[face] = stages[-1]
    return stages


def _factor(row: Row, column: str, units: dict[str, float]) -> float:
    if row.units[column] not in units:
        raise InputError(
            f"{row.path}: the unit '{row.units[column]}' of {column} is not one of {', '.join(filter(None, units))}"
        )
    return units[row.units[column]]


def read_readings(path: Path, folder: Path, photos: set[Path]) -> list[Reading]:
    columns = {"photo": PHOTO_HEADINGS, "x": ("x_mm",), "y": ("y_mm",), "width": ("width_mm", "幅", "ひび割れ幅")}
    readings = []
    for row in read_table(path, dict(columns), tuple(columns), MAX_READINGS):
        photo = locate(row.text("photo"), folder)
        named = [known for known in photos if known == photo] or [known for known in photos if known.name == photo.name]
        if len(named) != 1:
            raise row.error(f"{row.text('photo')} is not one of the photos in the table of steps")
        if normal(row.text("width")).casefold() in ("closed", "閉じ"):
            continue
        x, y, width = (row.value(name) * _factor(row, name, LENGTH_UNITS) for name in ("x", "y", "width"))
        if not 0 <= width <= 100:
            raise row.error(f"a width of {width:g} mm is not between 0 and 100")
        readings.append(Reading(named[0], (x, y), width))
    return readings


def read_load(
    path: Path,
    drift: str | None,
    load: str | None,
    drift_unit: str | None,
    load_unit: str | None,
    height_mm: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Drift in radians and load in kN. A displacement in mm becomes a drift over `height_mm`."""
    columns = {
        "drift": (drift,) if drift else DRIFT_HEADINGS,
        "load": (load,) if load else ("load_kN", "q", "荷重", "水平力", "せん断力"),
    }
    rows = read_table(path, dict(columns), ("drift", "load"), MAX_LOAD_ROWS)
    units = rows[0].units
    if not re.search(r"\d", rows[0].text("load")) and len(rows) > 1:  # loggers write the units in a row of their own
        first = rows.pop(0)
        units |= {name: normal(first.text(name)).casefold().strip("()[]") for name in columns}
    units |= {name: unit.casefold() for name, unit in (("drift", drift_unit), ("load", load_unit)) if unit}
    loads = np.array([row.value("load") for row in rows]) * _factor(rows[0], "load", LOAD_UNITS)
    spelt = [bool(re.search(r"[/%r]", normal(row.text("drift")))) for row in rows]
    factor = unit_factor(units["drift"] or "rad")
    if units["drift"] and units["drift"] in LENGTH_UNITS:
        if not height_mm:
            raise InputError(f"{path}: its drift column is a displacement. Give `height_mm` under [load_columns].")
        factor = LENGTH_UNITS[units["drift"]] / height_mm
    if factor is None:
        raise InputError(f"{path}: the drift unit '{units['drift']}' is not one of rad, %, mrad or mm")
    drifts = np.array(
        [_drift(row)[0] if text else row.value("drift") * factor for row, text in zip(rows, spelt, strict=True)]
    )
    if np.abs(drifts).max() > LARGEST_DRIFT:
        raise rows[int(np.abs(drifts).argmax())].error(
            f"the drift is over {LARGEST_DRIFT} rad, so it may be a percentage. Give `drift_unit` under [load_columns]."
        )
    if drifts @ loads < 0:
        raise InputError(f"{path}: the load is negative where the drift is positive. Reverse the sign of one column.")
    return drifts, loads
