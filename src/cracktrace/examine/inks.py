"""How the pens of one photo look, learnt from the lines that are surely theirs."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from cracktrace.crackmap import DIRECTIONS
from cracktrace.detect.pens import SAME_HUE_DEG, PenColours, black_pen, hues_of, learn_hues, nearest_pen
from cracktrace.examine.description import Description
from cracktrace.examine.refine import SPACING_PX, WIDEST_SNAPPED_PX
from cracktrace.examine.trace import Origin
from cracktrace.settings import Settings
from cracktrace.trace.tracks import NO_DIRECTION

SURE_INK, SURE_ODDS = 0.6, 2  # the probability, and the odds over a crack, from which a line is surely a pen's
ANNOUNCED_ODDS = 0.6  # the odds that are enough where the user has said that there is black ink
COLOURED_PX, BLACK_PX = 80, 250  # the length of such lines that shows a pen to be in use; cracks can look like black
STROKE_PX, AT_STROKE_PX = 50, 13  # this much shows one stroke to be ink; its rest and its crack lie this near
PALEST_BLACK = 0.25  # a black marker absorbs more of the light than this
MARKED_SHARE = 0.03  # and their least share of all lines
LIKE_DARKNESS, LIKE_SPAN = (0.8, 1.3), 1.7  # a line within these factors of a pen's looks like it
BLACK_TINT = 0.012  # a dark pen keeps little colour in a JPEG, so a line is black only with less than this of its hue
PEN_LIKE_PX, PEN_LIKE_WIGGLE_PX = 120, 0.08  # a coloured line this long and wandering is a pen's, whatever the network
UNLIKELY = 0.2


@dataclass(frozen=True)
class Ink:
    """The usual look of a photo's black lines, or of its coloured ones."""

    is_coloured: bool
    absorbed: float  # the share of the light, in the colour that it absorbs most
    span_px: float
    hues: np.ndarray  # of the coloured pens that the photo shows, in rows

    def is_its_colour(self, line: Description) -> np.ndarray:
        return (line.coloured | _keeps_a_hue(line, self.hues)) == self.is_coloured

    def hides(self, line: Description) -> np.ndarray:
        """Return where a line cannot be told from this ink: it is as dark, of its kind of colour, and no thicker."""
        dark = line.most_absorbed > LIKE_DARKNESS[0] * self.absorbed
        return dark & self.is_its_colour(line) & (line.candidate.span_px < LIKE_SPAN * self.span_px)

    def drew(self, line: Description) -> bool:
        """Return whether a whole line looks just like this ink."""
        ratio = np.median(line.most_absorbed) / self.absorbed
        alike = np.mean(self.is_its_colour(line)) > 0.5 and ratio < LIKE_DARKNESS[1]
        thickness = line.candidate.span_px / self.span_px
        return bool(alike and ratio > LIKE_DARKNESS[0] ** 2 and 1 / LIKE_SPAN < thickness < LIKE_SPAN)


