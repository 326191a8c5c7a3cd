"""Apply corrections to maps. They name places, never ids, so they hold for the finds of any settings or model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace.assemble.sources import SourcePhoto, views_of
from cracktrace.corrections import adding, areas, cracks, widths
from cracktrace.corrections.change import NOTHING, Change, Made
from cracktrace.corrections.finishing import Finisher
from cracktrace.corrections.measuring import Measure
from cracktrace.corrections.setup import made_on
from cracktrace.corrections.store import SET_UPS, Edit, in_force
from cracktrace.crackmap import CrackMap, Run, with_spalls_on_top


def _check(made: Made) -> Change:
    """A closed line stands for the area inside it, and open ones for the cracks along them."""
    is_ring = np.allclose(made.lines[0][0], made.lines[0][-1]) and made.region.area
    return areas.check_area(made) if is_ring else cracks.check(made)


CHANGES: dict[str, Callable[[Made], Change]] = {
    "add": adding.add,
    "join": adding.join,
    "delete": cracks.delete,
    "direct": cracks.direct,
    "reclass": cracks.reclass,
    "split": cracks.split,
    "check": _check,
    "reading": widths.reading,
    "overrule": widths.overrule,
    "ink": widths.ink,
    "unknown": widths.unknown,
    "draw_area": areas.draw_area,
    "delete_area": areas.delete_area,
    "delete_region": areas.delete_region,
    "ignore": areas.ignore,
    "boundary": areas.ignore,
}
WIDTHS_ONLY = ("reading", "overrule", "unknown")  # and only in their own step
FROM_OWN_STEP = ("add", "ink")  # and a newly drawn area
# Another model may first find a crack in a later step than the one in which it was corrected.
ALSO_SOUGHT_LATER = ("delete", "direct", "reclass")


@dataclass(eq=False)
class _Placed:
    """A correction with the map on which it was made, or None if its photo has left the job."""

    edit: Edit
    home: CrackMap | None
    lines: list[np.ndarray]
    change: Change | None = None  # worked out when it is first needed
    stands: bool = True  # no later correction has replaced it

    def steps_to(self, crack_map: CrackMap) -> int | None:
        """Return how many steps later a map is, or None if the correction does not hold for it."""
        if not self.stands:
            return None
        if crack_map is self.home:
            return 0
        if not (self.home and self.home.step and crack_map.step and crack_map.face == self.home.face):
            return None
        later, action = crack_map.step.index - self.home.step.index, self.edit.action
        is_new = action in FROM_OWN_STEP or (action == "draw_area" and len(self.lines) == 1)
        return None if action in WIDTHS_ONLY or (is_new and later < 0) else later

    @cached_property
    def entry(self) -> dict[str, Any]:
        x, y = np.vstack(self.lines).mean(axis=0).round(1).tolist()
        edit = self.edit
        return {"id": edit.id, "action": edit.action, "x": x, "y": y, "kind": edit.kind, "value": edit.value}


def _placed_lines(edit: Edit, view: SourcePhoto | None) -> list[np.ndarray]:
    """An edit follows its photo's pixels, in case the photo has been rectified anew. A cell stays where it is."""
    if view is None or edit.action == "overrule" or view.record["photo_id"] != edit.photo_id or not edit.lines_px:
        return [np.array(line) for line in edit.lines]
    return [view.mapping.to_face(np.array(line) - view.origin_px).round(3) for line in edit.lines_px]


