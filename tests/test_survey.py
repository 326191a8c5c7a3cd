import shutil
import subprocess
import sys
from dataclasses import replace

import cv2
import ezdxf
import numpy as np
import pytest
import shapely
from PIL import Image
from scenes import compare, save, shoot, true_cracks

import cracktrace
from cracktrace.assemble.sources import views_of
from cracktrace.jobs.again import run_again
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.summary import Vertices
from cracktrace.review.session import Session
from cracktrace.simulate.flight import Flight, render_flight
from cracktrace.survey.ties import read_frame, tie_frames

FLIGHT = Flight(columns=3, rows=2, size_px=(800, 600))


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    return folder, cracktrace.run_survey(render_flight(folder, FLIGHT, seed=1), folder / "out", jobs=1)


@pytest.fixture
def own_flight(surveyed, tmp_path):
    shutil.copytree(surveyed[0], tmp_path / "copy")
    return tmp_path / "copy/photos", tmp_path / "copy/out"


def test_a_crack_seen_many_times_is_one_crack_of_true_size(surveyed):
    folder, result = surveyed
    (found,), true = result.maps, true_cracks(folder / "truth/survey.json")
    shift = np.vstack([c.points for c in true]).mean(axis=0) - np.vstack([run.points for run in found.runs]).mean(
        axis=0
    )
    recall, precision, true_widths, vertices = compare(found, true, 8, shift)
    assert min(recall, precision) > 0.95
    assert found.length == pytest.approx(sum(len(c.points) - 1 for c in true), rel=0.05)
    assert np.nanmean(np.abs(vertices.widths - true_widths)) < 0.05
    assert [found.record["survey"][key] for key in ("scale", "scale_share", "vertical", "plane")] == [
        "laser range",
        pytest.approx(0.017, abs=0.004),
        "gimbal angles",
        "parallax",
    ]


def test_defects_quantities_and_coverage_are_written(surveyed):
    folder, result = surveyed
    assert all(
        (folder / "out" / row["close_up"]).is_file() and row["photo"].startswith("DJI")
        for row in result.tables["defects"]
    )
    assert sum(row["amount"] or 0 for row in result.tables["quantities"] if row["unit"] == "m") == pytest.approx(
        result.maps[0].length / 1000, abs=0.003
    )
    assert result.tables["coverage"][1]["share"] == pytest.approx(1, abs=0.01)
    assert [(row["amount"], row["status"]) for row in result.tables["quantities"] if row["item"] == "delamination"] == [
        (None, "not examined")
    ]
    assert b"CRACK_W_0-2_TO_1" in (folder / "out/maps/survey.dxf").read_bytes()


def test_strays_and_separate_groups_are_named(own_flight, tmp_path):
    photos, out = own_flight
    save(photos / "stray.jpg", shoot([], size_px=(800, 600), seed=7))
    for number, photo in enumerate(
        sorted(render_flight(tmp_path / "other", replace(FLIGHT, columns=2, rows=1), seed=5).iterdir())
    ):
        photo.rename(photos / f"DJI_000{2 * number + 1}b.JPG")
    result = cracktrace.run_survey(photos, out, jobs=1)
    assert [failure.file.name for failure in result.failures] == ["stray.jpg"]
    assert [(found.name, len(found.record["views"])) for found in result.maps] == [("survey", 6), ("survey-2", 2)]
    assert any("survey-2" in warning for warning in result.warnings)


def test_without_metadata_it_works_in_pixels_until_a_length_or_control_points_are_given(own_flight, surveyed):
    photos, out = own_flight
    true = surveyed[1].maps[0]
    for photo in photos.iterdir():
        save(photo, np.asarray(Image.open(photo)), quality=95)
    assert cracktrace.run_survey(photos, out, jobs=1).maps[0].units == "px"
    pixels, views = np.array([[50.0, 300], [750, 300]]), views_of(true)
    ends = views[0].mapping.to_face(pixels)
    found = cracktrace.run_survey(
        photos, out, jobs=1, known_length=("DJI_0001.JPG", *pixels.ravel(), np.hypot(*(ends[1] - ends[0])))
    ).maps[0]
    assert (found.record["survey"]["scale"], found.length) == ("known length", pytest.approx(true.length, rel=0.04))
    rows = [
        ",".join(map(str, [view.photo.name, *pixels[0], *view.mapping.to_face(pixels)[0] + 1000])) for view in views
    ]
    (out / "control.csv").write_text("\n".join(["photo,x_px,y_px,x_mm,y_mm", *rows]))
    found = cracktrace.run_survey(photos, out, jobs=1, control_points=out / "control.csv").maps[0]
    assert np.array(found.outline.centroid.coords) == pytest.approx(
        np.array(true.outline.centroid.coords) + 1000, abs=10
    )


