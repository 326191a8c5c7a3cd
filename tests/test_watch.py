"""Following a test as it goes on, and going from one job to another in a folder."""

import json
import os
import shutil

import numpy as np
import pytest
from PIL import Image
from scenes import SCALE, loading_test, rows_of, save, shoot, two_cracks

import cracktrace
from cracktrace.corrections.store import Corrections, Edit, read_corrections, save_corrections
from cracktrace.inputs.project import read_project
from cracktrace.jobs.watch import Watcher
from cracktrace.review.server import create_app

HERE = "http://127.0.0.1"
GRID = "[grid]\ncolumns = [150, 200]\nrows = [140, 180]\n"
PROGRAMME = '[programme]\ndrifts = ["1/400", "1/200"]\ncycles = 1\nunloaded = false\n'
GREY = np.full((40, 60, 3), 128, np.uint8)


def project_with(folder, rows, text=GRID + PROGRAMME):
    for row in rows:
        save(folder / row.split(",")[0], GREY)
    (folder / "project.toml").write_text(text)
    (folder / "steps.csv").write_text("\n".join(["photo,drift,phase,cell", "# the jack slipped", *rows]), "utf-8")
    Watcher(folder).add_new_photos()
    return folder


def copy_in(folder, name, rgb=GREY, **options):
    """A copy keeps the time at which the camera wrote it."""
    os.utime(save(folder / name, rgb, **options), (1e9, 1e9))


def listed(folder):
    return [(shot.label, stage.step.drift) for stage in read_project(folder, {}).stages for shot in stage.shots]


def caught_up(folder):
    (watcher := Watcher(folder)).has_news()
    return watcher


def test_a_new_photo_gets_its_step_once_it_has_been_copied_whole(tmp_path):
    watcher = Watcher(folder := project_with(tmp_path, ["a.png,0", "b.png,1/400"], GRID))
    assert not watcher.has_news()
    (folder / "d.png").write_bytes(b"half")
    assert not watcher.has_news()
    copy_in(folder, "d.png")
    assert [watcher.has_news() for _ in range(3)] == [False, True, False] and watcher.waiting == [folder / "d.png"]
    (folder / "project.toml").write_text(GRID + PROGRAMME)
    copy_in(folder, "e_R+1-200.png")
    assert [watcher.has_news() for _ in range(3)] == [False, True, False]
    assert listed(folder)[2:] == [("d.png", "-1/400"), ("e_R+1-200.png", "1/200")]
    assert [arrival.sentence() for arrival in watcher.take_arrivals()] == [
        "d.png was given the drift -1/400, cycle 1, peak.",
        "e_R+1-200.png was given the drift +1/200, cycle 1, peak.",
    ]
    assert "jack slipped" in (folder / "steps.csv").read_text("utf-8") and rows_of(folder / "steps.csv")


def test_photos_that_came_unwatched_are_picked_up_and_a_deleted_row_stays_out(tmp_path):
    folder = project_with(tmp_path, ["a.png,0", "b.png,1/400", "c.png,1/400"])
    copy_in(folder, "d.png")
    (folder / "steps.csv").write_text("photo,drift\na.png,0\nb.png,1/400")
    state = create_app(folder).test_client().get("/api/start", base_url=HERE, headers={"X-Language": "ja"}).json
    assert [(row["photo"], row["drift"]) for row in state["steps"][2:]] == [("d.png", "R=-1/400")]
    assert state["assigned"] == ["d.png を変形角 -1/400、1 サイクル目、ピーク時としました。"]
    watcher = Watcher(folder)
    assert [watcher.has_news(), watcher.has_news()] == [True, False] and listed(folder)[2:] == [("d.png", "-1/400")]


def test_without_a_record_a_photo_is_new_if_it_was_copied_in_after_the_table(tmp_path):
    copy_in(tmp_path, "z_unwanted.png")
    project_with(tmp_path, ["a.png,0", "b.png,1/400"]).joinpath(".project.seen.json").unlink()
    copy_in(tmp_path, "c.png")
    while (tmp_path / "c.png").stat().st_ctime_ns <= (tmp_path / "steps.csv").stat().st_ctime_ns:
        copy_in(tmp_path, "c.png")  # the file system's clock is coarse
    assert not caught_up(tmp_path).waiting and listed(tmp_path)[2:] == [("c.png", "-1/400")]


@pytest.mark.parametrize(
    ("rows", "due"),
    [
        (["b.png,1/400", "b1.png,1/400,,ア-1"], "-1/400"),  # a close-up
        (["b.png,1/400", "b1.png,1/400"], "-1/400"),  # a retake that was listed
        (["b.png,0.25%", "b1.png,0,unloaded"], "-1/400"),  # a photo that was not planned
        (["b.png,1/400", "c.png,1/200"], "-1/200"),  # a step that was skipped
        (["b.png,1/300"], None),
        (["b.png,-1/200"], None),
    ],
)
def test_the_programme_goes_on_from_the_last_step_and_not_by_rows(tmp_path, rows, due):
    copy_in(project_with(tmp_path, ["a.png,0", *rows]), "d.png")
    assert bool(caught_up(tmp_path).waiting) == (due is None) and dict(listed(tmp_path)).get("d.png") == due


