"""Load against drift: the envelope, its key points, and damping. Drift is in rad and load in kN."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cracktrace.crackmap import Step

ULTIMATE_SHARE = 0.8
REVERSAL = 0.1  # a swing back by this share of the drift so far is a reversal, and not noise
NEW_GROUND = 1.05  # a cycle that goes no further than this beyond the last is a repeat


def turning_points(drift: np.ndarray) -> list[int]:
    """The indices at which loading reverses, and the last if loading stopped while going out."""
    floor, values = 0.004 * float(np.abs(drift).max()), drift.tolist()
    turns, extreme, heading = [], 0, 0.0
    for index, value in enumerate(values):
        swing = value - values[extreme]
        if swing * heading > 0:
            extreme = index
        elif abs(swing) > max(floor, REVERSAL * abs(values[extreme])):
            turns += [extreme] if values[extreme] * heading > 0 else []
            extreme, heading = index, math.copysign(1, swing)
    return turns + (
        [extreme] if values[extreme] * heading > max(floor, 0.5 * abs(values[turns[-1]]) if turns else 0) else []
    )


def envelope(drift: np.ndarray, load_kn: np.ndarray, sign: int = 1) -> np.ndarray:
    """Return the envelope of a load record in one direction.

    It keeps the points that go beyond every earlier drift. Reloading passes under the last peak, and that dip is
    left out until the curve is back at that peak's load, or on the line from that peak to the next.

    Parameters
    ----------
    drift, load_kn
        The record, in order of time. Drift is in rad.
    sign
        1 for positive loading, and -1 for negative.

    Returns
    -------
    numpy.ndarray
        Rows of drift and load, from the origin outward.

    Examples
    --------
    >>> drift, load_kn = np.array([0, 0.002, 0.01, 0, -0.01, 0, 0.02]), np.array([0, 60, 120, -20, -120, 20, 72])
    >>> envelope(drift, load_kn).tolist()
    [[0.0, 0.0], [0.002, 60.0], [0.01, 120.0], [0.02, 72.0]]
    """
    x, y = sign * np.asarray(drift, float), sign * np.asarray(load_kn, float)
    points, reached, start = [(0.0, 0.0)], 0.0, 0
    for turn in turning_points(x):
        if x[turn] > NEW_GROUND * reached:
            part = np.arange(start, turn + 1)
            part = part[x[part] > np.maximum.accumulate(np.r_[reached, x[part]])[:-1]]
            before, tip = points[-1], (x[part[-1]], y[part[-1]])
            chord = np.interp(x[part], (before[0], tip[0]), (before[1], tip[1]))
            regained = int(np.argmax(y[part] >= np.minimum(chord, before[1]) - 0.02 * abs(before[1])))
            points += zip(x[part[regained:]].tolist(), y[part[regained:]].tolist(), strict=True)
            reached = float(x[turn])
        start = turn
    return sign * np.array(points)


@dataclass(frozen=True)
class LoadSummary:
    """One direction. Load and drift carry its sign; stiffness is positive."""

    peak_load_kn: float
    drift_at_peak: float
    initial_stiffness_kn_per_rad: float
    ultimate_drift: float | None  # None if the load never fell to 80% of the peak


def summarise_load(drift: np.ndarray, load_kn: np.ndarray, sign: int = 1) -> LoadSummary | None:
    """Return the peak load, initial stiffness and ultimate drift in one direction.

    Parameters
    ----------
    drift, load_kn
        The record, in order of time. Drift is in rad.
    sign
        1 for positive loading, and -1 for negative.

    Returns
    -------
    LoadSummary or None
        None if the specimen was never loaded in this direction.

    Examples
    --------
    >>> drift, load_kn = np.array([0, 0.002, 0.01, 0, -0.01, 0, 0.02]), np.array([0, 60, 120, -20, -120, 20, 72])
    >>> summary = summarise_load(drift, load_kn)
    >>> summary.peak_load_kn, round(summary.initial_stiffness_kn_per_rad), round(summary.ultimate_drift, 3)
    (120.0, 30000, 0.015)
    """
    x, y = (sign * envelope(drift, load_kn, sign)).T
    peak = int(y.argmax())
    if y[peak] <= 0:
        return None

    def drift_at(level: float, index: int) -> float:
        return float(x[index - 1] + (x[index] - x[index - 1]) * (level - y[index - 1]) / (y[index] - y[index - 1]))

    third, fallen = y[peak] / 3, np.flatnonzero(y[peak:] <= ULTIMATE_SHARE * y[peak])
    stiffness = float(third / drift_at(third, int(np.argmax(y >= third))))
    ultimate = sign * drift_at(ULTIMATE_SHARE * y[peak], peak + int(fallen[0])) if len(fallen) else None
    return LoadSummary(sign * float(y[peak]), sign * float(x[peak]), stiffness, ultimate)


@dataclass(frozen=True)
class Loop:
    """One full cycle."""

    positive_drift: float
    negative_drift: float
    energy_kn_rad: float
    damping: float  # equivalent viscous


def loops(drift: np.ndarray, load_kn: np.ndarray) -> list[Loop]:
    """Return the full cycles of a load record, with their equivalent viscous damping.

    Damping is a loop's area over 2π times the two triangles under its peaks.

    Parameters
    ----------
    drift, load_kn
        The record, in order of time. Drift is in rad.

    Returns
    -------
    list of Loop
        One for each pair of opposite peaks, from where the drift leaves zero to where it comes back.

    Examples
    --------
    >>> turn = np.linspace(0, 2 * np.pi, 401)
    >>> (loop,) = loops(0.01 * np.sin(turn), 100 * np.sin(turn) + 20 * np.cos(turn))
    >>> round(loop.damping, 2)
    0.1
    """
    x, y = np.asarray(drift, float), np.asarray(load_kn, float)
    turns = turning_points(x)
    found, first = [], 0
    while first + 1 < len(turns):
        out, back = turns[first : first + 2]
        sign = np.sign(x[out])
        before, after = np.flatnonzero(sign * x[:out] <= 0), np.flatnonzero(sign * x[back:] >= -0.02 * abs(x[back]))
        after = (
            after if len(after) else np.flatnonzero(sign * y[back:] >= -0.02 * abs(y[back]))
        )  # the test ends unloaded
        if sign * x[back] >= 0 or not len(after):
            first += 1
            continue
        part = slice(int(before[-1]) if len(before) else 0, back + int(after[0]) + 1)
        energy = abs(float(np.trapezoid(np.r_[y[part], y[part][0]], np.r_[x[part], x[part][0]])))
        stored = float(abs(x[out] * y[out]) + abs(x[back] * y[back])) / 2
        if stored:
            found.append(
                Loop(float(max(x[out], x[back])), float(min(x[out], x[back])), energy, energy / (2 * math.pi * stored))
            )
        first += 2
    return found


def model_damping(ductility: float) -> float:
    """Return the equivalent viscous damping that is expected at a ductility.

    Parameters
    ----------
    ductility
        μ, the drift over the yield drift.

    Returns
    -------
    float
        h_eq = (1 − 1/√μ)/π, and 0 before yield.

    Examples
    --------
    >>> round(model_damping(4), 3)
    0.159
    """
    return (1 - 1 / math.sqrt(max(ductility, 1.0))) / math.pi


def locate_steps(steps: list[Step], drift: np.ndarray, load_kn: np.ndarray) -> list[int | None]:
    """Where in the record each step was photographed, or None if the record has no such peak."""
    turns, places = turning_points(drift), list[int | None]()
    target = steps[0] if steps else Step(0, "0", 0, 0, "initial", None)
    following = dict(pairwise([*turns, len(drift) - 1]))
    for step in steps:
        # An unloaded step comes from the peak before it, unless it names a peak of the record that has no photo.
        own_peak = step.drift_rad and abs(step.drift_rad) >= 0.9 * abs(target.drift_rad)
        target = step if step.phase != "unloaded" or own_peak else target
        peaks = [turn for turn in turns if abs(drift[turn] - target.drift_rad) <= 0.1 * abs(target.drift_rad)]
        cycle = max(target.cycle, 1)
        place = 0 if step.phase == "initial" else peaks[cycle - 1] if cycle <= len(peaks) else None
        if place and step.phase == "unloaded":
            unloaded = np.flatnonzero(load_kn[place : following[place] + 1] * np.sign(load_kn[place]) <= 0)
            place = place + int(unloaded[0]) if len(unloaded) else following[place]
        places.append(place)
    return places
