"""Check a face's stated proportions against its shape in a photo."""

import numpy as np

from cracktrace.rectify.mapping import by_points, shift

FOCAL_LENGTHS = (0.6, 5.0)  # of the lenses in use, in long sides of the photo: 22 to 180 mm on full frame


def stretch(size_px: tuple[int, int], points: np.ndarray, points_px: np.ndarray) -> float:
    """Return the factor on the face's width, against its height, that the photo calls for under the kindest lens.

    It is 1 if the points could be seen so. Foreshortening comes with converging lines, so a slant is allowed for.

    >>> square = np.array([[0, 100], [100, 100], [100, 0], [0, 0]])
    >>> round(stretch((600, 400), square, np.array([[100, 100], [500, 100], [500, 300], [100, 300]])), 2)
    2.0
    """
    view = shift(-size_px[0] / 2, -size_px[1] / 2) @ by_points(size_px, points, points_px, "corners").homography
    across, up = np.array(
        [np.linalg.norm(view[:, :2] * [[1], [1], [focal * max(size_px)]], axis=0) for focal in np.array(FOCAL_LENGTHS)]
    ).T
    return float(np.clip(1, min(across / up), max(across / up)))
