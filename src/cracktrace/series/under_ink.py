"""The width of a crack under ink, from how much darker its line is than when the opposite load pressed it shut."""

from itertools import pairwise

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
FEWEST_SHUT = 200  # vertices, for a pen to have a usual absorbance
# Ink that has been added looks just the same, so the opening must bear the darkness out.
AGREEING_SIGMAS, VAGUEST_OPENING_PX = 2.5, 0.6


def _when_shut(track: np.ndarray, earlier: list[tuple[FaceAtStep, Neighbours, Samples]]) -> np.ndarray:
    """Return the absorbance along a track at the latest peak in the other direction than its own, or NaN."""
    absorbance = np.full(len(track), np.nan)
    for state, lines, samples in earlier:
        opposite = DIRECTIONS.index("negative" if state.stage.step.direction == "positive" else "positive")
        then = nearest_samples(track["xy"], lines, samples, SAME_PLACE_PX * state.views[0][1].placed.pixel)[0]
        shut = then.inked_px * then.scale
        absorbance = np.where((track["direction"] == opposite) & np.isfinite(shut), shut, absorbance)
    return absorbance


def _ink_alone(tracks: np.ndarray, shut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ink's own absorbance and its doubt. A line that has not yet been shut takes its pen's usual one."""
    ink, doubt = shut.copy(), INK_NOISE * shut
    for direction in np.unique(tracks["direction"]):
        own = tracks["direction"] == direction
        if len(known := shut[own & np.isfinite(shut)]) >= FEWEST_SHUT:
            low, usual, high = np.percentile(known, [16, 50, 84])
            ink[own & np.isnan(shut)], doubt[own & np.isnan(shut)] = usual, max((high - low) / 2, INK_NOISE * usual)
    return ink, doubt


def measure_under_ink(states: list[FaceAtStep]) -> None:
    """Give a darkness to those samples of a face's steps that have only ink's."""
    peaks: list[tuple[FaceAtStep, Neighbours, Samples]] = []
    for state in states:
        step, found = state.stage.step, Samples.joined(state.samples)
        if not np.isfinite(found.inked_px).any():
            continue
        shut = np.concatenate([_when_shut(track, peaks) for track in state.tracks])
        ink_px, doubt_px = np.array(_ink_alone(np.concatenate(state.tracks), shut)) / found.scale
        width_px = np.maximum(found.inked_px - ink_px, 0) + PRESSED_PX
        noise_px = np.sqrt(doubt_px**2 + (COVER_DOUBT * width_px) ** 2 + PRESSED_PX**2)
        opening_px, error_px = found.opening / found.scale, found.opening_error / found.scale
        borne_out = np.abs(opening_px - width_px) < AGREEING_SIGMAS * np.hypot(noise_px, error_px)
        known = np.isnan(found.width_px) & borne_out & (error_px < VAGUEST_OPENING_PX) & (width_px > 2 * noise_px)
        found.width_px[known], found.noise_px[known] = width_px[known], noise_px[known]
        ends = np.cumsum([0, *map(len, state.tracks)])
        state.samples = [found[start:stop] for start, stop in pairwise(ends)]
        if step.phase == "peak" and step.direction:
            peaks.append((state, Neighbours([track["xy"] for track in state.tracks]), found))
