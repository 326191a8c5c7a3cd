"""Width along a line in a photo, in pixels."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from cracktrace import polyline
from cracktrace.measure.profile import measure_troughs, nan_median
from cracktrace.photo.sampling import across, sample, within

HALF_PROFILES_PX = (16, 48, 144)  # the next is tried while the trough is too wide for this one
ALONG_SIGMA_PX = 2.0  # real reference profiles are averaged over about this much of the crack
LONGEST_FILL = 2.5  # gauges; a hidden stretch up to this long takes its width from both sides
CLEAR = 4.5  # the significance from which a line shows by itself
OPEN = 2.7  # and from which a crack that is known to be there has not shut


@dataclass
class Widths:
    """One value for each vertex of a line."""

    width_px: np.ndarray  # NaN where hidden
    noise_px: np.ndarray  # the standard error of the width
    significance: np.ndarray  # how many standard errors darker than the wall the line is; 0 where hidden
    span_px: np.ndarray  # the trough's full width at half depth

    @property
    def shows(self) -> np.ndarray:
        return self.significance > CLEAR

    def at(self, share: np.ndarray) -> "Widths":
        """The values nearest to the given shares of the line's length."""
        index = np.round(share * (len(self.width_px) - 1)).astype(int)
        return Widths(self.width_px[index], self.noise_px[index], self.significance[index], self.span_px[index])


