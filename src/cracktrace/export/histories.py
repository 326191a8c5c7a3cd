"""Figures of how a face's cracks developed."""

from collections.abc import Sequence
from itertools import cycle, product

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cracktrace.crackmap import DAMAGE_KINDS, KINDS, CrackMap, Grid
from cracktrace.export.plotting import drift_axis, new_figure
from cracktrace.export.style import (
    BAND_COLOURS,
    BAR_COLOUR,
    DAMAGE_COLOUR,
    HISTORY_COLOURS,
    KIND_COLOURS,
    UNKNOWN_COLOUR,
    Pen,
    area_colour,
    band_label,
    damage_label,
    hatch_lines,
    plain,
    step_label,
    styled_runs,
)
from cracktrace.inputs.drift import spell_drift
from cracktrace.language import say
from cracktrace.measure.summary import band_names
from cracktrace.settings import Settings
from cracktrace.tabulate.histories import units_of, width_series
from cracktrace.tabulate.tables import Row

USUAL_LIMIT_MM = 2.0
PHASE_STYLES = {"peak": ("-", "o"), "unloaded": ("--", "s")}
SECOND_CYCLE_SIZE = 2.5  # the markers of repeated cycles stand at the same drift, and must not hide the first


def width_limit(rows: Sequence[Row], settings: Settings) -> float:
    """Return the top of an axis of widths in mm: as set, or else the usual one, or a round one that holds them all."""
    most = max((row["max_width_mm"] + row["uncertainty_mm"] for row in rows if row["max_width_mm"]), default=0)
    fits = all((row["max_width_mm"] or 0) <= USUAL_LIMIT_MM for row in rows)
    return settings.width_axis_mm or (USUAL_LIMIT_MM if fits else float(MaxNLocator(5).tick_values(0, most)[-1]))


def width_figure(rows: Sequence[Row], title: str, settings: Settings) -> Figure:
    """`rows` are those of one area in the width history."""
    lang, units, kinds = settings.lang, units_of(rows), list(dict.fromkeys(row["kind"] for row in rows))
    figure, limit = new_figure(3.6 * len(kinds), 3.2), width_limit(rows, settings) if units == "mm" else np.inf
    panels = figure.subplots(1, len(kinds), sharex=True, sharey=True, squeeze=False)[0]
    for axes, kind in zip(panels, kinds, strict=True):
        own = [row for row in rows if row["kind"] == kind]
        for direction, (phase, (dash, marker)) in product(("positive", "negative"), PHASE_STYLES.items()):
            drift, width, error = width_series(own, direction, phase, units).T
            if not len(drift):
                continue
            colour = "black" if settings.monochrome else getattr(settings.pens, direction)
            label = f"{say(direction, lang)}, {say(phase, lang)}"
            fill, first = colour if phase == "peak" else "white", np.r_[True, drift[1:] != drift[:-1]]
            axes.plot(drift, width, dash, marker=marker, color=colour, mfc=fill, markevery=[], label=label)
            for shown, size in ((first, None), (~first, SECOND_CYCLE_SIZE)):  # unclipped, to show at a width of 0
                at = shown & (width <= limit)
                if at.any():
                    axes.plot(drift[at], width[at], marker, color=colour, mfc=fill, ms=size, clip_on=False, zorder=3)
            axes.vlines(drift, width - error, width + error, colour, linewidth=0.7)
            for x in np.unique(drift[width > limit]):
                level, text = (
                    (0.98 if phase == "peak" else 0.92) * limit,
                    f"↑{np.nanmax(width[drift == x]):.1f}",
                )
                axes.text(x, level, text, color=colour, fontsize=7, ha="center", va="top")
        axes.axvline(0, color="0.6", linewidth=0.6)
        axes.set_title(f"{plain(title)}: {say(kind, lang)}")
        axes.grid(color="0.92")
        axes.tick_params(labelleft=True)
        drift_axis(axes.xaxis, say("Drift", lang))
    drifts = [0, *(row["drift_rad"] for row in rows)]  # of all steps, so that the areas' figures agree
    margin = 0.07 * (max(drifts) - min(drifts)) or 0.001
    panels[0].set(xlim=(min(drifts) - margin, max(drifts) + margin), ylim=(0, limit if units == "mm" else None))
    panels[0].set_ylabel(f"{say('Largest width', lang)} ({units})")
    if (legend := panels[0].get_legend_handles_labels())[0]:
        figure.legend(*legend, loc="outside lower center", ncols=4)
    return figure


