"""Tell the seams of an orthophoto from cracks.

A seam is where two source photos were cut together. It runs in straight legs, and the exposure differs across it. Both
signs are needed: a crack may be straight, or may follow the edge of a stain.
"""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view

from cracktrace import polyline
from cracktrace.crackmap import LeftOut
from cracktrace.examine.records import Findings
from cracktrace.photo.sampling import across, sample, to_grey

SEAM = "it is a seam of the orthophoto"
LEG_PX, LEG_TOLERANCE_PX = 20, 0.4  # a traced crack seldom stays this near to a straight line for so long
CORNER_PX = 50  # short legs between long ones, or at a line's end, go with them for up to this length
SIDES_PX = np.arange(3.0, 10.0)  # where brightness is read, on each side of a line
PIECE_PX, PIECES = 30, 4  # the same side must be the brighter along this many pieces in a row
FEWEST_PIECES = 2  # enough for the short remains of a seam, in a picture that is known to have seams
LEAST_STEP = 0.02  # in log grey; the texture of a wall gives about half of this
PAINTED_PX = 3  # wider than a seam, and narrow enough for a crack to be traced across
MOST_OF_IT = 0.65  # the share of a seam's length that must show each sign


def _on_long_legs(points_px: np.ndarray, along: np.ndarray) -> np.ndarray:
    line = shapely.LineString(np.column_stack([points_px, along]))  # z carries each corner's station
    corners = shapely.get_coordinates(line.simplify(LEG_TOLERANCE_PX, preserve_topology=False), include_z=True)[:, 2]
    if len(corners) < 2:
        return np.zeros(len(along), bool)
    return np.diff(corners)[np.clip(np.searchsorted(corners, along) - 1, 0, len(corners) - 2)] >= LEG_PX


def _stepped_share(grey: np.ndarray, points_px: np.ndarray, pieces: int) -> float:
    """Return the share of a line along which one side stays brighter. The side may change where three photos meet."""
    points_px = polyline.resample(points_px, 2.0)
    if (count := round(polyline.length(points_px) / PIECE_PX)) < pieces:
        return 0.0
    left, right = (np.log1p(sample(grey, across(points_px, side * SIDES_PX))).mean(axis=1) for side in (1, -1))
    steps = sliding_window_view([np.median(piece) for piece in np.array_split(left - right, count)], pieces)
    steady = (np.abs(np.sign(steps).sum(axis=1)) == pieces) & (np.abs(np.median(steps, axis=1)) > LEAST_STEP)
    return float((np.convolve(steady, np.ones(pieces)) > 0).mean())


def on_seam(grey: np.ndarray, points_px: np.ndarray, pieces: int = PIECES) -> np.ndarray:
    """Return which vertices of a line lie on a seam. A line may be a crack for one part and a seam for another."""
    along = polyline.stations(points_px)
    straight, seam = _on_long_legs(points_px, along), np.zeros(len(along), bool)
    joined = polyline.close_gaps(np.r_[True, straight, True], np.r_[0, along, along[-1]], CORNER_PX)[1:-1]
    for start, stop in polyline.spans(joined):
        if stop - start > 1 and straight[start:stop].mean() > MOST_OF_IT:
            seam[start:stop] = _stepped_share(grey, points_px[start:stop], pieces) > MOST_OF_IT
    return seam


def _split(findings: Findings, grey: np.ndarray, has_seams: bool) -> tuple[Findings, list[LeftOut]]:
    """Return the findings without their seams, and the seams."""
    lines, samples, seams = [], [], []
    for line, own in zip(findings.lines, findings.samples, strict=True):
        line_px = findings.placed.mapping.to_photo(line["xy"])
        is_remnant = has_seams and polyline.length(line_px) < PIECES * PIECE_PX
        seam = on_seam(grey, line_px, FEWEST_PIECES if is_remnant else PIECES)
        seams += [LeftOut(shapely.LineString(line["xy"][a:b]), "edge", SEAM, 0.8) for a, b in polyline.spans(seam)]
        kept = [slice(start, stop) for start, stop in polyline.spans(~seam) if stop - start > 1]
        lines += [line[part] for part in kept]
        samples += [own[part] for part in kept]
    return replace(findings, lines=lines, samples=samples), seams


def _painted_out(rgb: np.ndarray, lines_px: list[np.ndarray]) -> np.ndarray:
    mask = np.zeros(rgb.shape[:2], np.uint8)
    cv2.polylines(mask, [line.round().astype(np.int32) for line in lines_px], False, 255, PAINTED_PX)
    return cv2.inpaint(rgb, mask, 3, cv2.INPAINT_TELEA)


def examine_without_seams(rgb: np.ndarray, examine: Callable[[np.ndarray], Findings]) -> Findings:
    """Return what a window of an orthophoto shows, with its seams in `left_out`.

    Seams are as even as pen lines, and a photo that seems to have black ink has its cracks taken for ink too. So where
    there are both seams and pen lines, the window is examined again with the seams painted out.
    """
    grey, findings = to_grey(rgb), examine(rgb)
    if not (seams := _split(findings, grey, has_seams=False)[1]):
        return findings
    painted, to_photo = [], findings.placed.mapping.to_photo
    if any(item.verdict == "pen line" for item in findings.left_out):
        shapes = [item.shape for item in seams + findings.left_out if isinstance(item.shape, shapely.LineString)]
        lines_px = [polyline.resample(to_photo(shapely.get_coordinates(shape)), 2.0) for shape in shapes]
        parts = [line[a:b] for line in lines_px for a, b in polyline.spans(on_seam(grey, line, FEWEST_PIECES))]
        findings, painted = replace(examine(_painted_out(rgb, parts)), picture=findings.picture), seams
    findings, seams = _split(findings, grey, has_seams=True)
    return replace(findings, left_out=findings.left_out + painted + seams)
