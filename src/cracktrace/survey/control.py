"""Fit a face to control points, and name those that cannot be right."""

from dataclasses import dataclass
from itertools import combinations, islice
from pathlib import Path

import cv2
import numpy as np
import shapely

from cracktrace.errors import InputError
from cracktrace.inputs.places import ControlPoint
from cracktrace.rectify.mapping import project

CLICK_PX = 2.0  # 95%
BLUNDER_PX, BLUNDER_SHARE = 8.0, 0.02  # a point is a blunder if it is off by both: pixels, and of the points' spread
MOST_TRIALS = 3000
FLATTEST = 0.02  # points whose hull is thinner than this, as a share of its length, lie in a line


@dataclass(frozen=True)
class ControlCheck:
    point: ControlPoint
    status: str  # "used", "blunder" or "not placed"
    error_mm: float | None = None


def similarity(seen: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the turn, scaling and shift that take the first points nearest to the second."""
    source, target = seen @ [1, 1j], known @ [1, 1j]
    turn = np.vdot(source - source.mean(), target - target.mean()) / max(len(seen) * source.var(), 1e-30)
    offset = target.mean() - turn * source.mean()
    return np.array([[turn.real, -turn.imag, offset.real], [turn.imag, turn.real, offset.imag], [0, 0, 1]])


def can_fix_a_plane(points: list[ControlPoint]) -> bool:
    hull = shapely.MultiPoint([control.point for control in points]).convex_hull
    return hull.area > FLATTEST * hull.length**2 / 4 and len(hull.exterior.coords) > 4


def fit_control(seen: np.ndarray, known: np.ndarray, pixel: float, with_plane: bool) -> tuple[np.ndarray, float]:
    """Return the matrix from `seen` to `known`, and the half-width of its scale's 95% interval as a share."""
    matrix = cv2.findHomography(seen, known)[0] if with_plane else similarity(seen, known)
    if matrix is None:
        raise InputError("the points do not make a view of a flat face: three are in a line, or two are swapped")
    matrix = matrix / np.sign(matrix[2] @ [*seen.mean(axis=0), 1])
    spare = max(2 * len(seen) - (8 if with_plane else 4), 1)
    misfit = np.linalg.norm(project(np.linalg.inv(matrix), known) - seen) / np.sqrt(spare)
    doubt = max(2.5 * misfit, CLICK_PX * pixel) * (1 + with_plane)
    return matrix, float(doubt / np.linalg.norm(seen - seen.mean(axis=0)))


def _agreeing(seen: np.ndarray, known: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the largest set of points that agree with one another."""
    best = np.zeros(len(seen), bool)
    trials = (list(pair) for pair in combinations(range(len(seen)), 2) if (known[pair[0]] != known[pair[1]]).any())
    for chosen in (list(range(len(seen))), *islice(trials, MOST_TRIALS)):
        agree = np.hypot(*(project(similarity(known[chosen], seen[chosen]), known) - seen).T) <= tolerance
        best = agree if agree.sum() > best.sum() else best
        if best.all():
            break
    return best


def sound_points(points: list[ControlPoint], seen: np.ndarray, pixel: float, doubt: float, table: Path) -> np.ndarray:
    """Return which control points to use. `doubt` is how far the photos' own shape may be off, as a share.

    Two points cannot be checked, and of three it cannot be told which is wrong.
    """
    known, spread = np.array([control.point for control in points]), float(np.hypot(*np.ptp(seen, axis=0)))
    if spread < BLUNDER_PX * pixel:
        raise InputError(f"{table}: the control points all lie at one place of the face. Check their pixels.")
    tolerance = max(BLUNDER_PX * pixel, max(BLUNDER_SHARE, doubt) * spread)
    agree, mirrored = (_agreeing(seen, known * [1, way], tolerance) for way in (1, -1))
    if mirrored.sum() > agree.sum() and mirrored.sum() > 2:
        raise InputError(f"{table}: an axis is flipped. x must grow to the right and y upward, as one faces the wall.")
    if not agree.all() and (agree.sum() < 3 or agree.mean() <= 0.5):
        rows = ", ".join(str(control.row) for control in points)
        raise InputError(f"{table}: the control points in rows {rows} do not agree with the photos. Check each one.")
    return agree
