"""Starting from a folder of photos, and following a test as it goes on."""

import os
import shutil

import numpy as np
import pytest
from scenes import rows_of, save, shoot

from cracktrace.detect.pens import ink_at
from cracktrace.inputs.project import read_project
from cracktrace.jobs.watch import Watcher
from cracktrace.photo.sampling import to_grey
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
    values = {"task": "save", "zoom": 0, "x": 0, "y": 0, "crack": 1, "way": "undo", "edit_id": 1, "filename": "app.js"}
    for rule in app.url_map.iter_rules():
        path, method = (
            rule.build({name: values[name] for name in rule.arguments})[1],
            min(rule.methods - {"HEAD", "OPTIONS"}),
        )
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


def test_a_new_photo_gets_its_step_once_it_has_been_copied_whole(folder):
    os.utime(folder / "c.png", (0, 0))  # it was there, and was not wanted
    watcher = Watcher(folder)
    assert not watcher.has_news()
    (folder / "d.png").write_bytes(b"half")
    assert not watcher.has_news()
    shutil.copy(folder / "a.png", folder / "d.png")
    assert [watcher.has_news() for _ in range(3)] == [False, True, False] and watcher.waiting == [folder / "d.png"]
    (folder / "project.toml").write_text(PROJECT + '[programme]\ndrifts = ["1/400"]\nunloaded = false')
    shutil.copy(folder / "a.png", folder / "e_R+1-200.png")
    assert [watcher.has_news() for _ in range(3)] == [False, True, False]
    steps = [(stage.shots[0].label, stage.step.drift) for stage in read_project(folder, {}).stages]
    assert steps[2:] == [("d.png", "-1/400"), ("e_R+1-200.png", "1/200")]
    assert "jack slipped" in (folder / "steps.csv").read_text("utf-8") and rows_of(folder / "steps.csv")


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
