"""Find light lines: inspectors' chalk, and the lime that leaches from a crack."""

import cv2
import numpy as np

from cracktrace.detect.plane import Plane
from cracktrace.photo.sampling import halve

WALL_PX = 15  # the window of the wall's median, on the photo reduced by WALL_STEP
WALL_STEP = 8
FAINTEST, SURE = 0.1, 0.26  # how much lighter than the wall chalk is, in the colour that it lightens most
DARKEST_WALL = 50  # grey value; on a darker one, any gleam is lighter by that much
MOST_CHALKED, AROUND_PX = 0.1, 21  # light marks over more than this share of a stretch of wall are a pattern


def find_chalk(rgb: np.ndarray) -> Plane:
    """Return how clearly each pixel is part of a narrow mark that is lighter than a plain wall around it."""
    small, step = cv2.GaussianBlur(halve(rgb), (3, 3), 0), WALL_STEP // 2
    coarse = cv2.medianBlur(np.ascontiguousarray(small[::step, ::step]), WALL_PX)
    wall = cv2.resize(cv2.max(coarse, (DARKEST_WALL,) * 3 + (0,)), small.shape[1::-1])
    red, green, blue = cv2.split(cv2.divide(small, wall, scale=128))  # 128 where nothing is added
    chance = cv2.LUT(
        cv2.max(red, cv2.max(green, blue)),
        np.interp(np.arange(256) / 128 - 1, (FAINTEST, SURE), (0, 255)).astype(np.uint8),
    )
    around = cv2.blur(cv2.resize(chance, coarse.shape[1::-1], interpolation=cv2.INTER_AREA), (2 * AROUND_PX,) * 2)
    plain = cv2.compare(around, 255 * MOST_CHALKED, cv2.CMP_LT)
    chance = cv2.min(chance, cv2.resize(plain, small.shape[1::-1], interpolation=cv2.INTER_NEAREST))
    return Plane(cv2.morphologyEx(chance, cv2.MORPH_CLOSE, np.ones((5, 5))), 2)  # chalk skips over the wall's grain
