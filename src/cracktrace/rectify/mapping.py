"""The one place where pixels become millimetres."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
import shapely
from scipy.ndimage import map_coordinates

from cracktrace import polyline
from cracktrace.crackmap import polygons_of
from cracktrace.errors import InputError

BEND_ROUNDS, BEND_SETTLED = 5, 1e-3  # a bend is undone in at most so many rounds, until it changes by less than this


def project(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y = points[..., 0], points[..., 1]
    right, up, depth = (a * x + b * y + c for a, b, c in matrix)
    return np.stack([right / depth, up / depth], axis=-1)


def _from_centre(points_px: np.ndarray, size_px: tuple[int, int], factor: Callable[[np.ndarray], Any]) -> np.ndarray:
    """Return points moved outward by a factor of their squared distance from the centre, in half-diagonals."""
    column, row = (size_px[0] - 1) / 2, (size_px[1] - 1) / 2
    x, y = points_px[..., 0] - column, points_px[..., 1] - row
    zoom = factor((x * x + y * y) / (column * column + row * row))
    return np.stack([column + x * zoom, row + y * zoom], axis=-1)


def distort(points_px: np.ndarray, size_px: tuple[int, int], lens: float) -> np.ndarray:
    """Apply the division model of radial distortion; a negative `lens` is barrel. See `undistort`."""
    return _from_centre(points_px, size_px, lambda squared: 2 / (1 + np.sqrt(np.maximum(1 - 4 * lens * squared, 0))))


def undistort(points_px: np.ndarray, size_px: tuple[int, int], lens: float) -> np.ndarray:
    """A point at r half-diagonals from the centre came from r / (1 + lens r²)."""
    return _from_centre(points_px, size_px, lambda squared: 1 / np.maximum(1 + lens * squared, 0.05))


@dataclass(frozen=True, eq=False)
class Mapping:
    """From the undeformed face to one photo: bend the face, project it, then distort it through the lens.

    Pixel points are (column, row) of the upright photo, with whole numbers at pixel centres.
    """

    size_px: tuple[int, int]  # columns, rows
    homography: np.ndarray
    lens: float = 0.0
    bend: np.ndarray | None = None  # (rows, columns, 2): how far each node of a lattice over `bend_box` has moved
    bend_box: tuple[float, ...] = (0, 0, 1, 1)  # left, bottom, right, top
    units: str = "mm"
    method: str = "scale"
    error: float | None = None  # the fit's root mean square error on the face, where there is a fit

    def _bent_by(self, points: np.ndarray) -> np.ndarray | float:
        if self.bend is None:
            return 0.0
        (left, bottom, right, top), (rows, columns) = self.bend_box, self.bend.shape[:2]
        x, y = points[..., 0] - left, points[..., 1] - bottom
        where = np.array([y * ((rows - 1) / (top - bottom)), x * ((columns - 1) / (right - left))])
        return np.stack([map_coordinates(self.bend[..., i], where, order=1, mode="nearest") for i in (0, 1)], axis=-1)

    def to_photo(self, points: np.ndarray) -> np.ndarray:
        return distort(project(self.homography, points + self._bent_by(points)), self.size_px, self.lens)

    def to_face(self, points_px: np.ndarray) -> np.ndarray:
        points = bent = project(np.linalg.inv(self.homography), undistort(points_px, self.size_px, self.lens))
        for _ in range(0 if self.bend is None else BEND_ROUNDS):
            points, last = bent - self._bent_by(points), points
            if np.abs(points - last).max(initial=0) < BEND_SETTLED:
                break
        return points

    def scale_at(self, points: np.ndarray) -> np.ndarray:
        """Face units per pixel at face points, as the mean over directions."""
        at = self.to_photo(points)
        right, down = (self.to_face(at + step) - self.to_face(at) for step in np.eye(2))
        return np.sqrt(np.abs(right[..., 0] * down[..., 1] - right[..., 1] * down[..., 0]))

    def scale_over(self, region: shapely.Geometry) -> float:
        return float(self.scale_at(np.array(region.centroid.coords))[0])

    def scale_across(self, line_px: np.ndarray) -> np.ndarray:
        """Return the width on the face, at right angles to the line there, of a stripe one pixel wide along it."""
        line = self.to_face(line_px)
        step = self.to_face(line_px + polyline.normals(line_px, 3)) - line
        return np.abs((step * polyline.normals(line, 3)).sum(axis=1))

    def footprint(self) -> shapely.Polygon:
        """Return the part of the face's plane that the photo shows, short of the horizon."""
        columns, rows = self.size_px
        frame = shapely.box(-0.5, -0.5, columns - 0.5, rows - 0.5).segmentize(max(columns, rows) / 24)
        ideal = shapely.Polygon(undistort(np.array(frame.exterior.coords), self.size_px, self.lens))
        horizon = np.linalg.inv(self.homography)[2]
        depth = np.array(ideal.exterior.coords) @ horizon[:2] + horizon[2]
        if depth.min() < 0.1 * depth.max():
            size = float(np.hypot(*horizon[:2]))
            toward, far = horizon[:2] / size, 100 * max(columns, rows)
            foot = toward * (0.1 * depth.max() - horizon[2]) / size
            along = toward[::-1] * [-far, far]
            ideal &= shapely.Polygon(
                [foot - along, foot + along, foot + along + far * toward, foot - along + far * toward]
            )
        outline = self.to_face(distort(np.array(ideal.exterior.coords), self.size_px, self.lens))
        return max(polygons_of(shapely.Polygon(outline)), key=lambda part: part.area)

    def moved(self, matrix: np.ndarray) -> "Mapping":
        """Return the mapping for face coordinates that `matrix` has been applied to. With a bend it must be a shift."""
        box = project(matrix, np.reshape(self.bend_box, (2, 2))).ravel()
        return replace(self, homography=self.homography @ np.linalg.inv(matrix), bend_box=tuple(box.tolist()))

    def to_json(self) -> dict[str, Any]:
        bend = None if self.bend is None else self.bend.round(3).tolist()
        return vars(self) | {"homography": self.homography.tolist(), "bend": bend}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Mapping":
        bend = None if stored["bend"] is None else np.array(stored["bend"])
        restored: dict[str, Any] = {
            "size_px": tuple(stored["size_px"]),
            "homography": np.array(stored["homography"]),
            "bend": bend,
        }
        return cls(**(stored | restored))


