"""The largest width of an area at one step: the photo's, the hand's, and which of them is reported."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from cracktrace.assemble.known_widths import READING_REACH_MM, UNRELATED
from cracktrace.corrections.widths import OVERRULED, READING_UNCERTAINTY_MM
from cracktrace.crackmap import KINDS, CrackMap
from cracktrace.inputs.readings import Reading
from cracktrace.measure.layout import Layout
from cracktrace.measure.summary import SCALE_STEP_MM, UNSEEN_SHARE, Vertices, scale_reading

Row = dict[str, Any]
ANY = "any"  # the kind of a reading that names none
ON_THE_EDGE = 0.01  # mm; an area holds another that strays this far


def _stated(width: float) -> float:
    """Return a width as the tables give it, where only a closed crack has 0."""
    return round(width, 3) or (0.001 if width else 0.0)


def widest_columns(vertices: Vertices, units: str) -> Row:
    widest = vertices.widest()
    if not widest:
        return {}
    return {
        f"max_width_{units}": _stated(widest.width),
        "reading": scale_reading(_stated(widest.width)) if units == "mm" else "",
        "crack": widest.crack,
        f"x_{units}": round(widest.x, 1),
        f"y_{units}": round(widest.y, 1),
        f"uncertainty_{units}": round(widest.uncertainty, 3),
        "corrected": widest.corrected,
        "width_from": widest.width_from,
    }


def is_sure(vertices: Vertices, is_seen: bool) -> bool:
    """Return whether a map gives the largest width of some cracks: little of them is unmeasured and may be wider."""
    if not is_seen or not (widest := vertices.widest()):
        return False
    may_be_wider = np.isnan(vertices.widths) & ~(vertices.upper_bounds <= widest.width + widest.uncertainty)
    return bool(vertices.lengths[may_be_wider].sum() <= UNSEEN_SHARE * vertices.length)


def stored_reading(reading: Reading, layout: Layout) -> Row:
    """Return a reading as a map's record holds it, with the outline of its cell or area."""
    region = None if reading.point or reading.area == "all" else layout.regions()[reading.area]
    return {
        "area": reading.area,
        "region": region and region.wkt,
        "is_cell": bool(region) and reading.area not in (*layout.areas, *(member.name for member in layout.members)),
        "point": reading.point and list(reading.point),
        "kind": reading.kind,
        "width_mm": reading.width_mm,
        "under_mm": reading.under_mm,
    }


@dataclass(frozen=True)
class _Placed:
    """A reading from the table, on its step's map."""

    kind: str
    place: shapely.Geometry | None  # what an area must hold to hold the reading; None is the whole face
    columns: Row
    replaces: np.ndarray | None  # the vertices for which it is reported; None where the photo's width is


def _size(columns: Row) -> tuple[float, bool]:
    """A crack that is too fine to read is wider than a closed one."""
    return columns["max_width_mm"], columns["reading"] != "closed"


def _hand_columns(stored: Row) -> Row:
    width, under = _stated(stored["width_mm"]), stored["under_mm"]
    bound = under and ("0.00" if under <= SCALE_STEP_MM else f"<{under:.2f}")
    columns = {"max_width_mm": width, "reading": bound or scale_reading(width)}
    columns |= {"x_mm": round(stored["point"][0], 1), "y_mm": round(stored["point"][1], 1)} if stored["point"] else {}
    return columns | {"uncertainty_mm": under or READING_UNCERTAINTY_MM, "corrected": False, "width_from": "hand"}


