"""Thin a mask to its skeleton, by the rule of Guo and Hall (1989).

Lines cover little of a photo, so only the set pixels are visited. scikit-image's `thin` is this rule and takes
twenty times as long. Its `skeletonize` is as quick, but eats half of a diagonal line that is two pixels thick, or, by
Lee's method, takes four times as long.
"""

from collections.abc import Callable

import cv2
import numpy as np

from cracktrace.photo.bands import Band, bands
from cracktrace.work.threads import in_threads

BAND_PX, MARGIN_PX = 768, 64  # thinning reaches as far as a stroke is half wide
AROUND = np.array([(0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1)])  # clockwise from above


def _removable(turn: int) -> np.ndarray:
    """Return, for each of the 256 neighbourhoods, whether its middle pixel goes in the first or the second pass."""
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0, bitorder="little").astype(bool)
    sides, corners = np.roll(bits, 4 * turn, axis=0)[::2], np.roll(bits, 4 * turn, axis=0)[1::2]
    following = corners | np.roll(sides, -1, axis=0)
    pieces, breadth = (~sides & following).sum(axis=0), np.minimum((sides | corners).sum(axis=0), following.sum(axis=0))
    return (pieces == 1) & (breadth >= 2) & (breadth <= 3) & ~(sides[3] & (sides[2] | corners[2] | ~corners[3]))


_PASSES = (_removable(0), _removable(1))


def _thinned(mask: np.ndarray) -> np.ndarray:
    padded = cv2.copyMakeBorder(mask.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0).ravel()
    stride, left = mask.shape[1] + 2, np.flatnonzero(padded.view(bool))
    steps, before = (AROUND @ (1, stride)).tolist(), -1
    while len(left) != before:
        before = len(left)
        for removable in _PASSES:
            gone = removable[sum(padded[left + step] << bit for bit, step in enumerate(steps))]
            padded[left[gone]], left = 0, left[~gone]
    return np.column_stack(np.divmod(left, stride)[::-1]) - 1


def skeleton_pixels(plane: np.ndarray, mask_of: Callable[[slice], np.ndarray] | None = None) -> np.ndarray:
    """Return the (x, y) pixels of a mask's skeleton. `mask_of` makes some rows of the mask, if the plane is not it."""

    def thin(band: Band) -> np.ndarray:
        rows = band.with_margins()
        pixels = _thinned(mask_of(rows) if mask_of else plane[rows] > 0) + np.array([0, rows.start])
        return pixels[(pixels[:, 1] >= band.start) & (pixels[:, 1] < band.stop)]

    return np.vstack(in_threads(thin, bands(len(plane), MARGIN_PX, BAND_PX)))
