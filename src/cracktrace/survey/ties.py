"""Tie points between two overlapping photos."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from cracktrace.photo.metadata import Metadata, read_metadata
from cracktrace.photo.read import read_grey
from cracktrace.photo.sampling import enlarged, reduce_to, within
from cracktrace.rectify.features import Features, find_features, flatten, likely_pairs, locate
from cracktrace.rectify.mapping import project

THUMBNAIL_PX = 700
BLOCK_PX, SLACK_PX = 36, 9
LEAST_LIKENESS = 0.4
# Two windows of one pattern match each other, but the wall around them does not: most of an overlap must agree.
LEAST_AGREEMENT = 0.5
FEWEST_TIES, MOST_TIES = 8, 60
HYPOTHESES = 4


@dataclass
class Frame:
    size_px: tuple[int, int]
    metadata: Metadata
    features: Features
    thumbnail: np.ndarray  # local contrast, as uint8
    factor: int  # by which the thumbnail is reduced


@dataclass
class Tie:
    """The same places in two photos. It is empty if they do not overlap."""

    first_px: np.ndarray
    second_px: np.ndarray
    strength: float = 0.0


def read_frame(photo: Path) -> Frame:
    grey = read_grey(photo)
    small, factor = reduce_to(grey, THUMBNAIL_PX)
    thumbnail = np.clip(128 + 40 * flatten(cv2.GaussianBlur(small, (0, 0), 1.0), 8), 0, 255).astype(np.uint8)
    return Frame((grey.shape[1], grey.shape[0]), read_metadata(photo), find_features(grey), thumbnail, factor)


def _block_ties(a: Frame, b: Frame, homography: np.ndarray) -> tuple[Tie, int]:
    """Correlate blocks all over the overlap. Returns those that agree, and how many were tried."""
    rows, columns = a.thumbnail.shape

    def to_photo(factor: int) -> np.ndarray:
        return np.array([[factor, 0, (factor - 1) / 2], [0, factor, (factor - 1) / 2], [0, 0, 1]])

    small = np.linalg.inv(to_photo(b.factor)) @ homography @ to_photo(a.factor)
    other = cv2.warpPerspective(b.thumbnail, small, (columns, rows), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, borderValue=128)
    other, half = np.pad(other, SLACK_PX, constant_values=128), BLOCK_PX // 2
    lattice = np.stack(np.meshgrid(*(np.arange(half, side - half, 24) for side in (columns, rows))), axis=-1).reshape(-1, 2)
    lattice = lattice[within(b.thumbnail.shape, project(small, lattice), half)]
    first, second = [], []
    for x, y in lattice.tolist():
        area = other[y - half : y + half + 1 + 2 * SLACK_PX, x - half : x + half + 1 + 2 * SLACK_PX]
        offset, likeness = locate(a.thumbnail[y - half : y + half + 1, x - half : x + half + 1], area)
        if likeness > LEAST_LIKENESS:
            first.append((x, y))
            second.append(offset + np.array([x, y]))
    here, there = np.reshape(first, (-1, 2)), project(small, np.reshape(second, (-1, 2)))
    return Tie(enlarged(here, a.factor), enlarged(there, b.factor)), len(lattice)


def _verified(a: Frame, b: Frame, homography: np.ndarray) -> Tie:
    best = Tie(np.empty((0, 2)), np.empty((0, 2)))
    for _ in range(3):
        tie, tried = _block_ties(a, b, homography)
        if len(tie.first_px) < max(FEWEST_TIES, 0.2 * tried):
            break
        homography, agree = cv2.findHomography(tie.first_px, tie.second_px, cv2.USAC_MAGSAC, 3.0 * b.factor)
        if homography is None:
            break
        kept = np.flatnonzero(agree)
        share = len(kept) / tried
        if len(kept) >= FEWEST_TIES and share >= LEAST_AGREEMENT:
            spread = kept[np.unique(np.linspace(0, len(kept) - 1, MOST_TIES).astype(int))]
            best = Tie(tie.first_px[spread], tie.second_px[spread], share**2 * np.sqrt(len(kept)))
        if share > 0.85:
            break
    return best


def tie_frames(a: Frame, b: Frame) -> Tie:
    """Features suggest how the photos might overlap; the whole overlap decides."""
    from_a, to_b = likely_pairs(a.features, b.features, ratio=0.92)
    best = Tie(np.empty((0, 2)), np.empty((0, 2)))
    for _ in range(HYPOTHESES):
        if len(from_a) < 4:
            break
        tolerance = 0.012 * max(b.size_px)
        similar, agree = cv2.estimateAffinePartial2D(from_a, to_b, ransacReprojThreshold=tolerance, maxIters=3000)
        if similar is None or agree.sum() < 4:
            break
        homography, near = np.vstack([similar, [0, 0, 1]]), agree[:, 0] > 0
        if agree.sum() >= 25:
            loose = np.hypot(*(project(homography, from_a) - to_b).T) < 6 * tolerance
            full = cv2.findHomography(from_a[loose], to_b[loose], cv2.USAC_MAGSAC, tolerance / 3)[0]
            homography = homography if full is None else full
        if 0.25 < np.hypot(*similar[0, :2]) < 4:
            best = max(best, _verified(a, b, homography), key=lambda tie: tie.strength)
        rest = ~near & (np.hypot(*(project(homography, from_a) - to_b).T) > 2 * tolerance)
        if best.strength and rest.sum() < near.sum():
            break
        from_a, to_b = from_a[rest], to_b[rest]
    return best
