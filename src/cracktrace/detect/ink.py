"""Separate a scanned drawing into ink and paper."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from cracktrace.photo.sampling import reduce_to

FAINTEST_INK = 0.25
DARKEST_PAPER = 0.55  # as a share of the whitest: what is darker is a large black zone, with no paper to see
ZONE_STROKES = 3.0  # ink this many ordinary strokes thick is a filled zone
NARROWEST_ZONE_PX = 7
DARK_GROUND = 70  # grey value: a drawing that is mostly darker than this may be light on black


@dataclass
class Ink:
    absorbed: np.ndarray  # uint8 RGB: how much of the paper's light each pixel lacks, from 0 to 255
    strokes: np.ndarray  # black and coloured lines, except green
    green: np.ndarray
    solid: np.ndarray
    stroke_px: float


def _is_light_on_black(small: np.ndarray) -> bool:
    """A drawing that is mostly one black zone is dark too, but its thin lines are dark."""
    grey, disc = small.max(axis=2), np.ones((7, 7), np.uint8)
    light, dark = (int(cv2.morphologyEx(grey, way, disc).sum()) for way in (cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT))
    return bool(np.median(grey) < DARK_GROUND and light >= dark / 2)


def _on_white(rgb: np.ndarray) -> np.ndarray:
    """Return a picture with black and white exchanged, and every hue kept."""
    return rgb - rgb.min(axis=2, keepdims=True) + (255 - rgb.max(axis=2, keepdims=True))


def separate_ink(rgb: np.ndarray, sheet: np.ndarray | None = None) -> Ink:
    """Return the ink. `sheet` marks the pixels of a sheet that was photographed on a desk or on the wall."""
    small = reduce_to(rgb, 400)[0]
    if sheet is not None:  # the sheet's own paper stands in for what lies around it
        inner = cv2.erode(cv2.resize(sheet.astype(np.uint8), small.shape[1::-1]), np.ones((3, 3), np.uint8))
        small = small[tuple(distance_transform_edt(inner == 0, return_distances=False, return_indices=True))]
    if _is_light_on_black(small):
        rgb, small = _on_white(rgb), _on_white(small)
    paper = cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((25, 25), np.uint8))
    whitest = np.percentile(small.reshape(-1, 3), 90, axis=0)
    paper = np.where(paper.min(axis=2, keepdims=True) < DARKEST_PAPER * whitest.min(), whitest, paper).astype(np.uint8)
    paper = cv2.resize(cv2.blur(paper, (9, 9)), rgb.shape[1::-1])
    absorbed = 255 - cv2.divide(rgb, np.maximum(paper, 1), scale=255)
    red, green, blue = cv2.split(absorbed)
    strongest = cv2.max(cv2.max(red, green), blue)
    inked = strongest > 255 * FAINTEST_INK
    inked = inked if sheet is None else inked & sheet
    is_green = inked & (cv2.subtract(red, green) > 35) & (cv2.subtract(blue, green) > 12)
    dark = (inked & ~is_green).astype(np.uint8)
    inside = cv2.distanceTransform(dark, cv2.DIST_L2, 3)
    ridge = inside[(inside >= cv2.dilate(inside, np.ones((3, 3)))) & (dark > 0)]
    stroke_px = min(2 * float(np.percentile(ridge, 40)), 2 + max(rgb.shape) / 200) if len(ridge) else 2.0
    diameter = int(max(NARROWEST_ZONE_PX, ZONE_STROKES * stroke_px)) | 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (diameter, diameter))
    opened = cv2.morphologyEx(dark, cv2.MORPH_OPEN, disc)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(opened)
    solid = (opened > 0) & (stats[:, cv2.CC_STAT_AREA] > 2 * diameter**2)[labels]  # less is where lines cross
    solid = (cv2.dilate(solid.astype(np.uint8), np.ones((3, 3))) & dark) > 0
    return Ink(absorbed, (dark > 0) & ~solid, is_green, solid, stroke_px)
