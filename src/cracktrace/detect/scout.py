"""Choose the cells of a picture that are worth the crack network's time. Most of a wall is bare."""

import cv2
import numpy as np

from cracktrace.detect.features import SCOUT_STEP_PX, STRIDE_PX

# A place is worth a look from these probabilities, of 255: the scout's of a line and of clutter, and a coarser size's.
LINE, CLUTTER, SHOWN = 50, 128, 100
# A cell is chosen if its middle is this near a line that the scout is sure of, or this near any other such place.
SURE, SURE_REACH_PX, DOUBTFUL_REACH_PX = 200, 16, 32
# A rough wall is unlike the bare one that stands in for the other cells, and little would be saved on it.
CROWDED, CROWD_CELLS = 0.36, 17  # so all are chosen where this share of so many by so many is


def _grown(places: np.ndarray, reach_px: int) -> np.ndarray:
    return cv2.dilate(places.view(np.uint8), np.ones((2 * reach_px // SCOUT_STEP_PX + 1,) * 2)).view(bool)


def chosen_cells(chances: np.ndarray, shown: np.ndarray | None) -> np.ndarray:
    """Return a mask of cells, from the scout's probabilities and the cells in which a coarser size shows a line."""
    middles = (slice(1, None, STRIDE_PX // SCOUT_STEP_PX),) * 2
    places = (chances[..., 0] > LINE) | (chances[..., 1] > CLUTTER)
    if shown is not None:
        places[middles] |= shown
    doubtful = places & ~_grown(chances[..., 0] > SURE, SCOUT_STEP_PX)
    chosen = (_grown(places, SURE_REACH_PX) | _grown(doubtful, DOUBTFUL_REACH_PX))[middles]
    return chosen | (cv2.blur(chosen * np.uint8(255), (CROWD_CELLS, CROWD_CELLS)) > 255 * CROWDED)


def cells_with_lines(halved: list[np.ndarray]) -> np.ndarray:
    """Return a mask of the cells in which planes of half the size show a line."""
    side, (rows, columns) = STRIDE_PX // 2, halved[0].shape
    tops = range(0, rows, side)
    highest = [np.max([plane[top : top + side].max(axis=0) for plane in halved], axis=0) for top in tops]
    return np.maximum.reduceat(highest, np.arange(0, columns, side), axis=1) > SHOWN
