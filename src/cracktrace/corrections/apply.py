"""Apply corrections to maps. They name places, never ids, so they hold for the finds of any settings or model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.assemble.maps import rule_of
from cracktrace.assemble.sources import SourcePhoto, Window, best_view, read_view, views_of
from cracktrace.corrections.setup import made_on
from cracktrace.corrections.store import SET_UPS, Edit
from cracktrace.crackmap import KINDS, CrackMap, Damage, Run, merged, polygons_of, spalled, with_spalls_on_top
from cracktrace.examine.compare import PATTERNED_PX
from cracktrace.examine.records import Obstructions, PlacedPhoto, per_mm
from cracktrace.examine.ruler import Ruler
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.combine import combined
from cracktrace.measure.kind import classify
from cracktrace.measure.layout import Layout
from cracktrace.measure.samples import Samples
from cracktrace.photo.sampling import to_grey
from cracktrace.settings import Settings
from cracktrace.trace.tracks import Neighbours

READING_UNCERTAINTY_MM = 0.025
Measure = Callable[[Path, Window | None, PlacedPhoto, Obstructions, float, np.ndarray], Samples | None]


def measure_drawn(
    photo: Path,
    window: Window | None,
    placed: PlacedPhoto,
    obstructions: Obstructions,
    gauge_mm: float,
    line: np.ndarray,
) -> Samples:
    return Ruler(to_grey(read_view(photo, window)), placed, gauge_mm, obstructions).samples(line)


def _placed_lines(edit: Edit, view: SourcePhoto | None) -> list[np.ndarray]:
    """An edit follows its photo's pixels, in case the photo has been rectified anew."""
    if view is None or view.record["photo_id"] != edit.photo_id or not edit.lines_px:
        return [np.array(line) for line in edit.lines]
    return [view.mapping.to_face(np.array(line) - view.origin_px).round(2) for line in edit.lines_px]


