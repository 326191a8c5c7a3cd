"""Pen lines on a marked face that was photographed so coarsely that the crack network misses many of them.

Thicker strokes are left to the network: there a ridge filter adds more edges and stains than lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from cracktrace.detect.lines import LineEvidence, find_lines
from cracktrace.detect.plane import Plane
from cracktrace.measure.width import typical_troughs
from cracktrace.photo.bands import Band, bands
from cracktrace.photo.sampling import enlarged, sample_roughly, to_grey
from cracktrace.trace.lines import trace_strokes
from cracktrace.work.threads import in_threads

SAMPLED_LINES, SHORTEST_SAMPLE_PX = 60, 20  # the longest lines show how the strokes look
LEAST_SAMPLE_PX = 250  # of such lines in all
STROKE_BRIGHTNESS = 0.8  # a stroke has under this share of the wall's
LEAST_INK_SHARE = 0.25  # with less pen line than this for each pixel of crack, the network has missed the ink
MARKER_MM, BLUR_PX = 1.2, 1.5  # a fine marker's stroke, and what a sharp photo adds to it
WORKING_SPAN_PX, SIGMA_PX = 4.0, 1.4  # the photo is enlarged until its strokes are this thick, which suits this sigma
RESOLVED_SPAN_PX = 3.5  # the network cannot tell a thinner stroke from a crack
LARGEST_ENLARGED = 24_000_000  # pixels
STRENGTH_RANGE = (0.15, 0.45)  # in shares of the strokes' usual response: a ridge starts to count, and counts fully
ABOVE_TEXTURE = 4.0  # and it starts at no less than this many times the wall's median response
SUREST = 250  # of 255
CLAIMED = (64, 192)  # of 255: over this range, the network's word that a ridge is something else takes it away
_UNCLAIMED = np.interp(np.arange(256), CLAIMED, (255, 0)).astype(np.uint8)
WALL_WINDOW_PX, WIDE_BRIGHTNESS = 61, 0.7  # a wide crack is narrower than this, and under this share of the wall
DARK_OFFSET = 12  # grey values; keeps the noise of nearly black pixels from looking like contrast


@dataclass(frozen=True)
class Strokes:
    lines_px: list[np.ndarray]
    span_px: float  # their usual thickness, blur included
    known_for_ink: bool  # the network has recognised them as pen lines

    @property
    def px_per_mm(self) -> float:
        """The scale that a marker's stroke of this thickness suggests."""
        return max(self.span_px - BLUR_PX, BLUR_PX / 2) / MARKER_MM


def _longest(mask: np.ndarray) -> list[np.ndarray]:
    lines = [line for line in trace_strokes(mask.view(np.uint8)) if len(line) >= SHORTEST_SAMPLE_PX]
    return sorted(lines, key=len)[-SAMPLED_LINES:]


def thin_strokes(found: LineEvidence, rgb: np.ndarray, px_per_mm: float | None) -> Strokes | None:
    """Return a sample of the face's pen lines, if they are too thin for the network.

    Where the scale is known, they are no thinner than a marker's stroke, whatever hairlines the sample holds.
    """
    if (thinnest_px := BLUR_PX + MARKER_MM * (px_per_mm or 0)) >= RESOLVED_SPAN_PX:
        return None
    pen, crack = (plane.values > 128 for plane in (found.pen, found.crack))
    known = bool(pen.sum() > LEAST_INK_SHARE * crack.sum())
    grey, lines = to_grey(rgb), _longest(pen if known else pen | crack)
    if sum(map(len, lines)) < LEAST_SAMPLE_PX:  # where the lines are dense, the network may see none at all
        wall = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((2 * round(WORKING_SPAN_PX) + 1,) * 2))
        dark = grey < cv2.convertScaleAbs(wall, alpha=STROKE_BRIGHTNESS)
        lines, known = _longest(dark & (found.ruled.full_size(grey.shape) < CLAIMED[0])), False
    if sum(map(len, lines)) < LEAST_SAMPLE_PX:
        return None
    spans = [span for span, _ in typical_troughs(grey, lines)]
    span_px = float(np.median(np.repeat(spans, [len(line) for line in lines])))
    span_px = max(span_px, thinnest_px)
    return Strokes(lines, span_px, known) if span_px < RESOLVED_SPAN_PX else None


