"""The cracks of one photo, refined and carried onto the face."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.detect.pens import PenColours, pen_along
from cracktrace.measure.width import typical_trough
from cracktrace.photo.sampling import across, sample, within
from cracktrace.trace.lines import Line
from cracktrace.trace.snap import snap
from cracktrace.trace.tracks import PHOTO, Neighbours, new_track
from cracktrace.view.findings import Site
from cracktrace.work.threads import in_threads

SPACING_PX = 2.0
SHORTEST_PX = 12
OVERSHOOT_PX = 20
WIDEST_SNAPPED_PX = 6
LONGEST_UNDER_PX = 150  # a crack may run this far along a grid line or mark and still be one crack
SCRAP_PX = 30  # a line this short beside ink or a grid line is a part of that


def _dark_part(grey: np.ndarray, line_px: np.ndarray, span: float) -> slice:
    """Without the few pixels by which the network overshoots where a crack stops short."""
    if len(line_px) < 4 * OVERSHOOT_PX:
        return slice(None)
    cuts = []
    for end in (line_px[: 2 * OVERSHOOT_PX], line_px[: -2 * OVERSHOOT_PX - 1 : -1]):
        side, middle, other = sample(grey, across(end, np.array([-1, 0, 1]) * (span + 1))).T
        dark = median_filter(np.minimum(side, other) - middle, 5, mode="nearest")
        inner = dark[OVERSHOOT_PX:]
        clear = np.median(inner) > 2.5 * inner.std()
        faint = np.flatnonzero(dark[:OVERSHOOT_PX] < 0.3 * np.median(inner))
        cuts.append(int(faint[-1]) + 1 if clear and len(faint) and len(faint) > faint[-1] / 2 else 0)
    return slice(cuts[0], len(line_px) - cuts[1])


def refine(grey: np.ndarray, line_px: np.ndarray) -> tuple[np.ndarray, float]:
    """A traced line moved onto the middle of its trough, and the trough's typical span."""
    line_px = polyline.resample(line_px, 1.0)
    span, clarity = typical_trough(grey, line_px)
    # A wide crack's darkest path is the shadow along one side, and the network's line is the better middle.
    is_wide = span > WIDEST_SNAPPED_PX
    snapped = (
        polyline.smooth(line_px, span / 8) if is_wide else snap(grey, line_px, 1.5 + 0.25 * span, max(1.0, span - 1.5))
    )
    snapped = snapped[_dark_part(grey, snapped, span)]
    # The fainter a line, the more of its wiggle is noise, which would add to its length.
    smoothed = polyline.smooth(snapped, 1.0 if clarity > 7 else 2.0)
    return np.clip(polyline.resample(smoothed, SPACING_PX), -0.5, np.array(grey.shape[::-1]) - 0.5), span


def without(track: np.ndarray, unwanted: np.ndarray, pixel: float, passable_px: float = 0.0) -> list[np.ndarray]:
    """What is left of a track. An unwanted stretch in its middle stays if it is no longer than `passable_px`."""
    along = polyline.stations(track["xy"]) / pixel
    kept = ~unwanted
    for start, stop in polyline.spans(kept):
        if along[stop - 1] - along[start] < SHORTEST_PX:
            kept[start:stop] = False
    for (a, b), (c, d) in zip(stretches := polyline.spans(kept), stretches[1:], strict=False):
        gap = along[c] - along[b - 1]
        if gap <= passable_px and gap < 2 * min(along[b - 1] - along[a], along[d - 1] - along[c]):
            kept[b:c] = True
    return [track[start:stop] for start, stop in polyline.spans(kept) if stop - start > 1]


def grid_test(site: Site) -> Callable[[np.ndarray], np.ndarray]:
    """A function that tells which vertices of a track run along a grid line."""
    pixel = site.pixel
    grid = Neighbours([polyline.resample(line, pixel) for line in site.grid_lines])
    reach = (site.grid_line_px / 2 + 1.5) * pixel + 1.5 * (site.mapping.error or 0)
    return lambda track: grid.along(track["xy"], reach) >= 0


def crack_lines(
    rgb: np.ndarray, grey: np.ndarray, traced: list[Line], site: Site, pens: PenColours
) -> list[np.ndarray]:
    """Tracks of cracks. What follows a grid line, ink or the inside of a wider crack is left out."""
    pixel = site.pixel
    refined = in_threads(lambda line: (*refine(grey, line.points_px), line.confidence), traced)
    refined = [item for item in refined if len(item[0]) > 2 and within(grey.shape, item[0]).any()]
    on_grid = grid_test(site)
    ink = Neighbours([line for line, _ in site.ink])
    ink_reach = np.concatenate([[], *(np.full(len(line), (span / 2 + 1) * pixel) for line, span in site.ink)])
    wide = [(points, span, number) for number, (points, span, _) in enumerate(refined) if span > 6]
    wide_points = np.vstack([np.empty((0, 2)), *(points for points, _, _ in wide)])
    wide_span, wide_owner = (np.repeat([item[i] for item in wide], [len(item[0]) for item in wide]) for i in (1, 2))
    wide_tree, tracks = KDTree(wide_points), []
    for number, (points_px, span, confidence) in enumerate(refined):
        track = new_track(site.mapping.to_face(points_px), PHOTO, confidence)
        unwanted = on_grid(track)
        if site.ink:
            unwanted |= ink.along(track["xy"], ink_reach) >= 0
            for start, stop in polyline.spans(median_filter(pen_along(rgb, points_px, pens) >= 0, 5)):
                unwanted[start:stop] |= (stop - start) * SPACING_PX < 2 * SCRAP_PX  # handwriting
        if wide:
            distance, index = wide_tree.query(points_px, k=[*range(1, 25)])
            index = np.minimum(index, len(wide_points) - 1)
            leads = (wide_span[index] > span) | ((wide_span[index] == span) & (wide_owner[index] < number))
            unwanted |= (leads & (distance < wide_span[index] / 2)).any(axis=1)
        if unwanted.mean() < 0.75:
            shortest = (SCRAP_PX if site.ink or unwanted.any() else 0) * pixel
            tracks += [
                part
                for part in without(track, unwanted, pixel, LONGEST_UNDER_PX)
                if polyline.length(part["xy"]) > shortest
            ]
    return tracks


def inside(tracks: list[np.ndarray], region: shapely.Geometry, pixel: float) -> list[np.ndarray]:
    shapely.prepare(region)
    return [part for track in tracks for part in without(track, ~shapely.intersects_xy(region, *track["xy"].T), pixel)]
