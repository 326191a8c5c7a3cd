import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from scenes import SCALE, TWO_CRACKS, compare, crack, cracked_photo, save, shoot

import cracktrace
from cracktrace.jobs.again import run_again
from cracktrace.measure.summary import Vertices
from cracktrace.photo.read import read_grey
from cracktrace.review.server import create_app
from cracktrace.review.session import Session
from cracktrace.simulate.noise import beside


@pytest.fixture
def session(own_test):
    return Session(own_test[1])


@pytest.fixture
def single(photo, tmp_path):
    cracktrace.analyze(photo, tmp_path / "out", scale=SCALE)
    return Session(tmp_path / "out")


def edit(session, action, lines, name="wall", **more):
    session.add_edit({"action": action, "map": name, "lines": [np.asarray(line).tolist() for line in lines], **more})
    return session.corrected(name)[0]


def test_a_deleted_crack_is_added_again_by_two_clicks_and_measured(single):
    true = TWO_CRACKS[0]
    assert edit(single, "delete", [true.points]).length == pytest.approx(99, abs=8)  # a pore lies just beyond its tip
    found = edit(single, "add", [true.points[[0, -1]] + [0.8, -1.0]])
    recall, precision, _, _ = compare(found, TWO_CRACKS, 1.0)
    added = Vertices.of([run for run in found.runs if run.source == "review"])
    assert min(recall, precision) > 0.95
    assert np.nanmedian(added.widths) == pytest.approx(0.4, abs=0.04)


def test_split_join_reclass_and_reading(single):
    line, length = TWO_CRACKS[0].points, single.corrected()[0].length
    found = edit(single, "split", [line[[80, 90]]])
    assert sorted(sum(run.length for run in runs) for runs in found.cracks().values()) == pytest.approx(
        [80, 99, 119], abs=8
    )
    found = edit(single, "join", [line[[40, 150]]])
    assert (len(found.cracks()), found.length) == (2, pytest.approx(length))
    assert Vertices.of(edit(single, "reclass", [line[:100]], kind="boundary").runs).of_kind(
        "boundary"
    ).length == pytest.approx(100, abs=6)
    widest = Vertices.of(edit(single, "reading", [line[[150]]], value=0.9).runs).widest()
    assert (widest.width, widest.corrected) == (0.9, True)


def test_areas_are_drawn_reshaped_and_deleted(single):
    small, large = (shapely.get_coordinates(shapely.box(150, 100, right, 150)) for right in (180, 220))
    assert [(area.kind, area.area) for area in edit(single, "draw_area", [large], kind="delamination").damage] == [
        ("delamination", 3500)
    ]
    assert [(area.kind, area.area) for area in edit(single, "draw_area", [small, large], kind="spall").damage] == [
        ("spall", 1500)
    ]
    assert edit(single, "delete_area", [small]).damage == []


def test_corrections_carry_through_the_steps_where_that_makes_sense(session):
    plain = [found.length for found in session.corrected()]
    edit(session, "delete_region", [[(-5, -5), (465, -5), (465, 325), (-5, 325)]], "step01")
    edit(session, "draw_area", [[(10, 290), (40, 290), (40, 310)]], "step02", kind="delamination")
    maps = session.corrected()
    assert [found.length for found in maps[:3]] == pytest.approx([0, 0, plain[2] - plain[1]], abs=8)
    assert [any(area.kind == "delamination" for area in found.damage) for found in maps] == [
        False,
        False,
        True,
        True,
        True,
    ]


def test_corrections_survive_other_settings_and_a_new_scale(single, photo):
    edit(single, "delete", [TWO_CRACKS[0].points])
    stored = (single.results / "corrections.json").read_bytes()
    result = cracktrace.analyze(photo, single.results, scale=2 * SCALE, sensitivity=0.6)
    assert result.maps[0].length == pytest.approx(2 * 99, rel=0.08)
    assert result.tables["corrections"][0]["action"] == "delete"
    assert (single.results / "corrections.json").read_bytes() == stored


def test_edits_from_many_tabs_are_all_kept_and_each_undoes_its_own(single):
    def draw(number):
        ring = [(10 * number, 0), (10 * number + 5, 0), (10 * number, 5)]
        return Session(single.results).add_edit(
            {"action": "draw_area", "kind": "spall", "map": "wall", "lines": [ring]}
        )

    with ThreadPoolExecutor(8) as pool:
        ids = list(pool.map(draw, range(16)))
    assert sorted(ids) == list(range(1, 17))
    single.revert(ids[3], undo=True)
    assert [area.polygon.bounds[0] for area in single.corrected()[0].damage].count(30) == 0
    single.revert(ids[3], undo=False)
    assert len(single.corrected()[0].damage) == 16


def test_only_the_page_itself_is_served(single, photo):
    client, home = create_app(single.results).test_client(), "http://127.0.0.1:8123"
    cracked_photo(photo.with_name("private.png"))

    def status(path, method="GET", **options):
        return client.open(path, base_url=home, method=method, **options).status_code

    assert (
        status("/api/state"),
        status("/api/tile/1/0/-1?name=wall"),
        status("/api/photo?photo=../photos/wall.png"),
    ) == (200, 200, 200)
    assert status("/api/state", headers={"Host": "elsewhere.example:8123"}) == 403
    assert status("/api/run", "POST", json={}, headers={"Origin": "http://elsewhere.example"}) == 403
    assert status("/api/state", headers={"Sec-Fetch-Site": "cross-site"}) == 403
    assert status("/api/run", "POST", data="{}") == 415
    for path in (
        "/api/photo?photo=../photos/private.png",
        "/api/map?name=../../maps/wall",
        "/static/../server.py",
        "/corrections.json",
    ):
        assert status(path) == 404
    assert status("/api/edit", "POST", json={"action": "add", "map": "wall", "lines": [[[1, 1]]]}) == 400


