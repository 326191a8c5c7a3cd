"""Read any supported picture as upright 8-bit sRGB."""

import io
import re
import warnings
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, UnidentifiedImageError
from PIL.ExifTags import IFD, Base, Interop

from cracktrace.errors import InputError, import_extra
from cracktrace.files import read_bytes
from cracktrace.photo import colour
from cracktrace.photo.colour import ColourSpace
from cracktrace.photo.sampling import to_grey

MAX_PIXELS = 400_000_000
SMALLEST_SIDE_PX = 8
RAW_SUFFIXES = frozenset({".dng", ".arw", ".cr2", ".cr3", ".nef", ".orf", ".raf", ".rw2", ".pef", ".iiq", ".3fr"})
HEIC_SUFFIXES = frozenset({".heic", ".heif", ".hif"})
TIFF_SUFFIXES = frozenset({".tif", ".tiff"})
SUFFIXES = RAW_SUFFIXES | HEIC_SUFFIXES | TIFF_SUFFIXES | {".jpg", ".jpeg", ".png", ".bmp", ".webp"}
ORIENTATION_TAG, PROFILE_TAG = 0x0112, 0x8773
UNCALIBRATED = 0xFFFF  # EXIF's colour space for all but sRGB
OLDEST_OPENCV = (4, 11)


def check_size(path: Path, columns: int, rows: int) -> None:
    if columns * rows > MAX_PIXELS:
        raise InputError(
            f"{path}: {columns} by {rows} px is over the limit of {MAX_PIXELS // 10**6} megapixels. "
            "`cracktrace survey` reads a larger orthophoto as a tiled TIFF."
        )
    if min(columns, rows) < SMALLEST_SIDE_PX:
        raise InputError(f"{path}: {columns} by {rows} px is too small to be a photo")


def open_header(path: Path, source: io.BytesIO | None = None) -> Image.Image:
    """Open with Pillow, which reads no pixels until asked. Our own limit stands in for its lower one."""
    if path.suffix.lower() in HEIC_SUFFIXES:
        import_extra("pillow_heif", "heic", f"{path}: reading HEIC").register_heif_opener()
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        return Image.open(source or path)
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def stored_size(path: Path) -> tuple[int, int]:
    """Return a photo's columns and rows before it is turned upright. A RAW file's header tells only its thumbnail's."""
    if path.suffix.lower() not in RAW_SUFFIXES:
        with open_header(path) as image:
            return image.size
    rawpy = import_extra("rawpy", "raw", f"{path}: reading RAW")
    try:
        with rawpy.imread(io.BytesIO(read_bytes(path))) as raw:
            return raw.sizes.width, raw.sizes.height
    except rawpy.LibRawError as error:
        raise InputError(f"{path}: the picture is damaged or cut off ({error})") from error


def check_opencv() -> None:
    """Refuse to work with an OpenCV that is too old, under which good photos would seem damaged."""
    if tuple(map(int, cv2.__version__.split(".")[:2])) < OLDEST_OPENCV:
        raise InputError(
            f"OpenCV {cv2.__version__} is loaded, and cracktrace needs {'.'.join(map(str, OLDEST_OPENCV))} or later. "
            "Another package, such as opencv-python, has replaced it. Install cracktrace in an environment of its own, "
            "as with `pipx install .`"
        )


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        pixels = cv2.transpose(pixels)
    flip = {2: 1, 3: -1, 4: 0, 6: 1, 7: -1, 8: 0}.get(orientation)
    return pixels if flip is None else cv2.flip(pixels, flip)


def full_scale_of(brightest: float, dtype: np.dtype, space: ColourSpace | None) -> float:
    """Return the value of white. Without a colour space, 10 to 14 bits are often stored in 16."""
    if space and dtype.kind == "u":
        return float(np.iinfo(dtype).max)
    return 1.0 if brightest <= 1 or (space and dtype.kind == "f") else float(2 ** np.ceil(np.log2(brightest + 1)) - 1)


