"""Work out the step of each photo that is new in a project's folder."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from itertools import takewhile
from pathlib import Path

from cracktrace.crackmap import Step
from cracktrace.errors import InputError
from cracktrace.inputs.names import Named, in_order, read_path
from cracktrace.inputs.programme import SAME_DRIFT, next_step, step_cells
from cracktrace.inputs.project import cell_names
from cracktrace.inputs.rewrite import StepsTable
from cracktrace.inputs.schema import ProjectSpec
from cracktrace.inputs.seen import seen_photos
from cracktrace.inputs.steps import (
    MAX_STEP_ROWS,
    SOURCES,
    STEP_COLUMNS,
    UNKNOWN_CELL,
    choice,
    is_same_step,
    locate,
    row_step,
)
from cracktrace.inputs.tables import Row, normal, read_table
from cracktrace.motion.stillness import movement
from cracktrace.photo.folder import is_same_shot
from cracktrace.photo.metadata import read_metadata
from cracktrace.photo.read import read_grey

RETAKE_NAME = re.compile(r"(?<![a-z])(?:re-?take|re-?shoot|redo|again|copy)(?![a-z])|再撮|[撮取]り?直|コピー")
RETAKE_SECONDS = 20  # no step is loaded and photographed as quickly
CLOSE_UP_ZOOM = 1.5
RESIDUAL = 0.5  # at most this share of a peak's drift is left on unloading
# A change of drift moves parts of a photo against the rest by 0.25 to 0.6 of that angle times its short side.
STILL_SHARE, STILL_PX = 0.15, 0.5


@dataclass(frozen=True)
class Arrival:
    """A new photo. It has the cells of its step, or repeats another photo's step, or waits for the user."""

    name: str  # from the project file
    cells: dict[str, str] = field(default_factory=dict)
    repeats: str = ""
    after: str = ""  # the row of its step that it follows, if the table has that step already

    @property
    def is_waiting(self) -> bool:
        return not self.cells and not self.repeats

    def sentence(self) -> str:
        if self.repeats:
            return (
                f"{self.name} looks like a retake or close-up of {self.repeats}, and was left out. "
                "To use it, add it to the table of steps."
            )
        drift, cycle, phase = (self.cells[column].removeprefix("R=") for column in ("drift", "cycle", "phase"))
        if phase == "initial":
            return f"{self.name} was taken to be from before loading."
        return f"{self.name} was given the drift {'+' * (drift[0] == '1')}{drift}, cycle {cycle}, {phase}."


def with_arrivals(rows: Sequence[dict[str, str]], new: Sequence[Arrival]) -> list[dict[str, str]]:
    """Return the rows of a table of steps with those of new photos."""
    rows = list(rows)
    for arrival in new:
        place = next((n + 1 for n, row in enumerate(rows) if row["photo"] == arrival.after), len(rows))
        rows.insert(place, {"photo": arrival.name} | arrival.cells)
    return rows


def unlisted_among(photos: Sequence[Path], listed: Collection[Path]) -> list[Path]:
    """Return the photos that a table lists neither themselves nor as their RAW files."""
    return [photo for photo in photos if photo not in listed and not any(is_same_shot(photo, own) for own in listed)]


def _unseen(project: Path, table: Path, listed: set[Path], photos: Sequence[Path]) -> list[Path]:
    """Return the photos that the user has neither listed nor left out.

    Without a record, they are those written after the table, and those copied in after it that follow all it lists.
    """
    folder, unlisted = project.resolve().parent, unlisted_among(photos, listed)
    if not unlisted or not listed:
        return unlisted
    if (seen := seen_photos(project)) is not None:
        return [photo for photo in unlisted if photo.relative_to(folder).as_posix() not in seen]
    ordered, saved = in_order(list(photos)), table.stat()
    later = ordered[max((n + 1 for n, photo in enumerate(ordered) if photo in listed), default=0) :]
    return [
        photo
        for photo in unlisted
        if photo.stat().st_mtime_ns > saved.st_mtime_ns
        or (photo in later and photo.stat().st_ctime_ns > max(saved.st_ctime_ns, saved.st_mtime_ns))
    ]


def _seconds_between(a: Path, b: Path) -> float:
    try:
        first, second = (datetime.strptime(str(read_metadata(photo).taken), "%Y:%m:%d %H:%M:%S") for photo in (a, b))
    except ValueError:
        return float("inf")
    return abs((second - first).total_seconds()) or float("inf")  # equal times are those of a clock that is not set


@lru_cache(maxsize=512)
def _movement(before: Path, after: Path, *stamps: int) -> tuple[float, float, int] | None:
    """Return the zoom, the movement in pixels and the photo's short side. `stamps` tell a changed file to the cache."""
    try:
        first = read_grey(before)
        found = movement(first, read_grey(after))
    except InputError:  # the run will say why
        return None
    return found and (*found, min(first.shape))


def _repeats(photo: Path, last: Path, done: Step, due: Step) -> bool:
    """Return whether a photo shows the step `done`, as the photo `last` does, and not the one that is due."""
    if not last.is_file():
        return False
    if _seconds_between(last, photo) < RETAKE_SECONDS:
        return True
    if not (found := _movement(last, photo, last.stat().st_mtime_ns, photo.stat().st_mtime_ns)):
        return False
    old, new = (step.drift_rad * (RESIDUAL if step.phase == "unloaded" else 1) for step in (done, due))
    zoom, moved_px, side_px = found
    return zoom > CLOSE_UP_ZOOM or moved_px < min(STILL_PX, STILL_SHARE * abs(new - old) * side_px)


