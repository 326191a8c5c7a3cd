"""Things that stand between the camera and a wall, painted onto a square float picture. Each returns its mask."""

import numpy as np
from numpy.random import Generator

from cracktrace.simulate.noise import blob, field, fractal, log_uniform
from cracktrace.simulate.paint import blurred, coat, filled, lined, tint
from cracktrace.training.clutter import any_colour
from cracktrace.training.sources import pick

SKIN = ((0.87, 0.68, 0.57), (0.76, 0.56, 0.42), (0.55, 0.38, 0.27), (0.33, 0.22, 0.16))
CLOTH = ((0.1, 0.13, 0.25), (0.25, 0.33, 0.5), (0.08, 0.08, 0.09), (0.6, 0.58, 0.5), (0.9, 0.45, 0.1), (0.8, 0.8, 0.8))
HEADWEAR = ((0.06, 0.05, 0.04), (0.25, 0.16, 0.1), (0.9, 0.9, 0.88), (0.9, 0.75, 0.1))
METAL = ((0.75, 0.76, 0.78), (0.45, 0.46, 0.48), (0.1, 0.1, 0.11))
Part = tuple[np.ndarray, np.ndarray]  # a mask and its colour


def _direction(angle: float) -> np.ndarray:
    """Return the unit vector at this angle from straight down."""
    return np.array([np.sin(angle), np.cos(angle)])


def _paint(rng: Generator, picture: np.ndarray, parts: list[Part], radius_px: float, folds: float = 0.0) -> np.ndarray:
    """Paint rounded parts, lit from one side, over their shadow."""
    whole, light = np.max([mask for mask, _ in parts], axis=0), rng.normal(0, 1, 2)
    shadow = np.roll(whole, tuple((light * radius_px).astype(int)), (0, 1))
    tint(picture, blurred(shadow, rng.uniform(1, 6)), rng.uniform(0.55, 1))
    creases = np.exp(folds * fractal(rng, picture.shape, max(4.0, 2 * radius_px), 2))
    for mask, colour in parts:
        height = blurred(mask, max(0.6, radius_px / 2))
        down, across = np.gradient(height)
        shade = (0.55 + 0.45 * height + 0.6 * radius_px * (light[0] * down + light[1] * across)).clip(0.2, 1.4)
        coat(picture, mask, (shade * creases)[..., None] * colour)
    return whole


