"""Training crops for the crack network: real cracks, and drawn ones on real walls.

A sample is uint8 of shape (size, size, 6): RGB, the crack target, the pen-line target, and the crack loss's weight.
"""

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.simulate.noise import beside, blob, field, fractal, log_uniform, wander, wave
from cracktrace.simulate.paint import blurred, coat, filled, lined, stroke, tint
from cracktrace.training import clutter
from cracktrace.training.camera import photograph
from cracktrace.training.sources import CrackPhoto, Sources, as_picture, bare_surface, crop, random_view
from cracktrace.training.spall_samples import add_spall

SIZE_PX = 192
REAL_SHARE = 0.42
SPECIMEN_SHARE = 0.2  # of the rest
# A drawn hairline is a target only where its darkness is this many times the wall's fine texture.
VISIBLE_CONTRAST = 1.1


class Labels:
    def __init__(self) -> None:
        self.crack = np.zeros((SIZE_PX, SIZE_PX), np.float32)
        self.pen = np.zeros_like(self.crack)
        self.unsure = np.zeros_like(self.crack)

    def add_crack(self, line: np.ndarray, width_px: float) -> None:
        """The target is a core along the middle; the rest of a wide crack, and a rim around it, count neither way."""
        core = max(2, round(0.45 * width_px))
        self.crack = np.maximum(self.crack, lined(self.crack.shape, [line], core))
        self.doubt(line, max(core + 1, round(0.8 * width_px)))

    def doubt(self, line: np.ndarray, thickness_px: int) -> None:
        self.unsure = np.maximum(self.unsure, lined(self.crack.shape, [line], thickness_px))


def _crack_path(rng: Generator, through: np.ndarray, heading: float, grain: float, from_there: bool) -> np.ndarray:
    count = int(rng.uniform(30, 220) if from_there else rng.uniform(150, 520))
    bends = rng.uniform(0.05, 0.35) * wave(rng, count, 35)
    if rng.random() < 0.25:
        bends += rng.normal(0, 0.6) * (np.arange(count) > rng.integers(count))
    path = wander(rng, np.zeros(2), heading + bends, log_uniform(rng, 0.16, 0.7), grain)
    return path + through - path[0 if from_there else int(count * rng.uniform(0.25, 0.75))]


def _draw_crack(
    rng: Generator, picture: np.ndarray, labels: Labels, path: np.ndarray, width: float, seen: float
) -> None:
    count, shape = len(path), picture.shape
    swell = rng.uniform(0.05, 0.45) * wave(rng, count, 20)
    envelope = width * np.exp(swell) * np.minimum(1, (np.arange(count, 0, -1) / rng.uniform(5, 120)) ** 0.7)
    ragged = rng.uniform(0.03, 0.6 if width < 3 else 0.35) * wave(rng, count, max(1.0, width * rng.uniform(0.3, 1)))
    widths = np.minimum(envelope * np.exp(ragged), 30)
    if rng.random() < 0.3:
        widths *= np.clip(1.5 * wave(rng, count, rng.uniform(1.5, 5)) + 2, 0.1, 1)
    floor = rng.uniform(0.03, 0.25) if width < 1 or rng.random() < 0.6 else rng.uniform(0.25, 0.7)
    if rng.random() < 0.25:
        halo = blurred(lined(shape, [path], int(width + rng.uniform(1, 10))), rng.uniform(1, 4))
        halo *= np.clip(0.7 + 0.5 * fractal(rng, shape, 24, 3), 0, 1.5)
        tint(picture, halo, rng.uniform(0.8, 1.15) * clutter.RUST ** (rng.random() ** 4 * 0.6))
    if rng.random() < 0.3:
        lip = path + (width / 2 + 1) * np.array([np.cos(light := rng.uniform(0, 7)), np.sin(light)])
        stroke(shape, lip, np.minimum(widths, 2)).tint(picture, rng.uniform(1.1, 1.4))
    gap = stroke(shape, path, widths)
    if width > 3:
        gap.cover *= np.clip(1 + rng.uniform(0, 0.3) * field(rng, shape, 4), 0.3, 1)[gap.rows, gap.columns]
    gap.tint(picture, floor * np.exp(0.1 * rng.standard_normal(3)))
    for place in path[rng.integers(count, size=rng.integers(40) if width > 4 else 0)]:  # crumbled edges
        chip = blob(rng, place + rng.normal(0, 0.35 * width, 2), (0.3 * width, 0.2 * width), 0.3)[::8]
        tint(picture, filled(shape, chip), rng.uniform(floor, 0.9))
    for place in path[rng.integers(count, size=rng.poisson(0.7))]:
        pit = wander(rng, place, np.full(int(rng.integers(3, 9)), rng.uniform(0, 7)), 0.5, 2)
        stroke(shape, pit, rng.uniform(1.5, 5)).tint(picture, rng.uniform(0.15, 0.7))
    labels.doubt(path, 3)
    for start, stop in polyline.spans(envelope * (1 - floor) / np.sqrt(np.maximum(1, envelope / 2)) > seen):
        for first in range(start, stop - 1, 60):
            part = slice(first, min(stop, first + 61))
            labels.add_crack(path[part], float(envelope[part].mean()))


