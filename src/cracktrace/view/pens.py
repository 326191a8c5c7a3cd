"""The marker lines of one photo, without the handwriting."""

import numpy as np
from scipy.ndimage import median_filter

from cracktrace import polyline
from cracktrace.crackmap import DIRECTIONS
from cracktrace.detect.pens import PenColours, black_pen, ink_chance, pen_along
from cracktrace.measure.width import widths_along
from cracktrace.photo.sampling import enlarged, halve
from cracktrace.trace.lines import Line, trace_lines
from cracktrace.trace.tracks import PEN, new_track
from cracktrace.view.findings import Site, per_mm
from cracktrace.view.lines import refine

GLYPH_MM, GLYPH_PX = 22.0, 30  # a pen mark smaller than either is writing or a tick
EVEN_INK = 0.1  # a marker's width varies by less than this share along its line
SHARP_TURN_DEG = 60
COLOUR_SENSITIVITY = 0.8  # colour alone finds every mark; size and shape then sort out the writing


def _is_black_ink(grey: np.ndarray, line_px: np.ndarray) -> bool:
    """A marker's line is dark, smooth and of one width from end to end, which no crack is."""
    if polyline.length(line_px) < 2 * GLYPH_PX:
        return False
    widths = widths_along(grey, line_px, 11).width_px[3:-3]
    if np.isnan(widths).mean() > 0.3:
        return False
    low, middle, high = np.nanpercentile(widths, [12, 50, 88])
    smooth = polyline.length(line_px) < 1.012 * polyline.length(polyline.smooth(line_px, 5))
    return bool(smooth and middle > 0.8 and high - low < 2 * EVEN_INK * middle)


def _without_glyphs(line_px: np.ndarray, glyph_px: float) -> np.ndarray:
    """Cut off the writing that a line runs into: whatever follows a sharp turn near either end."""
    reach = max(3, round(glyph_px / 16))
    for _ in range(2):
        line_px = line_px[::-1]
        near_end = polyline.stations(line_px)[reach:-reach] < 1.2 * glyph_px
        sharp = np.flatnonzero(near_end & (polyline.turns(line_px, reach) > SHARP_TURN_DEG))
        if len(sharp):
            line_px = line_px[sharp[-1] + reach :]
    return line_px


def _coloured(rgb: np.ndarray, line_px: np.ndarray, pens: PenColours) -> np.ndarray | None:
    """Each vertex's pen, if most of the line has a pen's colour."""
    pen = pen_along(rgb, line_px, pens)
    known = np.flatnonzero(pen >= 0)
    if len(known) <= len(pen) / 2:
        return None
    nearest = np.round(np.interp(np.arange(len(pen)), known, np.arange(len(known)))).astype(int)
    return median_filter(pen[known], 21, mode="reflect")[nearest]


def pen_lines(rgb: np.ndarray, grey: np.ndarray, traced: list[Line], site: Site, pens: PenColours, black: bool) -> list[tuple[np.ndarray, float]]:
    """Tracks of marker lines with their thickness in pixels. Black ones are taken only if `black`.

    `traced` is what the network took for pen lines. It tells a marked specimen from rust and graffiti, but misses
    short lines, so once it has found any in a pen's colour, those are traced by colour.
    """
    directions, found = np.array([DIRECTIONS.index(name) for name in pens]), []
    glyph_px = max(GLYPH_PX, min(GLYPH_MM * per_mm(site.mapping.units) / site.pixel, 300))
    is_coloured = [_coloured(rgb, line.points_px, pens) is not None for line in traced]
    lines = [line for line, coloured in zip(traced, is_coloured, strict=True) if not coloured]
    if any(coloured and len(line.points_px) > 2 * GLYPH_PX for line, coloured in zip(traced, is_coloured, strict=True)):
        by_colour = trace_lines(ink_chance(halve(rgb), pens), COLOUR_SENSITIVITY, keep_ruled=True, spur_px=5, gap_px=12)
        lines += [Line(enlarged(line.points_px, 2), 0.9) for line in by_colour if len(line.points_px) > glyph_px / 2]
    for line in lines:
        points_px, span = refine(grey, line.points_px)
        points_px = _without_glyphs(points_px, glyph_px)
        size = float(np.hypot(*np.ptp(points_px, axis=0)))
        curled = polyline.length(points_px) > 1.3 * np.hypot(*(points_px[-1] - points_px[0]))
        if size < (2 * glyph_px if curled else glyph_px):
            continue
        pen = _coloured(rgb, points_px, pens)
        if pen is None and black and (name := black_pen(pens)) and _is_black_ink(grey, points_px):
            pen = np.full(len(points_px), list(pens).index(name))
        if pen is not None:
            track = new_track(site.mapping.to_face(points_px), PEN, line.confidence)
            track["direction"] = directions[pen]
            found.append((track, span))
    return found
