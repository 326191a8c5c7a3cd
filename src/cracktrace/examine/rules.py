"""What speaks against a line being a crack or a pen line. The first rule that holds at a vertex gives its verdict."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cracktrace import polyline
from cracktrace.examine.compare import PATTERNED_PX
from cracktrace.examine.describe import SQUARE_DEG
from cracktrace.examine.description import UNPARTED_SIGMAS, Description, has_not_parted, has_parted
from cracktrace.examine.inks import Ink
from cracktrace.examine.trace import WORTH_REFINING_PX, Origin
from cracktrace.trace.lines import DOUBTFUL

LEAST_SUPPORT_PX = 35.0  # at the default sensitivity; a clear crack of 70 px has it
JOINED = 0.6  # the lines that a line joins count by this share, up to twice its own support
CUT_OFF = 1.3  # a line that leaves the photo is longer than it shows, and counts this many times for each such end
DOUBT_RATE = 6.0  # a line needs nearly twice as much for each tenth that its probability is under SURE
SQUARE_SUPPORT = 1.4  # a line needs this many times as much if it runs square to the photo, as joints and edges do
MARKED_SUPPORT = 0.22  # a pen line, or the crack beside it, needs only this share in a marked photo
PARTED_SUPPORT = 0.55  # and so does a line whose sides have parted
COMPARED_SUPPORT = 0.78  # and any line, where an earlier photo rules out marks
UNSEEN_SUPPORT = 1.4  # a ridge of strain needs this many times as much
USUAL_DEPTH, DEPTH_POWER = 0.15, 0.35  # a line that absorbs more of the light than this needs less, by this power
PATTERN_DEPTH = 0.3  # for each pixel of the finest crack that shows: specks of paint line up as darkly as this
DEPTH_RANGE = 4  # and darkness counts up to this factor either way
OFF_WALL = 0.75  # the probability from which a line does not lie on the wall
LEAST_OTHER = 0.3  # a lower probability of being writing, a wire or a ruled line says nothing
MOSTLY_STRAIGHT = 0.45  # the share of a line that must be straight for those stretches to be a joint
SURE = 0.9  # a straight line of this probability is a crack all the same
SMOOTHEST_PX, SHORTEST_WIRE_PX = 0.035, 150  # a line of this length that wiggles less was neither torn nor drawn
WIRE_LIKE, SMOOTHEST_WIRE_LIKE_PX = 0.25, 0.085  # nor one of any length that looks so much like a wire
MUCH_LIKE_WIRE = 0.4  # a kinked lead looks like a crack too, but a crack seldom looks this much like a wire
PARTLY_PEN = 0.3  # a line of which this share is rather a pen's than a wire is so all along
GLYPH_MM, GLYPH_PX = 18.0, 20  # a pen mark smaller than either is writing or a tick
CURLED = 1.5  # a stroke that is this many times longer than its chord, and under three glyphs, is writing
THICKEST_MM, THICKEST_PX = 4.0, 9  # a coloured line thicker than both is paint
SLENDER_CHALK, MOST_CHALK_BRANCHES = 12, 4  # its least length in thicknesses; a net of more lines is mortar
SAME_MARK = 0.55  # a line that had this share of its darkness in the earlier photo was there already
GONE, GONE_ALONG = 0.55, 0.4  # a line has gone if it has lost this share of its darkness along this share of it
MOST_CLOSED_PX = 0.6  # without motion to say so, a crack is taken to close by no more
CLOSED_DOUBT = 1.5  # a crack may lose this many times as much darkness as it has closed by
MOSTLY_RIM = 0.7  # a line with this share along a rim is that rim, however sure
STUBBY = (
    4  # a thick line, or the support of the group that it is part of, must be this many times as long as it is thick
)
# A ridge of strain is itself a parting, so the strips need only bear it out. One that shows no darkness must be wider.
RIDGE_SIGMAS, DARKENED_SIGMAS, LEAST_UNSEEN_PX = 1.1, 2.5, 0.065
LEAST_UNSEEN_MM, MEANDERING = 0.1, 0.125  # noise makes ridges that are finer, or wiggle by this share of their span
LEAST_OPENING_MM, BOUNDARY_SIGMAS, BOUNDARY_SHARE = 0.08, 6, 0.15  # what a boundary must have darkened by


@dataclass(frozen=True)
class Context:
    """What holds for a whole photo."""

    needed_px: float  # support
    px_per_mm: float
    compared: bool  # with an earlier photo
    marked: bool  # its cracks have been drawn over
    trust_motion: bool
    spalls: list[int]  # the areas that are believed
    narrowest_px: float
    chalk_px: float  # the length that a light line needs
    inks: tuple[Ink, ...] = ()


@dataclass(frozen=True)
class Rule:
    """A rule is `passable` if a crack may run under what it names for a short way and still be one crack."""

    verdict: str
    reason: str
    holds: Callable[[Description, Context], np.ndarray | bool]
    confidence: float = 0.8
    passable: bool = True


def _from(line: Description, *origins: Origin) -> bool:
    return line.candidate.origin in origins


def _likeness(line: Description) -> np.ndarray:
    """Return the probability of being a crack or a pen line, whichever."""
    if _from(line, Origin.DARKENING, Origin.PARTING, Origin.BOUNDARY, Origin.CHALK):
        return line.candidate.chance
    return np.asarray(line.crack + line.pen)


def _rather(chance: np.ndarray | float, line: Description) -> np.ndarray:
    """Return where a line is more likely something else, which has this probability."""
    return chance > np.maximum(_likeness(line), LEAST_OTHER)


def _evidence(line: Description, photo: Context, left: np.ndarray | bool) -> float:
    """Return the support of what is `left` of a line and of the lines that it joins, over what it needs."""
    candidate = line.candidate
    own, needed = candidate.support_px, photo.needed_px
    if _from(line, Origin.PARTING):
        needed *= UNSEEN_SUPPORT
    elif np.mean(has_parted(line)) > 0.5 and np.mean(line.wire) < WIRE_LIKE / 2:
        needed *= PARTED_SUPPORT
    if not np.isfinite(own):
        return np.inf
    joined = JOINED * (candidate.group_support_px - own)
    if _from(line, Origin.CRACK, Origin.PEN):
        own *= CUT_OFF**line.ends_cut_off
        likeness = np.minimum(_likeness(line) + _from(line, Origin.PEN) * photo.marked * line.wire, 1)
        evidence, left = np.maximum(np.maximum(candidate.chance, likeness) - DOUBTFUL, 1e-6), left & line.inside
        own *= float(np.average((left | ~line.inside) * (1 - line.off_wall), weights=evidence))
        if left.any() and not photo.compared:
            usual = max(USUAL_DEPTH, PATTERN_DEPTH * photo.narrowest_px)
            depth = np.clip(line.absorbed[left].mean() / usual, 1 / DEPTH_RANGE, DEPTH_RANGE)
            needed *= np.exp(DOUBT_RATE * max(0, SURE - float(likeness[left].mean())))
            needed /= depth**DEPTH_POWER
    if photo.compared:
        needed *= COMPARED_SUPPORT
    if photo.marked and (
        _from(line, Origin.COLOUR, Origin.PEN) or np.mean(line.pen) > np.mean(line.crack) or np.mean(line.twin) < -0.5
    ):
        needed *= MARKED_SUPPORT
    elif not photo.compared:
        run, rise = np.sort(np.abs(candidate.points_px[-1] - candidate.points_px[0]))[::-1]
        needed *= SQUARE_SUPPORT if rise < np.tan(np.radians(SQUARE_DEG)) * run else 1
    return float((own + min(joined, 2 * own)) / needed)


def too_faint(line: Description, photo: Context, left: np.ndarray | bool = True) -> bool:
    return _evidence(line, photo, left) < 1


def _straight(line: Description, photo: Context) -> np.ndarray | bool:
    straight = np.asarray(line.straight)
    if photo.compared or straight.mean() < MOSTLY_STRAIGHT:
        return False
    return straight & (np.median(_likeness(line)[straight]) < SURE)


def _wire(line: Description, photo: Context) -> np.ndarray | bool:
    like_a_wire = _rather(line.wire, line)
    if np.mean(line.wire) > MUCH_LIKE_WIRE and np.mean(line.pen) < WIRE_LIKE:
        like_a_wire |= line.crack < SURE
    if not like_a_wire.any() or _from(
        line, Origin.CHALK
    ):  # the network has met no chalk, and takes it for a light wire
        return False
    if _from(line, Origin.PEN, Origin.COLOUR) and (
        np.mean(line.pen > line.wire) > PARTLY_PEN or any(ink.drew(line) for ink in photo.inks)
    ):
        return False
    like_a_wire |= _from(line, Origin.PEN) and like_a_wire.mean() > 0.5
    return like_a_wire & ~(has_parted(line) & (line.wiggle_px > SMOOTHEST_WIRE_LIKE_PX))


def _smooth(line: Description, photo: Context) -> bool:
    """Return whether a line is too smooth. Parting does not speak for it, since a wire drags the motion along."""
    if not _from(line, Origin.CRACK, Origin.PEN, Origin.COLOUR, Origin.DARKENING):
        return False
    if np.mean(line.wire) > WIRE_LIKE:
        return line.wiggle_px < SMOOTHEST_WIRE_LIKE_PX
    return line.wiggle_px < SMOOTHEST_PX and polyline.length(line.candidate.points_px) > SHORTEST_WIRE_PX


def _glyph(line: Description, photo: Context) -> bool:
    points, size = line.candidate.points_px, max(GLYPH_PX, GLYPH_MM * photo.px_per_mm)
    if not _from(line, Origin.PEN, Origin.COLOUR) or (extent := np.hypot(*np.ptp(points, axis=0))) > 3 * size:
        return False
    return bool(extent < size or polyline.length(points) > CURLED * np.hypot(*(points[-1] - points[0])))


def _only_coloured(line: Description, photo: Context) -> np.ndarray | bool:
    if not _from(line, Origin.COLOUR):
        return False
    thick = line.candidate.span_px > max(THICKEST_PX, THICKEST_MM * photo.px_per_mm)
    return thick or not photo.marked or np.asarray(line.straight)


def _only_light(line: Description, photo: Context) -> bool:
    """Return whether a light line is no chalk or lime on a crack: short, broad, curled, built, or one of many."""
    if not _from(line, Origin.CHALK):
        return False
    points, span = line.candidate.points_px, line.candidate.span_px
    length, chord = polyline.length(points), float(np.hypot(*(points[-1] - points[0])))
    lone = line.candidate.support_px > line.candidate.group_support_px / MOST_CHALK_BRANCHES
    wanders = line.wiggle_px > SMOOTHEST_PX and np.mean(line.straight) < MOSTLY_STRAIGHT
    return not (chord > max(photo.chalk_px, SLENDER_CHALK * span) and length < CURLED * chord and lone and wanders)


def _old(line: Description, photo: Context) -> np.ndarray | bool:
    if _from(line, Origin.BOUNDARY):
        grown = line.darkness_px - line.darkness_before_px
        least = LEAST_OPENING_MM * photo.px_per_mm + BOUNDARY_SHARE * line.darkness_before_px
        return ~(grown > np.maximum(least, BOUNDARY_SIGMAS * line.darkness_noise_px)) & ~(
            has_parted(line) & (line.opening_px > LEAST_OPENING_MM * photo.px_per_mm)
        )
    if _from(line, Origin.PARTING):  # what shows as a line is judged as that, and a wire that shifts makes a jump too
        return np.asarray(line.crack + line.pen + line.wire > 0.5)
    if _from(line, Origin.DARKENING):
        return False
    return np.asarray(line.darkness_before_px > SAME_MARK * np.maximum(line.darkness_px, 0)) | (line.darkness_px <= 0)


def _gone(line: Description, photo: Context) -> bool:
    """Return whether an earlier line has swung away. A crack loses darkness only by closing, and ink never does."""
    if not _from(line, Origin.EARLIER):
        return False
    lost = line.darkness_before_px - line.darkness_px
    closed = np.nan_to_num(np.maximum(UNPARTED_SIGMAS * line.opening_error_px - line.opening_px, 0), nan=MOST_CLOSED_PX)
    return bool(
        np.mean(lost > np.maximum(GONE * np.nanmedian(line.darkness_before_px), CLOSED_DOUBT * closed)) > GONE_ALONG
    )


def _rim(line: Description, photo: Context) -> np.ndarray:
    """Return where a line is a spall's rim. A sure crack that comes from elsewhere may go on along one."""
    on_rim = np.isin(line.rim_of, photo.spalls)
    return on_rim & ((line.crack < SURE) | (on_rim.mean() > MOSTLY_RIM))