def ridge_strength(green: np.ndarray) -> np.ndarray:
    """Return the response of Sato's filter to dark lines, on log brightness, in thousandths."""
    from skimage.filters import sato  # slow to import, and needed for few photos

    strength = np.empty(green.shape, np.uint16)

    def fill(band: Band) -> None:
        light = np.log(green[band.with_margins()] + np.float32(DARK_OFFSET))
        depth = cv2.morphologyEx(light, cv2.MORPH_BLACKHAT, np.ones((2 * round(WORKING_SPAN_PX) + 1,) * 2))
        # The filter answers to the dark side of an edge too, which is no darker than what lies on both its sides.
        strength[band.own()] = 1000 * np.minimum(sato(light, [SIGMA_PX]), depth / 2)[band.inner()]

    in_threads(fill, bands(len(green), round(8 * SIGMA_PX)))
    return strength


def _ridges(green: np.ndarray, strokes: Strokes, zoom: float) -> np.ndarray:
    """Return from 0 to 255 how much each pixel looks like the middle of such a stroke."""
    strength = ridge_strength(cv2.resize(green, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC))
    crests = cv2.dilate(strength, np.ones((3, 3)))
    usual = max(1.0, float(np.median(sample_roughly(crests, enlarged(np.vstack(strokes.lines_px), zoom)))))
    least = max(STRENGTH_RANGE[0] * usual, ABOVE_TEXTURE * float(np.median(strength[::7, ::7])))
    full = least * STRENGTH_RANGE[1] / STRENGTH_RANGE[0]
    return cv2.resize(
        np.interp(np.arange(2**16), (least, full), (0, SUREST)).astype(np.uint8)[strength], green.shape[::-1]
    )


def _with_enlarged(found: LineEvidence, rgb: np.ndarray, model: Path | None) -> LineEvidence:
    """Return the evidence with the lines that the network sees at twice the size."""
    closer = find_lines(cv2.resize(rgb, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC), model, levels=1)

    def joined(own: Plane, more: Plane) -> Plane:
        reduced = cv2.resize(more.values, own.values.shape[::-1], interpolation=cv2.INTER_AREA)
        return replace(own, values=cv2.max(own.values, reduced))

    return replace(found, crack=joined(found.crack, closer.crack), pen=joined(found.pen, closer.pen))


def _wider_than(green: np.ndarray, span_px: float) -> np.ndarray:
    """Return 255 in and around what is dark and too wide to be a stroke, or two side by side."""
    size = round(2 * span_px) | 1
    wall = cv2.morphologyEx(cv2.blur(green, (size, size)), cv2.MORPH_CLOSE, np.ones((WALL_WINDOW_PX,) * 2))
    dark = cv2.compare(
        cv2.dilate(green, np.ones((size, size))), cv2.convertScaleAbs(wall, alpha=WIDE_BRIGHTNESS), cv2.CMP_LT
    )
    return cv2.dilate(dark, np.ones((3 * size, 3 * size)))


def with_ridges(
    found: LineEvidence, rgb: np.ndarray, strokes: Strokes, not_wall: Sequence[Plane], model: Path | None
) -> LineEvidence:
    """Return the evidence of a marked face, with the ridges that nothing else explains added to its pen lines.

    Where the network has taken thin strokes for cracks, every line as thin as they are counts as a pen line.
    """
    green = np.ascontiguousarray(rgb[..., 1])
    room = max(1.0, np.sqrt(LARGEST_ENLARGED / green.size))
    ridges = _ridges(green, strokes, min(WORKING_SPAN_PX / strokes.span_px, room))
    if room >= 2:
        found = _with_enlarged(found, rgb, model)
    if not strokes.known_for_ink:
        wide = _wider_than(green, strokes.span_px)
        thin = cv2.min(cv2.subtract(found.crack.values, wide), cv2.compare(ridges, 0, cv2.CMP_GT))
        found = replace(
            found, crack=Plane(cv2.min(found.crack.values, wide)), pen=Plane(cv2.max(found.pen.values, thin))
        )
    for other in (found.crack, found.writing, found.wire, found.ruled, *not_wall):
        unclaimed = replace(other, values=cv2.LUT(cv2.dilate(other.values, np.ones((3, 3))), _UNCLAIMED))
        ridges = cv2.multiply(ridges, unclaimed.full_size(green.shape), scale=1 / 255)
    return replace(found, pen=Plane(cv2.max(found.pen.values, ridges)))
