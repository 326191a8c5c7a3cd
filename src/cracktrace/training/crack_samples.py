"""Training crops for the crack network: real cracks, real scenes without any, and drawn cracks on real walls.

A sample is uint8 of shape (size, size, 13): RGB, the targets of crack, pen and each clutter kind, and their weights.
"""

import numpy as np
from numpy.random import Generator

from cracktrace.detect.features import CRACK_WINDOW_PX, contrast
from cracktrace.simulate.noise import log_uniform
from cracktrace.training import clutter, crack_scenes
from cracktrace.training.camera import photograph
from cracktrace.training.drawn_cracks import Labels
from cracktrace.training.sources import Sources
from cracktrace.training.spalls import add_spall

SIZE_PX = 224
SCENE_SHARES = {  # by the names in crack_scenes
    "real_crack": 0.22,
    "sound_building": 0.11,
    "weathered_wall": 0.09,
    "specimen": 0.08,
    "marked_face": 0.15,
    "open_joints": 0.04,
    "broken_wall": 0.05,
    "gauged_specimen": 0.07,
    "painted_wall": 0.04,
    "formed_wall": 0.11,
    "sprayed_wall": 0.04,
    "parted_units": 0.06,
    "gaping_wall": 0.02,
    "close_up": 0.13,
    "shattered_wall": 0.06,
    "crushed_face": 0.05,
}


def crack_sample(rng: Generator, sources: Sources) -> np.ndarray:
    labels = Labels(SIZE_PX)
    shares = dict(sources.scene_shares or SCENE_SHARES)
    shares["real_crack"] *= bool(sources.cracked)
    shares["sound_building"] *= bool(sources.sound)
    name = list(shares)[rng.choice(len(shares), p=np.array(list(shares.values())) / sum(shares.values()))]
    picture, blur = getattr(crack_scenes, name)(rng, sources, labels)
    hidden = clutter.add_objects(rng, picture, 0.7)
    if rng.random() < 0.06:
        hidden = np.maximum(hidden, add_spall(rng, picture, sources)[0])
    shown = 1 - hidden
    targets = [plane * shown > 0.5 for plane in (labels.crack, labels.pen, *labels.clutter.values())]
    lines = np.any(targets, axis=0)
    weights = [np.where(targets[0], 1, 1 - labels.unsure * shown), np.where(targets[1], 1, 1 - labels.pen_rim * shown)]
    weights += [lines | labels.all_clutter_named] * len(labels.clutter)
    return np.dstack([photograph(rng, picture, blur), *((255 * plane).astype(np.uint8) for plane in targets + weights)])


def prepare_cracks(rng: Generator, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the network's input and the labels of a sample, turned and mirrored at random."""
    sample = np.rot90(sample, int(rng.integers(4)))[:: rng.choice([-1, 1])]
    planes = contrast(np.ascontiguousarray(sample[..., :3]), CRACK_WINDOW_PX)
    return planes * np.float32(log_uniform(rng, 0.7, 1.3)), sample[..., 3:]
