"""Corrections to spalls, delamination and exposed bars, and to regions of the face."""

from dataclasses import replace

import numpy as np
import shapely

from cracktrace.corrections.change import NOTHING, Change, Made, enclosed
from cracktrace.corrections.cracks import deleting
from cracktrace.corrections.measuring import Measure
from cracktrace.corrections.segments import reach_of, runs_inside, touching, with_runs, without
from cracktrace.corrections.selection import Selection
from cracktrace.crackmap import CrackMap, Damage, merged, polygons_of, spalled
from cracktrace.survey.wall import with_region

SAME_AREA = 0.6  # an area is the one that was reviewed if they share this much


def _likeness(a: shapely.Geometry, b: shapely.Geometry) -> float:
    shared = (a & b).area
    return shared / (a.area + b.area - shared) if shared else 0.0


def _named(made: Made, kind: str | None) -> tuple[Damage, shapely.Polygon] | None:
    """Return the area whose outline, or one of whose holes, is most like a correction's last line, and that ring."""
    region = made.region
    rings = [
        (area, shapely.Polygon(ring))
        for area in made.home.damage
        if kind in (None, area.kind) and area.polygon.envelope.intersects(region)
        for ring in (area.polygon.interiors if made.edit.hole else [area.polygon.exterior])
    ]
    best = max(rings, key=lambda pair: _likeness(pair[1], region), default=None)
    return best if best and _likeness(best[1], region) else None


def _extent(made: Made, named: tuple[Damage, shapely.Polygon]) -> shapely.Geometry:
    """Return what a correction means: the area itself, unless another model has outlined it quite differently."""
    return named[0].polygon if _likeness(named[1], made.region) > SAME_AREA else made.region


def _is_same(made: Made, crack_map: CrackMap, area: Damage, extent: shapely.Geometry) -> bool:
    """Return whether an area is one that the reviewer saw. What has grown much since then has not been judged."""
    if not area.polygon.intersects(extent) or not (shared := (area.polygon & extent).area):
        return False
    return made.steps_after(crack_map) <= 0 or shared > SAME_AREA * area.area


def _rest(area: Damage, region: shapely.Geometry, reach: float) -> list[Damage]:
    """Return what is left of an area outside a region, without slivers."""
    parts = [part for part in polygons_of(area.polygon - region) if not part.buffer(-reach / 2).is_empty]
    return [replace(area, polygon=part, corrected=True) for part in parts]


def _with_areas(crack_map: CrackMap, new: dict[Damage, list[Damage]]) -> CrackMap:
    if not new:
        return crack_map
    return replace(crack_map, damage=[part for area in crack_map.damage for part in new.get(area, (area,))])


def _with_drawn(crack_map: CrackMap, drawn: list[Damage]) -> CrackMap:
    """Return a map with more areas. They merge with those of their kind, and what has fallen off is not delaminated."""
    if not drawn:
        return crack_map
    kind, whole = drawn[0].kind, shapely.union_all([area.polygon for area in drawn])
    kinds = {"spall": ("spall", "delamination")}.get(kind, (kind,))
    met = [area for area in crack_map.damage if area.kind in kinds and area.polygon.intersects(whole)]
    fallen = [area for area in crack_map.damage if area.kind == "spall" and kind == "delamination"]
    new = [area for area in merged(fallen + met + drawn) if area.kind in kinds]
    return replace(crack_map, damage=[area for area in crack_map.damage if area not in met] + new)


def _uncovered(before: CrackMap, after: CrackMap, measure: Measure | None) -> CrackMap:
    """Return `after` with widths along the cracks that a spall hid in `before`."""
    gone = [area for area in before.damage if area not in after.damage]
    if not measure or (fallen := spalled(gone)).is_empty or (freed := fallen - spalled(after.damage)).is_empty:
        return after
    freed, new = freed.buffer(reach_of(after)), {}
    for run in touching(after.runs, freed.bounds):
        blank = shapely.intersects_xy(freed, *run.points.T) & (run.why_unknown == "hidden") & (run.source != "pen")
        if blank.any():
            was_open = bool(after.step and run.first_step is not None and run.first_step < after.step.index)
            values = measure(after, run.points, was_open).values
            new[run] = [replace(run, **{key: np.where(blank, own, getattr(run, key)) for key, own in values.items()})]
    return with_runs(after, new)


