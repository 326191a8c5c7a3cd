"""Examine the photos of one face, each against the photo before loading or, failing that, the step before."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cracktrace.crackmap import Damage
from cracktrace.errors import InputError
from cracktrace.examine.records import DetectionSettings, Findings, Legs, Placement, ReferencePhoto
from cracktrace.examine.stages import examine
from cracktrace.inputs.project import Face
from cracktrace.inputs.steps import Shot, Stage
from cracktrace.measure.samples import Samples
from cracktrace.notes import Note
from cracktrace.rectify.grid import check_first_fit
from cracktrace.rectify.sheet import is_upright
from cracktrace.series.find_cells import name_cells
from cracktrace.series.turn_sheets import find_lies
from cracktrace.work.workers import Workers

# Before loading there is no earlier photo to rule out marks, so a line needs stronger evidence; afterwards, less.
INITIAL_CAUTION = 0.22
BASELINE_BOLDNESS = 0.15
MOST_ANCHORS = 5  # photos that are tried in turn before the steps are left to place themselves
STILL_MATCHES = 0.6  # a photo that matches the first over less than this share of what the step before did goes by that


@dataclass
class FaceAtStep:
    """One face at one step."""

    stage: Stage
    views: list[tuple[Shot, Findings]] = field(default_factory=list)
    failures: list[tuple[Shot, InputError]] = field(default_factory=list)
    motions: dict[Path, Legs] = field(default_factory=dict)  # by photo: the way back to before loading
    tracks: list[np.ndarray] = field(default_factory=list)
    samples: list[Samples] = field(default_factory=list)
    damage: list[Damage] = field(default_factory=list)


def _reference(shot: Shot, findings: Findings) -> ReferencePhoto:
    return ReferencePhoto(
        shot.photo, findings.placed, findings.obstructions, tuple(line["xy"] for line in findings.lines)
    )


def _matched(result: Findings | InputError) -> float:
    return result.motion.matched if isinstance(result, Findings) and result.motion else 0.0


class _Examination:
    """`clicked` has the placements that were clicked for single photos."""

    def __init__(
        self, face: Face, settings: DetectionSettings, clicked: Mapping[Path, Placement], workers: Workers
    ) -> None:
        self.face, self.settings, self.clicked, self.workers = face, settings, clicked, workers
        self.anchor: ReferencePhoto | None = None

    def task(
        self, shot: Shot, initial: bool, anchor: ReferencePhoto | None, before: ReferencePhoto | None, turn: int = 0
    ) -> tuple:
        face = self.face
        placement = face.placement if shot.photo == face.anchor else replace(face.placement, hint=None)
        if shot.is_drawing and anchor and not placement.grid:  # the photos' corners and scale are not the drawing's
            placement = Placement(size=anchor.placed.outline.bounds[2:])
        placement = replace(self.clicked.get(shot.photo, placement), cell=shot.cell, turn=turn)
        before = None if shot.is_drawing else before
        change = -INITIAL_CAUTION if initial else BASELINE_BOLDNESS if before else 0.0
        leads = anchor and (shot.photo == anchor.photo or shot.photo in self.clicked)
        settings = replace(self.settings, sensitivity=self.settings.sensitivity + change)
        return shot.photo, placement, settings, shot.is_drawing, None if leads else anchor, before

    def run(self, tasks: list[tuple]) -> list[Findings | InputError]:
        return self.workers.map("Analysing photos", examine, tasks)

    def checked(self, found: Findings, initial: bool) -> Findings | InputError:
        """Return the findings of a photo that others would rest on, or why its grid fits too poorly for that."""
        if (grid := self.face.placement.grid) and found.placed.mapping.method == "grid":
            try:
                check_first_fit(found.placed.mapping, found.placed.grid_line_px, grid, not initial)
            except InputError as error:
                return error
        return found

    def find_anchor(self, stages: list[Stage]) -> InputError | None:
        """Examine the photo that the others are registered on where the grid does not place them.

        Returns why there is none, if the others need one. Its findings wait in the cache for their own turn.
        """
        shots = {shot: stage.step.phase == "initial" for stage in stages for shot in stage.shots}
        whole = [shot for shot in shots if not shot.cell and not shot.is_drawing and len(shots) > 1]
        given = self.face.placement.hint is not None or self.face.placement.corners_px is not None
        candidates = [shot for shot in whole if shot.photo in self.clicked]
        candidates += [shot for shot in whole if shot.photo == self.face.anchor or not given]
        problem = None
        for shot in [shot for shot in candidates if given or shot.photo.is_file()][:MOST_ANCHORS]:
            (found,) = self.run([self.task(shot, shots[shot], None, None)])
            if isinstance(found, Findings) and isinstance(self.checked(found, shots[shot]), Findings):
                self.anchor = ReferencePhoto(shot.photo, found.placed)
                return None
            problem = InputError(
                f"it is placed by way of {shot.photo.name}, which failed. Restore it, or set up another in review."
            )
            if isinstance(found, Findings) and shot.photo == self.face.anchor:
                return InputError(f"it was not analysed, because the grid fits poorly in {shot.photo.name}")
        return None if self.face.placement.grid else problem

    def by_way_of(
        self, shot: Shot, result: Findings | InputError, last: tuple[Shot, Findings], baseline: ReferencePhoto | None
    ) -> tuple[Findings | InputError, ReferencePhoto | None]:
        """Return a photo's findings and what they were compared with: the step before, if the first fails."""
        earlier, anchor = _reference(*last), self.anchor
        # A cell's outline is found less exactly than its texture is matched, and every step must agree.
        is_rough = isinstance(result, InputError) or (shot.cell and result.placed.mapping.method == "corners")
        if is_rough and (earlier.photo != anchor.photo if anchor else shot.cell) and shot.photo.is_file():
            (placed,) = self.run([self.task(shot, False, earlier, baseline)])
            result, anchor = (placed, earlier) if isinstance(placed, Findings) else (result, anchor)
        if isinstance(result, Findings) and _matched(result) < STILL_MATCHES * _matched(last[1]):
            (again,) = self.run([self.task(shot, False, anchor, earlier)])
            if isinstance(again, Findings) and STILL_MATCHES * _matched(again) > _matched(result):
                return replace(again, unchanged=None), earlier
        return result, baseline

    def turn_sheets(self, states: list[FaceAtStep]) -> None:
        """Examine again the sheets that lie the wrong way round, and note which are turned or unsure."""
        if not (grid := self.face.placement.grid):
            return
        lies = find_lies([state.views for state in states], grid, self.clicked)
        sheets = [(state, shot) for state in states for shot, _ in state.views if shot.photo in lies]
        tasks = {
            shot: self.task(shot, state.stage.step.phase == "initial", self.anchor, None, lies[shot.photo].turn)
            for state, shot in sheets
            if lies[shot.photo].turn
        }
        again = dict(zip(tasks, self.run(list(tasks.values())), strict=True))
        for state in states:
            views, state.views = state.views, []
            for shot, first in views:
                if isinstance(found := again.get(shot, first), InputError):
                    state.failures.append((shot, found))
                    continue
                if lie := lies.get(shot.photo):
                    upright = is_upright(found.placed.mapping, np.array(found.placed.outline.bounds[:2]))
                    codes = ["sheets_turned"] * (not upright) + ["sheets_unsure"] * (not lie.is_sure)
                    found = replace(found, notes=(*found.notes, *(Note(c, {"cells": shot.cell or ""}) for c in codes)))
                state.views.append((shot, found))


