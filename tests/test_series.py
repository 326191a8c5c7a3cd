import itertools
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest
from scenes import SCALE, SMALL, TWO_CRACKS, compare, crack, loading_test, rows_of, save, shoot, true_cracks

import cracktrace
from cracktrace.assemble.sources import views_of
from cracktrace.measure.summary import Vertices
from cracktrace.photo.read import read_rgb
from cracktrace.review.session import Session
from cracktrace.simulate.scene import Camera
from cracktrace.simulate.specimen import render_test


def stages_worked(project, out):
    totals = {}
    cracktrace.run(
        project,
        out,
        jobs=1,
        progress=lambda stage, done, total: totals.update({stage: totals.get(stage, 0) + bool(done)}),
    )
    return totals


def test_every_step_is_mapped_truly(analysed_test):
    folder, result = analysed_test
    assert (result.failures, result.maps[0].runs, result.maps[0].damage) == ([], [], [])
    for found in result.maps[1:]:
        true = true_cracks(folder / f"wall/truth/{found.name}.json")
        recall, precision, true_widths, vertices = compare(found, true)
        assert min(recall, precision) > 0.95
        assert np.nanmean(np.abs(vertices.widths - true_widths)) < 0.04
        assert found.max_width == pytest.approx(max(c.widths_mm.max() for c in true), rel=0.15, abs=0.05)
    assert [len(found.damage) for found in result.maps] == [0, 0, 0, 1, 1]


def test_cracks_keep_their_ids_and_know_when_and_how_they_came(analysed_test):
    maps = analysed_test[1].maps
    for earlier, later in itertools.pairwise(maps):
        assert set(earlier.cracks()) <= set(later.cracks())
    assert {(run.first_step, run.direction) for run in maps[3].runs if run.length > 20} == {
        (1, "positive"),
        (2, "negative"),
        (3, "positive"),
    }
    opened = [run.crack for run in maps[1].runs]
    assert Vertices.of([run for run in maps[2].runs if run.crack in opened]).widest().width < 0.1


def test_the_history_has_every_cell_and_kind(analysed_test):
    folder, result = analysed_test
    rows = rows_of(folder / "out/tables/width_history.csv")
    assert ",".join(rows[0]).startswith("photo,drift,cycle,phase,area,kind,max_width_mm,reading,crack,x_mm,y_mm,")
    assert len(rows) == 5 * 7 * 2
    peak = [row for row in rows if row["photo"] == "step03.jpg" and row["max_width_mm"]]
    widest = max((row for row in peak if row["area"] != "all"), key=lambda row: float(row["max_width_mm"]))
    assert float(widest["max_width_mm"]) == pytest.approx(result.maps[3].max_width, abs=1e-3)
    left, bottom, right, top = SMALL.grid.cells()[widest["area"]].bounds
    assert left <= float(widest["x_mm"]) <= right and bottom <= float(widest["y_mm"]) <= top


def test_adding_a_photo_analyses_only_that_photo(own_test):
    project, out = own_test
    assert "Analysing photos" not in stages_worked(project, out)
    before = (out / "maps/step03.dxf").stat().st_mtime_ns
    save(project.parent / "step05.jpg", read_rgb(project.parent / "step04.jpg"), quality=95)
    with (project.parent / "steps.csv").open("a") as steps:
        steps.write("step05.jpg,-1/100,1,peak\n")
    worked = stages_worked(project, out)
    assert (worked["Analysing photos"], worked["Measuring widths"], worked["Writing maps"]) == (1, 1, 1)
    assert (out / "maps/step03.dxf").stat().st_mtime_ns == before


def test_one_correction_rewrites_only_what_it_changes(own_test):
    project, out = own_test
    Session(out).add_edit(
        {"action": "draw_area", "map": "step04", "kind": "spall", "lines": [[(9, 9), (40, 9), (9, 40)]]}
    )
    files = [path for folder in ("maps", "figures", "tables", "rectified") for path in (out / folder).iterdir()]
    before = {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}
    cracktrace.run(project, out, jobs=1)
    written = {path for path in files if path.stat().st_mtime_ns != before[path][0]}
    assert written == {path for path in files if path.read_bytes() != before[path][1]}
    assert {"step04.dxf", "totals.svg", "spalls.csv"} <= {path.name for path in written}
    assert not {"step03.dxf", "step03.png", "step03.jpg"} & {path.name for path in written}


def test_photos_side_by_side_give_the_same_maps(own_test):
    project, out = own_test
    cracktrace.run(project, out.with_name("parallel"), jobs=2)
    for name in ("maps/step04.geojson", "tables/width_history.csv"):
        assert (out.with_name("parallel") / name).read_bytes() == (out / name).read_bytes()


def test_a_failed_step_is_a_gap_and_its_old_map_goes(own_test):
    project, out = own_test
    (project.parent / "step04.jpg").write_bytes(b"")
    result = cracktrace.run(project, out, jobs=1)
    assert [(failure.file.name, failure.reason) for failure in result.failures] == [("step04.jpg", "the file is empty")]
    assert {
        (row["max_width_mm"], row["status"])
        for row in rows_of(out / "tables/width_history.csv")
        if row["photo"] == "step04.jpg"
    } == {("", "failed")}
    assert not list((out / "maps").glob("step04*"))


