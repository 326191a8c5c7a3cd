"""The width of a crack under ink, from how much darker its line is than when the opposite load pressed it shut."""

from dataclasses import dataclass

import numpy as np

from cracktrace.assemble.maps import nearest_samples
from cracktrace.crackmap import DIRECTIONS
from cracktrace.measure.samples import Samples
from cracktrace.series.examine_steps import FaceAtStep
from cracktrace.trace.tracks import Neighbours

SAME_PLACE_PX = 6  # a line moves this far when its crack is found beside its ink
INK_NOISE = 0.045  # the share by which the same ink's absorbance differs between photos
COVER_DOUBT = 0.2  # as a share of the width: ink dims a crack that it covers, by an amount that is not known
PRESSED_PX = 0.04  # the width that a crack keeps when pressed shut, and the doubt about it
# Ink that has been added looks just the same, so the opening must bear the darkness out.
AGREEING_SIGMAS, OPEN_SIGMAS, VAGUEST_OPENING_PX = 2.0, 1.0, 0.6


@dataclass(frozen=True)
class _Peak:
    index: int
    shuts: int  # the direction of the cracks that it presses shut
    lines: Neighbours
    samples: Samples
    reach: float

    @classmethod
    def of(cls, state: FaceAtStep) -> "_Peak":
        step, lines = state.stage.step, Neighbours([track["xy"] for track in state.tracks])
        shuts = DIRECTIONS.index("negative" if step.direction == "positive" else "positive")
        return cls(
            step.index, shuts, lines, Samples.joined(state.samples), SAME_PLACE_PX * state.views[0][1].placed.pixel
        )


def _when_shut(track: np.ndarray, index: int, peaks: list[_Peak]) -> np.ndarray:
    """Return the absorbance along a track at the last peak in the other direction, or else at the next, or NaN."""
    absorbance = np.full(len(track), np.nan)
    for peak in sorted(peaks, key=lambda peak: (peak.index > index, abs(peak.index - index))):
        if (wanted := np.isnan(absorbance) & (track["direction"] == peak.shuts)).any():
            then = nearest_samples(track["xy"], peak.lines, peak.samples, peak.reach)[0]
            absorbance[wanted] = (then.inked_px * then.scale)[wanted]
    return absorbance


def measure_under_ink(states: list[FaceAtStep]) -> None:
    """Give a darkness to those samples of a face's steps that have only ink's."""
    inked = [state for state in states if any(np.isfinite(samples.inked_px).any() for samples in state.samples)]
    peaks = [_Peak.of(state) for state in inked if state.stage.step.phase == "peak" and state.stage.step.direction]
    for state in inked:
        for track, found in zip(state.tracks, state.samples, strict=True):
            if not np.isfinite(found.inked_px).any():
                continue
            ink_px = _when_shut(track, state.stage.step.index, peaks) / found.scale
            width_px = np.maximum(found.inked_px - ink_px, 0) + PRESSED_PX
            noise_px = np.sqrt((INK_NOISE * ink_px) ** 2 + (COVER_DOUBT * width_px) ** 2 + PRESSED_PX**2)
            opening_px, error_px = found.opening / found.scale, found.opening_error / found.scale
            known = np.isnan(found.width_px) & (width_px > 2 * noise_px) & (error_px < VAGUEST_OPENING_PX)
            known &= np.abs(opening_px - width_px) < AGREEING_SIGMAS * np.hypot(noise_px, error_px)
            known &= opening_px > OPEN_SIGMAS * error_px
            found.width_px[known], found.noise_px[known] = width_px[known], noise_px[known]
