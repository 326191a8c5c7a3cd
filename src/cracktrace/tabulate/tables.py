"""The tables of a analysis, as rows of plain values. See docs/outputs.md.

A size's column is named for its unit, so a number in pixels can never be taken for millimetres.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace.assemble.known_widths import READING_REACH_MM, Check
from cracktrace.assess.damage import repair_quantities
from cracktrace.crackmap import DAMAGE_KINDS, KINDS, UNDER_A_SPALL, CrackMap
from cracktrace.measure.summary import Vertices, band_names, joined_groups, mean_spacing
from cracktrace.tabulate.analysis import Analysis, Gap
from cracktrace.tabulate.widths import ANY, widest_columns

Row = dict[str, Any]
HISTORY_COLUMNS = (
    "photo",
    "drift",
    "cycle",
    "phase",
    "area",
    "kind",
    "max_width_mm",
    "reading",
    "crack",
    "x_mm",
    "y_mm",
)


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits) + 0.0


def scale_doubt(crack_map: CrackMap, amount: float | None, power: int = 1) -> float | None:
    """Return what the doubt of a survey's scale makes of a length, or with `power` 2 of an area, at 95%."""
    share = crack_map.record.get("survey", {}).get("scale_share")
    return None if amount is None or share is None else power * share * amount


def heading(entry: CrackMap | Gap) -> Row:
    """The columns that say which photo and step a row belongs to."""
    step = entry.step
    timing = {"drift": step.drift, "cycle": step.cycle, "phase": step.phase, "step": step.index} if step else {}
    return {"photo": entry.photo} | timing | ({"face": entry.face} if entry.face else {})


def kinds_of(analysis: Analysis, face: str, read: set[str]) -> tuple[str, ...]:
    """Return the kinds of a face's width history. `read` are those of its hand readings."""
    reclassed = any(run.kind == "boundary" for crack_map in analysis.of_face(face) for run in crack_map.runs)
    kinds = KINDS if analysis.layouts[face].boundaries or reclassed or "boundary" in read else KINDS[:2]
    return (*kinds, ANY) if ANY in read else kinds


def dominant_kinds(entry: CrackMap | Gap) -> dict[int, str]:
    """Return the kind that makes up the most of each crack's length, by the crack's id."""
    return {
        crack: max(KINDS, key=lambda kind: sum(run.length for run in runs if run.kind == kind))
        for crack, runs in (entry.cracks() if isinstance(entry, CrackMap) else {}).items()
    }


def doubt_columns(vertices: Vertices, units: str) -> Row:
    """Return how much of some cracks has no width and why, and their largest slip."""
    unknown, columns = np.isnan(vertices.widths), dict[str, Any]()
    if unknown.any():
        reasons, index = np.unique(vertices.why_unknown[unknown], return_inverse=True)
        columns[f"unknown_length_{units}"] = round(float(vertices.lengths[unknown].sum()), 1)
        columns["why_unknown"] = str(reasons[np.bincount(index, vertices.lengths[unknown]).argmax()])
        columns[f"upper_bound_{units}"] = None if vertices.widest() else rounded(vertices.upper_bound(), 3)
    if np.isfinite(vertices.slips).any():
        at = int(np.nanargmax(np.abs(vertices.slips) - vertices.slip_uncertainties))  # the largest that is sure
        columns[f"max_slip_{units}"] = rounded(vertices.slips[at], 3)
        columns[f"slip_uncertainty_{units}"] = rounded(vertices.slip_uncertainties[at], 3)
    return columns


def _status(entry: CrackMap | Gap, is_seen: bool, own: Vertices, largest: Row) -> str:
    if largest.get("width_from") == "hand":
        return "hand reading" if is_seen or not largest["corrected"] else "partly seen"
    if isinstance(entry, Gap):
        return entry.status
    if "width_from" in largest:
        return "measured" if is_seen else "partly seen"
    return "not seen" if not is_seen else "width unknown" if len(own.points) else "no crack"


def width_history(analysis: Analysis) -> Iterator[Row]:
    for face, layout in analysis.layouts.items():
        entries = [entry for entry in analysis.course() if entry.face == face]
        read = {kind for entry in entries if entry.step for kind in analysis.widths_of(entry).kinds}
        areas: dict[str, shapely.Geometry | None] = {"all": None, **layout.regions()}
        kinds = kinds_of(analysis, face, read)
        for entry in entries:
            widths, step, classes = analysis.widths_of(entry), entry.step, dominant_kinds(entry)
            first = dict.fromkeys(HISTORY_COLUMNS) | heading(entry)
            timing = {"drift_rad": step and step.drift_rad, "direction": step and step.direction}
            for area, region in areas.items():
                is_seen = isinstance(entry, CrackMap) and entry.shows(region)
                for kind in kinds:
                    own, largest = widths.vertices(region, kind), widths.largest(region, kind)
                    row = first | {"area": area, "kind": kind, "status": _status(entry, is_seen, own, largest)}
                    row |= largest | timing | {"dominant_kind": classes.get(largest.get("crack", -1))}
                    yield row | ({} if isinstance(entry, Gap) else doubt_columns(own, entry.units))