def _stubby(line: Description, photo: Context) -> bool:
    candidate = line.candidate
    thick = _from(line, Origin.CRACK, Origin.PEN) and candidate.span_px > THICKEST_PX
    length = max(polyline.length(candidate.points_px), candidate.group_support_px)
    return thick and length < STUBBY * candidate.span_px


def _unconfirmed(line: Description, photo: Context) -> np.ndarray | bool:
    """Lines that show only in the comparison have nothing else to show for themselves."""
    if not _from(line, Origin.PARTING, Origin.DARKENING):
        return False
    sigmas, least_px = DARKENED_SIGMAS, LEAST_UNSEEN_PX
    if _from(line, Origin.PARTING):
        if line.wiggle_px > MEANDERING * line.candidate.span_px:
            return True
        sigmas, least_px = RIDGE_SIGMAS, max(least_px, LEAST_UNSEEN_MM * photo.px_per_mm)
    would_be_dark = photo.narrowest_px < PATTERNED_PX and line.opening_px > PATTERNED_PX
    return ~np.asarray(line.opening_px > np.maximum(sigmas * line.opening_error_px, least_px)) | would_be_dark


def _unparted(line: Description, photo: Context) -> np.ndarray | bool:
    if _from(line, Origin.DARKENING, Origin.PARTING, Origin.BOUNDARY):
        return False
    may_be_ink = (line.pen > line.crack) & (line.wire < WIRE_LIKE)  # a crack may be marked after it has shut
    unparted = has_not_parted(line)
    unparted = unparted | (unparted.mean() > 0.5 and not has_parted(line).any())
    return photo.trust_motion & unparted & ~np.asarray(may_be_ink)


