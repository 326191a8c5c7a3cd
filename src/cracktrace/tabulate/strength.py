"""The tables that set predicted strength beside the test, and that of the drift's parts."""

from collections.abc import Iterator
from dataclasses import asdict

from cracktrace.assess.load import summarise_load
from cracktrace.assess.member import JOINT_CRACKING, UNCONFIRMED, predicted_skeleton, predictions
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.tables import Row, heading, rounded

SIGNS = {"positive": 1, "negative": -1}
SAFE_MARGIN = 1.25  # a wall has failed in shear at 1.13, so a lesser margin over flexure leaves the mode open


def _peak_kn(analysis: Analysis, direction: str) -> float | None:
    summary = analysis.load and summarise_load(*analysis.load, SIGNS[direction])
    return abs(summary.peak_load_kn) if summary else None


def strength(analysis: Analysis) -> Iterator[Row]:
    for direction in SIGNS:
        measured = _peak_kn(analysis, direction)
        for found in predictions(analysis.strength, direction) if analysis.strength else []:
            peak = None if found.mode == JOINT_CRACKING else measured  # the peak is no test of a cracking load
            yield {
                "direction": direction,
                "mode": found.mode,
                "formula": found.formula,
                "predicted_kN": rounded(found.load_kn, 1),
                "peak_load_kN": rounded(peak, 1),
                "ratio": round(peak / found.load_kn, 2) if peak and found.load_kn else None,
                "unconfirmed": found.formula in UNCONFIRMED,
                "notes": found.remark,
            }


def failure_mode(analysis: Analysis) -> Iterator[Row]:
    """The measured share of shear cracking is that of the cracks which each direction made, by the last step."""
    last = {crack_map.face: crack_map for crack_map in analysis.maps}
    for direction in SIGNS:
        loads = {p.mode: p.load_kn for p in predictions(analysis.strength, direction)} if analysis.strength else {}
        flexure, shear, peak = loads.get("flexure"), loads.get("shear"), _peak_kn(analysis, direction)
        if not (flexure and shear):
            continue
        runs = [run for crack_map in last.values() for run in crack_map.runs if run.direction == direction]
        length, margin = sum(run.length for run in runs), shear / flexure
        yield {
            "direction": direction,
            "predicted_kN": round(min(flexure, shear), 1),
            "peak_load_kN": rounded(peak, 1),
            "ratio": peak and round(peak / min(flexure, shear), 2),
            "shear_margin": round(margin, 2),
            "mode": "shear" if margin < 1 else "flexure" if margin >= SAFE_MARGIN else "flexure or shear",
            "shear_share": round(sum(run.length for run in runs if run.kind == "shear") / length, 2)
            if length
            else None,
        }


def skeleton(analysis: Analysis) -> Iterator[Row]:
    for direction in SIGNS:
        curve = predicted_skeleton(analysis.strength, direction) if analysis.strength else None
        for drift, load in [] if curve is None else curve.tolist():
            yield {"direction": direction, "drift_rad": rounded(drift, 6), "load_kN": rounded(load, 1)}


def drift_parts(analysis: Analysis) -> Iterator[Row]:
    """A face that is seen from behind drifts the other way, so its signs are made those of the applied drift."""
    for face in analysis.layouts:
        found = [
            (m, m.step, analysis.drifts[m.name]) for m in analysis.of_face(face) if m.step and m.name in analysis.drifts
        ]
        parts = [asdict(drift.parts) if drift.parts else {} for _, _, drift in found]
        agreement = sum(step.drift_rad * sum(own.values()) for (_, step, _), own in zip(found, parts, strict=True))
        sign = -1 if agreement < 0 else 1
        for (crack_map, step, drift), own in zip(found, parts, strict=True):
            shares = {f"{name}_rad": rounded(sign * value / drift.height, 6) for name, value in own.items()}
            total = {"total_rad": rounded(sign * sum(own.values()) / drift.height, 6)} if own else {}
            yield heading(crack_map) | {"drift_rad": step.drift_rad} | shares | total | {"status": drift.status}
