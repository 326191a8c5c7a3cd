"""Measure a grid's lines and crossings near where a rough mapping expects them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, grey_closing

from cracktrace.crackmap import Grid
from cracktrace.medians import nan_median
from cracktrace.photo.sampling import enlarged, sample, within
from cracktrace.rectify.mapping import Mapping
from cracktrace.work.threads import in_threads

ARM = 0.4  # the share of a cell over which a line is followed from a crossing
CHUNKS, CHUNK_SAMPLES = 10, 4
BATCH = 64  # stretches that are worked on at once
FAINTEST_LINE = 0.015  # darkness, as a share of the wall's brightness
FAINTEST_EDGE = 0.02  # change of log brightness per pixel
EDGE_SHADOW_PX = 3  # a dark line this close to the specimen's edge, beyond its own thickness, is part of the edge

# What an outer line of the grid is taken to be where both a drawn line and the specimen's edge are within reach.
Outer = Literal["nearest", "line", "edge"]


@dataclass
class Stretches:
    """Straight pieces of grid line in the photo, with NaN for each that was not found."""

    point_px: np.ndarray
    direction: np.ndarray
    thickness_px: np.ndarray  # 0 for the specimen's edge


def _normals(ends: np.ndarray) -> np.ndarray:
    span = ends[:, 1] - ends[:, 0]
    return span[:, ::-1] * [-1, 1] / np.hypot(*span.T)[:, None]


def _responses(grey: np.ndarray, ends: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For segments of shape (n, 2, 2): offsets, and the line and edge strength at (segment, chunk, offset)."""
    margin = 10
    offsets = np.arange(-int(reach) - margin, int(reach) + margin + 1.0)
    share = (np.arange(CHUNKS * CHUNK_SAMPLES) + 0.5) / (CHUNKS * CHUNK_SAMPLES)
    along = ends[:, None, 0] + share[:, None] * np.diff(ends, axis=1)
    values = sample(grey, along[:, :, None] + offsets[:, None] * _normals(ends)[:, None, None])
    profiles = gaussian_filter1d(values.reshape(len(ends), CHUNKS, CHUNK_SAMPLES, -1).mean(axis=2), 0.7) + 10
    line = 1 - profiles / grey_closing(profiles, size=(1, 1, 2 * margin - 1))
    line -= np.median(line, axis=2, keepdims=True)
    slope = np.gradient(np.log(profiles), axis=2)
    shown = within(grey.shape, along, 1).reshape(len(ends), CHUNKS, CHUNK_SAMPLES).min(axis=2, keepdims=True)
    inner = slice(margin - 2, 2 - margin)
    return offsets[inner], (line * shown)[..., inner], (np.abs(slope) * shown)[..., inner]


def _lowest(planes: Iterable[np.ndarray], count: int) -> list[np.ndarray]:
    """Return at each place the `count` lowest values among some planes, in order. Much quicker than a sort."""
    kept: list[np.ndarray] = []
    for plane in planes:
        for rank, own in enumerate(kept):
            kept[rank], plane = np.minimum(own, plane), np.maximum(own, plane, out=own)
        kept = [*kept, plane][:count]
    return kept


