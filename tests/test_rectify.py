import json
from dataclasses import replace

import numpy as np
import pytest
from scenes import SMALL, shoot

import cracktrace
from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.photo.read import read_grey
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.grid import find_grid, fit_to_hint, refine_on_grid
from cracktrace.rectify.mapping import by_points, by_scale
from cracktrace.rectify.register import register
from cracktrace.rectify.warp import Canvas, rectified


@pytest.fixture
def swayed(analysed_test):
    """The most deformed step, with its true crossings on the face and in the photo."""
    truth = json.loads((analysed_test[0] / "wall/truth/step03.json").read_text())
    return read_grey(analysed_test[0] / "wall/step03.jpg"), np.array(truth["grid_mm"]), np.array(truth["grid_px"])


def lattice(xs, ys):
    """A square-on photo, 240 by 176 mm, with these lines ruled across it."""
    return to_grey(shoot([], [([(x, -5), (x, 181)], 0.8) for x in xs] + [([(-5, y), (245, y)], 0.8) for y in ys]))


def test_crossings_are_found_to_a_fraction_of_a_pixel(swayed):
    grey, points, points_px = swayed
    mapping = find_grid(grey, SMALL.grid).mapping
    assert np.abs(mapping.to_photo(points) - points_px).max() < 0.6
    assert mapping.error < 1


def test_a_hidden_crossing_is_bridged(swayed):
    grey, points, points_px = swayed
    x, y = points_px[5].astype(int)
    grey[y - 90 : y + 90, x - 90 : x + 90] = 40
    assert np.abs(find_grid(grey, SMALL.grid).mapping.to_photo(points) - points_px).max() < 2.5


@pytest.mark.parametrize("columns", [(110, 200, 150), (150, 150, 150), (150, 200, 110, 200, 200)])
def test_wrong_cell_sizes_are_refused_or_land_on_the_true_lines(swayed, columns):
    grey, points, points_px = swayed
    try:
        mapping = find_grid(grey, replace(SMALL.grid, columns=columns, column_labels=())).mapping
    except InputError as error:
        assert "sizes" in str(error)
    else:
        assert columns[:3] == SMALL.grid.columns
        assert np.abs(mapping.to_photo(points) - points_px).max() < 2


def test_a_uniform_grid_that_leaves_the_frame_needs_a_hint():
    grey, grid = lattice(range(20, 240, 50), range(15, 176, 50)), Grid((50,) * 7, (50,) * 6)
    with pytest.raises(InputError, match="more than one way"):
        find_grid(grey, grid)
    crossings = np.array([[50, 50], [200, 50], [200, 200], [50, 200]])
    true = by_scale(grey.shape[::-1], 0.5).to_photo(crossings - [30.0, 35])
    rough = by_points(grey.shape[::-1], crossings, true + np.array([[4, -3], [-5, 2], [3, 3], [0, -4]]), "grid")
    assert np.abs(refine_on_grid(grey, rough, grid).mapping.to_photo(crossings) - true).max() < 0.3


def test_outer_lines_may_be_only_the_specimen_s_edge():
    grey = lattice((70, 130, 170), (60, 100))
    grey[:, :40] = grey[:, 440:] = grey[:32] = grey[312:] = 30
    mapping = find_grid(grey, Grid((50, 60, 40, 50), (40, 40, 60))).mapping
    assert np.abs(mapping.to_photo(np.array([[0.0, 0], [200, 140]])) - [[39.5, 311.5], [439.5, 31.5]]).max() < 0.7


def test_texture_registers_a_swayed_step_on_the_first(analysed_test, swayed):
    grey, points, points_px = swayed
    first = read_grey(analysed_test[0] / "wall/step00.jpg")
    mapping = register(grey, first, find_grid(first, SMALL.grid).mapping, SMALL.grid.outline)
    assert np.median(np.hypot(*(mapping.to_photo(points) - points_px).T)) < 0.5
    with pytest.raises(InputError, match="match"):
        register(to_grey(shoot([], seed=9)), first, mapping, SMALL.grid.outline)