class StepWidths:
    """The widths of one step, from its map, if it has one, and the readings of the project's table.

    A reading stands for its cell and kind, or for the crack at its point. It is reported where the photo is not sure of
    those, or always with `hand_first`. An area's largest width is the largest of such readings in it and of the map's
    other widths, so a wide crack that nobody read still counts. `found` is the map before it was corrected.
    """

    def __init__(
        self, crack_map: CrackMap | None, readings: Sequence[Row], hand_first: bool, found: CrackMap | None = None
    ) -> None:
        self._map, self._found, self._hand_first = crack_map, found, hand_first
        self._units = crack_map.units if crack_map else "mm"
        self._vertices, self._indices = Vertices.of(crack_map.runs if crack_map else []), dict[Any, np.ndarray]()
        self._points = self._vertices.points
        if crack_map:  # a boundary crack may stray just outside the outer cells
            self._vertices.points = np.clip(self._points, crack_map.outline.bounds[:2], crack_map.outline.bounds[2:])
        self._readings = [placed for stored in readings if (placed := self._placed(stored))]
        self._held: dict[Any, list[_Placed]] = {}

    @classmethod
    def of(cls, crack_map: CrackMap, found: CrackMap | None = None) -> "StepWidths":
        record = crack_map.record
        return cls(crack_map, record.get("readings", []), record.get("settings", {}).get("hand_first", False), found)

    @property
    def kinds(self) -> set[str]:
        """The kinds of the table's readings."""
        return {reading.kind for reading in self._readings}

    def _among(self, region: shapely.Geometry | None, kind: str) -> np.ndarray:
        if region not in self._indices:
            self._indices[region] = self._vertices.indices_in(region)
        own = self._indices[region]
        return own if kind == ANY else own[self._vertices.kinds[own] == KINDS.index(kind)]

    def vertices(self, region: shapely.Geometry | None, kind: str) -> Vertices:
        return self._vertices.where(self._among(region, kind))

    def _at_point(self, stored: Row) -> tuple[str, np.ndarray, Row]:
        """Return the kind of the crack that was read at a point, the vertices that the reading is of, and its id."""
        every, kind = self._vertices, stored["kind"] or ANY
        own = self._among(None, kind) if self._units == "mm" else np.empty(0, int)
        distance = np.hypot(*(every.points[own] - stored["point"]).T)
        near, distance = own[distance <= READING_REACH_MM], distance[distance <= READING_REACH_MM]
        if not len(near):
            return kind, near, {}
        at = near[np.lexsort((distance, every.widths[near] < stored["width_mm"] / UNRELATED))[0]]
        own = own if self._hand_first else near
        own = own[(every.cracks[own] == every.cracks[at]) & (every.kinds[own] == every.kinds[at])]
        return KINDS[every.kinds[at]], own, {"crack": int(every.cracks[at])}

    def _was_read_again(self, own: np.ndarray, kind: str, region: shapely.Geometry | None) -> bool:
        """Return whether review has a reading of the same thing: of the only crack, or of the cell and kind."""
        if not self._map or not (self._vertices.width_from[own] == "hand").any():
            return False
        return len(set(self._vertices.cracks[own])) == 1 or any(
            (edit["action"], edit["kind"], edit["here"]) == ("overrule", kind, True)
            and shapely.intersects_xy(region, edit["x"], edit["y"])
            for edit in self._map.record.get("corrections", [])
        )

    def _placed(self, stored: Row) -> _Placed | None:
        region, kind, columns = shapely.from_wkt(stored["region"]), stored["kind"] or ANY, _hand_columns(stored)
        if stored["point"]:
            kind, own, crack = self._at_point(stored)
            outline = self._map.outline.bounds if self._map and self._units == "mm" else None
            place = shapely.Point(np.clip(stored["point"], outline[:2], outline[2:]) if outline else stored["point"])
            columns |= crack
        else:
            own, place = self._among(region, kind), region.centroid if stored["is_cell"] else region
        if (stored["point"] or stored["is_cell"]) and self._was_read_again(own, kind, region):
            return None
        is_seen = bool(self._map and self._units == "mm" and self._map.shows(region))
        counts = self._hand_first or not is_sure(self._vertices.where(own), is_seen)
        return _Placed(kind, place, columns, own if counts else None)

    def _readings_in(self, region: shapely.Geometry | None, kind: str) -> list[_Placed]:
        if region not in self._held and self._readings:
            places = [reading.place for reading in self._readings]
            held = [True] * len(places) if region is None else shapely.covers(region.buffer(ON_THE_EDGE), places)
            self._held[region] = [reading for reading, own in zip(self._readings, held, strict=True) if own]
        return [reading for reading in self._held.get(region, []) if kind in (ANY, reading.kind)]

    def has_readings_outside(self, regions: Sequence[shapely.Geometry]) -> bool:
        held = {id(reading) for region in regions for reading in self._readings_in(region, ANY)}
        return len(held) < len(self._readings)

    @cached_property
    def _from_photo(self) -> Vertices:
        """The vertices with the photo's widths, also where a reviewer's reading has replaced them."""
        every = self._vertices
        replaced = (every.width_from == "hand") | ((every.why_unknown == OVERRULED) & np.isfinite(every.upper_bounds))
        if not replaced.any():
            return every
        own, found = every.where(np.arange(len(replaced))), Vertices.of(self._found.runs if self._found else [])
        before = dict(zip(map(tuple, found.points.round(3).tolist()), found.widths.tolist(), strict=True))
        own.widths[replaced] = [before.get(tuple(xy), np.nan) for xy in self._points[replaced].round(3).tolist()]
        return own

    def largest(self, region: shapely.Geometry | None, kind: str) -> Row:
        """Return the columns of the largest width of a kind in a region, or with None, on the whole face."""
        among, readings = self._among(region, kind), self._readings_in(region, kind)
        own, units = self._vertices.where(among), self._units
        columns, entered = widest_columns(own, units), own.width_from == "hand"
        photo = self._from_photo.where(among).widest()
        by_hand = [*own.widths[entered].tolist(), *(reading.columns["max_width_mm"] for reading in readings)]
        if counted := [reading for reading in readings if reading.replaces is not None]:
            replaced = np.concatenate([reading.replaces for reading in counted if reading.replaces is not None])
            unread = own.where(entered | ~np.isin(among, replaced))
            rest = widest_columns(unread, units)
            best = max([*(reading.columns for reading in counted), *([rest] * ("max_width_mm" in rest))], key=_size)
            if best["reading"] == "closed" and not rest and unread.length > UNSEEN_SHARE * own.length:
                best = {}  # one closed crack says nothing of the others
            columns = best if units == "mm" else columns | best
        return columns | {
            f"photo_width_{units}": photo and _stated(photo.width),
            "hand_width_mm": _stated(max(by_hand)) if by_hand else None,
        }
