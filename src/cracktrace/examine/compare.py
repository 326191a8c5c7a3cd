"""The evidence that an earlier photo adds: where the surface has changed, moved and parted."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import shapely

from cracktrace.detect.change import changed
from cracktrace.detect.lines import LineEvidence, find_lines
from cracktrace.detect.surfaces import SurfaceEvidence
from cracktrace.examine.pictures import draw_lines, strain_picture
from cracktrace.examine.place import Photo
from cracktrace.examine.records import DetectionSettings, Motion, ReferencePhoto
from cracktrace.motion.camera import camera_turn
from cracktrace.motion.field import NOISE_SIGMA_PX, Field, measure_field
from cracktrace.motion.pair import PhotoPair, Shifts
from cracktrace.motion.strain import above_noise, parting_chance, principal_strain
from cracktrace.photo.kept import kept_grey
from cracktrace.photo.quality import Quality
from cracktrace.rectify.warp import Canvas, lookup, rectified
from cracktrace.trace.areas import outlines

CHANGE_PX, CHANGE_STEP_PX = 1000, 3  # surfaces are compared on a canvas of at most this size, with pixels this coarse
SMALLEST_CHANGE_PX = 150  # an area on that canvas
FIELD_PIXELS = 5_000_000  # the field of a larger face is worked out at a lower resolution; widths never are
SMALLEST_FIELD_PX = 48
LEAST_MATCHED = 0.25  # a field that covers less of the face is of no use
LARGEST_FITTING = 0.03  # as a share of the face: what seems to be no wall over more than this may be a pattern
COVERED = 128  # of 255: ink, wires, spalls and fittings, from this probability on, are kept out of the field
DARK_OBJECT, OBJECT_PX = 0.6, 15  # so is what has under this share of the wall's brightness over such a square
PATTERNED_PX = 0.6  # a surface that hides cracks up to this width is searched again with its pattern taken away
VAGUEST_FIELD_PX = 0.06  # in a field that is mostly less sure than this, ridges are noise and not cracks
COARSEST_PARTING = 3  # on a plain wall, what a field with pixels this many times the photo's resolves is dark anyway
GUIDING_FIELD_PIXELS = 2_200_000  # so there it only guides the strips, and serves the gauges and the picture of strain
DARKENING_LEVEL = 170  # the grey value of what has not changed, in the picture of what has


@dataclass(frozen=True)
class Comparison:
    """`darkening`, `darkened` and `parting` lie on the field's canvas. All but `pair` need a field."""

    before: ReferencePhoto
    pair: PhotoPair
    both: shapely.Geometry  # what both photos show of the face
    changed: shapely.Geometry  # patches that are no longer the same surface
    motion: Motion | None = None
    window_px: float = 0.0
    darkening: np.ndarray | None = None  # a grey picture of the face without its pattern
    darkened: np.ndarray | None = None  # the chance of a crack in that picture, from 0 to 255
    parting: np.ndarray | None = None  # the chance that the field jumps, from 0 to 255


def _changed_patches(pair: PhotoPair, both: shapely.Geometry) -> shapely.Geometry:
    canvas = Canvas.over(both.bounds, CHANGE_STEP_PX * pair.pixel, CHANGE_PX)
    old, new = rectified(pair.before, pair.before_mapping, canvas)[0], rectified(pair.now, pair.now_mapping, canvas)[0]
    patches = outlines(changed(old, new), SMALLEST_CHANGE_PX)
    return shapely.union_all([shapely.Polygon(), *(shapely.transform(patch, canvas.to_face) for patch in patches)])


def _small_parts(mask: np.ndarray) -> np.ndarray:
    """Return those parts of a mask that are small enough to be fittings."""
    if not cv2.countNonZero(mask):
        return mask
    _, labels, sizes, _ = cv2.connectedComponentsWithStats(mask)
    return (sizes[:, cv2.CC_STAT_AREA] < LARGEST_FITTING * labels.size)[labels] & mask


