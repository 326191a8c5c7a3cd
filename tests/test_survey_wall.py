"""What a survey takes for a defect of the wall: relief, cords, joints, marks and widths that no crack has."""

import numpy as np
import pytest
import shapely
from PIL import Image
from scenes import SCALE, crack, plain_map, save, shoot, straight_run

import cracktrace
from cracktrace.simulate.flight import EQUIVALENT_MM, XMP
from cracktrace.simulate.noise import fractal
from cracktrace.simulate.opening import Crack
from cracktrace.simulate.paint import stroke
from cracktrace.simulate.scene import Camera, Marks, Wall
from cracktrace.survey.cameras import pose_mapping
from cracktrace.survey.defects import questioned_cracks
from cracktrace.survey.merge import DISPUTED

SIZE = (720, 540)
FOCAL = EQUIVALENT_MM * np.hypot(*SIZE) / np.hypot(36, 24)
DISTANCE = FOCAL * SCALE


def fly(folder, front, height_mm):
    """Three photos of a plain wall. `front` paints what stands `height_mm` before it, given the view of that plane."""
    wall, exif = Wall(np.random.default_rng(0), (-300, -200, 500, 200), SCALE), Image.Exif()
    exif.get_ifd(0x8769)[0xA405] = EQUIVALENT_MM
    for number, x in enumerate((0, 90, 180)):
        behind, before = (
            pose_mapping(np.r_[x, 0, np.log(DISTANCE - z), 0, 0, 0, np.log(FOCAL), 0], SIZE) for z in (0, height_mm)
        )
        rgb = front(wall.photograph(np.random.default_rng(number), behind, Marks([]), Camera()), before)
        save(folder / f"{number}.jpg", rgb, quality=92, exif=exif, xmp=XMP.format(80, 0, 0, DISTANCE / 1000).encode())
    return cracktrace.run_survey(folder, folder / "out", jobs=1)


def band(cracks, rough=0.0):
    wall = Wall(np.random.default_rng(1), (-300, -200, 500, 200), SCALE)
    lumps = np.exp(rough * fractal(np.random.default_rng(2), (200, 800), 12, 3))

    def paint(rgb, mapping):
        x, y = np.moveaxis(mapping.to_face(np.indices(SIZE).T.astype(float)), -1, 0)
        shade = lumps[np.clip(y + 100, 0, 199).astype(int), np.clip(x + 300, 0, 799).astype(int), None]
        own = wall.photograph(np.random.default_rng(3), mapping, Marks(cracks), Camera()) * shade
        return np.where((np.abs(y) < (25 if rough else 36))[..., None], own.clip(0, 255).astype(np.uint8), rgb)

    return paint


@pytest.mark.parametrize("height_mm", [60, 140])
def test_a_crack_on_a_proud_band_is_one_crack_of_true_length(tmp_path, height_mm):
    (found,) = fly(tmp_path, band([crack((80, -30), 55, 74, 0.6)]), height_mm).maps
    assert (len(found.cracks()), found.length) == (1, pytest.approx(73, rel=0.08))


def test_what_stands_too_far_out_is_not_inspected(tmp_path):
    result = fly(tmp_path, band([], rough=0.25), 330)
    (face,) = result.tables["faces"]
    (found,) = result.maps
    assert found.runs == [] and face["inspected_m2"] < face["gross_m2"]
    (left, _, right, _), level = found.outline.bounds, found.outline.centroid.y
    middle = shapely.box(0.6 * left + 0.4 * right, level - 20, 0.4 * left + 0.6 * right, level + 20)  # seen by all
    assert (shapely.union_all(found.unseen) & middle).area > 0.9 * middle.area


def test_a_cord_before_the_wall_is_dropped_and_listed(tmp_path):
    cord = crack((80, -110), 85, 220, 0.7).points

    def paint(rgb, mapping):
        picture = rgb.astype(np.float32)
        stroke(picture.shape, mapping.to_photo(cord), 1.5).tint(picture, 0.15)
        return picture.astype(np.uint8)

    result = fly(tmp_path, paint, 90)
    assert result.maps[0].runs == [] and len(result.tables["disputed"]) >= 3
    assert any(item.reason == DISPUTED for item in result.maps[0].left_out)


def test_a_ragged_movement_joint_is_no_crack(tmp_path):
    rng, rgb = np.random.default_rng(0), shoot([], size_px=SIZE)
    inside = np.abs(np.arange(SIZE[0]) - 350) < 19 + 2.5 * fractal(rng, SIZE[::-1], 16, 4)
    floor = rgb * 0.3 * np.exp(0.3 * fractal(rng, SIZE[::-1], 24, 4))[..., None]
    photo = save(tmp_path / "joint.png", np.where(inside[..., None], floor, rgb).astype(np.uint8))
    (found,) = cracktrace.run_survey(photo, tmp_path / "out", scale=SCALE).maps
    assert (found.runs, found.damage) == ([], [])


@pytest.mark.parametrize("colour", [(235, 235, 230), (235, 135, 165)])
def test_chalk_is_traced_only_when_asked_for_and_has_no_width(tmp_path, colour):
    picture, line = shoot([], size_px=SIZE).astype(np.float32), crack((100, 100), 30, 350, 0).points
    mark = stroke(picture.shape, line, 8.0)
    mark.cover *= np.random.default_rng(0).uniform(0.5, 1, len(mark.cover))
    mark.coat(picture, colour)
    photo = save(tmp_path / "chalk.png", picture.astype(np.uint8))
    unasked, asked = (
        cracktrace.run_survey(photo, tmp_path / "out", scale=SCALE, **more).maps[0]
        for more in ({}, {"trace_pens": True})
    )
    assert (unasked.length, asked.length, asked.max_width) == (0, pytest.approx(175, rel=0.08), None)


def test_a_width_that_no_crack_has_is_questioned_until_it_is_checked():
    runs = [
        straight_run((0, 0), (99, 0), 18),
        straight_run((0, 9), (99, 9), 2, 2),
        straight_run((0, 50), (99, 50), 18, 3, checked=True),
    ]
    assert questioned_cracks(plain_map(runs, record={"survey": {}})) == {1}


def test_a_crack_scale_in_a_photo_calibrates_a_survey(tmp_path):
    widths = [0.2, 0.3, 0.4, 0.5, 0.7, 1.0]
    lines = [
        Crack(np.linspace((60 + 12 * n, 110), (60 + 12 * n, 140), 31), np.full(31, width))
        for n, width in enumerate(widths)
    ]
    flat = (70 + 0.7 * shoot([crack((15, 40), 5, 200, 0.6), *lines])).astype(np.uint8)  # as a hazy lens gives
    photo, corners = save(tmp_path / "card.png", flat), shapely.box(105, 78, 255, 126).exterior.coords[:4]
    card = ("card.png", [corners[n] for n in (3, 0, 1, 2)], widths)
    plain, scaled = (
        cracktrace.run_survey(photo, tmp_path / "out", scale=SCALE, crack_scale=given).maps[0] for given in (None, card)
    )
    before, after = (np.nanmedian(max(m.runs, key=lambda run: run.length).widths) for m in (plain, scaled))
    assert before < 0.42
    assert after == pytest.approx(0.6, rel=0.15)
