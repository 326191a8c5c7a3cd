"""Sheets in Jw_cad's own format, which has 16 groups of 16 layers, each group with its scale."""

import re
import unicodedata
from functools import cache
from itertools import pairwise
from typing import Any

import ezjww
import numpy as np
import shapely

from cracktrace.export.sheet import Layer, Sheet
from cracktrace.export.style import hatch_lines, nearest_colour

PER_GROUP = 16
A3, A3_MM = 3, np.array([400, 277])  # less the margins
SCALES = (1, 2, 2.5, 3, 4, 5, 6, 8, 10)  # times a power of ten
# Jw_cad's numbers for the extended colours, which unlike the first eight do not change with the user's settings.
COLOURS = {
    101: "#000000", 102: "#ff0000", 103: "#00ff00", 104: "#0000ff", 106: "#ff00ff", 107: "#00ffff", 111: "#ff8000",
    112: "#80c080", 113: "#0080ff", 114: "#8040ff", 116: "#808080",
}  # fmt: skip
SOLID, DASHED = 1, 3
TOLERANCE_MM = 0.02  # on paper; lines are single segments here, so a crack keeps only the vertices that show


def _place_of(name: str) -> tuple[str, str]:
    """Return the names of the group and the layer that hold a DXF layer. A step has one layer."""
    if step := re.match(r"STEP\d+", name):
        return "STEPS", step[0]
    if name.startswith("CRACK_"):
        return "CORRECTED" if name.endswith("_CORRECTED") else "CRACKS", name.removeprefix("CRACK_").removesuffix(
            "_CORRECTED"
        )
    if name.startswith(("SPALL", "DELAMINATION", "EXPOSED_BAR")):
        return "AREAS", name
    return "FRAME", "LEGEND" if name.startswith("LEGEND") else name


def _numbered(layers: list[Layer], groups: list[dict[str, Any]]) -> dict[tuple[str, str], tuple[int, int]]:
    """Name the groups and their layers, and return the numbers of each place. What does not fit shares the last."""
    places = {_place_of(layer.name) for layer in layers}
    numbers, slot = dict[tuple[str, str], tuple[int, int]](), 0
    for title in ("FRAME", "CRACKS", "CORRECTED", "AREAS", "STEPS"):
        for place in sorted((p for p in places if p[0] == title), key=lambda p: (len(p[1]) * (title == "STEPS"), p)):
            group, layer = numbers[place] = divmod(min(slot, PER_GROUP**2 - 1), PER_GROUP)
            groups[group]["name"], groups[group]["layers"][layer]["name"], slot = title, place[1], slot + 1
        slot += -slot % PER_GROUP
    return numbers


def jww_bytes(sheet: Sheet) -> bytes:
    """Return a sheet on A3, at the round scale at which it fits. Jw_cad measures it in true millimetres."""
    (low, high), document = sheet.bounds(), ezjww.new_jww_document()
    needed = float(((high - low) / A3_MM).max())
    scale = next(size for step in SCALES if (size := step * 10 ** np.floor(np.log10(needed))) >= needed)
    options: Any = document["options"]
    for group in options["layer_groups"]:
        group["scale"], group["layers"][0]["name"], group["layers"][1]["name"] = float(scale), "", ""
    lines = sheet.lines + [
        (layer, line)
        for layer, polygon, crossed in sheet.areas
        for line in [
            *map(shapely.get_coordinates, shapely.get_rings(polygon)),
            *hatch_lines(polygon, sheet.height, crossed),
        ]
    ]
    numbers = _numbered(
        [*(layer for layer, _ in lines), *(text.layer for text in sheet.texts)], options["layer_groups"]
    )

    @cache
    def base(layer: Layer, is_line: bool) -> dict[str, int]:
        group, number = numbers[_place_of(layer.name)]
        pen = {"pen_style": DASHED if layer.dashed else SOLID, "pen_width": layer.weight * is_line}
        return pen | {"pen_color": nearest_colour(layer.colour, COLOURS), "layer": number, "layer_group": group}

    drawing = ezjww.new(paper_size=A3)
    space, middle = drawing.modelspace(), (low + high) / 2
    for layer, line in lines:
        on_paper = shapely.LineString((line - middle) / scale).simplify(TOLERANCE_MM, preserve_topology=False)
        attributes = base(layer, True)
        for start, stop in pairwise(on_paper.coords):
            if start != stop:
                space.add_line(start, stop, jwwattribs=attributes)
    for text in sheet.texts:
        shown, size = text.text.encode("cp932", "replace").decode("cp932").replace("^", "^ "), 1.3 * text.height / scale
        length = size * sum(1 if unicodedata.east_asian_width(letter) in "WF" else 0.5 for letter in shown)
        back = {"LEFT": (0, 0), "MIDDLE_LEFT": (0, 0.5), "MIDDLE_CENTER": (0.5, 0.5), "MIDDLE_RIGHT": (1, 0.5)}[
            text.align
        ]
        x, y = ((text.at - middle) / scale - np.multiply(back, (length, size))).tolist()
        space.add_text(shown, (x, y), size_x=float(size), size_y=float(size), jwwattribs=base(text.layer, False))
    document["entities"], options["paper_size"] = list(space), A3
    return ezjww.to_jww_bytes(document)
