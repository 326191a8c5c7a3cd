"""Colour spaces, HDR, RAW containers and deep orthophotos, as their makers describe them."""

import io
import struct
import zlib

import cv2
import numpy as np
import pillow_heif
import pytest
import rasterio
import tifffile
from PIL import Image, ImageCms
from PIL.ExifTags import IFD, Base
from scenes import SCALE, save, two_cracks

import cracktrace
from cracktrace.photo import metadata
from cracktrace.photo.folder import gather, photos_in
from cracktrace.photo.ortho import Orthophoto
from cracktrace.photo.read import read_grey, read_rgb

TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
TO_ADOBE = np.array([[0.7151, 0.2849, 0], [0, 1, 0], [0, 0.0412, 0.9588]])
ADOBE_COLORANTS = [(0.60974, 0.31111, 0.01947), (0.20528, 0.62567, 0.06087), (0.14919, 0.06322, 0.74457)]


def scene():
    rgb = two_cracks().copy()
    rgb[:32, :96] = np.repeat([(200, 40, 50), (50, 160, 80), (40, 70, 190)], 32, axis=0)  # the pens' colours
    return rgb


def light():
    signal = scene() / 255
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def adobe_profile(gamma):
    """A matrix profile with Adobe RGB's primaries, by ICC.1."""
    points = dict(zip((b"rXYZ", b"gXYZ", b"bXYZ", b"wtpt"), [*ADOBE_COLORANTS, (0.9642, 1, 0.8249)], strict=True))
    tags = {
        name: b"XYZ \0\0\0\0" + struct.pack(">3i", *(round(65536 * v) for v in xyz)) for name, xyz in points.items()
    }
    tags |= dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), b"curv" + struct.pack(">IIH6x", 0, 1, round(256 * gamma)))
    first = 132 + 12 * len(tags)
    table = b"".join(name + struct.pack(">II", first + 20 * n, 20) for n, name in enumerate(tags))
    header = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()[4:128]
    return (
        struct.pack(">I", first + 20 * len(tags))
        + header
        + struct.pack(">I", len(tags))
        + table
        + b"".join(tags.values())
    )


def in_adobe_rgb():
    return np.round(255 * (light() @ TO_ADOBE.T) ** (1 / 2.2)).astype(np.uint8)


