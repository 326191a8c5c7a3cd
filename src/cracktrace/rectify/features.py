"""Match two photos of one flat surface by its texture."""

from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace.photo.sampling import enlarged, reduce_to
from cracktrace.rectify.mapping import project

FEATURE_SIZE_PX = 1500
MOST_FEATURES = 3000
FEWEST_MATCHES = 12


@dataclass
class Features:
    points_px: np.ndarray  # in the full photo
    descriptors: np.ndarray  # uint8 SIFT, strongest first within each part of the photo
    factor: int  # they were found on the photo reduced by this


def flatten(grey: np.ndarray, sigma_px: float) -> np.ndarray:
    """Local contrast of unit spread, so that a faint wall counts as much as a window."""
    values = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 0.8)
    size = (int(3.5 * sigma_px) | 1,) * 2
    detail = values - cv2.blur(values, size)
    return detail / np.sqrt(np.maximum(cv2.blur(detail * detail, size), 0) + 0.5)


def find_features(grey: np.ndarray) -> Features:
    small, factor = reduce_to(grey, FEATURE_SIZE_PX)
    even = np.clip(128 + 40 * flatten(small, 16), 0, 255).astype(np.uint8)
    sift = cv2.SIFT.create(MOST_FEATURES, 3, 0.02, 10, 1.6, cv2.CV_8U, True)
    keypoints, descriptors = sift.detectAndCompute(even, None)
    if descriptors is None:
        return Features(np.empty((0, 2)), np.empty((0, 128), np.uint8), factor)
    points = np.array([keypoint.pt for keypoint in keypoints])
    order = np.lexsort((*points.T, [-keypoint.size * keypoint.response for keypoint in keypoints]))
    return Features(enlarged(points[order], factor), descriptors[order], factor)


def likely_pairs(a: Features, b: Features, ratio: float = 0.85) -> tuple[np.ndarray, np.ndarray]:
    """Points of `a` and `b` whose descriptors are each other's nearest, and clearly so."""
    if min(len(a.points_px), len(b.points_px)) < 2:
        return np.empty((0, 2)), np.empty((0, 2))
    first, second = (
        np.sqrt(f.descriptors / np.maximum(f.descriptors.sum(1, keepdims=True), 1), dtype=np.float32) for f in (a, b)
    )
    likeness = first @ second.T
    rows, best = np.arange(len(first)), likeness.argmax(axis=1)
    top = likeness[rows, best]
    mutual = likeness.max(axis=0)[best] == top
    likeness[rows, best] = 0
    good = mutual & (1 - top < ratio**2 * (1 - likeness.max(axis=1)))
    return a.points_px[good], b.points_px[best[good]]


def match(a: Features, b: Features, tolerance_px: float = 3.0) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return the homography from `a` to `b` and the points that agree with it, or None if the photos do not match."""
    from_a, to_b = likely_pairs(a, b)
    if len(from_a) < FEWEST_MATCHES:
        return None
    homography, agree = cv2.findHomography(from_a, to_b, cv2.USAC_MAGSAC, tolerance_px * b.factor, maxIters=5000)
    if homography is None or agree.sum() < FEWEST_MATCHES:
        return None
    from_a, to_b = from_a[agree[:, 0] > 0], to_b[agree[:, 0] > 0]
    middle = from_a.mean(axis=0)
    local = project(homography, middle + np.eye(2)) - project(homography, middle)
    stretch = np.linalg.svd(local, compute_uv=False)
    plausible = np.linalg.det(local) > 0 and stretch[0] < 2.5 * stretch[1] and 0.1 < stretch[0] < 10
    return (homography, from_a, to_b) if plausible else None


def locate(patch: np.ndarray, area: np.ndarray) -> tuple[np.ndarray, float]:
    """How far from the middle of `area` the patch lies, to a fraction of a pixel, and their correlation there."""
    likeness = cv2.matchTemplate(area, patch, cv2.TM_CCOEFF_NORMED)
    _, peak, _, (x, y) = cv2.minMaxLoc(likeness)
    if not (0 < x < likeness.shape[1] - 1 and 0 < y < likeness.shape[0] - 1):
        return np.zeros(2), 0.0
    rows = (likeness[y, x - 1 : x + 2], likeness[y - 1 : y + 2, x])
    fraction = [(after - before) / max(2 * (2 * at - before - after), 1e-9) for before, at, after in rows]
    return np.array([x, y]) + fraction - (np.array(likeness.shape[::-1]) - 1) / 2, float(peak)
