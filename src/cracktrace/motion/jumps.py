"""Opening and slip along a line, from how the surface on its two sides has moved.

A strip on each side is followed from the earlier photo into the later. At stations along the line, the unknowns are
the two sides' mean displacement, the jump between them, and the strain across both. Each may change only gradually
along the line, so where the texture is weak they are averaged over more of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise

import cv2
import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import maximum_filter1d, median_filter

from cracktrace import polyline
from cracktrace.motion.field import SLACK_PX, inlier_weights, noise_of, slopes
from cracktrace.motion.pair import PhotoPair
from cracktrace.motion.strips import GAP_PX, OFFSETS, STATION_PX, Piece, StripReader, Strips
from cracktrace.work.threads import in_threads

FEWEST_STATIONS = 3
PIECE_STATIONS, OVERLAP_STATIONS = 160, 24  # a long line is worked on in pieces
BATCH_STATIONS = 450  # and short ones together, up to this many
GUESS_AT_PX = (9.0, 14.0, 19.0)  # where the field is read for a first guess, clear of its blur across the line
GUESS_SLACK_PX = 6  # how far beyond that guess the later photo is read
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
_SHAPES = np.hstack([np.ones_like(OFFSETS), np.sign(OFFSETS) / 2, OFFSETS])  # how those three move each row
_SHAPE_PAIRS = (_SHAPES[:, :, None] * _SHAPES[:, None]).reshape(len(OFFSETS), -1)


@dataclass(frozen=True)
class Seam:
    """A line of the face along which the surface may have parted."""

    line: np.ndarray
    others: np.ndarray  # the vertices of other cracks, which the strips stop short of
    stray_px: np.ndarray | float = 0.0  # how far the crack may lie from the line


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


def _prior(strips: Strips, jump_px: np.ndarray) -> np.ndarray:
    """Return the upper bands of the precision matrix that keeps the unknowns changing gradually."""
    junction, count, joins = strips.junctions, len(jump_px), strips.edges[1:-1] // STATION_PX
    bands = np.zeros((2 * UNKNOWNS + 1, count, UNKNOWNS))
    usual = np.column_stack(np.broadcast_arrays(MEAN_STEP, JUMP_STEP + JUMP_STEP_SHARE * jump_px, STRAIN_STEP))
    step = np.repeat(np.where(junction[:, None], np.maximum(usual, AT_JUNCTION), usual), 2, axis=1)[1:] ** -2.0
    bend = np.zeros((count - 2, UNKNOWNS))
    bend[:, :2] = np.where(maximum_filter1d(junction, 3)[1:-1, None], 0, MEAN_BEND**-2)
    step[joins - 1] = bend[joins - 1] = bend[joins - 2] = 0  # one piece says nothing of the next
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


def _change_of_light(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return how much lighter the later strip is. A median passes over the crack itself.

    It is slow, but a median of fewer pixels gave wrong widths under ink more often.
    """
    ratio = cv2.medianBlur(cv2.divide(new, old, scale=128, dtype=cv2.CV_8U), LIGHT_WINDOW_PX)
    return (cv2.blur(ratio.astype(np.float32), (5, 5)) + 1) / 128


