"""Wide cracks as regions: what the surface model calls a gap, where the full photo shows its two matching sides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.ndimage import median_filter

from cracktrace import polyline
from cracktrace.detect.lines import LineEvidence
from cracktrace.detect.plane import Plane
from cracktrace.photo.sampling import across, on_normals, sample
from cracktrace.smoothing import smoothed
from cracktrace.trace.graph import branches_of, prune
from cracktrace.trace.lines import FAINTEST
from cracktrace.trace.link import follow_through
from cracktrace.trace.thin import skeleton_pixels

EDGE, CORE = 90, 180  # of 255: a region reaches down to the first probability, and must hold the second
CHIPPED_BREADTHS = 1.5  # a spall up to this many times as broad as the broadest gap may be a part of one
NARROWEST_PX = 5  # a narrower crack is left to the crack network
SHORTEST_WIDTHS = 4  # a shorter region is a hole
SAMPLES = 61  # across each section, which reaches REACH times the region's breadth to either side
REACH, EDGE_REACH = 1.8, 1.0  # the edges lie within the second, and beyond it is wall
LEAST_CONTRAST = 0.22  # between the gap and the wall, as a share of the wall's brightness
MOST_UNLIKE = 0.7  # the two sides of a crack are one wall: they differ by under this share of that contrast
LEAST_TWO_SIDED = 0.6  # the share of a gap's sections that must show both sides
LEAST_MATCH = 0.25  # the correlation of the two sides' courses; the rims of a flake or a stain run as they like
LEAST_CRACKED = 0.1  # the share of a gap that the crack network must see for itself, however faintly
DARK_OFFSET = 12  # grey values; keeps the noise of nearly black pixels from looking like contrast
SURE, CORE_PX = 245, 3  # how a gap's middle line is drawn among the cracks


@dataclass(frozen=True, eq=False)
class Gap:
    points_px: np.ndarray  # midway between its edges
    widths_px: np.ndarray  # between its edges; NaN where they do not both show


def _edges(grey: np.ndarray, line_px: np.ndarray, normals: np.ndarray, breadth_px: float) -> np.ndarray:
    """Return the offsets of each section's two edges, or NaN. What lies between may be darker or lighter than wall."""
    offsets = np.linspace(-REACH, REACH, SAMPLES) * breadth_px
    light = smoothed(sample(grey, on_normals(line_px, normals, offsets)), 1.0, 0.7) + DARK_OFFSET
    within = np.abs(offsets) <= EDGE_REACH * breadth_px
    left, right = (np.median(light[:, ~within & (side * offsets > 0)], axis=1) for side in (-1, 1))
    apart = np.abs(light / np.where(offsets < 0, left[:, None], right[:, None]) - 1) * within
    contrast = np.percentile(apart[:, np.abs(offsets) <= breadth_px / 2], 80, axis=1)
    inside = apart > contrast[:, None] / 2
    step = offsets[1] - offsets[0]
    edges = np.c_[offsets[inside.argmax(axis=1)] - step / 2, offsets[::-1][inside[:, ::-1].argmax(axis=1)] + step / 2]
    shows = (contrast > LEAST_CONTRAST) & (np.abs(left - right) < MOST_UNLIKE * contrast * np.maximum(left, right))
    shows &= np.abs(edges).max(axis=1) < EDGE_REACH * breadth_px
    return np.where(shows[:, None], edges, np.nan)


