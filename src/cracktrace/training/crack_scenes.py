"""The kinds of scene that the crack network learns from. Each paints its labels as it goes."""

import cv2
import numpy as np
import shapely
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.simulate.laboratory import speckle
from cracktrace.simulate.noise import log_uniform
from cracktrace.simulate.paint import coat, filled, lined, tint
from cracktrace.training import clutter
from cracktrace.training.camera import photograph
from cracktrace.training.drawn_cracks import Labels, crack_path, draw_crack, draw_pen_line, faintest_px
from cracktrace.training.gaps import angular_path, draw_filled_crack, draw_gap, transplant_crack
from cracktrace.training.lookalikes import fin, leads, movement_joint, sprayed_letters, sprayed_stroke, trickles
from cracktrace.training.masonry import masonry
from cracktrace.training.sources import Sources, as_picture, bare_surface, crop, pick, random_view, sound_scene
from cracktrace.training.spalls import add_spall


def _anywhere(rng: Generator, size: int) -> np.ndarray:
    return rng.uniform(10, size - 10, 2)


def _focus(rng: Generator) -> float:
    return rng.uniform(0.3, 0.8) if rng.random() < 0.75 else rng.uniform(0.8, 1.8)


def weathered_wall(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Return a stained wall with old cracks, and the blur to photograph it with. So do the other scenes."""
    size = len(labels.crack)
    picture = bare_surface(rng, sources, size)
    if rng.random() < 0.12:
        tint(picture, np.ones((size, size), np.float32), 0.4 + 0.6 * clutter.any_colour(rng))
    labels.add_clutter(clutter.add_marks(rng, picture, rng.choice([0.3, 1.0, 1.5])))
    blur, heading = _focus(rng), rng.uniform(0, 7)
    seen = faintest_px(picture, blur)
    for _ in range(rng.choice([0, 1, 2, 3, 6], p=[0.17, 0.48, 0.22, 0.1, 0.03])):
        width = seen * log_uniform(rng, 1.2, 7) if rng.random() < 0.62 else log_uniform(rng, 0.7, 22)
        grain = log_uniform(rng, 1.0, 4) * max(1, width / 3) ** 0.7
        heading = heading + rng.normal(0, 0.3) if rng.random() < 0.4 else rng.uniform(0, 7)
        path = crack_path(rng, _anywhere(rng, size), heading, grain, False)
        draw_crack(rng, picture, labels, path, width, seen)
        if rng.random() < 0.3:
            fork = path[np.argmin(np.hypot(*(path - _anywhere(rng, size)).T))]
            branch = crack_path(rng, fork, heading + rng.choice([-1, 1]) * rng.uniform(0.4, 2), grain, True)
            draw_crack(rng, picture, labels, branch, width * rng.uniform(0.3, 1), seen)
    return picture, blur


def specimen(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Fresh cracks on a gridded face, often dense, and marked with pens in two out of three."""
    size = len(labels.crack)
    picture = bare_surface(rng, sources if rng.random() < 0.6 else Sources(), size)
    if rng.random() < 0.5:  # whitewash
        coat(picture, np.full((size, size), rng.uniform(0.3, 0.8), np.float32), rng.uniform(0.6, 0.8))
    labels.add_clutter(clutter.add_marks(rng, picture, 0.25))
    if speckled := rng.random() < 0.1:
        paint = clutter.ink(rng) if rng.random() < 0.2 else rng.uniform(0.1, 0.6)
        tint(picture, speckle(rng, picture.shape, log_uniform(rng, 1.3, 9), rng.uniform(0.3, 1.3)), paint)
    if rng.random() < 0.7:
        labels.add_clutter([("ruled", clutter.ruled_lines(rng, picture))])
    blur, marked = _focus(rng), not speckled and rng.random() < 0.72
    seen, heading = faintest_px(picture, blur), rng.integers(2) * np.pi / 2 + rng.normal(0, 0.4)
    pens = [np.full(3, rng.uniform(0.08, 0.4)) if rng.random() < 0.3 else clutter.ink(rng) for _ in range(2)]
    pen_px, notes_every_px = log_uniform(rng, 0.9, 5.5), log_uniform(rng, 25, 400) * (rng.random() < 0.85)
    offset = 0.0 if rng.random() < 0.55 else pen_px / 2 + log_uniform(rng, 1, 9)
    for _ in range(rng.choice(6, p=[0.08, 0.3, 0.25, 0.17, 0.12, 0.08])):
        family, drawn = rng.integers(2), marked and rng.random() < 0.85
        rough, grain = log_uniform(rng, 0.13, 0.45), log_uniform(rng, 1.5, 6)
        path = crack_path(rng, _anywhere(rng, size), heading + 1.2 * family + rng.normal(0, 0.2), grain, False, rough)
        width = seen * log_uniform(rng, 1.1, 8) if drawn or rng.random() < 0.65 else log_uniform(rng, 1, 12)
        if not drawn or rng.random() < 0.6:
            draw_crack(rng, picture, labels, path, width, seen, fresh=True)
        if drawn:
            side = offset * rng.choice([-1, 1])
            draw_pen_line(rng, picture, labels, path, pens[family], pen_px, side, notes_every_px * pen_px**0.5)
    if rng.random() < 0.3:
        labels.add_clutter([("wire", clutter.cables(rng, picture))])
    if rng.random() < 0.2:
        clutter.shadows(rng, picture)
    return picture, blur


def marked_face(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """A face late in a test, seen whole: many pen lines that follow their cracks only loosely, among much writing."""
    size = len(labels.crack)
    picture = bare_surface(rng, sources if rng.random() < 0.4 else Sources(), size)
    coat(picture, np.full((size, size), rng.uniform(0.2, 0.9), np.float32), rng.uniform(0.55, 0.8))
    if rng.random() < 0.85:
        labels.add_clutter([("ruled", clutter.ruled_lines(rng, picture))])
    pen_px, heading = log_uniform(rng, 0.8, 7), rng.integers(2) * np.pi / 2 + rng.normal(0, 0.5)
    blur = min(2.2, rng.uniform(0.3, 0.7) + pen_px * rng.uniform(0, 0.25))
    black, coloured = np.full(3, rng.uniform(0.08, 0.45)), clutter.ink(rng) * rng.uniform(0.55, 1)
    pens = [black if rng.random() < 0.5 else coloured, coloured]
    seen, notes_every_px = faintest_px(picture, blur), log_uniform(rng, 28, 160) * pen_px
    loose_px = log_uniform(rng, 0.3, 1.5) * pen_px
    for _ in range(rng.integers(2, 4 + round(8 / pen_px**0.7))):
        family, grain = rng.integers(2), log_uniform(rng, 1.5, 6)
        path = crack_path(rng, _anywhere(rng, size), heading + 1.3 * family + rng.normal(0, 0.25), grain, False, 0.3)
        if rng.random() < 0.4:
            draw_crack(rng, picture, labels, path, seen * log_uniform(rng, 1.1, 8), seen, fresh=True)
        if rng.random() < 0.9:  # a quick hand goes straight from one bend to the next
            path = polyline.resample(shapely.get_coordinates(shapely.LineString(path).simplify(loose_px)), 1.0)
            aside = rng.normal(0, 0.6 * pen_px)
            draw_pen_line(rng, picture, labels, path, pens[family], pen_px, aside, notes_every_px)
    if rng.random() < 0.3:
        labels.add_clutter([("wire", clutter.cables(rng, picture))])
    return picture, blur


def brickwork(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Bricks or tiles, cracked along the joints or across them."""
    size = len(labels.crack)
    wall = masonry(rng, size, log_uniform(rng, 12, 150), tiled=rng.random() < 0.2)
    picture, texture = wall.picture, bare_surface(rng, sources, size)
    picture *= (texture / texture.mean(axis=(0, 1))) ** np.float32(rng.uniform(0.5, 1.5))
    labels.add_clutter([("ruled", wall.joints), *clutter.add_marks(rng, picture, 0.25)])
    blur = _focus(rng)
    if rng.random() < 0.7:
        width = max(1.5, log_uniform(rng, 0.2, 1.2) * min(wall.joint_px + 1, 16))
        if rng.random() < 0.65:
            path = wall.stepped_path(rng, _anywhere(rng, size))
        else:
            path = crack_path(rng, _anywhere(rng, size), rng.normal(np.pi / 2, 0.4), 3.0, False, rng.uniform(0.1, 0.4))
        draw_crack(rng, picture, labels, path, width, 0.6 * faintest_px(picture, blur), fresh=rng.random() < 0.6)
    return picture, blur


def real_crack(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    size, photo, centre = len(labels.crack), pick(rng, pick(rng, sources.cracked)), None
    zoom = 1.0 if rng.random() < 0.35 else log_uniform(rng, min(0.9, max(0.45, size / len(photo.rgb))), 2.6)
    if (lines := photo.lines_px + photo.pen_lines_px) and rng.random() < 0.8:
        centre = rng.choice(np.vstack(lines))
    matrix = random_view(rng, photo.rgb.shape, size, zoom, centre)
    picture = as_picture(crop(photo.rgb, matrix, size))
    for line in photo.lines_px:
        labels.add_crack(line @ matrix[:, :2].T + matrix[:, 2], 4 * zoom)
    unsure = cv2.warpAffine(photo.unsure, matrix, (size, size), borderMode=cv2.BORDER_REFLECT)
    # The mirrored fill beyond the photo repeats cracks that have no line.
    on_photo = cv2.warpAffine(np.ones_like(photo.unsure), matrix, (size, size))
    labels.unsure = np.maximum(labels.unsure, (unsure > 0) * np.where(on_photo, 0.85, 1)).astype(np.float32)
    if photo.pen_unsure is not None:
        pens = [line @ matrix[:, :2].T + matrix[:, 2] for line in photo.pen_lines_px]
        labels.pen, labels.all_clutter_named = lined(picture.shape, pens, 2), False
        labels.pen_rim = cv2.warpAffine(photo.pen_unsure, matrix, (size, size), borderMode=cv2.BORDER_REFLECT)
        labels.pen_rim = (labels.pen_rim > 0).astype(np.float32)
    if rng.random() < 0.35:  # the same crack, fainter and on another wall
        other = bare_surface(rng, sources, size)
        share = np.float32(rng.uniform(0.4, 0.9))
        picture = other * (np.maximum(picture, 0.02) / picture.mean(axis=(0, 1))) ** share
    labels.add_clutter(clutter.add_marks(rng, picture, 0.35))
    return picture, rng.uniform(-0.8, 0.9)


def sound_building(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """A real scene with no crack, or with one drawn on it so that no kind of scene means that there is none."""
    size, labels.all_clutter_named = len(labels.crack), False
    if sources.false_alarms and rng.random() < 0.6:
        rgb, point = pick(rng, sources.false_alarms)
        picture = as_picture(crop(rgb, random_view(rng, rgb.shape, size, log_uniform(rng, 0.8, 1.3), point), size))
    else:
        picture = sound_scene(rng, sources, size)
    if rng.random() < 0.3 and (seen := faintest_px(picture, 0.5)) < 0.15:
        path = crack_path(rng, _anywhere(rng, size), rng.uniform(0, 7), log_uniform(rng, 1, 4), False)
        draw_crack(rng, picture, labels, path, seen * log_uniform(rng, 1.5, 15), seen)
    return picture, rng.uniform(-0.8, 0.8)


def open_joints(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Masonry that has parted, mostly between a unit and its mortar. Some is plastered or painted with speckle."""
    size = len(labels.crack)
    wall = masonry(rng, size, log_uniform(rng, 12, 170), tiled=rng.random() < 0.08)
    picture, texture = wall.picture, bare_surface(rng, sources, size)
    picture *= (texture / texture.mean(axis=(0, 1))) ** np.float32(rng.uniform(0.7, 2))
    if rng.random() < 0.12:
        coat(picture, np.full((size, size), rng.uniform(0.85, 1), np.float32), texture)
        tint(
            picture, speckle(rng, picture.shape, log_uniform(rng, 1.3, 5), rng.uniform(0.3, 1.3)), rng.uniform(0.1, 0.7)
        )
    else:
        labels.add_clutter([("ruled", wall.joints), *clutter.add_marks(rng, picture, 0.2)])
    blur, seen = _focus(rng), 0.5 * faintest_px(picture, 0.8)
    for _ in range(rng.choice(3, p=[0.15, 0.7, 0.15])):
        width = max(1.3, log_uniform(rng, 0.15, 1.5) * min(wall.joint_px + 1, 15))
        if rng.random() < 0.7:
            path = wall.stepped_path(rng, _anywhere(rng, size)) + rng.uniform(-0.5, 0.5, 2) * wall.joint_px
            draw_gap(rng, picture, labels, path, width, seen)
        elif sources.cracked and rng.random() < 0.5:
            transplant_crack(rng, picture, labels, sources)
        else:
            path = angular_path(rng, _anywhere(rng, size), rng.normal(np.pi / 2, 0.4), log_uniform(rng, 6, 40))
            draw_gap(rng, picture, labels, path, width, seen)
    return picture, blur


def broken_wall(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Gaps, real cracks from other walls and cracks filled with lime, on any surface."""
    size, scenery = len(labels.crack), bool(sources.sound) and rng.random() < 0.2
    picture = sound_scene(rng, sources, size) if scenery else bare_surface(rng, sources, size)
    labels.all_clutter_named = not scenery
    labels.add_clutter(clutter.add_marks(rng, picture, 0.1 if scenery else rng.choice([0.4, 1.2])))
    if rng.random() < 0.15:  # as coarse as asphalt
        clutter.aggregate(rng, picture)
    blur, choice = _focus(rng), rng.random()
    seen = faintest_px(picture, blur)
    if choice < 0.07 and not scenery:
        path = crack_path(rng, _anywhere(rng, size), rng.uniform(0, 7), log_uniform(rng, 1.5, 5), False)
        draw_filled_crack(rng, picture, labels, path)
    elif choice < 0.45 and sources.cracked:
        transplant_crack(rng, picture, labels, sources)
    else:
        for _ in range(rng.choice([1, 1, 2])):
            width = max(log_uniform(rng, 1.5, 22), 3 * seen)
            path = angular_path(rng, _anywhere(rng, size), rng.uniform(0, 7), log_uniform(rng, 2, 8) * width**0.5)
            draw_gap(rng, picture, labels, path, width, seen)
    return picture, blur


def painted_wall(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Sprayed letters with bold outlines, or a movement joint, and now and then a crack through them."""
    size = len(labels.crack)
    picture = bare_surface(rng, sources, size)
    if rng.random() < 0.6:
        picture *= masonry(rng, size, log_uniform(rng, 12, 90), False).picture ** np.float32(rng.uniform(0, 0.6))
        labels.add_clutter([("writing", sprayed_letters(rng, picture))])
    else:
        labels.add_clutter([*clutter.add_marks(rng, picture, 0.4), ("ruled", movement_joint(rng, picture))])
    if rng.random() < 0.35:
        path = angular_path(rng, _anywhere(rng, size), rng.uniform(0, 7), log_uniform(rng, 4, 20))
        seen = faintest_px(picture, 0.8)
        draw_gap(rng, picture, labels, path, max(log_uniform(rng, 1.5, 12), 3 * seen), seen)
    return picture, _focus(rng)


def formed_wall(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Concrete as the boards and the weather have left it, or sprayed over, often with a hairline among the marks."""
    size = len(labels.crack)
    picture, blur = bare_surface(rng, sources, size), rng.uniform(0.3, 0.8)
    labels.add_clutter(clutter.add_marks(rng, picture, 0.6))
    if (choice := rng.random()) < 0.55:
        trickles(rng, picture)
    elif choice < 0.85:
        labels.add_clutter([("ruled", fin(rng, picture))])
    else:
        for _ in range(3):
            clutter.graffiti(rng, picture)
    if rng.random() < 0.6:
        seen, heading = faintest_px(picture, blur), rng.uniform(0, 7)
        path = crack_path(rng, _anywhere(rng, size), heading, log_uniform(rng, 1, 4), False)
        draw_crack(rng, picture, labels, path, seen * log_uniform(rng, 1.2, 6), seen)
    return picture, blur


def gauged_specimen(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    picture, blur = specimen(rng, sources, labels)
    labels.add_clutter([("wire", leads(rng, picture))])
    return picture, max(blur, rng.uniform(0.3, 1.4))


def sprayed_wall(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Broad, grainy spray paint, whose specks line up like cracks and pen lines."""
    picture, blur = weathered_wall(rng, sources, labels)
    sprayed_stroke(rng, picture)
    return picture, blur


def parted_units(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Bricks that have come clean away from their mortar, or blocks under speckle paint: the gap has straight sides."""
    size = len(labels.crack)
    wall = masonry(rng, size, size * log_uniform(rng, 0.07, 0.8), tiled=False)
    picture, texture = wall.picture, bare_surface(rng, sources, size)
    picture *= (texture / texture.mean(axis=(0, 1))) ** np.float32(rng.uniform(0.4, 1.5))
    if painted := rng.random() < 0.25:
        coat(picture, np.full((size, size), rng.uniform(0.85, 1), np.float32), texture)
        dots = speckle(rng, picture.shape, log_uniform(rng, 1.2, 4), rng.uniform(0.3, 1.3))
        tint(picture, dots, rng.uniform(0.2, 0.7))
    else:
        labels.add_clutter([("ruled", wall.joints)])
    for _ in range(rng.choice(3, p=[0.12, 0.76, 0.12])):
        path = wall.stepped_path(rng, rng.uniform(0.2, 0.8, 2) * size, rng.uniform(0.3, 0.8))
        path += rng.uniform(-0.5, 0.5, 2) * wall.joint_px
        width = log_uniform(rng, 1.3, 7) if painted else max(1.4, log_uniform(rng, 0.2, 1.6) * min(wall.joint_px, 11))
        draw_gap(rng, picture, labels, path, width, 0.4 * faintest_px(picture, 0.8), clean=True)
    return picture, rng.uniform(0.3, 0.9)


def gaping_wall(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """One wide, black crack, in coarse concrete or under smooth paint."""
    size = len(labels.crack)
    picture = bare_surface(rng, sources, size)
    if rng.random() < 0.5:
        clutter.aggregate(rng, picture)
        clutter.pores(rng, picture)
    width = log_uniform(rng, 2.5, 0.13 * size)
    path = angular_path(rng, _anywhere(rng, size), rng.uniform(0, 7), log_uniform(rng, 1, 7) * width**0.5)
    draw_gap(rng, picture, labels, path, width, faintest_px(picture, 0.8), clean=rng.random() < 0.4)
    return picture, rng.uniform(0.3, 1.3)


def close_up(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """A scene with fewer details than pixels, as when a photo is out of focus or has been enlarged."""
    size = len(labels.crack)
    scenes = [parted_units, parted_units, gaping_wall, gaping_wall, gaping_wall, open_joints, broken_wall]
    scene = pick(rng, scenes + [real_crack] * 2 * bool(sources.cracked) + [sound_building] * bool(sources.sound))
    smaller = Labels(int(size / log_uniform(rng, 1.2, 3)))
    picture = as_picture(photograph(rng, *scene(rng, sources, smaller)))
    labels.take_enlarged(smaller)
    return cv2.resize(picture, (size, size), interpolation=cv2.INTER_CUBIC).clip(0, None), 0.0


def shattered_wall(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """A member at failure, seen whole: short gaps that end abruptly, side by side and often on speckle paint."""
    size = len(labels.crack)
    picture = bare_surface(rng, sources, size)
    coat(picture, np.full((size, size), rng.uniform(0.3, 0.9), np.float32), rng.uniform(0.55, 0.8))
    if speckled := rng.random() < 0.55:
        dots = speckle(rng, picture.shape, log_uniform(rng, 1, 2.5), rng.uniform(0.2, 1))
        tint(picture, dots, rng.uniform(0.1, 0.6))
    elif rng.random() < 0.6:
        labels.add_clutter([("ruled", clutter.ruled_lines(rng, picture))])
    heading, seen = rng.normal(np.pi / 2, 0.1 if speckled else 1), 0.4 * faintest_px(picture, 0.8)
    at = _anywhere(rng, size)
    for _ in range(rng.integers(2, 8)):
        at = at + rng.normal(0, 12, 2) if rng.random() < 0.4 else _anywhere(rng, size)
        turn = rng.choice([0, 0, 0.8, np.pi / 2]) + rng.normal(0, 0.1)
        path = angular_path(rng, at, heading + turn, log_uniform(rng, 3, 16))
        middle, half = int(np.hypot(*(path - at).T).argmin()), int(rng.uniform(35, 130))
        draw_gap(
            rng, picture, labels, path[max(0, middle - half) : middle + half], log_uniform(rng, 1.3, 9), seen, True
        )
    return picture, rng.uniform(0.3, 1.0)


def crushed_face(rng: Generator, sources: Sources, labels: Labels) -> tuple[np.ndarray, float]:
    """Dark bands that are no wide cracks: crushed zones on a pale face, and the rig beyond its edge."""
    picture, blur = pick(rng, [marked_face, specimen])(rng, sources, labels)
    size = len(picture)
    at, step, hidden = _anywhere(rng, size), rng.normal(0, 12, 2), np.zeros((size, size), np.float32)
    for number in range(rng.integers(1, 6)):
        hidden = np.maximum(hidden, add_spall(rng, picture, sources, at + number * step + rng.normal(0, 4, 2))[0])
    if rng.random() < 0.5:
        rig = sound_scene(rng, sources, size) if sources.sound else bare_surface(rng, sources, size)
        top, depth, slope = rng.uniform(0, size), log_uniform(rng, 6, 120), rng.normal(0, 6)
        band = filled(picture.shape, np.array([[0, top], [size, top + slope], [size, top + depth], [0, top + depth]]))
        coat(picture, band, rig * np.float32(log_uniform(rng, 0.08, 0.6)))
        hidden, labels.all_clutter_named = np.maximum(hidden, band), False
    for plane in (labels.crack, labels.pen, labels.unsure, *labels.clutter.values()):
        plane *= 1 - hidden
    return picture, blur
