"""Opening and slip along a line, from how the surface on its two sides has moved.

A strip on each side is followed from the earlier photo into the later. At stations along the line, the unknowns are
the two sides' mean displacement, the jump between them, and the strain across both. Each may change only gradually
along the line, so where the texture is weak they are averaged over more of it.

In a strip, rows run along the line and columns across it, one pixel of the photo apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.motion.field import NOISE_SIGMA_PX, SLACK_PX, inlier_weights, noise_of, slopes
from cracktrace.motion.pair import PhotoPair
from cracktrace.rectify.mapping import Mapping

DEPTH_PX = 28  # of each strip
GAP_PX = 3.0  # left out on each side of the line, which is only so exact
STATION_PX = 8
PIECE_STATIONS, OVERLAP_STATIONS = 160, 24  # a long line is worked on in pieces
FRAME_SIGMA_PX = 12  # the strips follow the line as smoothed by this
GUESS_AT_PX = (9.0, 14.0, 19.0)  # where the field is read for a first guess, clear of its blur across the line
LIGHT_WINDOW_PX = 15
TEXTURE_WINDOW_PX, TEXTURE_SLACK = 21, 0.1  # the share of texture in a patch may exceed the strip's by this much
ROUNDS = 3
BOLDEST_STEP = 0.5  # noise damps each round; making up for more than this would overshoot
NOISE_CORRELATION = 5.0  # set so that the stated errors equal the real ones on lines where nothing has parted
# Standard deviations in pixels, from one station to the next:
MEAN_STEP, MEAN_BEND = 0.08, 0.012  # the mean displacement's change, and the change of that
JUMP_STEP, JUMP_STEP_SHARE = 0.01, 0.035  # the jump's change, and more in proportion to the jump
STRAIN_STEP = 0.0007
AT_JUNCTION = (1.0, 0.1, 0.004)  # the same three where another crack meets this one
STRAIN_SPREAD, SHIFT_SPREAD = 0.1, 10.0  # what strain and displacement may be, before the photos are looked at
PROBE_STATIONS = 32  # stations this far apart are independent enough for their errors to be worked out at once
UNKNOWNS = 6  # along and across, for each of mean, jump and strain


@dataclass(frozen=True)
class Jumps:
    """At each vertex of a line, in face units, with standard errors. NaN where the photos do not tell."""

    opening: np.ndarray
    opening_error: np.ndarray
    slip: np.ndarray  # positive where the far side has moved to the right, seen across the line
    slip_error: np.ndarray

    @classmethod
    def unknown(cls, count: int) -> "Jumps":
        return cls(*np.full((4, count), np.nan))

    def __add__(self, later: "Jumps") -> "Jumps":
        return Jumps(
            self.opening + later.opening,
            np.hypot(self.opening_error, later.opening_error),
            self.slip + later.slip,
            np.hypot(self.slip_error, later.slip_error),
        )


def _by_axis(points_px: np.ndarray) -> np.ndarray:
    """Return x and y as two columns, over which a strip's rows broadcast quickly."""
    return np.ascontiguousarray(points_px.T, np.float32)[..., None]


