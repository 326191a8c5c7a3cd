"""The part of a photo in which a clicked line is looked for."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace.examine.pictures import draw_lines
from cracktrace.photo.sampling import enlarged

WALL_PX = 15  # the side of the median that gives the colour of bare wall, on a picture of half the size

Strokes = Sequence[tuple[np.ndarray, float]]  # lines in a photo's pixels, each with its thickness


@dataclass(frozen=True)
class Crop:
    rgb: np.ndarray
    corner_px: np.ndarray  # in the photo
    factor: int  # by which it is reduced

    @classmethod
    def around(cls, rgb: np.ndarray, points_px: np.ndarray, margin_px: float, factor: int = 1) -> "Crop":
        low = np.maximum(points_px.min(axis=0) - margin_px, 0).astype(int)
        high = np.minimum(points_px.max(axis=0) + margin_px + 1, rgb.shape[1::-1]).astype(int)
        size = np.maximum((high - low) // factor, 1)
        part = rgb[low[1] : low[1] + size[1] * factor, low[0] : low[0] + size[0] * factor]
        return cls(cv2.resize(part, size.tolist(), interpolation=cv2.INTER_AREA), low, factor)

    def from_photo(self, points_px: np.ndarray) -> np.ndarray:
        return enlarged(points_px - self.corner_px, 1 / self.factor)

    def to_photo(self, points: np.ndarray) -> np.ndarray:
        return enlarged(points, self.factor) + self.corner_px

    def mask_of(self, strokes: Strokes) -> np.ndarray:
        mask = np.zeros(self.rgb.shape[:2], np.uint8)
        for line_px, thickness_px in strokes:
            line = self.from_photo(line_px)
            if (line.max(axis=0) >= 0).all() and (line.min(axis=0) <= mask.shape[::-1]).all():
                draw_lines(mask, [line], 1, thickness_px / self.factor + 2)  # with its blurred rims
        return mask

    def without(self, strokes: Strokes) -> "Crop":
        """Return it with bare wall in place of some lines."""
        if not (mask := self.mask_of(strokes)).any():
            return self
        wall = cv2.resize(cv2.medianBlur(np.ascontiguousarray(self.rgb[::2, ::2]), WALL_PX), mask.shape[::-1])
        return Crop(cv2.copyTo(wall, mask, self.rgb.copy()), self.corner_px, self.factor)
