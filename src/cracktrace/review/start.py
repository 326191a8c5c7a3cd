"""A folder of photos as the start page sees and changes it."""

import threading
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cracktrace.assemble.sources import SourcePhoto
from cracktrace.corrections.setup import clicked
from cracktrace.corrections.store import FILE_NAME, Edit, locked, read_corrections, save_corrections
from cracktrace.detect.pens import ink_at
from cracktrace.errors import InputError
from cracktrace.examine.pictures import encode_jpeg
from cracktrace.inputs.names import cells_named, in_order, read_path
from cracktrace.inputs.paste import read_pasted
from cracktrace.inputs.programme import planned_steps
from cracktrace.inputs.project import cell_names, read_spec
from cracktrace.inputs.rewrite import StepsTable
from cracktrace.inputs.schema import Point, Programme, ProjectSpec, validated
from cracktrace.inputs.seen import mark_seen
from cracktrace.inputs.steps import STEP_COLUMNS, locate
from cracktrace.jobs.arrivals import Arrival, arrivals, unlisted_among, with_arrivals
from cracktrace.jobs.earlier import folder_of
from cracktrace.jobs.facade import run_survey
from cracktrace.jobs.folder import JOB_FILE, read_job
from cracktrace.jobs.loading import run
from cracktrace.jobs.publish import Result
from cracktrace.jobs.stale import is_stale
from cracktrace.jobs.watch import Watcher
from cracktrace.language import say, translated
from cracktrace.photo.folder import is_same_shot, photos_in
from cracktrace.photo.metadata import read_metadata
from cracktrace.photo.pdf import page_picture, split_page
from cracktrace.photo.read import read_rgb
from cracktrace.photo.sampling import reduce_to, to_grey
from cracktrace.rectify.propose import propose_grid
from cracktrace.review.start_draft import Lang, LoadingTestDraft, change_of, first_whole_view
from cracktrace.review.start_face import Face, FaceCheck, check_face, face_in_force, overruled
from cracktrace.review.tiles import Pyramids
from cracktrace.settings import Positive, Strict
from cracktrace.work.workers import Progress

RESULTS_FOLDER = "results"
THUMBNAIL_PX = 240


class Clicks(Strict):
    photo: str
    points: Annotated[tuple[Point, ...], Field(min_length=1, max_length=4)]


class Paste(Strict):
    text: str
    photos: tuple[str, ...]  # all that a row may name
    onward: tuple[str, ...]  # those of the table, from the row that was pasted into
    columns: Annotated[tuple[str, ...], Field(min_length=1)]  # from the left
    start: str  # the column that was pasted into


class SurveyDraft(Strict):
    distance_m: Positive | None
    known_length: tuple[str, float, float, float, float, Positive] | None
    trace_pens: bool
    lang: Lang


