"""Starting from a folder of photos."""

import re
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import save, shoot

from cracktrace.corrections.store import Corrections, Edit, read_corrections, save_corrections
from cracktrace.detect.pens import ink_at
from cracktrace.errors import InputError
from cracktrace.inputs.paste import read_pasted
from cracktrace.inputs.project import read_project
from cracktrace.inputs.rewrite import StepsTable
from cracktrace.inputs.seen import mark_seen
from cracktrace.inputs.steps import read_steps
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.proportions import stretch
from cracktrace.rectify.propose import propose_grid
from cracktrace.review.server import create_app

HERE = "http://127.0.0.1"
PROJECT = """# Specimen W-3, cast in May
axis = "vertical"  # it stands upright
# the grid was checked with a tape
[grid]
columns = [150, 200]  # from the west
rows = [140, 180]
"""
STEPS = "# logged by the night shift\nphoto,drift,備考\na.png,0,before\n# the jack slipped here\nb.png,R=1/400,again\n"


@pytest.fixture
def folder(tmp_path):
    for name in "abc":
        save(tmp_path / "test" / f"{name}.png", np.full((40, 60, 3), 128, np.uint8))
    (tmp_path / "test/project.toml").write_text(PROJECT)
    (tmp_path / "test/steps.csv").write_text(STEPS, encoding="cp932")
    mark_seen(tmp_path / "test/project.toml", ["a.png", "b.png", "c.png"])
    return tmp_path / "test"


def draft(client, **changes):
    state = client.get("/api/start", base_url=HERE).json
    kept = {key: state[key] for key in ("pens", "cracks_marked", "steps", "programme")}
    return kept | {"face": None, "axis": "vertical", "lang": "en"} | changes


def test_saving_keeps_the_users_comments_and_columns(folder):
    client = create_app(folder).test_client()
    assert client.post("/api/start/save", json=draft(client), base_url=HERE).status_code == 200
    assert (folder / "project.toml").read_text() == PROJECT and (folder / "steps.csv").read_text("cp932") == STEPS
    steps = [*draft(client)["steps"], {"photo": "c.png", "drift": "-1/400", "cycle": "1", "phase": ""}]
    face = {"photo": "b.png", "grid": {"columns": [150, 210], "rows": [140, 180]}}
    client.post(
        "/api/start/save", json=draft(client, steps=steps, face=face, axis="horizontal", lang="ja"), base_url=HERE
    )
    project, text = (
        read_project(folder, {}),
        (folder / "project.toml").read_text() + (folder / "steps.csv").read_text("utf-8"),
    )
    assert (project.spec.grid.columns, project.spec.axis, project.settings.lang) == ((150, 210), 0, "ja")
    assert [stage.step.drift for stage in project.stages] == ["0", "1/400", "-1/400"]
    said = [
        "cast in May",
        "stands upright",
        "with a tape",
        "from the west",
        "night shift",
        "jack slipped",
        "備考",
        "again",
    ]
    assert [words for words in said if words not in text] == []


def test_every_route_is_guarded(folder, tmp_path):
    app = create_app(folder)
    client, outside = app.test_client(), save(tmp_path / "secret.png", np.zeros((40, 60, 3), np.uint8))
    (folder / "notes.txt").write_text("private")
    for rule in app.url_map.iter_rules():
        path = re.sub(r"<any\((\w+)[^>]*>|<[^>]*>", lambda part: part[1] or "1", rule.rule)
        method = min(rule.methods - {"HEAD", "OPTIONS"})
        for base, headers in (("http://other.example", {}), (HERE, {"Origin": "http://other.example"})):
            assert client.open(path, method=method, base_url=base, headers=headers, json={}).status_code == 403
        assert method == "GET" or client.post(path, base_url=HERE, data="{}").status_code == 415
    for name in ("../secret.png", str(outside), "notes.txt", "project.toml"):
        for route in ("start/thumbnail", "start/photo", "tile/0/0/-1"):
            assert client.get(f"/api/{route}", query_string={"own": name}, base_url=HERE).status_code == 404
        steps = [{"photo": name, "drift": "0", "cycle": "", "phase": ""}]
        assert client.post("/api/start/save", json=draft(client, steps=steps), base_url=HERE).status_code == 404


def test_a_table_outside_the_folder_is_not_written(folder, tmp_path):
    shutil.move(folder / "steps.csv", tmp_path / "theirs.csv")
    (folder / "project.toml").write_text('steps = "../theirs.csv"\n' + PROJECT)
    client = create_app(folder).test_client()
    client.post("/api/start/save", json=draft(client, steps=draft(client)["steps"][:1]), base_url=HERE)
    assert (tmp_path / "theirs.csv").read_text("cp932") == STEPS and len(read_project(folder, {}).stages) == 1


