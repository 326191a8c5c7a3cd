"""A skeleton as a graph: branches of pixels that run between tips and junctions."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cracktrace import polyline
from cracktrace.groups import linked_groups


@dataclass(eq=False)
class Branch:
    """A path of (x, y) pixels from node `start` to node `end`."""

    start: int
    end: int
    points: np.ndarray

    @cached_property
    def length(self) -> float:
        return polyline.length(self.points)

    def leaving(self, node: int) -> "Branch":
        """This branch, turned if need be so that it starts at `node`."""
        return self if self.start == node else Branch(self.end, self.start, self.points[::-1])


def _links(pixels: np.ndarray) -> np.ndarray:
    """Pairs of neighbouring pixels. A diagonal is left out where two straight steps make the same way."""
    stride = int(pixels[:, 0].max()) + 3
    keys = pixels[:, 1] * stride + pixels[:, 0]
    order = np.argsort(keys)
    ordered = keys[order]

    def neighbour(dx: int, dy: int) -> np.ndarray:
        wanted = keys + dy * stride + dx
        place = np.minimum(np.searchsorted(ordered, wanted), len(keys) - 1)
        return np.where(ordered[place] == wanted, order[place], -1)

    right, left, below = neighbour(1, 0), neighbour(-1, 0), neighbour(0, 1)
    below_right = np.where((right < 0) & (below < 0), neighbour(1, 1), -1)
    below_left = np.where((left < 0) & (below < 0), neighbour(-1, 1), -1)
    pairs = np.column_stack([np.tile(np.arange(len(keys)), 4), np.r_[right, below, below_right, below_left]])
    return pairs[pairs[:, 1] >= 0]


def pieces_of(pixels: np.ndarray) -> np.ndarray:
    """Return a label for each pixel of a skeleton, the same for those that are connected."""
    return linked_groups(len(pixels), _links(pixels))


def branches_of(pixels: np.ndarray) -> list[Branch]:
    """Split a skeleton at its junctions. Touching junction pixels make one node; a ring is one branch."""
    if len(pixels) < 2:
        return []
    links = _links(pixels)
    degree = np.bincount(links.ravel(), minlength=len(pixels))
    inner = (degree[links] > 2).all(axis=1)
    node = linked_groups(len(pixels), links[inner]).tolist()
    outer = np.vstack([links[~inner], links[~inner, ::-1]])
    # A plain pixel has two neighbours, so their sum less the one that a path came from is the one that it goes to.
    plain, sums = (degree == 2).tolist(), np.bincount(outer[:, 0], outer[:, 1], len(pixels)).astype(int).tolist()
    branches, walked = [], np.zeros(len(pixels), bool)

    def walk(path: list[int]) -> list[int]:
        while plain[path[-1]] and path[-1] != path[0]:
            path.append(sums[path[-1]] - path[-2])
        walked[indices := np.array(path)] = True
        branches.append(Branch(node[path[0]], node[path[-1]], pixels[indices].astype(float)))
        return path

    arrivals = set[tuple[int, ...]]()
    for start in outer[degree[outer[:, 0]] != 2].tolist():
        if tuple(start) not in arrivals:
            arrivals.add(tuple(walk(start)[:-3:-1]))
    for start in outer[~walked[outer[:, 0]]].tolist():
        if not walked[start[0]]:
            walk(start)
    return branches


def incident(branches: list[Branch]) -> dict[int, list[Branch]]:
    """Return the branches at each node. A ring is listed twice at its node."""
    at_node = defaultdict(list)
    for branch in branches:
        at_node[branch.start].append(branch)
        at_node[branch.end].append(branch)
    return at_node


def merge_chains(branches: list[Branch]) -> list[Branch]:
    """Join the two branches at every node that has only two."""
    at_node = incident(branches)
    alive = dict.fromkeys(branches)
    for node, meeting in at_node.items():
        if len(meeting) != 2 or meeting[0] is meeting[1]:
            continue
        back, on = meeting[0].leaving(node), meeting[1].leaving(node)
        joined = Branch(back.end, on.end, np.vstack([back.points[::-1], on.points]))
        for old, far in zip(meeting, (back.end, on.end), strict=True):
            del alive[old]
            at_node[far][at_node[far].index(old)] = joined
        alive[joined] = None
    return list(alive)


def prune(branches: list[Branch], spur_px: float) -> list[Branch]:
    """Drop short spurs and the longer side of small eyes, then merge what they had split."""
    while True:
        degree = {node: len(meeting) for node, meeting in incident(branches).items()}
        kept, joined_nodes = [], set()
        for branch in sorted(branches, key=lambda branch: branch.length):
            fewer, more = sorted((degree[branch.start], degree[branch.end]))
            ends = frozenset((branch.start, branch.end))
            spur = fewer == 1 and more > 2 and branch.length < spur_px
            eye = (len(ends) == 1 or ends in joined_nodes) and branch.length < 3 * spur_px
            if spur or eye:
                degree[branch.start] -= 1
                degree[branch.end] -= 1
            else:
                kept.append(branch)
                joined_nodes.add(ends)
        if len(kept) == len(branches):
            return merge_chains(branches)
        branches = merge_chains(kept)
