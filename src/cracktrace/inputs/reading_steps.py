"""Find the step of each hand reading, and add the steps that have readings and no photo."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise
from pathlib import Path

from cracktrace.crackmap import Step
from cracktrace.errors import InputError
from cracktrace.inputs.drift import spell_drift
from cracktrace.inputs.steps import Stage, locate, row_drift, row_step
from cracktrace.inputs.tables import Row, normal
from cracktrace.notes import Note

SAME_DRIFT = 0.01  # as a share: 1/133 is 0.75%
RESIDUAL = 0.9  # an unloaded step under this share of the peak before it states its residual drift
ADDED = -1  # the index of an added step, until all are numbered again

Key = tuple[str | int, ...]


def _peak_drifts(steps: Sequence[Step]) -> list[float]:
    """Return each step's drift, or for an unloaded one, that of its peak."""
    drifts, peak = [], 0.0
    for step in steps:
        is_residual = step.phase == "unloaded" and abs(step.drift_rad) < RESIDUAL * abs(peak)
        drifts.append(peak if is_residual else step.drift_rad)
        peak = step.drift_rad if step.phase == "peak" else 0.0
    return drifts


def _is_near(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=SAME_DRIFT)


def _ambiguous(row: Row, count: int) -> InputError:
    return row.error(f"it fits {count} of the steps. Check its step, drift, cycle, phase and face.")


