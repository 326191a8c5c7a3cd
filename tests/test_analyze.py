import cv2
import numpy as np
import pytest
import shapely
from scenes import SCALE, TWO_CRACKS, compare, crack, rows_of, save, shoot, two_cracks
from scipy.spatial import KDTree

import cracktrace
from cracktrace.detect.lines import find_lines
from cracktrace.measure.summary import Vertices
from cracktrace.simulate.noise import blob, wander, wave
from cracktrace.simulate.opening import Crack
from cracktrace.simulate.scene import Camera


@pytest.fixture
def mapped(tmp_path):
    def analyse(rgb, scale=SCALE, **options):
        return cracktrace.analyze(
            save(tmp_path / "wall.png", np.ascontiguousarray(rgb)), tmp_path / "out", scale=scale, **options
        ).maps[0]

    return analyse


def test_cracks_are_found_measured_and_classed(mapped):
    found = mapped(two_cracks())
    recall, precision, true_widths, vertices = compare(found, TWO_CRACKS, tolerance=1.0)
    assert min(recall, precision) > 0.95
    assert np.nanmean(np.abs(vertices.widths - true_widths)) < 0.03
    assert found.length == pytest.approx(298, rel=0.04)
    assert len(found.cracks()) == 2
    assert vertices.of_kind("flexural").length == pytest.approx(199, rel=0.1)


def test_results_do_not_depend_on_tiling():
    whole, tiled = (find_lines(two_cracks(), tile_px=size) for size in (1024, 160))
    assert whole.crack.values.max() > 200
    difference = np.abs(whole.crack.values.astype(int) - tiled.crack.values)
    assert difference.max() <= 40 and difference[whole.crack.values > 128].mean() < 2


@pytest.mark.parametrize(
    ("change", "back", "axis"),
    [
        (np.fliplr, lambda x, y: (240 - x, y), "vertical"),
        (np.flipud, lambda x, y: (x, 176 - y), "vertical"),
        (np.rot90, lambda x, y: (y, 176 - x), "horizontal"),
    ],
)
def test_results_turn_and_mirror_with_the_photo(mapped, change, back, axis):
    plain, changed = Vertices.of(mapped(two_cracks()).runs), Vertices.of(mapped(change(two_cracks()), axis=axis).runs)
    distance, nearest = KDTree(plain.points).query(np.column_stack(back(*changed.points.T)))
    assert np.percentile(distance, 97) < 0.7
    assert changed.length == pytest.approx(plain.length, rel=0.02)
    assert np.nanmedian(np.abs(changed.widths - plain.widths[nearest])) < 0.01
    assert (changed.kinds == plain.kinds[nearest]).mean() > 0.97


def test_a_wide_crack_is_one_line(mapped):
    rng = np.random.default_rng(0)
    path = wander(rng, np.array([-20, 120]), np.zeros(400), 0.5, 8)
    wide = Crack(path, 25 * np.exp(0.15 * wave(rng, 400, 4)))
    found = mapped(shoot([wide], size_px=(640, 480)))
    assert found.length == pytest.approx(340, rel=0.15)
    assert np.nanmedian(Vertices.of(found.runs).widths) == pytest.approx(25, rel=0.15)


def test_ruled_lines_are_no_cracks_and_do_not_cut_one(mapped):
    found = mapped(shoot(TWO_CRACKS[:1], [([(100, 0), (100, 176)], 0.8), ([(0, 120), (240, 121)], 0.5)]))
    assert len(found.cracks()) == 1
    assert min(compare(found, TWO_CRACKS[:1])[:2]) > 0.95


def test_a_spall_is_a_valid_polygon_and_its_rim_is_no_crack(mapped):
    outline = blob(np.random.default_rng(0), np.array([120, 90]), (50, 35), 0.13)
    found, true = mapped(shoot([], spall=outline)), shapely.Polygon(outline)
    (spall,) = found.damage
    assert spall.polygon.is_valid
    assert (spall.polygon & true).area / (spall.polygon | true).area > 0.85
    assert found.length < 15


def test_pen_lines_give_direction_but_no_width_and_writing_is_left_out(mapped):
    marked = crack((15, 40), 5, 200, 0.3, direction=-1, pen=True, note="12")
    shut = crack((20, 120), 5, 150, 0.0, 2, direction=1, pen=True, note="38")
    found = mapped(shoot([marked, shut]))
    by_direction = {
        way: Vertices.of([run for run in found.runs if run.direction == way]) for way in ("negative", "positive")
    }
    assert found.length == pytest.approx(348, rel=0.06)
    assert by_direction["negative"].widest().width == pytest.approx(0.3, abs=0.07)
    assert by_direction["positive"].length > 135
    assert by_direction["positive"].widest() is None


