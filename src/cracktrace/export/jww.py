"""Sheets in Jw_cad's own format, which has 16 groups of 16 layers, each group with its scale."""

import re
from functools import cache

import numpy as np
import shapely

from cracktrace.export.jww_format import (
    DASHED,
    DOTS_PER_MM,
    GROUPS,
    LAYERS,
    SOLID,
    UNPRINTED,
    USUAL_COLOURS,
    JwwFile,
    Look,
)
from cracktrace.export.sheet import BLACK, GREY, Layer, Sheet
from cracktrace.export.strokes import ANCHORS, EM, STYLE_PREFIX, flattened
from cracktrace.export.style import nearest_colour

A3_MM = np.array([400, 277])  # less the margins
SCALES = (1, 2, 2.5, 3, 4, 5, 6, 8, 10)  # times a power of ten
TEAL = 7  # a pen that LibreCAD shows too pale to be seen
TOLERANCE_MM = 0.02  # on paper; lines are single segments here, so a crack keeps only the vertices that show


def _place_of(name: str) -> tuple[str, str]:
    """Return the names of the group and the layer that hold a DXF layer. A step has one layer."""
    if name.startswith(STYLE_PREFIX):
        return "STYLE", _place_of(name.removeprefix(STYLE_PREFIX))[1]
    if step := re.match(r"STEP\d+", name):
        return "STEPS", step[0]
    if name.startswith("CRACK_"):
        return "CORRECTED" if name.endswith("_CORRECTED") else "CRACKS", name.removeprefix("CRACK_").removesuffix(
            "_CORRECTED"
        )
    if name.startswith(("SPALL", "DELAMINATION", "EXPOSED_BAR")):
        return "AREAS", name
    return "FRAME", "LEGEND" if name.startswith("LEGEND") else name


def _numbered(layers: set[Layer], file: JwwFile) -> dict[tuple[str, str], tuple[int, int]]:
    """Name the groups and their layers, and return the numbers of each place. What does not fit shares the last."""
    places = {_place_of(layer.name) for layer in layers}
    numbers, slot = dict[tuple[str, str], tuple[int, int]](), 0
    for title in ("FRAME", "CRACKS", "CORRECTED", "AREAS", "STEPS", "STYLE"):
        for place in sorted((p for p in places if p[0] == title), key=lambda p: (len(p[1]) * (title == "STEPS"), p)):
            number = numbers[place] = divmod(min(slot, GROUPS * LAYERS - 1), LAYERS)
            file.group_names[number[0]], file.layer_names[number], slot = title, place[1], slot + 1
        slot += -slot % LAYERS
    return numbers


def _pens(layers: set[Layer], file: JwwFile) -> dict[str, int]:
    """Give each colour the free pen that usually looks most like it, and return the pen of each.

    Other programs ignore the file's colours, and have no grey, so the grid is black and fine there.
    """
    pens, free = {BLACK: nearest_colour(BLACK, USUAL_COLOURS)}, dict(USUAL_COLOURS)
    del free[pens[BLACK]], free[TEAL]
    for colour in sorted({layer.colour for layer in layers} - {BLACK, GREY}):
        pen = pens[colour] = nearest_colour(colour, free or file.colours)
        if free.pop(pen, None):
            file.colours[pen] = colour
    return pens | {GREY: pens[BLACK]}


def jww_bytes(sheet: Sheet) -> bytes:
    """Return a sheet on A3, at the round scale at which it fits. Jw_cad measures it in true millimetres."""
    (low, high), (strokes, texts) = sheet.bounds(), flattened(sheet)
    needed, middle = float(((high - low) / A3_MM).max()), (low + high) / 2
    scale = float(next(size for step in SCALES if (size := step * 10 ** np.floor(np.log10(needed))) >= needed))
    file, layers = JwwFile(scale), {layer for layer, _ in strokes} | {text.layer for text in texts}
    numbers, pens = _numbered(layers, file), _pens(layers, file)

    @cache
    def look(layer: Layer, is_line: bool) -> Look:
        if layer.hidden:
            return Look(*numbers[_place_of(layer.name)], UNPRINTED)
        width = max(1, round(layer.weight / 100 * DOTS_PER_MM)) * is_line
        return Look(*numbers[_place_of(layer.name)], pens[layer.colour], DASHED if layer.dashed else SOLID, width)

    for layer, points in strokes:
        on_paper = shapely.LineString((points - middle) / scale).simplify(TOLERANCE_MM, preserve_topology=False)
        file.add_line(look(layer, True), list(on_paper.coords))
    for text in texts:
        shown, size = text.text.replace("^", "^ "), EM * text.height / scale
        length = size * len(shown.encode("cp932", "replace")) / 2  # a letter of one byte is half as wide
        x, y = (text.at - middle) / scale - np.multiply(ANCHORS[text.align], (length, size))
        file.add_text(look(text.layer, False), shown, x, y, size, length)
    return file.to_bytes()
