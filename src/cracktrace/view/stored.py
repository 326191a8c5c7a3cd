"""The photos behind a finished map, as its record names them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import CrackMap
from cracktrace.photo.ortho import Orthophoto
from cracktrace.photo.read import read_rgb
from cracktrace.rectify.mapping import Mapping
from cracktrace.view.findings import Site

Window = tuple[int, int, int, int]  # left, top, right and bottom in an orthophoto


def read_view(photo: Path, window: Window | None) -> np.ndarray:
    return Orthophoto(photo).window(*window) if window else read_rgb(photo)


@dataclass(eq=False)
class View:
    photo: Path
    window: Window | None
    mapping: Mapping
    pixel: float
    narrowest: float | None  # None for a drawing
    grid_line_px: float

    @cached_property
    def footprint(self) -> shapely.Polygon:
        return self.mapping.footprint()

    def site(self, crack_map: CrackMap) -> Site:
        lines = crack_map.grid.lines() if crack_map.grid and self.grid_line_px else []
        lines = [polyline.resample(line, 20 * self.pixel) for line in lines]
        return Site(self.mapping, crack_map.outline, self.footprint, lines, self.grid_line_px)


def views_of(crack_map: CrackMap) -> list[View]:
    return [
        View(
            Path(view["photo"]),
            view["window"] and tuple(view["window"]),
            Mapping.from_json(view["mapping"]),
            view["pixel"],
            view["narrowest"],
            view["grid_line_px"],
        )
        for view in crack_map.record.get("views", [])
    ]


def best_view(views: list[View], points: np.ndarray) -> View | None:
    """The view that shows most of the points; of those, the one that shows the finest cracks, nearest its middle."""

    def merit(view: View) -> tuple[int, float]:
        off_centre = view.footprint.centroid.distance(shapely.Point(points.mean(axis=0))) / np.sqrt(view.footprint.area)
        return int(shapely.intersects_xy(view.footprint, *points.T).sum()), -(view.narrowest or 1e9) * (
            1 + 0.2 * off_centre
        )

    best = max(views, key=merit, default=None)
    return best if best and merit(best)[0] else None
