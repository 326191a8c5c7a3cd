"""Finish a corrected map: merge its areas, and lay its spalls over its cracks."""

from dataclasses import replace

from cracktrace.corrections.parts import DrawnArea, shown_together
from cracktrace.corrections.segments import boxes_of, boxes_touch
from cracktrace.crackmap import CrackMap, Damage, LeftOut, Run, merged, with_spalls_on_top


class Finisher:
    """For one map. What lies as it did last time gives the same objects, so the review page is not sent them again."""

    def __init__(self) -> None:
        self._areas: dict[tuple[Damage, ...], list[Damage]] = {}
        self._parts: dict[tuple[Run, tuple[Damage, ...]], tuple[list[Run], list[LeftOut]]] = {}

    def finished(self, crack_map: CrackMap) -> CrackMap:
        self._areas = {
            parts: self._areas.get(parts)
            or (merged(list(parts)) if any(isinstance(part, DrawnArea) for part in parts) else list(parts))
            for parts in shown_together(crack_map.damage)
        }
        return self._with_spalls_on_top(
            replace(crack_map, damage=[area for own in self._areas.values() for area in own])
        )

    def _with_spalls_on_top(self, crack_map: CrackMap) -> CrackMap:
        over: dict[Run, tuple[Damage, ...]] = {}
        boxes = boxes_of(crack_map.runs)
        for area in (area for area in crack_map.damage if area.kind == "spall"):
            for run in (crack_map.runs[number] for number in boxes_touch(boxes, area.polygon.bounds)):
                over[run] = (*over.get(run, ()), area)

        def parts_of(run: Run) -> tuple[list[Run], list[LeftOut]]:
            own = with_spalls_on_top(replace(crack_map, runs=[run], damage=list(over[run]), left_out=[]))
            return own.runs, own.left_out

        self._parts = {key: self._parts.get(key) or parts_of(key[0]) for key in over.items()}
        parts = [self._parts[run, over[run]] if run in over else ([run], []) for run in crack_map.runs]
        hidden = [item for _, items in parts for item in items]
        return replace(crack_map, runs=[run for runs, _ in parts for run in runs], left_out=crack_map.left_out + hidden)
