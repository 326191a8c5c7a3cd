"""From a graph's branches to whole lines: across gaps, and through crossings."""

from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.groups import linked_groups
from cracktrace.trace.graph import Branch, incident, merge_chains

HEADING_PX = 16  # a branch's direction at its end is that of its last stretch of this length
SHARPEST_THROUGH_DEG = 65
TOUCHING_PX = 5  # tips this close need not point at each other
AIM = (0.5, 0.85)  # the cosine with which tips must point at each other, for the shortest gap and the longest
OPPOSED = 0.3  # and that with which they must face each other
LONGEST_BRIDGE = 1.7  # in lengths of the shorter branch
CROSSING_AIM = (
    0.45,
    0.8,
)  # the cosine with which four arms must run along their stem, for the shortest and the longest
KNOT_PX = 7  # junctions this close are one
SHARED_PX = 50  # two lines that cross at a shallow angle can share this much skeleton


def _heading(points: np.ndarray) -> np.ndarray:
    """Return the unit direction in which a path leaves its first point."""
    step = points[min(len(points) - 1, HEADING_PX)] - points[min(len(points) // 4, 2)]
    return step / max(float(np.hypot(*step)), 1e-9)


def bridge_gaps(branches: list[Branch], gap_px: float) -> list[Branch]:
    """Join tips that point at each other. A long gap needs a truer aim, and branches longer than itself."""
    tips = [
        (node, meeting[0].leaving(node).points) for node, meeting in incident(branches).items() if len(meeting) == 1
    ]
    if len(tips) < 2:
        return branches
    ends, out = np.array([points[0] for _, points in tips]), -np.array([_heading(points) for _, points in tips])
    first, second = KDTree(ends).query_pairs(gap_px, output_type="ndarray").T
    gap, sizes = ends[second] - ends[first], np.array([len(points) for _, points in tips])
    distance = np.hypot(*gap.T)
    aim = np.minimum((gap * out[first]).sum(axis=1), -(gap * out[second]).sum(axis=1)) / np.maximum(distance, 1e-9)
    aim[distance <= TOUCHING_PX] = 1
    good = (aim > np.interp(distance, (0, gap_px), AIM)) & ((out[first] * out[second]).sum(axis=1) < -OPPOSED)
    good &= distance < LONGEST_BRIDGE * np.minimum(sizes[first], sizes[second])
    options = zip((distance * (2 - aim))[good].tolist(), first[good].tolist(), second[good].tolist(), strict=True)
    bridges, used = [], set[int]()
    for _, a, b in sorted(options):
        if not {a, b} & used:
            used |= {a, b}
            bridges.append(
                Branch(tips[a][0], tips[b][0], polyline.resample(np.array([tips[a][1][0], tips[b][1][0]]), 1))
            )
    return merge_chains(branches + bridges)


def clusters(branches: list[Branch]) -> np.ndarray:
    """Return a label for each branch, the same for those that are connected."""
    nodes, ends = np.unique([(branch.start, branch.end) for branch in branches], return_inverse=True)
    ends = ends.reshape(-1, 2)
    return linked_groups(len(nodes), ends)[ends[:, 0]]


def _untie_crossings(branches: list[Branch]) -> list[Branch]:
    """Thinning turns an X into two Ys with a stem between them. Make each such pair one node again."""
    at_node = incident(branches)
    renamed: dict[int, int] = {}
    kept = []
    for stem in sorted(branches, key=lambda branch: len(branch.points)):
        ends = (stem.start, stem.end)
        free = stem.start != stem.end and all(len(at_node[node]) >= 3 and node not in renamed for node in ends)
        if free and len(stem.points) <= SHARED_PX:
            axis = _heading(stem.points[[0, -1]])
            outward = [
                sign * _heading(arm.leaving(node).points) @ axis
                for node, sign in zip(ends, (-1, 1), strict=True)
                for arm in at_node[node]
                if arm is not stem
            ]
            if len(stem.points) <= KNOT_PX or (
                len(outward) == 4 and min(outward) > np.interp(len(stem.points), (0, SHARED_PX), CROSSING_AIM)
            ):
                renamed |= {stem.start: stem.start, stem.end: stem.start}
                continue
        kept.append(stem)
    return [Branch(renamed.get(b.start, b.start), renamed.get(b.end, b.end), b.points) for b in kept]


def follow_through(branches: list[Branch]) -> list[np.ndarray]:
    """Whole lines: at each junction, the branches that continue each other most straightly are joined."""
    branches = _untie_crossings(branches)
    paths = [path for branch in branches for path in (branch.points, branch.points[::-1])]  # path i ^ 1 is i reversed
    leaving: dict[int, list[int]] = {}
    for index, node in enumerate(node for branch in branches for node in (branch.start, branch.end)):
        leaving.setdefault(node, []).append(index)
    partner: dict[int, int] = {}
    for indices in leaving.values():
        headings = {index: _heading(paths[index]) for index in indices}
        for cosine, a, b in sorted((headings[a] @ headings[b], a, b) for a, b in combinations(indices, 2)):
            if cosine < -np.cos(np.radians(SHARPEST_THROUGH_DEG)) and a not in partner and b not in partner:
                partner[a], partner[b] = b, a
    lines = (np.vstack([paths[index] for index in chain]) for chain in chains(len(branches), partner))
    return [polyline.resample(line, 1.0) for line in lines if polyline.length(line) > 0]


def chains(count: int, partner: dict[int, int]) -> list[list[int]]:
    """String pieces together. Piece i has ends 2i and 2i + 1, and `partner` pairs the ends that are joined.

    Each chain lists the end by which it enters each of its pieces.
    """
    found, done = [], set()
    for first in sorted(range(2 * count), key=partner.__contains__):  # open ends first; what is left is rings
        chain, end = [], first
        while end >= 0 and end // 2 not in done:
            done.add(end // 2)
            chain.append(end)
            end = partner.get(end ^ 1, -1)
        if chain:
            found.append(chain)
    return found
