"""What speaks against a line being a crack or a pen line. The first rule that holds at a vertex gives its verdict."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cracktrace import polyline
from cracktrace.examine.describe import Description
from cracktrace.examine.trace import WORTH_REFINING_PX, Origin

LEAST_SUPPORT_PX = 28.0  # for a group of lines at the default sensitivity; a clear crack of 60 px has it
BRANCH_SUPPORT = 0.25  # the share of that which each line of the group needs by itself
OFF_WALL = 0.75  # the probability from which a line does not lie on the wall
LEAST_OTHER = 0.3  # a lower probability of being writing, a wire or a ruled line says nothing
MOSTLY_STRAIGHT = 0.45  # the share of a line that must be straight for those stretches to be a joint
SURE = 0.9  # a straight line of this probability is a crack all the same
SMOOTHEST_PX, SHORTEST_WIRE_PX = 0.035, 150  # a line of this length that wiggles less was neither torn nor drawn
WIRE_LIKE, SMOOTHEST_WIRE_LIKE_PX = 0.25, 0.085  # nor one of any length that looks so much like a wire
GLYPH_MM, GLYPH_PX = 18.0, 20  # a pen mark smaller than either is writing or a tick
CURLED = 1.5  # a stroke that is this many times longer than its chord, and under three glyphs, is writing
THICKEST_MM, THICKEST_PX = 4.0, 9  # a coloured line thicker than both is paint
SAME_MARK = 0.55  # a line that had this share of its darkness in the earlier photo was there already
PARTED_SIGMAS, LEAST_PARTING_PX = 4.0, 0.05
UNPARTED_SIGMAS, UNPARTED_SHARE = 2.5, 0.3  # no camera makes a crack look over three times as wide as it is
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


@dataclass(frozen=True)
class Rule:
    """A rule is `passable` if a crack may run under what it names for a short way and still be one crack."""

    verdict: str
    reason: str
    holds: Callable[[Description, Context], np.ndarray | bool]
    confidence: float = 0.8
    passable: bool = True


def has_parted(line: Description) -> np.ndarray:
    return np.asarray(line.opening_px > np.maximum(PARTED_SIGMAS * line.opening_error_px, LEAST_PARTING_PX))


def has_not_parted(line: Description) -> np.ndarray:
    """Return where a line is so dark that, as a crack, its parting would have shown, and none does."""
    return np.asarray(line.opening_px + UNPARTED_SIGMAS * line.opening_error_px < UNPARTED_SHARE * line.darkness_px)


def _from(line: Description, *origins: Origin) -> bool:
    return line.candidate.origin in origins


def _likeness(line: Description) -> np.ndarray:
    """Return the probability of being a crack or a pen line, whichever."""
    if _from(line, Origin.DARKENING, Origin.PARTING, Origin.BOUNDARY):
        return line.candidate.chance
    return np.asarray(line.crack + line.pen)


def _rather(chance: np.ndarray | float, line: Description) -> np.ndarray:
    """Return where a line is more likely something else, which has this probability."""
    return chance > np.maximum(_likeness(line), LEAST_OTHER)


def _too_faint(line: Description, photo: Context) -> bool:
    candidate = line.candidate
    if np.mean(has_parted(line)) > 0.5 and not _from(line, Origin.PARTING):
        return False
    return candidate.group_support_px < photo.needed_px or candidate.support_px < BRANCH_SUPPORT * photo.needed_px


def _straight(line: Description, photo: Context) -> np.ndarray | bool:
    straight = np.asarray(line.straight)
    if photo.compared or straight.mean() < MOSTLY_STRAIGHT:
        return False
    return straight & (np.median(_likeness(line)[straight]) < SURE or line.candidate.span_px > 3 * THICKEST_PX)


def _wire(line: Description, photo: Context) -> np.ndarray:
    return _rather(line.wire, line) & ~(has_parted(line) & (line.wiggle_px > SMOOTHEST_WIRE_LIKE_PX))


def _smooth(line: Description, photo: Context) -> bool:
    """A wire that has swung drags the motion with it, so seeming to have parted does not speak for such a line."""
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


def _old(line: Description, photo: Context) -> np.ndarray | bool:
    if _from(line, Origin.BOUNDARY):
        grown = line.darkness_px - line.darkness_before_px
        least = LEAST_OPENING_MM * photo.px_per_mm + BOUNDARY_SHARE * line.darkness_before_px
        return ~(grown > np.maximum(least, BOUNDARY_SIGMAS * line.darkness_noise_px)) & ~has_parted(line)
    if _from(line, Origin.DARKENING, Origin.PARTING):
        return False
    return np.asarray(line.darkness_before_px > SAME_MARK * np.maximum(line.darkness_px, 0)) | (line.darkness_px <= 0)


def _unparted(line: Description, photo: Context) -> np.ndarray | bool:
    if _from(line, Origin.DARKENING, Origin.PARTING):  # these have nothing else to show for themselves
        return ~has_parted(line)
    return (
        photo.trust_motion
        & has_not_parted(line)
        & np.asarray(line.pen < line.crack)
        & (not _from(line, Origin.BOUNDARY))
    )


OUTSIDE = Rule("edge", "it lies outside the face", lambda line, _: ~line.inside, 1.0, passable=False)
RULES = (
    OUTSIDE,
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
    Rule("edge", "it follows the rim of a spall", lambda line, photo: np.isin(line.rim_of, photo.spalls), 0.7),
    Rule("writing", "it looks like writing", lambda line, _: _rather(line.writing, line), 0.7),
    Rule("wire", "it looks like a wire", _wire, 0.7),
    Rule("grid", "it looks ruled", lambda line, _: _from(line, Origin.COLOUR) & _rather(line.ruled, line), 0.7),
    Rule("joint", "it is straighter than cracks are", _straight, 0.6),
    Rule("wire", "it is smoother than cracks and pen lines are", _smooth, 0.7),
    Rule("writing", "it is as small as a numeral or a tick", _glyph, 0.6),
    Rule("doubtful", "only its colour is that of a pen", _only_coloured, 0.6),
    Rule("wire", "it appeared without its sides parting", _unparted),
    Rule("doubtful", "it is too short or too faint", _too_faint, 0.5),
)  # fmt: skip
