"""Arithmetic on polylines: arrays of shape (n, 2), x then y, in any one unit."""

import cv2
import numpy as np
from scipy.ndimage import median_filter


def stations(points: np.ndarray) -> np.ndarray:
    """Distance along the line to each vertex."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*(points[1:] - points[:-1]).T))])


def length(points: np.ndarray) -> float:
    return float(np.hypot(*(points[1:] - points[:-1]).T).sum())


def shares(points: np.ndarray) -> np.ndarray:
    """The length that each vertex stands for: half of the segment on either side."""
    halves = np.hypot(*np.diff(points, axis=0).T) / 2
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
    reach = int(4 * sigma + 1)
    if len(points) > reach:  # the same as below, and several times quicker
        padded = np.concatenate(
            [2.0 * points[0] - points[reach:0:-1], points, 2.0 * points[-1] - points[-2 : -reach - 2 : -1]]
        )
    else:
        padded = np.pad(points.astype(float), ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    kernel = cv2.getGaussianKernel(2 * reach + 1, sigma)[:, 0]
    return np.array([np.correlate(values, kernel) for values in padded.T]).T


def tangents(points: np.ndarray, sigma: float = 0.0) -> np.ndarray:
    """Unit directions at each vertex, smoothed over `sigma` vertices."""
    points = smooth(points, sigma) if sigma else points
    steps = np.concatenate([points[1:2] - points[:1], points[2:] - points[:-2], points[-1:] - points[-2:-1]])
    return steps / np.maximum(np.hypot(*steps.T), 1e-12)[:, None]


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
