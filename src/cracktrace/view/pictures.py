"""Pictures made while a photo is in memory."""

import cv2
import numpy as np

from cracktrace.photo.sampling import enlarged, reduce_to
from cracktrace.rectify.warp import Canvas, rectified
from cracktrace.view.findings import Picture, Site
from cracktrace.view.ruler import draw_lines
from cracktrace.work.cache import Blob

RECTIFIED_PX = 3600
FIT_PX = 3000


def encode_jpeg(rgb: np.ndarray, quality: int = 88) -> bytes:
    return cv2.imencode(".jpg", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


def decode_jpeg(content: bytes) -> np.ndarray:
    return cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_COLOR_RGB)


def rectified_picture(rgb: np.ndarray, site: Site, longest_px: int = RECTIFIED_PX) -> Picture:
    shown = site.outline & site.mapping.footprint()
    canvas = Canvas.over(shown.bounds, site.pixel, longest_px)
    return Picture(canvas, Blob(encode_jpeg(rectified(rgb, site.mapping, canvas)[0])), shown)


def fit_picture(rgb: np.ndarray, site: Site, crossings_px: np.ndarray) -> Blob:
    """The photo with the fitted grid or outline in green, and the crossings that were found in magenta."""
    small, factor = reduce_to(rgb, FIT_PX)
    small, pen = small.copy(), max(1, round(max(small.shape) / 1500))
    outline = np.array(site.region.convex_hull.segmentize(20 * site.pixel).exterior.coords)
    lines = [enlarged(site.mapping.to_photo(line), 1 / factor) for line in site.grid_lines or [outline]]
    draw_lines(small, lines, (0, 220, 60), pen)
    for centre in enlarged(crossings_px, 1 / factor).round().astype(int).tolist():
        cv2.circle(small, centre, 7 * pen, (255, 0, 200), pen, cv2.LINE_AA)
    return Blob(encode_jpeg(small, 75))
