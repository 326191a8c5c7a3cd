"""Find the long, nearly straight dark lines of a photo."""

from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace import polyline

STEEPEST_DEG = 28
MOST_LINES = 70
SHORTEST_SHARE = 0.06  # of the photo's side
SHORTEST_RIDGE_PX = 14
VOTERS_AT_ONCE = 256
FAINTEST_RIDGE, RIDGE_NOISES = 0.012, 2.9  # a line's depth in log brightness, and in the wall's usual differences
_LOG_VALUE = np.log(np.arange(256, dtype=np.float32) + 20)


@dataclass(eq=False)
class Ruling:
    """A line as a parabola: across = curve(along), for `along` from `start` to `stop`."""

    curve: np.ndarray
    start: float
    stop: float

    def at(self, along: float) -> float:
        return float(np.polyval(self.curve, along))

    def reaches(self, along: float) -> bool:
        slack = 0.15 * (self.stop - self.start) + 5
        return self.start - slack <= along <= self.stop + slack


def _ridge_points(grey: np.ndarray) -> np.ndarray:
    """(x, y) of the darkest points of roughly level lines."""
    light = cv2.GaussianBlur(cv2.LUT(grey, _LOG_VALUE), (0, 0), sigmaX=2.5, sigmaY=0.9)
    middle, above, below, peak = light[4:-4], light[:-8], light[8:], np.zeros(grey.shape, bool)
    noise = float(np.median(np.abs(above[::7, ::7] - middle[::7, ::7]))) if middle.size else 0.0
    threshold = max(FAINTEST_RIDGE, RIDGE_NOISES * noise)
    peak[4:-4] = (np.minimum(above, below) - middle > threshold) & (middle <= light[3:-5]) & (middle < light[5:-3])
    count, labels = cv2.connectedComponents(peak.view(np.uint8))
    rows, columns = np.divmod(np.flatnonzero(peak), grey.shape[1])
    ridge, first, last = labels[rows, columns], np.full(count, grey.shape[1]), np.zeros(count, int)
    np.minimum.at(first, ridge, columns)
    np.maximum.at(last, ridge, columns)
    long = (last - first)[ridge] + 1 >= SHORTEST_RIDGE_PX
    return np.column_stack([columns[long], rows[long]]).astype(float)


def _follow(points: np.ndarray, curve: np.ndarray, side: int) -> tuple[Ruling, np.ndarray] | None:
    """Grow a parabola from a straight guess, over the longest stretch without a large gap."""
    nearby = np.flatnonzero(np.abs(points[:, 1] - np.polyval(curve, points[:, 0])) < 0.03 * side)
    x, y = points[nearby].T
    for tolerance in (3.0, 3.0, 2.5, 2.5, 2.0, 1.5):
        on = np.abs(y - np.polyval(curve, x)) < tolerance
        covered = np.zeros(side, bool)
        covered[x[on].astype(int)] = True
        stretches = polyline.spans(polyline.close_gaps(covered, np.arange(side), 0.15 * side))
        start, stop = max(stretches, key=lambda span: int(covered[slice(*span)].sum()), default=(0, 0))
        on &= (x >= start) & (x < stop)
        if covered[start:stop].sum() < SHORTEST_SHARE * side:
            return None
        curve = np.polyfit(x[on], y[on], 2 if stop - start > side / 4 else 1)
    if covered[start:stop].mean() < 0.45:
        return None
    return Ruling(curve, start, stop), nearby[np.abs(y - np.polyval(curve, x)) < 5]


def level_rulings(grey: np.ndarray) -> list[Ruling]:
    """Lines within STEEPEST_DEG of level. Transpose the photo for the upright ones."""
    points, side = _ridge_points(grey), grey.shape[1]
    slopes = np.tan(np.radians(np.arange(-STEEPEST_DEG, STEEPEST_DEG, 0.25)))
    bin_px, lift = 3, side

    votes = np.zeros((len(slopes), (len(grey) + 2 * lift) // bin_px), np.int32)
    firsts = np.arange(0, votes.size, votes.shape[1])[:, None]

    def cast(voters: np.ndarray, worth: int) -> None:
        for x, y in (voters[at : at + VOTERS_AT_ONCE].T for at in range(0, len(voters), VOTERS_AT_ONCE)):
            heights = y + lift - slopes[:, None] * (x - side / 2)
            np.add.at(votes.ravel(), ((heights / bin_px).astype(int) + firsts).ravel(), np.int32(worth))

    stride = 2 + len(points) // 60_000
    voting, free, found = points[:, 0] % stride == 0, np.ones(len(points), bool), list[Ruling]()
    cast(points[voting], 1)
    for _ in range(2 * MOST_LINES):
        row, column = np.unravel_index(votes.argmax(), votes.shape)
        if votes[row, column] * stride < SHORTEST_SHARE * side or len(found) == MOST_LINES:
            break
        guess = np.array([slopes[row], (column + 0.5) * bin_px - lift - slopes[row] * side / 2])
        left = np.flatnonzero(free)
        spent = left[np.abs(points[left, 1] - np.polyval(guess, points[left, 0])) <= bin_px / 2]
        if followed := _follow(points[left], guess, side):
            found.append(followed[0])
            spent = np.union1d(spent, left[followed[1]])
            free[left[followed[1]]] = False
        cast(points[spent[voting[spent]]], -1)
        voting[spent] = False
        votes[row, column] = 0
    return found


def crossing(level: Ruling, upright: Ruling) -> np.ndarray:
    x = upright.at((upright.start + upright.stop) / 2)
    for _ in range(6):
        x = float(np.clip(upright.at(level.at(x)), -1e5, 1e5))
    return np.array([x, level.at(x)])
