"""The look of cast concrete, whole and spalled."""

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace.simulate.noise import field, fractal, log_uniform
from cracktrace.simulate.paint import blurred, coat, tint


def voids(rng: Generator, shape: tuple[int, ...], count: int, typical_px: float, stretch: float = 2.0) -> np.ndarray:
    """The darkness, from 0 to 1, of air voids: many small and a few large."""
    mask = np.zeros(shape[:2], np.uint8)
    places = (rng.uniform(0, 16, (count, 2)) * shape[1::-1]).astype(int).tolist()
    radii = 16 * typical_px * np.exp(0.6 * rng.standard_normal(count))
    axes = np.column_stack([radii * rng.uniform(1, stretch, count), radii]).astype(int).tolist()
    turns, depths = rng.uniform(0, 180, count).tolist(), rng.uniform(60, 230, count).tolist()
    for place, size, turn, depth in zip(places, axes, turns, depths, strict=True):
        cv2.ellipse(mask, place, size, turn, 0, 360, depth, -1, cv2.LINE_AA, 4)
    return mask.astype(np.float32) / 255


def cast_surface(rng: Generator, shape: tuple[int, ...], mm_per_px: float, grain: float = 0.03) -> np.ndarray:
    """Fair-faced concrete, with clouds, sand grain, runs and voids."""
    shade = 0.06 * fractal(rng, shape, 250 / mm_per_px, 3 / mm_per_px, 0.68)
    shade += 0.012 * field(rng, shape, 6 / mm_per_px, 200 / mm_per_px)
    shade += grain * (0.8 * field(rng, shape, max(1.2, 0.8 / mm_per_px)) + 0.5 * field(rng, shape, 1))
    count = int(shape[0] * shape[1] * mm_per_px**2 / 1500)
    shade = (1 + shade) * (1 - 0.8 * voids(rng, shape, count, 0.5 / mm_per_px))
    return cv2.merge([shade * np.float32(level) for level in (0.64, 0.63, 0.60)])


def broken_surface(rng: Generator, shape: tuple[int, ...], stone_px: float) -> np.ndarray:
    """The factor by which a fracture surface differs from plain concrete: relief lit from one side, and stones."""
    height = fractal(rng, shape, stone_px * rng.uniform(1.5, 4), 1.5, rng.uniform(0.45, 0.7))
    light = rng.uniform(0, 2 * np.pi)
    slope = np.cos(light) * cv2.Sobel(height, -1, 1, 0) + np.sin(light) * cv2.Sobel(height, -1, 0, 1)
    shade = rng.uniform(0.08, 0.25) * slope / slope.std() + rng.uniform(0.05, 0.3) * height
    picture = cv2.merge([np.exp(np.minimum(shade, 0.45)).astype(np.float32)] * 3)
    for _ in range(rng.integers(0, 4)):
        stones = np.clip((field(rng, shape, stone_px * rng.uniform(0.6, 1.4)) - rng.uniform(0.7, 1.4)) * 12, 0, 1)
        colour = log_uniform(rng, 0.5, 1.3) * np.exp(0.04 * rng.standard_normal(3))
        coat(picture, stones * np.float32(rng.uniform(0.5, 0.9)), colour)
    return picture


def shade_rim(rng: Generator, picture: np.ndarray, mask: np.ndarray, depth_px: float, strength: float) -> None:
    """Darken a hollow where its rim keeps the light off."""
    light = rng.uniform(0, 2 * np.pi)
    shift = np.array([[1, 0, depth_px * np.cos(light)], [0, 1, depth_px * np.sin(light)]])
    lit = cv2.warpAffine(mask, shift, mask.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
    tint(picture, mask * (1 - blurred(lit, 0.5 + depth_px / 3)), 1 - strength)
