"""A correction means the crack or the area, and not its pixels."""

import io
import json
import os
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from reviewer import Reviewer, box, length_of, lines_of
from scenes import SCALE, TWO_CRACKS, crack, plain_map, rows_of, save, shoot, straight_run

import cracktrace
from cracktrace import polyline
from cracktrace.corrections import store
from cracktrace.corrections.replay import apply_corrections
from cracktrace.corrections.store import Edit
from cracktrace.crackmap import Damage, Step
from cracktrace.measure.layout import Layout
from cracktrace.rectify.mapping import by_scale
from cracktrace.settings import Settings
from cracktrace.simulate.noise import beside


def corrected(steps, *edits, damage=None):
    """Apply edits, each (step, action, lines, more), to the runs of some steps."""
    view = {"window": None, "mapping": by_scale((1000, 800), 0.5).to_json(), "pixel": 0.5, "narrowest": None}
    record = {"settings": Settings().model_dump(mode="json"), "layout": Layout().to_json()}
    maps = [
        replace(
            plain_map(runs, damage[n] if damage else (), str(n), step=Step(n, "1/100", 0.01, 1, "peak", "positive")),
            record=record | {"views": [view | {"photo": f"{n}.jpg", "photo_id": str(n)}]},
        )
        for n, runs in enumerate(steps)
    ]
    made = [
        Edit(
            id=number, action=action, map=str(n), photo_id=str(n), lines=[np.asarray(x).tolist() for x in lines], **more
        )
        for number, (n, action, lines, more) in enumerate(edits, 1)
    ]
    return apply_corrections(maps, made, Path(), None)[0]


def run(left, right, crack, born, y=50, **more):
    return straight_run((left, y), (right, y), crack=crack, first_step=born, **more)


def test_a_deleted_crack_goes_in_every_step_with_its_growth_but_not_with_a_crack_that_it_meets():
    steps = [
        [run(0, 30, 2, 0), run(300, 400, 1, 0)],
        [run(0, 30, 2, 0), run(30, 60, 2, 1), run(300, 400, 1, 0)],
        [run(0, 30, 2, 0), run(30, 60, 2, 1), run(60, 200, 2, 2), run(220, 300, 1, 2), run(300, 400, 1, 0)],
        [run(0, 30, 1, 0), run(30, 60, 1, 1), run(60, 180, 1, 2), run(180, 300, 1, 2), run(300, 400, 1, 0)],
    ]
    named = [own.points for own in steps[1][:2]]
    assert [m.length for m in corrected(steps, (1, "delete", named, {}))] == pytest.approx([100, 100, 180, 220])
    directed = corrected(steps, (1, "direct", named, {"kind": "negative"}))
    assert [sum(r.length for r in m.runs if r.direction) for m in directed] == pytest.approx([30, 60, 200, 180])
    stretch = corrected(steps, (1, "delete", named[1:], {}))
    assert [m.length for m in stretch] == pytest.approx([130, 130, 350, 370])


def test_a_close_neighbour_stays_and_a_line_that_has_moved_onto_its_crack_goes():
    steps = [
        [run(0, 100, 1, 0, y=52)],
        [run(0, 100, 1, 0, y=52), run(0, 100, 2, 1)],
        [run(0, 100, 1, 0, y=52), run(0, 100, 2, 1, y=46)],
    ]
    maps = corrected(steps, (1, "delete", [steps[1][1].points], {}))
    assert [[(r.crack, round(r.length)) for r in m.runs] for m in maps] == [[(1, 100)]] * 3


def test_a_deleted_crack_goes_also_where_a_spall_hid_it_from_the_reviewer():
    steps, spall = [[run(0, 100, 1, 0)]] * 2, Damage(shapely.box(60, 0, 200, 100))
    (shown,) = corrected(steps, damage=[[], [spall]])[1].runs
    assert [m.length for m in corrected(steps, (1, "delete", [shown.points], {}), damage=[[], [spall]])] == [0, 0]


def test_a_piece_joins_the_crack_that_it_continues_and_yields_to_what_is_found_later():
    steps = [[run(0, 50, 1, 0)], [run(0, 50, 1, 0)], [run(0, 50, 1, 0), run(70, 150, 2, 2)]]
    piece, branch = (
        polyline.resample(np.array(line, float), 1) for line in ([(53, 50), (100, 50)], [(25, 51), (25, 90)])
    )
    maps = corrected(steps, (1, "add", [piece], {}), (1, "add", [branch], {}))
    lengths = [{crack: sum(r.length for r in runs) for crack, runs in m.cracks().items()} for m in maps]
    assert lengths == [{1: 50}, pytest.approx({1: 97, 1002: 39}), pytest.approx({1: 147, 1002: 39}, abs=1.5)]
    assert sum(r.length for r in maps[2].runs if r.source == "photo" and r.first_step == 1) == pytest.approx(30, abs=2)


