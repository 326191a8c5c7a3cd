"""The second stage: planes of evidence. Nothing is decided here."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from cracktrace.detect.chalk import find_chalk
from cracktrace.detect.lines import LineEvidence, find_lines
from cracktrace.detect.network import unload_models
from cracktrace.detect.pens import find_ink
from cracktrace.detect.plane import Plane
from cracktrace.detect.surfaces import SurfaceEvidence, find_surfaces
from cracktrace.examine.compare import Comparison, compare
from cracktrace.examine.gaps import Gap, find_gaps, is_cracked, with_gaps, without_gaps
from cracktrace.examine.place import Photo
from cracktrace.examine.records import DetectionSettings, ReferencePhoto
from cracktrace.examine.ridges import thin_strokes, with_ridges
from cracktrace.photo.quality import Quality, assess_quality
from cracktrace.work.threads import meanwhile

SURROUND_PX = 64  # this much around the face is looked at too
ALIGNMENT_PX = 256  # the part that is looked at starts on a multiple of this, so that its tiles are the whole photo's
LARGE_PIXELS = 40_000_000  # beside such a photo, the networks do not keep their memory
SCOUTED_PIXELS = 16_000_000  # on a smaller face, the scout saves too little to risk tipping a close verdict
UNSCOUTED = 0.7  # from this sensitivity on, lines are wanted that are too faint for the scout
QUALITY_PATCHES = 10  # along each side of the face


@dataclass(frozen=True)
class Surroundings:
    """All the evidence besides the crack network's."""

    surfaces: SurfaceEvidence
    ink: Plane  # thin marks in a pen's colour
    chalk: Plane  # thin marks that are lighter than the wall
    quality: Quality
    comparison: Comparison | None  # with an earlier photo
    gaps: tuple[Gap, ...] = ()


@dataclass(frozen=True)
class Evidence:
    """`around` waits for its result, which another core works out while the first lines are traced."""

    lines: LineEvidence
    around: Callable[[], Surroundings]
    coarse_px_per_mm: float | None = None  # the scale of a marked face whose pen lines are too thin for the network


def _quality(photo: Photo) -> Quality:
    region = photo.placed.region
    xs, ys = np.linspace(region.bounds[:2], region.bounds[2:], QUALITY_PATCHES + 2)[1:-1].T
    lattice = np.stack(np.meshgrid(xs, ys), axis=-1)
    points = lattice[shapely.contains_xy(region, lattice[..., 0], lattice[..., 1])]
    points = points if len(points) else np.array(region.representative_point().coords)
    return assess_quality(photo.grey, photo.placed.mapping.to_photo(points))


def look(photo: Photo, settings: DetectionSettings, before: ReferencePhoto | None) -> Evidence:
    """Return the evidence in the part of a photo that shows the face."""
    region_px = photo.placed.in_photo(photo.placed.region).buffer(SURROUND_PX / 4)
    low = np.maximum(np.array(region_px.bounds[:2]) - SURROUND_PX, 0).astype(int)
    right, bottom = np.array(region_px.bounds[2:]).astype(int) + SURROUND_PX
    left, top = corner = tuple((low // ALIGNMENT_PX * ALIGNMENT_PX).tolist())
    rgb, face = photo.rgb[top:bottom, left:right], photo.rgb[low[1] : bottom, low[0] : right]
    make_room = unload_models if photo.grey.size > LARGE_PIXELS else lambda: None
    planes = vars(find_surfaces(face, settings.model)).values()  # first, while there is room in memory
    surfaces = SurfaceEvidence(*(plane.moved(tuple(low.tolist())) for plane in planes))
    make_room()
    seen_px = shapely.transform(region_px, lambda points: points - corner)
    scouted = face.size > 3 * SCOUTED_PIXELS and settings.sensitivity < UNSCOUTED
    found = find_lines(rgb, settings.model, seen_px, scouted=scouted)
    px_per_mm = photo.placed.px_per_mm if photo.placed.mapping.units == "mm" else None
    if strokes := thin_strokes(found, rgb, px_per_mm) if settings.cracks_marked else None:
        not_wall = [plane.moved((low[0] - left, low[1] - top)) for plane in (surfaces.spall, surfaces.other)]
        found = with_ridges(found, rgb, strokes, not_wall, settings.model)
    lines = LineEvidence(*(plane.moved(corner) for plane in vars(found).values()))
    del found  # so that the plane of cracks is not held twice
    gaps = [gap for gap in find_gaps(surfaces.gap, surfaces.spall, photo.grey) if is_cracked(gap, lines.crack)]
    lines = with_gaps(lines, gaps)
    surfaces = replace(surfaces, spall=without_gaps(surfaces.spall, gaps))
    make_room()

    def around() -> Surroundings:
        quality = _quality(photo)
        chalk = find_chalk(rgb).moved(corner) if np.isfinite(settings.chalk_px) else Plane.blank()
        ink = find_ink(rgb, settings.pens).moved(corner)
        comparison = compare(photo, before, lines, surfaces, quality, settings) if before else None
        return Surroundings(surfaces, ink, chalk, quality, comparison, tuple(gaps))

    return Evidence(lines, meanwhile(around), (px_per_mm or strokes.px_per_mm) if strokes else None)
