"""Walls of bricks, blocks and tiles."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.simulate.noise import field, fractal, log_uniform, wave
from cracktrace.simulate.paint import blurred, coat, tint
from cracktrace.training.clutter import any_colour

CLAYS = ((0.55, 0.27, 0.2), (0.62, 0.4, 0.3), (0.72, 0.58, 0.36), (0.45, 0.33, 0.32), (0.6, 0.6, 0.57))


@dataclass(frozen=True)
class Masonry:
    picture: np.ndarray
    joints: np.ndarray  # a mask
    units: np.ndarray  # each pixel's brick or tile, as a whole number
    unit_px: np.ndarray  # length and height
    joint_px: float
    bond: float  # the share of a length by which each course is shifted
    to_wall: np.ndarray  # the affine matrix from pixels to the wall's own level axes

    def stepped_path(self, rng: Generator, through_px: np.ndarray, ragged: float = 1.0) -> np.ndarray:
        """Return the path of a crack that follows the joints, and now and then breaks a unit."""
        (long, high), lean = self.unit_px, rng.choice([0.03, 0.5, 0.97])
        x, y = self.to_wall @ [*through_px, 1]
        first, corners = round(y / high) - (reach := int(len(self.joints) / high) + 2), []
        place = round(x / long) + self.bond * (first % 2)
        for course in range(first, first + 2 * reach):
            corners += [(place * long, course * high), (place * long, (course + 1) * high)]
            if rng.random() < 0.8:
                place += (1 if rng.random() < lean else -1) * ((self.bond or 1) + rng.poisson(0.25))
        path = np.array(corners)
        path[:, 0] += round((x - path[2 * reach, 0]) / long) * long
        path = polyline.resample(path + rng.uniform(-0.4, 0.4, path.shape) * self.joint_px, 1.0)
        path = polyline.smooth(path, rng.uniform(1, 4))
        aside = ragged * rng.uniform(0.2, 1.3) * wave(rng, len(path), rng.uniform(2, 6))
        path += polyline.normals(path, 4) * aside[:, None]
        path = cv2.transform(path[None], cv2.invertAffineTransform(self.to_wall))[0]
        middle = int(np.hypot(*(path - through_px).T).argmin())
        return path[max(0, middle - 400) : middle + 400]


def masonry(rng: Generator, size: int, course_px: float, tiled: bool) -> Masonry:
    """Return a square picture of a wall whose courses are `course_px` high."""
    unit = course_px * np.array([rng.choice([1, 1, 2.2]) if tiled else rng.uniform(1.5, 3.4), 1])
    joint_px = max(0.8, course_px * (rng.uniform(0.015, 0.08) if tiled else rng.uniform(0.07, 0.26)))
    bond = 0.0 if tiled and rng.random() < 0.7 else 0.5
    to_wall = cv2.getRotationMatrix2D((0, 0), rng.normal(0, 3 if rng.random() < 0.7 else 15), 1)
    to_wall[:, 2] = rng.uniform(1000, 2000, 2)
    pixels = np.indices((size, size), np.float32)[::-1].transpose(1, 2, 0)
    x, y = cv2.split(cv2.transform(np.ascontiguousarray(pixels), to_wall))
    course = np.floor(y / unit[1])
    x = x - bond * (course % 2) * unit[0]
    units = (course * 1009 + np.floor(x / unit[0])).astype(int)
    inward = np.minimum(*(side / 2 - np.abs(at % side - side / 2) for at, side in zip((x, y), unit, strict=True)))
    ragged = 0 if tiled else rng.uniform(0.03, 0.22) * joint_px * fractal(rng, x.shape, max(4.0, course_px / 2), 2)
    joints = np.clip(joint_px / 2 + 0.5 - inward + ragged, 0, 1).astype(np.float32)

    clay = 0.3 + 0.6 * any_colour(rng) if tiled else np.array(CLAYS[rng.integers(len(CLAYS))])
    shades = rng.normal(0, rng.uniform(0.01, 0.06 if tiled else 0.22), (97, 1)) + rng.normal(0, 0.03, (97, 3))
    picture = (clay * np.exp(shades + rng.normal(0, 0.06, 3))).astype(np.float32)[units % 97]
    tint(
        picture,
        fractal(rng, x.shape, 30, 1.5, rng.uniform(0.6, 1.1)),
        1 + log_uniform(rng, 0.02, 0.05 if tiled else 0.2),
    )
    mortar = rng.uniform(0.4, 0.85) if rng.random() < 0.75 else rng.uniform(0.15, 0.4)
    sand = 1 + np.float32(rng.uniform(0.02, 0.14)) * (field(rng, x.shape, 1.6) + 0.6 * field(rng, x.shape, 14))
    coat(picture, joints, cv2.merge([sand] * 3) * (mortar * np.exp(rng.normal(0, 0.05, 3))).astype(np.float32))
    if rng.random() < 0.25:  # painted over
        coat(picture, np.full(x.shape, rng.uniform(0.6, 0.92), np.float32), 0.4 + 0.5 * any_colour(rng))
    if rng.random() < 0.6:  # a raked joint lies in the shadow of the unit above it
        lit = np.roll(joints, (max(1, round(joint_px * rng.uniform(0.1, 0.5))), rng.integers(-1, 2)), (0, 1))
        tint(picture, blurred(joints * (1 - lit), rng.uniform(0.5, 1.5)), rng.uniform(0.4, 0.9))
    return Masonry(picture, joints, units, unit, joint_px, bond, to_wall)