def _windows(values: np.ndarray, size: int) -> np.ndarray:
    return sliding_window_view(np.pad(values, size // 2, constant_values=np.nan), size)


def running_median(values: np.ndarray, size: int) -> np.ndarray:
    """NaN where under a quarter of the window is known."""
    windows = _windows(values, size | 1)
    enough = np.isfinite(windows).sum(axis=1) >= min(size, len(values)) / 4
    return np.where(enough, nan_median(windows), np.nan)


def _profiles(grey: np.ndarray, line_px: np.ndarray, half: int, hidden: np.ndarray | None) -> np.ndarray:
    where = across(line_px, np.arange(-half, half + 1.0), sigma=max(3.0, half / 6))
    values, known = sample(grey, where), within(grey.shape, where)
    if hidden is not None:
        columns, rows = np.moveaxis(np.clip(np.round(where).astype(int), 0, np.array(grey.shape[::-1]) - 1), -1, 0)
        known &= hidden[rows, columns] == 0
    weight = gaussian_filter1d(known.astype(np.float32), ALONG_SIGMA_PX, axis=0)
    mean = gaussian_filter1d(values * known, ALONG_SIGMA_PX, axis=0) / np.maximum(weight, 1e-6)
    return np.where(known, mean, np.nan)


def _contrast(profiles: np.ndarray, gauge: int, search_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Over each gauge length: how many standard errors darker the middle is than parallel lines beside it, and that
    standard error as a width."""
    half = profiles.shape[1] // 2
    dark = 1 - profiles / np.maximum(nan_median(profiles), 1)[:, None]
    ridge = dark[:, 3:-3] - np.fmax(dark[:, :-6], dark[:, 6:]) / 2 - np.fmin(dark[:, :-6], dark[:, 6:]) / 2
    known = np.isfinite(ridge)
    beside = np.abs(np.arange(ridge.shape[1]) - (half - 3)) > 5
    spread = 1.48 * np.nan_to_num(nan_median(np.abs(ridge[:, beside]).reshape(1, -1))[0], nan=0.02) + 1e-3
    middle = np.abs(np.arange(ridge.shape[1]) - (half - 3)) <= search_px
    ridge, known = ridge[:, middle], known[:, middle]
    # Clipping lets many faint sections outweigh one void.
    total = gaussian_filter1d(np.where(known, np.clip(ridge, -2.5 * spread, 2.5 * spread), 0), gauge / 4, axis=0)
    mean = total / np.maximum(gaussian_filter1d(known.astype(float), gauge / 4, axis=0), 0.3)
    error = spread * np.sqrt(min(1.0, 4.2 * ALONG_SIGMA_PX / min(gauge, len(profiles))))
    return mean.max(axis=1) / error, np.full(len(profiles), 2.4 * error)


def typical_trough(grey: np.ndarray, line_px: np.ndarray) -> tuple[float, float]:
    """A quick look at a line with vertices a pixel apart: its trough's span, and its depth over the wall's noise."""
    steps = np.arange(0, len(line_px), max(4, len(line_px) // 60))
    for half in HALF_PROFILES_PX:
        normals = polyline.normals(line_px, max(3.0, half / 6))[steps]
        profiles = sample(grey, line_px[steps, None] + normals[:, None] * np.arange(-half, half + 1.0)[:, None])
        troughs = measure_troughs(profiles, max(2.5, half / 8))
        span, depth = (float(nan_median(values[None])[0]) for values in (troughs.span_px, troughs.depth))
        wall = np.median(sample(grey, line_px[steps, None] + normals[:, None] * np.array([[-2.7], [2.7]]) * half))
        if (span <= 0.6 * half or depth <= 0.2) and np.median(profiles) > 0.6 * wall:
            break
    noise = float(np.median(np.abs(np.diff(profiles)))) / max(float(wall), 1) + 1e-3
    return (span, depth / noise) if depth > 3 * noise else (2.0, 0.0)


def widths_along(
    grey: np.ndarray, line_px: np.ndarray, gauge_px: float, hidden: np.ndarray | None = None, search_px: float = 1.5
) -> Widths:
    """Widths at a line's vertices, each the median over a gauge length so that no void or crossing stands out.

    `hidden` is non-zero where the photo shows something else, such as ink.
    """
    even = polyline.resample(line_px, 1.0)
    profiles = _profiles(grey, even, HALF_PROFILES_PX[0], hidden)
    troughs = measure_troughs(profiles, search_px)
    width, span, gauge = troughs.width_px, troughs.span_px, int(gauge_px) | 1
    for narrower, half in itertools.pairwise(HALF_PROFILES_PX):
        # Either the trough is wide, or the whole profile lies inside the crack and is far darker than the wall.
        wall = sample(grey, across(even, np.array([-half, half]) * 0.9, half / 6)).min(axis=1)
        doubtful = ((span > 0.6 * narrower) & (troughs.depth > 0.2)) | (nan_median(profiles) < 0.6 * wall)
        wide = maximum_filter1d(running_median(doubtful.astype(float), 15) > 0.5, 15)
        if not wide.any():
            break
        profiles_wide = _profiles(grey, even, half, hidden)
        troughs = measure_troughs(profiles_wide, half / 8)
        width, span = np.where(wide, troughs.width_px, width), np.where(wide, troughs.span_px, span)
    significance, noise = _contrast(profiles, gauge, search_px)
    if np.isfinite(width).any():
        gauge = max(gauge, int(5 * np.nanmedian(width))) | 1
    typical = running_median(width, gauge)
    count = np.isfinite(_windows(width, gauge)).sum(axis=1)
    scatter = 1.48 * np.nan_to_num(running_median(np.abs(width - typical), gauge))
    independent = np.maximum(count / (3.5 * ALONG_SIGMA_PX), 1)
    noise = np.maximum(
        noise * np.sqrt(min(gauge, len(even)) / np.maximum(count, 1)), 1.25 * scatter / np.sqrt(independent)
    )
    significance = np.fmax(significance, np.where(typical > 0.5, 0.75 * typical / noise, 0))  # too wide for that test
    known, index = np.isfinite(typical), np.arange(len(even))
    filled = polyline.close_gaps(known, index, LONGEST_FILL * gauge) & ~known
    if filled.any():
        typical[filled] = np.interp(index[filled], index[known], typical[known])
        noise[filled] = np.interp(index[filled], index[known], noise[known]) + 0.1 * typical[filled]
        significance[filled] = np.interp(index[filled], index[known], significance[known])
    along = polyline.stations(line_px)
    return Widths(typical, noise, significance * np.isfinite(typical), running_median(span, gauge)).at(
        along / max(along[-1], 1e-9)
    )