@dataclass(frozen=True)
class PensInPhoto:
    """What the judge learnt of the pens in one photo. A map stores it, for judging lines that a reviewer adds."""

    inks: tuple[Ink, ...] = ()
    marked: bool = False  # its cracks were drawn over
    black_seen: bool = False  # a black pen was seen in it, or announced by the user
    may_be_black: bool = True  # the user has not ruled out black ink
    hues: dict[str, np.ndarray] = field(default_factory=dict)  # of the coloured pens, by loading direction
    used: tuple[str, ...] = ()  # the directions whose coloured pens it surely shows
    black: str | None = None  # the direction that black stands for

    @classmethod
    def announced(cls, settings: Settings) -> "PensInPhoto":
        """Return what the settings alone say, for a map that was stored without this record."""
        pens = settings.pens.rgb()
        black_seen = settings.black_ink and black_is_announced(pens, settings.cracks_marked)
        return cls((), settings.cracks_marked, black_seen, settings.black_ink, hues_of(pens), (), black_pen(pens))

    def to_json(self) -> dict[str, Any]:
        inks = [vars(ink) | {"hues": ink.hues.tolist()} for ink in self.inks]
        hues = {name: hue.tolist() for name, hue in self.hues.items()}
        return vars(self) | {"inks": inks, "hues": hues, "used": list(self.used)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "PensInPhoto":
        inks = tuple(Ink(**ink | {"hues": np.reshape(ink["hues"], (-1, 3))}) for ink in stored["inks"])
        hues = {name: np.array(hue) for name, hue in stored["hues"].items()}
        return replace(cls(**stored), inks=inks, hues=hues, used=tuple(stored["used"]))


def _keeps_a_hue(line: Description, hues: np.ndarray) -> bool:
    """Return whether a line has, on the whole, a trace of one of these hues."""
    return bool(np.any(hues @ line.usual_tint > BLACK_TINT))


def used_hues(absorbed: np.ndarray, hues: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the hues of the pens that these rows of absorption surely show."""
    names = nearest_pen(absorbed, hues).tolist()
    return {name: hue for name, hue in hues.items() if SPACING_PX * names.count(name) > COLOURED_PX}


def is_opening(line: Description) -> np.ndarray:
    """Return where a line's sides have parted by so much that this explains all its darkness."""
    return np.asarray(line.opening_px - 2 * line.opening_error_px > line.darkness_px)


def looks_the_same(line: Description, part: np.ndarray) -> np.ndarray:
    """Return where a line is as dark as a part of it, in each colour."""
    usual = np.median(line.absorbed[part], axis=0)
    return ((line.absorbed > LIKE_DARKNESS[0] * usual) & (line.absorbed < LIKE_DARKNESS[1] * usual)).all(axis=1)


def _may_be_ink(line: Description, coloured: bool, black_announced: bool) -> np.ndarray:
    likely = (line.twin >= 0) & (line.pen > SURE_INK) & (line.coloured == coloured)
    black = (line.most_absorbed > PALEST_BLACK) & (black_announced | ~is_opening(line))
    return np.asarray(likely & (coloured | black))


def find_inks(
    lines: list[Description], believed: list[np.ndarray], pens: PenColours, black_announced: bool
) -> list[Ink]:
    """Return the inks that are in use. `believed` says at which vertices nothing speaks against each line."""
    inks, total, hues = [], sum(int(np.sum(own)) for own in believed), np.empty((0, 3))
    for coloured in (True, False):
        odds = 1.0 if coloured else ANNOUNCED_ODDS if black_announced else SURE_ODDS
        least_px = COLOURED_PX if coloured or black_announced else BLACK_PX
        rows = [np.empty((0, 4))]
        for line, own in zip(lines, believed, strict=True):
            sure = own & _may_be_ink(line, coloured, black_announced) & (line.pen > odds * line.crack)
            if line.candidate.origin is Origin.PEN and sure.any() and not _keeps_a_hue(line, hues):
                rows.append(np.c_[line.absorbed[sure], np.full(sure.sum(), line.candidate.span_px)])
        absorbed, spans = np.hsplit(np.vstack(rows), [3])
        if SPACING_PX * len(spans) > least_px and len(spans) > MARKED_SHARE * total:
            if coloured:
                hues = np.reshape([*used_hues(absorbed, learn_hues(absorbed, pens)).values()], (-1, 3))
            inks.append(Ink(coloured, float(np.median(absorbed.max(axis=1))), float(np.median(spans)), hues))
    return inks


def lone_strokes(lines: list[Description], believed: list[np.ndarray]) -> dict[Description, Ink]:
    """Return for the lines at a sure black stroke that stroke's ink. One stroke says nothing of the rest of a photo."""
    tree = shapely.STRtree([shapely.LineString(line.candidate.points_px) for line in lines])
    pieces, found = list[tuple[int, Ink]](), dict[Description, Ink]()
    for number, (line, own) in enumerate(zip(lines, believed, strict=True)):
        sure = own & _may_be_ink(line, coloured=False, black_announced=False)
        sure &= (line.pen > SURE_ODDS * line.crack) | (line.twin > 0)
        if line.candidate.origin in (Origin.PEN, Origin.CRACK) and SPACING_PX * sure.sum() > STROKE_PX:
            absorbed = float(np.median(line.absorbed[sure].max(axis=1)))
            pieces.append((number, Ink(False, absorbed, line.candidate.span_px, np.empty((0, 3)))))
    while pieces:
        number, ink = pieces.pop()
        for near in tree.query(tree.geometries[number], "dwithin", AT_STROKE_PX).tolist():
            line = lines[near]
            if line not in found and line.candidate.origin is Origin.PEN and ink.drew(line):
                pieces.append((near, ink))
            found.setdefault(line, ink)
    return found


def looks_drawn(line: Description) -> bool:
    """Return whether a coloured line is long, thin and wandering, with nothing to say that it is anything else."""
    candidate = line.candidate
    others = max(float(np.mean(chance)) for chance in (line.crack, line.writing, line.wire, line.ruled, line.off_wall))
    return (
        candidate.origin is Origin.COLOUR
        and candidate.support_px > PEN_LIKE_PX / 2
        and candidate.span_px <= WIDEST_SNAPPED_PX
        and PEN_LIKE_WIGGLE_PX < line.wiggle_px < np.inf
        and not np.any(line.straight)
        and others < UNLIKELY
    )


def pen_directions(line: Description, hues: dict[str, np.ndarray], used: set[str], black: str | None) -> np.ndarray:
    """Return the loading direction of the pen at each vertex. A colour that is no pen's has none.

    `used` names the coloured pens that the photo surely shows, and `black` the direction that black stands for.
    """
    dark, tint = black or "", line.usual_tint
    if used and tint @ hues[likeliest := max(sorted(used), key=lambda name: tint @ hues[name])] > BLACK_TINT:
        dark = likeliest
    names = np.where(line.coloured, nearest_pen(line.absorbed, hues, SAME_HUE_DEG), dark)
    labels = np.select([names == name for name in DIRECTIONS], list(range(len(DIRECTIONS))), NO_DIRECTION)
    return np.broadcast_to(labels, len(line.points))


def black_is_announced(pens: PenColours, cracks_marked: bool) -> bool:
    """Return whether the user has said that there may be black ink, as by having it stand for a loading direction."""
    return cracks_marked or black_pen(pens) in ("positive", "negative")
