"""Which figures a loading test gets. matplotlib is slow to import, so only the process that draws them does that."""

from collections.abc import Iterator
from importlib import import_module
from itertools import accumulate
from typing import Any

from cracktrace.export.style import safe_name
from cracktrace.language import say
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.derived import first_appearances, step_places
from cracktrace.tabulate.histories import hand_and_photo
from cracktrace.tabulate.tables import Row

Plan = tuple[str, tuple[Any, ...]]  # the module and function that draw a figure, and all that it is drawn from


def _marked_steps(analysis: Analysis) -> tuple[list[int], dict[int, list[str]]]:
    """Return the rows of the load record that were photographed, and what first appeared at some of them."""
    places = [at for face in analysis.layouts for at in step_places(analysis, face).values() if at is not None]
    firsts: dict[int, list[str]] = {}
    for kind, (crack_map, _) in first_appearances(analysis).items():
        if crack_map.step and (at := step_places(analysis, crack_map.face)[crack_map.step]) is not None:
            firsts.setdefault(at, []).append("first spall" if kind == "spall" else f"first {kind} crack")
    return places, firsts


def _figures(analysis: Analysis, tables: dict[str, list[Row]]) -> Iterator[tuple[str, Plan]]:
    settings, pairs = analysis.settings, list[Row]()
    for face, layout in analysis.layouts.items():
        maps = analysis.of_face(face)
        history, totals, gauges, parts = (
            [row for row in tables.get(name, []) if row.get("face", "") == face]
            for name in ("width_history", "totals", "gauges", "drift_parts")
        )
        pairs += hand_and_photo(history, layout.grid.cells() if layout.grid else ())
        if len(maps) + sum(gap.face == face and bool(gap.readings) for gap in analysis.gaps) < 2:
            continue
        units, whole = maps[0].units if maps else "mm", [row for row in history if row["area"] == "all"]
        if any(f"max_slip_{units}" in row for row in whole):
            yield safe_name("slip", face), ("motion_figures.slip_figure", (whole, units, settings.lang))
        if any(row["strain"] for row in gauges):
            yield safe_name("gauges", face), ("motion_figures.gauge_figure", (gauges, units, settings.lang))
        if any(row.get("total_rad") for row in parts):
            yield safe_name("drift_parts", face), ("motion_figures.drift_figure", (parts, settings.lang))
        for number, area in enumerate(["all", *layout.areas, *(member.name for member in layout.members)]):
            title = " ".join(filter(None, (face, area if number else say("whole face", settings.lang))))
            own = [row for row in history if row["area"] == area]
            yield safe_name("width", face, area), ("histories.width_figure", (own, title, settings))
        if layout.grid:
            yield safe_name("cells", face), ("histories.cell_figure", (history, layout.grid, settings))
        if len(maps) < 2:
            continue
        steps = {row["step"]: abs(row["drift_rad"]) for row in whole}
        reached = dict(zip(steps, accumulate(steps.values(), max), strict=True))
        sums = [row | {"largest_drift": reached[row["step"]]} for row in totals if row["area"] == "all"]
        yield safe_name("totals", face), ("histories.totals_figure", (sums, settings))
        yield safe_name("steps", face), ("histories.sheet_figure", (maps, settings))
    if analysis.load:
        yield (
            "load",
            (
                "figures.load_figure",
                (*analysis.load, *_marked_steps(analysis), tables.get("skeleton", []), settings.lang),
            ),
        )
    if any(row["photo_mm"] is not None for row in tables.get("readings", [])):
        yield "readings", ("figures.readings_figure", (tables["readings"], settings.lang))
    if pairs:
        yield "readings_largest", ("figures.hand_figure", (pairs, settings.lang))
    if analysis.section and "crack_length" in tables:
        yield "crack_length", ("figures.model_figure", (tables["crack_length"], analysis.section, settings.lang))


def plan_figures(analysis: Analysis, tables: dict[str, list[Row]]) -> dict[str, Plan]:
    """Return the figures by name, not yet drawn."""
    plans: dict[str, Plan] = {}
    for name, plan in _figures(analysis, tables):
        plans[f"{name}_{len(plans)}" if name.casefold() in map(str.casefold, plans) else name] = plan
    return plans


def figure_bytes(drawn_by: str, arguments: tuple[Any, ...]) -> bytes:
    from cracktrace.export.plotting import paper_style, svg_bytes

    module, function = drawn_by.split(".")
    with paper_style():
        return svg_bytes(getattr(import_module(f"cracktrace.export.{module}"), function)(*arguments))
