"""Calibrate a test's widths: on the cracks' own openings, on hand readings, or on a crack scale in a photo."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from cracktrace.assemble.maps import nearest_samples
from cracktrace.crackmap import UNDER_INK, spalled
from cracktrace.errors import InputError
from cracktrace.examine.refine import SPACING_PX
from cracktrace.inputs.project import Project
from cracktrace.inputs.steps import Reading
from cracktrace.measure.calibration import (
    PLAUSIBLE_GAINS,
    Calibration,
    calibrate,
    calibrate_on_openings,
    read_crack_scale,
)
from cracktrace.measure.combine import UNKNOWN_CAMERA, Z95, combined, disagreement
from cracktrace.measure.samples import Samples
from cracktrace.motion.jumps import shared_over_px
from cracktrace.notes import Note
from cracktrace.photo.read import read_grey
from cracktrace.rectify.mapping import Mapping
from cracktrace.series.examine_steps import FaceAtStep
from cracktrace.trace.tracks import PHOTO, Neighbours

READING_REACH_MM = 25.0  # a reading's position is only rough
READING_DOUBT_MM = 0.05  # one step of a crack scale
FEWEST_READINGS = 3
UNRELATED = 5  # a crack this many times narrower than a reading cannot be the one that was read
EVERY_VERTICES = 20  # the calibration takes openings this far apart
SETTLED = 0.07  # the error of a gain that later steps need not better
CLEAR_SIGMAS, SURE_OPENING_PX = 4, 0.3  # a stretch calibrates if it is this clearly dark, and its opening this sure
TOO_MUCH_DISAGREEMENT, FEWEST_COMPARED = 0.15, 100  # a share of at least this many vertices


@dataclass(frozen=True)
class Check:
    """A known width beside the photo's."""

    photo: str
    point: tuple[float, float]
    known_mm: float
    uncalibrated_mm: float | None  # None if no crack was measured near it
    left_out_mm: float | None  # as calibrated without this known width


@dataclass(frozen=True)
class Calibrated:
    """For each step, its calibration and its samples, in which an opening includes the width before loading."""

    calibrations: list[Calibration]
    samples: list[list[Samples]]
    checks: list[Check]
    notes: list[Note]


def _initial_of(state: FaceAtStep, states: list[FaceAtStep]) -> FaceAtStep | None:
    initial = [s for s in states if s.stage.face == state.stage.face and s.stage.step.phase == "initial" and s.views]
    return initial[-1] if initial and state.stage.step.phase != "initial" else None


