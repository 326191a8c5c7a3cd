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
from cracktrace.simulate.laboratory import speckle
from cracktrace.simulate.noise import beside
from cracktrace.simulate.noise import field as noise_field
from cracktrace.simulate.opening import Crack, carried, open_cracks
from cracktrace.simulate.paint import blurred, coat, filled, lettering, stroke, tint, to_bytes

INKS = {0: (0.12, 0.12, 0.12), 1: (0.15, 0.22, 0.75), -1: (0.85, 0.17, 0.2)}  # by loading direction
CRACK_FLOOR = 0.1  # the inside of a crack, as a share of the wall's brightness
PEN_MM, WIRE_MM, SPECKLE_MM = 1.0, 1.6, 1.6
PANEL_PX = 4096
LATTICE_PX = 16


@dataclass
class Marks:
    """What lies on the wall at one moment."""

    cracks: list[Crack] = field(default_factory=list)
    ruled: list[tuple[np.ndarray, float]] = field(default_factory=list)  # straight lines, with their widths in mm
    ruled_factor: float = 0.35  # the share of the light that they pass; pencil passes more
    inks: dict[int, tuple[float, float, float]] = field(default_factory=lambda: INKS)
    wires: list[tuple[np.ndarray, tuple[float, float, float]]] = field(default_factory=list)  # with their colours
    shadows: list[np.ndarray] = field(default_factory=list)  # outlines
    rig: np.ndarray | None = None  # a picture of what lies behind the wall


@dataclass(frozen=True)
class Camera:
    blur_px: float = 0.6
    noise: float = 0.008
    exposure: float = 1.0
    tone: float = 1.0  # under 1 is a flatter curve, which weakens hairlines


class Wall:
    def __init__(self, rng: Generator, bounds: tuple[float, ...], mm_per_px: float, finish: str = "concrete") -> None:
        """`finish` is "concrete", "whitewash" or "speckle"."""
        self.canvas = Canvas.over(bounds, mm_per_px, 10**6)
        self.texture = np.empty((self.canvas.rows, self.canvas.columns, 3), np.uint8)
        for top in range(0, self.canvas.rows, PANEL_PX):
            for left in range(0, self.canvas.columns, PANEL_PX):
                panel = self.texture[top : top + PANEL_PX, left : left + PANEL_PX]
                surface = cast_surface(rng, panel.shape, mm_per_px)
                surface = surface if finish == "concrete" else 0.52 + 0.4 * surface
                if finish == "speckle":
                    tint(surface, speckle(rng, panel.shape, SPECKLE_MM / mm_per_px), 0.2)
                panel[:] = to_bytes(surface)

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

    def _seen_through(self, mapping: Mapping, cracks: list[Crack], rig: np.ndarray | None) -> np.ndarray:
        columns, rows = mapping.size_px
        nodes = [enlarged(np.arange(-1, count // LATTICE_PX + 2), LATTICE_PX) for count in (columns, rows)]
        coarse = mapping.to_face(np.stack(np.meshgrid(*nodes), axis=-1)).astype(np.float32)
        points = cv2.resize(coarse, None, fx=LATTICE_PX, fy=LATTICE_PX)[LATTICE_PX:, LATTICE_PX:][:rows, :columns]
        open_cracks(points, mapping, cracks)
        origin, step = self.canvas.to_pixels(np.zeros(2)), 1 / self.canvas.pixel
        where = cv2.transform(points, np.column_stack([np.diag([step, -step]), origin]))
        seen = cv2.remap(self.texture, where, None, cv2.INTER_LANCZOS4, borderValue=(58, 60, 62))
        if rig is not None:
            seen = np.where(((where < 0) | (where > self.texture.shape[1::-1])).any(axis=2, keepdims=True), rig, seen)
        return seen.astype(np.float32) / 255

    def photograph(self, rng: Generator, mapping: Mapping, marks: Marks, camera: Camera) -> np.ndarray:
        """Return a photo. Lines are drawn in its own pixels, so their darkness is exact however fine they are."""
        picture = self._seen_through(mapping, marks.cracks, marks.rig)
        shown = mapping.footprint().buffer(30).bounds

        def draw(line: np.ndarray, widths_mm: np.ndarray | float, factor: tuple[float, ...] | float) -> None:
            if ((line >= shown[:2]) & (line <= shown[2:])).all(axis=1).any():
                line_px = mapping.to_photo(line)
                stroke(picture.shape, line_px, widths_mm / mapping.scale_across(line_px)).tint(picture, factor)

        for line, width_mm in marks.ruled:
            if len(line := line[((line >= shown[:2]) & (line <= shown[2:])).all(axis=1)]) > 1:
                draw(carried(line, marks.cracks), width_mm, marks.ruled_factor)
        for crack in marks.cracks:
            draw(crack.points, crack.widths_mm, CRACK_FLOOR)
            if crack.pen:
                draw(beside(crack.points, crack.pen_offset_mm, 2.0), PEN_MM, marks.inks[crack.direction])
            for glyph in crack.writing:
                draw(glyph, PEN_MM, marks.inks[crack.direction])
            if crack.note:
                x, y = mapping.to_photo(crack.points[-1:] + np.array([6, 8]))[0].astype(int)
                height = round(11 / float(mapping.scale_at(crack.points[-1:])[0]))
                if (part := picture[max(0, y - 2 * height) : max(0, y), max(0, x) : max(0, x + 3 * height)]).size:
                    tint(
                        part,
                        lettering(part.shape, crack.note, np.array([0, 1.7 * height]), height),
                        marks.inks[crack.direction],
                    )
        for wire, colour in marks.wires:
            line_px, thickness_px = mapping.to_photo(wire), WIRE_MM / float(mapping.scale_at(wire[:1])[0])
            stroke(picture.shape, line_px + 2 * thickness_px, 2 * thickness_px).tint(picture, 0.88)
            stroke(picture.shape, line_px, thickness_px).coat(picture, colour)
        for shadow in marks.shadows:
            tint(picture, blurred(filled(picture.shape, mapping.to_photo(shadow)), 4), 0.75)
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
