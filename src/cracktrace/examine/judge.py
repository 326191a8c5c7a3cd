"""The fifth stage, and the one place that decides: a verdict, a confidence and a reason for every candidate."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.crackmap import DIRECTIONS
from cracktrace.detect.pens import SURE_TINT, black_pen, is_coloured, learn_hues, tint_strength
from cracktrace.examine.describe import Descriptions
from cracktrace.examine.describe_areas import AreaDescription
from cracktrace.examine.description import Description, has_not_parted, has_parted
from cracktrace.examine.inks import (
    Ink,
    PensInPhoto,
    black_is_announced,
    find_inks,
    is_opening,
    lone_strokes,
    looks_drawn,
    looks_the_same,
    pen_directions,
    used_hues,
)
from cracktrace.examine.records import DetectionSettings, PlacedPhoto
from cracktrace.examine.refine import SPACING_PX, WIDEST_SNAPPED_PX
from cracktrace.examine.rules import (
    LEAST_SUPPORT_PX,
    OUTSIDE,
    RULES,
    STUBBY,
    TOO_FAINT,
    Context,
    Rule,
    too_faint,
)
from cracktrace.examine.trace import Origin, area_threshold
from cracktrace.notes import Note
from cracktrace.smoothing import smoothed
from cracktrace.trace.lines import FAINTEST
from cracktrace.trace.tracks import NO_DIRECTION, Neighbours

CRACK, PEN_LINE = "crack", "pen line"
SUPPORT_RANGE = 16  # the support that a line needs falls by this factor from the lowest sensitivity to the highest
SHORTEST_PX = 12  # a shorter stretch takes the verdict of its neighbour
SCRAP_PX = 30  # so does what is left of a line that is mostly something else, if it is this short
MOSTLY = 0.75  # a line of which this share is something else is that all along
LONGEST_UNDER_PX = 150  # a crack may run this far along a grid line or a mark and still be one crack
# A line that ends so near a believed one, and absorbs this share of the light, needs only that share of the support:
COMPANY_PX, COMPANY_DEPTH, COMPANY_SUPPORT = 100, 0.2, 0.2
FULL_CONFIDENCE_PX = 40  # confidence grows with length on this scale
INK_VERTICES = 12  # the sigma over which ink is told from crack
# A black line is ink where the probability of that is this many times the probability of a crack:
INK_ODDS = {"black pen seen": 0.25, "marked": 1.0, "unmarked": 3.0}
SURE_CRACK = 0.7
# With this much sure crack that is darker than it has parted, and no parting anywhere, it is the motion that is wrong.
UNPARTED_LINES, UNPARTED_PX = 2, 300
SAME_LINE_PX = 2.5  # two lines this close, or within the thicker, are one
RIDGE_SPANS = 1.5  # a ridge of strain is only placed to within this many times its breadth
AREA_CORES = {"spall": 0.79, "exposed_bar": 0.6}  # the probability that an area must reach
WALL_LIKE, WALL_LIKE_CORE = 0.04, 0.9  # a spall within this share of the wall's brightness may be only rough wall
POSSIBLE_SPALL = 0.6
LONE_BAR, BARED_SHARE = 0.97, 0.5  # a bar with less than this share in a possible spall must reach that probability
WIDE_CRACK_SHARE, INKED_SHARE, UNCHANGED_SHARE = 0.6, 0.2, 0.8
GAP_BRIGHTNESS = 0.58  # of the wall's: the inside of a crack is darker than this, and broken concrete seldom is
GAP_SLENDERNESS, JOINT_SQUARENESS = 6, 0.6
BARRED_SHARE = 0.25  # the cover falls off a bar in a strip too


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive vertices of a candidate that have one verdict."""

    line: Description
    vertices: slice
    verdict: str
    reason: str
    confidence: float
    directions: np.ndarray | int = NO_DIRECTION  # of the pen at each of the candidate's vertices
    repeats: bool = False  # another stretch is the same line, placed better

    @property
    def points(self) -> np.ndarray:
        return self.line.points[self.vertices]

    @property
    def points_px(self) -> np.ndarray:
        return self.line.candidate.points_px[self.vertices]


@dataclass(frozen=True, eq=False)
class AreaVerdict:
    area: AreaDescription
    verdict: str  # its own kind, if it is believed
    reason: str
    confidence: float


