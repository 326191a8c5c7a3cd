"""How far each part of a photo stands out of the face's plane, by its parallax against the neighbouring photos."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import shapely
from scipy.ndimage import median_filter

from cracktrace.assemble.mosaic import mask_of, mosaic
from cracktrace.examine.records import Picture
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.features import flatten
from cracktrace.rectify.warp import Canvas
from cracktrace.trace.areas import outlines

MOST_RELIEF_MM = 150.0
MOST_RELIEF_SHARE = 0.05  # of the camera's distance, where there is no scale
BEYOND = 1.2  # heights are tried this much further, so that one at the limit shows as a peak
SWEEP_PX, MOST_STEPS = 700, 45  # the picture's size, which is less if more heights than this would lie on either side
NEIGHBOURS, LEAST_OVERLAP = 4, 0.1
WINDOW_PX, STRIDE_PX = 28, 4  # likeness is taken over this, at every so many pixels
BROAD_PX = 68
CLIPPED = 1.0  # in standard deviations, so that a cord does not outvote the wall behind it
MATCHED, BETTER = 0.4, 0.15  # the likeness that a height needs, and by how much it must beat that of the plane
TEXTURED = 6.0  # a part with this contrast in grey values, and no likeness at any height, is off the plane
SMALLEST_OFF_SHARE = 0.01  # of the picture
ALONG_VERTICES = 41  # a line's heights are medians over this many


@dataclass(frozen=True)
class Relief:
    """Places are those at which the photo shows things on the face's plane. Heights are toward the camera."""

    camera: np.ndarray
    canvas: Canvas
    heights: np.ndarray  # 0 where nothing says otherwise
    off_plane: shapely.Geometry  # what matches the neighbours at no height within the limit

    def heights_at(self, points: np.ndarray) -> np.ndarray:
        last = np.array(self.heights.shape[::-1]) - 1
        columns, rows = np.clip(self.canvas.to_pixels(points).round().astype(int), 0, last).T
        return self.heights[rows, columns].astype(float)

    def true_line(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a line as seen square on, and the factor by which sizes along it change."""
        factor = 1 - median_filter(self.heights_at(points), ALONG_VERTICES, mode="reflect") / self.camera[2]
        # A line does not leap at the edge of a band, so it takes the one height at which most of it lies.
        factor = np.full(len(points), np.median(factor)) if np.ptp(factor) > MOST_RELIEF_SHARE / 10 else factor
        return self.camera[:2] + (points - self.camera[:2]) * factor[:, None], factor

    def true_area(self, polygon: shapely.Polygon) -> shapely.Polygon:
        factor = 1 - np.median(self.heights_at(shapely.get_coordinates(polygon))) / self.camera[2]
        return shapely.transform(polygon, lambda points: self.camera[:2] + (points - self.camera[:2]) * factor)


def neighbours_of(pictures: list[Picture]) -> list[list[int]]:
    """Return for each picture a few others that between them overlap as much of it as they can."""
    shown, chosen = np.array([picture.shown for picture in pictures]), []
    tree = shapely.STRtree(shown)
    for index, own in enumerate(shown):
        others, left, picked = [i for i in tree.query(own).tolist() if i != index], own, list[int]()
        while others and len(picked) < NEIGHBOURS:
            overlap, new = (shapely.area(shapely.intersection(part, shown[others])) for part in (own, left))
            if overlap.max() < LEAST_OVERLAP * own.area:
                break
            picked.append(others.pop(int((new + overlap / 4).argmax())))
            left = left - shown[picked[-1]]
        chosen.append(picked)
    return chosen


def _texture(picture: Picture, canvas: Canvas) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return local contrast of about unit spread, where the picture shows, and the contrast in grey values."""
    grey, shown = to_grey(mosaic([picture], canvas)), mask_of(picture.shown.buffer(-8 * canvas.pixel), canvas)
    soft = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 1.2)
    texture = np.clip(flatten(soft, 5), -CLIPPED, CLIPPED) * shown
    return texture, shown.astype(np.float32), np.abs(soft - cv2.blur(soft, (WINDOW_PX // 2 | 1,) * 2))


def _summed(plane: np.ndarray) -> np.ndarray:
    small = cv2.resize(plane, None, fx=1 / STRIDE_PX, fy=1 / STRIDE_PX, interpolation=cv2.INTER_AREA)
    return cv2.blur(small, (WINDOW_PX // STRIDE_PX,) * 2)


def measure_relief(
    picture: Picture, camera: np.ndarray, neighbours: list[tuple[Picture, np.ndarray]], units: str
) -> Relief:
    """Return a photo's relief. Each neighbour comes with its camera's place."""
    limit = min(MOST_RELIEF_MM if units == "mm" else MOST_RELIEF_SHARE * camera[2], camera[2] / 3)
    baseline = max(float(np.linalg.norm(other - camera)) for _, other in neighbours)
    parallax = baseline * BEYOND * limit / (camera[2] - BEYOND * limit)
    canvas = Canvas.over(picture.shown.bounds, max(picture.canvas.pixel, parallax / MOST_STEPS), SWEEP_PX)
    steps = max(1, round(parallax / canvas.pixel))
    heights = np.linspace(-1, 1, 2 * steps + 1) * BEYOND * limit
    own, shown, contrast = _texture(picture, canvas)
    energy = _summed(own * own) + 1e-3
    likeness = np.full((len(heights), *energy.shape), -1, np.float32)
    for other, place in neighbours:
        theirs = Canvas.over(other.shown.bounds, canvas.pixel, 4 * SWEEP_PX)
        planes = cv2.merge(_texture(other, theirs)[:2])
        for number, height in enumerate(heights):
            near, far = 1 - height / camera[2], place[2] / max(place[2] - height, place[2] / 10)
            corner = place[:2] + far * (camera[:2] + near * (canvas.to_face(np.zeros(2)) - camera[:2]) - place[:2])
            matrix = np.column_stack([np.eye(2) * near * far * canvas.pixel / theirs.pixel, theirs.to_pixels(corner)])
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            texture, both = cv2.split(cv2.warpAffine(planes, matrix, own.shape[::-1], flags=flags))
            match = np.where(_summed(both * shown) > 0.7, np.maximum(_summed(texture * own) / energy, 0), -1)
            np.maximum(likeness[number], match, out=likeness[number])
    best, peak = np.clip(likeness.argmax(axis=0), 1, len(heights) - 2), likeness.max(axis=0)
    below, at, above = (np.take_along_axis(likeness, best[None] + way, 0)[0] for way in (-1, 0, 1))
    fraction = np.clip((above - below) / np.maximum(2 * (2 * at - above - below), 1e-6), -1, 1)
    found = (heights[best] + fraction * (heights[1] - heights[0])).astype(np.float32)
    # Where no neighbour shows the plane itself, a likeness elsewhere may be a repeat of a pattern.
    raised = (peak > MATCHED) & (peak > np.where(likeness[steps] < 0, MATCHED, likeness[steps]) + BETTER)
    # What is narrower than a window is a cord with the wall behind it, and no band.
    raised = cv2.morphologyEx(raised.view(np.uint8), cv2.MORPH_OPEN, np.ones((WINDOW_PX // STRIDE_PX + 2,) * 2)) > 0
    coarse = replace(canvas, pixel=canvas.pixel * STRIDE_PX, columns=energy.shape[1], rows=energy.shape[0])
    # Among so many heights, a small window finds a likeness by chance.
    broad = np.max([cv2.blur(np.maximum(layer, 0), (BROAD_PX // STRIDE_PX,) * 2) for layer in likeness], axis=0)
    compared = cv2.blur((likeness[steps] >= 0).astype(np.float32), (BROAD_PX // STRIDE_PX,) * 2)
    unlike = (likeness[steps] >= 0) & (broad < MATCHED * compared) & (_summed(contrast) > TEXTURED)
    off = cv2.medianBlur(unlike.view(np.uint8), WINDOW_PX // STRIDE_PX) > 0
    smallest = SMALLEST_OFF_SHARE * off.size
    parts = [shapely.transform(part, coarse.to_face) for part in outlines(off, smallest, smallest)]
    off_plane = shapely.union_all([shapely.Polygon(), *parts])
    return Relief(camera, coarse, cv2.medianBlur(found * raised, 5).astype(np.float16), off_plane)
