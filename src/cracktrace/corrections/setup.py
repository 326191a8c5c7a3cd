"""Set-up clicks as placements."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from cracktrace.corrections.store import SET_UPS, Edit
from cracktrace.crackmap import Grid
from cracktrace.view.findings import Placement
from cracktrace.work.digest import photo_id


def made_on(edit: Edit, results: Path, photos: Sequence[tuple[Path, str]]) -> int | None:
    """Which of these photos, each with its id, an edit was made on: by place and content, by content, or by place."""
    place = (results / edit.photo).resolve()
    likeness = [2 * (bool(edit.photo_id) and edit.photo_id == known) + (photo == place) for photo, known in photos]
    return likeness.index(max(likeness)) if any(likeness) else None


def clicked(edits: Iterable[Edit], results: Path, photos: Sequence[Path]) -> dict[Path, Edit]:
    """The latest set-up of each photo."""
    set_ups = [edit for edit in edits if edit.action in SET_UPS]
    known = [(photo.resolve(), photo_id(photo)) for photo in photos] if set_ups else []
    return {photos[index]: edit for edit in set_ups if (index := made_on(edit, results, known)) is not None}


def placement_of(edit: Edit, grid: Grid | None) -> Placement:
    clicks = np.array(edit.lines_px[0])
    if edit.action == "hint":
        return Placement(grid=grid, hint=(np.array(edit.lines[0]), clicks))
    if edit.action == "corners":
        return Placement(corners_px=clicks, size=edit.size)
    return Placement(scale=(edit.value or 0) / float(np.hypot(*(clicks[1] - clicks[0]))))