@dataclass(frozen=True)
class Verdicts:
    stretches: list[Stretch]
    areas: list[AreaVerdict]
    notes: tuple[Note, ...] = ()
    pens: PensInPhoto = PensInPhoto()  # noqa: RUF009  (it is frozen)


def _gap_verdict(area: AreaDescription) -> tuple[str, str] | None:
    """Return the verdict and the reason for a spall that is only the inside of a crack or a joint."""
    dark, slender = area.brightness < GAP_BRIGHTNESS, area.slenderness > GAP_SLENDERNESS and area.barred < BARRED_SHARE
    if area.on_wide_crack > WIDE_CRACK_SHARE and (dark or slender):
        return CRACK, "it is the inside of a wide crack"
    return ("joint", "it is the inside of a joint") if dark and slender and area.squareness > JOINT_SQUARENESS else None


def _judge_areas(areas: list[AreaDescription], sensitivity: float) -> list[AreaVerdict]:
    spalls = [area for area in areas if area.candidate.kind == "spall"]
    gaps = {area: verdict for area in spalls if (verdict := _gap_verdict(area))}
    possible = [area.candidate for area in spalls if area not in gaps and area.candidate.peak_chance > POSSIBLE_SPALL]
    fallen = shapely.union_all([shapely.Polygon(), *(spall.outline_px for spall in possible)])

    def judged(area: AreaDescription) -> AreaVerdict:
        found, middle = area.candidate, area.candidate.outline_px.centroid
        around = [gap for gap in gaps if found.kind == "exposed_bar" and middle.within(gap.candidate.outline_px)]
        like_wall = found.kind == "spall" and abs(area.brightness - 1) < WALL_LIKE
        core = WALL_LIKE_CORE if like_wall else AREA_CORES.get(found.kind, 0.5)
        faint = found.peak_chance < area_threshold(core, sensitivity)
        covered = found.kind == "exposed_bar" and found.peak_chance < area_threshold(LONE_BAR, sensitivity)
        covered = covered and (found.outline_px & fallen).area < BARED_SHARE * found.outline_px.area
        for holds, verdict, reason in (
            (faint, "doubtful", "it barely shows"),
            *((True, *gaps[gap]) for gap in (area, *around) if gap in gaps),
            (covered, "doubtful", "no cover has fallen around it"),
            (area.inked > INKED_SHARE, "writing", "it looks like writing"),
            (area.unchanged > UNCHANGED_SHARE, "old mark", "it was there in the earlier photo"),
        ):
            if holds:
                return AreaVerdict(area, verdict, reason, 1 - found.chance / 2)
        return AreaVerdict(area, found.kind, "it looks like one", found.chance)

    return [judged(area) for area in areas]


def _motion_is_believable(lines: list[Description]) -> bool:
    sure = [line for line in lines if line.candidate.origin is Origin.CRACK and np.mean(line.crack) > SURE_CRACK]
    unparted = [len(line.points) * SPACING_PX for line in sure if np.mean(has_not_parted(line, 1.0)) > 0.5]
    parted = any(np.mean(has_parted(line)) > 0.5 for line in lines)
    return parted or len(unparted) < UNPARTED_LINES or sum(unparted) < UNPARTED_PX


def _goes_on(line: Description, gap: slice, kept: np.ndarray) -> bool:
    """Return whether a line still shows as itself along a stretch that something speaks against."""
    likeness, coloured = (np.broadcast_to(x, len(kept)) for x in (line.crack + line.pen, line.coloured))
    return bool(likeness[gap].mean() > FAINTEST and coloured[gap].mean() >= coloured[kept].mean() - 0.5)


