"""Resample a photo onto the face, for people and for CAD. No width is measured on the result."""

from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace.photo.sampling import enlarged, halve
from cracktrace.rectify.mapping import Mapping

LATTICE_PX = 16
BLOCK_PX = 1024  # larger blocks only take more memory, and OpenCV's remap fails from 32,767 px a side
# Lanczos kernels for a quarter of a pixel back and on. Filtering with them is much quicker than OpenCV's own resizing.
_REACHES = np.arange(-4, 5) + np.array([[1 / 4], [-1 / 4]])
_LANCZOS = np.sinc(_REACHES) * np.sinc(_REACHES / 4) * (np.abs(_REACHES) < 4)
_QUARTER_STEPS = (_LANCZOS / _LANCZOS.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True)
class Canvas:
    """A raster on the face, with row 0 at the top."""

    left: float
    top: float
    pixel: float  # face units per pixel
    columns: int
    rows: int

    @classmethod
    def over(cls, bounds: tuple[float, ...], finest: float, longest_px: int) -> "Canvas":
        left, bottom, right, top = bounds
        pixel = max(finest, max(right - left, top - bottom) / longest_px)
        return cls(left, top, pixel, max(1, round((right - left) / pixel)), max(1, round((top - bottom) / pixel)))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.left, self.top - self.rows * self.pixel, self.left + self.columns * self.pixel, self.top

    def to_face(self, points_px: np.ndarray) -> np.ndarray:
        return (points_px + 0.5) * [self.pixel, -self.pixel] + [self.left, self.top]

    def to_pixels(self, points: np.ndarray) -> np.ndarray:
        return (points - [self.left, self.top]) / [self.pixel, -self.pixel] - 0.5

    def window(self, left: int, top: int, right: int, bottom: int) -> "Canvas":
        return Canvas(
            self.left + left * self.pixel, self.top - top * self.pixel, self.pixel, right - left, bottom - top
        )


def lookup(mapping: Mapping, canvas: Canvas) -> np.ndarray:
    """For each pixel of the canvas, its (x, y) in the photo."""
    nodes = [enlarged(np.arange(-1, count // LATTICE_PX + 2), LATTICE_PX) for count in (canvas.columns, canvas.rows)]
    coarse = mapping.to_photo(canvas.to_face(np.stack(np.meshgrid(*nodes), axis=-1)))
    fine = cv2.resize(coarse.astype(np.float32), None, fx=LATTICE_PX, fy=LATTICE_PX, interpolation=cv2.INTER_LINEAR)
    return fine[LATTICE_PX : LATTICE_PX + canvas.rows, LATTICE_PX : LATTICE_PX + canvas.columns]


def doubled(picture: np.ndarray) -> np.ndarray:
    """Return a grey picture at twice its size. Interpolating that shifts fine texture by a fifth as much."""
    halves = [cv2.filter2D(picture, -1, taps[None], borderType=cv2.BORDER_REPLICATE) for taps in _QUARTER_STEPS]
    wide, both = cv2.merge(halves).reshape(len(picture), -1), np.empty(2 * np.array(picture.shape), picture.dtype)
    for row, taps in enumerate(_QUARTER_STEPS):
        cv2.filter2D(wide, -1, taps[:, None], both[row::2], borderType=cv2.BORDER_REPLICATE)
    return both


def reduced_for(image: np.ndarray, mapping: Mapping, canvas: Canvas, factor: int = 1) -> tuple[np.ndarray, int]:
    """Return a photo halved until it is hardly finer than the canvas, and the factor by which it is then reduced."""
    centre = mapping.to_face((np.array([mapping.size_px]) - 1) / 2)
    pixel = float(mapping.scale_at(np.clip(centre, canvas.bounds[:2], canvas.bounds[2:]))[0])
    while canvas.pixel >= 1.9 * factor * pixel and min(image.shape[:2]) > 2:
        image, factor = halve(image), 2 * factor
    return image, factor


def rectified(
    image: np.ndarray, mapping: Mapping, canvas: Canvas, factor: int = 1, blur_px: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the picture on the canvas, and where the photo shows it. `image` is the photo reduced by `factor`.

    With `blur_px` the picture is in floats, and smoothed before it is resampled, so that fine texture makes no moiré.
    """
    image, factor = reduced_for(image, mapping, canvas, factor)
    picture = np.zeros((canvas.rows, canvas.columns, *image.shape[2:]), np.float32 if blur_px else image.dtype)
    shown = np.zeros(picture.shape[:2], bool)
    for top in range(0, canvas.rows, BLOCK_PX):
        for left in range(0, canvas.columns, BLOCK_PX):
            bottom, right = min(top + BLOCK_PX, canvas.rows), min(left + BLOCK_PX, canvas.columns)
            where = lookup(mapping, canvas.window(left, top, right, bottom))
            inside = cv2.inRange(where, (-0.51, -0.51), (mapping.size_px[0] - 0.49, mapping.size_px[1] - 0.49))
            if not cv2.countNonZero(inside):
                continue
            x, y = (where[..., axis] * (1 / factor) + (1 / factor - 1) / 2 for axis in (0, 1))
            (x0, x1), (y0, y1) = (cv2.minMaxLoc(values, inside)[:2] for values in (x, y))
            x0, y0 = max(0, int(x0) - 4), max(0, int(y0) - 4)
            source = image[y0 : int(y1) + 6, x0 : int(x1) + 6]
            if not source.size:
                continue
            x, y = x - x0, y - y0
            if blur_px:
                source = doubled(cv2.GaussianBlur(source.astype(np.float32), (0, 0), blur_px))
                x, y = 2 * x + 0.5, 2 * y + 0.5
            picture[top:bottom, left:right] = cv2.remap(source, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
            shown[top:bottom, left:right] = inside > 0
    return picture, shown