def delete_area(made: Made) -> Change:
    if not (named := _named(made, made.edit.kind)):
        return NOTHING
    kind, extent = named[0].kind, _extent(made, named)

    def apply(crack_map: CrackMap, measure: Measure | None) -> CrackMap:
        same = [area for area in crack_map.damage if area.kind == kind and _is_same(made, crack_map, area, extent)]
        new = {
            area: []
            if (area.polygon & extent).area > SAME_AREA * area.area
            else _rest(area, extent, reach_of(crack_map))
            for area in same
        }
        return _uncovered(crack_map, _with_areas(crack_map, new), measure)

    return Change(apply)


def draw_area(made: Made) -> Change:
    """A second line is the ring that the first replaces. That area keeps its other rings, and may change its kind."""
    kind, drawn = str(made.edit.kind), enclosed(made.lines[0])
    named = _named(made, made.edit.was) if len(made.lines) > 1 else None
    old: shapely.Geometry = _extent(made, named) if named else shapely.Polygon()
    if named and made.edit.hole:
        drawn = (named[0].polygon | named[1]) - drawn
    elif named:
        drawn = drawn - (named[1] - named[0].polygon)
    elif made.edit.hole:
        return NOTHING
    removed = old - drawn

    def apply(crack_map: CrackMap, measure: Measure | None) -> CrackMap:
        own = [area for area in crack_map.damage if named and area.kind == named[0].kind]
        same = [area for area in own if _is_same(made, crack_map, area, old)]
        parts = [replace(part, kind=kind) for area in same for part in _rest(area, removed, reach_of(crack_map))]
        if made.steps_after(crack_map) >= 0:
            parts += [Damage(part, kind, 1.0, True) for part in polygons_of(drawn)]
        return _uncovered(crack_map, _with_drawn(_with_areas(crack_map, {area: [] for area in same}), parts), measure)

    return Change(apply)


def check_area(made: Made) -> Change:
    if not (named := _named(made, made.edit.kind)):
        return NOTHING

    def apply(crack_map: CrackMap, _: Measure | None) -> CrackMap:
        own = [area for area in crack_map.damage if area.kind == named[0].kind and not area.checked]
        same = [area for area in own if _likeness(shapely.Polygon(area.polygon.exterior), made.region) > SAME_AREA]
        return _with_areas(crack_map, {area: [replace(area, checked=True)] for area in same})

    return Change(apply)


def delete_region(made: Made) -> Change:
    """Cracks and areas are cut at the outline. What opens there later stays, unless it grows from a deleted crack."""
    region, masks = made.region, runs_inside(made.home.runs, made.region)
    cracks = deleting(Selection.of(made.home, masks) if masks else None)

    def apply(crack_map: CrackMap, measure: Measure | None) -> CrackMap:
        same = [area for area in crack_map.damage if _is_same(made, crack_map, area, region)]
        rest = {area: _rest(area, region, reach_of(crack_map)) for area in same}
        return _with_areas(cracks.apply(crack_map, measure), rest)

    return Change(apply, cracks.cracks)


def ignore(made: Made) -> Change:
    """Leave a region unexamined in every step: the one that is drawn, or all outside a survey's boundary."""
    region, kind = made.region, "exclude" if made.edit.action == "ignore" else "wall"

    def apply(crack_map: CrackMap, _: Measure | None) -> CrackMap:
        gone = region if kind == "exclude" else crack_map.outline - region
        rest = {
            area: _rest(area, gone, reach_of(crack_map)) for area in crack_map.damage if area.polygon.intersects(gone)
        }
        crack_map = _with_areas(without(crack_map, runs_inside(crack_map.runs, gone)), rest)
        if "survey" in crack_map.record:
            return with_region(crack_map, kind, region)
        return replace(crack_map, unseen=polygons_of(shapely.union_all([*crack_map.unseen, gone & crack_map.outline])))

    return Change(apply)