def _dark_objects(grey: np.ndarray) -> np.ndarray:
    """Return a mask of the broad, dark things on a surface, such as gauges, with a margin."""
    dark = (grey < DARK_OBJECT * np.median(grey[::8, ::8])).view(np.uint8)
    small = _small_parts(cv2.erode(dark, np.ones((OBJECT_PX, OBJECT_PX))))  # more is a shadow
    return cv2.dilate(small, np.ones((2 * OBJECT_PX + 1,) * 2))


def _field(
    pair: PhotoPair, before: ReferencePhoto, canvas: Canvas, lines: LineEvidence, surfaces: SurfaceEvidence
) -> Field | None:
    if min(canvas.columns, canvas.rows) < SMALLEST_FIELD_PX:
        return None
    old, shown_before = rectified(pair.before, pair.before_mapping, canvas, blur_px=NOISE_SIGMA_PX)
    new, shown_now = rectified(pair.now, pair.now_mapping, canvas, blur_px=NOISE_SIGMA_PX)
    where = np.ascontiguousarray(lookup(pair.now_mapping, canvas)[::2, ::2])
    chance = np.max([plane.over(where) for plane in (lines.wire, lines.writing, lines.pen, surfaces.spall)], axis=0)
    fittings = _small_parts((surfaces.other.over(where) > COVERED).view(np.uint8))
    covered = cv2.resize((chance > COVERED) | fittings, old.shape[::-1])
    covered |= _dark_objects(old)
    for line, thickness_px in before.obstructions.strokes:
        draw_lines(covered, [canvas.to_pixels(line)], 1, thickness_px * pair.pixel / canvas.pixel)
    draw_lines(covered, [canvas.to_pixels(line) for line in before.lines], 1, 3)
    return measure_field(old, new, shown_before & shown_now & (cv2.dilate(covered, np.ones((5, 5))) == 0), canvas)


def compare(
    photo: Photo,
    before: ReferencePhoto,
    lines: LineEvidence,
    surfaces: SurfaceEvidence,
    quality: Quality,
    settings: DetectionSettings,
) -> Comparison | None:
    """Return the comparison with an earlier photo, or None if the two show no part of the face in common."""
    placed, both = photo.placed, photo.placed.region & before.placed.region
    if not both.area:
        return None
    pixel = max(placed.pixel, before.placed.pixel)
    pair = PhotoPair(kept_grey(before.photo), before.placed.mapping, photo.grey, placed.mapping, pixel)
    plain = Comparison(before, pair, both, _changed_patches(pair, both))
    patterned, area = quality.narrowest_px > PATTERNED_PX, both.envelope.area
    finds_cracks = patterned or area / FIELD_PIXELS < (COARSEST_PARTING * pixel) ** 2
    field_pixel = float(np.sqrt(area / (FIELD_PIXELS if finds_cracks else GUIDING_FIELD_PIXELS)))
    canvas = Canvas.over(both.bounds, max(pixel, field_pixel), 30_000)
    field = _field(pair, before, canvas, lines, surfaces) if settings.motion else None
    if field is None or (matched := float(field.matched.sum() / max(field.clear.sum(), 1))) < LEAST_MATCHED:
        return plain
    pair, strain = replace(pair, shifts=(shifts := Shifts.of(field))), principal_strain(field)
    picture = strain_picture(above_noise(strain, field), field, both)
    motion = Motion(shifts.packed(), min(matched, 1.0), picture, camera_turn(pair, placed.outline))
    darkening = darkened = parting = None
    if finds_cracks and np.median(field.error_px[field.matched]) <= VAGUEST_FIELD_PX:
        parting = parting_chance(strain, field)
        if patterned:
            darkening = cv2.convertScaleAbs(np.maximum(1 - field.darkening, 0), alpha=DARKENING_LEVEL)
            found = find_lines(cv2.cvtColor(darkening, cv2.COLOR_GRAY2RGB), settings.model, levels=2)
            darkened = cv2.add(found.crack.values, found.pen.values)
    return Comparison(before, pair, both, plain.changed, motion, field.window_px, darkening, darkened, parting)
