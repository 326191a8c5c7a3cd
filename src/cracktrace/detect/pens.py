"""Tell which marker drew a line."""

import cv2
import numpy as np

from cracktrace.photo.sampling import across, sample

PenColours = dict[str, tuple[int, int, int]]  # by loading direction
WIDEST_HUE_DEG = 40
FAINTEST_TINT = 0.05  # the difference between the channels' absorption; a crack's is near zero
SURE_TINT, FALSE_TINT = 0.11, 0.04
BLACK_SPREAD = 60  # a pen colour whose channels are this close is black


def _tint(absorbed: np.ndarray) -> np.ndarray:
    """Absorption less its grey part. Its direction is the hue, whatever the line's width or the light."""
    return absorbed - absorbed.mean(axis=-1, keepdims=True)


def black_pen(colours: PenColours) -> str | None:
    return next((name for name, colour in colours.items() if np.ptp(colour) < BLACK_SPREAD), None)


def _hues(colours: PenColours) -> np.ndarray:
    hues = _tint(1 - np.array(list(colours.values()), float) / 255)
    return hues / np.maximum(np.linalg.norm(hues, axis=1, keepdims=True), 1e-9)


def ink_chance(rgb: np.ndarray, colours: PenColours) -> np.ndarray:
    """From 0 to 255: how clearly each pixel is part of a thin mark in one of the pens' hues."""
    wall = cv2.resize(cv2.medianBlur(np.ascontiguousarray(rgb[::4, ::4]), 7), rgb.shape[1::-1])
    passed = cv2.divide(rgb, cv2.max(wall, (50, 50, 50, 0)), scale=128)  # 128 where nothing is absorbed
    chance = np.zeros(rgb.shape[:2], np.uint8)
    for hue, colour in zip(_hues(colours), colours.values(), strict=True):
        if np.ptp(colour) >= BLACK_SPREAD:
            # Black ink and shadows look faintly tinted on a tinted wall, so a share of the darkness is taken off.
            weights = np.r_[FALSE_TINT - hue, -3 * 128 * FALSE_TINT]
            chance = cv2.max(chance, cv2.transform(passed, weights[None] * 2 / SURE_TINT))
    darker = cv2.transform(passed, np.array([[-1, -1, -1, 3 * 128]]) * 2 / 3 / SURE_TINT)
    return cv2.min(chance, darker) * (cv2.cvtColor(wall, cv2.COLOR_RGB2GRAY) > 50)


def pen_along(rgb: np.ndarray, line_px: np.ndarray, colours: PenColours) -> np.ndarray:
    """For each vertex, the index in `colours` of the coloured pen that drew it, or -1."""
    values = sample(rgb, across(line_px, np.array([-14.0, -10, -1, 0, 1, 10, 14]))) + 5
    wall = np.median(values[:, [0, 1, 5, 6]], axis=1)
    return pen_of(1 - values[:, 2:5].mean(axis=1) / wall, colours)


def pen_of(absorbed: np.ndarray, colours: PenColours) -> np.ndarray:
    """The same for shares of red, green and blue light that the ink absorbs, of shape (n, 3)."""
    tint, inks = _tint(absorbed), np.array(list(colours.values()), float)
    strength = np.linalg.norm(tint, axis=1)
    likeness = np.where(
        np.ptp(inks, axis=1) < BLACK_SPREAD, -1, tint @ _hues(colours).T / np.maximum(strength, 1e-9)[:, None]
    )
    coloured = (strength > FAINTEST_TINT) & (strength > 0.12 * absorbed.max(axis=1))
    return np.where(coloured & (likeness.max(axis=1) > np.cos(np.radians(WIDEST_HUE_DEG))), likeness.argmax(axis=1), -1)
