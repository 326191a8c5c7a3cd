"""The thin leads of strain gauges, which keep the kinks they were given and so look more like cracks than cables do."""

import numpy as np
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.simulate.noise import log_uniform, wave
from cracktrace.simulate.paint import blurred, coat, filled, lined, stroke, tint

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