def test_a_join_draws_no_crack_across_what_had_not_yet_cracked():
    early, late = [run(0, 20, 1, 0), run(100, 120, 2, 0)], [run(20, 55, 1, 1), run(65, 100, 2, 1)]
    maps = corrected([early, early + late], (1, "join", [[(10, 50), (110, 50)]], {}))
    assert [(list(m.cracks()), m.length) for m in maps] == [([1], 40), ([1], pytest.approx(120))]


def areas_of(crack_map):
    return sorted((area.kind, round(area.area)) for area in crack_map.damage)


def test_changing_an_area_leaves_the_others_and_its_own_holes():
    spall = Damage(shapely.box(20, 20, 60, 60) - shapely.box(45, 45, 55, 55))
    loose, bar = (
        Damage(shapely.box(0, 0, 80, 80) - spall.polygon.envelope, "delamination"),
        Damage(shapely.box(25, 25, 55, 30), "exposed_bar"),
    )
    damage = [[Damage(shapely.box(20, 20, 30, 30))], [spall, loose, bar]]

    def after(action, lines, **more):
        return [areas_of(m) for m in corrected([[], []], (1, action, lines, more), damage=damage)]

    assert after("delete_area", [box(0, 0, 80, 80)]) == [[("spall", 100)], [("exposed_bar", 150), ("spall", 1500)]]
    assert after("delete_area", [box(20, 20, 60, 60)]) == [[], [("delamination", 4800), ("exposed_bar", 150)]]
    assert after("draw_area", [box(22, 20, 60, 60), box(20, 20, 60, 60)], kind="spall") == [
        [("spall", 80)],
        [("delamination", 4800), ("exposed_bar", 150), ("spall", 1420)],
    ]
    assert after("draw_area", [box(40, 45, 55, 55), box(45, 45, 55, 55)], kind="spall", hole=True)[1][2] == (
        "spall",
        1450,
    )


@pytest.mark.parametrize("bounds", [(10, 10, 100, 100), (50, 30, 100, 50)])
def test_deleting_a_drawn_spall_leaves_the_real_one_that_came_later(bounds):
    damage = [[], [Damage(shapely.box(20, 20, 60, 60))]]
    edits = [(0, action, [box(*bounds)], {"kind": "spall"}) for action in ("draw_area", "delete_area")]
    assert len(corrected([[], []], edits[0], damage=damage)[1].damage) == 1
    assert [areas_of(m) for m in corrected([[], []], *edits, damage=damage)] == [[], [("spall", 1600)]]


def test_nothing_is_drawn_off_the_face_or_in_an_ignored_region():
    line = polyline.resample(np.array([(100.0, 50), (300, 50)]), 1)
    (found,) = corrected(
        [[]],
        (0, "ignore", [box(200, 0, 400, 100)], {}),
        (0, "draw_area", [box(-300, -300, 50, 50)], {"kind": "spall"}),
        (0, "add", [line], {}),
    )
    assert (areas_of(found), found.length) == ([("spall", 2500)], pytest.approx(100, abs=1))


def test_a_reading_whose_line_has_gone_does_not_move_to_a_neighbour():
    (found,) = corrected([[run(0, 100, 1, 0)]], (0, "reading", [[(50, 58)]], {"value": 3.0}))
    assert found.max_width == 0.3


@pytest.fixture
def page(photo, tmp_path):
    cracktrace.analyze(photo, tmp_path / "out", scale=SCALE)
    return Reviewer(tmp_path / "out")


def widths_of(features):
    return np.concatenate([np.array(feature["properties"]["widths"], float) for feature in features])


def test_one_click_traces_a_crack_both_ways_and_stops_where_it_is_on_the_map(page):
    true = TWO_CRACKS[0].points
    click = {"map": "wall", "points": [(true[120] + [0.5, -1]).tolist()], "slack": 2}
    assert page.post("trace", **click).json == {"line": None, "why": "This line is on the map already."}
    page.edit("wall", "delete", [true[60:]])
    preview = np.array(page.post("trace", **click).json["line"])
    assert (
        shapely.LineString(preview).hausdorff_distance(shapely.LineString(true[60:])) < 8
    )  # a pore lies beyond its tip
    page.edit("wall", "add", [click["points"]], slack=2)
    runs = page.cracks("wall")[1]
    assert (len(page.cracks("wall")), length_of(runs)) == (2, pytest.approx(199, abs=8))
    assert np.nanmedian(widths_of(f for f in runs if f["properties"]["source"] == "review")) == pytest.approx(
        0.4, abs=0.04
    )


