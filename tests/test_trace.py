import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import crack

from cracktrace import polyline
from cracktrace.examine.describe import is_straight
from cracktrace.simulate.noise import beside
from cracktrace.trace.areas import outlines
from cracktrace.trace.graph import branches_of, prune
from cracktrace.trace.lines import trace_lines
from cracktrace.trace.link import follow_through
from cracktrace.trace.snap import best_paths
from cracktrace.trace.thin import skeleton_pixels
from cracktrace.trace.tracks import PEN, PHOTO, Reach, Tracks, new_track

REACH = Reach(same=1.5, pen=6.0, shortest=2.25)


def drawn(*segments, thickness=3, shape=(200, 320)):
    image = np.zeros(shape, np.uint8)
    for segment in segments:
        cv2.polylines(image, [np.round(segment).astype(np.int32)], False, 255, thickness)
    return image


def lengths(lines):
    return sorted(polyline.length(line.points_px) for line in lines)


def test_pruning_a_spur_merges_its_neighbours():
    mask = drawn([(10, 50), (110, 50)], [(60, 50), (60, 56)], thickness=1) > 0
    (branch,) = prune(branches_of(skeleton_pixels(mask)), 12)
    assert polyline.length(branch.points) == pytest.approx(100, abs=1)


@pytest.mark.parametrize("rise", [80, 35])
def test_lines_are_followed_through_a_crossing(rise):
    lines = trace_lines(drawn([(20, 100 - rise), (300, 100 + rise)], [(20, 100 + rise), (300, 100 - rise)]))
    assert sorted(np.polyfit(*line.points_px.T, 1)[0] for line in lines) == pytest.approx(
        [-rise / 140, rise / 140], abs=0.02
    )


def test_a_gap_is_bridged_but_parallel_lines_are_not_joined():
    assert lengths(trace_lines(drawn([(10, 50), (80, 50)], [(100, 50), (170, 50)]))) == pytest.approx([160], abs=5)
    assert len(trace_lines(drawn([(10, 50), (150, 50)], [(10, 62), (150, 62)]))) == 2


def test_a_ruled_line_is_straight_and_a_crack_is_not():
    assert is_straight(polyline.resample(np.array([[5.0, 50], [315, 60]]), 2), 3).all()
    assert not is_straight(polyline.resample(crack((5, 100), 0, 300, 1).points, 2), 3).any()


def test_a_faint_line_is_kept_and_sensitivity_sets_its_support():
    faint = drawn(crack((5, 100), 0, 200, 1).points) // 2
    (plain,), (bold,) = trace_lines(faint), trace_lines(faint, 0.9)
    assert plain.support_px == 0
    assert bold.support_px > 40


def test_thinning_by_blocks_leaves_no_seam():
    mask = drawn(crack((5, 400), 20, 1100, 1).points, thickness=7, shape=(900, 1200)) > 0
    assert len(prune(branches_of(skeleton_pixels(mask)), 12)) == 1


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.floats(0.05, 0.7))
def test_any_mask_gives_connected_lines_and_valid_polygons(seed, density):
    mask = np.random.default_rng(seed).random((24, 40)) < density
    branches = branches_of(skeleton_pixels(mask))
    assert all(np.abs(np.diff(branch.points, axis=0)).max() == 1 for branch in branches)
    assert all(np.isfinite(line).all() for line in follow_through(prune(branches, 3)))
    assert all(polygon.is_valid for polygon in outlines(mask, 1, 2))


def test_a_polygon_has_the_area_of_its_pixels():
    mask = np.zeros((50, 80), bool)
    mask[10:30, 20:70] = True
    assert [polygon.area for polygon in outlines(mask, 1)] == [1000]


def test_a_crack_keeps_its_oldest_id_and_dates_its_parts_as_it_grows_and_joins():
    whole, tracks = crack((0, 0), 0, 300, 1).points, Tracks()
    tracks.add([new_track(whole[:100], PHOTO, 1), new_track(whole[220:], PHOTO, 1)], REACH, 0)
    tracks.add([new_track(whole[:150][::-1] + 0.3, PHOTO, 1)], REACH, 1)
    tracks.add([new_track(whole, PHOTO, 1)], REACH, 2)
    (track,) = tracks.lines
    track = track[np.argsort(track["xy"][:, 0])]
    assert polyline.length(tracks.lines[0]["xy"]) == pytest.approx(299, rel=0.01)
    assert (track["crack"][[50, 120, -20]].tolist(), track["born"][[50, 120, 180, -20]].tolist()) == (
        [1, 1, 1],
        [0, 1, 2, 0],
    )


