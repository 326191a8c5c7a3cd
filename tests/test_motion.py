"""Opening, slip and gauges from how the surface moved."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import SCALE, SMALL, TWO_CRACKS, compare, crack, loading_test, shoot, true_cracks

import cracktrace
from cracktrace.measure.samples import Samples
from cracktrace.measure.summary import Vertices
from cracktrace.photo.read import read_rgb
from cracktrace.series.examine_steps import FaceAtStep
from cracktrace.series.follow import _contradicts_motion
from cracktrace.simulate.opening import carried
from cracktrace.simulate.scene import Camera
from cracktrace.simulate.specimen import render_test, sway
from cracktrace.trace.tracks import PHOTO, new_track

GAUGE = np.array([[40.0, 30], [60, 290]])


def along(found, name):
    return np.concatenate([getattr(run, name) for run in found.runs])


def analysed(folder, specimen, drift=1 / 200):
    project = render_test(folder, replace(specimen, steps=((0, "initial"), (drift, "peak"))), seed=1)
    project.write_text(f"{project.read_text()}\n[[gauges]]\nname = 'edge'\nline = {GAUGE.tolist()}\n")
    return cracktrace.run(project, folder / "out", jobs=1), true_cracks(folder / "truth/step01.json")


def test_a_speckled_wall_gives_cracks_openings_slips_and_gauges(tmp_path):
    specimen = replace(SMALL, finish="speckle", nudge_px=0, changing_light=True, wires=1)
    result, true = analysed(tmp_path, specimen)
    recall, precision, widths, vertices = compare(result.maps[1], true)
    assert min(recall, precision) > 0.9
    assert np.nanmean(np.abs(vertices.widths - widths)) < 0.03
    assert np.nanmedian(np.abs(along(result.maps[1], "slips")) / along(result.maps[1], "widths")) == pytest.approx(
        0.2, abs=0.06
    )
    moved = carried(GAUGE, true) + sway(specimen, GAUGE, 1 / 200)
    extension = np.hypot(*np.diff(moved, axis=0)[0]) - np.hypot(*np.diff(GAUGE, axis=0)[0])
    assert result.tables["gauges"][1]["extension_mm"] == pytest.approx(extension, abs=0.04)
    assert (tmp_path / "out/strain/step01.jpg").is_file()


def test_openings_calibrate_a_flat_camera_and_a_nudge_makes_gauges_unknown(tmp_path):
    result, true = analysed(tmp_path, replace(SMALL, camera=Camera(tone=0.55), cracks_each_way=4, nudge_px=8), 1 / 75)
    _, _, widths, vertices = compare(result.maps[1], true)
    assert result.maps[1].record["calibration"]["source"] == "motion"
    assert np.nanmedian((vertices.widths / widths)[widths > 0.15]) == pytest.approx(1, abs=0.1)
    assert (result.tables["gauges"][1]["status"], result.tables["gauges"][1]["extension_mm"]) == ("camera moved", None)


def test_nothing_is_new_on_an_unchanged_specimen(tmp_path):
    photos = [shoot(TWO_CRACKS, camera=Camera(exposure=light, blur_px=blur)) for light, blur in ((1, 0.9), (0.8, 0.6))]
    first, second = loading_test(tmp_path, photos).maps
    assert [run for run in second.runs if run.first_step] == []
    before, after = ([np.nanmedian(run.widths) for run in found.runs] for found in (first, second))
    assert after == pytest.approx(before, abs=0.06)


def test_a_dark_line_that_appears_without_parting_is_no_crack(tmp_path):
    real, painted = crack((15, 30), 3, 200, 0.5), crack((15, 130), 3, 200, 0.7, seed=2, parts=False)
    found = loading_test(tmp_path, [shoot([]), shoot([real, painted])]).maps[1]
    assert min(compare(found, [real])[:2]) > 0.9
    assert "it appeared without its sides parting" in {item.reason for item in found.left_out}


def test_motion_can_be_turned_off(tmp_path):
    found = loading_test(tmp_path, [shoot([]), shoot(TWO_CRACKS)], f"scale = {SCALE}\n[settings]\nmotion = false").maps[
        1
    ]
    assert np.isnan(along(found, "slips")).all()
    assert set(along(found, "width_from")) <= {"darkness", ""}
    assert Vertices.of(found.runs).widest().width == pytest.approx(0.4, abs=0.07)


def test_a_surface_that_does_not_match_goes_by_darkness_and_says_why(tmp_path):
    grid = [([(x, 0), (x, 176)], 0.6) for x in (10, 100, 230)] + [([(0, y), (240, y)], 0.6) for y in (10, 75, 170)]
    photos = [shoot([], grid, seed=5), shoot(TWO_CRACKS[1:], grid)]
    result = loading_test(tmp_path, photos, "[grid]\ncolumns = [90, 130]\nrows = [65, 95]")
    assert compare(result.maps[1], TWO_CRACKS[1:], shift=10)[0] > 0.9
    assert any("darkness alone" in warning for warning in result.warnings)


@pytest.mark.parametrize(("parted", "distrusted"), [(0, True), (400, False)])
def test_one_dark_line_that_has_not_parted_does_not_outvote_many_that_have(parted, distrusted):
    dark = np.arange(60 + parted) < 60
    samples = Samples.of_darkness(3.0 * dark, np.full(len(dark), 0.1), np.full(len(dark), SCALE))
    samples.opening[:], samples.opening_error[:] = 0.4 * ~dark, 0.01
    track = new_track(np.zeros((len(dark), 2)), PHOTO, 1.0)
    assert _contradicts_motion(FaceAtStep(None, tracks=[track], samples=[samples])) == distrusted


def test_noise_is_not_shown_as_strain(analysed_test):
    strain = read_rgb(analysed_test[0] / "out/strain/step01.jpg").astype(int)
    assert (np.ptp(strain, axis=2) > 40).mean() < 0.04
