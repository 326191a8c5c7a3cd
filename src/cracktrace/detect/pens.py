"""Find coloured ink, and tell which marker drew a line."""

from functools import reduce

import cv2
import numpy as np

from cracktrace.detect.plane import Plane
from cracktrace.errors import InputError
from cracktrace.photo.bands import BAND_ROWS, Band, bands
from cracktrace.photo.sampling import across, halve, reduce_to, sample, sample_roughly
from cracktrace.work.threads import in_threads

PenColours = dict[str, tuple[int, int, int]]  # by loading direction
BLACK_SPREAD = 60  # a pen colour whose channels are this close is black
WIDEST_HUE_DEG = 55  # between a pen as set and as photographed: sky blue still is the blue pen, and green is not
SAME_HUE_DEG = 35  # between a line and the pen as photographed
# A tint is the difference between the channels' absorption. A crack's is near zero.
FAINTEST_TINT, SURE_TINT = 0.035, 0.11
FALSE_TINT = 0.1  # black ink and shadows look tinted on a tinted wall, by up to this share of their darkness
COLOUR_SIZE_PX = 6000  # colour is looked for on the photo reduced to this; JPEG halves it anyway
WALL_STEP = 4  # the wall's colour is a median of every so many pixels
DARKEST_WALL = 50  # grey value; on a darker one, colour is noise
PALEST_WALL = 0.6  # its weakest channel over its strongest; on a more colourful one, any shadow has a tint
MOST_INKED = 0.22  # colour over more than this share of a stretch of wall is a pattern, such as speckle paint
PICK_PX = 6  # how far from a click ink is looked for
FAINTEST_PICKED = 0.1  # the least share of the light that it absorbs
FULL_INK = 0.88  # what a fresh marker absorbs of the colour that it absorbs most
GREY_IN_INK = 0.8  # this share of the grey in a thin line comes from the crack and the JPEG, and not from the pen
FLANKS_PX = (-14.0, -10.0, 10.0, 14.0)  # where the wall beside a line is read


def tint_of(absorbed: np.ndarray) -> np.ndarray:
    """Return absorption less its grey part. Its direction is the hue, whatever the line's width or the light."""
    return absorbed @ (np.eye(3) - 1 / 3)


def tint_strength(absorbed: np.ndarray) -> np.ndarray:
    return np.sqrt(tint_of(absorbed) ** 2 @ np.ones(3))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)


def black_pen(colours: PenColours) -> str | None:
    return next((name for name, colour in colours.items() if np.ptp(colour) < BLACK_SPREAD), None)


def hues_of(colours: PenColours) -> dict[str, np.ndarray]:
    """Return the unit tint of each pen that is not black."""
    coloured = {name: colour for name, colour in colours.items() if np.ptp(colour) >= BLACK_SPREAD}
    return {name: _unit(tint_of(1 - np.array(colour) / 255)) for name, colour in coloured.items()}


