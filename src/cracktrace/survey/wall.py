"""A survey's map, and how much of it is wall."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping, shape

from cracktrace.assemble.maps import describe_views, runs_of
from cracktrace.crackmap import CrackMap, polygons_of
from cracktrace.examine.records import Findings
from cracktrace.inputs.places import Outline
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.layout import Layout
from cracktrace.normal import SIGMAS_95
from cracktrace.notes import Note
from cracktrace.settings import Settings
from cracktrace.survey.merge import DISPUTED, MergedFace
from cracktrace.survey.place import PlacedFace
from cracktrace.survey.seams import SEAM

SLIVER = 1e-4  # of the outline's area
WORTH_SAYING = 0.02  # the share of the wall, not inspected though photographed, that gets a note


@dataclass(frozen=True)
class SurveyedFace:
    name: str
    placed: PlacedFace
    views: list[tuple[Path, Findings]]
    merged: MergedFace


@dataclass(frozen=True)
class WallAreas:
    """In the map's units. The wall is the gross area less its openings."""

    gross: float  # inside the boundary, or without one all that was photographed
    openings: float  # what was excluded, and what the photos show to be no wall
    inspected: float

    @property
    def wall(self) -> float:
        return self.gross - self.openings


def _stored(geometry: shapely.Geometry) -> dict[str, Any]:
    return mapping(shapely.MultiPolygon(polygons_of(shapely.set_precision(shapely.make_valid(geometry), 0.1))))


def _parts(crack_map: CrackMap) -> tuple[shapely.Geometry, shapely.Geometry]:
    """Return a survey's gross area and its openings. The first release recorded neither."""
    survey = crack_map.record["survey"]
    if "gross" not in survey:
        return crack_map.outline - shapely.union_all([shapely.Polygon(), *crack_map.unseen]), shapely.Polygon()
    return shape(survey["gross"]), shape(survey["openings"])


def wall_areas(crack_map: CrackMap) -> WallAreas:
    gross, openings = _parts(crack_map)
    inspected = ((gross - openings) & crack_map.outline) - shapely.union_all([shapely.Polygon(), *crack_map.unseen])
    return WallAreas(gross.area, (openings & gross).area, inspected.area)


def wall_share(crack_map: CrackMap, region: shapely.Geometry) -> float:
    """Return the share of the wall, less its openings, that lies in a region.

    Without a boundary, a gap that photos surround is wall that was missed, and so is a hole in an orthophoto's frame.
    """
    (gross, openings), survey = _parts(crack_map), crack_map.record["survey"]
    if not survey.get("bounded"):
        filled = shapely.union_all([shapely.Polygon(part.exterior) for part in polygons_of(gross)])
        gross = crack_map.outline if survey.get("plane") == "orthophoto" else filled
    wall = gross - openings
    return (region & wall).area / wall.area if wall.area else 0.0


def with_region(crack_map: CrackMap, kind: str, region: shapely.Geometry) -> CrackMap:
    """Return a survey's map with a boundary around its "wall", or with a region to "exclude" as an opening."""
    (gross, openings), survey = _parts(crack_map), crack_map.record["survey"]
    if kind == "wall":
        gross, gone = region & gross if survey.get("bounded") else region, crack_map.outline - region
    else:
        openings, gone = openings | region, region
    shapely.prepare(gone)
    survey = (
        survey
        | {"gross": _stored(gross), "openings": _stored(openings)}
        | ({"bounded": True} if kind == "wall" else {})
    )
    outside = [(run, shapely.intersects_xy(gone, *run.points.T)) for run in crack_map.runs]
    runs = [part for run, out in outside for part in (run.keeping(~out) if out.any() else [run])]
    return replace(
        crack_map,
        runs=runs,
        damage=[replace(area, polygon=part) for area in crack_map.damage for part in polygons_of(area.polygon - gone)],
        unseen=polygons_of(shapely.union_all([*crack_map.unseen, gone & crack_map.outline])),
        left_out=[item for item in crack_map.left_out if not gone.contains(item.shape)],
        record=crack_map.record | {"survey": survey},
    )


def _regions(face: SurveyedFace, outlines: list[Outline], kind: str) -> list[shapely.Geometry]:
    regions = []
    for outline in (outline for outline in outlines if outline.kind == kind):
        corners = [point for place in outline.corners if (point := face.placed.locate(place, face.name)) is not None]
        if len(corners) == len(outline.corners):
            is_box = len(corners) == 2
            regions.append(shapely.box(*np.ravel(corners)) if is_box else shapely.make_valid(shapely.Polygon(corners)))
    return regions


def map_of_face(
    face: SurveyedFace, calibration: Calibration, outlines: list[Outline], layout: Layout, settings: Settings
) -> CrackMap:
    """Return a face's map. The doubt of its scale is part of each width's, unless known widths calibrated those."""
    merged, placed, units = face.merged, face.placed, face.views[0][1].placed.mapping.units
    if calibration.source == "default":
        calibration = replace(
            calibration, spread=float(np.hypot(calibration.spread, (placed.scale.share or 0) / SIGMAS_95))
        )
    outline = shapely.box(*shapely.total_bounds([view.mapping.footprint() for view in placed.views]))
    runs = runs_of(merged.lines.tracks, merged.lines.samples, calibration, layout, settings, units)
    crack_map = CrackMap(face.name, units, outline, runs, merged.damage, photo=face.name)
    describe_views(crack_map, face.views)
    crack_map.left_out, crack_map.unseen = (
        merged.left_out,
        polygons_of(outline - merged.inspected, SLIVER * outline.area),
    )
    photographed = shapely.union_all([findings.picture.shown for _, findings in face.views])
    crack_map.record["calibration"] = asdict(calibration)
    crack_map.record["survey"] = {
        "scale": placed.scale.source,
        "scale_share": placed.scale.share,
        "vertical": placed.vertical,
        "plane": placed.plane,
        "gross": _stored(photographed),
        "openings": _stored(merged.not_wall),
    }
    for kind in ("wall", "exclude"):
        if regions := _regions(face, outlines, kind):
            crack_map = with_region(crack_map, kind, shapely.union_all(regions))
    gross, openings = _parts(crack_map)
    off_plane = ((photographed & gross) - openings - merged.inspected).area / max((gross - openings).area, 1e-9)
    disputed = sum(item.reason == DISPUTED for item in crack_map.left_out)
    seams = sum(item.reason == SEAM for item in crack_map.left_out)
    crack_map.warnings = [
        *placed.notes,
        *(note for note in crack_map.warnings if note.code != "partial"),
        *[Note("off_plane", {"share": round(100 * off_plane)})] * (off_plane > WORTH_SAYING),
        *[Note("disputed", {"count": disputed})] * (disputed > 0),
        *[Note("seams", {"count": seams})] * (seams > 0),
    ]
    return crack_map
