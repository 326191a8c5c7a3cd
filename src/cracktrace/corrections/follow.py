"""Follow a crack between two clicks."""

import itertools

import numpy as np
from scipy.ndimage import gaussian_filter, grey_closing
from skimage.graph import route_through_array

from cracktrace import polyline
from cracktrace.errors import InputError
from cracktrace.photo.sampling import enlarged, reduce_to, within
from cracktrace.trace.snap import snap
from cracktrace.view.lines import refine

LARGEST_SEARCH_PX = 1400
CLICK_SLACK_PX = 6


def _darkness(grey: np.ndarray) -> np.ndarray:
    soft = gaussian_filter(grey.astype(np.float32), 1.0) + 10
    dark = 1 - soft / grey_closing(soft, size=(13, 13))
    return dark / (np.median(dark) + 1e-3)


def follow_crack(grey: np.ndarray, clicks_px: np.ndarray, avoid: np.ndarray) -> np.ndarray:
    """The darkest way through the clicks. It keeps off where `avoid` is set, such as grid lines."""
    if not within(grey.shape, clicks_px).all():
        raise InputError("Click on the photo.")
    legs = []
    for ends in itertools.pairwise(clicks_px):
        margin = 30 + 0.35 * float(np.hypot(*(ends[1] - ends[0])))
        left, top = np.maximum(np.min(ends, axis=0) - margin, 0).astype(int)
        right, bottom = (np.max(ends, axis=0) + margin).astype(int)
        crop, factor = reduce_to(grey[top:bottom, left:right], LARGEST_SEARCH_PX)
        dark = np.where(avoid[top:bottom:factor, left:right:factor] > 0, 1.0, _darkness(crop))
        cost = 1 / (0.3 + np.minimum(dark, 6) ** 2)
        stops = []
        for end in ends:
            x, y = np.clip(
                enlarged(end - [left, top], 1 / factor).round().astype(int), 0, np.array(crop.shape[::-1]) - 1
            )
            y0, x0 = max(0, y - CLICK_SLACK_PX), max(0, x - CLICK_SLACK_PX)
            around = cost[y0 : y + CLICK_SLACK_PX + 1, x0 : x + CLICK_SLACK_PX + 1]
            rows, columns = np.indices(around.shape)
            best = np.unravel_index((around + 0.01 * np.hypot(rows + y0 - y, columns + x0 - x)).argmin(), around.shape)
            stops.append((y0 + int(best[0]), x0 + int(best[1])))
        path = np.array(route_through_array(cost, *stops)[0], float)[:, ::-1]
        legs.append(enlarged(path, factor) + np.array([left, top]))
    line = np.vstack(legs)
    if polyline.length(line) < 8:
        raise InputError("Click two different ends.")
    return refine(grey, snap(grey, line, 3.0))[0]