def cell_figure(rows: Sequence[Row], grid: Grid, settings: Settings) -> Figure:
    """A small plot of width against drift for each cell, laid out as the cells are."""
    columns, count, lang, cells = len(grid.columns), len(grid.rows), settings.lang, grid.cells()
    figure = new_figure(max(5, min(10, 1.7 * columns)), max(2.5, min(12, 1.15 * count + 0.7)))
    axes, reach = figure.subplots(), max(abs(row["drift_rad"]) for row in rows) or 0.01
    limit = width_limit([row for row in rows if row["area"] in cells], settings)
    by_cell: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        by_cell.setdefault((row["area"], row["kind"]), []).append(row)
    lines: dict[tuple[str, str], list[np.ndarray]] = {}
    for number, name in enumerate(cells):
        for kind, direction, phase in product(HISTORY_COLOURS, ("positive", "negative"), PHASE_STYLES):
            drift, width, _ = width_series(by_cell.get((name, kind), []), direction, phase, "mm").T
            if np.nansum(width) or any(row["status"] == "hand reading" for row in by_cell.get((name, kind), [])):
                x, y = (
                    number % columns + 0.5 + 0.45 * drift / reach,
                    number // columns + 0.04 + 0.92 * np.minimum(width / limit, 1),
                )
                over = width > limit
                for at, beyond in zip(x[over], width[over], strict=True):
                    axes.text(at, number // columns + 0.94, f"↑{beyond:.1f}", fontsize=5, ha="center", va="top")
                lines.setdefault((kind, phase), []).extend([np.column_stack([x, y]), np.full((1, 2), np.nan)])
    for (kind, phase), parts in sorted(lines.items()):
        if np.isnan(np.vstack(parts)[:, 1]).all():
            continue
        dash, marker = PHASE_STYLES[phase]
        axes.plot(
            *np.vstack(parts).T,
            linestyle=dash,
            marker=marker,
            ms=2,
            lw=0.8,
            color=HISTORY_COLOURS[kind],
            label=f"{say(kind, lang)}, {say(phase, lang)}",
        )
    axes.hlines(range(count + 1), 0, columns, "0.6", linewidth=0.6)
    axes.vlines(range(columns + 1), 0, count, "0.6", linewidth=0.6)
    shares, levels = np.array([-0.5, 0, 0.5] if columns <= 6 else [0]), np.array([0, 0.5])
    xs, ys = np.add.outer(np.arange(columns) + 0.5, 0.45 * shares), np.add.outer(np.arange(count) + 0.04, 0.92 * levels)
    axes.set_xticks(xs.ravel(), [spell_drift(share * reach, whole=True) for share in shares] * columns, fontsize=6)
    axes.set_yticks(ys.ravel(), [f"{level * limit:g}" for level in levels] * count, fontsize=6)
    for place, label in enumerate(grid.column_labels):
        axes.annotate(plain(label), (place + 0.5, count), (0, 3), textcoords="offset points", ha="center")
    for place, label in enumerate(grid.row_labels):
        axes.annotate(plain(label), (columns, place + 0.5), (4, 0), textcoords="offset points", va="center")
    across = say("Drift, up to ±{} in each cell", lang).format(spell_drift(reach))
    axes.set(xlim=(0, columns), ylim=(0, count), xlabel=across, ylabel=f"{say('Largest width', lang)} (mm)")
    if lines:
        figure.legend(loc="outside lower center", ncols=3)
    return figure


Curves = dict[str, tuple[str, str]]  # the label and colour of each column


def _totals_panels(units: str, settings: Settings) -> list[tuple[str, float, Curves]]:
    """Return each panel's axis label, the factor to its unit, and its curves."""
    lang, metric = settings.lang, units == "mm"
    length, per_length = f"{say('Length', lang)} ({'m' if metric else 'px'})", 1e-3 if metric else 1
    sums = {"ever_length": ("ever cracked", "0.6"), "length": ("visible", "black")}
    hinge = {"in_hinge": ("in hinge", "0.2"), "outside_hinge": ("outside hinge", "0.6")}
    kinds = {kind: (kind, KIND_COLOURS[kind]) for kind in KINDS}
    whole, by_hinge, by_class = (
        {f"{key}_{units}": (say(label, lang), colour) for key, (label, colour) in own.items()}
        for own in (sums | kinds, hinge, {f"mainly_{kind}": (f"mainly {kind}", KIND_COLOURS[kind]) for kind in KINDS})
    )
    *known, unknown = band_names(settings.width_bands_mm)
    bands = {
        f"width_{name.replace(' ', '_')}_mm": (band_label(name, lang), colour)
        for name, colour in (*zip(known, cycle(BAND_COLOURS)), (unknown, UNKNOWN_COLOUR))
    }
    spacings = {f"{kind}_spacing_{units}": (say(kind, lang), KIND_COLOURS[kind]) for kind in KINDS[:2]}
    areas = {
        f"{kind}_{units}2": (damage_label(kind, lang), colour)
        for kind, colour in zip(DAMAGE_KINDS, (DAMAGE_COLOUR, "#9ccc65", BAR_COLOUR), strict=True)
    }
    return [
        (length, per_length, whole),
        (length, per_length, by_class),
        (length, per_length, bands),
        (length, per_length, by_hinge),
        (f"{say('Spacing', lang)} ({units})", 1, spacings),
        (f"{say('Area', lang)} ({'m²' if metric else 'px²'})", per_length**2, areas),
    ]


def _draw_totals(axes: Axes, rows: Sequence[Row], factor: float, curves: Curves) -> None:
    """Draw the last peak and the last unloaded step of each drift level, under a legend."""
    for column, (_, colour) in curves.items():
        for phase, (dash, marker) in PHASE_STYLES.items():
            own = (row for row in rows if (row["phase"] == "unloaded") == (phase == "unloaded"))
            if levels := {row["largest_drift"]: row.get(column) for row in own}:
                values, fill = factor * np.array(list(levels.values()), float), colour if phase == "peak" else "white"
                axes.plot(list(levels), values, dash, marker=marker, color=colour, mfc=fill, clip_on=False)
    keys = [Line2D([], [], color=colour, label=label) for label, colour in curves.values()]
    axes.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, columnspacing=1)


