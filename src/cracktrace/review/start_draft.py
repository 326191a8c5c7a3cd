"""What the start page sends, and how it becomes a project file and a table of steps."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from pydantic import Field

from cracktrace.errors import InputError
from cracktrace.files import write_bytes
from cracktrace.inputs.programme import planned_steps
from cracktrace.inputs.project import Project, plain_toml, project_of
from cracktrace.inputs.rewrite import Cells, StepsTable, changed_project, merged_rows
from cracktrace.inputs.schema import PROJECT_FORMAT, Programme, ProjectSpec, validated
from cracktrace.inputs.steps import SOURCES, locate
from cracktrace.inputs.tables import normal
from cracktrace.review.start_face import Face
from cracktrace.settings import Pens, Strict

Lang = Literal["en", "ja"]


class StepRow(Strict):
    photo: str
    drift: str
    cycle: str
    phase: str
    direction: str | None = None  # None leaves these as the table has them
    face: str | None = None
    cell: str | None = None
    source: str | None = None

    def cells(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)


class Choices(Strict):
    axis: Literal["vertical", "horizontal"] | float
    pens: Pens
    cracks_marked: bool
    programme: Programme | None


class Loaded(Choices):
    """What the files held when the page read them, and the photos that were there."""

    steps: tuple[StepRow, ...]
    photos: tuple[str, ...]


class LoadingTestDraft(Choices):
    face: Face | None  # None leaves it as it is
    steps: Annotated[tuple[StepRow, ...], Field(min_length=1)]
    lang: Lang
    loaded: Loaded | None = None  # with this, only what the page has changed is written


@dataclass(frozen=True)
class Change:
    """New contents for a project's files, which a run would accept."""

    project: Project
    text: str
    table: StepsTable
    rows: list[dict[str, str]]
    steps_path: Path

    def write(self, path: Path) -> None:
        if self.rows != self.table.rows():
            self.table.write(self.steps_path, self.rows)
        if not path.exists() or self.text != plain_toml(path):
            write_bytes(path, self.text.encode())


def first_whole_view(rows: Sequence[Cells]) -> str | None:
    whole = [row for row in rows if not row.get("cell")]
    photographed = [row for row in whole if normal(row.get("source", "")).casefold() in SOURCES["photo"]]
    return next((row["photo"] for row in photographed or whole), None)


def _choice_keys(draft: LoadingTestDraft, spec: ProjectSpec) -> dict[str, Any]:
    """Return the keys for the choices that the page has changed."""
    new, old = draft.model_dump(mode="json"), draft.loaded.model_dump(mode="json") if draft.loaded else {}
    changed = {key: new[key] for key in (*Choices.model_fields, "lang") if key not in old or new[key] != old[key]}
    stated = spec.settings.model_dump(mode="json")
    settings = {key: value for key, value in changed.items() if key in stated and value != stated[key]}
    return {key: value for key, value in changed.items() if key not in stated} | (
        {"settings": settings} if settings else {}
    )


def _face_keys(
    face: Face | None, spec: ProjectSpec, before: Sequence[Cells], rows: Sequence[Cells], folder: Path
) -> dict[str, Any]:
    """Return the keys for the face. Clicks hold only in the photo in which they were made."""
    first, listed = first_whole_view(rows), {locate(row["photo"], folder) for row in rows}
    if face:
        photo, is_clicked, has_grid = face.photo, True, bool(face.grid)
    else:
        photo = (spec.grid and spec.grid.hint_photo) or first_whole_view(before) or first or ""
        is_clicked, has_grid = bool(spec.corners or spec.scale or (spec.grid and spec.grid.hint)), bool(spec.grid)
    if not is_clicked or (spec.faces and not face):
        return {}
    if locate(photo, folder) not in listed:
        raise InputError(f"The face was set up in {photo}, which is left out. Set it up in another photo.")
    is_first = first is not None and locate(photo, folder) == locate(first, folder)
    if not has_grid and not is_first:
        raise InputError("Without a grid, click the corners in the first step's photo.")
    return face.project_keys() if face else {} if is_first else {"grid": {"hint_photo": photo}}


def _checked(text: str, table: StepsTable, rows: Sequence[Cells], path: Path) -> Project:
    """Return the project that these contents would be. An error names a step by its photo, as the page does."""
    spec = validated(ProjectSpec, tomllib.loads(text), path.name)
    try:
        list(planned_steps(spec.programme) if spec.programme else [])
    except ValueError as error:
        raise InputError(f"{path.name}: programme: {error}") from error
    with TemporaryDirectory() as scratch:
        table.write(trial := Path(scratch) / "steps.csv", rows)
        try:
            return project_of(spec, path, {}, trial)
        except InputError as error:
            photos: Mapping[int, str] = StepsTable.read(trial).photos_by_row()
            place = re.escape(str(trial)) + r"(?:, row (\d+))?"
            told = re.sub(place, lambda found: photos.get(int(found[1] or 0), spec.steps), str(error))
            raise InputError(told) from None


def change_of(draft: LoadingTestDraft, spec: ProjectSpec, path: Path) -> Change:
    """Return what a draft makes of the project file `path`, or raise what a run would raise.

    A table of steps in a workbook, or outside the folder, is left and a new one made.
    """
    folder = path.parent
    table = StepsTable.read(steps_path := locate(spec.steps, folder))
    before, rows = table.rows(), [row.cells() for row in draft.steps]
    if draft.loaded:
        rows = merged_rows([row.cells() for row in draft.loaded.steps], rows, before)
    keys: dict[str, Any] = {} if path.exists() else {"format": PROJECT_FORMAT, "name": folder.name, "axis": draft.axis}
    keys |= _choice_keys(draft, spec) | _face_keys(draft.face, spec, before, rows, folder)
    named = [cell.isascii() for row in rows if (cell := row.get("cell", "").strip())]
    if not path.exists() and keys.get("grid") and (all(named) if named else draft.lang == "en"):
        keys["grid"]["row_labels"] = "latin"
    if rows != before and (steps_path.suffix.lower() != ".csv" or not steps_path.resolve().is_relative_to(folder)):
        steps_path = next(new for n in count(1) if not (new := folder / f"steps-{n}.csv").exists())
        keys["steps"] = steps_path.name
    text = changed_project(path, keys)
    return Change(_checked(text, table, rows, path), text, table, rows, steps_path)
