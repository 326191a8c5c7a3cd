"""Cracks drawn as the gap between two sides that have parted, and cracks lifted from real photos."""

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.simulate.noise import blob, field, fractal, log_uniform, wave
from cracktrace.simulate.paint import blurred, coat, filled, lined, stroke, tint
from cracktrace.training.drawn_cracks import Labels
from cracktrace.training.sources import Sources, as_picture, crop, pick, random_view

LABELLED_RUN = 24  # vertices that share one width of target


def angular_path(
    rng: Generator, through_px: np.ndarray, heading: float, facet_px: float, bend: float = 1
) -> np.ndarray:
    """Return a path of straight facets, as brittle things break, in steps of a pixel. Less `bend` straightens it."""
    count = int(rng.uniform(150, 560) / facet_px) + 2
    angles = heading + bend * (rng.uniform(0.15, 0.6) * rng.standard_normal(count) + 0.3 * wave(rng, count, 5))
    steps = np.column_stack([np.cos(angles), np.sin(angles)]) * facet_px * np.exp(rng.normal(0, 0.6, (count, 1)))
    path = polyline.resample(np.cumsum(steps, axis=0), 1.0)
    path += polyline.normals(path, 3) * (rng.uniform(0, 0.7) * wave(rng, len(path), 1.5))[:, None]
    return path + through_px - path[int(len(path) * rng.uniform(0.3, 0.7))]


def draw_gap(
    rng: Generator,
    picture: np.ndarray,
    labels: Labels,
    path: np.ndarray,
    width: float,
    seen: float,
    clean: bool = False,
) -> None:
    """Paint a crack whose far side has moved by `width` in one direction, so that it narrows where it runs that way.

    A `clean` one is black, with no rubble in it and little crumbling.
    """
    shape, count, chord = picture.shape, len(path), path[-1] - path[0]
    bearing = np.arctan2(chord[1], chord[0]) + np.pi / 2 + rng.normal(0, 0.5)
    taper = np.minimum(1, np.arange(count, 0, -1) / rng.uniform(5, 250)) ** 0.8
    moved = (width * taper)[:, None] * [np.cos(bearing), np.sin(bearing)]
    normal = polyline.normals(path, 2 + width / 3)
    across = np.abs((moved * normal).sum(axis=1)) + rng.uniform(0.05, 0.4) * width * taper
    crumble, rough = rng.uniform(0, 0.2 if clean else 0.45), rng.uniform(0.8, 2 + width / 2)
    near, far = (
        path + side * (moved / 2 + normal * np.sign((moved * normal).sum(axis=1).mean()) * chipped[:, None])
        for side in (-1, 1)
        for chipped in [crumble * width * taper * np.maximum(wave(rng, count, rough), 0) ** 1.5 / 2]
    )
    mask = np.zeros(shape[:2], np.uint8)
    for first in range(0, count - 2, 2):  # strip by strip, since the outline may cross itself
        strip = np.vstack([near[first : first + 3], far[first : first + 3][::-1]])
        cv2.fillConvexPoly(mask, cv2.convexHull(np.round(strip * 16).astype(np.int32)), 255, cv2.LINE_8, 4)
    gap = blurred(mask.astype(np.float32) / 255, 0.5) * min(1.0, (width / 3) ** 2)
    gap = np.maximum(gap, stroke(shape, path, np.minimum(across, 0.3 * width + 1)).mask(shape))
    labels.gap = np.maximum(labels.gap, gap)

    if width > 3 and rng.random() < 0.45:  # the broken face shows beside the dark, and the surface has flaked
        shift = rng.normal(0, 0.45 * width, 2)
        face = cv2.warpAffine(gap, np.column_stack([np.eye(2), shift]), shape[1::-1])
        tint(
            picture, face * (1 + 0.4 * field(rng, shape, 2.5)), rng.uniform(0.5, 1.25) * np.exp(rng.normal(0, 0.06, 3))
        )
    for place in path[rng.integers(count, size=rng.poisson(0.3 if clean else 1.2) * (width > 2))]:
        flake = filled(shape, blob(rng, place, tuple(rng.uniform(0.6, 2.2, 2) * width), 0.3)[::12])
        tint(picture, flake * (1 + 0.5 * field(rng, shape, 2)), rng.uniform(0.55, 1.2))
    floor = rng.uniform(0.02, 0.2) if rng.random() < 0.65 or clean else rng.uniform(0.2, 0.55)
    rubble = np.clip(fractal(rng, shape, max(3.0, width), 1.5, 0.8) - rng.uniform(0, 2), 0, 1)
    rubble *= width > 3 and not clean
    tint(picture, gap * (1 - np.float32(rng.uniform(0.2, 0.8)) * rubble), floor * np.exp(rng.normal(0, 0.06, 3)))
    labels.doubt(path, 3)
    for start, stop in polyline.spans(across * (1 - floor) / np.sqrt(np.maximum(1, across / 2)) > seen):
        for first in range(start, stop - 1, LABELLED_RUN):
            part = slice(first, min(stop, first + LABELLED_RUN + 1))
            labels.add_crack(polyline.smooth(path, 0.5 + width / 5)[part], float(across[part].mean()))


