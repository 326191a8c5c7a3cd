"""The steps that a loading programme will give."""

import math
import re
from collections.abc import Iterator, Sequence

from cracktrace.crackmap import Step
from cracktrace.inputs.drift import parse_drift, spell_drift
from cracktrace.inputs.schema import Programme
from cracktrace.inputs.steps import is_same_step
from cracktrace.inputs.tables import normal

SAME_DRIFT = 0.03  # as a share: 1/67 and 1.5% are one drift


def step_cells(drift_rad: float | None, cycle: int | None, phase: str | None) -> dict[str, str]:
    """Return a step as the table of steps writes it. "R=" keeps Excel from making a date or a formula of a fraction."""
    spelt = "" if drift_rad is None else f"R={spell_drift(drift_rad)}" if drift_rad else "0"
    cycle = 0 if phase == "initial" else cycle or (1 if drift_rad else None)
    return {
        "drift": spelt,
        "cycle": "" if cycle is None else str(cycle),
        "phase": phase or ("peak" if drift_rad else ""),
    }


def planned_steps(programme: Programme) -> Iterator[dict[str, str]]:
    """Yield the steps in order. A drift goes both ways unless it has a sign, and "x3" gives it its own cycles.

    >>> [step["drift"] for step in planned_steps(Programme(drifts=["1/400", "+1/50 x1"], cycles=1, unloaded=False))]
    ['0', 'R=1/400', 'R=-1/400', 'R=1/50']
    """
    if programme.initial:
        yield step_cells(0, 0, "initial")
    for entry in programme.drifts:
        repeated = re.fullmatch(r"(.+?)\s*[x×*]\s*(\d{1,2})", normal(entry))
        text, cycles = (repeated[1], int(repeated[2])) if repeated else (normal(entry), programme.cycles)
        drift = parse_drift(text.removeprefix("±"))[0]
        for cycle in range(1, cycles + 1):
            for sign in (1,) if re.match(r"(?i)(r=)?[+-]", text) else (1, -1):
                for phase in ("peak", "unloaded")[: 1 + programme.unloaded]:
                    yield step_cells(sign * drift, cycle, phase)


def next_step(programme: Programme, done: Sequence[Step]) -> dict[str, str] | None:
    """Return the step that follows those `done`, or None if the programme is over or the last peak is not in it.

    Neighbours of one step count once, and a step that was skipped is not waited for.
    """
    planned, place, is_lost = list(planned_steps(programme)), 0, False
    for number, step in enumerate(done):
        if number and is_same_step(done[number - 1], step):
            continue
        if step.phase != "peak":  # its drift may be the peak's, 0 or the residual
            place += place < len(planned) and planned[place]["phase"] == step.phase
            continue
        found = [
            index
            for index, cells in enumerate(planned[place:], place)
            if cells["phase"] == "peak"
            and int(cells["cycle"]) >= step.cycle
            and math.isclose(parse_drift(cells["drift"])[0], step.drift_rad, rel_tol=SAME_DRIFT)
        ]
        place, is_lost = (found[0] + 1, False) if found else (place, True)
    return None if is_lost or place == len(planned) else planned[place]
