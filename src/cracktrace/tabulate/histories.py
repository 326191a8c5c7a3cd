"""Widths against drift, as they are plotted."""

from collections.abc import Sequence

import numpy as np

from cracktrace.tabulate.tables import Row


def width_series(rows: Sequence[Row], direction: str, phase: str, units: str) -> np.ndarray:
    """Return rows of drift in rad, width and uncertainty. An unloaded step stands at its peak's drift; a gap is NaN."""
    series, reached = [], 0.0
    for row in rows:
        reached = row["drift_rad"] if row["phase"] == "peak" else reached
        if row["direction"] == direction and row["phase"] == phase:
            width = 0 if row["status"] == "no crack" else row.get(f"max_width_{units}")
            series.append((reached or row["drift_rad"], width, row.get(f"uncertainty_{units}")))
    return np.array(series, float).reshape(-1, 3)
