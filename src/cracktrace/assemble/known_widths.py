"""Calibrate darkness on widths that are known: hand readings, or the lines of a crack scale in a photo."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cracktrace.errors import InputError
from cracktrace.measure.calibration import PLAUSIBLE_GAINS, Calibration, calibrate, read_crack_scale
from cracktrace.measure.combine import combined
from cracktrace.measure.samples import Samples
from cracktrace.notes import Note
from cracktrace.photo.read import read_grey
from cracktrace.rectify.mapping import Mapping

READING_REACH_MM = 25.0  # a reading's position is only rough
FEWEST_READINGS = 3
UNRELATED = 5  # a crack this many times narrower than a reading cannot be the one that was read


@dataclass(frozen=True)
class Check:
    """A known width beside the photo's."""

    photo: str
    point: tuple[float, float] | None  # None for a cell or a number that has no crack
    known_mm: float
    uncalibrated_mm: float | None = None  # None if no crack was measured near it
    left_out_mm: float | None = None  # as calibrated without this known width
    area: str = ""  # the cell, or the crack's number, that it was given for


@dataclass(frozen=True)
class MeasuredLines:
    """Tracks, with what the photos say at each of their vertices."""

    tracks: Sequence[np.ndarray]
    samples: Sequence[Samples]

    def vertices(self, name: str) -> np.ndarray:
        return np.concatenate([track[name] for track in self.tracks])

    def _best(self, merit: np.ndarray) -> tuple[tuple[float, float], Samples] | None:
        if not np.isfinite(merit).any():
            return None
        x, y = self.vertices("xy")[at := np.nanargmax(merit)].tolist()
        return (x, y), Samples.joined(self.samples)[np.array([at])]

    def _widths(self) -> np.ndarray:
        return combined(Samples.joined(self.samples), Calibration(), 1.0, False)["widths"]

    def nearest(self, point: Sequence[float], width_mm: float) -> Samples | None:
        """Return the sample of the nearest open crack. A shut one beside it cannot be the one that was read."""
        if not self.tracks:
            return None
        distance = np.hypot(*(self.vertices("xy") - point).T)
        fits = (self._widths() > width_mm / UNRELATED) & (distance <= READING_REACH_MM)
        return found[1] if (found := self._best(np.where(fits, -distance, np.nan))) else None

    def widest(self, among: np.ndarray) -> tuple[tuple[float, float], Samples] | None:
        """Return the place and the sample of the widest of some vertices."""
        return self._best(np.where(among, self._widths(), np.nan))


def known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def scale_lines(
    photo: Path, mapping: Mapping, corners_px: np.ndarray, widths_mm: Sequence[float]
) -> list[tuple[Check, Samples]]:
    """Return each printed line of a crack scale, with its darkness."""
    try:
        rows = read_crack_scale(read_grey(photo), corners_px, len(widths_mm))
    except InputError as error:
        raise InputError(f"{photo}: {error}. Check the crack scale's corners.") from error
    points = mapping.to_face(rows[:, 2:4])
    scale = np.hypot(*(mapping.to_face(rows[:, 2:4] + rows[:, 4:]) - points).T)
    samples = Samples.of_darkness(rows[:, 0], rows[:, 1], scale)
    return [
        (Check(photo.name, (x, y), width), samples[number : number + 1])
        for number, ((x, y), width) in enumerate(zip(points.tolist(), widths_mm, strict=True))
    ]


def calibrate_on_known(
    pairs: Sequence[tuple[Check, Samples]], source: str
) -> tuple[Calibration, list[Check], list[Note]]:
    """Return the calibration on those known widths whose cracks are dark, and each as the others would predict it."""
    samples, checks = Samples.joined([sample for _, sample in pairs]), [check for check, _ in pairs]
    calibration, notes, dark = Calibration(), [], samples.width_px > 0
    raw, left_out = calibration.widths(samples)[0], combined(samples, calibration, 1.0, False)["widths"]
    if dark.sum() >= FEWEST_READINGS or (source == "crack scale" and dark.any()):
        fitted, predicted = calibrate(samples[dark], np.array([check.known_mm for check in checks])[dark], source)
        gain = float(np.median(fitted.gain(samples.width_px[dark])))
        if PLAUSIBLE_GAINS[0] <= gain <= PLAUSIBLE_GAINS[1]:
            calibration, left_out[dark] = fitted, predicted
        else:
            notes.append(Note("calibration_refused", {"gain": round(gain, 2)}))
    checks = [
        replace(check, uncalibrated_mm=known(first), left_out_mm=known(second))
        for check, first, second in zip(checks, raw, left_out, strict=True)
    ]
    return calibration, checks, notes


def unused_note(missed: Sequence[Check]) -> list[Note]:
    return [Note("readings_unused", {"count": len(missed)})] if missed else []
