"""From masks and probability maps to valid polygons."""

import cv2
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from shapely import Polygon

from cracktrace import polyline
from cracktrace.crackmap import polygons_of
from cracktrace.photo.sampling import sample
from cracktrace.trace.snap import best_paths

SNAP_STEPS = 10  # places tried on either side of an outline
SNAP_PULL = 0.25  # what a step away from the model's outline costs, where a clear pixel gains 1
SNAP_STEP_COST = 0.5  # keeps the moved outline smooth
DARK_OFFSET = 12  # grey values; keeps the noise of nearly black pixels from looking like contrast
STAIRS_PX = 0.6  # simplifying by this takes the pixels' steps out of an outline
ROUGHNESS_SIGMA = 1.5  # in steps: what is finer than this is roughness, and not shading
SMOOTHEST = 0.01  # in log brightness: about a camera's noise


def outlines(mask: np.ndarray, smallest_px: float, smallest_hole_px: float = np.inf) -> list[Polygon]:
    """Return the polygons around a mask's patches, along the outer edges of their pixels."""
    contours, tree = cv2.findContours(mask.astype(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    holes: dict[int, list[np.ndarray]] = {}
    for contour, (*_, parent) in zip(contours, [] if tree is None else tree[0], strict=True):
        if parent >= 0 and cv2.contourArea(contour) >= smallest_hole_px:
            holes.setdefault(parent, []).append(contour[:, 0])
    found = []
    for index, contour in enumerate(contours):
        if tree[0, index, 3] < 0 and len(contour) >= 3 and cv2.contourArea(contour) >= smallest_px / 2:
            patch = shapely.make_valid(Polygon(contour[:, 0], holes.get(index)))
            found += polygons_of(patch.buffer(0.5, join_style="mitre").simplify(STAIRS_PX), smallest_px)
    return found


def mean_inside(values: np.ndarray, polygon: Polygon, share: float = 1.0) -> float:
    """Return the mean of the highest `share` of a raster's values in a polygon."""
    ring = np.array(polygon.exterior.coords).round().astype(np.int32)
    left, top = np.maximum(ring.min(axis=0), 0)
    window = values[top : ring[:, 1].max() + 1, left : ring[:, 0].max() + 1]
    if not window.size:
        return 0.0
    inside = np.sort(window[cv2.fillPoly(np.zeros(window.shape, np.uint8), [ring - [left, top]], 1) > 0])
    return float(inside[int(len(inside) * (1 - share)) :].mean()) if len(inside) else 0.0


def snap_outline(rgb: np.ndarray, outline_px: Polygon, reach_px: float) -> Polygon:
    """Return an outline moved, by up to `reach_px`, to where the colour and roughness inside it give way to the wall's.

    The surface model sees a reduced photo, so its outlines are only as exact as its pixels.
    """
    step = max(1.0, reach_px / SNAP_STEPS)
    ring = polyline.resample(np.array(outline_px.exterior.coords), step)
    if len(ring) < 4 * SNAP_STEPS:
        return outline_px
    ring = gaussian_filter1d(ring[:-1], SNAP_STEPS / 3, axis=0, mode="wrap")
    ring = ring if shapely.LinearRing(ring).is_ccw else ring[::-1]
    offsets = np.arange(-2 * SNAP_STEPS, 2 * SNAP_STEPS + 1) * step  # from outside to inside
    normals = polyline.normals(ring, SNAP_STEPS)
    light = np.log(sample(rgb, ring[:, None] + normals[:, None] * offsets[:, None]) + DARK_OFFSET)
    rough = np.log(
        gaussian_filter(np.abs(light[..., 1] - gaussian_filter(light[..., 1], ROUGHNESS_SIGMA)), 1.0) + SMOOTHEST
    )
    looks = np.dstack([light.mean(axis=2), light[..., 0] - light[..., 2], rough])
    wall, broken = (gaussian_filter1d(part.mean(axis=1), 2 * SNAP_STEPS, axis=0, mode="wrap")[:, None]
                    for part in (looks[:, :SNAP_STEPS], looks[:, -SNAP_STEPS:]))  # fmt: skip
    wall_spread, broken_spread = (
        (part - mean).std(axis=(0, 1)) + SMOOTHEST
        for part, mean in ((looks[:, :SNAP_STEPS], wall), (looks[:, -SNAP_STEPS:], broken))
    )
    for_broken = (((looks - wall) / wall_spread) ** 2 - ((looks - broken) / broken_spread) ** 2) / 2
    for_broken = np.clip((for_broken + np.log(wall_spread / broken_spread)).sum(axis=2), -1, 1)
    gain = (
        -np.cumsum(for_broken, axis=1)[:, SNAP_STEPS:-SNAP_STEPS]
        - SNAP_PULL * np.abs(offsets / step)[SNAP_STEPS:-SNAP_STEPS]
    )
    moved = gaussian_filter1d((best_paths([gain], SNAP_STEP_COST)[0] - SNAP_STEPS + 0.5) * step, 1.0, mode="wrap")
    parts = polygons_of(Polygon(ring + normals * moved[:, None], outline_px.interiors).buffer(0).simplify(step / 2))
    return max(parts, key=lambda part: part.area, default=outline_px)
