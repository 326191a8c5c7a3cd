"""Corrections that put line on the map: adding a crack, and joining two."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.assemble.maps import rule_of
from cracktrace.corrections.change import NOTHING, Change, Made
from cracktrace.corrections.measuring import Measure, unmeasured
from cracktrace.corrections.segments import (
    CROSSING,
    Masks,
    Segments,
    along,
    box_of,
    cut,
    nearest_vertex,
    reach_of,
    segments_of,
    touching,
    with_pieces,
    with_runs,
    without,
)
from cracktrace.corrections.selection import Selection
from cracktrace.crackmap import KINDS, CrackMap, Run
from cracktrace.examine.records import per_mm
from cracktrace.measure.kind import BOUNDARY_REACH, classify
from cracktrace.measure.layout import Layout
from cracktrace.settings import Settings
from cracktrace.trace.tracks import ESCORT_SHARE, facing_ends

LONGEST_GAP = 8  # in reaches: a piece whose end points at a crack's tip across no more than this continues it


def overlap(runs: list[Run], line: np.ndarray, reach: float) -> tuple[Masks, np.ndarray]:
    """Return masks of the runs that a line lies along, and a mask of the line where it does."""
    near, own = touching(runs, box_of(line, reach)), [Segments.of(line)]
    masks = along([segments_of(run) for run in near], own, reach)[0]
    found = {run: mask for run, mask in zip(near, masks, strict=True) if mask.any()}
    if not found:
        return {}, np.zeros(len(line) - 1, bool)
    return found, along(own, [segments_of(run) for run in near if run.crack in {r.crack for r in found}], reach)[0][0]


def _with_one_id(crack_map: CrackMap, cracks: set[int], crack: int) -> CrackMap:
    renamed = [run for run in crack_map.runs if run.crack in cracks and run.crack != crack]
    return with_runs(crack_map, {run: [replace(run, crack=crack, corrected=True)] for run in renamed})


@dataclass(frozen=True)
class _NewLine:
    """A line that is on the map from one step on. Where the photos have found it themselves, their version is kept."""

    points: np.ndarray
    kinds: np.ndarray  # at each vertex
    step: int | None
    direction: str | None  # unless its pen says otherwise
    reach: float  # a found line this close is the same
    outside: np.ndarray | bool = False  # the segments that are off the examined face

    @classmethod
    def on(cls, home: CrackMap, points: np.ndarray, step: int | None, direction: str | None) -> "_NewLine":
        rule = rule_of(Settings(**home.record["settings"]), home.units)
        kinds = classify(points, Layout.from_json(home.record["layout"]), rule)
        return cls(points, kinds, step, direction, reach_of(home))

    def _is_later(self, run: Run) -> bool:
        return self.step is not None and run.first_step is not None and run.first_step > self.step

    def _missing(self, crack_map: CrackMap, measure: Measure | None, covered: np.ndarray, crack: int) -> list[Run]:
        was_open = bool(crack_map.step and self.step is not None and self.step < crack_map.step.index)
        found = measure(crack_map, self.points, was_open) if measure else unmeasured(self.points)
        known: dict[str, Any] = {"source": "review", "first_step": self.step, "corrected": True}
        whole = Run(
            self.points, crack=crack, kind="", direction=found.direction or self.direction, **known, **found.values
        )
        parts, start = [], 0
        for is_covered, part in cut(whole, covered):
            kinds, start = self.kinds[start : start + len(part.points)], start + len(part.points) - 1
            if not is_covered and (part.length > self.reach or not covered.any()):
                parts += [replace(piece, kind=KINDS[kinds[at]]) for at, piece in part.pieces(kinds)]
        return parts

    def added_to(self, crack_map: CrackMap, measure: Measure | None, crack: int) -> CrackMap:
        if crack_map.step and self.step is not None and crack_map.step.index < self.step:
            return crack_map
        found, covered = overlap(crack_map.runs, self.points, self.reach)
        covered = covered | self.outside
        missing = [] if covered.all() else self._missing(crack_map, measure, covered, crack)
        # A crack that the photos first show later than the reviewer saw it is the same crack.
        later = {run.crack for run in found} - {run.crack for run in crack_map.runs if not self._is_later(run)}
        crack_map = with_pieces(
            crack_map,
            found,
            lambda run: replace(run, first_step=self.step if self._is_later(run) else run.first_step, corrected=True),
        )
        crack_map = _with_one_id(crack_map, later, crack)
        return replace(crack_map, runs=crack_map.runs + missing) if missing else crack_map


def _continued(home: CrackMap, line: _NewLine) -> set[int]:
    """Return the cracks from whose tips a line goes on. One that it only branches from is another crack."""
    gap, covered = LONGEST_GAP * reach_of(home), overlap(home.runs, line.points, line.reach)[1]
    parts = [line.points[start : stop + 1] for start, stop in polyline.spans(~covered)]
    near = touching(home.runs, box_of(line.points, gap))
    lines = parts + [run.points for run in near]
    pairs = [sorted((a // 2, b // 2)) for a, b in facing_ends(lines, gap, line.reach)]
    return {near[b - len(parts)].crack for a, b in pairs if a < len(parts) <= b}


def _beside(home: CrackMap, line: np.ndarray, reach: float, pens: bool) -> Masks:
    """Return the pen lines, or else the cracks, that run beside most of a line."""
    runs = [run for run in touching(home.runs, box_of(line, reach)) if (run.source == "pen") == pens]
    found, covered = overlap(runs, line, reach)
    return found if covered.mean() > ESCORT_SHARE else {}


def add(made: Made) -> Change:
    """A pen line and the crack beside it are one crack: ink adds only what is missing, and a crack replaces its ink."""
    home, points = made.home, made.lines[0]
    # A boundary crack may stray just outside the face.
    allowed = shapely.intersects_xy(made.examined | (home.outline.buffer(BOUNDARY_REACH) - home.outline), *points.T)
    if not (allowed[1:] & allowed[:-1]).any():
        return NOTHING
    line, ink = _NewLine.on(home, points, made.step, home.step.direction if home.step else None), None
    line = replace(line, outside=~(allowed[1:] & allowed[:-1]))
    pen_reach = max(line.reach, home.record["settings"]["pen_offset_mm"] * per_mm(home.units))
    pens, cracks = (_beside(home, points, pen_reach, pens) for pens in (True, False))
    is_ink = bool(pens or cracks) and made.measure(home, points, False).is_ink
    if is_ink and cracks:
        line = replace(line, reach=pen_reach)
    elif pens and not is_ink:
        ink, first = Selection.of(home, pens), max(pens, key=lambda run: int(pens[run].sum()))
        line = replace(line, step=first.first_step, direction=first.direction)
    ids = {run.crack for run in pens} if ink else _continued(home, line)
    joined = Selection.of_cracks(home, ids) if ids else None

    def apply(crack_map: CrackMap, measure: Measure | None) -> CrackMap:
        if made.steps_after(crack_map) < 0:
            return crack_map
        own = joined.cracks_in(crack_map) if joined else set()
        crack = min(own or ids or {made.new_id})
        if ink:
            masks = ink.masks_in(crack_map, with_growth=False)
            crack_map = without(crack_map, {run: mask for run, mask in masks.items() if run.source == "pen"})
        return line.added_to(_with_one_id(crack_map, own, crack), measure, crack)

    return Change(apply, (min(ids, default=made.new_id),))


def join(made: Made) -> Change:
    """The gap between the two is crack from the step in which both had reached it."""
    home, reach = made.home, reach_of(made.home)
    first, second = (nearest_vertex(home.runs, click, 2 * reach) for click in made.lines[0][[0, -1]])
    if not first or not second:
        return NOTHING
    ids = first[0].crack, second[0].crack
    sides = [[run for run in home.runs if run.crack == crack] for crack in ids]
    gap = shapely.get_coordinates(
        shapely.shortest_line(*(shapely.MultiLineString([run.points for run in side]) for side in sides))
    )
    tips = [
        found[0] for side, end in zip(sides, gap, strict=True) if (found := nearest_vertex(side, end, CROSSING * reach))
    ]
    born = None if made.step is None else max((run.first_step or 0 for run in tips), default=made.step)
    bridge = None
    if polyline.length(gap) > reach / 10:
        bridge = _NewLine.on(home, polyline.resample(gap, reach / 3), born, first[0].direction)
    kept, dropped = (Selection.of_cracks(home, [crack]) for crack in ids)

    def apply(crack_map: CrackMap, measure: Measure | None) -> CrackMap:
        own = kept.cracks_in(crack_map)
        crack = min(own, default=ids[0])
        crack_map = _with_one_id(crack_map, own | dropped.cracks_in(crack_map), crack)
        return bridge.added_to(crack_map, measure, crack) if bridge else crack_map

    return Change(apply, ids)
