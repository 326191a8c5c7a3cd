"""The file of corrections. Runs only ever read it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from filelock import FileLock
from pydantic import Field, model_validator

from cracktrace.crackmap import DAMAGE_KINDS, DIRECTIONS, KINDS, Grid
from cracktrace.errors import check_format
from cracktrace.files import WORK_FOLDER, read_json, write_json
from cracktrace.inputs.schema import Point, validated
from cracktrace.settings import Positive, Strict

CORRECTIONS_FORMAT = 2
FILE_NAME = "corrections.json"
CLICKED_GRIDS = f"{WORK_FOLDER}/clicked-grids.json"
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
}
Action = Literal[
    "delete", "delete_region", "ignore", "add", "split", "join", "reclass", "draw_area", "delete_area", "reading",
    "check", "direct", "overrule", "boundary", "hint", "corners", "length",
]  # fmt: skip
Count = Annotated[int, Field(ge=0)]
Line = Annotated[tuple[Point, ...], Field(max_length=200_000)]


class Edit(Strict):
    """One correction. See docs/outputs.md for what `lines` holds for each action."""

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

    def with_edit(self, edit: Edit) -> "Corrections":
        return Corrections(edits=(*self.edits, edit.model_copy(update={"id": self.next_id})), next_id=self.next_id + 1)

    def undoing(self, edit_id: int) -> "Corrections":
        """By id, so that one tab never undoes what another did meanwhile."""
        chosen = tuple(edit for edit in self.edits if edit.id == edit_id)
        kept = tuple(edit for edit in self.edits if edit.id != edit_id)
        return Corrections(edits=kept, undone=self.undone + chosen, next_id=self.next_id)

    def redoing(self, edit_id: int) -> "Corrections":
        chosen = [edit for edit in self.undone if edit.id == edit_id]
        edits = tuple(sorted([*self.edits, *chosen], key=lambda edit: edit.id))
        return Corrections(edits=edits, undone=tuple(e for e in self.undone if e.id != edit_id), next_id=self.next_id)


def crossings_at(points: Sequence[Point], grid: Grid) -> tuple[tuple[int, int], ...]:
    """Return the lines that cross at each of some face points, or nothing unless all the points are crossings."""
    gaps = [np.abs(np.array(points)[:, axis, None] - edges) for axis, edges in enumerate((grid.xs, grid.ys))]
    columns, rows = (gap.argmin(axis=1).tolist() for gap in gaps)
    return tuple(zip(columns, rows, strict=True)) if all(gap.min(axis=1).max() < 0.01 for gap in gaps) else ()


def _migrated(old: Corrections, results: Path) -> Corrections:
    """Return corrections of format 1, whose hints name crossings in millimetres, with their lines' numbers.

    Those follow from the cell sizes of the job's record, which are put by, since the next run may have others.
    """
    kept, job = results / CLICKED_GRIDS, results / WORK_FOLDER / "job.json"
    if not kept.exists() and job.exists() and any(edit.action == "hint" for edit in old.edits + old.undone):
        write_json(kept, read_json(job).get("grids", {}))
    grids = {photo: Grid(**grid) for photo, grid in read_json(kept).items()} if kept.exists() else {}

    def numbered(edit: Edit) -> Edit:
        grid = grids.get(edit.photo) if edit.action == "hint" else None
        return edit.model_copy(update={"crossings": crossings_at(edit.lines[0], grid)}) if grid else edit

    return Corrections(
        edits=tuple(map(numbered, old.edits)), undone=tuple(map(numbered, old.undone)), next_id=old.next_id
    )


def lock_of(results: Path) -> FileLock:
    """Return the lock on the corrections. Readers take it too: on Windows, a file that is open cannot be replaced."""
    return FileLock(results / WORK_FOLDER / "corrections.lock")


@contextmanager
def locked(results: Path) -> Iterator[Corrections]:
    """Yield the corrections, held against other tabs and servers while they are changed and saved."""
    path = results / FILE_NAME
    with lock_of(results):
        stored = read_json(path) if path.exists() else {"format": CORRECTIONS_FORMAT}
        check_format(stored.get("format"), CORRECTIONS_FORMAT, path)
        corrections = validated(Corrections, stored, path)
        yield _migrated(corrections, results) if corrections.format == 1 else corrections


def read_corrections(results: Path) -> Corrections:
    with locked(results) as corrections:
        return corrections


def save_corrections(results: Path, corrections: Corrections) -> None:
    write_json(results / FILE_NAME, corrections.model_dump(exclude_none=True))
