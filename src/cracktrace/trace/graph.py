"""A skeleton as a graph: branches of pixels that run between tips and junctions."""

from collections import defaultdict
from dataclasses import dataclass

import cv2
import numpy as np
from skimage.morphology import skeletonize

from cracktrace import polyline
from cracktrace.groups import linked_groups

BLOCK_PX = 512
BLOCK_MARGIN_PX = 48  # thinning reaches as far as a stroke is half wide


@dataclass(eq=False)
class Branch:
    """A path of (x, y) pixels from node `start` to node `end`."""

    start: int
    end: int
    points: np.ndarray

    def leaving(self, node: int) -> "Branch":
        """This branch, turned if need be so that it starts at `node`."""
        return self if self.start == node else Branch(self.end, self.start, self.points[::-1])


def skeleton_pixels(mask: np.ndarray) -> np.ndarray:
    """Return the (x, y) pixels of a mask's skeleton. Only the occupied parts of a large mask are thinned."""
    found = [np.empty((0, 2), int)]
    mask = mask.view(np.uint8)
    for top in range(0, mask.shape[0], BLOCK_PX):
        for left in range(0, mask.shape[1], BLOCK_PX):
            if not cv2.countNonZero(mask[top : top + BLOCK_PX, left : left + BLOCK_PX]):
                continue
            y0, x0 = max(0, top - BLOCK_MARGIN_PX), max(0, left - BLOCK_MARGIN_PX)
            block = mask[y0 : top + BLOCK_PX + BLOCK_MARGIN_PX, x0 : left + BLOCK_PX + BLOCK_MARGIN_PX]
            x, y, width, height = cv2.boundingRect(block)
            pixels = np.argwhere(skeletonize(block[y : y + height, x : x + width] > 0))[:, ::-1]
            pixels = pixels + np.array([x0 + x, y0 + y])
            found.append(pixels[((pixels >= [left, top]) & (pixels < [left + BLOCK_PX, top + BLOCK_PX])).all(axis=1)])
    return np.vstack(found)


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
    neighbours: list[list[int]] = [[] for _ in pixels]
    for a, b in links[~inner].tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    plain = (degree == 2).tolist()
    branches = []
    for first in np.r_[np.flatnonzero(degree != 2), np.flatnonzero(degree == 2)].tolist():
        while neighbours[first]:
            path = [first]
            while len(path) == 1 or (plain[path[-1]] and path[-1] != first):
                following = neighbours[path[-1]].pop()
                neighbours[following].remove(path[-1])
                path.append(following)
            branches.append(Branch(node[first], node[path[-1]], pixels[path].astype(float)))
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
        size = {branch: polyline.length(branch.points) for branch in branches}
        degree = {node: len(meeting) for node, meeting in incident(branches).items()}
        kept, joined_nodes = [], set()
        for branch in sorted(branches, key=size.__getitem__):
            fewer, more = sorted((degree[branch.start], degree[branch.end]))
            ends = frozenset((branch.start, branch.end))
            spur = fewer == 1 and more > 2 and size[branch] < spur_px
            eye = (len(ends) == 1 or ends in joined_nodes) and size[branch] < 3 * spur_px
            if spur or eye:
                degree[branch.start] -= 1
                degree[branch.end] -= 1
            else:
                kept.append(branch)
                joined_nodes.add(ends)
        if len(kept) == len(branches):
            return merge_chains(branches)
        branches = merge_chains(kept)