def test_a_picture_wider_than_opencv_s_limit_is_rectified():
    strip = np.tile((np.arange(40_000) // 200).astype(np.uint8), (12, 1))
    picture, shown = rectified(strip, by_scale((40_000, 12), None), Canvas(0, 12, 1, 40_000, 12))
    assert shown.all()
    assert np.array_equal(picture, strip)


def test_a_right_hint_is_kept_though_hardly_a_line_shows():
    grey, grid = lattice((70,), ()), Grid((50, 60, 40, 50), (40, 40, 60))
    crossings = np.array([[0.0, 0], [200, 0], [200, 140], [0, 140]])
    clicks = by_scale(grey.shape[::-1], 0.5).to_photo(crossings + 20)
    fit = fit_to_hint(grey, grid, (crossings, clicks))
    assert np.abs(fit.mapping.to_photo(crossings) - clicks).max() < 1.5
    assert [note.code for note in fit.notes] == ["few_crossings"]


def test_a_grid_that_could_lie_a_column_off_is_not_guessed():
    with pytest.raises(InputError, match="more than one way"):
        find_grid(lattice(range(20, 240, 40), (20, 60, 130, 160)), Grid((40,) * 4, (40, 70, 30)))


def framed(margin_mm):
    """A grid of 180 by 120 mm with its outer lines drawn, on a specimen whose edge lies this far outside them."""
    xs, ys = (30, 90, 150, 210), (28, 88, 148)
    grey = to_grey(shoot([], [([(x, 28), (x, 148)], 0.6) for x in xs] + [([(30, y), (210, y)], 0.6) for y in ys]))
    left, top = round(2 * (30 - margin_mm)), round(2 * (28 - margin_mm))
    grey[:, :left] = grey[:, -left:] = grey[:top] = grey[-top:] = 40
    corners = np.array([[0.0, 0], [180, 0], [180, 120], [0, 120]])
    return (
        grey,
        Grid((60,) * 3, (60,) * 2),
        corners,
        by_scale(grey.shape[::-1], 0.5).to_photo(corners + np.array([30, 28])),
    )


@pytest.mark.parametrize("unaided", [True, False])
@pytest.mark.parametrize(("margin_mm", "outward_mm"), [(9, 0), (9, 6), (9, -3), (4, 0), (4, 4)])
def test_clicks_land_on_the_drawn_lines_and_not_on_the_edge_beside_them(monkeypatch, unaided, margin_mm, outward_mm):
    grey, grid, corners, true = framed(margin_mm)
    if not unaided:
        monkeypatch.setattr("cracktrace.rectify.grid.candidate_mappings", lambda *_: [])
    fit = fit_to_hint(grey, grid, (corners, true + 2 * outward_mm * np.sign(true - true.mean(axis=0))))
    assert np.abs(fit.mapping.to_photo(corners) - true).max() < 0.5 and not fit.notes


def test_the_edge_is_the_outer_line_though_a_line_runs_inside_it():
    grey = lattice((27, 70, 130, 170), (60, 100))
    grey[:, :40] = grey[:, 440:] = grey[:32] = grey[312:] = 30
    corners, true = (
        np.array([[0.0, 0], [200, 0], [200, 140], [0, 140]]),
        np.array([[40, 312], [440, 312], [440, 32], [40, 32]]),
    )
    fit = fit_to_hint(grey, Grid((50, 60, 40, 50), (40, 40, 60)), (corners, true + 2.0))
    assert np.abs(fit.mapping.to_photo(corners) - (true - 0.5)).max() < 1


def test_the_wrong_number_of_columns_is_warned_of():
    grey, _, corners, true = framed(9)
    fit = fit_to_hint(grey, Grid((90, 90), (60, 60)), (corners, true))
    assert [note.code for note in fit.notes] == ["few_crossings"]


def test_a_poor_fit_of_the_first_photo_stops_the_test(own_test):
    project, out = own_test
    pixels = json.loads((project.parent / "truth/step00.json").read_text())["grid_px"]
    hint = ", ".join(f"{{crossing = [{n % 4}, {n // 4}], pixel = {pixels[n]}}}" for n in (0, 3, 8, 11))
    project.write_text(f"[grid]\ncolumns = [165, 180, 115]\nrows = [150, 170]\nhint = [{hint}]")
    result = cracktrace.run(project, out, jobs=1)
    first, *others = (failure.reason for failure in result.failures)
    assert result.maps == [] and "every step would inherit" in first
    assert others == ["it was not analysed, because the grid fits poorly in step00.jpg"] * 4
