"""The photos behind a finished map, as its record names them."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import CrackMap
from cracktrace.examine.records import Obstructions, PlacedPhoto
from cracktrace.photo.ortho import Orthophoto
from cracktrace.photo.read import read_rgb
from cracktrace.rectify.mapping import Mapping

Window = tuple[int, int, int, int]  # left, top, right and bottom in an orthophoto


def read_view(photo: Path, window: Window | None) -> np.ndarray:
    return Orthophoto(photo).window(*window)[0] if window else read_rgb(photo)


@dataclass(eq=False)
class SourcePhoto:
    """A photo, or a window of an orthophoto, with its place on a map."""

    photo: Path
    window: Window | None
    mapping: Mapping
    pixel: float
    narrowest: float | None  # None for a drawing
    record: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def footprint(self) -> shapely.Polygon:
        return self.mapping.footprint()

    @property
    def origin_px(self) -> np.ndarray:
        """Where this view's first pixel lies in its photo."""
        return np.array(self.window[:2] if self.window else (0, 0))

    def placed(self, crack_map: CrackMap) -> PlacedPhoto:
        line_px = self.record["grid_line_px"]
        lines = crack_map.grid.lines() if crack_map.grid and line_px else []
        grid_lines = tuple(polyline.resample(line, 20 * self.pixel) for line in lines)
        return PlacedPhoto(self.mapping, crack_map.outline, self.footprint, grid_lines, line_px)

    def obstructions(self, crack_map: CrackMap) -> Obstructions:
        return Obstructions(
            tuple((np.array(line), span) for line, span in self.record["ink"]),
            tuple(area.polygon for area in crack_map.damage if area.kind == "spall"),
            tuple((np.array(mark)[:, :2], np.array(mark)[:, 2]) for mark in self.record["marks"]),
        )


def views_of(crack_map: CrackMap) -> list[SourcePhoto]:
    return [
        SourcePhoto(
            Path(view["photo"]),
            view["window"] and tuple(view["window"]),
            Mapping.from_json(view["mapping"]),
            view["pixel"],
            view["narrowest"],
            view,
        )
        for view in crack_map.record.get("views", [])
    ]


def best_view(views: list[SourcePhoto], points: np.ndarray) -> SourcePhoto | None:
    """The view that shows most of the points; of those, the one that shows the finest cracks, nearest its middle."""

    def merit(view: SourcePhoto) -> tuple[int, float]:
        off_centre = view.footprint.centroid.distance(shapely.Point(points.mean(axis=0))) / np.sqrt(view.footprint.area)
        return int(shapely.intersects_xy(view.footprint, *points.T).sum()), -(view.narrowest or 1e9) * (
            1 + 0.2 * off_centre
        )

    best = max(views, key=merit, default=None)
    return best if best and merit(best)[0] else None
