"""Figures of how a face's cracks developed."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cracktrace.crackmap import DAMAGE_KINDS, KINDS, CrackMap, Grid
from cracktrace.export.plotting import drift_axis, new_figure
from cracktrace.export.style import (
    BAR_COLOUR,
    DAMAGE_COLOUR,
    KIND_COLOURS,
    Pen,
    band_label,
    hatch_lines,
    plain,
    step_label,
    styled_runs,
)
from cracktrace.inputs.drift import spell_drift
from cracktrace.language import say
from cracktrace.measure.summary import band_names
from cracktrace.settings import Settings
from cracktrace.tabulate.histories import width_series
from cracktrace.tabulate.tables import Row

USUAL_LIMIT_MM = 2.0
PHASE_STYLES = {"peak": ("-", "o"), "unloaded": ("--", "s")}
SECOND_CYCLE_SIZE = 2.5  # the markers of repeated cycles stand at the same drift, and must not hide the first


def units_of(rows: Sequence[Row]) -> str:
    return "px" if any("max_width_px" in row or "length_px" in row for row in rows) else "mm"


def width_figure(rows: Sequence[Row], title: str, settings: Settings) -> Figure:
    """`rows` are those of one area in the width history."""
    lang, units, kinds = settings.lang, units_of(rows), list(dict.fromkeys(row["kind"] for row in rows))
    figure = new_figure(3.6 * len(kinds), 3.2)
    panels = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
    for axes, kind in zip(panels, kinds, strict=True):
        own = [row for row in rows if row["kind"] == kind]
        for direction, (phase, (dash, marker)) in product(("positive", "negative"), PHASE_STYLES.items()):
            drift, width, error = width_series(own, direction, phase, units).T
            if not len(drift):
                continue
            colour = "black" if settings.monochrome else getattr(settings.pens, direction)
            label = f"{say(direction, lang)}, {say(phase, lang)}"
            axes.plot(
                drift,
                width,
                linestyle=dash,
                marker=marker,
                color=colour,
                mfc=colour if phase == "peak" else "white",
                label=label,
                markevery=(first := np.r_[True, drift[1:] != drift[:-1]]).tolist(),
            )
            axes.plot(drift[~first], width[~first], marker, color=colour, ms=SECOND_CYCLE_SIZE)
            axes.vlines(drift, width - error, width + error, colour, linewidth=0.7)
            for x in np.unique(drift[width > USUAL_LIMIT_MM]) if units == "mm" else []:
                level, text = (
                    (0.98 if phase == "peak" else 0.92) * USUAL_LIMIT_MM,
                    f"↑{np.nanmax(width[drift == x]):.1f}",
                )
                axes.text(x, level, text, color=colour, fontsize=7, ha="center", va="top")
        axes.axvline(0, color="0.6", linewidth=0.6)
        axes.set(
            title=f"{plain(title)}: {say(kind, lang)}",
            ylim=(0, USUAL_LIMIT_MM if units == "mm" else None),
        )
        axes.grid(color="0.92")
        axes.tick_params(labelleft=True)
        drift_axis(axes.xaxis, say("Drift", lang))
    panels[0].set_ylabel(f"{say('Largest width', lang)} ({units})")
    if (legend := panels[0].get_legend_handles_labels())[0]:
        figure.legend(*legend, loc="outside lower center", ncols=4)
    return figure


def cell_figure(rows: Sequence[Row], grid: Grid, settings: Settings) -> Figure:
    """A small plot of width against drift for each cell, laid out as the cells are."""
    columns, count, lang = len(grid.columns), len(grid.rows), settings.lang
    figure = new_figure(max(5, min(10, 1.7 * columns)), max(2.5, min(12, 1.15 * count + 0.7)))
    axes, reach = figure.subplots(), max(abs(row["drift_rad"]) for row in rows) or 0.01
    by_cell: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        by_cell.setdefault((row["area"], row["kind"]), []).append(row)
    lines: dict[tuple[str, str], list[np.ndarray]] = {}
    for number, name in enumerate(grid.cells()):
        for kind, direction, phase in product(KINDS, ("positive", "negative"), PHASE_STYLES):
            drift, width, _ = width_series(by_cell.get((name, kind), []), direction, phase, "mm").T
            if np.nansum(width):
                x, y = (
                    number % columns + 0.5 + 0.45 * drift / reach,
                    number // columns + 0.04 + 0.92 * np.minimum(width / USUAL_LIMIT_MM, 1),
                )
                lines.setdefault((kind, phase), []).extend([np.column_stack([x, y]), np.full((1, 2), np.nan)])
    for (kind, phase), parts in sorted(lines.items()):
        dash, marker = PHASE_STYLES[phase]
        axes.plot(
            *np.vstack(parts).T,
            linestyle=dash,
            marker=marker,
            ms=2,
            lw=0.8,
            color=KIND_COLOURS[kind],
            label=f"{say(kind, lang)}, {say(phase, lang)}",
        )
    axes.hlines(range(count + 1), 0, columns, "0.6", linewidth=0.6)
    axes.vlines(range(columns + 1), 0, count, "0.6", linewidth=0.6)
    shares, levels = np.array([-0.5, 0, 0.5] if columns <= 6 else [0]), np.array([0, 0.5])
    xs, ys = np.add.outer(np.arange(columns) + 0.5, 0.45 * shares), np.add.outer(np.arange(count) + 0.04, 0.92 * levels)
    axes.set_xticks(xs.ravel(), [spell_drift(share * reach, whole=True) for share in shares] * columns, fontsize=6)
    axes.set_yticks(ys.ravel(), [f"{level * USUAL_LIMIT_MM:g}" for level in levels] * count, fontsize=6)
    for place, label in enumerate(grid.column_labels):
        axes.annotate(plain(label), (place + 0.5, count), (0, 3), textcoords="offset points", ha="center")
    for place, label in enumerate(grid.row_labels):
        axes.annotate(plain(label), (columns, place + 0.5), (4, 0), textcoords="offset points", va="center")
    across = say("Drift, up to ±{} in each cell", lang).format(spell_drift(reach))
    axes.set(xlim=(0, columns), ylim=(0, count), xlabel=across, ylabel=f"{say('Largest width', lang)} (mm)")
    if lines:
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def totals_figure(rows: Sequence[Row], settings: Settings) -> Figure:
    """Length by kind and by width band, spacing, and damaged area, step by step."""
    lang, units = settings.lang, units_of(rows)
    metric = units == "mm"
    figure = new_figure(7.2, 5.2)
    panels = figure.subplots(2, 2, sharex=True).ravel()

    def draw(axes: Axes, label: str, factor: float, columns: Mapping[str, tuple[str, str | None]]) -> None:
        for column, (name, colour) in columns.items():
            values = np.array([row.get(column) for row in rows], float) * factor
            if np.nansum(values):
                axes.plot([row["step"] for row in rows], values, marker="o", color=colour, label=name)
        axes.set(ylabel=label, ylim=(0, None))
        axes.grid(color="0.92")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.tick_params(labelbottom=True)
        axes.set_xlabel(say("Step", lang))
        if axes.lines:
            axes.legend()

    length = f"{say('Length', lang)} ({'m' if metric else 'px'})"
    hinge = {
        f"{key}_{units}": (say(key.replace("_", " "), lang), grey)
        for key, grey in (("in_hinge", "0.2"), ("outside_hinge", "0.6"))
    }
    draw(
        panels[0],
        length,
        1e-3 if metric else 1,
        {f"{kind}_{units}": (say(kind, lang), KIND_COLOURS[kind]) for kind in KINDS} | hinge,
    )
    draw(
        panels[1],
        length,
        1e-3,
        {
            f"width_{name.replace(' ', '_')}_mm": (band_label(name, lang), None)
            for name in band_names(settings.width_bands_mm)
        },
    )
    draw(
        panels[2],
        f"{say('Spacing', lang)} ({units})",
        1,
        {f"{kind}_spacing_{units}": (say(kind, lang), KIND_COLOURS[kind]) for kind in KINDS[:2]},
    )
    areas = {
        f"{kind}_{units}2": (say(kind, lang), colour)
        for kind, colour in zip(DAMAGE_KINDS, (DAMAGE_COLOUR, "#9ccc65", BAR_COLOUR), strict=True)
    }
    draw(panels[3], f"{say('Area', lang)} ({'m²' if metric else 'px²'})", 1e-6 if metric else 1, areas)
    return figure


def sheet_figure(maps: Sequence[CrackMap], settings: Settings) -> Figure:
    """All the steps' maps on one sheet. They share one set of axes, which is far quicker than one each."""
    left, bottom, right, top = maps[0].outline.bounds
    width, height = right - left, top - bottom
    columns = int(np.clip(np.ceil(np.sqrt(len(maps) * height / width * 1.2)), 1, min(len(maps), 8)))
    pitch = np.array([max(1.08 * width, 0.5 * height), -1.02 * height - 0.2 * max(width, 0.5 * height)])
    rows = -(-len(maps) // columns)
    figure = new_figure(
        inches := min(10.0, 2.6 * columns), min(40, inches * rows * -pitch[1] / (columns * pitch[0])) + 0.4
    )
    axes = figure.subplots()
    frames, areas, strokes = [], [], dict[Pen, list[np.ndarray]]()
    for number, crack_map in enumerate(maps):
        offset = pitch * [number % columns, number // columns]
        frames += [
            line + offset
            for line in [
                np.array(crack_map.outline.exterior.coords),
                *(crack_map.grid.lines() if crack_map.grid else []),
            ]
        ]
        for area in crack_map.damage:
            rings = [np.array(ring.coords) for ring in shapely.get_rings(area.polygon)]
            areas += [line + offset for line in rings + hatch_lines(area.polygon, width / 60, area.kind == "spall")]
        for pen, run in styled_runs(crack_map, settings):
            strokes.setdefault(pen, []).append(
                np.array(shapely.LineString(run.points).simplify(width / 1000).coords) + offset
            )
        label = f"{crack_map.step.index if crack_map.step else number}: {step_label(crack_map, settings.lang)}"
        axes.text(offset[0] + left, offset[1] + top + 0.03 * width, label, fontsize=min(7.5, 4.3 * inches / columns))
    axes.add_collection(LineCollection(frames, colors="0.75", linewidths=0.4))
    axes.add_collection(LineCollection(areas, colors="black" if settings.monochrome else DAMAGE_COLOUR, linewidths=0.4))
    pens = sorted(strokes, key=lambda pen: pen.order)
    for pen in pens:
        axes.add_collection(
            LineCollection(
                strokes[pen],
                colors=pen.colour,
                linewidths=0.6 + 0.5 * pen.heavy,
                linestyles="--" if pen.dashed else "-",
            )
        )
    axes.set(
        xlim=(left - 0.02 * width, left + columns * pitch[0]),
        ylim=(bottom + (rows - 1) * pitch[1] - 0.02 * height, top + 0.12 * width),
        aspect="equal",
    )
    axes.set_axis_off()
    if pens:
        keys = [
            Line2D([], [], color=pen.colour, lw=1 + pen.heavy, linestyle="--" if pen.dashed else "-", label=pen.label)
            for pen in pens
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=min(4, len(keys)))
    return figure
