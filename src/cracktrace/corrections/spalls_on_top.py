"""Lay a map's spalls over its cracks, again after each correction, without working on what has not changed."""

from dataclasses import replace

from cracktrace.corrections.segments import boxes_of, boxes_touch
from cracktrace.crackmap import CrackMap, Damage, LeftOut, Run, with_spalls_on_top


class SpallsOnTop:
    """A run that lies as before gives the same parts, so the review page is not sent those again."""

    def __init__(self) -> None:
        self._parts: dict[tuple[Run, tuple[Damage, ...]], tuple[list[Run], list[LeftOut]]] = {}

    def of(self, crack_map: CrackMap) -> CrackMap:
        """Return what `with_spalls_on_top` does."""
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
