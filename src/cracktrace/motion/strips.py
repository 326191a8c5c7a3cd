"""The surface on both sides of some lines, straightened and laid end to end, so that all are worked on at once.

Columns run along the lines and rows across them, one pixel of the photo apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.motion.field import NOISE_SIGMA_PX
from cracktrace.motion.pair import PhotoPair
from cracktrace.rectify.mapping import Mapping

DEPTH_PX = 28  # of the strip on each side
GAP_PX = 3.0  # left out on each side of the line, which is only so exact
STATION_PX = 8
FRAME_SIGMA_PX = 12  # the strips follow the line as smoothed by this
WINDOW_COLUMNS = 160  # the photo is smoothed in a window around each run of so many
SHELF_PX = 16_000  # the windows lie side by side in rows of about this length, since OpenCV's remap has a limit
BLUR_REACH_PX = 2
OFFSETS = np.arange(-DEPTH_PX, DEPTH_PX + 1, dtype=np.float32)[:, None]


@dataclass(frozen=True)
class Piece:
    """Whole stations of a line of the face, in steps of a pixel."""

    line: np.ndarray
    gap_px: np.ndarray  # what is left out on each side
    others: np.ndarray  # the vertices of other cracks


class Strips:
    """Each piece has a spare station at each end, which mirrors it and keeps filters from reaching the next."""

    def __init__(self, pair: PhotoPair, pieces: Sequence[Piece]) -> None:
        self.pixel, self.stations = pair.pixel, np.array([len(piece.line) // STATION_PX + 2 for piece in pieces])
        self.edges = np.r_[0, np.cumsum(self.stations)] * STATION_PX
        self.own = [slice(start + STATION_PX, stop - STATION_PX) for start, stop in pairwise(self.edges.tolist())]
        frames, blocked = np.empty((8, self.edges[-1])), np.zeros((len(OFFSETS), self.edges[-1]), np.uint8)
        for piece, own in zip(pieces, self.own, strict=True):
            middle = polyline.smooth(piece.line, FRAME_SIGMA_PX)
            tangents = polyline.tangents(middle)
            frame = frames[:, own.start - STATION_PX : own.stop + STATION_PX]
            frames[:, own] = np.vstack([middle.T, tangents.T, piece.line.T, piece.gap_px, np.ones(len(middle))])
            frame[:, :STATION_PX] = frame[:, 2 * STATION_PX : STATION_PX : -1]
            frame[:, -STATION_PX:] = frame[:, -STATION_PX - 2 : -2 * STATION_PX - 2 : -1]
            frame[-1, :STATION_PX] = frame[-1, -STATION_PX:] = 0
            _draw_others(blocked[:, own], middle / self.pixel, tangents, piece.others / self.pixel)
        self.middle, tangents, line, gap_px, is_own = frames[:2], frames[2:4], frames[4:6], frames[6], frames[7] > 0
        self.axes = np.array([tangents, [-tangents[1], tangents[0]]])  # along and across, as x and y
        aside = OFFSETS - (((line - self.middle) * self.axes[1]).sum(axis=0) / self.pixel).astype(np.float32)
        free, junction = _short_of_others(blocked)
        clear = pair.is_clear(self.middle.T, self.pixel * self.axes[1].T, OFFSETS)
        self.usable = free & clear & (np.abs(aside) > gap_px.astype(np.float32)) & (aside * OFFSETS > 0) & is_own
        self.junctions = (junction & is_own).reshape(-1, STATION_PX).any(axis=1)  # where another crack meets it

    def by_column(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return each piece's value for all of its columns."""
        return np.repeat(np.asarray(values, np.float32), self.stations * STATION_PX)


def _draw_others(blocked: np.ndarray, middle: np.ndarray, tangents: np.ndarray, others: np.ndarray) -> None:
    low, high = middle.min(axis=0) - DEPTH_PX, middle.max(axis=0) + DEPTH_PX
    x, y = others.T
    if not len(others := others[(x > low[0]) & (x < high[0]) & (y > low[1]) & (y < high[1])]):
        return
    distance, column = KDTree(middle, balanced_tree=False).query(others, distance_upper_bound=DEPTH_PX)
    distance, column, others = (values[np.isfinite(distance)] for values in (distance, column, others))
    (x, y), (along_x, along_y) = (others - middle[column]).T, tangents[column].T
    aside = y * along_x - x * along_y
    beside = np.abs(aside) > distance - GAP_PX  # and not beyond the line's ends
    blocked[np.round(aside[beside]).astype(int) + DEPTH_PX, column[beside]] = 1


def _short_of_others(blocked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where no other crack lies between a pixel and the line, and the columns at which one meets it."""
    blocked = cv2.dilate(blocked, np.ones((5, 5))).view(bool)
    junction = blocked[np.abs(OFFSETS[:, 0]) <= GAP_PX].max(axis=0)
    for side in (blocked[DEPTH_PX:], blocked[DEPTH_PX::-1]):
        for inner, outer in pairwise(side):
            outer |= inner
    return ~blocked, junction


class StripReader:
    """One photo around the strips, and up to `shift_px` beyond them."""

    def __init__(self, strips: Strips, grey: np.ndarray, mapping: Mapping, shift_px: float) -> None:
        places = np.array([strips.middle, *(strips.middle + strips.pixel * strips.axes)])
        centre, *beside = mapping.to_photo(places.transpose(0, 2, 1)).transpose(0, 2, 1)
        self._along, self._across = ((moved - centre).astype(np.float32, order="C") for moved in beside)
        firsts = np.concatenate([np.arange(*ends, WINDOW_COLUMNS) for ends in pairwise(strips.edges)])
        reach = DEPTH_PX * np.abs(self._across) + shift_px * np.abs(self._across).max() + BLUR_REACH_PX + 2
        size = np.array(grey.shape[::-1])[:, None]
        low = np.clip(np.minimum.reduceat(centre - reach, firsts, axis=1), 0, size - 1).astype(int)
        extent = np.clip(np.maximum.reduceat(centre + reach, firsts, axis=1), low + 1, size).astype(int) - low
        shelf, lefts = np.divmod(np.cumsum(extent[0]) - extent[0], SHELF_PX)
        corner = np.array([lefts, shelf * extent[1].max()])
        windows = np.zeros((corner + extent).max(axis=1)[::-1], np.uint8)
        for left, top, x, y, wide, high in np.vstack([corner, low, extent]).T.tolist():
            windows[top : top + high, left : left + wide] = grey[y : y + high, x : x + wide]
        self._grey = cv2.GaussianBlur(windows + np.float32(10), (2 * BLUR_REACH_PX + 1,) * 2, NOISE_SIGMA_PX)
        counts = np.diff(firsts, append=centre.shape[1])
        self._centre = (centre + np.repeat(corner - low, counts, axis=1)).astype(np.float32, order="C")
        inside = np.array([corner + BLUR_REACH_PX, corner + extent - 1 - BLUR_REACH_PX], np.float32)
        self._first, self._last = np.repeat(inside, counts, axis=2)

    def read(self, along_px: np.ndarray | float, across_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the smoothed greys at these offsets from each column's middle, and where the photo shows them."""
        places, shown = [], np.ones((len(OFFSETS), self._centre.shape[1]), bool)
        for axis in (0, 1):
            wanted = across_px * self._across[axis] + (along_px * self._along[axis] + self._centre[axis])
            places.append(np.minimum(np.maximum(wanted, self._first[axis]), self._last[axis]))
            shown &= places[-1] == wanted
        return cv2.remap(self._grey, *places, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE), shown
