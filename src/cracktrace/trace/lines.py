"""From a map of probabilities to the lines worth believing."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from cracktrace import polyline
from cracktrace.photo.sampling import sample
from cracktrace.trace.graph import branches_of, incident, prune, skeleton_pixels
from cracktrace.trace.link import bridge_gaps, clusters, follow_through

SPUR_PX = 12
GAP_PX = 30
HAIRPIN_PX, HAIRPIN_DEG = 20, 135
# At the default sensitivity of 0.5:
FAINTEST = 0.27  # the probability down to which a line is followed
DOUBTFUL = 0.5  # probability above this counts for a line, and below it against
LEAST_SUPPORT_PX = 22.0  # what a group of lines needs in all, as probability above DOUBTFUL times length

SUPPORT_PER_DOUBLING_PX = 18.0  # more from a megapixel on, since a larger photo has more chances of a false line
# A line that keeps within this root mean square of straight over this length was made by a form or a ruler.
RULED_PX = ((181, 0.9), (451, 2.5))
# Those mostly run square to the photo, and shear cracks do not: a slanting line must be this much straighter still.
SQUARE_DEG, SLANTING = 15, 0.4
SURE = 0.93


@dataclass(eq=False)
class Line:
    points_px: np.ndarray
    confidence: float


def shifted(probability: float, sensitivity: float) -> float:
    """A threshold at another sensitivity: the whole range moves its odds about twentyfold."""
    odds = probability / (1 - probability) * np.exp(3 * (0.5 - sensitivity))
    return float(odds / (1 + odds))


def is_ruled(points: np.ndarray) -> np.ndarray:
    """Which vertices, a pixel apart, lie on a stretch that is straighter than cracks are."""
    ruled = np.zeros(len(points), bool)
    x, y = (points - points.mean(axis=0)).T
    for size, stray in RULED_PX:
        if len(points) >= size:
            mx, my, xx, yy, xy = uniform_filter1d(np.array([x, y, x * x, y * y, x * y]), size, axis=1)
            xx, yy, xy = xx - mx * mx, yy - my * my, xy - mx * my
            spread = np.hypot((xx - yy) / 2, xy)
            square = np.abs(xy) < np.sin(2 * np.radians(SQUARE_DEG)) * spread
            straight = (xx + yy) / 2 - spread < np.where(square, stray, SLANTING * stray) ** 2
            straight[: size // 2] = straight[len(points) - size // 2 :] = False
            ruled |= maximum_filter1d(straight, size)
    return ruled


def _without_hairpins(points: np.ndarray) -> list[np.ndarray]:
    """A line that doubles back is two neighbours whose ends have run together."""
    turn = polyline.turns(points, HAIRPIN_PX)
    cuts = [HAIRPIN_PX + start + int(turn[start:stop].argmax()) for start, stop in polyline.spans(turn > HAIRPIN_DEG)]
    return [points[start : stop + 1] for start, stop in pairwise([0, *cuts, len(points)])]


def _unruled(points: np.ndarray, chance: np.ndarray) -> list[np.ndarray]:
    """A line that is mostly ruled loses those stretches, unless the network is sure of them."""
    ruled = is_ruled(points)
    if ruled.mean() < 0.45 or np.median(sample(chance, points[ruled])) > 255 * SURE:
        return [points]
    return [points[start:stop] for start, stop in polyline.spans(~ruled) if stop - start > RULED_PX[0][0] / 2]


def trace_lines(chance: np.ndarray, sensitivity: float = 0.5, vouched: bool = False) -> list[Line]:
    """Whole lines along the ridges of a probability map that runs from 0 to 255.

    Lines are `vouched` if something else will weed out the false ones, such as their colour or an earlier photo.
    Then straight ones are kept, and a large photo is judged like a small one.
    """
    skeleton = skeleton_pixels(chance > int(255 * shifted(FAINTEST, sensitivity)))
    branches = [
        branch
        for branch in prune(branches_of(skeleton), SPUR_PX)
        if len(branch.points) > 3 or branch.start != branch.end
    ]
    branches = bridge_gaps(branches, GAP_PX)
    if not branches:
        return []
    doubtful, needed = shifted(DOUBTFUL, sensitivity), LEAST_SUPPORT_PX * 16 ** (0.5 - sensitivity)
    needed += 0 if vouched else SUPPORT_PER_DOUBLING_PX * max(0.0, np.log2(chance.size / 1e6))

    def support(points: np.ndarray) -> np.ndarray:
        return (sample(chance, points) / 255 - doubtful) * polyline.shares(points)

    group = clusters(branches)
    totals = np.bincount(group, [np.maximum(support(branch.points), 0).sum() for branch in branches])
    tips = {
        tuple(meeting[0].leaving(node).points[0]) for node, meeting in incident(branches).items() if len(meeting) == 1
    }

    def free(end: np.ndarray) -> bool:
        """A free tip is cut back to where it is believed, since the network runs on past a crack's end."""
        return tuple(end.round()) in tips

    lines = []
    whole = follow_through([branch for branch, label in zip(branches, group, strict=True) if totals[label] >= needed])
    whole = [part for line in whole for part in _without_hairpins(line)]
    for points in whole if vouched else [part for line in whole for part in _unruled(line, chance)]:
        gains = support(points)
        if np.maximum(gains, 0).sum() >= needed / 4 and (gains > 0).sum() > 2:
            believed = np.flatnonzero(gains > 0)
            start, stop = (
                (believed[0] if free(points[0]) else 0),
                (believed[-1] + 1 if free(points[-1]) else len(points)),
            )
            points = points[start:stop]
            mean = float(sample(chance, points).mean()) / 255
            lines.append(Line(points, mean * float(1 - np.exp(-len(points) / 40))))
    return lines