def post(client, route, body):
    return client.post(f"/api/start/{route}", json=body, base_url=HERE)


def loaded(client):
    """A draft as the page makes it, which says what it was made from."""
    state, unchanged = client.get("/api/start", base_url=HERE).json, draft(client)
    choices = {key: unchanged[key] for key in ("axis", "pens", "cracks_marked", "programme")}
    return unchanged | {"loaded": choices | {"steps": state["saved_steps"], "photos": state["photos"]}}


def step(photo, drift, **more):
    return {"photo": photo, "drift": drift, "cycle": "", "phase": ""} | more


def drifts(folder):
    return [(stage.shots[0].label, stage.step.drift) for stage in read_project(folder, {}).stages]


PHOTOS = ["a.png", "b.png", "c.png"]


def pasted(text, start="drift", first=0):
    return read_pasted(text, PHOTOS, PHOTOS[first:], ["drift", "cycle", "phase"], start, "Pasted").cells


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0\r\n1/400\r\n-0,25%\r\n", ["0", "1/400", "-0,25%"]),
        ("0\n\n1/200\n", ["0", "", "1/200"]),
        ("Drift\n\n1/400\n1/200", ["", "1/400", "1/200"]),
        ("cycle\tdrift (%)\n0\t0\n1\t0.01\n1\t0.75", ["0", "1/10000", "0.75%"]),
        ("W1\n変形角\t加力方向\n×10^-3rad\t\n0\t\n2.5\t正\n2.5\t負", ["0", "1/400", "-1/400"]),
        ("C.PNG\t1/400②\t負\nD:\\test\\b.png\t1/400\t+\na\t0\t", ["0", "1/400", "-1/400②"]),
        ("photo,drift\na.png,0\nb.png,1/400\nc.png,\n", ["0", "1/400", ""]),
    ],
)
def test_pasted_drifts_reach_their_photos_with_their_sign_and_unit(text, expected):
    assert [pasted(text)[photo]["drift"] for photo in PHOTOS] == expected


def test_pasted_cells_fill_the_columns_from_where_they_were_pasted():
    assert pasted("2\t除荷\n3\tpeak\n4\tpeak", "cycle", 1) == {
        "b.png": {"cycle": "2", "phase": "unloaded"},
        "c.png": {"cycle": "3", "phase": "peak"},
    }


@pytest.mark.parametrize(
    ("text", "told"),
    [("0\n0.25", "Pasted, row 2: .*percentage or radians"), ("a\t0\na\t1/50", "row 2: a.png is also in row 1")],
)
def test_a_paste_is_refused_as_a_file_would_be(text, told):
    with pytest.raises(InputError, match=told):
        pasted(text)


@given(st.lists(st.tuples(st.integers(0, 1500), st.sampled_from(["正", "負", "+", "-"])), min_size=3, max_size=3))
@settings(max_examples=15)
def test_pasted_and_saved_steps_are_those_of_the_same_table_as_a_file(tmp_path_factory, rows):
    folder = tmp_path_factory.mktemp("paste")
    lines = [f"{photo}\t{(size + 1) / 100}\t{way}" for photo, (size, way) in zip(PHOTOS, rows, strict=True)]
    (folder / "file.csv").write_text(text := "\n".join(["photo\tdrift (%)\tdirection", *lines]), "utf-8")
    StepsTable().write(folder / "saved.csv", [step(photo, **cells) for photo, cells in pasted(text).items()])
    direct, saved = (read_steps(folder / name, folder, {"": []}, False)[0] for name in ("file.csv", "saved.csv"))
    assert [stage.step for stage in saved] == [stage.step for stage in direct]


SQUARE = [[5, 5], [55, 5], [55, 35], [5, 35]]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"steps": [step("a.png", "0"), step("b.png", "0.25")]}, "b.png: the drift '0.25' may be a percentage"),
        (
            {"steps": [step("a.png", "1/400"), step("b.png", "0", phase="initial")]},
            "b.png: an initial step comes after",
        ),
        ({"steps": [step("a.png", "0", cell="Z-9")]}, "a.png: cell 'Z-9' is not in the grid"),
        ({"programme": {"drifts": ["steep"]}}, "'steep' is not a drift"),
        ({"axis": 720}, "the axis is"),
        ({"face": {"photo": "a.png", "corners": SQUARE}}, "needs `size`"),
        ({"face": {"photo": "a.png", "corners": [[0, 0], [9, 9], [20, 20], [30, 30]], "size": [5, 3]}}, "convex"),
        ({"face": {"photo": "b.png", "scale": 0.5}}, "first step's photo"),
        ({"face": {"photo": "c.png", "grid": {"columns": [1], "rows": [1]}}}, "c.png, which is left out"),
    ],
)
def test_what_a_run_would_refuse_is_not_saved(folder, changes, told):
    client, before = create_app(folder).test_client(), {path: path.read_bytes() for path in folder.iterdir()}
    answer = post(client, "save", draft(client, **changes))
    assert answer.status_code == 400 and told in answer.json["error"]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_clicks_stay_with_their_photo(folder):
    hint = ", ".join(f"{{crossing = [{n % 2}, {n // 2}], pixel = {SQUARE[3 - n]}}}" for n in range(4))
    client, swapped = create_app(folder).test_client(), [step("b.png", "0"), step("a.png", "1/400")]
    for face in (f"corners = {SQUARE}\nsize = [50, 30]", "scale = 1", f"{PROJECT}hint = [{hint}]"):
        (folder / "project.toml").write_text(face)
        assert "a.png, which is left out" in post(client, "save", draft(client, steps=swapped[:1])).json["error"]
    post(client, "save", draft(client, steps=swapped))
    assert read_project(folder, {}).faces[""].anchor == folder / "a.png"


