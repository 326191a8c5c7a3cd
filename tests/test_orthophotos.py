import numpy as np
import pytest
import rasterio
import tifffile
from scenes import TWO_CRACKS, compare, save, two_cracks

import cracktrace
from cracktrace.photo.ortho import Orthophoto
from cracktrace.photo.read import read_rgb
from cracktrace.survey import place

ROWS, COLUMNS = two_cracks().shape[:2]


def geotiff(path, pixel=0.0005, origin=(500_000, 4_000_000), crs="EPSG:32654", pixels=None, **options):
    bands = np.moveaxis(two_cracks() if pixels is None else pixels, -1, 0)
    transform = rasterio.Affine(pixel, 0, origin[0], 0, -pixel, origin[1])
    with rasterio.open(path, "w", "GTiff", COLUMNS, ROWS, len(bands), crs, transform, "uint8", **options) as file:
        file.write(bands)
    return path


@pytest.mark.parametrize("layout", [{"tile": (64, 48)}, {"rowsperstrip": 7, "compression": "zlib"}])
def test_an_orthophoto_is_read_by_windows_and_its_assumed_unit_is_said(tmp_path, layout):
    tifffile.imwrite(tmp_path / "a.tif", two_cracks(), extratags=[(33550, "d", 3, (0.0005, 0.0005, 0))], **layout)
    ortho = Orthophoto(tmp_path / "a.tif")
    assert (ortho.size_px, ortho.pixel_steps_mm.tolist()) == ((480, 352), [[0.5, 0], [0, -0.5]])
    assert [note.code for note in ortho.notes] == ["unit_assumed"]
    assert np.array_equal(ortho.window(70, 33, 480, 352)[0], two_cracks()[33:, 70:])


@pytest.mark.parametrize(
    ("crs", "pixel", "origin"),
    [
        ("EPSG:32654", 0.0005, (500_000, 4_000_000)),
        ("EPSG:2263", 0.0005 / 0.3048006, (1_000_000, 200_000)),  # US feet
        ("EPSG:3857", 0.001, (0, 8_399_738)),  # Web Mercator at 60° north
    ],
)
def test_units_and_projections_give_true_millimetres(tmp_path, crs, pixel, origin):
    steps = Orthophoto(geotiff(tmp_path / "a.tif", pixel, origin, crs)).pixel_steps_mm
    assert np.hypot(*steps) == pytest.approx(0.5, rel=0.004)


def test_a_world_file_and_planar_jpeg_are_read(tmp_path):
    (tmp_path / "a.jgw").write_text("0.5\n0\n0\n-0.5\n0.25\n175.75\n")
    result = cracktrace.run_survey(save(tmp_path / "a.jpg", two_cracks(), quality=95), tmp_path / "out")
    assert result.maps[0].outline.bounds == pytest.approx((0, 0, 240, 176)) and "taken to be mm" in result.warnings[-1]
    planar = Orthophoto(geotiff(tmp_path / "b.tif", compress="jpeg", interleave="band", jpeg_quality=98, tiled=True))
    assert np.abs(planar.window(0, 0, COLUMNS, ROWS)[0] - two_cracks().astype(float)).mean() < 2


@pytest.mark.parametrize("orientation", range(1, 9))
def test_windows_are_those_of_the_upright_picture(tmp_path, orientation):
    tifffile.imwrite(tmp_path / "a.tif", two_cracks(), extratags=[(274, "H", 1, orientation)])
    assert np.array_equal(
        Orthophoto(tmp_path / "a.tif").window(20, 30, 200, 300)[0], read_rgb(tmp_path / "a.tif")[30:300, 20:200]
    )


@pytest.mark.parametrize("way", ["alpha", "nodata", "unsaid"])
def test_holes_are_not_seen_and_their_edges_are_no_cracks(tmp_path, way):
    x, y = np.indices((COLUMNS, ROWS)).transpose(0, 2, 1)
    edge = 380 + 6 * np.sin(y / 5) + 9 * np.sin(y / 17)
    shown = ((x < edge) & (np.abs(x - edge + 90) + 99 * (y > 200) * 1.0 + 99 * (way == "unsaid") > 2))[..., None]
    pixels = np.dstack([two_cracks() * shown, 255 * shown][: 1 + (way == "alpha")]).astype(np.uint8)
    options = {"alpha": {"photometric": "RGB", "alpha": "YES"}, "nodata": {"nodata": 0}, "unsaid": {}}[way]
    result = cracktrace.run_survey(geotiff(tmp_path / "a.tif", pixels=pixels, **options), tmp_path / "out")
    assert result.tables["coverage"][-1]["share"] == pytest.approx(shown.mean(), abs=0.02)
    assert compare(result.maps[0], TWO_CRACKS, 1.0)[1] > 0.97 and result.maps[0].damage == []


def test_an_orthophoto_is_mapped_by_windows_without_seams(tmp_path, monkeypatch):
    monkeypatch.setattr(place, "WINDOW_PX", 250)
    (found,) = cracktrace.run_survey(geotiff(tmp_path / "ortho.tif"), tmp_path / "out", jobs=1).maps
    assert (len(found.record["views"]), len(found.cracks()), found.record["survey"]["scale"]) == (4, 2, "GeoTIFF")
    assert min(compare(found, TWO_CRACKS, 1.0)[:2]) > 0.95
    assert found.length == pytest.approx(298, rel=0.04)
