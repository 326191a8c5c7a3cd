"""The tables of a analysis, as rows of plain values. See docs/outputs.md.

A size's column is named for its unit, so a number in pixels can never be taken for millimetres.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace.assess.damage import repair_quantities
from cracktrace.crackmap import DAMAGE_KINDS, KINDS, CrackMap
from cracktrace.measure.summary import Vertices, band_names, joined_groups, mean_spacing, scale_reading
from cracktrace.tabulate.analysis import Analysis, Gap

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


def kinds_of(analysis: Analysis, face: str) -> tuple[str, ...]:
    reclassed = any(run.kind == "boundary" for crack_map in analysis.of_face(face) for run in crack_map.runs)
    return KINDS if analysis.layouts[face].boundaries or reclassed else KINDS[:2]


def widest_columns(vertices: Vertices, units: str) -> Row:
    widest = vertices.widest()
    if not widest:
        return {}
    width = round(widest.width, 3) or (0.001 if widest.width else 0.0)
    return {
        f"max_width_{units}": width,
        "reading": scale_reading(width) if units == "mm" else "",
        "crack": widest.crack,
        f"x_{units}": round(widest.x, 1),
        f"y_{units}": round(widest.y, 1),
        f"uncertainty_{units}": round(widest.uncertainty, 3),
        "corrected": widest.corrected,
        "width_from": widest.width_from,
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


def width_history(analysis: Analysis) -> Iterator[Row]:
    kinds = {face: kinds_of(analysis, face) for face in analysis.layouts}
    for entry in analysis.course():
        areas: dict[str, shapely.Geometry | None] = {"all": None, **analysis.layouts[entry.face].regions()}
        vertices = Vertices.of([] if isinstance(entry, Gap) else entry.runs)
        if isinstance(entry, CrackMap):  # a boundary crack may stray just outside the outer cells
            vertices.points = np.clip(vertices.points, entry.outline.bounds[:2], entry.outline.bounds[2:])
        for area, region in areas.items():
            inside = vertices if region is None else vertices.inside(region)
            hidden = isinstance(entry, CrackMap) and not entry.shows(region)
            for kind in kinds[entry.face]:
                own = inside.of_kind(kind)
                found = {} if isinstance(entry, Gap) else widest_columns(own, entry.units)
                status = "measured" if found else "width unknown" if len(own.points) else "no crack"
                status = "hand reading" if found.get("width_from") == "hand" else status
                if isinstance(entry, Gap) or hidden:
                    status = "failed" if isinstance(entry, Gap) else "partly seen" if found else "not seen"
                row = (
                    dict.fromkeys(HISTORY_COLUMNS)
                    | heading(entry)
                    | {"area": area, "kind": kind, "status": status}
                    | found
                )
                yield (
                    row
                    | {
                        "drift_rad": entry.step and entry.step.drift_rad,
                        "direction": entry.step and entry.step.direction,
                    }
                    | ({} if isinstance(entry, Gap) else doubt_columns(own, entry.units))
                )


def cracks(analysis: Analysis) -> Iterator[Row]:
    for crack_map in analysis.maps:
        units, groups = crack_map.units, joined_groups(crack_map)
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
                    "kind": max(lengths, key=lengths.__getitem__),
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


def totals(analysis: Analysis) -> Iterator[Row]:
    """Lengths, spacings and damaged areas, for the whole face and each named area and member."""
    limits = analysis.settings.width_bands_mm
    for entry in analysis.course():
        layout = analysis.layouts[entry.face]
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


def readings(analysis: Analysis) -> Iterator[Row]:
    for check in analysis.checks:
        yield {
            "photo": check.photo,
            "area": check.area,
            "x_mm": check.point and round(check.point[0], 1),
            "y_mm": check.point and round(check.point[1], 1),
            "known_mm": check.known_mm,
            "uncalibrated_mm": rounded(check.uncalibrated_mm, 3),
            "photo_mm": rounded(check.left_out_mm, 3),
            "error_mm": None if check.left_out_mm is None else round(check.left_out_mm - check.known_mm, 3),
            "status": "no crack" if check.left_out_mm is None else "measured",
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
