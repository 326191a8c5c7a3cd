"""Largest widths, lengths and spacings of a map, whole or by area."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import KINDS, TEXT, CrackMap, Run
from cracktrace.groups import linked_groups

SCALE_STEP_MM, SCALE_END_MM, RULER_STEP_MM = 0.05, 3.5, 0.5
UNSEEN_SHARE = 0.2  # this much of a crack may be hidden, as by grid lines, without casting doubt on the rest
JOINED_WITHIN = 1.5  # face units


def scale_reading(width_mm: float | None) -> str:
    """Return a width as it would be written from a crack scale.

    >>> [scale_reading(width) for width in (None, 0, 0.03, 0.27, 4.2)]
    ['', 'closed', '0.00', '0.25', '4.0']
    """
    if width_mm is None:
        return ""
    if width_mm < SCALE_STEP_MM:
        return "0.00" if width_mm else "closed"
    if width_mm < SCALE_END_MM + RULER_STEP_MM / 2:
        return f"{min(SCALE_END_MM, np.floor(width_mm / SCALE_STEP_MM + 0.5) * SCALE_STEP_MM):.2f}"
    return f"{np.floor(width_mm / RULER_STEP_MM + 0.5) * RULER_STEP_MM:.1f}"


@dataclass(frozen=True)
class Widest:
    width: float
    uncertainty: float
    crack: int
    x: float
    y: float
    corrected: bool
    width_from: str
    slip: float  # NaN if unknown


@dataclass
class Vertices:
    """All the vertices of some runs, as columns."""

    points: np.ndarray
    widths: np.ndarray
    uncertainties: np.ndarray
    lengths: np.ndarray  # the length that each stands for
    kinds: np.ndarray  # indices into KINDS
    cracks: np.ndarray
    corrected: np.ndarray
    slips: np.ndarray
    slip_uncertainties: np.ndarray
    upper_bounds: np.ndarray
    width_from: np.ndarray
    why_unknown: np.ndarray

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Vertices":
        counts = np.array([len(run.points) for run in runs], int)
        return cls(
            np.vstack([np.empty((0, 2)), *(run.points for run in runs)]),
            np.concatenate([[], *(run.widths for run in runs)]),
            np.concatenate([[], *(run.uncertainties for run in runs)]),
            np.concatenate([[], *(polyline.shares(run.points) for run in runs)]),
            np.repeat([KINDS.index(run.kind) for run in runs], counts),
            np.repeat([run.crack for run in runs], counts),
            np.repeat([run.corrected for run in runs], counts),
            *(
                np.concatenate([[], *(getattr(run, name) for run in runs)])
                for name in ("slips", "slip_uncertainties", "upper_bounds")
            ),
            *(
                np.concatenate([np.empty(0, TEXT), *(getattr(run, name) for run in runs)])
                for name in ("width_from", "why_unknown")
            ),
        )

    def where(self, mask: np.ndarray) -> "Vertices":
        return Vertices(*(column[mask] for column in vars(self).values()))

    def indices_in(self, region: shapely.Geometry | None) -> np.ndarray:
        """Return which vertices lie in a region. None stands for the whole face."""
        if region is None:
            return np.arange(len(self.points))
        left, bottom, right, top = region.bounds
        x, y = self.points.T
        boxed = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
        return boxed[shapely.intersects_xy(region, x[boxed], y[boxed])]

    def inside(self, region: shapely.Geometry) -> "Vertices":
        return self.where(self.indices_in(region))

    def of_kind(self, kind: str) -> "Vertices":
        return self.where(self.kinds == KINDS.index(kind))

    @property
    def length(self) -> float:
        return float(self.lengths.sum())

    def widest(self) -> Widest | None:
        """Return the widest point, or None if no width is known. A crack is only closed if nearly all of it is."""
        unknown = self.lengths[np.isnan(self.widths)].sum()
        if not np.isfinite(self.widths).any() or (np.nanmax(self.widths) == 0 and unknown > UNSEEN_SHARE * self.length):
            return None
        at = int(np.nanargmax(self.widths))
        x, y = self.points[at].tolist()
        width, doubt, slip = (float(values[at]) for values in (self.widths, self.uncertainties, self.slips))
        return Widest(
            width, doubt, int(self.cracks[at]), x, y, bool(self.corrected[at]), str(self.width_from[at]), slip
        )

    def upper_bound(self) -> float | None:
        """Return what all the widths are known to be under, if nearly every one has a value or a bound."""
        bounds = np.fmax(self.upper_bounds, self.widths + self.uncertainties)
        bounded = self.lengths[np.isfinite(bounds)].sum() > (1 - UNSEEN_SHARE) * self.length
        return float(np.nanmax(bounds)) if bounded else None

    def length_by_band(self, limits: Sequence[float]) -> list[float]:
        """Return the length under the first limit, between each two and from the last; then that of unknown width."""
        return (
            np.bincount(band_of(self.widths, limits, self.upper_bounds), self.lengths, minlength=len(limits) + 2)
            .astype(float)
            .tolist()
        )


def band_of(widths: np.ndarray, limits: Sequence[float], upper_bounds: np.ndarray) -> np.ndarray:
    """Return each width's index into `band_names`. One that is known to be under the first limit is in that band."""
    widths = np.where(upper_bounds < limits[0], 0, widths)
    return np.where(np.isnan(widths), len(limits) + 1, np.searchsorted(limits, widths, side="right"))


