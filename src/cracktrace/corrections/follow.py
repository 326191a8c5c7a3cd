"""Follow a crack from one click to the next, along the darkest path between them."""

import itertools

import cv2
import numpy as np
from skimage.graph import route_through_array

from cracktrace import polyline
from cracktrace.corrections.crop import Crop, Strokes
from cracktrace.errors import InputError
from cracktrace.examine.refine import refine
from cracktrace.photo.sampling import enlarged, to_grey, within
from cracktrace.trace.snap import snap

LARGEST_CROP_PX = 1400  # darkness is measured on a crop of at most this size
LARGEST_SEARCH_PX = 400  # and the path is found on its local maxima, at this size
CLICK_SLACK_PX = 6
SHORTEST_PX = 8


def _darkness(grey: np.ndarray) -> np.ndarray:
    """Return how much darker each pixel is than the wall around it, as a multiple of what is usual."""
    soft = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 1.0) + 10
    dark = 1 - soft / cv2.morphologyEx(soft, cv2.MORPH_CLOSE, np.ones((13, 13), np.uint8))
    return dark / (np.median(dark[::2, ::2]) + 1e-3)


def _darkest_near(cost: np.ndarray, point: np.ndarray, slack: float) -> tuple[int, int]:
    """Return the row and column of the cheapest pixel near a point."""
    x, y = np.clip(point.round().astype(int), 0, np.array(cost.shape[::-1]) - 1).tolist()
    reach = int(np.ceil(slack))
    rows, columns = np.ogrid[max(0, y - reach) : y + reach + 1, max(0, x - reach) : x + reach + 1]
    rows, columns = rows[rows[:, 0] < len(cost)], columns[:, columns[0] < cost.shape[1]]
    total = cost[rows, columns] + 0.06 * np.hypot(rows - y, columns - x) / slack
    row, column = np.unravel_index(total.argmin(), total.shape)
    return int(rows[row, 0]), int(columns[0, column])


def _leg(rgb: np.ndarray, ends_px: np.ndarray, avoid: Strokes) -> tuple[np.ndarray, float]:
    """Return the darkest path between two clicks, and how far off it may be."""
    margin = 30 + 0.35 * polyline.length(ends_px)
    extent = np.ptp(ends_px, axis=0).max() + 2 * margin
    crop = Crop.around(rgb, ends_px, margin, int(np.ceil(extent / LARGEST_CROP_PX))).without(avoid)
    dark = _darkness(to_grey(crop.rgb))
    step = int(np.ceil(max(dark.shape) / LARGEST_SEARCH_PX))
    pooled = cv2.dilate(dark, np.ones((step, step)), anchor=(0, 0))[::step, ::step]
    cost = 1 / (0.3 + np.minimum(pooled, 6) ** 2)
    stops = [_darkest_near(cost, enlarged(end, 1 / step), CLICK_SLACK_PX / step) for end in crop.from_photo(ends_px)]
    path = np.array(route_through_array(cost, *stops)[0], float)[:, ::-1]
    return crop.to_photo(enlarged(path, step)), step * crop.factor


def follow_crack(rgb: np.ndarray, clicks_px: np.ndarray, avoid: Strokes) -> np.ndarray:
    """Return the darkest path through the clicks. It keeps off the lines to `avoid`, such as the grid."""
    if not within(rgb.shape, clicks_px).all():
        raise InputError("Click on the photo.")
    legs, slacks = zip(*(_leg(rgb, np.array(ends), avoid) for ends in itertools.pairwise(clicks_px)), strict=True)
    if polyline.length(line := np.vstack(legs)) < SHORTEST_PX:
        raise InputError("Click two different ends.")
    return centred(rgb, line, avoid, 2 + max(slacks))


def centred(rgb: np.ndarray, line_px: np.ndarray, avoid: Strokes, reach_px: float) -> np.ndarray:
    """Return a rough line moved onto the middle of the dark line within `reach_px` of it."""
    crop = Crop.around(rgb, line_px, 100).without(avoid)
    grey = to_grey(crop.rgb)
    return crop.to_photo(refine(grey, snap(grey, crop.from_photo(line_px), reach_px))[0])
