"""Paint on float RGB pictures whose values run from 0 to 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace import polyline

Colour = Sequence[float] | np.ndarray | float


@dataclass
class Stroke:
    """The share of each pixel that a line covers, for the pixels it touches."""

    rows: np.ndarray
    columns: np.ndarray
    cover: np.ndarray

    def tint(self, picture: np.ndarray, factor: Colour) -> None:
        """Multiply the covered part by `factor`, as ink and shadow do."""
        picture[self.rows, self.columns] *= 1 + self.cover[:, None] * (np.asarray(factor) - 1)

    def coat(self, picture: np.ndarray, colour: Colour) -> None:
        """Replace the covered part by `colour`."""
        under = picture[self.rows, self.columns]
        picture[self.rows, self.columns] = under + self.cover[:, None] * (np.asarray(colour) - under)

    def mask(self, shape: tuple[int, ...]) -> np.ndarray:
        dense = np.zeros(shape[:2], np.float32)
        dense[self.rows, self.columns] = self.cover
        return dense


def stroke(shape: tuple[int, ...], points_px: np.ndarray, width_px: np.ndarray | float) -> Stroke:
    """A line whose cover sums to its width at every section, however narrow it is."""
    along = polyline.stations(points_px)
    spacing = 0.5
    at = np.arange(spacing / 2, max(along[-1], 2 * spacing), spacing)
    centre = polyline.points_at(points_px, at)
    widths = np.interp(at, along, np.broadcast_to(width_px, along.shape))
    strands = int(widths.max() / 0.6) + 1
    sideways = ((np.arange(strands) + 0.5) / strands - 0.5)[None, :] * widths[:, None]
    normal = polyline.normals(centre, max(1.0, 1.5 * float(widths.mean())))
    x, y = (centre[:, None] + normal[:, None] * sideways[..., None]).reshape(-1, 2).T
    amount = np.repeat(widths * spacing / strands, strands)
    left, top = np.floor(x).astype(int), np.floor(y).astype(int)
    fx, fy = x - left, y - top
    columns, rows = np.r_[left, left + 1, left, left + 1], np.r_[top, top, top + 1, top + 1]
    weights = np.r_[(1 - fx) * (1 - fy), fx * (1 - fy), (1 - fx) * fy, fx * fy] * np.tile(amount, 4)
    inside = (columns >= 0) & (columns < shape[1]) & (rows >= 0) & (rows < shape[0])
    keys, weights = (rows * shape[1] + columns)[inside], weights[inside]
    if shape[0] * shape[1] < 20 * len(keys):
        total = np.bincount(keys, weights)
        pixels = np.flatnonzero(total)
        cover = total[pixels]
    else:
        pixels, index = np.unique(keys, return_inverse=True)
        cover = np.bincount(index, weights)
    return Stroke(pixels // shape[1], pixels % shape[1], np.minimum(cover, 1).astype(np.float32))


def _fixed(points_px: np.ndarray) -> list[np.ndarray]:
    return [np.round(points_px * 16).astype(np.int32)]


def filled(shape: tuple[int, ...], outline_px: np.ndarray) -> np.ndarray:
    """The soft-edged mask of a polygon."""
    mask = np.zeros(shape[:2], np.uint8)
    cv2.fillPoly(mask, _fixed(outline_px), 255, cv2.LINE_AA, 4)
    return mask.astype(np.float32) / 255


def lined(shape: tuple[int, ...], lines_px: Sequence[np.ndarray], thickness_px: int) -> np.ndarray:
    """The soft-edged mask of lines of one whole thickness. Quicker than `stroke`, and less exact."""
    mask = np.zeros(shape[:2], np.uint8)
    for line in lines_px:
        cv2.polylines(mask, _fixed(line), False, 255, thickness_px, cv2.LINE_AA, 4)
    return mask.astype(np.float32) / 255


def lettering(shape: tuple[int, ...], text: str, at_px: np.ndarray, height_px: float, font: int = 0) -> np.ndarray:
    """The mask of a word whose lower left corner is at `at_px`."""
    mask = np.zeros(shape[:2], np.uint8)
    cv2.putText(mask, text, (int(at_px[0]), int(at_px[1])), font, height_px / 22, 255, 1, cv2.LINE_AA)
    return mask.astype(np.float32) / 255


def tint(picture: np.ndarray, mask: np.ndarray, factor: Colour) -> None:
    change = np.broadcast_to(np.asarray(factor, np.float32) - 1, 3)
    picture *= cv2.merge([1 + mask * channel for channel in change])


def coat(picture: np.ndarray, mask: np.ndarray, colour: Colour) -> None:
    picture += cv2.merge([mask] * 3) * (np.asarray(colour, np.float32) - picture)


def blurred(image: np.ndarray, sigma_px: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma_px)


def to_bytes(picture: np.ndarray) -> np.ndarray:
    return cv2.convertScaleAbs(np.maximum(picture, 0), alpha=255)
