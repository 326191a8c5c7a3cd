"""The tables of what engineers derive from a loading test."""

from collections.abc import Iterator

import numpy as np
import shapely

from cracktrace.assess.crack_length import SPAN_RATIOS, Section, hinge_length, predict_crack_lengths
from cracktrace.assess.damage import damage_class
from cracktrace.assess.load import envelope, locate_steps, loops, model_damping, summarise_load
from cracktrace.crackmap import KINDS, CrackMap, Step
from cracktrace.measure.summary import Vertices
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.tables import Row, heading, rounded
from cracktrace.tabulate.widths import ANY

SHORTEST_FIRST_CRACK = 25.0  # less of one kind than this, in one step's new runs, is the wiggle of another kind's tip


def in_model_range(section: Section) -> bool:
    return SPAN_RATIOS[0] <= section.shear_span_mm / section.depth_mm <= SPAN_RATIOS[1]


def hinge_region(outline: shapely.Polygon, axis_deg: float, section: Section) -> shapely.Geometry:
    """The model's hinge length from the start of the axis, and from its end if the member has two hinges."""
    length, turn = hinge_length(section.shear_span_mm, section.depth_mm), np.radians(axis_deg)
    along, across = np.array([np.cos(turn), np.sin(turn)]), np.array([-np.sin(turn), np.cos(turn)]) * 1e6
    reach = np.array(outline.exterior.coords) @ along
    bands = [(reach.min() - length, reach.min() + length), (reach.max() - length, reach.max() + length)][
        : section.hinges
    ]
    return shapely.union_all(
        [
            shapely.Polygon([a * along - across, b * along - across, b * along + across, a * along + across])
            for a, b in bands
        ]
    )


def load_summary(analysis: Analysis) -> Iterator[Row]:
    for direction, sign in (("positive", 1), ("negative", -1)) if analysis.load else ():
        summary = analysis.load and summarise_load(*analysis.load, sign)
        yield {
            "direction": direction,
            "peak_load_kN": summary and round(summary.peak_load_kn, 2),
            "initial_stiffness_kN_per_rad": summary and round(summary.initial_stiffness_kn_per_rad, 1),
            "ultimate_drift": summary and rounded(summary.ultimate_drift, 6),
            "drift_at_peak": summary and round(summary.drift_at_peak, 6),
        }


def envelope_rows(analysis: Analysis) -> list[Row]:
    points = (
        np.vstack([envelope(*analysis.load, -1)[:0:-1], envelope(*analysis.load, 1)])
        if analysis.load
        else np.empty((0, 2))
    )
    return [{"drift": float(drift), "load_kN": float(load)} for drift, load in points]


def gauges(analysis: Analysis) -> Iterator[Row]:
    places = {face: step_places(analysis, face) for face in analysis.layouts}
    for crack_map in analysis.maps:
        units, step = crack_map.units, crack_map.step
        place = places[crack_map.face].get(step) if step else None
        for gauge in analysis.gauges.get(crack_map.name, []):
            yield heading(crack_map) | {
                "gauge": gauge.gauge,
                "extension_mm": None,
                f"extension_{units}": rounded(gauge.extension, 3),
                "strain": None if gauge.extension is None else round(gauge.extension / gauge.length, 6),
                f"slip_{units}": rounded(gauge.slip, 3),
                f"uncertainty_{units}": rounded(gauge.uncertainty, 3),
                "status": gauge.status,
                "drift_rad": step and step.drift_rad,
                "load_kN": round(float(analysis.load[1][place]), 2) if analysis.load and place is not None else None,
            }


def damping(analysis: Analysis) -> Iterator[Row]:
    for number, loop in enumerate(loops(*analysis.load) if analysis.load else [], 1):
        ductility = (
            (loop.positive_drift - loop.negative_drift) / 2 / analysis.section.yield_drift if analysis.section else None
        )
        yield {
            "loop": number,
            "positive_drift": round(loop.positive_drift, 6),
            "negative_drift": round(loop.negative_drift, 6),
            "energy_kN_rad": round(loop.energy_kn_rad, 5),
            "damping": round(loop.damping, 4),
            "ductility": rounded(ductility, 2),
            "model_damping": rounded(ductility and model_damping(ductility), 4),
        }


def _shows(crack_map: CrackMap, kind: str, initial_spall: float) -> bool:
    if kind == "spall":
        return sum(area.area for area in crack_map.damage if area.kind == "spall") > 1.2 * initial_spall
    return any(
        sum(run.length for run in runs if run.kind == kind and run.direction != "initial") >= SHORTEST_FIRST_CRACK
        for runs in crack_map.cracks().values()
    )


