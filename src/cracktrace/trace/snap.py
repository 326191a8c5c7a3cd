"""Move a rough line onto the dark ridge beside it, to a fraction of a pixel."""

from collections.abc import Sequence

import cv2
import numpy as np

from cracktrace import polyline
from cracktrace.photo.sampling import NORMAL_SIGMA, on_normals, sample_roughly
from cracktrace.smoothing import smoothed

# Both as shares of the reward for the line's usual darkness:
STRAY_COST = 0.15  # for lying at the full reach from the guide, so that a neighbour is not taken
STEP_COST = 0.08  # for each step sideways, so that noise makes no wiggle
GUIDE_SIGMA, LEAST_GUIDE_SIGMA = 0.7, 1.5  # smoothing by this share of the reach keeps the normals from crossing
RIDGE_SIGMA = 0.35  # as a share of a ridge's width: the blur after which its middle is darkest
NOISE_DARKNESS = 0.01  # keeps a stretch with no line in it from counting as much as the others
FURTHEST_PEAK = 0.7  # in steps: a parabola that peaks further off than this does not fit
PIECE_ROWS, OVERLAP_ROWS = 96, 40


def _best_paths(rewards: np.ndarray, step_cost: float) -> np.ndarray:
    """Return the best path's column at each (row, piece), for rewards at (row, column, piece)."""
    rows, columns, pieces = rewards.shape
    totals = np.full((rows, columns + 2, pieces), -np.inf, np.float32)
    totals[0, 1:-1] = rewards[0]
    for row, (before, reward) in enumerate(zip(totals, rewards[1:], strict=False), 1):
        totals[row, 1:-1] = reward + np.maximum(before[1:-1], np.maximum(before[:-2], before[2:]) - step_cost)
    left, here, right = totals[:, :-2], totals[:, 1:-1], totals[:, 2:]
    moves = (np.maximum(left, right) - step_cost > here) * np.where(left > right, -1, 1).astype(np.int8)
    paths, every = np.empty((rows, pieces), int), np.arange(pieces)
    paths[-1] = here[-1].argmax(axis=0)
    for row in range(rows - 2, -1, -1):
        paths[row] = paths[row + 1] + moves[row, paths[row + 1], every]
    return paths


def best_paths(rewards: Sequence[np.ndarray], step_cost: float) -> list[np.ndarray]:
    """Return for each reward the column in each row that collects the most, moving about one column a row at most.

    A path soon forgets where it began, so a long one is found in overlapping pieces, and all pieces at once.
    """
    if not rewards:
        return []
    size = min(max(map(len, rewards)), PIECE_ROWS + 2 * OVERLAP_ROWS)
    starts = [
        np.clip(np.arange(0, rows if rows > size else 1, PIECE_ROWS) - OVERLAP_ROWS, 0, max(0, rows - size))
        for rows in map(len, rewards)
    ]
    pieces = [reward[start : start + size] for reward, own in zip(rewards, starts, strict=True) for start in own]
    stacked = np.zeros((len(pieces), size, max(reward.shape[1] for reward in rewards)), np.float32)
    for place, piece in zip(stacked, pieces, strict=True):
        place[: len(piece), : piece.shape[1]], place[:, piece.shape[1] :] = piece, -np.inf
    paths, found, first = _best_paths(stacked.transpose(1, 2, 0).copy(), step_cost), [], 0
    for reward, own in zip(rewards, starts, strict=True):
        piece = np.minimum((rows := np.arange(len(reward))) // PIECE_ROWS, len(own) - 1)
        found.append(paths[rows - own[piece], first + piece])
        first += len(own)
    return found


class _Corridor:
    """The darkness on either side of a rough line: how much darker than both its sides each point is, as a share."""

    def __init__(self, grey: np.ndarray, points_px: np.ndarray, reach_px: float, width_px: float) -> None:
        self.unit = unit = max(1.0, width_px / 4)
        guide_sigma, self.step = max(LEAST_GUIDE_SIGMA, GUIDE_SIGMA * reach_px / unit), unit / 2
        self.guide = polyline.smooth(polyline.resample(points_px, unit), guide_sigma)
        self.normals = polyline.normals(self.guide, max(NORMAL_SIGMA, reach_px / unit))
        self.steps, margin = int(np.ceil(reach_px / self.step)), int(np.ceil((width_px + 3) / self.step))
        offsets = np.arange(-self.steps - margin, self.steps + margin + 1) * self.step
        profiles = smoothed(sample_roughly(grey, on_normals(self.guide, self.normals, offsets)), 1.0)
        surround = cv2.morphologyEx(profiles, cv2.MORPH_CLOSE, np.ones((1, len(offsets) // 2 | 1), np.uint8))
        darkness = smoothed(1 - (profiles + 1) / (surround + 1), 0.5, max(0.5, RIDGE_SIGMA * width_px) / self.step)
        self.darkness = darkness[:, margin:-margin]
        # Each stretch counts alike, so a void or a crossing line cannot outbid the faint crack around it.
        peak = cv2.blur(self.darkness.T.copy().max(axis=0, keepdims=True), (9, 1)).T
        self.reward = self.darkness / (peak + NOISE_DARKNESS) - STRAY_COST * (offsets[margin:-margin] / reach_px) ** 2

    def line_through(self, column: np.ndarray) -> np.ndarray:
        rows, inner = np.arange(len(column)), np.clip(column, 1, self.reward.shape[1] - 2)
        before, at, after = (self.darkness[rows, inner + shift] for shift in (-1, 0, 1))
        fraction = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-6)
        steps = column + np.clip(fraction, -FURTHEST_PEAK, FURTHEST_PEAK) - self.steps
        shift = smoothed(steps * self.step, 1.0, nearest=True)
        return polyline.resample(self.guide + self.normals * shift[:, None], self.unit)


def snap_each(grey: np.ndarray, lines: Sequence[tuple[np.ndarray, float, float]]) -> list[np.ndarray]:
    """Return what `snap` does for each line with its reach and width. Together they are much quicker."""
    corridors = [_Corridor(grey, *line) for line in lines]
    paths = best_paths([corridor.reward for corridor in corridors], STEP_COST)
    return [corridor.line_through(path) for corridor, path in zip(corridors, paths, strict=True)]


def snap(grey: np.ndarray, points_px: np.ndarray, reach_px: float, width_px: float = 1.0) -> np.ndarray:
    """Return the darkest smooth path within `reach_px` of a line, for a ridge about `width_px` wide.

    The result has a vertex about every pixel, or more sparsely on a wide ridge.
    """
    return snap_each(grey, [(points_px, reach_px, width_px)])[0]
