"""Widths that a reviewer has read by hand, in place of the photos'."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from cracktrace.crackmap import Run
from cracktrace.measure.summary import Vertices

READING_UNCERTAINTY_MM = 0.025
OVERRULED = "overruled"  # why a width is unknown


def _changed(run: Run, where: np.ndarray, **values: float | str) -> list[Run]:
    """Return a run with new values at some vertices, in pieces of which those that have any are corrected."""
    if not where.any():
        return [run]
    new: dict[str, Any] = {name: np.where(where, value, getattr(run, name)) for name, value in values.items()}
    # Neighbouring pieces share a vertex, so every piece that has one of the changed ones is corrected.
    pieces = replace(run, **new).pieces(where | np.r_[where[1:], False])
    return [
        replace(part, corrected=run.corrected or where[at : at + len(part.points)].any().item()) for at, part in pieces
    ]


def _read(run: Run, where: np.ndarray, width: float) -> list[Run]:
    return _changed(
        run,
        where,
        widths=width,
        uncertainties=READING_UNCERTAINTY_MM,
        width_from="hand",
        upper_bounds=np.nan,
        why_unknown="",
    )


def with_reading(runs: list[Run], crack: int, centre: np.ndarray, width: float, gauge: float) -> list[Run]:
    """Return the runs with one crack's width replaced over a gauge length."""
    near = [(np.hypot(*(run.points - centre).T) <= gauge / 2) & (run.crack == crack) for run in runs]
    return [part for run, where in zip(runs, near, strict=True) for part in _read(run, where, width)]


def with_largest(runs: list[Run], cell: shapely.Geometry, kind: str, width: float, gauge: float) -> list[Run]:
    """Return the runs with `width` as the largest of a kind in a cell. What read wider is only known to be under it."""
    own = Vertices.of(runs).of_kind(kind).inside(cell)
    if not len(own.points):
        return runs
    at = int(np.nanargmax(own.widths)) if np.isfinite(own.widths).any() else len(own.points) // 2

    def inside(run: Run) -> np.ndarray:
        return shapely.intersects_xy(cell, *run.points.T) & (run.kind == kind)

    def near(run: Run) -> np.ndarray:
        return (np.hypot(*(run.points - own.points[at]).T) <= gauge / 2) & (run.crack == own.cracks[at])

    if not width:  # all of them have shut
        return [part for run in runs for part in _read(run, inside(run), 0.0)]
    unknown: dict[str, float | str] = {
        "widths": np.nan,
        "uncertainties": np.nan,
        "width_from": "",
        "upper_bounds": width,
    }
    runs = [
        part
        for run in runs
        for part in _changed(run, inside(run) & (run.widths > width), why_unknown=OVERRULED, **unknown)
    ]
    return [part for run in runs for part in _read(run, inside(run) & near(run), width)]
