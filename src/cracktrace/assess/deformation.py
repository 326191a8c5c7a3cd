"""Where a member's drift came from: flexure, shear, sliding and rocking."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

FEWEST_POINTS = 3  # of a level, for its movement to be known


@dataclass(frozen=True)
class DriftParts:
    """Displacements at the load."""

    flexure: float
    shear: float
    sliding: float
    rocking: float


def panel_deformation(
    edge_extensions: tuple[float, float], diagonal_extensions: tuple[float, float], width: float, height: float
) -> tuple[float, float]:
    """Return a panel's rotation and shear displacement, from four gauges.

    Parameters
    ----------
    edge_extensions
        v1 and v2, of its upright edges. The first lengthens under positive load.
    diagonal_extensions
        e1 and e2, of its diagonals. The first lengthens under positive load.
    width, height
        w and h, in the unit of the extensions.

    Returns
    -------
    tuple of float
        The rotation (v1 − v2)/w in rad, and the shear displacement (e1 − e2) √(w² + h²)/(2w).

    Examples
    --------
    >>> panel_deformation((0.5, -0.3), (0.8, -0.8), 400, 300)
    (0.002, 1.0)
    """
    (first, second), (rising, falling) = edge_extensions, diagonal_extensions
    return (first - second) / width, (rising - falling) * math.hypot(width, height) / (2 * width)


def drift_parts(across: np.ndarray, levels: np.ndarray, moves: np.ndarray, load_level: float) -> DriftParts | None:
    """Return the parts of the drift, or None if too little of the base or the top is known.

    `moves` has shape (levels, across, 2): each point's displacement across and along the axis, with NaN for unknown.
    The first level is the base. Each level is taken to stay straight, and one that is hidden is passed over.
    """
    width, edges, known = float(np.ptp(across)), across[[0, -1]], list[tuple[float, np.ndarray]]()
    for level, own in zip(levels, moves, strict=True):
        seen = np.isfinite(own).all(axis=1)
        if seen.sum() >= FEWEST_POINTS and np.ptp(across[seen]) >= width / 2:
            slope, offset = np.polyfit(across[seen], own[seen], 1)
            known.append((float(level), np.outer(edges, slope) + offset))
    if len(known) < 2 or (known[0][0], known[-1][0]) != (levels[0], levels[-1]):
        return None
    flexure = shear = 0.0
    for (low, below), (high, above) in pairwise(known):
        rising, falling = (np.array([way * width, high - low]) / math.hypot(width, high - low) for way in (1, -1))
        diagonals = float((above[1] - below[0]) @ rising), float((above[0] - below[1]) @ falling)
        rotation, slip = panel_deformation(tuple(above[:, 1] - below[:, 1]), diagonals, width, high - low)
        flexure, shear = flexure + rotation * (load_level - (low + high) / 2), shear + slip
    base = known[0][1]
    rocking = (base[0, 1] - base[1, 1]) / width * (load_level - levels[0])
    return DriftParts(float(flexure), float(shear), float(base[:, 0].mean()), float(rocking))
