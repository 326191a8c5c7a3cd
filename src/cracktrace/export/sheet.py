"""What a CAD drawing of a map holds, whatever its file format: lines, hatched areas and texts, on layers, at 1:1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from cracktrace.crackmap import DAMAGE_KINDS, CrackMap, Damage, Grid, polygons_of
from cracktrace.export.labels import place_labels
from cracktrace.export.style import (
    Pen,
    area_colour,
    damage_label,
    plain,
    round_length,
    step_label,
    styled_runs,
    title_of,
)
from cracktrace.language import say
from cracktrace.settings import Settings

BLACK, GREY = "#000000", "#808080"
FINE, USUAL, BOLD = 9, 18, 50  # line weights, in hundredths of a millimetre on paper
MANY_CRACKS = 80  # from here on, labels are half the size
LEGEND_ROWS = 6


@dataclass(frozen=True)
class Layer:
    name: str
    colour: str = BLACK
    dashed: bool = False
    weight: int = USUAL
    heavy: bool = False  # it holds shear cracks, which must stand out where line weights do not show
    of_cracks: bool = False
    hidden: bool = False  # its lines are there to be measured, and others are shown in their place


@dataclass(frozen=True)
class Text:
    layer: Layer
    text: str
    at: tuple[float, float]
    height: float
    align: str  # "LEFT" on the baseline, or "MIDDLE_LEFT", "MIDDLE_CENTER" or "MIDDLE_RIGHT"


class Sheet:
    def __init__(self, crack_map: CrackMap, settings: Settings) -> None:
        self.map, self.settings = crack_map, settings
        left, bottom, right, top = crack_map.outline.bounds
        self.height = round_length(max(right - left, top - bottom) / 75)  # of usual text
        self.lines: list[tuple[Layer, np.ndarray]] = []  # a closed one repeats its first point
        self.areas: list[tuple[Layer, shapely.Polygon, bool]] = []  # hatched, and crossed or not
        self.texts: list[Text] = []
        self.pens: set[Pen] = set()
        self.area_kinds: set[str] = set()

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower left and upper right corner of all that is drawn, with a margin."""
        ends = [
            np.add([text.at], [0.8 * text.height * len(text.text) * text.align.endswith("LEFT"), 0])
            for text in self.texts
        ]
        points = np.vstack([np.reshape(self.map.outline.bounds, (2, 2)), *(line for _, line in self.lines), *ends])
        return points.min(axis=0) - 4 * self.height, points.max(axis=0) + 3 * self.height

    def line(self, layer: Layer, *points: Sequence[float]) -> None:
        self.lines.append((layer, np.array(points, float)))

    def text(self, layer: Layer, text: str, at: Sequence[float], align: str = "LEFT", size: float = 1) -> None:
        self.texts.append(Text(layer, plain(text), (float(at[0]), float(at[1])), size * self.height, align))

    def add_cracks(self, crack_map: CrackMap, prefix: str = "CRACK") -> None:
        for pen, run in styled_runs(crack_map, self.settings):
            parts = (prefix, "" if pen.key.startswith("W_") or prefix != "CRACK" else run.kind.upper(), pen.key)
            self.lines.append(
                (_layer_of(pen, "_".join(filter(None, (*parts, "CORRECTED" * run.corrected)))), run.points)
            )
            self.pens.add(pen)

    def add_area(self, area: Damage, name: str) -> None:
        self.areas.append((Layer(name, area_colour(area.kind, self.settings)), area.polygon, area.kind == "spall"))
        self.area_kinds.add(area.kind)

    def add_defects(self) -> None:
        for area in self.map.damage:
            self.add_area(area, area.kind.upper() + "_CORRECTED" * area.corrected)
        self.add_cracks(self.map)
        self.add_labels()

    def add_labels(self, earlier: Sequence[CrackMap] = ()) -> None:
        size, layer = 1.0 if len(self.map.cracks()) < MANY_CRACKS else 0.5, Layer("WIDTHS")
        for label in place_labels(self.map, size * self.height, lang=self.settings.lang, earlier=earlier):
            self.text(layer, label.text, label.box[:2], size=size)
            self.line(layer, label.anchor, label.leader_end)

    def _add_grid(self, grid: Grid) -> None:
        height, names, sizes = self.height, Layer("GRID_LABELS", GREY), Layer("GRID_DIMENSIONS", GREY, weight=FINE)
        self.lines += [(Layer("GRID", GREY, weight=FINE), line) for line in grid.lines()]
        below, beside = -2.4 * height, grid.xs[-1] + 1.2 * height
        self.line(sizes, (0, below), (grid.xs[-1], below))
        self.line(sizes, (beside, 0), (beside, grid.ys[-1]))
        for x in grid.xs:
            self.line(sizes, (x, below - height / 2), (x, below + height))
        for y in grid.ys:
            self.line(sizes, (beside - height / 2, y), (beside + height / 2, y))
        for label, (low, high) in zip(grid.column_labels, pairwise(grid.xs), strict=True):
            self.text(names, label, ((low + high) / 2, grid.ys[-1] + 1.5 * height), "MIDDLE_CENTER", 1.4)
            self.text(
                sizes, f"{round(high - low, 1):g}", ((low + high) / 2, below + 0.8 * height), "MIDDLE_CENTER", 0.8
            )
        for label, (low, high) in zip(grid.row_labels, pairwise(grid.ys), strict=True):
            self.text(names, label, (-height, (low + high) / 2), "MIDDLE_RIGHT", 1.4)
            self.text(sizes, f"{round(high - low, 1):g}", (beside + height / 2, (low + high) / 2), "MIDDLE_LEFT", 0.8)

    def add_legend(self, corner: Sequence[float]) -> float:
        """Draw the keys of lines and hatches downward from a corner, and return the level below them."""
        height, lang = self.height, self.settings.lang
        keys: list[Pen | str] = [*sorted(self.pens, key=lambda pen: pen.order)]
        keys += [kind for kind in DAMAGE_KINDS if kind in self.area_kinds]
        for number, key in enumerate(keys):
            x, y = corner[0] + 26 * height * (number // LEGEND_ROWS), corner[1] - 2 * height * (number % LEGEND_ROWS)
            if isinstance(key, Pen):
                self.line(_layer_of(key, f"LEGEND_{key.order}"), (x, y), (x + 4 * height, y))
            else:
                box = shapely.box(x, y - 0.7 * height, x + 4 * height, y + 0.7 * height)
                self.add_area(Damage(box, key), f"LEGEND_{key.upper()}")
            label = key.label if isinstance(key, Pen) else damage_label(key, lang)
            self.text(Layer("NOTES"), label, (x + 5 * height, y), "MIDDLE_LEFT")
        return corner[1] - 2 * height * min(len(keys), LEGEND_ROWS)

    def add_frame(self, title: str, over_test: bool = False) -> float:
        """Draw the outline, grid, unseen parts, title, scale bar and legend, and return the level below them."""
        (left, bottom, right, _), height, lang = self.map.outline.bounds, self.height, self.settings.lang
        self.line(Layer("OUTLINE", weight=BOLD), *self.map.outline.exterior.coords)
        for ring in shapely.get_rings(self.map.unseen) if self.map.unseen else []:
            self.line(Layer("NOT_SEEN", GREY, dashed=True), *ring.coords)
        if self.map.grid:
            self._add_grid(self.map.grid)
        notes, bar, level = (
            Layer("NOTES"),
            round_length((right - left) / 3),
            bottom - (6.5 if self.map.grid else 3.5) * height,
        )
        self.text(notes, title, (left, level), size=1.5)
        if self.map.units != "mm":
            remark = say("Units: px (no scale was given).", lang)
        elif over_test:
            remark = say("Units: mm, 1:1. Labels: crack and its largest width over the test.", lang)
        else:
            remark = say("Units: mm, 1:1. Labels: crack and largest width.", lang)
        corrected = any(item.corrected for item in (*self.map.runs, *self.map.damage))  # type: ignore[attr-defined]
        self.text(notes, remark + say(" * corrected", lang) * corrected, (left, level - 2.2 * height))
        level -= 5 * height
        self.line(notes, *(np.array([[0, 0.8], [0, 0], [1, 0], [1, 0.8]]) * [bar, height] + [left, level]))
        self.text(notes, f"{bar:g} {self.map.units}", (left + bar + height, level))
        return self.add_legend((left, level - 2 * height))


def _layer_of(pen: Pen, name: str) -> Layer:
    return Layer(name, pen.colour, pen.dashed, BOLD if pen.heavy else 25, pen.heavy, of_cracks=True)


def map_sheet(crack_map: CrackMap, settings: Settings) -> Sheet:
    sheet = Sheet(crack_map, settings)
    sheet.add_defects()
    sheet.add_frame(title_of(crack_map, settings.lang))
    return sheet


def steps_sheet(maps: Sequence[CrackMap], settings: Settings, title: str) -> Sheet:
    """Return a whole test. Each step's layers hold what appeared in it, so the layers up to a step make its map."""
    last = maps[-1]
    sheet, earlier = Sheet(last, settings), dict[str, shapely.Geometry]()
    numbers = [crack_map.step.index if crack_map.step else 0 for crack_map in maps]
    for number, crack_map in zip(numbers, maps, strict=True):
        for area in crack_map.damage:
            known = earlier.get(area.kind, shapely.Polygon())
            for part in polygons_of(area.polygon - known, sheet.height**2):
                sheet.add_area(replace(area, polygon=part), f"STEP{number:02}_{area.kind.upper()}")
            earlier[area.kind] = known | area.polygon
    for number in sorted({run.first_step or 0 for run in last.runs}):
        grown = replace(last, runs=[run for run in last.runs if (run.first_step or 0) == number])
        sheet.add_cracks(grown, f"STEP{number:02}")
        for runs in grown.cracks().values():  # the step's number beside the line, as on the specimen
            if (longest := max(runs, key=lambda run: run.length)).length > 2 * sheet.height:
                at = longest.points[len(longest.points) // 2] + sheet.height / 4
                sheet.text(Layer(f"STEP{number:02}_LABELS", GREY), str(number), at, size=0.6)
    sheet.add_labels(maps[:-1])
    left, level, rows = (
        last.outline.bounds[0],
        sheet.add_frame(title, over_test=True) - sheet.height,
        max(LEGEND_ROWS, len(maps) // 3 + 1),
    )
    for place, (number, crack_map) in enumerate(zip(numbers, maps, strict=True)):
        at = left + 26 * sheet.height * (place // rows), level - 1.4 * sheet.height * (place % rows)
        sheet.text(Layer("NOTES"), f"STEP{number:02}: {step_label(crack_map, settings.lang)}", at, size=0.7)
    return sheet
