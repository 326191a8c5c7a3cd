"""The tables of a survey. Each length and area has the doubt that the survey's scale gives it."""

from collections.abc import Iterator

import numpy as np

from cracktrace.crackmap import CrackMap
from cracktrace.survey.bill import BillItem, bill_of, billed, is_lower_bound
from cracktrace.survey.defects import coverage
from cracktrace.survey.merge import DISPUTED
from cracktrace.survey.wall import wall_areas, wall_share
from cracktrace.tabulate import tables
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.tables import Row, heading, rounded, scale_doubt

DOUBTS = {  # the words of the column `doubt`, by the warning that gives the cause and the remedy
    "look_alike": "may be folded",
    "frame_cropped": "cropped",
    "frame_resized": "may be cropped",
    "digital_zoom": "digital zoom",
    "impossible_focal": "impossible focal length",
    "focal_contradicted": "focal length contradicted",
    "scales_disagree": "scales disagree",
    "unit_assumed": "unit assumed",
    "one_photo": "plane unknown",
    "plane_unknown": "plane unknown",
}


def _surveyed(analysis: Analysis) -> list[CrackMap]:
    return analysis.maps if analysis.kind == "survey" else []


def _doubts(crack_map: CrackMap, bill: list[BillItem]) -> list[str]:
    words = [DOUBTS[note.code] for note in crack_map.warnings if note.code in DOUBTS]
    return words + ["lower bound"] * is_lower_bound(bill)


def defects(analysis: Analysis) -> Iterator[Row]:
    for crack_map in analysis.maps:
        units = crack_map.units
        for defect in analysis.defects.get(crack_map.name, []):
            yield {
                "map": crack_map.name,
                "number": defect.number,
                "kind": defect.kind,
                f"x_{units}": round(float(defect.point[0])),
                f"y_{units}": round(float(defect.point[1])),
                f"length_{units}": rounded(defect.length, 0),
                f"length_uncertainty_{units}": rounded(scale_doubt(crack_map, defect.length), 0),
                f"max_width_{units}": rounded(defect.width, 2),
                f"uncertainty_{units}": rounded(defect.uncertainty, 2),
                f"area_{units}2": rounded(defect.area, 0),
                f"area_uncertainty_{units}2": rounded(scale_doubt(crack_map, defect.area, 2), 0),
                "confidence": round(defect.confidence, 2),
                "photo": defect.view and defect.view.photo.name,
                "close_up": defect.close_up and f"defects/{crack_map.name}_{defect.number}.jpg",
                "corrected": defect.corrected,
                "questioned": defect.questioned,
            }


def questioned(analysis: Analysis) -> Iterator[Row]:
    """The finds that stay out of the bill until they are checked."""
    columns = ("map", "number", "x_mm", "y_mm", "length_mm", "max_width_mm", "photo", "close_up")
    return ({column: row[column] for column in columns} for row in defects(analysis) if row["questioned"])


def quantities(analysis: Analysis) -> Iterator[Row]:
    """The repair quantities of any job. A survey's leave out what is questioned, and say what was not examined."""
    if analysis.kind != "survey":
        yield from tables.quantities(analysis)
    for crack_map in _surveyed(analysis):
        for item in bill_of(crack_map, analysis.settings):
            own, is_area = item.quantity, item.quantity.unit != "m"
            doubt = scale_doubt(crack_map, item.amount, 1 + is_area)
            yield (
                heading(crack_map)
                | {"item": own.item, "band_mm": own.band, "repair": own.repair}
                | {"amount": rounded(item.amount, 3 + is_area), "unit": own.unit.replace("²", "2")}
                | {"price": own.price, "cost": rounded(item.cost, 2)}
                | ({"uncertainty": rounded(doubt, 4)} if doubt else {})
                | {"status": item.status, "examined_share": rounded(item.examined_share, 2)}
            )


def totals(analysis: Analysis) -> Iterator[Row]:
    """The totals of any job. In a survey's, what was not examined is empty instead of zero."""
    maps = {crack_map.photo: crack_map for crack_map in _surveyed(analysis)}
    for row in tables.totals(analysis):
        if crack_map := maps.get(row["photo"]):
            bill = bill_of(crack_map, analysis.settings)
            unknown = [item.quantity for item in bill if item.amount is None]
            columns = [f"width_{q.band.replace(' ', '_')}_mm" if q.band else f"{q.item}_mm2" for q in unknown]
            row |= {column: None for column in (*columns, "delamination_px2") if row.get(column) == 0}
            row["doubt"] = ";".join(dict.fromkeys(filter(None, [row.get("doubt"), *_doubts(crack_map, bill)])))
        yield row


