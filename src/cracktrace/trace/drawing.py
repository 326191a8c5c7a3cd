"""Read a tracing sheet or a published crack drawing: lines, hatched areas and filled zones."""

import cv2
import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Polygon

from cracktrace import polyline
from cracktrace.crackmap import polygons_of
from cracktrace.detect.ink import Ink
from cracktrace.groups import linked_groups
from cracktrace.trace.areas import outlines
from cracktrace.trace.graph import branches_of, prune
from cracktrace.trace.link import follow_through
from cracktrace.trace.thin import skeleton_pixels

SPUR_STROKES = 1.5  # thinning leaves spurs up to this many strokes' thickness long
STAIRS_SIGMA = 1.5  # takes the pixels' steps out of a thinned line
LEAST_SLANT = 0.3  # the tangent of the flattest hatching
RULED_PX, RULED_SHARE = 0.35, 0.003  # a hatch stroke strays from straight by this, and this share of its length
HATCH_APART = 0.6  # neighbours in hatching are closer than this share of their length
SHRUNK_BACK = 0.95  # just short of the whole spacing, so that the outer strokes stay inside
FEWEST_HATCH_STROKES = 5
PARALLEL_DEG = 7
WIDEST_HATCH = 0.04  # the spacing of hatching, as a share of the drawing's longer side
EVEN_GAP, EVEN_SHARE = 0.3, 0.7  # hatching has this share of its gaps within that share of their median
HATCH_GAPS = 2.5  # and strokes at least this many gaps long
CROSSING_DEG = 40  # strokes this far from the usual direction of an area's hatching cross it
SMALLEST_RIM, RIM_SPACINGS = 0.15, 5  # delamination around a spall has this share of both, and so many squared spacings
IN_HATCHING = 0.85  # a line with this share inside hatching is part of it
CURLED = 1.25  # a mark this many times longer than its chord is handwriting
SPECK, LETTER_GAP = 0.15, 0.15  # as shares of a glyph: a smaller mark is a speck, and letters are closer
LETTER_SIZES = 1.6  # no letter of a label is more times larger than its curled ones
CROSSWISE, TICK_SHARE = 0.7, 0.3  # a tick meets this share of the lines near it at a cosine under that


def _strokes(mask: np.ndarray, stroke_px: float) -> list[np.ndarray]:
    branches = prune(branches_of(skeleton_pixels(mask)), SPUR_STROKES * stroke_px + 1)
    return [polyline.smooth(line, STAIRS_SIGMA) for line in follow_through(branches) if len(line) > 2]


