"""Which tables a job gets."""

from cracktrace.tabulate import derived, strength, surveys, tables
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.tables import Row

ALWAYS = ("width_history", "cracks", "spalls")  # these are written even when empty
_BUILDERS = {
    "width_history": tables.width_history,
    "cracks": tables.cracks,
    "spalls": tables.spalls,
    "totals": surveys.totals,
    "gauges": derived.gauges,
    "faces": surveys.faces,
    "quantities": surveys.quantities,
    "questioned": surveys.questioned,
    "defects": surveys.defects,
    "coverage": surveys.covered,
    "changes": surveys.changes,
    "control_points": surveys.control_points,
    "disputed": surveys.disputed,
    "readings": tables.readings,
    "load_summary": derived.load_summary,
    "envelope": derived.envelope_rows,
    "damping": derived.damping,
    "cracking": derived.cracking,
    "strength": strength.strength,
    "failure_mode": strength.failure_mode,
    "skeleton": strength.skeleton,
    "drift_parts": strength.drift_parts,
    "crack_length": derived.crack_length,
    "damage_class": derived.damage_classes,
    "corrections": tables.corrections,
    "photos": tables.photos,
}


def build_tables(analysis: Analysis) -> dict[str, list[Row]]:
    built = {name: list(build(analysis)) for name, build in _BUILDERS.items()}
    return {name: rows for name, rows in built.items() if rows or name in ALWAYS}
