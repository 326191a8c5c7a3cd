"""Arrays in, tables out: the numbers against `analyze`, and against the renderer's truth."""

import ast
import json
from dataclasses import replace
from pathlib import Path

import cv2
import ezdxf
import numpy as np
import pytest
from masks import mask_of, pixels_of
from matplotlib import rcParams
from matplotlib.figure import Figure
from PIL import Image
from scenes import SCALE, SMALL, TWO_CRACKS, compare, crack, save, shoot, true_cracks, two_cracks
from scipy.spatial import KDTree

import cracktrace
from cracktrace import InputError, find_cracks, fit_grid, map_from_mask, measure_opening, measure_widths, polyline
from cracktrace.jobs.again import run_again
from cracktrace.settings import Settings
from cracktrace.simulate.noise import beside
from cracktrace.simulate.paint import stroke
from cracktrace.simulate.specimen import render_test

STORED = Path(__file__).parent / "formats/1/loading-test/results/maps/step03.geojson"


@pytest.fixture(scope="module")
def found():
    return find_cracks(two_cracks(), scale=SCALE)


def column(rows, name):
    return np.array([row[name] for row in rows], float)


def known(rows):
    return [{key: value for key, value in row.items() if value is not None and key != "photo"} for row in rows]


def clicked(true):
    """A few points along a crack, each up to 2 px off."""
    points = pixels_of(true)[::10]
    return points + np.random.default_rng(0).uniform(-2, 2, points.shape)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"scale": SCALE, "axis": "horizontal"},
        {"corners": [(9, 5), (470, 9), (475, 340), (3, 345)], "size": (230, 170)},
    ],
)
def test_an_array_gives_what_analyze_gives_for_its_file_and_writes_nothing(tmp_path, monkeypatch, given):
    monkeypatch.chdir(tmp_path)
    photo = save(tmp_path / "wall.jpg", shoot(TWO_CRACKS, spall=np.array([(150, 20), (215, 25), (210, 80), (155, 75)])))
    own = find_cracks(cv2.imread(str(photo)), channels="bgr", **given)
    assert list(tmp_path.iterdir()) == [photo]
    result = cracktrace.analyze(photo, "out", **given)
    assert own.runs and all(
        known(own.to_table(name)) == known(result.tables[name]) for name in ("cracks", "spalls", "totals")
    )
    assert own.to_table("points") == result.maps[0].to_table("points")
    assert sorted(map(str, own.warnings)) == sorted(text.removeprefix("wall: ") for text in result.warnings)


