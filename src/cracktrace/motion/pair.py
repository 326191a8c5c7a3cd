"""Two photos of one face, and what is kept of the displacement between them."""

import io
from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace.motion.field import Field, filled
from cracktrace.photo.sampling import enlarged, sample
from cracktrace.rectify.mapping import Mapping
from cracktrace.rectify.warp import Canvas
from cracktrace.work.cache import Blob

KEPT_EVERY_PX = 4  # the field is smooth over about this, so no more of it is kept


@dataclass(frozen=True)
class Shifts:
    """A field, thinned out for keeping."""

    canvas: Canvas
    shift_px: np.ndarray
    error_px: np.ndarray
    clear: np.ndarray

    @classmethod
    def of(cls, field: Field) -> "Shifts":
        every = np.s_[KEPT_EVERY_PX // 2 :: KEPT_EVERY_PX, KEPT_EVERY_PX // 2 :: KEPT_EVERY_PX]
        error = field.error_px[every]
        return cls(field.canvas, filled(field.shift_px[every], np.isfinite(error)), error, field.clear)

    def _node(self, points: np.ndarray) -> np.ndarray:
        return enlarged(self.canvas.to_pixels(points) - 0.5, 1 / KEPT_EVERY_PX)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return how far face points have moved beyond what the two photos' mappings say, in face units."""
        return sample(self.shift_px, self._node(points)) * [self.canvas.pixel, -self.canvas.pixel]

    def error_at(self, points: np.ndarray) -> np.ndarray:
        """Return the standard error in face units. It is very large where the photos do not match."""
        return sample(np.minimum(self.error_px, 1e6), self._node(points)) * self.canvas.pixel

    def packed(self) -> "PackedShifts":
        buffer = io.BytesIO()
        np.savez(buffer, self.shift_px, self.error_px.astype(np.float16), np.packbits(self.clear, axis=1))
        return PackedShifts(self.canvas, Blob(buffer.getvalue()))


@dataclass(frozen=True)
class PackedShifts:
    """Shifts that stay on disk until they are needed."""

    canvas: Canvas
    arrays: Blob

    def unpacked(self) -> Shifts:
        shift, error, clear = np.load(io.BytesIO(self.arrays.read())).values()
        return Shifts(self.canvas, shift, error.astype(np.float32), np.unpackbits(clear, 1, self.canvas.columns) > 0)


@dataclass(frozen=True)
class PhotoPair:
    """Two grey photos with their mappings. Without `shifts`, the mappings are all that aligns them."""

    before: np.ndarray
    before_mapping: Mapping
    now: np.ndarray
    now_mapping: Mapping
    pixel: float  # face units per pixel
    shifts: Shifts | None = None

    def shift_at(self, points: np.ndarray) -> np.ndarray:
        return self.shifts.at(points) if self.shifts else np.zeros_like(points)

    def is_clear(self, points: np.ndarray, steps: np.ndarray, counts: np.ndarray) -> np.ndarray | bool:
        """Return where both photos show the same surface, at a column of `counts` of each face point's step from it."""
        if not self.shifts:
            return True
        starts, ends = (self.shifts.canvas.to_pixels(at).T for at in (points, points + steps))
        x, y = (
            starts.astype(np.float32, order="C")[:, None]
            + (ends - starts).astype(np.float32, order="C")[:, None] * counts
        )
        return cv2.remap(self.shifts.clear.view(np.uint8), x, y, cv2.INTER_NEAREST, None, cv2.BORDER_REPLICATE) > 0

    def in_earlier_photo(self, points_px: np.ndarray) -> np.ndarray:
        """Return where points of the later photo lay in the earlier."""
        points = self.now_mapping.to_face(points_px)
        return self.before_mapping.to_photo(points - self.shift_at(points))
