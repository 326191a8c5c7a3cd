"""Arithmetic on polylines: arrays of shape (n, 2), x then y, in any one unit."""

import numpy as np
from scipy.ndimage import median_filter

from cracktrace.smoothing import gaussian


def _norms(vectors: np.ndarray) -> np.ndarray:
    x, y = vectors.T
    return np.sqrt(x * x + y * y)  # several times quicker than np.hypot


def stations(points: np.ndarray) -> np.ndarray:
    """Distance along the line to each vertex."""
    return np.concatenate([[0.0], np.cumsum(_norms(points[1:] - points[:-1]))])


def length(points: np.ndarray) -> float:
    return float(_norms(points[1:] - points[:-1]).sum())


def shares(points: np.ndarray) -> np.ndarray:
    """The length that each vertex stands for: half of the segment on either side."""
    halves = _norms(points[1:] - points[:-1]) / 2
    return np.concatenate([halves, [0.0]]) + np.concatenate([[0.0], halves])


def points_at(points: np.ndarray, distances: np.ndarray) -> np.ndarray:
    along = stations(points)
    return np.column_stack([np.interp(distances, along, points[:, 0]), np.interp(distances, along, points[:, 1])])


def resample(points: np.ndarray, spacing: float) -> np.ndarray:
    """Evenly spaced vertices, about `spacing` apart, with the same two ends.

    >>> resample(np.array([[0.0, 0], [2, 0]]), 1).tolist()
    [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]]
    """
    total = length(points)
    return points_at(points, np.linspace(0, total, max(1, round(total / spacing)) + 1))


def smooth(points: np.ndarray, sigma: float) -> np.ndarray:
    """Gaussian smoothing over `sigma` vertices. The ends stay put, so the line does not shrink from them."""
    if len(points) < 2:
        return points.astype(float)
    reach, padded = int(4 * sigma + 1), points
    while (lacking := reach - (len(padded) - len(points)) // 2) > 0:
        more = min(lacking, len(padded) - 1)  # the line goes on as itself, turned about its end
        padded = np.concatenate(
            [2.0 * padded[0] - padded[more:0:-1], padded, 2.0 * padded[-1] - padded[-2 : -more - 2 : -1]]
        )
    kernel = gaussian(sigma, reach)
    return np.array([np.correlate(values, kernel) for values in padded.T]).T


def tangents(points: np.ndarray, sigma: float = 0.0) -> np.ndarray:
    """Unit directions at each vertex, smoothed over `sigma` vertices."""
    points = smooth(points, sigma) if sigma else points
    steps = np.concatenate([points[1:2] - points[:1], points[2:] - points[:-2], points[-1:] - points[-2:-1]])
    return steps / np.maximum(_norms(steps), 1e-12)[:, None]


def normals(points: np.ndarray, sigma: float = 0.0) -> np.ndarray:
    return tangents(points, sigma)[:, ::-1] * [-1, 1]


def spans(mask: np.ndarray) -> list[tuple[int, int]]:
    """Start and stop of each stretch of true values.

    >>> spans(np.array([True, True, False, True]))
    [(0, 2), (3, 4)]
    """
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def close_gaps(mask: np.ndarray, along: np.ndarray, longest: float) -> np.ndarray:
    """Set those false stretches that lie between true ones and are no longer than `longest`."""
    closed = mask.copy()
    for start, stop in spans(~mask):
        if start > 0 and stop < len(mask) and along[stop] - along[start - 1] <= longest:
            closed[start:stop] = True
    return closed


def steady_labels(labels: np.ndarray, known: np.ndarray, size: int) -> np.ndarray:
    """For every vertex, the running median of the labels at the `known` indices, taken at the nearest of those."""
    nearest = np.round(np.interp(np.arange(len(labels)), known, np.arange(len(known)))).astype(int)
    return median_filter(labels[known], size, mode="reflect")[nearest]


def turns(points: np.ndarray, reach: int) -> np.ndarray:
    """The angle in degrees between the chords over `reach` vertices before and after each vertex that has both."""
    chords = points[reach:] - points[:-reach]
    heading = np.arctan2(chords[:, 1], chords[:, 0])
    return np.degrees(np.abs((heading[reach:] - heading[:-reach] + np.pi) % (2 * np.pi) - np.pi))
