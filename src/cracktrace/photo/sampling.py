"""Read an image between its pixels. The centre of pixel (column, row) is the point (column, row)."""

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from cracktrace import polyline
from cracktrace.photo.bands import bands

NORMAL_SIGMA = 3.0  # in vertices: less smoothing, and the normals of a jagged line cross within a profile


def sample(image: np.ndarray, points_px: np.ndarray) -> np.ndarray:
    """Bilinear values at points of shape (..., 2). Beyond the border, the border's value."""
    if image.ndim == 3:
        return np.stack([sample(image[..., channel], points_px) for channel in range(image.shape[2])], axis=-1)
    rows_columns = [points_px[..., 1], points_px[..., 0]]
    return map_coordinates(image, rows_columns, output=np.float32, order=1, mode="nearest")


def across(points_px: np.ndarray, offsets_px: np.ndarray, sigma: float = NORMAL_SIGMA) -> np.ndarray:
    """Points of shape (vertices, offsets, 2) on the normals of a line whose direction is smoothed by `sigma`."""
    normals = polyline.normals(points_px, sigma)  # x and y each lie together in memory, where numpy is quicker
    return np.moveaxis(points_px.T[..., None] + np.ascontiguousarray(normals.T)[..., None] * offsets_px, 0, -1)


def within(shape: tuple[int, ...], points_px: np.ndarray, margin_px: float = 0.0) -> np.ndarray:
    """Which points lie on an image of this shape, at least `margin_px` from its border."""
    x, y = points_px[..., 0], points_px[..., 1]
    low = margin_px - 0.5
    return (x >= low) & (y >= low) & (x <= shape[1] - 1 - low) & (y <= shape[0] - 1 - low)


def halve(image: np.ndarray) -> np.ndarray:
    """Average each 2 by 2 block. An odd last row or column is repeated, so the scale is exactly a half."""
    half = np.empty(((len(image) + 1) // 2, (image.shape[1] + 1) // 2, *image.shape[2:]), image.dtype)
    for band in bands(len(half), 0):
        part, own = image[band.own(2)], half[band.own()]
        if (odd := (len(part) % 2, part.shape[1] % 2)) != (0, 0):
            part = cv2.copyMakeBorder(part, 0, odd[0], 0, odd[1], cv2.BORDER_REPLICATE)
        own[:] = cv2.resize(part, own.shape[1::-1], interpolation=cv2.INTER_AREA).reshape(own.shape)
    return half


def reduce_to(image: np.ndarray, longest_px: int) -> tuple[np.ndarray, int]:
    """Halve until no side exceeds `longest_px`. Returns the image and the factor by which it shrank."""
    factor = 1
    while max(image.shape[:2]) > longest_px:
        image, factor = halve(image), factor * 2
    return image, factor


def enlarged(points_px: np.ndarray, factor: float) -> np.ndarray:
    """Where points of an image lie on the same image at `factor` times the size."""
    return (points_px + 0.5) * factor - 0.5


def to_grey(rgb: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)
