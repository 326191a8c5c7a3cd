"""From measured darkness to width and its uncertainty, by default or calibrated on known widths."""

from dataclasses import dataclass, field

import numpy as np

from cracktrace.errors import InputError
from cracktrace.measure.samples import Samples
from cracktrace.measure.width import widths_along
from cracktrace.normal import MAD_SIGMAS, SIGMAS_95
from cracktrace.photo.sampling import sample
from cracktrace.rectify.mapping import by_points
from cracktrace.trace.snap import snap

# A camera's tone curve weakens or strengthens hairlines, which are grey, more than wide cracks, which are black.
# A crack measured this wide lies halfway between the two.
HALF_BLACK_PX = 2.0
DEFAULT_SPREAD = 0.07  # the standard error of the default calibration, as a share of the width
READING_ERROR_MM = 0.015  # from rounding to a crack scale's steps of 0.05 mm
LEAST_SPREAD = 0.04  # however well the known widths fit
GAIN_SCATTER = 0.06  # how much darkness varies between cracks of one width, as a share
READING_DOUBT_MM = 0.025  # with the doubt about a reading's place
ONE_GAIN = np.array([1, -1]) / 0.7  # the log of the two gains' ratio has this deviation among cameras and readers
TONE_CURVE = np.array([0.3, -1]) / 0.12  # a tone curve alone moves the wide gain by about 0.3 of the hairline's
PLAUSIBLE_GAINS = (0.4, 3.0)
FEWEST_OPENINGS = 8  # stretches, for a calibration on motion
SCATTER_PRIOR = 300  # GAIN_SCATTER counts for as much as openings that give the gain to 6%
LEAST_SCATTER = 0.11  # the openings' own errors hide some of how darkness varies with light and direction
WORST_MOTION_SPREAD = 0.17  # darkness that follows the openings less well than this is not calibrated on them
FINEST_SHARED_MM = 0.2  # the error of a finer reading counts as a share of this, or hairlines would set the spread
SCALE_MIDDLE = (0.2, 0.8)  # the part of a crack scale's lines that is read, since the corners are clicked loosely
FAINTEST_PRINTED = 0.015  # the least share of the card's brightness that one of its lines takes
SCALE_SPREAD = 0.08  # printed lines are not quite as dark as cracks


