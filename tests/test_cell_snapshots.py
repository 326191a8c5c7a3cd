"""Close-ups of single cells: their names, and their outlines."""

import cv2
import numpy as np
import pytest
from pages import reviewing
from scenes import rows_of, save
from sheets import CELL, PX, Tracing, close_up, concrete, cracked_wall, photographed

import cracktrace
from cracktrace.crackmap import Grid
from cracktrace.examine.records import PlacedPhoto, ReferencePhoto
from cracktrace.inputs.names import cells_named, read_path
from cracktrace.inputs.project import read_project
from cracktrace.jobs.watch import Watcher
from cracktrace.rectify.mapping import by_scale
from cracktrace.rectify.sheet import CORNERS, fit_close_up
from cracktrace.review.server import create_app
from cracktrace.series.find_cells import name_cells
from cracktrace.series.follow import follow_face
from cracktrace.work.cache import Cache
from cracktrace.work.workers import Workers

GRID = "[grid]\ncolumns = [150, 200]\nrows = [140, 180]\n"
GREY = np.full((40, 60, 3), 128, np.uint8)
CELLS = {"ア-1", "ウ-12", "A-1", "B-3", "C-2", "R-1", "上段-左"}


@pytest.mark.parametrize(
    ("name", "drift", "cell"),
    [
        ("1-100_ア-1.jpg", 0.01, "ア-1"),
        ("ア-1_200_+1-50.jpg", 0.02, "ア-1"),
        ("03_-1-400/ｳ１２.jpg", -0.0025, "ウ-12"),
        ("B3/+0.5%.jpg", 0.005, "B-3"),
        ("1-100/b-3/IMG_0012.jpg", 0.01, "B-3"),
        ("1-100_上段-左.jpg", 0.01, "上段-左"),
        ("1-100_C2.jpg", 0.01, ""),
        ("R-1-400.jpg", -0.0025, ""),
        ("1-100_ドア1.jpg", 0.01, ""),
        ("1-100_イ-1.jpg", 0.01, ""),
    ],
)
def test_the_cell_and_the_drift_are_read_from_files_and_folders(name, drift, cell):
    named = read_path(name, CELLS)
    assert (named.drift, named.cell) == (drift, cell)


def test_without_a_grid_a_specimen_is_not_taken_for_a_cell():
    assert not cells_named(["W-1_1-400.jpg", "W-2_1-400.jpg", "ステップ1.jpg", "P1010001.jpg"])
    assert cells_named(["A-1_1-400.jpg", "B-2_1-400.jpg"]) == {"A-1", "B-2"}


def steps_of(folder):
    return [(s.step.drift, [(x.cell, x.is_drawing) for x in s.shots]) for s in read_project(folder, {}).stages]


@pytest.mark.parametrize(
    "pattern", ["{step}_{cell}.png", "{cell}/{step}.png", "{n}_{step}/{cell}.png", "{cell}/{n}_{step}.png"]
)
def test_init_and_the_start_page_sort_snapshots_into_steps(tmp_path, pattern):
    for n, step in enumerate(["+1-400", "-1-400", "+1-200"], 9):
        for cell in ("ア-1", "イ-2"):
            save(tmp_path / pattern.format(n=n, step=step, cell=cell), GREY)
    shown = create_app(tmp_path).test_client().get("/api/start", base_url="http://127.0.0.1").json["steps"]
    cracktrace.init(tmp_path).write_text(GRID)
    assert steps_of(tmp_path) == [(drift, [("ア-1", False), ("イ-2", False)]) for drift in ("1/400", "-1/400", "1/200")]
    assert [(row["drift"], row["cell"]) for row in shown] == [
        (r["drift"], r["cell"]) for r in rows_of(tmp_path / "steps.csv")
    ]


def test_the_watcher_puts_each_snapshot_with_its_step(tmp_path):
    for name in ("+1-400.png", "+1-200.png"):
        save(tmp_path / name, GREY)
    cracktrace.init(tmp_path).write_text(GRID)
    watcher = Watcher(tmp_path)
    for name in (
        "ア-2.png",
        "+1-400_ア-1.png",
        "sheets/+1-400_ア-1_ohp.png",
        "+1-100/イ1.png",
        "+1-100/whole.png",
        "+1-100/イ-1.png",
    ):
        save(tmp_path / name, GREY)
        watcher.add_new_photos()
    assert steps_of(tmp_path) == [
        ("1/400", [(None, False), ("ア-1", False), ("ア-1", True)]),
        ("1/200", [(None, False), ("ア-2", False)]),
        ("1/100", [("イ-1", False), (None, False)]),
    ]
    assert watcher.take_arrivals()[-1].repeats == "イ1.png"


def test_a_new_photo_follows_a_step_that_has_only_hand_readings(tmp_path):
    save(tmp_path / "+1-400.png", GREY)
    cracktrace.init(tmp_path).write_text(GRID)
    (tmp_path / "steps.csv").write_text("photo,drift\n+1-400.png,1/400\n,-1/400\n")
    save(tmp_path / "+1-200.png", GREY)
    Watcher(tmp_path).add_new_photos()
    assert steps_of(tmp_path) == [("1/400", [(None, False)]), ("-1/400", []), ("1/200", [(None, False)])]


