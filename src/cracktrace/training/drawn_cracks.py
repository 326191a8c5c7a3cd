"""Cracks and pen lines, painted onto a square float picture together with their labels."""

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.detect.features import CLUTTER_KINDS
from cracktrace.simulate.laboratory import handwriting, load_note, pen_path, tick, turned
from cracktrace.simulate.noise import blob, field, fractal, log_uniform, wander, wave
from cracktrace.simulate.paint import blurred, filled, lined, stroke, tint
from cracktrace.training.clutter import RUST

# A drawn hairline is a target only where its darkness is this many times the wall's fine texture.
VISIBLE_CONTRAST = 2.6


class Labels:
    """Planes from 0 to 1. `unsure` is where `crack` counts neither way."""

    def __init__(self, size: int) -> None:
        self.crack, self.pen, self.unsure, self.pen_rim = (np.zeros((size, size), np.float32) for _ in range(4))
        self.gap = np.zeros((size, size), np.float32)  # the whole opening of each crack, from edge to edge
        self.clutter = {name: np.zeros((size, size), np.float32) for name in CLUTTER_KINDS}
        self.all_clutter_named = True  # not so on a real scene, whose own wires and joints have no labels

    def add_crack(self, line: np.ndarray, width_px: float) -> None:
        """The target is a core along the middle; the rest of a wide crack, and a rim around it, count neither way."""
        core = max(2, round(0.4 * width_px))
        self.crack = np.maximum(self.crack, lined(self.crack.shape, [line], core))
        self.doubt(line, max(core + 1, round(0.7 * width_px)))

    def doubt(self, line: np.ndarray, thickness_px: int) -> None:
        self.unsure = np.maximum(self.unsure, lined(self.crack.shape, [line], thickness_px))

    def take_enlarged(self, smaller: "Labels") -> None:
        def enlarged(plane: np.ndarray) -> np.ndarray:
            return cv2.resize(plane, self.crack.shape)

        self.crack, self.pen, self.unsure, self.pen_rim, self.gap = map(
            enlarged, (smaller.crack, smaller.pen, smaller.unsure, smaller.pen_rim, smaller.gap)
        )
        self.clutter = {name: enlarged(plane) for name, plane in smaller.clutter.items()}
        self.all_clutter_named = smaller.all_clutter_named

    def add_clutter(self, named: list[tuple[str, np.ndarray]]) -> None:
        for name, mask in named:
            self.clutter[name] = np.maximum(self.clutter[name], mask)


def faintest_px(picture: np.ndarray, blur_px: float) -> float:
    """Return the width of the narrowest black line that would show on this wall."""
    log_grey = np.log(np.maximum(picture[..., 1], 0) + 0.05)
    texture = float(np.abs(blurred(log_grey, 0.7) - blurred(log_grey, 2.5)).mean())
    return VISIBLE_CONTRAST * float(np.hypot(texture, 0.012)) * max(1, blur_px / 0.8)


def crack_path(
    rng: Generator, through: np.ndarray, heading: float, grain: float, from_there: bool, rough: float | None = None
) -> np.ndarray:
    """Return a crack's path in steps of a pixel, which passes `through` a point or starts from it."""
    count = int(rng.uniform(30, 220) if from_there else rng.uniform(120, 560))
    bends = rng.uniform(0.05, 0.35) * wave(rng, count, 35)
    if rng.random() < 0.25:
        bends += rng.normal(0, 0.6) * (np.arange(count) > rng.integers(count))
    path = wander(rng, np.zeros(2), heading + bends, rough or log_uniform(rng, 0.16, 0.7), grain)
    return path + through - path[0 if from_there else int(count * rng.uniform(0.25, 0.75))]


def _surround(rng: Generator, picture: np.ndarray, path: np.ndarray, widths: np.ndarray, width: float) -> None:
    """Dirt, damp or white deposit along a crack, and a lit lip."""
    shape, deposit = picture.shape, rng.random() < 0.06
    if deposit or rng.random() < 0.25:
        halo = blurred(lined(shape, [path], int(width + rng.uniform(1, 16 if deposit else 10))), rng.uniform(1, 4))
        halo *= np.clip(0.7 + 0.5 * fractal(rng, shape, 24, 3), 0, 1.5)
        stain = rng.uniform(0.8, 1.15) * RUST ** (rng.random() ** 4 * 0.6)
        tint(picture, halo, rng.uniform(1.2, 1.7) if deposit else stain)
    if rng.random() < 0.3:
        lip = path + (width / 2 + 1) * np.array([np.cos(light := rng.uniform(0, 7)), np.sin(light)])
        stroke(shape, lip, np.minimum(widths, 2)).tint(picture, rng.uniform(1.1, 1.4))


