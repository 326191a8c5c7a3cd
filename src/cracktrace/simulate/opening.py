"""How a surface moves as its cracks open and slip. The concrete beside a crack takes up the jump within REACH_MM."""

from dataclasses import dataclass, field
from typing import Any

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.rectify.mapping import Mapping

REACH_MM = 60.0
WIGGLES_MM = 5.0


@dataclass
class Crack:
    points: np.ndarray  # mm, about 1 mm apart
    widths_mm: np.ndarray
    direction: int = 1  # 0 for a crack from before loading
    pen: bool = False
    note: str = ""  # written at its tip
    slip: float = 0.0  # as a share of the width; positive where the far side has moved to the right
    parts: bool = True  # false for a line that is only painted on
    pen_offset_mm: float = 3.2
    writing: list[np.ndarray] = field(default_factory=list)  # strokes on the face, in the crack's pen

    def truth(self, number: int) -> dict[str, Any]:
        return {
            "id": number,
            "direction": self.direction,
            "points": self.points.round(2).tolist(),
            "widths_mm": self.widths_mm.round(4).tolist(),
            "slips_mm": (self.slip * self.widths_mm).round(4).tolist(),
        }

    def moves(self, points: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        """Return the displacement of face points, given the index of the crack's vertex that is nearest to each."""
        offset = points - self.points[nearest]
        distance = np.hypot(offset[..., 0], offset[..., 1])
        aside = (offset * polyline.normals(self.points, 2)[nearest]).sum(axis=-1)
        at_tip = (nearest == 0) | (nearest == len(self.points) - 1)
        side = np.where(at_tip, aside / np.maximum(distance, 1e-9), np.sign(aside))
        share = side * np.cos(np.pi / 2 * np.minimum(distance / REACH_MM, 1)) ** 2
        jump = self.widths_mm[:, None] * (
            polyline.normals(self.points, 2) + self.slip * polyline.tangents(self.points, 2)
        )
        # Away from the crack its wiggles are not felt, or the surface would tear where two of them are equally near.
        near = np.exp(-distance / WIGGLES_MM)[..., None]
        return share[..., None] / 2 * (near * jump[nearest] + (1 - near) * gaussian_filter1d(jump, 8, axis=0)[nearest])


def carried(line: np.ndarray, cracks: list[Crack]) -> np.ndarray:
    """Return where a line that was drawn before loading lies once the cracks have opened."""
    return line + sum(crack.moves(line, KDTree(crack.points).query(line)[1]) for crack in cracks if crack.parts)


def open_cracks(points: np.ndarray, mapping: Mapping, cracks: list[Crack]) -> None:
    """Change the face point that each pixel of a photo shows to the one that has moved there."""
    for crack in (crack for crack in cracks if crack.parts and crack.widths_mm.any()):
        line_px = mapping.to_photo(crack.points).round().astype(int)
        reach_px = REACH_MM / float(mapping.scale_at(crack.points[:1])[0])
        (left, top), (right, bottom) = np.clip(
            [line_px.min(0) - reach_px, line_px.max(0) + reach_px], 0, mapping.size_px
        ).astype(int)
        shown = np.flatnonzero(((line_px >= (left, top)) & (line_px < (right, bottom))).all(axis=1))
        if not len(shown):
            continue
        columns, rows = (line_px[shown] - (left, top)).T
        blank = np.ones((bottom - top, right - left), np.uint8)
        blank[rows, columns] = 0
        distance, labels = cv2.distanceTransformWithLabels(blank, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)
        vertex = np.zeros(labels.max() + 1, int)
        vertex[labels[rows, columns]] = shown
        part, near = points[top:bottom, left:right], distance < reach_px
        part[near] -= crack.moves(part[near], vertex[labels[near]])
