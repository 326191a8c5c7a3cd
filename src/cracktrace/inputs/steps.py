"""The tables of a loading test: its steps and hand readings."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cracktrace.crackmap import Step
from cracktrace.errors import InputError
from cracktrace.inputs.drift import parse_drift, spell_drift
from cracktrace.inputs.tables import Row, normal, read_table
from cracktrace.notes import Note
from cracktrace.photo.pdf import is_pdf, page_count, page_path, page_picture, split_page

MAX_STEP_ROWS = 20_000
UNKNOWN_CELL = "?"  # a close-up whose cell is to be found
OWN_PEAK = 0.9  # a residual drift is under this share of the drift before it
PHOTO_HEADINGS = ("photo", "image", "file", "filename", "写真", "写真名", "画像", "画像名", "ファイル名")
DRIFT_HEADINGS = ("drift", "r", "drift angle", "drift ratio", "変形角", "層間変形角", "部材角")
STEP_COLUMNS = {
    "photo": PHOTO_HEADINGS,
    "drift": DRIFT_HEADINGS,
    "cycle": ("cycle", "サイクル"),
    "phase": ("phase", "状態", "載荷状態", "加力状態"),
    "direction": ("direction", "加力方向", "載荷方向", "方向"),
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
SIGNS = {
    "positive": ("positive", "pos", "plus", "+", "正", "正側", "正加力", "正方向", "正載荷"),
    "negative": ("negative", "neg", "minus", "-", "ー", "負", "負側", "負加力", "負方向", "負載荷"),
    "initial": ("initial", "初期", "0"),
}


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


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def locate(text: str, folder: Path) -> Path:
    """The file that a path means, though it was typed on Windows, in another case, or on another machine.

    `sheets.pdf#3` means the picture of that page, which `picture_at` makes.
    """
    text, page = split_page(text)
    if page is not None:
        return page_path(locate(text, folder), page)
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


def picture_at(text: str, folder: Path) -> Path:
    """Return the picture that a path means, and make it first if it is a page of a PDF."""
    name, page = split_page(text)
    if not is_pdf(path := locate(name, folder)):
        return path
    if page is None and (count := page_count(path)) > 1:
        raise InputError(f"{name} has {count} pages. Name one in each row, as {name}#1")
    return page_picture(path, 1 if page is None else page)


def choice(row: Row, column: str, words: Mapping[str, tuple[str, ...]]) -> str:
    for meaning, spellings in words.items():
        if normal(row.text(column)).casefold() in spellings:
            return meaning
    raise row.error(f"{column} must be one of {', '.join(words)}, and is '{row.text(column)}'")


def row_drift(row: Row) -> tuple[float, int | None]:
    if not row.text("drift"):
        raise row.error("the drift is empty. Write it as 1/400 or -0.25%, or 0 before loading.")
    try:
        return parse_drift(row.text("drift"), row.units["drift"])
    except ValueError as error:
        raise row.error(str(error)) from error


def _directed(row: Row, drift: float, phase: str, before: Step | None) -> tuple[float, str | None]:
    """Return the drift with its sign, and the direction of loading. An unloaded step has that of the peak before it."""
    if phase == "initial":
        return drift, "initial"
    stated = choice(row, "direction", SIGNS) if row.text("direction") else None
    if stated == "negative" and not re.search("[+-]", normal(row.text("drift"))[:3]):
        drift = -drift + 0.0
    signed = "positive" if drift > 0 else "negative" if drift < 0 else None
    loaded = before.direction if before and before.phase != "initial" else None
    if (
        before
        and signed
        and 0 < OWN_PEAK * abs(before.drift_rad) <= abs(drift)
        and (drift < 0 or before.phase != "peak")
    ):
        loaded = signed  # it is no residual drift, but that of its own peak, which has no row
    if phase == "peak" and stated and signed and stated != signed:
        raise row.error(f"the drift '{row.text('drift')}' is {signed}, and the direction is '{row.text('direction')}'")
    stated = None if stated == "initial" else stated
    return drift, (stated or loaded or signed) if phase == "unloaded" else (signed or stated or loaded)


def _cycle(row: Row, circled: int | None, phase: str, before: Step | None) -> int:
    if not row.text("cycle"):
        return circled or (before.cycle if before and phase == "unloaded" else 0) or int(phase != "initial")
    cycle = row.value("cycle")
    if cycle < 0 or cycle % 1:
        raise row.error(f"cycle must be a whole number, and is '{row.text('cycle')}'")
    if circled and circled != cycle:
        raise row.error(f"the drift says cycle {circled} and the cycle column says {cycle:g}")
    return int(cycle)


def row_step(row: Row, before: Step | None) -> Step:
    """Return the step that a row of the table means, after the step `before`."""
    drift, circled = row_drift(row)
    unloaded = "unloaded" if before and before.phase != "initial" else "initial"
    phase = choice(row, "phase", PHASES) if row.text("phase") else "peak" if drift else unloaded
    if phase == "initial" and unloaded != "initial":
        raise row.error("an initial step comes after loading has begun. Put the rows in the order of the test.")
    drift, direction = _directed(row, drift, phase, before)
    cycle = _cycle(row, circled, phase, before)
    return Step(before.index + 1 if before else 0, spell_drift(drift), drift, cycle, phase, direction)


def is_same_step(a: Step, b: Step) -> bool:
    return (a.drift, a.cycle, a.phase) == (b.drift, b.cycle, b.phase)


def read_steps(
    path: Path, folder: Path, cells: dict[str, list[str]], is_drawing: bool
) -> tuple[list[Stage], list[Note]]:
    """Return the steps, and notes. Close-ups in a row of one drift, cycle and phase are one step.

    `cells` has the names of each face's cells.
    """
    stages: list[Stage] = []
    latest: dict[str, Stage] = {}
    rows_of: dict[Path, int] = {}
    table = read_table(path, STEP_COLUMNS, ("photo", "drift"), MAX_STEP_ROWS)
    for row in table.rows:
        if not row.text("photo") and (row.text("cell") or not row.text("drift")):
            raise row.error("it names no photo")
        faces = {_folded(name): name for name in cells}
        face = faces.get(_folded(row.text("face"))) if row.text("face") or len(cells) > 1 else next(iter(cells))
        if face is None:
            raise row.error(
                f"face '{row.text('face')}' is not in the project file, which has: {', '.join(cells) or 'no [[faces]]'}"
            )
        before = latest.get(face)
        step = row_step(row, before.step if before else None)
        if not row.text("photo"):  # a step with hand readings only
            latest[face] = Stage(face, step)
            stages.append(latest[face])
            continue
        named = [*cells[face], UNKNOWN_CELL] if cells[face] else []
        cell = {_folded(name): name for name in named}.get(_folded(normal(row.text("cell"))))
        if row.text("cell") and cell is None:
            raise row.error(
                f"cell '{row.text('cell')}' is not in the grid"
                + (f", whose cells are named like {cells[face][0]}" if cells[face] else "")
            )
        try:
            photo = picture_at(row.text("photo"), folder)
        except InputError as error:
            raise row.error(str(error)) from error
        if photo in rows_of:
            raise row.error(f"{row.text('photo')} is also in row {rows_of[photo]}")
        rows_of[photo] = row.number
        label = photo.relative_to(folder).as_posix() if photo.is_relative_to(folder) else photo.name
        label = row.text("photo") if is_pdf(Path(split_page(row.text("photo"))[0])) else label
        shot = Shot(
            photo, label, cell, choice(row, "source", SOURCES) == "drawing" if row.text("source") else is_drawing
        )
        if shot.is_drawing and cell == UNKNOWN_CELL:
            raise row.error("a sheet's cell must be named. Only that of a close-up can be found.")
        taken = [(other.cell, other.is_drawing) for other in (before.shots if before and cell != UNKNOWN_CELL else [])]
        if before and is_same_step(before.step, step) and (cell, shot.is_drawing) not in taken:
            before.shots.append(shot)
        else:
            stages.append(Stage(face, step, [shot]))
            latest[face] = stages[-1]
    return stages, table.notes


def unit_of(row: Row, column: str, units: dict[str, float]) -> float:
    """Return the factor for the unit that a column's heading gives."""
    if row.units[column] not in units:
        raise InputError(
            f"{row.path}: the unit '{row.units[column]}' of {column} is not one of {', '.join(filter(None, units))}"
        )
    return units[row.units[column]]
