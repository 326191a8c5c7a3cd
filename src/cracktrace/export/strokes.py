"""Reduce a sheet to plain lines and texts, the only things that all CAD programs draw alike."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from cracktrace.export.sheet import USUAL, Layer, Sheet, Text
from cracktrace.export.style import hatch_lines, japanese_font

Stroke = tuple[Layer, np.ndarray]  # a closed one repeats its first point

# In heights of the sheet's text:
BOLD_WIDTH = 0.2  # of a shear crack's line
DASH, GAP = 0.8, 0.4
EM = 1.3  # a font's size, where the height is that of its capitals
ANCHORS = {"LEFT": (0, 0), "MIDDLE_LEFT": (0, 0.5), "MIDDLE_CENTER": (0.5, 0.5), "MIDDLE_RIGHT": (1, 0.5)}
GLYPH_POINTS = 60  # curves are flattened to about one point, so a larger size gives more vertices
STYLE_PREFIX = "STYLE_"


def _dashes(points: np.ndarray, height: float) -> list[np.ndarray]:
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    dashes = []
    for start in np.arange(0, along[-1], (DASH + GAP) * height):
        stop = min(start + DASH * height, along[-1])
        places = np.r_[start, along[(along > start) & (along < stop)], stop]
        dashes.append(np.column_stack([np.interp(places, along, axis) for axis in points.T]))
    return dashes


def _styled(layer: Layer, points: np.ndarray, height: float) -> list[Stroke]:
    """Return a crack's line, and its dashes and the edges that make it bold.

    Many programs ignore line weights, and start a dash pattern afresh at each vertex, which makes a crack look solid.
    The added lines get a layer of their own, so that the crack's layer still sums to its length.
    """
    style, reach = (
        Layer(STYLE_PREFIX + layer.name.removeprefix("CRACK_"), layer.colour, weight=USUAL),
        BOLD_WIDTH * height / 2,
    )
    added = _dashes(points, height) if layer.dashed else []
    if layer.heavy:
        bands = [
            shapely.LineString(part).simplify(reach / 4).buffer(reach, 1, cap_style="flat")
            for part in added or [points]
        ]
        added += map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(bands)))
    return [(replace(layer, hidden=layer.dashed), points), *((style, line) for line in added)]


@cache
def _letter(letter: str) -> tuple[list[np.ndarray], float]:
    """Return a letter's outlines and its advance, for capitals of height 1."""
    from matplotlib.font_manager import FontProperties  # slow to import
    from matplotlib.path import Path
    from matplotlib.textpath import text_to_path

    font = FontProperties(fname=japanese_font(), size=GLYPH_POINTS)
    advance = text_to_path.get_text_width_height_descent(letter, font, ismath=False)[0] / GLYPH_POINTS
    if letter.isspace():
        return [], EM * advance
    vertices, codes = text_to_path.get_text_path(font, letter)
    path = Path(np.multiply(vertices, GLYPH_POINTS / text_to_path.FONT_SCALE), codes)
    return [np.multiply(ring, EM / GLYPH_POINTS) for ring in path.to_polygons()], EM * advance


def _outlines(text: Text) -> Iterator[Stroke]:
    letters = [_letter(letter) for letter in text.text]
    starts = np.cumsum([0, *(advance for _, advance in letters)])
    back = np.multiply(ANCHORS[text.align], (starts[-1], 1))
    for start, (rings, _) in zip(starts, letters, strict=False):
        yield from ((text.layer, text.at + text.height * (ring + np.array([start, 0]) - back)) for ring in rings)


def flattened(sheet: Sheet) -> tuple[list[Stroke], list[Text]]:
    """Return all of a sheet's lines, with their hatching, dashes and edges, and the texts that remain texts."""
    strokes = list[Stroke]()
    for layer, polygon, crossed in sheet.areas:
        strokes += [(layer, shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygon)]
        strokes += [(layer, line[[0, -1]]) for line in hatch_lines(polygon, sheet.height, crossed)]
    for layer, points in sheet.lines:
        strokes += _styled(layer, points, sheet.height) if layer.of_cracks else [(layer, points)]
    if sheet.settings.text_outlines:
        return strokes + [stroke for text in sheet.texts for stroke in _outlines(text)], []
    return strokes, sheet.texts
