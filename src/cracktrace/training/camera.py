"""What cameras do to a training picture."""

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace.simulate.noise import field, log_uniform
from cracktrace.simulate.paint import blurred, to_bytes


def photograph(rng: Generator, picture: np.ndarray, blur_px: float) -> np.ndarray:
    """8-bit RGB with random focus, exposure, noise, sharpening and compression."""
    if blur_px > 0.3:
        picture = blurred(picture, blur_px)
    level = rng.uniform(0.4, 0.85) if rng.random() < 0.85 else rng.uniform(0.1, 0.4)
    picture = cv2.pow(np.maximum(picture, 1e-3), log_uniform(rng, 0.7, 1.4))
    picture *= (level / max(0.25, float(picture.mean())) * np.exp(0.05 * rng.standard_normal(3))).astype(np.float32)
    if rng.random() < 0.75:
        noise = np.float32(log_uniform(rng, 0.002, 0.035) * np.sqrt(level))
        grain = field(rng, picture.shape, rng.choice([1, 1, 1.5]))
        picture += noise * cv2.merge([grain + 0.4 * field(rng, picture.shape, 2.5) for _ in range(3)])
    if rng.random() < 0.3:
        picture += np.float32(rng.uniform(0.3, 1.2)) * (picture - blurred(picture, rng.uniform(0.8, 1.6)))
    rgb = to_bytes(picture)
    if rng.random() < 0.7:
        encoded = cv2.imencode(".jpg", rgb, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 97))])[1]
        rgb = cv2.imdecode(encoded, cv2.IMREAD_COLOR)
    return rgb
