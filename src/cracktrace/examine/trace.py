"""The third stage: every line and area that the evidence shows, with none dropped for what it might be."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import cv2
import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.detect.plane import Plane
from cracktrace.examine.compare import Comparison
from cracktrace.examine.look import Evidence
from cracktrace.examine.place import Photo
from cracktrace.examine.records import ASKED_CHALK_PX, DetectionSettings
from cracktrace.examine.refine import SPACING_PX, refine_each
from cracktrace.measure.width import typical_troughs
from cracktrace.photo.sampling import sample, sample_roughly
from cracktrace.trace.areas import mean_inside, outlines, snap_outline
from cracktrace.trace.lines import Line, shifted, trace_lines, trace_strokes
from cracktrace.trace.snap import snap

# A line in a group with less support than this is left where it was traced, since no verdict would hang on its place.
WORTH_REFINING_PX = 8.0
COLOUR_BOLDNESS = 0.2  # added to the sensitivity, since thin ink loses much of its colour in a JPEG
COLOUR_GROUP = 2  # a coloured line's group counts for no more than this many times the line
STROKE = 128  # of 255: the probability at the rim of writing and wires
THICKEST_STROKE_PX = 24  # on the plane's own pixels
AREA_EDGES = {"spall": 0.4, "exposed_bar": 0.38, "fitting": 0.7}  # the probability at an outline
AREA_SENSITIVITY = 0.4  # areas follow the sensitivity by only this share, or a rough face would become one spall
SMALLEST_AREA_PX, SMALLEST_HOLE_PX = 20, 600  # on the plane's own pixels
SNAP_REACH = 4.0  # in the plane's pixels: how far an outline may be moved onto the full photo's edge
PEAK_SHARE = 0.25  # the likeliest part of an area, by which it is judged
BOUNDARY_SEARCH_MM, BOUNDARY_LINE_PX = 6.0, 1.5  # how far off a boundary is looked for, and how thick it is taken to be
SHORTEST_BOUNDARY_PX = 30


class Origin(Enum):
    """The evidence in which a line was traced. Where two give the same line, the earlier here has placed it better."""

    DARKENING = auto()
    CRACK = auto()
    PEN = auto()
    COLOUR = auto()
    CHALK = auto()
    BOUNDARY = auto()
    PARTING = auto()
    WRITING = auto()
    WIRE = auto()
    DRAWING = auto()
    EARLIER = auto()  # where the earlier photo had a line


@dataclass(frozen=True, eq=False)
class Candidate:
    origin: Origin
    points_px: np.ndarray
    chance: np.ndarray  # at each vertex, in the evidence that it came from
    span_px: float  # its typical thickness in the photo, blur included
    support_px: float = np.inf  # see `Line`
    group_support_px: float = np.inf


@dataclass(frozen=True, eq=False)
class CandidateArea:
    kind: str  # one of DAMAGE_KINDS, or "fitting"
    outline_px: shapely.Polygon
    chance: float  # the mean
    peak_chance: float  # the mean of its likeliest part


@dataclass(frozen=True)
class Candidates:
    lines: list[Candidate]
    areas: list[CandidateArea]


def _candidates(origin: Origin, lines: list[Line], plane: Plane, grey: np.ndarray | None) -> list[Candidate]:
    """Return lines in the photo's pixels, moved onto the middles of their troughs in `grey`."""
    refined, step, found = {}, plane.step_px, []
    if grey is not None:
        worth = [line for line in lines if line.group_support_px >= WORTH_REFINING_PX]
        refined = dict(zip(worth, refine_each(grey, [plane.to_photo(line.points_px) for line in worth]), strict=True))
    for line in lines:
        points_px, span = refined.get(line) or (
            polyline.resample(polyline.smooth(plane.to_photo(line.points_px), 2.0), SPACING_PX),
            SPACING_PX,
        )
        chance = sample_roughly(plane.values, line.points_px) / 255
        chance = np.interp(np.linspace(0, 1, len(points_px)), np.linspace(0, 1, len(chance)), chance)
        found.append(Candidate(origin, points_px, chance, span, step * line.support_px, step * line.group_support_px))
    return found


