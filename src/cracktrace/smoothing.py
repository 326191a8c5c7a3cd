"""Gaussian smoothing of values along a line. SciPy's gives the same, but spends most of its time setting up."""

from functools import lru_cache

import cv2
import numpy as np


@lru_cache(maxsize=256)
def gaussian(sigma: float, reach: int) -> np.ndarray:
    return cv2.getGaussianKernel(2 * reach + 1, sigma)[:, 0]


def smoothed(values: np.ndarray, along: float, across: float = 0.0, nearest: bool = False) -> np.ndarray:
    """Return values smoothed by one sigma along their first axis, and by another across it.

    Beyond their ends they are taken to be mirrored, or to stay at the `nearest`.
    """
    values = values if values.dtype == np.float32 else values.astype(float, copy=False)
    down, sideways = (gaussian(sigma, int(4 * sigma + 0.5)) for sigma in (along, across))
    border = cv2.BORDER_REPLICATE if nearest else cv2.BORDER_REFLECT
    if values.ndim == 1:
        return cv2.sepFilter2D(values[None], -1, down, sideways, borderType=border)[0]
    return cv2.sepFilter2D(values, -1, sideways, down, borderType=border)