FORMS = {
    "16 bits": lambda rgb: rgb.astype(np.uint16) * 257,
    "floats": lambda rgb: rgb / 255,
    "floats to 255": lambda rgb: rgb.astype(np.float32),
    "wide integers": lambda rgb: rgb.astype(int),
    "alpha": lambda rgb: cv2.cvtColor(rgb, cv2.COLOR_RGB2RGBA),
    "Pillow": Image.fromarray,
    "column-major": np.asfortranarray,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_image_gives_the_same_table(found, form):
    assert find_cracks(FORMS[form](two_cracks()), scale=SCALE).to_table() == found.to_table()


def test_grey_floats_that_overshoot_are_not_darkened(found):
    grey = cv2.cvtColor(two_cracks(), cv2.COLOR_RGB2GRAY) / 255
    grey[0, :2] = 1.04, -0.03
    own = find_cracks(grey, scale=SCALE)
    assert (own.length, own.max_width) == pytest.approx((found.length, found.max_width), rel=0.03)


def test_a_pillow_image_is_turned_upright_as_its_file_is(tmp_path, found):
    exif = Image.Exif()
    exif[0x0112] = 6
    with Image.open(save(tmp_path / "turned.png", np.rot90(two_cracks()), exif=exif)) as image:
        assert find_cracks(image, scale=SCALE).to_table() == found.to_table()


def test_the_order_of_channels_decides_a_pen_s_direction_and_is_never_assumed_silently(recwarn):
    rgb = shoot([crack((15, 60), 10, 200, 0.3, pen=True, direction=1)])

    def directions(image, **more):
        return {row["direction"] for row in find_cracks(image, scale=SCALE, **more).to_table()}

    assert directions(rgb, channels="rgb") == directions(rgb[..., ::-1], channels="bgr") == {"positive"}
    assert directions(Image.fromarray(rgb)) == {"positive"} and directions(two_cracks()) == {None}
    assert not [warning for warning in recwarn if "channels" in str(warning.message)]
    with pytest.warns(UserWarning, match='channels="bgr"'):
        assert directions(rgb[..., ::-1]) == {"negative"}


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda rgb: find_cracks(None), "cv2.imread"),
        (lambda rgb: find_cracks(rgb.transpose(2, 0, 1)), "its shape"),
        (lambda rgb: find_cracks(rgb[:4]), "too small"),
        (lambda rgb: find_cracks(rgb * np.nan), "NaN"),
        (lambda rgb: find_cracks((rgb - rgb.mean()) / rgb.std()), "values run from"),
        (lambda rgb: find_cracks(rgb, scale=-1), "scale"),
        (lambda rgb: find_cracks(rgb, channels="hsv"), "'rgb' or 'bgr'"),
        (lambda rgb: find_cracks(rgb, sensitivty=1), "Did you mean"),
        (lambda rgb: fit_grid(rgb, [100, 100], [80, 80]), "Give its four outer `corners`"),
        (lambda rgb: measure_widths(rgb, [(10, 10), (10, 400)]), "leaves the image"),
        (lambda rgb: measure_widths(rgb, [(10, 10)]), "shorter"),
        (lambda rgb: measure_widths(rgb, [10, 10, 50]), "two finite numbers"),
        (lambda rgb: measure_opening(shoot([], seed=5), rgb, clicked(TWO_CRACKS[0])), "does not match"),
        (lambda rgb: map_from_mask(255 - mask_of(TWO_CRACKS)), "invert"),
        (lambda rgb: map_from_mask(mask_of(TWO_CRACKS) / 20 - 6), "probabilities"),
        (lambda rgb: map_from_mask(mask_of(TWO_CRACKS) // 255 + mask_of(TWO_CRACKS[:1]) // 255), "several classes"),
        (lambda rgb: map_from_mask(mask_of(TWO_CRACKS)[::2, ::2], rgb), "Resize"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, said):
    with pytest.raises(InputError, match=said):
        call(two_cracks())


def test_passing_every_default_changes_nothing_and_short_chalk_has_its_own_setting(tmp_path):
    picture = shoot([]).astype(np.float32)
    stroke(picture.shape, crack((60, 80), 30, 300, 0).points, 8.0).coat(picture, (235, 235, 230))
    photo, defaults = save(tmp_path / "chalk.png", picture.astype(np.uint8)), Settings().model_dump(mode="json")
    assert find_cracks(photo, scale=SCALE, **defaults).length == 0
    assert find_cracks(photo, scale=SCALE, short_chalk=True).length == pytest.approx(150, rel=0.08)

    cracktrace.analyze(photo, out := tmp_path / "out", scale=SCALE)
    result = cracktrace.analyze(save(tmp_path / "wall.png", two_cracks()), out, scale=SCALE, **defaults)
    assert [(own.name, bool(own.runs)) for own in result.maps] == [("chalk", False), ("wall", True)]

    job = json.loads((out / ".cracktrace/job.json").read_text())
    job["options"]["trace_pens"] = True  # as the first releases stored the request for short chalk lines
    (out / ".cracktrace/job.json").write_text(json.dumps(job))
    assert run_again(out).maps[0].length == pytest.approx(150, rel=0.08)


@pytest.mark.parametrize("name", ["cracks", "spalls", "totals", "points"])
def test_a_stored_map_s_tables_have_even_columns_of_plain_values(name):
    rows = cracktrace.read_map(STORED).to_table(name)
    assert len({tuple(row) for row in rows}) == 1
    assert json.loads(json.dumps(rows, allow_nan=False)) == rows


def test_the_plot_and_the_drawing_hold_the_map_s_lines(found, tmp_path):
    before = repr(rcParams.find_all("font"))
    ax = found.plot(Figure().subplots())
    plotted = sum(polyline.length(line) for lines in ax.collections for line in lines.get_segments())
    drawing = ezdxf.readfile(found.to_dxf(tmp_path / "new/wall.dxf"))
    lines = [np.array(line.get_points("xy")) for line in drawing.modelspace().query('LWPOLYLINE[layer ? "CRACK.*"]')]
    assert (plotted, sum(map(polyline.length, lines))) == pytest.approx((found.length, found.length), rel=1e-3)
    assert (drawing.units, list(ax.images[0].get_extent())) == (ezdxf.units.MM, [0, 240, 0, 176])
    assert [text.get_text() for text in ax.texts] == [
        f"C{r['crack']} {r['max_width_mm']:.2f}" for r in found.to_table()
    ]
    assert before == repr(rcParams.find_all("font"))
    with pytest.raises(InputError, match="no setting of a drawing"):
        found.to_dxf(tmp_path / "other.dxf", sensitivity=0.9)


def test_any_map_draws_itself_even_an_empty_one(tmp_path):
    empty = find_cracks(shoot([]), lang="ja")
    assert (empty.to_table(), empty.to_dxf(tmp_path / "empty.dxf").is_file()) == ([], True)
    assert all(own._repr_png_().startswith(b"\x89PNG") for own in (empty, cracktrace.read_map(STORED)))


def test_only_users_call_the_methods_that_reach_up_to_the_library():
    calls = [
        (path.name, node.attr)
        for path in Path(cracktrace.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in ("to_table", "to_dxf", "_repr_png_")
    ]
    assert calls == []


@pytest.mark.parametrize("width_mm", [0.1, 0.5, 6])
def test_widths_along_a_roughly_clicked_line(width_mm):
    true = crack((20, 50), 20, 200, width_mm, seed=4, parts=False)
    rows = measure_widths(shoot([true], seed=4), clicked(true), scale=SCALE, black_ink=False)
    widths = column(rows, "width_mm")
    assert np.median(widths) == pytest.approx(width_mm, rel=0.08)
    assert np.mean(np.abs(widths - width_mm) <= column(rows, "uncertainty_mm")) > 0.9


def test_a_line_between_a_crack_and_its_darker_pen_line_measures_the_crack():
    true = crack((15, 60), 10, 200, 0.4, pen=True)
    between = replace(true, points=beside(true.points, 1.2, 2.0))
    widths = column(measure_widths(shoot([true]), pixels_of(between), scale=SCALE, black_ink=False), "width_mm")
    assert np.mean(np.abs(widths - 0.4) < 0.06) > 0.9


def test_a_line_on_bare_concrete_or_on_ink_gets_no_width():
    marked = crack((15, 60), 10, 200, 0.2, pen=True, pen_offset_mm=0.0, direction=0)
    rows = measure_widths(shoot([marked]), [clicked(marked), [(40, 30), (400, 50)]], scale=SCALE, cracks_marked=True)
    assert {(row["crack"], row["width_mm"]) for row in rows} == {(1, None), (2, None)}
    assert all(row["why_unknown"] and (row["why_unknown"] == "under ink") == (row["crack"] == 1) for row in rows)


@pytest.mark.parametrize(("thickness_px", "form"), [(1, lambda mask: mask > 0), (13, lambda mask: 0.1 + mask / 320)])
def test_a_mask_gives_lengths_and_kinds_and_only_its_image_gives_widths(thickness_px, form):
    mask = form(mask_of(TWO_CRACKS, thickness_px))
    measured, bare = map_from_mask(mask, two_cracks(), scale=SCALE), map_from_mask(mask, scale=SCALE)
    for own in (measured, bare):
        assert [(row["kind"], row["length_mm"]) for row in own.to_table()] == [
            ("flexural", pytest.approx(199, abs=3)),
            ("shear", pytest.approx(99, abs=3)),
        ]
    _, _, true_widths, vertices = compare(measured, TWO_CRACKS)
    assert np.nanmean(np.abs(vertices.widths - true_widths)) < 0.03
    assert bare.max_width is None and map_from_mask(0 * mask).runs == []


def test_a_fitted_grid_places_the_photo_and_its_cracks(analysed_test):
    folder, sizes = analysed_test[0] / "wall", (SMALL.grid.columns, SMALL.grid.rows)
    truth, photo = json.loads((folder / "truth/step03.json").read_text()), folder / "step03.jpg"
    for corners in (None, np.array(truth["grid_px"])[[0, 11, 3, 8]] + 4):
        grid = fit_grid(photo, *sizes, corners=corners)
        assert np.abs(grid.to_face(truth["grid_px"]) - truth["grid_mm"]).max() < 0.5
        assert np.abs(grid.to_photo(truth["grid_mm"]) - truth["grid_px"]).max() < 1
    own = find_cracks(photo, grid=grid, black_ink=False)
    recall, precision, widths, vertices = compare(own, true_cracks(folder / "truth/step03.json"))
    assert min(recall, precision) > 0.9 and np.nanmean(np.abs(vertices.widths - widths)) < 0.06
    with pytest.raises(InputError, match="another size"):
        find_cracks(two_cracks(), grid=grid)


def test_opening_and_slip_of_a_speckled_wall_whose_camera_moved(tmp_path):
    wall = replace(SMALL, steps=((0, "initial"), (1 / 150, "peak")), finish="speckle", nudge_px=15, changing_light=True)
    render_test(tmp_path, wall, seed=2)
    true, truth = true_cracks(tmp_path / "truth/step01.json"), json.loads((tmp_path / "truth/step01.json").read_text())
    crossings, crossings_px = np.array(truth["grid_mm"]), np.array(truth["grid_px"])
    view = cv2.findHomography(crossings, crossings_px)[0]
    lines = [cv2.perspectiveTransform(own.points[None, ::10], view)[0] for own in true]
    photos = tmp_path / "step00.jpg", tmp_path / "step01.jpg"
    rows = measure_opening(*photos, lines, corners=crossings_px[[0, 3, 8, 11]], size=(460, 320))
    nearest = KDTree(np.vstack([own.points for own in true])).query([(row["x_mm"], row["y_mm"]) for row in rows])[1]
    widths = np.concatenate([own.widths_mm for own in true])[nearest]
    for name, expected in (("opening", widths), ("slip", 0.2 * widths)):
        errors = np.abs(column(rows, f"{name}_mm") - expected)
        assert errors.mean() < 0.03 and np.mean(errors <= column(rows, f"{name}_uncertainty_mm")) > 0.85


def test_a_map_s_cracks_open_close_or_stay_as_they_were(found):
    def opening(before, after):
        return np.nanmedian(
            column([row for row in measure_opening(before, after, found) if row["crack"] == 1], "opening_mm")
        )

    assert opening(shoot([]), two_cracks()) == pytest.approx(0.4, abs=0.05)
    assert opening(two_cracks(), shoot([])) == pytest.approx(-0.4, abs=0.05)
    assert opening(two_cracks(), two_cracks()) == pytest.approx(0, abs=0.01)


def test_an_opening_too_wide_to_follow_is_unknown():
    true = crack((15, 70), 5, 200, 10, seed=1)
    rows = measure_opening(shoot([], seed=1), shoot([true], seed=1), pixels_of(true), scale=SCALE)
    assert {(row["opening_mm"], row["why_unknown"]) for row in rows} == {(None, "too wide")}
