"""Follow a face's cracks through its steps, and measure each in every photo."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import shapely

from cracktrace.crackmap import DIRECTIONS, Damage, merged
from cracktrace.errors import InputError
from cracktrace.examine.compare import PATTERNED_PX
from cracktrace.examine.description import PARTED_SIGMAS, UNPARTED_SHARE
from cracktrace.examine.records import SAME_CRACK_PX, DetectionSettings, Placement
from cracktrace.examine.ruler import measure_tracks
from cracktrace.inputs.project import Face
from cracktrace.inputs.steps import Stage
from cracktrace.measure.samples import Samples
from cracktrace.measure.width import CLEAR
from cracktrace.notes import Note
from cracktrace.series.examine_steps import FaceAtStep, examine_steps
from cracktrace.series.under_ink import measure_under_ink
from cracktrace.settings import Settings
from cracktrace.trace.tracks import NO_DIRECTION, Neighbours, Tracks
from cracktrace.work.workers import Workers

FEWEST_TELLING = 30  # vertices
HEALED = 0.8  # a spall never heals, so one of which this share is as it was before loading was something in the way


def _without_wires(states: list[FaceAtStep]) -> None:
    """Take out of the photos before loading the lines that a later photo shows to have swung away."""
    gone = [item for state in states for _, findings in state.views for item in findings.gone]
    places = Neighbours([shapely.get_coordinates(item.shape) for item in gone])
    for state in (state for state in states if gone and state.stage.step.phase == "initial"):
        for number, (shot, found) in enumerate(state.views):
            swung = [
                (places.along(line["xy"], SAME_CRACK_PX * found.placed.pixel) >= 0).mean() > 0.5 for line in found.lines
            ]
            wires = [replace(gone[0], shape=shapely.LineString(line["xy"])) for line in compress(found.lines, swung)]
            kept = [line for line, is_wire in zip(found.lines, swung, strict=True) if not is_wire]
            state.views[number] = shot, replace(found, lines=kept, left_out=found.left_out + wires)


def _track(states: list[FaceAtStep], settings: Settings) -> None:
    """Only earlier steps count, so no crack is drawn before it opened and a new photo changes no earlier map."""
    tracks, damage, initial = Tracks(), list[Damage](), shapely.Polygon()
    for state in states:
        step = state.stage.step
        for _, findings in sorted(state.views, key=lambda view: (view[0].is_drawing, view[1].placed.pixel)):
            lines = [line.copy() for line in findings.lines]
            for line in lines if step.direction else []:
                line["direction"][line["direction"] == NO_DIRECTION] = DIRECTIONS.index(step.direction)
            tracks.add(lines, findings.placed.reach(settings.pen_offset_mm), step.index)
            if findings.unchanged is not None:
                sound = findings.unchanged - initial
                damage = [a for a in damage if a.kind == "delamination" or (a.polygon & sound).area < HEALED * a.area]
            damage = merged(damage + findings.damage)
        if step.phase == "initial":
            initial = shapely.union_all([initial, *(area.polygon for area in damage)])
        state.tracks, state.damage = list(tracks.lines), damage


def _contradicts_motion(state: FaceAtStep) -> bool:
    """Return whether more new crack is clearly dark and unparted than has parted. Then the motion is wrong."""
    if not state.tracks:
        return False
    found, new = Samples.joined(state.samples), np.concatenate(state.tracks)["direction"] != DIRECTIONS.index("initial")
    telling = new & (found.width_px > np.maximum(CLEAR * found.noise_px, 2 * found.opening_error / found.scale))
    unparted = telling & (found.opening < UNPARTED_SHARE * found.width_px * found.scale)
    parted = (telling | (found.opening > 2 * PARTED_SIGMAS * found.opening_error)) & ~unparted
    return bool(unparted.sum() > max(FEWEST_TELLING / 2, parted.sum()))


def _measure(states: list[FaceAtStep], settings: Settings, workers: Workers) -> None:
    """Measure every known crack in every photo. Where two photos show a crack, the finer one counts."""
    views = [(state, shot, findings) for state in states for shot, findings in state.views if not shot.is_drawing]
    views.sort(key=lambda view: (view[0].stage.step.index, -view[2].placed.pixel))
    tasks = []
    for state, shot, findings in views:
        motions, own = state.motions.get(shot.photo, []), findings.obstructions
        spalls = tuple(area.polygon for area in state.damage if area.kind == "spall")
        if any(note.code == "no_parting" for note in findings.notes):
            motions = state.motions[shot.photo] = []
        obstructions = replace(own, areas=own.areas + spalls)
        tasks.append((shot.photo, findings.placed, obstructions, settings.width_gauge_mm, state.tracks, motions))
    for state in states:
        state.samples = [
            Samples.unknown(len(track), "hidden" if any(not s.is_drawing for s, _ in state.views) else "drawn")
            for track in state.tracks
        ]
    for (state, shot, findings), result in zip(
        views, workers.map("Measuring widths", measure_tracks, tasks), strict=True
    ):
        if isinstance(result, InputError):
            state.views.remove((shot, findings))
            state.failures.append((shot, result))
            continue
        narrowest_px = findings.quality.narrowest_px if findings.quality else 0.0
        for samples, measured in zip(state.samples, result, strict=True):
            if narrowest_px > PATTERNED_PX:  # a pattern fakes darkness by more than its noise says
                moved = np.isfinite(measured.opening)
                measured.noise_px[moved] = np.maximum(measured.noise_px[moved], narrowest_px)
            better = np.isfinite(measured.width_px) | (np.isfinite(measured.scale) & np.isnan(samples.width_px))
            samples[better] = measured[better]
    for state in filter(_contradicts_motion, states):
        state.motions.clear()
        state.views = [(shot, replace(found, notes=(*found.notes, Note("no_parting")))) for shot, found in state.views]
        for samples in state.samples:
            samples.opening[:] = samples.opening_error[:] = samples.slip[:] = samples.slip_error[:] = np.nan


def follow_face(
    face: Face, stages: list[Stage], settings: Settings, clicked: Mapping[Path, Placement], workers: Workers
) -> list[FaceAtStep]:
    """Return the face at each step. `clicked` has the placements that were clicked for single photos."""
    layout = face.layout
    detection = replace(
        DetectionSettings.of(settings), ignore=layout.ignore, boundaries=layout.boundaries, with_widths=False
    )
    states = examine_steps(face, stages, detection, clicked, workers)
    if len(states) > 1:  # measuring leaves a core half idle
        workers.start_helper("cracktrace.export.figure_plans", "cracktrace.export.histories")
    _without_wires(states)
    _track(states, settings)
    _measure(states, settings, workers)
    measure_under_ink(states)
    return states
