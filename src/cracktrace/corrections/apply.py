"""Apply corrections to maps. They name places, never ids, so they hold for the finds of any settings or model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cracktrace.assemble.sources import SourcePhoto, views_of
from cracktrace.corrections.editor import Editor, Measure
from cracktrace.corrections.setup import made_on
from cracktrace.corrections.store import SET_UPS, Edit
from cracktrace.crackmap import CrackMap, with_spalls_on_top


def _placed_lines(edit: Edit, view: SourcePhoto | None) -> list[np.ndarray]:
    """An edit follows its photo's pixels, in case the photo has been rectified anew. A cell stays where it is."""
    if view is None or edit.action == "overrule" or view.record["photo_id"] != edit.photo_id or not edit.lines_px:
        return [np.array(line) for line in edit.lines]
    return [view.mapping.to_face(np.array(line) - view.origin_px).round(2) for line in edit.lines_px]


def apply_corrections(
    maps: Sequence[CrackMap], edits: Sequence[Edit], results: Path, measure: Measure, only: str | None = None
) -> tuple[list[CrackMap], list[Edit]]:
    """Return the corrected maps, or `only` one of them, and the edits that changed nothing."""
    edits = [edit for edit in edits if edit.action not in SET_UPS]
    wanted = [crack_map for crack_map in maps if only in (None, crack_map.name)]
    if not edits:
        return list(map(with_spalls_on_top, wanted)), []
    highest = max((run.crack for crack_map in maps for run in crack_map.runs), default=0)
    editors = [Editor(crack_map, measure, max(1000, 10 ** len(str(highest)))) for crack_map in wanted]
    views, unused = [(crack_map, view) for crack_map in maps for view in views_of(crack_map)], []
    for edit in edits:
        index = made_on(edit, results, [(view.photo, view.record["photo_id"]) for _, view in views])
        home, view = (
            views[index]
            if index is not None
            else (next((m for m in maps if m.name == edit.map and "survey" in m.record), None), None)
        )
        if home is None:  # its photo has left the job
            unused.append(edit)
            continue
        lines, step = _placed_lines(edit, view), home.step
        same_face = [m.name for m in maps if m is home or (step and m.step and m.face == home.face)]
        when = (step.index, step.direction) if step else (None, None)
        applied = [editor.apply(edit, lines, *when) for editor in editors if editor.map.name in same_face]
        unused += [] if any(applied) else [edit]
    return [with_spalls_on_top(editor.map) for editor in editors], unused
