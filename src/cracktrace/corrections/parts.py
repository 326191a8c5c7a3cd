"""While corrections are applied, drawn areas stay apart from found ones, so that deleting one leaves the other."""

from dataclasses import dataclass

import numpy as np
import shapely

from cracktrace.crackmap import Damage
from cracktrace.groups import linked_groups


@dataclass(eq=False)
class DrawnArea(Damage):
    edit: int = 0  # the id of the correction that drew it


def shown_together(damage: list[Damage]) -> list[tuple[Damage, ...]]:
    """Return the parts of each area that a finished map shows: those of one kind that overlap by way of a drawn one."""
    drawn = [number for number, area in enumerate(damage) if isinstance(area, DrawnArea)]
    if not drawn:
        return [(area,) for area in damage]
    polygons = np.array([area.polygon for area in damage])
    own, others = shapely.STRtree(polygons).query(polygons[drawn], "intersects").tolist()
    links = [(drawn[a], b) for a, b in zip(own, others, strict=True) if damage[drawn[a]].kind == damage[b].kind]
    groups: dict[int, list[Damage]] = {}
    for area, group in zip(damage, linked_groups(len(damage), links).tolist(), strict=True):
        groups.setdefault(group, []).append(area)
    return list(map(tuple, groups.values()))
