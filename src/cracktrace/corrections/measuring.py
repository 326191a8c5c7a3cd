"""Measure the lines that corrections add or uncover, each once, for the review page and for a run alike."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace.assemble.sources import SourcePhoto, Window, best_view, views_of
from cracktrace.crackmap import CrackMap
from cracktrace.errors import InputError
from cracktrace.examine.compare import PATTERNED_PX
from cracktrace.examine.given import GivenLine, examine_given
from cracktrace.examine.inks import PensInPhoto
from cracktrace.examine.place import Photo
from cracktrace.examine.records import Obstructions, per_mm
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.combine import combined
from cracktrace.measure.samples import Samples
from cracktrace.photo.sampling import to_grey
from cracktrace.settings import Settings
from cracktrace.work.cache import Cache
from cracktrace.work.digest import digest

NEARBY_PX = 300  # what lies further from a line than this has no say in its width


@dataclass(frozen=True)
class Measured:
    values: dict[str, Any]  # a run's arrays
    is_ink: bool = False  # most of it
    direction: str | None = None  # of its pen


# Takes a map, a line on it, and whether that was open in an earlier step.
Measure = Callable[[CrackMap, np.ndarray, bool], Measured]


def unmeasured(line: np.ndarray) -> Measured:
    return Measured({"widths": np.full(len(line), np.nan), "uncertainties": np.full(len(line), np.nan)})


class _View:
    """A map's photo, with its ink indexed so that only what is near a line has to be drawn."""

    def __init__(self, source: SourcePhoto, crack_map: CrackMap, settings: Settings) -> None:
        self.placed, self._obstructions = source.placed(crack_map), source.obstructions(crack_map)
        self._strokes = shapely.STRtree([shapely.LineString(line) for line, _ in self._obstructions.strokes])
        stored = source.record.get("pens")
        self.pens = PensInPhoto.from_json(stored) if stored else PensInPhoto.announced(settings)

    def obstructions_near(self, line: np.ndarray, crack_map: CrackMap) -> Obstructions:
        around = shapely.LineString(line).envelope.buffer(NEARBY_PX * self.placed.pixel, join_style="mitre")
        strokes = [self._obstructions.strokes[number] for number in sorted(self._strokes.query(around))]
        spalls = [area.polygon for area in crack_map.damage if area.kind == "spall" and area.polygon.intersects(around)]
        return replace(self._obstructions, strokes=tuple(strokes), areas=tuple(spalls))


class LineMeasurer:
    """A `Measure`. What it finds is kept in the results folder's cache, where the page and the next run share it."""

    def __init__(self, results: Path, cache: Cache, read: Callable[[Path, Window | None], np.ndarray]) -> None:
        self._results, self._cache, self._read = results, cache, read
        self._sources: dict[str, list[SourcePhoto]] = {}
        self._views: dict[SourcePhoto, _View] = {}
        self._known: dict[str, GivenLine] = {}
        self._photo: tuple[SourcePhoto, Photo] | None = None

    def _view(self, source: SourcePhoto, crack_map: CrackMap) -> _View:
        if source not in self._views:
            self._views[source] = _View(source, crack_map, Settings(**crack_map.record["settings"]))
        return self._views[source]

    def _pixels(self, source: SourcePhoto, view: _View) -> Photo:
        if not self._photo or self._photo[0] is not source:
            self._photo = None  # before the next is read
            rgb = self._read(source.photo, source.window)
            self._photo = source, Photo(rgb, to_grey(rgb), view.placed)
        return self._photo[1]

    def _examined(self, crack_map: CrackMap, source: SourcePhoto, line: np.ndarray) -> GivenLine:
        view, settings = self._view(source, crack_map), crack_map.record["settings"]
        given = view.obstructions_near(line, crack_map), view.pens
        gauge_mm, model = settings["width_gauge_mm"], settings["model"] and self._results / settings["model"]
        photo = source.record["photo_id"], source.window, view.placed
        key = digest("given line", photo, given, crack_map.record.get("model"), gauge_mm, line)
        if not (found := self._known.get(key) or self._cache.get(key)):
            found = examine_given(self._pixels(source, view), *given, model, gauge_mm, line)
            with suppress(OSError):  # the folder may be read-only
                self._cache.put(key, found)
        return self._known.setdefault(key, found)

    def __call__(self, crack_map: CrackMap, line: np.ndarray, was_open: bool) -> Measured:
        if crack_map.name not in self._sources:
            self._sources[crack_map.name] = [view for view in views_of(crack_map) if view.narrowest is not None]
        found = GivenLine(Samples.unknown(len(line)), np.zeros(len(line), bool), None)
        if source := best_view(self._sources[crack_map.name], line):
            with suppress(InputError, OSError):  # the photo has moved, which the page and the run both say
                found = self._examined(crack_map, source, line)
        samples = found.samples
        if source and source.narrowest and source.narrowest > PATTERNED_PX * source.pixel:
            samples = samples.without_darkness_under(source.narrowest / source.pixel)
        values = combined(samples, Calibration(**crack_map.record["calibration"]), per_mm(crack_map.units), was_open)
        return Measured(values, bool(found.is_ink.mean() > 0.5), found.direction)
