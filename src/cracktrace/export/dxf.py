"""Sheets as DXF, in R2010 or in R12 for Jw_cad, alone or on a client's drawing."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from ezdxf import const, units, zoom
from ezdxf.document import Drawing
from ezdxf.entities.lwpolyline import LWPolylinePoints
from ezdxf.enums import TextEntityAlignment
from ezdxf.lldxf.types import DXFTag
from pydantic_core import to_json

from cracktrace.crackmap import CrackMap
from cracktrace.export.sheet import Layer, Sheet
from cracktrace.export.strokes import BOLD_WIDTH, DASH, GAP, flattened
from cracktrace.export.style import nearest_colour
from cracktrace.rectify.mapping import project
from cracktrace.rectify.warp import Canvas
from cracktrace.settings import Settings
from cracktrace.survey.elevation import Elevation

# The colour numbers that every program agrees on. 7 shows black on paper and white on a dark screen.
BASIC_COLOURS = {
    1: "#ff0000", 2: "#ffff00", 3: "#00c800", 4: "#00ffff", 5: "#0000ff", 6: "#ff00ff", 7: "#000000", 8: "#808080",
    30: "#ff7f00", 150: "#007fff",
}  # fmt: skip
# LibreCAD takes a style's name for that of a font, and this one of its own has Japanese. Others go by the font's file.
TEXT_STYLE = "AZOMIX"
ON_ELEVATION = "CT_"  # before the names of what is added to a client's drawing, but the text style


def _literal(text: str) -> str:
    """CAD programs act on %% codes, backslashes and carets."""
    return text.replace("%%", "% % ").replace("%<", "% <").replace("\\", "/").replace("^", "^ ")[:250]


class _PlainPoints(LWPolylinePoints):
    """Vertices without breadths or bulges, written as one tag. With a tag for each, a map takes seconds."""

    def dxftags(self) -> Iterator[DXFTag]:
        listed = to_json(np.reshape(self.values, (-1, 5))[:, :2].tolist()).decode()  # quicker than Python's own digits
        yield DXFTag(10, listed.strip("[]").replace("],[", "\n 10\n").replace(",", "\n 20\n"))


class _Plotter:
    """Puts a sheet into a drawing. `matrix` turns, scales and shifts it, and all names get the `prefix`."""

    def __init__(self, drawing: Drawing, sheet: Sheet, matrix: np.ndarray, prefix: str = "") -> None:
        self.drawing, self.space, self.sheet, self.matrix, self.prefix = (
            drawing,
            drawing.modelspace(),
            sheet,
            matrix,
            prefix,
        )
        self.old, self.zoom = drawing.dxfversion <= const.DXF12, float(np.hypot(*matrix[:2, 0]))
        self.height, self._first = self.zoom * sheet.height, dict[str, Layer]()
        if f"{prefix}DASHED" not in drawing.linetypes:
            pattern = [(DASH + GAP) * self.height, DASH * self.height, -GAP * self.height]
            drawing.linetypes.add(f"{prefix}DASHED", pattern, description="- - -")
        if TEXT_STYLE not in drawing.styles:
            style = drawing.styles.add(TEXT_STYLE, font="txt" if self.old else "msgothic.ttc")
            style.dxf.bigfont = "extfont2.shx" if self.old else ""

    def on(self, layer: Layer) -> dict[str, Any]:
        """Return the attributes of an entity on a layer. A step's layer holds all kinds, so a line may have its own."""
        name = self.prefix + layer.name
        name = name.replace("CORRECTED", "CORR")[:31] if self.old else name  # R12 allows 31 letters
        dashes = f"{self.prefix}DASHED" if layer.dashed else "Continuous"
        look: dict[str, Any] = {"linetype": dashes} | ({} if self.old else {"lineweight": layer.weight})
        if name not in self.drawing.layers:
            added = self.drawing.layers.add(name, color=nearest_colour(layer.colour, BASIC_COLOURS), **look)
            if layer.hidden:
                added.freeze()
        return {"layer": name} | ({} if self._first.setdefault(name, layer) == layer else look)

    def line(self, layer: Layer, points: np.ndarray) -> None:
        closed, breadth = (
            len(points) > 3 and bool((points[0] == points[-1]).all()),
            layer.heavy * BOLD_WIDTH * self.height,
        )
        vertices = project(self.matrix, points[: len(points) - closed]).round(3 if self.zoom >= 1 else 6)
        if len(vertices) == 2 and not layer.of_cracks:
            start, stop = vertices.tolist()
            self.space.add_line(start, stop, dxfattribs=self.on(layer))
        elif self.old:
            more: dict[str, float] = {"flags": const.POLYLINE_GENERATE_LINETYPE_PATTERN}
            more |= dict.fromkeys(("default_start_width", "default_end_width"), breadth)
            self.space.add_polyline2d(vertices.tolist(), close=closed, dxfattribs=self.on(layer) | more)
        else:
            more = {"flags": const.LWPOLYLINE_PLINEGEN, "const_width": breadth}
            line = self.space.add_lwpolyline([], close=closed, dxfattribs=self.on(layer) | more)
            line.lwpoints = _PlainPoints()
            # Adding them one by one takes quadratic time.
            line.lwpoints.set(np.hstack([vertices, np.zeros((len(vertices), 3))]))

    def plot(self) -> None:
        strokes, texts = flattened(self.sheet)
        for stroke in strokes:
            self.line(*stroke)
        for text in texts:
            # R12's escapes have four digits, so a character beyond them becomes the printer's mark for one missing.
            shown = _literal(re.sub("[\U00010000-\U0010ffff]", "〓", text.text) if self.old else text.text)
            attributes = self.on(text.layer) | {"style": TEXT_STYLE}
            self.space.add_text(shown, height=self.zoom * text.height, dxfattribs=attributes).set_placement(
                project(self.matrix, np.array(text.at)).tolist(), align=TextEntityAlignment[text.align]
            )


