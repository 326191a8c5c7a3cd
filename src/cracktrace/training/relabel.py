"""Labels that a trained model makes for further training."""

from dataclasses import replace

import cv2
import numpy as np

from cracktrace.detect.network import Network
from cracktrace.trace.lines import trace_lines
from cracktrace.training.sources import CrackPhoto

SURE = 0.62  # the confidence from which a found line is taken as a crack
POSSIBLE = 90  # of 255; what reaches this is neither crack nor wall for training


def model_labelled(rgb: np.ndarray, network: Network) -> CrackPhoto:
    """Averaging over turned and mirrored views gives better labels than the model's single view can."""
    chance = network.chances(rgb, views=4)[0]
    lines = [line.points_px for line in trace_lines(chance) if line.confidence >= SURE]
    return CrackPhoto(rgb, lines, cv2.dilate((chance > POSSIBLE).astype(np.uint8), np.ones((3, 3))))


def with_missed_branches(photo: CrackPhoto, network: Network) -> CrackPhoto:
    """Loose labels miss branches. Where the model finds a crack joined to a labelled one, it is not told off."""
    found = (network.chances(photo.rgb)[0] > POSSIBLE).astype(np.uint8) | photo.unsure
    labels = cv2.connectedComponents(found)[1]
    return replace(photo, unsure=(np.isin(labels, labels[photo.unsure > 0]) & (found > 0)).astype(np.uint8))
