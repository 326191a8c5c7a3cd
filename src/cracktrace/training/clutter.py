"""Things on real walls that are not cracks. Each function paints one kind onto a square float picture.

Those that the crack network learns to name return their mask.
"""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.simulate.concrete import shade_rim, voids
from cracktrace.simulate.laboratory import handwriting, hanging_wire, load_note, turned
from cracktrace.simulate.noise import blob, field, fractal, log_uniform, wave
from cracktrace.simulate.paint import blurred, coat, filled, lined, stroke, tint

RUST = np.array([0.85, 0.55, 0.3])
MARKERS = {  # the share of red, green and blue light that an ink passes, and how often it is used
    (0.15, 0.22, 0.75): 0.18,
    (0.2, 0.4, 0.9): 0.1,
    (0.1, 0.55, 0.75): 0.07,
    (0.85, 0.17, 0.2): 0.2,
    (1, 0.3, 0.35): 0.13,
    (0.6, 0.15, 0.25): 0.2,
    (0.15, 0.55, 0.35): 0.08,
    (0.5, 0.2, 0.7): 0.04,
}


def any_colour(rng: Generator) -> np.ndarray:
    """Mostly greys, sometimes strong hues."""
    spread = 0.6 if rng.random() < 0.4 else 0.06
    return np.clip(log_uniform(rng, 0.06, 1) * np.exp(spread * rng.standard_normal(3)), 0, 1)


def ink(rng: Generator) -> np.ndarray:
    """The factor of a blue, red, green or violet marker."""
    hue = np.array(list(MARKERS)[rng.choice(len(MARKERS), p=list(MARKERS.values()))])
    return np.clip(hue * np.exp(0.12 * rng.standard_normal(3)), 0, 1)


def _bearing(rng: Generator) -> float:
    """Built things mostly stand upright or lie level."""
    return rng.integers(2) * np.pi / 2 + rng.normal(0, 0.06) if rng.random() < 0.65 else rng.uniform(0, np.pi)


def _ruled(rng: Generator, size: int, bearing: float, offset: float | None = None) -> np.ndarray:
    direction = np.array([np.cos(bearing), np.sin(bearing)])
    side = rng.uniform(-0.55, 0.55) * size if offset is None else offset
    along = np.arange(-0.75 * size, 0.75 * size, 2.0)
    bow = rng.normal(0, 0.8) * (along / size * 2) ** 2
    return size / 2 + along[:, None] * direction + (side + bow)[:, None] * direction[::-1] * [-1, 1]


def _turned(rng: Generator, make: Callable[[tuple[int, int]], np.ndarray], size: int) -> np.ndarray:
    big = int(size * 1.42)
    matrix = cv2.getRotationMatrix2D((big / 2, big / 2), np.degrees(_bearing(rng)), 1)
    matrix[:, 2] -= (big - size) / 2
    return cv2.warpAffine(make((big, big)), matrix, (size, size), borderMode=cv2.BORDER_REFLECT)