def _draw_pen_line(rng: Generator, picture: np.ndarray, labels: Labels, path: np.ndarray, colour: np.ndarray) -> None:
    width = log_uniform(rng, 0.9, 6)
    line = beside(path, rng.choice([-1, 1]) * (width / 2 + rng.uniform(1.5, 9)), rng.uniform(1.5, 7))
    if rng.random() < 0.4:
        line = line[(first := rng.integers(len(line) // 2)) : first + rng.integers(45, 200)]
    widths = width * np.exp(rng.uniform(0, 0.25) * wave(rng, len(line), 3))
    stroke(picture.shape, line, widths).tint(picture, colour)
    labels.pen = np.maximum(labels.pen, lined(picture.shape, [line], max(2, round(0.6 * width))))
    if np.ptp(colour) == 0:  # black ink may well be a crack; only its even width tells
        labels.doubt(line, int(width) + 2)
    for _ in range(rng.integers(0, 3)):
        clutter.writing(rng, picture, line[-1] if rng.random() < 0.5 else line[rng.integers(len(line))], colour)


def _drawn(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    picture = bare_surface(rng, sources, SIZE_PX)
    clutter.add_marks(rng, picture, rng.choice([0.3, 1.0, 1.5]))
    blur = rng.uniform(0.3, 0.8) if rng.random() < 0.8 else rng.uniform(0.8, 1.8)
    log_grey = np.log(np.maximum(picture[..., 1], 0) + 0.05)
    texture = float(np.abs(blurred(log_grey, 0.7) - blurred(log_grey, 2.5)).mean())
    seen = VISIBLE_CONTRAST * 2.5 * np.hypot(texture, 0.012) * max(1, blur / 0.8)
    pens = rng.random() < 0.17
    heading, paths = rng.uniform(0, 7), []
    for _ in range(rng.choice(4, p=[0.2, 0.5, 0.22, 0.08])):
        width = seen * log_uniform(rng, 1.2, 8) if rng.random() < 0.55 else log_uniform(rng, 0.7, 22)
        grain = log_uniform(rng, 1.0, 4) * max(1, width / 3) ** 0.7
        heading = heading + rng.normal(0, 0.3) if rng.random() < 0.4 else rng.uniform(0, 7)
        paths.append(path := _crack_path(rng, rng.uniform(10, SIZE_PX - 10, 2), heading, grain, False))
        if not pens or rng.random() < 0.7:
            _draw_crack(rng, picture, labels, path, min(width, 4) if pens else width, seen)
        if not pens and rng.random() < 0.3:
            fork = path[np.argmin(np.hypot(*(path - rng.uniform(0, SIZE_PX, 2)).T))]
            branch = _crack_path(rng, fork, heading + rng.choice([-1, 1]) * rng.uniform(0.4, 2), grain, True)
            _draw_crack(rng, picture, labels, branch, width * rng.uniform(0.3, 1), seen)
    for path in paths if pens else []:
        _draw_pen_line(rng, picture, labels, path, clutter.ink(rng) if rng.random() < 0.85 else np.full(3, 0.15))
    return picture, blur


def _on_specimen(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Fresh cracks on a clean, gridded face. They are smooth and even, and often run along a grid line."""
    picture = bare_surface(rng, sources if rng.random() < 0.5 else Sources(), SIZE_PX)
    bearing, along = rng.normal(0, 0.06), np.arange(-SIZE_PX, SIZE_PX, 2.0)[:, None]
    ruled_px, factor, through = log_uniform(rng, 0.6, 4), rng.uniform(0.1, 0.6), rng.uniform(0, SIZE_PX, 2)
    for turn in (0, np.pi / 2)[: rng.integers(3)]:
        line = through + along * [np.cos(bearing + turn), np.sin(bearing + turn)]
        stroke(picture.shape, line, ruled_px).tint(picture, factor)
    for _ in range(rng.choice(3, p=[0.1, 0.6, 0.3])):
        heading = bearing + rng.normal(0, 0.1) if rng.random() < 0.6 else rng.uniform(0, np.pi)
        path = wander(rng, np.zeros(2), np.full(400, heading), log_uniform(rng, 0.13, 0.3), log_uniform(rng, 1.5, 5))
        path += through + rng.normal(0, 20, 2) - path[200]
        width = log_uniform(rng, 0.25, 5)
        stroke(picture.shape, path, width * np.exp(0.12 * wave(rng, 400, 30))).tint(picture, rng.uniform(0.05, 0.3))
        labels.add_crack(path, width)
        if rng.random() < 0.25:
            _draw_pen_line(rng, picture, labels, path, clutter.ink(rng))
    return picture, rng.uniform(0.4, 0.9)


def _real(rng: Generator, photo: CrackPhoto, labels: Labels) -> np.ndarray:
    zoom = 1.0 if rng.random() < 0.35 else log_uniform(rng, 0.45, 2.8)
    centre = None
    if photo.lines_px and rng.random() < 0.8:
        points = np.vstack(photo.lines_px)
        centre = points[rng.integers(len(points))]
    matrix = random_view(rng, photo.rgb.shape, SIZE_PX, zoom, centre)
    picture = as_picture(crop(photo.rgb, matrix, SIZE_PX))
    for line in photo.lines_px:
        labels.add_crack(line @ matrix[:, :2].T + matrix[:, 2], 3.5 * zoom)
    unsure = cv2.warpAffine(photo.unsure, matrix, (SIZE_PX, SIZE_PX), borderMode=cv2.BORDER_REFLECT)
    # The mirrored fill beyond the photo repeats cracks that have no line.
    on_photo = cv2.warpAffine(np.ones_like(photo.unsure), matrix, (SIZE_PX, SIZE_PX))
    labels.unsure = np.maximum(labels.unsure, (unsure > 0) * np.where(on_photo, 0.85, 1)).astype(np.float32)
    if rng.random() < 0.3:  # the same crack, fainter
        coat(picture, np.full(unsure.shape, rng.uniform(0.2, 0.65), np.float32), bare_surface(rng, Sources(), SIZE_PX))
    clutter.add_marks(rng, picture, 0.3)
    return picture


def crack_sample(rng: Generator, sources: Sources) -> np.ndarray:
    labels = Labels()
    if sources.cracked and rng.random() < REAL_SHARE:
        photos = sources.cracked[rng.integers(len(sources.cracked))]
        picture, blur = _real(rng, photos[rng.integers(len(photos))], labels), rng.uniform(-0.8, 0.8)
    else:
        picture, blur = (_on_specimen if rng.random() < SPECIMEN_SHARE else _drawn)(rng, sources, labels)
    hidden = clutter.add_objects(rng, picture, 0.8)
    if rng.random() < 0.06:
        hidden = np.maximum(hidden, add_spall(rng, picture, sources))
    crack, pen = labels.crack * (1 - hidden), labels.pen * (1 - hidden)
    weight = np.where(crack > 0.5, 1, 1 - labels.unsure * (1 - hidden))
    maps = np.dstack([crack > 0.5, pen > 0.5, weight])
    return np.dstack([photograph(rng, picture, blur), (255 * maps).astype(np.uint8)])
