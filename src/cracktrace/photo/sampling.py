"""Read an image between its pixels. The centre of pixel (column, row) is the point (column, row)."""

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from cracktrace import polyline
from cracktrace.photo.bands import bands

NORMAL_SIGMA = 3.0  # in vertices: less smoothing, and the normals of a jagged line cross within a profile
STRETCH, FEWEST_ACROSS = 192, 7  # profiles that are read at once, and the least length at which that pays
SPARSEST = 120  # nor does it pay if there are more pixels around them than this for each point
REMAP_PX = 32_000  # OpenCV's remap takes no longer side


def _sample_window(image: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """Return the values by OpenCV, or None if the points lie too far apart for turning their window into floats."""
    (left, right), (top, bottom) = cv2.minMaxLoc(x)[:2], cv2.minMaxLoc(y)[:2]
    if not (right - left + 2) * (bottom - top + 2) < SPARSEST * x.size or max(right - left, bottom - top) > REMAP_PX:
        return None
    left, top = int(min(max(left, 0), image.shape[1] - 1)), int(min(max(top, 0), len(image) - 1))
    window = image[top : max(int(bottom), top) + 2, left : max(int(right), left) + 2].astype(np.float32)
    x, y = (x - left).astype(np.float32), (y - top).astype(np.float32)
    return cv2.remap(window, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE).reshape(*x.shape, *image.shape[2:])


def _sample_each(image: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if image.ndim == 3:
        return np.stack([_sample_each(image[..., channel], x, y) for channel in range(image.shape[2])], axis=-1)
    return map_coordinates(image, [y, x], output=np.float32, order=1, mode="nearest")


def sample(image: np.ndarray, points_px: np.ndarray) -> np.ndarray:
    """Return bilinear values at points of shape (..., 2). Beyond the border, they are the border's.

    Profiles across a line are read a stretch at a time, which is several times quicker.
    """
    x, y = points_px[..., 0], points_px[..., 1]
    if x.ndim != 2 or not x.size or not FEWEST_ACROSS <= x.shape[1] < REMAP_PX or np.isnan(x.sum() + y.sum()):
        return _sample_each(image, x, y)
    stretches = [(x[at : at + STRETCH], y[at : at + STRETCH]) for at in range(0, len(x), STRETCH)]
    windows = ((_sample_window(image, *stretch), stretch) for stretch in stretches)
    return np.concatenate([_sample_each(image, *stretch) if found is None else found for found, stretch in windows])


def sample_roughly(image: np.ndarray, points_px: np.ndarray) -> np.ndarray:
    """Return what `sample` does, rounded to whole numbers if the image is of bytes. It is several times quicker."""
    if points_px.ndim > 3 or not points_px.size or max(*image.shape, *points_px.shape) >= REMAP_PX:
        return sample(image, points_px)
    x, y = (np.atleast_2d(points_px[..., axis]).astype(np.float32) for axis in (0, 1))
    values = cv2.remap(image, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    return values.reshape(*points_px.shape[:-1], *image.shape[2:]).astype(np.float32)


def on_normals(points_px: np.ndarray, normals: np.ndarray, offsets_px: np.ndarray) -> np.ndarray:
    """Return points of shape (vertices, offsets, 2). x and y each lie together in memory, where numpy is quicker."""
    return (points_px.T[..., None] + np.ascontiguousarray(normals.T)[..., None] * offsets_px).transpose(1, 2, 0)


def across(points_px: np.ndarray, offsets_px: np.ndarray, sigma: float = NORMAL_SIGMA) -> np.ndarray:
    """Return the same on the normals of a line whose direction is smoothed by `sigma`."""
    return on_normals(points_px, polyline.normals(points_px, sigma), offsets_px)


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
