"""Follow a crack between two clicks."""

import itertools

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter, grey_closing
from scipy.sparse import diags_array
from scipy.sparse.csgraph import dijkstra

from cracktrace import polyline
from cracktrace.errors import InputError
from cracktrace.examine.refine import refine
from cracktrace.photo.sampling import enlarged, reduce_to, within
from cracktrace.trace.snap import snap

LARGEST_SEARCH_PX = 1400
CLICK_SLACK_PX = 6


def _darkness(grey: np.ndarray) -> np.ndarray:
    soft = gaussian_filter(grey.astype(np.float32), 1.0) + 10
    dark = 1 - soft / grey_closing(soft, size=(13, 13))
    return dark / (np.median(dark) + 1e-3)


def _margin_px(clicks_px: np.ndarray) -> float:
    return 30 + 0.35 * polyline.length(clicks_px)


def _painted_out(grey: np.ndarray, clicks_px: np.ndarray, avoid: np.ndarray) -> np.ndarray:
    """Return the photo with wall in place of the ink and grid lines around some clicks, blurred rims included."""
    left, top = np.maximum(clicks_px.min(axis=0) - _margin_px(clicks_px), 0).astype(int)
    right, bottom = (clicks_px.max(axis=0) + _margin_px(clicks_px)).astype(int)
    grey, part = grey.copy(), np.s_[top:bottom, left:right]
    covered = cv2.dilate(np.ascontiguousarray(avoid[part]), np.ones((3, 3)))
    grey[part] = np.where(covered, cv2.medianBlur(np.ascontiguousarray(grey[part]), 31), grey[part])
    return grey


def _cheapest_way(cost: np.ndarray, start: tuple[int, int], stop: tuple[int, int]) -> np.ndarray:
    """Return the (x, y) pixels of the cheapest path between two places, which are (row, column)."""
    walled = np.pad(cost.astype(float), ((0, 0), (0, 1)), constant_values=np.inf)
    flat, stride = walled.ravel(), walled.shape[1]
    steps = {1: 1.0, stride - 1: np.sqrt(2), stride: 1.0, stride + 1: np.sqrt(2)}
    graph = diags_array([size * (flat[:-step] + flat[step:]) for step, size in steps.items()], offsets=list(steps))
    first, last = (row * stride + column for row, column in (start, stop))
    following, path = dijkstra(graph.tocsr(), False, last, return_predecessors=True)[1], [first]
    while path[-1] != last:
        path.append(following[path[-1]])
    return np.column_stack(np.divmod(path, stride)[::-1]).astype(float)


def follow_crack(grey: np.ndarray, clicks_px: np.ndarray, avoid: np.ndarray) -> np.ndarray:
    """Return the darkest way through the clicks. It keeps off where `avoid` is set, such as grid lines."""
    if not within(grey.shape, clicks_px).all():
        raise InputError("Click on the photo.")
    legs, grey = [], _painted_out(grey, clicks_px, avoid)
    for ends in itertools.pairwise(clicks_px):
        margin = _margin_px(np.array(ends))
        left, top = np.maximum(np.min(ends, axis=0) - margin, 0).astype(int)
        right, bottom = (np.max(ends, axis=0) + margin).astype(int)
        crop, factor = reduce_to(grey[top:bottom, left:right], LARGEST_SEARCH_PX)
        dark = _darkness(crop)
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
        legs.append(enlarged(_cheapest_way(cost, *stops), factor) + np.array([left, top]))
    line = np.vstack(legs)
    if polyline.length(line) < 8:
        raise InputError("Click two different ends.")
    return refine(grey, snap(grey, line, 3.0))[0]
