"""Tell whether anything has moved between two photos, other than the camera."""

import cv2
import numpy as np
from scipy.spatial import KDTree

from cracktrace.photo.sampling import sample, within
from cracktrace.rectify.features import find_features, locate, match
from cracktrace.rectify.mapping import project

PATCH_PX, REACH_PX, PATCHES_ACROSS = 48, 12, 24
LEAST_LIKENESS, FEWEST_PATCHES = 0.6, 20
NEIGHBOURS = 13  # patches over which a median is taken, so that a wire that swings does not count
MOVING_PERCENTILE = 95  # a specimen may fill little of the frame


def movement(before: np.ndarray, after: np.ndarray) -> tuple[float, float] | None:
    """Return the zoom from one grey photo to another, and how many pixels parts of it have moved against the rest.

    The camera may have been nudged, which shifts, turns and zooms the photo. None if the photos do not match.
    """
    if not (matched := match(find_features(before), find_features(after))):
        return None
    homography, source, target = matched
    zoom = float(np.sqrt(target.var(axis=0).sum() / source.var(axis=0).sum()))
    steps = np.arange(-PATCH_PX // 2 - REACH_PX, PATCH_PX // 2 + REACH_PX + 1)
    square, pairs = np.stack(np.meshgrid(steps, steps), axis=-1), []
    lattice = np.meshgrid(*(np.linspace(steps[-1], side - steps[-1], PATCHES_ACROSS) for side in before.shape[::-1]))
    for centre in np.stack(lattice, axis=-1).reshape(-1, 2).round():
        area = project(homography, centre + square)
        if within(after.shape, area).all():
            patch = sample(before, centre + square[REACH_PX:-REACH_PX, REACH_PX:-REACH_PX])
            offset, likeness = locate(patch, sample(after, area))
            detail = cv2.cornerMinEigenVal(patch.astype(np.float32), PATCH_PX // 2)[PATCH_PX // 2, PATCH_PX // 2]
            if likeness > LEAST_LIKENESS and detail > 0.1 * patch.var() / PATCH_PX:  # an edge may slide along itself
                pairs.append((centre, project(homography, centre + offset)))
    if len(pairs) < FEWEST_PATCHES:
        return None
    # As complex numbers, a shift, a turn and a zoom are a linear function.
    places, (old, new) = np.array(pairs)[:, 0], (np.array(pairs) @ [1, 1j]).T
    near = KDTree(places).query(places, NEIGHBOURS)[1]
    camera = np.polyfit(old, new, 1)
    for _ in range(3):
        rest = (new - np.polyval(camera, old))[near]
        moved = np.median(rest.real, axis=1) + 1j * np.median(rest.imag, axis=1)
        camera += np.polyfit(old, moved, 1)
    return zoom, float(np.percentile(np.abs(moved), MOVING_PERCENTILE))