def test_identical_windows_do_not_tie_photos_of_different_wall(tmp_path):
    window = cv2.resize(np.random.default_rng(0).integers(0, 255, (24, 24, 3), np.uint8), (240, 240))
    for seed in (1, 2):
        wall = shoot([], size_px=(800, 600), seed=seed)
        wall[150:390, 200 + 60 * seed : 440 + 60 * seed] = window
        save(tmp_path / f"{seed}.png", wall)
    assert tie_frames(read_frame(tmp_path / "1.png"), read_frame(tmp_path / "2.png")) == []


def test_changes_since_an_earlier_survey(surveyed, tmp_path):
    later = render_flight(tmp_path, replace(FLIGHT, aged=True), seed=1)
    changes = cracktrace.run_survey(later, tmp_path / "out", previous=surveyed[0] / "out", jobs=1).tables["changes"]
    assert sorted(row["change"] for row in changes) == ["longer", "new", "wider"]


def test_the_same_wall_in_other_light_has_not_changed(own_flight, surveyed):
    photos, out = own_flight
    for photo in photos.iterdir():
        with Image.open(photo) as image:
            harder = (255 * (np.asarray(image) / 255) ** 1.25).astype(np.uint8)
            kept = {"exif": image.getexif(), "xmp": image.info["xmp"], "quality": 95}
        save(photo, harder, **kept)
    result = cracktrace.run_survey(photos, out.with_name("later"), previous=surveyed[0] / "out", jobs=1)
    assert "changes" not in result.tables and not any("not compared" in warning for warning in result.warnings)


def test_the_scales_doubt_is_in_every_size(surveyed):
    result = surveyed[1]
    share, (face,) = result.maps[0].record["survey"]["scale_share"], result.tables["faces"]
    assert [row["length_uncertainty_mm"] for row in result.tables["defects"]] == [
        pytest.approx(share * row["length_mm"], abs=0.6) for row in result.tables["defects"]
    ]
    assert face["wall_uncertainty_m2"] == pytest.approx(2 * share * face["wall_m2"], abs=0.001)
    assert result.maps[0].record["calibration"]["spread"] > Calibration().spread


def test_only_the_wall_inside_its_boundary_and_outside_its_openings_counts(own_flight, surveyed):
    photos, out = own_flight
    first = shapely.MultiLineString([run.points for run in surveyed[1].maps[0].cracks()[1]]).envelope.buffer(3).envelope
    wall = shapely.box(60, 40, 740, 400)
    rows = [
        f"{name},{kind},{x},{y}"
        for name, kind, box in (("a", "wall", wall), ("b", "exclude", first))
        for x, y in np.reshape(box.bounds, (2, 2))
    ]
    (out / "regions.csv").write_text("\n".join(["region,kind,x_mm,y_mm", *rows]))
    result = cracktrace.run_survey(photos, out, jobs=1, regions=out / "regions.csv")
    assert shapely.contains_xy(wall - first, *Vertices.of(result.maps[0].runs).points.T).all()
    assert result.tables["faces"][0]["wall_m2"] == pytest.approx((wall - first).area / 1e6, abs=0.001)
    Session(out).add_edit({"action": "boundary", "map": "survey", "lines": [[(0, 0), (400, 0), (400, 500), (0, 500)]]})
    clicked = (wall - first) & shapely.box(0, 0, 400, 500)
    assert run_again(out).tables["faces"][0]["wall_m2"] == pytest.approx(clicked.area / 1e6, abs=0.001)


