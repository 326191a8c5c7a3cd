"""Work out the step of each photo that is new in a project's folder."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from cracktrace.crackmap import Step
from cracktrace.errors import InputError
from cracktrace.inputs.programme import next_step, step_cells
from cracktrace.inputs.rewrite import StepsTable
from cracktrace.inputs.schema import ProjectSpec
from cracktrace.inputs.seen import seen_photos
from cracktrace.inputs.starter import in_order, read_name
from cracktrace.inputs.steps import MAX_STEP_ROWS, SOURCES, STEP_COLUMNS, choice, is_same_step, locate, row_step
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


def _due(project: Path, spec: ProjectSpec, photo: Path, steps: list[Step]) -> dict[str, str] | None:
    """Return the step in a photo's name, or else the programme's next unless the name contradicts it."""
    named = read_name(photo.stem)
    if named[0] is not None:
        return step_cells(*named)
    try:
        planned = spec.programme and next_step(spec.programme, steps)
    except ValueError as error:
        raise InputError(f"{project}: programme: {error}") from error
    return planned if planned and named[2] in (None, planned["phase"]) else None


def _steps_so_far(table: Path, folder: Path) -> tuple[list[Step], Path | None]:
    """Return the step of each row, and the last step's whole view if it has one."""
    steps, last = list[Step](), None
    for row in read_table(table, STEP_COLUMNS, ("photo", "drift"), MAX_STEP_ROWS).rows:
        steps.append(row_step(row, steps[-1] if steps else None))
        if not row.text("cell") and choice(row, "source", SOURCES) == "photo":
            last = locate(row.text("photo"), folder)
        elif len(steps) > 1 and not is_same_step(*steps[-2:]):
            last = None
    return steps, last


def arrivals(project: Path, spec: ProjectSpec, table: StepsTable, photos: Sequence[Path]) -> list[Arrival]:
    """Return the new ones among a folder's photos, in the order of the test."""
    folder = project.resolve().parent
    path, listed = locate(spec.steps, folder), [locate(row["photo"], folder) for row in table.rows()]
    new = in_order(_unseen(project, path, set(listed), photos))
    names = {photo: photo.relative_to(folder).as_posix() for photo in new}
    if not new or len(spec.faces) > 1:  # nothing says which face a photo shows
        return [Arrival(name) for name in names.values()]
    try:
        steps, last = _steps_so_far(path, folder) if listed else ([], None)
    except InputError:  # the table is not yet filled in, and a run will say what it lacks
        return [Arrival(name) for name in names.values()]
    found: list[Arrival] = []
    for photo, name in names.items():
        if original := _namesake(photo, listed):
            found.append(Arrival(name, repeats=original.name))
            continue
        cells = None if any(arrival.is_waiting for arrival in found) else _due(project, spec, photo, steps)
        try:
            step = cells and row_step(Row(path, 0, cells, {"drift": ""}), steps[-1] if steps else None)
        except InputError:  # the table would be refused with it
            step = None
        is_named = read_name(photo.stem)[0] is not None
        if not step or not cells:
            found.append(Arrival(name))
        elif last and (is_same_step(steps[-1], step) if is_named else _repeats(photo, last, steps[-1], step)):
            found.append(Arrival(name, repeats=last.name))
        else:
            found.append(Arrival(name, cells | {"cycle": str(step.cycle), "phase": step.phase}))
            steps, listed, last = [*steps, step], [*listed, photo], photo
    return found
