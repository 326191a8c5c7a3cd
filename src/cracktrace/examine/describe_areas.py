"""The fourth stage, for areas: what is known of each. Nothing is decided here."""

from dataclasses import dataclass

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import polygons_of
from cracktrace.examine.look import Evidence
from cracktrace.examine.place import Photo
from cracktrace.examine.records import PlacedPhoto
from cracktrace.examine.refine import SPACING_PX, WIDEST_SNAPPED_PX
from cracktrace.examine.trace import CandidateArea, Candidates, Origin
from cracktrace.photo.sampling import sample

SLENDER, CLEAR_CRACK = 4, 0.68  # an area this many times as long as broad may be a crack of this probability
CRACK_BAND = 0.75  # in spans: how far to either side a wide crack reaches, with its crumbled edges
AROUND_PX = 5  # how far outside an area the wall is read


@dataclass(frozen=True, eq=False)
class AreaDescription:
    candidate: CandidateArea
    parts: list[shapely.Polygon]  # on the face, within the region that is examined
    on_wide_crack: float = 0.0  # this and the next two are shares of the area
    inked: float = 0.0
    unchanged: float = 0.0  # since the earlier photo
    brightness: float = 1.0  # as a share of that around it
    slenderness: float = 1.0  # its length over its greatest breadth
    squareness: float = 0.0  # the share of the smallest rectangle around it that it fills
    barred: float = 0.0  # the share that looks like exposed bar


def on_face(outline_px: shapely.Polygon, placed: PlacedPhoto) -> list[shapely.Polygon]:
    """Return the parts of an outline that lie in the examined region, on the face."""
    shown = polygons_of(outline_px & placed.in_photo(placed.mapping.footprint()).buffer(0))
    parts = [shapely.make_valid(shapely.transform(part, placed.mapping.to_face)) for part in shown]
    return [piece for part in parts for piece in polygons_of(part & placed.region, 20 * placed.pixel**2)]


def describe_areas(candidates: Candidates, evidence: Evidence, photo: Photo) -> list[AreaDescription]:
    """Return what the evidence says inside each area."""
    placed = photo.placed
    cracks = [c for c in candidates.lines if c.origin is Origin.CRACK and np.mean(c.chance) > CLEAR_CRACK]
    wide = [c for c in cracks if c.span_px > WIDEST_SNAPPED_PX]
    bands = [shapely.LineString(c.points_px).simplify(1).buffer(CRACK_BAND * c.span_px) for c in wide]
    tree, described = shapely.STRtree(bands), []
    vertices = np.vstack([np.empty((0, 2)), *(crack.points_px for crack in cracks)])
    for area in candidates.areas:
        outline, parts = area.outline_px, on_face(area.outline_px, placed)
        if area.kind == "fitting" or not parts:
            described.append(AreaDescription(area, parts))
            continue
        cracked = (
            shapely.union_all([shapely.Polygon(), *tree.geometries[tree.query(outline)]]) & outline
        ).area / outline.area
        slenderness = outline.area / (2 * shapely.maximum_inscribed_circle(outline).length + 1) ** 2
        if slenderness > SLENDER:  # a crack from end to end is half as long as the outline
            cracked = max(cracked, 2 * SPACING_PX * shapely.contains_xy(outline, *vertices.T).sum() / outline.length)
        xs, ys = np.linspace(outline.bounds[:2], outline.bounds[2:], 40).T
        probes = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        probes = probes[shapely.contains_xy(outline, *probes.T)]
        inked = float(
            np.maximum(evidence.lines.writing.at(probes), evidence.lines.pen.at(probes)).sum() / max(len(probes), 1)
        )
        whole, unchanged = shapely.union_all(parts), 0.0
        if comparison := evidence.around().comparison:
            unchanged = (whole & (comparison.both - comparison.changed)).area / whole.area
        around = polyline.resample(np.array(outline.buffer(AROUND_PX).exterior.coords), AROUND_PX)
        inside = np.vstack([probes, outline.representative_point().coords])
        brightness = float(np.median(sample(photo.grey, inside)) / (np.median(sample(photo.grey, around)) + 1))
        squareness, barred = (
            outline.area / outline.oriented_envelope.area,
            float(evidence.around().surfaces.bar.at(inside).mean()),
        )
        described.append(
            AreaDescription(area, parts, cracked, inked, unchanged, brightness, slenderness, squareness, barred)
        )
    return described
