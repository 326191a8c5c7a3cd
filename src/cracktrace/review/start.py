"""A folder of photos as the start page sees and changes it."""

import threading
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from cracktrace import polyline
from cracktrace.assemble.sources import SourcePhoto
from cracktrace.crackmap import Grid
from cracktrace.detect.pens import ink_at
from cracktrace.errors import InputError
from cracktrace.examine.pictures import encode_jpeg
from cracktrace.inputs.programme import planned_steps, step_cells
from cracktrace.inputs.project import read_spec
from cracktrace.inputs.rewrite import StepsTable, update_project
from cracktrace.inputs.schema import PROJECT_FORMAT, GridSpec, Point, Programme, ProjectSpec, validated
from cracktrace.inputs.starter import in_order, read_name
from cracktrace.inputs.steps import locate
from cracktrace.jobs.facade import run_survey
from cracktrace.jobs.folder import JOB_FILE, read_job
from cracktrace.jobs.loading import run
from cracktrace.jobs.publish import Result
from cracktrace.jobs.watch import Watcher
from cracktrace.photo.folder import photos_in
from cracktrace.photo.metadata import read_metadata
from cracktrace.photo.read import read_rgb
from cracktrace.photo.sampling import reduce_to, to_grey
from cracktrace.rectify.grid import fit_to_hint
from cracktrace.rectify.propose import propose_grid
from cracktrace.review.tiles import Pyramids
from cracktrace.settings import Pens, Positive, Strict
from cracktrace.work.workers import Progress

RESULTS_FOLDER = "results"
THUMBNAIL_PX = 240
Corners = tuple[Point, Point, Point, Point]
Lang = Literal["en", "ja"]


class Clicks(Strict):
    photo: str
    points: Annotated[tuple[Point, ...], Field(min_length=1, max_length=4)]


class StepRow(Strict):
    photo: str
    drift: str
    cycle: str
    phase: str


class Face(Strict):
    """A grid with its hint, or a rectangle's corners and size."""

    photo: str
    grid: GridSpec | None = None
    corners: Corners | None = None
    size: tuple[Positive, Positive] | None = None


class LoadingTestDraft(Strict):
    face: Face | None  # None leaves it as the project file has it
    axis: Literal["vertical", "horizontal"] | float
    pens: Pens
    cracks_marked: bool
    steps: Annotated[tuple[StepRow, ...], Field(min_length=1)]
    programme: Programme | None
    lang: Lang


class SurveyDraft(Strict):
    distance_m: Positive | None
    known_length: tuple[str, float, float, float, float, Positive] | None
    trace_pens: bool
    lang: Lang


