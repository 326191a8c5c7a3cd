"""How the surface decoder learns, and how the surface network of an older model folder does."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace.detect.features import CELLS_PER_PATCH, LEGACY_SURFACE_KINDS, SURFACE_KINDS, brightness
from cracktrace.detect.network import load_model, run_model
from cracktrace.training.fit import Task
from cracktrace.training.sources import Sources
from cracktrace.training.surface_samples import surface_sample, varied

IMPORTANCE = {"spall": 1.0, "bar": 0.6, "other": 0.4, "gap": 0.4, "person": 0.15, "gauge": 0.15, "scenery": 0.15}
RARE = ("person", "gauge")


class EncodedCrop(NamedTuple):
    picture: np.ndarray
    features: np.ndarray
    labels: np.ndarray  # at the decoder's resolution


def encoded_crop(rng: Generator, sources: Sources, encoder: Path) -> EncodedCrop:
    """Return a new crop with its features, which cost ten times as much as one step of learning from them."""
    picture, labels = varied(rng, surface_sample(rng, sources))
    (features,) = run_model(load_model(encoder, on_processor=True), picture)
    size = [CELLS_PER_PATCH * side for side in features.shape[1::-1]]
    planes = [cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in cv2.split(labels)]
    return EncodedCrop(picture, features, np.dstack(planes))


def decoder_task(draw: Callable[[Generator, Sources], EncodedCrop], batch: int, fresh_per_step: int) -> Task:
    importance = tuple(IMPORTANCE[kind] for kind in SURFACE_KINDS)
    rare = tuple(kind in RARE for kind in SURFACE_KINDS)
    return Task("surfaces", draw, lambda rng, crop: crop, importance, rare, batch, fresh_per_step)


def _prepare_legacy(rng: Generator, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    picture, labels = varied(rng, sample)
    targets, weights = (half[..., : len(LEGACY_SURFACE_KINDS)] for half in np.dsplit(labels, 2))
    return brightness(picture), np.dstack([targets, weights])


LEGACY_TASK = Task(
    "surfaces",
    surface_sample,
    _prepare_legacy,
    tuple(IMPORTANCE[kind] for kind in LEGACY_SURFACE_KINDS),
    (False,) * len(LEGACY_SURFACE_KINDS),
    batch=8,
    fresh_per_step=3,
)
