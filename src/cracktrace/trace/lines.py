"""From a plane of probabilities to every line in it. Which of them to believe is for the judge to say."""

from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.photo.sampling import sample_roughly
from cracktrace.trace.graph import branches_of, incident, pieces_of, prune
from cracktrace.trace.link import bridge_gaps, clusters, follow_through
from cracktrace.trace.thin import skeleton_pixels

SPUR_PX = 12
GAP_PX = 30
SPECK_PX = 8  # what has less evidence than a doubtful line of this length is a speck, and no line
VALLEY_PX, VALLEY_DEPTH = 5, 0.25  # a dip in probability that is narrower and deeper than these parts two lines
HAIRPIN_PX, HAIRPIN_DEG = 20, 135
SENSITIVITY_LOGITS = 3  # the whole range of sensitivity moves a threshold's odds about twentyfold
# At the default sensitivity of 0.5:
FAINTEST = 0.22  # the probability down to which a line is followed
DOUBTFUL = 0.5  # probability above this counts for a line


@dataclass(frozen=True, eq=False)
class Line:
    """Support is length times probability above DOUBTFUL, so a clear line has about half its length."""

    points_px: np.ndarray
    support_px: float
    group_support_px: float  # of all the lines that are connected with this one


def shifted(probability: float, sensitivity: float) -> float:
    """Return a threshold of probability at another sensitivity."""
    odds = probability / (1 - probability) * np.exp(SENSITIVITY_LOGITS * (0.5 - sensitivity))
    return float(odds / (1 + odds))


def _without_hairpins(points: np.ndarray) -> list[np.ndarray]:
    """Return the parts of a line that doubles back, which are neighbours whose ends have run together."""
    turn = polyline.turns(points, HAIRPIN_PX)
    cuts = [HAIRPIN_PX + start + int(turn[start:stop].argmax()) for start, stop in polyline.spans(turn > HAIRPIN_DEG)]
    return [points[start : stop + 1] for start, stop in pairwise([0, *cuts, len(points)])]


def _ridges(chance: np.ndarray, faintest: int, also: np.ndarray | None, rows: slice) -> np.ndarray:
    """Return the mask of lines. A crack and its pen line would join like a ladder, so the valley between is cut out."""
    chance, also = chance[rows], also if also is None else also[rows]
    if also is None or also.max() <= 255 * VALLEY_DEPTH:
        return chance > faintest
    valley = cv2.morphologyEx(chance, cv2.MORPH_BLACKHAT, np.ones((VALLEY_PX, VALLEY_PX)))
    cv2.min(valley, cv2.dilate(also, np.ones((2 * VALLEY_PX + 1,) * 2)), valley)
    cv2.threshold(valley, 255 * VALLEY_DEPTH, 255, cv2.THRESH_BINARY, valley)
    return cv2.subtract(chance, valley, valley) > faintest


def trace_lines(chance: np.ndarray, sensitivity: float = 0.5, also: np.ndarray | None = None) -> list[Line]:
    """Return whole lines, with vertices a pixel apart, along the ridges of probabilities from 0 to 255.

    `also` is the probability of a kindred line, which adds to the support: a line may be surely crack or ink, and not
    surely either.
    """
    faintest, doubtful = int(255 * shifted(FAINTEST, sensitivity)), shifted(DOUBTFUL, sensitivity)
    skeleton = skeleton_pixels(chance, lambda rows: _ridges(chance, faintest, also, rows))
    if len(skeleton):
        piece = pieces_of(skeleton)
        weight = np.bincount(piece, chance[skeleton[:, 1], skeleton[:, 0]] / 255)
        skeleton = skeleton[weight[piece] >= SPECK_PX * doubtful]
    branches = [b for b in prune(branches_of(skeleton), SPUR_PX) if len(b.points) > 3 or b.start != b.end]
    if not (branches := bridge_gaps(branches, GAP_PX)):
        return []

    def support(points: np.ndarray) -> np.ndarray:
        either = sample_roughly(chance, points) + (0 if also is None else sample_roughly(also, points))
        return np.clip(either / 255 - doubtful, 0, 1 - doubtful) * polyline.shares(points)

    group = clusters(branches)
    totals = np.bincount(group, [support(branch.points).sum() for branch in branches])[group]
    ends = KDTree(np.vstack([branch.points[[0, -1]] for branch in branches]))
    tips = {tuple(at[0].leaving(node).points[0]) for node, at in incident(branches).items() if len(at) == 1}
    lines = []
    for whole in follow_through(branches):
        group_support = float(totals[ends.query(whole[0])[1] // 2])
        for points in _without_hairpins(whole):
            gains = support(points)
            if len(believed := np.flatnonzero(gains)) > 2:  # the network runs on past a free tip
                first, last = (tuple(end.round()) in tips for end in points[[0, -1]])
                points = points[believed[0] if first else 0 : believed[-1] + 1 if last else len(points)]
            lines.append(Line(points, float(gains.sum()), group_support))
    return lines


def trace_strokes(mask: np.ndarray) -> list[np.ndarray]:
    """Return the middle lines of a mask's strokes, however short."""
    return [polyline.resample(line, 1.0) for line in follow_through(prune(branches_of(skeleton_pixels(mask)), 3))]
