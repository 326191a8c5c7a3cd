"""A map's tables, as rows that all have the same columns."""

from typing import Any

import numpy as np

from cracktrace import polyline
from cracktrace.crackmap import CrackMap
from cracktrace.errors import InputError
from cracktrace.library.drawing import settings_of
from cracktrace.measure.layout import Layout
from cracktrace.tabulate import tables
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.tables import Row

DECIMALS = 4


def rows_of(columns: dict[str, Any]) -> list[Row]:
    """Return columns as rows of plain values, with None for NaN and empty words. A single value fills a column."""

    def plain(values: np.ndarray) -> list[Any]:
        if values.dtype.kind == "f":
            return [None if np.isnan(value) else value for value in (values.round(DECIMALS) + 0.0).tolist()]
        return [None if value == "" else value for value in values.tolist()]

    listed = map(plain, np.broadcast_arrays(*columns.values()))
    return [dict(zip(columns, row, strict=True)) for row in zip(*listed, strict=True)]


def place_columns(crack: int, points: np.ndarray, units: str, start: float = 0.0) -> dict[str, Any]:
    """Return the columns that say where each vertex of a line is."""
    return {
        "crack": crack,
        f"along_{units}": start + polyline.stations(points),
        f"x_{units}": points[:, 0],
        f"y_{units}": points[:, 1],
    }


def width_columns(values: dict[str, Any], units: str) -> dict[str, Any]:
    """Return the columns of the widths along a line, from the attributes of a run."""
    return {
        f"width_{units}": values["widths"],
        f"uncertainty_{units}": np.where(np.isnan(values["widths"]), np.nan, values["uncertainties"]),
        f"upper_bound_{units}": values["upper_bounds"],
        "why_unknown": values["why_unknown"],
    }


def _points(crack_map: CrackMap) -> list[Row]:
    units, rows = crack_map.units, []
    for crack, runs in crack_map.cracks().items():
        start = 0.0
        for run in runs:
            slips = {f"slip_{units}": run.slips, f"slip_uncertainty_{units}": run.slip_uncertainties}
            columns = place_columns(crack, run.points, units, start) | {"kind": run.kind}
            rows += rows_of(columns | width_columns(vars(run), units) | slips)
            start += run.length
    return rows


def table_of(crack_map: CrackMap, name: str) -> list[Row]:
    if name == "points":
        return _points(crack_map)
    builders = {"cracks": tables.cracks, "spalls": tables.spalls, "totals": tables.totals}
    if name not in builders:
        raise InputError(f"to_table: the name is 'cracks', 'spalls', 'totals' or 'points', not '{name}'")
    analysis = Analysis("photos", crack_map.name, settings_of(crack_map), {crack_map.face: Layout()}, [crack_map])
    rows = list(builders[name](analysis))
    blank = {column: None for row in rows for column in row}
    return [blank | row for row in rows]
