import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import plain_map, straight_run
from scipy.ndimage import gaussian_filter

from cracktrace import polyline
from cracktrace.crackmap import KINDS, Grid
from cracktrace.errors import InputError
from cracktrace.measure.kind import Rule, classify
from cracktrace.measure.layout import Layout, Member
from cracktrace.measure.summary import Vertices, joined_groups, mean_spacing, scale_reading
from cracktrace.photo.sampling import across, sample, sample_roughly
from cracktrace.rectify.mapping import Mapping, by_corners, by_scale
from cracktrace.smoothing import smoothed

coordinates = st.floats(-500, 500)
lines = st.lists(st.tuples(coordinates, coordinates), min_size=2, max_size=12).map(np.array)


@given(lines, st.floats(0.5, 20))
def test_resampling_keeps_the_ends_and_never_lengthens(points, spacing):
    even = polyline.resample(points, spacing)
    assert np.allclose(even[[0, -1]], points[[0, -1]])
    assert polyline.length(even) <= polyline.length(points) + 1e-6


@given(lines)
def test_the_shares_of_the_vertices_add_up_to_the_length(points):
    assert polyline.shares(points).sum() == pytest.approx(polyline.length(points))


@given(st.lists(st.integers(0, 2), min_size=41, max_size=41))
def test_cutting_a_run_loses_no_length(labels):
    run = straight_run((0, 0), (40, 0))
    assert sum(piece.length for _, piece in run.pieces(np.array(labels))) == pytest.approx(40)


@given(st.floats(-0.2, 0.1), st.floats(-2e-4, 2e-4), st.floats(0, 8), st.floats(0, 600), st.floats(0, 400))
def test_a_mapping_goes_there_and_back_and_through_json(lens, tilt, sway, x, y):
    bend = np.zeros((3, 2, 2))
    bend[..., 0] = np.array([0, sway / 3, sway])[:, None]
    mapping = Mapping((1500, 1000), np.array([[2, 0.1, 100], [0, -2, 900], [tilt, 0, 1]]), lens, bend, (0, 0, 600, 400))
    seen = mapping.to_photo(np.array([[x, y]]))
    assert np.allclose(Mapping.from_json(mapping.to_json()).to_face(seen), [[x, y]], atol=0.01)


def test_pixel_centres_follow_the_stated_convention():
    assert np.allclose(by_scale((30, 20), None).to_face(np.array([[3.0, 4.0]])), [[3.5, 15.5]])
    assert np.allclose(by_scale((30, 20), 0.5).to_face(np.array([[3.0, 4.0]])), [[1.75, 7.75]])


@given(st.permutations([(100, 80), (900, 140), (860, 620), (60, 700)]))
def test_corners_may_come_in_any_order(corners):
    mapping = by_corners((1000, 800), np.array(corners, float), (400, 300))
    assert np.allclose(mapping.to_face(np.array([[60.0, 700], [900, 140]])), [[0, 0], [400, 300]], atol=1e-3)


def test_corners_in_a_line_are_refused():
    with pytest.raises(InputError, match="convex"):
        by_corners((1000, 800), np.array([[0.0, 0], [100, 100], [200, 200], [0, 500]]), (400, 300))


@given(st.floats(0, 90).filter(lambda angle: abs(angle - 30) > 0.01), st.floats(-180, 180), st.sampled_from([-1, 1]))
def test_the_30_degree_rule_turns_with_the_axis(angle, axis, side):
    heading = np.radians(axis - 90 + side * angle)
    points = np.outer(np.arange(120.0), [np.cos(heading), np.sin(heading)])
    assert {KINDS[kind] for kind in classify(points, Layout(axis), Rule())} == {"shear" if angle >= 30 else "flexural"}


def test_a_crack_that_bends_changes_kind_at_the_bend():
    kinds = classify(polyline.resample(np.array([[0.0, 0], [150, 0], [225, -130]]), 1), Layout(), Rule())
    assert np.flatnonzero(np.diff(kinds)) == pytest.approx([150], abs=2)


