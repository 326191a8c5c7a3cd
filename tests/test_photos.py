import struct
import sys
import zlib

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageOps
from scenes import save, two_cracks

from cracktrace.errors import InputError
from cracktrace.photo.folder import distinct_names, photos_in
from cracktrace.photo.metadata import dji_fields, read_metadata
from cracktrace.photo.read import read_grey, read_rgb, stored_size

WRITERS = {
    "16.tif": lambda path, rgb: tifffile.imwrite(path, rgb.astype(np.uint16) * 257),
    "12-in-16.tif": lambda path, rgb: tifffile.imwrite(path, rgb.astype(np.uint16) * 16),
    "planar.tiff": lambda path, rgb: tifffile.imwrite(
        path, np.moveaxis(rgb, 2, 0), photometric="rgb", tile=(64, 64), compression="zlib"
    ),
    "lzw.tif": lambda path, rgb: Image.fromarray(rgb).save(path, compression="tiff_lzw"),
    "grey16.png": lambda path, rgb: Image.fromarray(rgb[..., 1].astype(np.uint16) * 257).save(path),
    "cmyk.jpg": lambda path, rgb: Image.fromarray(rgb).convert("CMYK").save(path, quality=98),
    "palette.png": lambda path, rgb: Image.fromarray(rgb).quantize().save(path),
    "alpha.png": lambda path, rgb: Image.fromarray(rgb).convert("RGBA").save(path),
    "ひび 割れ.BMP": lambda path, rgb: Image.fromarray(rgb).save(path),
    "phone.heic": lambda path, rgb: pillow_heif.from_pillow(Image.fromarray(rgb)).save(path, quality=95),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_picture(tmp_path, name):
    WRITERS[name](tmp_path / name, two_cracks())
    assert np.abs(read_rgb(tmp_path / name)[..., 1].astype(int) - two_cracks()[..., 1]).mean() < 2


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_is_applied_once(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif[0x0112] = orientation
    stored = Image.fromarray(two_cracks())
    stored.save(path := tmp_path / f"turned{suffix}", exif=exif, **({"quality": 98} if suffix == ".jpg" else {}))
    stored.getexif()[0x0112] = orientation
    upright = np.asarray(ImageOps.exif_transpose(stored).convert("L"))
    assert np.abs(read_grey(path).astype(int) - upright).mean() < 1.5


def test_raw_is_read_in_linear_light_and_at_its_own_size(tmp_path):
    sensor = np.full((96, 128), 2000, np.uint16)
    sensor[:, 64:] = 1000
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50717, "I", 1, 4095),
        (50708, "s", 0, "Test"),
    ]
    with tifffile.TiffWriter(tmp_path / "a.dng") as file:
        file.write(np.zeros((16, 21, 3), np.uint8), subfiletype=1, subifds=1, extratags=tags[::4], metadata=None)
        file.write(sensor, photometric="cfa", extratags=tags[1:4], metadata=None)
    assert stored_size(tmp_path / "a.dng") == (128, 96)
    grey = read_grey(tmp_path / "a.dng")
    assert grey[48, 100] / grey[48, 30] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("name", "module", "extra"), [("a.heic", "pillow_heif", "heic"), ("a.dng", "rawpy", "raw")])
def test_without_its_extra_a_format_gives_the_install_command(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"anything")
    with pytest.raises(InputError, match=rf"{name}.*pip install.*\[{extra}\]"):
        read_rgb(tmp_path / name)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".bmp"])
def test_a_cut_off_file_is_named(tmp_path, suffix):
    path = save(tmp_path / f"cut{suffix}", two_cracks())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=rf"cut\{suffix}: .*cut off"):
        read_rgb(path)


def test_too_many_pixels_are_refused_from_the_header(tmp_path):
    content = bytearray(save(tmp_path / "huge.png", two_cracks()).read_bytes())
    content[16:24] = struct.pack(">II", 60_000, 60_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    (tmp_path / "huge.png").write_bytes(content)
    with pytest.raises(InputError, match="limit of 400 megapixels"):
        read_rgb(tmp_path / "huge.png")


def test_clutter_is_passed_over_and_clashing_stems_get_names_of_their_own(tmp_path):
    for name in (
        "a.jpg",
        "A.png",
        "x/b.jpg",
        "y/b.jpg",
        "._a.jpg",
        "Thumbs.db",
        "out/.cracktrace/t.jpg",
        "out/maps/a.png",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert distinct_names(photos_in(tmp_path)) == ["a_jpg", "A_png", "x_b", "y_b"]


def test_dji_values_are_read_as_attributes_or_elements_and_a_bad_range_is_dropped(tmp_path):
    assert dji_fields('drone-dji:A="+1.5" <drone-dji:B> -2 </drone-dji:B>') == {"A": "+1.5", "B": "-2"}
    for status, expected in (("Normal", 3500), ("TooFar", None)):
        xmp = f'<x drone-dji:GimbalPitchDegree="-12" drone-dji:LRFStatus="{status}" drone-dji:LRFTargetDistance="3.5"/>'
        metadata = read_metadata(save(tmp_path / "a.jpg", two_cracks(), xmp=xmp.encode()))
        assert (metadata.pitch_deg, metadata.range_mm) == (-12, expected)