def person(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Somebody in working clothes, whole or cut by the frame."""
    shape, head_px = picture.shape, len(picture) * log_uniform(rng, 0.05, 0.3)
    neck, down = len(picture) * rng.uniform([0.05, 0], [0.95, 0.6]), _direction(lean := rng.normal(0, 0.15))
    side, hips = down[::-1] * [1, -1] * head_px * rng.uniform(0.45, 0.85), neck + 2.8 * head_px * down
    skin, headwear = np.array(pick(rng, SKIN)), np.array(pick(rng, HEADWEAR))
    shirt, trousers = (np.array(pick(rng, CLOTH)) if rng.random() < 0.7 else any_colour(rng) for _ in range(2))

    def limb(start: np.ndarray, angle: float, length: float, thickness: float, colours: list[np.ndarray]) -> list[Part]:
        joint = start + length * head_px * _direction(angle)
        end = joint + length * head_px * _direction(angle + rng.normal(0, 0.5))
        tip = filled(shape, blob(rng, end, (0.3 * head_px, 0.3 * head_px), 0.15))
        sleeve = lined(shape, [np.array([start, joint, end])], max(2, int(thickness * head_px)))
        return [(sleeve, colours[0]), (tip, colours[1])]

    parts: list[Part] = []
    for sign in (-1, 1):
        parts += limb(hips + sign * side / 2, sign * rng.uniform(0, 0.2), 1.8, 0.75, [trousers, np.full(3, 0.1)])
    parts.append((lined(shape, [np.array([neck - head_px * down / 2, neck])], max(2, int(0.4 * head_px))), skin))
    body = np.array(
        [neck + side + head_px * down / 3, neck, neck - side + head_px * down / 3, hips - side, hips + side]
    )
    parts.append((filled(shape, body), shirt))
    for sign in (-1, 1):
        shoulder = neck + sign * side + head_px * down / 2
        parts += limb(shoulder, lean + sign * log_uniform(rng, 0.1, 2.4), 1.3, 0.5, [shirt, skin])
    parts.append((filled(shape, blob(rng, neck - 0.65 * head_px * down, (0.4 * head_px, 0.5 * head_px), 0.03)), skin))
    crown = neck - rng.uniform(0.75, 1) * head_px * down
    parts.append((filled(shape, blob(rng, crown, (0.47 * head_px, 0.38 * head_px), 0.04)), headwear))
    return _paint(rng, picture, parts, 0.3 * head_px, rng.uniform(0.03, 0.2))


def ladder(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Two rails with rungs, which may narrow toward the top."""
    size, down = len(picture), _direction(rng.normal(0, 0.15))
    half_px, top = size * log_uniform(rng, 0.04, 0.22), size * rng.uniform([0.1, -0.3], [0.9, 0.5])
    depths = np.arange(0, 1.4 * size, half_px * rng.uniform(1.1, 1.7))
    across = np.outer(half_px + depths * rng.uniform(0, 0.06), down[::-1] * [1, -1])
    left, right = (top + np.outer(depths, down) + sign * across for sign in (-1, 1))
    thickness = max(2, round(half_px * rng.uniform(0.15, 0.3)))
    colour = np.array(pick(rng, METAL[:2])) if rng.random() < 0.7 else any_colour(rng)
    rungs = lined(picture.shape, list(np.stack([left, right], axis=1)), thickness)
    rails = lined(picture.shape, [left, right], thickness)
    return _paint(rng, picture, [(rungs, colour * rng.uniform(0.7, 1)), (rails, colour)], thickness / 2)


def transducer(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """A displacement gauge: a barrel and its rod between two mounts, or a dial."""
    size, along = len(picture), _direction(rng.integers(8) * np.pi / 4 + rng.normal(0, 0.1))
    start, length = size * rng.uniform(0.1, 0.9, 2), size * log_uniform(rng, 0.15, 0.9)
    thickness, end = int(np.clip(length * rng.uniform(0.04, 0.12), 3, 18)), start + length * along
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * thickness * rng.uniform(0.6, 1.2, 2)
    masks = [
        np.maximum(*(filled(picture.shape, at + square) for at in (start, end))),
        lined(picture.shape, [np.array([start, end])], max(1, thickness // 3)),
        lined(picture.shape, [np.array([start, start + rng.uniform(0.3, 0.7) * length * along])], thickness),
    ]
    if rng.random() < 0.25:
        masks.append(filled(picture.shape, blob(rng, start, (2.0 * thickness, 2.0 * thickness), 0.01)))
    colours = [np.array(pick(rng, METAL)) if rng.random() < 0.8 else any_colour(rng) for _ in masks]
    return _paint(rng, picture, list(zip(masks, colours, strict=True)), thickness / 2)


def creeper(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """A patch of leaves that has climbed the wall."""
    size, leaf_px = len(picture), log_uniform(rng, 2, 8)
    patch = filled(picture.shape, blob(rng, size * rng.uniform(0, 1, 2), tuple(size * rng.uniform(0.1, 0.5, 2)), 0.4))
    green, dense = np.array([rng.uniform(0.12, 0.4), rng.uniform(0.28, 0.45), 0.12]), blurred(patch, 8)
    layers = [
        (dense + 0.3 * field(rng, picture.shape, leaf_px) > 0.6 + 0.2 * depth) & (dense > 0.1) for depth in range(4)
    ]
    parts = [(layer.astype(np.float32), green * (0.4 + 0.3 * depth)) for depth, layer in enumerate(layers)]
    return _paint(rng, picture, parts, leaf_px / 2, 0.15)
