"""The kinds of surface, wide gaps, and pen lines in coarse photos."""

from functools import cache

import cv2
import numpy as np
import pytest
from scenes import SCALE, compare, crack, save, shoot

import cracktrace
from cracktrace import polyline
from cracktrace.detect.plane import Plane
from cracktrace.detect.surfaces import find_surfaces
from cracktrace.examine.gaps import find_gaps
from cracktrace.simulate.noise import blob, wave
from cracktrace.simulate.paint import blurred, coat, filled, stroke, to_bytes
from cracktrace.training import obstacles
from cracktrace.training.gaps import angular_path


@cache
def bare_wall():
    return shoot([])


def mapped(folder, rgb, **settings):
    return cracktrace.analyze(save(folder / "wall.png", rgb), folder / "out", **{"scale": SCALE} | settings).maps[0]


def test_a_spall_keeps_its_outline_when_the_photo_is_turned_or_mirrored():
    rgb = shoot([], spall=blob(np.random.default_rng(3), np.array([90, 100]), (45, 28), 0.2))
    upright = find_surfaces(rgb).spall.values > 127
    for change in (np.rot90, np.fliplr, np.flipud):
        found = find_surfaces(np.ascontiguousarray(change(rgb))).spall.values > 127
        assert (found & change(upright)).sum() / (found | change(upright)).sum() > 0.9


@pytest.mark.parametrize(
    ("draw", "kind"),
    [
        (obstacles.person, "person"),
        (obstacles.ladder, "person"),
        (obstacles.transducer, "gauge"),
        (obstacles.creeper, "scenery"),
    ],
)
def test_what_hides_the_wall_is_named(draw, kind):
    picture = bare_wall()[:224, :224].astype(np.float32) / 255
    mask = draw(np.random.default_rng(100), picture)
    found, rows_and_columns = find_surfaces(to_bytes(picture)), np.argwhere(mask > 0.9)
    means = {name: plane.at(rows_and_columns[:, ::-1] * 1.0).mean() for name, plane in vars(found).items()}
    assert max(means.keys() - {"other"}, key=means.get) == kind and means["other"] > 0.5


@pytest.mark.parametrize("shape", [(1, 1), (3, 700), (700, 15)])
def test_a_sliver_of_a_photo_has_surfaces_too(shape):
    assert find_surfaces(np.full((*shape, 3), 150, np.uint8)).spall.values.max() < 127


def parted_wall(width_px, lit_share=0):
    """A wall whose lower half has dropped by `width_px`, the mask of the gap, and the line along its top."""
    rng, picture = np.random.default_rng(0), bare_wall().astype(np.float32) / 255
    path = angular_path(rng, np.array([240.0, 170]), 0, 9, 0.5)
    path = polyline.resample(np.c_[np.linspace(-5, 485, len(path)), path[:, 1]], 1.0)
    mask = filled(picture.shape, np.vstack([path, path[::-1] + np.array([0, width_px])]))
    coat(picture, blurred(mask, 0.6), 0.1)
    stroke(picture.shape, path[120:380] + np.array([0, width_px / 2]), lit_share * width_px).coat(picture, 1.0)
    return to_bytes(picture), mask, path


@pytest.mark.parametrize(("width_px", "lit_share"), [(12, 0), (30, 0), (18, 0.6)])
def test_a_wide_gap_is_one_crack_of_its_width_also_where_light_shows_through(tmp_path, width_px, lit_share):
    found = mapped(tmp_path, parted_wall(width_px, lit_share)[0])
    assert (len(found.cracks()), found.damage) == (1, [])
    assert found.length == pytest.approx(240, rel=0.1)
    assert np.concatenate([run.widths for run in found.runs]) == pytest.approx(width_px * SCALE, rel=0.2)


def test_a_region_is_a_gap_only_if_its_two_sides_match():
    def gaps_in(region, grey):
        return find_gaps(Plane(to_bytes(region)), Plane(np.zeros_like(grey)), grey)

    rgb, mask, path = parted_wall(16)
    (gap,) = gaps_in(mask, rgb[..., 1].copy())
    assert np.nanmedian(gap.widths_px) == pytest.approx(16, rel=0.1)
    bulge = np.c_[0 * path[:, 0], 9 + 2.5 * wave(np.random.default_rng(0), len(path), 8)]
    level = np.c_[path[:, 0], np.full(len(path), 170)]
    stain = filled(rgb.shape, np.vstack([level - bulge, (level + bulge)[::-1]]))
    shadow = filled(rgb.shape, np.vstack([path, [[485, 400], [-5, 400]]]))
    for dark, region in ((stain, stain), (shadow, mask)):
        assert gaps_in(region, (bare_wall()[..., 1] * (1 - 0.8 * dark)).astype(np.uint8)) == []


def test_dense_black_pen_lines_in_a_coarse_photo_are_found_and_get_no_width(tmp_path):
    starts = [(20 + 150 * column, 20 + 22 * row) for column in range(3) for row in range(13)]
    lines = [crack(at, 15, 130, 0.1, seed, direction=0, pen=True, pen_offset_mm=0.0) for seed, at in enumerate(starts)]
    coarse = cv2.resize(shoot(lines, size_px=(960, 720)), None, fx=1 / 3, fy=1 / 3, interpolation=cv2.INTER_AREA)
    found = mapped(tmp_path, coarse, scale=3 * SCALE, cracks_marked=True)
    assert min(compare(found, lines, tolerance=4)[:2]) > 0.9
    assert found.max_width is None