def first_appearances(analysis: Analysis) -> dict[str, tuple[CrackMap, Step | None]]:
    """For each kind of damage, the first map that has it, and the last step before that which was seen without it."""
    firsts: dict[str, tuple[CrackMap, Step | None]] = {}
    for face in analysis.layouts:
        maps = [(crack_map, crack_map.step) for crack_map in analysis.of_face(face) if crack_map.step]
        initial = max(
            (sum(a.area for a in m.damage if a.kind == "spall") for m, step in maps if step.phase == "initial"),
            default=0,
        )
        for kind in (*KINDS, "spall"):
            at = next(
                (index for index, (m, step) in enumerate(maps) if step.phase != "initial" and _shows(m, kind, initial)),
                None,
            )
            rival = firsts[kind][0].step if kind in firsts else None
            if at is not None and (rival is None or abs(maps[at][1].drift_rad) < abs(rival.drift_rad)):
                firsts[kind] = maps[at][0], maps[at - 1][1] if at else None
    return firsts


def step_places(analysis: Analysis, face: str) -> dict[Step, int | None]:
    """Where in the load record each of a face's steps lies."""
    steps = [entry.step for entry in analysis.course() if entry.face == face and entry.step]
    return dict(zip(steps, locate_steps(steps, *analysis.load), strict=True)) if analysis.load else {}


def cracking(analysis: Analysis) -> Iterator[Row]:
    """A crack opened between the highest load reached before in its direction and the highest by its own step."""
    firsts = first_appearances(analysis)
    predicted = (
        {"flexural": analysis.strength.flexural_load_kn(), "shear": analysis.strength.diagonal_load_kn()}
        if analysis.strength
        else {}
    )
    for kind in (*KINDS, "spall"):
        if kind not in firsts and kind not in predicted:
            continue
        row: Row = {"kind": kind} | ({"predicted_kN": rounded(predicted.get(kind), 1)} if predicted else {})
        if kind in firsts:
            crack_map, before = firsts[kind]
            row |= heading(crack_map)
            if analysis.load and crack_map.step:
                sign = -1 if crack_map.step.direction == "negative" else 1
                located = step_places(analysis, crack_map.face)
                places = [located[step] if step else 0 for step in (before, crack_map.step)]
                low, high = (
                    None if place is None else max(0.0, float((sign * analysis.load[1][: place + 1]).max()))
                    for place in places
                )
                row |= {"load_before_kN": rounded(low, 1), "load_after_kN": rounded(high, 1)}
        yield row


def crack_length(analysis: Analysis) -> Iterator[Row]:
    """The model on one face of the photographed kind, beside what that face shows."""
    section = analysis.section
    if not section or not in_model_range(section):
        return
    model, faces = predict_crack_lengths(section), (1, 0) if section.face == "depth" else (0, 1)
    for face, layout in analysis.layouts.items():
        reached = 0.0
        for entry in (entry for entry in analysis.course() if entry.face == face):
            reached = max(reached, abs(entry.step.drift_rad) if entry.step else 0)
            if isinstance(entry, CrackMap) and entry.step and entry.units == "mm" and layout.hinge is not None:
                vertices = Vertices.of(entry.runs)
                inside, (model_inside, model_outside) = vertices.inside(layout.hinge).length, model.at(reached, *faces)
                yield heading(entry) | {
                    "largest_drift": reached,
                    "in_hinge_mm": round(inside),
                    "model_in_hinge_mm": round(model_inside),
                    "outside_hinge_mm": round(vertices.length - inside),
                    "model_outside_hinge_mm": round(model_outside),
                    "model_all_faces_mm": round(sum(model.at(reached))),
                }


def damage_classes(analysis: Analysis) -> Iterator[Row]:
    """By residual width, so for unloaded steps only."""
    for entry in analysis.course():
        crack_map = entry if isinstance(entry, CrackMap) and entry.units == "mm" else None
        if not entry.step or entry.step.phase != "unloaded":
            continue
        widths = analysis.widths_of(entry)
        members = {member.name: member.region for member in analysis.layouts[entry.face].members}
        whole = not members or widths.has_readings_outside(list(members.values()))
        for name, region in [*members.items(), *[("all", None)] * whole]:
            largest = widths.largest(region, ANY)
            # The class follows from the figures as they are printed beside it.
            sizes = {column: largest.get(column) for column in ("max_width_mm", "uncertainty_mm")}
            is_seen = crack_map and crack_map.shows(crack_map.outline if region is None else region)
            is_read = largest.get("width_from") == "hand" and not largest["corrected"]
            if is_read or (is_seen and "max_width_mm" in largest):
                limits = analysis.settings.damage_limits_mm
                found = damage_class(largest["max_width_mm"], largest["uncertainty_mm"], limits)
            elif crack_map:
                found = "not seen" if not is_seen else "unknown" if widths.vertices(region, ANY).length else "no crack"
            else:
                continue
            classed = {"damage_class": found, "open": " or " in found, "width_from": largest.get("width_from")}
            yield heading(entry) | {"member": name} | sizes | classed