OUTSIDE = Rule("edge", "it lies outside the face", lambda line, _: ~line.inside, 1.0, passable=False)
HAS_GONE = Rule("wire", "it has gone from where it was", _gone)
TOO_FAINT = Rule("doubtful", "it is too short or too faint", too_faint, 0.5)
RULES = (
    OUTSIDE,
    HAS_GONE,
    Rule("old mark", "it was there in the earlier photo", lambda line, _: _from(line, Origin.EARLIER), 0.9),
    Rule("writing", "it looks like writing", lambda line, _: _from(line, Origin.WRITING)),
    Rule("wire", "it looks like a wire", lambda line, _: _from(line, Origin.WIRE)),
    Rule("doubtful", "it barely shows", lambda line, _: line.candidate.group_support_px < WORTH_REFINING_PX, 0.9),
    Rule(
        "grid",
        "it follows a line of the grid",
        lambda line, _: line.on_grid & ~has_parted(line) & (not _from(line, Origin.BOUNDARY)),
        0.9,
    ),
    Rule("old mark", "it was there in the earlier photo", _old, 0.9),
    Rule("edge", "it does not lie on the wall", lambda line, _: (line.off_wall > OFF_WALL) & ~has_parted(line), 0.7),
    Rule("edge", "it lies on a gauge or a fitting", lambda line, _: line.on_fitting, 0.7),
    Rule("edge", "it follows the rim of a spall", _rim, 0.7),
    Rule("writing", "it looks like writing", lambda line, _: _rather(line.writing, line), 0.7),
    Rule("wire", "it looks like a wire", _wire, 0.7),
    Rule("grid", "it looks ruled", lambda line, _: _from(line, Origin.COLOUR) & _rather(line.ruled, line), 0.7),
    Rule("edge", "it is a patch, and no line", _stubby, 0.7),
    Rule("joint", "it is straighter than cracks are", _straight, 0.6),
    Rule("wire", "it is smoother than cracks and pen lines are", _smooth, 0.7),
    Rule("writing", "it is as small as a numeral or a tick", _glyph, 0.6),
    Rule("doubtful", "only its colour is that of a pen", _only_coloured, 0.6),
    Rule("doubtful", "it is only lighter than the wall", _only_light, 0.6),
    Rule("wire", "it appeared without its sides parting", _unparted),
    Rule("doubtful", "its sides have not clearly parted", _unconfirmed, 0.6),
    TOO_FAINT,
)  # fmt: skip
