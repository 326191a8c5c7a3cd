"""A results folder as the review page sees and changes it."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.assemble.sources import SourcePhoto, Window, best_view, views_of
from cracktrace.corrections.apply import apply_corrections
from cracktrace.corrections.follow import follow_crack
from cracktrace.corrections.store import (
    SET_UPS,
    Corrections,
    Edit,
    crossings_at,
    locked,
    read_corrections,
    save_corrections,
)
from cracktrace.crackmap import CrackMap, Grid
from cracktrace.errors import InputError
from cracktrace.examine.records import Obstructions, PlacedPhoto
from cracktrace.examine.refine import SPACING_PX
from cracktrace.examine.ruler import Ruler
from cracktrace.export.geojson import read_map, to_geojson
from cracktrace.export.style import step_label
from cracktrace.files import read_bytes, relative_to
from cracktrace.inputs.schema import validated
from cracktrace.jobs.folder import FOUND_FOLDER, JOB_FILE, read_job
from cracktrace.language import translated
from cracktrace.measure.samples import Samples
from cracktrace.measure.summary import Vertices
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.mapping import by_corners, by_points, by_scale, shift
from cracktrace.review.listing import left_out_of, readings_of, widest_points
from cracktrace.review.tiles import Pyramids
from cracktrace.work.digest import digest, photo_id


@lru_cache(maxsize=4096)
def _stored(path: Path, _modified: int) -> tuple[CrackMap, list[SourcePhoto]]:
    crack_map = read_map(path)
    return crack_map, views_of(crack_map)


class Session:
    """Holds no corrections of its own: the file is the only copy, so tabs and servers cannot disagree."""

    def __init__(self, results: Path) -> None:
        self.results, self.pyramids = results.resolve(), Pyramids()
        self._measured: dict[str, Samples | None] = {}
        self._measuring = threading.Lock()

    def job(self) -> dict[str, Any]:
        return read_job(self.results)

    def found(self) -> list[tuple[CrackMap, list[SourcePhoto]]]:
        paths = [self.results / FOUND_FOLDER / f"{Path(name).name}.geojson" for name in self.job()["maps"]]
        return [_stored(path, path.stat().st_mtime_ns) for path in paths]

    def lang(self) -> str | None:
        """Return the language of the outputs, unless it is only the default."""
        maps = self.found()[:1] if (self.results / JOB_FILE).is_file() else []
        return next((lang for crack_map, _ in maps if (lang := crack_map.record["settings"]["lang"]) != "en"), None)

    def of_map(self, name: str) -> tuple[CrackMap, list[SourcePhoto]]:
        for crack_map, views in self.found():
            if crack_map.name == name:
                return crack_map, views
        raise LookupError(name)

    def _picture(self, folder: str, crack_map: CrackMap) -> list[SourcePhoto]:
        """Return a map's picture in one of the output folders, placed by its world file, if it has one."""
        if not (picture := self.results / folder / f"{crack_map.name}.jpg").is_file():
            return []
        rows, columns = self.pyramids.level(picture, None, 1).shape[:2]
        pixel, *_, x, y = map(float, read_bytes(picture.with_suffix(".jgw")).split())
        mapping = by_scale((columns, rows), pixel).moved(shift(x - pixel / 2, y + pixel / 2 - rows * pixel))
        return [SourcePhoto(picture, None, mapping, pixel, None)]

    def backdrops(self, name: str, strain: bool) -> list[SourcePhoto]:
        """Return a map's picture of strain, or its photos. Where those have moved, its rectified picture stands in."""
        crack_map, views = self.of_map(name)
        if strain:
            return self._picture("strain", crack_map)
        present = [view for view in views if view.photo.is_file()]
        return present + (self._picture("rectified", crack_map) if len(present) < len(views) else [])

    def photos(self) -> list[dict[str, Any]]:
        """Every photo that can be set up, whether it was rectified or not."""
        job = self.job()
        used = {
            relative_to(view.photo, self.results): m.name
            for m, views in self.found()
            for view in views
            if not view.window
        }
        failed = {entry["photo"]: entry["reason"] for entry in job["failed"]}
        grids = {photo: Grid(**grid) for photo, grid in job.get("grids", {}).items()}
        return [
            {
                "photo": photo,
                "label": Path(photo).name,
                "map": used.get(photo),
                "failure": failed.get(photo),
                "grid": {"xs": grid.xs.tolist(), "ys": grid.ys.tolist()} if (grid := grids.get(photo)) else None,
                "close_up": photo in job.get("close_ups", []),
            }
            for photo in {**used, **failed}
        ]

    def photo_view(self, photo: str) -> SourcePhoto:
        """A photo in its own pixels. Only those that the job names can be had."""
        if photo not in (entry["photo"] for entry in self.photos()):
            raise LookupError(photo)
        if not (path := (self.results / photo).resolve()).is_file():
            raise InputError(f"{path}: there is no such file")
        return self.pyramids.as_taken(path)

    def _grey(self, photo: Path, window: Window | None) -> np.ndarray:
        return to_grey(self.pyramids.level(photo, window, 1))

    def _measure(
        self,
        photo: Path,
        window: Window | None,
        placed: PlacedPhoto,
        obstructions: Obstructions,
        gauge_mm: float,
        line: np.ndarray,
    ) -> Samples | None:
        with self._measuring:
            if (
                key := digest(photo, window, placed, obstructions, gauge_mm, line)
            ) not in self._measured and photo.is_file():
                self._measured[key] = Ruler(self._grey(photo, window), placed, gauge_mm, obstructions).samples(line)
            return self._measured.get(key)

    def _corrected(self, corrections: Corrections, only: str | None) -> list[CrackMap]:
        maps = [crack_map for crack_map, _ in self.found()]
        return apply_corrections(maps, corrections.edits, self.results, self._measure, only)[0]

    def corrected(self, only: str | None = None) -> list[CrackMap]:
        return self._corrected(read_corrections(self.results), only)

    def state(self, lang: str = "en") -> dict[str, Any]:
        job, corrections = self.job(), read_corrections(self.results)
        return {
            "title": job["title"],
            "kind": job["kind"],
            "maps": [{"name": m.name, "label": f"{m.name}  {step_label(m, lang)}".strip()} for m, _ in self.found()],
            "photos": [
                entry | {"failure": entry["failure"] and translated(entry["failure"], lang)} for entry in self.photos()
            ],
            "missing": sorted(
                {str(view.photo) for _, views in self.found() for view in views if not view.photo.is_file()}
            ),
            "edits": [
                edit.model_dump(include={"id", "action", "map", "kind", "value"})
                | {"at": edit.lines and edit.lines[0][len(edit.lines[0]) // 2]}
                for edit in corrections.edits
            ],
            "undone": [edit.id for edit in corrections.undone],
            "outdated": [edit.id for edit in corrections.edits] != job["edits"],
            "version": digest([(view.photo.name, view.mapping) for _, views in self.found() for view in views])[:8],
        }

    def map_json(self, name: str, lang: str = "en") -> dict[str, Any]:
        """Return the corrected map, with its widest points, its hand readings and what was left out of it."""
        self.of_map(name)
        crack_map = self.corrected(name)[0]
        stored = to_geojson(crack_map, self.results)
        stored["cracktrace"]["views"] = [{"pixel": min(view["pixel"] for view in crack_map.record["views"])}]
        stored["cracktrace"]["warnings"] = [note.text(lang) for note in crack_map.warnings]
        return stored | {
            "widest": widest_points(crack_map),
            "readings": readings_of(crack_map, self.results),
            "left_out": left_out_of(crack_map, self.results, lang),
            "has_strain": (self.results / "strain" / f"{crack_map.name}.jpg").is_file(),
        }

    def history(self, name: str, crack: int) -> list[dict[str, Any]]:
        home = self.of_map(name)[0]
        maps = [m for m in self.corrected() if m.face == home.face] if home.step else []
        widths = (Vertices.of(m.cracks().get(crack, [])).widest() for m in maps)
        return [{"map": m.name, "width": widest and widest.width} for m, widest in zip(maps, widths, strict=True)]

    def _set_up(self, edit: Edit) -> Edit:
        """Refuse clicks that cannot be a view of the face, while the user can still try again."""
        size_px, clicks = self.photo_view(edit.photo).mapping.size_px, np.array(edit.lines_px[0])
        if edit.action == "corners" and edit.size:
            by_corners(size_px, clicks, edit.size)
        elif edit.action == "hint":
            if len(edit.lines[0]) != len(clicks):
                raise InputError("Each click needs its crossing.")
            by_points(size_px, np.array(edit.lines[0]), clicks, "grid")
            if grid := self.job().get("grids", {}).get(edit.photo):
                edit = edit.model_copy(update={"crossings": crossings_at(edit.lines[0], Grid(**grid))})
        return edit.model_copy(update={"photo_id": photo_id(self.results / edit.photo)})

    def _on_map(self, edit: Edit, as_given: bool) -> Edit:
        views, crack_map = self.of_map(edit.map)[1], self.corrected(edit.map)[0]
        lines = [np.array(line) for line in edit.lines]
        view = best_view(views, np.vstack(lines)) or views[0]
        if edit.action == "add" and as_given:
            lines = [polyline.resample(lines[0], SPACING_PX * view.pixel)]
        elif edit.action == "add":
            ruler = Ruler(self._grey(view.photo, view.window), view.placed(crack_map), 0, view.obstructions(crack_map))
            lines = [view.mapping.to_face(follow_crack(ruler.grey, view.mapping.to_photo(lines[0]), ruler.hidden))]
        elif (
            edit.action in ("draw_area", "delete_region", "ignore", "boundary")
            and not shapely.make_valid(shapely.Polygon(lines[0])).area
        ):
            raise InputError("The outline has no area.")
        elif edit.action in ("reading", "overrule") and crack_map.units != "mm":
            raise InputError("This map has no scale yet. Give it one under Set up.")
        placed = {
            "photo": relative_to(view.photo, self.results),
            "photo_id": view.record["photo_id"],
            "face": crack_map.face,
            "step": crack_map.step and crack_map.step.index,
            "lines": [line.round(3).tolist() for line in lines],
            "lines_px": [(view.mapping.to_photo(line) + view.origin_px).round(3).tolist() for line in lines],
        }
        return validated(Edit, dict(edit) | placed, "correction")

    def add_edit(self, values: dict[str, Any]) -> int:
        """Return the id of a saved correction. A crack to add follows the photo between clicks, unless `as_given`."""
        edit = validated(Edit, {key: value for key, value in values.items() if key != "as_given"}, "correction")
        edit = self._set_up(edit) if edit.action in SET_UPS else self._on_map(edit, bool(values.get("as_given")))
        with locked(self.results) as corrections:
            changed = corrections.with_edit(edit)
            if (
                edit.action not in SET_UPS
                and not self._corrected(changed, edit.map)[0].record["corrections"][-1]["applied"]
            ):
                raise InputError("There is nothing there to change.")
            save_corrections(self.results, changed)
        return corrections.next_id

    def revert(self, edit_id: int, undo: bool) -> None:
        with locked(self.results) as corrections:
            save_corrections(self.results, (Corrections.undoing if undo else Corrections.redoing)(corrections, edit_id))
