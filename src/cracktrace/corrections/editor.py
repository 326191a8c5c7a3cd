"""What each kind of correction does to one map."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.assemble.maps import rule_of
from cracktrace.assemble.sources import Window, best_view, read_view, views_of
from cracktrace.corrections.by_hand import with_largest, with_reading
from cracktrace.corrections.store import Edit
from cracktrace.crackmap import KINDS, CrackMap, Damage, Run, merged, polygons_of, spalled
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
from cracktrace.survey.wall import with_region
from cracktrace.trace.tracks import Neighbours

SAME_AREA = 0.6  # an area is the one that was reviewed if they share this much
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


class Editor:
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

    def _relabel(self, lines: list[np.ndarray], **labels: Any) -> None:
        runs = []
        for run in self.map.runs:
            near = self._beside(lines, run)
            pieces = run.pieces(near) if near.any() else [(0, run)]
            runs += [replace(piece, **labels, corrected=True) if near[start] else piece for start, piece in pieces]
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
        if self.map.units == "mm" and (found := self._nearest(point, 4 * self.reach)):
            run, vertex = found
            self.map.runs = with_reading(
                self.map.runs, run.crack, run.points[vertex], width, self.settings.width_gauge_mm
            )

    def _check(self, lines: list[np.ndarray], region: shapely.Geometry, existed: Callable[[Run], bool]) -> None:
        """A closed line stands for the area inside it, and open ones for the cracks along them."""
        if np.allclose(lines[0][0], lines[0][-1]) and region.area:
            same = [
                not a.checked and (a.polygon & region).area > SAME_AREA * (a.polygon | region).area
                for a in self.map.damage
            ]
            self.map.damage = [
                replace(a, checked=True) if yes else a for a, yes in zip(self.map.damage, same, strict=True)
            ]
            return
        same = [not run.checked and existed(run) and self._beside(lines, run).mean() > 0.5 for run in self.map.runs]
        self.map.runs = [
            replace(run, checked=True) if yes else run for run, yes in zip(self.map.runs, same, strict=True)
        ]

    def _ignore(self, region: shapely.Geometry, kind: str) -> None:
        """Leave out a region to "exclude", or all but the "wall"."""
        gone = region if kind == "exclude" else self.map.outline - region
        self._remove(lambda run: shapely.intersects_xy(gone, *run.points.T))
        self._cut_areas(gone)
        if "survey" in self.map.record:
            self.map = with_region(self.map, kind, region)
        else:
            self.map.unseen = polygons_of(shapely.union_all([*self.map.unseen, gone & self.map.outline]))

    def apply(self, edit: Edit, lines: list[np.ndarray], step: int | None, direction: str | None) -> bool:
        """Returns whether it changed anything."""
        before, fallen = (*self.map.runs, *self.map.damage, *self.map.unseen), spalled(self.map.damage)
        later = 0 if step is None or self.map.step is None else self.map.step.index - step
        if (later < 0 and edit.action in ("add", "draw_area")) or (later and edit.action in ("reading", "overrule")):
            return False
        region = shapely.make_valid(shapely.Polygon(lines[-1])) if len(lines[-1]) > 2 else shapely.Polygon()

        def existed(run: Run) -> bool:  # what opened after the reviewer looked has not been judged
            return step is None or run.first_step is None or run.first_step <= step

        def as_reviewed(area: Damage) -> bool:
            return later <= 0 or (area.polygon & region).area > SAME_AREA * area.area

        match edit.action:
            case "delete":
                self._remove(lambda run: self._beside(lines, run))
            case "delete_region":
                self._remove(lambda run: shapely.intersects_xy(region, *run.points.T) & existed(run))
                self._cut_areas(region, as_reviewed)
            case "ignore" | "boundary":
                self._ignore(region, "exclude" if edit.action == "ignore" else "wall")
            case "check":
                self._check(lines, region, existed)
            case "direct":
                self._relabel(lines, direction=edit.kind)
            case "overrule" if self.map.units == "mm":
                gauge = self.settings.width_gauge_mm
                self.map.runs = with_largest(self.map.runs, region, str(edit.kind), edit.value or 0.0, gauge)
            case "add":
                self._add(lines[0], self.first_new_id + edit.id, step, direction)
            case "split":
                self._split(lines[0][0], lines[0][-1], self.first_new_id + edit.id)
            case "join":
                self._join(lines[0], step)
            case "reclass":
                self._relabel(lines, kind=edit.kind)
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
