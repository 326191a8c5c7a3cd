"""Maps of how likely each pixel is to be crack, pen line or spall."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely

from cracktrace.detect.features import CRACK_WINDOW_PX, SPALL_WINDOW_PX
from cracktrace.detect.network import TILE_PX, Network, Wanted, running_file
from cracktrace.photo.sampling import halve, to_grey

CRACK_MARGIN_PX = 96
SPALL_MARGIN_PX = 192
VIEW_BUDGET_PX = 2_400_000  # a picture is seen turned and mirrored as often as fits in this many pixels
SMALLEST_LEVEL_PX, SMALLEST_SPALL_LEVEL_PX = 48, 88
DARK_RANGE = (0.03, 0.12)
FINE_ALONE, COARSE_ALONE = 0.66, 1.0  # the share of its probability that a line keeps if only one size shows it


@dataclass
class Evidence:
    """Probabilities from 0 to 255."""

    crack: np.ndarray  # on the crack's centre line
    pen: np.ndarray  # on a coloured line that follows a crack; a single pixel if there is none
    spall: np.ndarray  # on the photo reduced by `spall_factor`
    spall_factor: int


def _views(rgb: np.ndarray) -> int:
    return next((views for views in (8, 4, 2) if views * rgb.shape[0] * rgb.shape[1] <= VIEW_BUDGET_PX), 1)


def _doubled(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(image, None, fx=2, fy=2, interpolation=cv2.INTER_LINEAR)[: shape[0], : shape[1]]


def _touching(region_px: shapely.Geometry | None, factor: int) -> Wanted | None:
    if region_px is None:
        return None
    return lambda *box: bool(region_px.intersects(shapely.box(*(factor * side for side in box))))


def _is_dark(rgb: np.ndarray) -> np.ndarray:
    """From 0 to 255 as a pixel goes from slightly to clearly darker than the wall around it."""
    grey = to_grey(rgb)
    passed = cv2.divide(cv2.GaussianBlur(grey, (3, 3), 0), cv2.max(cv2.blur(grey, (31, 31)), 1), scale=200)
    return cv2.LUT(
        cv2.erode(passed, np.ones((3, 3))), np.interp(1 - np.arange(256) / 200, DARK_RANGE, (0, 255)).astype(np.uint8)
    )


def fuse_cracks(levels: list[np.ndarray], darkness: list[np.ndarray]) -> np.ndarray:
    """Combine the crack maps of the full, half and quarter size photo.

    The finest map that sees a crack says where it is, since a coarse one merges neighbours. A coarser one, which sees
    more of the surroundings, says how far to believe it, and adds the cracks that are too wide for the finer.
    Those must be dark: `darkness` has that for each map but the first.
    """
    fused = levels[-1]
    for fine, dark in zip(levels[-2::-1], darkness[::-1], strict=True):
        # In place where possible: at 100 megapixels each copy is 100 MB.
        wide = _doubled(cv2.multiply(fused, dark, scale=COARSE_ALONE / 255), fine.shape)
        spare = cv2.dilate(fine, np.ones((7, 7)))
        wide = cv2.multiply(wide, cv2.bitwise_not(spare, spare), spare, scale=1 / 255)
        belief = cv2.convertScaleAbs(cv2.dilate(fused, np.ones((3, 3))), alpha=1 - FINE_ALONE, beta=255 * FINE_ALONE)
        fused = cv2.max(cv2.multiply(fine, _doubled(belief, fine.shape), scale=1 / 255), wide, wide)
    return fused


def find_evidence(
    rgb: np.ndarray, model: Path | None = None, region_px: shapely.Geometry | None = None, tile_px: int = TILE_PX
) -> Evidence:
    """Tiles that do not touch `region_px` may be left at zero."""
    pyramid = [rgb]
    while len(pyramid) < 7 and min(pyramid[-1].shape[:2]) >= 2 * SMALLEST_LEVEL_PX:
        pyramid.append(halve(pyramid[-1]))

    def look(network: Network, level: int) -> list[np.ndarray]:
        picture = pyramid[level]
        return network.chances(picture, _views(pyramid[max(0, level - 1)]), _touching(region_px, 2**level), tile_px)

    cracks = Network(running_file("cracks", model), CRACK_WINDOW_PX, CRACK_MARGIN_PX)
    levels = [look(cracks, level) for level in range(min(3, len(pyramid)))]

    spalls = Network(running_file("spalls", model), SPALL_WINDOW_PX, SPALL_MARGIN_PX)
    coarsest = sum(min(picture.shape[:2]) >= SMALLEST_SPALL_LEVEL_PX for picture in pyramid[1:])
    finest = next(
        level for level, picture in enumerate(pyramid) if max(picture.shape[:2]) <= 800 or level >= min(2, coarsest)
    )
    spall, count = None, 0
    for level in range(min(coarsest, finest + 2), finest - 1, -1):
        chance, count = look(spalls, level)[0], count + 1
        spall = (
            chance
            if spall is None
            else cv2.addWeighted(chance, 1 / count, _doubled(spall, chance.shape), 1 - 1 / count, 0)
        )
    assert spall is not None
    darkness = [_is_dark(picture) for picture in pyramid[1 : len(levels)]]
    crack = fuse_cracks([level.pop(0) for level in levels], darkness)
    marked = any(cv2.minMaxLoc(level[0])[1] > 100 for level in levels)
    pen = fuse_cracks([level[0] for level in levels], darkness) if marked else np.zeros((1, 1), np.uint8)
    return Evidence(crack, pen, spall, 2**finest)
