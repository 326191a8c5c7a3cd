"""Move a rough line onto the dark ridge beside it, to a fraction of a pixel."""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d, grey_closing

from cracktrace import polyline
from cracktrace.photo.sampling import NORMAL_SIGMA, across, sample

# Both as shares of the reward for the line's usual darkness:
STRAY_COST = 0.15  # for lying at the full reach from the guide, so that a neighbour is not taken
STEP_COST = 0.08  # for each step sideways, so that noise makes no wiggle
GUIDE_SIGMA, LEAST_GUIDE_SIGMA = (
    0.7,
    1.5,
)  # smoothing by this share of the reach keeps the normals from crossing
RIDGE_SIGMA = 0.35  # as a share of a ridge's width: the blur after which its middle is darkest
NOISE_DARKNESS = 0.01  # keeps a stretch with no line in it from counting as much as the others
FURTHEST_PEAK = 0.7  # in steps: a parabola that peaks further off than this does not fit
PIECE_ROWS, OVERLAP_ROWS = 96, 40


def _best_paths(rewards: np.ndarray, step_cost: float) -> np.ndarray:
    """Return the best path's column at each (row, piece), for rewards at (row, column, piece)."""
    rows, columns, pieces = rewards.shape
    totals = np.full((rows, columns + 2, pieces), -np.inf)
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


def best_path(reward: np.ndarray, step_cost: float) -> np.ndarray:
    """Return one column for each row, moving about one column a row at most, that collects the most reward.

    A path soon forgets where it began, so a long one is found in overlapping pieces, all at once.
    """
    rows, size = len(reward), min(len(reward), PIECE_ROWS + 2 * OVERLAP_ROWS)
    starts = np.clip(np.arange(0, rows if rows > size else 1, PIECE_ROWS) - OVERLAP_ROWS, 0, rows - size)
    paths = _best_paths(reward[np.arange(size)[:, None] + starts].transpose(0, 2, 1).copy(), step_cost)
    piece = np.minimum(np.arange(rows) // PIECE_ROWS, len(starts) - 1)
    return paths[np.arange(rows) - starts[piece], piece]


def darkness_across(grey: np.ndarray, points_px: np.ndarray, offsets_px: np.ndarray, sigma: float) -> np.ndarray:
    """How much darker than both its sides each point on the line's normals is, as a share of their brightness."""
    profiles = gaussian_filter1d(sample(grey, across(points_px, offsets_px, sigma)), 1.0, axis=0)
    surround = grey_closing(profiles, size=(1, len(offsets_px) // 2 | 1), mode="nearest")
    return 1 - (profiles + 1) / (surround + 1)


def snap(grey: np.ndarray, points_px: np.ndarray, reach_px: float, width_px: float = 1.0) -> np.ndarray:
    """Return the darkest smooth path within `reach_px` of a line, for a ridge about `width_px` wide.

    The result has a vertex about every pixel, or more sparsely on a wide ridge.
    """
    unit = max(1.0, width_px / 4)
    guide = polyline.smooth(polyline.resample(points_px, unit), max(LEAST_GUIDE_SIGMA, GUIDE_SIGMA * reach_px / unit))
    step = unit / 2
    steps = int(np.ceil(reach_px / step))
    margin = int(np.ceil((width_px + 3) / step))
    offsets = np.arange(-steps - margin, steps + margin + 1) * step
    sigma = max(NORMAL_SIGMA, reach_px / unit)
    darkness = darkness_across(grey, guide, offsets, sigma)
    darkness = gaussian_filter(darkness, (0.5, max(0.5, RIDGE_SIGMA * width_px) / step))[:, margin:-margin]
    # Each stretch counts alike, so a void or a crossing line cannot outbid the faint crack around it.
    peak = cv2.blur(darkness.max(axis=1, keepdims=True), (1, 9))
    reward = darkness / (peak + NOISE_DARKNESS) - STRAY_COST * (offsets[margin:-margin] / reach_px) ** 2
    column = best_path(reward, STEP_COST)
    inner = np.clip(column, 1, reward.shape[1] - 2)
    before, at, after = (darkness[np.arange(len(inner)), inner + shift] for shift in (-1, 0, 1))
    fraction = np.clip(
        (after - before) / np.maximum(2 * (2 * at - before - after), 1e-6), -FURTHEST_PEAK, FURTHEST_PEAK
    )
    shift = gaussian_filter1d((column + fraction - steps) * step, 1.0, mode="nearest")
    return polyline.resample(guide + polyline.normals(guide, sigma) * shift[:, None], unit)
