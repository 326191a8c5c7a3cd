"""Widths against drift, as they are plotted."""

from collections.abc import Container, Sequence

import numpy as np

from cracktrace.inputs.reading_steps import RESIDUAL
from cracktrace.tabulate.tables import Row
from cracktrace.tabulate.widths import ANY


def units_of(rows: Sequence[Row]) -> str:
    """Return the unit of some rows' sizes. Hand readings are in mm even beside maps in pixels, and then come first."""
    in_pixels = any("max_width_px" in row or "length_px" in row for row in rows)
    return "px" if in_pixels and all(row.get("hand_width_mm") is None for row in rows) else "mm"


def plotted_drifts(rows: Sequence[Row]) -> list[float]:
    """Return the drift of each of a test's steps. An unloaded step stands at its peak's drift."""
    drifts, reached = [], 0.0
    for row in rows:
        # Its peak may have no row; then the step names that peak itself.
        own = row["drift_rad"]
        is_residual = row["phase"] == "unloaded" and abs(own) < RESIDUAL * abs(reached)
        drifts.append(reached if is_residual else own)
        reached = own if row["phase"] == "peak" else drifts[-1] if is_residual else 0.0
    return drifts


def width_series(rows: Sequence[Row], direction: str, phase: str, units: str) -> np.ndarray:
    """Return rows of drift in rad, width and uncertainty. A gap is NaN; a step with no photo or reading is left out."""
    series = []
    for row, drift in zip(rows, plotted_drifts(rows), strict=True):
        width = 0 if row["status"] == "no crack" else row.get(f"max_width_{units}")
        if row["direction"] == direction and row["phase"] == phase and (row["photo"] or width is not None):
            series.append((drift, width, row.get(f"uncertainty_{units}")))
    return np.array(series, float).reshape(-1, 3)


def hand_and_photo(history: Sequence[Row], cells: Container[str]) -> list[Row]:
    """Return the rows that have both a hand's and a photo's width, without those that repeat a cell's or a kind's."""
    rows = [row for row in history if row["hand_width_mm"] is not None]
    ranks = [(row["kind"] == ANY, row["area"] not in cells, row["area"] == "all") for row in rows]
    first: dict[tuple[object, ...], tuple[bool, ...]] = {}
    for row, rank in sorted(zip(rows, ranks, strict=True), key=lambda pair: pair[1]):
        for kind in (row["kind"], ANY):
            first.setdefault((row["step"], kind, row["hand_width_mm"]), rank)
    return [
        row
        for row, rank in zip(rows, ranks, strict=True)
        if rank == first[row["step"], row["kind"], row["hand_width_mm"]] and row.get("photo_width_mm") is not None
    ]
