"""Simulated tracing sheets and close-ups, with their truth in millimetres."""

from dataclasses import dataclass, field

import cv2
import numpy as np
import shapely
from scenes import crack

from cracktrace import polyline
from cracktrace.simulate.concrete import cast_surface

CELL, PX = (200, 150), 4  # mm, and pixels to the millimetre
BLUE, RED, GREEN, BLACK = (25, 55, 180), (205, 35, 35), (25, 150, 65), (20, 20, 20)
LIES = {
    "upright": lambda rgb: rgb,
    "left": np.rot90,
    "right": lambda rgb: np.rot90(rgb, -1),
    "upside down": lambda rgb: rgb[::-1, ::-1],
    "face down": np.fliplr,
    "face down and sideways": lambda rgb: rgb.swapaxes(0, 1),
}


@dataclass
class Tracing:
    lines: list = field(default_factory=list)
    hatching: list = field(default_factory=list)
    labels: list = field(default_factory=list)

    def hatch(self, rng, area, degrees, spacing):
        """By hand: an outline, and strokes that are not quite even or parallel."""
        self.hatching.append(np.array(area.exterior.coords))
        for angle in degrees:
            for offset in np.arange(-80, 80, spacing):
                heading = np.exp(1j * np.radians(angle + rng.normal(0, 2.5)))
                ends = (np.array([-99, 99]) + 1j * (offset + rng.normal(0, spacing / 7))) * heading
                stroke = shapely.LineString(np.c_[ends.real, ends.imag] + area.centroid.coords[0]) & area
                self.hatching += [np.array(part.coords) for part in shapely.get_parts(stroke) if part.length]

    def sheet(self, column=0, row=0, green=GREEN):
        rgb = np.full((PX * CELL[1], PX * CELL[0], 3), 250, np.uint8)

        def pixels(points):
            return (np.array(points) - np.multiply((column, row + 1), CELL)) * [PX, -PX] - 0.5

        for number, line in enumerate([*self.lines, *self.hatching]):
            colour = (BLUE, RED)[number % 2] if number < len(self.lines) else green
            cv2.polylines(rgb, [np.round(8 * pixels(line)).astype(np.int32)], False, colour, 2, cv2.LINE_AA, 3)
        for text, at in self.labels:
            for place, letter in enumerate(text):
                x, y = np.add(pixels(at), [17 * place, 0]).astype(int)
                if letter == "Ø":
                    cv2.ellipse(rgb, (x + 7, y - 9), (6, 10), 0, 0, 360, BLUE, 2, cv2.LINE_AA)
                    cv2.line(rgb, (x + 2, y - 3), (x + 12, y - 15), BLUE, 2, cv2.LINE_AA)
                elif letter == "●":
                    cv2.ellipse(rgb, (x + 7, y - 9), (8, 10), 0, 0, 360, BLUE, -1, cv2.LINE_AA)
                else:
                    cv2.putText(rgb, letter, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.8, BLUE, 2, cv2.LINE_AA)
        return rgb

    @property
    def length(self):
        return sum(map(polyline.length, self.lines))


def blob(rng, centre, radius):
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    radii = radius * (1 + sum(rng.uniform(0.04, 0.12) * np.cos(n * angles + rng.uniform(0, 6)) for n in (2, 3)))
    return shapely.Polygon(centre + radii[:, None] * np.c_[np.cos(angles), np.sin(angles)])


def cracked_wall(seed):
    """Lines over two cells by two, which cross every side between them."""
    starts = (((20, 25), 38, 390), ((385, 60), 148, 380), ((120, 100), -6, 220), ((100, 190), 17, 200))
    return Tracing([crack(*start, 0, seed=seed + n).points for n, start in enumerate(starts)])


def concrete(rng, shape):
    return 255 * cast_surface(rng, shape[:2], 1 / PX) ** 0.8


def photographed(rng, scene, margin_px, size_px=(1100, 850)):
    """A scene with a cell in its middle, from a hand-held camera in uneven light. Also the cell's corners in it."""
    (rows, columns), (width, height) = scene.shape[:2], size_px
    turn = cv2.Rodrigues(rng.uniform(-1, 1, 3) * [0.2, 0.2, 0.08])[0]
    lens = np.array([[1400, 0, width / 2], [0, 1400, height / 2], [0, 0, 1]])
    view = lens @ np.c_[turn[:, :2], turn @ [-columns / 2, -rows / 2, 0] + [*rng.uniform(-25, 25, 2), 1500]]
    photo = cv2.warpPerspective(scene.astype(np.float32), view, size_px, borderMode=cv2.BORDER_REPLICATE)
    photo = cv2.GaussianBlur(photo, (0, 0), 0.7) * np.linspace(1, 0.7, width)[:, None] + rng.normal(0, 2, photo.shape)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (np.array([columns, rows]) - 2 * margin_px) + margin_px - 0.5
    return photo.clip(0, 255).astype(np.uint8), cv2.perspectiveTransform(corners[None], view)[0]


def on_a_desk(rng, sheet, colour):
    scene = np.zeros((len(sheet) + 400, sheet.shape[1] + 400, 3)) + colour
    scene[200:-200, 200:-200] = sheet
    return photographed(rng, scene, 200)[0]


def close_up(rng, sheet, sides="tblr", pencil=0.85):
    """A cell of a wall with a pencil grid, under a clear sheet or with the same lines in pen."""
    scene = concrete(rng, np.add(sheet.shape, 400))
    bands = {"t": np.s_[199:201], "b": np.s_[-201:-199], "l": np.s_[:, 199:201], "r": np.s_[:, -201:-199]}
    for side in sides:
        scene[bands[side]] *= pencil
    scene[200:-200, 200:-200] *= sheet / 250
    return photographed(rng, scene, 200)
