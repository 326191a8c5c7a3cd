"""Compare a photo with one from before loading."""

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import Damage, polygons_of
from cracktrace.detect.change import changed
from cracktrace.detect.evidence import Evidence
from cracktrace.photo.sampling import enlarged
from cracktrace.rectify.warp import Canvas, rectified
from cracktrace.trace.areas import mean_inside, outlines
from cracktrace.trace.snap import snap
from cracktrace.trace.tracks import PHOTO, new_track
from cracktrace.view.findings import Site, per_mm
from cracktrace.view.lines import LONGEST_UNDER_PX, SPACING_PX, without
from cracktrace.view.ruler import Ruler

SAME_MARK = 0.6  # a line that had this share of its darkness before loading is an old mark
CHANGE_PX = 1000  # the size at which surfaces are compared
CANDIDATE_CHANCE = 0.2  # a changed patch is a spall if the network gives it this on average
BOUNDARY_SEARCH_MM = 6.0
LEAST_OPENING_MM = 0.08


def new_lines(tracks: list[np.ndarray], now: Ruler, before: Ruler) -> list[np.ndarray]:
    """The stretches that are darker than they were."""
    kept = []
    for track in tracks:
        line = track["xy"]
        old, new = before.widths(line, 2.0, masked=False), now.widths(line, 2.0, masked=False)
        same = old.shows & (old.width_px * before.pixel > SAME_MARK * new.width_px * now.pixel)
        if same.mean() < 0.7:
            kept += without(track, same, now.pixel, LONGEST_UNDER_PX)
    return kept


def opened_boundaries(boundaries: tuple[np.ndarray, ...], now: Ruler, before: Ruler) -> tuple[list[np.ndarray], list[tuple[np.ndarray, np.ndarray]]]:
    """Tracks where a boundary has opened, and the boundaries' marks. Being straight, they escape the network."""
    tracks, marks = [], []
    mapping, mm = now.site.mapping, per_mm(now.site.mapping.units)
    shown = (now.site.region & before.site.region).buffer(BOUNDARY_SEARCH_MM * mm)
    for boundary in boundaries:
        for part in shapely.get_parts(shapely.LineString(boundary) & shown):
            if part.length < 30 * now.pixel:
                continue
            guide = mapping.to_photo(polyline.resample(np.array(part.coords), 10 * now.pixel))
            snapped = snap(now.grey, guide, max(3.0, BOUNDARY_SEARCH_MM * mm / now.pixel), 1.5)
            line = mapping.to_face(polyline.resample(polyline.smooth(snapped, 2), SPACING_PX))
            old, new = before.widths(line, 2.0, masked=False), now.widths(line, 2.0, masked=False)
            was = np.where(old.shows, old.width_px * before.pixel, 0)
            opening = new.width_px * now.pixel - was
            least = np.maximum(LEAST_OPENING_MM * mm + 0.15 * was, 6 * new.noise_px * now.pixel)
            opened = without(new_track(line, PHOTO, 0.8), ~(new.shows & (opening > least)), now.pixel, 2 * now.gauge_px)
            tracks += [track for track in opened if polyline.length(track["xy"]) > 2 * now.gauge_px * now.pixel]
            marks.append((line, was))
    return tracks, marks


def changed_spalls(found: list[Damage], evidence: Evidence, now: Ruler, before: Ruler) -> tuple[list[Damage], shapely.Geometry]:
    """The spalls that the network and the change of surface agree on, and where the surface is unchanged."""
    site: Site = now.site
    both = site.region & before.site.region
    if both.is_empty:
        return found, both
    canvas = Canvas.over(both.bounds, 3 * max(now.pixel, before.pixel), CHANGE_PX)
    mask = changed(*(rectified(ruler.grey, ruler.site.mapping, canvas)[0] for ruler in (before, now)))
    patches = [shapely.transform(patch, canvas.to_face) for patch in outlines(mask, 150)]
    moved, spalls = shapely.union_all(patches), []
    for patch in patches:
        on_map = shapely.transform(patch, lambda points: enlarged(site.mapping.to_photo(points), 1 / evidence.spall_factor))
        chance = mean_inside(evidence.spall, on_map) / 255
        outlined = sum((patch & spall.polygon).area for spall in found) > 0.7 * patch.area
        if chance > CANDIDATE_CHANCE and not outlined:
            spalls += [Damage(part, confidence=(1 + chance) / 2) for part in polygons_of(patch & site.region)]
    for spall in found:
        if (spall.polygon & (moved | (spall.polygon - both))).area > 0.2 * spall.area:
            spalls.append(spall)
    return spalls, both - moved
