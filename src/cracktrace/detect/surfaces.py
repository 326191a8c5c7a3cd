"""Planes of what the camera is looking at: spall, exposed bar, or something that is no wall."""

from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from cracktrace.detect.features import SPALL_WINDOW_PX, brightness, contrast
from cracktrace.detect.network import load_model, own_file, run_model, running_file, to_chance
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
# A small spall in a large photo shows in too few sizes to be believed, so a patch that peaks in this range is seen
# again from close by: in a square of this many times its extent, and no smaller than this.
HINT_EDGE, HINT_PEAKS = 50, (100, 230)  # of 255
CLOSE_EXTENTS, SMALLEST_CLOSE_PX = 3, 400
LEAST_CLOSER = 2.5  # a view that is not this many times closer shows nothing new


@dataclass(frozen=True)
class SurfaceEvidence:
    spall: Plane
    bar: Plane
    other: Plane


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


def _seen_by(path: Path, rgb: np.ndarray) -> list[Plane]:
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


def _with_small_spalls(spall: Plane, path: Path, rgb: np.ndarray) -> Plane:
    """Return the plane of spalls, raised where a closer look bears out a hint of one."""
    count, hints, boxes, _ = cv2.connectedComponentsWithStats((spall.values > HINT_EDGE).view(np.uint8))
    values, size = spall.values.copy(), np.array(rgb.shape[1::-1])
    for number in range(1, count):
        corner, extent = boxes[number, :2], boxes[number, 2:4]
        window = np.s_[corner[1] : corner[1] + extent[1], corner[0] : corner[0] + extent[0]]
        peak = spall.values[window][hints[window] == number].max()
        side = int(max(SMALLEST_CLOSE_PX, CLOSE_EXTENTS * extent.max() * spall.step_px))
        if not HINT_PEAKS[0] < peak < HINT_PEAKS[1] or LEAST_CLOSER * side > np.sqrt(size.prod()):
            continue
        middle = spall.to_photo(corner + extent / 2)
        left, top = np.maximum(np.minimum(middle - side / 2, size - side), 0).astype(int).tolist()
        closer = _seen_by(path, rgb[top : top + side, left : left + side])[0].moved((left, top))
        rows, columns = np.nonzero(hints == number)
        seen = 255 * closer.at(spall.to_photo(np.c_[columns, rows]))
        values[rows, columns] = np.maximum(values[rows, columns], seen)
    return replace(spall, values=values)


def find_surfaces(rgb: np.ndarray, model: Path | None = None) -> SurfaceEvidence:
    """Return the evidence of surfaces. A model folder of the first release has its own say on spalls."""
    path = running_file("surfaces", model)
    spall, bar, other = _seen_by(path, rgb)
    if (tuned := own_file("spalls", model)) and not own_file("surfaces", model):
        path, spall = tuned, _seen_by(tuned, rgb)[0]
    return SurfaceEvidence(_with_small_spalls(spall, path, rgb), bar, other)