@pytest.mark.parametrize(("direction", "name"), [(1, "positive"), (-1, "negative")])
def test_an_added_pen_line_gets_its_pen_s_direction_and_no_width(tmp_path, direction, name):
    marked = [crack((15, y), 5, 200, 0.0, seed=y, direction=direction, pen=True) for y in (40, 110)]
    cracktrace.analyze(save(tmp_path / "wall.png", shoot(marked)), tmp_path / "out", scale=SCALE)
    found = tmp_path / "out/.cracktrace/found/wall.geojson"
    stored = json.loads(found.read_text())
    stored["features"], stored["cracktrace"]["views"][0]["ink"] = [], []  # as if it had been missed
    found.write_text(json.dumps(stored))
    page = Reviewer(tmp_path / "out")
    page.edit("wall", "add", [beside(marked[0].points, 3.2, 2.0)[[100]]], slack=2)
    (runs,) = page.cracks("wall").values()
    assert length_of(runs) == pytest.approx(199, rel=0.06) and np.isnan(widths_of(runs)).all()
    assert {(run["properties"]["direction"], *set(run["properties"]["why_unknown"])) for run in runs} == {
        (name, "under ink")
    }


@pytest.mark.parametrize(("action", "why"), [("ink", "under ink"), ("unknown", "overruled")])
def test_a_width_can_be_rejected(page, tmp_path, action, why):
    page.edit("wall", action, lines_of(page.cracks("wall")[1]))
    page.post("run")
    first, second = rows_of(tmp_path / "out/tables/cracks.csv")
    assert (first["max_width_mm"], first["why_unknown"], first["corrected"]) == ("", why, "yes")
    assert float(second["max_width_mm"]) == pytest.approx(0.2, abs=0.06)


def test_a_reading_entered_again_replaces_the_first_until_it_is_undone(page, tmp_path):
    line = TWO_CRACKS[0].points
    page.edit("wall", "reading", [line[[100]]], value=4.5)
    second = page.edit("wall", "reading", [line[[106]]], value=0.45)
    page.post("run")
    assert [row["known_mm"] for row in rows_of(tmp_path / "out/tables/readings.csv")] == ["0.45"]
    assert np.nanmax(widths_of(page.cracks("wall")[1])) < 0.6 and [r[2] for r in page.map("wall")["readings"]] == [0.45]
    assert [edit["replaced"] for edit in page.state()["edits"]] == [True, False]
    page.post(f"undo/{second}")
    assert np.nanmax(widths_of(page.cracks("wall")[1])) == 4.5 and [r[2] for r in page.map("wall")["readings"]] == [4.5]


def test_a_stored_reading_that_was_entered_again_is_replaced_too(page, tmp_path):
    edits = [
        {
            "id": number,
            "action": "reading",
            "map": "wall",
            "photo": "../photos/wall.png",
            "value": value,
            "lines": [[point]],
        }
        for number, value, point in zip((1, 2), (4.5, 0.45), TWO_CRACKS[0].points[[100, 103]].tolist(), strict=True)
    ]
    (tmp_path / "out/corrections.json").write_text(json.dumps({"format": 2, "edits": edits, "next_id": 3}))
    assert np.nanmax(widths_of(page.cracks("wall")[1])) < 0.6


def test_a_lasso_s_edits_are_undone_and_redone_as_one(page):
    edits = [
        {"action": "delete", "lines": [x.tolist() for x in lines_of(runs)]} for runs in page.cracks("wall").values()
    ]
    first = page.post("edit", map="wall", edits=edits).json["id"]
    assert page.cracks("wall") == {} and [edit["cracks"] for edit in page.state()["edits"]] == [[1], [2]]
    page.post(f"undo/{first + 1}")
    assert len(page.cracks("wall")) == 2
    page.post(f"redo/{first}")
    assert page.cracks("wall") == {}


def test_the_find_that_sets_a_largest_width_is_to_be_checked_before_a_longer_one(tmp_path):
    cracks = [
        crack((15, 30), 5, 200, 0.25),
        crack((15, 80), 5, 170, 0.25, seed=1),
        crack((60, 130), 5, 60, 0.9, seed=2),
    ]
    cracktrace.analyze(save(tmp_path / "wall.png", shoot(cracks)), tmp_path / "out", scale=SCALE, black_ink=False)
    page = Reviewer(tmp_path / "out")
    finds, found = page.map("wall")["to_check"], page.cracks("wall")
    assert [length_of(found[find["crack"]]) for find in finds] == pytest.approx([60, 200, 170], abs=10)
    assert [find["figure"] for find in finds] == ["width", "length", "length"]