def cracks(analysis: Analysis) -> Iterator[Row]:
    for crack_map in analysis.maps:
        units, groups, classes = crack_map.units, joined_groups(crack_map), dominant_kinds(crack_map)
        by_id = {crack: (runs, Vertices.of(runs)) for crack, runs in crack_map.cracks().items()}
        widest = {crack: widest_columns(vertices, units) for crack, (_, vertices) in by_id.items()}
        largest: dict[int, float] = {}
        for crack, columns in widest.items():
            if columns:
                largest[groups[crack]] = max(largest.get(groups[crack], 0), columns[f"max_width_{units}"])
        for crack, (runs, vertices) in by_id.items():
            first = min(runs, key=lambda run: (run.first_step or 0, -run.length))
            lengths = {kind: sum(run.length for run in runs if run.kind == kind) for kind in KINDS}
            yield (
                heading(crack_map)
                | {
                    "crack": crack,
                    "kind": classes[crack],
                    f"length_{units}": round(vertices.length, 1),
                }
                | {f"{kind}_{units}": round(length, 1) for kind, length in lengths.items()}
                | {f"max_width_{units}": None}
                | widest[crack]
                | {"joined": groups[crack], f"joined_max_width_{units}": largest.get(groups[crack])}
                | {"direction": first.direction, "first_step": first.first_step, "source": first.source}
                | {
                    "confidence": round(max(run.confidence for run in runs), 2),
                    "corrected": bool(vertices.corrected.any()),
                }
                | doubt_columns(vertices, units)
            )


def spalls(analysis: Analysis) -> Iterator[Row]:
    for crack_map in analysis.maps:
        units = crack_map.units
        for number, area in enumerate(crack_map.damage, 1):
            x, y = area.polygon.representative_point().coords[0]
            sizes = {f"area_{units}2": round(area.area), f"x_{units}": round(x, 1), f"y_{units}": round(y, 1)}
            yield (
                heading(crack_map)
                | {"spall": number, "kind": area.kind}
                | sizes
                | {"confidence": round(area.confidence, 2), "corrected": area.corrected}
            )


def _length_under_spalls(crack_map: CrackMap, region: shapely.Geometry | None) -> float:
    hidden = [item.shape for item in crack_map.left_out if item.reason == UNDER_A_SPALL]
    return float(sum((line if region is None else line & region).length for line in hidden))


def totals(analysis: Analysis) -> Iterator[Row]:
    """Lengths, spacings and damaged areas, for the whole face and each named area and member."""
    limits = analysis.settings.width_bands_mm
    for entry in analysis.course():
        if isinstance(entry, Gap) and not entry.photo:  # hand readings give no lengths
            continue
        layout, classes = analysis.layouts[entry.face], dominant_kinds(entry)
        areas: dict[str, shapely.Geometry | None] = {
            "all": None,
            **layout.areas,
            **{m.name: m.region for m in layout.members},
        }
        for area, region in areas.items():
            row = heading(entry) | {"area": area}
            if isinstance(entry, Gap) or not entry.shows(region):
                yield row | {"status": "failed" if isinstance(entry, Gap) else "not seen"}
                continue
            units = entry.units
            runs = (
                entry.runs
                if region is None
                else [part for run in entry.runs for part in run.keeping(shapely.intersects_xy(region, *run.points.T))]
            )
            vertices = Vertices.of(runs)
            row |= {"status": "measured", f"length_{units}": round(vertices.length, 1)}
            row |= (
                {f"length_uncertainty_{units}": round(doubt, 1)}
                if (doubt := scale_doubt(entry, vertices.length))
                else {}
            )
            row |= {f"{kind}_{units}": round(sum(run.length for run in runs if run.kind == kind), 1) for kind in KINDS}
            row[f"ever_length_{units}"] = round(vertices.length + _length_under_spalls(entry, region), 1)
            for kind in KINDS:
                own = (run.length for run in runs if classes[run.crack] == kind)
                row[f"mainly_{kind}_{units}"] = round(sum(own), 1)
            if units == "mm":
                bands = zip(band_names(limits), vertices.length_by_band(limits), strict=True)
                row |= {f"width_{name.replace(' ', '_')}_mm": round(length, 1) for name, length in bands}
            if layout.hinge is not None:
                inside = vertices.inside(layout.hinge).length
                row |= {
                    f"in_hinge_{units}": round(inside, 1),
                    f"outside_hinge_{units}": round(vertices.length - inside, 1),
                }
            row |= {
                f"{kind}_spacing_{units}": rounded(mean_spacing([run for run in runs if run.kind == kind]), 0)
                for kind in KINDS[:2]
            }
            for kind in DAMAGE_KINDS:
                parts = [d.polygon if region is None else d.polygon & region for d in entry.damage if d.kind == kind]
                row[f"{kind}_{units}2"] = round(sum(part.area for part in parts))
            yield row