class StepFinder:
    """Adds to `stages`, the steps of a test. Call `finish` when all the readings have been placed."""

    def __init__(self, stages: list[Stage], folder: Path) -> None:
        self._stages, self._folder = stages, folder

    def _of_face(self, row: Row) -> list[Stage]:
        face = normal(row.text("face")).casefold()
        return [stage for stage in self._stages if face in ("", normal(stage.face).casefold())]

    def _only_face(self, row: Row) -> str:
        if len(faces := {stage.face for stage in self._of_face(row)}) != 1:
            raise row.error(f"it needs a face: {', '.join(dict.fromkeys(stage.face for stage in self._stages))}")
        return faces.pop()

    def _add(self, new: Stage, after: Stage | None = None, before: Stage | None = None) -> None:
        """Add a step between two others. There, it goes where a programme of growing drifts would have it."""
        own = [stage for stage in self._stages if stage.face == new.face]
        peaks = [stage.step for stage in own if stage.step.phase == "peak" and stage.step.index != ADDED]
        pairs = (a.drift_rad for a, b in pairwise(peaks) if (a.drift_rad, a.cycle) == (-b.drift_rad, b.cycle))
        leading = next(pairs, 1.0)  # each cycle starts with positive loading, unless the table of steps shows otherwise

        def order(step: Step, drift: float) -> tuple[int, int, bool, bool]:
            level = -round(1 / abs(drift)) if drift else -(10**9)
            return level, step.cycle, drift * leading < 0, step.phase == "unloaded"

        ids, drifts = list(map(id, own)), _peak_drifts([stage.step for stage in own])
        start, stop = ids.index(id(after)) + 1 if after else 0, ids.index(id(before)) if before else len(own)
        drift = _peak_drifts([*([after.step] if after else []), new.step])[-1]
        later = (n for n in range(start, stop) if order(own[n].step, drifts[n]) > order(new.step, drift))
        place, every = next(later, max(start, stop)), list(map(id, self._stages))
        self._stages.insert(every.index(ids[place]) if place < len(own) else every.index(ids[-1]) + 1, new)

    def listed(self, row: Row) -> tuple[Stage, Path | None]:
        """Return the step that a row of a list means, by its photo, its step's number or its drift, and that photo."""
        if row.text("photo"):
            photo = locate(row.text("photo"), self._folder)
            shots = [(stage, shot.photo) for stage in self._stages for shot in stage.shots]
            named = [pair for pair in shots if pair[1] == photo] or [p for p in shots if p[1].name == photo.name]
            if len(named) != 1:
                raise row.error(f"{row.text('photo')} is not one of the photos in the table of steps")
            return named[0]
        if row.text("step"):
            found = [stage for stage in self._of_face(row) if ADDED != stage.step.index == row.value("step")]
        elif row.text("drift"):
            found = self._at_drift(row)
        else:
            raise row.error("it names no photo, step or drift")
        if len(found) != 1:
            raise _ambiguous(row, len(found))
        return found[0], None

    def _at_drift(self, row: Row) -> list[Stage]:
        step, has_cycle = row_step(row, None), bool(row.text("cycle") or row_drift(row)[1])
        near = [stage for stage in self._of_face(row) if _is_near(stage.step.drift_rad, step.drift_rad)]
        near = [stage for stage in near if stage.step.drift == spell_drift(step.drift_rad)] or near
        found = [s for s in near if s.step.phase == step.phase and (not has_cycle or s.step.cycle == step.cycle)]
        lacks_phase = near and not row.text("phase") and all(stage.step.phase != step.phase for stage in near)
        lacks_peak = not step.drift_rad and step.phase != "initial"
        if found or lacks_phase or lacks_peak:
            return [stage for stage in found if stage.step.index != ADDED] or found
        self._add(new := Stage(self._only_face(row), replace(step, index=ADDED)))
        return [new]

    def _in_order(self, rows: Sequence[Row], is_read: Sequence[bool]) -> list[Stage]:
        """Return the steps of one face that a form lists in the order of the test. It adds those that were read."""
        face, steps = self._only_face(rows[0]), list[Step]()
        for row in rows:
            steps.append(row_step(row, steps[-1] if steps else None))
        own = [stage for stage in self._stages if stage.face == face]
        known = list(zip(own, _peak_drifts([stage.step for stage in own]), strict=True))
        has_cycles = any(row.text("cycle") or row_drift(row)[1] for row in rows)
        keys = [
            (drift, step.phase, step.cycle if has_cycles and step.phase != "initial" else None)
            for step, drift in zip(steps, _peak_drifts(steps), strict=True)
        ]
        totals, seen, stages = Counter(keys), Counter[object](), list[Stage]()
        for row, step, key, read in zip(rows, steps, keys, is_read, strict=True):
            (drift, phase, cycle), turn = key, seen[key]
            seen[key] += 1
            found = [s for s, at in known if _is_near(at, drift) and s.step.phase == phase]
            found = [stage for stage in found if cycle in (None, stage.step.cycle)]
            if len(found) == totals[key]:
                found = [found[turn]]
            elif cycle is None and totals[key] > 1 and phase != "initial":  # each repeat is the next cycle
                step, found = replace(step, cycle=turn + 1), [s for s in found if s.step.cycle == turn + 1]
            elif found and read:
                raise _ambiguous(row, max(len(found), totals[key]))
            if len(found) > 1 and read:
                raise _ambiguous(row, len(found))
            stages.append(found[0] if found else Stage(face, replace(step, index=ADDED)))
        listed, after = set(map(id, own)), None
        for number, (stage, read) in enumerate(zip(stages, is_read, strict=True)):
            if id(stage) not in listed and read:
                if after and stage.step.phase == "unloaded" and after is not stages[number - 1]:
                    stage.step = replace(stage.step, drift=spell_drift(keys[number][0]), drift_rad=keys[number][0])
                self._add(stage, after, next((later for later in stages[number:] if id(later) in listed), None))
            after = stage if read or id(stage) in listed else after
        return stages

    def on_form(self, rows: Sequence[Row], is_read: Sequence[bool]) -> list[tuple[Stage, Path | None]]:
        """Return the step of each entry of a form that was read. Its drifts count, since its numbering may differ."""
        lines, timed, keys = dict[Key, dict[int, int]](), dict[Key, Row](), list[Key]()
        for row in rows:  # where a step has a row for each kind, it is repeated only once a kind is
            timing = tuple(row.text(name) for name in ("face", "drift", "cycle", "direction", "phase"))
            turns = lines.setdefault((*timing, row.text("cell"), row.text("kind")), {})
            keys.append((*timing, turns.setdefault(row.number, len(turns))))
            if row.text("drift"):
                timed.setdefault(keys[-1], row)
        read, stages = set(compress(keys, is_read)), dict[Key, Stage]()
        for face in dict.fromkeys(key[0] for key in timed):
            own = [key for key in timed if key[0] == face]
            stages |= zip(own, self._in_order([timed[key] for key in own], [key in read for key in own]), strict=True)
        entries = compress(zip(rows, keys, strict=True), is_read)
        return [(stages[key], None) if key in stages else self.listed(row) for row, key in entries]

    def finish(self, path: Path) -> list[Note]:
        """Number the steps again, and return a note that names those which were added."""
        added, latest = [], dict[str, Step]()
        for stage in self._stages:
            step, before = stage.step, latest.get(stage.face)
            index = before.index + 1 if before else 0
            if step.index == ADDED:
                added.append(f"{stage.face} {step.drift} ({index})".strip())
            if step.phase == "unloaded" and before and before.phase == "peak" and before.drift == step.drift:
                step = replace(step, direction=before.direction)
            stage.step = latest[stage.face] = replace(step, index=index)
        return [Note("steps_added", {"file": path.name, "steps": ", ".join(added)})] if added else []