def covered(analysis: Analysis) -> Iterator[Row]:
    for crack_map in _surveyed(analysis):
        for width, region in coverage(crack_map).items():
            sizes = {
                f"area_{crack_map.units}2": round(region.area),
                "share": round(wall_share(crack_map, region), 3),
            }
            yield {"map": crack_map.name, "narrowest_mm": width if np.isfinite(width) else None} | sizes


def changes(analysis: Analysis) -> Iterator[Row]:
    for name, own in analysis.changes.items():
        for change in own:
            yield {
                "number": f"C{change.crack}",
                "change": change.change,
                "x_mm": round(change.point[0]),
                "y_mm": round(change.point[1]),
                "added_length_mm": rounded(change.added_length_mm, 0),
                "width_before_mm": rounded(change.width_before_mm, 2),
                "width_now_mm": rounded(change.width_now_mm, 2),
                "map": name,
            }


def control_points(analysis: Analysis) -> Iterator[Row]:
    for check in analysis.control:
        (x, y), place = check.point.point, {"row": check.point.row, "photo": check.point.photo.name}
        yield place | {"x_mm": x, "y_mm": y, "error_mm": rounded(check.error_mm, 1), "status": check.status}


def disputed(analysis: Analysis) -> Iterator[Row]:
    """The finds that were dropped because the photos disagree."""
    for crack_map in _surveyed(analysis):
        for item in (item for item in crack_map.left_out if item.reason == DISPUTED):
            (x, y), units = item.shape.representative_point().coords[0], crack_map.units
            size = (
                {f"area_{units}2": round(item.shape.area)}
                if item.shape.area
                else {f"length_{units}": round(item.shape.length)}
            )
            place = {"map": crack_map.name, f"x_{units}": round(x), f"y_{units}": round(y)}
            yield place | size | {"agreement": round(1 - item.confidence, 2)}


def _total(column: str, rows: list[Row]) -> float | None:
    """A face that was not examined adds nothing to a sum. One unknown interval makes the sum's unknown."""
    known = [row[column] for row in rows if row[column] is not None]
    return sum(known) if len(known) == len(rows) or (any(known) and "uncertainty" not in column) else None


def faces(analysis: Analysis) -> Iterator[Row]:
    """Each face that has a scale, and the building's total. One camera errs alike on all faces, so doubts add up."""
    rows, doubts = list[Row](), list[list[str]]()
    for crack_map in (crack_map for crack_map in _surveyed(analysis) if crack_map.units == "mm"):
        areas, bill = wall_areas(crack_map), bill_of(crack_map, analysis.settings)
        spall = next(item.amount for item in bill if item.quantity.item == "spall")
        costs, length_m = [item.cost for item in bill if item.cost is not None], billed(crack_map).length / 1000
        doubts.append(_doubts(crack_map, bill))
        rows.append(
            {
                "map": crack_map.name,
                "gross_m2": areas.gross / 1e6,
                "openings_m2": areas.openings / 1e6,
                "wall_m2": areas.wall / 1e6,
                "wall_uncertainty_m2": scale_doubt(crack_map, areas.wall / 1e6, 2),
                "inspected_m2": areas.inspected / 1e6,
                "length_m": length_m,
                "length_uncertainty_m": scale_doubt(crack_map, length_m),
                "spall_m2": spall,
                "spall_uncertainty_m2": scale_doubt(crack_map, spall, 2),
                "cost": sum(costs) if costs else None,
                "questioned_m": crack_map.length / 1000 - length_m,
            }
        )
    if len(rows) > 1:
        rows.append({"map": "total"} | {name: _total(name, rows) for name in rows[0] if name != "map"})
        doubts.append([word for own in doubts for word in own])
    for row, words in zip(rows, doubts, strict=True):
        figures = {name: value if name == "map" else rounded(value, 3) for name, value in row.items()}
        yield figures | {"doubt": ";".join(dict.fromkeys(words))}
