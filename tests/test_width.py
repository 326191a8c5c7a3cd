import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import SCALE, SIZE_PX, crack, shoot

import cracktrace
from cracktrace.measure.calibration import Calibration, calibrate, read_crack_scale
from cracktrace.measure.samples import Samples
from cracktrace.measure.width import widths_along
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.mapping import by_scale
from cracktrace.simulate.paint import blurred
from cracktrace.simulate.scene import Camera

MAPPING = by_scale(SIZE_PX, SCALE)


def profile(width_px, floor=0.1, wall=180.0):
    edges = np.arange(-60.5, 61)
    cover = np.diff(np.clip(edges, -width_px / 2, width_px / 2))
    return blurred((wall * (1 - (1 - floor) * cover))[None], 0.7)[0]


@given(st.floats(0.1, 50), st.floats(60, 250))
def test_profile_width_holds_from_a_tenth_of_a_pixel_to_fifty_at_any_brightness(width_px, wall):
    # This camera has no tone curve, and the default allows for one where a crack is nearly resolved.
    tolerance = 0.2 if 1.8 < width_px < 3.6 else 0.15
    assert cracktrace.profile_width(profile(width_px, wall=wall)) == pytest.approx(width_px, rel=tolerance)


@pytest.mark.parametrize("white", [1.0, 0.1, 65535])
def test_profile_width_is_the_same_for_floats_and_any_depth(white):
    values = np.array(profile(0.5))
    assert cracktrace.profile_width(values * white / 255) == pytest.approx(cracktrace.profile_width(values))


def test_a_wide_crack_with_a_lit_floor_is_read_by_its_edges():
    assert cracktrace.profile_width(profile(20, floor=0.55)) == pytest.approx(20, rel=0.05)


def test_a_blank_profile_has_no_width_and_a_short_one_is_refused():
    assert cracktrace.profile_width([150] * 31) == 0
    with pytest.raises(ValueError, match="at least"):
        cracktrace.profile_width([150, 20, 150])


@pytest.mark.parametrize("width_mm", [0.1, 0.4, 2.0, 12.0, 25.0])
def test_width_along_a_line(width_mm):
    true = crack((15, 80), 3, 200, width_mm)
    widths = widths_along(to_grey(shoot([true])), MAPPING.to_photo(true.points), 40)
    assert np.median(widths.width_px) * SCALE == pytest.approx(width_mm, rel=0.12, abs=0.02)
    assert widths.shows.mean() > 0.9


def test_neither_a_void_nor_a_crossing_becomes_the_largest_width():
    true = crack((15, 80), 0, 200, 0.2)
    void, crossing = crack(true.points[60], 0, 6, 4.0), crack(true.points[140] - [20, 20], 45, 60, 1.5)
    widths = widths_along(to_grey(shoot([true, void, crossing])), MAPPING.to_photo(true.points), 40)
    assert np.nanmax(widths.width_px) * SCALE < 0.28


def test_bare_wall_shows_no_crack_and_a_hidden_line_has_no_width():
    line, grey = MAPPING.to_photo(crack((15, 80), 0, 200, 0).points), to_grey(shoot([]))
    assert widths_along(grey, line, 40).shows.mean() < 0.03
    assert np.isnan(widths_along(grey, line, 40, hidden=np.ones_like(grey)).width_px).all()


def test_the_stated_interval_holds_the_truth_about_95_times_in_100():
    held = []
    for seed, width_mm in enumerate(np.geomspace(0.07, 0.9, 14)):
        true = crack((15, 60), 10, 200, width_mm, seed)
        found = widths_along(to_grey(shoot([true], seed=seed)), MAPPING.to_photo(true.points), 40)
        widths, doubts = Calibration().widths(Samples.of_darkness(found.width_px, found.noise_px, np.full(200, SCALE)))
        held.append(np.abs(widths - width_mm) <= doubts)
    assert 0.9 <= np.mean(held) <= 0.995


def test_calibration_recovers_a_camera_and_judges_itself_on_left_out_widths():
    known = np.array([0.1, 0.15, 0.2, 0.3, 0.5, 0.8, 1.2])
    samples = Samples.of_darkness(0.55 * known / SCALE, np.full(7, 0.02), np.full(7, SCALE))
    calibration, left_out = calibrate(samples, known, "readings")
    assert calibration.widths(samples)[0] == pytest.approx(known, rel=0.02)
    wrong = known * [1, 1, 1, 2, 1, 1, 1]
    doubtful, left_out = calibrate(samples, wrong, "readings")
    assert left_out[3] == pytest.approx(0.3, rel=0.02)
    assert doubtful.spread > 2 * calibration.spread


def test_a_crack_scale_is_read_line_by_line():
    known = np.array([0.1, 0.2, 0.4, 0.8, 1.5])
    ruled = [([(40 + 15 * i, 60), (40 + 15 * i, 100)], width) for i, width in enumerate(known)]
    corners = MAPPING.to_photo(np.array([[30.0, 98], [110, 98], [110, 62], [30, 62]]))
    widths = read_crack_scale(to_grey(shoot([], ruled, camera=Camera(tone=0.8))), corners, 5)[:, 0] * SCALE
    assert np.corrcoef(widths, known)[0, 1] > 0.99
    assert (widths < known).all()


def test_a_pit_that_is_hardly_longer_than_wide_has_no_width():
    def widths(length):
        grey = np.full((200, 300), 180, np.uint8)
        grey[90:110, 50 : 50 + length] = 40
        return widths_along(grey, np.array([[50.0, 99.5], [49 + length, 99.5]]), 21).width_px

    assert np.isnan(widths(40)).all()
    assert widths(200) == pytest.approx(20, abs=2)
