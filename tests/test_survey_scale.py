"""Placing a survey's photos, on exact ties between made-up cameras."""

from itertools import combinations

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import save

from cracktrace import InputError
from cracktrace.inputs.places import ControlPoint
from cracktrace.photo.metadata import Metadata
from cracktrace.photo.sampling import within
from cracktrace.survey.adjust import adjust
from cracktrace.survey.cameras import angles_of, axes, camera_centre, pose_mapping
from cracktrace.survey.network import Group
from cracktrace.survey.place import place_photos
from cracktrace.survey.scale import KnownLength, ScaleGiven
from cracktrace.survey.ties import Frame, Tie
from cracktrace.work.cache import Cache
from cracktrace.work.workers import Workers

SIZE, FOCAL, DISTANCE = (1000, 750), 1400.0, 2000.0
FLIGHT = [(x, y, yaw) for y in (0, 500) for x, yaw in ((0, 2), (700, -3), (1400, 1))]
TRIPOD = [(0, 0, yaw) for yaw in (0, 14, 28)]


class Cameras:
    def __init__(self, folder, places, gimbal=True, yaw_errors=0.0, focal=FOCAL, lines=False):
        rng, self.folder = np.random.default_rng(0), folder
        self.true = [
            pose_mapping(np.r_[x, y, np.log(DISTANCE), np.radians([yaw, 0, 0]), np.log(FOCAL), 0], SIZE)
            for x, y, yaw in places
        ]
        self.photos, frames, ties = [folder / f"{number}.png" for number in range(len(places))], [], {}
        for photo, mapping, (*_, yaw), error in zip(
            self.photos, self.true, places, np.broadcast_to(yaw_errors, len(places)), strict=True
        ):
            told = {"yaw_deg": 80 + yaw + error, "pitch_deg": 0.0, "range_mm": DISTANCE / np.cos(np.radians(yaw))}
            frames.append(Frame(SIZE, Metadata(focal_px=focal, **told if gimbal else {}), None, None, 1))
            picture = np.full(SIZE[::-1], 200, np.uint8)
            for x in range(-900, 3000, 450) if lines else []:
                for y in (-420, 90):
                    window = mapping.to_photo(np.add([[0.0, 0], [300, 0], [300, 330], [0, 330]], (x, y)))
                    cv2.fillPoly(picture, [(16 * window).astype(np.int32)], 60, cv2.LINE_AA, 4)
            save(photo, picture)
        for a, b in combinations(range(len(places)), 2):
            first = rng.uniform(0, SIZE, (150, 2))
            second = self.true[b].to_photo(self.true[a].to_face(first)) + rng.normal(0, 0.15, first.shape)
            if (shared := within(SIZE[::-1], second)).sum() > 15:
                ties[a, b] = Tie(first[shared], second[shared], float(shared.sum()))
        self.group = Group(list(range(len(places))), ties, adjust(frames, ties))

    def place(self, **given):
        """The placed face, and the worst error of a length in any photo, as a share."""
        face = place_photos(self.photos, self.group, ScaleGiven(**given), Workers(Cache(self.folder / "cache"), 1))
        ends = np.array([[300.0, 300], [700, 450]])
        lengths = [
            [np.hypot(*np.diff(m.to_face(ends), axis=0)[0]) for m in own]
            for own in (self.true, [v.mapping for v in face.views])
        ]
        return face, np.abs(np.divide(*lengths[::-1]) - 1).max()

    def control(self, change=lambda points: points):
        pixels = {0: (100, 700), 2: (900, 700), 3: (100, 50), 5: (900, 50)}
        points = change(
            np.vstack([self.true[number].to_face(np.array([pixel], float)) for number, pixel in pixels.items()])
        )
        rows = zip(pixels.items(), points.tolist(), strict=True)
        return tuple(
            ControlPoint(self.photos[n], pixel, tuple(point), row) for row, ((n, pixel), point) in enumerate(rows, 2)
        )


def codes(face):
    return {note.code for note in face.notes}


def test_a_jump_of_the_compass_is_named_and_changes_nothing(tmp_path):
    face, error = Cameras(tmp_path, FLIGHT, yaw_errors=[0, 0, 0, 40, 40, 40]).place()
    assert (codes(face), error < 0.003, face.scale.share < 0.02) == ({"compass_jump"}, True, True)


def test_a_mistyped_control_point_is_named_and_left_out(tmp_path):
    cameras = Cameras(tmp_path, FLIGHT)
    face, error = cameras.place(control=cameras.control(lambda points: points * [[1, 1], [10, 1], [1, 1], [1, 1]]))
    assert [check.status for check in face.scale.checks] == ["used", "blunder", "used", "used"]
    assert error < 0.003 and face.notes[0].values["row"] == 3


@pytest.mark.parametrize(
    ("gimbal", "factor", "said"),
    [
        (True, 0.001, "Check the units"),
        (False, 0.001, "in mm"),
        (True, [1, -1], "flipped"),
        (True, [1, 0.001], "do not agree"),
    ],
)
def test_control_points_in_wrong_units_or_with_a_flipped_axis_are_refused(tmp_path, gimbal, factor, said):
    cameras = Cameras(tmp_path, FLIGHT, gimbal)
    with pytest.raises(InputError, match=said):
        cameras.place(control=cameras.control(lambda points: points * factor))


def test_sources_that_disagree_widen_the_interval_to_hold_both(tmp_path):
    cameras = Cameras(tmp_path, FLIGHT)
    length = KnownLength(cameras.photos[0], np.array([[150.0, 375], [850, 375]]), 1.2 * 700 * DISTANCE / FOCAL)
    face, error = cameras.place(lengths=(length,))
    assert codes(face) == {"scales_disagree"} and error == pytest.approx(0.2, abs=0.01)
    assert face.scale.share == pytest.approx(1 - 1 / 1.2, abs=0.01)


def test_a_camera_that_only_turns_leaves_the_plane_unknown_and_says_by_how_much(tmp_path):
    face, error = Cameras(tmp_path, TRIPOD, gimbal=False).place(distance_mm=DISTANCE)
    assert face.plane == "unknown" and "plane_unknown" in codes(face) and 0.1 < error < face.scale.share


def test_the_facades_lines_or_four_corners_fix_that_plane(tmp_path):
    face, error = Cameras(tmp_path / "lines", TRIPOD, gimbal=False, lines=True).place(distance_mm=DISTANCE)
    assert (face.plane, error < 0.02) == ("facade lines", True)
    cameras, corners = (
        Cameras(tmp_path, TRIPOD, gimbal=False),
        np.array([[0.0, -400], [1000, -400], [1000, 400], [0, 400]]),
    )
    pixels = cameras.true[1].to_photo(corners)
    face, error = cameras.place(
        control=tuple(ControlPoint(cameras.photos[1], tuple(a), tuple(b)) for a, b in zip(pixels, corners, strict=True))
    )
    assert (face.plane, error < 0.01) == ("control points", True)


@given(st.tuples(*[st.floats(-0.9, 0.9)] * 3), st.tuples(*[st.floats(-5000, 5000)] * 2), st.floats(5, 10))
def test_a_cameras_angles_and_place_are_recovered(angles, place, log_distance):
    camera = np.r_[place, log_distance, angles, np.log(FOCAL), 0]
    assert angles_of(axes(camera[None]))[0] == pytest.approx(angles, abs=1e-6)
    assert camera_centre(pose_mapping(camera, SIZE), FOCAL) == pytest.approx([*place, np.exp(log_distance)], abs=1e-3)
