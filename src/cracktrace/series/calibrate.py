"""Calibrate a test's widths: on the cracks' own openings, on hand readings, or on a crack scale in a photo."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from cracktrace.assemble.known_widths import (
    FEWEST_READINGS,
    Check,
    MeasuredLines,
    calibrate_on_known,
    known,
    scale_lines,
)
from cracktrace.assemble.maps import nearest_samples, rule_of
from cracktrace.crackmap import KINDS, UNDER_INK, spalled
from cracktrace.examine.refine import SPACING_PX
from cracktrace.inputs.project import Project
from cracktrace.inputs.readings import Reading
from cracktrace.measure.calibration import (
    Calibration,
    calibrate_on_openings,
)
from cracktrace.measure.combine import UNKNOWN_CAMERA, combined, disagreement
from cracktrace.measure.kind import classify
from cracktrace.measure.samples import Samples
from cracktrace.motion.jumps import shared_over_px
from cracktrace.normal import SIGMAS_95
from cracktrace.notes import Note
from cracktrace.series.examine_steps import FaceAtStep
from cracktrace.trace.tracks import PHOTO, Neighbours

READING_DOUBT_MM = 0.05  # one step of a crack scale
EVERY_VERTICES = 20  # the calibration takes openings this far apart
SETTLED = 0.07  # the error of a gain that later steps need not better
CLEAR_SIGMAS, SURE_OPENING_PX = 4, 0.3  # a stretch calibrates if it is this clearly dark, and its opening this sure
TOO_MUCH_DISAGREEMENT, FEWEST_COMPARED = 0.15, 100  # a share of at least this many vertices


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
        doubt = np.hypot(doubt, SIGMAS_95 * UNKNOWN_CAMERA * width * (calibration.source == "default"))
        old = track["born"] <= initial.stage.step.index
        opening = np.where(old, samples.opening + width, samples.opening)
        error = np.where(old, np.hypot(samples.opening_error, doubt / SIGMAS_95), samples.opening_error)
        whole.append(replace(samples, opening=opening, opening_error=error))
    return whole


def _matched(
    reading: Reading, label: str, state: FaceAtStep, samples: list[Samples], project: Project
) -> tuple[Check, Samples | None]:
    """Return a reading with the sample that it stands for: the nearest, or the widest of its cell and kind."""
    lines, check = (
        MeasuredLines(state.tracks, samples),
        Check(label, reading.point, reading.width_mm, area=reading.area),
    )
    if reading.point or not state.tracks:
        return check, lines.nearest(reading.point or (0, 0), reading.width_mm)
    layout, points = project.faces[state.stage.face].layout, lines.vertices("xy")
    among = (
        np.ones(len(points), bool)
        if reading.area == "all"
        else shapely.intersects_xy(layout.regions()[reading.area], *points.T)
    )
    if reading.kind:
        kinds = [
            classify(np.ascontiguousarray(track["xy"]), layout, rule_of(project.settings, "mm"))
            for track in state.tracks
        ]
        among &= np.concatenate(kinds) == KINDS.index(reading.kind)
    found = lines.widest(among)
    return (replace(check, point=found[0]), found[1]) if found else (check, None)


def _as_checks(near: list[tuple[Check, Samples, Calibration]]) -> tuple[list[Check], list[Note]]:
    """Return hand readings beside widths that owe nothing to them."""
    checks, apart = [], 0
    for check, sample, calibration in near:
        found = combined(sample, calibration, 1.0, False)
        width, raw = found["widths"][0], Calibration().widths(sample)[0][0]
        checks.append(replace(check, uncalibrated_mm=known(raw), left_out_mm=known(width)))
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
    for reading in project.readings:
        if not reading.photo or not reading.width_mm:
            continue
        check, sample = Check(labels[reading.photo], reading.point, reading.width_mm, area=reading.area), None
        if at := views.get(reading.photo):
            check, sample = _matched(reading, check.photo, states[at[0]], samples[at[0]], project)
        if at and sample:
            near.append((check, sample, calibrations[at[0]]))
        else:
            missed.append(check)
    if settled or (any(moved) and len(near) < FEWEST_READINGS and not project.spec.crack_scale):
        checks, notes = _as_checks(near)
    else:
        pairs, source = [(check, sample) for check, sample, _ in near], "readings"
        scale, photo = project.spec.crack_scale, project.scale_photo
        if len(pairs) < FEWEST_READINGS and scale and photo and photo in views:
            pairs = scale_lines(photo, views[photo][1].placed.mapping, np.array(scale.corners), scale.widths_mm)
            source = "crack scale"
        calibration, checks, notes = calibrate_on_known(pairs, source)
        samples = whole(calibrations := [calibration] * len(states))
    notes += [Note("readings_unmatched", {"count": len(missed)})] if missed else []
    apart, compared = np.sum(
        [(0, 0), *(disagreement(Samples.joined(s), c) for s, c in zip(samples, calibrations, strict=True))], axis=0
    )
    if compared >= FEWEST_COMPARED and apart > TOO_MUCH_DISAGREEMENT * compared:
        notes.append(Note("measures_disagree", {"share": round(100 * apart / compared)}))
    return Calibrated(calibrations, samples, checks + missed, notes)
