"""The marker lines of one photo, without the handwriting."""

from collections.abc import Callable

import numpy as np

from cracktrace import polyline
from cracktrace.crackmap import DIRECTIONS
from cracktrace.detect.pens import PenColours, black_pen, ink_chance, pen_along
from cracktrace.measure.width import widths_along
from cracktrace.photo.sampling import enlarged, reduce_to
from cracktrace.trace.graph import branches_of, skeleton_pixels
from cracktrace.trace.lines import Line, trace_lines
from cracktrace.trace.tracks import PEN, PHOTO, Neighbours, Reach, Tracks, new_track
from cracktrace.view.findings import Site, per_mm
from cracktrace.view.lines import refine

GLYPH_MM, GLYPH_PX = 22.0, 30  # a pen mark smaller than either is writing or a tick
EVEN_INK = 0.1  # a marker's width varies by less than this share along its line
THICKEST_MM = 4.0  # more is paint
SHARP_TURN_DEG = 60
PEN_CONFIDENCE = 0.9
COLOUR_SIZE_PX = 6000
COLOUR_SENSITIVITY = 0.72


def _is_black_ink(grey: np.ndarray, line_px: np.ndarray) -> bool:
    """A marker's line is dark, smooth and of one width from end to end, which no crack is."""
    if polyline.length(line_px) < 2 * GLYPH_PX:
        return False
    widths = widths_along(grey, line_px, 11).width_px[3:-3]
    if np.isnan(widths).mean() > 0.3:
        return False
    low, middle, high = np.nanpercentile(widths, [12, 50, 88])
    smooth = polyline.length(line_px) < 1.015 * polyline.length(polyline.smooth(line_px, 1.5))
    return bool(smooth and middle > 1.3 and high - low < 2 * EVEN_INK * middle)


def _clear_of_glyphs(line_px: np.ndarray, glyph_px: float) -> slice:
    """Without the writing that a line runs into: whatever lies beyond a sharp turn near either end."""
    reach, along = max(3, round(glyph_px / 16)), polyline.stations(line_px)
    sharp = reach + np.flatnonzero(polyline.turns(line_px, reach) > SHARP_TURN_DEG)
    first, last = sharp[along[sharp] < 1.2 * glyph_px], sharp[along[sharp] > along[-1] - 1.2 * glyph_px]
    return slice(first.max(initial=0), last.min(initial=len(line_px)))


def _coloured(rgb: np.ndarray, line_px: np.ndarray, pens: PenColours) -> np.ndarray | None:
    """Each vertex's pen, if most of the line has a pen's colour."""
    pen = pen_along(rgb, line_px, pens)
    known = np.flatnonzero(pen >= 0)
    if len(known) <= len(pen) / 2:
        return None
    return polyline.steady_labels(pen, known, 21)


def _completed(
    lines: list[np.ndarray], rgb: np.ndarray, pens: PenColours, crack_chance: Callable[[np.ndarray], float]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The network's lines with the others that have a pen's colour, and the strokes of all small marks."""
    small, factor = reduce_to(rgb, COLOUR_SIZE_PX)
    chance = ink_chance(small, pens)
    strokes = [enlarged(branch.points, factor) for branch in branches_of(skeleton_pixels(chance > 180))]
    by_colour = trace_lines(chance, COLOUR_SENSITIVITY, vouched=True)
    tracks = Tracks()
    others = [enlarged(line.points_px, factor) for line in by_colour]
    for batch in (lines, [line for line in others if crack_chance(line) < 0.6]):
        tracks.add([new_track(polyline.resample(line, 1.0), PHOTO, 1.0) for line in batch], Reach(5.0, 5.0, 4.0))
    return [track["xy"] for track in tracks.lines], [stroke for stroke in strokes if 4 <= len(stroke) < 6 * GLYPH_PX]


def pen_lines(
    rgb: np.ndarray,
    grey: np.ndarray,
    traced: list[Line],
    maybe_black: list[Line],
    site: Site,
    pens: PenColours,
    crack_chance: Callable[[np.ndarray], float],
) -> tuple[list[np.ndarray], list[tuple[np.ndarray, float]]]:
    """Tracks of marker lines, and all ink with its thickness in pixels.

    `traced` is what the network took for pen lines. It tells a marked specimen from rust and graffiti, but misses
    short lines, so once it has found one in a pen's colour, the rest are found by colour. A real crack can
    have a colour fringe, so a line with a high `crack_chance` is no ink.
    """
    directions, tracks, ink = np.array([DIRECTIONS.index(name) for name in pens]), [], []
    glyph_px = max(GLYPH_PX, min(GLYPH_MM * per_mm(site.mapping.units) / site.pixel, 300))
    coloured = [line.points_px for line in traced if _coloured(rgb, line.points_px, pens) is not None]
    thickest_px = max(THICKEST_MM * per_mm(site.mapping.units) / site.pixel, 6)
    coloured = [line for line in coloured if crack_chance(line) < 0.5 and refine(grey, line)[1] <= thickest_px]
    if any(len(line) > 3 * GLYPH_PX for line in coloured):
        stroke_px = refine(grey, max(coloured, key=len))[1] + 1
        coloured, strokes = _completed(coloured, rgb, pens, crack_chance)
        known = Neighbours(coloured)
        for stroke in strokes:  # writing is no line, but it must not be measured where it lies on a crack
            if (known.along(stroke, 3.0) < 0).mean() > 0.3:
                ink.append((site.mapping.to_face(stroke), stroke_px))
    for number, rough in enumerate(coloured + [line.points_px for line in maybe_black]):
        points_px, span = refine(grey, rough)
        pen = _coloured(rgb, points_px, pens)
        if number >= len(coloured):
            name = black_pen(pens) if pen is None and _is_black_ink(grey, points_px) else None
            pen = np.full(len(points_px), list(pens).index(name)) if name else None
        if pen is None or span > thickest_px:
            continue
        track = new_track(site.mapping.to_face(points_px), PEN, PEN_CONFIDENCE)
        track["direction"] = directions[pen]
        ink.append((track["xy"], span))
        cut = _clear_of_glyphs(points_px, glyph_px)
        line_px = points_px[cut]
        if len(line_px) > 1:
            curled = polyline.length(line_px) > 1.35 * np.hypot(*(line_px[-1] - line_px[0]))
            tracks += (
                [track[cut]] if np.hypot(*np.ptp(line_px, axis=0)) > (2 * glyph_px if curled else glyph_px) else []
            )
    return tracks, ink
