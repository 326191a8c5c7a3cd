"""Width along a line in a photo, in pixels."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from cracktrace import polyline
from cracktrace.measure.profile import Troughs, measure_troughs
from cracktrace.medians import median, nan_median
from cracktrace.normal import MAD_SIGMAS, MEDIAN_ERROR
from cracktrace.photo.sampling import NORMAL_SIGMA, across, on_normals, sample, within
from cracktrace.smoothing import smoothed

HALF_PROFILES_PX = (16, 48, 144)  # the next is tried while the trough is too wide for this one
FILLS_PROFILE = 0.6  # a trough wider than this share of half a profile is too wide for it
DEEP = 0.2  # if it lacks this share of the wall's brightness; a shallower one is a stain
INSIDE_CRACK = 0.6  # a profile with under this share of the wall's brightness lies wholly in the crack
WIDE_FOR_PX = 15  # a crack is measured as a wide one where it is so over this length
ALONG_SIGMA_PX = 2.0  # real reference profiles are averaged over about this much of the crack
INDEPENDENT_PX = 3.5 * ALONG_SIGMA_PX  # so profiles this far apart have independent noise
LONGEST_FILL = 2.5  # gauges; a hidden stretch up to this long takes its width from both sides
FILL_DOUBT = 0.1  # as a share of that width

SEARCH_PX = 1.5  # how far from a refined line its trough may lie
CLEAR_PX = 2  # a section is measured only if nothing hides it this close to the line
RIDGE_PX = 3  # a line is compared with the wall this far to either side
BESIDE_PX = 5  # and the same comparison beyond this far off gives the wall's own noise
CLIP_SIGMAS = 2.5  # no one section counts for more, so that many faint sections outweigh one void
USUAL_TEXTURE = 0.02  # as a share of the brightness, for where no wall shows beside a line
GAUSSIAN_MEAN = 1.2  # the variance of the weighted mean over a gauge, in that of a plain one
LEAST_KNOWN = 0.3  # a gauge that shows less than this share counts for less
WIDTH_PER_RIDGE = 2.4  # a hairline's width in pixels for each unit of ridge depth, in a sharp photo
TOO_WIDE_FOR_RIDGE_PX = 0.5  # from here on the width's own noise says better whether the line shows
CLEAR = 4.5  # the significance from which a line shows by itself
OPEN = 2.7  # and from which one that is known to be there is darker than the wall

# A void, a chip or a crossing makes a short swelling. Sections this many times wider than the crack around them, and
# wider by this much, are passed over; "around" is this many gauges, or this many times the crack's width.
SWELLING, SWELLING_PX, AROUND_GAUGES, AROUND_WIDTHS = 2.0, 0.5, 5, 25
SUPPORT_WIDTHS = 3  # a line that shows for fewer times its width is a pit or a crushed spot
GAUGE_WIDTHS = 5  # a wide crack's gauge is this many times its width


@dataclass
class Widths:
    """One value for each vertex of a line."""

    width_px: np.ndarray  # NaN where hidden or unsupported
    noise_px: np.ndarray  # the standard error of the width
    significance: np.ndarray  # how many standard errors darker than the wall the line is; 0 where hidden
    unsupported: np.ndarray  # where the darkness is a swelling, and not the crack's

    @property
    def shows(self) -> np.ndarray:
        return self.significance > CLEAR

    def at(self, share: np.ndarray) -> "Widths":
        """Return the values nearest to the given shares of the line's length."""
        index = np.round(share * (len(self.width_px) - 1)).astype(int)
        return Widths(*(values[index] for values in vars(self).values()))


