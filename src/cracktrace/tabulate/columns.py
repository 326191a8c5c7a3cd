"""The order of each table's columns, which depends on the kind of job and never on what was found."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from cracktrace.tabulate.tables import HISTORY_COLUMNS, Row

# {} stands for each unit that the table has. A name with ? is left out if no row has it: the project decides those.
_HEADING = "photo drift? cycle? phase? step? face?"
_PLACE = "x_{} y_{}"
_UNKNOWN_AND_SLIP = "unknown_length_{} why_unknown upper_bound_{} max_slip_{} slip_uncertainty_{}"
_WIDEST = f"max_width_{{}} {_PLACE} uncertainty_{{}} corrected width_from"
_SOURCES = "photo_width_{} hand_width_mm dominant_kind"
_HISTORY = f"{' '.join(HISTORY_COLUMNS)} step? face? status"
_ORDERS = {
    "width_history": f"{_HISTORY} {_WIDEST} drift_rad direction {_UNKNOWN_AND_SLIP} {_SOURCES}",
    "width_history of steps": f"{_HISTORY} drift_rad direction {_WIDEST} {_UNKNOWN_AND_SLIP} {_SOURCES}",
    "cracks": f"{_HEADING} crack kind length_{{}} flexural_{{}} shear_{{}} boundary_{{}} max_width_{{}} reading "
    f"{_WIDEST} joined joined_max_width_{{}} direction first_step source confidence {_UNKNOWN_AND_SLIP}",
    "spalls": f"{_HEADING} spall kind area_{{}}2 {_PLACE} confidence corrected",
    "totals": f"{_HEADING} area status length_{{}} length_uncertainty_{{}}? flexural_{{}} shear_{{}} boundary_{{}} "
    "width_*_mm? in_hinge_{}? outside_hinge_{}? flexural_spacing_{} shear_spacing_{} spall_{}2 delamination_{}2 "
    "exposed_bar_{}2 ever_length_{} mainly_flexural_{} mainly_shear_{} mainly_boundary_{}",
    "gauges": f"{_HEADING} gauge extension_mm extension_{{}} strain slip_{{}} uncertainty_{{}} "
    "status drift_rad load_kN",
    "photos": "photo map status units rectified_by mm_per_px fit_error_{} narrowest_{} blur_px level notes",
    "quantities": f"{_HEADING} item band_mm repair amount unit price cost uncertainty?",
    "corrections": f"{_HEADING} correction action kind known_mm applied {_PLACE}",
    "cracking": "kind predicted_kN? photo drift cycle phase step face? load_before_kN load_after_kN",
    "drift_parts": f"{_HEADING} drift_rad flexure_rad shear_rad sliding_rad rocking_rad total_rad status",
    "defects": f"map number kind {_PLACE} length_{{}} length_uncertainty_{{}} max_width_{{}} uncertainty_{{}} "
    "area_{}2 area_uncertainty_{}2 confidence photo close_up corrected questioned",
    "coverage": "map narrowest_mm area_{}2 share",
    "disputed": f"map {_PLACE} length_{{}} area_{{}}2 agreement",
    "comparison": f"specimen {_HEADING} largest_drift flexural_width_mm shear_width_mm length_mm spall_mm2",
}


def columns_of(name: str, rows: Sequence[Row], totals: Sequence[Row] = ()) -> list[str]:
    """Return a table's columns. The job's `totals` tell its units, steps and faces even for a table with no rows.

    A table that is not listed above builds all its rows alike. A column that is not listed goes to the end.
    """
    found, of_job = (dict.fromkeys(column for row in table for column in row) for table in (rows, totals))
    known = [*found, *(column for column in of_job if f"{column}?" in _HEADING.split())]
    if not (order := _ORDERS.get(f"{name} of steps" if "step" in known else name) or _ORDERS.get(name)):
        return list(found)
    units = [unit for unit in ("mm", "px") if any(column.endswith(f"_{unit}") for column in of_job or found)] or ["mm"]
    columns = []
    for word in order.split():
        for column in (word.rstrip("?").format(unit) for unit in units):
            columns += [other for other in known if fnmatchcase(other, column)] if word.endswith("?") else [column]
    return list(dict.fromkeys([*columns, *sorted(found)]))
