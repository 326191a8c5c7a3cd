"""Map a loading test, and start its project."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace.assemble.maps import describe_views, runs_of
from cracktrace.assess.member import completed
from cracktrace.corrections.setup import clicked, clicked_readings, placement_of
from cracktrace.crackmap import CrackMap, Step
from cracktrace.errors import InputError
from cracktrace.export.style import safe_name
from cracktrace.files import relative_to
from cracktrace.inputs.project import Project, read_project, read_spec
from cracktrace.inputs.readings import Reading
from cracktrace.inputs.schema import ProjectSpec
from cracktrace.inputs.starter import write_starter
from cracktrace.inputs.steps import locate
from cracktrace.jobs.correct import correct
from cracktrace.jobs.publish import Result, failure, publish, started, stored_settings
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.samples import Samples
from cracktrace.notes import Note
from cracktrace.photo.folder import distinct_names
from cracktrace.series.calibrate import SURE_OPENING_PX, calibrate_test
from cracktrace.series.displacement import CAMERA_MOVED, measure_drift, read_gauges
from cracktrace.series.examine_steps import FaceAtStep
from cracktrace.series.follow import follow_face
from cracktrace.settings import Settings
from cracktrace.tabulate.analysis import Analysis, Gap
from cracktrace.tabulate.derived import hinge_region, in_model_range
from cracktrace.tabulate.widths import Row, stored_reading
from cracktrace.work.digest import file_digest
from cracktrace.work.workers import Progress

FEWEST_SURE = 0.1  # the share of a step's cracks that must have an opening for its motion to be of use


def init(folder: str | Path) -> Path:
    """Write project.toml and steps.csv for the photos in a folder. It never overwrites.

    Parameters
    ----------
    folder
        The folder of a loading test's photos.

    Returns
    -------
    pathlib.Path
        The project file, to be filled in and given to `run`.

    Examples
    --------
    >>> cracktrace.init("photos").name
    'project.toml'
    """
    return write_starter(Path(folder))[0]


def _tables_of(folder: Path, spec: ProjectSpec) -> list[Path]:
    return [locate(table, folder) for table in (spec.steps, spec.readings, spec.load) if table]


def project_digest(project: Path) -> str:
    """Return a fingerprint of a project file and its tables, by which review knows that results are out of date."""
    project, tables = project / "project.toml" if project.is_dir() else project, []
    with suppress(InputError):  # then the project file itself has changed since the last run
        tables = _tables_of(project.parent, read_spec(project))
    return "-".join(file_digest(path)[:12] for path in (project, *tables))


def _add_step(
    analysis: Analysis,
    state: FaceAtStep,
    calibration: Calibration,
    samples: list[Samples],
    names: dict[Path, str],
    measures_drift: bool,
    readings: list[Row],
) -> None:
    stage, first = state.stage, state.stage.shots[0]
    analysis.failures += [failure(shot.photo, error) for shot, error in state.failures]
    if not state.views:
        analysis.gaps.append(Gap(first.label, stage.face, stage.step, tuple(readings)))
        return
    layout, placed, name = analysis.layouts[stage.face], state.views[0][1].placed, names[first.photo]
    units, outline = placed.mapping.units, layout.grid.outline if layout.grid else placed.outline
    runs = runs_of(state.tracks, samples, calibration, layout, analysis.settings, units, stage.step.index)
    crack_map = CrackMap(name, units, outline, runs, state.damage, layout.grid, first.label, stage.face, stage.step)
    describe_views(crack_map, [(shot.photo.resolve(), findings) for shot, findings in state.views])
    if state.motions:
        notes = crack_map.warnings
        crack_map.warnings = [replace(n, code="coarse_but_moved") if n.code == "coarse" else n for n in notes]
    crack_map.record["calibration"] = asdict(calibration)
    crack_map.record |= {"readings": readings} if readings else {}
    analysis.maps.append(crack_map)
    analysis.calibration = calibration
    photographed = [findings.picture for shot, findings in state.views if not shot.is_drawing]
    analysis.pictures[name] = photographed or [findings.picture for _, findings in state.views]
    analysis.fits |= {names[shot.photo]: findings.fit_picture for shot, findings in state.views if findings.fit_picture}
    analysis.gauges[name] = read_gauges(state, layout.gauges)
    if measures_drift:
        length = analysis.strength.length_mm if analysis.strength and units == "mm" else None
        analysis.drifts[name] = measure_drift(state, outline, layout, length)
    if strains := [motions[0][1].strain for motions in state.motions.values() if motions]:
        analysis.strains[name] = strains


def _has_openings(state: FaceAtStep) -> bool:
    found = Samples.joined(state.samples)
    sure = found.opening_error < SURE_OPENING_PX * found.scale
    return bool(state.motions) and (not len(sure) or bool(sure.mean() > FEWEST_SURE))


def _motion_notes(states: list[FaceAtStep], settings: Settings) -> list[Note]:
    """Return why widths come from darkness alone, where they do."""
    photographed = [state for state in states if any(not shot.is_drawing for shot, _ in state.views)]
    loaded = [state for state in photographed if state.stage.step.phase != "initial"]
    if loaded and len(loaded) == len(photographed):
        return [Note("no_initial")]
    unmatched = sum(not _has_openings(state) for state in loaded)
    return [Note("no_texture", {"count": unmatched, "total": len(loaded)})] if unmatched and settings.motion else []


def _analysis(project: Project, states: list[FaceAtStep], names: dict[Path, str]) -> Analysis:
    spec = project.spec
    layouts = {name: face.layout for name, face in project.faces.items()}
    analysis = Analysis(
        "test",
        project.name,
        project.settings,
        layouts,
        load=project.load,
        strength=spec.strength and completed(spec.strength, spec.section),
        section=spec.section,
    )
    calibrated = calibrate_test(project, states)
    analysis.checks, analysis.notes = (
        calibrated.checks,
        project.notes + calibrated.notes + _motion_notes(states, project.settings),
    )
    readings, has_motion = defaultdict[tuple[str, Step], list[Row]](list), any(state.motions for state in states)
    for reading in project.readings:
        if stage := reading.stage:
            readings[stage.face, stage.step].append(stored_reading(reading, layouts[stage.face]))
    for state, calibration, samples in zip(states, calibrated.calibrations, calibrated.samples, strict=True):
        _add_step(
            analysis, state, calibration, samples, names, has_motion, readings[state.stage.face, state.stage.step]
        )
    analysis.gaps += [Gap("", s.face, s.step, tuple(readings[s.face, s.step])) for s in project.stages if not s.shots]
    if any(drift.status == CAMERA_MOVED for drift in analysis.drifts.values()):
        analysis.notes.append(Note("camera_moved"))
    in_pixels = any(crack_map.units == "px" for crack_map in analysis.maps)
    if in_pixels and any(
        layout.regions() or layout.ignore or layout.boundaries or layout.hinge for layout in layouts.values()
    ):
        analysis.notes.append(Note("regions_in_pixels"))
    if spec.section and not in_model_range(spec.section):
        analysis.notes.append(
            Note("shear_span", {"ratio": round(spec.section.shear_span_mm / spec.section.depth_mm, 2)})
        )
    elif spec.section and not in_pixels:
        for face, layout in layouts.items():
            if layout.hinge is None and (maps := analysis.of_face(face)):
                layouts[face] = replace(layout, hinge=hinge_region(maps[0].outline, layout.axis_deg, spec.section))
    return analysis


def run(
    project: str | Path, out: str | Path, *, jobs: int | None = None, progress: Progress | None = None, **settings: Any
) -> Result:
    """Map every step of a loading test, and write the results to a folder.

    Photos that were analysed before are not analysed again.

    Parameters
    ----------
    project
        The project file, or its folder.
    out
        The results folder.
    jobs
        How many photos are worked on side by side. By default, as many as the cores and memory allow.
    progress
        A function that is called with the stage, the number done and the total.
    **settings
        Those of docs/settings.md. They override the project's.

    Returns
    -------
    Result
        The maps and tables. A photo that fails is listed in its `failures`, and raises nothing.

    Examples
    --------
    >>> result = cracktrace.run("wall-a/project.toml", "wall-a-results")
    >>> [found.step.drift for found in result.maps]
    ['0', '1/200', '-1/100', '-1/100']
    """
    path, out = Path(project), Path(out)
    inputs, test = project_digest(path), read_project(path, settings)
    photos = [shot.photo for stage in test.stages for shot in stage.shots]
    if not photos:
        raise InputError(f"{path}: none of its steps has a photo")
    names = dict(
        zip(photos, distinct_names(photos, [safe_name("all_steps", face) for face in test.faces]), strict=True)
    )
    with started("test", out, photos, jobs, progress, with_motion=test.settings.motion) as job:
        set_ups, states = clicked(job.edits, out, photos), []
        for name, face in test.faces.items():
            own_photos = {shot.photo for stage in test.stages if stage.face == name for shot in stage.shots}
            placements = {
                photo: placement_of(set_ups[photo], face.layout.grid) for photo in set_ups if photo in own_photos
            }
            own = {photo: placement for photo, placement in placements.items() if placement}
            test.notes += [Note("clicks_stale", {"photo": photo.name}) for photo in placements if photo not in own]
            photographed = [stage for stage in test.stages if stage.shots and stage.face == name]
            states += follow_face(face, photographed, test.settings, own, job.workers)
        mappings = {shot.photo: findings.placed.mapping for state in states for shot, findings in state.views}
        for photo, pixel, width in clicked_readings(job.edits, out, list(mappings)):
            x, y = mappings[photo].to_face(np.array([pixel]))[0].tolist()
            test.readings.append(Reading(photo, (x, y), width))
        analysis = _analysis(test, states, names)
        analysis.inputs = [*photos, *_tables_of(path if path.is_dir() else path.parent, test.spec)]
        correct(analysis, job)
        grids = {
            relative_to(shot.photo, out): asdict(grid)
            for stage in test.stages
            if (grid := test.faces[stage.face].layout.grid)
            for shot in stage.shots
        }
        close_ups = [relative_to(shot.photo, out) for stage in test.stages for shot in stage.shots if shot.cell]
        return publish(
            analysis,
            job,
            {
                "project": relative_to(path, out),
                "options": stored_settings(settings, out),
                "inputs": inputs,
                "grids": grids,
                "close_ups": close_ups,
                "steps_without_maps": [asdict(gap) for gap in analysis.gaps if gap.readings],
            },
        )