class _Editor:
    """Changes a copy of one map."""

    def __init__(self, crack_map: CrackMap, measure: Measure, first_new_id: int) -> None:
        self.map = replace(crack_map, record=crack_map.record | {"corrections": []})
        self.measure, self.first_new_id, self.views = measure, first_new_id, views_of(crack_map)
        self.settings = Settings(**crack_map.record["settings"])
        self.mm = per_mm(crack_map.units)
        self.reach = max(2.5 * self.mm, 4 * min((view.pixel for view in self.views), default=0))

    def _beside(self, lines: list[np.ndarray], run: Run, reach: float | None = None) -> np.ndarray:
        boxed, reach = np.vstack(lines), reach or self.reach
        low, high = boxed.min(axis=0) - reach, boxed.max(axis=0) + reach
        if (run.points.min(axis=0) > high).any() or (run.points.max(axis=0) < low).any():
            return np.zeros(len(run.points), bool)
        near = Neighbours([polyline.resample(line, reach / 4) for line in lines]).along(run.points, reach) >= 0
        along = polyline.stations(run.points)
        near = polyline.close_gaps(near, along, 4 * reach)
        length = float(polyline.shares(run.points)[near].sum())
        if length > 0.8 * along[-1] and along[-1] - length < 8 * reach:
            return np.ones(len(near), bool)
        return near & (length > min(4 * reach, 0.8 * polyline.length(boxed)))  # less is another crack crossing

    def _remove(self, unwanted: Callable[[Run], np.ndarray]) -> None:
        runs = []
        for run in self.map.runs:
            gone = unwanted(run)
            runs += [replace(part, corrected=True) for part in run.keeping(~gone)] if gone.any() else [run]
        self.map.runs = runs

    def _nearest(self, point: np.ndarray, reach: float) -> tuple[Run, int] | None:
        found = [
            (float((d := np.hypot(*(run.points - point).T)).min()), index, int(d.argmin()))
            for index, run in enumerate(self.map.runs)
        ]
        distance, index, vertex = min(found, default=(np.inf, 0, 0))
        return (self.map.runs[index], vertex) if distance <= reach else None

    def _measured(self, line: np.ndarray, step: int | None) -> dict[str, Any]:
        """Return a run's values along a line that appeared in `step`."""
        view, samples = best_view([view for view in self.views if view.narrowest is not None], line), None
        if view:
            placed, obstructions = view.placed(self.map), view.obstructions(self.map)
            samples = self.measure(view.photo, view.window, placed, obstructions, self.settings.width_gauge_mm, line)
        if samples and view and view.narrowest and view.narrowest > PATTERNED_PX * view.pixel:
            samples = samples.without_darkness_under(view.narrowest / view.pixel)
        was_open = bool(self.map.step and step is not None and step < self.map.step.index)
        return combined(
            samples or Samples.unknown(len(line)), Calibration(**self.map.record["calibration"]), self.mm, was_open
        )

    def _uncover(self, fallen: shapely.Geometry) -> None:
        """Measure the cracks that a spall which has now gone had hidden."""
        freed, runs = (fallen - spalled(self.map.damage)).buffer(self.reach), []
        for run in self.map.runs:
            blank = shapely.intersects_xy(freed, *run.points.T) & np.isnan(run.widths) & (run.source != "pen")
            if blank.any():
                found = self._measured(run.points, run.first_step)
                run = replace(run, **{key: np.where(blank, new, getattr(run, key)) for key, new in found.items()})
            runs.append(run)
        self.map.runs = runs

    def _drawn(self, line: np.ndarray, crack: int, step: int | None, direction: str | None) -> list[Run]:
        kinds = classify(line, Layout.from_json(self.map.record["layout"]), rule_of(self.settings, self.map.units))
        known: dict[str, Any] = {"source": "review", "direction": direction, "first_step": step, "corrected": True}
        whole = Run(line, crack=crack, kind="", **known, **self._measured(line, step))
        return [replace(piece, kind=KINDS[kinds[start]]) for start, piece in whole.pieces(kinds)]

    def _is_on_ink(self, line: np.ndarray) -> bool:
        strokes = [
            (stroke, view.pixel * span) for view in self.views for stroke, span in view.obstructions(self.map).strokes
        ]
        ink = Neighbours([polyline.resample(stroke, self.reach / 4) for stroke, _ in strokes])
        return bool(strokes) and bool(
            (ink.along(line, float(np.median([span for _, span in strokes]))) >= 0).mean() > 0.5
        )

    def _add(self, line: np.ndarray, crack: int, step: int | None, direction: str | None) -> None:
        """It takes the place of what was found along it, and with that its date and direction.

        A line on a pen's ink stands for the crack beside it, so there what was found is kept, and only added to.
        """
        pen_reach, on_ink = max(self.reach, self.settings.pen_offset_mm * self.mm), self._is_on_ink(line)
        along = {
            run: self._beside([line], run, pen_reach if on_ink or run.source == "pen" else None)
            for run in self.map.runs
        }
        replaced = max(along, key=lambda run: int(along[run].sum()), default=None)
        if replaced and along[replaced].any():
            step, direction, crack = replaced.first_step, replaced.direction, replaced.crack if on_ink else crack
        if not on_ink:
            self._remove(along.__getitem__)
            self.map.runs = self.map.runs + self._drawn(line, crack, step, direction)
            return
        known = [run.points for run, near in along.items() if near.any()]
        covered = polyline.close_gaps(
            Neighbours(known).along(line, pen_reach) >= 0, polyline.stations(line), 4 * pen_reach
        )
        rest = [line[start:stop] for start, stop in polyline.spans(~covered)]
        self.map.runs = [replace(run, corrected=True) if near.any() else run for run, near in along.items()]
        for part in (part for part in rest if polyline.length(part) > pen_reach):
            self.map.runs = self.map.runs + self._drawn(part, crack, step, direction)

    def _reclass(self, lines: list[np.ndarray], kind: str) -> None:
        runs = []
        for run in self.map.runs:
            near = self._beside(lines, run)
            pieces = run.pieces(near) if near.any() else [(0, run)]
            runs += [replace(piece, kind=kind, corrected=True) if near[start] else piece for start, piece in pieces]
        self.map.runs = runs

    def _cut_areas(self, region: shapely.Geometry, only: Callable[[Damage], bool] = lambda area: True) -> None:
        damage = []
        for area in self.map.damage:
            if area.polygon.intersects(region) and only(area):
                rest = (
                    (area.polygon - region)
                    .buffer(-self.reach / 2, join_style="mitre")
                    .buffer(self.reach / 2, join_style="mitre")
                )
                damage += [replace(area, polygon=part, corrected=True) for part in polygons_of(rest)]
            else:
                damage.append(area)
        self.map.damage = damage

    def _split(self, at: np.ndarray, toward: np.ndarray, new_id: int) -> None:
        if not (found := self._nearest(at, self.reach)):
            return
        run, vertex = found
        parts = [part for part in (run.part(0, vertex + 1), run.part(vertex, len(run.points))) if len(part.points) > 1]
        own = [other for other in self.map.runs if other.crack == run.crack and other is not run] + parts
        cut, moved = run.points[vertex], list[Run]()
        for part in own:
            for path in (part.points, part.points[::-1]):
                if np.allclose(path[0], cut, atol=1e-2) and (path[min(len(path) - 1, 8)] - cut) @ (toward - at) > 0:
                    moved.append(part)
        for part in moved:  # grows as it goes, along the runs that share an end
            ends = [end for end in part.points[[0, -1]] if not np.allclose(end, cut, atol=1e-2)]
            moved += [
                o
                for o in own
                if o not in moved and any(np.abs(o.points[[0, -1]] - end).max(axis=1).min() < 1e-2 for end in ends)
            ]
        others = [other for other in self.map.runs if other.crack != run.crack]
        self.map.runs = others + [
            replace(part, crack=new_id if part in moved else run.crack, corrected=True) for part in own
        ]

    def _join(self, clicks: np.ndarray, step: int | None) -> None:
        first, second = (self._nearest(click, 2 * self.reach) for click in clicks[[0, -1]])
        if not first or not second:
            return
        kept, dropped = first[0].crack, second[0].crack
        a, b = (shapely.MultiLineString([run.points for run in self.map.cracks()[crack]]) for crack in (kept, dropped))
        gap = np.array(shapely.shortest_line(a, b).coords)
        runs = [
            replace(run, crack=kept, corrected=True) if run.crack in (kept, dropped) else run for run in self.map.runs
        ]
        if polyline.length(gap) > self.reach / 10:
            born = None if step is None else max(first[0].first_step or 0, second[0].first_step or 0)
            runs += self._drawn(polyline.resample(gap, self.reach / 3), kept, born, first[0].direction)
        self.map.runs = runs

    def _reading(self, point: np.ndarray, width: float) -> None:
        if self.map.units != "mm" or not (found := self._nearest(point, 4 * self.reach)):
            return
        centre, runs = found[0].points[found[1]], []
        for run in self.map.runs:
            near = (np.hypot(*(run.points - centre).T) <= self.settings.width_gauge_mm / 2) & (
                run.crack == found[0].crack
            )
            if near.any():
                read = replace(
                    run,
                    widths=np.where(near, width, run.widths),
                    uncertainties=np.where(near, READING_UNCERTAINTY_MM, run.uncertainties),
                    width_from=np.where(near, "hand", run.width_from),
                    upper_bounds=np.where(near, np.nan, run.upper_bounds),
                    why_unknown=np.where(near, "", run.why_unknown),
                )
                # Neighbouring pieces share a vertex, so every piece that has one of the reading's is corrected.
                for _, piece in read.pieces(near | np.r_[near[1:], False]):
                    runs.append(replace(piece, corrected=run.corrected or bool((piece.width_from == "hand").any())))
            else:
                runs.append(run)
        self.map.runs = runs

    def apply(self, edit: Edit, lines: list[np.ndarray], step: int | None, direction: str | None) -> bool:
        """Returns whether it changed anything."""
        before, fallen = (*self.map.runs, *self.map.damage, *self.map.unseen), spalled(self.map.damage)
        later = 0 if step is None or self.map.step is None else self.map.step.index - step
        if (later < 0 and edit.action in ("add", "draw_area")) or (later and edit.action == "reading"):
            return False
        region = shapely.make_valid(shapely.Polygon(lines[-1])) if len(lines[-1]) > 2 else shapely.Polygon()

        def existed(run: Run) -> bool:  # what opened after the reviewer looked has not been judged
            return step is None or run.first_step is None or run.first_step <= step

        def as_reviewed(area: Damage) -> bool:
            return later <= 0 or (area.polygon & region).area > 0.6 * area.area

        match edit.action:
            case "delete":
                self._remove(lambda run: self._beside(lines, run))
            case "delete_region":
                self._remove(lambda run: shapely.intersects_xy(region, *run.points.T) & existed(run))
                self._cut_areas(region, as_reviewed)
            case "ignore":
                self._remove(lambda run: shapely.intersects_xy(region, *run.points.T))
                self._cut_areas(region)
                self.map.unseen = polygons_of(shapely.union_all([*self.map.unseen, region & self.map.outline]))
            case "add":
                self._add(lines[0], self.first_new_id + edit.id, step, direction)
            case "split":
                self._split(lines[0][0], lines[0][-1], self.first_new_id + edit.id)
            case "join":
                self._join(lines[0], step)
            case "reclass":
                self._reclass(lines, str(edit.kind))
            case "delete_area":
                self._cut_areas(region, as_reviewed)
            case "draw_area":
                if len(lines) > 1:  # the second line is the outline that this one replaces
                    self._cut_areas(region, as_reviewed)
                drawn = [Damage(part, str(edit.kind), 1.0, True) for part in polygons_of(shapely.Polygon(lines[0]))]
                self.map.damage = merged(self.map.damage + drawn)
            case "reading":
                self._reading(lines[0][0], edit.value or 0.0)
        if edit.action in ("delete_area", "draw_area") and not fallen.is_empty:
            self._uncover(fallen)
        x, y = np.vstack(lines).mean(axis=0).round(1).tolist()
        applied = before != (*self.map.runs, *self.map.damage, *self.map.unseen)
        entry = {"id": edit.id, "action": edit.action, "x": x, "y": y, "kind": edit.kind, "value": edit.value}
        self.map.record["corrections"].append(entry | {"here": not later, "applied": applied})
        return applied