def _openings(state: FaceAtStep, initial: FaceAtStep | None) -> tuple[Samples, np.ndarray]:
    """Return samples of the cracks that loading made, where darkness and opening are clear, and their `repeats`."""
    if not state.tracks or not initial:
        return Samples.unknown(0), np.empty(0)
    every, sizes = slice(EVERY_VERTICES // 2, None, EVERY_VERTICES), [len(track) for track in state.tracks]
    vertices, found = np.concatenate(state.tracks)[every], Samples.joined(state.samples)[every]
    own = (vertices["source"] == PHOTO) & (vertices["born"] > initial.stage.step.index) & (found.obstacle != UNDER_INK)
    own &= ~shapely.contains_xy(spalled(state.damage), *vertices["xy"].T)
    own &= (found.width_px > CLEAR_SIGMAS * found.noise_px) & (found.opening_error < SURE_OPENING_PX * found.scale)
    shared = shared_over_px(found.opening / found.scale, found.opening_error / found.scale) / SPACING_PX
    return found[own], np.maximum(1, np.minimum(shared, np.repeat(sizes, sizes)[every]) / EVERY_VERTICES)[own]


def _on_motion(states: list[FaceAtStep]) -> tuple[list[Calibration | None], bool]:
    """Return each step's calibration on the openings, and whether they have settled the gain.

    A step takes the openings up to itself, or up to the first step that settles it, so that from then on a new photo
    changes no earlier map.
    """
    found: list[Calibration | None] = [None] * len(states)
    settled = False
    for face in {state.stage.face for state in states}:
        samples, repeats, waiting = list[Samples](), list[np.ndarray](), list[int]()
        for number, state in enumerate(states):
            if state.stage.face != face:
                continue
            own, shared = _openings(state, _initial_of(state, states))
            samples, repeats, waiting = [*samples, own], [*repeats, shared], [*waiting, number]
            if fitted := calibrate_on_openings(Samples.joined(samples), np.concatenate(repeats)):
                for earlier in waiting:
                    found[earlier] = fitted[0]
                waiting, settled = ([], True) if fitted[1] < SETTLED else (waiting, settled)
    first = next(filter(None, found), None)
    return [calibration or first for calibration in found], settled


def _with_first_widths(state: FaceAtStep, initial: FaceAtStep | None, calibration: Calibration) -> list[Samples]:
    if not initial or not initial.tracks:
        return state.samples
    lines, first, whole = Neighbours([track["xy"] for track in initial.tracks]), Samples.joined(initial.samples), []
    for track, samples in zip(state.tracks, state.samples, strict=True):
        width, doubt = calibration.widths(
            nearest_samples(track["xy"], lines, first, 4 * initial.views[0][1].placed.pixel)[0]
        )
        doubt = np.hypot(doubt, Z95 * UNKNOWN_CAMERA * width * (calibration.source == "default"))
        old = track["born"] <= initial.stage.step.index
        opening = np.where(old, samples.opening + width, samples.opening)
        error = np.where(old, np.hypot(samples.opening_error, doubt / Z95), samples.opening_error)
        whole.append(replace(samples, opening=opening, opening_error=error))
    return whole


def _sample_near(reading: Reading, state: FaceAtStep, samples: list[Samples]) -> Samples | None:
    """Return the sample of the nearest open crack. A shut one beside it cannot be the one that was read."""
    found = Samples.joined(samples)
    distance = np.hypot(*(np.vstack([np.empty((0, 2)), *(track["xy"] for track in state.tracks)]) - reading.point).T)
    distance[~(combined(found, Calibration(), 1.0, False)["widths"] > reading.width_mm / UNRELATED)] = np.inf
    return found[np.array([distance.argmin()])] if len(distance) and distance.min() <= READING_REACH_MM else None


def _scale_samples(photo: Path, mapping: Mapping, corners_px: np.ndarray, count: int) -> tuple[Samples, np.ndarray]:
    try:
        rows = read_crack_scale(read_grey(photo), corners_px, count)
    except InputError as error:
        raise InputError(f"{photo}: {error}. Check `corners` under [crack_scale].") from error
    points = mapping.to_face(rows[:, 2:4])
    scale = np.hypot(*(mapping.to_face(rows[:, 2:4] + rows[:, 4:]) - points).T)
    return Samples.of_darkness(rows[:, 0], rows[:, 1], scale), points


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _on_known_widths(samples: Samples, known: list[Check], source: str) -> tuple[Calibration, list[Check], list[Note]]:
    """Return the calibration on those known widths whose cracks are dark, and each as the others would predict it."""
    calibration, notes, dark = Calibration(), [], samples.width_px > 0
    raw, left_out = calibration.widths(samples)[0], combined(samples, calibration, 1.0, False)["widths"]
    if dark.sum() >= FEWEST_READINGS or (source == "crack scale" and dark.any()):
        fitted, predicted = calibrate(samples[dark], np.array([check.known_mm for check in known])[dark], source)
        gain = float(np.median(fitted.gain(samples.width_px[dark])))
        if PLAUSIBLE_GAINS[0] <= gain <= PLAUSIBLE_GAINS[1]:
            calibration, left_out[dark] = fitted, predicted
        else:
            notes.append(Note("calibration_refused", {"gain": round(gain, 2)}))
    checks = [
        replace(c, uncalibrated_mm=_number(a), left_out_mm=_number(b))
        for c, a, b in zip(known, raw, left_out, strict=True)
    ]
    return calibration, checks, notes


def _as_checks(near: list[tuple[Check, Samples, Calibration]]) -> tuple[list[Check], list[Note]]:
    """Return hand readings beside widths that owe nothing to them."""
    checks, apart = [], 0
    for check, sample, calibration in near:
        found = combined(sample, calibration, 1.0, False)
        width, raw = found["widths"][0], Calibration().widths(sample)[0][0]
        checks.append(replace(check, uncalibrated_mm=_number(raw), left_out_mm=_number(width)))
        apart += bool(abs(width - check.known_mm) > found["uncertainties"][0] + READING_DOUBT_MM)
    values: dict[str, str | float] = {"count": apart, "total": len(checks)}
    return checks, [Note("readings_disagree", values)] if apart > len(checks) / 3 else []


def calibrate_test(project: Project, states: list[FaceAtStep]) -> Calibrated:
    """Return the calibration of each step: on motion if that settles it, else on readings or the crack scale."""
    moved, settled = _on_motion(states)

    def whole(calibrations: list[Calibration]) -> list[list[Samples]]:
        return [_with_first_widths(s, _initial_of(s, states), c) for s, c in zip(states, calibrations, strict=True)]

    calibrations = [calibration or Calibration() for calibration in moved]
    samples, labels = whole(calibrations), {shot.photo: shot.label for stage in project.stages for shot in stage.shots}
    views = {
        shot.photo: (n, found)
        for n, state in enumerate(states)
        for shot, found in state.views
        if found.placed.mapping.units == "mm"
    }
    near, missed = list[tuple[Check, Samples, Calibration]](), []
    # "0.00" on a crack scale means anything under 0.05 mm, which says nothing about the gain.
    for reading in (reading for reading in project.readings if reading.width_mm > 0):
        check, at = Check(labels[reading.photo], reading.point, reading.width_mm, None, None), views.get(reading.photo)
        if at and (sample := _sample_near(reading, states[at[0]], samples[at[0]])):
            near.append((check, sample, calibrations[at[0]]))
        else:
            missed.append(check)
    if settled or (any(moved) and len(near) < FEWEST_READINGS and not project.spec.crack_scale):
        checks, notes = _as_checks(near)
    else:
        known, found, source = [check for check, _, _ in near], Samples.joined([s for _, s, _ in near]), "readings"
        scale, photo = project.spec.crack_scale, project.scale_photo
        if len(known) < FEWEST_READINGS and scale and photo and photo in views:
            found, points = _scale_samples(
                photo, views[photo][1].placed.mapping, np.array(scale.corners), len(scale.widths_mm)
            )
            known = [
                Check(labels[photo], (x, y), w, None, None)
                for (x, y), w in zip(points.tolist(), scale.widths_mm, strict=True)
            ]
            source = "crack scale"
        calibration, checks, notes = _on_known_widths(found, known, source)
        samples = whole(calibrations := [calibration] * len(states))
    notes += [Note("readings_unused", {"count": len(missed)})] if missed else []
    apart, compared = np.sum(
        [(0, 0), *(disagreement(Samples.joined(s), c) for s, c in zip(samples, calibrations, strict=True))], axis=0
    )
    if compared >= FEWEST_COMPARED and apart > TOO_MUCH_DISAGREEMENT * compared:
        notes.append(Note("measures_disagree", {"share": round(100 * apart / compared)}))
    return Calibrated(calibrations, samples, checks + missed, notes)
