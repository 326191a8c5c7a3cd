"""Random fields and wandering curves."""

import cv2
import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from cracktrace import polyline


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def field(rng: Generator, shape: tuple[int, ...], size: float, size_down: float | None = None) -> np.ndarray:
    """Smooth noise of about unit spread, with features `size` pixels across and `size_down` pixels high."""
    rows, columns = shape[:2]
    if size <= 1 and size_down is None:
        return rng.standard_normal((rows, columns), np.float32)
    coarse = rng.standard_normal((int(rows / (size_down or size)) + 2, int(columns / size) + 2), np.float32)
    return cv2.resize(coarse, (columns, rows), interpolation=cv2.INTER_CUBIC)


def fractal(rng: Generator, shape: tuple[int, ...], largest: float, smallest: float, decay: float = 0.6) -> np.ndarray:
    """Octaves of noise from `largest` to `smallest` pixels, each `decay` times as strong as the last."""
    octaves = max(1, int(np.log2(largest / smallest)) + 1)
    total = np.zeros((1, 1), np.float32)
    for octave in range(octaves):
        size = largest / 2**octave
        grid = (int(shape[1] / size) + 2, int(shape[0] / size) + 2)
        total = cv2.resize(total, grid, interpolation=cv2.INTER_CUBIC)
        total += np.float32(decay**octave) * rng.standard_normal(grid[::-1], np.float32)
    total /= np.float32(np.sqrt(sum(decay ** (2 * octave) for octave in range(octaves))))
    return cv2.resize(total, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def wave(rng: Generator, count: int, size: float) -> np.ndarray:
    """A smooth random sequence of unit spread that changes over about `size` samples."""
    pad = int(3 * size)
    values = gaussian_filter1d(rng.standard_normal(count + 2 * pad), size)[pad : pad + count]
    return values * np.sqrt(2 * np.sqrt(np.pi) * size)


def wander(rng: Generator, start: np.ndarray, heading: np.ndarray, rough: float, grain: float) -> np.ndarray:
    """A crack's path, in unit steps that stray from `heading` by about `rough` radians over `grain` steps."""
    count = len(heading)
    stray = 0.8 * wave(rng, count, grain) + 0.5 * wave(rng, count, 4 * grain)
    angle = heading + rough * stray
    return start + np.cumsum(np.column_stack([np.cos(angle), np.sin(angle)]), axis=0)


def blob(rng: Generator, centre: np.ndarray, radii: tuple[float, float], ragged: float = 0.2) -> np.ndarray:
    """An irregular closed outline that never crosses itself."""
    angle = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    orders = np.arange(2, 50)[:, None]
    ripple = rng.standard_normal(orders.shape) / orders**1.15 * np.cos(orders * angle + rng.uniform(0, 7, orders.shape))
    radius = np.exp(2 * ragged * ripple.sum(axis=0))
    return centre + np.column_stack([np.cos(angle) * radii[0], np.sin(angle) * radii[1]]) * radius[:, None]


def beside(points: np.ndarray, offset: float, steadiness: float) -> np.ndarray:
    """The line that a hand draws along a crack: smoother than it, and `offset` to one side."""
    drawn = polyline.smooth(points, steadiness)
    return drawn + offset * polyline.normals(drawn, 4 * steadiness)