@pytest.mark.parametrize("way", ["number", "click"])
def test_readings_calibrate_a_survey(own_flight, surveyed, way):
    (photos, out), defects = own_flight, surveyed[1].tables["defects"]
    rows = [f"{row['number']},{1.5 * row['max_width_mm']}" for row in defects if way == "number"]
    (out / "readings.csv").write_text("\n".join(["number,width_mm", *rows, "C99,0.3"]))
    for row in defects if way == "click" else []:
        edit = {"action": "reading", "map": "survey", "lines": [[(row["x_mm"], row["y_mm"])]]}
        Session(out).add_edit(edit | {"value": 1.5 * row["max_width_mm"]})
    result = cracktrace.run_survey(photos, out, jobs=1, readings=out / "readings.csv")
    before, after = (np.nanmedian(Vertices.of(found.maps[0].runs).widths) for found in (surveyed[1], result))
    assert after / before == pytest.approx(1.5, rel=0.08)
    assert [row["area"] for row in result.tables["readings"] if row["status"] == "no crack"] == ["C99"]


def test_a_building_has_a_map_for_each_subfolder_with_totals_and_lies_on_its_elevation(own_flight, surveyed, tmp_path):
    building, out = tmp_path / "building", own_flight[1]
    shutil.copytree(own_flight[0], building / "north")
    shutil.copytree(render_flight(tmp_path / "other", replace(FLIGHT, columns=2, rows=1), seed=5), building / "東面")
    thermal = b'<x drone-dji:ImageSource="InfraredCamera"/>'
    save(building / "north/DJI_0001_T.JPG", shoot([], seed=3), xmp=thermal)
    drawing = ezdxf.new()
    drawing.modelspace().add_circle((5, 5), 1, dxfattribs={"layer": "CLIENT"})
    drawing.saveas(tmp_path / "client.dxf")
    (tmp_path / "points.csv").write_text("face,x_mm,y_mm,drawing_x,drawing_y\nnorth,0,0,10,20\nnorth,1000,0,11,20")
    result = cracktrace.run_survey(
        building, out, jobs=1, elevation=tmp_path / "client.dxf", elevation_points=tmp_path / "points.csv"
    )
    north, east, total = result.tables["faces"]
    assert [row["map"] for row in (north, east, total)] == ["north", "東面", "total"] and not result.failures
    assert north["length_m"] == pytest.approx(surveyed[1].maps[0].length / 1000, abs=0.001)
    assert total["length_m"] == pytest.approx(north["length_m"] + east["length_m"], abs=0.002)
    assert all(any(name in warning for warning in result.warnings) for name in ("DJI_0001_T.JPG", "東面 is not on"))
    space = ezdxf.readfile(out / "maps/on_elevation.dxf").modelspace()
    lines = [
        shapely.LineString(e.get_points("xy")) for e in space.query("LWPOLYLINE") if e.dxf.layer.startswith("CT_CRACK")
    ]
    assert len(space.query("CIRCLE[layer=='CLIENT']")) == 1 and shapely.box(10, 20, 11, 21).contains(
        shapely.union_all(lines)
    )
    assert sum(line.length for line in lines) == pytest.approx(north["length_m"], abs=0.002)


def test_subfolders_that_overlap_stay_one_face(own_flight, surveyed):
    photos, out = own_flight
    for number, photo in enumerate(sorted(photos.iterdir())):
        (photos / f"strip{number // 3}").mkdir(exist_ok=True)
        photo.rename(photos / f"strip{number // 3}" / photo.name)
    (found,) = cracktrace.run_survey(photos, out, jobs=1).maps
    assert (found.name, found.length) == ("survey", pytest.approx(surveyed[1].maps[0].length))


def test_a_dask_cluster_gives_the_same_map_though_a_worker_is_lost(own_flight):
    distributed = pytest.importorskip("distributed")
    photos, out = own_flight
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_port=0) as cluster:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1"]
        workers = [
            subprocess.Popen([*start, "--nthreads", "1", "--no-nanny", "--no-dashboard"], stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]

        def lose_a_worker(stage, done, total):
            if (stage, done) == ("Analysing photos", 1):
                workers[0].kill()

        try:
            cluster.wait_for_workers(2, timeout=120)
            cracktrace.run_survey(
                photos, out.with_name("cluster"), scheduler=cluster.scheduler_address, jobs=1, progress=lose_a_worker
            )
            assert [worker.poll() is None for worker in workers] == [False, True]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert (out.with_name("cluster") / "maps/survey.geojson").read_bytes() == (out / "maps/survey.geojson").read_bytes()