class Replay:
    """The maps of a job with a list of corrections. It keeps each map's state after each correction, so that one more
    correction costs one change, and an undo costs only those after it. States share their runs, so they are small."""

    def __init__(self, maps: Sequence[CrackMap], results: Path, measure: Measure) -> None:
        self._maps, self._results, self._measure = {crack_map.name: crack_map for crack_map in maps}, results, measure
        self._views = [(crack_map, view) for crack_map in maps for view in views_of(crack_map)]
        highest = max((run.crack for crack_map in maps for run in crack_map.runs), default=0)
        self._first_new_id = max(1000, 10 ** len(str(highest)))
        self._placed: list[_Placed] = []
        # By a map's name and by whether its widths are corrected, which takes its photo. Finding what a correction
        # names does not need that, so showing one step does not read the photos of the others.
        self._states: dict[tuple[str, bool], list[CrackMap]] = {}
        self._finishers = {name: Finisher() for name in self._maps}

    @property
    def names(self) -> list[str]:
        return list(self._maps)

    def _place(self, edit: Edit) -> _Placed:
        index = made_on(edit, self._results, [(view.photo, view.record["photo_id"]) for _, view in self._views])
        named = self._maps.get(edit.map)
        home, view = (
            self._views[index] if index is not None else (named if named and "survey" in named.record else None, None)
        )
        return _Placed(edit, home, _placed_lines(edit, view))

    def use(self, edits: Sequence[Edit]) -> None:
        """Have these corrections from now on."""
        standing = {edit.id for edit in in_force(edits)}
        edits, kept = [edit for edit in edits if edit.action not in SET_UPS], 0
        for placed, edit in zip(self._placed, edits, strict=False):
            is_toggled = placed.stands != (edit.id in standing)
            if (placed.edit is not edit and placed.edit != edit) or (is_toggled and edit.action not in WIDTHS_ONLY):
                break
            if is_toggled and placed.home:  # what the later corrections name is the same
                del self._states.get((placed.home.name, True), [])[kept + 1 :]
            kept += 1
        known = {old.edit.id: replace(old, change=None) for old in self._placed[kept:]}
        self._placed[kept:] = [
            known[edit.id] if edit.id in known and known[edit.id].edit == edit else self._place(edit)
            for edit in edits[kept:]
        ]
        for placed in self._placed:
            placed.stands = placed.edit.id in standing
        for states in self._states.values():
            del states[kept + 1 :]

    def _worked_out(self, number: int) -> Change:
        placed, edit = self._placed[number], self._placed[number].edit
        homes = [placed.home] if placed.home else []
        if edit.action in ALSO_SOUGHT_LATER:
            homes += [own for own in self._maps.values() if (placed.steps_to(own) or 0) > 0]
        for home in homes:
            before = self._after(home, number, with_widths=False)[number]
            made = Made(edit, placed.lines, before, self._first_new_id + edit.id, self._measure)
            if (change := CHANGES[edit.action](made)) is not NOTHING:
                return change
        return NOTHING

    def _change(self, number: int) -> Change:
        placed = self._placed[number]
        placed.change = placed.change or self._worked_out(number)
        return placed.change

    def _after(self, found: CrackMap, count: int, with_widths: bool) -> list[CrackMap]:
        """Return a map as it was found, and after each of at least `count` corrections."""
        states, measure = (
            self._states.setdefault((found.name, with_widths), [found]),
            self._measure if with_widths else None,
        )
        for number in range(len(states) - 1, count):
            placed = self._placed[number]
            holds = placed.steps_to(found) is not None and (with_widths or placed.edit.action not in WIDTHS_ONLY)
            states.append(self._change(number).apply(states[-1], measure) if holds else states[-1])
        return states

    def corrected(self, name: str) -> CrackMap:
        """Return a map with all the corrections, which its record lists."""
        found = self._maps[name]
        states = self._after(found, len(self._placed), with_widths=True)
        if not self._placed:
            return self._finishers[name].finished(found)
        listed = [
            placed.entry | {"here": not later, "applied": after is not before}
            for placed, before, after in zip(self._placed, states, states[1:], strict=False)
            if (later := placed.steps_to(found)) is not None
        ]
        return self._finishers[name].finished(replace(states[-1], record=states[-1].record | {"corrections": listed}))

    def runs_of(self, name: str, crack: int) -> list[Run]:
        """Return one crack of a corrected map."""
        last = self._after(self._maps[name], len(self._placed), with_widths=True)[-1]
        return with_spalls_on_top(replace(last, runs=[run for run in last.runs if run.crack == crack])).runs

    def changes(self) -> dict[int, Change]:
        """Return what each correction in force does, by its id."""
        return {placed.edit.id: self._change(number) for number, placed in enumerate(self._placed) if placed.stands}


def apply_corrections(
    maps: Sequence[CrackMap], edits: Sequence[Edit], results: Path, measure: Measure
) -> tuple[list[CrackMap], list[Edit]]:
    """Return the corrected maps, and the corrections that changed nothing."""
    replay = Replay(maps, results, measure)
    replay.use(edits)
    corrected = [replay.corrected(crack_map.name) for crack_map in maps]
    applied = {entry["id"] for own in corrected for entry in own.record.get("corrections", []) if entry["applied"]}
    return corrected, [edit for edit in in_force(edits) if edit.action not in SET_UPS and edit.id not in applied]