def photos(analysis: Analysis) -> Iterator[Row]:
    for crack_map in analysis.maps:
        units, listed = crack_map.units, set()
        for view in crack_map.record["views"]:
            if view["photo"] in listed:  # the windows of one orthophoto
                continue
            listed.add(view["photo"])
            yield {
                "photo": Path(view["photo"]).name,
                "map": crack_map.name,
                "status": "measured",
                "units": units,
                "rectified_by": view["mapping"]["method"],
                "mm_per_px": round(view["pixel"], 3) if units == "mm" else None,
                f"fit_error_{units}": rounded(view["mapping"]["error"], 2),
                f"narrowest_{units}": rounded(view["narrowest"], 2),
                "blur_px": view["blur_px"],
                "level": view["level"],
                "notes": ""
                if analysis.kind == "survey"
                else " ".join(n.text(analysis.settings.lang) for n in crack_map.warnings if n.code != "pixels"),
            }
    for failure in analysis.failures:
        yield {"photo": failure.file.name, "status": "failed", "notes": failure.reason}


def quantities(analysis: Analysis) -> Iterator[Row]:
    """For a loading test, those of each face's last step."""
    last = {crack_map.face: crack_map for crack_map in analysis.maps}
    for crack_map in last.values() if analysis.kind == "test" else analysis.maps:
        for item in repair_quantities(crack_map, analysis.settings):
            row = heading(crack_map) | {"item": item.item, "band_mm": item.band, "repair": item.repair}
            yield (
                row
                | {
                    "amount": round(item.amount, 4 if item.unit == "m²" else 3),
                    "unit": item.unit.replace("²", "2"),
                    "price": item.price,
                    "cost": rounded(item.cost, 2),
                }
                | (
                    {"uncertainty": rounded(doubt, 4)}
                    if (doubt := scale_doubt(crack_map, item.amount, len(item.unit)))
                    else {}
                )
            )


def _has_crack(analysis: Analysis, check: Check) -> bool:
    """Return whether a loading test's map has a crack where a width was read."""
    for crack_map in (m for m in analysis.maps if m.step and m.photo == check.photo and m.units == "mm"):
        region = analysis.layouts[crack_map.face].regions().get(check.area)
        region = shapely.Point(check.point).buffer(READING_REACH_MM) if check.point else region
        return bool(len(Vertices.of(crack_map.runs).indices_in(region)))
    return False


def readings(analysis: Analysis) -> Iterator[Row]:
    for check in analysis.checks:
        is_measured = check.left_out_mm is not None
        yield {
            "photo": check.photo,
            "area": check.area,
            "x_mm": check.point and round(check.point[0], 1),
            "y_mm": check.point and round(check.point[1], 1),
            "known_mm": check.known_mm,
            "uncalibrated_mm": rounded(check.uncalibrated_mm, 3),
            "photo_mm": rounded(check.left_out_mm, 3),
            "error_mm": None if check.left_out_mm is None else round(check.left_out_mm - check.known_mm, 3),
            "status": "measured" if is_measured else "width unknown" if _has_crack(analysis, check) else "no crack",
        }


def corrections(analysis: Analysis) -> Iterator[Row]:
    for crack_map in analysis.maps:
        for edit in crack_map.record.get("corrections", []):
            if edit["here"]:
                place = {f"x_{crack_map.units}": edit["x"], f"y_{crack_map.units}": edit["y"]}
                yield (
                    heading(crack_map)
                    | {
                        "correction": edit["id"],
                        "action": edit["action"],
                        "kind": edit["kind"],
                        "known_mm": edit["value"],
                        "applied": edit["applied"],
                    }
                    | place
                )
    listed = {edit["id"] for crack_map in analysis.maps for edit in crack_map.record.get("corrections", [])}
    for lost in (edit for edit in analysis.unused_edits if edit.id not in listed):  # their photos have left the job
        yield {"photo": Path(lost.photo).name, "correction": lost.id, "action": lost.action, "applied": False}
