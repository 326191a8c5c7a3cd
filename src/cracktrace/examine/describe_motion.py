"""The fourth stage, for motion: how far each line's sides have parted. Nothing is decided here."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from cracktrace import polyline
from cracktrace.examine.compare import Comparison
from cracktrace.examine.description import Description, has_not_parted
from cracktrace.examine.records import PlacedPhoto
from cracktrace.examine.refine import SPACING_PX
from cracktrace.examine.ruler import PEN_STRAY_MM
from cracktrace.examine.trace import WORTH_REFINING_PX, Origin
from cracktrace.motion.jumps import Seam, measure_jumps
from cracktrace.motion.strips import DEPTH_PX, STATION_PX
from cracktrace.trace.tracks import Neighbours

LEAST_NEW = 0.25  # motion is measured across a line of which this share is new, or shows in the field
UNSEEN_PX = 30  # the length of a ridge of strain that must show no line
CLEAR_SUPPORT_PX = 15.0  # a line with this support stops its neighbours' strips
SAME_CRACK_PX = 5.0  # what runs this close along a line is the same crack, seen in other evidence
SURE_PEN = 0.6  # a coloured line that is so likely a pen's has been traced as that too
# Fitting strips is slow, and says little of a long, sure crack. So that is only probed, unless it seems not to part.
SURE_LINE, UNLIKELY = 0.9, 0.3  # the probability of a crack or a pen line there, and the highest of anything else
PROBE_PX, PROBE_EVERY_PX = 100, 800
LEAD_IN_PX = 30  # a fit is less sure at its ends, so it begins this far before where it is needed


def _may_be_new(line: Description) -> bool:
    if line.candidate.origin is Origin.PARTING:  # a ridge of strain is of use only where no line shows
        unseen = np.sum(line.crack + line.pen + line.wire < 0.5) * SPACING_PX > UNSEEN_PX
        return bool(unseen) and line.candidate.group_support_px >= CLEAR_SUPPORT_PX
    if line.candidate.origin in (Origin.DARKENING, Origin.BOUNDARY):
        return line.candidate.group_support_px >= WORTH_REFINING_PX
    if line.candidate.origin is Origin.COLOUR and np.mean(line.pen) > SURE_PEN:
        return False
    if line.candidate.origin is Origin.EARLIER:
        return bool(np.mean(line.darkness_px < line.darkness_before_px / 2) >= LEAST_NEW)
    return bool(np.mean(line.darkness_px > 2 * line.darkness_before_px) >= LEAST_NEW)


def _with_lead_in(wanted: np.ndarray) -> np.ndarray:
    return maximum_filter1d(wanted, int(2 * LEAD_IN_PX / SPACING_PX))


def _to_probe(line: Description) -> np.ndarray:
    """Return where to fit a line first: wherever it may be something else, and at intervals along the rest."""
    if line.candidate.origin not in (Origin.CRACK, Origin.PEN) or len(line.points) * SPACING_PX < 2 * PROBE_PX:
        return np.ones(len(line.points), bool)
    other = np.max(np.broadcast_arrays(line.wire, line.off_wall, line.on_grid), axis=0)
    wanted = _with_lead_in((line.crack + line.pen < SURE_LINE) | (other > UNLIKELY))
    for start, stop in polyline.spans(~wanted):
        probes = max(1, round((stop - start) * SPACING_PX / PROBE_EVERY_PX))
        for middle in start + (np.arange(probes) + 0.5) * (stop - start) / probes:
            wanted |= np.abs(np.arange(len(wanted)) - middle) * SPACING_PX < PROBE_PX / 2
    return polyline.close_gaps(wanted, SPACING_PX * np.arange(len(wanted)), PROBE_PX)


def _between_probes(line: Description, probed: np.ndarray) -> Description:
    """Return a line whose opening between the probes is the same share of its darkness as at them."""
    opening, error, darkness = np.broadcast_arrays(line.opening_px, line.opening_error_px, line.darkness_px)
    if probed.all() or not (known := probed & np.isfinite(opening) & (darkness > 0)).any():
        return line
    share, usual_error = np.median(opening[known] / darkness[known]), np.median(error[known])
    return replace(
        line,
        opening_px=np.where(probed, opening, share * darkness),
        opening_error_px=np.where(probed, error, usual_error),
    )


def with_partings(lines: list[Description], comparison: Comparison, placed: PlacedPhoto) -> list[Description]:
    """Return the lines, with the opening across each that may be new."""
    asked, pixel = [line for line in lines if _may_be_new(line)], placed.pixel
    clear = [
        line
        for line in asked
        if line.candidate.support_px >= CLEAR_SUPPORT_PX
        and line.candidate.origin not in (Origin.PARTING, Origin.EARLIER)
    ]
    others = Neighbours([line.points for line in clear])

    def seams(line: Description, wanted: np.ndarray) -> Iterator[tuple[slice, Seam]]:
        span_px = line.candidate.span_px
        strays_px = {Origin.PEN: PEN_STRAY_MM * placed.px_per_mm, Origin.PARTING: span_px / 4}
        if not wanted.any():
            return
        itself, stray_px = Neighbours([line.points]), strays_px.get(line.candidate.origin, 0.0)
        for start, stop in polyline.spans(wanted):
            points = line.points[start:stop]
            near = others.within(points[:: STATION_PX // 2], (DEPTH_PX + STATION_PX) * pixel)
            same = itself.beside(others.points[near], others.headings[near], max(SAME_CRACK_PX, span_px) * pixel) >= 0
            yield slice(start, stop), Seam(points, others.points[near[~same]], stray_px)

    def fitted(lines: list[Description], wanted: list[np.ndarray]) -> list[Description]:
        parts = [list(seams(line, own)) for line, own in zip(lines, wanted, strict=True)]
        measured, done = iter(measure_jumps(comparison.pair, [seam for own in parts for _, seam in own])), []
        for line, own in zip(lines, parts, strict=True):
            found = np.empty((2, len(line.points)))
            found[0], found[1] = line.opening_px, line.opening_error_px
            for (vertices, _), jumps in zip(own, measured, strict=False):
                found[:, vertices] = jumps.opening / pixel, jumps.opening_error / pixel
            done.append(replace(line, opening_px=found[0], opening_error_px=found[1]))
        return done

    probed = [_to_probe(line) for line in asked]
    guessed = list(map(_between_probes, fitted(asked, probed), probed))
    doubted = [_with_lead_in(has_not_parted(line) & ~own) for line, own in zip(guessed, probed, strict=True)]
    done = dict(zip(asked, fitted(guessed, doubted), strict=True))
    return [done.get(line, line) for line in lines]
