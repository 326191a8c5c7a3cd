"""Medians that pass over NaN. They are much quicker than numpy's on small arrays, and give no warnings."""

import numpy as np


def nan_median(values: np.ndarray) -> np.ndarray:
    """Return the median of each row's numbers; NaN for a row with none."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, np.maximum(count - 1, 0) // 2] + ordered[rows, np.minimum(count // 2, count - 1)]) / 2


def median(values: np.ndarray) -> float:
    """Return the same of all the numbers in an array."""
    ordered, count = np.sort(values, axis=None), np.count_nonzero(np.isfinite(values))
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan
