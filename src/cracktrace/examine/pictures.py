"""Pictures made while a photo is in memory."""

import cv2
import numpy as np
import shapely

from cracktrace.examine.records import Picture, PlacedPhoto
from cracktrace.motion.field import Field
from cracktrace.photo.sampling import enlarged, reduce_to
from cracktrace.rectify.warp import Canvas, rectified, reduced_for
from cracktrace.work.cache import Blob

RECTIFIED_PX = 3600
FIT_PX = 3000
STRAIN_PX = 1600
STRAIN_RANGE = (0.001, 0.1)  # the ends of the colour scale, which is logarithmic and the same for every step
UNMATCHED_GREY = 150
Pictures = tuple[Picture, Blob | None]  # the rectified photo, and the photo with its fit drawn on it


def draw_lines(mask: np.ndarray, lines_px: list[np.ndarray], value: int | tuple[int, ...], thickness_px: float) -> None:
    fixed = [np.round(np.clip(line, -1e6, 1e6) * 8).astype(np.int32) for line in lines_px]
    cv2.polylines(mask, fixed, False, value, max(1, round(thickness_px)), cv2.LINE_8, 3)


def encode_jpeg(rgb: np.ndarray, quality: int = 88) -> bytes:
    return cv2.imencode(".jpg", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


def decode_jpeg(content: bytes) -> np.ndarray:
    return cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_COLOR_RGB)


def strain_colours(levels: np.ndarray) -> np.ndarray:
    """Return RGB for levels from 0 to 255 along the strain scale."""
    return cv2.cvtColor(cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO), cv2.COLOR_BGR2RGB)


def strain_picture(strain: np.ndarray, field: Field, shown: shapely.Geometry) -> Picture:
    """Return the principal strain in colour, and grey where the photos do not match."""
    canvas = Canvas.over(field.canvas.bounds, field.canvas.pixel, STRAIN_PX)
    size, (low, high) = (canvas.columns, canvas.rows), np.log(STRAIN_RANGE)
    levels = np.log(np.maximum(cv2.resize(strain, size, interpolation=cv2.INTER_AREA), STRAIN_RANGE[0])) - low
    rgb = strain_colours(cv2.convertScaleAbs(levels, alpha=255 / (high - low)))
    rgb[cv2.resize(field.matched.view(np.uint8), size, interpolation=cv2.INTER_NEAREST) == 0] = UNMATCHED_GREY
    return Picture(canvas, Blob(encode_jpeg(rgb, 85)), shown)


def _fit_picture(rgb: np.ndarray, reduced_by: int, placed: PlacedPhoto) -> Blob:
    """Return the photo with the fitted grid or outline in green, and the crossings that were found in magenta."""
    small, factor = reduce_to(rgb, FIT_PX)
    small, factor, pen = small.copy(), factor * reduced_by, max(1, round(max(small.shape) / 1500))
    outline = np.array(placed.region.convex_hull.segmentize(20 * placed.pixel).exterior.coords)
    lines = [enlarged(placed.mapping.to_photo(line), 1 / factor) for line in placed.grid_lines or [outline]]
    draw_lines(small, lines, (0, 220, 60), pen)
    crossings_px = np.empty((0, 2)) if placed.crossings_px is None else placed.crossings_px
    for centre in enlarged(crossings_px, 1 / factor).round().astype(int).tolist():
        cv2.circle(small, centre, 7 * pen, (255, 0, 200), pen, cv2.LINE_AA)
    return Blob(encode_jpeg(small, 75))


def pictures_of(rgb: np.ndarray, placed: PlacedPhoto, longest_px: int = RECTIFIED_PX) -> Pictures:
    shown, fitted = placed.outline & placed.mapping.footprint(), placed.mapping.method in ("grid", "corners", "texture")
    canvas = Canvas.over(shown.bounds, placed.pixel, longest_px)
    rgb, factor = reduced_for(rgb, placed.mapping, canvas)
    picture = Picture(canvas, Blob(encode_jpeg(rectified(rgb, placed.mapping, canvas, factor)[0])), shown)
    return picture, _fit_picture(rgb, factor, placed) if fitted else None
