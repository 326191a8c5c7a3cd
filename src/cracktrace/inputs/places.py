"""The tables of a survey: control points, regions, hand readings, and points on a client's drawing.

A row names a place by a photo and a pixel of it, or else by its coordinates on the map.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cracktrace.errors import InputError
from cracktrace.inputs.readings import NOT_READ, READING_COLUMNS, width_of
from cracktrace.inputs.steps import LENGTH_UNITS, PHOTO_HEADINGS, choice, locate, unit_of
from cracktrace.inputs.tables import Row, normal, read_table
from cracktrace.notes import Note

MAX_ROWS = 50_000
PLACE_COLUMNS = {
    "photo": PHOTO_HEADINGS,
    "x_px": ("x_px",),
    "y_px": ("y_px",),
    "x_mm": READING_COLUMNS["x"],
    "y_mm": READING_COLUMNS["y"],
    "face": ("face", "map", "面"),
}
REGION_KINDS = {"wall": ("wall", "boundary", "壁", "調査範囲"), "exclude": ("exclude", "opening", "除外", "開口")}


@dataclass(frozen=True)
class Place:
    point: tuple[float, float]  # a pixel of `photo`, or without one a point of the map
    photo: Path | None = None
    face: str = ""  # the map's name, where there are several


@dataclass(frozen=True)
class ControlPoint:
    photo: Path
    pixel: tuple[float, float]
    point: tuple[float, float]
    row: int = 0  # in its table


@dataclass(frozen=True)
class Outline:
    kind: str  # "wall" or "exclude"
    corners: tuple[Place, ...]


@dataclass(frozen=True)
class SurveyReading:
    """A width read at a place, or at the widest point of a numbered crack."""

    width_mm: float
    place: Place | None = None
    crack: int | None = None
    face: str = ""


def _photo(row: Row, folder: Path) -> Path:
    if not (photo := locate(row.text("photo"), folder)).is_file():
        raise row.error(f"there is no photo {row.text('photo')} in {folder}")
    return photo.resolve()


def _pixel(row: Row) -> tuple[float, float]:
    return row.value("x_px"), row.value("y_px")


def _millimetres(row: Row) -> tuple[float, float]:
    x, y = (row.value(name) * unit_of(row, name, LENGTH_UNITS) for name in ("x_mm", "y_mm"))
    return x, y


def _place(row: Row, folder: Path) -> Place:
    if row.text("x_px"):
        return Place(_pixel(row), _photo(row, folder))
    if not row.text("x_mm"):
        raise row.error("it names no place. Give photo, x_px and y_px, or else x_mm and y_mm.")
    return Place(_millimetres(row), face=row.text("face"))


def read_control_points(path: Path, folder: Path) -> tuple[tuple[ControlPoint, ...], list[Note]]:
    table = read_table(path, PLACE_COLUMNS, ("photo", "x_px", "y_px", "x_mm", "y_mm"), MAX_ROWS)
    points = tuple(ControlPoint(_photo(row, folder), _pixel(row), _millimetres(row), row.number) for row in table.rows)
    if len({control.point for control in points}) < 2:
        raise InputError(f"{path}: at least two different control points are needed")
    return points, table.notes


def read_outlines(path: Path, folder: Path) -> tuple[list[Outline], list[Note]]:
    """Return the wall's boundary and what is excluded from it. A region's rows go round it; two rows are a box."""
    columns = PLACE_COLUMNS | {"region": ("region", "name", "領域", "名前"), "kind": ("kind", "種別")}
    table, regions = read_table(path, columns, ("region", "kind"), MAX_ROWS), dict[tuple[str, str], list[Row]]()
    for row in table.rows:
        regions.setdefault((row.text("face"), row.text("region")), []).append(row)
    for rows in regions.values():
        if len(rows) < 2:
            raise rows[0].error(f"the region '{rows[0].text('region')}' needs two or more points")
    outlines = [
        Outline(choice(rows[0], "kind", REGION_KINDS), tuple(_place(row, folder) for row in rows))
        for rows in regions.values()
    ]
    return outlines, table.notes


def read_survey_readings(path: Path, folder: Path) -> tuple[list[SurveyReading], list[Note]]:
    columns = PLACE_COLUMNS | {"number": ("number", "defect", "crack", "番号"), "width": READING_COLUMNS["width"]}
    table, readings = read_table(path, columns, ("width",), MAX_ROWS), []
    for row in table.rows:
        if normal(row.text("width")) in NOT_READ or not (width := width_of(row)):
            continue
        if not row.text("number"):
            readings.append(SurveyReading(width, _place(row, folder)))
        elif number := re.fullmatch(r"[Cc]?(\d+)", normal(row.text("number"))):
            readings.append(SurveyReading(width, crack=int(number[1]), face=row.text("face")))
        else:
            raise row.error(f"'{row.text('number')}' is not the number of a crack, such as C12")
    return readings, table.notes


def read_drawing_points(path: Path, folder: Path) -> tuple[list[tuple[Place, np.ndarray]], list[Note]]:
    """Return places of the survey, each with the same point on a drawing."""
    columns = PLACE_COLUMNS | {"drawing_x": ("drawing_x", "図面X"), "drawing_y": ("drawing_y", "図面Y")}
    table = read_table(path, columns, ("drawing_x", "drawing_y"), MAX_ROWS)
    if len(table.rows) < 2:
        raise InputError(f"{path}: two matching points are needed for each face")
    pairs = [(_place(row, folder), np.array([row.value("drawing_x"), row.value("drawing_y")])) for row in table.rows]
    return pairs, table.notes
