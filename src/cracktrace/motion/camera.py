"""Tell the camera's own movement from the specimen's. Openings need no such thing, but gauges and drifts do."""

import cv2
import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.motion.pair import PhotoPair
from cracktrace.photo.sampling import enlarged, reduce_to
from cracktrace.rectify.mapping import project

STILL_PX = 0.35  # what has moved by less than this in the picture stands still
EDGE_POINTS, EDGE_INSET = 41, 0.015  # the base is watched at this many places, this far in
SUPPORT_PX, STILL_SHARE = 1.0, 0.3  # a support gives by up to this, and a rocking wall lifts off the rest of it
SLIDING_PX, MOST_SLID = 2.0, 0.15  # a support may seem to have moved this far along itself over this share
SURROUNDINGS_PX = 2400  # the size at which the surroundings are followed
MEMBER_MARGIN = 0.1  # as a share of its size: this much around the face is still the member, and moves with it
WEAKEST_LANDMARK = 0.01  # as a share of the strongest corner
MOST_LANDMARKS, FEWEST_LANDMARKS = 400, 40
RETURN_PX = 0.2  # a landmark that is followed there and back must end this close to where it began
LEAST_AGREEMENT = 0.6  # the share of the landmarks that must move as one
LEAST_ENCLOSED = 0.5  # the share of the face that they must lie around, or their movement says too little about it


def _stands_on_its_base(pair: PhotoPair, outline: shapely.Polygon) -> bool:
    """Return whether the face's lower edge is where it was in the picture, as on a fixed support."""
    assert pair.shifts
    left, bottom, right, _ = outline.envelope.buffer(-EDGE_INSET * np.sqrt(outline.area), join_style="mitre").bounds
    points = np.linspace([left, bottom], [right, bottom], EDGE_POINTS)
    before_px = pair.before_mapping.to_photo(points)
    moved = pair.now_mapping.to_photo(points + pair.shift_at(points)) - before_px
    sure = pair.shifts.error_at(points) < SUPPORT_PX * pair.pixel
    slid = np.abs((moved * polyline.tangents(before_px)).sum(axis=1)) > SLIDING_PX
    return bool((sure & (np.hypot(*moved.T) < SUPPORT_PX)).mean() >= STILL_SHARE and slid[sure].mean() < MOST_SLID)


def _turn_of_surroundings(pair: PhotoPair, outline: shapely.Polygon) -> np.ndarray | None:
    (old, factor), (new, _) = (reduce_to(grey, SURROUNDINGS_PX) for grey in (pair.before, pair.now))
    around = outline.buffer(MEMBER_MARGIN * np.sqrt(outline.area)).segmentize(
        50 * pair.pixel
    )  # the specimen is larger than its grid
    face = enlarged(pair.before_mapping.to_photo(np.array(around.exterior.coords)), 1 / factor)
    mask = cv2.fillPoly(np.full(old.shape, 255, np.uint8), [np.clip(face, -1e5, 1e5).astype(np.int32)], 0)
    start = cv2.goodFeaturesToTrack(old, MOST_LANDMARKS, WEAKEST_LANDMARK, SURROUNDINGS_PX / 100, mask=mask)
    if start is None or len(start) < FEWEST_LANDMARKS:
        return None
    end = cv2.calcOpticalFlowPyrLK(old, new, start, None)[0]
    back = cv2.calcOpticalFlowPyrLK(new, old, end, None)[0]
    sure = np.hypot(*(back - start).reshape(-1, 2).T) < RETURN_PX
    start, end = (enlarged(points.reshape(-1, 2)[sure], factor) for points in (start, end))
    if len(start) < FEWEST_LANDMARKS:
        return None
    if (np.hypot(*(end - start).T) < STILL_PX * factor).mean() >= LEAST_AGREEMENT:
        return np.eye(3)
    turn = cv2.findHomography(end, start, cv2.USAC_MAGSAC, STILL_PX * factor)[0]
    if turn is None:
        return None
    agree = np.hypot(*(project(turn, end) - start).T) < STILL_PX * factor
    face_px = shapely.Polygon(enlarged(face, factor)).buffer(0)
    enclosed = (shapely.MultiPoint(start[agree]).convex_hull & face_px).area / max(face_px.area, 1)
    return turn if agree.mean() >= LEAST_AGREEMENT and enclosed >= LEAST_ENCLOSED else None


def camera_turn(pair: PhotoPair, outline: shapely.Polygon) -> np.ndarray | None:
    """Return the homography that takes the later photo's pixels to where the earlier camera would have seen them.

    It is known if the face's support stands still in the picture, or if the surroundings stand still or move as one,
    as they do when a camera turns on its tripod. Otherwise the result is None.
    """
    if pair.before.shape != pair.now.shape:
        return None
    turn = _turn_of_surroundings(pair, outline)
    return np.eye(3) if turn is None and _stands_on_its_base(pair, outline) else turn
