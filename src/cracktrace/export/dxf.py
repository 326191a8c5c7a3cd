"""Crack maps as DXF: 1:1, on layers, in R2010 or in R12 for Jw_cad."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from ezdxf import const, units, zoom
from ezdxf.document import Drawing
from ezdxf.enums import TextEntityAlignment as Align

from cracktrace.crackmap import CrackMap, Damage, polygons_of
from cracktrace.export.labels import place_labels
from cracktrace.export.style import Pen, area_colour, hatch_lines, plain, round_length, styled_runs, title_of
from cracktrace.export.words import say
from cracktrace.rectify.warp import Canvas
from cracktrace.settings import Settings, rgb_of

BLACK, GREY = "#000000", "#808080"
# The colour numbers that every program agrees on. 7 shows black on paper and white on a dark screen.
_BASIC_COLOURS = {
    1: (255, 0, 0),
    2: (255, 255, 0),
    3: (0, 200, 0),
    4: (0, 255, 255),
    5: (0, 0, 255),
    6: (255, 0, 255),
    7: (0, 0, 0),
    8: (128, 128, 128),
    30: (255, 127, 0),
    150: (0, 127, 255),
}


def _literal(text: str) -> str:
    """CAD programs act on %% codes, backslashes and carets."""
    return plain(text).replace("%%", "% % ").replace("%<", "% <").replace("\\", "/").replace("^", "^ ")[:250]


class _Drawing:
    def __init__(self, crack_map: CrackMap, settings: Settings) -> None:
        self.map, self.settings, self.old = crack_map, settings, settings.dxf == "r12"
        left, bottom, right, top = self.bounds = crack_map.outline.bounds
        self.height = round_length(max(right - left, top - bottom) / 75)
        self.doc = Drawing.new("R12" if self.old else "R2010")
        if self.old:
            self.doc.encoding = "cp932"
        else:
            self.doc.units = units.MM if crack_map.units == "mm" else 0
            self.doc.header["$MEASUREMENT"] = 1
        self.doc.linetypes.add(
            "DASHED", [1.2 * self.height, 0.8 * self.height, -0.4 * self.height], description="- - -"
        )
        self.doc.styles.add("NOTES", font="txt" if self.old else "msgothic.ttc")
        if self.old:
            self.doc.styles.get("NOTES").dxf.bigfont = "extfont2.shx"
        self.space = self.doc.modelspace()

    def layer(self, name: str, colour: str = BLACK, dashed: bool = False, weight: int = 18) -> dict[str, str]:
        if name not in self.doc.layers:
            number = min(_BASIC_COLOURS, key=lambda n: np.abs(np.subtract(_BASIC_COLOURS[n], rgb_of(colour))).sum())
            layer = self.doc.layers.add(name, color=number, linetype="DASHED" if dashed else "Continuous")
            if not self.old:
                layer.dxf.lineweight = weight
        return {"layer": name}

    def line(self, points: np.ndarray, attributes: dict[str, str], closed: bool = False) -> None:
        vertices = np.round(points, 3).tolist()
        if self.old:
            self.space.add_polyline2d(
                vertices, close=closed, dxfattribs=attributes | {"flags": const.POLYLINE_GENERATE_LINETYPE_PATTERN}
            )
        else:
            line = self.space.add_lwpolyline(
                [], close=closed, dxfattribs=attributes | {"flags": const.LWPOLYLINE_PLINEGEN}
            )
            line.lwpoints.set([(x, y, 0, 0, 0) for x, y in vertices])  # adding them one by one takes quadratic time

    def text(
        self, text: str, at: Sequence[float], attributes: dict[str, str], align: Align = Align.LEFT, size: float = 1
    ) -> None:
        if (
            self.old
        ):  # its escapes have four digits, so a character beyond them becomes the printer's mark for one missing
            text = re.sub("[\U00010000-\U0010ffff]", "〓", text)
        self.space.add_text(
            _literal(text), height=size * self.height, dxfattribs=attributes | {"style": "NOTES"}
        ).set_placement(tuple(at), align=align)

    def cracks(self, runs: CrackMap, prefix: str | None = None) -> list[Pen]:
        pens = set()
        for pen, run in styled_runs(runs, self.settings):
            kind = "" if pen.key.startswith("W_") or prefix else run.kind.upper()
            corrected = "CORR" if self.old else "CORRECTED"  # R12 allows 31 letters
            name = "_".join(filter(None, (prefix or "CRACK", kind, pen.key, corrected * run.corrected)))
            self.line(run.points, self.layer(name, pen.colour, pen.dashed, 35))
            pens.add(pen)
        return sorted(pens, key=lambda pen: pen.order)

    def area(self, area: Damage, name: str) -> None:
        attributes, crossed = (
            self.layer(name, area_colour(area.kind, self.settings)),
            area.kind == "spall",
        )
        rings = [np.array(ring.coords)[:-1] for ring in shapely.get_rings(area.polygon)]
        for ring in rings:
            self.line(ring, attributes, closed=True)
        if self.old:
            for start, *_, stop in hatch_lines(area.polygon, self.height, crossed):
                self.space.add_line(start.tolist(), stop.tolist(), dxfattribs=attributes)
            return
        hatch = self.space.add_hatch(const.BYLAYER, dxfattribs=attributes)
        hatch.set_pattern_fill("ANSI37" if crossed else "ANSI31", const.BYLAYER, scale=self.height / 3.175)
        for index, ring in enumerate(rings):
            hatch.paths.add_polyline_path(
                ring.round(3).tolist(), flags=const.BOUNDARY_PATH_DEFAULT if index else const.BOUNDARY_PATH_EXTERNAL
            )

    def frame(self, title: str, pens: list[Pen]) -> None:
        """Outline, grid, unseen parts, title, legend and scale bar."""
        (left, bottom, right, _), height, lang = self.bounds, self.height, self.settings.lang
        self.line(np.array(self.map.outline.exterior.coords)[:-1], self.layer("OUTLINE", weight=50), closed=True)
        for part in self.map.unseen:
            self.line(np.array(part.exterior.coords)[:-1], self.layer("NOT_SEEN", GREY, dashed=True), closed=True)
        if grid := self.map.grid:
            for start, stop in grid.lines():
                self.space.add_line(start.tolist(), stop.tolist(), dxfattribs=self.layer("GRID", GREY, weight=9))
            names = self.layer("GRID_LABELS", GREY)
            for label, (low, high) in zip(grid.column_labels, pairwise(grid.xs), strict=True):
                self.text(label, ((low + high) / 2, grid.ys[-1] + 1.5 * height), names, Align.MIDDLE_CENTER, 1.4)
            for label, (low, high) in zip(grid.row_labels, pairwise(grid.ys), strict=True):
                self.text(label, (-height, (low + high) / 2), names, Align.MIDDLE_RIGHT, 1.4)
        notes, bar = self.layer("NOTES"), round_length((right - left) / 3)
        self.text(title, (left, bottom - 3.5 * height), notes, size=1.5)
        remark = (
            "Units: mm, 1:1. Labels: crack and largest width."
            if self.map.units == "mm"
            else "Units: px (no scale was given)."
        )
        self.text(
            say(remark, lang) + (say(" * corrected", lang) if self.map.record.get("corrections") else ""),
            (left, bottom - 5.7 * height),
            notes,
        )
        level = bottom - 8.5 * height
        self.line(np.array([[0, 0.8], [0, 0], [1, 0], [1, 0.8]]) * [bar, height] + [left, level], notes)
        self.text(f"{bar:g} {self.map.units}", (left + bar + height, level), notes)
        for row, pen in enumerate(pens, 1):
            key = self.layer(f"LEGEND_{pen.order}", pen.colour, pen.dashed, 35)
            self.space.add_line(
                (left, level - 2 * row * height), (left + 4 * height, level - 2 * row * height), dxfattribs=key
            )
            self.text(pen.label, (left + 5 * height, level - 2 * row * height), notes, Align.MIDDLE_LEFT)

    def finish(self) -> bytes:
        left, bottom, right, top = self.bounds
        low, high = (
            (left - 6 * self.height, bottom - 20 * self.height),
            (right + 2 * self.height, top + 4 * self.height),
        )
        zoom.window(self.space, low, high)
        self.space.dxf.extmin, self.space.dxf.extmax = (*low, 0), (*high, 0)
        stream = io.StringIO()
        self.doc.write(stream)
        return self.doc.encode(stream.getvalue().replace("\n", "\r\n"))


def map_dxf(crack_map: CrackMap, settings: Settings, underlay: tuple[str, Canvas] | None = None) -> bytes:
    """`underlay` is the rectified photo's path from the drawing, and its place. R12 cannot hold one."""
    drawing = _Drawing(crack_map, settings)
    if underlay and not drawing.old:
        path, canvas = underlay
        left, bottom, right, top = canvas.bounds
        image = drawing.doc.add_image_def(path, (canvas.columns, canvas.rows))
        drawing.doc.set_raster_variables(frame=0, quality=1, units="mm" if crack_map.units == "mm" else "none")
        drawing.space.add_image(image, (left, bottom), (right - left, top - bottom), dxfattribs=drawing.layer("PHOTO"))
    for area in crack_map.damage:
        drawing.area(area, area.kind.upper() + "_CORRECTED" * area.corrected)
    pens = drawing.cracks(crack_map)
    size = 1.0 if len(crack_map.cracks()) < 80 else 0.5
    for label in place_labels(crack_map, size * drawing.height):
        drawing.text(label.text, label.box[:2], drawing.layer("WIDTHS"), size=size)
        drawing.space.add_line(label.anchor, label.leader_end, dxfattribs=drawing.layer("WIDTHS"))
    drawing.frame(title_of(crack_map, settings.lang), pens)
    return drawing.finish()


def steps_dxf(maps: Sequence[CrackMap], settings: Settings, title: str) -> bytes:
    """Each step's layers hold what appeared in it, so the layers up to a step make that step's map."""
    last = maps[-1]
    drawing, pens = _Drawing(last, settings), set[Pen]()
    earlier: dict[str, shapely.Geometry] = {}
    for crack_map in maps:
        for area in crack_map.damage:
            known = earlier.get(area.kind, shapely.Polygon())
            for part in polygons_of(area.polygon - known, drawing.height**2):
                drawing.area(
                    replace(area, polygon=part),
                    f"STEP{crack_map.step.index if crack_map.step else 0:02}_{area.kind.upper()}",
                )
            earlier[area.kind] = known | area.polygon
    for step in sorted({run.first_step or 0 for run in last.runs}):
        pens.update(
            drawing.cracks(
                replace(last, runs=[run for run in last.runs if (run.first_step or 0) == step]), f"STEP{step:02}"
            )
        )
    drawing.frame(title, sorted(pens, key=lambda pen: pen.order))
    return drawing.finish()
