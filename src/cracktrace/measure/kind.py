"""The 30° rule."""

from dataclasses import dataclass

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import KINDS
from cracktrace.measure.layout import Layout

FLEXURAL, SHEAR, BOUNDARY = range(len(KINDS))
BOUNDARY_REACH = 8.0  # a boundary crack strays this far from its line, in face units
FLICKER_DEG = 3.0  # a short stretch must pass the threshold by this much to be a run of its own


@dataclass(frozen=True)
class Rule:
    shear_from_deg: float = 30.0
    gauge: float = 50.0  # the length of the chord, in face units


def chord_angles(points: np.ndarray, gauge: float, axis_deg: np.ndarray | float) -> np.ndarray:
    """At each vertex, the angle R from 0 to 90° between the chord around it and the normal to the member's axis."""
    along = polyline.stations(points)
    chord = polyline.points_at(points, along + gauge / 2) - polyline.points_at(points, along - gauge / 2)
    heading = np.degrees(np.arctan2(chord[:, 1], chord[:, 0]))
    return np.abs((heading - axis_deg) % 180 - 90)


def classify(points: np.ndarray, layout: Layout, rule: Rule) -> np.ndarray:
    """Each vertex's kind, as an index into KINDS."""
    axis = np.full(len(points), layout.axis_deg)
    for member in layout.members:
        axis[shapely.intersects_xy(member.region, *points.T)] = member.axis_deg
    angles, along = chord_angles(points, rule.gauge, axis), polyline.stations(points)
    shear = angles >= rule.shear_from_deg - 1e-9
    stretches = sorted(
        polyline.spans(shear) + polyline.spans(~shear), key=lambda span: along[span[1] - 1] - along[span[0]]
    )
    for start, stop in stretches[:-1]:
        brief = along[stop - 1] - along[start] < rule.gauge / 2
        if brief and np.abs(angles[start:stop] - rule.shear_from_deg).max() < FLICKER_DEG:
            shear[start:stop] = shear[start - 1 if start else stop]
    kinds = np.where(shear, SHEAR, FLEXURAL)
    for boundary in layout.boundaries:
        near = shapely.dwithin(shapely.LineString(boundary), shapely.points(points), BOUNDARY_REACH)
        for start, stop in polyline.spans(polyline.close_gaps(near, along, rule.gauge / 2)):
            extent = float(np.hypot(*(points[stop - 1] - points[start])))
            if extent > 4 * BOUNDARY_REACH or (stop - start == len(points) and extent > 2 * BOUNDARY_REACH):
                kinds[start:stop] = BOUNDARY  # a crack that merely crosses the line is near it for less
    return kinds
