"""Planes of what the camera is looking at: spall, exposed bar, gap, or something that is no wall."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from cracktrace.detect.features import PATCH_PX, SURFACE_KINDS
from cracktrace.detect.legacy_surfaces import legacy_planes
from cracktrace.detect.network import DECODER, load_model, model_file, run_model, spall_file, surface_file, to_chance
from cracktrace.detect.plane import Plane
from cracktrace.photo.sampling import reduce_to
from cracktrace.work.threads import in_threads


class View(NamedTuple):
    size_px: int  # the side of a square of its area
    photos_px: tuple[float, float]  # the range of that side among the photos that it is used for
    turns: int  # quarter turns
    mirrored: bool
    broad: float  # its weight for the broad kinds
    thin: float  # and for THIN_KINDS


# Small views show a spall with its surroundings, and large ones show small spalls and thin bars.
VIEWS = (
    View(224, (0, np.inf), 0, False, 1.0, 0.2),
    View(224, (0, np.inf), 1, True, 1.0, 0.2),
    View(336, (210, np.inf), 0, True, 1.0, 1.0),
    View(504, (315, 1800), 0, False, 1.0, 1.5),
    View(812, (1800, np.inf), 0, False, 1.0, 1.5),
)
CLOSE_VIEWS = VIEWS[:1]  # for a second look at a small spall
# The views disagree about a spall's rim, so their mean is low there. This curve puts it on the scale of older models,
# for which the judge's thresholds hold too.
_SPALL_CURVE = np.interp(np.arange(256), (0, 84, 198, 255), (0, 102, 201, 255)).round().astype(np.uint8)
THIN_KINDS = ("bar", "gap", "gauge")
TILE_PATCHES = 30  # the encoder's time grows with the square of a picture's area, so a longer side is cut
# A small spall in a large photo shows in too few sizes to be believed, so a patch that peaks in this range is seen
# again from close by: in a square of this many times its extent, and no smaller than this.
HINT_EDGE, HINT_PEAKS = 50, (100, 230)  # of 255
FINEST_HINT = 240  # or one that reaches this in the largest view alone
CLOSE_EXTENTS, SMALLEST_CLOSE_PX = 3, 400
LEAST_CLOSER = 2.5  # a view that is not this many times closer shows nothing new


@dataclass(frozen=True)
class SurfaceEvidence:
    """A plane for each of SURFACE_KINDS. Wall is what is not `other`. An older model leaves the last four blank."""

    spall: Plane
    bar: Plane
    other: Plane
    gap: Plane = field(default_factory=Plane.blank)
    person: Plane = field(default_factory=Plane.blank)
    gauge: Plane = field(default_factory=Plane.blank)
    scenery: Plane = field(default_factory=Plane.blank)


def _resized(rgb: np.ndarray, size_px: int, multiple: int) -> np.ndarray:
    zoom = size_px / np.sqrt(rgb.shape[0] * rgb.shape[1])
    size = [multiple * max(1, round(side * zoom / multiple)) for side in rgb.shape[1::-1]]
    return cv2.resize(rgb, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)


def _tiles(picture: np.ndarray) -> list[list[np.ndarray]]:
    """Return a picture cut between its patches, in rows of about equal tiles."""
    down, across = (
        PATCH_PX * np.linspace(0, count, -(-count // TILE_PATCHES) + 1)[1:-1].round().astype(int)
        for count in np.array(picture.shape[:2]) // PATCH_PX
    )
    return [list(map(np.ascontiguousarray, np.hsplit(row, across))) for row in np.vsplit(picture, down)]


def _logits(decoder: Path, encoder: Path, pictures: list[np.ndarray]) -> list[np.ndarray]:
    """Return for each picture its logits, of shape (kinds, rows, columns)."""
    encoding, decoding = (load_model(path, on_processor=True) for path in (encoder, decoder))
    tiled = [_tiles(picture) for picture in pictures]
    encoded = iter(
        in_threads(lambda tile: run_model(encoding, tile)[0], [t for rows in tiled for r in rows for t in r])
    )
    features = [np.vstack([np.hstack([next(encoded) for _ in row]) for row in rows]) for rows in tiled]
    return [run_model(decoding, *inputs)[0] for inputs in zip(pictures, features, strict=True)]


def _seen(decoder: Path, encoder: Path, rgb: np.ndarray, views: Sequence[View] = VIEWS) -> tuple[list[Plane], Plane]:
    """Return the weighted mean of the views for each of SURFACE_KINDS, and the spalls in the largest view alone."""
    side = float(np.sqrt(rgb.shape[0] * rgb.shape[1]))
    views = [view for view in views if view.photos_px[0] <= side < view.photos_px[1]]
    small = reduce_to(rgb, round(2 * views[-1].size_px * max(rgb.shape[:2]) / side))[0]
    pictures = [np.rot90(_resized(small, v.size_px, PATCH_PX), v.turns)[:, :: -1 if v.mirrored else 1] for v in views]
    logits = _logits(decoder, encoder, [np.ascontiguousarray(picture) for picture in pictures])
    step_px = side / views[-1].size_px
    size = [max(1, round(length / step_px)) for length in rgb.shape[1::-1]]

    def chance(view: View, own: np.ndarray) -> np.ndarray:
        return to_chance(cv2.resize(np.rot90(own[:, :: -1 if view.mirrored else 1], -view.turns), size))

    planes = []
    for number, kind in enumerate(SURFACE_KINDS):
        weights = np.array([view.thin if kind in THIN_KINDS else view.broad for view in views])
        mean = np.zeros(size[::-1], np.float32)
        for view, own, share in zip(views, logits, weights / weights.sum(), strict=True):
            cv2.addWeighted(mean, 1, chance(view, own[number]), share, 0, mean, cv2.CV_32F)
        values = mean.round().astype(np.uint8)
        planes.append(Plane(cv2.LUT(values, _SPALL_CURVE) if kind == "spall" else values, step_px))
    return planes, Plane(chance(views[-1], logits[-1][SURFACE_KINDS.index("spall")]), step_px)


def _look(path: Path, model: Path | None, rgb: np.ndarray, views: Sequence[View] = VIEWS) -> tuple[list[Plane], Plane]:
    if path.stem == DECODER:
        return _seen(path, model_file("encoder", model), rgb, views)
    return (planes := legacy_planes(path, rgb)), planes[0]


def _with_small_spalls(spall: Plane, finest: Plane, path: Path, model: Path | None, rgb: np.ndarray) -> Plane:
    """Return the plane of spalls, raised where closer looks bear out a hint of one, here or in the finest view."""
    hinted = cv2.max(spall.values, finest.values) > HINT_EDGE
    count, hints, boxes, _ = cv2.connectedComponentsWithStats(hinted.view(np.uint8))
    values, size = spall.values.copy(), np.array(rgb.shape[1::-1])

    def closer(middle: np.ndarray, side: int) -> Plane:
        left, top = np.maximum(np.minimum(middle - side / 2, size - side), 0).astype(int).tolist()
        return _look(path, model, rgb[top : top + side, left : left + side], CLOSE_VIEWS)[0][0].moved((left, top))

    for number in range(1, count):
        corner, extent = boxes[number, :2], boxes[number, 2:4]
        window = np.s_[corner[1] : corner[1] + extent[1], corner[0] : corner[0] + extent[0]]
        peak, finest_peak = (own.values[window][hints[window] == number].max() for own in (spall, finest))
        side = int(max(SMALLEST_CLOSE_PX, CLOSE_EXTENTS * extent.max() * spall.step_px))
        is_hint = (peak > HINT_PEAKS[0] or finest_peak >= FINEST_HINT) and peak < HINT_PEAKS[1]
        if not is_hint or LEAST_CLOSER * side > np.sqrt(size.prod()):
            continue
        middle, (rows, columns) = spall.to_photo(corner + extent / 2), np.nonzero(hints == number)
        sides = (side, 2 * side) if path.stem == DECODER else (side,)  # from further off, a bolt or paint shows as such
        seen = np.min([closer(middle, own).at(spall.to_photo(np.c_[columns, rows])) for own in sides], axis=0)
        values[rows, columns] = np.maximum(values[rows, columns], 255 * seen)
    return replace(spall, values=values)


def find_surfaces(rgb: np.ndarray, model: Path | None = None) -> SurfaceEvidence:
    """Return the evidence of surfaces. A model folder of the first release has its own say on spalls."""
    surfaces, spalls = surface_file(model), spall_file(model)
    (spall, *others), finest = _look(surfaces, model, rgb)
    if spalls != surfaces:
        (spall, *_), finest = _look(spalls, model, rgb)
    return SurfaceEvidence(_with_small_spalls(spall, finest, spalls, model, rgb), *others)