class _Strip:
    """One photo around a line."""

    def __init__(self, grey: np.ndarray, mapping: Mapping, middle: np.ndarray, axes: np.ndarray) -> None:
        centre, *beside = mapping.to_photo(np.array([middle, *(middle + axes)]))
        self.along, self.across = (_by_axis(moved - centre) for moved in beside)
        reach = 2 * DEPTH_PX * float(np.abs(self.across).max()) + 4
        left, top = np.clip(centre.min(axis=0) - reach, 0, np.array(grey.shape[::-1]) - 1).astype(int)
        right, bottom = np.maximum(centre.max(axis=0) + reach, (left + 1, top + 1)).astype(int)
        self.grey = cv2.GaussianBlur(grey[top:bottom, left:right].astype(np.float32) + 10, (5, 5), NOISE_SIGMA_PX)
        self.centre = _by_axis(centre - (left, top))

    def read(self, along_px: np.ndarray, across_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the smoothed grey values at these offsets from each row's middle, and where the photo shows them."""
        x, y = self.centre + along_px * self.along + across_px * self.across
        shown = (x >= 1) & (y >= 1) & (x <= self.grey.shape[1] - 2) & (y <= self.grey.shape[0] - 2)
        return cv2.remap(self.grey, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE), shown


def _free_of_others(
    middle: np.ndarray, normals: np.ndarray, others: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return where no other crack lies between a strip's pixel and the line, and the rows at which one meets it."""
    blocked = np.zeros((len(middle), len(offsets)), np.uint8)
    distance, row = KDTree(middle).query(others, distance_upper_bound=DEPTH_PX)
    others, row = others[np.isfinite(distance)], row[np.isfinite(distance)]
    aside = ((others - middle[row]) * normals[row]).sum(axis=1)
    beside = np.abs(aside) > distance[np.isfinite(distance)] - GAP_PX  # and not beyond the line's ends
    blocked[row[beside], np.round(aside[beside]).astype(int) + DEPTH_PX] = 1
    blocked = cv2.dilate(blocked, np.ones((5, 5))) > 0
    junction = blocked[:, np.abs(offsets) <= GAP_PX].any(axis=1)
    blocked[:, DEPTH_PX:] = np.maximum.accumulate(blocked[:, DEPTH_PX:], axis=1)
    blocked[:, DEPTH_PX::-1] = np.maximum.accumulate(blocked[:, DEPTH_PX::-1], axis=1)
    return ~blocked, junction


def _prior(junction: np.ndarray, jump_px: np.ndarray) -> np.ndarray:
    """Return the upper bands of the precision matrix that keeps the unknowns changing gradually."""
    count = len(junction)
    bands = np.zeros((2 * UNKNOWNS + 1, count, UNKNOWNS))
    usual = np.column_stack(np.broadcast_arrays(MEAN_STEP, JUMP_STEP + JUMP_STEP_SHARE * jump_px, STRAIN_STEP))
    step = np.repeat(np.where(junction[:, None], np.maximum(usual, AT_JUNCTION), usual), 2, axis=1)[1:] ** -2.0
    bend = np.zeros((count - 2, UNKNOWNS))
    bend[:, :2] = np.where(maximum_filter1d(junction, 3)[1:-1, None], 0, MEAN_BEND**-2)
    diagonal, first, second = bands[-1], bands[UNKNOWNS], bands[0]
    diagonal += np.repeat([SHIFT_SPREAD, SHIFT_SPREAD, STRAIN_SPREAD], 2) ** -2.0
    diagonal[:-1] += step
    diagonal[1:] += step
    first[1:] -= step
    for place, factor in enumerate((1, 4, 1)):
        diagonal[place : count - 2 + place] += factor * bend
    first[1:-1] -= 2 * bend
    first[2:] -= 2 * bend
    second[2:] += bend
    return bands


def _change_of_light(old: np.ndarray, new: np.ndarray, roughly: bool) -> np.ndarray:
    """Return how much lighter the later strip is. A median passes over the crack itself, but is slow."""
    if roughly:
        return cv2.blur(new, (LIGHT_WINDOW_PX,) * 2) / cv2.blur(old, (LIGHT_WINDOW_PX,) * 2)
    ratio = cv2.medianBlur(cv2.divide(new, old, scale=128, dtype=cv2.CV_8U), LIGHT_WINDOW_PX)
    return (cv2.blur(ratio.astype(np.float32), (5, 5)) + 1) / 128


def _equations(
    old: np.ndarray,
    new: np.ndarray,
    usable: np.ndarray,
    shift: Sequence[np.ndarray],
    shapes: np.ndarray,
    slack_px: float,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return each station's normal equations, or None if the strips share no texture."""
    window, probe = (LIGHT_WINDOW_PX, LIGHT_WINDOW_PX), np.s_[:: 2 + len(old) // 200]
    light = cv2.blur(old, window)
    old, new = old / light, new / light
    (old_across, old_along), (new_across, new_along) = slopes(old), slopes(new)
    along, across, residual = (old_along + new_along) / 2, (old_across + new_across) / 2, new - old
    steepness, noise = along * along + across * across, noise_of(residual[probe][usable[probe]])
    weight = usable * inlier_weights(residual, steepness, noise, slack_px)
    total = cv2.blur(weight, window) + 1e-3
    along, across, residual = (part - cv2.blur(weight * part, window) / total for part in (along, across, residual))
    # The two photos' noise is independent, so the product of their slopes is that of the texture alone.
    shared, whole = weight * (old_along * new_along + old_across * new_across), weight * steepness + 1e-12
    if (overall := float(shared.sum() / whole.sum())) <= 0:
        return None
    # A few strong lines say nothing of the wall between them.
    patch = (TEXTURE_WINDOW_PX, TEXTURE_WINDOW_PX)
    real = np.clip(cv2.blur(shared, patch) / cv2.blur(whole, patch).clip(1e-12), 0, overall + TEXTURE_SLACK)
    aim = along * shift[0] + across * shift[1] - residual / np.maximum(real, BOLDEST_STEP)
    weight *= real**2 / np.float32(NOISE_CORRELATION * noise_of(residual[probe][usable[probe]]) ** 2)
    count = len(old) // STATION_PX

    def by_station(values: np.ndarray) -> np.ndarray:
        return values.reshape(count, STATION_PX, -1).sum(axis=1)

    weighted = (weight * along, weight * across)
    mixed, pairs = by_station(weighted[0] * across), (shapes[:, None] * shapes).reshape(9, -1).T
    products = np.array([[by_station(weighted[0] * along), mixed], [mixed, by_station(weighted[1] * across)]])
    normal = (products @ pairs).reshape(2, 2, count, 3, 3).transpose(2, 3, 0, 4, 1).reshape(count, UNKNOWNS, UNKNOWNS)
    pull = np.array([by_station(part * aim) for part in weighted]) @ shapes.T
    return normal, pull.transpose(1, 2, 0).reshape(count, UNKNOWNS)


def _fit_piece(pair: PhotoPair, line: np.ndarray, gap_px: np.ndarray, others: np.ndarray) -> np.ndarray | None:
    """Return rows of slip, opening and their errors in pixels, for each station of a line in pixel-sized steps."""
    middle, pixel, count = polyline.smooth(line, FRAME_SIGMA_PX), pair.pixel, len(line) // STATION_PX
    axes = np.array([polyline.tangents(middle), polyline.normals(middle)])
    offsets = np.arange(-DEPTH_PX, DEPTH_PX + 1, dtype=np.float32)
    aside = offsets - (((line - middle) * axes[1]).sum(axis=1) / pixel)[:, None]
    free, junction = _free_of_others(middle / pixel, axes[1], others / pixel, offsets)
    free &= (np.abs(aside) > gap_px[:, None]) & (aside * offsets > 0)
    free &= pair.is_clear(np.moveaxis(middle.T[..., None] + axes[1].T[..., None] * (pixel * offsets), 0, -1))
    junction = junction.reshape(count, STATION_PX).max(axis=1)
    before = _Strip(pair.before, pair.before_mapping, middle, axes * pixel)
    now = _Strip(pair.now, pair.now_mapping, middle, axes * pixel)
    old, shown = before.read(np.zeros_like(offsets), offsets)

    stations = np.arange(count) * STATION_PX + STATION_PX // 2
    probes = middle[stations] + np.multiply.outer(np.outer([-1, 1], GUESS_AT_PX) * pixel, axes[1, stations])
    sides = np.einsum("ksc,asc->ksa", np.median(pair.shift_at(probes), axis=1), axes[:, stations]) / pixel
    near, far = median_filter(sides, (1, 3, 1), mode="nearest")
    guess = state = np.column_stack([(near + far) / 2, far - near, np.zeros((count, 2))])
    shapes = np.array([np.ones_like(offsets), np.sign(offsets) / 2, offsets])
    for left in range(ROUNDS, 0, -1):
        rows = cv2.resize(state.astype(np.float32), (UNKNOWNS, len(line)))
        shift = [rows[:, axis::2] @ shapes for axis in (0, 1)]
        new, also_shown = now.read(shift[0], offsets + shift[1])
        if left >= ROUNDS - 1:  # later rounds hardly change it
            gain = _change_of_light(old, new, roughly=left == ROUNDS)
        new /= gain
        if not (equations := _equations(old, new, free & shown & also_shown, shift, shapes, SLACK_PX * left)):
            return None
        normal, pull = equations
        bands = _prior(junction, np.hypot(*state[:, 2:4].T))
        for lag in range(UNKNOWNS):
            bands[-1 - lag, :, lag:] += np.diagonal(normal, lag, 1, 2)
        pull[:, :4] += guess[:, :4] / SHIFT_SPREAD**2
        factor = cholesky_banded(bands.reshape(len(bands), -1), check_finite=False), False
        state = cho_solve_banded(factor, pull.ravel(), check_finite=False).reshape(count, UNKNOWNS)
    # The variances are on the diagonal of the inverse, which combs of unit vectors pick out.
    teeth = (UNKNOWNS * np.arange(count)[:, None] + [2, 3]).ravel().astype(int)
    comb, columns = np.zeros((state.size, 2 * PROBE_STATIONS)), np.arange(2 * count) % (2 * PROBE_STATIONS)
    comb[teeth, columns] = 1
    variance = cho_solve_banded(factor, comb, check_finite=False)[teeth, columns].reshape(count, 2)
    return np.column_stack([state[:, 2:4], np.sqrt(np.abs(variance))])


def shared_over_px(opening_px: np.ndarray, error_px: np.ndarray) -> np.ndarray:
    """Return the length of line along which an opening's error is much the same. Weak texture is averaged further."""
    return 4 * STATION_PX * (error_px / (JUMP_STEP + JUMP_STEP_SHARE * np.abs(opening_px))) ** 2


def measure_jumps(
    pair: PhotoPair, line: np.ndarray, others: Sequence[np.ndarray] = (), stray_px: np.ndarray | float = 0.0
) -> Jumps:
    """Return the opening and slip along a line of the face, between the two photos of a pair.

    The strips stop short of `others`, the other cracks. `stray_px` is how far the crack may lie from the line.
    """
    along = polyline.stations(line) / pair.pixel
    count = round(along[-1] / STATION_PX)
    if count < 3:
        return Jumps.unknown(len(line))
    rows = np.linspace(0, along[-1], count * STATION_PX)
    even = polyline.points_at(line, rows * pair.pixel)
    gap_px = GAP_PX + np.interp(rows, along, np.broadcast_to(stray_px, len(line)))
    points, found = np.vstack([np.empty((0, 2)), *others]), np.full((count, 4), np.nan)
    for first in range(0, count, PIECE_STATIONS):
        start, stop = max(0, first - OVERLAP_STATIONS), min(count, first + PIECE_STATIONS + OVERLAP_STATIONS)
        part, reach = slice(start * STATION_PX, stop * STATION_PX), DEPTH_PX * pair.pixel
        near = ((points > even[part].min(axis=0) - reach) & (points < even[part].max(axis=0) + reach)).all(axis=1)
        if (piece := _fit_piece(pair, even[part], gap_px[part], points[near])) is not None:
            found[first:stop] = piece[first - start :]
    slip, opening, slip_error, opening_error = (
        pair.pixel * np.interp(along, rows[STATION_PX // 2 :: STATION_PX], values) for values in found.T
    )
    return Jumps(opening, opening_error, slip, slip_error)