def test_an_older_tab_changes_only_what_was_changed_in_it(folder):
    client = create_app(folder).test_client()
    older, newer = loaded(client), loaded(client)
    rows = [step("a.png", "0"), step("b.png", "1/800"), step("c.png", "-1/800")]
    assert post(client, "save", newer | {"steps": rows, "axis": "horizontal"}).status_code == 200
    older["steps"] = [older["steps"][0], older["steps"][1] | {"cycle": "2"}]
    assert post(client, "save", older | {"cracks_marked": True}).status_code == 200
    project = read_project(folder, {})
    assert drifts(folder) == [("a.png", "0"), ("b.png", "1/800"), ("c.png", "-1/800")]
    assert (project.stages[1].step.cycle, project.spec.axis, project.settings.cracks_marked) == (2, 0, True)


@pytest.mark.parametrize(
    ("turn_deg", "width", "expected"), [(0, 900, 1), (40, 900, 1), (0, 450, 2), (0, 1080, 1 / 1.2)]
)
def test_proportions_are_judged_with_the_slant_allowed_for(turn_deg, width, expected):
    corners, turn = np.array([[-450.0, 300], [450, 300], [450, -300], [-450, -300]]), np.radians(turn_deg)
    seen = 1500 * corners * [np.cos(turn), -1] / (2000 + corners[:, :1] * np.sin(turn)) + [600, 400]
    assert stretch((1200, 800), corners * [width / 900, 1], seen) == pytest.approx(expected, rel=0.01)


def test_a_set_up_is_shown_as_in_force_until_the_face_is_clicked_again(own_test):
    project, out = own_test
    folder = project.parent
    out = out.rename(folder / "results")
    assert not create_app(folder).test_client().get("/api/start", base_url=HERE).json["outdated"]
    clicks = [[20.0, 30.0], [900.0, 30.0], [900.0, 700.0], [20.0, 700.0]]
    edit = Edit(id=1, action="corners", map="step00", photo="../step00.jpg", lines_px=[clicks], size=(460, 320))
    save_corrections(out, Corrections(edits=[edit, edit.model_copy(update={"id": 2})], next_id=3))
    client = create_app(folder).test_client()
    post(client, "save", loaded(client) | {"cracks_marked": True})
    state = client.get("/api/start", base_url=HERE).json
    assert (state["corners"], state["grid"], state["set_up_in_review"], state["outdated"]) == (clicks, None, True, True)
    post(client, "save", loaded(client) | {"face": {"photo": "step00.jpg", "scale": 0.5}})
    state = client.get("/api/start", base_url=HERE).json
    assert (state["scale"], state["corners"], state["set_up_in_review"]) == (0.5, None, False)
    assert not read_corrections(out).edits


def test_a_grid_is_proposed_though_a_line_is_missing_a_cable_hangs_and_it_leaves_the_photo():
    uprights = [([(x, -5), (x, 400)], 1.0) for x in (20, 50, 100, 150, 200, 215, 250, 300, 350)]
    levels = [([(20, y), (350, y)], 1.0) for y in (20, 70, 120, 220, 270, 320)]
    grey = to_grey(shoot([], uprights + levels, (760, 700)))
    found = propose_grid(grey, np.array([[43.0, 1], [697, 1], [703, 657], [37, 662]]))
    assert (found.columns, found.rows) == (pytest.approx([0.6, 1, 1, 1, 1, 1, 1], abs=0.02), [1] * 7)
    assert dict(found.hint)[0, 0] == pytest.approx((39.5, 659.5), abs=1.5)


def test_a_pens_colour_is_picked_beside_a_black_line_in_dim_light():
    rgb = np.full((80, 80, 3), (120, 115, 100), np.uint8)
    rgb[38:40], rgb[:, 44:46] = (60, 100, 70), 30
    red, green, blue = ink_at(rgb, np.array([41.0, 41]))
    assert green > 180 > blue > red
