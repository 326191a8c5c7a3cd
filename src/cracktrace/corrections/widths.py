"""Corrections to widths: hand readings, and widths that the reviewer rejects."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from cracktrace.corrections.change import NOTHING, Change, Made
from cracktrace.corrections.cracks import changing, named_by
from cracktrace.corrections.measuring import Measure
from cracktrace.corrections.segments import box_of, nearest_vertex, reach_of, touching, with_runs
from cracktrace.crackmap import UNDER_INK, CrackMap, Run, with_spalls_on_top
from cracktrace.measure.summary import Vertices

READING_UNCERTAINTY_MM = 0.025
OVERRULED = "overruled"  # why a width is unknown

Values = dict[str, float | str]


def _read(width: float) -> Values:
    doubt = READING_UNCERTAINTY_MM
    return {"widths": width, "uncertainties": doubt, "width_from": "hand", "upper_bounds": np.nan, "why_unknown": ""}


def _unknown(why: str, bound: float = np.nan) -> Values:
    return {"widths": np.nan, "uncertainties": np.nan, "width_from": "", "upper_bounds": bound, "why_unknown": why}


def _with_values(run: Run, where: np.ndarray, values: Values) -> Run:
    new: dict[str, Any] = {name: np.where(where, value, getattr(run, name)) for name, value in values.items()}
    return replace(run, **new)


def _set(crack_map: CrackMap, vertices: dict[Run, np.ndarray], values: Values) -> CrackMap:
    """Return a map with new values at some vertices. Only the pieces of a run that have such a vertex are corrected."""

    def pieces(run: Run, where: np.ndarray) -> list[Run]:
        # Neighbouring pieces share a vertex, so every piece that has one of the changed ones is corrected.
        return [
            replace(part, corrected=run.corrected or where[at : at + len(part.points)].any().item())
            for at, part in _with_values(run, where, values).pieces(where | np.r_[where[1:], False])
        ]

    return with_runs(crack_map, {run: pieces(run, where) for run, where in vertices.items() if where.any()})


def _over_gauge(crack_map: CrackMap, crack: int, centre: np.ndarray) -> dict[Run, np.ndarray]:
    half = crack_map.record["settings"]["width_gauge_mm"] / 2
    runs = touching((run for run in crack_map.runs if run.crack == crack), box_of(centre[None], half))
    return {run: np.hypot(*(run.points - centre).T) <= half for run in runs}


def reading(made: Made) -> Change:
    """It replaces the width of one crack over a gauge length."""
    found = nearest_vertex(made.home.runs, made.lines[0][0], reach_of(made.home))
    if not found or made.home.units != "mm":
        return NOTHING
    crack, centre, values = found[0].crack, found[0].points[found[1]], _read(made.edit.value or 0.0)
    return Change(lambda crack_map, _: _set(crack_map, _over_gauge(crack_map, crack, centre), values), (crack,))


def overrule(made: Made) -> Change:
    """The reading becomes the largest width of a kind in a cell, and the upper bound of those that measured wider."""
    cell, kind, width = made.region, made.edit.kind, made.edit.value or 0.0

    def inside(crack_map: CrackMap) -> dict[Run, np.ndarray]:
        runs = touching((run for run in crack_map.runs if run.kind == kind), cell.bounds)
        return {run: shapely.intersects_xy(cell, *run.points.T) for run in runs}

    def apply(crack_map: CrackMap, _: Measure | None) -> CrackMap:
        before = inside(crack_map)
        own = Vertices.of(with_spalls_on_top(replace(crack_map, runs=list(before))).runs).inside(cell)
        if not len(own.points):
            return crack_map
        if not width:  # all of them have closed
            return _set(crack_map, before, _read(0.0))
        at = int(np.nanargmax(own.widths)) if np.isfinite(own.widths).any() else len(own.points) // 2
        wider = {run: where & (run.widths > width) for run, where in before.items()}
        crack_map = _set(crack_map, wider, _unknown(OVERRULED, width))
        in_cell, near = inside(crack_map), _over_gauge(crack_map, own.cracks[at], own.points[at])
        return _set(crack_map, {run: near[run] & in_cell[run] for run in near if run in in_cell}, _read(width))

    return Change(apply) if made.home.units == "mm" and not cell.is_empty else NOTHING


def ink(made: Made) -> Change:
    """The darkness of ink is no width. What was measured by motion alone or read by hand still holds."""

    def as_ink(run: Run) -> Run:
        run = _with_values(run, ~np.isin(run.width_from, ("motion", "hand")), _unknown(UNDER_INK))
        return replace(run, source="pen" if run.source == "photo" else run.source, corrected=True)

    return changing(named_by(made), as_ink)


def unknown(made: Made) -> Change:
    def as_unknown(run: Run) -> Run:
        return replace(_with_values(run, np.ones(len(run.points), bool), _unknown(OVERRULED)), corrected=True)

    return changing(named_by(made), as_unknown)
