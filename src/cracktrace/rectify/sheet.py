"""Place the picture of one cell: a close-up by its outline, or a tracing sheet whichever way round it lies."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.notes import Note
from cracktrace.rectify.cell import CellFinder, CellOutline, best_outline
from cracktrace.rectify.grid import HINT_REMEDY, GridFit, find_grid
from cracktrace.rectify.mapping import Mapping, by_points
from cracktrace.rectify.proportions import stretch

# How far proportions may be from the cell's, as logarithms: those of a scanned page, and of an outline in a photo.
PAGE_TOLERANCE, OUTLINE_TOLERANCE = 0.04, 0.17
NOTED_STRETCH = 0.07  # beyond what perspective explains
NEARLY_SQUARE = 0.12  # then the proportions do not tell whether a sheet lies sideways
CORNERS = np.array([[0.0, 1], [1, 1], [1, 0], [0, 0]])  # clockwise from the top left

Size = tuple[float, float]


def turns_of(size: Size) -> range:
    """Return the ways in which a sheet can lie on a cell. Bit 1 mirrors x, bit 2 mirrors y, and bit 4 swaps them."""
    return range(8 if abs(np.log(size[0] / size[1])) < NEARLY_SQUARE else 4)


def turned(points: np.ndarray, size: Size, turn: int) -> np.ndarray:
    """Return points of a cell, measured from its lower left corner, with the sheet laid another way.

    >>> turned(np.array([[10.0, 20.0]]), (300, 200), 1).tolist()
    [[290.0, 20.0]]
    """
    shares = (points / size)[:, ::-1] if turn & 4 else points / size
    return np.where([turn & 1, turn & 2], 1 - shares, shares) * size


def is_upright(mapping: Mapping, point: np.ndarray) -> bool:
    """Return whether the face's right and up are the picture's, at a point of the face."""
    right, up = mapping.to_photo(point + np.eye(2)) - mapping.to_photo(point[None])
    return bool(right[0] > abs(right[1]) and -up[1] > abs(up[0]))


def _fit(rgb: np.ndarray, outline: CellOutline, corners: np.ndarray, cell: str) -> GridFit:
    size_px, notes = (rgb.shape[1], rgb.shape[0]), []
    if outline.doubtful:
        notes.append(Note("cells_unsure", {"cells": cell}))
    elif abs(np.log(stretch(size_px, corners, outline.corners_px))) > NOTED_STRETCH:
        notes.append(Note("cells_stretched", {"cells": cell}))
    mapping = by_points(size_px, corners, outline.corners_px, "corners")
    return GridFit(mapping, outline.corners_px, outline.line_px, tuple(notes))


def fit_close_up(rgb: np.ndarray, size: Size, cell: str) -> GridFit | None:
    """Return the fit to the cell's outline around the photo's middle. One of its sides may be missing."""
    finder, proportions = CellFinder(rgb), size[0] / size[1]
    outlines = finder.whole()
    outline = best_outline(outlines, [proportions], OUTLINE_TOLERANCE)
    if not outline and all(other.doubtful for other in outlines):  # or else the cell is there, and has other sizes
        outline = best_outline(finder.of_three_sides(proportions), [proportions], OUTLINE_TOLERANCE)
    return _fit(rgb, outline, CORNERS * size, cell) if outline else None


def fit_sheet(rgb: np.ndarray, grey: np.ndarray, size: Size, cell: str, turn: int) -> GridFit:
    """Return the fit to a sheet's drawn frame, else to its edges, else to the page.

    One whose proportions say that it lies sideways is given a quarter turn, and then any is laid as `turn` says.
    """
    (rows, columns), proportions = grey.shape, size[0] / size[1]
    either_way = [proportions, 1 / proportions]

    def corners_for(outline: CellOutline) -> np.ndarray:
        is_sideways = np.log(outline.proportions) * np.log(proportions) < -((PAGE_TOLERANCE / 2) ** 2)
        return turned(np.roll(CORNERS, int(is_sideways), axis=0) * size, size, turn)

    for width, height in (size, size[::-1]):
        with suppress(InputError):
            fit = find_grid(grey, Grid((width,), (height,)))
            frame = CellOutline(fit.mapping.to_photo(CORNERS * (width, height)), 1, fit.line_px)
            return replace(fit, mapping=by_points((columns, rows), corners_for(frame), frame.corners_px, "grid"))
    page = CellOutline(np.array([[0, 0], [columns, 0], [columns, rows], [0, rows]]) - 0.5, 1, 0)
    fits_page, outlines = best_outline([page], either_way, PAGE_TOLERANCE), CellFinder(rgb).whole()
    outlines = [outline for outline in outlines if not (fits_page and outline.doubtful)]
    if outline := best_outline(outlines, either_way, OUTLINE_TOLERANCE):
        return _fit(rgb, outline, corners_for(outline), cell)
    if not fits_page:
        raise InputError(
            "neither the page, nor a frame or a sheet's edges in it, has the cell's proportions. "
            f"Check the sizes. {HINT_REMEDY}"
        )
    return GridFit(by_points((columns, rows), corners_for(page), page.corners_px, "page"), np.empty((0, 2)), 0.0)