def _windows(values: np.ndarray, size: int) -> np.ndarray:
    beyond = np.full(size // 2, np.nan, values.dtype)
    return sliding_window_view(np.concatenate([beyond, values, beyond]), size)


def running_median(values: np.ndarray, size: int, every: int = 1) -> np.ndarray:
    """Return the median around each value, or NaN where under a quarter of the window is known.

    For a long window it is enough to look at `every` few values.
    """
    windows = _windows(values[::every], size // every | 1)
    enough = np.isfinite(windows).sum(axis=1) >= min(windows.shape) / 4
    return np.repeat(np.where(enough, nan_median(windows), np.nan), every)[: len(values)]


def _normal_sigma(half: int) -> float:
    """Return how much to smooth a line so that profiles of this half length do not cross."""
    return max(NORMAL_SIGMA, half / 6)


def _profiles(grey: np.ndarray, line_px: np.ndarray, half: int, hidden: np.ndarray | None) -> np.ndarray:
    where = across(line_px, np.arange(-half, half + 1.0), _normal_sigma(half))
    values, known = sample(grey, where), within(grey.shape, where)
    if hidden is not None:
        columns, rows = np.moveaxis(np.clip(np.round(where).astype(int), 0, np.array(grey.shape[::-1]) - 1), -1, 0)
        known &= hidden[rows, columns] == 0
    weight = smoothed(known.astype(np.float32), ALONG_SIGMA_PX)
    mean = smoothed(values * known, ALONG_SIGMA_PX) / np.maximum(weight, 1e-6)
    return np.where(known, mean, np.nan)


def _significance(profiles: np.ndarray, gauge: int, search_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Return how many standard errors darker than the wall the line is over each gauge, and that error as a width."""
    dark = 1 - profiles / np.maximum(nan_median(profiles), 1)[:, None]
    left, right = dark[:, : -2 * RIDGE_PX], dark[:, 2 * RIDGE_PX :]
    ridge = dark[:, RIDGE_PX:-RIDGE_PX] - (np.fmax(left, right) + np.fmin(left, right)) / 2
    offsets = np.abs(np.arange(ridge.shape[1]) - ridge.shape[1] // 2)
    beside = median(np.abs(ridge[:, offsets > BESIDE_PX]))
    spread = MAD_SIGMAS * np.nan_to_num(beside, nan=USUAL_TEXTURE) + 1e-3
    ridge = np.clip(ridge[:, offsets <= search_px], -CLIP_SIGMAS * spread, CLIP_SIGMAS * spread)
    total, known = (smoothed(values, gauge / 4) for values in (np.nan_to_num(ridge), np.isfinite(ridge)))
    error = spread * np.sqrt(min(1.0, GAUSSIAN_MEAN * INDEPENDENT_PX / min(gauge, len(profiles))))
    return (total / np.maximum(known, LEAST_KNOWN)).max(axis=1) / error, np.full(len(profiles), WIDTH_PER_RIDGE * error)


def typical_troughs(grey: np.ndarray, lines_px: Sequence[np.ndarray]) -> list[tuple[float, float]]:
    """Return the span of each line's trough, and its depth over the wall's noise. Vertices are a pixel apart."""
    found, unsettled = [(0.0, 0.0)] * len(lines_px), dict(enumerate(lines_px))
    for half in HALF_PROFILES_PX:
        if not unsettled:
            break
        offsets, sections = np.r_[-3 * half, 3 * half, -half : half + 1.0], []
        for line in unsettled.values():
            every, normals = max(4, len(line) // 60), polyline.normals(line, _normal_sigma(half))
            sections.append(on_normals(line[::every], normals[::every], offsets))
        values, stops = sample(grey, np.concatenate(sections)), np.cumsum([len(own) for own in sections]).tolist()
        troughs = measure_troughs(values[:, 2:], max(SEARCH_PX + 1, half / 8))
        for number, start, stop in zip(list(unsettled), [0, *stops], stops, strict=False):
            span, depth = nan_median(np.array([troughs.span_px[start:stop], troughs.depth[start:stop]])).tolist()
            profiles, beside = values[start:stop, 2:], values[start:stop, :2]
            wall, usual, step = (median(own) for own in (beside, profiles, np.abs(np.diff(profiles))))
            noise = step / max(wall, 1) + 1e-3
            found[number] = (span, depth / noise) if depth > 3 * noise else (2.0, 0.0)
            if (span <= FILLS_PROFILE * half or depth <= DEEP) and usual > INSIDE_CRACK * wall:
                del unsettled[number]
    return found


def _section_widths(
    grey: np.ndarray, line_px: np.ndarray, profiles: np.ndarray, hidden: np.ndarray | None, search_px: float
) -> np.ndarray:
    """Return the width at each section, from profiles as long as the trough there needs."""
    troughs: Troughs = measure_troughs(profiles, search_px)
    width, span = troughs.width_px, troughs.span_px
    for narrower, half in itertools.pairwise(HALF_PROFILES_PX):
        wall = sample(grey, across(line_px, np.array([-half, half]), half / 6)).min(axis=1)
        filling = (span > FILLS_PROFILE * narrower) & (troughs.depth > DEEP)
        doubtful = filling | (nan_median(profiles) < INSIDE_CRACK * wall)
        wide = maximum_filter1d(running_median(doubtful.astype(float), WIDE_FOR_PX) > 0.5, WIDE_FOR_PX)
        if not wide.any():
            break
        troughs = measure_troughs(_profiles(grey, line_px, half, hidden), half / 8)
        width, span = np.where(wide, troughs.width_px, width), np.where(wide, troughs.span_px, span)
    return width


def _swellings(width_px: np.ndarray, gauge: int) -> np.ndarray:
    """Return the sections that are much wider than the crack around them, with their flanks."""
    size = int(max(AROUND_GAUGES * gauge, AROUND_WIDTHS * np.nanmedian(width_px)))
    around = running_median(width_px, size, every=max(1, size // 40))
    return maximum_filter1d(width_px > SWELLING * around + SWELLING_PX, int(INDEPENDENT_PX))


def widths_along(
    grey: np.ndarray,
    line_px: np.ndarray,
    gauge_px: float,
    hidden: np.ndarray | None = None,
    search_px: float = SEARCH_PX,
) -> Widths:
    """Return the widths at a line's vertices, each the median over a gauge length.

    `hidden` is non-zero where the photo shows something else, such as ink.
    """
    even, gauge = polyline.resample(line_px, 1.0), int(gauge_px) | 1
    profiles = _profiles(grey, even, HALF_PROFILES_PX[0], hidden)
    width = _section_widths(grey, even, profiles, hidden, search_px)
    middle = profiles.shape[1] // 2
    width[np.isnan(profiles[:, middle - CLEAR_PX : middle + CLEAR_PX + 1]).any(axis=1)] = np.nan
    significance, noise = _significance(profiles, gauge, search_px)
    swollen = np.zeros(len(even), bool)
    if np.isfinite(width).any():
        gauge = max(gauge, int(GAUGE_WIDTHS * np.nanmedian(width))) | 1
        swollen = _swellings(width, gauge)
        swollen |= SUPPORT_WIDTHS * width > np.isfinite(width).sum()
        width[swollen] = np.nan
    typical, count = running_median(width, gauge), np.isfinite(_windows(width, gauge)).sum(axis=1)
    scatter = MAD_SIGMAS * np.nan_to_num(running_median(np.abs(width - typical), gauge))
    noise = np.maximum(
        noise * np.sqrt(min(gauge, len(even)) / np.maximum(count, 1)),
        MEDIAN_ERROR * scatter / np.sqrt(np.maximum(count / INDEPENDENT_PX, 1)),
    )
    significance = np.fmax(significance, np.where(typical > TOO_WIDE_FOR_RIDGE_PX, typical / noise / MEDIAN_ERROR, 0))
    known, index = np.isfinite(typical), np.arange(len(even))
    filled = polyline.close_gaps(known, index, LONGEST_FILL * gauge) & ~known
    for values in (typical, noise, significance) if filled.any() else ():
        values[filled] = np.interp(index[filled], index[known], values[known])
    noise[filled] += FILL_DOUBT * typical[filled]
    along = polyline.stations(line_px)
    found = Widths(typical, noise, significance * np.isfinite(typical), swollen & np.isnan(typical))
    return found.at(along / max(along[-1], 1e-9))


def absorbance_along(grey: np.ndarray, line_px: np.ndarray, gauge_px: float, reach_px: int) -> np.ndarray:
    """Return the absorbance summed to `reach_px` on either side of a line, as a median over the gauge length.

    Unlike darkness, it grows by nearly the same whether a crack opens beside ink or under it.
    """
    even, along = polyline.resample(line_px, 1.0), polyline.stations(line_px)
    profiles = np.maximum(_profiles(grey, even, 2 * reach_px, None), 1)
    core = np.abs(np.arange(-2 * reach_px, 2 * reach_px + 1)) <= reach_px
    summed = np.log(nan_median(profiles[:, ~core])[:, None] / profiles[:, core]).sum(axis=1)
    index = np.round(along / max(along[-1], 1e-9) * (len(even) - 1)).astype(int)
    return running_median(summed, int(gauge_px) | 1)[index]
