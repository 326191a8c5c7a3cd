"""Masks of simulated cracks, as another detector might draw them."""

import cv2
import numpy as np
from scenes import SCALE, SIZE_PX

from cracktrace.rectify.mapping import by_scale


def pixels_of(crack):
    return by_scale(SIZE_PX, SCALE).to_photo(crack.points)


def mask_of(cracks, thickness_px=7):
    lines = [np.round(8 * pixels_of(crack)).astype(np.int32) for crack in cracks]
    return cv2.polylines(np.zeros(SIZE_PX[::-1], np.uint8), lines, False, 255, thickness_px, cv2.LINE_8, 3)
