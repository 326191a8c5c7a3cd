"""Lay rectified pictures together."""

from collections.abc import Sequence

import cv2
import numpy as np
import shapely

from cracktrace.examine.pictures import decode_jpeg
from cracktrace.examine.records import Picture
from cracktrace.rectify.warp import Canvas

BLANK = 235
FEATHER = 6  # the higher, the more each place is left to the photo that has it nearest its middle


def mask_of(geometry: shapely.Geometry, canvas: Canvas) -> np.ndarray:
    """1 where the canvas is in the polygons, else 0."""
    rings = shapely.get_rings(shapely.get_parts(geometry))
    fixed = [np.round(8 * canvas.to_pixels(shapely.get_coordinates(ring))).astype(np.int32) for ring in rings]
    mask = np.zeros((canvas.rows, canvas.columns), np.uint8)
    return cv2.fillPoly(mask, fixed, 1, cv2.LINE_8, 3) if fixed else mask


def _laid(picture: Picture, canvas: Canvas) -> np.ndarray:
    rgb, own = decode_jpeg(picture.jpeg.read()), picture.canvas
    if own.pixel < canvas.pixel / 1.2:
        size = [max(1, round(count * own.pixel / canvas.pixel)) for count in (own.columns, own.rows)]
        rgb = cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)
    step = np.array([own.columns, own.rows]) / rgb.shape[1::-1] * own.pixel / canvas.pixel
    corner = canvas.to_pixels(np.array([own.left, own.top])) + step / 2
    matrix = np.column_stack([np.diag(step), corner])
    return cv2.warpAffine(rgb, matrix, (canvas.columns, canvas.rows), borderMode=cv2.BORDER_REPLICATE)


def mosaic(pictures: Sequence[Picture], canvas: Canvas) -> np.ndarray:
    if len(pictures) == 1:
        rgb = _laid(pictures[0], canvas)
        rgb[mask_of(pictures[0].shown, canvas) == 0] = BLANK
        return rgb
    rgb = np.full((canvas.rows, canvas.columns, 3), BLANK, np.uint8)
    total = np.zeros((canvas.rows, canvas.columns), np.float32)
    for picture in pictures:
        corners = canvas.to_pixels(np.reshape(picture.canvas.bounds, (2, 2)))
        left, top = np.maximum(np.floor(corners.min(axis=0)), 0).astype(int).tolist()
        right, bottom = np.minimum(np.ceil(corners.max(axis=0)) + 1, (canvas.columns, canvas.rows)).astype(int).tolist()
        if right <= left or bottom <= top:
            continue
        window, part = canvas.window(left, top, right, bottom), np.s_[top:bottom, left:right]
        inside = mask_of(picture.shown, window)
        depth = cv2.distanceTransform(np.pad(inside, 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
        weight = (depth / max(float(depth.max()), 1)) ** FEATHER + inside * np.float32(1e-12)
        total[part] += weight
        share = weight / np.maximum(total[part], 1e-30)
        rgb[part] = cv2.blendLinear(_laid(picture, window), rgb[part], share, 1 - share)
    return rgb
