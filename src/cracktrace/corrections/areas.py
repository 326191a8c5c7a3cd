"""Corrections to spalls, delamination and exposed bars, and to regions of the face."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from cracktrace.corrections.change import NOTHING, Change, Made, enclosed
from cracktrace.corrections.cracks import deleting
from cracktrace.corrections.measuring import Measure
from cracktrace.corrections.parts import DrawnArea, shown_together
from cracktrace.corrections.segments import reach_of, runs_inside, touching, with_runs, without
from cracktrace.corrections.selection import Selection
from cracktrace.crackmap import HIDDEN, CrackMap, Damage, merged, polygons_of, spalled
from cracktrace.survey.wall import with_region

SAME_AREA = 0.6  # an area is the one that was reviewed if they share this much


def _likeness(a: shapely.Geometry, b: shapely.Geometry) -> float:
    shared = (a & b).area
    return shared / (a.area + b.area - shared) if shared else 0.0


@dataclass(frozen=True)
class _Seen:
    """What the reviewer saw of some areas, by which they are known in other steps."""

    made: Made
    kinds: set[str]
    extent: shapely.Geometry
    found: shapely.Geometry  # those of the areas that the photos showed
    drawn_by: set[int]

    @classmethod
    def of(cls, made: Made, parts: Iterable[Damage], extent: shapely.Geometry) -> "_Seen":
        parts = [part for part in parts if part.polygon.intersects(extent)]
        found = shapely.union_all([shapely.Polygon(), *(p.polygon for p in parts if not isinstance(p, DrawnArea))])
        drawn_by = {part.edit for part in parts if isinstance(part, DrawnArea)}
        return cls(made, {part.kind for part in parts}, extent, found, drawn_by)

    def parts_in(self, crack_map: CrackMap) -> list[Damage]:
        """An area that has grown much since the reviewer saw it has not been judged."""
        least = SAME_AREA if self.made.steps_after(crack_map) > 0 else 0

        def is_same(area: Damage) -> bool:
            if isinstance(area, DrawnArea):
                return area.edit in self.drawn_by and (area.polygon & self.extent).area > 0
            return (area.polygon & self.found).area > least * area.area

        near = [area for area in crack_map.damage if area.kind in self.kinds and area.polygon.intersects(self.extent)]
        return list(filter(is_same, near))


@dataclass(frozen=True)
class _Named:
    """An area as the map showed it, and the ring of it that a correction gives."""

    seen: _Seen
    polygon: shapely.Polygon
    ring: shapely.Polygon


def _named(made: Made, kind: str | None) -> _Named | None:
    """Return the area whose outline, or one of whose holes, is most like a correction's last line."""
    region = made.region
    rings = [
        (_likeness(shapely.Polygon(ring), region), parts, polygon, shapely.Polygon(ring))
        for parts in shown_together([area for area in made.home.damage if kind in (None, area.kind)])
        if any(part.polygon.envelope.intersects(region) for part in parts)
        for polygon in polygons_of(shapely.union_all([part.polygon for part in parts]))
        for ring in (polygon.interiors if made.edit.hole else [polygon.exterior])
    ]
    if not rings or not (best := max(rings, key=lambda ring: ring[0]))[0]:
        return None
    likeness, parts, polygon, ring = best
    if likeness <= SAME_AREA and not made.edit.hole:  # another model has outlined it differently, perhaps in pieces
        own = [area for area in made.home.damage if area.kind == parts[0].kind]
        return _Named(_Seen.of(made, own, region), polygon, ring)
    return _Named(_Seen.of(made, parts, polygon), polygon, ring)


def _rest(area: Damage, region: shapely.Geometry, reach: float) -> list[Damage]:
    """Return what is left of an area outside a region, without slivers."""
    parts = [part for part in polygons_of(area.polygon - region) if not part.buffer(-reach / 2).is_empty]
    return [replace(area, polygon=part, corrected=True) for part in parts]


def _with_areas(crack_map: CrackMap, new: dict[Damage, list[Damage]]) -> CrackMap:
    if not new:
        return crack_map
    return replace(crack_map, damage=[part for area in crack_map.damage for part in new.get(area, (area,))])


def _with_more(crack_map: CrackMap, more: list[Damage]) -> CrackMap:
    """Return a map with more areas. Where a spall and delamination newly overlap, `merged` says what remains."""
    if not more:
        return crack_map
    crack_map, new = replace(crack_map, damage=crack_map.damage + more), {}
    spalls = [area for area in crack_map.damage if area.kind == "spall"]
    for loose in (area for area in crack_map.damage if area.kind == "delamination"):
        met = [area for area in spalls if (area in more or loose in more) and area.polygon.intersects(loose.polygon)]
        if met:
            left = [area.polygon for area in merged([*met, loose]) if area.kind == loose.kind]
            new[loose] = [replace(loose, polygon=polygon) for polygon in left]
    return _with_areas(crack_map, new)


