"""Where a surface has changed since before loading."""

import cv2
import numpy as np

WINDOW_PX = 9
CHANGED, CLIPPED = 2.6, 6  # in usual differences: the mean over a changed patch, and the most that one pixel counts
SAME_PIECE = 0.5  # a correlation above this is the same surface, however it is lit


def changed(before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """A mask of the patches that differ between two rectified grey pictures. Thin lines and shadows do not count."""
    logs = [np.log(cv2.medianBlur(picture, 3).astype(np.float32) + 10) for picture in (before, now)]
    old, new = (light - cv2.GaussianBlur(light, (0, 0), 3) for light in logs)

    def local(values: np.ndarray) -> np.ndarray:
        return cv2.blur(values, (WINDOW_PX, WINDOW_PX))

    # The local mean of absolute values, where a variance would be ruled by the one crack in the window.
    difference = cv2.medianBlur(np.abs(new - old), 5)
    usual = float(np.median(difference)) + 1e-3
    likeness = local(old * new) / np.sqrt(np.maximum(local(old * old) * local(new * new), 0) + 1e-10)
    mask = ((local(np.minimum(difference, CLIPPED * usual)) > CHANGED * usual) & (likeness < SAME_PIECE)).astype(
        np.uint8
    )
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (WINDOW_PX, WINDOW_PX))
    return cv2.morphologyEx(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, disc), cv2.MORPH_OPEN, disc) > 0