def form_lines(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Seams between boards: straight overall, but ragged, broken and often with a lit edge."""
    bearing, seams = _bearing(rng), []
    for _ in range(rng.integers(1, 4)):
        line = _ruled(rng, len(picture), bearing + rng.normal(0, 0.01))
        count, normal = len(line), polyline.normals(line)
        typical = log_uniform(rng, 0.15, 6)
        roughness = rng.random()  # a seam that wobbles is also uneven; an even line that wobbles is a crack
        ragged = 0.7 * roughness * wave(rng, count, rng.uniform(0.7, 3))
        width = np.minimum(typical * np.exp(ragged + rng.uniform(0, 0.6) * wave(rng, count, 12)), 12)
        if rng.random() < 0.4:
            width *= np.clip(wave(rng, count, rng.uniform(2, 20)) + 0.9, 0, 1)
        line = (
            line
            + normal
            * (roughness * rng.uniform(0, 0.8 + 0.15 * typical) * wave(rng, count, rng.uniform(0.7, 2)))[:, None]
        )
        if rng.random() < 0.4:
            tint(picture, filled(picture.shape, np.vstack([line, line[[-1, 0]] + 400 * normal[0]])), rng.normal(1, 0.1))
        if rng.random() < 0.4:
            band = blurred(lined(picture.shape, [line], int(rng.integers(3, 20))), rng.uniform(0.6, 4))
            tint(picture, band, rng.uniform(0.7, 1.2) * (RUST**0.25 if rng.random() < 0.3 else 1))
        if rng.random() < 0.5:
            stroke(picture.shape, line + normal * (typical / 2 + 1), rng.uniform(0.5, 2)).tint(picture, 1.25)
        seam = stroke(picture.shape, line, width).mask(picture.shape)
        if rng.random() < 0.35:  # painted over
            seam = blurred(seam, rng.uniform(0.7, 2))
        tint(picture, seam, rng.uniform(0.05, 0.75) * RUST ** rng.uniform(0, 0.6))
        seams.append(line)
    return lined(picture.shape, seams, 3)


def ruled_lines(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Grids, meshes and the joints of blocks."""
    size, bearing = len(picture), _bearing(rng)
    width, pitch = log_uniform(rng, 0.4, 6), log_uniform(rng, 22, 400)
    factor = rng.choice([rng.uniform(0.1, 0.7), rng.uniform(1.2, 1.8)], p=[0.85, 0.15])
    colour = ink(rng) if rng.random() < 0.15 else factor
    uneven, snapped, lines = rng.uniform(0, 0.3), rng.random() < 0.3, []
    for turn in (0, np.pi / 2 + rng.normal(0, 0.08)):
        for offset in np.arange(-0.5 * size + rng.uniform(0, min(pitch, size)), 0.6 * size, pitch):
            line = _ruled(rng, size, bearing + turn, offset)
            widths = width * np.exp(uneven * wave(rng, len(line), 2))
            if snapped:  # a chalked string leaves a broken, spattered line
                widths *= np.clip(0.8 + 0.6 * wave(rng, len(line), 0.6) + 0.4 * wave(rng, len(line), 8), 0, 2)
                line = line + rng.normal(0, 0.3, line.shape)
            stroke(picture.shape, line, widths).tint(picture, colour)
            lines.append(line)
    return lined(picture.shape, lines, int(width) + 2)


def board_grain(rng: Generator, picture: np.ndarray) -> None:
    """The print of timber, brush marks and runs of dirt."""

    def streaks(shape: tuple[int, int]) -> np.ndarray:
        fine, long = log_uniform(rng, 1.3, 6), log_uniform(rng, 12, 200)
        return field(rng, shape, fine, long) + rng.uniform(0, 1.5) * field(rng, shape, 5 * fine, 2 * long)

    grain = _turned(rng, streaks, len(picture))
    if rng.random() < 0.4:
        grain = np.clip(grain - 0.5, 0, 1) * 2
    where = np.clip(field(rng, picture.shape, 80) + rng.uniform(0, 1.5), 0, 1)
    tint(picture, grain * where, 1 - log_uniform(rng, 0.015, 0.13))


def pores(rng: Generator, picture: np.ndarray) -> None:
    """Voids, and the dots of speckle paint."""
    count = int(log_uniform(rng, 2, 250))
    mask = voids(rng, picture.shape, count, log_uniform(rng, 0.4, 10 / count**0.35), rng.uniform(1.2, 4))
    if rng.random() < 0.5:
        tint(picture, np.roll(mask, tuple(rng.integers(-2, 3, 2)), (0, 1)), 1.25)
    tint(picture, mask, rng.uniform(0, 0.5))


def flecks(rng: Generator, picture: np.ndarray) -> None:
    """Sharp-edged patches, from laitance flecks to peeled paint."""
    size, stretch = log_uniform(rng, 4, 90), log_uniform(rng, 1, 3)

    def patches(shape: tuple[int, int]) -> np.ndarray:
        return cv2.resize(fractal(rng, (int(shape[0] / stretch), shape[1]), size, 1.6, 0.6), shape)

    level = _turned(rng, patches, len(picture)) - np.float32(rng.uniform(0.2, 1.8))
    mask = np.clip(level * np.float32(log_uniform(rng, 2, 25)), 0, 1)
    tint(picture, mask, rng.choice([rng.uniform(0.5, 0.92), rng.uniform(1.1, 1.5)], p=[0.75, 0.25]))
    if size > 25 and rng.random() < 0.3:
        shade_rim(rng, picture, mask, rng.uniform(0.5, 1.5), rng.uniform(0.1, 0.4))


def stains(rng: Generator, picture: np.ndarray) -> None:
    level = fractal(rng, picture.shape, log_uniform(rng, 20, 150), 2, rng.uniform(0.5, 0.9))
    colour = RUST if rng.random() < 0.25 else rng.uniform(0.35, 1.3) * np.exp(0.05 * rng.standard_normal(3))
    tint(picture, np.clip(level * np.float32(rng.uniform(0.4, 2)), 0, 1), colour)


def drips(rng: Generator, picture: np.ndarray) -> None:
    bearing = _bearing(rng)
    for _ in range(rng.integers(1, 4)):
        line = _ruled(rng, len(picture), bearing)[rng.integers(0, 60) :]
        line = line + polyline.normals(line) * (rng.uniform(0, 2) * wave(rng, len(line), 9))[:, None]
        mask = blurred(lined(picture.shape, [line], int(log_uniform(rng, 2, 14))), rng.uniform(0.8, 3))
        tint(picture, mask, rng.uniform(0.6, 0.95) * RUST ** rng.uniform(0, 0.6))


def aggregate(rng: Generator, picture: np.ndarray) -> None:
    """Coarse render and exposed stones, whose shadows make short dark worms."""
    height = fractal(rng, picture.shape, log_uniform(rng, 2.5, 16), 1.5, rng.uniform(0.3, 0.9))
    style = rng.integers(3)
    if style == 0:
        height = cv2.Sobel(height, -1, 1, 0) + np.float32(rng.normal()) * cv2.Sobel(height, -1, 0, 1)
    elif style == 1:
        height = np.minimum(np.abs(height), 0.8) + 0.3 * field(rng, picture.shape, 4)
    shade = (height - height.mean()) / height.std() * np.float32(log_uniform(rng, 0.03, 0.3))
    tint(picture, np.exp(shade) - 1, 2.0)


def scratches(rng: Generator, picture: np.ndarray) -> None:
    for _ in range(rng.integers(1, 8)):
        count = int(log_uniform(rng, 8, 160))
        angle = rng.uniform(0, 7) + np.arange(count) * rng.normal(0, 0.004)
        line = rng.uniform(0, len(picture), 2) + np.cumsum(np.column_stack([np.cos(angle), np.sin(angle)]), axis=0)
        factor = rng.choice([rng.uniform(0.5, 0.9), rng.uniform(1.1, 1.6)])
        stroke(picture.shape, line, log_uniform(rng, 0.4, 2) * np.exp(0.3 * wave(rng, count, 4))).tint(picture, factor)


def _scribble(rng: Generator, start: np.ndarray, height: float) -> np.ndarray:
    count = int(rng.integers(20, 70))
    angle = rng.uniform(0, 7) + np.cumsum(rng.uniform(0.05, 0.3) * wave(rng, count, 4) + rng.normal(0, 0.08))
    angle += np.cumsum(rng.random(count) < 0.03) * rng.uniform(1.8, 2.8)
    return start + np.cumsum(np.column_stack([np.cos(angle), np.sin(angle)]), axis=0) * height / 22


def writing(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Numbers, words and scribbles."""
    height, at = log_uniform(rng, 9, 130), rng.uniform(-0.1, 0.9, 2) * len(picture)
    if rng.random() < 0.7:
        glyphs = turned(handwriting(rng, load_note(rng), height), rng.normal(0, 0.5), at)
    else:
        glyphs = [_scribble(rng, at + np.array([0.8 * height * i, 0]), height) for i in range(rng.integers(1, 5))]
    mask = lined(picture.shape, glyphs, int(rng.integers(1, int(2 + height / 14))))
    colour = ink(rng) if rng.random() < 0.5 else np.full(3, rng.uniform(0.1, 0.7))
    tint(picture, mask * np.clip(1 + rng.uniform(0, 0.4) * field(rng, mask.shape, 2), 0, 1), colour)
    return mask


def graffiti(rng: Generator, picture: np.ndarray) -> None:
    line = _scribble(rng, rng.uniform(0, len(picture), 2), log_uniform(rng, 60, 300))
    thickness = log_uniform(rng, 3, 40)
    mask = blurred(lined(picture.shape, [polyline.smooth(line, 1)], int(thickness)), thickness * rng.uniform(0.1, 0.4))
    worn = 1 + rng.uniform(0, 0.7) * fractal(rng, picture.shape, 12, 1.5, 0.9)
    coat(picture, np.clip(mask * worn * rng.uniform(0.4, 1.2), 0, 1).astype(np.float32), any_colour(rng) * 0.6)


def cables(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Smooth lines of even thickness, with their shadows."""
    size, mask = len(picture), np.zeros(picture.shape[:2], np.float32)
    for _ in range(rng.integers(1, 3)):
        colour = rng.choice([any_colour(rng), 0.7 * ink(rng), np.full(3, rng.uniform(0.02, 0.25))])
        thickness = log_uniform(rng, 1, 12)
        line = hanging_wire(rng, np.zeros(2), rng.uniform(0, 7), 3 * size, log_uniform(rng, 0.08, 0.8))[::2]
        line += rng.uniform(0, size, 2) - line[len(line) // 2]
        if rng.random() < 0.7:
            shadow = lined(picture.shape, [line + rng.normal(0, 4, 2)], int(thickness) + 1)
            tint(picture, blurred(shadow, rng.uniform(0.8, 4)), rng.uniform(0.55, 0.9))
        stroke(picture.shape, line, thickness).coat(picture, colour)
        if thickness > 2.5 and rng.random() < 0.7:
            shine = line + polyline.normals(line) * thickness * rng.uniform(-0.25, 0.25)
            stroke(picture.shape, shine, thickness / 4).coat(picture, colour + rng.uniform(0, 0.35))
        mask = np.maximum(mask, lined(picture.shape, [line], int(thickness) + 1))
    return mask


def shadows(rng: Generator, picture: np.ndarray) -> None:
    size = len(picture)
    if rng.random() < 0.5:
        outline = rng.uniform(-size, 2 * size, (3, 2))
    else:
        outline = blob(rng, rng.uniform(0, size, 2), (rng.uniform(20, size), rng.uniform(20, size)), 0.3)
    tint(picture, blurred(filled(picture.shape, outline), log_uniform(rng, 0.5, 5)), rng.uniform(0.3, 0.85))


def tie_hole(rng: Generator, picture: np.ndarray) -> np.ndarray:
    angle = np.linspace(0, 2 * np.pi, 80)
    radius = log_uniform(rng, 4, 50) * (1 + rng.uniform(0, 0.04) * wave(rng, 80, 2))
    ring = rng.uniform(0, len(picture), 2) + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    mask = filled(picture.shape, ring)
    tint(picture, mask, rng.uniform(0.3, 1.1))
    shade_rim(rng, picture, mask, radius.mean() * rng.uniform(0.05, 0.6), rng.uniform(0.2, 0.8))
    stroke(picture.shape, ring, rng.uniform(0.1, 2) * np.exp(0.5 * wave(rng, 80, 3))).tint(picture, 0.3)
    return mask


def fittings(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Plates, gauges, pipes, windows and stickers."""
    size, bearing = len(picture), _bearing(rng)
    axes = np.array([[np.cos(bearing), np.sin(bearing)], [-np.sin(bearing), np.cos(bearing)]])
    box = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    half, centre = np.array([log_uniform(rng, 6, 70), log_uniform(rng, 10, 250)]), rng.uniform(0, size, 2)
    mask = filled(picture.shape, centre + (box * half) @ axes)
    shadow = np.roll(mask, tuple(rng.integers(-4, 5, 2)), (0, 1))
    tint(picture, blurred(shadow, rng.uniform(0.5, 3)), rng.uniform(0.15, 0.9))
    face = cv2.merge([np.exp(0.15 * field(rng, mask.shape, 60))] * 3) * any_colour(rng).astype(np.float32)
    for _ in range(rng.integers(0, 7)):
        part = (box * half * rng.uniform(0.02, 1, 2) + half * rng.uniform(-0.7, 0.7, 2)) @ axes
        coat(face, filled(picture.shape, centre + part), any_colour(rng))
    for detail in (ruled_lines, writing, stains):
        if rng.random() < 0.25:
            detail(rng, face)
    coat(picture, mask, face)
    return mask


def surroundings(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """What lies beyond a wall's edge: darkness, foliage, or a jumble of things."""
    size = len(picture)
    edge = _ruled(rng, size, _bearing(rng))
    normal = polyline.normals(edge)
    edge = edge + normal * (log_uniform(rng, 0.1, 3) * wave(rng, len(edge), 3))[:, None]
    mask = filled(picture.shape, np.vstack([edge, edge[[-1, 0]] + 3 * size * normal[0]]))
    scene = np.empty((size, size, 3), np.uint8)
    scene[:] = 255 * any_colour(rng)
    palette = [255 * any_colour(rng) for _ in range(4)]
    reach, leafy = log_uniform(rng, 4, 60), rng.random() < 0.5
    for _ in range(0 if rng.random() < 0.25 else int(min(250, 4000 / reach))):
        colour = (palette[rng.integers(4)] * rng.uniform(0.4, 1.3)).tolist()
        corners = rng.uniform(0, size, 2) + rng.normal(0, reach, (3, 2))
        if leafy:
            cv2.fillPoly(scene, [corners.astype(np.int32)], colour, cv2.LINE_AA)
        else:
            cv2.polylines(scene, [corners.astype(np.int32)], False, colour, int(rng.integers(1, 8)), cv2.LINE_AA)
    coat(picture, mask, blurred(scene.astype(np.float32) / 255, log_uniform(rng, 0.4, 3)))
    return mask


# Each with the share of pictures that get it. Marks lie under cracks; objects hide them, and return where.
BLEMISHES: list[tuple[Callable[[Generator, np.ndarray], None], float]] = [
    (aggregate, 0.2),
    (board_grain, 0.3),
    (stains, 0.25),
    (flecks, 0.3),
    (drips, 0.12),
    (pores, 0.45),
    (scratches, 0.15),
    (graffiti, 0.1),
    (shadows, 0.1),
]
NAMED_MARKS = [
    (form_lines, 0.45, "ruled"),
    (ruled_lines, 0.12, "ruled"),
    (writing, 0.15, "writing"),
    (cables, 0.08, "wire"),
]
OBJECTS: list[tuple[Callable[[Generator, np.ndarray], np.ndarray], float]] = [
    (tie_hole, 0.06),
    (fittings, 0.12),
    (surroundings, 0.06),
]


def add_marks(rng: Generator, picture: np.ndarray, amount: float) -> list[tuple[str, np.ndarray]]:
    """Returns the name and mask of each mark that the crack network learns to name."""
    for blemish, share in BLEMISHES:
        if rng.random() < share * amount:
            blemish(rng, picture)
    return [(name, draw(rng, picture)) for draw, share, name in NAMED_MARKS if rng.random() < share * amount]


def add_objects(rng: Generator, picture: np.ndarray, amount: float) -> np.ndarray:
    """Returns how much of each pixel is now hidden."""
    hidden = np.zeros(picture.shape[:2], np.float32)
    for draw, share in OBJECTS:
        if rng.random() < share * amount:
            hidden = np.maximum(hidden, draw(rng, picture))
    return hidden