def _is_hatch_stroke(line: np.ndarray, stroke_px: float) -> bool:
    """Straight and slanting. Level strokes in a row are flexural cracks."""
    inner = line[len(line) // 8 : len(line) - len(line) // 8]
    across, down = np.abs(line[-1] - line[0])
    if len(inner) < 5 * stroke_px or min(across, down) < LEAST_SLANT * max(across, down):
        return False
    stray = np.linalg.svd(inner - inner.mean(axis=0), compute_uv=False)[1] / np.sqrt(len(inner))
    return bool(stray < RULED_PX + RULED_SHARE * len(line))


def _hatch_families(lines: list[np.ndarray], stroke_px: float, widest_px: float) -> list[list[int]]:
    """Groups of straight lines that lie side by side, parallel and evenly spaced. Cracks are never so regular."""
    straight = [index for index, line in enumerate(lines) if _is_hatch_stroke(line, stroke_px)]
    if len(straight) < FEWEST_HATCH_STROKES:
        return []
    shapes = np.array([shapely.LineString(lines[index][[0, -1]]) for index in straight])
    ends = shapely.get_coordinates(shapes).reshape(-1, 2, 2)
    middles, lengths = ends.mean(axis=1), shapely.length(shapes)
    headings = (ends[:, 1] - ends[:, 0]) / np.maximum(lengths, 1e-9)[:, None]
    a, b = shapely.STRtree(shapes).query(shapely.points(middles), "dwithin", widest_px)
    parallel = np.abs((headings[a] * headings[b]).sum(axis=1)) > np.cos(np.radians(PARALLEL_DEG))
    close = shapely.distance(shapely.points(middles[a]), shapes[b]) < HATCH_APART * np.maximum(lengths[a], lengths[b])
    labels, families = linked_groups(len(straight), np.column_stack([a, b])[parallel & close]), []
    for label in np.flatnonzero(np.bincount(labels) >= FEWEST_HATCH_STROKES):
        members = np.flatnonzero(labels == label)
        gaps = np.diff(np.sort(middles[members] @ (headings[members[lengths[members].argmax()]][::-1] * [-1, 1])))
        gaps = gaps[gaps > stroke_px]
        if len(gaps) < FEWEST_HATCH_STROKES - 1 or np.median(lengths[members]) < HATCH_GAPS * np.median(gaps):
            continue
        if np.mean(np.abs(gaps / np.median(gaps) - 1) < EVEN_GAP) >= EVEN_SHARE:
            families.append([straight[member] for member in members])
    return families


def _covered(lines: list[np.ndarray], spacing_px: float) -> shapely.Geometry:
    """Return the area that a set of strokes fills."""
    strokes = shapely.MultiLineString([shapely.LineString(line).simplify(1) for line in lines])
    return strokes.buffer(spacing_px, quad_segs=4).buffer(-SHRUNK_BACK * spacing_px, quad_segs=4)


def _crosswise(lines: list[np.ndarray], area: Polygon, stroke_px: float) -> list[np.ndarray]:
    """Return the pieces of stroke inside an area's outline that cross the usual direction of its hatching."""
    core = area.buffer(-1.5 * stroke_px)
    shapely.prepare(core)
    inside = [(line, within) for line in lines if (within := shapely.contains_xy(core, *line.T)).any()]
    if not inside:
        return []
    doubled = [(polyline.tangents(line, stroke_px + 1) @ [1, 1j]) ** 2 for line, _ in inside]  # a stroke has no sense
    steps = np.concatenate([heading[within] for heading, (_, within) in zip(doubled, inside, strict=True)])
    trials = np.exp(2j * np.radians(np.arange(0, 180, 5)))
    usual = trials[(np.maximum((steps[:, None] / trials).real, 0) ** 3).sum(axis=0).argmax()]
    return [
        line[start:stop]
        for heading, (line, within) in zip(doubled, inside, strict=True)
        for start, stop in polyline.spans(within & ((heading / usual).real < np.cos(2 * np.radians(CROSSING_DEG))))
        if stop - start > 2 * stroke_px
    ]


def _kinds(lines: list[np.ndarray], area: Polygon, stroke_px: float, widest_px: float) -> list[tuple[Polygon, str]]:
    """Return a hatched area's parts: spall where the hatching is crossed, and delamination where it is single."""
    crosswise = _crosswise(lines, area, stroke_px)
    crossed = _covered(crosswise, widest_px / 2) if crosswise else Polygon()
    cores = polygons_of(crossed.buffer(-stroke_px).buffer(stroke_px), (6 * stroke_px) ** 2)
    if not cores:
        return [(area, "delamination")]
    filled = shapely.union_all([Polygon(core.exterior) for core in cores])
    spacing_px = filled.area / (shapely.MultiLineString(crosswise) & filled.buffer(stroke_px)).length
    crossed = filled | (crossed & filled.buffer(spacing_px / 2))
    crossed = crossed.buffer(2 * spacing_px).buffer(-2 * spacing_px)  # from the end of one stroke to the next
    # The spall goes on from the crossing strokes to the outline that is drawn around them.
    inked = shapely.MultiLineString([shapely.LineString(line).simplify(1) for line in lines]).buffer(stroke_px, 2)
    gaps = [gap for gap in polygons_of(area - inked) if (gap & crossed).area > gap.area / 3]
    spall = shapely.union_all(
        [crossed, *(gap.buffer(stroke_px + 0.5, join_style="mitre", mitre_limit=2) for gap in gaps)]
    )
    rest = (area - spall).buffer(-spacing_px / 2).buffer(spacing_px / 2)
    if not polygons_of(rest, max(SMALLEST_RIM * area.area, RIM_SPACINGS * spacing_px**2)):
        return [(area, "spall")]
    spalls = [Polygon(part.exterior).simplify(1) for part in polygons_of(spall & area)]
    rim = polygons_of(area - shapely.union_all(spalls), (2 * stroke_px) ** 2)
    return [(part, "spall") for part in spalls] + [(part, "delamination") for part in rim]


def trace_drawing(ink: Ink) -> tuple[list[np.ndarray], list[tuple[Polygon, str]]]:
    """Return the crack lines, and each damaged area with its kind."""
    widest_px = WIDEST_HATCH * max(ink.strokes.shape)
    # Where green crosses another line, that line is whole again once the crossing is filled.
    size = int(2 * ink.stroke_px) | 1
    healed = cv2.morphologyEx(ink.strokes.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((size, size), np.uint8)) > 0
    lines = _strokes(ink.strokes | (healed & ink.green), ink.stroke_px)
    green = _strokes(ink.green, ink.stroke_px)
    families = _hatch_families(lines, ink.stroke_px, widest_px)
    hatching = [lines[index] for family in families for index in family]
    areas = [(zone, "spall") for zone in outlines(ink.solid, 20, smallest_hole_px=30)]
    for strokes in (green, hatching):
        for area in polygons_of(_covered(strokes, widest_px / 2), (8 * ink.stroke_px) ** 2) if strokes else []:
            area = Polygon(area.exterior).simplify(1)
            if not area.buffer(-2 * ink.stroke_px).is_empty:
                areas += _kinds(strokes, area, ink.stroke_px, widest_px)
    if hatching:
        hatched = _covered(hatching, widest_px / 2).buffer(widest_px / 3)
        shapely.prepare(hatched)
        lines = [line for line in lines if shapely.contains_xy(hatched, *line.T).mean() < IN_HATCHING]
    return lines, areas


def _is_letter_or_tick(lines: list[np.ndarray], small: np.ndarray, glyph_px: float) -> np.ndarray:
    """Return which of the small marks curl, or lie across a line."""
    points, owner = np.vstack(lines), np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    tree, headings = KDTree(points), np.vstack([polyline.tangents(line, 4) for line in lines])
    found = np.zeros(len(lines), bool)
    for index in np.flatnonzero(small):
        line = lines[index]
        curled = polyline.length(line) > CURLED * np.hypot(*(line[-1] - line[0]))
        near = np.array(tree.query_ball_point(line[len(line) // 2], glyph_px / 2), int)
        near = near[owner[near] != index]
        crosswise = np.abs(headings[near] @ polyline.tangents(line[[0, -1]])[0]) < CROSSWISE
        found[index] = curled or (len(near) and crosswise.mean() > TICK_SHARE)
    return found


def find_writing(lines: list[np.ndarray], zones: list[Polygon], glyph_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Return which lines, and which zones, are writing, ticks or specks.

    Marks smaller than a glyph are writing if they curl or cross a line, and so are marks of their size beside them:
    the slash in a zero, a one, a minus, or a zero that has filled with ink.
    """
    shapes = np.array([*map(shapely.LineString, lines), *zones], object)
    bounds = shapely.bounds(shapes).reshape(-1, 4)
    sizes = np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T)
    sizes[len(lines) :] = np.sqrt(2 * shapely.area(shapes[len(lines) :]))  # filled zeros may have run together
    writing, small = np.zeros(len(shapes), bool), np.flatnonzero(sizes < glyph_px)
    if lines:
        writing[: len(lines)] = _is_letter_or_tick(lines, sizes[: len(lines)] < glyph_px, glyph_px)
    pairs = shapely.STRtree(shapes[small]).query(shapes[small], "dwithin", LETTER_GAP * glyph_px)
    labels, letter_px = linked_groups(len(small), pairs.T), np.zeros(len(small))
    np.maximum.at(letter_px, labels, (sizes * writing)[small])
    writing[small] |= sizes[small] < np.maximum(LETTER_SIZES * letter_px[labels], SPECK * glyph_px)
    return writing[: len(lines)], writing[len(lines) :]