def shift(x: float, y: float) -> np.ndarray:
    return np.array([[1.0, 0, x], [0, 1, y], [0, 0, 1]])


def by_scale(size_px: tuple[int, int], mm_per_px: float | tuple[float, float] | None) -> Mapping:
    """Return a square-on photo, with the origin at its lower left corner. Without a scale the units are pixels."""
    across, down = np.broadcast_to(mm_per_px or 1.0, 2)
    homography = np.array([[1 / across, 0, -0.5], [0, -1 / down, size_px[1] - 0.5], [0, 0, 1]])
    return Mapping(size_px, homography, units="mm" if mm_per_px else "px", method="scale" if mm_per_px else "none")


def by_points(size_px: tuple[int, int], points: np.ndarray, points_px: np.ndarray, method: str) -> Mapping:
    """Perspective alone, from four or more pairs."""
    homography = cv2.findHomography(points.astype(float), points_px.astype(float))[0]
    depths = np.zeros(1) if homography is None else points @ homography[2, :2] + homography[2, 2]
    if depths.min() * depths.max() <= 0 or np.linalg.cond(homography) > 1e12:
        raise InputError("the points do not make a view of a flat face: three are in a line, or two are swapped")
    return Mapping(size_px, homography * np.sign(depths[0]), method=method)


def rectangle_at(corners_px: np.ndarray, size_mm: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners of an upright rectangle on the face, and those given in any order, from the top left."""
    offsets = corners_px - corners_px.mean(axis=0)
    clockwise = corners_px[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]
    sides = np.roll(clockwise, -1, axis=0) - clockwise
    rightward = sides[:, 0] / np.maximum(np.hypot(*sides.T), 1e-9)
    top = int(np.argmax(rightward - np.roll(rightward, 2)))
    quad = shapely.Polygon(clockwise)
    if quad.area < 100 or len(quad.convex_hull.exterior.coords) < 5:
        raise InputError("the four corners do not make a convex quadrilateral")
    width, height = size_mm
    return np.array([[0, height], [width, height], [width, 0], [0, 0]]), np.roll(clockwise, -top, axis=0)


def by_corners(size_px: tuple[int, int], corners_px: np.ndarray, size_mm: tuple[float, float]) -> Mapping:
    """Return the view of an upright rectangle of known width and height."""
    rectangle, corners_px = rectangle_at(corners_px, size_mm)
    if not shapely.Polygon(corners_px).intersects(shapely.box(0, 0, *size_px)):
        raise InputError(f"the corners lie outside the photo, which is {size_px[0]} by {size_px[1]} px")
    return by_points(size_px, rectangle, corners_px, "corners")
