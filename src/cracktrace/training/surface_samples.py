"""Training crops for the surface model: real damage, sound scenes, and damage put on walls and members.

A sample is uint8 of shape (size, size, 17): RGB, the targets of SURFACE_KINDS, and their weights.
"""

import cv2
import numpy as np
from numpy.random import Generator

from cracktrace.detect.features import SURFACE_KINDS
from cracktrace.simulate.concrete import broken_surface, shade_rim
from cracktrace.simulate.noise import field, fractal, log_uniform, wander, wave
from cracktrace.simulate.paint import blurred, coat, filled, stroke, tint
from cracktrace.training import clutter, obstacles
from cracktrace.training.camera import photograph
from cracktrace.training.crack_scenes import (
    broken_wall,
    gaping_wall,
    gauged_specimen,
    marked_face,
    open_joints,
    painted_wall,
    parted_units,
    shattered_wall,
    specimen,
    weathered_wall,
)
from cracktrace.training.drawn_cracks import Labels
from cracktrace.training.gaps import angular_path, draw_gap
from cracktrace.training.masonry import masonry
from cracktrace.training.sources import Sources, SurfacePhoto, as_picture, bare_surface, crop, pick, random_view
from cracktrace.training.spalls import add_spall

SIZE_PX = 224
SHAPE = (SIZE_PX, SIZE_PX)
SPALL, BAR, OTHER, GAP, PERSON, GAUGE, SCENERY = KINDS = range(len(SURFACE_KINDS))
NARROWEST_GAP_PX = 3  # a narrower crack counts neither way
GAP_BRIGHTNESS = 0.55  # in a real photo, what is darker than this share of the wall within a crack's mask is its gap
UPRIGHT = 0.4  # the share of crops that are not turned at random


class Scene:
    """A float picture with its targets and their weights, each of shape (kinds, size, size)."""

    def __init__(self, picture: np.ndarray) -> None:
        self.picture = picture
        self.targets, self.weights = (
            np.zeros((len(KINDS), *SHAPE), np.float32),
            np.ones((len(KINDS), *SHAPE), np.float32),
        )

    def cover(self, mask: np.ndarray, front: "Scene") -> None:
        coat(self.picture, mask, front.picture)
        self.targets += mask * (front.targets - self.targets)
        self.weights += mask * (front.weights - self.weights)

    def mark(self, mask: np.ndarray, *kinds: int) -> None:
        self.targets += mask * (np.isin(KINDS, kinds).astype(np.float32)[:, None, None] - self.targets)
        self.weights = np.maximum(self.weights, mask)

    def break_out(self, rng: Generator, sources: Sources, at_px: np.ndarray | None = None) -> None:
        mask, bars = add_spall(rng, self.picture, sources, at_px)
        self.mark(mask, SPALL)
        self.targets[BAR] = np.maximum(self.targets[BAR], bars)


def _drawn(picture: np.ndarray, labels: Labels) -> Scene:
    """Return a scene of the crack network's, of any size, with its gaps and wires as targets."""
    resampling = cv2.INTER_AREA if len(picture) > SIZE_PX else cv2.INTER_CUBIC
    scene = Scene(cv2.resize(picture, SHAPE, interpolation=resampling).clip(0, None))
    gap, unsure, wire = (cv2.resize(plane, SHAPE) for plane in (labels.gap, labels.unsure, labels.clutter["wire"]))
    kernel = np.ones((NARROWEST_GAP_PX, NARROWEST_GAP_PX))
    scene.targets[GAP], scene.targets[GAUGE] = cv2.morphologyEx(gap, cv2.MORPH_OPEN, kernel), wire
    scene.weights[GAP] = np.where(scene.targets[GAP] > 0.5, 1, 1 - np.maximum(gap, unsure))
    return scene


def _real_crack(rng: Generator, sources: Sources, labels: Labels) -> np.ndarray:
    photo = pick(rng, pick(rng, sources.cracked))
    matrix = random_view(rng, photo.rgb.shape, SIZE_PX, log_uniform(rng, 0.7, 2.5) * SIZE_PX / len(photo.rgb), None)
    picture = as_picture(crop(photo.rgb, matrix, SIZE_PX))
    labels.unsure = as_picture(crop(255 * (photo.unsure > 0).view(np.uint8), matrix, SIZE_PX))
    labels.gap = labels.unsure * (picture[..., 1] < GAP_BRIGHTNESS * np.median(picture[..., 1]))
    return picture