@pytest.mark.parametrize("name", ["b (2).png", "b_retake.png", "c_撮り直し.png", "c_R+1-400.png"])
def test_a_retake_by_its_name_does_not_take_the_next_drift(tmp_path, name):
    copy_in(project_with(tmp_path, ["a.png,0", "b.png,1/400"]), name)
    assert [arrival.repeats for arrival in caught_up(tmp_path).take_arrivals()] == ["b.png"]
    copy_in(tmp_path, "d.png")
    assert not caught_up(tmp_path).waiting and listed(tmp_path)[2:] == [("d.png", "-1/400")]


def test_a_photo_taken_seconds_after_the_last_is_a_retake(tmp_path):
    project_with(tmp_path, ["a.jpg,0"])
    for name, time in (("a", "00:00"), ("b", "05:00"), ("c", "05:08"), ("d", "09:00")):
        (exif := Image.Exif()).get_ifd(0x8769)[0x9003] = f"2024:05:01 10:{time}"
        copy_in(tmp_path, f"{name}.jpg", exif=exif)
    caught_up(tmp_path)
    assert listed(tmp_path) == [("a.jpg", "0"), ("b.jpg", "1/400"), ("d.jpg", "-1/400")]


def test_a_photo_in_which_nothing_has_moved_is_a_retake_and_a_nearer_one_a_close_up(analysed_test, tmp_path):
    source = analysed_test[0] / "wall"
    project_with(tmp_path, ["0.jpg,0", "1.jpg,1/300"], GRID + PROGRAMME.replace("1/400", "1/300"))
    for name, step in (("0", 0), ("1", 1), ("4", 2)):
        shutil.copy(source / f"step0{step}.jpg", tmp_path / f"{name}.jpg")
    with Image.open(source / "step01.jpg") as photo:
        photo.rotate(0.3, Image.BICUBIC, translate=(4, -3)).point(lambda value: 0.9 * value).save(tmp_path / "2.jpg")
        photo.resize(photo.size, Image.BICUBIC, (200, 150, 700, 150 + 500 * photo.height / photo.width)).save(
            tmp_path / "3.jpg"
        )
    assert [arrival.repeats for arrival in caught_up(tmp_path).take_arrivals()] == ["1.jpg", "1.jpg", ""]
    assert listed(tmp_path)[2:] == [("4.jpg", "-1/300")]


def test_the_jpeg_of_a_listed_raw_file_and_a_footer_are_no_steps(tmp_path):
    project_with(tmp_path, ["a.png,0"])
    (tmp_path / "b.dng").write_bytes(b"raw")
    (tmp_path / "steps.csv").write_text("photo,drift\na.png,0\nb.dng,1/400\n最大,1/400", "utf-8")
    for name in ("b.jpg", "c.jpg"):
        copy_in(tmp_path, name)
    caught_up(tmp_path)
    assert listed(tmp_path) == [("a.png", "0"), ("b.dng", "1/400"), ("c.jpg", "-1/400")]
    state = create_app(tmp_path).test_client().get("/api/start", base_url=HERE).json
    assert (len(state["steps"]), state["unlisted"]) == (3, [])


def test_a_photo_whose_face_is_unknown_waits(tmp_path):
    project_with(tmp_path, ["a.png,0"], PROGRAMME + '[[faces]]\nname = "north"\n[[faces]]\nname = "east"\n')
    copy_in(tmp_path, "b.png")
    assert caught_up(tmp_path).waiting == [tmp_path / "b.png"]


def test_the_record_of_seen_photos_of_format_1_opens(tmp_path):
    project_with(tmp_path, ["a.png,0"])
    (tmp_path / ".project.seen.json").write_text(json.dumps({"format": 1, "photos": ["a.png", "b.png"]}))
    for name in ("b.png", "c.png"):
        copy_in(tmp_path, name)
    caught_up(tmp_path)
    assert listed(tmp_path) == [("a.png", "0"), ("c.png", "1/400")]


def test_a_survey_sets_a_test_aside_and_going_back_finds_its_corrections(tmp_path):
    folder, out = tmp_path / "photos", tmp_path / "photos" / "results"
    first = loading_test(folder, [shoot([]), two_cracks()]).maps[1]
    (folder / "out").rename(out)
    upper = [[0, 70], [240, 70], [240, 176], [0, 176]]
    edit = Edit(id=1, action="ignore", map="1", photo="../1.png", step=1, lines=[upper])
    save_corrections(out, Corrections(edits=[edit], next_id=2))
    client = create_app(folder).test_client()
    survey = {
        "distance_m": None,
        "known_length": ["0.png", 0, 0, 400, 0, 400 * SCALE],
        "trace_pens": False,
        "lang": "en",
    }
    assert client.post("/api/start/survey", json=survey, base_url=HERE).status_code == 200
    (aside,) = (out / "earlier").iterdir()
    assert cracktrace.read_map(aside / "maps/1.geojson").length == pytest.approx(first.length, rel=0.01)
    assert len(read_corrections(aside).edits) == 1 and not read_corrections(out).edits
    assert client.get("/api/start", base_url=HERE).json["photos"] == ["0.png", "1.png"]
    assert client.post("/api/start/run", json={}, base_url=HERE).status_code == 200
    assert 0 < cracktrace.read_map(out / "maps/1.geojson").length < first.length - 50
    assert len(list((out / "earlier").iterdir())) == 2 and len(read_corrections(aside).edits) == 1
