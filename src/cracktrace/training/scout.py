"""The scout: a tiny network that learns where the crack network would find anything."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator
from torch import Tensor, nn

from cracktrace.detect.features import CRACK_WINDOW_PX, SCOUT_STEP_PX, contrast
from cracktrace.detect.tiles import TiledNetwork
from cracktrace.simulate.noise import log_uniform
from cracktrace.training.camera import photograph
from cracktrace.training.crack_samples import SIZE_PX, crack_sample, prepare_cracks
from cracktrace.training.fit import Task
from cracktrace.training.network import Stem, fold_into
from cracktrace.training.sources import Sources, as_picture, crop, pick, random_view

LAYERS = ((32, 2), (32, 1), (48, 2), (48, 1), (48, 1))  # channels and stride, after a stem that quarters the size
STEM_CHANNELS = 32
WHOLE_PHOTOS, PHOTOGRAPHED_AGAIN = 0.5, 0.3  # the share of crops cut from photos, and of those given a camera's faults
FOUND = (50, 150)  # of 255: the teacher's probability begins to count at the first, and counts fully from the second
COLOURED = 0.06  # the contrast of red against green or blue from which a ruled line could be taken for a pen's


class Scout(nn.Module):
    """Gives two logits for each 16th pixel: that a crack or a pen line is near, and that clutter is."""

    input_name, output_names = "contrast", ("logits",)

    def __init__(self, normalised: bool) -> None:
        super().__init__()
        stem = (Stem if normalised else nn.Conv2d)(3, STEM_CHANNELS, 8, 4, 4, bias=not normalised)
        layers = [stem]
        for channels, stride in LAYERS:
            layers.append(nn.Conv2d(layers[-1].out_channels, channels, 3, stride, 1, bias=not normalised))
        self.body = nn.Sequential(
            *(
                nn.Sequential(layer, nn.BatchNorm2d(layer.out_channels) if normalised else nn.Identity(), nn.ReLU(True))
                for layer in layers
            )
        )
        self.head = nn.Conv2d(layers[-1].out_channels, 2, 1)
        nn.init.constant_(self.head.bias, -2.0)

    def forward(self, planes: Tensor) -> tuple[Tensor]:
        return (self.head(self.body(planes))[..., :-1, :-1],)

    def folded(self) -> "Scout":
        return fold_into(Scout(normalised=False), self)


def _targets(rgb: np.ndarray, teacher: TiledNetwork) -> list[np.ndarray]:
    crack, pen, writing, wire, ruled = (cv2.resize(plane, rgb.shape[1::-1]) for plane in teacher.chances(rgb))
    red, green, blue = cv2.GaussianBlur(contrast(rgb, CRACK_WINDOW_PX).transpose(1, 2, 0), (0, 0), 1).transpose(2, 0, 1)
    coloured = np.maximum(np.abs(red - green), np.abs(red - blue)) > COLOURED
    counted, reach = np.interp(np.arange(256), FOUND, (0, 255)).astype(np.uint8), np.ones((SCOUT_STEP_PX + 1,) * 2)
    found = (cv2.add(crack, pen), np.max([writing, wire, ruled * coloured], axis=0))
    return [cv2.dilate(cv2.LUT(plane, counted), reach) for plane in found]


def scout_task(teacher: TiledNetwork, photos: Sequence[Sequence[np.ndarray]]) -> Task:
    """Return how a scout learns from `teacher`, on its training crops and on sets of unlabelled photos."""

    def draw(rng: Generator, sources: Sources) -> np.ndarray:
        if rng.random() < WHOLE_PHOTOS:
            photo = pick(rng, pick(rng, photos))
            zoom = 1.0 if rng.random() < 0.6 else log_uniform(rng, max(0.2, SIZE_PX / min(photo.shape[:2]) / 2), 1.5)
            rgb = crop(photo, random_view(rng, photo.shape, SIZE_PX, zoom, None), SIZE_PX)
            rgb = photograph(rng, as_picture(rgb), 0) if rng.random() < PHOTOGRAPHED_AGAIN else rgb
        else:
            rgb = np.ascontiguousarray(crack_sample(rng, sources)[..., :3])
        targets = _targets(rgb, teacher)
        return np.dstack([rgb, *targets, *(np.full_like(target, 255) for target in targets)])

    return Task("scout", draw, prepare_cracks, (1, 0.3), (True, True), batch=24, fresh_per_step=4, dice=False)
