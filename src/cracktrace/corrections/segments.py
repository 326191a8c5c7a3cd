"""Which segments of a map's runs lie along given lines. A mask here has one value for each segment, not each vertex."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.crackmap import CrackMap, Run
from cracktrace.examine.records import per_mm
from cracktrace.trace.tracks import ALIGNED

REACH_MM, REACH_PX = 2.5, 4  # two versions of one line lie within the larger of these
EXACT = 0.02  # face units: points this close differ only by rounding
CROSSING = 4  # in reaches: lines that run together for less only cross or touch

Box = tuple[float, float, float, float]  # left, bottom, right and top
Masks = dict[Run, np.ndarray]


@dataclass(frozen=True)
class Segments:
    middles: np.ndarray
    headings: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> "Segments":
        lengths = np.hypot(*np.diff(points, axis=0).T)
        return cls((points[1:] + points[:-1]) / 2, polyline.tangents(points, 4)[:-1], lengths)

    @classmethod
    def joined(cls, parts: Sequence["Segments"]) -> "Segments":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def nearest(self, others: "Segments", reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Return for each segment the distance to the nearest of `others` that runs the same way, and its index."""
        distance, index = KDTree(others.middles, balanced_tree=False).query(self.middles, 6, distance_upper_bound=reach)
        index = np.minimum(index, len(others.middles) - 1)
        aligned = np.abs(np.einsum("pkc,pc->pk", others.headings[index], self.headings)) > ALIGNED
        distance = np.where(aligned | (distance < EXACT), distance, np.inf)
        rows, best = np.arange(len(index)), distance.argmin(axis=1)
        return distance[rows, best], index[rows, best]


# Corrections never change a run in place, so what is worked out for one holds as long as it lives.
_boxes = WeakKeyDictionary[Run, Box]()
_segments = WeakKeyDictionary[Run, Segments]()


def segments_of(run: Run) -> Segments:
    if run not in _segments:
        _segments[run] = Segments.of(run.points)
    return _segments[run]


def box_of(points: np.ndarray, margin: float = 0.0) -> Box:
    (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return left - margin, bottom - margin, right + margin, top + margin


def _box(run: Run) -> Box:
    return _boxes.get(run) or _boxes.setdefault(run, box_of(run.points))


def boxes_of(runs: Iterable[Run]) -> np.ndarray:
    return np.reshape(list(map(_box, runs)), (-1, 4))


def boxes_touch(boxes: np.ndarray, box: Box) -> list[int]:
    """Return the indices of the boxes that touch one. For many questions of the same runs, it beats `touching`."""
    return np.flatnonzero((boxes[:, :2] <= box[2:]).all(axis=1) & (boxes[:, 2:] >= box[:2]).all(axis=1)).tolist()


def touching(runs: Iterable[Run], box: Box) -> list[Run]:
    """Return the runs whose bounding boxes touch a box."""
    left, bottom, right, top = box
    return [
        run for run in runs if (own := _box(run))[0] <= right and own[2] >= left and own[1] <= top and own[3] >= bottom
    ]


def reach_of(crack_map: CrackMap) -> float:
    pixel = min((view["pixel"] for view in crack_map.record.get("views", [])), default=0)
    return max(REACH_MM * per_mm(crack_map.units), REACH_PX * pixel)


def split_like(values: np.ndarray, parts: Sequence[Segments]) -> list[np.ndarray]:
    return np.split(values, np.cumsum([len(part.lengths) for part in parts[:-1]], dtype=int))


def along(targets: Sequence[Segments], lines: Sequence[Segments], reach: float) -> tuple[list[np.ndarray], bool]:
    """Return a mask of each target where it is one of the lines, and whether all of that coincides with them exactly.

    A line claims only the target nearest to it, so that in dense cracking it does not take its neighbours along.
    """
    if not targets or not lines:
        return [np.zeros(len(target.lengths), bool) for target in targets], False
    own, given = Segments.joined(targets), Segments.joined(lines)
    (distance, index), least = own.nearest(given, reach), given.nearest(own, reach)[0]
    slack = np.where(least[index] < EXACT, EXACT, (own.lengths + given.lengths[index]) / 2)
    claimed = np.isfinite(distance) & (distance <= least[index] + slack)
    if (least < EXACT).all():
        return split_like(distance < EXACT, targets), True
    masks = split_like(claimed, targets)
    for number, target in enumerate(targets):
        if masks[number].any():
            mask = polyline.close_gaps(masks[number], np.cumsum(target.lengths), CROSSING * reach)
            shortest = min(CROSSING * reach, 0.8 * given.lengths.sum(), 0.8 * target.lengths.sum())
            masks[number] = mask & (target.lengths[mask].sum() > shortest)
    return masks, False


def runs_along(runs: Iterable[Run], lines: Sequence[np.ndarray], reach: float) -> Masks:
    """Return the runs that some lines name. Where those were drawn on another version, nearly all of a run is all."""
    near = touching(runs, box_of(np.vstack(lines), reach))
    fine = [shapely.get_coordinates(shapely.LineString(line).segmentize(reach)) for line in lines]
    masks, exact = along([segments_of(run) for run in near], [Segments.of(line) for line in fine], reach)
    found = {run: mask for run, mask in zip(near, masks, strict=True) if mask.any()}
    for run, mask in {} if exact else found.items():
        lengths = segments_of(run).lengths
        mask |= lengths[~mask].sum() < min(0.2 * lengths.sum(), 2 * CROSSING * reach)
    return found


def runs_inside(runs: Iterable[Run], region: shapely.Geometry) -> Masks:
    shapely.prepare(region)
    near = [] if region.is_empty else touching(runs, region.bounds)
    masks = {run: shapely.intersects_xy(region, *segments_of(run).middles.T) for run in near}
    return {run: mask for run, mask in masks.items() if mask.any()}


def nearest_vertex(runs: Iterable[Run], point: np.ndarray, reach: float) -> tuple[Run, int] | None:
    distances = {run: np.hypot(*(run.points - point).T) for run in touching(runs, box_of(point[None], reach))}
    run = min(distances, key=lambda run: distances[run].min(), default=None)
    return (run, int(distances[run].argmin())) if run and distances[run].min() <= reach else None


def cut(run: Run, mask: np.ndarray) -> list[tuple[bool, Run]]:
    """Return a run in pieces, each with its value of the mask."""
    return [(bool(mask[start]), piece) for start, piece in run.pieces(np.r_[mask, False])]


def with_runs(crack_map: CrackMap, new: dict[Run, list[Run]]) -> CrackMap:
    """Return a map in which some runs are replaced by others. With none, it is the map itself."""
    if not new:
        return crack_map
    return replace(crack_map, runs=[part for run in crack_map.runs for part in new.get(run, (run,))])


def with_pieces(crack_map: CrackMap, masks: Masks, change: Callable[[Run], Run]) -> CrackMap:
    """Return a map with the masked pieces changed."""
    pieces = {run: cut(run, mask) for run, mask in masks.items()}
    return with_runs(crack_map, {run: [change(p) if chosen else p for chosen, p in pieces[run]] for run in masks})


def without(crack_map: CrackMap, masks: Masks) -> CrackMap:
    """Return a map without the masked pieces. What is left of their runs is marked as corrected."""
    rest = {run: [replace(p, corrected=True) for gone, p in cut(run, mask) if not gone] for run, mask in masks.items()}
    return with_runs(crack_map, rest)
