"""Corrections to cracks that are on the map: delete, relabel, check and split."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cracktrace.corrections.change import NOTHING, Change, Made
from cracktrace.corrections.segments import (
    EXACT,
    Masks,
    nearest_vertex,
    reach_of,
    runs_along,
    with_pieces,
    without,
)
from cracktrace.corrections.selection import Selection
from cracktrace.crackmap import Run

SIDE_VERTICES = 8  # over which a run's heading away from a split is taken


def named_by(made: Made) -> Selection | None:
    """Return the cracks or stretches along a correction's lines."""
    masks = runs_along(made.home.runs, made.lines, reach_of(made.home))
    return Selection.of(made.home, masks) if masks else None


def deleting(named: Selection | None) -> Change:
    return (
        Change(lambda crack_map, _: without(crack_map, named.masks_in(crack_map)), named.cracks) if named else NOTHING
    )


def changing(named: Selection | None, change: Callable[[Run], Run], with_growth: bool = False) -> Change:
    if not named:
        return NOTHING
    return Change(
        lambda crack_map, _: with_pieces(crack_map, named.masks_in(crack_map, with_growth), change), named.cracks
    )


def delete(made: Made) -> Change:
    return deleting(named_by(made))


def direct(made: Made) -> Change:
    return changing(named_by(made), lambda run: replace(run, direction=made.edit.kind, corrected=True), True)


def reclass(made: Made) -> Change:
    """Later growth keeps the kind that its own angle gives it."""
    return changing(named_by(made), lambda run: replace(run, kind=str(made.edit.kind), corrected=True))


def check(made: Made) -> Change:
    """Later growth has not been looked at, and stays to be checked."""
    return changing(named_by(made), lambda run: replace(run, checked=True))


def _beyond(runs: list[Run], run: Run, vertex: int, toward: np.ndarray) -> Masks:
    """Return the part of a crack that lies on one side of a vertex, through all the runs that share an end."""
    at, before = run.points[vertex], np.arange(len(run.points) - 1) < vertex

    def meets(other: Run, point: np.ndarray) -> bool:
        return bool(np.abs(other.points[[0, -1]] - point).max(axis=1).min() < EXACT)

    ways = [(run, before, run.points[vertex::-1]), (run, ~before, run.points[vertex:])]
    for other in (other for other in runs if other is not run and meets(other, at)):
        path = other.points if np.abs(other.points[0] - at).max() < EXACT else other.points[::-1]
        ways.append((other, np.ones(len(path) - 1, bool), path))
    ways = [way for way in ways if way[1].any() and (way[2][:SIDE_VERTICES][-1] - at) @ toward > 0]
    masks, ends = {own: mask for own, mask, _ in ways}, [path[-1] for _, _, path in ways]
    for end in ends:  # grows as it goes
        for other in [other for other in runs if other not in masks and other is not run and meets(other, end)]:
            masks[other] = np.ones(len(other.points) - 1, bool)
            ends += [point for point in other.points[[0, -1]] if np.abs(point - at).max() >= EXACT]
    return masks


def split(made: Made) -> Change:
    at, toward = made.lines[0][[0, -1]]
    if not (found := nearest_vertex(made.home.runs, at, reach_of(made.home))):
        return NOTHING
    runs = [run for run in made.home.runs if run.crack == found[0].crack]
    masks = _beyond(runs, *found, toward - at)
    if not masks or all(run in masks and masks[run].all() for run in runs):  # it is at a tip
        return NOTHING
    named = Selection.of(made.home, masks, growing=True)
    return changing(named, lambda run: replace(run, crack=made.new_id, corrected=True), True)
