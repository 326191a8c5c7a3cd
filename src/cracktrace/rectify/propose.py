"""Propose a grid from the lines that lie between a face's four corners, before any size is known."""

from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace.photo.sampling import enlarged, reduce_to, within
from cracktrace.rectify.mapping import by_corners, by_points, project, shift
from cracktrace.rectify.rulings import Ruling, crossing, level_rulings

FACE_PX, MARGIN_PX = 1500, 24
ACROSS = 0.5  # a grid line runs over at least this share of the face
SAME_LINE, SAME_SIZE = 0.25, 0.12  # as shares of the usual cell
AT_BORDER = 0.015  # of the photo's side: a side this close to the border is where the face leaves the photo


@dataclass(frozen=True)
class ProposedGrid:
    columns: list[float]  # from the left, as shares of the usual cell's width
    rows: list[float]  # from the bottom, likewise
    hint: list[tuple[tuple[int, int], tuple[float, float]]]  # four crossings, each with its pixel


def _usual(gaps: np.ndarray) -> float:
    """Return the size that most of the length is made of."""
    alike = np.abs(gaps[:, None] / gaps - 1) < SAME_SIZE
    return float(np.median(gaps[alike[:, (gaps @ alike).argmax()]]))


def _lines(picture: np.ndarray, is_cut: tuple[bool, bool]) -> tuple[list[Ruling], list[bool]]:
    """Return a face's level lines from the top, and which are drawn. Its sides count unless the photo cuts there."""
    (rows, columns), middle = picture.shape, picture.shape[1] / 2
    first, last = (1.25 * MARGIN_PX * cut for cut in is_cut)  # beyond a cut, the photo's border is drawn out into lines
    found = [line for line in level_rulings(picture) if line.stop - line.start > ACROSS * (columns - 2 * MARGIN_PX)]
    found = sorted(
        (line for line in found if first < line.at(middle) < rows - last), key=lambda line: line.start - line.stop
    )
    places = np.sort([MARGIN_PX, *(line.at(middle) for line in found), rows - MARGIN_PX])
    near, kept = SAME_LINE * _usual(np.maximum(np.diff(places), 1)), list[tuple[Ruling, bool]]()
    sides = [
        Ruling(np.array([at]), 0, columns)
        for at, cut in zip((MARGIN_PX, rows - MARGIN_PX), is_cut, strict=True)
        if not cut
    ]
    for line in found + sides:
        if all(abs(line.at(middle) - other.at(middle)) > near for other, _ in kept):
            kept.append((line, line not in sides))
    if len(kept) < 2:
        kept = [(Ruling(np.array([at]), 0, columns), False) for at in (MARGIN_PX, rows - MARGIN_PX)]
    kept.sort(key=lambda pair: pair[0].at(middle))
    return [line for line, _ in kept], [drawn for _, drawn in kept]


def _cells(places: np.ndarray, anchors: tuple[int, int], goes_on: tuple[bool, bool]) -> tuple[list[float], list[int]]:
    """Return the cells between lines as shares of the usual one, and the numbers of the two anchoring lines.

    In a mostly even grid, a line that was missed is put in, and a cable that splits a cell is taken out.
    """
    gaps = np.diff(places) / _usual(np.diff(places))
    even = len(gaps) > 3 and np.mean(np.abs(gaps - 1) < SAME_SIZE) > 0.5
    cells, numbers, index = [1.0] * goes_on[0], {0: int(goes_on[0])}, 0
    while index < len(gaps):
        split = (
            even and index + 1 < len(gaps) and index + 1 not in anchors and max(gaps[index : index + 2]) < 1 - SAME_SIZE
        )
        taken = 2 if split and abs(gaps[index] + gaps[index + 1] - 1) < SAME_SIZE else 1
        size = float(gaps[index : index + taken].sum())
        count = max(1, round(size)) if even else 1
        cells += [1.0] * count if abs(size - count) < SAME_SIZE * np.sqrt(count) else [round(size, 3)]
        index += taken
        numbers[index] = len(cells)
    return cells + [1.0] * goes_on[1], [numbers[anchor] for anchor in anchors]


def _anchors(usable: np.ndarray, drawn: list[bool]) -> tuple[int, int]:
    """Return the outermost lines to pin the grid by: drawn ones, if there are two."""
    chosen = next(found for mask in (usable & drawn, usable, usable | True) if len(found := np.flatnonzero(mask)) > 1)
    return int(chosen[0]), int(chosen[-1])


def propose_grid(grey: np.ndarray, corners_px: np.ndarray) -> ProposedGrid:
    """Return the grid inside four corners. With no lines there, it is one cell."""
    size_px, square = (grey.shape[1], grey.shape[0]), np.array([[0.0, 1], [1, 1], [1, 0], [0, 0]])
    unit = by_corners(size_px, corners_px, (1, 1))
    corners = unit.to_photo(square)  # clockwise from the top left
    sides = np.hypot(*(np.roll(corners, -1, axis=0) - corners).T)
    width, height = (sides[:2] + sides[2:]) / 2 * min(1.0, 2 * FACE_PX / (sides[:2] + sides[2:]).max())
    small, factor = reduce_to(grey, round(max(size_px) * 2 * FACE_PX / sides.max()))
    to_photo = (
        unit.homography @ np.array([[1 / width, 0, 0], [0, -1 / height, 1], [0, 0, 1]]) @ shift(-MARGIN_PX, -MARGIN_PX)
    )
    to_small = np.diag([1 / factor, 1 / factor, 1]) @ shift(*enlarged(np.zeros(2), 1 / factor) * factor) @ to_photo
    flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, (round(width) + 2 * MARGIN_PX, round(height) + 2 * MARGIN_PX)
    face = cv2.warpPerspective(small, to_small, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    at_border = np.hstack([corners < AT_BORDER * np.array(size_px), corners > (1 - AT_BORDER) * np.array(size_px)])
    top, right, bottom, left = (at_border & np.roll(at_border, -1, axis=0)).any(axis=1).tolist()
    (levels, drawn_levels), (uprights, drawn_uprights) = (
        _lines(face, (top, bottom)),
        _lines(face.T.copy(), (left, right)),
    )
    levels, drawn_levels = levels[::-1], drawn_levels[::-1]
    points = project(to_photo, np.array([[crossing(level, upright) for level in levels] for upright in uprights]))
    i = _anchors(np.ones(len(uprights), bool), drawn_uprights)
    j = _anchors(np.logical_and(*within(grey.shape, points[list(i)], 5)), drawn_levels)
    pins = points[[i[0], i[1], i[1], i[0]], [j[1], j[1], j[0], j[0]]]
    places = by_points(size_px, square, pins, "grid").to_face(points)
    columns, across = _cells(
        np.median(places[..., 0], axis=1), i, (left and drawn_uprights[0], right and drawn_uprights[-1])
    )
    rows, up = _cells(np.median(places[..., 1], axis=0), j, (bottom and drawn_levels[0], top and drawn_levels[-1]))
    crossings = [(across[0], up[1]), (across[1], up[1]), (across[1], up[0]), (across[0], up[0])]
    return ProposedGrid(
        columns, rows, [(at, (x, y)) for at, (x, y) in zip(crossings, pins.round(1).tolist(), strict=True)]
    )
