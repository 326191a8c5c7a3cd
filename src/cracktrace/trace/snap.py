"""Move a rough line onto the dark ridge beside it, to a fraction of a pixel."""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d, grey_closing

from cracktrace import polyline
from cracktrace.photo.sampling import across, sample

# Both as shares of the reward for the line's usual darkness:
STRAY_COST = 0.15  # for lying at the full reach from the guide, so that a neighbour is not taken
STEP_COST = 0.08  # for each step sideways, so that noise makes no wiggle


def best_path(reward: np.ndarray, step_cost: float) -> np.ndarray:
    """Return one column for each row, moving at most one column a row, that collects the most reward."""
    rows, columns = reward.shape
    totals = np.full((rows, columns + 2), -np.inf)
    totals[0, 1:-1] = reward[0]
    for row in range(1, rows):
        before = totals[row - 1]
        totals[row, 1:-1] = reward[row] + np.maximum(before[1:-1], np.maximum(before[:-2], before[2:]) - step_cost)
    path = [int(totals[-1].argmax())]
    for row in range(rows - 2, -1, -1):
        at = path[-1]
        left, here, right = totals[row, at - 1 : at + 2].tolist()
        path.append(at if max(left, right) - step_cost <= here else at - 1 if left > right else at + 1)
    return np.array(path[::-1]) - 1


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
    guide = polyline.smooth(polyline.resample(points_px, unit), max(1.5, 0.7 * reach_px / unit))
    step = unit / 2
    steps = int(np.ceil(reach_px / step))
    margin = int(np.ceil((width_px + 3) / step))
    offsets = np.arange(-steps - margin, steps + margin + 1) * step
    sigma = max(3.0, reach_px / unit)
    darkness = darkness_across(grey, guide, offsets, sigma)
    darkness = gaussian_filter(darkness, (0.5, max(0.5, 0.35 * width_px) / step))[:, margin:-margin]
    # Each stretch counts alike, so a void or a crossing line cannot outbid the faint crack around it.
    peak = cv2.blur(darkness.max(axis=1, keepdims=True), (1, 9))
    reward = darkness / (peak + 0.01) - STRAY_COST * (offsets[margin:-margin] / reach_px) ** 2
    column = best_path(reward, STEP_COST)
    inner = np.clip(column, 1, reward.shape[1] - 2)
    before, at, after = (darkness[np.arange(len(inner)), inner + shift] for shift in (-1, 0, 1))
    fraction = np.clip((after - before) / np.maximum(2 * (2 * at - before - after), 1e-6), -0.7, 0.7)
    shift = gaussian_filter1d((column + fraction - steps) * step, 1.0, mode="nearest")
    return polyline.resample(guide + polyline.normals(guide, sigma) * shift[:, None], unit)