def _bytes_of(drawing: Drawing) -> bytes:
    stream = io.StringIO()
    drawing.write(stream)
    return drawing.encode(stream.getvalue().replace("\n", "\r\n"))


def dxf_bytes(sheet: Sheet, underlay: tuple[str, Canvas] | None = None) -> bytes:
    """Return a sheet's file. `underlay` is the rectified photo's path from there, and its place; R12 holds none."""
    old, in_mm = sheet.settings.dxf == "r12", sheet.map.units == "mm"
    drawing = Drawing.new("R12" if old else "R2010")
    if old:
        drawing.encoding = "cp932"
    else:
        drawing.units, drawing.header["$MEASUREMENT"], drawing.header["$LWDISPLAY"] = units.MM if in_mm else 0, 1, 1
    plotter = _Plotter(drawing, sheet, np.eye(3))
    if underlay and not old:
        path, canvas = underlay
        left, bottom, right, top = canvas.bounds
        image = drawing.add_image_def(path, (canvas.columns, canvas.rows))
        drawing.set_raster_variables(frame=0, quality=1, units="mm" if in_mm else "none")
        plotter.space.add_image(
            image, (left, bottom), (right - left, top - bottom), dxfattribs=plotter.on(Layer("PHOTO"))
        )
    plotter.plot()
    low, high = (corner.tolist() for corner in sheet.bounds())
    zoom.window(plotter.space, low, high)
    plotter.space.dxf.extmin, plotter.space.dxf.extmax = (*low, 0), (*high, 0)
    return _bytes_of(drawing)


def elevation_bytes(elevation: Elevation, maps: Sequence[CrackMap], settings: Settings) -> bytes:
    """Return a client's drawing with the defects on new layers. Nothing that it held is changed."""
    for crack_map in (crack_map for crack_map in maps if crack_map.name in elevation.matrices):
        sheet, (left, bottom) = Sheet(crack_map, settings), crack_map.outline.bounds[:2]
        sheet.add_defects()
        sheet.add_legend((left, bottom - 3 * sheet.height))
        _Plotter(elevation.drawing, sheet, elevation.matrices[crack_map.name], ON_ELEVATION).plot()
    return _bytes_of(elevation.drawing)
