"""A correction is worked out once, on the map where it was made. The result can then be applied to any step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from cracktrace.corrections.measuring import Measure
from cracktrace.corrections.store import Edit
from cracktrace.crackmap import CrackMap


@dataclass(frozen=True)
class Made:
    """A correction where it was made."""

    edit: Edit
    lines: list[np.ndarray]  # on the face, as its photo is rectified now
    home: CrackMap  # with the earlier corrections
    new_id: int  # for a crack that it creates
    measure: Measure

    @property
    def step(self) -> int | None:
        return self.home.step.index if self.home.step else None

    @property
    def region(self) -> shapely.Geometry:
        """What its last line encloses."""
        return enclosed(self.lines[-1])

    @property
    def examined(self) -> shapely.Geometry:
        """The face without what is ignored or was not photographed. Nothing can be drawn elsewhere."""
        return self.home.outline - shapely.union_all([shapely.Polygon(), *self.home.unseen])

    def steps_after(self, crack_map: CrackMap) -> int:
        """Return how many steps later a map is. For an earlier one, that is negative."""
        return 0 if self.step is None or crack_map.step is None else crack_map.step.index - self.step


@dataclass(frozen=True)
class Change:
    """`apply` returns the same map if it finds nothing to change. Without a `Measure`, new lines get no widths."""

    apply: Callable[[CrackMap, Measure | None], CrackMap]
    cracks: tuple[int, ...] = ()  # those that it names, by their ids where it was made


NOTHING = Change(lambda crack_map, _: crack_map)


def enclosed(ring: np.ndarray) -> shapely.Geometry:
    if len(ring) < 3:
        return shapely.Polygon()
    return shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