def _uncovered(before: CrackMap, after: CrackMap, measure: Measure | None) -> CrackMap:
    """Return `after` with widths along the cracks that a spall hid in `before`."""
    gone = [area for area in before.damage if area not in after.damage]
    if not measure or (fallen := spalled(gone)).is_empty or (freed := fallen - spalled(after.damage)).is_empty:
        return after
    freed, new = freed.buffer(reach_of(after)), {}
    for run in touching(after.runs, freed.bounds):
        blank = shapely.intersects_xy(freed, *run.points.T) & np.isnan(run.widths) & (run.source != "pen")
        if (blank := blank & np.isin(run.why_unknown, ("", HIDDEN))).any():  # the first release gave no reason
            was_open = bool(after.step and run.first_step is not None and run.first_step < after.step.index)
            values = measure(after, run.points, was_open).values
            new[run] = [replace(run, **{key: np.where(blank, own, getattr(run, key)) for key, own in values.items()})]
    return with_runs(after, new)


def delete_area(made: Made) -> Change:
    if not (named := _named(made, made.edit.kind)):
        return NOTHING
    seen = named.seen

    def apply(crack_map: CrackMap, measure: Measure | None) -> CrackMap:
        def rest(area: Damage) -> list[Damage]:
            is_mostly_inside = (area.polygon & seen.extent).area > SAME_AREA * area.area
            return [] if is_mostly_inside else _rest(area, seen.extent, reach_of(crack_map))

        after = _with_areas(crack_map, {area: rest(area) for area in seen.parts_in(crack_map)})
        return _uncovered(crack_map, after, measure)

    return Change(apply)


def draw_area(made: Made) -> Change:
    """A second line is the ring that the first replaces. That area keeps its other rings, and may change its kind."""
    kind, outline = str(made.edit.kind), enclosed(made.lines[0])
    named = _named(made, made.edit.was) if len(made.lines) > 1 else None
    if named and made.edit.hole:
        outline = (named.polygon | named.ring) - outline
    elif named:
        outline = outline - (named.ring - named.polygon)
    elif made.edit.hole:
        return NOTHING
    removed = named.seen.extent - outline if named else shapely.Polygon()
    drawn: list[Damage] = [
        DrawnArea(part, kind, 1.0, True, edit=made.edit.id) for part in polygons_of(outline & made.examined)
    ]

    def apply(crack_map: CrackMap, measure: Measure | None) -> CrackMap:
        old = named.seen.parts_in(crack_map) if named else []
        parts = [replace(part, kind=kind) for area in old for part in _rest(area, removed, reach_of(crack_map))]
        parts += drawn if made.steps_after(crack_map) >= 0 else []
        return _uncovered(crack_map, _with_more(_with_areas(crack_map, {area: [] for area in old}), parts), measure)

    return Change(apply)


def check_area(made: Made) -> Change:
    if not (named := _named(made, made.edit.kind)):
        return NOTHING

    def apply(crack_map: CrackMap, _: Measure | None) -> CrackMap:
        same = [area for area in named.seen.parts_in(crack_map) if not area.checked]
        return _with_areas(crack_map, {area: [replace(area, checked=True)] for area in same})

    return Change(apply)


def delete_region(made: Made) -> Change:
    """Cracks and areas are cut at the outline. What opens there later stays, unless it grows from a deleted crack."""
    region, masks = made.region, runs_inside(made.home.runs, made.region)
    cracks, seen = deleting(Selection.of(made.home, masks) if masks else None), _Seen.of(made, made.home.damage, region)

    def apply(crack_map: CrackMap, measure: Measure | None) -> CrackMap:
        rest = {area: _rest(area, region, reach_of(crack_map)) for area in seen.parts_in(crack_map)}
        return _uncovered(crack_map, _with_areas(cracks.apply(crack_map, measure), rest), measure)

    return Change(apply, cracks.cracks)


def ignore(made: Made) -> Change:
    """Leave a region unexamined in every step: the one that is drawn, or all outside a survey's boundary."""
    region, kind = made.region, "exclude" if made.edit.action == "ignore" else "wall"

    def apply(crack_map: CrackMap, _: Measure | None) -> CrackMap:
        gone = region if kind == "exclude" else crack_map.outline - region
        met = [area for area in crack_map.damage if area.polygon.intersects(gone)]
        rest = {area: _rest(area, gone, reach_of(crack_map)) for area in met}
        crack_map = _with_areas(without(crack_map, runs_inside(crack_map.runs, gone)), rest)
        if "survey" in crack_map.record:
            return with_region(crack_map, kind, region)
        return replace(crack_map, unseen=polygons_of(shapely.union_all([*crack_map.unseen, gone & crack_map.outline])))

    return Change(apply)
