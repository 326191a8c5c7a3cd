"""A raster of evidence that knows where it lies in the photo."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from cracktrace.photo.sampling import enlarged, sample_roughly


@dataclass(frozen=True)
class Plane:
    """Probabilities from 0 to 255. Each value stands for `step_px` pixels of the photo, starting at `corner_px`."""

    values: np.ndarray
    step_px: float = 1.0
    corner_px: tuple[int, int] = (0, 0)

    @classmethod
    def blank(cls) -> "Plane":
        return cls(np.zeros((1, 1), np.uint8))

    def at(self, points_px: np.ndarray) -> np.ndarray:
        """Return the probability, from 0 to 1, at points of the photo."""
        return sample_roughly(self.values, self.from_photo(points_px)) / 255

    def over(self, points_px: np.ndarray) -> np.ndarray:
        """Return the values at a raster of points of the photo, of shape (rows, columns, 2)."""
        return cv2.remap(self.values, self.from_photo(points_px).astype(np.float32, copy=False), None, cv2.INTER_LINEAR)

    def full_size(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return a value for each pixel of a photo of this shape."""
        matrix = np.column_stack([self.step_px * np.eye(2), self.to_photo(np.zeros(2))])
        return cv2.warpAffine(self.values, matrix, shape[1::-1], borderMode=cv2.BORDER_REPLICATE)

    def from_photo(self, points_px: np.ndarray) -> np.ndarray:
        within = points_px - np.array(self.corner_px, np.float32) if any(self.corner_px) else points_px
        return within if self.step_px == 1 else enlarged(within, 1 / self.step_px)

    def to_photo(self, points: np.ndarray) -> np.ndarray:
        return enlarged(points, self.step_px) + self.corner_px

    def moved(self, corner_px: tuple[int, int]) -> "Plane":
        return replace(self, corner_px=corner_px)
