"""Examine a line that a reviewer gives. Whether it is a crack is not in question; whether it is ink still is."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cracktrace import polyline
from cracktrace.crackmap import DIRECTIONS
from cracktrace.detect.lines import LineEvidence, find_lines
from cracktrace.detect.pens import nearest_pen
from cracktrace.detect.plane import Plane
from cracktrace.examine.describe import with_looks
from cracktrace.examine.description import Description
from cracktrace.examine.inks import PensInPhoto
from cracktrace.examine.judge import judge_ink
from cracktrace.examine.place import Photo
from cracktrace.examine.records import Obstructions
from cracktrace.examine.ruler import Ruler
from cracktrace.examine.trace import Candidate, Origin
from cracktrace.measure.samples import Samples
from cracktrace.measure.width import typical_troughs
from cracktrace.trace.tracks import NO_DIRECTION

PIECE_VERTICES = 128  # the network runs on a crop around each piece of the line, which is far less than its box
CONTEXT_PX = 48  # around each piece


@dataclass(frozen=True)
class GivenLine:
    samples: Samples
    is_ink: np.ndarray  # at each vertex
    direction: str | None  # of the pen that drew most of it


def _planes_around(rgb: np.ndarray, points_px: np.ndarray, model: Path | None) -> LineEvidence:
    last = np.array(rgb.shape[1::-1]) - 1
    left, top = np.clip(points_px.min(axis=0) - CONTEXT_PX, 0, last).astype(int).tolist()
    right, bottom = np.clip(points_px.max(axis=0) + CONTEXT_PX, 0, last).astype(int) + 1
    planes: dict[str, Plane] = vars(find_lines(np.ascontiguousarray(rgb[top:bottom, left:right]), model))
    return LineEvidence(**{name: plane.moved((left, top)) for name, plane in planes.items()})


def _described(photo: Photo, line: np.ndarray, pens: PensInPhoto, model: Path | None) -> Description:
    line_px = photo.placed.mapping.to_photo(line)
    ((span, _),) = typical_troughs(photo.grey, [polyline.resample(line_px, 1.0)])

    def plain(vertices: np.ndarray | slice) -> Description:
        ones = np.ones(len(line))[vertices]
        return Description(Candidate(Origin.CRACK, line_px[vertices], ones, span), line[vertices], ones > 0)

    pieces = [
        with_looks(plain(vertices), photo, _planes_around(photo.rgb, line_px[vertices], model))
        for vertices in np.array_split(np.arange(len(line)), -(-len(line) // PIECE_VERTICES))
    ]
    looks: dict[str, Any] = {
        name: np.concatenate([np.broadcast_to(getattr(piece, name), len(piece.points)) for piece in pieces])
        for name in ("crack", "pen", "wire", "twin")
    }
    whole = replace(plain(slice(None)), absorbed=np.vstack([piece.absorbed for piece in pieces]), **looks)
    # The plane in which the detector would have traced it.
    like_pen = np.mean(whole.pen + whole.wire) > np.mean(whole.crack)
    in_pen_colour = np.mean(nearest_pen(whole.absorbed, pens.hues) != "") > 0.5
    origin = Origin.COLOUR if in_pen_colour else Origin.PEN if like_pen else Origin.CRACK
    return replace(whole, candidate=replace(whole.candidate, origin=origin))


def examine_given(
    photo: Photo, obstructions: Obstructions, pens: PensInPhoto, model: Path | None, gauge_mm: float, line: np.ndarray
) -> GivenLine:
    """Return the darkness along a line on the face, where it is ink, and which pen drew it."""
    is_ink, directions = judge_ink(_described(photo, line, pens, model), pens)
    samples = Ruler(photo.grey, photo.placed, gauge_mm, obstructions, photo.rgb).samples(line, is_ink)
    commonest = int(np.bincount(directions - NO_DIRECTION).argmax()) + NO_DIRECTION
    return GivenLine(samples, is_ink, None if commonest == NO_DIRECTION else DIRECTIONS[commonest])