def test_downloads_are_the_outputs_in_the_page_s_language(page, tmp_path):
    japanese = Reviewer(tmp_path / "out", "ja")
    japanese.post("run")
    assert japanese.state()["lang"] == "ja" and "ひび割れ" in japanese.get("/report.html").text
    files = page.map("wall")["downloads"]
    assert sorted(files.values()) == ["maps/wall.dxf", "maps/wall.jww", "results.zip", "tables.xlsx"]
    assert page.get("/download/maps/wall.dxf").data == (tmp_path / "out/maps/wall.dxf").read_bytes()
    names = zipfile.ZipFile(io.BytesIO(page.get("/download/results.zip").data)).namelist()
    assert {"report.html", "maps/wall.jww", "tables/cracks.csv"} <= set(names)
    assert [page.get(f"/download/{name}").status_code for name in (".cracktrace/job.json", "../photos/wall.png")] == [
        404,
        404,
    ]


def test_results_are_stale_once_the_project_or_a_set_up_has_changed(own_test):
    project, out = own_test
    page, steps = Reviewer(out), project.with_name("steps.csv")
    page.edit("step01", "draw_area", [box(5, 5, 20, 20)], kind="spall")
    assert (page.state()["stale"], page.state()["outdated"]) == (False, True)
    steps.write_bytes((text := steps.read_bytes()).replace(b"1/300", b"1/400"))
    assert page.state()["stale"]
    steps.write_bytes(text)
    clicks = {"photo": "../wall/step00.jpg", "lines_px": [[[100, 700], [1000, 700], [1000, 90], [100, 90]]]}
    number = page.post("edit", map="step00", action="corners", size=[460, 320], **clicks).json["id"]
    assert page.state()["stale"]
    page.post(f"undo/{number}")
    assert not page.state()["stale"]


def test_a_set_up_that_was_run_and_then_undone_leaves_the_results_stale(page):
    clicks = {"photo": "../photos/wall.png", "lines_px": [[[0, 0], [100, 0]]]}
    number = page.post("edit", map="wall", action="length", value=80, **clicks).json["id"]
    page.post("run")
    assert not page.state()["outdated"]
    page.post(f"undo/{number}")
    page.edit("wall", "draw_area", [box(5, 5, 20, 20)], kind="spall")
    assert page.state()["stale"]


def test_outputs_that_an_earlier_release_corrected_are_to_be_updated(tmp_path):
    stored = shutil.copytree(Path(__file__).parent / "formats/2/loading-test", tmp_path / "test")
    assert Reviewer(stored / "results").state()["outdated"]


def test_a_read_only_folder_opens_for_looking(page, tmp_path, monkeypatch):
    page.edit("wall", "delete", [TWO_CRACKS[1].points])

    def refuse(*_, **__):
        raise PermissionError(13, "Read-only file system")

    monkeypatch.setattr(store.FileLock, "acquire", refuse)  # permissions do not bind the superuser
    monkeypatch.setattr(os, "access", lambda *_: False)
    looking = Reviewer(tmp_path / "out")
    assert "read-only" in looking.state()["read_only"] and len(looking.cracks("wall")) == 1
    assert "read-only" in looking.try_edit("wall", "delete", [TWO_CRACKS[0].points]).json["error"]


def test_the_page_bears_a_run_that_replaces_its_maps(page, photo, tmp_path):
    page.edit("wall", "delete", [TWO_CRACKS[1].points])
    length = length_of(page.cracks("wall")[1])
    for name in ("left-out/wall.geojson", ".cracktrace/found/wall.geojson"):
        (tmp_path / "out" / name).unlink()
    assert page.state()["maps"] and length_of(page.cracks("wall")[1]) == length
    cracktrace.analyze(photo, tmp_path / "out", scale=2 * SCALE)
    assert [length_of(runs) for runs in page.cracks("wall").values()] == [pytest.approx(2 * length, rel=0.02)]


@pytest.mark.parametrize("hand_first", [False, True])
def test_the_page_lists_the_widths_that_the_history_reports_from_a_table_of_readings(own_test, hand_first):
    project, out = own_test
    rows = ["step,cell,kind,width", "3,ア-1,flexural,2.5", "3,イ-3,shear,0.35", "3,イ-2,,0.15"]
    project.with_name("form.csv").write_text("\n".join(rows), encoding="utf-8")
    project.write_text('readings = "form.csv"\n' + project.read_text())
    history = cracktrace.run(project, out, jobs=1, hand_first=hand_first).tables["width_history"]
    reported = {
        (r["area"], r["kind"]): r["max_width_mm"] for r in history if r["step"] == 3 and r["max_width_mm"] is not None
    }
    listed = {
        (r["area"], r["kind"]): r["max_width_mm"] for r in Reviewer(out).map("step03")["widest"] if "max_width_mm" in r
    }
    assert listed == reported and listed["イ-3", "shear"] == 0.35
