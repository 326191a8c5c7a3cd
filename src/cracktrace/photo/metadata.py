"""What a camera or drone recorded about a photo."""

import math
import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL.ExifTags import IFD, Base

from cracktrace.files import read_bytes
from cracktrace.photo.raw_tags import Tags, raw_tags
from cracktrace.photo.read import RAW_SUFFIXES, open_header, stored_size

FULL_FRAME_DIAGONAL_MM = math.hypot(36, 24)
SAME_FOCAL = 0.08  # a calibrated focal length lies within this share of the nominal one
POSSIBLE_FOCAL_MM = (8, 5000)  # as 35 mm equivalents; lenses that keep lines straight run from about 9 to 3,000
MOST_DISTORTION = 0.5  # a calibration that moves the corners by more than this share is garbled
SAME_SIZE = 0.01  # rounding, or turning a JPEG without loss, changes a side by less than this share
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
    distortion: float = 0.0  # from that calibration, as `Mapping.lens`
    impossible_focal_mm: float | None = None  # a recorded 35 mm equivalent that no lens has; `focal_px` is then None
    size_change: str = ""  # since the EXIF was written: "cropped", or "resized", which may also be a crop of like shape
    recorded_size_px: tuple[int, int] | None = None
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


def _distortion(coefficients: list[float], corner: float) -> float:
    """Return the one-term distortion nearest to DJI's, out to a `corner` radius in focal lengths.

    DJI lists k1, k2, p1, p2, k3 and, in DewarpDataK6, k4, k5, k6. That is the order of OpenCV's rational model.
    """
    k1, k2, _, _, k3, k4, k5, k6 = [*coefficients, *[0.0] * 8][:8]
    ideal = np.linspace(0, 2 * corner, 100)[1:]
    with np.errstate(all="ignore"):
        ratio = np.polyval([k3, k2, k1, 1], ideal**2) / np.polyval([k6, k5, k4, 1], ideal**2)
        radius = ideal * ratio / corner
        in_frame = np.logical_and.accumulate((radius <= 1) & (np.diff(radius, prepend=0) > 0))
    squares = radius[in_frame] ** 2
    fitted = float(squares @ (ratio[in_frame] - 1) / (squares @ squares)) if in_frame.any() else 0.0
    return fitted if abs(fitted) < MOST_DISTORTION else 0.0


def _lens(dji: dict[str, str], size: tuple[int, int], nominal: float | None) -> tuple[float | None, bool, float]:
    """Return the focal length in this file's pixels, whether it was calibrated, and the distortion.

    By DJI's manuals, DewarpDataK6 and DewarpData hold this camera's calibration, as fx, fy, cx, cy and the distortion.
    CalibratedFocalLength is only the lens's design value.
    """
    if dji.get("DewarpFlag") == "1":  # the camera has straightened the picture, and changed its scale
        return nominal, False, 0.0
    reduced = max(size) / (2 * (_number(dji.get("CalibratedOpticalCenterX")) or max(size) / 2))
    for name in ("DewarpDataK6", "DewarpData", "CalibratedFocalLength"):
        stated = [_number(part) or 0.0 for part in dji.get(name, "").rpartition(";")[2].split(",")]
        focal = stated[0] * (1 if abs(reduced - 1) < SAME_FOCAL else reduced)
        if focal > 0 and (nominal is None or abs(focal / nominal - 1) < SAME_FOCAL):  # else the photo was zoomed
            return focal, name != "CalibratedFocalLength", _distortion(stated[4:], math.hypot(*size) / 2 / focal)
    return nominal, False, 0.0


def _size_change(size: tuple[int, int], recorded: tuple[int, int]) -> str:
    long, short = max(size) / max(recorded), min(size) / min(recorded)
    if abs(long / short - 1) > SAME_SIZE:
        return "cropped"
    return "resized" if abs(long - 1) > SAME_SIZE else ""


def _optics(tags: Tags, dji: dict[str, str], size: tuple[int, int], is_raw: bool) -> Metadata:
    """Return the focal length and what is wrong with it. A RAW file's tags may give the size of its preview."""
    width, height = (int(_number(tags.get(tag)) or 0) for tag in (Base.ExifImageWidth, Base.ExifImageHeight))
    recorded = (width, height) if min(width, height) > 0 and not is_raw else None
    change = _size_change(size, recorded) if recorded else ""
    frame = recorded if recorded and change == "cropped" else size  # a crop keeps the focal length in pixels
    shortest, longest = (mm * math.hypot(*frame) / FULL_FRAME_DIAGONAL_MM for mm in POSSIBLE_FOCAL_MM)
    focal, is_calibrated, distortion = _lens(dji, frame, _focal_px(tags, frame))
    if focal is not None and not shortest <= focal <= longest:
        return Metadata(impossible_focal_mm=float(f"{focal / shortest * POSSIBLE_FOCAL_MM[0]:.3g}"))
    return Metadata(
        focal_px=focal,
        focal_is_calibrated=is_calibrated and change != "cropped",
        distortion=distortion * (math.hypot(*size) / math.hypot(*frame)) ** 2,
        size_change=change,
        recorded_size_px=recorded,
    )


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
    is_small = size is not None and size[0] * size[1] <= LARGEST_THERMAL_PIXELS
    return replace(
        _optics(tags, dji, size, path.suffix.lower() in RAW_SUFFIXES) if size else Metadata(),
        camera=camera,
        taken=taken if re.match("[12]", taken) else None,  # an unset clock gives blanks or zeros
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
