"""Move a traced line onto the middle of its trough."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from cracktrace import polyline
from cracktrace.measure.width import typical_troughs
from cracktrace.photo.sampling import NORMAL_SIGMA, across, on_normals, sample_roughly, within
from cracktrace.smoothing import smoothed
from cracktrace.trace.snap import snap_each

SPACING_PX = 2.0  # between the vertices of a finished line
OVERSHOOT_PX = 44  # the network runs on by up to this where a crack stops short
FADED = 0.35  # a tip with under this share of the line's darkness is overshoot
STEADY_SIGMAS = 2.0  # but only on a line whose darkness stands this far above its own scatter
WIDEST_SNAPPED_PX = 6  # a wider crack's darkest path is the shadow along one side
LEAST_REACH_PX, REACH_SPANS = 24, 1.5  # a gap's edges are looked for to the larger of these on either side
GRAIN_SIGMAS = (1.0, 0.7)  # profiles are smoothed by these along and across, so that grit makes no edge
TRACED_WITHIN_PX = 1.5  # how far the network's ridge strays from a hairline
BLUR_PX = 1.5  # what a sharp photo adds to a crack's span
GAP_FLOOR = 0.62  # a gap has under this share of the wall's brightness
GAP_LEVEL = 0.45  # and ends at this share of its depth
TOGETHER = 64  # lines that are worked on at once
CLEAR = 7  # a trough this many times deeper than the wall's noise has wiggles that are real


def _dark_part(grey: np.ndarray, line_px: np.ndarray, span: float) -> slice:
    """Return the vertices of a line that remain once its faded tips are cut off."""
    if (reach := min(OVERSHOOT_PX, len(line_px) // 4)) < OVERSHOOT_PX / 2:
        return slice(None)
    cuts = []
    for end in (line_px[: 2 * reach], line_px[: -2 * reach - 1 : -1]):
        side, middle, other = sample_roughly(grey, across(end, np.array([-1, 0, 1]) * (span + 1))).T
        dark = median_filter((side + other) / 2 - middle, 5, mode="nearest")
        usual = np.median(dark[reach:])
        gained = np.r_[0, np.cumsum(np.minimum(dark[:reach], usual) - FADED * usual)]
        cuts.append(int(gained.argmin()) if usual > STEADY_SIGMAS * dark[reach:].std() else 0)
    return slice(cuts[0], len(line_px) - cuts[1])


def _centred(grey: np.ndarray, line_px: np.ndarray, span: float) -> np.ndarray:
    """Return a line moved midway between the edges of its gap, wherever that is wide and dark."""
    half = int(max(LEAST_REACH_PX, REACH_SPANS * span))
    stride = max(1, half // LEAST_REACH_PX)
    stations, offsets = np.arange(0, len(line_px), 2 * stride), np.arange(-half, half + 1.0, stride)
    normals, middle = polyline.normals(line_px, max(NORMAL_SIGMA, span / 2)), len(offsets) // 2
    profiles = smoothed(sample_roughly(grey, on_normals(line_px[stations], normals[stations], offsets)), *GRAIN_SIGMAS)
    wall = np.minimum(*(np.sort(side)[:, 3 * middle // 4] for side in (profiles[:, :middle], profiles[:, middle:])))
    floor = profiles[:, middle - 2 : middle + 3].min(axis=1)
    light, index = profiles > (wall - GAP_LEVEL * (wall - floor))[:, None], np.arange(len(offsets))
    left = np.where(light & (index < middle - 1), index, -1).max(axis=1)
    right = np.where(light & (index > middle + 1), index, len(index)).min(axis=1)
    is_gap = (left >= 0) & (right < len(index)) & (floor < GAP_FLOOR * wall)
    is_wide = is_gap & ((right - left - 1) * stride > WIDEST_SNAPPED_PX + 1)
    if is_wide.sum() < 4:
        return line_px
    known = is_gap | (span <= WIDEST_SNAPPED_PX)  # a wide line keeps its course where its edges do not show
    shifts = np.interp(stations, stations[known], (is_wide * (offsets[0] + stride * (left + right) / 2))[known])
    shifts = smoothed(median_filter(shifts, 5, mode="nearest"), 1.0, nearest=True)
    return polyline.resample(line_px + normals * np.interp(np.arange(len(line_px)), stations, shifts)[:, None], 1.0)


def _to_the_frame(line_px: np.ndarray, span: float, shape: tuple[int, ...]) -> np.ndarray:
    """Return a wide line carried on to the photo's edge where it leaves it, since thinning stops half a span short."""
    for _ in range(2):
        heading = polyline.tangents(line_px, span / 4)[-1]
        ahead = line_px[-1] + np.arange(1, span)[:, None] * heading
        shown = within(shape, ahead)
        line_px = (line_px if shown.all() else np.vstack([line_px, ahead[shown]]))[::-1]
    return line_px


def _finished(grey: np.ndarray, line_px: np.ndarray, span: float, clarity: float) -> np.ndarray:
    if span > WIDEST_SNAPPED_PX:
        centred = _centred(grey, polyline.resample(polyline.smooth(line_px, span / 3), 1.0), span)
        line_px = _to_the_frame(polyline.smooth(centred, span / 10), span, grey.shape)
    elif clarity > CLEAR:
        line_px = _centred(grey, line_px, span)
    line_px = line_px[_dark_part(grey, line_px, span)]
    line_px = polyline.smooth(line_px, 1.0 if clarity > CLEAR else 2.0)  # noise would add to the length
    return np.clip(polyline.resample(line_px, SPACING_PX), -0.5, np.array(grey.shape[::-1]) - 0.5)


def refine_each(grey: np.ndarray, lines_px: Sequence[np.ndarray]) -> list[tuple[np.ndarray, float]]:
    """Return each traced line moved onto the middle of its trough, and the trough's typical span."""
    refined = []
    for first in range(0, len(lines_px), TOGETHER):
        lines = [polyline.resample(line, 1.0) for line in lines_px[first : first + TOGETHER]]
        troughs = typical_troughs(grey, lines)
        narrow = {
            number: (lines[number], TRACED_WITHIN_PX + span / 4, max(1.0, span - BLUR_PX))
            for number, (span, _) in enumerate(troughs)
            if span <= WIDEST_SNAPPED_PX
        }
        snapped = dict(zip(narrow, snap_each(grey, list(narrow.values())), strict=True))
        refined += [
            (_finished(grey, snapped.get(number, lines[number]), span, clarity), span)
            for number, (span, clarity) in enumerate(troughs)
        ]
    return refined


def refine(grey: np.ndarray, line_px: np.ndarray) -> tuple[np.ndarray, float]:
    return refine_each(grey, [line_px])[0]
