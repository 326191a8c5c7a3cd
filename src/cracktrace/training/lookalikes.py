"""Lines that are much like cracks: the leads of strain gauges, sprayed outlines, trickles, fins and joints."""

import numpy as np
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.simulate.noise import field, fractal, log_uniform, wander, wave
from cracktrace.simulate.paint import blurred, coat, filled, lined, stroke, tint
from cracktrace.training.clutter import RUST, any_colour, ink

SHEATHS = ((0.5, 0.42, 0.25), (0.55, 0.33, 0.2), (0.4, 0.4, 0.36), (0.7, 0.65, 0.25), (0.9, 0.9, 0.85), (0.3, 0.4, 0.3))


def _lead_path(rng: Generator, start_px: np.ndarray, heading: float) -> np.ndarray:
    count = int(rng.uniform(120, 420))
    kinks = np.cumsum((rng.random(count) < 1 / log_uniform(rng, 18, 90)) * rng.normal(0, 0.5, count))
    angle = heading + kinks - np.linspace(0, kinks[-1], count) + rng.uniform(0.1, 0.45) * wave(rng, count, 12)
    return polyline.smooth(start_px + np.cumsum(np.column_stack([np.cos(angle), np.sin(angle)]), axis=0), 2.5)


def leads(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Paint leads that run from gauges, some twisted in pairs and taped down. Returns their mask."""
    shape, drawn = picture.shape, []
    sheath = np.array(SHEATHS[rng.integers(len(SHEATHS))]) * rng.uniform(0.55, 1.1) * np.exp(rng.normal(0, 0.06, 3))
    thickness, heading, shade = log_uniform(rng, 1.1, 4), rng.uniform(0, 7), rng.normal(0, 2.5, 2)
    for _ in range(rng.integers(1, 4)):
        path = _lead_path(rng, rng.uniform(-0.2, 1.2, 2) * len(picture), heading + rng.normal(0, 0.6))
        path += np.clip(path[len(path) // 3], 20, len(picture) - 20) - path[len(path) // 3]
        lift = np.clip(1 + wave(rng, len(path), 30), 0, 3)[:, None]
        shadow = lined(shape, [path + shade * lift], int(thickness) + 1)
        tint(picture, blurred(shadow, rng.uniform(1, 3)), rng.uniform(0.75, 1))
        twist = thickness / 2 * np.sin(np.arange(len(path)) / rng.uniform(2, 8))[:, None] * polyline.normals(path)
        for strand in (path + twist, path - twist) if rng.random() < 0.25 else (path,):
            stroke(shape, strand, thickness).coat(picture, sheath)
        for place in path[[0, *rng.integers(len(path), size=rng.poisson(0.4))]]:
            patch = place + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * rng.uniform(1.5, 4, 2) * thickness
            coat(picture, filled(shape, patch + rng.normal(0, 1, (4, 2))), rng.uniform(0.1, 0.9))
        drawn.append(path)
    return lined(shape, drawn, int(thickness) + 2)


def sprayed_letters(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Paint filled shapes with sweeping dark outlines, and return the mask of those."""
    shape, size, thickness, outlines = picture.shape, len(picture), log_uniform(rng, 1.5, 20), []
    fill = rng.uniform(0.7, 0.95) * (any_colour(rng) ** 0.5 if rng.random() < 0.4 else 1)
    paint = np.full(3, rng.uniform(0.03, 0.2)) if rng.random() < 0.8 else 0.5 * any_colour(rng)
    for _ in range(rng.integers(1, 3 + round(14 / thickness))):
        count = int(thickness * rng.uniform(25, 70)) + 40
        bend = (rng.normal(0, 0.6) + wave(rng, count, thickness * rng.uniform(2, 6))) * rng.uniform(0.08, 0.22)
        angle = rng.uniform(0, 7) + np.cumsum(bend / thickness + (rng.random(count) < 0.8 / count) * rng.normal(0, 2))
        path = np.cumsum(np.column_stack([np.cos(angle), np.sin(angle)]), axis=0)
        path += rng.uniform(0, size, 2) - path[count // 2]
        worn = np.clip(rng.uniform(0.6, 1) + rng.uniform(0, 0.2) * fractal(rng, shape, 30, 2, 0.8), 0, 1)
        if rng.random() < 0.7:
            coat(picture, blurred(filled(shape, path), 1.0) * worn, fill)
        line = stroke(shape, path, thickness * np.exp(rng.uniform(0, 0.25) * wave(rng, count, 4 * thickness))).mask(
            shape
        )
        coat(picture, np.clip(1.15 * blurred(line, 0.3 + thickness * rng.uniform(0.03, 0.2)), 0, 1), paint)
        outlines.append(path)
    return lined(shape, outlines, int(thickness) + 1)


def sprayed_stroke(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Paint a broad stroke of spray that has caught only on the wall's grain, and return its mask."""
    shape, breadth, count = picture.shape, log_uniform(rng, 8, 70), 3 * len(picture)
    angle = rng.uniform(0, 7) + np.cumsum(rng.uniform(0, 0.25) / breadth * wave(rng, count, 40))
    path = np.cumsum(np.column_stack([np.cos(angle), np.sin(angle)]), axis=0)
    mask = lined(shape, [path + rng.uniform(0.2, 0.8, 2) * len(picture) - path[count // 2]], int(breadth))
    grain = fractal(rng, shape, log_uniform(rng, 4, 24), 1.5, rng.uniform(0.6, 1))
    if rng.random() < 0.4:  # the print of boards or a brush
        grain += field(rng, shape, rng.uniform(2, 6), rng.uniform(15, 60))
    mist = blurred(mask, breadth * rng.uniform(0.1, 0.35))
    caught = np.clip(mist * rng.uniform(0.6, 1.5) + rng.uniform(0.2, 0.7) * grain * np.sqrt(mist) - 0.15, 0, 1)
    tint(picture, caught.astype(np.float32), ink(rng) if rng.random() < 0.65 else rng.uniform(0.15, 0.5))
    return mask


def movement_joint(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Paint a straight, dark band with chipped edges and an uneven floor right across, and return its mask."""
    size, width = len(picture), log_uniform(rng, 3, 40)
    bearing = rng.integers(2) * np.pi / 2 + rng.normal(0, 0.04 if rng.random() < 0.7 else 0.2)
    along, count = np.array([np.cos(bearing), np.sin(bearing)]), 3 * size
    middle = rng.uniform(0.15, 0.85, 2) * size + np.outer(np.arange(count) - count / 2, along)
    ragged, grain = rng.uniform(0, 0.11) * width, rng.uniform(1, 2 + width / 5)
    sides = [
        middle + np.outer(way * width / 2 + ragged * wave(rng, count, grain), along[::-1] * [-1, 1]) for way in (-1, 1)
    ]
    mask = filled(picture.shape, np.vstack([sides[0], sides[1][::-1]]))
    floor = np.exp(np.float32(rng.uniform(0, 0.5)) * fractal(rng, picture.shape, max(4.0, width), 2))
    coat(picture, mask, picture * (floor * np.float32(rng.uniform(0.08, 0.55)))[..., None])
    return mask


def trickles(rng: Generator, picture: np.ndarray) -> None:
    """Paint the trails that dirty water leaves as it meanders down a wall: pale, even, and often darker at the rims."""
    shape, size, down = picture.shape, len(picture), np.pi / 2 + rng.normal(0, 0.05)
    for _ in range(rng.integers(1, 6)):
        width, count = log_uniform(rng, 1.8, 9), 2 * size
        path = wander(rng, np.zeros(2), np.full(count, down), rng.uniform(0.08, 0.33), log_uniform(rng, 2.5, 8))
        path += rng.uniform(0, size, 2) - path[count // 2]
        widths = width * np.exp(rng.uniform(0.05, 0.3) * wave(rng, count, 10))
        trail = blurred(stroke(shape, path, widths).mask(shape), rng.uniform(0.5, 1.1))
        if width > 4 and rng.random() < 0.6:
            trail -= rng.uniform(0.4, 1.5) * blurred(stroke(shape, path, widths - 3).mask(shape), 0.7)
        trail *= np.clip(1 + rng.uniform(0, 0.4) * fractal(rng, shape, 60, 8), 0, 1.5)
        tint(picture, trail, (1 - log_uniform(rng, 0.05, 0.25)) * RUST ** max(0, rng.uniform(-0.1, 0.18)))


def fin(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Paint the broken ridge that grout leaves between two boards, lit on one side, and return its mask."""
    shape, size, bearing = picture.shape, len(picture), rng.integers(2) * np.pi / 2 + rng.normal(0, 0.03)
    along, count, width = np.array([np.cos(bearing), np.sin(bearing)]), 3 * size, log_uniform(rng, 2.5, 12)
    middle = rng.uniform(0.1, 0.9, 2) * size + np.outer(np.arange(count) - count / 2, along)
    aside = along[::-1] * [-1, 1] * rng.choice([-1, 1])
    band = blurred(lined(shape, [middle], int(width * rng.uniform(1, 5))), width / 2)
    tint(picture, band * (0.6 + 0.5 * fractal(rng, shape, 10, 1.5, 0.8)), rng.uniform(0.7, 1))
    for way, factor in ((1, rng.uniform(1, 1.35)), (-1, rng.uniform(0.2, 0.65))):
        edge = middle + np.outer(way * width / 3 + rng.uniform(0.3, 1.2) * wave(rng, count, rng.uniform(1, 4)), aside)
        breadth = width * rng.uniform(0.2, 0.6) * np.clip(1 + 0.5 * wave(rng, count, rng.uniform(1.5, 8)), 0, 2)
        stroke(shape, edge, breadth).tint(picture, factor)
    return lined(shape, [middle], int(width))