def draw_crack(
    rng: Generator,
    picture: np.ndarray,
    labels: Labels,
    path: np.ndarray,
    width: float,
    seen: float,
    fresh: bool = False,
) -> None:
    """`seen` is from `faintest_px`. A `fresh` crack is clean and even, as on a specimen."""
    count, shape = len(path), picture.shape
    swell = rng.uniform(0.05, 0.2 if fresh else 0.45) * wave(rng, count, 20)
    envelope = width * np.exp(swell) * np.minimum(1, (np.arange(count, 0, -1) / rng.uniform(5, 120)) ** 0.7)
    raggedness = rng.uniform(0.03, 0.6 if width < 3 and not fresh else 0.35)
    widths = np.minimum(envelope * np.exp(raggedness * wave(rng, count, max(1.0, width * rng.uniform(0.3, 1)))), 30)
    floor = rng.uniform(0.03, 0.25) if fresh or width < 1 or rng.random() < 0.6 else rng.uniform(0.25, 0.7)
    if not fresh:
        if rng.random() < 0.3:
            widths *= np.clip(1.5 * wave(rng, count, rng.uniform(1.5, 5)) + 2, 0.1, 1)
        _surround(rng, picture, path, widths, width)
    gap = stroke(shape, path, widths)
    labels.gap = np.maximum(labels.gap, gap.mask(shape))
    if width > 3:
        gap.cover *= np.clip(1 + rng.uniform(0, 0.3) * field(rng, shape, 4), 0.3, 1)[gap.rows, gap.columns]
    gap.tint(picture, floor * np.exp(0.1 * rng.standard_normal(3)) * RUST ** (0.7 * rng.random() ** 6))
    for place in path[rng.integers(count, size=rng.integers(16) if width > 4 else 0)]:  # crumbled edges
        chip = blob(rng, place + rng.normal(0, 0.35 * width, 2), (0.3 * width, 0.2 * width), 0.3)[::8]
        tint(picture, filled(shape, chip), rng.uniform(floor, 0.9))
    for place in path[rng.integers(count, size=rng.poisson(0.7))]:
        pit = wander(rng, place, np.full(int(rng.integers(3, 9)), rng.uniform(0, 7)), 0.5, 2)
        stroke(shape, pit, rng.uniform(1.5, 5)).tint(picture, rng.uniform(0.15, 0.7))
    labels.doubt(path, 3)
    for start, stop in polyline.spans(envelope * (1 - floor) / np.sqrt(np.maximum(1, envelope / 2)) > seen):
        for first in range(start, stop - 1, 90):
            part = slice(first, min(stop, first + 91))
            labels.add_crack(path[part], float(envelope[part].mean()))


def _notes(rng: Generator, line: np.ndarray, height: float, every_px: float) -> list[np.ndarray]:
    """The ticks and numbers along a pen line."""
    strokes, headings = [], polyline.tangents(line, 8)
    for index in [len(line) - 1, *rng.integers(len(line), size=rng.poisson(len(line) / every_px))]:
        if rng.random() < 0.6:
            strokes.append(tick(rng, line, index, height * rng.uniform(0.6, 1.2)))
        if rng.random() < 0.85:
            angle = np.arctan(headings[index, 1] / (headings[index, 0] or 1e-9)) * (rng.random() < 0.4)
            word = handwriting(rng, load_note(rng), height * rng.uniform(0.85, 1.15))
            strokes += turned(word, angle + rng.normal(0, 0.15), line[index] + rng.normal(0, 0.9 * height, 2))
    return strokes


def draw_pen_line(
    rng: Generator,
    picture: np.ndarray,
    labels: Labels,
    path: np.ndarray,
    colour: np.ndarray,
    width: float,
    offset: float,
    notes_every_px: float,
) -> None:
    """A marker's line along a crack's `path`, with its writing. A crack under the ink is no longer a target."""
    shape, patchy = picture.shape, rng.uniform(0, 0.45) * (rng.random() < 0.5)
    line = pen_path(rng, path, offset, rng.uniform(1, 3) + 0.7 * width, rng.uniform(0.1, 0.5) * width)
    if rng.random() < 0.4:
        line = line[(first := rng.integers(len(line) // 2)) : first + rng.integers(30, 200)]
    ink = stroke(shape, line, width * np.exp(rng.uniform(0, 0.2) * wave(rng, len(line), 5)))
    ink.cover *= np.clip(1 + patchy * field(rng, shape, rng.uniform(2, 12)), 0.15, 1)[ink.rows, ink.columns]
    ink.tint(picture, colour)
    core = max(2, round(0.5 * width))
    labels.pen = np.maximum(labels.pen, lined(shape, [line], core))
    labels.pen_rim = np.maximum(labels.pen_rim, lined(shape, [line], core + 1))
    bare = 1 - lined(shape, [line], round(width))
    labels.crack, labels.unsure = labels.crack * bare * bare, labels.unsure * bare
    if notes := _notes(rng, line, max(7.0, width * rng.uniform(4, 10)), notes_every_px) if notes_every_px else []:
        thickness = max(1, round(width - 1))
        written = lined(shape, notes, thickness)
        tint(picture, written * min(1.0, width / (thickness + 0.4)), colour)
        labels.add_clutter([("writing", written)])
