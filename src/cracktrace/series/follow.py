"""Examine a face's steps, and follow its cracks through them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

import numpy as np
import shapely

from cracktrace.crackmap import DIRECTIONS, Damage, merged
from cracktrace.errors import InputError
from cracktrace.inputs.project import Face
from cracktrace.inputs.steps import Shot, Stage
from cracktrace.measure.calibration import Samples
from cracktrace.polyline import spans
from cracktrace.settings import Settings
from cracktrace.trace.tracks import NO_DIRECTION, PHOTO, Tracks
from cracktrace.view.examine import examine
from cracktrace.view.findings import Findings, Known, Placement, Search
from cracktrace.view.place import place_photo
from cracktrace.view.ruler import measure_lines
from cracktrace.work.workers import Workers

# Before loading there is no earlier photo to rule out marks, so a line needs stronger evidence; afterwards, less.
INITIAL_CAUTION = 0.15
BASELINE_BOLDNESS = 0.15
MOST_ANCHORS = 5  # photos that are tried in turn before the steps are left to place themselves


@dataclass
class State:
    """A face at one step."""

    stage: Stage
    views: list[tuple[Shot, Findings]] = field(default_factory=list)
    failures: list[tuple[Shot, InputError]] = field(default_factory=list)
    tracks: list[np.ndarray] = field(default_factory=list)
    samples: list[Samples] = field(default_factory=list)
    damage: list[Damage] = field(default_factory=list)


def _anchor(
    face: Face, stages: list[Stage], own: Mapping[Path, Placement], workers: Workers
) -> tuple[Known | None, InputError | None]:
    """The placed photo that the others are registered on where the grid does not place them, or why there is none."""
    if sum(len(stage.shots) for stage in stages) < 2:
        return None, None
    whole = [shot.photo for stage in stages for shot in stage.shots if not shot.cell and not shot.is_drawing]
    given = face.placement.hint is not None or face.placement.corners_px is not None
    candidates = [photo for photo in whole if photo in own] + [
        photo for photo in whole if photo == face.anchor or not given
    ]
    problem = None
    for photo in [photo for photo in candidates if given or photo.is_file()][:MOST_ANCHORS]:
        site = workers.map("Placing the first photo", place_photo, [(photo, own.get(photo, face.placement))])[0]
        if not isinstance(site, InputError):
            return Known(photo, site), None
        problem = InputError(
            f"it is placed by way of {photo.name}, which failed. Restore it, or set up another in review."
        )
    return None, problem


def _examine_all(
    face: Face, stages: list[Stage], search: Search, own: Mapping[Path, Placement], workers: Workers
) -> list[State]:
    states = [State(stage) for stage in stages]
    anchor, problem = _anchor(face, stages, own, workers)
    baselines: dict[str | None, Known] = {}

    def task(shot: Shot, initial: bool) -> tuple:
        placement = face.placement if shot.photo == face.anchor else replace(face.placement, hint=None)
        if shot.is_drawing and anchor and not placement.grid:  # the photos' corners and scale are not the drawing's
            placement = Placement(size=anchor.site.outline.bounds[2:])
        placement = replace(own.get(shot.photo, placement), cell=shot.cell)
        before = None if shot.is_drawing else baselines.get(shot.cell) or baselines.get(None)
        change = -INITIAL_CAUTION if initial else BASELINE_BOLDNESS if before else 0.0
        leads = anchor and (shot.photo == anchor.photo or shot.photo in own)
        return (
            shot.photo,
            placement,
            replace(search, sensitivity=search.sensitivity + change, before_loading=initial),
            shot.is_drawing,
            None if leads else anchor,
            before,
        )

    for initial in (True, False):
        shots = [
            (state, shot)
            for state in states
            if (state.stage.step.phase == "initial") == initial
            for shot in state.stage.shots
        ]
        if problem and not face.placement.grid:
            stranded = [shot.photo != face.anchor and shot.photo.is_file() for _, shot in shots]
            for state, shot in compress(shots, stranded):
                state.failures.append((shot, problem))
            shots = [pair for pair, is_stranded in zip(shots, stranded, strict=True) if not is_stranded]
        results = workers.map("Analysing photos", examine, [task(shot, initial) for _, shot in shots])
        for (state, shot), result in zip(shots, results, strict=True):
            if isinstance(result, InputError):
                state.failures.append((shot, result))
                continue
            state.views.append((shot, result))
            if initial and not shot.is_drawing:
                baselines[shot.cell] = Known(shot.photo, result.site)
    return states


def _track(states: list[State], settings: Settings) -> None:
    """Only earlier steps count, so no crack is drawn before it opened and a new photo changes no earlier map."""
    tracks, damage, initial = Tracks(), list[Damage](), shapely.Polygon()
    for state in states:
        step = state.stage.step
        for _, findings in sorted(state.views, key=lambda view: (view[0].is_drawing, view[1].site.pixel)):
            lines = [line.copy() for line in findings.lines]
            if step.direction:
                for line in lines:
                    line["direction"][line["direction"] == NO_DIRECTION] = DIRECTIONS.index(step.direction)
            tracks.add(lines, findings.site.reach(settings.pen_offset_mm), step.index)
            if findings.unchanged is not None:  # a spall never heals, so one that has was something in the way
                sound = findings.unchanged - initial
                damage = [
                    area for area in damage if area.kind != "spall" or (area.polygon & sound).area < 0.8 * area.area
                ]
            damage = merged(damage + findings.damage)
        if step.phase == "initial":
            initial = shapely.union_all([initial, *(area.polygon for area in damage)])
        state.tracks, state.damage = list(tracks.lines), damage
        # A crack goes with the concrete it was in.
        if fallen := [area.polygon for area in damage if area.kind == "spall"]:
            gone = shapely.union_all(fallen)
            shapely.prepare(gone)
            kept = [(line, ~shapely.contains_xy(gone, *line["xy"].T)) for line in tracks.lines]
            state.tracks = [line[start:stop] for line, mask in kept for start, stop in spans(mask) if stop - start > 1]


def _measure(states: list[State], settings: Settings, workers: Workers) -> None:
    """Measure every known crack in every photo. Where two photos show a crack, the finer one counts."""
    views = [(state, shot, findings) for state in states for shot, findings in state.views if not shot.is_drawing]
    views.sort(key=lambda view: (view[0].stage.step.index, -view[2].site.pixel))
    tasks = []
    for state, shot, findings in views:
        lines = [track["xy"] for track in state.tracks]
        site = replace(findings.site, spalls=[area.polygon for area in state.damage if area.kind == "spall"])
        tasks.append((shot.photo, site, settings.width_gauge_mm, lines))
    for state in states:
        state.samples = [Samples.unknown(len(track)) for track in state.tracks]
    for (state, shot, findings), result in zip(
        views, workers.map("Measuring widths", measure_lines, tasks), strict=True
    ):
        if isinstance(result, InputError):
            state.views.remove((shot, findings))
            state.failures.append((shot, result))
            continue
        for track, samples, measured in zip(state.tracks, state.samples, result, strict=True):
            # Where only ink has shown, no width is known.
            known = np.isfinite(measured.width_px) & (track["source"] == PHOTO)
            samples[known] = measured[known]


def follow_face(
    face: Face, stages: list[Stage], settings: Settings, own: Mapping[Path, Placement], workers: Workers
) -> list[State]:
    """`own` has the placements that were clicked for single photos."""
    search = replace(
        Search.of(settings), ignore=face.layout.ignore, boundaries=face.layout.boundaries, with_widths=False
    )
    states = _examine_all(face, stages, search, own, workers)
    _track(states, settings)
    _measure(states, settings, workers)
    return states
