"""Fit perspective, lens distortion and bending to matched points."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from cracktrace.rectify.mapping import Mapping, by_points, distort, project

LATTICE = 25
FEWEST_FOR_BENDING = 9


def fit_camera(size_px: tuple[int, int], points: np.ndarray, points_px: np.ndarray, method: str) -> Mapping:
    """Perspective, and lens distortion as far as the points show it. Outliers count for little."""
    start = by_points(size_px, points, points_px, method)
    if len(points) < 6:
        return start
    centre, reach = points.mean(axis=0), float(np.ptp(points, axis=0).max())
    to_unit = np.array([[1, 0, -centre[0]], [0, 1, -centre[1]], [0, 0, reach]]) / reach
    base, unit = start.homography @ np.linalg.inv(to_unit), project(to_unit, points)

    def matrix(values: np.ndarray) -> np.ndarray:
        return base @ (np.eye(3) + np.append(values[:8], 0).reshape(3, 3))

    def misfit(values: np.ndarray) -> np.ndarray:
        errors = distort(project(matrix(values), unit), size_px, values[8]) - points_px
        return np.append(errors.ravel(), values[8] / 0.05)  # a lens is seldom far from true

    bounds = (np.r_[np.full(8, -np.inf), -0.45], np.r_[np.full(8, np.inf), 0.2])
    from scipy.optimize import least_squares  # slow to import

    values = least_squares(misfit, np.zeros(9), bounds=bounds, loss="soft_l1", f_scale=1.5, max_nfev=40).x
    return replace(start, homography=matrix(values) @ to_unit, lens=float(values[8]))


def _kernel(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Sway over the whole face, and lesser movements of the blocks between cracks."""
    squared = cdist(a, b, "sqeuclidean")
    return np.exp(-squared / (2 * 0.6**2)) + 0.01 * np.exp(-squared / (2 * 0.15**2))


def _regress(unit: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian-process weights at the smoothness that best predicts left-out points, and those points' errors."""
    strengths, axes = np.linalg.eigh(_kernel(unit, unit))
    trials = []
    for noise in np.geomspace(1e-5, 3, 12):
        inverse = (axes / (np.maximum(strengths, 0) + noise)) @ axes.T
        weights = inverse @ moves
        trials.append((weights, np.hypot(*(weights / np.diag(inverse)[:, None]).T)))
    return min(trials, key=lambda trial: float(trial[1].mean()))


def fit_mapping(
    size_px: tuple[int, int], points: np.ndarray, points_px: np.ndarray, box: tuple[float, ...], method: str
) -> tuple[Mapping, np.ndarray]:
    """The whole mapping over `box`, and which points it kept. Its error is that on points left out of the bending."""
    kept = np.ones(len(points), bool)
    camera = fit_camera(size_px, points, points_px, method)
    moves = camera.to_face(points_px) - points
    if len(points) < FEWEST_FOR_BENDING:
        spare = 2 * len(points) - 8
        return replace(camera, error=float(np.sqrt(2 * (moves**2).sum() / spare)) if spare else None), kept
    low, high = np.array(box[:2]), np.array(box[2:])
    reach, pixel = float((high - low).max()), float(np.median(camera.scale_at(points)))
    fitted = np.flatnonzero(kept)[:: len(points) // 600 + 1]  # more add time and no accuracy
    for _ in range(12):
        used = fitted[kept[fitted]]
        weights, errors = _regress(points[used] / reach, moves[used])
        wrong = errors > max(6 * np.median(errors), 1.5 * pixel, 0.7 * errors.max())
        if not wrong.any() or len(used) - wrong.sum() < max(FEWEST_FOR_BENDING, 0.7 * len(fitted)):
            break
        kept[used[wrong]] = False
    nodes = np.stack(np.meshgrid(*np.linspace(low, high, LATTICE).T), axis=-1)
    bend = (_kernel(nodes.reshape(-1, 2) / reach, points[used] / reach) @ weights).reshape(nodes.shape)
    error = float(np.sqrt(np.mean(errors**2)))
    return replace(camera, bend=bend, bend_box=tuple(map(float, box)), error=error), kept