def _straight_peaks(strength: np.ndarray, offsets: np.ndarray, faintest: float) -> np.ndarray:
    """Return each segment's best straight ridge, or NaN: its offset at the middle, its tilt, and its thickness."""
    place, each = (np.arange(CHUNKS) + 0.5) / CHUNKS - 0.5, np.arange(len(strength))
    most = min(len(offsets) // 2, 12)
    tilts, columns = np.arange(-most, most + 1), np.arange(len(offsets))
    shifts = most + np.round(tilts[:, None] * place).astype(int)
    shifted = sliding_window_view(np.pad(strength, ((0, 0), (0, 0), (most, most)), mode="edge"), len(offsets), axis=2)
    # A ruled line is there in most chunks; a crack or a void is in few of any straight row of them.
    lowest = _lowest((shifted[:, chunk, shifts[:, chunk]] for chunk in range(CHUNKS)), 6)
    score = (np.mean(lowest[2:], axis=0) * (1 - 0.4 * (offsets / offsets[-1]) ** 2)).reshape(len(each), -1)
    (tilt, column), best = np.divmod(score.argmax(axis=1), len(offsets)), score.max(axis=1)
    values = strength.reshape(len(each), -1)
    noise = nan_median(np.abs(values - nan_median(values)[:, None]))
    found = (best >= faintest) & (best >= 4 * np.minimum(faintest, noise)) & (column > 1) & (column < columns[-1] - 1)

    mean = shifted[each[:, None], np.arange(CHUNKS), shifts[tilt]].mean(axis=1)
    low, aside = mean < mean[each, column, None] / 2, columns - column[:, None]
    after, before = np.where(low & (aside > 0), columns, columns[-1]), np.where(low & (aside < 0), columns, 0)
    thickness = after.min(axis=1, keepdims=True) - before.max(axis=1, keepdims=True) - 1.0
    window = np.abs(aside[:, None] - (tilts[tilt, None] * place)[..., None]) <= thickness[..., None] / 2 + 1.5
    weights = np.maximum(strength - 0.25 * (strength * window).max(axis=2, keepdims=True), 0) * window
    total = weights.sum(axis=2)
    good, centres = total > 0.4 * nan_median(total)[:, None], (weights @ offsets) / np.maximum(total, 1e-9)

    def average(values: np.ndarray) -> np.ndarray:
        return (values * good).sum(axis=1, keepdims=True) / np.maximum(good.sum(axis=1, keepdims=True), 1)

    for limit in (1.2, 0.6, np.inf):
        found &= good.sum(axis=1) >= 5
        aside = place - average(place)
        change = average(aside * centres) / np.maximum(average(aside**2), 1e-9)
        middle = average(centres - change * place)
        good &= np.abs(centres - middle - change * place) < limit * np.maximum(1, thickness / 2.5)
    return np.where(found[:, None], np.hstack([middle, change, thickness]), np.nan)


def _stretches(
    grey: np.ndarray, ends: np.ndarray, outer: np.ndarray, reach: float, faintest: float, prefer: Outer
) -> Stretches:
    def peaks_of(batch: slice) -> np.ndarray:
        offsets, lines, edges = _responses(grey, ends[batch], reach)
        peaks = _straight_peaks(lines, offsets, faintest)
        steeper = nan_median(edges.max(axis=2)) > nan_median(lines.max(axis=2))
        if (at_rim := outer[batch] & (np.isnan(peaks[:, 0]) | steeper)).any():
            drawn, rims = peaks[at_rim], _straight_peaks(edges[at_rim], offsets, FAINTEST_EDGE) * [1, 1, 0]
            apart = np.abs(drawn[:, 0] - rims[:, 0]) > drawn[:, 2] + EDGE_SHADOW_PX
            preferred = np.abs(drawn[:, 0]) < np.abs(rims[:, 0]) if prefer == "nearest" else prefer == "line"
            peaks[at_rim] = np.where((np.isnan(rims[:, 0]) | (apart & preferred))[:, None], drawn, rims)
        return peaks

    batches = [slice(first, first + BATCH) for first in range(0, len(ends), BATCH)]
    offset, tilt, thickness = np.vstack([np.empty((0, 3)), *in_threads(peaks_of, batches)]).T
    span, normal = ends[:, 1] - ends[:, 0], _normals(ends)
    return Stretches(ends.mean(axis=1) + offset[:, None] * normal, span + tilt[:, None] * normal, thickness)


def _meetings(a: Stretches, b: Stretches) -> np.ndarray:
    square = b.direction[:, ::-1] * [-1, 1]
    along = ((b.point_px - a.point_px) * square).sum(axis=1) / (a.direction * square).sum(axis=1)
    return a.point_px + along[:, None] * a.direction


@dataclass
class Crossings:
    points: np.ndarray  # on the face
    points_px: np.ndarray  # in the full photo
    drawn: np.ndarray  # how many of each crossing's two lines are drawn, and not the specimen's edge
    thickness_px: float  # of the thicker drawn lines
    expected: int  # how many crossings the mapping puts in the frame


def measure_crossings(
    grey: np.ndarray,
    factor: int,
    mapping: Mapping,
    grid: Grid,
    reach_px: float,
    faintest: float = FAINTEST_LINE,
    prefer: Outer = "nearest",
) -> Crossings:
    """Return the crossings within `reach_px` of the expected places, on a photo that has been reduced by `factor`."""
    xs, ys = grid.xs, grid.ys
    i, j = (index.ravel() for index in np.meshgrid(np.arange(len(xs)), np.arange(len(ys))))
    shown = within(mapping.size_px[::-1], mapping.to_photo(np.column_stack([xs[i], ys[j]])), -2)
    i, j = i[shown], j[shown]
    points = np.column_stack([xs[i], ys[j]])
    arms = []
    for axis, index, lines, outer in (
        (0, i, xs, np.isin(j, (0, len(ys) - 1))),
        (1, j, ys, np.isin(i, (0, len(xs) - 1))),
    ):
        ends = np.repeat(points[:, None], 2, axis=1)
        for end, step in enumerate((-1, 1)):
            ends[:, end, axis] += ARM * (lines[np.clip(index + step, 0, len(lines) - 1)] - lines[index])
        ends_px = np.clip(mapping.to_photo(ends), -3 * reach_px, np.array(mapping.size_px) + 3 * reach_px)
        reach = max(3.0, reach_px / factor)
        arms.append(_stretches(grey, enlarged(ends_px, 1 / factor), outer, reach, faintest, prefer))
    thickness = np.array([arm.thickness_px for arm in arms])
    found = np.isfinite(thickness).all(axis=0)
    drawn = found & (thickness > 0)
    return Crossings(
        points[found],
        enlarged(_meetings(*arms)[found], factor),
        drawn.sum(axis=0)[found],
        factor * float(np.percentile(thickness[drawn], 80)) if drawn.any() else 0.0,
        len(points),
    )