@dataclass(frozen=True)
class Calibration:
    source: str = "default"  # or "motion", "readings", "crack scale"
    hairline_gain: float = 1.0
    wide_gain: float = 1.0
    spread: float = DEFAULT_SPREAD
    count: int = field(default=0)  # how many known widths it was fitted on

    def gain(self, width_px: np.ndarray) -> np.ndarray:
        black = width_px / (width_px + HALF_BLACK_PX)
        return self.hairline_gain ** (1 - black) * self.wide_gain**black

    def widths(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """Widths in face units, and half of their 95% intervals."""
        per_px = self.gain(samples.width_px) * samples.scale
        widths = samples.width_px * per_px
        return widths, SIGMAS_95 * np.hypot(samples.noise_px * per_px, self.spread * widths)


def _fit_gains(samples: Samples, known_mm: np.ndarray, error_mm: np.ndarray, prior: np.ndarray) -> Calibration:
    """Return the gains that fit best. `prior` times their logarithms is a misfit too, for few or similar widths."""
    from scipy.optimize import least_squares  # slow to import

    def misfit(logs: np.ndarray) -> np.ndarray:
        return np.r_[(Calibration("", *np.exp(logs)).widths(samples)[0] - known_mm) / error_mm, prior @ logs]

    return Calibration("", *np.exp(least_squares(misfit, np.zeros(2), loss="soft_l1").x).tolist())


def calibrate(samples: Samples, known_mm: np.ndarray, source: str) -> tuple[Calibration, np.ndarray]:
    """The calibration, and each known width as predicted by a fit that left it out (NaN if it is the only one)."""
    error_mm = np.hypot(GAIN_SCATTER * known_mm, READING_DOUBT_MM)
    count, whole = len(known_mm), _fit_gains(samples, known_mm, error_mm, ONE_GAIN)
    left_out = np.full(count, np.nan)
    folds = np.arange(count) % 20
    for fold in np.unique(folds) if count > 1 else []:
        out = folds == fold
        left_out[out] = _fit_gains(samples[~out], known_mm[~out], error_mm[~out], ONE_GAIN).widths(samples[out])[0]
    # What noise and rounding do not explain, with two imagined errors of the default size so that luck cannot zero it.
    explained = (samples.noise_px * samples.scale * whole.gain(samples.width_px)) ** 2 + READING_ERROR_MM**2
    excess = np.nansum(((left_out - known_mm) ** 2 - explained) / np.maximum(known_mm, FINEST_SHARED_MM) ** 2)
    spread = float(np.sqrt((max(excess, 0) + 2 * DEFAULT_SPREAD**2) / (count + 1)))
    spread = max(spread, SCALE_SPREAD if source == "crack scale" else LEAST_SPREAD)
    return Calibration(source, whole.hairline_gain, whole.wide_gain, spread, count), left_out


def calibrate_on_openings(samples: Samples, repeats: np.ndarray) -> tuple[Calibration, float] | None:
    """Return the calibration under which darkness gives the measured openings, and its gain's error as a share.

    `repeats` is how many samples share each one's error. There is no calibration if the openings are too few or vague.
    """
    for _ in range(2):  # the second time without the stretches that something else has darkened
        if len(samples.width_px) < FEWEST_OPENINGS:
            return None
        rough = float(np.median(samples.opening / (samples.width_px * samples.scale)))
        error = np.hypot(samples.opening_error, rough * samples.noise_px * samples.scale)
        expected = GAIN_SCATTER * rough * samples.width_px * samples.scale
        fitted = _fit_gains(samples, samples.opening, np.hypot(expected, error) * np.sqrt(repeats), TONE_CURVE)
        widths = fitted.widths(samples)[0]
        doubt = np.hypot(GAIN_SCATTER * widths, error)
        misfit = (widths - samples.opening) / doubt
        kept = np.abs(misfit) < 3 * max(1.0, MAD_SIGMAS * float(np.median(np.abs(misfit))))
        weights = ((widths / doubt) ** 2 / repeats)[kept]
        excess = (((widths - samples.opening) ** 2 - error**2) / widths**2)[kept]
        samples, repeats = samples[kept], repeats[kept]
    scatter = (max(float(weights @ excess), 0) + SCATTER_PRIOR * GAIN_SCATTER**2) / (weights.sum() + SCATTER_PRIOR)
    gain_error = float(weights.sum() ** -0.5)
    spread = float(np.sqrt(max(scatter, LEAST_SCATTER**2) + gain_error**2))
    if spread > WORST_MOTION_SPREAD or not PLAUSIBLE_GAINS[0] <= rough <= PLAUSIBLE_GAINS[1]:
        return None
    return Calibration("motion", fitted.hairline_gain, fitted.wide_gain, spread, len(weights)), gain_error


def read_crack_scale(grey: np.ndarray, corners_px: np.ndarray, count: int) -> np.ndarray:
    """Return the widths in pixels of `count` parallel lines inside four corners, as (width, noise, x, y, dx, dy) rows.

    The lines follow each other from the first corner toward the second; (dx, dy) is a unit step across them.
    """
    box = by_points((grey.shape[1], grey.shape[0]), np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), corners_px, "corners")
    steps = int(2 * np.hypot(*(corners_px[1] - corners_px[0]))) + 2
    places = np.stack(np.meshgrid(np.linspace(0, 1, steps), np.linspace(*SCALE_MIDDLE, 25)), axis=-1)
    profile = sample(grey, box.to_photo(places)).mean(axis=0)
    from scipy.signal import find_peaks  # slow to import, and seldom needed

    peaks, found = find_peaks(-profile, prominence=FAINTEST_PRINTED * np.median(profile), distance=6)
    if len(peaks) < count:
        raise InputError(f"the crack scale shows {len(peaks)} lines, and {count} widths were given")
    rows = []
    for peak in np.sort(peaks[np.argsort(-found["prominences"])[:count]]):
        line = snap(grey, box.to_photo(places[:, peak]), 2.0, 2.0)
        widths, middle = widths_along(grey, line, len(line)), len(line) // 2
        normal = (line[-1] - line[0])[::-1] * [-1, 1] / np.hypot(*(line[-1] - line[0]))
        rows.append([widths.width_px[middle], widths.noise_px[middle], *line[middle], *normal])
    return np.array(rows)