class Workspace:
    """Only the photos in the folder can be read, and only its project file and table of steps are written."""

    def __init__(self, folder: Path, pyramids: Pyramids) -> None:
        self.folder, self.pyramids = folder.resolve(), pyramids
        self.project, self.results = self.folder / "project.toml", self.folder / RESULTS_FOLDER
        self._thumbnails: dict[tuple[Path, int], bytes] = {}
        self._watcher: Watcher | None = None
        self._writing = threading.Lock()
        if not self.folder.is_dir() or not self._photos():
            raise InputError(f"{folder}: it holds neither photos nor results")

    def _photos(self) -> dict[str, Path]:
        return {photo.relative_to(self.folder).as_posix(): photo for photo in photos_in(self.folder)}

    def _photo(self, name: str) -> Path:
        if (photo := locate(name, self.folder)) not in self._photos().values():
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

    def state(self) -> dict[str, Any]:
        spec, photos = self._spec(), list(self._photos().values())
        job = read_job(self.results) if (self.results / JOB_FILE).is_file() else {}
        flown = not self.project.exists() and read_metadata(photos[0]).yaw_deg is not None
        steps = StepsTable.read(locate(spec.steps, self.folder)).rows()
        listed = {locate(row["photo"], self.folder) for row in steps}
        others = [
            {"photo": photo.relative_to(self.folder).as_posix()} | step_cells(*read_name(photo.stem))
            for photo in in_order([photo for photo in photos if photo not in listed])
        ]
        new = [
            row
            for row in others
            if not steps or (self._watcher and self.folder / row["photo"] in self._watcher.waiting)
        ]
        return spec.model_dump(mode="json", include={"axis", "grid", "corners", "size", "scale", "programme"}) | {
            "title": spec.name or self.folder.name,
            "kind": job.get("kind", "survey" if flown else "test"),
            "has_results": bool(job),
            "has_faces": bool(spec.faces),
            "survey": job["options"] if job.get("kind") == "survey" else {},
            "pens": dict(spec.settings.pens),
            "cracks_marked": spec.settings.cracks_marked,
            "steps": steps + new,
            "unlisted": [row for row in others if row not in new],
        }

    def _rgb(self, name: str) -> np.ndarray:
        return self.pyramids.level(self._photo(name), None, 1)

    def propose(self, values: dict[str, Any]) -> dict[str, Any]:
        clicks = validated(Clicks, values, "corners")
        return asdict(propose_grid(to_grey(self._rgb(clicks.photo)), np.array(clicks.points)))

    def fitted_lines(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return a grid's lines in its photo as a run would fit them, and how well they fit."""
        face = validated(Face, values, "grid")
        if not face.grid or not face.grid.hint:
            raise InputError("a hint needs four different crossings")
        grid, (columns, rows) = (
            Grid(face.grid.columns, face.grid.rows),
            np.array([h.crossing for h in face.grid.hint]).T,
        )
        hint = np.column_stack([grid.xs[columns], grid.ys[rows]]), np.array([hint.pixel for hint in face.grid.hint])
        fit = fit_to_hint(to_grey(self._rgb(face.photo)), grid, hint)
        lines = [fit.mapping.to_photo(polyline.resample(line, polyline.length(line) / 30)) for line in grid.lines()]
        return {
            "lines": [line.round(1).tolist() for line in lines],
            "error": fit.mapping.error,
            "found": len(fit.crossings_px),
        }

    def colour(self, values: dict[str, Any]) -> str:
        clicks = validated(Clicks, values, "colour")
        return f"#{bytes(ink_at(self._rgb(clicks.photo), np.array(clicks.points[0]))).hex()}"

    def planned(self, values: dict[str, Any]) -> list[dict[str, str]]:
        try:
            return list(planned_steps(validated(Programme, values, "programme")))
        except ValueError as error:
            raise InputError(str(error)) from error

    def _face_keys(self, face: Face, first_photo: str) -> dict[str, Any]:
        self._photo(face.photo)
        if face.grid:
            grid = face.grid.model_dump(mode="json", include={"columns", "rows", "hint"}) | {"hint_photo": face.photo}
            grid |= {key: [int(size) if size % 1 == 0 else size for size in grid[key]] for key in ("columns", "rows")}
            return dict.fromkeys(("scale", "corners", "size")) | {"grid": grid}
        if face.photo != first_photo:
            raise InputError("Without a grid, click the corners in the first step's photo.")
        return dict.fromkeys(("scale", "grid")) | face.model_dump(mode="json", include={"corners", "size"})

    def save(self, values: dict[str, Any]) -> None:
        """Write what was entered. A table of steps in a workbook, or outside the folder, is left and a new one made."""
        draft = validated(LoadingTestDraft, values, "project")
        with self._writing:
            spec, rows = self._spec(), [dict(row) for row in draft.steps]
            table = StepsTable.read(path := locate(spec.steps, self.folder))
            for name in {row["photo"] for row in rows} - {row["photo"] for row in table.rows()}:
                self._photo(name)
            keys: dict[str, Any] = {} if self.project.exists() else {"format": PROJECT_FORMAT, "name": self.folder.name}
            keys |= {"axis": draft.axis} | (self._face_keys(draft.face, rows[0]["photo"]) if draft.face else {})
            if rows != table.rows():
                if path.suffix.lower() != ".csv" or not path.resolve().is_relative_to(self.folder):
                    path = next(new for n in count(1) if not (new := self.folder / f"steps-{n}.csv").exists())
                    keys["steps"] = path.name
                table.write(path, rows)
            chosen = {"pens": dict(draft.pens), "cracks_marked": draft.cracks_marked, "lang": draft.lang}
            settings = {key: value for key, value in chosen.items() if value != spec.settings.model_dump()[key]}
            keys |= {"settings": settings} if settings else {}
            update_project(
                self.project, keys | {"programme": draft.programme and draft.programme.model_dump(mode="json")}
            )
            self._watcher = None

    def run_test(self, progress: Progress) -> Result:
        self._watcher = self._watcher or Watcher(self.project)  # from before the run, which may take a while
        return run(self.project, self.results, progress=progress)

    def run_survey(self, values: dict[str, Any], progress: Progress) -> Result:
        draft = validated(SurveyDraft, values, "survey")
        return run_survey(self.folder, self.results, progress=progress, **dict(draft))

    def news(self) -> dict[str, Any]:
        """Return whether new photos or changed files call for a run, and which photos still need their step."""
        if not self.project.exists() or read_job(self.results)["kind"] != "test":
            return {"run": False, "waiting": []}
        with self._writing:
            if not (watcher := self._watcher):
                watcher = self._watcher = Watcher(self.project)
            return {"run": watcher.has_news(), "waiting": [photo.name for photo in watcher.waiting]}