def test_old_marks_are_not_new_cracks_and_an_initial_crack_stays_initial(tmp_path):
    old, new = TWO_CRACKS
    maps = loading_test(tmp_path, [shoot([old]), shoot([old, new])]).maps
    lengths = {way: sum(run.length for run in maps[1].runs if run.direction == way) for way in ("initial", "positive")}
    assert lengths == pytest.approx({"initial": 199, "positive": 99}, rel=0.07)


@pytest.mark.parametrize(
    ("top", "degrees", "length", "width", "seed"),
    [(60, 5, 200, 0.15, 0), (140, -20, 200, 0.15, 0), (100, 3, 120, 0.2, 0), (90, -3, 210, 0.1, 7)],
)
def test_a_black_pen_line_marks_an_initial_crack_and_is_not_measured(tmp_path, top, degrees, length, width, seed):
    marked = crack((15, top), degrees, length, width, seed, direction=0, pen=True)
    (found,) = loading_test(tmp_path, [shoot([marked])]).maps
    assert found.length == pytest.approx(length - 1, rel=0.08)
    assert found.max_width is None or found.max_width < 0.3  # the ink would read 1 mm


def test_a_clear_crack_beside_a_black_pen_line_has_its_own_width(tmp_path):
    (found,) = loading_test(tmp_path, [shoot([crack((15, 30), 30, 200, 0.3, direction=0, pen=True)])]).maps
    assert found.max_width == pytest.approx(0.3, abs=0.05)


def test_a_boundary_crack_is_measured_as_its_opening(tmp_path):
    joint, opened = (
        ([(0, 50), (240, 50)], 0.6),
        crack((60, 50), 0, 120, 0.5 * np.sin(np.linspace(0, np.pi, 120)) ** 0.5),
    )
    opened.points[:, 1] = 50.4
    photos = [shoot([], [joint]), shoot([opened], [joint])]
    found = loading_test(tmp_path, photos, f"scale = {SCALE}\n[[boundaries]]\nline = [[0, 50], [240, 50]]").maps[1]
    assert {run.kind for run in found.runs} == {"boundary"}
    assert found.length == pytest.approx(120, rel=0.25)
    assert found.max_width == pytest.approx(0.45, abs=0.15)


def test_an_ignored_region_holds_no_crack_and_is_reported_as_not_seen(tmp_path):
    project = f"scale = {SCALE}\n[[ignore]]\nbox = [0, 80, 240, 176]\n[[areas]]\nname = 'top'\nbox = [0, 90, 240, 176]"
    result = loading_test(tmp_path, [shoot([]), shoot(TWO_CRACKS)], project)
    assert result.maps[1].length == pytest.approx(199, rel=0.05)
    assert {row["status"] for row in result.tables["width_history"] if row["area"] == "top"} == {"not seen"}


def test_readings_calibrate_another_camera(tmp_path):
    project = render_test(tmp_path, replace(SMALL, camera=Camera(tone=0.55), cracks_each_way=4), seed=2)
    project.write_text('readings = "readings.csv"\n' + project.read_text())
    result = cracktrace.run(project, tmp_path / "out", jobs=1)
    _, _, true_widths, vertices = compare(result.maps[3], true_cracks(tmp_path / "truth/step03.json"))
    assert np.nanmedian((vertices.widths / true_widths)[true_widths > 0.15]) == pytest.approx(1, abs=0.1)
    used = [row for row in result.tables["readings"] if row["photo_mm"]]
    assert np.mean([row["uncalibrated_mm"] / row["known_mm"] for row in used]) < 0.8
    assert (tmp_path / "out/figures/readings.svg").is_file()


def test_a_crack_scale_calibrates(tmp_path):
    known, flat = [0.2, 0.3, 0.5, 0.8], Camera(tone=0.6)
    card = [crack((40 + 15 * i, 110), 90, 45, width) for i, width in enumerate(known)]
    for line in card:
        line.points[:, 0] = line.points[0, 0]
    scale = (
        f"[crack_scale]\nphoto = '0.png'\ncorners = [[60, 50], [190, 50], [190, 125], [60, 125]]\nwidths_mm = {known}"
    )
    found = loading_test(
        tmp_path,
        [shoot(card, camera=flat), shoot([*card, TWO_CRACKS[0]], camera=flat)],
        f"scale = {SCALE}\n{scale}",
    ).maps[1]
    assert found.record["calibration"]["source"] == "crack scale"
    assert np.nanmedian(Vertices.of([run for run in found.runs if run.first_step]).widths) == pytest.approx(
        0.4, rel=0.1
    )


