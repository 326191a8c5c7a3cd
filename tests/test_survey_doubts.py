"""Records and walls that would give a survey a wrong scale or a wrong placing."""

import cv2
import numpy as np
import pytest
import rasterio
from PIL import Image
from PIL.ExifTags import IFD, Base
from scenes import plain_map, save, shoot

from cracktrace import InputError
from cracktrace.photo.metadata import read_metadata
from cracktrace.settings import Settings
from cracktrace.simulate.flight import XMP
from cracktrace.simulate.noise import fractal
from cracktrace.survey.network import connect
from cracktrace.survey.place import place_orthophoto, place_photos
from cracktrace.survey.scale import ScaleGiven
from cracktrace.survey.ties import read_frame
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.surveys import faces
from cracktrace.work.cache import Cache
from cracktrace.work.workers import Workers

SIZE, EQUIVALENT, MM_PER_PX = (480, 360), 60, 2.0
RANGE_M = EQUIVALENT * np.hypot(*SIZE) / np.hypot(36, 24) * MM_PER_PX / 1000


def exif_of(equivalent, size=None):
    exif = Image.Exif()
    exif.get_ifd(IFD.Exif)[Base.FocalLengthIn35mmFilm] = equivalent
    if size:
        exif.get_ifd(IFD.Exif).update({Base.ExifImageWidth: size[0], Base.ExifImageHeight: size[1]})
    return exif


def texture(columns, seed):
    return 150 + 14 * fractal(np.random.default_rng(seed), (SIZE[1], columns), 12, 4)


def flown(folder, wall, step_px=200, count=3, equivalent=EQUIVALENT, edit=lambda number, grey: grey, **given):
    """Photograph a strip of wall square on, edit the photos without touching their EXIF, and place them."""
    rng, photos = np.random.default_rng(0), []
    for number in range(count):
        grey = wall[:, number * step_px :][:, : SIZE[0]] + rng.normal(0, 2, SIZE[::-1])
        grey = np.ascontiguousarray(edit(number, grey.clip(0, 255).astype(np.uint8)))
        told = {"exif": exif_of(equivalent, SIZE), "xmp": XMP.format(30, 0, 0, RANGE_M).encode()}
        photos.append(save(folder / f"{number}.jpg", grey, quality=92, **told))
    workers = Workers(Cache(folder / "cache"), 1)
    (group,) = connect([read_frame(photo) for photo in photos], workers)
    return place_photos(photos, group, ScaleGiven(**given), workers)


def pixel_mm(face):
    return np.median([view.mapping.scale_over(view.mapping.footprint()) for view in face.views])


def doubts(*placed):
    """The column `doubt` of the table `faces`, but for what says that these maps have no photos."""
    maps = [plain_map([], warnings=face.notes, record={"survey": {}}) for face in placed]
    rows = faces(Analysis("survey", "", Settings(), {}, maps))
    return [set(row["doubt"].split(";")) - {"", "lower bound"} for row in rows]


@pytest.mark.parametrize("equivalent", [2, 65535])
def test_an_impossible_focal_length_gives_no_scale(tmp_path, equivalent):
    with pytest.raises(InputError, match=r"0\.jpg: .* no lens has.* Give a known length"):
        flown(tmp_path, texture(900, 1), equivalent=equivalent)
    face = flown(tmp_path, texture(900, 1), equivalent=equivalent, mm_per_px=MM_PER_PX)
    assert pixel_mm(face) == pytest.approx(MM_PER_PX, rel=0.01) and doubts(face) == [{"impossible focal length"}]


def test_cropped_photos_keep_their_scale_and_are_doubted(tmp_path):
    whole = flown(tmp_path / "whole", texture(900, 2))
    cropped = flown(tmp_path / "cut", texture(900, 2), edit=lambda _, grey: grey[70:-70, 30:-30])
    assert [pixel_mm(whole), pixel_mm(cropped)] == pytest.approx([MM_PER_PX] * 2, rel=0.02)
    assert whole.scale.share < 0.05 and cropped.scale.share is None
    assert doubts(whole, cropped) == [set(), {"cropped"}, {"cropped"}]
    assert "0.jpg has 420 × 220 pixels, and records 480 × 360" in str(cropped.notes[0])


def test_a_crop_of_the_same_shape_is_doubted_unless_another_source_gives_the_scale(tmp_path):
    def cut(number, grey):
        return grey[30:-30, 40:-40]

    assert doubts(flown(tmp_path, texture(900, 3), edit=cut)) == [{"may be cropped"}]
    assert doubts(flown(tmp_path, texture(900, 3), edit=cut, mm_per_px=MM_PER_PX)) == [set()]