def to_rgb8(pixels: np.ndarray, white: float | None = None, space: ColourSpace | None = None) -> np.ndarray:
    """Return grey or colour, with or without alpha, of any depth and colour space, as 8-bit sRGB."""
    pixels = np.atleast_3d(pixels)
    shades = pixels[..., : 1 if pixels.shape[2] < 3 else 3]
    if shades.dtype != np.uint8:
        shades = np.nan_to_num(shades.astype(np.float32))
        white = white or full_scale_of(float(shades.max()), pixels.dtype, space)
        shades = shades if space else np.clip(shades * (255 / white) + 0.5, 0, 255).astype(np.uint8)
    shades = space.to_srgb(shades, white or 255) if space else shades
    rgb = np.ascontiguousarray(np.broadcast_to(shades, (*shades.shape[:2], 3)))
    if pixels.shape[2] in (2, 4) and pixels[..., -1].min() < pixels[..., -1].max():
        alpha = (pixels[..., -1:] / pixels[..., -1].max()).astype(np.float32)
        opaque = alpha[..., 0] > 0.5
        # Around a cut-out photo the wall's own colour makes the least edge; behind a line drawing, paper is white.
        backing = np.median(rgb[opaque][::17], axis=0) if opaque.mean() > 0.3 else np.full(3, 255)
        rgb = (rgb * alpha + backing.astype(np.float32) * (1 - alpha) + 0.5).astype(np.uint8)
    return rgb


def _jpeg_is_whole(content: bytes) -> bool:
    """Decoders fill a cut-off JPEG with grey, so look for the end marker after the main picture's first scan."""
    at = 2
    while at + 4 <= len(content) and content[at] == 0xFF and content[at + 1] != 0xDA:
        at += 1 if content[at + 1] == 0xFF else 2 + int.from_bytes(content[at + 2 : at + 4])
    return content.find(b"\xff\xd9", at) >= 0


def _read_raw(path: Path, content: bytes) -> np.ndarray:
    """Left in linear light, in which summed darkness is true to width whatever the camera."""
    rawpy = import_extra("rawpy", "raw", f"{path}: reading RAW")
    with rawpy.imread(io.BytesIO(content)) as raw:
        check_size(path, raw.sizes.width, raw.sizes.height)
        linear = raw.postprocess(gamma=(1, 1), no_auto_bright=True, output_bps=16, use_camera_wb=True)
    white = max(1.0, colour.HEADROOM * float(np.percentile(linear[::8, ::8], colour.BRIGHT_PERCENTILE)))
    curve = 255 * np.minimum(np.arange(65536) / white, 1)
    return curve.round().astype(np.uint8)[linear]


def orientation_of(path: Path) -> int:
    with warnings.catch_warnings(action="ignore"), open_header(path) as image:
        return int(image.getexif().get(ORIENTATION_TAG, 1))


def _read_tiff(path: Path, content: bytes) -> np.ndarray | None:
    """Pillow cuts 16-bit colour short and lacks some layouts. Palettes, CMYK and the like are left to it."""
    import rasterio
    import tifffile

    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        page = tiff.pages.first
        check_size(path, page.imagewidth, page.imagelength)
        if page.photometric not in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB):
            return None
        orientation, is_bilevel = int(page.tags.valueof(ORIENTATION_TAG, 1)), page.bitspersample == 1
        space = colour.from_profile(profile) if (profile := page.tags.valueof(PROFILE_TAG)) else None
        white = 2.0**page.bitspersample - 1 if space and page.sampleformat == tifffile.SAMPLEFORMAT.UINT else None
    with rasterio.MemoryFile(content) as file, file.open(driver="GTiff") as source:
        pixels = np.moveaxis(source.read(), 0, -1)
    return upright(to_rgb8(pixels > 0) if is_bilevel else to_rgb8(pixels, white, space), orientation)


