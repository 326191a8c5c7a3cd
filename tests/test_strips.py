"""Lines are fitted in batches, and each must get what it would alone."""

import cv2
import numpy as np
import pytest

from cracktrace.motion import strips
from cracktrace.motion.jumps import Seam, measure_jumps
from cracktrace.motion.pair import PhotoPair
from cracktrace.rectify.mapping import by_scale

COLUMNS, ROWS, OPENING, SLIP, BLANK_FROM = 1700, 420, 0.6, 0.3, 330
NO_OTHERS = np.empty((0, 2))


@pytest.fixture(scope="module")
def pair():
    """The wall has parted along y = 100, and is blank from BLANK_FROM up. A unit is a pixel."""
    rng = np.random.default_rng(0)
    wall = 128 + 90 * cv2.GaussianBlur(rng.normal(size=(ROWS, COLUMNS)), (0, 0), 1.8)
    down, along = np.meshgrid(np.fft.fftfreq(ROWS), np.fft.fftfreq(COLUMNS), indexing="ij")
    moved = np.fft.ifft2(np.fft.fft2(wall) * np.exp(2j * np.pi * (OPENING * down - SLIP * along))).real
    photos = [wall, np.vstack([moved[: ROWS - 100], wall[ROWS - 100 :]])]
    before, now = (np.round(photo + rng.normal(0, 1, wall.shape)).astype(np.uint8) for photo in photos)
    before[: ROWS - BLANK_FROM] = now[: ROWS - BLANK_FROM] = 128
    mapping = by_scale((COLUMNS, ROWS), 1.0)
    return PhotoPair(before, mapping, now, mapping, 1.0)


def level(left, right, y):
    return Seam(np.linspace((left, y), (right, y), (right - left) // 2), NO_OTHERS)


def test_each_line_of_a_batch_has_its_own_jump(pair):
    short, blank, outside = level(50, 62, 100), level(100, 300, 385), level(100, 300, -500)
    seams = [level(0, COLUMNS, 100), level(200, 260, 200), short, level(900, 940, 100), blank, outside]
    whole, unparted, short, part, blank, outside = measure_jumps(pair, seams)
    for jumps in (whole, part):
        assert (abs(jumps.opening - OPENING) < 3.5 * jumps.opening_error).all() and jumps.opening_error.max() < 0.06
        assert (abs(jumps.slip - SLIP) < 3.5 * jumps.slip_error).all() and jumps.slip_error.max() < 0.06
    assert (abs(unparted.opening) < 3.5 * unparted.opening_error).all()
    assert all(np.isnan(jumps.opening).all() for jumps in (short, blank, outside))
    (alone,) = measure_jumps(pair, [seams[3]])
    assert alone.opening == pytest.approx(part.opening, abs=0.005)
    assert alone.opening_error == pytest.approx(part.opening_error, rel=0.05)


def test_a_strip_stops_short_of_another_crack(pair):
    beside = level(300, 700, 112)
    (jumps,) = measure_jumps(pair, [Seam(beside.line, level(200, 800, 100).line)])
    assert jumps.opening == pytest.approx(0, abs=0.05)


def test_windows_may_fill_several_shelves(pair, monkeypatch):
    (usual,) = measure_jumps(pair, [level(100, 1200, 100)])
    monkeypatch.setattr(strips, "SHELF_PX", 300)
    assert measure_jumps(pair, [level(100, 1200, 100)])[0].opening == pytest.approx(usual.opening, abs=0.002)
