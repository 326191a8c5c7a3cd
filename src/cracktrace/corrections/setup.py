"""Set-up clicks as placements."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cracktrace.corrections.store import SET_UPS, Edit
from cracktrace.crackmap import Grid
from cracktrace.view.findings import Placement


def clicked(edits: Iterable[Edit], results: Path) -> dict[Path, Edit]:
    """The latest set-up of each photo."""
    return {(results / edit.photo).resolve(): edit for edit in edits if edit.action in SET_UPS}


def placement_of(edit: Edit, grid: Grid | None) -> Placement:
    clicks = np.array(edit.lines_px[0])
    if edit.action == "hint":
        return Placement(grid=grid, hint=(np.array(edit.lines[0]), clicks))
    if edit.action == "corners":
        return Placement(corners_px=clicks, size=edit.size)
    return Placement(scale=(edit.value or 0) / float(np.hypot(*(clicks[1] - clicks[0]))))
