"""What a laboratory puts on a specimen: handwriting, pen lines, grids, speckle paint and wires.

The functions that return lines work in any one unit, with y pointing down as on a page.
"""

import numpy as np
import shapely
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.simulate.noise import field, wave

# Each stroke is a row of digit pairs: x from 0 to 5 and y from 0 to 9, with y pointing down.
_GLYPHS = {
    "0": "20 02 07 29 47 52 30 20",
    "1": "22 30 29",
    "2": "02 20 41 43 09 59",
    "3": "01 30 42 24 45 47 29 08",
    "4": "30 06 56|41 39",
    "5": "50 10 04 34 56 38 19 08",
    "6": "40 13 07 29 48 45 25 07",
    "7": "00 50 29",
    "8": "41 20 02 46 48 29 07 41",
    "9": "41 20 02 14 43 41 39",
    "-": "05 45",
    "+": "05 45|23 27",
    "/": "40 09",
    ".": "28 29",
    "R": "09 00 41 43 05 49",
    "k": "00 09|43 06 49",
    "N": "09 00 49 50",
    "c": "44 14 07 29 48",
    "m": "09 04 24 29|24 44 59",
    "S": "41 20 02 46 38 09",
}


def load_note(rng: Generator) -> str:
    """Return what might be written beside a crack: a step, a cycle, a drift or a load."""
    step, cycle, load = rng.integers(1, 20), rng.integers(1, 3), 5 * rng.integers(4, 140)
    word = "".join(rng.choice(list(_GLYPHS), rng.integers(2, 8)))
    return str(rng.choice([f"{step}", f"{load}", f"{step}-{cycle}", f"{step}-{cycle}/{load}", f"1/{load}", word]))


def handwriting(rng: Generator, text: str, height: float) -> list[np.ndarray]:
    """Return the strokes of a word that starts at the origin. No two hands write alike."""
    strokes, left = [], 0.0
    slant, narrow, shaky = rng.normal(0.1, 0.15), rng.uniform(0.8, 1.3), rng.uniform(0.2, 0.6)
    for letter in text:
        size, rise = np.exp(rng.normal(0, 0.1)), rng.normal(0, 0.5)
        for code in _GLYPHS[letter].split("|"):
            knots = np.array([[int(knot[0]), int(knot[1]) - 4.5] for knot in code.split()])
            knots += rng.normal(0, shaky, knots.shape)
            line = polyline.smooth(polyline.resample(knots, 0.4), rng.uniform(0.5, 2)) * [narrow * size, size]
            line[:, 0] += left - slant * line[:, 1]
            line[:, 1] += rise
            strokes.append(line * height / 9)
        left += narrow * rng.uniform(5, 7.5)
    return strokes


def turned(lines: list[np.ndarray], angle: float, to: np.ndarray) -> list[np.ndarray]:
    """Return the lines turned about the origin by `angle` radians, and then moved by `to`."""
    matrix = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return [line @ matrix + to for line in lines]


def pen_path(rng: Generator, crack: np.ndarray, offset: float, steadiness: float, stray: float) -> np.ndarray:
    """Return the line that a hand draws along a crack: smoother, `offset` to one side, and straying by `stray`."""
    if rng.random() < 0.3:  # some draw from corner to corner
        corners = shapely.get_coordinates(shapely.LineString(crack).simplify(steadiness * 0.7))
        along = np.linspace(0, polyline.length(corners), len(crack))
        drawn = polyline.smooth(polyline.points_at(corners, along), max(1.0, steadiness / 3))
    else:
        drawn = polyline.smooth(crack, steadiness)
    sideways = offset + stray * wave(rng, len(drawn), 4 * steadiness + 4)
    return drawn + sideways[:, None] * polyline.normals(drawn, 4 * steadiness)


def tick(rng: Generator, line: np.ndarray, index: int, length: float) -> np.ndarray:
    """Return the short stroke across a line that marks how far a crack had reached."""
    across = polyline.normals(line, 3)[index] + rng.normal(0, 0.2, 2)
    return line[index] + np.linspace(-0.5, 0.5, 5)[:, None] * length * across


def hanging_wire(rng: Generator, start: np.ndarray, heading: float, count: int, sway: float) -> np.ndarray:
    """Return a wire's path in unit steps. Being stiff, it bends by `sway` radians only over a long way."""
    angle = heading + sway * wave(rng, count, rng.uniform(35, 110))
    return start + np.cumsum(np.column_stack([np.cos(angle), np.sin(angle)]), axis=0)


def speckle(rng: Generator, shape: tuple[int, ...], dot_px: float, cover: float = 0.5) -> np.ndarray:
    """Return the mask of speckle paint. `cover` is the threshold in standard deviations: lower paints more."""
    level = field(rng, shape, dot_px) + 0.5 * field(rng, shape, 0.6 * dot_px) - np.float32(cover)
    return np.clip(0.5 + level * np.float32(0.7 * dot_px), 0, 1)
