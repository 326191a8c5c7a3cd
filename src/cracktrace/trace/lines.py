"""From a map of probabilities to the lines worth believing."""

from dataclasses import dataclass

import numpy as np

from cracktrace import polyline
from cracktrace.photo.sampling import sample
from cracktrace.trace.graph import branches_of, prune, skeleton_pixels
from cracktrace.trace.link import bridge_gaps, clusters, follow_through

SPUR_PX = 12
GAP_PX = 30
# At the default sensitivity of 0.5:
FAINTEST = 0.25  # the probability down to which a line is followed
DOUBTFUL = 0.45  # probability above this counts for a line, and below it against
LEAST_SUPPORT_PX = 12.0  # what a group of lines needs in all, as probability above DOUBTFUL times length


@dataclass(eq=False)
class Line:
    points_px: np.ndarray
    confidence: float


def shifted(probability: float, sensitivity: float) -> float:
    """A threshold at another sensitivity: the whole range moves its odds about twentyfold."""
    odds = probability / (1 - probability) * np.exp(3 * (0.5 - sensitivity))
    return float(odds / (1 + odds))


def trace_lines(chance: np.ndarray, sensitivity: float = 0.5) -> list[Line]:
    """Whole lines along the ridges of a probability map that runs from 0 to 255."""
    skeleton = skeleton_pixels(chance > int(255 * shifted(FAINTEST, sensitivity)))
    branches = [branch for branch in prune(branches_of(skeleton), SPUR_PX) if len(branch.points) > 3 or branch.start != branch.end]
    branches = bridge_gaps(branches, GAP_PX)
    if not branches:
        return []
    doubtful, needed = shifted(DOUBTFUL, sensitivity), LEAST_SUPPORT_PX * 4 ** (0.5 - sensitivity)

    def support(points: np.ndarray) -> np.ndarray:
        return (sample(chance, points) / 255 - doubtful) * polyline.shares(points)

    group = clusters(branches)
    totals = np.bincount(group, [np.maximum(support(branch.points), 0).sum() for branch in branches])
    lines = []
    for points in follow_through([branch for branch, label in zip(branches, group, strict=True) if totals[label] >= needed]):
        if np.maximum(support(points), 0).sum() >= needed / 4:
            mean = float(sample(chance, points).mean()) / 255
            lines.append(Line(points, mean * float(1 - np.exp(-len(points) / 40))))
    return lines
