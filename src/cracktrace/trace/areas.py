"""From masks and probability maps to valid polygons."""

import cv2
import numpy as np
import shapely
from shapely import Polygon

from cracktrace.crackmap import polygons_of
from cracktrace.trace.lines import shifted

SPALL_EDGE = 0.42  # the probability at a spall's outline
SPALL_CORE = 0.72  # what it must reach somewhere
SMALLEST_SPALL_PX = 40  # an area, on the map's own pixels


def outlines(mask: np.ndarray, smallest_px: float, smallest_hole_px: float = np.inf) -> list[Polygon]:
    """The polygons around a mask's patches, along the outer edges of their pixels."""
    contours, tree = cv2.findContours(mask.astype(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    holes: dict[int, list[np.ndarray]] = {}
    for contour, (*_, parent) in zip(contours, [] if tree is None else tree[0], strict=True):
        if parent >= 0 and cv2.contourArea(contour) >= smallest_hole_px:
            holes.setdefault(parent, []).append(contour[:, 0])
    found = []
    for index, contour in enumerate(contours):
        if tree[0, index, 3] < 0 and len(contour) >= 3 and cv2.contourArea(contour) >= smallest_px / 2:
            patch = shapely.make_valid(Polygon(contour[:, 0], holes.get(index)))
            found += polygons_of(patch.buffer(0.5, join_style="mitre").simplify(0.6), smallest_px)
    return found


def mean_inside(values: np.ndarray, polygon: Polygon, share: float = 1.0) -> float:
    """The mean of the highest `share` of a raster's values in a polygon."""
    ring = np.array(polygon.exterior.coords).round().astype(np.int32)
    left, top = np.maximum(ring.min(axis=0), 0)
    window = values[top : ring[:, 1].max() + 1, left : ring[:, 0].max() + 1]
    if not window.size:
        return 0.0
    inside = np.sort(window[cv2.fillPoly(np.zeros(window.shape, np.uint8), [ring - [left, top]], 1) > 0])
    return float(inside[int(len(inside) * (1 - share)) :].mean()) if len(inside) else 0.0


def trace_spalls(chance: np.ndarray, sensitivity: float = 0.5) -> list[tuple[Polygon, float]]:
    """Outlines in a probability map that runs from 0 to 255, each with its confidence."""
    patches = outlines(chance > int(255 * shifted(SPALL_EDGE, sensitivity)), SMALLEST_SPALL_PX, 25 * SMALLEST_SPALL_PX)
    core = 255 * shifted(SPALL_CORE, sensitivity)
    return [(patch, mean_inside(chance, patch) / 255) for patch in patches if mean_inside(chance, patch, 0.25) >= core]