def _view(rng: Generator, photo: SurfacePhoto, closest: float, sound: bool = False) -> Scene:
    """Return a view of a real photo, from the whole of it to `closest` times as near."""
    marked = photo.spall if photo.spall is not None else photo.bar
    spots = np.empty((0, 2)) if sound or marked is None else np.argwhere(marked[::4, ::4])
    centre = 4 * spots[rng.integers(len(spots))][::-1] if len(spots) and rng.random() < 0.7 else None
    zoom = log_uniform(rng, 0.9, closest) * SIZE_PX / min(photo.rgb.shape[:2])
    matrix = random_view(rng, photo.rgb.shape, SIZE_PX, zoom, centre)
    scene = Scene(as_picture(crop(photo.rgb, matrix, SIZE_PX)))
    for kind, mask in enumerate((photo.spall, photo.bar, photo.other)):
        if mask is not None:
            scene.targets[kind] = as_picture(crop(mask, matrix, SIZE_PX))
        elif kind == OTHER or not sound:
            scene.weights[kind] = 0
    if photo.unsure is not None:
        scene.weights[SPALL] *= 1 - as_picture(crop(photo.unsure, matrix, SIZE_PX))
    scene.targets[SPALL] = np.maximum(scene.targets[SPALL], scene.targets[BAR])
    if not sound:  # what lies on and close around damage is concrete
        scene.weights[SPALL] = np.maximum(scene.weights[SPALL], scene.targets[BAR])
        scene.weights[OTHER] = np.maximum(scene.weights[OTHER], cv2.dilate(scene.targets[SPALL], np.ones((9, 9))))
        scene.weights[GAP] = 0.3 * scene.targets[SPALL]  # these photos' cracks have no labels
    scene.targets[SCENERY] = scene.targets[OTHER]
    scene.weights[[PERSON, GAUGE, SCENERY]] = scene.weights[OTHER]
    return scene


def _fallen_tiles(rng: Generator, sources: Sources) -> Scene:
    """Tiles or bricks, of which a patch has come off in half the cases."""
    wall = masonry(rng, SIZE_PX, log_uniform(rng, 5, 70), tiled=(tiled := rng.random() < 0.5))
    scene = Scene(wall.picture)
    if tiled and wall.unit_px[1] < 40 and rng.random() < 0.7:
        middles = (field(rng, SHAPE, 70) > rng.uniform(0.7, 1.4)) & (blurred(wall.joints, wall.unit_px[1] / 6) < 0.02)
        mask = np.isin(wall.units, wall.units[middles]).astype(np.float32)
        bed = bare_surface(rng, sources, SIZE_PX) * broken_surface(rng, SHAPE, log_uniform(rng, 2, 8)) ** rng.random()
        coat(scene.picture, mask, bed * np.float32(rng.uniform(0.5, 1)))
        shade_rim(rng, scene.picture, mask, rng.uniform(0.7, 2.5), rng.uniform(0.2, 0.6))
        scene.mark(mask, SPALL)
    return scene


def _wall(rng: Generator, sources: Sources) -> Scene:
    """A wall with cracks of any width, pen lines or stains, and with spalls in over half the cases."""
    choice = rng.random()
    if choice < 0.14:
        return _fallen_tiles(rng, sources)
    labels = Labels(SIZE_PX)
    if choice < 0.5 and sources.cracked:
        picture = _real_crack(rng, sources, labels)
    elif choice < 0.9:  # as large photos are seen much reduced, so are some of these
        scenes = [specimen, specimen, gauged_specimen, marked_face, weathered_wall, weathered_wall, painted_wall]
        labels = Labels(int(SIZE_PX * rng.choice([1, 1.5])))
        picture = pick(rng, scenes)(rng, sources, labels)[0]
    else:
        picture = bare_surface(rng, sources, SIZE_PX)
    wall = _drawn(picture, labels)
    picture = wall.picture
    if rng.random() < 0.3:  # paint
        shade = np.exp(0.1 * fractal(rng, SHAPE, 160, 60))
        paint = cv2.merge([shade] * 3) * (0.5 + 0.5 * clutter.any_colour(rng)).astype(np.float32)
        coat(picture, np.full(SHAPE, rng.uniform(0.5, 0.9), np.float32), paint)
    for _ in range(rng.poisson(0.35)):
        path = wander(rng, rng.uniform(0, SIZE_PX, 2), np.full(200, rng.uniform(0, 7)), 0.45, 2.5)
        crack = stroke(SHAPE, path, (width := log_uniform(rng, 0.5, 14)) * np.exp(0.25 * wave(rng, 200, 5)))
        crack.tint(picture, 0.15)
        if width >= NARROWEST_GAP_PX:
            wall.mark(crack.mask(SHAPE), GAP)
    for _ in range(rng.choice(3, p=[0.42, 0.43, 0.15])):
        wall.break_out(rng, sources)
    return wall


