"""Measure a grid's lines and crossings near where a rough mapping expects them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_closing

from cracktrace.crackmap import Grid
from cracktrace.photo.sampling import enlarged, sample, within
from cracktrace.rectify.mapping import Mapping

ARM = 0.4  # the share of a cell over which a line is followed from a crossing
CHUNKS, CHUNK_SAMPLES = 10, 4
FAINTEST_LINE = 0.015  # darkness, as a share of the wall's brightness
FAINTEST_EDGE = 0.02  # change of log brightness per pixel


@dataclass
class Stretch:
    """A straight piece of grid line in the photo."""

    point_px: np.ndarray
    direction: np.ndarray
    thickness_px: float  # 0 for the specimen's edge


def _responses(grey: np.ndarray, ends: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For segments of shape (n, 2, 2): offsets, and the line and edge strength at (segment, chunk, offset)."""
    margin = 10
    offsets = np.arange(-int(reach) - margin, int(reach) + margin + 1.0)
    share = (np.arange(CHUNKS * CHUNK_SAMPLES) + 0.5) / (CHUNKS * CHUNK_SAMPLES)
    span = ends[:, 1] - ends[:, 0]
    normal = span[:, ::-1] * [-1, 1] / np.hypot(*span.T)[:, None]
    along = ends[:, None, 0] + share[:, None] * span[:, None]
    values = sample(grey, along[:, :, None] + offsets[:, None] * normal[:, None, None])
    profiles = gaussian_filter1d(values.reshape(len(ends), CHUNKS, CHUNK_SAMPLES, -1).mean(axis=2), 0.7) + 10
    line = 1 - profiles / grey_closing(profiles, size=(1, 1, 2 * margin - 1))
    line -= np.median(line, axis=2, keepdims=True)
    slope = np.gradient(np.log(profiles), axis=2)
    shown = within(grey.shape, along, 1).reshape(len(ends), CHUNKS, CHUNK_SAMPLES).min(axis=2, keepdims=True)
    inner = slice(margin - 2, 2 - margin)
    return offsets[inner], (line * shown)[..., inner], (np.abs(slope) * shown)[..., inner]


def _straight_peak(strength: np.ndarray, offsets: np.ndarray, faintest: float) -> tuple[float, float, float] | None:
    """Offset at the middle, change of offset from end to end, and thickness of the best straight ridge."""
    place = (np.arange(CHUNKS) + 0.5) / CHUNKS - 0.5
    most = min(len(offsets) // 2, 12)
    tilts, columns = np.arange(-most, most + 1), np.arange(len(offsets))
    index = np.clip(columns + np.round(tilts[:, None] * place).astype(int)[..., None], 0, columns[-1])
    gathered = np.sort(strength[np.arange(CHUNKS)[:, None], index], axis=1)
    # A ruled line is there in most chunks; a crack or a void is in few of any straight row of them.
    score = gathered[:, 2:6].mean(axis=1) * (1 - 0.4 * (offsets / offsets[-1]) ** 2)
    tilt, column = np.unravel_index(score.argmax(), score.shape)
    best = score[tilt, column]
    in_noise = best < 4 * faintest and best < 4 * np.median(np.abs(strength - np.median(strength)))
    if best < faintest or in_noise or not 1 < column < columns[-1] - 1:
        return None
    mean = strength[np.arange(CHUNKS)[:, None], index[tilt]].mean(axis=0)
    low = np.flatnonzero(mean < mean[column] / 2)
    thickness = float(low[low > column].min(initial=columns[-1]) - low[low < column].max(initial=0) - 1)
    window = np.abs(columns - (column + tilts[tilt] * place)[:, None]) <= thickness / 2 + 1.5
    weights = np.maximum(strength - 0.25 * (strength * window).max(axis=1, keepdims=True), 0) * window
    total = weights.sum(axis=1)
    good = total > 0.4 * np.median(total)
    centres = (weights @ offsets) / np.maximum(total, 1e-9)
    for limit in (1.2, 0.6, np.inf):
        if good.sum() < 5:
            return None
        aside = place[good] - place[good].mean()
        change = aside @ centres[good] / (aside @ aside)
        middle = (centres[good] - change * place[good]).mean()
        good &= np.abs(centres - middle - change * place) < limit * max(1, thickness / 2.5)
    return float(middle), float(change), thickness


def _stretches(
    grey: np.ndarray, ends: np.ndarray, outer: np.ndarray, reach: float, faintest: float
) -> list[Stretch | None]:
    found: list[Stretch | None] = []
    for first in range(0, len(ends), 64):
        batch = slice(first, first + 64)
        offsets, lines, edges = _responses(grey, ends[batch], reach)
        for (start, stop), line, edge, is_outer in zip(ends[batch], lines, edges, outer[batch], strict=True):
            peak = _straight_peak(line, offsets, faintest)
            if is_outer and (peak is None or np.median(edge.max(axis=1)) > np.median(line.max(axis=1))):
                rim = _straight_peak(edge, offsets, FAINTEST_EDGE)
                peak = peak if rim is None else (rim[0], rim[1], 0.0)
            if peak is None:
                found.append(None)
                continue
            span = stop - start
            normal = span[::-1] * [-1, 1] / np.hypot(*span)
            found.append(Stretch((start + stop) / 2 + peak[0] * normal, span + peak[1] * normal, peak[2]))
    return found


def _meeting(a: Stretch, b: Stretch) -> np.ndarray:
    along = np.linalg.solve(np.column_stack([a.direction, -b.direction]), b.point_px - a.point_px)[0]
    return a.point_px + along * a.direction


@dataclass
class Crossings:
    points: np.ndarray  # on the face
    points_px: np.ndarray  # in the full photo
    drawn: np.ndarray  # how many of each crossing's two lines are drawn, and not the specimen's edge
    thickness_px: float  # of the thicker drawn lines
    expected: int  # how many crossings the mapping puts in the frame


def measure_crossings(
    grey: np.ndarray, factor: int, mapping: Mapping, grid: Grid, reach_px: float, faintest: float = FAINTEST_LINE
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
        arms.append(_stretches(grey, enlarged(ends_px, 1 / factor), outer, max(3.0, reach_px / factor), faintest))
    pairs = [(point, a, b) for point, a, b in zip(points, *arms, strict=True) if a and b]
    thicknesses = [line.thickness_px for _, *lines in pairs for line in lines if line.thickness_px]
    return Crossings(
        np.array([point for point, _, _ in pairs]).reshape(-1, 2),
        enlarged(np.array([_meeting(a, b) for _, a, b in pairs]).reshape(-1, 2), factor),
        np.array([bool(a.thickness_px) + bool(b.thickness_px) for _, a, b in pairs]),
        factor * float(np.percentile(thicknesses, 80)) if thicknesses else 0.0,
        len(points),
    )
