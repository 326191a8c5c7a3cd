"""One width for each vertex from darkness and motion, or the reason why there is none."""

from typing import Any

import numpy as np

from cracktrace.crackmap import TEXT, TOO_FINE, UNDER_INK
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.samples import Samples
from cracktrace.normal import SIGMAS_95

SHUT_MM = 0.05  # a crack that is known to be under a crack scale's finest line has shut
MOTION_SPREAD = 0.035  # as a share: a crack's width wavers over a shorter way than the strips can follow
VAGUEST_PX, VAGUEST_SHARE = 0.16, 0.2  # motion whose error is over both of these gives no width by itself
VAGUEST_UNDER_INK_PX, INK_DOUBT = 0.06, 1.6  # fresh ink misleads the fit wherever the texture is not strong
VAGUEST_DARKNESS_PX = 0.3  # nor does darkness whose interval is over this and takes in zero
VAGUEST_SLIP_PX = 0.2
CONFLICT_SIGMAS = 3.5
UNKNOWN_CAMERA = 0.4  # as a share: how far off the default calibration may be
SAY = 0.1  # a measure with less than this share of the weight is not named as a width's source


def _estimates(samples: Samples, calibration: Calibration) -> tuple[np.ndarray, np.ndarray]:
    """Return darkness and motion as two rows of widths, and their standard errors, which are infinite if unknown."""
    dark, dark_doubt = calibration.widths(samples)
    widths = np.array([dark, samples.opening])
    errors = np.array([dark_doubt / SIGMAS_95, np.hypot(samples.opening_error, MOTION_SPREAD * samples.opening)])
    if calibration.source == "default":  # motion owes nothing to the camera, so it outweighs a guess at that
        errors[0] = np.where(np.isfinite(samples.opening), np.hypot(errors[0], UNKNOWN_CAMERA * dark), errors[0])
    return np.nan_to_num(widths), np.where(np.isfinite(widths + errors), errors, np.inf)


def _in_conflict(widths: np.ndarray, errors: np.ndarray) -> np.ndarray:
    return np.abs(widths[0] - widths[1]) > CONFLICT_SIGMAS * np.hypot(*errors)


def disagreement(samples: Samples, calibration: Calibration) -> tuple[int, int]:
    """Return at how many vertices darkness and motion disagree beyond their errors, and at how many both are known."""
    widths, errors = _estimates(samples, calibration)
    both = np.isfinite(errors).all(axis=0) & (samples.width_px > 0)
    return int((_in_conflict(widths, errors) & both).sum()), int(both.sum())


def combined(samples: Samples, calibration: Calibration, per_mm: float, was_open: np.ndarray | bool) -> dict[str, Any]:
    """Return a run's values along a line. Only where it `was_open` in an earlier step can a crack have shut."""
    widths, errors = _estimates(samples, calibration)
    vague = errors[1] > np.fmax(VAGUEST_PX * samples.scale, VAGUEST_SHARE * widths[1])
    misled = (samples.obstacle == UNDER_INK) & (errors[1] > VAGUEST_UNDER_INK_PX * samples.scale)
    vague, errors[1] = vague | misled, errors[1] * np.where(misled, INK_DOUBT, 1)
    # Much can darken a line and little can part it, so where they disagree, motion that is sure of itself counts.
    conflict = _in_conflict(widths, errors)
    errors[0, conflict & ~vague], errors[1, conflict & vague] = np.inf, np.inf
    weights = errors**-2.0
    total = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    width, doubt, share = (weights * widths).sum(axis=0) / total, SIGMAS_95 / np.sqrt(total), weights[0] / total
    doubt = np.hypot(doubt, conflict * (widths[0] - widths[1]) / 2)

    is_dark = (samples.width_px > 0) & (weights[0] > 0) & (vague | (share >= SAY))
    is_dark &= doubt < np.maximum(width, VAGUEST_DARKNESS_PX * samples.scale)
    has_value = is_dark | (~vague & (width > doubt))
    most = (samples.most_px * calibration.gain(samples.most_px) * samples.scale) * (1 + SIGMAS_95 * calibration.spread)
    bound = np.fmin(np.maximum(width, 0) + doubt, most)
    shut = ~has_value & was_open & (bound < SHUT_MM * per_mm)
    known = has_value | shut
    source = np.where(share > 1 - SAY, "darkness", np.where(share < SAY, "motion", "both"))
    seen = (weights[0] > 0) | (~vague & (samples.obstacle != UNDER_INK))
    slipped = samples.slip_error < VAGUEST_SLIP_PX * samples.scale
    return {
        "widths": np.where(has_value, width, np.where(shut, 0.0, np.nan)),
        "uncertainties": np.where(has_value, doubt, np.where(shut, bound, np.nan)),
        "upper_bounds": np.where(known, np.nan, bound),
        "width_from": np.where(known, source, "").astype(TEXT),
        "why_unknown": np.where(known, "", np.where(seen, TOO_FINE, samples.obstacle)).astype(TEXT),
        "slips": np.where(slipped, samples.slip, np.nan),
        "slip_uncertainties": np.where(
            slipped, SIGMAS_95 * np.hypot(samples.slip_error, MOTION_SPREAD * samples.slip), np.nan
        ),
    }
