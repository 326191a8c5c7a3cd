"""A survey's numbered defects, and where the photos could have shown cracks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely

from cracktrace.assemble.sources import SourcePhoto, Window, best_view, read_view, views_of
from cracktrace.crackmap import CrackMap
from cracktrace.examine.pictures import encode_jpeg
from cracktrace.measure.summary import Vertices
from cracktrace.work.cache import Blob

CLOSE_UP_PX = 480
WIDEST_BELIEVED_MM = 10.0  # on a building in use, a wider line is far more often a joint, a cable or a shadow
COVERAGE_WIDTHS_MM = (0.1, 0.2, 0.3)


@dataclass
class Defect:
    """Sizes are in the map's units."""

    number: str  # C and the crack's id, or S and a count for damaged areas
    kind: str  # "crack", "spall" or "delamination"
    point: np.ndarray  # a crack's widest point, or an area's middle
    confidence: float
    corrected: bool
    view: SourcePhoto | None
    length: float | None = None
    width: float | None = None
    uncertainty: float | None = None
    area: float | None = None
    questioned: bool = False
    close_up: Blob | None = None


def questioned_cracks(crack_map: CrackMap) -> set[int]:
    """Return the cracks of a survey that are wider than cracks are, and that nobody has read or checked."""
    if "survey" not in crack_map.record or crack_map.units != "mm":
        return set()
    wide = (run for run in crack_map.runs if (run.widths[run.width_from != "hand"] > WIDEST_BELIEVED_MM).any())
    return {run.crack for run in wide if not run.checked}


def list_defects(crack_map: CrackMap) -> list[Defect]:
    views, defects, questioned = views_of(crack_map), [], questioned_cracks(crack_map)
    tree = shapely.STRtree([view.footprint for view in views])

    def seen_best(point: np.ndarray) -> SourcePhoto | None:
        return best_view([views[index] for index in tree.query(shapely.Point(point))], point[None])

    for crack, runs in crack_map.cracks().items():
        own = Vertices.of(runs)
        widest = own.widest()
        point = np.array([widest.x, widest.y]) if widest else own.points[len(own.points) // 2]
        confidence, corrected = max(run.confidence for run in runs), bool(own.corrected.any())
        sizes = (own.length, widest.width, widest.uncertainty) if widest else (own.length, None, None)
        defects.append(Defect(f"C{crack}", "crack", point, confidence, corrected, seen_best(point), *sizes))
        defects[-1].questioned = crack in questioned
    for number, area in enumerate(crack_map.damage, 1):
        point = np.array(area.polygon.representative_point().coords[0])
        defects.append(
            Defect(f"S{number}", area.kind, point, area.confidence, area.corrected, seen_best(point), area=area.area)
        )
    return defects


def cut_close_ups(photo: Path, window: Window | None, places_px: list[tuple[float, float, float]]) -> list[Blob]:
    """Squares of the photo's own pixels, each given by its centre and its side, with the centre ringed."""
    rgb, cuts = read_view(photo, window), []
    for x, y, side in places_px:
        size = int(min(max(side, CLOSE_UP_PX), *rgb.shape[:2]))
        left, top = (
            int(np.clip(at - size / 2, 0, limit - size)) for at, limit in ((x, rgb.shape[1]), (y, rgb.shape[0]))
        )
        cut = cv2.resize(rgb[top : top + size, left : left + size], (CLOSE_UP_PX,) * 2, interpolation=cv2.INTER_AREA)
        centre = (round((x - left) * CLOSE_UP_PX / size), round((y - top) * CLOSE_UP_PX / size))
        cuts.append(Blob(encode_jpeg(cv2.circle(cut, centre, 30, (255, 140, 0), 2, cv2.LINE_AA), 80)))
    return cuts


def coverage(
    crack_map: CrackMap, widths_mm: Sequence[float] = (*COVERAGE_WIDTHS_MM, np.inf)
) -> dict[float, shapely.Geometry]:
    """By width, where some photo could show a crack so narrow. Infinity stands for any photo at all."""
    views, unseen = views_of(crack_map), shapely.union_all(crack_map.unseen)
    widths = widths_mm if crack_map.units == "mm" else (np.inf,)
    return {
        width: (
            shapely.union_all([view.footprint for view in views if (view.narrowest or 0) <= width]) & crack_map.outline
        )
        - unseen
        for width in widths
    }