@pytest.mark.parametrize("pen_first", [False, True])
def test_a_pen_line_and_its_crack_are_one(pen_first):
    line, tracks = crack((0, 0), 0, 200, 1).points, Tracks()
    sightings = [new_track(line[:140], PHOTO, 1), new_track(beside(line, 3.5, 2), PEN, 1, direction=2)]
    for sighting in sightings[:: -1 if pen_first else 1]:
        tracks.add([sighting], REACH)
    (track,) = tracks.lines
    assert set(track["direction"]) == {2}
    assert (track["source"] == PEN).sum() == pytest.approx(58, abs=8)
    assert max(np.hypot(*(line - point).T).min() for point in track["xy"]) < 1.6


def test_a_crack_that_shows_beside_ink_that_was_taken_for_it_is_not_counted_twice():
    line, tracks = crack((0, 0), 0, 200, 1).points, Tracks()
    ink = line + np.array([0, 0.6 * REACH.same + 0.4 * REACH.pen])
    tracks.add([new_track(ink, PHOTO, 1), new_track(ink, PEN, 1, direction=2)], REACH, 1)
    tracks.add([new_track(line, PHOTO, 1)], REACH, 2)
    assert sum(polyline.length(track["xy"]) for track in tracks.lines) == pytest.approx(199, rel=0.05)


@pytest.mark.parametrize(("start", "stop", "aside", "ids"), [(40, 130, 0.8, 1), (180, 400, 0.8, 1), (40, 130, 2.5, 2)])
def test_strands_side_by_side_or_overlapping_at_their_ends_are_one_crack(start, stop, aside, ids):
    line, tracks = np.column_stack([np.arange(400.0), np.zeros(400)]), Tracks()
    strand = line[start:stop] + np.array([0, aside * REACH.pen])
    tracks.add([new_track(line[:200], PHOTO, 1), new_track(strand, PHOTO, 1)], REACH)
    assert len({track["crack"][0] for track in tracks.lines}) == ids


@given(st.integers(0, 10_000))
def test_thinning_keeps_each_patch_and_hole_and_leaves_no_block(seed):
    mask = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(60, 90)), (0, 0), 3) > 0.03
    thin, (x, y) = np.zeros_like(mask), skeleton_pixels(mask).T
    thin[y, x] = True
    patches, holes = (
        [cv2.connectedComponents(np.uint8(np.pad(own, 1) == is_set), connectivity=n)[0] for own in (mask, thin)]
        for is_set, n in ((True, 8), (False, 4))
    )
    assert mask[thin].all() and patches[0] == patches[1] and holes[0] == holes[1]
    assert not cv2.erode(np.uint8(np.pad(thin, 1)), np.ones((3, 2))).any()


@pytest.mark.parametrize("slope", [1, -1])
def test_a_thin_diagonal_keeps_its_length(slope):
    y, x = np.indices((60, 130))
    assert len(skeleton_pixels(np.isin(x - slope * y, (64, 65)))) >= 58


def test_a_line_is_thinned_alike_across_the_seams_of_bands():
    mask = cv2.line(np.zeros((2000, 200), np.uint8), (100, 20), (100, 1980), 1, 31)
    (branch,) = branches_of(skeleton_pixels(mask))
    assert set(branch.points[:, 0]) == {100} and len(branch.points) == pytest.approx(1960, abs=6)


def test_a_long_path_is_found_as_if_in_one_piece():
    wanted = np.round(7 + 5 * np.sin(np.arange(1000) / 17)).astype(int)
    reward = np.random.default_rng(0).uniform(0, 0.3, (1000, 15)) + (np.arange(15) == wanted[:, None])
    assert best_paths([reward], 0.08)[0].tolist() == wanted.tolist()


@given(st.lists(st.tuples(st.integers(2, 400), st.integers(3, 12)), min_size=2, max_size=4))
def test_paths_that_are_found_together_are_those_found_alone(shapes):
    rewards = [np.random.default_rng(shape).normal(-1, 1, shape) for shape in shapes]
    for reward, path in zip(rewards, best_paths(rewards, 0.08), strict=True):
        assert path.tolist() == best_paths([reward], 0.08)[0].tolist()
