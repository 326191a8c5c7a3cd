"""Find the outline of one cell in a close-up: pencil lines, the specimen's edge, or the edges of a tracing sheet."""

from dataclasses import dataclass, replace
from itertools import combinations, product

import cv2
import numpy as np
import shapely
from scipy.ndimage import maximum_filter1d

from cracktrace.photo.sampling import sample

SEARCH_PX = 500  # the photo is reduced to this, which averages the grain out of a faint line
FLANK_PX = 7  # a line is compared with the surface this far to each side
NOISES = 2.5  # a line or an edge stands out by this many times the usual difference
FAINTEST = 0.003  # and by at least this, in log brightness
STEEPEST_DEG, MOST_LINES = 20, 12
SLACK_PX = 2.0  # how far a straight line may wander
WELL_SEEN = 0.55  # the share of a side along which it must show. One side may fall short, and is then doubtful
SIGMAS, GRAIN_PX = 4.0, 12  # every side shows by this many standard deviations more than grain of this length would
MOST_HIDDEN = 0.6  # up to this share of a side may lie under ink, and is then not counted
FAINTEST_INK = 0.1
SMALLEST_SIDE = 0.3  # as a share of the photo's shorter side
MOST_CONVERGENCE_DEG = 20  # between opposite sides
DARKEST_STREAK, FEWEST_STREAKS, OVER_STREAKS = 0.02, 4, 2.4
PEN_DARKNESS = 2.2  # a line this many times darker than the other sides was drawn along a crack


@dataclass(frozen=True, eq=False)
class _Line:
    """across = offset + slope * along. The arrays have a value for each pixel along it."""

    offset: float
    slope: float
    shows: np.ndarray
    hidden: np.ndarray  # by much darker ink on it or beside it
    darkness: float  # 0 along an edge
    thickness_px: float
    is_edge: bool
    chance: float  # the share of any straight line that the surface's grain makes show


@dataclass(frozen=True, eq=False)
class CellOutline:
    corners_px: np.ndarray  # clockwise from the photo's top left
    seen: float  # the mean share of its sides that shows
    line_px: float
    doubtful: bool = False  # a side hardly shows, or was put where the cell's proportions have it

    @property
    def proportions(self) -> float:
        """Width over height, in the photo."""
        top, right, bottom, left = np.hypot(*(np.roll(self.corners_px, -1, axis=0) - self.corners_px).T)
        return float((top + bottom) / (left + right))


def _peaks(strength: np.ndarray, noise: float) -> np.ndarray:
    strongest = strength >= maximum_filter1d(strength, 2 * FLANK_PX - 1, axis=0)
    return strongest & (strength > max(FAINTEST, NOISES * noise))