def test_reviewed_maps_become_training_data_that_trains(single, photo, tmp_path):
    edit(single, "delete", [TWO_CRACKS[1].points])
    client = create_app(single.results).test_client()
    assert json.loads(client.post("/api/training-data", base_url="http://localhost:1", json={}).data)["photos"] == 1
    mask = read_grey(single.results / "training-data/masks/wall_0.png")
    assert mask[200:].any() and not mask[:200].any()
    pytest.importorskip("torch", reason="the 'train' extra is not installed")
    model = cracktrace.train(single.results / "training-data", tmp_path / "model", steps=3)
    tuned = cracktrace.analyze(photo, tmp_path / "tuned", scale=SCALE, model=model).maps[0]
    assert tuned.record["model"]["cracks"] != single.corrected()[0].record["model"]["cracks"]
    assert compare(tuned, TWO_CRACKS)[0] > 0.9


def test_a_crack_added_beside_a_pen_line_is_measured_on_the_crack(tmp_path):
    true = crack((15, 60), 5, 200, 0.25, direction=-1, pen=True)
    cracktrace.analyze(save(tmp_path / "wall.png", shoot([true])), tmp_path / "out", scale=SCALE)
    found = edit(Session(tmp_path / "out"), "add", [true.points[[0, -1]]])
    assert (found.length, found.max_width) == (pytest.approx(199, rel=0.06), pytest.approx(0.25, abs=0.06))
    assert {run.direction for run in found.runs} == {"negative"}


def test_corrections_follow_their_photo_and_no_other(single, photo, tmp_path):
    edit(single, "delete", [TWO_CRACKS[0].points])
    with pytest.raises(cracktrace.InputError, match="nothing there"):
        edit(single, "reading", [[(200, 160)]], value=1.0)
    moved = single.results.rename(tmp_path / "photos" / "moved")
    assert cracktrace.analyze(photo, moved, scale=0.52).maps[0].length < 115
    result = cracktrace.analyze(save(tmp_path / "wall.png", shoot(TWO_CRACKS, seed=3)), moved, scale=SCALE)
    assert result.maps[0].length > 280
    assert any("results of another job" in warning for warning in result.warnings)


def test_a_hand_reading_is_shown_as_one(single):
    edit(single, "reading", [TWO_CRACKS[0].points[[150]]], value=0.9)
    rows = run_again(single.results).tables["width_history"]
    (row,) = (row for row in rows if row["max_width_mm"] == 0.9)
    assert (row["status"], row["width_from"], row["corrected"]) == ("hand reading", "hand", True)


def test_an_exposed_bar_has_its_layer_and_its_quantity(single):
    edit(single, "draw_area", [[(150, 100), (200, 100), (200, 110), (150, 110)]], kind="exposed_bar")
    result = run_again(single.results)
    assert [(area.kind, area.area) for area in result.maps[0].damage] == [("exposed_bar", 500)]
    assert b"EXPOSED_BAR" in (single.results / "maps/wall.dxf").read_bytes()
    assert any("bar" in str(value) for row in result.tables["quantities"] for value in row.values())


def test_a_model_folder_of_the_first_release_still_loads(photo, tmp_path):
    torch = pytest.importorskip("torch", reason="the 'train' extra is not installed")
    from cracktrace.training.network import CrackNetwork
    from cracktrace.training.onnx_files import to_onnx

    torch.manual_seed(0)
    (tmp_path / "model").mkdir()
    blind = to_onnx(CrackNetwork(False, (8, 16, 24, 32), (1, 1, 1, 1), names_clutter=False).eval())
    for name in ("cracks", "spalls"):
        (tmp_path / "model" / f"{name}.onnx").write_bytes(blind)
    result = cracktrace.analyze(photo, tmp_path / "out", scale=SCALE, model=tmp_path / "model")
    assert (result.failures, result.maps[0].runs, result.maps[0].damage) == ([], [], [])


def test_a_stored_line_that_lies_on_ink_adds_no_second_crack(tmp_path):
    true = crack((15, 60), 5, 200, 0.4, direction=-1, pen=True)
    cracktrace.analyze(save(tmp_path / "wall.png", shoot([true])), tmp_path / "out", scale=SCALE)
    added = {"id": 1, "action": "add", "map": "wall", "photo": "../wall.png"}
    added["lines"] = [beside(true.points, 3.2, 2.0).tolist()]
    (tmp_path / "out/corrections.json").write_text(json.dumps({"format": 1, "edits": [added]}))
    (found,) = Session(tmp_path / "out").corrected()
    assert (len(found.cracks()), found.length) == (1, pytest.approx(199, rel=0.06))
    assert found.max_width == pytest.approx(0.4, abs=0.06)
    assert {run.direction for run in found.runs} == {"negative"}


def test_checking_directing_overruling_and_taking_back(single):
    line, cell = TWO_CRACKS[0].points, [(0, 0), (120, 0), (120, 70), (0, 70)]
    assert [run.checked for run in edit(single, "check", [line]).runs] == [True, False]
    assert [run.direction for run in edit(single, "direct", [line], kind="negative").runs] == ["negative", None]
    vertices = Vertices.of(edit(single, "overrule", [cell], kind="flexural", value=0.15).runs)
    inside, outside = (vertices.inside(shapely.box(left, 0, left + 118, 70)).widest() for left in (0, 122))
    assert (inside.width, inside.width_from, outside.width) == (0.15, "hand", pytest.approx(0.4, abs=0.08))
    before = edit(single, "delete", [TWO_CRACKS[1].points]).length
    assert edit(single, "add", [[(20, 150), (120, 150)]], as_given=True).length == pytest.approx(before + 100)
