"""Planes of how likely each pixel is to lie on a crack, a pen line, or a line that only looks like one."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely

from cracktrace.detect.features import CLUTTER_KINDS
from cracktrace.detect.network import running_file, scout_file
from cracktrace.detect.plane import Plane
from cracktrace.detect.scout import cells_with_lines
from cracktrace.detect.tiles import TILE_PX, TiledNetwork, Wanted
from cracktrace.photo.bands import Band, bands
from cracktrace.photo.sampling import halve, to_grey
from cracktrace.work.memory import give_back_memory
from cracktrace.work.threads import in_threads

LEVELS = 4  # the network knows cracks up to about 20 px wide, so an eighth of the size shows those of 100 px
CLUTTER_LEVELS = 2  # writing and wires are looked for at full and at half size
FINE_ALONE = 0.9  # the share of its probability that a line keeps if the next coarser size does not show it
WALL_WINDOW_PX = 31  # the wall around a wide crack, on the level that shows it
DARK_RANGE = (0.03, 0.12)  # a wide crack counts from the first of these shares darker than the wall, fully at the last
SOLID_PX, SOLID_SHARE = 48, 0.85  # a square under this share of the wall's brightness lies inside a wide crack
SAME_LINE_PX = 7  # a coarser level adds nothing this close to a line that a finer one shows
BLURRED_ODDS = 3  # a blurred crack looks half like a wire, which keeps the coarser out only beyond these odds
SHOWN = (120, 220)  # of 255: a finer line keeps the coarser out from the first of these, and wholly from the second
_TAKEN = np.interp(np.arange(256), SHOWN, (0, 255)).astype(np.uint8)


@dataclass(frozen=True)
class LineEvidence:
    """`crack` and `pen` mark centre lines; the others mark whole strokes."""

    crack: Plane
    pen: Plane
    writing: Plane
    wire: Plane
    ruled: Plane  # grid lines, joints and form lines


def _doubled(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(image, None, fx=2, fy=2, interpolation=cv2.INTER_LINEAR)[: shape[0], : shape[1]]


def _touching(region_px: shapely.Geometry | None, factor: int) -> Wanted | None:
    if region_px is None:
        return None
    return lambda *box: bool(region_px.intersects(shapely.box(*(factor * side for side in box))))


def _darkness(grey: np.ndarray) -> np.ndarray:
    """Return from 0 to 255 as a pixel goes from slightly to clearly darker than the wall around it."""
    wall_level = 200
    wall = cv2.max(cv2.blur(grey, (WALL_WINDOW_PX, WALL_WINDOW_PX)), 1)
    passed = cv2.erode(cv2.divide(cv2.GaussianBlur(grey, (3, 3), 0), wall, scale=wall_level), np.ones((3, 3)))
    return cv2.LUT(passed, np.interp(1 - np.arange(256) / wall_level, DARK_RANGE, (0, 255)).astype(np.uint8))


def _inside_wide(grey: np.ndarray, wall: np.ndarray, crack: np.ndarray, factor: int) -> np.ndarray:
    """Return 255 inside the wide cracks of a picture reduced by `factor`: near a crack, and broadly under `wall`."""
    size, inside = SOLID_PX // factor | 1, cv2.resize(wall, grey.shape[::-1])
    cv2.compare(cv2.dilate(grey, np.ones((size, size))), inside, cv2.CMP_LT, inside)
    if cv2.countNonZero(inside):
        near = cv2.dilate(cv2.compare(crack, 128, cv2.CMP_GT), np.ones((2 * size + 1,) * 2))
        cv2.min(cv2.dilate(inside, np.ones((size + 4, size + 4))), near, inside)
    return inside


def fuse_levels(
    fine: list[np.ndarray], coarse: list[np.ndarray], grey: np.ndarray, inside: np.ndarray
) -> list[np.ndarray]:
    """Return the crack and pen planes of one size, joined with those of half that size.

    The finer size says where a line is, since the coarser merges neighbours, and whether it is ink. The coarser, which
    sees more of the surroundings, says how far to believe it, and adds the dark lines that are too wide for the finer.
    What the finer sees `inside` the widest is only their rough floor.
    `grey` is of the coarser size. `fine` has the planes of clutter too, and is overwritten,
    since at 100 megapixels each copy is 100 MB.
    """
    free = np.empty_like(grey)

    def find_room(band: Band) -> None:
        taken = cv2.max(fine[0][band.with_margins(2)], fine[1][band.with_margins(2)])
        taken = cv2.LUT(shown := halve(cv2.dilate(taken, np.ones((SAME_LINE_PX, SAME_LINE_PX)))), _TAKEN)
        for wire in fine[3:4]:  # but not writing, which is what a wide crack looks like from close by
            near_wire = cv2.dilate(wire[band.with_margins()], np.ones((3, 3)))
            taken = cv2.max(taken, cv2.addWeighted(near_wire, 1, shown, -BLURRED_ODDS, 0))
        room = cv2.multiply(cv2.bitwise_not(taken), _darkness(grey[band.with_margins()]), scale=1 / 255)
        free[band.own()] = cv2.max(room[band.inner()], inside[band.own()])

    def join(band: Band) -> None:
        rows, shape = band.with_margins(), fine[0][band.with_margins(2)].shape
        either = cv2.dilate(cv2.add(coarse[0][rows], coarse[1][rows]), np.ones((3, 3)))
        belief = cv2.convertScaleAbs(either, alpha=1 - FINE_ALONE, beta=255 * FINE_ALONE)
        belief = _doubled(cv2.subtract(belief, inside[rows]), shape)[band.inner(2)]
        for own, wider in zip(fine[:2], coarse, strict=True):
            added = _doubled(cv2.multiply(wider[rows], free[rows], scale=1 / 255), shape)[band.inner(2)]
            own[band.own(2)] = cv2.max(cv2.multiply(own[band.own(2)], belief, scale=1 / 255), added)

    for work in (find_room, join):
        in_threads(work, bands(len(free), WALL_WINDOW_PX // 2 + 1))
    return fine[:2]


def _with_coarser(clutter: list[np.ndarray], coarser: list[np.ndarray], lines: list[np.ndarray]) -> list[np.ndarray]:
    """Return clutter with that of half the size added, in place.

    At half the size a pen line looks as smooth as a wire, so that counts only where the finer sees no line.
    """

    def add(band: Band) -> None:
        line = cv2.dilate(halve(cv2.add(*(plane[band.with_margins(4)] for plane in lines))), np.ones((3, 3)))
        for own, wider in zip(clutter, coarser, strict=True):
            added = cv2.subtract(_doubled(wider[band.with_margins()], line.shape), line)[band.inner(2)]
            own[band.own(2)] = cv2.max(own[band.own(2)], added)

    in_threads(add, bands(len(coarser[0]), 1) if coarser else [])
    return clutter


def find_lines(
    rgb: np.ndarray,
    model: Path | None = None,
    region_px: shapely.Geometry | None = None,
    tile_px: int = TILE_PX,
    levels: int = LEVELS,
    scouted: bool = False,
) -> LineEvidence:
    """Return the evidence of lines. It depends only on the pixels nearby, whatever the photo's size.

    Tiles that do not touch `region_px` may be left at zero, and if it is `scouted`, so is what looks bare to the scout.
    """
    network, pyramid = TiledNetwork(running_file("cracks", model), scout_file(model) if scouted else None), [rgb]
    while len(pyramid) < levels:
        pyramid.append(halve(pyramid[-1]))
    lines, clutter = list[np.ndarray](), list[np.ndarray]()
    wall = cv2.convertScaleAbs(cv2.blur(to_grey(pyramid[-1]), (WALL_WINDOW_PX,) * 2), alpha=SOLID_SHARE)
    grey = wall  # of the coarser size, once there is one
    for level in reversed(range(levels)):
        shown = cells_with_lines(lines) if lines and scouted else None
        planes = network.chances(pyramid[-1], _touching(region_px, 2**level), tile_px, shown)
        if lines:
            give_back_memory()
            lines = fuse_levels(planes, lines, grey, _inside_wide(grey, wall, lines[0], 2 ** (level + 1)))
        lines = lines or planes[:2]
        clutter = _with_coarser(planes[2:], clutter, lines) if level < CLUTTER_LEVELS else []
        if level:
            grey = to_grey(pyramid.pop())
            give_back_memory()
    named = [Plane(plane, 2) for plane in clutter] or [Plane.blank()] * len(CLUTTER_KINDS)
    return LineEvidence(Plane(lines[0]), Plane(lines[1]), *named)