def space_of(image: Image.Image, content: bytes = b"") -> ColourSpace | None:
    """Return the colour space that a picture states, in whichever way, or None for sRGB."""
    codes = image.info.get("nclx_profile") or {}
    if image.format == "PNG" and (chunk := re.search(rb"(?s)\0\0\0\x04cICP(..)", content[: content.find(b"IDAT")])):
        return colour.from_code_points(*chunk[1])
    if image.info.get("icc_profile") and codes.get("transfer_characteristics") not in (colour.PQ, colour.HLG):
        return colour.from_profile(image.info["icc_profile"])
    if codes:
        return colour.from_code_points(codes["color_primaries"], codes["transfer_characteristics"])
    if image.format == "PNG":
        return colour.from_gamma(image.info["gamma"]) if "gamma" in image.info and "srgb" not in image.info else None
    return colour.adobe_rgb() if _says_adobe_rgb(image.getexif()) else None


def _says_adobe_rgb(exif: Image.Exif) -> bool:
    """Cameras embed no profile, and say it in their EXIF."""
    try:
        is_other = exif.get_ifd(IFD.Exif).get(Base.ColorSpace) == UNCALIBRATED
        return is_other and exif.get_ifd(IFD.Interop).get(Interop.InteropIndex) == "R03"
    except (KeyError, OSError, ValueError, SyntaxError):  # missing or damaged, which does not touch the pixels
        return False


def _all_bits(image: Image.Image, content: bytes) -> np.ndarray:
    """Return a picture's pixels. Pillow cuts colour to 8 bits, which is too few before a curve is undone."""
    if image.format == "HEIF":
        import pillow_heif

        return np.array(pillow_heif.open_heif(io.BytesIO(content), convert_hdr_to_8bit=False))
    if image.format == "PNG" and content[24] == 16 and image.mode in ("RGB", "RGBA"):
        stored = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
        if stored is not None:
            return stored[..., [2, 1, 0, 3][: stored.shape[2]]]
    return _pixels_of(image)


def _pixels_of(image: Image.Image) -> np.ndarray:
    if image.mode.startswith(("I", "F")):
        return np.asarray(image)
    if image.mode == "CMYK" and image.info.get("icc_profile"):
        image = colour.through_profile(image, image.info["icc_profile"]) or image
    return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))


def _decode(path: Path, content: bytes, grey: bool) -> np.ndarray:
    if path.suffix.lower() in RAW_SUFFIXES:
        return _read_raw(path, content)
    if content[:2] in (b"II", b"MM") and (pixels := _read_tiff(path, content)) is not None:
        return pixels
    with open_header(path, io.BytesIO(content)) as image:
        check_size(path, *image.size)
        is_jpeg, space = image.format in ("JPEG", "MPO"), space_of(image, content)
        if is_jpeg and not _jpeg_is_whole(content):
            raise InputError(f"{path}: the file is cut off. Copy it from the camera again.")
        if is_jpeg and image.mode in ("RGB", "L"):
            flags = (
                cv2.IMREAD_GRAYSCALE if grey and not space else cv2.IMREAD_COLOR_RGB
            ) | cv2.IMREAD_IGNORE_ORIENTATION
            pixels = cv2.imdecode(np.frombuffer(content, np.uint8), flags)
            if pixels is None:
                raise OSError("its JPEG data is damaged")
            pixels = to_rgb8(pixels, space=space) if space else pixels
        else:
            pixels = to_rgb8(_all_bits(image, content) if space else _pixels_of(image), space=space)
        return upright(pixels, image.getexif().get(ORIENTATION_TAG, 1))


def _read(path: Path, grey: bool) -> np.ndarray:
    content = read_bytes(path)
    if not content:
        raise InputError(f"{path}: the file is empty")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about odd metadata, which does not touch the pixels
            return _decode(path, content, grey)
    except (InputError, MemoryError):
        raise
    except UnidentifiedImageError as error:
        raise InputError(f"{path}: it is not a picture in a format that cracktrace reads") from error
    except Exception as error:  # every decoder has exception types of its own
        raise InputError(f"{path}: the picture is damaged or cut off ({error})") from error


def read_rgb(path: Path) -> np.ndarray:
    """Shape (rows, columns, 3), turned as its EXIF says."""
    return _read(path, grey=False)


def read_grey(path: Path) -> np.ndarray:
    pixels = _read(path, grey=True)
    return to_grey(pixels) if pixels.ndim == 3 else pixels