def _rulings(line: Description, context: Context) -> np.ndarray:
    """Return for each vertex the index of the rule that speaks against it, or -1."""
    count, along = len(line.points), polyline.stations(line.candidate.points_px)
    ruling = np.full(count, -1)
    for number, rule in enumerate(RULES):
        ruling[(ruling < 0) & rule.holds(line, context)] = number
        if (ruling >= 0).all():
            return ruling
    against = (ruling >= 0) & line.inside
    if not against.any():
        return ruling
    usual, kept = int(np.bincount(ruling[against]).argmax()), polyline.spans(ruling < 0)
    mostly = against.sum() > MOSTLY * line.inside.sum() and line.candidate.origin is not Origin.BOUNDARY
    for start, stop in kept:
        if along[stop - 1] - along[start] < (4 * SCRAP_PX if mostly else SHORTEST_PX):
            ruling[start:stop] = usual
    for (a, b), (c, d) in zip(kept := polyline.spans(ruling < 0), kept[1:], strict=False):
        short = along[c] - along[b - 1] <= min(
            LONGEST_UNDER_PX, 2 * (along[b - 1] - along[a]), 2 * (along[d - 1] - along[c])
        )
        shows = along[c] - along[b - 1] < SCRAP_PX or _goes_on(line, slice(b, c), ruling < 0)
        if short and shows and all(RULES[number].passable for number in set(ruling[b:c].tolist())):
            ruling[b:c] = -1
    for start, stop in polyline.spans(ruling < 0):
        if along[stop - 1] - along[start] < SCRAP_PX and line.candidate.origin is not Origin.DRAWING:
            ruling[start:stop] = usual
    if too_faint(line, context, ruling < 0):
        ruling[ruling < 0] = RULES.index(TOO_FAINT)
    return ruling


def _in_company(lines: list[Description], rulings: list[np.ndarray], context: Context) -> list[np.ndarray]:
    """Return the rulings with less asked of dark lines near a believed one, since cracks seldom come alone."""
    believed = [line.candidate.points_px[ruling < 0] for line, ruling in zip(lines, rulings, strict=True)]
    tree, faint = KDTree(np.vstack([np.empty((0, 2)), *believed])), RULES.index(TOO_FAINT)
    lenient = replace(context, needed_px=COMPANY_SUPPORT * context.needed_px)

    def reconsidered(line: Description, ruling: np.ndarray) -> np.ndarray:
        ends = line.candidate.points_px[[0, -1]]
        dark = line.candidate.origin is Origin.CRACK and line.absorbed.mean() > COMPANY_DEPTH
        if dark and faint in ruling and tree.query(ends)[0].min() < COMPANY_PX:
            return _rulings(line, lenient)
        return ruling

    return list(map(reconsidered, lines, rulings))


def _is_ink(line: Description, pens: PensInPhoto, stroke: Ink | None) -> np.ndarray:
    """Return where a line is ink. `stroke` is the ink of a lone black stroke that it lies at."""
    count, origin, inks = len(line.points), line.candidate.origin, (*pens.inks, *filter(None, [stroke]))
    black_odds = INK_ODDS["black pen seen" if pens.black_seen else "marked" if pens.marked or stroke else "unmarked"]
    if origin not in (Origin.CRACK, Origin.PEN, Origin.COLOUR):
        return np.full(count, origin is Origin.CHALK)
    odds = np.where(line.coloured, min(1.0, 2 * black_odds), black_odds)
    lead = line.pen + (origin is Origin.PEN) * line.wire + (origin is Origin.COLOUR) / 2 - odds * line.crack
    lead = lead + np.any([ink.hides(line) for ink in inks], axis=0)
    if black_odds >= 1:
        lead = np.where(is_opening(line) & ~line.coloured, -1, lead)
    clearly_coloured = tint_strength(line.absorbed) > SURE_TINT / 2
    lead = lead + clearly_coloured * line.coloured * any(ink.is_coloured for ink in inks)
    lead = np.where((line.twin > 0) | ((line.twin < 0) & ~clearly_coloured), 2 * line.twin, lead)
    if not pens.may_be_black:
        lead = np.where(np.any([line.coloured, *(ink.is_its_colour(line) for ink in inks)], axis=0), lead, -1)
    ink = smoothed(np.broadcast_to(lead, count), INK_VERTICES) > 0
    if origin is Origin.PEN and ink.mean() > 0.5:
        ink |= looks_the_same(line, ink) & ~is_opening(line)
    for start, stop in sorted(polyline.spans(ink) + polyline.spans(~ink), key=lambda span: span[1] - span[0])[:-1]:
        if (stop - start) * SPACING_PX < SCRAP_PX:
            ink[start:stop] = ink[start - 1 if start else stop]
    return ink