def _close_wall(rng: Generator, sources: Sources) -> Scene:
    """Masonry, rough render or a gaping crack from close by, which are as uneven as a spall. A few have one too."""
    size, choice = int(SIZE_PX / log_uniform(rng, 1, 2.2)), rng.random()
    picture = (open_joints if choice < 0.55 else broken_wall)(rng, sources, labels := Labels(size))[0]
    if rng.random() < 0.4:  # lumps under raking light
        lumps = np.clip(fractal(rng, picture.shape, log_uniform(rng, 6, 30), 2.5, 0.5), -rng.uniform(0, 2), 2)
        slope = cv2.Sobel(lumps, -1, 0, 1) + np.float32(rng.normal(0, 0.6)) * cv2.Sobel(lumps, -1, 1, 0)
        where = np.clip(2 * field(rng, picture.shape, 150) + rng.uniform(0, 2), 0, 1)
        tint(picture, (slope / slope.std() * where).clip(-3, 3), 1 + rng.uniform(0.03, 0.14))
    wall = _drawn(picture, labels)
    if rng.random() < 0.25:
        wall.break_out(rng, sources)
    return wall


def _enlarged_wall(rng: Generator, sources: Sources) -> Scene:
    """A few bricks, lumpy paint or a gaping crack, with so little detail that they might be anything."""
    size = int(SIZE_PX / log_uniform(rng, 1, 3))
    picture = pick(rng, [parted_units, gaping_wall])(rng, sources, labels := Labels(size))[0]
    if rng.random() < 0.6:
        lumps = fractal(rng, picture.shape, log_uniform(rng, 5, 30), 2, rng.uniform(0.4, 0.7))
        slope = cv2.Sobel(np.clip(lumps, -rng.uniform(0, 2), 2), -1, 0, 1)
        where = np.clip(3 * field(rng, picture.shape, size / 2) + rng.uniform(0, 2), 0, 1)
        tint(picture, (slope / slope.std() * where).clip(-3, 3), 1 + log_uniform(rng, 0.03, 0.25))
    wall = _drawn(picture, labels)
    if rng.random() < 0.2:
        wall.break_out(rng, sources)
    return wall


def _failed_member(rng: Generator, sources: Sources) -> Scene:
    """A pale specimen in its rig, with a failure crack along which pieces have fallen out."""
    labels, face = Labels(SIZE_PX), pick(rng, [specimen, marked_face, shattered_wall, None, None])
    picture = face(rng, sources, labels)[0] if face else bare_surface(rng, sources, SIZE_PX)
    coat(picture, np.full(SHAPE, rng.uniform(0, 0.7), np.float32), rng.uniform(0.55, 0.8))
    middle, half = SIZE_PX * rng.uniform(0.35, 0.65, 2), rng.permutation([log_uniform(rng, 0.1, 0.5), 0.7]) * SIZE_PX
    path = angular_path(rng, middle, rng.uniform(0, 7), log_uniform(rng, 3, 14), rng.uniform(0.25, 1))
    draw_gap(rng, picture, labels, path, width := log_uniform(rng, 1.5, 20), 0)
    front, scene = _drawn(picture, labels), _surroundings(rng, sources)
    if width > 5 and rng.random() < 0.3:  # light, or the laboratory, shows through
        through = np.roll(front.targets[GAP], tuple(rng.integers(-3, 4, 2)), (0, 1)) * front.targets[GAP]
        coat(front.picture, through, scene.picture if rng.random() < 0.5 else rng.uniform(0.8, 1))
    on_face = path[(np.abs(path - middle) < np.minimum(half, SIZE_PX / 2)).all(axis=1)]
    for _ in range(rng.choice(3, p=[0.3, 0.45, 0.25]) * bool(len(on_face))):
        front.break_out(
            rng, sources, on_face[rng.choice([0, -1, int(rng.integers(len(on_face)))])] + rng.normal(0, 4, 2)
        )
    corners = middle + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * half + rng.normal(0, 6, (4, 2))
    scene.cover(filled(SHAPE, corners), front)
    return scene


def _surroundings(rng: Generator, sources: Sources) -> Scene:
    """What may lie behind a member: a street, a room, or a dark laboratory."""
    if sources.sound:
        scene = _view(rng, pick(rng, pick(rng, sources.sound)), 4.0, sound=True)
    else:
        scene = Scene(bare_surface(rng, sources, SIZE_PX))
        scene.mark(clutter.surroundings(rng, scene.picture), OTHER, SCENERY)
    if rng.random() < 0.35:
        scene.picture *= np.float32(log_uniform(rng, 0.08, 0.6))
    return scene


def _member(rng: Generator, sources: Sources) -> Scene:
    """A column, beam or wall, drawn or from a real photo of damage, in front of its surroundings."""
    scene = _surroundings(rng, sources)
    half = rng.permutation([rng.uniform(0.12, 0.42), rng.uniform(0.35, 1)]) * SIZE_PX
    corners = SIZE_PX * rng.uniform(0.35, 0.65, 2) + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * half
    real = sources.spalled and rng.random() < 0.5
    front = _view(rng, pick(rng, sources.spalled), 2.0) if real else _wall(rng, sources)
    scene.cover(filled(SHAPE, corners + rng.normal(0, 6, (4, 2))), front)
    return scene


