"""What the user has said about the parts of a face."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from cracktrace.crackmap import Grid


@dataclass(frozen=True)
class Member:
    name: str
    region: shapely.Geometry
    axis_deg: float  # anticlockwise from the x axis


@dataclass(frozen=True)
class Layout:
    axis_deg: float = 90.0  # wherever no member says otherwise
    grid: Grid | None = None
    members: tuple[Member, ...] = ()
    areas: dict[str, shapely.Geometry] = field(default_factory=dict)
    boundaries: tuple[np.ndarray, ...] = ()
    ignore: tuple[shapely.Geometry, ...] = ()
    hinge: shapely.Geometry | None = None
    gauges: dict[str, np.ndarray] = field(default_factory=dict)  # each with its two points

    def regions(self) -> dict[str, shapely.Geometry]:
        """Every named area, member and cell."""
        members = {member.name: member.region for member in self.members}
        return {**self.areas, **members, **(self.grid.cells() if self.grid else {})}

    def to_json(self) -> dict[str, Any]:
        """What classing a crack needs."""
        members = [
            {"name": m.name, "region": shapely.geometry.mapping(m.region), "axis_deg": m.axis_deg} for m in self.members
        ]
        return {
            "axis_deg": self.axis_deg,
            "members": members,
            "boundaries": [line.tolist() for line in self.boundaries],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Layout":
        members = tuple(
            Member(m["name"], shapely.geometry.shape(m["region"]), m["axis_deg"]) for m in stored["members"]
        )
        return cls(stored["axis_deg"], members=members, boundaries=tuple(map(np.array, stored["boundaries"])))