def test_whole_photos_give_the_scale_to_cropped_ones(tmp_path):
    face = flown(tmp_path, texture(900, 4), edit=lambda number, grey: grey[30:-30, 40:-40] if number else grey)
    assert pixel_mm(face) == pytest.approx(MM_PER_PX, rel=0.02) and doubts(face) == [set()]


def test_a_photo_that_was_turned_upright_is_not_cropped(tmp_path):
    photo = save(tmp_path / "a.jpg", np.zeros((480, 360), np.uint8), exif=exif_of(50, (480, 360)))
    assert read_metadata(photo).size_change == ""


@pytest.mark.parametrize(("panel_px", "step_px"), [(310, 230), (130, 200), (260, 260), (400, 290)])
def test_look_alike_panels_are_doubted(tmp_path, panel_px, step_px):
    face = flown(tmp_path, np.tile(texture(panel_px, panel_px), 12), step_px)
    assert "may be folded" in doubts(face)[0]


def test_panels_that_their_stains_tell_apart_are_placed_without_doubt(tmp_path):
    face = flown(tmp_path, (np.tile(texture(300, 5), 3) + texture(900, 6)) / 2)
    left, right = (face.views[end].mapping.footprint().centroid.x for end in (0, -1))
    assert right - left == pytest.approx(400 * MM_PER_PX, rel=0.02) and doubts(face) == [set()]


@pytest.mark.parametrize(
    ("origin", "pixel_m", "source"),
    [((0, 0), 0.1, "none"), ((12.8, -6.4), 0.2, "none"), ((440e3, 4470e3), 0.1, "GeoTIFF"), ((0, 0), 0.001, "GeoTIFF")],
)
def test_opendronemaps_placeholder_georeference_is_no_scale(tmp_path, origin, pixel_m, source):
    place = rasterio.Affine(pixel_m, 0, origin[0], 0, -pixel_m, origin[1])
    crs = "+proj=utm +zone=30 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
    with rasterio.open(tmp_path / "o.tif", "w", "GTiff", 200, 150, 3, crs, place, "uint8") as file:
        file.write(np.moveaxis(shoot([], size_px=(200, 150)), 2, 0))
    face = place_orthophoto(tmp_path / "o.tif", ScaleGiven())
    assert (face.scale.source, any("OpenDroneMap" in str(note) for note in face.notes)) == (source, source == "none")
    assert place_orthophoto(tmp_path / "o.tif", ScaleGiven(mm_per_px=1000 * pixel_m)).notes == []


def dji_photo(folder, **fields):
    """A frame of 5472 by 3648 pixels, reduced to a quarter."""
    fields |= {"CalibratedFocalLength": 3666.6, "CalibratedOpticalCenterX": 2736}
    xmp = "<x " + " ".join(f'drone-dji:{name}="{value}"' for name, value in fields.items()) + "/>"
    return read_metadata(save(folder / "a.jpg", np.zeros((912, 1368), np.uint8), xmp=xmp.encode(), exif=exif_of(24)))


@pytest.mark.parametrize(
    ("fields", "focal_px", "is_calibrated"),
    [
        ({}, 3666.6, False),
        ({"DewarpData": "2024-01-01;3640,3640,0,0,0,0,0,0,0"}, 3640, True),
        (
            {"DewarpData": "2024-01-01;3640,3640", "DewarpDataK6": "2024-01-01;3700,3700,0,0,0,0,0,0,0,0,0,0"},
            3700,
            True,
        ),
        ({"DewarpDataK6": "2024-01-01;none"}, 3666.6, False),
        ({"DewarpDataK6": "2024-01-01;3700,3700", "DewarpFlag": 1}, 3648, False),
    ],
)
def test_only_djis_dewarp_data_is_a_calibration(tmp_path, fields, focal_px, is_calibrated):
    found = dji_photo(tmp_path, **fields)
    assert (found.focal_px, found.focal_is_calibrated) == (pytest.approx(focal_px / 4), is_calibrated)


def test_the_distortion_of_dewarp_data_k6_is_read(tmp_path):
    coefficients = np.array([0.3, 0.02, 0, 0, 0, 0.42, 0.05, 0.001])
    found = dji_photo(tmp_path, DewarpDataK6="2024-01-01;3700,3700,0,0," + ",".join(map(str, coefficients)))
    ideal = np.linspace(0.1, 0.9, 9)
    rays, still = np.column_stack([ideal, 0 * ideal, 1 + 0 * ideal]), np.zeros(3)
    seen = cv2.projectPoints(rays, still, still, np.eye(3), coefficients)[0][:, 0, 0]
    corner = np.hypot(5472, 3648) / 2 / 3700
    assert seen / (1 + found.distortion * (seen / corner) ** 2) == pytest.approx(ideal, rel=0.004)
