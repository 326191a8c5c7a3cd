"""Opening and slip along given lines, between two images in memory."""

from dataclasses import replace

import cv2
import numpy as np

from cracktrace import polyline
from cracktrace.crackmap import UNDER_INK
from cracktrace.errors import InputError
from cracktrace.examine.compare import FIELD_PIXELS, LEAST_MATCHED, SMALLEST_FIELD_PX
from cracktrace.examine.pictures import draw_lines
from cracktrace.examine.place import Photo
from cracktrace.examine.ruler import END_DOUBT, END_PX, SHORTEST_GAUGE_PX
from cracktrace.measure.combine import MOTION_SPREAD, VAGUEST_PX, VAGUEST_SHARE, VAGUEST_SLIP_PX, VAGUEST_UNDER_INK_PX
from cracktrace.measure.width import SEARCH_PX, typical_troughs, widths_along
from cracktrace.motion.field import NOISE_SIGMA_PX, measure_field
from cracktrace.motion.jumps import Jumps, Seam, measure_jumps
from cracktrace.motion.pair import PhotoPair, Shifts
from cracktrace.normal import SIGMAS_95
from cracktrace.rectify.register import register
from cracktrace.rectify.warp import Canvas, rectified

CRACK_CORE_PX = 5  # the field leaves out a band this broad along each line
WALL_PX = 31  # the least window of the wall's median
DARK = 0.93  # beside a line, what has under this share of the wall's brightness is crack or ink
WIDEST_PX = 7.0  # the field does not follow a wider opening, and the strips then settle on too small a one


def _aligned(before: np.ndarray, after: Photo, lines: list[np.ndarray]) -> PhotoPair:
    """Return two images with the displacement field between them."""
    placed = after.placed
    try:
        mapping = register(before, after.grey, placed.mapping, placed.region)
    except InputError:  # too few features; if the camera stood still, the field can still be found
        mapping = replace(placed.mapping, size_px=(before.shape[1], before.shape[0]))
    bounds = placed.region.envelope
    canvas = Canvas.over(bounds.bounds, max(placed.pixel, float(np.sqrt(bounds.area / FIELD_PIXELS))), 30_000)
    if min(canvas.columns, canvas.rows) < SMALLEST_FIELD_PX:
        raise InputError(f"measure_opening: the images must be at least {SMALLEST_FIELD_PX} px a side")
    old, shown_before = rectified(before, mapping, canvas, blur_px=NOISE_SIGMA_PX)
    new, shown_after = rectified(after.grey, placed.mapping, canvas, blur_px=NOISE_SIGMA_PX)
    cracked = np.zeros(old.shape, np.uint8)
    draw_lines(cracked, [canvas.to_pixels(line) for line in lines], 1, CRACK_CORE_PX)
    field = measure_field(old, new, shown_before & shown_after & (cracked == 0), canvas)
    if field.matched.sum() < LEAST_MATCHED * max(field.clear.sum(), 1):
        raise InputError("measure_opening: the surface in the two images does not match")
    pixel = max(placed.pixel, mapping.scale_over(placed.region))
    return PhotoPair(before, mapping, after.grey, placed.mapping, pixel, Shifts.of(field))


def _painted_out(grey: np.ndarray, lines_px: list[np.ndarray], reaches_px: list[float]) -> np.ndarray:
    """Return an image without its dark cracks, whose darkness would be taken for shade on the texture beside them."""
    band = np.zeros_like(grey)
    for line_px, reach_px in zip(lines_px, reaches_px, strict=True):
        draw_lines(band, [line_px], 1, 2 * reach_px)
    wall = cv2.medianBlur(grey, min(255, max(WALL_PX, int(4 * max(reaches_px, default=0))) | 1))
    return np.where((band > 0) & (grey < cv2.convertScaleAbs(wall, alpha=DARK)), wall, grey)


def _is_too_wide(grey: np.ndarray, line_px: np.ndarray, stray_px: np.ndarray) -> np.ndarray:
    return widths_along(grey, line_px, SHORTEST_GAUGE_PX, None, SEARCH_PX + float(stray_px.max())).width_px > WIDEST_PX


def _columns(
    jumps: Jumps, line: np.ndarray, is_ink: np.ndarray, too_wide: np.ndarray, pair: PhotoPair
) -> dict[str, np.ndarray]:
    """Return opening and slip where they are as sure as a loading test needs them to be."""
    pixel, units, along = pair.pixel, pair.now_mapping.units, polyline.stations(line)
    at_end = END_DOUBT * np.exp(-((np.minimum(along, along[-1] - along) / (END_PX * pixel)) ** 2))
    vaguest = np.fmax(VAGUEST_PX * pixel, VAGUEST_SHARE * np.abs(jumps.opening))
    opened = (jumps.opening_error < np.where(is_ink, VAGUEST_UNDER_INK_PX * pixel, vaguest)) & ~too_wide
    slipped, columns = (jumps.slip_error < VAGUEST_SLIP_PX * pixel) & ~too_wide, {}
    for name, values, errors, known in (
        ("opening", jumps.opening, np.hypot(jumps.opening_error, at_end * jumps.opening), opened),
        ("slip", jumps.slip, jumps.slip_error, slipped),
    ):
        doubts = SIGMAS_95 * np.hypot(errors, MOTION_SPREAD * values)
        columns[f"{name}_{units}"], columns[f"{name}_uncertainty_{units}"] = np.where(known, [values, doubts], np.nan)
    cases = {"": opened & slipped, "too wide": too_wide, "not matched": np.isnan(jumps.opening), UNDER_INK: is_ink}
    return columns | {"why_unknown": np.select(list(cases.values()), list(cases), "too little texture")}


def opening_columns(
    before: np.ndarray, after: Photo, lines: list[np.ndarray], strays_px: list[np.ndarray], inked: list[np.ndarray]
) -> list[dict[str, np.ndarray]]:
    """Return the columns of opening and slip for each line, which lies on the face as the later image shows it.

    For each vertex, `strays_px` say how far off the crack may lie, and `inked` whether it was drawn over.
    """
    pair = _aligned(before, after, lines)
    earlier = [line - pair.shift_at(line) for line in lines]
    then_px, now_px = list(map(pair.before_mapping.to_photo, earlier)), list(map(pair.now_mapping.to_photo, lines))
    spans_px = [
        [span for span, _ in typical_troughs(grey, [polyline.resample(line, 1.0) for line in lines_px])]
        for grey, lines_px in ((pair.before, then_px), (pair.now, now_px))
    ]
    strays_px = [np.maximum(stray, span / 2) for stray, span in zip(strays_px, map(max, *spans_px), strict=True)]
    reaches_px = [float(stray.max()) + 0.5 for stray in strays_px]  # short of the strips, or its edge would be texture
    painted = replace(
        pair, before=_painted_out(pair.before, then_px, reaches_px), now=_painted_out(pair.now, now_px, reaches_px)
    )
    seams = [
        Seam(line, np.vstack([np.empty((0, 2)), *(other for other in earlier if other is not line)]), stray_px)
        for line, stray_px in zip(earlier, strays_px, strict=True)
    ]
    return [
        _columns(jumps, line, is_ink, _is_too_wide(pair.before, then, stray) | _is_too_wide(pair.now, now, stray), pair)
        for jumps, line, is_ink, then, now, stray in zip(
            measure_jumps(painted, seams), lines, inked, then_px, now_px, strays_px, strict=True
        )
    ]
