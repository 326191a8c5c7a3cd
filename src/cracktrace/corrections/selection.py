"""The cracks that a correction names in one step, found again in the other steps."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from cracktrace.corrections.segments import (
    CROSSING,
    EXACT,
    Box,
    Masks,
    box_of,
    reach_of,
    segments_of,
    split_like,
    touching,
)
from cracktrace.crackmap import CrackMap, Run, spalled
from cracktrace.examine.records import per_mm


def _all_of(run: Run) -> np.ndarray:
    return np.ones(len(run.points) - 1, bool)


def _wholly_named(home: CrackMap, masks: Masks) -> set[int]:
    """Return the cracks of which all that shows is masked. What lies under a spall cannot be clicked."""
    left = dict.fromkeys((run.crack for run in masks), 0.0)
    rest = [run for run in home.runs if run.crack in left and not (run in masks and masks[run].all())]
    fallen = spalled(home.damage) if rest else shapely.Polygon()
    for run in rest:
        under = shapely.contains_xy(fallen, *run.points.T)
        shown = ~(under[1:] | under[:-1])
        left[run.crack] += segments_of(run).lengths[shown & ~masks[run] if run in masks else shown].sum()
    return {crack for crack, length in left.items() if length < reach_of(home)}


@dataclass(frozen=True)
class Selection:
    """Ids do not serve: cracks that grow together take one id. A segment in another step is selected if the nearest
    segment in the correction's own step is, and what opened later goes with the part of its crack that is nearest."""

    cracks: tuple[int, ...]  # their ids in the correction's own step
    step: int | None
    box: Box  # around the selected segments
    stray: float  # how far a line may move between steps, as from a pen line onto its crack
    tree: KDTree  # the middles of all segments near the box, in that step
    named: np.ndarray  # which of those are selected
    growing: np.ndarray  # and which of those take their later growth along

    @classmethod
    def of(cls, home: CrackMap, masks: Masks, growing: bool = False) -> "Selection":
        """Whole cracks take their growth along, and with `growing`, parts of cracks do too."""
        whole = _wholly_named(home, masks)
        masks = masks | {run: _all_of(run) for run in home.runs if run.crack in whole}
        stray = max(reach_of(home), home.record["settings"]["pen_offset_mm"] * per_mm(home.units))
        middles = np.vstack([segments_of(run).middles[mask] for run, mask in masks.items()])
        box = box_of(middles, CROSSING * stray)
        near = touching(home.runs, box)
        named = [masks[run] if run in masks else ~_all_of(run) for run in near]
        return cls(
            tuple(sorted({run.crack for run in masks})),
            home.step.index if home.step else None,
            box,
            stray,
            KDTree(np.vstack([segments_of(run).middles for run in near]), balanced_tree=False),
            np.concatenate(named),
            np.concatenate([mask & (growing or run.crack in whole) for run, mask in zip(near, named, strict=True)]),
        )

    @classmethod
    def of_cracks(cls, home: CrackMap, cracks: Collection[int]) -> "Selection":
        return cls.of(home, {run: _all_of(run) for run in home.runs if run.crack in cracks})

    def _existed(self, run: Run) -> bool:
        return self.step is None or run.first_step is None or run.first_step <= self.step

    def _counterparts(self, runs: list[Run]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the middles of some runs' segments, and for each the distance to its counterpart and that one's index.

        The distance is infinite where there is none.
        """
        middles = np.vstack([segments_of(run).middles for run in runs])
        distance, index = self.tree.query(middles, distance_upper_bound=self.stray)
        existed = np.repeat([self._existed(run) for run in runs], [len(run.points) - 1 for run in runs])
        return middles, np.where(existed, distance, np.inf), np.minimum(index, len(self.named) - 1)

    def cracks_in(self, crack_map: CrackMap) -> set[int]:
        """Return the ids that the selected cracks have in a map."""
        near = [run for run in touching(crack_map.runs, self.box) if self._existed(run)]
        if not near:
            return set()
        _, distance, index = self._counterparts(near)
        ids = np.repeat([run.crack for run in near], [len(run.points) - 1 for run in near])
        lengths = np.concatenate([segments_of(run).lengths for run in near])
        named = np.isfinite(distance) & self.named[index]
        return {
            crack
            for crack in np.unique(ids[named]).tolist()
            for own in [named & (ids == crack)]
            if crack in self.cracks or (distance[own] < EXACT).any() or lengths[own].sum() > 2 * self.stray
        }

    def masks_in(self, crack_map: CrackMap, with_growth: bool = True) -> Masks:
        masks: Masks = {}
        for crack in self.cracks_in(crack_map):
            runs = [run for run in crack_map.runs if run.crack == crack]
            middles, distance, index = self._counterparts(runs)
            known = np.isfinite(distance)
            named = known & self.named[index]
            # Besides later growth, an earlier step may have a false tip that was dropped since.
            later = np.repeat([not self._existed(run) for run in runs], [len(run.points) - 1 for run in runs])
            boxed = ((middles > self.box[:2]) & (middles < self.box[2:])).all(axis=1)
            loose = ~known & (later | boxed)
            if with_growth and loose.any():
                nearest = KDTree(middles[~loose], balanced_tree=False).query(middles[loose])[1]
                named[loose] = (known & self.growing[index])[~loose][nearest]
            parts = split_like(named, [segments_of(run) for run in runs])
            masks |= {run: mask for run, mask in zip(runs, parts, strict=True) if mask.any()}
        return masks