@pytest.mark.parametrize(
    ("camera", "warning"), [(Camera(exposure=0.22, noise=0.006), "dark"), (Camera(blur_px=2.4), "blurred")]
)
def test_a_poor_photo_degrades_gently_and_says_so(mapped, camera, warning):
    true = [crack((15, 40), 5, 200, 0.8)]
    found = mapped(shoot(true, camera=camera))
    assert compare(found, true)[0] > 0.85
    assert warning in [note.code for note in found.warnings]
    assert found.record["views"][0]["narrowest"] > mapped(two_cracks()).record["views"][0]["narrowest"]


def test_without_a_scale_every_output_says_pixels(mapped, tmp_path):
    assert mapped(two_cracks(), scale=None).units == "px"
    history = rows_of(tmp_path / "out/tables/width_history.csv")[0]
    assert (history["max_width_mm"], history["reading"]) == ("", "")
    assert float(history["max_width_px"]) == pytest.approx(0.8, abs=0.15)
    assert b"Units: px" in (tmp_path / "out/maps/wall.dxf").read_bytes()
    assert "in pixels" in (tmp_path / "out/report.html").read_text()


def test_corners_undo_perspective(mapped):
    corners = np.float32([[40, 30], [560, 60], [540, 400], [20, 420]])
    frame = np.float32([[0, 0], [480, 0], [480, 352], [0, 352]]) - 0.5
    slanted = cv2.warpPerspective(
        two_cracks(), cv2.getPerspectiveTransform(frame, corners), (600, 450), flags=cv2.INTER_CUBIC
    )
    recall, precision, true_widths, vertices = compare(
        mapped(slanted, None, corners=corners.tolist(), size=(240, 176)), TWO_CRACKS, 1.0
    )
    assert min(recall, precision) > 0.93
    assert np.nanmean(np.abs(vertices.widths - true_widths)) < 0.04


def hatch(sheet, left, colour, crossed):
    patch = np.full((150, 150, 3), 255, np.uint8)
    for start in range(-150, 150, 16):
        cv2.line(patch, (start, 0), (start + 150, 150), colour, 2, cv2.LINE_AA)
        if crossed:
            cv2.line(patch, (start, 150), (start + 150, 0), colour, 2, cv2.LINE_AA)
    sheet[620:770, left : left + 150] = patch


def test_a_sheet_gives_lines_by_colour_and_areas_by_hatching(mapped):
    sheet = np.full((840, 1188, 3), 255, np.uint8)
    for top, colour in ((100, (20, 50, 200)), (250, (210, 30, 30)), (400, (0, 0, 0))):
        cv2.polylines(
            sheet, [(4 * crack((20, top / 4), 2, 200, 0).points).astype(np.int32)], False, colour, 2, cv2.LINE_AA
        )
    cv2.putText(sheet, "32", (920, 130), 0, 1.3, (20, 50, 200), 1, cv2.LINE_AA)
    for left, colour, crossed in (
        (30, (0, 150, 60), False),
        (260, (0, 150, 60), True),
        (490, (0, 0, 0), False),
        (720, (0, 0, 0), True),
    ):
        hatch(sheet, left, colour, crossed)
    sheet[620:770, 950:1100] = 0
    found = mapped(sheet, scale=0.25, source="drawing")
    assert sorted({(run.direction, run.source) for run in found.runs}) == [
        (way, "drawing") for way in ("initial", "negative", "positive")
    ]
    assert found.length == pytest.approx(597, rel=0.04)
    assert found.max_width is None
    areas = sorted(found.damage, key=lambda area: area.polygon.centroid.x)
    assert [area.kind for area in areas] == ["delamination", "spall", "delamination", "spall", "spall"]
    assert [area.area for area in areas] == pytest.approx([37.5**2] * 5, rel=0.2)


def test_writing_on_a_crack_is_not_measured(mapped):
    true = crack((15, 60), 5, 200, 0.2, direction=-1, pen=True)
    rgb = shoot([true])
    for vertex in (60, 130):
        x, y = (true.points[vertex] * [2, -2] + [0, 352]).astype(int)
        cv2.ellipse(rgb, (x, y + 6), (16, 7), 0, 0, 360, (140, 30, 35), 2, cv2.LINE_AA)
    assert mapped(rgb).max_width == pytest.approx(0.2, abs=0.08)