def _ridges(
    origin: Origin, plane: Plane, grey: np.ndarray | None, sensitivity: float, also: Plane | None = None
) -> list[Candidate]:
    lines = trace_lines(plane.values, sensitivity, None if also is None else also.values)
    if origin is Origin.COLOUR:  # specks of colour join up into large groups that mean nothing
        lines = [replace(x, group_support_px=min(x.group_support_px, COLOUR_GROUP * x.support_px)) for x in lines]
    return _candidates(origin, lines, plane, grey)


def _pen_or_wire(evidence: Evidence) -> Plane:
    """Return the plane to trace pens in. A pen line looks like a wire where it runs evenly, and so is traced whole."""
    pen, wire = evidence.lines.pen, evidence.lines.wire
    if wire.values.max() <= STROKE:
        return pen
    either = cv2.resize(cv2.threshold(wire.values, STROKE / 2, 0, cv2.THRESH_TOZERO)[1], None, fx=2, fy=2)
    either = either[: len(pen.values), : pen.values.shape[1]]
    return replace(pen, values=np.maximum(pen.values, either, out=either))


def _strokes(origin: Origin, plane: Plane) -> list[Candidate]:
    mask = (plane.values > STROKE).view(np.uint8)
    if not cv2.countNonZero(mask):
        return []
    found = []
    for line in trace_strokes(mask):
        left, top = corner = np.maximum(line.min(axis=0).astype(int) - THICKEST_STROKE_PX, 0)
        right, bottom = line.max(axis=0).astype(int) + THICKEST_STROKE_PX
        depth = cv2.distanceTransform(mask[top:bottom, left:right], cv2.DIST_L1, 3, dstType=cv2.CV_8U)
        span = plane.step_px * max(1.0, 2 * float(np.median(sample(depth, line.round() - corner))) - 1)
        found.append(Candidate(origin, plane.to_photo(line), sample(plane.values, line) / 255, span))
    return found


