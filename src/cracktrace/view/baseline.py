"""Compare a photo with one from before loading."""

import cv2
import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import Damage, polygons_of
from cracktrace.detect.change import changed
from cracktrace.detect.evidence import Evidence
from cracktrace.rectify.warp import Canvas, rectified
from cracktrace.trace.areas import mean_inside, outlines
from cracktrace.trace.snap import snap
from cracktrace.trace.tracks import PHOTO, new_track
from cracktrace.view.findings import Site, per_mm
from cracktrace.view.lines import LONGEST_UNDER_PX, SPACING_PX, without
from cracktrace.view.ruler import Ruler
from cracktrace.work.threads import in_threads

SAME_MARK = 0.6  # a line that had this share of its darkness before loading is an old mark
CHANGE_PX = 1000  # the size at which surfaces are compared
CANDIDATE_CHANCE = 0.1  # where the surface has changed, this from the network is enough for a spall
NARROWEST_CANDIDATE_PX = 21
CHANGE_HALO_PX = 7  # the comparison's window spreads a change by half of this
BOUNDARY_SEARCH_MM = 6.0
LEAST_OPENING_MM = 0.08


def new_lines(tracks: list[np.ndarray], now: Ruler, before: Ruler) -> list[np.ndarray]:
    """The stretches that are darker than they were."""

    def darker(track: np.ndarray) -> list[np.ndarray]:
        old = before.widths(track["xy"], 2.0, masked=False)
        same = old.shows
        if same.any():
            new = now.widths(track["xy"], 2.0, masked=False)
            same &= old.width_px * before.pixel > SAME_MARK * new.width_px * now.pixel
        return without(track, same, now.pixel, LONGEST_UNDER_PX) if same.mean() < 0.7 else []

    return [part for parts in in_threads(darker, tracks) for part in parts]


def opened_boundaries(
    boundaries: tuple[np.ndarray, ...], now: Ruler, before: Ruler
) -> tuple[list[np.ndarray], list[tuple[np.ndarray, np.ndarray]]]:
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


def changed_spalls(
    found: list[Damage], evidence: Evidence, now: Ruler, before: Ruler
) -> tuple[list[Damage], shapely.Geometry]:
    """The spalls that the network and the change of surface agree on, and where the surface is unchanged."""
    site: Site = now.site
    both = site.region & before.site.region
    if both.is_empty:
        return found, both
    canvas = Canvas.over(both.bounds, 3 * max(now.pixel, before.pixel), CHANGE_PX)
    mask = changed(*(rectified(ruler.grey, ruler.site.mapping, canvas)[0] for ruler in (before, now)))
    moved = shapely.union_all([shapely.transform(patch, canvas.to_face) for patch in outlines(mask, 150)])
    chance = rectified(evidence.spall, site.mapping, canvas, evidence.spall_factor)[0]
    # A wide crack with its pen line changes the surface too, but only in a narrow band.
    narrow = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (NARROWEST_CANDIDATE_PX,) * 2)
    candidates = cv2.morphologyEx((mask & (chance > 255 * CANDIDATE_CHANCE)).astype(np.uint8), cv2.MORPH_OPEN, narrow)
    spalls = [spall for spall in found if (spall.polygon & (moved | (spall.polygon - both))).area > 0.2 * spall.area]
    outlined = shapely.union_all([spall.polygon for spall in spalls])
    for outline in outlines(cv2.erode(candidates, np.ones((CHANGE_HALO_PX,) * 2)), 100):
        patch = shapely.transform(outline, canvas.to_face)
        if (patch & outlined).area < 0.45 * patch.area:
            confidence = (1 + mean_inside(chance, outline) / 255) / 2
            spalls += [Damage(part, confidence=confidence) for part in polygons_of(patch & site.region)]
    return spalls, both - moved
