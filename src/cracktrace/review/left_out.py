"""What was left out of a map, for the reviewer to take back."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from cracktrace.corrections.segments import REACH_PX
from cracktrace.crackmap import UNDER_A_SPALL, CrackMap
from cracktrace.errors import InputError
from cracktrace.files import read_json
from cracktrace.language import say
from cracktrace.review.stored import Stamp, stamp_of

PROBES = 9  # the points along an item at which the map is looked at


@dataclass(frozen=True, eq=False)
class Item:
    feature: dict[str, Any]
    probes: np.ndarray


def _item(feature: dict[str, Any], lang: str) -> Item:
    shape, told = shapely.geometry.shape(feature["geometry"]), feature["properties"]
    words = {"verdict": say(told["verdict"], lang), "reason": say(told["reason"], lang), "length": shape.length}
    line = shape.exterior if isinstance(shape, shapely.Polygon) else shape
    probes = shapely.line_interpolate_point(line, (np.arange(PROBES) + 0.5) / PROBES, normalized=True)
    return Item(feature | {"properties": told | words | {"left_out": True}}, shapely.get_coordinates(probes))


@lru_cache(maxsize=8)
def _items(path: Path, _stamp: Stamp, lang: str) -> tuple[list[Item], np.ndarray, np.ndarray]:
    """Return a file's items in order, all their probes, and which of those belong to areas."""
    try:
        features = [f for f in read_json(path)["features"] if f["properties"]["reason"] != UNDER_A_SPALL]
    except InputError:  # the first release wrote none, and a run may be replacing it
        features = []
    items = [_item(feature, lang) for feature in features]
    items.sort(key=lambda item: ((told := item.feature["properties"])["confidence"] - 1.05) * told["length"])
    is_area = np.repeat([item.feature["geometry"]["type"] == "Polygon" for item in items], PROBES).astype(bool)
    return items, np.reshape([item.probes for item in items], (-1, 2)), is_area


def left_out_of(crack_map: CrackMap, results: Path, lang: str) -> list[Item]:
    """Return what was left out of a map and is neither taken back nor ignored, the likeliest mistakes first."""
    path = results / "left-out" / f"{crack_map.name}.geojson"
    items, probes, is_area = _items(path, stamp_of(path), lang)
    reach = REACH_PX * min(view["pixel"] for view in crack_map.record["views"])
    lines = np.vstack([np.empty((0, 2)), *(run.points for run in crack_map.runs if run.corrected)])
    taken = np.isfinite(
        KDTree(lines, 64, compact_nodes=False, balanced_tree=False).query(probes, distance_upper_bound=reach)[0]
    )
    areas = shapely.STRtree([area.polygon for area in crack_map.damage if area.corrected])
    taken[is_area] = np.isin(
        np.arange(is_area.sum()), areas.query(shapely.points(probes[is_area]), "dwithin", reach)[0]
    )
    for part in crack_map.unseen:
        taken |= shapely.contains_xy(part, *probes.T)
    return [item for item, share in zip(items, taken.reshape(-1, PROBES).mean(axis=1), strict=True) if share < 0.5]
