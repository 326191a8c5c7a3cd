import shutil
import subprocess
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import TWO_CRACKS, compare, save, shoot, true_cracks, two_cracks

import cracktrace
from cracktrace.assemble.sources import views_of
from cracktrace.jobs import facade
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
    assert found.record["survey"] == {
        "scale": "laser range",
        "scale_share": pytest.approx(0.017, abs=0.004),
        "vertical": "gimbal angles",
    }


def test_defects_quantities_and_coverage_are_written(surveyed):
    folder, result = surveyed
    assert all(
        (folder / "out" / row["close_up"]).is_file() and row["photo"].startswith("DJI")
        for row in result.tables["defects"]
    )
    assert sum(row["amount"] for row in result.tables["quantities"] if row["unit"] == "m") == pytest.approx(
        result.maps[0].length / 1000, abs=0.003
    )
    assert 0.8 < result.tables["coverage"][1]["share"] < 1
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


def test_an_orthophoto_is_mapped_by_windows_without_seams(tmp_path, monkeypatch):
    monkeypatch.setattr(facade, "WINDOW_PX", 250)
    tifffile.imwrite(
        tmp_path / "ortho.tif", two_cracks(), tile=(64, 64), extratags=[(33550, "d", 3, (0.0005, 0.0005, 0))]
    )
    (found,) = cracktrace.run_survey(tmp_path / "ortho.tif", tmp_path / "out", jobs=1).maps
    assert (len(found.record["views"]), len(found.cracks()), found.record["survey"]["scale"]) == (4, 2, "GeoTIFF")
    assert min(compare(found, TWO_CRACKS, 1.0)[:2]) > 0.95
    assert found.length == pytest.approx(298, rel=0.04)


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