def draw_filled_crack(rng: Generator, picture: np.ndarray, labels: Labels, path: np.ndarray) -> None:
    """Paint a crack that lime has leached from: a white crust that runs down, with the crack showing in parts."""
    shape, crust_px = picture.shape, log_uniform(rng, 2.5, 12)
    crust = stroke(shape, path, crust_px * np.exp(0.45 * wave(rng, len(path), 4))).mask(shape)
    runs = cv2.blur(crust, (1, int(rng.uniform(3, 40)))) * np.clip(field(rng, shape, 4, 60), 0, 1)
    white = np.full(3, min(0.95, float(picture.mean()) * rng.uniform(1.35, 1.9)))
    coat(picture, np.clip(blurred(crust, rng.uniform(0.5, 1.5)) + runs, 0, 1) * np.float32(rng.uniform(0.7, 1)), white)
    showing = np.clip(wave(rng, len(path), 8) + rng.uniform(0.3, 1.2), 0, 1.5)
    stroke(shape, path, showing * log_uniform(rng, 0.3, 1.2)).tint(picture, 0.3)
    labels.add_crack(path, min(crust_px, 6))


def transplant_crack(rng: Generator, picture: np.ndarray, labels: Labels, sources: Sources) -> None:
    """Darken the picture as a real crack darkens its own wall."""
    size, photo = len(picture), pick(rng, sources.cracked[0])
    if not photo.lines_px:
        return
    zoom = log_uniform(rng, max(0.55, size / len(photo.rgb)), 2.2)
    matrix = random_view(rng, photo.rgb.shape, size, zoom, rng.choice(np.vstack(photo.lines_px)))
    grey = np.log(as_picture(crop(photo.rgb, matrix, size))[..., 1] + 0.04)
    lines = [line @ matrix[:, :2].T + matrix[:, 2] for line in photo.lines_px]
    wall = cv2.blur(cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((int(12 * zoom) | 1,) * 2)), (9, 9))
    depth = grey - wall - np.median(grey - wall)
    on_line = lined(picture.shape, lines, 1) > 0.5
    if not on_line.any():
        return
    shown = np.clip(log_uniform(rng, 0.45, 1.4) / max(0.05, -float(np.median(depth[on_line]))), 0.7, 3)
    near = blurred(lined(picture.shape, lines, int(8 * zoom) + 2), 1.5 * zoom)
    picture *= np.exp(np.float32(shown) * near * np.minimum(depth, 0.05))[..., None]
    for line in lines:
        labels.add_crack(line, 4 * zoom)
        labels.doubt(line, int(6 * zoom))