def _ground(rng: Generator, scene: Scene) -> None:
    """Gravel, soil or grass along the foot of a wall: as rough as a spall, but it runs right across."""
    edge = np.linspace([-20, rng.uniform(0.5, 0.9) * SIZE_PX], [SIZE_PX + 20, 0], 60)
    edge[:, 1] = edge[0, 1] + np.linspace(0, rng.normal(0, 10), 60) + rng.uniform(0, 1.2) * wave(rng, 60, 1)
    mask = filled(SHAPE, np.vstack([edge, [[SIZE_PX + 20, 2 * SIZE_PX], [-20, 2 * SIZE_PX]]]))
    stones = broken_surface(rng, SHAPE, log_uniform(rng, 1.5, 9)) ** rng.uniform(0.7, 1.8)
    if rng.random() < 0.5:
        pebbles = np.zeros((*SHAPE, 3), np.uint8) + 50
        radius = log_uniform(rng, 1.5, 7)
        for x, y, size, turn, shade in rng.uniform(0, 1, (int(min(2500, 30_000 / radius**2)), 5)).tolist():
            at, axes = (int(x * SIZE_PX), int((0.4 + 0.6 * y) * SIZE_PX)), (int(radius * (1 + size)), int(radius))
            cv2.ellipse(pebbles, at, axes, 180 * turn, 0, 360, (60 + 170 * shade,) * 3, -1)
        stones = stones**0.4 * blurred(pebbles.astype(np.float32) / 150, 0.6)
    colour = pick(rng, [(0.5, 0.5, 0.48), (0.5, 0.46, 0.4), (0.4, 0.32, 0.24), (0.28, 0.4, 0.17)])
    coat(scene.picture, mask, stones * np.array(colour, np.float32))
    scene.mark(mask, OTHER, SCENERY)


def _damaged_building(rng: Generator, sources: Sources) -> Scene:
    scene = _view(rng, pick(rng, pick(rng, sources.sound)), 5.0, sound=True)
    if rng.random() < 0.35:
        broken = Scene(scene.picture.copy())
        broken.break_out(rng, sources)
        scene.cover(broken.targets[SPALL] * (1 - scene.targets[OTHER]), broken)
    return scene


OBSTACLES = (  # each with its kind, and the share of drawn walls that get it
    (obstacles.creeper, SCENERY, 0.04),
    (clutter.fittings, GAUGE, 0.2),
    (obstacles.transducer, GAUGE, 0.12),
    (obstacles.ladder, PERSON, 0.06),
    (obstacles.person, PERSON, 0.1),
)


def surface_sample(rng: Generator, sources: Sources) -> np.ndarray:
    shares = np.array(
        [
            0.3 * bool(sources.spalled),
            0.22 * bool(sources.barred),
            0.2 * bool(sources.sound),
            0.17,
            0.22,
            0.09,
            0.07,
            0.15,
        ]
    )
    choice = rng.choice(len(shares), p=shares / shares.sum())
    if choice < 2:
        scene = _view(rng, pick(rng, (sources.spalled, sources.barred)[choice]), 2.6)
    else:
        scene = (_damaged_building, _member, _wall, _close_wall, _enlarged_wall, _failed_member)[choice - 2](
            rng, sources
        )
    if choice > 2:
        if rng.random() < 0.12:
            _ground(rng, scene)
        for draw, kind, share in OBSTACLES:
            if rng.random() < share:
                scene.mark(draw(rng, scene.picture), OTHER, kind)
    if rng.random() < 0.15:
        clutter.shadows(rng, scene.picture)
    if rng.random() < 0.3:
        tint(scene.picture, field(rng, SHAPE, 150).clip(-2, 2), 1.2)
    rgb = photograph(rng, scene.picture, log_uniform(rng, 0.15, 1.1))
    return np.dstack([rgb, *((255 * plane.clip(0, 1)).astype(np.uint8) for plane in (*scene.targets, *scene.weights))])


def varied(rng: Generator, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the picture and the labels of a sample, mirrored, turned, and in other colours."""
    sample = np.rot90(sample, int(rng.integers(4)) * (rng.random() > UPRIGHT))[:, :: rng.choice([-1, 1])]
    vivid = rng.uniform(0, 1.4) if rng.random() < 0.5 else 1.0
    colours = (vivid * np.eye(3) + (1 - vivid) / 3) * np.exp(rng.normal(0, 0.06, (3, 1)) + rng.normal(0, 0.12))
    if rng.random() < 0.15:
        colours = colours[::-1]
    return cv2.transform(np.ascontiguousarray(sample[..., :3]), colours), sample[..., 3:]