def test_the_start_page_shows_which_cells_are_missing_at_which_step(browser, tmp_path):
    for name in ("+1-400.png", "+1-400_ア-1.png", "+1-400_イ-2.png", "ohp/+1-400_イ-2.png", "+1-200_ア-1.png"):
        save(tmp_path / name, GREY)
    with reviewing(browser, tmp_path) as page:
        page.wait_for_selector("#coverage:has-text('1 of 4 are missing')")
        assert page.locator("#coverage td").all_inner_texts() == ["●", "●", "●◇", "", "●", "×"]


def misplaced_mm(fit, corners_px):
    return np.abs(fit.mapping.to_face(corners_px) - CORNERS * CELL).max()


@pytest.mark.parametrize("seed", range(3))
def test_a_faint_pencil_grid_is_found_among_pen_lines(seed):
    rgb, corners_px = close_up(np.random.default_rng(seed), cracked_wall(seed).sheet(1, 0))
    fit = fit_close_up(rgb, CELL, "A-1")
    assert misplaced_mm(fit, corners_px) < 1 and not fit.notes


@pytest.mark.parametrize("sides", ["tlr", "tbr"])
def test_a_missing_side_is_put_in_with_a_warning_and_no_pen_line_is_taken_for_it(sides):
    rgb, corners_px = close_up(np.random.default_rng(7), Tracing([[(0, 15), (200, 18)]]).sheet(), sides)
    fit = fit_close_up(rgb, CELL, "A-1")
    assert misplaced_mm(fit, corners_px) < 0.1 * CELL[0]
    assert [note.code for note in fit.notes] == ["cells_unsure"]


@pytest.mark.parametrize(("sides", "size"), [("", CELL), ("tl", CELL), ("tblr", (200, 100))])
def test_a_close_up_without_its_outline_or_of_other_sizes_is_not_placed(sides, size):
    assert fit_close_up(close_up(np.random.default_rng(8), cracked_wall(8).sheet(), sides)[0], size, "A-1") is None


def two_cells(folder, rows):
    (folder / "project.toml").write_text(f"[grid]\ncolumns = {[CELL[0]] * 2}\nrows = [{CELL[1]}]")
    (folder / "steps.csv").write_text("\n".join(["photo,drift,cell,source", *rows]), "utf-8")
    return read_project(folder, {})


def test_a_close_up_s_cell_is_found_in_a_whole_view_or_in_another_close_up(tmp_path):
    rng, grid = np.random.default_rng(0), Grid((CELL[0],) * 2, (CELL[1],))
    wall = concrete(rng, (PX * CELL[1], 2 * PX * CELL[0]))
    whole = cv2.resize(wall, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA).clip(0, 255).astype(np.uint8)
    placed = PlacedPhoto(by_scale(whole.shape[1::-1], 2 / PX), grid.outline, grid.outline)
    scenes = {"a": wall[:, 800:], "b": wall[:, :800], "c": wall[:, 800:], "d": concrete(rng, (600, 800))}
    for name, scene in scenes.items():
        save(tmp_path / f"{name}.png", photographed(rng, scene, 0, (760, 570))[0])

    def found(rows, anchor):
        stages = two_cells(tmp_path, rows).stages
        with Workers(Cache(tmp_path / "cache"), 1) as workers:
            failed = name_cells(stages, grid, anchor, workers)
        return [[shot.cell for shot in stage.shots] for stage in stages], [shot.label for shot in failed]

    anchor = ReferencePhoto(save(tmp_path / "whole.png", whole), placed)
    assert found(["a.png,0,?", "b.png,0,?", "d.png,0,?"], anchor) == ([["ア-2", "ア-1", "?"]], ["d.png"])
    assert found(["a.png,0,ア-2", "b.png,0,ア-1", "c.png,1/400,?"], None) == ([["ア-2", "ア-1"], ["ア-2"]], [])


def test_close_ups_with_a_side_missing_agree_over_the_steps_and_turn_a_sheet(tmp_path):
    rng, sheet = np.random.default_rng(4), cracked_wall(4).sheet()
    scene = concrete(rng, np.add(sheet.shape, 400))
    for band in (np.s_[199:201], np.s_[:, 199:201], np.s_[:, -201:-199]):
        scene[band] *= 0.85
    scene[200:-200, 200:-200] *= sheet / 250
    (first, first_px), (second, second_px) = (photographed(rng, scene, 200) for _ in range(2))
    for name, rgb in {"a": first, "b": second, "sheet": sheet[::-1].copy(), "grey": GREY}.items():
        save(tmp_path / f"{name}.png", rgb)
    test = two_cells(tmp_path, ["a.png,1/400,ア-1", "b.png,1/200,?", "grey.png,1/200,?", "sheet.png,1/200,ア-1,sheet"])
    with Workers(Cache(tmp_path / "cache"), 1) as workers:
        before, after = follow_face(test.faces[""], test.stages, test.settings, {}, workers)
    a, b, drawn = (found for _, found in before.views + after.views)
    assert b.placed.mapping.to_face(second_px) == pytest.approx(a.placed.mapping.to_face(first_px), abs=1)
    assert [note.code for note in drawn.notes] == ["sheets_turned"]
    assert [shot.label for shot, _ in after.failures] == ["grey.png"]