def _noise(strips: Strips, residual: np.ndarray, usable: np.ndarray) -> np.ndarray:
    probes = (np.s_[:, own.start : own.stop : 2 + (own.stop - own.start) // 200] for own in strips.own)
    return strips.by_column([noise_of(residual[probe][usable[probe]]) for probe in probes])


def _by_station(shapes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return for each station the sum of its values, weighted by each of the shapes."""
    summed = shapes.T @ values
    return (summed.reshape(-1, STATION_PX) @ np.ones(STATION_PX)).reshape(len(summed), -1).T


def _equations(
    strips: Strips,
    earlier: Sequence[np.ndarray],
    new: np.ndarray,
    usable: np.ndarray,
    shift: Sequence[np.ndarray],
    slack_px: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each station's normal equations, and in which pieces the two photos share any texture.

    `earlier` is that photo's strip with its slopes.
    """
    window, (old, old_along, old_across), (new_along, new_across) = (LIGHT_WINDOW_PX,) * 2, earlier, slopes(new)
    along, across, residual = (old_along + new_along) / 2, (old_across + new_across) / 2, new - old
    steepness = along * along + across * across
    weight = usable * inlier_weights(residual, steepness, _noise(strips, residual, usable), slack_px)
    total = cv2.blur(weight, window) + 1e-3
    for part in (along, across, residual):
        part -= cv2.blur(weight * part, window) / total
    # The two photos' noise is independent, so the product of their slopes is that of the texture alone.
    shared, whole = weight * (old_along * new_along + old_across * new_across), weight * steepness + 1e-12
    overall = np.divide(*(np.add.reduceat(part.sum(axis=0), strips.edges[:-1]) for part in (shared, whole)))
    # A few strong lines say nothing of the wall between them.
    patch, most = (TEXTURE_WINDOW_PX,) * 2, strips.by_column((overall > 0) * (overall + TEXTURE_SLACK))
    real = np.minimum(cv2.max(cv2.blur(shared, patch), 0) / cv2.max(cv2.blur(whole, patch), 1e-12), most)
    aim = along * shift[0] + across * shift[1] - residual / cv2.max(real, BOLDEST_STEP)
    weight *= real * real / (NOISE_CORRELATION * _noise(strips, residual, usable) ** 2)
    weighted = (weight * along, weight * across)
    lengthwise, mixed, crosswise = (
        _by_station(_SHAPE_PAIRS, a * b).reshape(-1, 3, 3)
        for a, b in ((weighted[0], along), (weighted[0], across), (weighted[1], across))
    )
    normal = np.array([[lengthwise, mixed], [mixed, crosswise]]).transpose(2, 3, 0, 4, 1)
    pull = np.stack([_by_station(_SHAPES, part * aim) for part in weighted], axis=-1)
    return normal.reshape(-1, UNKNOWNS, UNKNOWNS), pull.reshape(-1, UNKNOWNS), overall > 0


def _first_guess(pair: PhotoPair, strips: Strips) -> np.ndarray:
    """Return the unknowns at each station, as the field gives them."""
    middle, axes = (values[..., STATION_PX // 2 :: STATION_PX] for values in (strips.middle, strips.axes))
    probes = middle.T + np.multiply.outer(np.outer([-1, 1], GUESS_AT_PX) * pair.pixel, axes[1].T)
    sides = np.einsum("ksc,acs->ksa", np.median(pair.shift_at(probes), axis=1), axes) / pair.pixel
    near, far = median_filter(sides, (1, 3, 1), mode="nearest")
    return np.column_stack([(near + far) / 2, far - near, 0 * near])


def _fit(pair: PhotoPair, pieces: Sequence[Piece]) -> list[np.ndarray]:
    """Return for each piece the rows of slip, opening and their errors in pixels, at each of its stations."""
    strips = Strips(pair, pieces)
    guess = state = _first_guess(pair, strips)
    farthest_px = float(np.hypot(*(np.abs(guess[:, :2]) + np.abs(guess[:, 2:4]) / 2).T).max()) + GUESS_SLACK_PX
    old, shown = StripReader(strips, pair.before, pair.before_mapping, 0).read(0, OFFSETS)
    now, window = StripReader(strips, pair.now, pair.now_mapping, farthest_px), (LIGHT_WINDOW_PX,) * 2
    light, count, textured = cv2.blur(old, window), len(guess), np.ones(len(pieces), bool)
    earlier = (texture := old / light, *slopes(texture))
    for left in range(ROUNDS, 0, -1):
        columns = cv2.resize(state.T.astype(np.float32, order="C"), (STATION_PX * count, UNKNOWNS))
        shift = [_SHAPES @ columns[axis::2] for axis in (0, 1)]
        new, also_shown = now.read(shift[0], OFFSETS + shift[1])
        if left == ROUNDS:
            new_light = cv2.blur(new, window)
        elif left == ROUNDS - 1:  # later rounds hardly change it
            new_light = light * _change_of_light(old, new)
        usable = strips.usable & shown & also_shown
        normal, pull, matches = _equations(strips, earlier, new / new_light, usable, shift, SLACK_PX * left)
        textured &= matches
        bands = _prior(strips, np.hypot(*state[:, 2:4].T))
        for lag in range(UNKNOWNS):
            bands[-1 - lag, :, lag:] += np.diagonal(normal, lag, 1, 2)
        pull[:, :4] += guess[:, :4] / SHIFT_SPREAD**2
        factor = cholesky_banded(bands.reshape(len(bands), -1), check_finite=False), False
        state = cho_solve_banded(factor, pull.ravel(), check_finite=False).reshape(count, UNKNOWNS)
    # The variances are on the diagonal of the inverse, which combs of unit vectors pick out.
    teeth = (UNKNOWNS * np.arange(count)[:, None] + [2, 3]).ravel().astype(int)
    place = np.arange(count) - np.repeat(strips.edges[:-1] // STATION_PX, strips.stations)
    combs = (2 * (place % PROBE_STATIONS)[:, None] + [0, 1]).ravel()
    comb = np.zeros((state.size, combs.max() + 1), order="F")
    comb[teeth, combs] = 1
    variance = cho_solve_banded(factor, comb, overwrite_b=True, check_finite=False)[teeth, combs].reshape(count, 2)
    found = np.column_stack([state[:, 2:4], np.sqrt(np.abs(variance))])
    found[~np.repeat(textured, strips.stations)] = np.nan
    return [found[own.start // STATION_PX : own.stop // STATION_PX] for own in strips.own]


def shared_over_px(opening_px: np.ndarray, error_px: np.ndarray) -> np.ndarray:
    """Return the length of line along which an opening's error is much the same. Weak texture is averaged further."""
    return 4 * STATION_PX * (error_px / (JUMP_STEP + JUMP_STEP_SHARE * np.abs(opening_px))) ** 2


def _cut(seam: Seam, along_px: np.ndarray, pixel: float) -> list[tuple[Piece, slice]]:
    """Return a line's pieces, each with those of its stations that count."""
    if (count := round(along_px[-1] / STATION_PX)) < FEWEST_STATIONS:
        return []
    steps, pieces = np.linspace(0, along_px[-1], count * STATION_PX), []
    even = polyline.points_at(seam.line, steps * pixel)
    gap_px = GAP_PX + np.interp(steps, along_px, np.broadcast_to(seam.stray_px, len(along_px)))
    cuts = np.linspace(0, count, -(-count // PIECE_STATIONS) + 1).round().astype(int).tolist()
    for first, last in pairwise(cuts):
        start = max(0, first - OVERLAP_STATIONS)
        part = slice(start * STATION_PX, (last + OVERLAP_STATIONS) * STATION_PX)
        pieces.append((Piece(even[part], gap_px[part], seam.others), slice(first - start, last - start)))
    return pieces


def _batches(pieces: Sequence[Piece]) -> list[list[Piece]]:
    batches, room = list[list[Piece]](), 0
    for piece in pieces:
        if (needed := len(piece.line) // STATION_PX + 2) > room:
            batches.append([])
            room = BATCH_STATIONS
        batches[-1].append(piece)
        room -= needed
    return batches


def measure_jumps(pair: PhotoPair, seams: Sequence[Seam]) -> list[Jumps]:
    """Return the opening and slip along each line, between the two photos of a pair."""
    stations_px = [polyline.stations(seam.line) / pair.pixel for seam in seams]
    cut = [_cut(seam, along, pair.pixel) for seam, along in zip(seams, stations_px, strict=True)]
    fits = chain(*in_threads(partial(_fit, pair), _batches([piece for pieces in cut for piece, _ in pieces])))

    def joined(along: np.ndarray, pieces: list[tuple[Piece, slice]]) -> Jumps:
        if not pieces:
            return Jumps.unknown(len(along))
        found = pair.pixel * np.vstack([next(fits)[counted] for _, counted in pieces])
        middles = np.linspace(0, along[-1], len(found) * STATION_PX)[STATION_PX // 2 :: STATION_PX]
        slip, opening, slip_error, opening_error = (np.interp(along, middles, values) for values in found.T)
        return Jumps(opening, opening_error, slip, slip_error)

    return list(map(joined, stations_px, cut))
