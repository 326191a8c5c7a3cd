"""Spalls, real or rendered, broken out of a square float picture of any wall."""

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace.simulate.concrete import broken_surface, shade_rim
from cracktrace.simulate.noise import blob, fractal, log_uniform
from cracktrace.simulate.paint import blurred, coat, filled, stroke, tint
from cracktrace.training.clutter import RUST
from cracktrace.training.masonry import masonry
from cracktrace.training.sources import Sources, as_picture, crop, pick, random_view


def _outline(rng: Generator, size: int, at_px: np.ndarray | None) -> np.ndarray:
    radius = size * (log_uniform(rng, 0.04, 0.4) if at_px is None else log_uniform(rng, 0.02, 0.11))
    stretch = log_uniform(rng, 1, 3 if at_px is None else 2)
    outline = blob(rng, np.zeros(2), (radius * stretch, radius / stretch**0.5), rng.uniform(0.1, 0.4))
    if rng.random() < 0.4:  # flakes break along straight edges
        outline = outline[np.sort(rng.choice(len(outline), rng.integers(8, 40), replace=False))]
    turn = rng.uniform(0, np.pi)
    outline = outline @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    return filled((size, size), outline + (rng.uniform(0.1, 0.9, 2) * size if at_px is None else at_px))


def _real_spall(rng: Generator, sources: Sources, size: int) -> list[np.ndarray]:
    """The picture, spall mask and bar mask of a view of a real spall."""
    photo = pick(rng, sources.spalled)
    spall, bar = (np.zeros(photo.rgb.shape[:2], np.uint8) if m is None else m for m in (photo.spall, photo.bar))
    spots = np.argwhere(spall[::8, ::8])[:, ::-1] * 8
    zoom = log_uniform(rng, 0.45, 1.8) * size / min(spall.shape)
    matrix = random_view(rng, spall.shape, size, zoom, spots[rng.integers(len(spots))] if len(spots) else None)
    return [as_picture(crop(plane, matrix, size)) for plane in (photo.rgb, spall, bar)]


def _cage(rng: Generator, inside: np.ndarray) -> np.ndarray:
    """Paint rusty or dusty bars, with hoops across them in half the cases, and return their mask."""
    size, bars = len(inside), np.zeros(inside.shape[:2], np.float32)
    bearing, thickness = rng.integers(2) * np.pi / 2 + rng.normal(0, 0.2), log_uniform(rng, 1.5, 7)
    colour = RUST ** rng.uniform(0.1, 1) * rng.uniform(0.25, 0.75)
    for turn in (0, np.pi / 2)[: rng.integers(1, 3)]:
        along, pitch = np.array([np.cos(bearing + turn), np.sin(bearing + turn)]), thickness * rng.uniform(5, 16)
        for offset in np.arange(-size / 2 + rng.uniform(0, pitch), size / 2, pitch):
            line = size / 2 + offset * along[::-1] * [-1, 1] + np.outer([-size, size], along + rng.normal(0, 0.02, 2))
            bars = np.maximum(bars, stroke(inside.shape, line, thickness * (0.7 if turn else 1)).mask(inside.shape))
    tint(inside, blurred(np.roll(bars, (2, 1), (0, 1)), 1.2), 0.55)
    coat(inside, bars, cv2.merge([np.exp(0.25 * fractal(rng, inside.shape, 12, 1.5, 0.9))] * 3) * colour)
    return bars


def add_spall(
    rng: Generator, picture: np.ndarray, sources: Sources, at_px: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Break a piece out of a wall, and return its mask and that of the bars in it. One `at_px` is small and dark."""
    size, mask = len(picture), _outline(rng, len(picture), at_px)
    wall, bars, inside = picture.mean(axis=(0, 1)), np.zeros_like(mask), None
    tone = (wall if rng.random() < 0.5 else wall.mean() * np.array([1.03, 1, 0.94])) * log_uniform(rng, 0.45, 1.2)
    tone = tone if at_px is None else tone * rng.uniform(0.35, 0.8)
    if sources.spalled and rng.random() < 0.6:
        real, real_mask, real_bars = _real_spall(rng, sources, size)
        whole = at_px is None and real_mask.mean() < 0.4 and rng.random() < 0.6
        shared = np.clip(real_mask if whole else real_mask * mask, 0, 1)
        if (shared > 0.4).sum() > 60:
            mask, bars, inside = shared, real_bars, real / np.maximum(real[shared > 0.4].mean(axis=0), 0.05)
    if inside is None:
        inside = broken_surface(rng, picture.shape, log_uniform(rng, 2, 22)) ** rng.uniform(0.4, 1.3)
        if rng.random() < 0.12:  # plaster has fallen from brickwork
            inside = inside**0.5 * masonry(rng, size, log_uniform(rng, 6, 30), False).picture * 2
        elif rng.random() < 0.3:
            bars = _cage(rng, inside)
    coat(picture, blurred(mask, 0.5), inside * tone.astype(np.float32))
    if rng.random() < 0.75:
        shade_rim(rng, picture, mask, log_uniform(rng, 0.7, 5), rng.uniform(0.2, 0.8))
    return mask, bars * mask
