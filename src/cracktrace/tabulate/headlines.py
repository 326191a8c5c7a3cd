"""The few figures that a report opens with."""

import math
from dataclasses import dataclass

from cracktrace.crackmap import CrackMap
from cracktrace.measure.summary import Vertices, Widest
from cracktrace.survey.defects import questioned_cracks
from cracktrace.tabulate.analysis import Analysis, Gap
from cracktrace.tabulate.tables import Row
from cracktrace.tabulate.widths import ANY


@dataclass(frozen=True)
class Headlines:
    """Lengths and areas are those of a test's last step, or of all maps together."""

    units: str
    widest: tuple[Widest, CrackMap | Gap] | None  # a reading of a cell has the crack 0, and no place
    length: float | None  # None if there is no map
    unknown_length: float  # that has no width
    cracks: int
    spall_areas: list[float]
    worst_class: Row | None
    peak_loads_kn: list[float]
    cost: float | None
    partly_priced: bool
    changes: tuple[int, ...] | None  # how many cracks are new, longer and wider
    reading_error_mm: float | None
    building: Row | None  # the totals of a survey, with their doubts


def _believed(crack_map: CrackMap) -> Vertices:
    questioned = questioned_cracks(crack_map)
    return Vertices.of([run for run in crack_map.runs if run.crack not in questioned])


def _widest(analysis: Analysis, entry: CrackMap | Gap) -> Widest | None:
    if isinstance(entry, CrackMap) and (entry.units != "mm" or not entry.record.get("readings")):
        return _believed(entry).widest()
    if "max_width_mm" not in (row := analysis.widths_of(entry).largest(None, ANY)):
        return None
    where = row.get("crack", 0), row.get("x_mm", math.nan), row.get("y_mm", math.nan)
    return Widest(row["max_width_mm"], row["uncertainty_mm"], *where, row["corrected"], row["width_from"], math.nan)


def headlines(analysis: Analysis, tables: dict[str, list[Row]]) -> Headlines:
    units = "mm" if any(crack_map.units == "mm" for crack_map in analysis.maps) else "px"
    maps = [crack_map for crack_map in analysis.maps if crack_map.units == units]
    final = list({crack_map.face: crack_map for crack_map in maps}.values()) if analysis.kind == "test" else maps
    entries: list[CrackMap | Gap] = [*maps, *(analysis.gaps if units == "mm" else [])]
    widest = [(found, entry) for entry in entries if (found := _widest(analysis, entry))]
    vertices, classes = (
        Vertices.of([run for crack_map in final for run in crack_map.runs]),
        tables.get("damage_class", []),
    )
    costs = [row["cost"] for row in tables.get("quantities", []) if row["amount"]]
    errors = [abs(row["error_mm"]) for row in tables.get("readings", []) if row["error_mm"] is not None]
    changes = [change.change for own in analysis.changes.values() for change in own]
    return Headlines(
        units,
        max(widest, key=lambda pair: pair[0].width, default=None),
        vertices.length if final else None,
        float(vertices.lengths[vertices.why_unknown != ""].sum()),
        sum(len(crack_map.cracks()) for crack_map in final),
        [area.area for crack_map in final for area in crack_map.damage if area.kind == "spall"],
        max(
            (r for r in classes if r["step"] == classes[-1]["step"]), key=lambda r: r["max_width_mm"] or 0, default=None
        ),
        [row["peak_load_kN"] for row in tables.get("load_summary", []) if row["peak_load_kN"]],
        sum(filter(None, costs)) if any(cost is not None for cost in costs) else None,
        None in costs,
        tuple(map(changes.count, ("new", "longer", "wider"))) if analysis.changes else None,
        sum(errors) / len(errors) if errors else None,
        next(reversed(tables.get("faces", [])), None),
    )