def find_ink(rgb: np.ndarray, colours: PenColours) -> Plane:
    """Return how clearly each pixel is part of a thin, dark mark of about one of the pens' hues."""
    small, factor = reduce_to(rgb, COLOUR_SIZE_PX)
    wall = cv2.medianBlur(np.ascontiguousarray(small[::WALL_STEP, ::WALL_STEP]), 7)
    weakest, strongest = (reduce(pick, cv2.split(wall)) for pick in (cv2.min, cv2.max))
    lit = 255 * ((weakest > DARKEST_WALL) & (weakest > PALEST_WALL * strongest)).astype(np.uint8)
    lit, wall, gain = cv2.erode(lit, np.ones((3, 3))), cv2.max(wall, (DARKEST_WALL,) * 3 + (0,)), 2 / SURE_TINT
    tints = [gain * np.r_[FALSE_TINT / 3 - hue, -128 * FALSE_TINT] for hue in hues_of(colours).values()]
    weights, chance = np.array([np.array([-1, -1, -1, 3 * 128]) * gain / 3, *tints]), np.zeros_like(small[..., 0])

    def find(band: Band) -> None:
        own = small[band.own(WALL_STEP)]
        around = cv2.resize(wall[band.with_margins()], None, fx=WALL_STEP, fy=WALL_STEP)[band.inner(WALL_STEP)]
        passed = cv2.divide(own, around[: len(own), : own.shape[1]], scale=128)  # 128 where nothing is absorbed
        darker, *tinted = cv2.split(cv2.transform(passed, weights))
        chance[band.own(WALL_STEP)] = cv2.min(darker, reduce(cv2.max, tinted, 0 * darker))

    in_threads(find, bands(len(wall), 1, BAND_ROWS // WALL_STEP))
    lit[cv2.blur(halve(halve(chance)), (41, 41)) > 255 * MOST_INKED] = 0
    return Plane(cv2.min(chance, cv2.resize(lit, small.shape[1::-1]), chance), factor)


def absorbed_along(rgb: np.ndarray, line_px: np.ndarray, span_px: float = 0.0) -> np.ndarray:
    """Return the share of the wall's red, green and blue light that a line absorbs at each vertex."""
    where = across(line_px, np.array([*FLANKS_PX, -1, 0, 1]) * max(1, span_px / FLANKS_PX[2]))
    a, b, c, d, *core = sample_roughly(rgb, where.swapaxes(0, 1)) + 5
    # The median of the four flanks, without a sort.
    middle_two = np.maximum(np.minimum(a, b), np.minimum(c, d)) + np.minimum(np.maximum(a, b), np.maximum(c, d))
    return 1 - (sum(core) / len(core)) / (middle_two / 2)


def is_coloured(absorbed: np.ndarray) -> np.ndarray:
    return tint_strength(absorbed) > np.maximum(FAINTEST_TINT, FALSE_TINT * reduce(np.maximum, absorbed.T))


def nearest_pen(absorbed: np.ndarray, hues: dict[str, np.ndarray], within_deg: float = WIDEST_HUE_DEG) -> np.ndarray:
    """Return for each row of absorption the name of the pen whose hue is nearest, or "" if none is near."""
    likeness = _unit(tint_of(absorbed)) @ np.reshape([*hues.values()], (-1, 3)).T
    nobody = np.where(is_coloured(absorbed), np.cos(np.radians(within_deg)), np.inf)
    return np.array([*hues, ""])[np.column_stack([likeness, nobody]).argmax(axis=1)]


def learn_hues(absorbed: np.ndarray, colours: PenColours) -> dict[str, np.ndarray]:
    """Return each pen's hue as this photo shows it, from rows of absorption along its ink."""
    hues = hues_of(colours)
    names = nearest_pen(absorbed, hues)
    return {
        name: _unit(np.median(_unit(tint_of(absorbed[names == name])), axis=0)) if name in names else hue
        for name, hue in hues.items()
    }


def ink_at(rgb: np.ndarray, point_px: np.ndarray) -> tuple[int, ...]:
    """Return the colour of the ink near a point, as it would look at full strength on white."""
    steps = np.arange(-4 * PICK_PX, 4 * PICK_PX + 1.0)
    around = sample(rgb, point_px + np.stack(np.meshgrid(steps, steps), axis=-1)) + 5
    near = np.s_[3 * PICK_PX : 5 * PICK_PX + 1]
    absorbed = (1 - around[near, near] / np.percentile(around, 70, axis=(0, 1))).reshape(-1, 3)
    merit = absorbed.max(axis=1) + 4 * tint_strength(absorbed)  # colour wins over a grid line
    ink = absorbed[np.argsort(-merit)[:PICK_PX]].mean(axis=0)
    if ink.max() < FAINTEST_PICKED:
        raise InputError("There is no ink there. Zoom in, and click on a pen's line.")
    pure = ink - GREY_IN_INK * ink.min()
    full = FULL_INK * pure / pure.max() if is_coloured(ink) else np.ones(3)
    return tuple(np.clip(235 * (1 - full), 0, 255).round().astype(int).tolist())
