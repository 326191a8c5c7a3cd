"""Set-up clicks as placements."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from cracktrace.corrections.store import SET_UPS, Edit, crossings_at, in_force
from cracktrace.crackmap import Grid
from cracktrace.examine.records import Placement
from cracktrace.inputs.schema import Point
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


def placement_of(edit: Edit, grid: Grid | None) -> Placement | None:
    """Return what a set-up says under today's cell sizes, or None if its crossings are not those of this grid."""
    clicks = np.array(edit.lines_px[0])
    if edit.action == "hint":
        crossings = np.array(edit.crossings or (grid and crossings_at(edit.lines[0], grid)) or [], int)
        if not grid or not len(crossings) or (crossings > (len(grid.columns), len(grid.rows))).any():
            return None
        return Placement(
            grid=grid, hint=(np.column_stack([grid.xs[crossings[:, 0]], grid.ys[crossings[:, 1]]]), clicks)
        )
    if edit.action == "corners":
        return Placement(corners_px=clicks, size=(float(grid.xs[-1]), float(grid.ys[-1])) if grid else edit.size)
    return Placement(scale=(edit.value or 0) / float(np.hypot(*(clicks[1] - clicks[0]))))


def clicked_readings(edits: Sequence[Edit], results: Path, photos: Sequence[Path]) -> list[tuple[Path, Point, float]]:
    """Return the photo, pixel and width of each reading that was entered in review."""
    readings = [edit for edit in in_force(edits) if edit.action == "reading" and edit.value and edit.lines_px]
    known = [(photo.resolve(), photo_id(photo)) for photo in photos] if readings else []
    return [
        (photos[index], edit.lines_px[0][0], edit.value or 0.0)
        for edit in readings
        if (index := made_on(edit, results, known)) is not None and known[index][1] == edit.photo_id
    ]
