"""What has changed since an earlier survey of the same face."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.assemble.sources import views_of
from cracktrace.crackmap import CrackMap
from cracktrace.errors import InputError
from cracktrace.measure.summary import Vertices
from cracktrace.measure.width import running_median
from cracktrace.photo.sampling import across, sample, to_grey
from cracktrace.rectify.features import find_features, match
from cracktrace.rectify.mapping import project
from cracktrace.rectify.warp import Canvas

Mosaic = tuple[np.ndarray, Canvas]
SAME_CRACK_MM = 10.0
LEAST_GROWTH_MM, LEAST_WIDENING_MM = 30.0, 0.05
SUSTAINED_VERTICES = 61  # a crack is wider only if it is so over this many vertices
CLEARLY = 1.3  # a crack this many times the narrowest that the earlier photos could show would have been found
# Light, focus and the angle of view move the width of one crack by this share between two visits, at 95%.
REPEATABILITY = 0.25
RIDGE_PX, RIDGE_SLACK_PX = 4, 3  # in the mosaics: how far aside the wall is read, and how far a line may lie off
WAS_THERE = 0.45  # a line that had this share of its darkness in the earlier mosaic was there, and only not found


@dataclass(frozen=True)
class Change:
    crack: int
    change: str  # "new", "longer", "wider", or "not comparable" where the earlier photos could not have shown it
    point: tuple[float, float]
    added_length_mm: float | None = None
    width_before_mm: float | None = None
    width_now_mm: float | None = None


def align(earlier: Mosaic, now: Mosaic) -> np.ndarray:
    """Return the homography from today's face coordinates to the earlier ones, by the two mosaics."""
    matched = match(find_features(to_grey(now[0])), find_features(to_grey(earlier[0])))
    if matched is None:
        raise InputError("the two mosaics do not match")

    def to_face(canvas: Canvas) -> np.ndarray:
        x, y = canvas.to_face(np.zeros(2))
        return np.array([[canvas.pixel, 0, x], [0, -canvas.pixel, y], [0, 0, 1]])

    return to_face(earlier[1]) @ matched[0] @ np.linalg.inv(to_face(now[1]))


def _darkness_in(mosaic: Mosaic) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that gives how much darker than both its sides a line is, at each vertex."""
    grey, canvas = to_grey(mosaic[0]), mosaic[1]

    def darkness(line: np.ndarray) -> np.ndarray:
        reach = RIDGE_PX + RIDGE_SLACK_PX
        values = sample(grey, across(canvas.to_pixels(line), np.arange(-reach, reach + 1.0))) + 1
        ridge = 1 - 2 * values[:, RIDGE_PX:-RIDGE_PX] / (values[:, : -2 * RIDGE_PX] + values[:, 2 * RIDGE_PX :])
        return np.max([running_median(column, SUSTAINED_VERTICES // 2 | 1) for column in ridge.T], axis=0)

    return darkness


def _widening(crack: int, own: Vertices, before: np.ndarray, before_doubt: np.ndarray) -> Iterator[Change]:
    then, now, doubt = (
        running_median(np.where(np.isfinite(before + own.widths), values, np.nan), SUSTAINED_VERTICES)
        for values in (before, own.widths, np.hypot(own.uncertainties, before_doubt))
    )
    excess = np.nan_to_num(now - then - np.fmax(np.hypot(doubt, REPEATABILITY * now), LEAST_WIDENING_MM))
    if own.lengths[excess > 0].sum() >= LEAST_GROWTH_MM:
        at = int(excess.argmax())
        yield Change(crack, "wider", tuple(own.points[at].tolist()), None, float(then[at]), float(now[at]))


def changes_since(earlier: CrackMap, now: CrackMap, earlier_mosaic: Mosaic, mosaic: Mosaic) -> list[Change]:
    """Return the changes that neither the surveys' uncertainty nor a crack that was missed before can explain."""
    to_earlier, old = align(earlier_mosaic, mosaic), Vertices.of(earlier.runs)
    views, unseen = views_of(earlier), shapely.union_all([shapely.Polygon(), *earlier.unseen])
    tree, limits = shapely.STRtree([v.footprint for v in views]), np.array([v.narrowest for v in views], float)
    old_points, old_widths = KDTree(old.points), np.nan_to_num(old.widths, nan=np.inf)
    dark_then, dark_now, changes = _darkness_in(earlier_mosaic), _darkness_in(mosaic), list[Change]()
    for crack, runs in now.cracks().items():
        own = Vertices.of(runs)
        points = project(to_earlier, own.points)
        # Of two strands side by side, it cannot be told which was which, so the wider one counts.
        near = old_points.query_ball_point(points, SAME_CRACK_MM)
        index = np.array([max(found, key=old_widths.__getitem__, default=-1) for found in near])
        matched = polyline.close_gaps(index >= 0, np.cumsum(own.lengths), LEAST_GROWTH_MM)
        narrowest = np.full(len(points), np.inf)
        vertex, view = tree.query(shapely.points(points), "within")
        np.minimum.at(narrowest, vertex, limits[view])
        narrowest[shapely.contains_xy(unseen, *points.T)] = np.inf
        then, today = (
            np.concatenate([dark(project(matrix, run.points)) for run in runs])
            for dark, matrix in ((dark_then, to_earlier), (dark_now, np.eye(3)))
        )
        missed = ~matched & (then > WAS_THERE * today) & (today > 0)
        added = ~matched & ~missed & (own.widths - own.uncertainties > CLEARLY * narrowest)
        known = own.lengths[matched].sum() > min(LEAST_GROWTH_MM, own.length / 2)
        grown = float(own.lengths[added].sum())
        if grown >= max(LEAST_GROWTH_MM, own.lengths[missed].sum()):
            at = int(np.where(added, own.widths, 0).argmax())
            change, length = ("longer", grown) if known else ("new", own.length)
            changes.append(Change(crack, change, tuple(own.points[at].tolist()), length, None, float(own.widths[at])))
        elif not known:
            changes.append(Change(crack, "not comparable", tuple(own.points[len(points) // 2].tolist())))
        if known:
            before, doubt = (np.where(index >= 0, values[index], np.nan) for values in (old.widths, old.uncertainties))
            changes += _widening(crack, own, before, doubt)
    return changes
