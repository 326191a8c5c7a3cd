"""Move a traced line onto the middle of its trough."""

import numpy as np
from scipy.ndimage import median_filter

from cracktrace import polyline
from cracktrace.measure.width import typical_trough
from cracktrace.photo.sampling import across, sample
from cracktrace.trace.snap import snap

SPACING_PX = 2.0  # between the vertices of a finished line
OVERSHOOT_PX = 20  # the network runs on by up to this where a crack stops short
FADED = 0.3  # a tip with under this share of the line's darkness is overshoot
STEADY_SIGMAS = 2.5  # but only on a line whose darkness stands this far above its own scatter
WIDEST_SNAPPED_PX = 6  # a wider crack's darkest path is the shadow along one side
CLEAR = 7  # a trough this many times deeper than the wall's noise has wiggles that are real


def _dark_part(grey: np.ndarray, line_px: np.ndarray, span: float) -> slice:
    """Return the vertices of a line that remain once its faded tips are cut off."""
    if len(line_px) < 4 * OVERSHOOT_PX:
        return slice(None)
    cuts = []
    for end in (line_px[: 2 * OVERSHOOT_PX], line_px[: -2 * OVERSHOOT_PX - 1 : -1]):
        side, middle, other = sample(grey, across(end, np.array([-1, 0, 1]) * (span + 1))).T
        dark = median_filter(np.minimum(side, other) - middle, 5, mode="nearest")
        inner = dark[OVERSHOOT_PX:]
        steady = np.median(inner) > STEADY_SIGMAS * inner.std()
        faint = np.flatnonzero(dark[:OVERSHOOT_PX] < FADED * np.median(inner))
        cuts.append(int(faint[-1]) + 1 if steady and len(faint) and len(faint) > faint[-1] / 2 else 0)
    return slice(cuts[0], len(line_px) - cuts[1])


def refine(grey: np.ndarray, line_px: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a traced line moved onto the middle of its trough, and the trough's typical span."""
    line_px = polyline.resample(line_px, 1.0)
    span, clarity = typical_trough(grey, line_px)
    if span > WIDEST_SNAPPED_PX:
        snapped = polyline.smooth(line_px, span / 8)
    else:
        snapped = snap(grey, line_px, 1.5 + span / 4, max(1.0, span - 1.5))
    snapped = snapped[_dark_part(grey, snapped, span)]
    smoothed = polyline.smooth(snapped, 1.0 if clarity > CLEAR else 2.0)  # noise would add to the length
    return np.clip(polyline.resample(smoothed, SPACING_PX), -0.5, np.array(grey.shape[::-1]) - 0.5), span
