"""Training crops for the spall network: real spalls, and real or rendered ones pasted onto other walls.

A sample is uint8 of shape (size, size, 5): RGB, the target, and the loss's weight.
"""

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace.simulate.concrete import broken_surface, shade_rim
from cracktrace.simulate.noise import blob, fractal, log_uniform, wander, wave
from cracktrace.simulate.paint import blurred, coat, filled, stroke
from cracktrace.training import clutter
from cracktrace.training.camera import photograph
from cracktrace.training.sources import Sources, SpallPhoto, as_picture, bare_surface, crop, random_view

SIZE_PX = 160
# Without its rim a spall is just a rough surface, and learning from such crops makes spalls of all rough walls.
MOST_SPALLED = 0.6


def _view(rng: Generator, photo: SpallPhoto, size: int, zoom: float, on_spall: bool) -> tuple[np.ndarray, np.ndarray]:
    spots = np.argwhere(photo.mask[::8, ::8])[:, ::-1] * 8
    centre = spots[rng.integers(len(spots))] if on_spall and len(spots) else None
    matrix = random_view(rng, photo.rgb.shape, size, zoom, centre)
    return as_picture(crop(photo.rgb, matrix, size)), as_picture(crop(photo.mask, matrix, size))


def _outline(rng: Generator, size: int) -> np.ndarray:
    radius, stretch = log_uniform(rng, 0.04, 0.42) * size, log_uniform(rng, 1, 3)
    outline = blob(rng, np.zeros(2), (radius * stretch, radius / stretch**0.5), rng.uniform(0.1, 0.4))
    if rng.random() < 0.4:  # flakes break along straight edges
        outline = outline[np.sort(rng.choice(len(outline), rng.integers(8, 40), replace=False))]
    turn = rng.uniform(0, np.pi)
    outline = outline @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    return filled((size, size), outline + rng.uniform(0.05, 0.95, 2) * size)


def add_spall(rng: Generator, picture: np.ndarray, sources: Sources) -> np.ndarray:
    """Break a piece out of a wall, and return its mask."""
    size, mask = len(picture), _outline(rng, len(picture))
    wall = picture.mean(axis=(0, 1))
    tone = (wall if rng.random() < 0.6 else wall.mean() * np.array([1.03, 1, 0.94])) * log_uniform(rng, 0.45, 1.25)
    inside = None
    if sources.spalled and rng.random() < 0.55:
        photo = sources.spalled[rng.integers(len(sources.spalled))]
        real, real_mask = _view(rng, photo, size, log_uniform(rng, 0.15, 1.0), True)
        shared = real_mask if rng.random() < 0.5 else real_mask * mask
        if shared.sum() > 60:
            mask, inside = shared, real / max(float(real[shared > 0.4].mean()), 0.05)
    if inside is None:
        inside = broken_surface(rng, picture.shape, log_uniform(rng, 2.5, 22)) ** rng.uniform(0.5, 1.2)
        if rng.random() < 0.25:  # exposed bars
            start, along, pitch = rng.uniform(0, size, 2), rng.normal(0, size, 2), rng.normal(0, size / 6, 2)
            for bar in range(-1, int(rng.integers(0, 4))):
                line = start + bar * pitch + np.outer([-2, 2], along)
                stroke(picture.shape, line, rng.uniform(1.5, 6)).coat(inside, clutter.RUST * rng.uniform(0.2, 0.7))
    coat(picture, blurred(mask, 0.5), inside * tone.astype(np.float32))
    if rng.random() < 0.7:
        shade_rim(rng, picture, mask, log_uniform(rng, 0.7, 5), rng.uniform(0.2, 0.8))
    return mask


def _wall(rng: Generator, sources: Sources) -> np.ndarray:
    if sources.cracked and rng.random() < 0.45:
        photos = sources.cracked[rng.integers(len(sources.cracked))]
        rgb = photos[rng.integers(len(photos))].rgb
        picture = as_picture(crop(rgb, random_view(rng, rgb.shape, SIZE_PX, log_uniform(rng, 0.3, 1.6), None), SIZE_PX))
    else:
        picture = bare_surface(rng, sources, SIZE_PX)
    if rng.random() < 0.3:  # paint
        shade = np.exp(0.1 * fractal(rng, picture.shape, 160, 60))
        paint = cv2.merge([shade] * 3) * (0.5 + 0.5 * clutter.any_colour(rng)).astype(np.float32)
        coat(picture, np.full(shade.shape, rng.uniform(0.5, 0.95), np.float32), paint)
    elif sources.spalled and rng.random() < 0.2:  # the sound wall around real spalls, seen from further off
        wall, spalled = _view(
            rng, sources.spalled[rng.integers(len(sources.spalled))], SIZE_PX, log_uniform(rng, 0.25, 0.7), False
        )
        picture = picture if spalled.max() > 0.3 else wall
    clutter.add_marks(rng, picture, rng.uniform(0, 1))
    for _ in range(rng.poisson(0.8)):
        path = wander(rng, rng.uniform(0, SIZE_PX, 2), np.full(200, rng.uniform(0, 7)), 0.45, 2.5)
        widths = log_uniform(rng, 0.3, 9) * np.exp(0.3 * wave(rng, 200, 5))
        stroke(picture.shape, path, widths).tint(picture, clutter.ink(rng) if rng.random() < 0.2 else 0.15)
    return picture


def spall_sample(rng: Generator, sources: Sources) -> np.ndarray:
    if sources.spalled and rng.random() < 0.2:
        photo = sources.spalled[rng.integers(len(sources.spalled))]
        picture, mask = _view(rng, photo, SIZE_PX, log_uniform(rng, 0.12, 0.6), rng.random() < 0.7)
        clutter.add_marks(rng, picture, 0.15)
    else:
        picture, mask = _wall(rng, sources), np.zeros((SIZE_PX, SIZE_PX), np.float32)
        for _ in range(rng.choice(3, p=[0.35, 0.5, 0.15])):
            mask = np.maximum(mask, add_spall(rng, picture, sources))
    for _ in range(2):
        mask = mask * (1 - clutter.add_objects(rng, picture, 0.9))
    if mask.mean() > MOST_SPALLED:
        return spall_sample(rng, sources)
    rgb = photograph(rng, picture, log_uniform(rng, 0.2, 1.2))
    if rng.random() < 0.3:
        rgb = rgb[..., rng.permutation(3)]
    return np.dstack([rgb, 255 * (mask > 0.5), np.full(mask.shape, 255)]).astype(np.uint8)
