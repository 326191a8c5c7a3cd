"""Real photos that training draws on, with their labels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.photo.sampling import sample, to_grey
from cracktrace.simulate.concrete import cast_surface
from cracktrace.simulate.noise import log_uniform
from cracktrace.trace.graph import branches_of, prune
from cracktrace.trace.snap import snap
from cracktrace.trace.thin import skeleton_pixels

Item = TypeVar("Item")


@dataclass
class CrackPhoto:
    rgb: np.ndarray
    lines_px: list[np.ndarray]
    unsure: np.ndarray  # uint8; non-zero where a pixel off the lines may or may not be crack
    pen_lines_px: list[np.ndarray] = field(default_factory=list)
    # The same for pen lines. None is a photo that is known to have no ink, writing, wire or grid.
    pen_unsure: np.ndarray | None = None

    @cached_property
    def marks(self) -> np.ndarray:
        """Non-zero where the wall may not be bare."""
        return self.unsure if self.pen_unsure is None else cv2.max(self.unsure, self.pen_unsure)


@dataclass
class SurfacePhoto:
    """Masks are uint8, 0 or 255. None is a kind that nobody labelled, which may or may not be there."""

    rgb: np.ndarray
    spall: np.ndarray | None = None
    bar: np.ndarray | None = None
    other: np.ndarray | None = None  # what is no wall
    unsure: np.ndarray | None = None  # where `spall` counts neither way


@dataclass
class Sources:
    cracked: list[list[CrackPhoto]] = field(default_factory=list)  # each inner set is drawn from equally often
    spalled: list[SurfacePhoto] = field(default_factory=list)  # with spall masks
    barred: list[SurfacePhoto] = field(default_factory=list)  # with bar masks, and no spall masks or a model's
    sound: list[list[SurfacePhoto]] = field(default_factory=list)  # whole scenes with no damage, in sets
    intact: list[np.ndarray] = field(default_factory=list)  # plain walls
    false_alarms: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)  # a photo and a point in it
    scene_shares: dict[str, float] | None = None  # how often each kind of crack scene is drawn, if not as usual


def pick(rng: Generator, items: Sequence[Item]) -> Item:
    return items[int(rng.integers(len(items)))]


def centre_lines(rgb: np.ndarray, mask: np.ndarray) -> CrackPhoto:
    """Turn a loosely drawn mask into lines that lie on the crack itself."""
    grey, half_width = to_grey(rgb), cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, 3)
    lines = []
    for branch in prune(branches_of(skeleton_pixels(mask)), 12):
        if polyline.length(branch.points) >= 4:
            half = float(np.median(sample(half_width, branch.points)))
            lines.append(snap(grey, branch.points, half + 1.5, max(1.0, 0.8 * half)))
    return CrackPhoto(rgb, lines, cv2.dilate(mask.astype(np.uint8), np.ones((3, 3))))


def random_view(
    rng: Generator, shape: tuple[int, ...], size: int, zoom: float, centre: np.ndarray | None
) -> np.ndarray:
    """The affine matrix of a square crop, about `centre` if given, that stays on the photo where it can."""
    turn = rng.uniform(0, 360) if rng.random() < 0.4 else 0.0
    extent = np.array(shape[1::-1], float)
    half = np.minimum(size / zoom / 2 * (abs(np.cos(np.radians(turn))) + abs(np.sin(np.radians(turn)))), extent / 2)
    wanted = rng.uniform(half, extent - half) if centre is None else centre + rng.uniform(-0.4, 0.4, 2) * size / zoom
    middle = np.clip(wanted, half, extent - half)
    matrix = cv2.getRotationMatrix2D(middle.tolist(), turn, zoom)
    matrix[:, 2] += size / 2 - middle
    return np.round(matrix) if zoom == 1 and not turn else matrix


def crop(image: np.ndarray, matrix: np.ndarray, size: int) -> np.ndarray:
    """The view through `matrix`, without the aliasing of a plain reduction."""
    zoom = float(np.hypot(*matrix[0, :2]))
    if zoom < 0.75:
        image = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
        turn = matrix[:, :2] / zoom
        matrix = np.column_stack([turn, matrix[:, 2] + turn @ np.full(2, (1 - zoom) / 2)])
    return cv2.warpAffine(image, matrix, (size, size), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def as_picture(rgb: np.ndarray) -> np.ndarray:
    return rgb.astype(np.float32) / 255


def sound_scene(rng: Generator, sources: Sources, size: int) -> np.ndarray:
    """A float picture of some part of an undamaged building or room."""
    rgb = pick(rng, pick(rng, sources.sound)).rgb
    zoom = 1.0 if rng.random() < 0.3 else log_uniform(rng, max(0.25, size / min(rgb.shape[:2])), 2.0)
    return as_picture(crop(rgb, random_view(rng, rgb.shape, size, zoom, None), size))


def bare_surface(rng: Generator, sources: Sources, size: int) -> np.ndarray:
    """A float picture of a wall with no crack and no spall."""
    choice = rng.random()
    labelled: list[tuple[np.ndarray, np.ndarray]] = []
    if choice < 0.45 and sources.cracked:
        photos = pick(rng, sources.cracked)
        labelled = [(photos[i].rgb, photos[i].marks) for i in rng.integers(len(photos), size=6)]
    elif choice < 0.48 and sources.spalled:
        spalled = pick(rng, sources.spalled)
        labelled = [] if spalled.spall is None else [(spalled.rgb, spalled.spall)] * 3
    for rgb, defects in labelled:
        matrix = random_view(rng, rgb.shape, size, 1.0 if rng.random() < 0.5 else log_uniform(rng, 0.8, 1.8), None)
        if not cv2.warpAffine(defects, matrix, (size, size), borderMode=cv2.BORDER_REFLECT).any():
            return as_picture(crop(rgb, matrix, size))
    if choice < 0.85 and sources.intact:
        rgb = pick(rng, sources.intact)
        return as_picture(crop(rgb, random_view(rng, rgb.shape, size, log_uniform(rng, 0.45, 1.3), None), size))
    return cast_surface(rng, (size, size), log_uniform(rng, 0.15, 1.2), log_uniform(rng, 0.008, 0.06))