def _steady(labels: np.ndarray) -> np.ndarray:
    """Return at each vertex the direction that most of its neighbours have."""
    ways = range(NO_DIRECTION, len(DIRECTIONS))
    return np.argmax([smoothed(labels == way, 2 * INK_VERTICES) for way in ways], axis=0) - 1


def _stretches(line: Description, ruling: np.ndarray, ink: np.ndarray) -> list[Stretch]:
    found, labels = [], np.where(ruling < 0, -1 - ink, ruling)
    for label in np.unique(labels).tolist():
        for start, stop in polyline.spans(labels == label):
            if label >= 0:
                rule: Rule = RULES[label]
                found += [Stretch(line, slice(start, stop), rule.verdict, rule.reason, rule.confidence)] * (
                    rule is not OUTSIDE
                )
                continue
            vertices = slice(start, stop + (stop < len(labels) and labels[stop] < 0))  # no gap between ink and crack
            chance = float(np.maximum(line.candidate.chance, np.minimum(line.crack + line.pen, 1))[vertices].mean())
            confidence = chance * float(1 - np.exp(-len(line.points) * SPACING_PX / FULL_CONFIDENCE_PX))
            found.append(Stretch(line, vertices, PEN_LINE if label == -2 else CRACK, "it looks like one", confidence))
    return [stretch for stretch in found if len(stretch.points) > 1]


def _span_px(stretch: Stretch) -> float:
    """Return a stretch's thickness as far as its length bears that out. A spur inside a wide crack has the crack's."""
    candidate = stretch.line.candidate
    if candidate.origin is not Origin.CRACK:
        return candidate.span_px
    return min(candidate.span_px, max(WIDEST_SNAPPED_PX, polyline.length(candidate.points_px) / STUBBY))


def _once_each(believed: list[Stretch]) -> list[Stretch]:
    """Return the stretches, cut and marked where a better one is the same line."""

    def rank(stretch: Stretch) -> tuple[int, float, int]:
        candidate = stretch.line.candidate
        in_own_plane = (candidate.origin, stretch.verdict) in ((Origin.CRACK, CRACK), (Origin.PEN, PEN_LINE))
        order = Origin.CRACK.value if in_own_plane else candidate.origin.value + (candidate.origin is Origin.CRACK)
        wide = _span_px(stretch) if stretch.verdict == CRACK and candidate.span_px > WIDEST_SNAPPED_PX else 0
        return order, -wide, -len(stretch.points)

    ranked, pieces = sorted(believed, key=rank), list[list[Stretch]]()
    shapes = [shapely.LineString(stretch.points_px) for stretch in ranked]
    tree, spans = shapely.STRtree(shapes), np.array([_span_px(stretch) for stretch in ranked])
    for number, stretch in enumerate(ranked):
        origin, points = stretch.line.candidate.origin, stretch.points_px
        least = {Origin.PARTING: RIDGE_SPANS * spans[number], Origin.COLOUR: 2 * SAME_LINE_PX, Origin.DRAWING: 0}.get(
            origin, SAME_LINE_PX
        )
        near = [
            i for i in tree.query(shapes[number], "dwithin", max(least, spans.max() / 2) + 1) if i < number and least
        ]
        better = [piece for i in near for piece in pieces[i] if not piece.repeats]
        reach = [
            np.full(
                len(p.points),
                max(
                    least,
                    p.line.candidate.span_px / 2 + 1,
                    2 * SAME_LINE_PX * (p.line.candidate.origin is Origin.DARKENING),
                ),
            )
            for p in better
        ]
        same = Neighbours([p.points_px for p in better]).along(points, np.concatenate([[], *reach])) >= 0
        for i in (i for i in near if ranked[i].verdict == CRACK and spans[i] > 2 * max(spans[number], SHORTEST_PX)):
            same |= shapely.dwithin(shapes[i], shapely.points(points), spans[i] / 2)  # the floor of a wide crack
        along = polyline.stations(points)
        for start, stop in polyline.spans(same):  # lines that only cross at a shallow angle
            same[start:stop] = not (start and stop < len(same) and along[stop - 1] - along[start] < SCRAP_PX)
        for start, stop in polyline.spans(~same) if same.any() else []:
            same[start:stop] = along[stop - 1] - along[start] < max(SHORTEST_PX, 3 * least)
        first = stretch.vertices.start
        pieces.append(
            [
                replace(stretch, vertices=slice(first + start, first + stop), repeats=repeats)
                for repeats in (False, True)
                for start, stop in polyline.spans(same == repeats)
                if stop - start > 1
            ]
        )
    return [piece for own in pieces for piece in own]


