"""The file of corrections. Runs only ever read it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from filelock import FileLock
from pydantic import Field, model_validator

from cracktrace.crackmap import DAMAGE_KINDS, DIRECTIONS, KINDS, Grid
from cracktrace.errors import check_format
from cracktrace.files import WORK_FOLDER, parse_json, read_bytes, read_json, write_bytes, write_json
from cracktrace.inputs.schema import Point, validated
from cracktrace.settings import Positive, Strict

CORRECTIONS_FORMAT = 3
FILE_NAME = "corrections.json"
CLICKED_GRIDS = f"{WORK_FOLDER}/clicked-grids.json"
SAME_READING_MM = 5.0  # in older formats, readings this close are of the same place
SET_UPS = ("hint", "corners", "length")
_FEWEST_POINTS = {
    "reading": 1,
    "delete_region": 3,
    "ignore": 3,
    "boundary": 3,
    "overrule": 3,
    "draw_area": 3,
    "delete_area": 3,
    "hint": 4,
}
_CLICKS = {"hint": 4, "corners": 4, "length": 2}
_KINDS: dict[str, tuple[str | None, ...]] = {
    "reclass": KINDS,
    "overrule": KINDS,
    "draw_area": DAMAGE_KINDS,
    "direct": DIRECTIONS,
    "delete_area": (None, *DAMAGE_KINDS),
    "check": (None, *DAMAGE_KINDS),
}
Action = Literal[
    "delete", "delete_region", "ignore", "add", "split", "join", "reclass", "draw_area", "delete_area", "reading",
    "check", "direct", "overrule", "boundary", "ink", "unknown", "hint", "corners", "length",
]  # fmt: skip
Count = Annotated[int, Field(ge=0)]
Line = Annotated[tuple[Point, ...], Field(max_length=200_000)]


class Edit(Strict):
    """One correction. See docs/corrections.md for what `lines` holds for each action."""

    id: int = 0
    action: Action
    map: str
    photo: str = ""  # relative to the results folder
    photo_id: str = ""
    face: str = ""
    step: int | None = None
    lines: tuple[Line, ...] = ()  # on the face
    lines_px: tuple[Line, ...] = ()  # the same in the photo, to follow it if it is rectified anew
    crossings: tuple[tuple[Count, Count], ...] = ()  # of a hint: grid lines from the left and from the bottom
    kind: str | None = None
    value: Annotated[float, Field(ge=0)] | None = None
    size: tuple[Positive, Positive] | None = None
    was: str | None = None  # the kind of the area whose ring a `draw_area` replaces
    hole: bool | None = None  # that ring is a hole
    replaces: tuple[int, ...] = ()  # earlier corrections that have no effect while this one stands
    group: int | None = None  # the id of the first of several that were made at once

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.action in _CLICKS and [len(set(line)) for line in self.lines_px] != [_CLICKS[self.action]]:
            raise ValueError(f"this needs {_CLICKS[self.action]} different points in the photo")
        if len(self.crossings) not in (0, _CLICKS.get(self.action)):
            raise ValueError("each click needs its crossing")
        fewest = _FEWEST_POINTS.get(self.action, 2)
        if self.action not in ("corners", "length") and min(map(len, self.lines), default=0) < fewest:
            raise ValueError(f"this needs at least {fewest} points")
        kinds = _KINDS.get(self.action, (None,))
        if self.kind not in kinds:
            raise ValueError(f"the kind '{self.kind}' does not go with '{self.action}'")
        lacking = {
            "reading": self.value is None,
            "overrule": self.value is None,
            "length": not self.value,
            "corners": not self.size,
        }
        if lacking.get(self.action):
            raise ValueError("this needs its size in millimetres")
        return self


class Corrections(Strict):
    format: int = CORRECTIONS_FORMAT
    edits: tuple[Edit, ...] = ()
    undone: tuple[Edit, ...] = ()  # the last is redone first
    next_id: int = 1

    def with_edits(self, edits: Sequence[Edit]) -> "Corrections":
        """Several at once are a group, which is undone as one."""
        group = self.next_id if len(edits) > 1 else None
        new = [
            edit.model_copy(update={"id": number, "group": group}) for number, edit in enumerate(edits, self.next_id)
        ]
        return Corrections.model_construct(edits=(*self.edits, *new), next_id=self.next_id + len(new))

    def with_each(self, change: Callable[[Edit], Edit]) -> "Corrections":
        edits, undone = (tuple(map(change, own)) for own in (self.edits, self.undone))
        return Corrections(edits=edits, undone=undone, next_id=self.next_id)

    def undoing(self, edit_id: int) -> "Corrections":
        """By id, so that one tab never undoes what another did meanwhile."""
        chosen, kept = _taken_out(self.edits, edit_id)
        return Corrections(edits=kept, undone=self.undone + chosen, next_id=self.next_id)

    def redoing(self, edit_id: int) -> "Corrections":
        chosen, undone = _taken_out(self.undone, edit_id)
        edits = tuple(sorted(self.edits + chosen, key=lambda edit: edit.id))
        return Corrections(edits=edits, undone=undone, next_id=self.next_id)


def _taken_out(edits: Sequence[Edit], edit_id: int) -> tuple[tuple[Edit, ...], tuple[Edit, ...]]:
    """Return one correction with the rest of its group, and all the others."""
    group = next((edit.group for edit in edits if edit.id == edit_id), None)
    ids = {edit_id, *(edit.id for edit in edits if group and edit.group == group)}
    return tuple(edit for edit in edits if edit.id in ids), tuple(edit for edit in edits if edit.id not in ids)


def crossings_at(points: Sequence[Point], grid: Grid) -> tuple[tuple[int, int], ...]:
    """Return the lines that cross at each of some face points, or nothing unless all the points are crossings."""
    gaps = [np.abs(np.array(points)[:, axis, None] - edges) for axis, edges in enumerate((grid.xs, grid.ys))]
    columns, rows = (gap.argmin(axis=1).tolist() for gap in gaps)
    return tuple(zip(columns, rows, strict=True)) if all(gap.min(axis=1).max() < 0.01 for gap in gaps) else ()


def in_force(edits: Sequence[Edit]) -> list[Edit]:
    """Return the corrections that no later one has replaced."""
    replaced = {number for edit in edits for number in edit.replaces}
    return [edit for edit in edits if edit.id not in replaced]


def _with_crossings(old: Corrections, results: Path) -> Corrections:
    """Return corrections of format 1, whose hints name crossings in millimetres, with their lines' numbers.

    Those follow from the cell sizes of the job's record, which are put by, since the next run may have others.
    """
    kept, job, stored = results / CLICKED_GRIDS, results / WORK_FOLDER / "job.json", {}
    if kept.exists():
        stored = read_json(kept)
    elif job.exists() and any(edit.action == "hint" for edit in old.edits + old.undone):
        stored = read_json(job).get("grids", {})
        with suppress(OSError):  # no run can change the sizes in a read-only folder either
            write_json(kept, stored)
    grids = {photo: Grid(**grid) for photo, grid in stored.items()}

    def numbered(edit: Edit) -> Edit:
        grid = grids.get(edit.photo) if edit.action == "hint" else None
        return edit.model_copy(update={"crossings": crossings_at(edit.lines[0], grid)}) if grid else edit

    return old.with_each(numbered)


def _with_replacements(old: Corrections) -> Corrections:
    """Return corrections of format 1 or 2, in which a reading that was entered again did not name the first."""

    def is_repeated_by(first: Edit, edit: Edit) -> bool:
        if (first.action, first.photo, first.kind) != (edit.action, edit.photo, edit.kind) or first.id >= edit.id:
            return False
        if edit.action == "reading":
            return math.dist(first.lines[0][0], edit.lines[0][0]) < SAME_READING_MM
        return edit.action == "overrule" and first.lines == edit.lines

    def replacing(edit: Edit) -> Edit:
        replaces = tuple(first.id for first in old.edits + old.undone if is_repeated_by(first, edit))
        return edit.model_copy(update={"replaces": replaces})

    return old.with_each(replacing)


def lock_of(results: Path) -> FileLock:
    """Return the lock on the corrections. Readers take it too: on Windows, a file that is open cannot be replaced."""
    return FileLock(results / WORK_FOLDER / "corrections.lock")


# The last file that was read or saved, and what it holds. Parsing hundreds of lines anew for each edit is slow.
_last: list[tuple[bytes, Corrections]] = [(b"", Corrections())]


def _read(results: Path) -> Corrections:
    if not (path := results / FILE_NAME).exists():
        return Corrections()
    content, (known, corrections) = read_bytes(path), _last[0]
    if content and content == known:
        return corrections
    stored = parse_json(content, path)
    check_format(stored.get("format"), CORRECTIONS_FORMAT, path)
    corrections = validated(Corrections, stored, path)
    if corrections.format == 1:  # its migration depends on the folder, so it is not kept
        return _with_replacements(_with_crossings(corrections, results))
    _last[0] = content, (corrections := _with_replacements(corrections) if corrections.format == 2 else corrections)
    return corrections


@contextmanager
def locked(results: Path) -> Iterator[Corrections]:
    """Yield the corrections, held against other tabs and servers while they are changed and saved."""
    with lock_of(results):
        yield _read(results)


def read_corrections(results: Path) -> Corrections:
    with ExitStack() as held:
        with suppress(OSError):  # a read-only folder cannot be locked, and needs no lock
            held.enter_context(lock_of(results))
        return _read(results)


def save_corrections(results: Path, corrections: Corrections) -> None:
    content = corrections.model_dump_json(exclude_none=True).encode()
    write_bytes(results / FILE_NAME, content)
    _last[0] = content, corrections
