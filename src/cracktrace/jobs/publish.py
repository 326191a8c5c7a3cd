"""What every job does at its start and its end."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace.assemble.sources import SourcePhoto
from cracktrace.corrections.store import CORRECTIONS_FORMAT, SET_UPS, Edit, read_corrections
from cracktrace.crackmap import CrackMap
from cracktrace.detect.accelerator import CHOSEN
from cracktrace.detect.network import device
from cracktrace.errors import InputError
from cracktrace.export.figure_plans import figure_bytes, plan_figures
from cracktrace.export.geojson import geojson_bytes
from cracktrace.export.sheet import steps_sheet
from cracktrace.export.style import safe_name, thumbnail_name
from cracktrace.files import WORK_FOLDER, relative_to
from cracktrace.jobs.earlier import bring_back, is_another_job, is_half_set_aside, set_aside
from cracktrace.jobs.folder import Results, opened
from cracktrace.notes import Note
from cracktrace.photo.kept import forget_photos
from cracktrace.photo.read import check_opencv, stored_size
from cracktrace.survey.defects import WIDEST_BELIEVED_MM, Defect, cut_close_ups, list_defects
from cracktrace.tabulate.analysis import Analysis, Failure
from cracktrace.tabulate.catalogue import build_tables
from cracktrace.tabulate.tables import Row
from cracktrace.work.cache import Cache
from cracktrace.work.digest import digest, photo_id
from cracktrace.work.threads import cores
from cracktrace.work.workers import Progress, Workers

PIXELS_AT_ONCE = 120_000_000  # by default, photos run side by side up to this many pixels, with an allowance for each
ALLOWANCE, MOTION_ALLOWANCE = 15_000_000, 40_000_000  # a field of motion takes a gigabyte, even in a small photo
WRITERS = ("mapfiles", "spreadsheets", "report")  # these are slow to import, and are imported where they are used
FEWEST_PIXELS_TO_SHARE = 12_000_000  # below this, starting processes takes longer than it saves


@dataclass
class Result:
    """What a job wrote."""

    folder: Path
    maps: list[CrackMap]
    tables: dict[str, list[dict[str, Any]]]  # the rows of each CSV file, by its stem
    failures: list[Failure]  # each with its `file` and `reason`
    warnings: list[str]


@dataclass
class Job:
    results: Results
    workers: Workers
    edits: Sequence[Edit]
    photos: Sequence[Path]


def failure(photo: Path, error: InputError) -> Failure:
    return Failure(photo, str(error).removeprefix(f"{photo}: "))


def missing(photos: Sequence[Path]) -> InputError:
    return InputError("\n".join(f"{photo}: there is no such file" for photo in photos[:10]))


def _default_jobs(photos: Sequence[Path], with_motion: bool) -> int:
    """Return how many photos to work on side by side, or 0 if they are too little work for a second process."""
    pixels = 1
    for photo in photos[:: len(photos) // 8 + 1]:
        try:
            pixels = max(pixels, math.prod(stored_size(photo)))
        except (OSError, ValueError):
            continue  # reading it will say why
    worth_it = len(photos) * max(pixels, 2_000_000) >= FEWEST_PIXELS_TO_SHARE
    room = PIXELS_AT_ONCE // (pixels + (MOTION_ALLOWANCE if with_motion else ALLOWANCE))
    return max(1, min(cores(), len(photos), room)) if worth_it else 0


@contextmanager
def started(
    kind: str,
    out: Path,
    photos: Sequence[Path],
    jobs: int | None,
    progress: Progress | None,
    scheduler: str | None = None,
    with_motion: bool = False,
) -> Iterator[Job]:
    if jobs is not None and jobs < 1:
        raise InputError("jobs must be 1 or more")
    if not any(photo.is_file() for photo in photos):  # as when a drive is unplugged: earlier results stay
        raise missing(photos)
    check_opencv()
    with opened(out) as results:
        if is_half_set_aside(results.folder) or is_another_job(results.folder, kind, photos):
            results.notes.append(set_aside(results))
        results.notes += bring_back(results.folder, kind, photos)
        edits = read_corrections(out).edits
        if (used := device()).passed_over:
            results.notes.append(Note("no_accelerator", {"name": used.passed_over, "reason": used.reason}))
        count, cache = jobs or _default_jobs(photos, with_motion), Cache(results.folder / WORK_FOLDER / "cache")
        may_share = count > 0 and jobs != 1
        with Workers(cache, max(1, count), progress, scheduler, may_share, {CHOSEN: used.name}) as workers:
            workers.needed_later += ["scipy.optimize", *(f"cracktrace.export.{name}" for name in WRITERS)]
            yield Job(results, workers, edits, photos)


def write_geojson(crack_map: CrackMap, results: Results, folder: str) -> None:
    places = [relative_to(view["photo"], results.folder) for view in crack_map.record["views"]]
    if not results.keep(key := digest(folder, crack_map, places)):
        results.write({f"{folder}/{crack_map.name}.geojson": geojson_bytes(crack_map, results.folder / folder)}, key)


def _add_defects(analysis: Analysis, job: Job) -> None:
    for crack_map in analysis.maps:
        analysis.defects[crack_map.name] = defects = list_defects(crack_map)
        if questioned := [defect.number for defect in defects if defect.questioned]:
            values: dict[str, str | float] = {"numbers": ", ".join(questioned), "limit": WIDEST_BELIEVED_MM}
            crack_map.warnings = [*crack_map.warnings, Note("width_questioned", values)]
        by_view: dict[SourcePhoto, list[Defect]] = {}
        for defect in defects:
            if defect.view:
                by_view.setdefault(defect.view, []).append(defect)
        tasks = [
            (
                view.photo,
                view.window,
                [
                    (*view.mapping.to_photo(d.point[None])[0].tolist(), 2 * np.sqrt(d.area or 0) / view.pixel)
                    for d in own
                ],
            )
            for view, own in by_view.items()
        ]
        for own, cuts in zip(by_view.values(), job.workers.map("Cutting close-ups", cut_close_ups, tasks), strict=True):
            for defect, cut in zip(own, [] if isinstance(cuts, InputError) else cuts, strict=False):
                defect.close_up = cut
                job.results.write({f"defects/{crack_map.name}_{defect.number}.jpg": cut.read()})


def _write_maps(analysis: Analysis, job: Job) -> None:
    from cracktrace.export.dxf import dxf_bytes, elevation_bytes
    from cracktrace.export.jww import jww_bytes
    from cracktrace.export.mapfiles import map_files

    results, tasks = job.results, []
    for crack_map in analysis.maps:
        name = crack_map.name
        write_geojson(crack_map, results, "maps")
        # A map's record lists every correction, also those that leave its drawings as they were.
        drawn = replace(crack_map, record={key: own for key, own in crack_map.record.items() if key != "corrections"})
        tasks.append((drawn, analysis.pictures[name], analysis.strains.get(name, []), analysis.settings))
    keyed = [(digest(task), task) for task in tasks]
    needed = [(key, task) for key, task in keyed if not results.keep(key)]
    for index, files in job.workers.stream("Writing maps", map_files, [task for _, task in needed]):
        if isinstance(files, InputError):
            results.failures.append(Failure(results.folder / "maps" / needed[index][1][0].name, str(files)))
        else:
            results.write(files, needed[index][0])
    for name, picture in analysis.fits.items():
        if not results.keep(key := digest(name, picture)):
            results.write({f"rectified/{name}.fit.jpg": picture.read()}, key)
    for face in analysis.layouts if analysis.kind == "test" else []:
        if len(maps := analysis.of_face(face)) > 1:
            name, title = f"maps/{safe_name('all_steps', face)}", f"{analysis.title} {face}"
            if not results.keep(key := digest(name, title, [key for key, task in keyed if task[0].face == face])):
                sheet = steps_sheet(maps, analysis.settings, title)
                results.write({f"{name}.dxf": dxf_bytes(sheet), f"{name}.jww": jww_bytes(sheet)}, key)
    if analysis.elevation:
        results.write({"maps/on_elevation.dxf": elevation_bytes(analysis.elevation, analysis.maps, analysis.settings)})


def _start_figures(analysis: Analysis, tables: dict[str, list[Row]], job: Job) -> Callable[[], dict[str, bytes]]:
    """Return what writes the figures and gives them by name. Only those whose numbers have changed are drawn."""
    if analysis.kind != "test" or not (
        len(analysis.course()) > 1 or analysis.load or analysis.checks or analysis.section
    ):
        return dict
    plans, figures, started = plan_figures(analysis, tables), dict[str, bytes](), {}
    for name, (draw, arguments) in plans.items():
        if job.results.keep(key := digest(name, arguments)) and (content := job.results.read(f"figures/{name}.svg")):
            figures[name] = content
        else:
            started[name] = key, job.workers.aside(figure_bytes, draw, arguments)

    def written() -> dict[str, bytes]:
        for name, (key, drawn) in started.items():
            figures[name] = drawn()
            job.results.write({f"figures/{name}.svg": figures[name]}, key)
        return {name: figures[name] for name in plans}

    return written


def publish(analysis: Analysis, job: Job, command: dict[str, Any]) -> Result:
    """Write all of a corrected analysis. `command` is what review needs to run the job again."""
    from cracktrace.export.report import report_bytes
    from cracktrace.export.spreadsheets import csv_bytes, workbook_bytes

    results, progress = job.results, job.workers.progress
    forget_photos()
    if analysis.kind == "survey":
        _add_defects(analysis, job)
    tables = build_tables(analysis)
    write_figures = _start_figures(analysis, tables, job)
    _write_maps(analysis, job)
    progress("Writing tables and the report", 0, 3)
    results.write(
        {f"tables/{name}.csv": csv_bytes(name, rows, tables.get("totals", ())) for name, rows in tables.items()}
    )
    if not results.keep(key := digest("workbook", repr(tables), analysis.settings)):
        results.write({"tables.xlsx": workbook_bytes(tables, analysis.settings)}, key)
    progress("Writing tables and the report", 1, 3)
    figures = write_figures()
    progress("Writing tables and the report", 2, 3)
    results.write(
        {"report.html": report_bytes(analysis, tables, figures, lambda name: results.read(thumbnail_name(name)))}
    )
    failed = [{"photo": relative_to(item.file, results.folder), "reason": item.reason} for item in analysis.failures]
    results.finish(
        command
        | {
            "kind": analysis.kind,
            "title": analysis.title,
            "maps": [crack_map.name for crack_map in analysis.maps],
            "failed": failed,
            "photo_ids": [photo_id(photo) for photo in job.photos],
            "edits": [edit.id for edit in job.edits],
            "set_ups": [edit.id for edit in job.edits if edit.action in SET_UPS],
            "corrections_format": CORRECTIONS_FORMAT,
        }
    )
    if not analysis.failures:  # a photo that is only missing for now keeps its place in the cache
        job.workers.cache.drop_unused()
    progress("Writing tables and the report", 3, 3)
    lang = analysis.settings.lang
    warnings = [note.text(lang) for note in results.notes + analysis.notes]
    warnings += [
        note.text(lang) if note.code == "pixels" else f"{m.name}: {note.text(lang)}"
        for m in analysis.maps
        for note in m.warnings
    ]
    return Result(
        results.folder, analysis.maps, tables, analysis.failures + results.failures, list(dict.fromkeys(warnings))
    )


def stored_settings(overrides: dict[str, Any], results: Path) -> dict[str, Any]:
    """Settings as given, in the form that a job's record holds."""
    stored = dict(overrides)
    if stored.get("model"):
        stored["model"] = relative_to(Path(stored["model"]), results)
    return {key: dict(value) if key == "pens" else value for key, value in stored.items()}