def judge(described: Descriptions, placed: PlacedPhoto, settings: DetectionSettings) -> Verdicts:
    """Return one verdict for each area, and for each stretch of each line."""
    lines, areas = described.lines, _judge_areas(described.areas, settings.sensitivity)
    context = Context(
        LEAST_SUPPORT_PX * SUPPORT_RANGE ** (0.5 - settings.sensitivity),
        described.coarse_px_per_mm or placed.px_per_mm,
        described.compared,
        settings.cracks_marked or any(map(looks_drawn, lines)),
        _motion_is_believable(lines),
        [number for number, area in enumerate(areas) if area.verdict == "spall"],
        described.narrowest_px,
        settings.chalk_px,
    )
    rulings = [_rulings(line, context) for line in lines]
    announced = settings.black_ink and black_is_announced(settings.pens, settings.cracks_marked)
    seen = find_inks(lines, [ruling < 0 for ruling in rulings], settings.pens, announced)
    if inks := tuple(ink for ink in seen if ink.is_coloured or settings.black_ink):
        context = replace(context, marked=True, inks=inks)
        rulings = [_rulings(line, context) for line in lines]
    rulings = rulings if context.compared else _in_company(lines, rulings, context)
    black_seen = announced or any(not ink.is_coloured for ink in inks)
    strokes = {} if black_seen or not settings.black_ink else lone_strokes(lines, [ruling < 0 for ruling in rulings])
    stretches, in_photo = [], PensInPhoto(inks, context.marked, black_seen, settings.black_ink)
    for line, ruling in zip(lines, rulings, strict=True):
        best = ruling
        if line in strokes:
            own = replace(context, marked=True, inks=(*inks, strokes[line]))
            best = max(ruling, _rulings(line, own), key=lambda each: np.sum(each < 0))  # whichever keeps more of it
        stretches += _stretches(line, best, _is_ink(line, in_photo, strokes.get(line)))

    drawn = [s for s in stretches if s.verdict == PEN_LINE or s.line.candidate.origin is Origin.DRAWING]
    drawn = [s for s in drawn if s.line.candidate.origin is not Origin.CHALK]
    absorbed = np.vstack([np.empty((0, 3)), *(s.line.absorbed[s.vertices] for s in drawn)])
    hues, black = learn_hues(absorbed, settings.pens), black_pen(settings.pens)
    on_sheet = any(s.line.candidate.origin is Origin.DRAWING for s in drawn)
    if (on_sheet and not is_coloured(absorbed).any()) or (described.compared and black == "initial"):
        black = None  # a drawing all in black says nothing of direction, and a new line was not there before loading
    used = set() if on_sheet else set(used_hues(absorbed, hues))
    pens = {s: _steady(pen_directions(s.line, hues, used, black)) for s in drawn}
    stretches = [replace(s, directions=pens[s]) if s in pens else s for s in stretches]
    believed = _once_each([s for s in stretches if s.verdict in (CRACK, PEN_LINE)])
    unasked = not announced and (black_seen or any(stretch.line in strokes for stretch in drawn))
    warranted = {"no_parting": not context.trust_motion, "black_ink": unasked}
    notes = tuple(Note(code) for code, holds in warranted.items() if holds)
    rejected = [s for s in stretches if s.verdict not in (CRACK, PEN_LINE)]
    return Verdicts(believed + rejected, areas, notes, replace(in_photo, hues=hues, used=(*sorted(used),), black=black))


def judge_ink(line: Description, pens: PensInPhoto) -> tuple[np.ndarray, np.ndarray]:
    """Return for each vertex of a line that a reviewer vouches for whether it is ink, and its pen's direction."""
    unknown_black = pens.may_be_black and not pens.black_seen
    strokes = lone_strokes([line], [np.ones(len(line.points), bool)]) if unknown_black else {}
    ink = _is_ink(line, pens, strokes.get(line))
    return ink, np.where(ink, _steady(pen_directions(line, pens.hues, set(pens.used), pens.black)), NO_DIRECTION)