def test_members_have_their_own_axes_and_boundaries_their_own_kind():
    grid = Grid((200, 200), (200,))
    layout = Layout(90, members=(Member("beam", grid.cells()["ア-2"], 0),), boundaries=(np.array([[0, 0], [400, 0]]),))
    level = classify(straight_run((0, 100), (400, 100)).points, layout, Rule())
    assert (KINDS[level[50]], KINDS[level[350]]) == ("flexural", "shear")
    assert set(classify(straight_run((0, 2), (100, 3)).points, layout, Rule())) == {KINDS.index("boundary")}
    assert KINDS.index("boundary") not in classify(straight_run((50, -50), (60, 50)).points, layout, Rule())


@pytest.mark.parametrize(
    ("width", "reading"), [(0, "closed"), (0.049, "0.00"), (0.05, "0.05"), (0.33, "0.35"), (3.5, "3.50"), (4.3, "4.5")]
)
def test_scale_readings(width, reading):
    assert scale_reading(width) == reading


def test_lengths_by_band_spacing_and_joining():
    runs = [straight_run((0, 80 * i), (100, 80 * i), width, i + 1) for i, width in enumerate((0.1, 0.2, 1.0, np.nan))]
    assert Vertices.of(runs).length_by_band((0.2, 1.0)) == pytest.approx([100] * 4)
    assert mean_spacing(runs) == pytest.approx(80)
    runs_into, crosses = straight_run((50, 0), (50, 40), crack=5), straight_run((20, 140), (20, 180), crack=6)
    assert joined_groups(plain_map([*runs, runs_into, crosses])) == {1: 1, 2: 2, 3: 3, 4: 4, 5: 1, 6: 6}


@given(st.integers(0, 10_000), st.sampled_from([(), (3,)]), st.floats(0, 7))
def test_profiles_read_the_same_values_as_single_points_also_beyond_the_border(seed, channels, heading):
    rng = np.random.default_rng(seed)
    image = cv2.blur(rng.integers(0, 256, (150, 230, *channels), np.uint8), (3, 3))
    line = rng.uniform(-40, 260, 2) + np.arange(300)[:, None] * [np.cos(heading), np.sin(heading)]
    where = across(line, np.arange(-8, 9.0))
    # Older OpenCV places a point to a 32nd of a pixel.
    assert np.abs(sample(image, where).ravel() - sample(image, where.reshape(-1, 2)).ravel()).max() < 3


@given(st.integers(0, 10_000), st.sampled_from([(), (3,)]), st.sampled_from([(1,), (9,), (5, 4)]))
def test_rough_samples_are_within_the_rounding_of_exact_ones(seed, channels, shape):
    rng = np.random.default_rng(seed)
    image, points = rng.integers(100, 120, (30, 40, *channels), np.uint8), rng.uniform(-9, 50, (*shape, 2))
    assert sample_roughly(image, points) == pytest.approx(sample(image, points), abs=1)


@given(st.integers(1, 40), st.sampled_from([(), (1,), (7,)]), st.floats(0.3, 20), st.booleans())
def test_smoothing_is_scipys_even_where_it_reaches_past_both_ends(count, columns, sigma, nearest):
    values, sigmas = np.random.default_rng(count).random((count, *columns)), (sigma, 0.7)[: 1 + len(columns)]
    expected = gaussian_filter(values, sigmas, mode="nearest" if nearest else "reflect")
    assert smoothed(values, *sigmas, nearest=nearest) == pytest.approx(expected, abs=1e-6)


@given(st.integers(1, 12), st.floats(0.5, 20))
def test_smoothing_leaves_a_straight_line_as_it_is_however_short(count, sigma):
    points = np.outer(np.arange(count), [3.0, -2.0]) + 7
    assert polyline.smooth(points, sigma) == pytest.approx(points)