def test_close_ups_and_sheets_of_single_cells_merge_without_doubling(own_test, analysed_test):
    project, out = own_test
    whole = analysed_test[1].maps[3]
    rgb, mapping, rows = read_rgb(project.parent / "step03.jpg"), views_of(whole)[0].mapping, []
    for name, cell in SMALL.grid.cells().items():
        corners = mapping.to_photo(np.array(cell.exterior.coords))
        (left, top), (right, bottom) = corners.min(axis=0).astype(int) - 30, corners.max(axis=0).astype(int) + 30
        save(project.parent / f"{name}.png", rgb[top:bottom, left:right])
        rows.append(f"{name}.png,1/100,{name},photo")
    sheet = np.full((560, 600, 3), 255, np.uint8)
    cv2.polylines(
        sheet, [(4 * crack((20, 20), 80, 100, 0).points).astype(np.int32)], False, (210, 30, 30), 3, cv2.LINE_AA
    )
    save(project.parent / "sheet.png", sheet)
    (project.parent / "steps.csv").write_text(
        "\n".join(["photo,drift,cell,source", *rows, "sheet.png,-1/100,ア-1,sheet"]), encoding="utf-8"
    )
    result = cracktrace.run(project, out, jobs=1)
    assert result.failures == []
    merged, later = result.maps
    recall, precision, _, _ = compare(merged, true_cracks(project.parent / "truth/step03.json"))
    assert min(recall, precision) > 0.9
    assert merged.length < 1.03 * whole.length
    assert sum(run.length for run in later.runs if run.direction == "negative") == pytest.approx(99, rel=0.15)


def test_faces_are_followed_apart_and_specimens_compare(own_test, tmp_path):
    project, out = own_test
    shutil.copytree(out, tmp_path / "first")
    project.write_text(
        project.read_text() + '\n[[faces]]\nname = "north"\n[[faces]]\nname = "south"\naxis = "horizontal"\n'
    )
    (project.parent / "steps.csv").write_text(
        "photo,drift,face\nstep00.jpg,0,north\nstep03.jpg,1/100,north\nstep01.jpg,1/300,South\n"
    )
    result = cracktrace.run(project, out, jobs=1)
    assert [(found.face, found.step.index) for found in result.maps] == [("north", 0), ("north", 1), ("south", 0)]
    assert result.maps[2].length < 0.7 * result.maps[1].length
    compared = cracktrace.compare([tmp_path / "first", out], tmp_path / "both", lang="ja")
    assert len({row["specimen"] for row in compared.tables["comparison"]}) == 3
    assert "試験体の比較" in (tmp_path / "both/report.html").read_text(encoding="utf-8")


def test_readings_in_the_wrong_unit_are_refused(own_test, analysed_test):
    project, out = own_test
    rows = rows_of(project.parent / "readings.csv")
    lines = [f"{row['photo']},{row['x_mm']},{row['y_mm']},{float(row['width_mm']) / 10}" for row in rows]
    (project.parent / "readings.csv").write_text("\n".join(["photo,x_mm,y_mm,width_mm", *lines]))
    project.write_text('readings = "readings.csv"\n' + project.read_text())
    result = cracktrace.run(project, out, jobs=1)
    assert result.maps[3].max_width == analysed_test[1].maps[3].max_width
    assert any("Check their units" in warning for warning in result.warnings)


def test_with_every_photo_missing_the_results_stay(own_test):
    project, out = own_test
    for photo in project.parent.glob("*.jpg"):
        photo.unlink()
    with pytest.raises(cracktrace.InputError, match=r"step00\.jpg: there is no such file"):
        cracktrace.run(project, out)
    assert (out / "maps/step04.dxf").is_file()


@pytest.mark.parametrize("way", ["step", "drift", "click"])
def test_readings_calibrate_as_they_are_recorded_or_clicked(own_test, way):
    project, out = own_test
    found = [
        row
        for row in cracktrace.run(project, out, jobs=1, motion=False).tables["width_history"]
        if row["area"] != "all"
    ]
    rows = [row for row in found if row["step"] == 3 and (row["max_width_mm"] or 0) > 0.25]
    when = {"step": ("ステップ", "3"), "drift": ("変形角", "1/100"), "click": ("step", "0")}[way]
    lines = [f"{when[1]},{row['area']},{row['kind']},{1.4 * row['max_width_mm']}" for row in rows if way != "click"]
    (project.parent / "own.csv").write_text(
        "\n".join([f"{when[0]},マス,種別,幅", *lines, f"{when[1]},ア-1,曲げ,閉じ"]), "utf-8"
    )
    project.write_text('readings = "own.csv"\n' + project.read_text())
    for row in rows if way == "click" else []:
        edit = {"action": "reading", "map": "step03", "lines": [[(row["x_mm"], row["y_mm"])]]}
        Session(out).add_edit(edit | {"value": 1.4 * row["max_width_mm"]})
    result = cracktrace.run(project, out, jobs=1, motion=False)
    earlier = max(row["max_width_mm"] or 0 for row in found if row["step"] == 1)
    assert result.maps[1].max_width == pytest.approx(1.4 * earlier, rel=0.12) and len(result.tables["readings"]) == len(
        rows
    )
