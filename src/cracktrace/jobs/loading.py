"""Map a loading test, and start its project."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from cracktrace.corrections.setup import clicked, placement_of
from cracktrace.crackmap import CrackMap
from cracktrace.export.derived import hinge_region, in_model_range
from cracktrace.export.study import Gap, Study
from cracktrace.export.style import safe_name
from cracktrace.files import relative_to
from cracktrace.inputs.project import Project, read_project
from cracktrace.inputs.starter import write_starter
from cracktrace.inputs.steps import locate
from cracktrace.jobs.publish import Result, correct, failure, publish, started, stored_settings
from cracktrace.notes import Note
from cracktrace.photo.folder import distinct_names
from cracktrace.series.calibrate import calibrate_test
from cracktrace.series.follow import State, follow_face
from cracktrace.view.assemble import describe_views, rule_of, runs_of
from cracktrace.work.workers import Progress


def init(folder: str | Path) -> Path:
    """Write project.toml and steps.csv for the photos in a folder, and return the project file. Never overwrites."""
    return write_starter(Path(folder))[0]


def _add_step(study: Study, state: State, names: dict[Path, str]) -> None:
    stage, first = state.stage, state.stage.shots[0]
    study.failures += [failure(shot.photo, error) for shot, error in state.failures]
    if not state.views:
        study.gaps.append(Gap(first.label, stage.face, stage.step))
        return
    layout, site, name = study.layouts[stage.face], state.views[0][1].site, names[first.photo]
    units = site.mapping.units
    runs = runs_of(state.tracks, state.samples, study.calibration, layout, rule_of(study.settings, units), dated=True)
    outline = layout.grid.outline if layout.grid else site.outline
    crack_map = CrackMap(name, units, outline, runs, state.damage, layout.grid, first.label, stage.face, stage.step)
    describe_views(crack_map, [(shot.photo.resolve(), findings) for shot, findings in state.views])
    study.maps.append(crack_map)
    photographed = [findings.picture for shot, findings in state.views if not shot.is_drawing]
    study.pictures[name] = photographed or [findings.picture for _, findings in state.views]
    study.fits |= {names[shot.photo]: findings.fit_picture for shot, findings in state.views if findings.fit_picture}


def _study(project: Project, states: list[State], names: dict[Path, str]) -> Study:
    spec = project.spec
    layouts = {name: face.layout for name, face in project.faces.items()}
    study = Study(
        "test", project.name, project.settings, layouts, load=project.load, strength=spec.strength, section=spec.section
    )
    study.calibration, study.checks, study.notes = calibrate_test(project, states)
    for state in states:
        _add_step(study, state, names)
    photographed = [state for state in states if any(not shot.is_drawing for shot, _ in state.views)]
    if photographed and all(state.stage.step.phase != "initial" for state in photographed):
        study.notes.append(Note("no_initial"))
    in_pixels = any(crack_map.units == "px" for crack_map in study.maps)
    if in_pixels and any(
        layout.regions() or layout.ignore or layout.boundaries or layout.hinge for layout in layouts.values()
    ):
        study.notes.append(Note("regions_in_pixels"))
    if spec.section and not in_model_range(spec.section):
        study.notes.append(Note("shear_span", {"ratio": round(spec.section.shear_span_mm / spec.section.depth_mm, 2)}))
    elif spec.section and not in_pixels:
        for face, layout in layouts.items():
            if layout.hinge is None and (maps := study.of_face(face)):
                layouts[face] = replace(layout, hinge=hinge_region(maps[0].outline, layout.axis_deg, spec.section))
    return study


def run(
    project: str | Path, out: str | Path, *, jobs: int | None = None, progress: Progress | None = None, **settings: Any
) -> Result:
    """Map every step of the loading test that a project file describes, and write the results to `out`.

    Further keywords override the project's settings. Photos that were analysed before are not analysed again.
    """
    path, out = Path(project), Path(out)
    test = read_project(path, settings)
    photos = [shot.photo for stage in test.stages for shot in stage.shots]
    names = dict(
        zip(photos, distinct_names(photos, [safe_name("all_steps", face) for face in test.faces]), strict=True)
    )
    with started(out, photos, jobs, progress) as job:
        set_ups, states = clicked(job.edits, out, photos), []
        for name, face in test.faces.items():
            own = {photo: placement_of(edit, face.layout.grid) for photo, edit in set_ups.items()}
            states += follow_face(
                face, [stage for stage in test.stages if stage.face == name], test.settings, own, job.workers
            )
        study = _study(test, states, names)
        folder = path if path.is_dir() else path.parent
        study.inputs = [
            *photos,
            *(locate(table, folder) for table in (test.spec.steps, test.spec.readings, test.spec.load) if table),
        ]
        correct(study, job)
        grids = {
            relative_to(shot.photo, out): asdict(grid)
            for stage in test.stages
            if (grid := test.faces[stage.face].layout.grid)
            for shot in stage.shots
        }
        close_ups = [relative_to(shot.photo, out) for stage in test.stages for shot in stage.shots if shot.cell]
        return publish(
            study,
            job,
            {
                "project": relative_to(path, out),
                "options": stored_settings(settings, out),
                "grids": grids,
                "close_ups": close_ups,
            },
        )
