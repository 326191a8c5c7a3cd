"""Figures that set a loading test beside other data."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from cracktrace.assess.crack_length import Section, predict_crack_lengths
from cracktrace.assess.load import envelope
from cracktrace.export.plotting import drift_axis, new_figure
from cracktrace.export.style import HISTORY_COLOURS, KIND_COLOURS
from cracktrace.language import say
from cracktrace.measure.summary import SCALE_STEP_MM
from cracktrace.tabulate.tables import Row

SKELETON_COLOUR = "#b0126e"


def load_figure(
    drift: np.ndarray,
    load: np.ndarray,
    places: list[int],
    firsts: dict[int, list[str]],
    predicted: Sequence[Row],
    lang: str,
) -> Figure:
    figure = new_figure(7.2, 4.4)
    axes = figure.subplots()
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.axvline(0, color="0.6", linewidth=0.6)
    axes.plot(drift, load, color="0.65", linewidth=0.7, label=say("loops", lang))
    skeleton = np.vstack([envelope(drift, load, -1)[::-1], envelope(drift, load, 1)])
    axes.plot(skeleton[:, 0], skeleton[:, 1], color="black", label=say("envelope", lang))
    if predicted:  # it runs on level from its last corner
        corners = np.array(sorted((row["drift_rad"], row["load_kN"]) for row in predicted))
        ends = [[min(drift.min(), corners[0, 0]), corners[0, 1]], [max(drift.max(), corners[-1, 0]), corners[-1, 1]]]
        curve = np.vstack([ends[0], corners, ends[1]])
        axes.plot(curve[:, 0], curve[:, 1], "--", color=SKELETON_COLOUR, label=say("predicted skeleton", lang))
    axes.plot(drift[places], load[places], "o", color="black", mfc="white", label=say("photographed", lang))
    for number, (at, labels) in enumerate(sorted(firsts.items(), key=lambda pair: -load[pair[0]])):
        # Several kinds often appear at one photo, so they are named in the empty quarter, not on top of each other.
        leader = {"arrowstyle": "->", "color": "0.3", "linewidth": 0.7, "relpos": (1, 0.5)}
        place = (0.02, 0.95 - 0.12 * number)
        axes.annotate(
            "\n".join(say(label, lang) for label in labels),
            (drift[at], load[at]),
            place,
            textcoords="axes fraction",
            arrowprops=leader,
            fontsize=8,
            va="center",
        )
    axes.set_ylabel(say("Load (kN)", lang))
    drift_axis(axes.xaxis, say("Drift", lang), 7)
    figure.legend(loc="outside right upper")
    return figure


def readings_figure(rows: Sequence[Row], lang: str) -> Figure:
    known, raw, fitted = np.array([[row["known_mm"], row["uncalibrated_mm"], row["photo_mm"]] for row in rows], float).T
    figure, top = new_figure(4.2, 4.4), 1.1 * float(np.nanmax([known, raw, fitted]))
    axes = figure.subplots()
    axes.plot([0, top], [0, top], color="0.6", linewidth=0.7)
    axes.plot(known, raw, "o", color="0.5", mfc="white", label=say("uncalibrated", lang))
    axes.plot(known, fitted, "o", color=KIND_COLOURS["flexural"], label=say("calibrated on the others", lang))
    axes.set(
        xlabel=say("Known width (mm)", lang),
        ylabel=say("Width from the photo (mm)", lang),
        xlim=(0, top),
        ylim=(0, top),
        aspect="equal",
    )
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def hand_figure(rows: Sequence[Row], lang: str) -> Figure:
    """Return the photo's largest widths against the hand's. `rows` are those of the width history that have both."""
    figure = new_figure(4.2, 4.4)
    axes = figure.subplots()
    top = 1.1 * max(SCALE_STEP_MM, *(row[f"{source}_width_mm"] for row in rows for source in ("hand", "photo")))
    axes.plot([0, top], [0, top], color="0.6", linewidth=0.7)
    for (kind, colour), is_hand in product(HISTORY_COLOURS.items(), (False, True)):
        if own := [row for row in rows if row["kind"] == kind and (row.get("width_from") == "hand") == is_hand]:
            label = f"{say(kind, lang)}, {say('hand reported' if is_hand else 'photo reported', lang)}"
            hand, photo = ([row[f"{source}_width_mm"] for row in own] for source in ("hand", "photo"))
            axes.plot(hand, photo, "o", color=colour, mfc="none" if is_hand else colour, label=label, clip_on=False)
    axes.set(xlabel=say("Largest width by hand (mm)", lang), ylabel=say("Largest width from the photo (mm)", lang))
    axes.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def model_figure(rows: Sequence[Row], section: Section, lang: str) -> Figure:
    model, figure = predict_crack_lengths(section), new_figure(7.2, 3.2)
    reached = np.array([row["largest_drift"] for row in rows])
    drifts = np.linspace(0, max(1.1 * reached.max(), 2.3 * section.yield_drift), 300)
    curves = np.array([model.at(drift, *((1, 0) if section.face == "depth" else (0, 1))) for drift in drifts]).T
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, curve, key in zip(panels, curves, ("in_hinge", "outside_hinge"), strict=True):
        axes.plot(drifts, curve / 1000, color="black", label=say("model", lang))
        axes.plot(
            reached,
            [row[f"{key}_mm"] / 1000 for row in rows],
            "o",
            color=KIND_COLOURS["shear"],
            label=say("measured", lang),
        )
        axes.set(
            title=say(key.replace("_", " "), lang),
            ylabel=say("Length on one face (m)", lang),
        )
        axes.tick_params(labelleft=True)
        drift_axis(axes.xaxis, say("Largest drift so far", lang))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
