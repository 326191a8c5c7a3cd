"""Check what the page sends, and make it a correction that can be stored."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace.assemble.sources import SourcePhoto, best_view
from cracktrace.corrections.change import enclosed
from cracktrace.corrections.segments import nearest_vertex, reach_of
from cracktrace.corrections.store import Edit, crossings_at
from cracktrace.crackmap import CrackMap, Grid
from cracktrace.errors import InputError
from cracktrace.files import relative_to
from cracktrace.inputs.schema import validated
from cracktrace.rectify.mapping import by_corners, by_points
from cracktrace.work.digest import photo_id

CLICK_REACHES = 4  # how far from its crack a reading may be clicked


def as_set_up(edit: Edit, size_px: tuple[int, int], grid: dict[str, Any] | None, results: Path) -> Edit:
    """Refuse clicks that cannot be a view of the face, while the user can still try again."""
    clicks = np.array(edit.lines_px[0])
    if edit.action == "corners" and edit.size:
        by_corners(size_px, clicks, edit.size)
    elif edit.action == "hint":
        if len(edit.lines[0]) != len(clicks):
            raise InputError("Each click needs its crossing.")
        by_points(size_px, np.array(edit.lines[0]), clicks, "grid")
        if grid:
            edit = edit.model_copy(update={"crossings": crossings_at(edit.lines[0], Grid(**grid))})
    return edit.model_copy(update={"photo_id": photo_id(results / edit.photo)})


def _replaced(edit: Edit, crack_map: CrackMap, edits: Sequence[Edit]) -> list[int]:
    """Return the earlier corrections that say the same of the same thing: a reading, a largest width or a boundary."""
    reach, gauge = reach_of(crack_map), crack_map.record["settings"]["width_gauge_mm"]
    here = {e["id"]: np.array([e["x"], e["y"]]) for e in crack_map.record.get("corrections", []) if e["here"]}

    def read_at(point: np.ndarray) -> tuple[object, ...]:
        """Each cell and kind is read by itself, though its widest point may be next to another's."""
        if not (found := nearest_vertex(crack_map.runs, point, reach)):
            return ()
        (x, y), grid = found[0].points[found[1]], crack_map.grid
        return found[0].crack, found[0].kind, grid and (grid.xs[1:-1].searchsorted(x), grid.ys[1:-1].searchsorted(y))

    def is_same(old: Edit) -> bool:
        if edit.action == "reading":
            point = np.array(edit.lines[0][0])
            return bool(np.hypot(*(here[old.id] - point)) < gauge) and read_at(here[old.id]) == read_at(point)
        if edit.action == "overrule":
            return enclosed(np.array(old.lines[0])).equals_exact(enclosed(np.array(edit.lines[0])), 0.01)
        return edit.action == "boundary"

    alike = [old for old in edits if old.id in here and (old.action, old.kind) == (edit.action, edit.kind)]
    return [number for old in alike if is_same(old) for number in (*old.replaces, old.id)]


def as_correction(
    edit: Edit, crack_map: CrackMap, views: list[SourcePhoto], edits: Sequence[Edit], results: Path
) -> Edit:
    """Return an edit of a corrected map with its photo, its step, its lines in pixels, and what it replaces."""
    lines = [np.array(line) for line in edit.lines]
    if edit.action in ("draw_area", "delete_region", "ignore", "boundary") and not enclosed(lines[0]).area:
        raise InputError("The outline has no area.")
    if edit.action in ("reading", "overrule") and crack_map.units != "mm":
        raise InputError("This map has no scale yet. Give it one under Set up.")
    if edit.action == "reading" and (
        on := nearest_vertex(crack_map.runs, lines[0][0], CLICK_REACHES * reach_of(crack_map))
    ):
        lines = [on[0].points[[on[1]]]]
        edit = edit.model_copy(update={"lines": [lines[0].tolist()]})
    view = best_view(views, np.vstack(lines)) or views[0]
    placed = {
        "photo": relative_to(view.photo, results),
        "photo_id": view.record["photo_id"],
        "face": crack_map.face,
        "step": crack_map.step and crack_map.step.index,
        "lines": [line.round(3).tolist() for line in lines],
        "lines_px": [(view.mapping.to_photo(line) + view.origin_px).round(3).tolist() for line in lines],
        "replaces": _replaced(edit, crack_map, edits),
    }
    return validated(Edit, dict(edit) | placed, "correction")