def _name_all_cells(state: FaceAtStep) -> None:
    """A map shows one note of each kind, so each must name all the step's cells of which it is true."""
    cells: dict[str, list[str]] = {}
    for note in (note for _, found in state.views for note in found.notes if "cells" in note.values):
        cells.setdefault(note.code, []).append(str(note.values["cells"]))
    joined = {code: Note(code, {"cells": ", ".join(names)}) for code, names in cells.items()}
    state.views = [
        (shot, replace(found, notes=tuple(joined.get(note.code, note) for note in found.notes)))
        for shot, found in state.views
    ]


def examine_steps(
    face: Face, stages: list[Stage], settings: DetectionSettings, clicked: Mapping[Path, Placement], workers: Workers
) -> list[FaceAtStep]:
    """Return each step with the findings of its photos, or why they failed."""
    states, work = [FaceAtStep(stage) for stage in stages], _Examination(face, settings, clicked, workers)
    problem = work.find_anchor(stages)
    unnamed = name_cells(stages, grid, work.anchor, workers) if (grid := face.placement.grid) else {}
    for state in states:
        state.failures += [(shot, unnamed[shot]) for shot in state.stage.shots if shot in unnamed]
    baselines: dict[str | None, ReferencePhoto] = {}  # these two by cell
    latest: dict[str | None, tuple[Shot, Findings]] = {}
    motions: dict[Path, Legs] = {}
    for initial in (True, False):
        shots = [
            (state, shot)
            for state in states
            if (state.stage.step.phase == "initial") == initial
            for shot in state.stage.shots
            if shot not in unnamed
        ]
        befores = [None if initial else baselines.get(shot.cell) or baselines.get(None) for _, shot in shots]
        stranded = [problem and shot.photo != face.anchor and shot.photo.is_file() for _, shot in shots]
        tasks = [
            work.task(shot, initial, work.anchor, before) for (_, shot), before in zip(shots, befores, strict=True)
        ]
        results = iter(work.run([task for task, is_stranded in zip(tasks, stranded, strict=True) if not is_stranded]))
        for (state, shot), before, is_stranded in zip(shots, befores, stranded, strict=True):
            result = problem if problem and is_stranded else next(results)
            if not (initial or is_stranded or shot.is_drawing) and shot.cell in latest:
                result, before = work.by_way_of(shot, result, latest[shot.cell], before)
            if isinstance(result, Findings) and shot.photo == face.anchor and not shot.is_drawing:
                result = work.checked(result, initial)
            if isinstance(result, InputError):
                state.failures.append((shot, result))
                continue
            state.views.append((shot, result))
            if not shot.is_drawing:
                latest[shot.cell] = shot, result
                baselines |= {shot.cell: _reference(shot, result)} if initial else {}
            if result.motion and before:
                state.motions[shot.photo] = motions[shot.photo] = [
                    (before, result.motion),
                    *motions.get(before.photo, []),
                ]
    work.turn_sheets(states)
    for state in states:
        _name_all_cells(state)
    return states
