"""A loading test's figures and the numbers behind them."""

import numpy as np
import pytest
import shapely

from cracktrace.crackmap import CrackMap, Damage, Grid, Run, Step, with_spalls_on_top
from cracktrace.export import histories
from cracktrace.export.figure_plans import plan_figures
from cracktrace.export.plotting import paper_style
from cracktrace.export.sheet import steps_sheet
from cracktrace.measure.layout import Layout
from cracktrace.settings import Settings
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.catalogue import build_tables

GRID = Grid((200, 200), (200,))


def line(left, right, width, crack=1, kind="flexural", y=100.0):
    points = np.column_stack([np.arange(left, right + 1.0), np.full(right - left + 1, y)])
    return Run(points, np.full(len(points), width), np.full(len(points), 0.01), crack, kind, direction="positive")


def loading_test(widest=1.2, **settings):
    """Two cracks that join, close, and go partly under a spall. The last step is at a lower drift."""
    joined = [line(0, 200, 0.12), line(200, 300, 0.1, kind="shear"), line(0, 100, 0.05, 2, y=30)]
    patch = shapely.box(49.5, 80, 99.5, 120)
    steps = [
        ("1/200", 0.005, "peak", [line(0, 100, 0.3), line(220, 300, widest, 2, "shear")], []),
        ("1/100", 0.01, "peak", joined, []),
        ("1/400", 0.0025, "unloaded", joined, [Damage(patch), Damage(patch.buffer(-15), "exposed_bar")]),
    ]
    maps = [
        CrackMap(f"s{n}", "mm", GRID.outline, runs, areas, GRID, f"s{n}.jpg", "", Step(n, *at, 1, phase, "positive"))
        for n, (*at, phase, runs, areas) in enumerate(steps)
    ]
    for own in maps:
        own.record["views"] = []
    layout = Layout(grid=GRID, areas={"right": shapely.box(200, 0, 400, 200)})
    return Analysis("test", "wall", Settings(**settings), {"": layout}, list(map(with_spalls_on_top, maps)))


def figure(analysis, name):
    drawn_by, arguments = plan_figures(analysis, build_tables(analysis))[name]
    return getattr(histories, drawn_by.split(".")[1])(*arguments)


def test_totals_count_what_spalls_hide_and_whole_cracks_by_their_dominant_kind():
    tables = build_tables(loading_test())
    before, _, last, right = tables["totals"][2:]
    assert (last["length_mm"], last["ever_length_mm"]) == pytest.approx((350, 400), abs=2)
    assert (before["ever_length_mm"], right["ever_length_mm"]) == (400, 100)
    assert (before["shear_mm"], before["mainly_shear_mm"], before["mainly_flexural_mm"]) == (100, 0, 400)
    whole = [row for row in tables["width_history"] if (row["area"], row["kind"]) == ("all", "shear")]
    assert [row["dominant_kind"] for row in whole] == ["shear", "flexural", "flexural"]


@pytest.mark.parametrize(("widest", "setting", "top"), [(1.2, None, 2), (7.3, None, 7.5), (7.3, 1.0, 1)])
def test_the_width_axis_is_2_mm_where_the_data_fit_and_can_be_set(widest, setting, top):
    analysis = loading_test(widest, width_axis_mm=setting)
    panels = [*figure(analysis, "width_all").axes, *figure(analysis, "width_right").axes]
    assert {axes.get_ylim() for axes in panels} == {(0, top)}
    assert len({axes.get_xlim() for axes in panels}) == 1
    assert [text.get_text() for text in panels[1].texts] == ["↑7.3"] * (widest > top)
    assert figure(analysis, "cells").axes[0].get_yticklabels()[1].get_text() == f"{top / 2:g}"


@pytest.mark.parametrize("lang", ["en", "ja"])
def test_totals_run_against_drift_under_legends_that_cover_nothing(lang):
    with paper_style():
        drawn = figure(loading_test(lang=lang), "totals")
        drawn.draw_without_rendering()
    assert {x for curve in drawn.axes[0].lines for x in curve.get_xdata()} == {0.005, 0.01}
    for legend in [*drawn.legends, *(axes.get_legend() for axes in drawn.axes)]:
        assert not any(legend.get_window_extent().overlaps(axes.bbox) for axes in drawn.axes)
        assert not any("_" in text.get_text() for text in legend.texts)


def test_the_drawing_of_all_steps_labels_each_crack_with_its_largest_width_though_ids_change():
    sheet = steps_sheet(loading_test().maps, Settings(), "wall")
    assert {text.text for text in sheet.texts if text.layer.name == "WIDTHS"} >= {"C1 1.20", "C2 0.05"}