def _evidence(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the middles of level lines, those of level edges, and how much darker than the surface each pixel is."""

    def rows(picture: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        light = cv2.GaussianBlur(np.log(picture + np.float32(20)), (0, 0), sigmaX=5, sigmaY=1.2)
        padded = np.pad(light, ((reach, reach), (0, 0), (0, 0)), mode="edge")
        return padded[: -2 * reach], light, padded[2 * reach :]

    above, middle, below = (plane.mean(axis=2) for plane in rows(rgb, FLANK_PX))
    darkness = np.minimum(above, below) - middle
    lines = _peaks(darkness, float(np.median(np.abs((above + below) / 2 - middle))) / 2)
    plain = cv2.medianBlur(rgb, 4 * FLANK_PX + 1)  # lines are gone from this, and edges stay
    near, far = (np.abs(above - below).max(axis=2) for above, _, below in (rows(plain, 2), rows(plain, FLANK_PX)))
    edges = _peaks(near, 2 * float(np.median(far))) & (near > far / 2)
    edges &= far > maximum_filter1d(darkness, 2 * FLANK_PX + 1, axis=0)
    marks = np.log((plain.mean(axis=2) + 20) / (rgb.mean(axis=2) + 20)).astype(np.float32)
    return lines & ~maximum_filter1d(edges, 2 * FLANK_PX + 1, axis=0), edges, marks


def _without_streaks(lines: list[_Line]) -> list[_Line]:
    """Runs and form marks are straight too. Among many faint lines, a side is clearly the darker or the longer."""
    faint = [line for line in lines if line.darkness < DARKEST_STREAK and not line.is_edge]
    if len(faint) < FEWEST_STREAKS:
        return lines
    dark, long = OVER_STREAKS * np.median([(line.darkness, line.shows.sum()) for line in faint], axis=0)
    return [
        line for line in lines if line not in faint or line.darkness > max(FAINTEST, dark) or line.shows.sum() > long
    ]


def _level_lines(rgb: np.ndarray) -> list[_Line]:
    """Return the straight lines that show over the greatest length, from the top."""
    lines, edges, marks = _evidence(rgb)
    peaks = lines | edges
    (y, x), (height, width) = np.nonzero(peaks), peaks.shape
    slopes = np.tan(np.radians(np.arange(-STEEPEST_DEG, STEEPEST_DEG, 0.25)))
    found, along, offsets = list[_Line](), np.arange(width), np.arange(-2.0 * FLANK_PX, 2 * FLANK_PX + 1)
    places = np.round(y + width - slopes[:, None] * (x - width / 2)).astype(int)
    places += np.arange(len(slopes))[:, None] * (size := height + 2 * width)
    free, chance = np.ones(len(x), bool), 2 * SLACK_PX * float(peaks.mean())
    for _ in range(MOST_LINES):
        votes = np.convolve(np.bincount(places[:, free].ravel(), minlength=size * len(slopes)), np.ones(4), "same")
        if votes.max() < WELL_SEEN * SMALLEST_SIDE * min(height, width):
            break
        row, place = divmod(int(votes.argmax()), size)
        slope, offset = slopes[row], place - width - slopes[row] * width / 2
        for _ in range(3):
            on = np.abs(y - offset - slope * x) <= SLACK_PX
            slope, offset = np.polyfit(x[on], y[on], 1)
        free &= np.abs(y - offset - slope * x) > 2 * SLACK_PX
        across = (offset + slope * along)[:, None] + offsets
        profiles = np.maximum(sample(marks, np.stack(np.broadcast_arrays(along[:, None], across), axis=-1)), 0)
        profile = np.percentile(profiles[x[on]], 30, axis=0)  # the darker ones have ink
        thickness = float((profile > profile.max() / 2).sum()) if profile.max() > 3 * FAINTEST else 1.0
        hidden = profiles[:, FLANK_PX:-FLANK_PX].max(axis=1) > max(FAINTEST_INK, PEN_DARKNESS * profile.max())
        shows, is_edge = np.isin(along, x[on]) & ~hidden, bool(edges[y[on], x[on]].mean() > 0.5)
        found.append(_Line(offset, slope, shows, hidden, float(profile.max()), thickness, is_edge, chance))
    return sorted(_without_streaks(found), key=lambda line: line.offset + line.slope * width / 2)


def _corner(level: _Line, upright: _Line) -> np.ndarray:
    x = (upright.offset + upright.slope * level.offset) / (1 - upright.slope * level.slope)
    return np.array([x, level.offset + level.slope * x])


def _corners(sides: list[_Line]) -> np.ndarray:
    top, right, bottom, left = sides
    return np.array([_corner(top, left), _corner(top, right), _corner(bottom, right), _corner(bottom, left)])


class CellFinder:
    """The straight lines of a photo, and the outlines around its middle that they make."""

    def __init__(self, rgb: np.ndarray) -> None:
        zoom = min(1.0, SEARCH_PX / max(rgb.shape))
        self._size = np.maximum(np.round(zoom * np.array(rgb.shape[1::-1])).astype(int), 1)
        self._factor = np.array(rgb.shape[1::-1]) / self._size
        small = cv2.resize(rgb, self._size.tolist(), interpolation=cv2.INTER_AREA)
        self._families = _level_lines(small), _level_lines(np.ascontiguousarray(small.swapaxes(0, 1)))

    def _pairs(self, family: int) -> list[tuple[_Line, _Line]]:
        """Return the lines that could be opposite sides."""
        along, across = self._size[family] / 2, self._size[1 - family] / 2
        return [
            (a, b)
            for a, b in combinations(self._families[family], 2)
            if a.offset + a.slope * along < across < b.offset + b.slope * along
            and abs(np.degrees(np.arctan(a.slope) - np.arctan(b.slope))) < MOST_CONVERGENCE_DEG
        ]

    def _outline(self, sides: list[_Line], missing: int | None = None) -> CellOutline | None:
        """Return the outline with these sides, clockwise from the top, if they all show between its corners."""
        corners, seen, darkness = _corners(sides), [], []
        shape = shapely.Polygon(corners)
        if not shape.is_valid or not shapely.contains_xy(shape, *self._size / 2):
            return None
        for number, line in enumerate(sides):
            start, stop = sorted(corners[[number, (number + 1) % 4], number % 2])
            if stop - start < SMALLEST_SIDE * self._size.min():
                return None
            if number != missing:
                between = slice(max(0, round(start)), max(0, round(stop)))
                hidden = min(line.hidden[between].sum(), MOST_HIDDEN * (stop - start))
                seen.append(line.shows[between].sum() / (length := stop - start - hidden))
                if seen[-1] < line.chance + SIGMAS * np.sqrt(line.chance * (1 - line.chance) * GRAIN_PX / length):
                    return None
                darkness.append(line.darkness)
        *_, second, darkest = sorted(darkness)
        is_pen = darkest > PEN_DARKNESS * second and np.median(darkness) > FAINTEST
        if is_pen or min(seen) < WELL_SEEN / 2 or sorted(seen)[1] < WELL_SEEN:
            return None
        return CellOutline(
            (corners + 0.5) * self._factor - 0.5,
            float(np.mean(seen)),
            max(line.thickness_px for line in sides) * float(self._factor.mean()),
            missing is not None or min(seen) < WELL_SEEN,
        )

    def whole(self) -> list[CellOutline]:
        """Return the outlines of which all four sides show."""
        pairs = product(self._pairs(0), self._pairs(1))
        found = (self._outline([top, right, bottom, left]) for (top, bottom), (left, right) in pairs)
        return [outline for outline in found if outline]

    def of_three_sides(self, proportions: float) -> list[CellOutline]:
        """Return the outlines with one side put in, parallel to its opposite, so that they have these proportions."""
        found = []
        for missing in range(4):
            family, outward = missing % 2, 1 if missing in (1, 2) else -1
            for (first, second), opposite in product(self._pairs(1 - family), self._families[family]):
                depth = self._size.min() / 2
                for _ in range(4):
                    added = replace(opposite, offset=opposite.offset + outward * depth)
                    own = (opposite, added)[::outward]
                    sides = [first, own[1], second, own[0]] if family else [own[0], second, own[1], first]
                    depth *= (CellOutline(_corners(sides), 0, 0).proportions / proportions) ** (-1 if family else 1)
                found.append(self._outline(sides, missing))
        return [outline for outline in found if outline]


def best_outline(outlines: list[CellOutline], proportions: list[float], tolerance: float) -> CellOutline | None:
    """Return the outline that shows best and has one of the proportions. A cell wins over a block of cells."""

    def misfit(outline: CellOutline) -> float:
        return float(np.abs(np.log(outline.proportions / np.array(proportions))).min())

    def merit(outline: CellOutline) -> float:
        return outline.seen - misfit(outline) - 0.2 * float(np.log(shapely.Polygon(outline.corners_px).area))

    return max((outline for outline in outlines if misfit(outline) < tolerance), key=merit, default=None)
