"""Move a traced line onto the middle of its trough."""

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d, median_filter

from cracktrace import polyline
from cracktrace.measure.width import typical_trough
from cracktrace.photo.sampling import NORMAL_SIGMA, across, sample, within
from cracktrace.trace.snap import snap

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
CLEAR = 7  # a trough this many times deeper than the wall's noise has wiggles that are real


def _dark_part(grey: np.ndarray, line_px: np.ndarray, span: float) -> slice:
    """Return the vertices of a line that remain once its faded tips are cut off."""
    if (reach := min(OVERSHOOT_PX, len(line_px) // 4)) < OVERSHOOT_PX / 2:
        return slice(None)
    cuts = []
    for end in (line_px[: 2 * reach], line_px[: -2 * reach - 1 : -1]):
        side, middle, other = sample(grey, across(end, np.array([-1, 0, 1]) * (span + 1))).T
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
    profiles = sample(grey, line_px[stations, None] + normals[stations, None] * offsets[:, None])
    profiles = gaussian_filter(profiles, GRAIN_SIGMAS)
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
    shifts = gaussian_filter1d(median_filter(shifts, 5, mode="nearest"), 1.0, mode="nearest")
    return polyline.resample(line_px + normals * np.interp(np.arange(len(line_px)), stations, shifts)[:, None], 1.0)


def _to_the_frame(line_px: np.ndarray, span: float, shape: tuple[int, ...]) -> np.ndarray:
    """Return a wide line carried on to the photo's edge where it leaves it, since thinning stops half a span short."""
    for _ in range(2):
        heading = polyline.tangents(line_px, span / 4)[-1]
        ahead = line_px[-1] + np.arange(1, span)[:, None] * heading
        shown = within(shape, ahead)
        line_px = (line_px if shown.all() else np.vstack([line_px, ahead[shown]]))[::-1]
    return line_px


def refine(grey: np.ndarray, line_px: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a traced line moved onto the middle of its trough, and the trough's typical span."""
    line_px = polyline.resample(line_px, 1.0)
    span, clarity = typical_trough(grey, line_px)
    if span > WIDEST_SNAPPED_PX:
        centred = _centred(grey, polyline.resample(polyline.smooth(line_px, span / 3), 1.0), span)
        snapped = _to_the_frame(polyline.smooth(centred, span / 10), span, grey.shape)
    else:
        snapped = snap(grey, line_px, TRACED_WITHIN_PX + span / 4, max(1.0, span - BLUR_PX))
        snapped = _centred(grey, snapped, span) if clarity > CLEAR else snapped
    snapped = snapped[_dark_part(grey, snapped, span)]
    smoothed = polyline.smooth(snapped, 1.0 if clarity > CLEAR else 2.0)  # noise would add to the length
    return np.clip(polyline.resample(smoothed, SPACING_PX), -0.5, np.array(grey.shape[::-1]) - 0.5), span