def _gap_along(grey: np.ndarray, line_px: np.ndarray, breadth_px: float) -> Gap | None:
    """Return the gap along the middle of a region, if it has two sides and they match."""
    spacing = max(1.0, breadth_px / 6)
    line_px = polyline.smooth(polyline.resample(line_px, spacing), breadth_px / 2 / spacing)
    normals = polyline.normals(line_px, breadth_px / 2 / spacing)
    edges = _edges(grey, line_px, normals, breadth_px)
    if (shown := np.isfinite(edges[:, 0])).mean() < LEAST_TWO_SIDED:
        return None
    index = np.arange(len(edges))
    near, far = (median_filter(np.interp(index, index[shown], side[shown]), 7, mode="nearest") for side in edges.T)
    if np.median(far - near) < NARROWEST_PX:
        return None
    course = ((line_px - polyline.smooth(line_px, 3 * breadth_px / spacing)) * normals).sum(axis=1)
    first, second = (course + side - smoothed(side, 3 * breadth_px / spacing, nearest=True) for side in (near, far))
    if not first @ second > LEAST_MATCH * np.linalg.norm(first) * np.linalg.norm(second):
        return None
    middle = line_px + normals * smoothed((near + far) / 2, 2.0, nearest=True)[:, None]
    widths = median_filter(far - near, round(SHORTEST_WIDTHS * breadth_px / spacing) | 1, mode="reflect")
    return Gap(middle, np.where(shown, widths, np.nan))


def is_cracked(gap: Gap, crack: Plane) -> bool:
    """Return whether the crack network sees some of a gap. A twisted cable has two matching sides as well."""
    offsets = np.linspace(-1, 1, 15) * np.nanmedian(gap.widths_px)
    return bool(np.mean(crack.at(across(gap.points_px, offsets)).max(axis=1) > FAINTEST) > LEAST_CRACKED)


def _with_chips(gap: np.ndarray, spall: np.ndarray) -> np.ndarray:
    """Return the probability of gap, with that of the spalls as narrow as the gaps: there their edges have chipped."""
    breadth = 2 * cv2.distanceTransform((gap > EDGE).view(np.uint8), cv2.DIST_L2, 3).max()
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (int(CHIPPED_BREADTHS * breadth) | 1,) * 2)
    either = cv2.add(gap, spall)
    broad = cv2.morphologyEx((either > EDGE).view(np.uint8), cv2.MORPH_OPEN, disc)
    return np.where(broad, gap, either)


def find_gaps(plane: Plane, spall: Plane, grey: np.ndarray) -> list[Gap]:
    """Return the gaps in the surface model's plane of them that the photo bears out."""
    if plane.values.max() <= CORE:
        return []
    labels = cv2.connectedComponents((_with_chips(plane.values, spall.values) > EDGE).view(np.uint8))[1]
    regions = np.isin(labels, labels[plane.values > CORE]).view(np.uint8)
    depth, gaps = cv2.distanceTransform(regions, cv2.DIST_L2, 3), []
    spur_px = 3 * float(np.percentile(depth[regions > 0], 95))
    for line in follow_through(prune(branches_of(skeleton_pixels(regions)), spur_px)):
        breadth = 2 * float(np.percentile(sample(depth, line), 75))
        if polyline.length(line) > SHORTEST_WIDTHS * breadth:
            gaps.append(_gap_along(grey, plane.to_photo(line), max(NARROWEST_PX, breadth * plane.step_px)))
    return [gap for gap in gaps if gap]


def _cleared(plane: Plane, gaps: Sequence[Gap]) -> Plane:
    values = plane.values.copy()
    for gap in gaps:
        points, widths = plane.from_photo(gap.points_px).round().astype(int).tolist(), gap.widths_px / plane.step_px
        for start, stop, width in zip(points, points[1:], widths, strict=False):
            if width >= 1:
                cv2.line(values, start, stop, 0, round(width))
    return replace(plane, values=values)


def with_gaps(lines: LineEvidence, gaps: Sequence[Gap]) -> LineEvidence:
    """Return the evidence with each gap as one sure crack, which tracing joins to the hairlines that leave it."""
    if not gaps:
        return lines
    crack = _cleared(lines.crack, gaps)
    middles = [crack.from_photo(gap.points_px).round().astype(np.int32) for gap in gaps]
    cv2.polylines(crack.values, middles, False, SURE, CORE_PX)
    return replace(lines, crack=crack)


def without_gaps(spall: Plane, gaps: Sequence[Gap]) -> Plane:
    """Return the plane of spalls without the gaps that run into them or through them."""
    return _cleared(spall, gaps) if gaps else spall