def _namesake(photo: Path, others: Sequence[Path]) -> Path | None:
    """Return the photo of which this one's name says that it is a retake: "a (2)" or "a_retake" beside "a"."""
    stem = normal(photo.stem).casefold()
    plain = re.sub(r"\(\d\)$", "", RETAKE_NAME.sub("", stem)).strip(" _-")
    named = next((other for other in others if plain != stem and normal(other.stem).casefold() == plain), None)
    return named or (others[-1] if others and RETAKE_NAME.search(stem) else None)


def _due(project: Path, spec: ProjectSpec, named: Named, steps: list[Step]) -> dict[str, str] | None:
    """Return the step in a photo's name, or else the programme's next unless the name contradicts it."""
    if named.drift is not None:
        return named.row()
    try:
        planned = spec.programme and next_step(spec.programme, steps)
    except ValueError as error:
        raise InputError(f"{project}: programme: {error}") from error
    return planned if planned and named.phase in (None, planned["phase"]) else None


@dataclass(frozen=True)
class _Listed:
    """A row of the table of steps."""

    name: str
    step: Step
    view: tuple[str, bool] | None  # its cell and whether it is a sheet, unless the step has only hand readings


def _rows_so_far(table: Path, spec: ProjectSpec) -> list[_Listed]:
    rows = list[_Listed]()
    for row in read_table(table, STEP_COLUMNS, ("photo", "drift"), MAX_STEP_ROWS).rows:
        source = choice(row, "source", SOURCES) if row.text("source") else spec.source
        step = row_step(row, rows[-1].step if rows else None)
        view = (normal(row.text("cell")).upper(), source == "drawing") if row.text("photo") else None
        rows.append(_Listed(row.text("photo"), step, view))
    return rows


def _by_step(rows: list[_Listed]) -> list[list[_Listed]]:
    steps: list[list[_Listed]] = []
    for row in rows:
        taken = [own.view for own in steps[-1] if own.view != (UNKNOWN_CELL, False)] if steps else []
        if not steps or not is_same_step(steps[-1][0].step, row.step) or row.view in taken:
            steps.append([])
        steps[-1].append(row)
    return steps


def _own_step(named: Named, view: tuple[str, bool], rows: list[_Listed]) -> list[_Listed] | None:
    """Return the rows of the step that a cell's picture joins: the last of its name that lacks the cell."""
    steps = _by_step(rows)
    for own in steps[::-1] if named.drift is not None else steps[-1:]:
        step, phase = own[0].step, named.phase or ("peak" if named.drift else own[0].step.phase)
        is_drift = named.drift is None or math.isclose(named.drift, step.drift_rad, rel_tol=SAME_DRIFT)
        is_named = is_drift and phase == step.phase and named.cycle in (None, step.cycle)
        if is_named and (own[-1].name or own is steps[-1]) and view not in (row.view for row in own):
            return own
    return None


def arrivals(project: Path, spec: ProjectSpec, table: StepsTable, photos: Sequence[Path]) -> list[Arrival]:
    """Return the new ones among a folder's photos, in the order of the test."""
    folder = project.resolve().parent
    path, listed = locate(spec.steps, folder), [locate(row["photo"], folder) for row in table.rows()]
    grid_cells = cell_names(spec)
    new = in_order(_unseen(project, path, set(listed), photos), grid_cells)
    names = {photo: photo.relative_to(folder).as_posix() for photo in new}
    if not new or len(spec.faces) > 1:  # nothing says which face a photo shows
        return [Arrival(name) for name in names.values()]
    try:
        rows = _rows_so_far(path, spec) if listed else []
    except InputError:  # the table is not yet filled in, and a run will say what it lacks
        return [Arrival(name) for name in names.values()]
    found: list[Arrival] = []
    for photo, name in names.items():
        if original := _namesake(photo, listed):
            found.append(Arrival(name, repeats=original.name))
            continue
        named, steps = read_path(name, grid_cells), [row.step for row in rows]
        view = named.cell.upper(), named.is_sheet or spec.source == "drawing"
        is_held_up = any(arrival.is_waiting for arrival in found)
        if named.cell and not is_held_up and (own := _own_step(named, view, rows)):
            step = own[-1].step
            cells = named.row() | step_cells(step.drift_rad, step.cycle, step.phase)
            found.append(Arrival(name, cells, after=own[-1].name))
            rows.insert(rows.index(own[-1]) + 1, _Listed(name, step, view))
            listed.append(photo)
            continue
        due = None if is_held_up or (named.cell and named.drift is None) else _due(project, spec, named, steps)
        try:
            next_one = due and row_step(Row(path, 0, due, {"drift": ""}), steps[-1] if steps else None)
        except InputError:  # the table would be refused with it
            next_one = None
        latest = takewhile(lambda row: is_same_step(row.step, rows[-1].step), rows[::-1])
        last = next((locate(row.name, folder) for row in latest if row.view == view), None)
        if not next_one or not due:
            found.append(Arrival(name))
        elif last and (
            _repeats(photo, last, steps[-1], next_one) if named.drift is None else is_same_step(steps[-1], next_one)
        ):
            found.append(Arrival(name, repeats=last.name))
        else:
            found.append(Arrival(name, due | {"cycle": str(next_one.cycle), "phase": next_one.phase}))
            rows.append(_Listed(name, next_one, view))
            listed.append(photo)
    return found
