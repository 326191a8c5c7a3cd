"""A results folder as the review page sees and changes it."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cracktrace import polyline
from cracktrace.assemble.sources import SourcePhoto, best_view
from cracktrace.corrections.change import NOTHING
from cracktrace.corrections.clicks import clicked_line
from cracktrace.corrections.measuring import LineMeasurer
from cracktrace.corrections.replay import Replay
from cracktrace.corrections.store import SET_UPS, Corrections, Edit, locked, read_corrections, save_corrections
from cracktrace.crackmap import CrackMap
from cracktrace.errors import InputError
from cracktrace.examine.refine import SPACING_PX
from cracktrace.export.geojson import area_features, run_feature, to_geojson
from cracktrace.export.style import step_label
from cracktrace.files import WORK_FOLDER, read_bytes
from cracktrace.inputs.schema import Point, validated
from cracktrace.jobs.folder import JOB_FILE
from cracktrace.jobs.stale import is_stale, lacks_corrections
from cracktrace.language import translated
from cracktrace.measure.summary import Vertices
from cracktrace.rectify.mapping import by_scale, shift
from cracktrace.review.downloads import offered
from cracktrace.review.entering import as_correction, as_set_up
from cracktrace.review.features import Features
from cracktrace.review.left_out import left_out_of
from cracktrace.review.listing import Figures, readings_of, to_check
from cracktrace.review.stored import FoundMap, Stored
from cracktrace.review.tiles import Pyramids
from cracktrace.settings import Strict
from cracktrace.work.cache import Cache

READ_ONLY = "This folder is read-only, so it can be looked at but not corrected. Copy it elsewhere to correct it."


class Clicks(Strict):
    map: str
    points: Annotated[tuple[Point, ...], Field(min_length=1, max_length=200)]
    slack: Annotated[float, Field(ge=0)] = 0.0  # how far a single click may be off its line, on the face


class Session:
    """The file of corrections is read at every request, so tabs and servers cannot disagree."""

    def __init__(self, results: Path) -> None:
        self.results, self.pyramids = results.resolve(), Pyramids()
        self._stored: Stored | None = None
        self._replay: tuple[Stored, Replay] | None = None
        self._features, self._figures = Features(), dict[str, Figures]()
        self._lock = threading.RLock()  # over the replay, and what is derived from it
        self._reading = threading.Lock()

    def stored(self) -> Stored:
        """Return the job and its maps. While a run is replacing them, those that were last read whole stand in."""
        with self._reading:
            if not self._stored or not self._stored.is_current():
                try:
                    self._stored = Stored.read(self.results, self._stored)
                except InputError:
                    if not self._stored:
                        raise
            return self._stored

    def lang(self) -> str | None:
        """Return the language of the outputs, unless it is only the default."""
        return lang if (self.results / JOB_FILE).is_file() and (lang := self.stored().lang) != "en" else None

    def _picture(self, folder: str, name: str) -> list[SourcePhoto]:
        """Return a map's picture in one of the output folders, placed by its world file, if it has one."""
        if not (picture := self.results / folder / f"{name}.jpg").is_file():
            return []
        rows, columns = self.pyramids.level(picture, None, 1).shape[:2]
        pixel, *_, x, y = map(float, read_bytes(picture.with_suffix(".jgw")).split())
        mapping = by_scale((columns, rows), pixel).moved(shift(x - pixel / 2, y + pixel / 2 - rows * pixel))
        return [SourcePhoto(picture, None, mapping, pixel, None)]

    def backdrops(self, name: str, strain: bool) -> list[SourcePhoto]:
        """Return a map's picture of strain, or its photos. Where those have moved, its rectified picture stands in."""
        views = self.stored().maps[name].views
        if strain:
            return self._picture("strain", name)
        present = [view for view in views if view.photo.is_file()]
        return present + (self._picture("rectified", name) if len(present) < len(views) else [])

    def photo_view(self, photo: str) -> SourcePhoto:
        """A photo in its own pixels. Only those that the job names can be had."""
        if photo not in (entry["photo"] for entry in self.stored().photos):
            raise LookupError(photo)
        if not (path := (self.results / photo).resolve()).is_file():
            raise InputError(f"{path}: there is no such file")
        return self.pyramids.as_taken(path)

    def _replayed(self, corrections: Corrections) -> Replay:
        stored = self.stored()
        if not self._replay or self._replay[0] is not stored:
            measure = LineMeasurer(
                self.results, Cache(self.results / WORK_FOLDER / "cache"), partial(self.pyramids.level, factor=1)
            )
            self._replay = stored, Replay([found.map for found in stored.maps.values()], self.results, measure)
            self._figures = {}
        self._replay[1].use(corrections.edits)
        return self._replay[1]

    def corrected(self, only: str | None = None) -> list[CrackMap]:
        with self._lock:
            replay = self._replayed(read_corrections(self.results))
            return [replay.corrected(name) for name in (replay.names if only is None else [only])]

    def state(self, lang: str = "en") -> dict[str, Any]:
        with self._lock:
            stored, corrections = self.stored(), read_corrections(self.results)
            changes = self._replayed(corrections).changes()
        job, maps, stale = stored.job, stored.maps, is_stale(self.results, stored.job)
        return {
            "title": job["title"],
            "kind": job["kind"],
            "maps": [{"name": name, "label": f"{name}  {step_label(maps[name].map, lang)}".strip()} for name in maps],
            "photos": [
                entry | {"failure": entry["failure"] and translated(entry["failure"], lang)} for entry in stored.photos
            ],
            "missing": sorted({str(v.photo) for found in maps.values() for v in found.views if not v.photo.is_file()}),
            "edits": [
                {key: getattr(edit, key) for key in ("id", "action", "map", "kind", "value", "group", "was")}
                | {
                    "at": edit.lines and edit.lines[0][len(edit.lines[0]) // 2],
                    "cracks": changes.get(edit.id, NOTHING).cracks,
                }
                | {"reshapes": edit.action == "draw_area" and len(edit.lines) > 1}
                | {
                    "replaced": edit.id not in changes and edit.action not in SET_UPS,
                    "idle": changes.get(edit.id) is NOTHING,
                }
                for edit in corrections.edits
            ],
            "undone": [edit.id for edit in corrections.undone],
            "outdated": stale or lacks_corrections(job, corrections),
            "stale": stale,
            "lang": stored.lang,
            "read_only": None if self.can_write() else translated(READ_ONLY, lang),
            "version": stored.version,
        }

    def map_json(self, name: str, lang: str = "en", since: str | None = None) -> bytes:
        """Return a corrected map with the lists that go beside it. See `Features` for `since`."""
        with self._lock:
            (crack_map,) = self.corrected(name)
            figures = self._figures[name] = Figures.of(crack_map, self._figures.get(name))
            plain = to_geojson(
                replace(crack_map, runs=[], damage=[], record=crack_map.record | {"views": []}), self.results
            )
            del plain["features"]
            plain["cracktrace"]["views"] = [{"pixel": min(view["pixel"] for view in crack_map.record["views"])}]
            plain["cracktrace"]["warnings"] = [note.text(lang) for note in crack_map.warnings]
            plain |= {
                "widest": figures.widest,
                "to_check": to_check(crack_map, figures),
                "readings": readings_of(crack_map),
                "has_strain": (self.results / "strain" / f"{name}.jpg").is_file(),
                "downloads": offered(crack_map, self.results),
            }
            encoded = self._features.encoded
            lists = {
                "features": encoded(crack_map.runs, lambda run: [run_feature(run)])
                + encoded(crack_map.damage, area_features),
                "left_out": encoded(left_out_of(crack_map, self.results, lang), lambda item: [item.feature]),
            }
            return self._features.answer(plain, lists, since)

    def history(self, name: str, crack: int) -> list[dict[str, Any]]:
        """Return a crack's largest width in each step. It takes a step at a time, so that an edit need not wait."""
        maps, found = self.stored().maps, []
        home = maps[name].map
        for other in (other for other in maps if home.step and maps[other].map.face == home.face):
            with self._lock:
                runs = self._replayed(read_corrections(self.results)).runs_of(other, crack)
            widest = Vertices.of(runs).widest()
            found.append({"map": other, "width": widest and widest.width})
        return found

    def trace(self, values: dict[str, Any]) -> np.ndarray:
        """Return the line that one click, or several along it, would add."""
        clicks = validated(Clicks, values, "correction")
        views, (crack_map,) = self.stored().maps[clicks.map].views, self.corrected(clicks.map)
        return clicked_line(
            crack_map,
            views,
            lambda view: self.pyramids.level(view.photo, view.window, 1),
            np.array(clicks.points),
            clicks.slack,
        )

    def _with_line(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return an edit as it was sent. Unless a crack is `as_given`, it is traced from its clicks.

        One click is enough if it comes with its `slack`.
        """
        own = {key: value for key, value in values.items() if key not in ("as_given", "slack")}
        match values:
            case {"action": "add", "lines": [list(points)]} if not values.get("as_given") and (
                len(points) > 1 or "slack" in values
            ):
                clicks = {"map": values.get("map"), "points": points, "slack": values.get("slack", 0)}
                own["lines"] = [self.trace(clicks).tolist()]
        return own

    def _completed(self, edit: Edit, found: FoundMap, crack_map: CrackMap, edits: Sequence[Edit]) -> Edit:
        if edit.action == "add":
            line = np.array(edit.lines[0])
            spacing = SPACING_PX * (best_view(found.views, line) or found.views[0]).pixel
            if polyline.length(line) < spacing:
                raise InputError("Click two different ends.")
            edit = edit.model_copy(update={"lines": [polyline.resample(line, spacing).tolist()]})
        return as_correction(edit, crack_map, found.views, edits, self.results)

    def can_write(self) -> bool:
        return os.access(self.results, os.W_OK)

    @contextmanager
    def _changing(self) -> Iterator[Corrections]:
        if not self.can_write():
            raise InputError(READ_ONLY)
        with self._lock, locked(self.results) as corrections:
            yield corrections

    def add_edit(self, values: dict[str, Any]) -> int:
        """Save a correction, or the several `edits` on one `map` that a lasso gives, and return the first's id."""
        several = values.get("edits")
        if several is not None and not (
            isinstance(several, list) and several and all(isinstance(v, dict) for v in several)
        ):
            raise InputError("There is nothing there to change.")
        given = [own | {"map": values.get("map")} for own in several] if several else [values]
        edits = [validated(Edit, self._with_line(own), "correction") for own in given]
        with self._changing() as corrections:
            if (edit := edits[0]).action in SET_UPS:
                grid = self.stored().job.get("grids", {}).get(edit.photo)
                edits = [as_set_up(edit, self.photo_view(edit.photo).mapping.size_px, grid, self.results)]
            else:
                found, before = self.stored().maps[edit.map], self._replayed(corrections).corrected(edit.map)
                edits = [self._completed(own, found, before, corrections.edits) for own in edits]
                listed = self._replayed(corrections.with_edits(edits)).corrected(edit.map).record.get("corrections", [])
                applied = {entry["id"] for entry in listed if entry["applied"]}
                edits = [own for number, own in enumerate(edits, corrections.next_id) if number in applied]
                if not edits:
                    raise InputError("There is nothing there to change.")
            save_corrections(self.results, corrections.with_edits(edits))
        return corrections.next_id

    def revert(self, edit_id: int, undo: bool) -> None:
        with self._changing() as corrections:
            save_corrections(self.results, (Corrections.undoing if undo else Corrections.redoing)(corrections, edit_id))