def apply_corrections(
    maps: Sequence[CrackMap], edits: Sequence[Edit], results: Path, measure: Measure, only: str | None = None
) -> tuple[list[CrackMap], list[Edit]]:
    """Return the corrected maps, or `only` one of them, and the edits that changed nothing."""
    edits = [edit for edit in edits if edit.action not in SET_UPS]
    wanted = [crack_map for crack_map in maps if only in (None, crack_map.name)]
    if not edits:
        return list(map(with_spalls_on_top, wanted)), []
    highest = max((run.crack for crack_map in maps for run in crack_map.runs), default=0)
    editors = [_Editor(crack_map, measure, max(1000, 10 ** len(str(highest)))) for crack_map in wanted]
    views, unused = [(crack_map, view) for crack_map in maps for view in views_of(crack_map)], []
    for edit in edits:
        index = made_on(edit, results, [(view.photo, view.record["photo_id"]) for _, view in views])
        home, view = (
            views[index]
            if index is not None
            else (next((m for m in maps if m.name == edit.map and "survey" in m.record), None), None)
        )
        if home is None:  # its photo has left the job
            unused.append(edit)
            continue
        lines, step = _placed_lines(edit, view), home.step
        same_face = [m.name for m in maps if m is home or (step and m.step and m.face == home.face)]
        when = (step.index, step.direction) if step else (None, None)
        applied = [editor.apply(edit, lines, *when) for editor in editors if editor.map.name in same_face]
        unused += [] if any(applied) else [edit]
    return [with_spalls_on_top(editor.map) for editor in editors], unused
