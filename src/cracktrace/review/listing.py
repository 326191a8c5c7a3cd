"""The lists beside a map in review: its widest points, the finds to check, and its hand readings."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from cracktrace.assemble.known_widths import READING_REACH_MM
from cracktrace.corrections.segments import boxes_of, boxes_touch, nearest_vertex, reach_of
from cracktrace.crackmap import KINDS, CrackMap, Damage, Run
from cracktrace.measure.summary import Vertices
from cracktrace.tabulate.widths import ANY, StepWidths, widest_columns

Row = dict[str, Any]
Sizes = dict[Run, tuple[float, float]]  # length and largest width
Reading = tuple[float, float, float]  # x, y and width


def _rows(name: str, region: shapely.Polygon, inside: Vertices, units: str) -> list[Row]:
    """Return an area's widest point of each kind. `next_width` is what it would be without that crack."""
    rows = []
    for kind in (kind for number, kind in enumerate(KINDS) if (inside.kinds == number).any()):
        own = inside.of_kind(kind)
        middle = len(own.points) // 2
        row = {
            "area": name,
            "kind": kind,
            "outline": list(region.exterior.coords),
            "middle": own.points[middle].tolist(),
        }
        row |= {"crack": int(own.cracks[middle])} | widest_columns(own, units)
        rows.append(row | {"next_width": float(np.nanmax(own.widths[own.cracks != row["crack"]], initial=0))})
    return rows


def _vertices(runs: list[Run], crack_map: CrackMap) -> Vertices:
    """As in `width_history`, a crack that strays just outside the face counts for the outer cells."""
    vertices = Vertices.of(runs)
    vertices.points = np.clip(vertices.points, crack_map.outline.bounds[:2], crack_map.outline.bounds[2:])
    return vertices


def _deciding(runs: list[Run], sizes: Sizes) -> list[Run]:
    """Return the widest run and the widest of another crack, or all the runs if none is open."""
    first = max(runs, key=lambda run: sizes[run][1], default=None)
    if not first or not sizes[first][1]:
        return runs
    return [first, max((run for run in runs if run.crack != first.crack), key=lambda run: sizes[run][1], default=first)]


def _as_reported(rows: list[Row], crack_map: CrackMap) -> list[Row]:
    """Return the map's widest points with the readings of the project's table, where `width_history` reports those."""
    if not (readings := crack_map.record.get("readings")):
        return rows
    widths, by_place = StepWidths.of(crack_map), {(row["area"], row["kind"]): row for row in rows}
    points = shapely.MultiPoint([reading["point"] for reading in readings if reading["point"]])
    # With `hand_first`, a reading stands for its whole crack, and one of a named area for several cells.
    is_local = not crack_map.record["settings"]["hand_first"] and all(own["point"] for own in readings)
    reported = []
    for name, region in {"all": None, **(crack_map.grid.cells() if crack_map.grid else {})}.items():
        shape = region or crack_map.outline
        is_near = not region or not is_local or region.dwithin(points, READING_REACH_MM)
        for kind in (*KINDS, ANY):
            row = by_place.get((name, kind))
            if is_near and (row or kind in widths.kinds):
                largest = widths.largest(region, kind)
                if largest.get("width_from") == "hand" or (not row and "max_width_mm" in largest):
                    place = {"outline": list(shape.exterior.coords), "middle": shape.centroid.coords[0]}
                    row = (
                        {"area": name, "kind": kind, "crack": None, "next_width": largest["max_width_mm"]}
                        | place
                        | largest
                    )
                elif row:
                    row = row | largest
            reported += [row] if row else []
    return reported


@dataclass(frozen=True)
class Figures:
    """A map's widest points and its cracks' lengths."""

    widest: list[Row]
    lengths: dict[int, float]
    cells: dict[str, tuple[list[Run], list[Row]]]  # the runs near each cell, and its rows
    sizes: Sizes

    @classmethod
    def of(cls, crack_map: CrackMap, before: "Figures | None" = None) -> "Figures":
        """Only what differs from `before` is worked out again."""
        bounds, cells = crack_map.outline.bounds, {}
        boxes = np.clip(boxes_of(crack_map.runs), np.tile(bounds[:2], 2), np.tile(bounds[2:], 2))
        for name, cell in crack_map.grid.cells().items() if crack_map.grid else ():
            runs = [crack_map.runs[number] for number in boxes_touch(boxes, cell.bounds)]
            if before and name in before.cells and before.cells[name][0] == runs:
                cells[name] = before.cells[name]
            else:
                cells[name] = runs, _rows(name, cell, _vertices(runs, crack_map).inside(cell), crack_map.units)
        known, lengths = before.sizes if before else {}, defaultdict[int, float](float)
        sizes = {run: known.get(run) or (run.length, run.max_width or 0.0) for run in crack_map.runs}
        for run, (length, _) in sizes.items():
            lengths[run.crack] += length
        deciding = [run for kind in KINDS for run in _deciding([run for run in sizes if run.kind == kind], sizes)]
        whole = _rows("all", crack_map.outline, _vertices(deciding, crack_map), crack_map.units)
        return cls(
            _as_reported(whole + [row for _, own in cells.values() for row in own], crack_map), lengths, cells, sizes
        )


def _is_open(find: Run | Damage) -> bool:
    return not find.checked and not find.corrected


def to_check(crack_map: CrackMap, figures: Figures) -> list[Row]:
    """Return the finds that nobody has looked at, ordered by how much a published figure would change without each.

    That `effect` is a share: of the total length, of the total area of its kind, or, for the drop in a largest width,
    of the largest width on the face. An area is named by a point inside it.
    """
    key, total = f"max_width_{crack_map.units}", sum(figures.lengths.values())
    finds: dict[int, Row] = {
        crack: {"crack": crack, "figure": "length", "effect": figures.lengths[crack] / (total or 1)}
        for crack in sorted({run.crack for run in crack_map.runs if _is_open(run)})
    }
    largest = max((row.get(key, 0) for row in figures.widest), default=0)
    for row in (row for row in figures.widest if row.get(key) and row["crack"] in finds):
        if (effect := (row[key] - row["next_width"]) / largest) > finds[row["crack"]]["effect"]:
            width = {"area": row["area"], "kind": row["kind"], "width": row[key]}
            finds[row["crack"]] |= {"figure": "width", "effect": effect} | width
    areas = [
        {"at": area.polygon.representative_point().coords[0], "kind": area.kind, "figure": "area"}
        | {"effect": area.area / sum(other.area for other in crack_map.damage if other.kind == area.kind)}
        for area in crack_map.damage
        if _is_open(area)
    ]
    return sorted([*finds.values(), *areas], key=lambda find: -find["effect"])


def readings_of(crack_map: CrackMap) -> list[Reading]:
    """Return the hand readings that have a place: those entered in review that still stand, and the table's."""
    edits = crack_map.record.get("corrections", [])
    entered = [(edit["x"], edit["y"], edit["value"]) for edit in edits if edit["action"] == "reading"]
    by_hand = [run for run in crack_map.runs if entered and run.corrected and "hand" in run.width_from]
    return [own for own in entered if nearest_vertex(by_hand, np.array(own[:2]), reach_of(crack_map))] + [
        (own["point"][0], own["point"][1], own["width_mm"])
        for own in crack_map.record.get("readings", [])
        if own["point"]
    ]