def totals_figure(rows: Sequence[Row], settings: Settings) -> Figure:
    """Lengths, spacing and damaged area against `largest_drift`. What is nil throughout is left out."""
    lang, rows = settings.lang, [row for row in rows if row["status"] == "measured"]
    every = [
        (label, factor, {column: own for column, own in curves.items() if any(row.get(column) for row in rows)})
        for label, factor, curves in _totals_panels(units_of(rows), settings)
    ]
    shown = [panel for panel in every if panel[2]] or every[:1]
    figure = new_figure(7.2, 0.3 + 2.6 * (lines := -(-len(shown) // 2)))
    panels = figure.subplots(lines, 2, sharex=True).ravel()
    for axes, (label, factor, curves) in zip(panels, shown, strict=False):
        _draw_totals(axes, rows, factor, curves)
        axes.set(ylabel=label, ylim=(0, 1.05 * axes.get_ylim()[1]))
        axes.grid(color="0.92")
        axes.tick_params(labelbottom=True)
        drift_axis(axes.xaxis, say("Largest drift so far", lang))
    panels[0].set_xlim(0, 1.05 * max((row["largest_drift"] for row in rows), default=0) or 0.01)
    for axes in panels[len(shown) :]:
        axes.remove()
    keys = [
        Line2D(
            [], [], ls=dash, marker=marker, color="0.3", mfc="0.3" if phase == "peak" else "w", label=say(phase, lang)
        )
        for phase, (dash, marker) in PHASE_STYLES.items()
        if any(row["phase"] == phase for row in rows)
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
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
    frames, areas, strokes = [], dict[str, list[np.ndarray]](), dict[Pen, list[np.ndarray]]()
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
            hatching = hatch_lines(area.polygon, width / 60, area.kind == "spall")
            areas.setdefault(area.kind, []).extend(line + offset for line in rings + hatching)
        for pen, run in styled_runs(crack_map, settings):
            strokes.setdefault(pen, []).append(
                np.array(shapely.LineString(run.points).simplify(width / 1000).coords) + offset
            )
        label = f"{crack_map.step.index if crack_map.step else number}: {step_label(crack_map, settings.lang)}"
        axes.text(offset[0] + left, offset[1] + top + 0.03 * width, label, fontsize=min(7.5, 4.3 * inches / columns))
    axes.add_collection(LineCollection(frames, colors="0.75", linewidths=0.4))
    for kind, lines in areas.items():
        axes.add_collection(LineCollection(lines, colors=area_colour(kind, settings), linewidths=0.4))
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
    keys: list[Line2D | Patch] = [
        Line2D([], [], color=pen.colour, lw=1 + pen.heavy, linestyle="--" if pen.dashed else "-", label=pen.label)
        for pen in pens
    ]
    keys += [
        Patch(
            fill=False, lw=0.6, color=area_colour(kind, settings), hatch=hatch, label=damage_label(kind, settings.lang)
        )
        for kind, hatch in zip(DAMAGE_KINDS, ("xxxx", "////", "////"), strict=True)
        if kind in areas
    ]
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4, max(1, int(inches / 1.7))))
    return figure
