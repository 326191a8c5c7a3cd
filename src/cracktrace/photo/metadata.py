"""What a camera or drone recorded about a photo."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

from PIL.ExifTags import IFD, Base

from cracktrace.files import read_bytes
from cracktrace.photo.raw_tags import Tags, raw_tags
from cracktrace.photo.read import RAW_SUFFIXES, open_header, stored_size

FULL_FRAME_DIAGONAL_MM = math.hypot(36, 24)
SAME_FOCAL = 0.08  # a calibrated focal length lies within this share of the nominal one
LARGEST_THERMAL_PIXELS = 1280 * 1024
_THERMAL_CAMERA = (
    r"(?i)flir|\bXT[2S]?\b|\bFC2[24]03\b"  # the last two are the drones with a thermal and a colour camera
)
_MM_PER_RESOLUTION_UNIT = {2: 25.4, 3: 10.0, 4: 1.0}


@dataclass(frozen=True)
class Metadata:
    """None stands for what the file does not say."""

    camera: str = ""
    taken: str | None = None  # "YYYY:MM:DD hh:mm:ss"
    focal_px: float | None = None
    focal_is_calibrated: bool = False  # by the maker, for this very camera
    is_thermal: bool = False
    digital_zoom: float = 1.0  # makers differ on whether the focal length includes it
    yaw_deg: float | None = None  # clockwise from north
    pitch_deg: float | None = None  # up from level
    roll_deg: float | None = None
    range_mm: float | None = None  # by laser, along the optical axis
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None


def _number(value: object) -> float | None:
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def dji_fields(xmp: str) -> dict[str, str]:
    """DJI's XMP values, whether they were written as attributes or as elements."""
    found = re.findall(r"""drone-dji:(\w+)(?:\s*=\s*["']([^"']*)["']|>([^<]*)</)""", xmp)
    return {name: (attribute or element).strip() for name, attribute, element in found}


def _focal_px(tags: dict[int, object], size: tuple[int, int]) -> float | None:
    """The 35 mm equivalent is rounded to a whole number, so the sensor's pitch is used where the two agree."""
    equivalent = _number(tags.get(Base.FocalLengthIn35mmFilm))
    rough = equivalent * math.hypot(*size) / FULL_FRAME_DIAGONAL_MM if equivalent else None
    focal, resolution = _number(tags.get(Base.FocalLength)), _number(tags.get(Base.FocalPlaneXResolution))
    unit = _MM_PER_RESOLUTION_UNIT.get(int(_number(tags.get(Base.FocalPlaneResolutionUnit)) or 2))
    if not (focal and resolution and unit):
        return rough
    exact = focal * resolution / unit * max(size) / max(_number(tags.get(Base.ExifImageWidth)) or 0, *size)
    return exact if rough is None or abs(exact / rough - 1) < 0.05 else rough


def _calibrated_px(dji: dict[str, str], size: tuple[int, int], nominal: float | None) -> float | None:
    """Return DJI's calibrated focal length in this file's pixels, unless the photo was zoomed or cropped since."""
    stated = dji.get("DewarpData", "").rpartition(";")[2].split(",")[0]
    focal, centre = _number(stated) or _number(dji.get("CalibratedFocalLength")), dji.get("CalibratedOpticalCenterX")
    if not focal or dji.get("DewarpFlag") == "1":  # the camera has straightened the picture, and changed its scale
        return None
    reduced = max(size) / (2 * (_number(centre) or max(size) / 2))
    focal *= 1 if abs(reduced - 1) < SAME_FOCAL else reduced
    return focal if nominal is None or abs(focal / nominal - 1) < SAME_FOCAL else None


def _stored_tags(path: Path) -> tuple[Tags, Tags, bytes | str]:
    if path.suffix.lower() in RAW_SUFFIXES:
        return raw_tags(read_bytes(path))
    with open_header(path) as image:
        exif = image.getexif()
        return {**exif, **exif.get_ifd(IFD.Exif)}, exif.get_ifd(IFD.GPSInfo), image.info.get("xmp", b"")


def read_metadata(path: Path) -> Metadata:
    """Never fails: reading the pixels is what reports a bad file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tags, gps, xmp = _stored_tags(path)
    except (OSError, ValueError, SyntaxError):
        return Metadata()
    try:
        with warnings.catch_warnings(action="ignore"):
            size = stored_size(path)
    except (OSError, ValueError):  # a RAW file that cannot be decoded here still has its time
        size = None
    dji = dji_fields(xmp.decode(errors="replace") if isinstance(xmp, bytes) else str(xmp))

    def degrees(tag: int, negative: str) -> float | None:
        parts = [_number(part) for part in gps[tag]] if isinstance(gps.get(tag), tuple) else [None]
        if None in parts:
            return None
        return sum((part or 0) / 60**place for place, part in enumerate(parts)) * (
            -1 if gps.get(tag - 1) == negative else 1
        )

    distance = _number(dji.get("LRFTargetDistance")) if dji.get("LRFStatus") == "Normal" else None
    camera = " ".join(str(tags.get(tag, "")).strip("\0 ") for tag in (Base.Make, Base.Model)).strip()
    taken = str(tags.get(Base.DateTimeOriginal, ""))
    nominal = _focal_px(tags, size) if size else None
    calibrated = _calibrated_px(dji, size, nominal) if size else None
    is_small = size is not None and size[0] * size[1] <= LARGEST_THERMAL_PIXELS
    return Metadata(
        camera=camera,
        taken=taken if re.match("[12]", taken) else None,  # an unset clock gives blanks or zeros
        focal_px=calibrated or nominal,
        focal_is_calibrated=calibrated is not None,
        is_thermal=dji.get("ImageSource") == "InfraredCamera"
        or (is_small and bool(re.search(_THERMAL_CAMERA, camera) or (dji and re.search("_[TR]$", path.stem)))),
        digital_zoom=_number(tags.get(Base.DigitalZoomRatio)) or 1.0,
        yaw_deg=_number(dji.get("GimbalYawDegree")),
        pitch_deg=_number(dji.get("GimbalPitchDegree")),
        roll_deg=_number(dji.get("GimbalRollDegree")),
        range_mm=1000 * distance if distance and distance > 0 else None,
        latitude_deg=_number(dji.get("GpsLatitude")) or degrees(2, "S"),
        longitude_deg=_number(dji.get("GpsLongitude")) or degrees(4, "W"),
        altitude_m=_number(dji.get("RelativeAltitude", gps.get(6))),
    )
