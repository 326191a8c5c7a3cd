"""The file of corrections. Runs only ever read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, Self

from filelock import FileLock
from pydantic import Field, model_validator

from cracktrace.crackmap import DAMAGE_KINDS, KINDS
from cracktrace.errors import check_format
from cracktrace.files import WORK_FOLDER, read_json, write_json
from cracktrace.inputs.schema import Point, validated
from cracktrace.settings import Positive, Strict

CORRECTIONS_FORMAT = 1
FILE_NAME = "corrections.json"
SET_UPS = ("hint", "corners", "length")
_FEWEST_POINTS = {"reading": 1, "delete_region": 3, "ignore": 3, "draw_area": 3, "delete_area": 3, "hint": 4}
_CLICKS = {"hint": 4, "corners": 4, "length": 2}
Action = Literal[
    "delete", "delete_region", "ignore", "add", "split", "join", "reclass", "draw_area", "delete_area", "reading",
    "hint", "corners", "length",
]  # fmt: skip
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
    kind: str | None = None
    value: Annotated[float, Field(ge=0)] | None = None
    size: tuple[Positive, Positive] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.action in _CLICKS and [len(set(line)) for line in self.lines_px] != [_CLICKS[self.action]]:
            raise ValueError(f"this needs {_CLICKS[self.action]} different points in the photo")
        fewest = _FEWEST_POINTS.get(self.action, 2)
        if self.action not in ("corners", "length") and min(map(len, self.lines), default=0) < fewest:
            raise ValueError(f"this needs at least {fewest} points")
        kinds = {"reclass": KINDS, "draw_area": DAMAGE_KINDS}.get(self.action, (None,))
        if self.kind not in kinds:
            raise ValueError(f"the kind '{self.kind}' does not go with '{self.action}'")
        lacking = {"reading": self.value is None, "length": not self.value, "corners": not self.size}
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


def read_corrections(results: Path) -> Corrections:
    path = results / FILE_NAME
    if not path.exists():
        return Corrections()
    stored = read_json(path)
    check_format(stored.get("format"), CORRECTIONS_FORMAT, path)
    return validated(Corrections, stored, path)


@contextmanager
def locked(results: Path) -> Iterator[Corrections]:
    """The corrections, held against other tabs and servers while they are changed and saved."""
    with FileLock(results / WORK_FOLDER / "corrections.lock"):
        yield read_corrections(results)


def save_corrections(results: Path, corrections: Corrections) -> None:
    write_json(results / FILE_NAME, corrections.model_dump(exclude_none=True))
