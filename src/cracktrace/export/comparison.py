"""Several specimens in one set of plots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from cracktrace.crackmap import KINDS, CrackMap
from cracktrace.export.plotting import drift_axis, new_figure, paper_style, svg_bytes
from cracktrace.export.style import plain
from cracktrace.language import say
from cracktrace.measure.summary import Vertices
from cracktrace.tabulate.analysis import Gap
from cracktrace.tabulate.tables import Row, heading
from cracktrace.tabulate.widths import StepWidths


@dataclass
class Specimen:
    name: str
    maps: list[CrackMap]  # of one face, in the order of the test
    envelope: np.ndarray | None
    gaps: Sequence[Gap] = ()  # the steps that have hand readings and no map


def comparison_rows(specimens: list[Specimen]) -> list[Row]:
    rows = []
    for specimen in specimens:
        reached = 0.0
        entries: list[CrackMap | Gap] = [*specimen.maps, *specimen.gaps]
        for entry in sorted(entries, key=lambda entry: entry.step.index if entry.step else 0):
            reached = max(reached, abs(entry.step.drift_rad) if entry.step else 0)
            widths = StepWidths.of(entry) if isinstance(entry, CrackMap) else StepWidths(None, entry.readings, True)
            row = {"specimen": specimen.name} | heading(entry) | {"largest_drift": reached}
            row |= {f"{kind}_width_mm": widths.largest(None, kind).get("max_width_mm") for kind in KINDS[:2]}
            row |= {"length_mm": None, "spall_mm2": None}
            if isinstance(entry, CrackMap):
                spalled = sum(area.area for area in entry.damage if area.kind == "spall")
                row |= {"length_mm": round(Vertices.of(entry.runs).length, 1), "spall_mm2": round(spalled)}
            rows.append(row)
    return rows


def _against_drift(rows: list[Row], panels: dict[str, tuple[str, float]], phases: dict[str, str], lang: str) -> Figure:
    """The largest value at each drift level, over both directions and all cycles."""
    figure = new_figure(7.2, 3.4)
    names = list(dict.fromkeys(row["specimen"] for row in rows))
    for axes, (column, (label, factor)) in zip(figure.subplots(1, 2, sharex=True), panels.items(), strict=True):
        for number, name in enumerate(names):
            for phase, dash in phases.items():
                levels: dict[float, float] = {}
                for row in rows:
                    if row["specimen"] == name and row["phase"] == phase and row[column] is not None:
                        levels[row["largest_drift"]] = max(levels.get(row["largest_drift"], 0), factor * row[column])
                if levels:
                    legend = plain(f" {name}, {say(phase, lang)}")
                    axes.plot(
                        list(levels),
                        list(levels.values()),
                        dash,
                        color=f"C{number}",
                        marker="osD^v"[number % 5],
                        label=legend,
                    )
        axes.set(ylabel=label, ylim=(0, None))
        drift_axis(axes.xaxis, say("Largest drift so far", lang))
        axes.grid(color="0.92")
    handles = {
        label: line for axes in figure.axes for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=4)
    return figure


def comparison_figures(specimens: list[Specimen], rows: list[Row], lang: str) -> dict[str, bytes]:
    widths = {f"{kind}_width_mm": (f"{say('Largest width', lang)}, {say(kind, lang)} (mm)", 1.0) for kind in KINDS[:2]}
    amounts = {"length_mm": (f"{say('Length', lang)} (m)", 1e-3), "spall_mm2": (f"{say('spall', lang)} (m²)", 1e-6)}
    with paper_style():
        figures = {
            "widths": _against_drift(rows, widths, {"peak": "-", "unloaded": "--"}, lang),
            "totals": _against_drift(rows, amounts, {"peak": "-", "unloaded": "--"}, lang),
        }
        if any(specimen.envelope is not None for specimen in specimens):
            axes = figures.setdefault("envelopes", new_figure(7.2, 4.0)).subplots()
            for number, specimen in enumerate(specimens):
                if specimen.envelope is not None:
                    axes.plot(
                        specimen.envelope[:, 0],
                        specimen.envelope[:, 1],
                        color=f"C{number}",
                        label=plain(f" {specimen.name}"),
                    )
            axes.set_ylabel(say("Load (kN)", lang))
            drift_axis(axes.xaxis, say("Drift", lang), 7)
            axes.grid(color="0.92")
            figures["envelopes"].legend(loc="outside lower center", ncols=4)
        return {name: svg_bytes(figure) for name, figure in figures.items()}
