"""The lists beside a map in review."""

import csv
from pathlib import Path
from typing import Any

import shapely

from cracktrace.crackmap import KINDS, UNDER_A_SPALL, CrackMap
from cracktrace.files import read_json
from cracktrace.language import say
from cracktrace.measure.summary import Vertices
from cracktrace.tabulate.tables import widest_columns

MOST_LEFT_OUT = 1500
SAME_LINE_PX = 4


def widest_points(crack_map: CrackMap) -> list[dict[str, Any]]:
    """Return the widest point of each kind of crack on the face and in each cell, with the outline of that area."""
    vertices, cells = Vertices.of(crack_map.runs), crack_map.grid.cells() if crack_map.grid else {}
    return [
        {
            "area": name,
            "kind": kind,
            "outline": list(region.exterior.coords),
            "middle": own.points[len(own.points) // 2].tolist(),
        }
        | {"crack": int(own.cracks[len(own.points) // 2])}
        | widest_columns(own, crack_map.units)
        for name, region in {"all": crack_map.outline, **cells}.items()
        for inside in [vertices.inside(region)]
        for kind in KINDS
        if len((own := inside.of_kind(kind)).points)
    ]


def readings_of(crack_map: CrackMap, results: Path) -> list[tuple[float, float, float]]:
    """Return x, y and width of the hand readings: those of the last run, and those entered since."""
    edits = crack_map.record.get("corrections", [])
    found = [(edit["x"], edit["y"], edit["value"]) for edit in edits if edit["action"] == "reading" and edit["here"]]
    if (table := results / "tables" / "readings.csv").is_file():
        with table.open(encoding="utf-8-sig", newline="") as file:
            rows = [row for row in csv.DictReader(file) if row["photo"] == crack_map.photo and row["x_mm"]]
        listed = [(float(row["x_mm"]), float(row["y_mm"]), float(row["known_mm"])) for row in rows]
        found += [(x, y, width) for x, y, width in listed if all(abs(x - a) + abs(y - b) > 1 for a, b, _ in found)]
    return found


def left_out_of(crack_map: CrackMap, results: Path, lang: str) -> list[dict[str, Any]]:
    """Return what was left out of a map and has not been taken back, the likeliest mistakes first."""
    path = results / "left-out" / f"{crack_map.name}.geojson"
    features = read_json(path)["features"] if path.is_file() else []
    reach = SAME_LINE_PX * min(view["pixel"] for view in crack_map.record["views"])
    taken = [shapely.LineString(run.points).buffer(reach) for run in crack_map.runs if run.corrected]
    taken_back = shapely.union_all(
        [shapely.Polygon(), *taken, *(a.polygon.buffer(reach) for a in crack_map.damage if a.corrected)]
    )
    found = []
    for feature in features:
        shape, told = shapely.geometry.shape(feature["geometry"]), feature["properties"]
        if told["reason"] != UNDER_A_SPALL and (shape - taken_back).length > shape.length / 2:
            words = {"verdict": say(told["verdict"], lang), "reason": say(told["reason"], lang), "length": shape.length}
            found.append(feature | {"properties": told | words | {"left_out": True}})
    return sorted(found, key=lambda f: (f["properties"]["confidence"] - 1.05) * f["properties"]["length"])[
        :MOST_LEFT_OUT
    ]
