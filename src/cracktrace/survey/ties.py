"""Tie points between two overlapping photos."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from cracktrace.photo.metadata import Metadata, read_metadata
from cracktrace.photo.read import read_grey
from cracktrace.photo.sampling import enlarged, halve, reduce_to, within
from cracktrace.rectify.features import Features, find_features, flatten, likely_pairs, locate
from cracktrace.rectify.mapping import project, shift

THUMBNAIL_PX = 700
SMALL_THUMBNAIL_PX = 260  # one this small has too few features, and is matched by correlation alone
EMPTY_OCTAVE = 0.65  # a photo with less detail than this, as a share of its half's, was enlarged from a small sensor
LEAST_LIKENESS = 0.45
# Two windows of one pattern match each other, but the wall around them does not: most of an overlap must agree.
LEAST_AGREEMENT = 0.45
FEWEST_TIES, MOST_TIES = 10, 60
HYPOTHESES = 4
# Another overlap is a rival if it matches nearly as well, and puts the photo elsewhere by this share of its size.
RIVAL_LIKENESS, RIVAL_APART = 0.8, 0.02


@dataclass
class Frame:
    size_px: tuple[int, int]
    metadata: Metadata
    features: Features
    thumbnail: np.ndarray  # local contrast, as uint8
    factor: int  # by which the thumbnail is reduced

    @property
    def block_px(self) -> int:
        """Half the side of the blocks that are correlated."""
        return int(np.clip(max(self.thumbnail.shape) // 15, 8, 18))

    def to_photo(self) -> np.ndarray:
        return np.array([[self.factor, 0, (self.factor - 1) / 2], [0, self.factor, (self.factor - 1) / 2], [0, 0, 1]])


@dataclass
class Tie:
    """The same places in two photos."""

    first_px: np.ndarray
    second_px: np.ndarray
    strength: float = 0.0
    likeness: float = 0.0  # the mean correlation over the overlap, whatever its size
    is_guided: bool = False  # it was looked for only where other ties put it


def _finest_detail(grey: np.ndarray) -> float:
    values = grey.astype(np.float32)
    return float(np.abs(values - cv2.GaussianBlur(values, (0, 0), 1.0)).mean())


def read_frame(photo: Path) -> Frame:
    grey = read_grey(photo)
    small, factor = reduce_to(grey, THUMBNAIL_PX)
    while (
        max(grey.shape) < 2 * THUMBNAIL_PX
        and max(small.shape) > SMALL_THUMBNAIL_PX
        and _finest_detail(small) < EMPTY_OCTAVE * _finest_detail(halve(small))
    ):
        small, factor = halve(small), 2 * factor
    thumbnail = np.clip(128 + 40 * flatten(small, 5 if max(small.shape) <= SMALL_THUMBNAIL_PX else 8), 0, 255).astype(
        np.uint8
    )
    return Frame((grey.shape[1], grey.shape[0]), read_metadata(photo), find_features(grey), thumbnail, factor)


def _lattice(frame: Frame) -> np.ndarray:
    half, pitch = frame.block_px, max(frame.block_px, max(frame.thumbnail.shape) // 22)
    return np.stack(
        np.meshgrid(*(np.arange(half, side - half, pitch) for side in frame.thumbnail.shape[::-1])), axis=-1
    ).reshape(-1, 2)


def _block(frame: Frame, x: int, y: int) -> np.ndarray:
    return frame.thumbnail[y - frame.block_px : y + frame.block_px + 1, x - frame.block_px : x + frame.block_px + 1]


def _block_ties(a: Frame, b: Frame, homography: np.ndarray) -> tuple[Tie, np.ndarray, int]:
    """Correlate blocks all over the overlap. Returns those that agree, how well, and how many were tried."""
    small, half, slack = np.linalg.inv(b.to_photo()) @ homography @ a.to_photo(), a.block_px, a.block_px // 2 + 1
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    other = np.pad(
        cv2.warpPerspective(b.thumbnail, small, a.thumbnail.shape[::-1], flags=flags, borderValue=128),
        slack,
        constant_values=128,
    )
    lattice = _lattice(a)
    lattice = lattice[within(b.thumbnail.shape, project(small, lattice), half)]
    found = [
        locate(_block(a, x, y), other[y - half : y + half + 1 + 2 * slack, x - half : x + half + 1 + 2 * slack])
        for x, y in lattice.tolist()
    ]
    offsets, likeness = np.reshape([offset for offset, _ in found], (-1, 2)), np.array([peak for _, peak in found])
    good = likeness > LEAST_LIKENESS
    return (
        Tie(enlarged(lattice[good], a.factor), enlarged(project(small, (lattice + offsets)[good]), b.factor)),
        likeness[good],
        len(lattice),
    )


def _verified(a: Frame, b: Frame, homography: np.ndarray) -> Tie | None:
    best = None
    for _ in range(3):
        tie, likeness, tried = _block_ties(a, b, homography)
        if len(likeness) < max(FEWEST_TIES, 0.2 * tried):
            break
        homography, agree = cv2.findHomography(
            tie.first_px, tie.second_px, cv2.USAC_MAGSAC, 0.004 * max(b.size_px) + 2 * b.factor
        )
        if homography is None:
            break
        kept = np.flatnonzero(agree)
        share, strength = len(kept) / tried, float((likeness[kept].sum() / tried) ** 3 * np.sqrt(len(kept)))
        if len(kept) >= FEWEST_TIES and share >= LEAST_AGREEMENT and strength > (best.strength if best else 0):
            spread = kept[np.unique(np.linspace(0, len(kept) - 1, MOST_TIES).astype(int))]
            best = Tie(tie.first_px[spread], tie.second_px[spread], strength, float(likeness[kept].sum() / tried))
        if share > 0.85:
            break
    return best


def _feature_guesses(a: Frame, b: Frame) -> Iterator[np.ndarray]:
    """The overlap that most features agree on, and the runners-up for as long as they are serious."""
    from_a, to_b = likely_pairs(a.features, b.features, ratio=0.92)
    tolerance, most = 0.012 * max(b.size_px), 0
    for _ in range(HYPOTHESES):
        if len(from_a) < 4:
            return
        similar, agree = cv2.estimateAffinePartial2D(from_a, to_b, ransacReprojThreshold=tolerance, maxIters=3000)
        if similar is None or agree.sum() < max(4, most / 8):
            return
        homography, most = np.vstack([similar, [0, 0, 1]]), max(most, int(agree.sum()))
        if agree.sum() >= 25:
            loose = np.hypot(*(project(homography, from_a) - to_b).T) < 6 * tolerance
            full = cv2.findHomography(from_a[loose], to_b[loose], cv2.USAC_MAGSAC, tolerance / 3)[0]
            homography = homography if full is None else full
        if 0.25 < np.hypot(*similar[0, :2]) < 4:
            yield homography
        rest = (agree[:, 0] == 0) & (np.hypot(*(project(homography, from_a) - to_b).T) > 2 * tolerance)
        from_a, to_b = from_a[rest], to_b[rest]


def _shift_guesses(a: Frame, b: Frame) -> Iterator[np.ndarray]:
    """Every block votes for the shifts under which it matches, with some slack for the lens."""
    rows, columns = a.thumbnail.shape
    votes = np.zeros((rows + b.thumbnail.shape[0], columns + b.thumbnail.shape[1]), np.float32)
    voters = np.zeros_like(votes)
    for x, y in _lattice(a).tolist():
        likeness = cv2.dilate(cv2.matchTemplate(b.thumbnail, _block(a, x, y), cv2.TM_CCOEFF_NORMED), np.ones((5, 5)))
        top, left = rows + a.block_px - y, columns + a.block_px - x
        votes[top : top + likeness.shape[0], left : left + likeness.shape[1]] += likeness
        voters[top : top + likeness.shape[0], left : left + likeness.shape[1]] += 1
    score = votes / (voters + FEWEST_TIES)
    for _ in range(HYPOTHESES):
        x, y = cv2.minMaxLoc(score)[3]
        cv2.circle(score, (x, y), a.block_px, 0, -1)
        yield b.to_photo() @ shift(x - columns, y - rows) @ np.linalg.inv(a.to_photo())


def has_rival(ways: list[Tie], size_px: tuple[int, int]) -> bool:
    """Return whether two photos overlap about as well in another way as in the first, as look-alike panels do."""
    best, *others = ways
    rivals = [tie for tie in others if tie.likeness > RIVAL_LIKENESS * best.likeness]
    if not rivals or (homography := cv2.findHomography(best.first_px, best.second_px)[0]) is None:
        return False
    apart = (np.median(np.hypot(*(project(homography, tie.first_px) - tie.second_px).T)) for tie in rivals)
    return bool(max(apart) > RIVAL_APART * max(size_px))


def tie_frames(a: Frame, b: Frame, expected: np.ndarray | None = None) -> list[Tie]:
    """The ways in which two photos could overlap, the strongest first.

    Features, or the `expected` homography, suggest them; the whole overlap decides.
    """
    small = max(*a.thumbnail.shape, *b.thumbnail.shape) <= SMALL_THUMBNAIL_PX and a.thumbnail.shape == b.thumbnail.shape
    if expected is not None and ((tie := _verified(a, b, expected)) or small):
        return [replace(tie, is_guided=True)] if tie else []
    ties = [tie for guess in (_shift_guesses if small else _feature_guesses)(a, b) if (tie := _verified(a, b, guess))]
    return sorted(ties, key=lambda tie: -tie.strength)
