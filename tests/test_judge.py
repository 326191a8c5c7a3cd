"""A width belongs to a crack, and what is no crack is left out with its reason."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scenes import SCALE, SMALL, TWO_CRACKS, compare, crack, loading_test, save, shoot, true_cracks

import cracktrace
from cracktrace import polyline
from cracktrace.detect.lines import find_lines
from cracktrace.detect.surfaces import find_surfaces
from cracktrace.examine.describe import Descriptions
from cracktrace.examine.describe_areas import AreaDescription
from cracktrace.examine.description import Description
from cracktrace.examine.judge import judge
from cracktrace.examine.place import place
from cracktrace.examine.records import DetectionSettings, Placement
from cracktrace.examine.trace import Candidate, CandidateArea, Origin
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.combine import combined
from cracktrace.measure.samples import Samples
from cracktrace.review.session import Session
from cracktrace.settings import Settings
from cracktrace.simulate.laboratory import hanging_wire
from cracktrace.simulate.noise import blob
from cracktrace.simulate.specimen import render_test


def wire(seed, x=120.0):
    return hanging_wire(np.random.default_rng(seed), np.array([x, 185]), -np.pi / 2, 220, 0.15)


def mapped(folder, rgb, **settings):
    return cracktrace.analyze(save(folder / "wall.png", rgb), folder / "out", scale=SCALE, **settings).maps[0]


def test_a_wire_is_left_out_with_its_reason_and_beside_the_map(tmp_path):
    found = mapped(tmp_path, shoot(TWO_CRACKS[:1], wires=[wire(0)]))
    assert min(compare(found, TWO_CRACKS[:1])[:2]) > 0.95
    assert found.max_width < 0.5
    features = json.loads((tmp_path / "out/left-out/wall.geojson").read_text())["features"]
    wires = [feature for feature in features if feature["properties"]["verdict"] == "wire"]
    assert sum(shapely.geometry.shape(feature["geometry"]).length for feature in wires) > 120
    assert all(feature["properties"]["reason"] for feature in features)


def test_a_line_from_before_loading_that_has_gone_was_no_crack(tmp_path):
    first, second = loading_test(tmp_path, [shoot([crack((15, 60), 5, 200, 1.0, parts=False)]), shoot([])]).maps
    assert (first.runs, second.runs) == ([], [])
    assert "it has gone from where it was" in {item.reason for item in first.left_out}


def test_a_spall_hides_the_crack_under_it_until_it_is_deleted(tmp_path):
    true, outline = crack((15, 80), 0, 200, 0.4), blob(np.random.default_rng(0), np.array([120, 80]), (45, 35), 0.1)
    inside = shapely.contains_xy(shapely.Polygon(outline), *true.points.T)
    ends = [replace(true, points=true.points[a:b], widths_mm=true.widths_mm[a:b]) for a, b in polyline.spans(~inside)]
    maps = loading_test(tmp_path, [shoot([]), shoot([true]), shoot(ends, spall=outline)]).maps
    assert maps[2].length == pytest.approx(199 - inside.sum(), abs=20)
    assert "it lies under a spall" in {item.reason for item in maps[2].left_out}
    session = Session(tmp_path / "out")
    session.add_edit({"action": "delete_area", "map": "2", "lines": [[(50, 20), (190, 20), (190, 140), (50, 140)]]})
    assert compare(session.corrected("2")[0], [true])[0] > 0.95


def test_ink_on_a_crack_gives_the_line_and_its_direction_and_says_why_it_has_no_width(tmp_path):
    true = crack((15, 60), 5, 200, 0.1, direction=-1, pen=True, pen_offset_mm=0.0)
    found = mapped(tmp_path, shoot([true]))
    assert (found.length, found.max_width) == (pytest.approx(199, rel=0.06), None)
    assert {(run.direction, word) for run in found.runs for word in run.why_unknown} == {("negative", "under ink")}
    assert np.nanmin(np.concatenate([run.upper_bounds for run in found.runs])) > 0.1


def test_black_lines_are_ink_once_the_user_says_that_cracks_were_marked(tmp_path):
    true = crack((15, 60), 5, 200, 0.0, direction=0, pen=True, pen_offset_mm=0.0)
    found = mapped(tmp_path, shoot([true]), cracks_marked=True)
    assert (found.length, found.max_width) == (pytest.approx(199, rel=0.06), None)


def test_smooth_dark_cracks_keep_their_widths_once_the_user_rules_out_black_ink(tmp_path):
    steps = ((1 / 60, "peak"),)
    project = render_test(tmp_path, replace(SMALL, steps=steps, mm_per_px=0.255, size_px=None))
    true = true_cracks(tmp_path / "truth/step00.json")
    unsure = cracktrace.run(project, tmp_path / "unsure", jobs=1)
    assert any("black_ink = false" in warning for warning in unsure.warnings)
    told = cracktrace.run(project, tmp_path / "told", jobs=1, black_ink=False)
    recall, _, widths, vertices = compare(told.maps[0], true)
    assert recall > 0.95 and not any("black_ink" in warning for warning in told.warnings)
    assert np.mean((np.abs(vertices.widths - widths) < 0.15)[widths > 0.1]) > 0.95


def test_coloured_ink_has_no_width_though_black_is_ruled_out(tmp_path):
    true = crack((15, 60), 5, 200, 0.1, direction=-1, pen=True, pen_offset_mm=0.0)
    found = mapped(tmp_path, shoot([true]), black_ink=False, cracks_marked=True)
    assert (found.length, found.max_width) == (pytest.approx(199, rel=0.06), None)


def test_a_marked_test_is_traced_and_its_few_widths_are_the_cracks(tmp_path):
    specimen = replace(SMALL, steps=(*SMALL.steps[:3], (1 / 120, "peak")), marked=True, finish="whitewash")
    found = cracktrace.run(render_test(tmp_path, specimen, seed=1), tmp_path / "out", jobs=1).maps[3]
    recall, precision, widths, vertices = compare(found, true_cracks(tmp_path / "truth/step03.json"), tolerance=3)
    assert min(recall, precision) > 0.8
    assert np.mean(np.abs(vertices.widths - widths) > np.maximum(0.15, 0.4 * widths)) < 0.03


def test_a_crack_too_fine_to_show_has_a_bound_and_is_closed_only_if_it_was_open():
    def shown(noise_px, was_open):
        values = combined(
            Samples.of_darkness(np.zeros(1), np.full(1, noise_px), np.full(1, 0.5)), Calibration(), 1, was_open
        )
        return values["widths"][0], values["why_unknown"][0], values["upper_bounds"][0]

    assert shown(0.02, True)[0] == 0
    assert shown(0.02, False)[1:] == ("too fine", pytest.approx(0.02, abs=0.001))
    assert shown(0.3, True)[1:] == ("too fine", pytest.approx(0.3, abs=0.01))


def test_the_highest_sensitivity_does_not_turn_a_face_into_a_spall(tmp_path):
    found = mapped(tmp_path, shoot([crack((15, 60), 5, 200, 0.2, pen=True, note="38")]), sensitivity=1.0)
    assert found.damage == []


def test_the_same_pixels_give_the_same_lines_inside_a_larger_photo():
    alone = shoot(TWO_CRACKS)
    large = np.pad(alone, ((512, 512), (512, 512), (0, 0)), mode="symmetric")
    small, within = find_lines(alone).crack.values, find_lines(large).crack.values[512:-512, 512:-512]
    assert ((small > 128) & (within > 128)).sum() / ((small > 128) | (within > 128)).sum() > 0.9


def test_a_small_spall_shows_inside_a_larger_photo():
    large = np.pad(shoot([]), ((1000, 1000), (1300, 1300), (0, 0)), mode="symmetric")
    outline = blob(np.random.default_rng(0), np.array([120, 88]), (22, 17.6), 0.1)
    large[1000:-1000, 1300:-1300] = shoot([], spall=outline)
    middle, beside = find_surfaces(large).spall.at(np.array([[1540.0, 1176], [1400, 1176]]))
    assert middle > 0.9 > 0.1 > beside


PLACED = place(np.zeros((300, 300, 3), np.uint8), Placement(), DetectionSettings.of(Settings()), None, False).placed


def judged(lines=(), areas=()):
    return judge(Descriptions(list(lines), list(areas)), PLACED, DetectionSettings.of(Settings()))


def test_a_bar_is_exposed_only_where_its_cover_has_fallen():
    def area(kind, outline, peak):
        return AreaDescription(CandidateArea(kind, outline, 0.7, peak), [outline])

    spall = area("spall", shapely.box(20, 20, 120, 200), 0.95)
    inside, form_line = (area("exposed_bar", shapely.box(x, 30, x + 8, 190), 0.85) for x in (60, 220))
    verdicts = judged(areas=[spall, inside, form_line]).areas
    assert [v.verdict for v in verdicts] == ["spall", "exposed_bar", "doubtful"]
    assert verdicts[2].reason == "no cover has fallen around it"


@pytest.mark.parametrize(("group_support_px", "verdict"), [(45, "edge"), (200, "crack")])
def test_a_short_piece_of_a_wide_crack_is_no_patch(group_support_px, verdict):
    points = np.column_stack([np.arange(100, 190, 2.0), 150 + 3 * np.sin(np.arange(45) / 3)])
    piece = Candidate(Origin.CRACK, points, np.ones(45), 30, 45, group_support_px)
    line = Description(piece, points, np.ones(45, bool), crack=np.ones(45), absorbed=np.full((45, 3), 0.7))
    assert [stretch.verdict for stretch in judged([line]).stretches] == [verdict]


def test_a_short_dark_line_is_believed_only_beside_a_crack():
    def line(left, length):
        points = np.column_stack([np.arange(left, left + length, 2.0), 150 + 3 * np.sin(np.arange(length / 2) / 3)])
        count = len(points)
        traced = Candidate(Origin.CRACK, points, np.ones(count), 3, length / 2, length / 2)
        return Description(
            traced, points, np.ones(count, bool), crack=np.ones(count), absorbed=np.full((count, 3), 0.3)
        )

    short = line(220, 40)
    assert [stretch.verdict for stretch in judged([short]).stretches] == ["doubtful"]
    assert [stretch.verdict for stretch in judged([line(10, 160), short]).stretches] == ["crack", "crack"]


@pytest.mark.parametrize(("faded", "verdict"), [((0.45, 0.49, 0.49), "crack"), ((0.48, 0.48, 0.48), "pen line")])
def test_a_red_pen_that_has_lost_its_colour_is_no_black_pen_to_hide_cracks(faded, verdict):
    def line(origin, top, absorbed, pen):
        points = np.column_stack([np.arange(10, 290, 2.0), top + 3 * np.sin(np.arange(140) / 3)])
        ones = np.ones(140)
        traced = Candidate(origin, points, ones, 3, 140, 140)
        return Description(
            traced, points, ones > 0, crack=(1 - pen) * ones, pen=pen * ones, absorbed=np.tile(absorbed, (140, 1))
        )

    bare = line(Origin.CRACK, 250, (0.5, 0.5, 0.5), 0.1)
    found = judged([line(Origin.PEN, 50, (0.2, 0.5, 0.5), 0.9), line(Origin.PEN, 150, faded, 0.9), bare])
    assert [stretch.verdict for stretch in found.stretches if stretch.line is bare] == [verdict]
