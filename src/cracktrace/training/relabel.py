"""Labels that a trained model makes for further training, and the mistakes that it should learn from."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from cracktrace.detect.surfaces import find_surfaces
from cracktrace.detect.tiles import TiledNetwork
from cracktrace.photo.sampling import halve, sample
from cracktrace.trace.lines import trace_lines
from cracktrace.training.sources import CrackPhoto, SurfacePhoto

VIEWS = ((0, 1), (1, -1), (2, 1), (3, -1))  # quarter turns, and mirrored or not
SURE, SURE_SUPPORT_PX = 165, 14  # a line of this mean probability (of 255) and support is taken as a crack
POSSIBLE = 70  # what reaches this is neither crack nor wall for training
ALARM_SUPPORT_PX = 2  # a line with this support in a sound scene is a mistake worth meeting again
SURE_SPALL, POSSIBLE_SPALL = 170, 40


def _mean_of_views(rgb: np.ndarray, network: TiledNetwork) -> np.ndarray:
    def seen(turns: int, mirror: int) -> np.ndarray:
        return np.rot90(network.chances(np.ascontiguousarray(np.rot90(rgb, turns)[::mirror]))[0][::mirror], -turns)

    return np.mean([seen(*view) for view in VIEWS], axis=0).astype(np.uint8)


def with_model_cracks(rgb: np.ndarray, network: TiledNetwork) -> CrackPhoto:
    """Return a model-labelled photo. The mean of turned and mirrored views is a better teacher than one view."""
    chance = _mean_of_views(rgb, network)
    lines = [
        line.points_px
        for line in trace_lines(chance)
        if line.group_support_px >= SURE_SUPPORT_PX and sample(chance, line.points_px).mean() >= SURE
    ]
    return CrackPhoto(rgb, lines, cv2.dilate((chance > POSSIBLE).astype(np.uint8), np.ones((3, 3))))


def with_missed_branches(photo: CrackPhoto, network: TiledNetwork) -> CrackPhoto:
    """Return a loosely labelled photo in which a crack that the model finds joined to a labelled one is no mistake."""
    found = (network.chances(photo.rgb)[0] > POSSIBLE).astype(np.uint8) | photo.unsure
    labels = cv2.connectedComponents(found)[1]
    return replace(photo, unsure=(np.isin(labels, labels[photo.unsure > 0]) & (found > 0)).astype(np.uint8))


def false_alarms(rgb: np.ndarray, network: TiledNetwork) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the places in a sound scene, at full and half size, where the model sees a crack or a pen line."""
    return [
        (picture, line.points_px[len(line.points_px) // 2])
        for picture in (rgb, halve(rgb))
        for line in trace_lines(cv2.max(*network.chances(picture)[:2]))
        if line.support_px >= ALARM_SUPPORT_PX
    ]


def with_model_spalls(photo: SurfacePhoto, model: Path) -> SurfacePhoto:
    """Return a photo of exposed bars with the spalls that the model is sure of around them."""
    assert photo.bar is not None
    chance = cv2.resize(find_surfaces(photo.rgb, model).spall.values, photo.bar.shape[::-1])
    labels = cv2.connectedComponents(((chance > SURE_SPALL) | (photo.bar > 0)).astype(np.uint8))[1]
    spall = np.isin(labels, labels[photo.bar > 0]) & (labels > 0)
    unsure = ((chance > POSSIBLE_SPALL) | (cv2.dilate(photo.bar, np.ones((15, 15))) > 0)) & ~spall
    return replace(photo, spall=255 * spall.astype(np.uint8), unsure=255 * unsure.astype(np.uint8))