def _chalk_lines(plane: Plane, sensitivity: float, shortest_px: float) -> list[Candidate]:
    """Return the light lines. The far more numerous gleams and flecks are not traced, since they are no lines."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((plane.values > STROKE).view(np.uint8))
    long = np.hypot(*boxes[:, 2:4].T) * plane.step_px > min(shortest_px, ASKED_CHALK_PX) / 2
    if not long[1:].any():
        return []
    values = plane.values * (long & (np.arange(len(long)) > 0))[labels]
    depth, found = cv2.distanceTransform((values > STROKE).view(np.uint8), cv2.DIST_L2, 3), []
    for line in trace_lines(values, sensitivity):
        span = 2 * plane.step_px * float(np.median(sample(depth, line.points_px)))
        smooth = replace(line, points_px=polyline.smooth(line.points_px, 1 + span / 8))
        found.append(replace(_candidates(Origin.CHALK, [smooth], plane, None)[0], span_px=max(span, SPACING_PX)))
    return found


def _from_motion(comparison: Comparison, sensitivity: float) -> list[Candidate]:
    pair, found = comparison.pair, []
    if not pair.shifts:
        return []
    canvas, zoom = pair.shifts.canvas, pair.shifts.canvas.pixel / pair.pixel
    for origin, chance, grey in (
        (Origin.DARKENING, comparison.darkened, comparison.darkening),
        (Origin.PARTING, comparison.parting, None),
    ):
        for line in [] if chance is None else _ridges(origin, Plane(chance), grey, sensitivity):
            points = canvas.to_face(line.points_px)
            points_px = pair.now_mapping.to_photo(points + pair.shift_at(points))
            span = zoom * (2 * comparison.window_px if grey is None else line.span_px)
            found.append(Candidate(origin, points_px, line.chance, span, line.support_px, line.group_support_px))
    return found


def _boundaries(photo: Photo, comparison: Comparison, boundaries: tuple[np.ndarray, ...]) -> list[Candidate]:
    """Return the darkest path along each boundary. Being straight and dark already, they escape the network."""
    placed, found = photo.placed, []
    search_px = max(BOUNDARY_SEARCH_MM * placed.px_per_mm, 2 * BOUNDARY_LINE_PX)
    for boundary in boundaries:
        for part in shapely.get_parts(shapely.LineString(boundary) & comparison.both.buffer(search_px * placed.pixel)):
            if part.length >= SHORTEST_BOUNDARY_PX * placed.pixel:
                guide = placed.mapping.to_photo(polyline.resample(np.array(part.coords), 10 * placed.pixel))
                snapped = snap(photo.grey, guide, search_px, BOUNDARY_LINE_PX)
                line_px = polyline.resample(polyline.smooth(snapped, 2), SPACING_PX)
                found.append(Candidate(Origin.BOUNDARY, line_px, np.ones(len(line_px)), SPACING_PX))
    return found


def _earlier(photo: Photo, comparison: Comparison) -> list[Candidate]:
    pair, found = comparison.pair, []
    lines_px = [polyline.resample(pair.before_mapping.to_photo(line), 1.0) for line in comparison.before.lines]
    for line, (span, _) in zip(comparison.before.lines, typical_troughs(pair.before, lines_px), strict=True):
        points_px = photo.placed.mapping.to_photo(line + pair.shift_at(line))
        found.append(Candidate(Origin.EARLIER, points_px, np.ones(len(line)), span))
    return found


def area_threshold(probability: float, sensitivity: float) -> float:
    """Return a threshold for areas at another sensitivity."""
    return shifted(probability, 0.5 + AREA_SENSITIVITY * (sensitivity - 0.5))


def _areas(kind: str, plane: Plane, rgb: np.ndarray, sensitivity: float) -> list[CandidateArea]:
    edge, found = area_threshold(AREA_EDGES[kind], sensitivity), []
    for patch in outlines(plane.values > 255 * edge, SMALLEST_AREA_PX, SMALLEST_HOLE_PX):
        outline_px = shapely.transform(patch, plane.to_photo)
        if kind == "spall":
            outline_px = snap_outline(rgb, outline_px, SNAP_REACH * max(1.0, plane.step_px))
        mean, peak = (mean_inside(plane.values, patch, share) / 255 for share in (1.0, PEAK_SHARE))
        found.append(CandidateArea(kind, outline_px, mean, peak))
    return found


def trace(photo: Photo, evidence: Evidence, settings: DetectionSettings) -> Candidates:
    """Return all the lines and areas in the evidence, in the photo's pixels."""
    sensitivity = settings.sensitivity
    lines = [
        *_ridges(Origin.CRACK, evidence.lines.crack, photo.grey, sensitivity, evidence.lines.pen),
        *_ridges(Origin.PEN, _pen_or_wire(evidence), photo.grey, sensitivity, evidence.lines.crack),
    ]
    strokes = _strokes(Origin.WRITING, evidence.lines.writing) + _strokes(Origin.WIRE, evidence.lines.wire)
    around = evidence.around()
    lines += _ridges(Origin.COLOUR, around.ink, photo.grey, sensitivity + COLOUR_BOLDNESS)
    lines += _chalk_lines(around.chalk, sensitivity, settings.chalk_px) + strokes
    if around.comparison:
        lines += _from_motion(around.comparison, sensitivity)
        lines += _earlier(photo, around.comparison)
        lines += _boundaries(photo, around.comparison, settings.boundaries)
    planes = {"spall": around.surfaces.spall, "exposed_bar": around.surfaces.bar, "fitting": around.surfaces.other}
    areas = [area for kind, plane in planes.items() for area in _areas(kind, plane, photo.rgb, sensitivity)]
    return Candidates([line for line in lines if len(line.points_px) > 2], areas)
