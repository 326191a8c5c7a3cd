"""Run the `surfaces.onnx` or `spalls.onnx` of an older model folder, at the sizes that it was trained for."""

from pathlib import Path

import cv2
import numpy as np

from cracktrace.detect.features import SPALL_WINDOW_PX, brightness, contrast
from cracktrace.detect.network import load_model, run_model, to_chance
from cracktrace.detect.plane import Plane
from cracktrace.photo.sampling import reduce_to
from cracktrace.work.threads import in_threads

# The photo is seen with this many pixels along the side of a square of its area. Small sizes show a spall with its
# surroundings, and large ones show small spalls and thin bars. Each has its weight for spall, bar and other.
SIZES_PX = {
    160: (0.6, 0.0, 0.6),
    224: (1.0, 0.2, 1.0),
    352: (1.0, 1.0, 1.0),
    544: (1.0, 1.5, 1.0),
    960: (0.8, 1.0, 0.5),
}
MOST_ENLARGED = 1.6  # a size that would enlarge the photo by more than this is passed over
MIRRORED_UP_TO_PX = 400  # up to this size a second, mirrored view costs little


def _resized(rgb: np.ndarray, zoom: float) -> np.ndarray:
    size = [max(1, round(side * zoom)) for side in rgb.shape[1::-1]]
    return cv2.resize(rgb, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)


def _logits(path: Path, rgb: np.ndarray) -> list[np.ndarray]:
    """Return the logits of each kind in one view, over exactly that view."""
    session = load_model(path)
    name = session.get_inputs()[0].name
    planes = brightness(rgb) if name == "brightness" else contrast(rgb, SPALL_WINDOW_PX)
    rows, columns = rgb.shape[:2]
    return [cv2.resize(logits, planes.shape[:0:-1])[:rows, :columns] for logits in run_model(session, planes)[0]]


def legacy_planes(path: Path, rgb: np.ndarray) -> list[Plane]:
    """Return the planes of spall, bar and other, or of spall alone."""
    side = float(np.sqrt(rgb.shape[0] * rgb.shape[1]))
    sizes = [size for size in SIZES_PX if size <= max(MOST_ENLARGED * side, 224)]
    small, factor = reduce_to(rgb, round(2 * sizes[-1] * max(rgb.shape[:2]) / side))
    views = [(size, way) for size in sizes for way in ((1, -1) if size <= MIRRORED_UP_TO_PX else (1,))]
    largest = _resized(small, sizes[-1] * factor / side)
    source = largest if largest.size < small.size else small
    pictures = {size: _resized(source, size * factor / side * len(small) / len(source)) for size in sizes[:-1]}
    pictures[sizes[-1]], shape = largest, largest.shape

    def look(view: tuple[int, int]) -> list[np.ndarray]:
        size, way = view
        picture = np.ascontiguousarray(pictures[size][:, ::way])
        return [to_chance(cv2.resize(logits[:, ::way], shape[1::-1])) for logits in _logits(path, picture)]

    chances = in_threads(look, views[::-1])[::-1]  # the largest first, so that the cores finish together
    weights = np.array([SIZES_PX[size][: len(chances[0])] for size, _ in views])
    means = np.zeros((len(chances[0]), *shape[:2]), np.float32)
    for planes, shares in zip(chances, weights / weights.sum(axis=0), strict=True):
        for mean, plane, share in zip(means, planes, shares, strict=True):
            cv2.addWeighted(mean, 1, plane, share, 0, mean, cv2.CV_32F)
    return [Plane(mean.astype(np.uint8), side / sizes[-1]) for mean in means]
