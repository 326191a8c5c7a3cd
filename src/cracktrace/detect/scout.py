"""Choose the cells of a picture that are worth the crack network's time. Most of a wall is bare."""

import cv2
import numpy as np

from cracktrace.detect.features import SCOUT_STEP_PX, STRIDE_PX

# A place is worth a look from these probabilities, of 255: the scout's of a line and of clutter, and a coarser size's.
LINE, CLUTTER, SHOWN = 50, 128, 100
CONTEXT_PX = 48  # the crack network is given this much around each such place; with 32, lines were lost
# On a rough wall it needs more, and little would be saved: it is given all where this share of so many cells is chosen.
CROWDED, CROWD_CELLS = 0.6, 9


def chosen_cells(chances: np.ndarray, shown: np.ndarray | None) -> np.ndarray:
    """Return a mask of cells, from the scout's probabilities and the cells in which a coarser size shows a line."""
    reach, per_cell = CONTEXT_PX // SCOUT_STEP_PX, STRIDE_PX // SCOUT_STEP_PX
    places = (chances[..., 0] > LINE) | (chances[..., 1] > CLUTTER)
    if shown is not None:
        places[1::per_cell, 1::per_cell] |= shown
    chosen = cv2.dilate(places.view(np.uint8), np.ones((2 * reach + 1,) * 2))[1::per_cell, 1::per_cell]
    return (chosen > 0) | (cv2.blur(255 * chosen, (CROWD_CELLS, CROWD_CELLS)) > 255 * CROWDED)


def cells_with_lines(halved: list[np.ndarray]) -> np.ndarray:
    """Return a mask of the cells in which planes of half the size show a line."""
    side, (rows, columns) = STRIDE_PX // 2, halved[0].shape
    tops = range(0, rows, side)
    highest = [np.max([plane[top : top + side].max(axis=0) for plane in halved], axis=0) for top in tops]
    return np.maximum.reduceat(highest, np.arange(0, columns, side), axis=1) > SHOWN
