"""What has changed since an earlier survey of the same face."""

from dataclasses import dataclass

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.assemble.sources import views_of
from cracktrace.crackmap import CrackMap
from cracktrace.errors import InputError
from cracktrace.measure.summary import Vertices
from cracktrace.measure.width import running_median
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.features import find_features, match
from cracktrace.rectify.mapping import project
from cracktrace.rectify.warp import Canvas
from cracktrace.trace.tracks import Neighbours

SAME_CRACK_MM = 10.0
LEAST_GROWTH_MM = 30.0
SUSTAINED_VERTICES = 61  # a crack is wider only if it is so over this many vertices
CLEARLY = 1.3  # a crack this many times the narrowest that the earlier photos could show would have been found


@dataclass(frozen=True)
class Change:
    crack: int
    change: str  # "new", "longer", "wider", or "not comparable" where the earlier photos could not have shown it
    point: tuple[float, float]
    added_length_mm: float | None = None
    width_before_mm: float | None = None
    width_now_mm: float | None = None


def align(earlier: tuple[np.ndarray, Canvas], now: tuple[np.ndarray, Canvas]) -> np.ndarray:
    """The homography from today's face coordinates to the earlier ones, by the two mosaics."""
    matched = match(find_features(to_grey(now[0])), find_features(to_grey(earlier[0])))
    if matched is None:
        raise InputError("the two mosaics do not match")

    def to_face(canvas: Canvas) -> np.ndarray:
        x, y = canvas.to_face(np.zeros(2))
        return np.array([[canvas.pixel, 0, x], [0, -canvas.pixel, y], [0, 0, 1]])

    return to_face(earlier[1]) @ matched[0] @ np.linalg.inv(to_face(now[1]))


def changes_since(earlier: CrackMap, now: CrackMap, to_earlier: np.ndarray) -> list[Change]:
    """Only what exceeds the uncertainty of both surveys is reported."""
    old, old_lines = Vertices.of(earlier.runs), Neighbours([run.points for run in earlier.runs])
    views = views_of(earlier)
    tree, limits = (
        shapely.STRtree([view.footprint for view in views]),
        np.array([view.narrowest for view in views], float),
    )
    changes = []
    for crack, runs in now.cracks().items():
        own = Vertices.of(runs)
        points = project(to_earlier, own.points)
        index = np.concatenate([old_lines.along(project(to_earlier, run.points), SAME_CRACK_MM) for run in runs])
        matched = polyline.close_gaps(index >= 0, np.cumsum(own.lengths), LEAST_GROWTH_MM)
        narrowest = np.full(len(points), np.inf)
        vertex, view = tree.query(shapely.points(points), "within")
        np.minimum.at(narrowest, vertex, limits[view])
        added = ~matched & (own.widths - own.uncertainties > CLEARLY * narrowest)
        known = own.lengths[matched].sum() > min(LEAST_GROWTH_MM, own.length / 2)
        if own.lengths[added].sum() >= LEAST_GROWTH_MM:
            at = int(np.where(added, own.widths, 0).argmax())
            length = float(own.lengths[added].sum()) if known else own.length
            changes.append(
                Change(
                    crack,
                    "longer" if known else "new",
                    tuple(own.points[at].tolist()),
                    length,
                    None,
                    float(own.widths[at]),
                )
            )
        elif not known:
            changes.append(Change(crack, "not comparable", tuple(own.points[len(points) // 2].tolist())))
        if known:
            before = np.where(index >= 0, old.widths[index], np.nan)
            excess = running_median(
                own.widths - before - np.hypot(own.uncertainties, old.uncertainties[index]), SUSTAINED_VERTICES
            )
            excess = np.where(np.isfinite(own.widths - before), np.nan_to_num(excess), 0)
            if excess.max() > 0:
                at = int(excess.argmax())
                changes.append(
                    Change(
                        crack, "wider", tuple(own.points[at].tolist()), None, float(before[at]), float(own.widths[at])
                    )
                )
    return changes