def pq(nits):
    power = (nits / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def hlg(scene_light):
    high = 0.17883277 * np.log(np.maximum(12 * scene_light - 0.28466892, 1e-9)) + 0.55991073
    return np.where(scene_light <= 1 / 12, np.sqrt(3 * scene_light), high)


def deep(signal):
    return np.round(65535 * signal).astype(np.uint16)


def heif(path, signal, transfer):
    file = pillow_heif.from_bytes("RGB;16", signal.shape[1::-1], deep(signal).tobytes())
    codes = {"color_primaries": 9, "transfer_characteristics": transfer, "matrix_coefficients": 9}
    file.save(path, quality=100, chroma=444, save_nclx_profile=True, full_range_flag=1, **codes)


def png(path, signal, chunk):
    content = cv2.imencode(".png", deep(signal)[..., ::-1])[1].tobytes()
    whole = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    path.write_bytes(content[:33] + whole + content[33:])


def camera_adobe_rgb(path):
    exif = Image.Exif()
    exif[IFD.Exif] = {Base.ColorSpace: 0xFFFF, IFD.Interop: {1: "R03"}}
    save(path, in_adobe_rgb(), exif=exif, quality=100, subsampling=0)


WRITERS = {
    "pq.hif": lambda path: heif(path, pq(203 * light() @ TO_BT2020.T), 16),
    "hlg.heic": lambda path: heif(path, hlg(0.265 * light() @ TO_BT2020.T), 18),
    "pq.png": lambda path: png(path, pq(203 * light() @ TO_BT2020.T), b"cICP\x09\x10\0\1"),
    "linear.png": lambda path: png(path, light(), b"gAMA" + struct.pack(">I", 100_000)),
    "linear.tif": lambda path: tifffile.imwrite(path, deep(light() @ TO_ADOBE.T), iccprofile=adobe_profile(1)),
    "adobe.jpg": lambda path: save(path, in_adobe_rgb(), icc_profile=adobe_profile(2.2), quality=100, subsampling=0),
    "camera-adobe.jpg": camera_adobe_rgb,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_colour_space_gives_the_same_picture(tmp_path, name):
    WRITERS[name](tmp_path / name)
    errors = np.abs(read_rgb(tmp_path / name).astype(int) - scene())
    assert errors.mean() < 1 and errors[:32, :96].mean() < 2
    assert np.abs(read_grey(tmp_path / name).astype(int) - read_grey(save(tmp_path / "plain.png", scene()))).mean() < 1


def test_an_orthophotos_profile_is_applied(tmp_path):
    WRITERS["linear.tif"](tmp_path / "a.tif")
    assert np.abs(Orthophoto(tmp_path / "a.tif").window(0, 0, 200, 100)[0].astype(int) - scene()[:100, :200]).mean() < 1


@pytest.mark.parametrize("profile", [ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), b"damaged"])
def test_an_srgb_profile_or_a_damaged_one_changes_nothing(tmp_path, profile):
    assert np.array_equal(read_rgb(save(tmp_path / "a.png", scene(), icc_profile=profile)), scene())


def test_a_bright_hdr_photo_gives_the_widths_of_a_plain_one(tmp_path):
    heif(tmp_path / "hdr.hif", pq(800 * light() @ TO_BT2020.T), 16)
    save(tmp_path / "plain.png", scene())
    maps = cracktrace.analyze(tmp_path, tmp_path / "out", scale=SCALE, jobs=1).maps
    hdr, plain = (np.nanmedian(np.concatenate([run.widths for run in found.runs])) for found in maps)
    assert hdr == pytest.approx(plain, rel=0.05)


TAKEN, MAKE = "2026:03:14 09:26:53", {Base.Make: "Maker"}
SHOT = {Base.DateTimeOriginal: TAKEN, Base.FocalLengthIn35mmFilm: 50}
XMP = b'<x:xmpmeta><rdf:Description drone-dji:GimbalPitchDegree="-12.5"/></x:xmpmeta>'


def directory(tags, order="<"):
    exif = Image.Exif()
    exif.update(tags)
    exif.endian = order
    return exif.tobytes()[6:]


def box(name, content):
    return struct.pack(">I", 8 + len(content)) + name + content


def preview():
    Image.new("L", (8, 8)).save(jpeg := io.BytesIO(), "JPEG", exif=b"Exif\0\0" + directory(MAKE | {IFD.Exif: SHOT}))
    return jpeg.getvalue()


CONTAINERS = {
    "a.dng": lambda: directory(MAKE | {IFD.Exif: SHOT, Base.PhotometricInterpretation: 32803, 700: XMP}),
    "a.nef": lambda: directory(MAKE | {IFD.Exif: SHOT, 700: XMP}, ">"),
    "a.orf": lambda: b"IIRO" + directory(MAKE | {IFD.Exif: SHOT, 700: XMP})[4:],
    "a.rw2": lambda: b"IIU\0" + directory(MAKE)[4:] + preview() + XMP,
    "a.raf": lambda: b"FUJIFILMCCD-RAW ".ljust(148, b"\0") + preview() + XMP,
    "a.cr3": lambda: (
        box(b"ftyp", b"crx ")
        + box(b"moov", box(b"CMT1", directory(MAKE)) + box(b"CMT2", directory(SHOT)))
        + box(b"uuid", bytes(16) + XMP)
        + box(b"mdat", bytes(99))
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_raw_file_keeps_its_time_focal_length_and_gimbal_angles(tmp_path, monkeypatch, name):
    (tmp_path / name).write_bytes(CONTAINERS[name]())
    assert metadata.read_metadata(tmp_path / name).taken == TAKEN
    monkeypatch.setattr(metadata, "stored_size", lambda _: (3600, 2400))  # these containers hold no sensor data
    found = metadata.read_metadata(tmp_path / name)
    assert (found.camera, found.focal_px, found.pitch_deg) == ("Maker", pytest.approx(5000), -12.5)


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_raw_file_that_is_cut_off_anywhere_gives_what_it_still_holds(tmp_path, name):
    for length in range(0, len(content := CONTAINERS[name]()), 7):
        (tmp_path / name).write_bytes(content[:length])
        assert metadata.read_metadata(tmp_path / name).taken in (None, TAKEN)


def test_a_raw_file_and_its_jpeg_are_one_photo(tmp_path):
    for name in ("1.JPG", "1.NEF", "2.nef", "jpeg/3.jpg", "raw/3.nef", "monday/4.jpg", "tuesday/4.nef"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes({"3.jpg": preview()}.get(name[-5:], CONTAINERS["a.nef"]() * ("nef" in name)))
    expected = [tmp_path / name for name in ("1.JPG", "2.nef", "jpeg/3.jpg", "monday/4.jpg", "tuesday/4.nef")]
    assert photos_in(tmp_path) == expected == gather(sorted(tmp_path.iterdir()))


@pytest.mark.parametrize(("gain", "opaque"), [(257, 65535), (257, 255), (16, 255), (16, None)])
def test_a_deep_orthophoto_has_one_depth_for_all_windows(tmp_path, gain, opaque):
    rgb = two_cracks().copy()
    rgb[:, :240] //= 4  # in shadow
    alpha = np.where(np.arange(480) < 450, opaque or 0, 0) * np.ones((352, 1))
    pixels = np.dstack([rgb.astype(np.uint16) * gain, alpha.astype(np.uint16)][: 2 if opaque else 1])
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", extrasamples=["unassalpha"] if opaque else None)
    for left in (0, 240):
        window, shown = Orthophoto(tmp_path / "a.tif").window(left, 0, left + 200, 352)
        assert shown.all() and np.abs(window.astype(int) - rgb[:, left : left + 200]).max() <= 1
    assert Orthophoto(tmp_path / "a.tif").window(455, 0, 480, 352)[1].any() == (not opaque)


def test_gdal_gets_a_cache_of_64_megabytes(tmp_path, monkeypatch):
    sizes, opened = [], rasterio.open

    def watched(*arguments, **options):
        sizes.append(rasterio.env.get_gdal_config("GDAL_CACHEMAX"))
        return opened(*arguments, **options)

    monkeypatch.setattr(rasterio, "open", watched)
    Orthophoto(save(tmp_path / "a.tif", two_cracks())).window(0, 0, 50, 50)
    assert set(sizes) == {64 * 2**20}
