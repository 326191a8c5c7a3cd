"""Width from the grey values across a crack.

Blur spreads a crack's darkness but keeps its sum, so the sum measures cracks far narrower than a pixel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cracktrace.medians import nan_median

# These were fitted together, on real profiles from two bridges and on simulated photos.
CORE_LEVEL = 0.6  # a trough's core is where it has this share of its depth
SKIRT_PX = 0.5  # darkness is summed this far beyond the core, and further in proportion to the core
SKIRT_SHARE = 0.28
FLANK_PX = 11.0  # the wall's brightness is the median over this much on either side
# The darkness that one pixel's width of crack adds, by the trough's depth. Tone curves lift a crack that is nearly
# resolved more than a faint one or a black one.
TROUGH_DEPTHS, DARKNESS_PER_PX = (0.62, 0.78, 0.97), (0.87, 0.75, 0.94)
# A trough is read between its edges as it goes from the first of these to the second:
SQUARENESS = (0.55, 0.7)  # its breadth near the floor over that near the rim
RESOLVED_PX = (4, 6)  # its breadth at half depth
SHALLOWEST_RESOLVED = 0.25
FLOOR_LEVEL, RIM_LEVEL = 0.75, 0.25  # the shares of its depth at which those two breadths are read
END_SHARE = 0.15  # this much at each end of a profile is wall, however wide the trough
FADE_PX = 0.4  # the sum's limits fade over this, so that a width does not jump with the sampling
SHORTEST_PROFILE = 9


@dataclass
class Troughs:
    """One value for each profile, NaN where it shows no measurable trough."""

    width_px: np.ndarray
    depth: np.ndarray  # the share of the wall's brightness that is missing at the darkest point
    span_px: np.ndarray  # the full width at half depth, which includes the camera's blur


def _crossings(profiles: np.ndarray, middle: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each profile first rises to `level`, to the left and right of `middle`."""
    rows, index = np.arange(len(profiles)), np.arange(profiles.shape[1])
    risen = ~(profiles < level[:, None])
    risen[:, 0] = risen[:, -1] = True
    left = index[-1] - (risen & (index < middle[:, None]))[:, ::-1].argmax(axis=1)
    right = (risen & (index > middle[:, None])).argmax(axis=1)

    def overshoot(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
        rise = np.maximum(profiles[rows, outer] - profiles[rows, inner], 1e-6)
        return np.minimum(np.fmax((profiles[rows, outer] - level) / rise, 0), 1)

    return left + overshoot(left, left + 1), right - overshoot(right, right - 1)


def measure_troughs(profiles: np.ndarray, search_px: float) -> Troughs:
    """Measure the darkest trough within `search_px` of the middle of each row.

    NaN marks values that belong to something else. They are passed over beside a trough and void it inside.
    """
    rows, index = np.arange(len(profiles)), np.arange(profiles.shape[1])
    near = np.abs(index - index[-1] / 2) <= search_px
    middle = np.where(near & np.isfinite(profiles), profiles, np.inf).argmin(axis=1).clip(1, index[-1] - 1)
    bottom = profiles[rows, middle]
    rough = nan_median(profiles)
    wall = nan_median(np.where(profiles >= (rough - (rough - bottom) / 2)[:, None], profiles, np.nan))
    ends = np.abs(index - index[-1] / 2) >= (0.5 - END_SHARE) * index[-1]
    rim = nan_median(np.where(ends, profiles, np.nan))
    wall = np.where(wall < (rim + bottom) / 2, rim, wall)  # the trough fills most of the profile
    for _ in range(2):
        left, right = _crossings(profiles, middle, wall - CORE_LEVEL * (wall - bottom))
        skirt = SKIRT_PX + SKIRT_SHARE * (right - left)
        outside = np.maximum((left - skirt)[:, None] - index, index - (right + skirt)[:, None])
        wall = np.maximum(nan_median(np.where((outside > 0) & (outside < FLANK_PX), profiles, np.nan)), 1.0)
    inside = np.clip(0.5 - outside / FADE_PX, 0, 1)
    cover = np.maximum(1 - profiles / wall[:, None], 0)
    darkness = np.where(inside > 0, inside * cover, 0).sum(axis=1)
    depth = 1 - bottom / wall

    # A wide crack with a lit floor shows its own depth: steep walls and a flat bottom tell it from a blurred hairline.
    left, right = _crossings(profiles, middle, wall * (1 - 0.5 * depth))
    floor_left, floor_right = _crossings(profiles, middle, wall * (1 - FLOOR_LEVEL * depth))
    rim_left, rim_right = _crossings(profiles, middle, wall * (1 - RIM_LEVEL * depth))
    squareness = (floor_right - floor_left) / np.maximum(rim_right - rim_left, 1e-6)
    resolved = np.interp(squareness, SQUARENESS, (0, 1)) * np.interp(right - left, RESOLVED_PX, (0, 1))
    resolved = resolved * (depth > SHALLOWEST_RESOLVED)
    width = darkness / np.interp(depth, TROUGH_DEPTHS, DARKNESS_PER_PX) * (1 - resolved) + (right - left) * resolved
    return Troughs(np.maximum(width, 0), depth, np.where(np.isnan(width), np.nan, right - left))


def profile_width(values: Sequence[float] | np.ndarray) -> float:
    """Return the width of a crack from one row of grey values across it.

    Parameters
    ----------
    values
        At least 9 values, a pixel apart, with the crack near their middle. Black is 0, and white may be anything:
        255, 65535 or 1.0.

    Returns
    -------
    float
        The width in pixels. It is 0 where there is no trough, and NaN where the values show no wall beside it.

    Examples
    --------
    >>> values = np.array([200] * 10 + [113] + [200] * 10)
    >>> round(profile_width(values), 2), round(profile_width(values / 255), 2)
    (0.5, 0.5)
    """
    profile = np.asarray(values, float)
    if profile.ndim != 1 or len(profile) < SHORTEST_PROFILE or not np.isfinite(profile).all():
        raise ValueError(f"a profile is a row of at least {SHORTEST_PROFILE} finite grey values")
    if profile.max() <= 0:
        return float("nan")
    levels = profile * (255 / profile.max())  # the floor under the wall's brightness is one 8-bit level
    return float(measure_troughs(levels[None], search_px=max(2.0, len(profile) / 14)).width_px[0])
