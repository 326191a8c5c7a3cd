"""Give a group of photos its millimetres, say where they come from, and check each source against the others."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from cracktrace.errors import InputError
from cracktrace.inputs.places import ControlPoint
from cracktrace.normal import SIGMAS_95
from cracktrace.notes import Note
from cracktrace.rectify.mapping import Mapping, project, shift
from cracktrace.survey.adjust import VARIANT_STEP
from cracktrace.survey.cameras import Block, has_gimbal
from cracktrace.survey.control import CLICK_PX, ControlCheck, can_fix_a_plane, fit_control, sound_points
from cracktrace.survey.focal import refuse_without_focal, scaling_frames
from cracktrace.survey.network import gps_positions

# Each source's own doubt, at 95%. That of the focal length and of the face's tilt comes from the adjustment.
LASER_SHARE = 0.005  # a range finder's bias, which no number of photos averages out
LONE_LASER_SHARE = 0.02  # with too few ranges to show their scatter
DISTANCE_SHARE = 0.05  # a distance that the user states
STATED_SHARE = 0.05  # a scale that the user or a file states is given this much room in a comparison
GPS_MM, WORST_GPS_SHARE = 3000.0, 0.4  # between the positions of one flight; a shorter flight checks nothing
FIXED_PLANE = 0.04  # the plane is unknown if its tilt leaves lengths in doubt by more than this share
PROBED_PHOTOS, PROBES = 15, ((0.15, 0.15), (0.85, 0.15), (0.5, 0.5), (0.15, 0.85), (0.85, 0.85))
UNIT_FACTORS, SAME_FACTOR = (10.0, 25.4, 100.0, 304.8, 1000.0), 0.12  # what a mistaken unit does to a scale
FINEST_MM_PER_PX = 0.004  # no camera that maps a wall resolves more
MOST_TURN_DEG = 20  # control points that turn the map by more than this from the gimbal's vertical are suspect
BY_CAMERA = ("given distance", "laser range")


@dataclass(frozen=True)
class KnownLength:
    photo: Path
    ends_px: np.ndarray
    length_mm: float


@dataclass(frozen=True)
class ScaleGiven:
    """The first that applies is used, and then the laser."""

    control: tuple[ControlPoint, ...] = ()
    lengths: tuple[KnownLength, ...] = ()
    mm_per_px: float | None = None
    distance_mm: float | None = None
    control_table: Path = Path()


@dataclass(frozen=True)
class Scene:
    """Photos in one frame of coordinates that has no scale yet."""

    photos: list[Path]
    mapping: Callable[[Path], Mapping]
    block: Block | None = None
    stated_in_mm: bool = False  # by an orthophoto's own tags

    @classmethod
    def of(cls, photos: list[Path], block: Block) -> "Scene":
        places = {photo: index for index, photo in enumerate(photos)}
        return cls(photos, lambda photo: block.mapping(places[photo]), block)

    @cached_property
    def probes(self) -> np.ndarray:
        """Return pixels all over the face, each with its right and lower neighbour, as (pixels, 3, 2)."""
        mappings = map(self.mapping, self.photos[:: len(self.photos) // PROBED_PHOTOS + 1])
        steps = np.array([[0, 0], [1, 0], [0, 1]])
        return np.vstack([m.to_face((np.array(PROBES) * m.size_px)[:, None] + steps) for m in mappings])

    def pixel_sides(self, matrix: np.ndarray) -> np.ndarray:
        """Return the width and height of each probed pixel, after `matrix`."""
        points = project(matrix, self.probes)
        return np.linalg.norm(points[:, 1:] - points[:, :1], axis=2)

    def pixel(self, matrix: np.ndarray) -> float:
        """Return the typical size of a pixel in the middle of a photo, after `matrix`."""
        return float(np.median(np.sqrt(self.pixel_sides(matrix).prod(axis=1))[PROBES.index((0.5, 0.5)) :: len(PROBES)]))

    def seen(self, points: list[ControlPoint]) -> np.ndarray:
        return np.vstack([self.mapping(point.photo).to_face(np.array([point.pixel])) for point in points])


@dataclass(frozen=True)
class Scale:
    source: str  # "control points", "known length", "given scale", "given distance", "laser range", "GeoTIFF" or "none"
    matrix: np.ndarray  # from the scene's coordinates to the map's
    share: float | None = None  # the half-width of a length's 95% interval
    plane_doubt: float = 0.0  # the part of that which comes from the face's tilt
    checks: list[ControlCheck] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def _times(factor: float) -> np.ndarray:
    return np.diag([factor, factor, 1.0])


def _by_laser(block: Block, usable: np.ndarray) -> Iterator[Scale]:
    ratios = np.array([frame.metadata.range_mm or np.nan for frame in block.frames]) / block.ranges()
    if len(ratios := ratios[usable & np.isfinite(ratios)]):
        # A laser spot in a window or past the wall's edge is far off the others.
        off = np.abs(ratios / np.median(ratios) - 1)
        weights = 1 / (1 + (off / max(3 * np.median(off), LASER_SHARE)) ** 8)
        mean, count = np.average(ratios, weights=weights), weights.sum()
        spread = np.sqrt(np.average((ratios / mean - 1) ** 2, weights=weights))
        scatter = 2 * spread / np.sqrt(count - 1) if count > 2.5 else LONE_LASER_SHARE
        yield Scale("laser range", _times(float(mean)), float(np.hypot(scatter, LASER_SHARE)))


def _by_gps(block: Block) -> Iterator[Scale]:
    places = 1000 * gps_positions(block.frames)
    if (known := np.isfinite(places).all(axis=1)).sum() > 2:
        cameras = np.column_stack([block.poses[:, :2], np.exp(block.poses[:, 2])])
        flown, seen = (float(np.sqrt(points[known].var(axis=0).sum())) for points in (places, cameras))
        if seen and 2 * flown * WORST_GPS_SHARE > GPS_MM:
            yield Scale("GPS", _times(flown / seen), GPS_MM / (2 * flown))


def _sources(scene: Scene, given: ScaleGiven, with_plane: bool) -> Iterator[Scale]:
    """Yield what each source says, the one to use first. GPS comes after "none", since it is only a check."""
    pixel, block = scene.pixel(np.eye(3)), scene.block
    if given.control:
        known = np.array([point.point for point in given.control])
        yield Scale("control points", *fit_control(scene.seen(list(given.control)), known, pixel, with_plane))
    if length := next((length for length in given.lengths if length.photo in scene.photos), None):
        span = float(np.hypot(*np.diff(scene.mapping(length.photo).to_face(length.ends_px), axis=0)[0]))
        yield Scale("known length", _times(length.length_mm / span), CLICK_PX * pixel / span)
    if given.mm_per_px:
        yield Scale("given scale", _times(given.mm_per_px / pixel))
    usable = scaling_frames(block.frames if block else [])
    if block and given.distance_mm and usable.any():
        distance = float(np.median(np.exp(block.poses[usable, 2])))
        yield Scale("given distance", _times(given.distance_mm / distance), DISTANCE_SHARE)
    yield from _by_laser(block, usable) if block else [Scale("GeoTIFF", np.eye(3))] * scene.stated_in_mm
    yield Scale("none", _times(1 / pixel))
    yield from _by_gps(block) if block else []


def _with_doubts(scene: Scene, variants: list[Scene], given: ScaleGiven, with_plane: bool) -> list[Scale]:
    """Return the sources, each with the doubt that the adjustment leaves in the lengths which it gives."""
    sources, found = list(_sources(scene, given, with_plane)), []
    varied = [{other.source: other.matrix for other in _sources(variant, given, with_plane)} for variant in variants]
    for source in sources:
        sides = [v.pixel_sides(own.get(source.source, source.matrix)) for v, own in zip(variants, varied, strict=True)]
        errors = np.log(np.array(sides or [scene.pixel_sides(source.matrix)]) / scene.pixel_sides(source.matrix))
        whole, shape = (
            SIGMAS_95 / VARIANT_STEP * float(np.percentile(np.sqrt((part**2).mean(axis=0)), 80))
            for part in (errors, errors - errors.mean(axis=(1, 2), keepdims=True))
        )
        share = None if source.share is None else float(np.hypot(source.share, whole))
        found.append(replace(source, share=share, plane_doubt=shape))
    return found


def plane_doubt(scene: Scene, variants: list[Scene]) -> float:
    """Return by what share lengths in one part of the face may be off against those in another."""
    return _with_doubts(scene, variants, ScaleGiven(), False)[0].plane_doubt


def _checked(used: Scale, others: list[Scale], scene: Scene) -> Scale:
    """Return a scale whose interval takes in the sources that contradict it. A mistaken unit is refused."""
    pixel = scene.pixel(used.matrix)
    for other in others:
        ratio = pixel / scene.pixel(other.matrix)
        if abs(np.log(ratio)) <= np.hypot(used.share or STATED_SHARE, other.share or STATED_SHARE):
            continue
        mistaken = any(abs(abs(np.log(ratio)) - np.log(factor)) < SAME_FACTOR for factor in UNIT_FACTORS)
        if mistaken and other.source != "GeoTIFF":  # a file's tags are as likely the mistaken ones
            raise InputError(
                f"the scale by {used.source} is {ratio:.3g} times that by {other.source}. Check the units: "
                "points and lengths are in mm, and the distance is in metres."
            )
        note = Note("scales_disagree", {"used": used.source, "other": other.source, "ratio": float(f"{ratio:.3g}")})
        share = used.share if mistaken else max(used.share or 0, abs(1 / ratio - 1))
        used = replace(used, share=share, notes=[*used.notes, note])
    if pixel < FINEST_MM_PER_PX:
        raise InputError(f"by {used.source}, a pixel would be {pixel:.2g} mm. Give points and lengths in mm.")
    return used


def _control_checks(scene: Scene, points: list[ControlPoint], used: Scale, sound: np.ndarray) -> Scale:
    errors = np.hypot(*(project(used.matrix, scene.seen(points)) - [point.point for point in points]).T).tolist()
    checks = [ControlCheck(p, "used" if ok else "blunder", e) for p, ok, e in zip(points, sound, errors, strict=True)]
    notes = [
        Note("control_blunder", {"row": c.point.row, "photo": c.point.photo.name, "error": round(c.error_mm or 0)})
        for c in checks
        if c.status == "blunder"
    ]
    turn = float(np.degrees(np.arctan2(used.matrix[1, 0], used.matrix[0, 0])))
    upright = scene.block is not None and any(map(has_gimbal, scene.block.frames))
    notes += [Note("control_turned", {"turn": round(turn)})] * (abs(turn) > (MOST_TURN_DEG if upright else 135))
    return replace(used, checks=checks, notes=used.notes + notes)


def to_scale(scene: Scene, variants: list[Scene], given: ScaleGiven, camera_doubt: float | None = 0.0) -> Scale:
    """Return the scale of a scene. Without control points, the map's origin is at its lower left.

    `camera_doubt` is the share by which the focal length is in question, or None if that cannot be told.
    """
    doubt, points = plane_doubt(scene, variants), [point for point in given.control if point.photo in scene.photos]
    clicked = [point for point in points if not point.row][-4:]  # a rectangle's corners, which replace a table's points
    points = clicked or (points if len({point.point for point in points}) >= 2 else [])
    with_plane = doubt > FIXED_PLANE and bool(points) and can_fix_a_plane(points)
    sound = np.ones(len(points), bool)
    if points:
        room = 1.0 if with_plane else doubt
        sound = sound_points(points, scene.seen(points), scene.pixel(np.eye(3)), room, given.control_table)
    control = tuple(point for point, good in zip(points, sound, strict=True) if good)
    sources = [
        replace(s, share=None if camera_doubt is None else float(np.hypot(s.share or 0, camera_doubt)))
        if s.source in BY_CAMERA
        else s
        for s in _with_doubts(scene, variants, replace(given, control=control), with_plane)
    ]
    used = sources[0]
    if used.source == "none" and scene.block:
        refuse_without_focal(scene.photos, scene.block.frames, given.distance_mm is not None)
    if used.source != "none":
        others = [s for s in sources[1:] if s.source != "none" and (s.share or s.source not in BY_CAMERA)]
        used = _checked(used, others, scene)
    if used.source == "control points":
        return _control_checks(scene, points, used, sound)
    left, bottom = shapely.total_bounds([scene.mapping(photo).footprint() for photo in scene.photos])[:2]
    return replace(used, matrix=used.matrix @ shift(-left, -bottom))
