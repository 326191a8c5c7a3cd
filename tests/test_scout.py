"""The crack network looks only at some cells of a picture, and must find there what it would in the whole."""

import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scenes import crack, shoot, two_cracks

from cracktrace.detect import tiles
from cracktrace.detect.cells import GAP, Cells, Window
from cracktrace.detect.lines import find_lines
from cracktrace.detect.network import model_record, scout_file

masks = st.builds(
    lambda seed, rows, columns, share: np.random.default_rng(seed).random((rows, columns)) < share,
    st.integers(0, 10_000),
    st.integers(1, 5),
    st.integers(1, 6),
    st.floats(0.2, 1),
).filter(np.any)


def strip_of(picture, cells, side):
    """The chosen cells side by side, with nonsense in the gaps."""
    runs = [picture[side * r : side * (r + 1), side * c : side * (c + n)] for r, c, n in cells.runs()]
    return np.hstack([np.pad(run, ((0, 0), (0, GAP)), constant_values=-999) for run in runs])


def summed(picture, stride):
    return np.lib.stride_tricks.sliding_window_view(picture, (3, 3)).sum(axis=(2, 3))[::stride, ::stride]


@given(masks, st.sampled_from([2, 4, 8]), st.sampled_from([1, 2]), st.booleans())
def test_a_layer_gives_in_a_strip_what_it_gives_in_the_picture(mask, side, stride, whole):
    cells, made = Cells(mask), side // stride
    picture = np.random.default_rng(0).integers(1, 99, side * np.array(mask.shape))
    source = picture if whole else strip_of(picture, cells, side)
    seen = picture if whole else np.where(np.kron(mask, np.ones((side, side))), picture, 7)
    window = Window.named(Window((side, side), (made, made), (3, 3), (1, 1), whole).name)
    found = summed(np.r_[source.ravel(), 7, 0][cells.addresses(window)], stride)
    expected = strip_of(summed(np.pad(seen, 1), stride), cells, made)
    assert found.shape == expected.shape and (found == expected)[expected != -999].all()


@given(masks, st.sampled_from([1, 2, 4]))
def test_a_strip_is_enlarged_as_the_picture_is(mask, side):
    cells, picture = Cells(mask), np.random.default_rng(0).integers(1, 99, side * np.array(mask.shape))
    addresses = cells.addresses(Window((side, side), (2 * side, 2 * side)))
    found = np.r_[strip_of(picture, cells, side).ravel(), 7, 0][addresses]
    expected = strip_of(np.kron(picture, np.ones((2, 2), int)), cells, 2 * side)
    assert (found == expected)[expected != -999].all()


def test_the_scout_passes_over_bare_wall_and_not_over_a_hairline(monkeypatch):
    rgb, shares, choose = shoot([crack((40, 60), 35, 400, 0.07)], size_px=(1536, 1024)), [], tiles.chosen_cells

    def noted(*arguments):
        shares.append((mask := choose(*arguments)).mean())
        return mask

    monkeypatch.setattr(tiles, "chosen_cells", noted)
    scouted = find_lines(rgb, scouted=True).crack.values
    shown = find_lines(rgb).crack.values > 128
    assert shares[-1] < 0.25 and shown.sum() > 500
    assert (cv2.dilate(scouted, np.ones((3, 3)))[shown] > 100).mean() > 0.95


def test_cracks_are_no_less_likely_for_the_cells_that_were_passed_over():
    rgb = shoot([crack((40, 60), 35, 400, 0.1), crack((300, 40), 80, 300, 0.9)], size_px=(1536, 1024))
    scouted, everywhere = (find_lines(rgb, scouted=scouted) for scouted in (True, False))
    shown = everywhere.crack.values > 128
    assert scouted.crack.values[shown].mean() > everywhere.crack.values[shown].mean() - 3
    assert scouted.pen.values[shown].mean() < everywhere.pen.values[shown].mean() + 3


def test_a_crack_network_of_ones_own_looks_everywhere(tmp_path):
    (tmp_path / "cracks.onnx").write_bytes(b"")
    assert scout_file(tmp_path) is None and "scout" not in model_record(tmp_path) and "scout" in model_record(None)


def test_the_scout_changes_little_on_clear_cracks():
    scouted = find_lines(two_cracks(), scouted=True).crack.values.astype(int)
    everywhere = find_lines(two_cracks()).crack.values
    assert np.abs(scouted - everywhere)[everywhere > 128].mean() < 8
