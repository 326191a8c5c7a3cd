"""Photograph a wall whose cracks are known exactly."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from cracktrace.photo.sampling import enlarged
from cracktrace.rectify.mapping import Mapping
from cracktrace.rectify.warp import Canvas
from cracktrace.simulate.concrete import broken_surface, cast_surface, shade_rim
from cracktrace.simulate.noise import beside
from cracktrace.simulate.noise import field as noise_field
from cracktrace.simulate.paint import blurred, coat, filled, lettering, stroke, tint, to_bytes

INKS = {0: (0.12, 0.12, 0.12), 1: (0.15, 0.22, 0.75), -1: (0.85, 0.17, 0.2)}  # by loading direction
CRACK_FLOOR = 0.1  # the inside of a crack, as a share of the wall's brightness
PANEL_PX = 4096
LATTICE_PX = 16


@dataclass
class Crack:
    points: np.ndarray  # mm, about 1 mm apart
    widths_mm: np.ndarray
    direction: int = 1  # 0 for a crack from before loading
    pen: bool = False
    note: str = ""  # written at its tip

    def truth(self, number: int) -> dict[str, Any]:
        return {
            "id": number,
            "direction": self.direction,
            "points": self.points.round(2).tolist(),
            "widths_mm": self.widths_mm.round(4).tolist(),
        }


@dataclass
class Marks:
    """What lies on the wall at one moment."""

    cracks: list[Crack] = field(default_factory=list)
    ruled: list[tuple[np.ndarray, float]] = field(default_factory=list)  # straight lines, with their widths in mm


@dataclass(frozen=True)
class Camera:
    blur_px: float = 0.6
    noise: float = 0.008
    exposure: float = 1.0
    tone: float = 1.0  # under 1 is a flatter curve, which weakens hairlines


class Wall:
    def __init__(self, rng: Generator, bounds: tuple[float, ...], mm_per_px: float) -> None:
        self.canvas = Canvas.over(bounds, mm_per_px, 10**6)
        self.texture = np.empty((self.canvas.rows, self.canvas.columns, 3), np.uint8)
        for top in range(0, self.canvas.rows, PANEL_PX):
            for left in range(0, self.canvas.columns, PANEL_PX):
                panel = self.texture[top : top + PANEL_PX, left : left + PANEL_PX]
                panel[:] = to_bytes(cast_surface(rng, panel.shape, mm_per_px))

    def spall(self, rng: Generator, outline: np.ndarray) -> None:
        """Break a piece out of the wall for good."""
        ring = self.canvas.to_pixels(outline)
        (left, top), (right, bottom) = (
            np.maximum(ring.min(axis=0) - 4, 0).astype(int),
            (ring.max(axis=0) + 4).astype(int),
        )
        part = self.texture[top:bottom, left:right]
        picture, mask = part.astype(np.float32) / 255, filled(part.shape, ring - [left, top])
        coat(picture, mask, 0.85 * picture.mean(axis=(0, 1)) * broken_surface(rng, part.shape, 12 / self.canvas.pixel))
        shade_rim(rng, picture, mask, 3 / self.canvas.pixel, 0.5)
        part[:] = to_bytes(picture)

    def _seen_through(self, mapping: Mapping) -> np.ndarray:
        columns, rows = mapping.size_px
        nodes = [enlarged(np.arange(-1, count // LATTICE_PX + 2), LATTICE_PX) for count in (columns, rows)]
        coarse = self.canvas.to_pixels(mapping.to_face(np.stack(np.meshgrid(*nodes), axis=-1))).astype(np.float32)
        where = cv2.resize(coarse, None, fx=LATTICE_PX, fy=LATTICE_PX)[
            LATTICE_PX : LATTICE_PX + rows, LATTICE_PX : LATTICE_PX + columns
        ]
        return cv2.remap(self.texture, where, None, cv2.INTER_CUBIC, borderValue=(58, 60, 62)).astype(np.float32) / 255

    def photograph(self, rng: Generator, mapping: Mapping, marks: Marks, camera: Camera) -> np.ndarray:
        """Lines are drawn in the photo's own pixels, so their darkness is exact however fine they are."""
        picture = self._seen_through(mapping)
        shown = mapping.footprint().buffer(30).bounds

        def draw(line: np.ndarray, widths_mm: np.ndarray | float, factor: tuple[float, ...] | float) -> None:
            if ((line >= shown[:2]) & (line <= shown[2:])).all(axis=1).any():
                line_px = mapping.to_photo(line)
                stroke(picture.shape, line_px, widths_mm / mapping.scale_across(line_px)).tint(picture, factor)

        for line, width_mm in marks.ruled:
            draw(line[((line >= shown[:2]) & (line <= shown[2:])).all(axis=1)], width_mm, 0.35)
        for crack in marks.cracks:
            draw(crack.points, crack.widths_mm, CRACK_FLOOR)
            if crack.pen:
                draw(beside(crack.points, 3.2, 2.0), 1.0, INKS[crack.direction])
            if crack.note:
                x, y = mapping.to_photo(crack.points[-1:] + np.array([6, 8]))[0].astype(int)
                height = round(11 / float(mapping.scale_at(crack.points[-1:])[0]))
                if (part := picture[max(0, y - 2 * height) : max(0, y), max(0, x) : max(0, x + 3 * height)]).size:
                    tint(
                        part,
                        lettering(part.shape, crack.note, np.array([0, 1.7 * height]), height),
                        INKS[crack.direction],
                    )
        picture = blurred(picture, camera.blur_px)
        if camera.tone != 1:
            picture = 0.62 * (np.maximum(picture, 0) / 0.62) ** camera.tone
        light = camera.exposure * (1 + 0.04 * noise_field(rng, picture.shape, max(picture.shape) / 2))
        picture *= light[..., None]
        picture += (camera.noise * noise_field(rng, picture.shape, 1))[..., None]
        return to_bytes(picture)


def save_jpeg(path: Path, rgb: np.ndarray, quality: int = 90, **metadata: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(rgb).save(path, quality=quality, comment="Simulated by cracktrace", **metadata)
