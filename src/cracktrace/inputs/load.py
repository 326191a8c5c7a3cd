"""The record of load against drift."""

import re
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from cracktrace.assess.load import turning_points
from cracktrace.errors import InputError
from cracktrace.inputs.drift import LARGEST_DRIFT, unit_factor
from cracktrace.inputs.overflow import is_overflow_word, overflows
from cracktrace.inputs.schema import LoadColumns
from cracktrace.inputs.steps import DRIFT_HEADINGS, LENGTH_UNITS, row_drift, unit_of
from cracktrace.inputs.tables import Row, normal, read_table, rows_note
from cracktrace.notes import Note

MAX_LOAD_ROWS = 1_000_000
LOAD_HEADINGS = ("load_kN", "q", "荷重", "水平力", "せん断力", "層せん断力", "水平荷重")
LOAD_UNITS = {"": 1.0, "kn": 1.0, "n": 0.001, "mn": 1000.0, "tf": 9.80665, "tonf": 9.80665, "kgf": 0.00980665}
SAME_PEAK = 0.15  # a peak of the record within this share of a step's drift is that step
FAR_BEYOND = 8  # a record that goes this many times as far as the steps, and never pauses at them, has another unit
SELDOM_REACHED = 0.1  # rad


def _has_overflow(row: Row) -> bool:
    return any(is_overflow_word(normal(cell)) for cell in row.cells.values())


def _has_numbers(row: Row) -> bool:
    return all(re.search(r"\d", row.text(column)) for column in ("drift", "load"))


def _is_spelt(row: Row) -> bool:
    """Return whether a row's drift says its own unit, as 1/400 and 0.25% do."""
    return bool(re.search(r"[/%r]", normal(row.text("drift"))))


def _measured(rows: list[Row]) -> tuple[list[Row], np.ndarray]:
    """Return the rows that hold measurements, and their drifts and loads as written. Remarks may follow the last."""
    last = next((n for n in reversed(range(len(rows))) if _has_numbers(rows[n])), len(rows))
    rows = [row for row in rows[: last + 1] if not _has_overflow(row)]
    values = np.reshape(
        [(np.nan if _is_spelt(row) else row.value("drift"), row.value("load")) for row in rows], (-1, 2)
    )
    sound = ~(overflows(values[:, 0]) | overflows(values[:, 1]))
    return list(compress(rows, sound)), values[sound]


def _may_be_percent(drifts: np.ndarray, step_drifts: Sequence[float]) -> bool:
    largest, furthest = float(np.abs(drifts).max()), max(map(abs, step_drifts), default=0.0)
    if not furthest:
        return largest > SELDOM_REACHED
    peaks, steps = np.abs(drifts[turning_points(drifts)]), np.unique(np.abs([drift for drift in step_drifts if drift]))

    def met(factor: float) -> int:
        return int((np.abs(factor * peaks[:, None] / steps - 1) < SAME_PEAK).any(axis=0).sum())

    return largest > FAR_BEYOND * furthest and met(1.0) <= met(0.01)


def read_load(
    path: Path, given: LoadColumns, step_drifts: Sequence[float] = ()
) -> tuple[tuple[np.ndarray, np.ndarray], list[Note]]:
    """Return drift in radians and load in kN, and notes. Drifts with no unit are checked against those of the steps."""
    columns = {
        "drift": (given.drift,) if given.drift else DRIFT_HEADINGS,
        "load": (given.load,) if given.load else LOAD_HEADINGS,
    }
    table = read_table(path, columns, ("drift", "load"), MAX_LOAD_ROWS)
    rows, units = table.rows, table.rows[0].units
    # A first row with no number holds units of the logger's own, such as volts.
    if not re.search(r"\d", rows[0].text("load") + rows[0].text("drift")) and not _has_overflow(rows[0]) and rows[1:]:
        first = rows.pop(0)
        units |= {name: normal(first.text(name)).casefold().strip("()[]-") for name in columns}
    units |= {name: unit.casefold() for name, unit in (("drift", given.drift_unit), ("load", given.load_unit)) if unit}
    measured, values = _measured(rows)
    if not measured:
        raise InputError(f"{path}: there are no rows below the header")
    left_out = rows_note("rows_unmeasured", path, {row.number for row in rows} - {row.number for row in measured})
    rows, loads, spelt = measured, values[:, 1] * unit_of(rows[0], "load", LOAD_UNITS), np.isnan(values[:, 0])
    factor = unit_factor(units["drift"] or "rad")
    if units["drift"] and units["drift"] in LENGTH_UNITS:
        if not given.height_mm:
            raise InputError(f"{path}: its drift column is a displacement. Give `height_mm` under [load_columns].")
        factor = LENGTH_UNITS[units["drift"]] / given.height_mm
    if factor is None:
        raise InputError(f"{path}: the drift unit '{units['drift']}' is not one of rad, %, mrad or mm")
    drifts = values[:, 0] * factor
    drifts[spelt] = [row_drift(row)[0] for row in compress(rows, spelt)]
    bare = not units["drift"] and not spelt.any()
    if np.abs(drifts).max() > LARGEST_DRIFT or (bare and _may_be_percent(drifts, step_drifts)):
        raise rows[int(np.abs(drifts).argmax())].error(
            f"a drift of {np.abs(drifts).max():g} rad is far more than the steps reach, so it may be a percentage. "
            "Give the unit in the heading, as in 'drift (%)', or as `drift_unit` under [load_columns]."
        )
    if drifts @ loads < 0:
        raise InputError(f"{path}: the load is negative where the drift is positive. Reverse the sign of one column.")
    notes = [note for note in table.notes if note.code != "columns_unused" or not (given.drift and given.load)]
    return (drifts, loads), notes + left_out