def band_names(limits: Sequence[float]) -> list[str]:
    between = [f"{low:g} to {high:g}" for low, high in pairwise(limits)]
    return [f"under {limits[0]:g}", *between, f"from {limits[-1]:g}", "unknown"]


def joined_groups(crack_map: CrackMap) -> dict[int, int]:
    """For each crack, the lowest id among those it has run into. Cracks that only cross have not joined."""
    ids = sorted({run.crack for run in crack_map.runs})
    if not ids:
        return {}
    place = np.searchsorted(ids, [run.crack for run in crack_map.runs])
    tips, owners = [], []
    for index, runs in enumerate(crack_map.cracks().values()):
        ends, counts = np.unique(np.vstack([run.points[[0, -1]] for run in runs]).round(3), axis=0, return_counts=True)
        tips += ends[counts == 1].tolist()
        owners += [index] * int((counts == 1).sum())
    tree = shapely.STRtree([shapely.LineString(run.points) for run in crack_map.runs])
    tip, run = tree.query(shapely.points(np.reshape(tips, (-1, 2))), "dwithin", JOINED_WITHIN)
    labels = linked_groups(len(ids), np.column_stack([np.array(owners, int)[tip], place[run]]))
    lowest = np.unique(labels, return_index=True)[1]
    return {crack: ids[lowest[label]] for crack, label in zip(ids, labels, strict=True)}


def mean_spacing(runs: Sequence[Run], lines: int = 40) -> float | None:
    """Return the median distance between neighbouring cracks, at right angles to their main direction.

    Cracks that lean left and right are taken apart, since the two families of a cyclic test cross.
    """
    if len({run.crack for run in runs}) < 2:
        return None
    starts, stops = np.vstack([run.points[:-1] for run in runs]), np.vstack([run.points[1:] for run in runs])
    counts = [len(run.points) - 1 for run in runs]
    chords = np.repeat([run.points[-1] - run.points[0] for run in runs], counts, axis=0)
    leaning = (chords[:, 0] * chords[:, 1] > 0) & np.repeat([run.kind == "shear" for run in runs], counts)
    cracks, gaps = np.repeat([run.crack for run in runs], counts), []
    for family in (leaning, ~leaning):
        if not family.any():
            continue
        angle = np.angle(np.sum(np.exp(2j * np.arctan2(chords[family, 1], chords[family, 0])))) / 2
        along, normal = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
        a, b, height = starts[family] @ along, stops[family] @ along, starts[family] @ normal
        for station in np.linspace(a.min(), a.max(), lines + 2)[1:-1]:
            hit = np.flatnonzero((a <= station) != (b <= station))
            hit = hit[np.argsort(height[hit])]
            gaps += np.diff(height[hit])[np.diff(cracks[family][hit]) != 0].tolist()
    return float(np.median(gaps)) if gaps else None
