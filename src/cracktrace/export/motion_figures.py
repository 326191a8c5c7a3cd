"""Figures of how a face moved: its gauges, its cracks' slip, and the parts of its drift."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cracktrace.export.plotting import drift_axis, new_figure
from cracktrace.export.style import KIND_COLOURS, plain
from cracktrace.language import say
from cracktrace.tabulate.tables import Row

PART_COLOURS = {
    "flexure": KIND_COLOURS["flexural"],
    "shear": KIND_COLOURS["shear"],
    "sliding": "#9b30c8",
    "rocking": "#7a8a3a",
}


def _column(rows: Sequence[Row], name: str) -> np.ndarray:
    return np.array([row.get(name) for row in rows], float)


def gauge_figure(rows: Sequence[Row], units: str, lang: str) -> Figure:
    """Return each gauge's extension, strain and slip against drift, and against load where that is known."""
    against = [("drift_rad", 1, say("Drift", lang))]
    against += [("load_kN", 1, say("Load (kN)", lang))] * any(row["load_kN"] is not None for row in rows)
    values = [
        (f"extension_{units}", 1, f"{say('Extension', lang)} ({units})"),
        ("strain", 100, f"{say('Strain', lang)} (%)"),
        (f"slip_{units}", 1, f"{say('Slip', lang)} ({units})"),
    ]
    figure = new_figure(7.2, 0.5 + 2.3 * len(against))
    panels = figure.subplots(len(against), len(values), sharex="row", squeeze=False)
    for row_of_axes, (x, x_factor, x_label) in zip(panels, against, strict=True):
        for axes, (y, y_factor, y_label) in zip(row_of_axes, values, strict=True):
            for name in dict.fromkeys(row["gauge"] for row in rows):
                own = [row for row in rows if row["gauge"] == name]
                axes.plot(
                    x_factor * _column(own, x),
                    y_factor * _column(own, y),
                    marker="o",
                    ms=3,
                    lw=0.8,
                    label=plain(f" {name}"),
                )
            axes.set(xlabel=x_label, ylabel=y_label)
            axes.grid(color="0.92")
            if x == "drift_rad":
                drift_axis(axes.xaxis, x_label, 3)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def slip_figure(rows: Sequence[Row], units: str, lang: str) -> Figure:
    """Return the largest slip of each kind of crack at each step. `rows` are those of one area's history."""
    figure = new_figure(7.2, 2.8)
    axes = figure.subplots()
    for kind, colour in KIND_COLOURS.items():
        own = [row for row in rows if row["kind"] == kind]
        slip, doubt = _column(own, f"max_slip_{units}"), _column(own, f"slip_uncertainty_{units}")
        if np.isfinite(slip).any():
            axes.errorbar(
                _column(own, "step"), slip, doubt, color=colour, marker="o", elinewidth=0.7, label=say(kind, lang)
            )
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.set(xlabel=say("Step", lang), ylabel=f"{say('Largest slip', lang)} ({units})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside right upper")
    return figure


def drift_figure(rows: Sequence[Row], lang: str) -> Figure:
    """Return the parts of the drift, stacked, beside the applied drift."""
    figure, steps = new_figure(7.2, 3.2), _column(rows, "step")
    axes, above, below = figure.subplots(), np.zeros(len(rows)), np.zeros(len(rows))
    for name, colour in PART_COLOURS.items():
        part = np.nan_to_num(_column(rows, f"{name}_rad"))
        axes.bar(steps, part, 0.7, np.where(part < 0, below, above), color=colour, label=say(name, lang))
        above, below = above + np.maximum(part, 0), below + np.minimum(part, 0)
    loaded = [row for row in rows if row["phase"] != "unloaded"]  # an unloaded step is named for its peak
    axes.plot(_column(loaded, "step"), _column(loaded, "drift_rad"), "k_", ms=16, mew=1.6, label=say("applied", lang))
    for row in rows:
        if "total_rad" not in row:
            axes.text(
                row["step"], 0, say("unknown", lang), rotation=90, ha="center", va="bottom", fontsize=7, color="0.4"
            )
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.use_sticky_edges = False
    axes.set_xlabel(say("Step", lang))
    drift_axis(axes.yaxis, say("Drift", lang), 7)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside right upper")
    return figure