class Workspace:
    """Only the photos in the folder can be read, and only the files that describe its project are written."""

    def __init__(self, folder: Path, pyramids: Pyramids) -> None:
        self.folder, self.pyramids = folder.resolve(), pyramids
        self.project, self.results = self.folder / "project.toml", self.folder / RESULTS_FOLDER
        self._thumbnails: dict[tuple[Path, int], bytes] = {}
        self._watcher: Watcher | None = None
        self._checked: tuple[object, FaceCheck] | None = None  # the last, since Save checks what was just previewed
        self._writing = threading.Lock()
        if not self.folder.is_dir() or not self._photos():
            raise InputError(f"{folder}: it holds neither photos nor results")

    def _photos(self) -> dict[str, Path]:
        return {photo.relative_to(self.folder).as_posix(): photo for photo in photos_in(self.folder)}

    def _photo(self, name: str) -> Path:
        file, page = split_page(name)
        if page and (pdf := locate(file, self.folder)).is_file() and pdf.resolve().is_relative_to(self.folder):
            return page_picture(pdf, page)
        photo, photos = locate(name, self.folder), self._photos().values()
        is_inside = photo.is_file() and photo.resolve().is_relative_to(self.folder)
        if photo not in photos and not (is_inside and any(is_same_shot(photo, other) for other in photos)):
            raise LookupError(name)
        return photo

    def _spec(self) -> ProjectSpec:
        return read_spec(self.project) if self.project.exists() else ProjectSpec()

    def view(self, name: str) -> SourcePhoto:
        return self.pyramids.as_taken(self._photo(name))

    def thumbnail(self, name: str) -> bytes:
        key = (photo := self._photo(name)), photo.stat().st_mtime_ns
        with self._writing:  # one at a time, or a page of large photos would fill the memory
            if key not in self._thumbnails:
                self._thumbnails[key] = encode_jpeg(reduce_to(read_rgb(photo), THUMBNAIL_PX)[0], 80)
        return self._thumbnails[key]

    def _name(self, photo: Path) -> str:
        return photo.relative_to(self.folder).as_posix() if photo.is_relative_to(self.folder) else str(photo)

    def _corrected_in(self, photos: list[Path]) -> Path | None:
        """Return the folder whose corrections a run of the test would use, if it has any."""
        folder = folder_of(self.results, "test", photos)
        return folder if folder and (folder / FILE_NAME).exists() else None

    def _set_ups(self, photos: list[Path]) -> dict[Path, Edit]:
        folder = self._corrected_in(photos)
        found = clicked(read_corrections(folder).edits, self.results, photos) if folder else {}
        return {photo: found[photo] for photo in photos if photo in found}

    def _cells(self, spec: ProjectSpec, photos: list[Path]) -> set[str]:
        return set(cell_names(spec)) or cells_named([self._name(photo) for photo in photos])

    def _steps(self, spec: ProjectSpec, photos: list[Path], lang: str) -> dict[str, Any]:
        """Return the table's rows, followed by those of new photos with the steps that they would be given."""
        table = StepsTable.read(locate(spec.steps, self.folder))
        saved = table.rows()
        listed = {locate(row["photo"], self.folder) for row in saved}
        cells = self._cells(spec, photos)
        names = map(self._name, in_order(unlisted_among(photos, listed), cells))
        others = {name: {"photo": name} | read_path(name, cells).row() for name in names}
        try:
            new = arrivals(self.project, spec, table, photos) if saved else list(map(Arrival, others))
        except InputError:  # the programme is wrong, as saving will say, and the page must open to mend it
            new = arrivals(self.project, spec.model_copy(update={"programme": None}), table, photos)
        rows = [replace(own, cells=others.pop(own.name) | own.cells) for own in new if not own.repeats]
        return {
            "steps": with_arrivals(saved, rows),
            "saved_steps": saved,
            "unlisted": list(others.values()),
            "assigned": [translated(arrival.sentence(), lang) for arrival in new if not arrival.is_waiting],
        }

    def _is_outdated(self, spec: ProjectSpec, job: dict[str, Any]) -> bool:
        """Return whether the project's files or the clicks under Set up have changed since the test was run."""
        if (stale := is_stale(self.results, job)) or "inputs" in job:
            return stale
        ran = (self.results / JOB_FILE).stat().st_mtime_ns  # earlier releases kept no fingerprint
        files = (self.project, locate(spec.steps, self.folder))
        return any(path.exists() and path.stat().st_mtime_ns > ran for path in files)

    def state(self, lang: str = "en") -> dict[str, Any]:
        spec, photos = self._spec(), list(self._photos().values())
        job = read_job(self.results) if (self.results / JOB_FILE).is_file() else {}
        flown = not self.project.exists() and read_metadata(photos[0]).yaw_deg is not None
        steps = self._steps(spec, photos, lang)
        rows = steps["steps"] or steps["unlisted"]
        anchor = locate((spec.grid and spec.grid.hint_photo) or first_whole_view(rows) or rows[0]["photo"], self.folder)
        names = {locate(row["photo"], self.folder): row["photo"] for row in rows}
        photo, face, is_set_up = face_in_force(spec, anchor, self._set_ups(list(names)))
        return spec.model_dump(mode="json", include={"axis", "programme"}) | {
            **face,
            **steps,
            "face_photo": names.get(photo) or self._name(photo),
            "set_up_in_review": is_set_up,
            "title": spec.name or self.folder.name,
            "kind": job.get("kind", "survey" if flown else "test"),
            "has_results": bool(job),
            "outdated": job.get("kind") == "test" and self._is_outdated(spec, job),
            "cells": [] if spec.faces else cell_names(spec),
            "has_faces": bool(spec.faces),
            "survey": read_job(surveyed)["options"] if (surveyed := folder_of(self.results, "survey", photos)) else {},
            "pens": dict(spec.settings.pens),
            "cracks_marked": spec.settings.cracks_marked,
            "photos": [self._name(photo) for photo in in_order(photos, self._cells(spec, photos))],
        }

    def _rgb(self, name: str) -> np.ndarray:
        return self.pyramids.level(self._photo(name), None, 1)

    def propose(self, values: dict[str, Any]) -> dict[str, Any]:
        clicks = validated(Clicks, values, "corners")
        return asdict(propose_grid(to_grey(self._rgb(clicks.photo)), np.array(clicks.points)))

    def _check(self, face: Face, is_loaded: bool) -> FaceCheck:
        key, last = (face, is_loaded, self._photo(face.photo).stat().st_mtime_ns), self._checked
        if not last or last[0] != key:
            last = self._checked = key, check_face(to_grey(self._rgb(face.photo)), face, is_loaded)
        return last[1]

    def fitted_lines(self, values: dict[str, Any], lang: str = "en") -> dict[str, Any]:
        """Return a grid's lines in its photo as a run would fit them, and what speaks against the face."""
        face = validated(Face, {key: value for key, value in values.items() if key != "is_loaded"}, "grid")
        check = self._check(face, bool(values.get("is_loaded")))
        return asdict(check) | {
            "problem": translated(check.problem, lang),
            "questions": [translated(question, lang) for question in check.questions],
        }

    def pasted(self, values: dict[str, Any], lang: str = "en") -> dict[str, Any]:
        paste = validated(Paste, values, "steps")
        if paste.start not in paste.columns or not set(paste.columns) <= STEP_COLUMNS.keys():
            raise LookupError(paste.start)
        found = read_pasted(
            paste.text, paste.photos, paste.onward, paste.columns, paste.start, say("Pasted steps", lang)
        )
        return {
            "rows": [{"photo": photo} | cells for photo, cells in found.cells.items()],
            "unplaced": found.unplaced,
            "notes": [note.text(lang) for note in found.notes],
        }

    def colour(self, values: dict[str, Any]) -> str:
        clicks = validated(Clicks, values, "colour")
        return f"#{bytes(ink_at(self._rgb(clicks.photo), np.array(clicks.points[0]))).hex()}"

    def planned(self, values: dict[str, Any]) -> list[dict[str, str]]:
        try:
            return list(planned_steps(validated(Programme, values, "programme")))
        except ValueError as error:
            raise InputError(str(error)) from error

    def _undo_set_ups(self, face: Face, photos: list[Path]) -> None:
        """Take back the clicks under Set up that would overrule a face that was clicked after them."""
        if not (folder := self._corrected_in(photos)):
            return
        photo = self._photo(face.photo)
        with locked(folder) as stored:
            kept = stored
            while older := overruled(face, photo, clicked(kept.edits, self.results, photos)):
                kept = kept.undoing(older[0].id)
            if kept is not stored:
                save_corrections(folder, kept)

    def save(self, values: dict[str, Any]) -> None:
        """Write what was entered, unless a run would refuse it."""
        draft = validated(LoadingTestDraft, values, "project")
        with self._writing:
            spec = self._spec()
            saved = StepsTable.read(locate(spec.steps, self.folder)).rows()
            for name in {row.photo for row in draft.steps} - {row["photo"] for row in saved}:
                self._photo(name)
            change = change_of(draft, spec, self.project)
            steps = {shot.photo: stage.step for stage in change.project.stages for shot in stage.shots}
            if face := draft.face:
                is_loaded = steps[self._photo(face.photo)].phase != "initial"
                if (face.grid.hint if face.grid else face.corners) and (
                    problem := self._check(face, is_loaded).problem
                ):
                    raise InputError(f"{face.photo}: {problem}")
            change.write(self.project)
            mark_seen(self.project, draft.loaded.photos if draft.loaded else self._photos())
            if face:
                self._undo_set_ups(face, list(steps))
            self._watcher = None

    def run_test(self, progress: Progress) -> Result:
        self._watcher = self._watcher or Watcher(self.project)  # from before the run, which may take a while
        return run(self.project, self.results, progress=progress)

    def run_survey(self, values: dict[str, Any], progress: Progress) -> Result:
        draft = validated(SurveyDraft, values, "survey")
        return run_survey(self.folder, self.results, progress=progress, **dict(draft))

    def news(self, lang: str = "en") -> dict[str, Any]:
        """Return whether new photos or changed files call for a run, and what has become of the new photos."""
        is_test = (
            self.project.exists() and (self.results / JOB_FILE).is_file() and read_job(self.results)["kind"] == "test"
        )
        if not is_test:
            return {"run": False, "waiting": [], "assigned": []}
        with self._writing:
            if not (watcher := self._watcher):
                watcher = self._watcher = Watcher(self.project)
            return {
                "run": watcher.has_news(),
                "waiting": [photo.name for photo in watcher.waiting],
                "assigned": [translated(arrival.sentence(), lang) for arrival in watcher.take_arrivals()],
            }
