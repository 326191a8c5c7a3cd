"""Trace the line under one click both ways, until it fades.

The click gives the line's thickness, colour and contrast. A beam search then extends many paths a step at a time. Each
gains where its cross-section has that contrast, and loses where it has not and where it turns. So the best goes
straight over crossings and short gaps, and does not turn off into a line that it meets.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace import polyline
from cracktrace.corrections.crop import Crop, Strokes
from cracktrace.corrections.follow import centred
from cracktrace.errors import InputError
from cracktrace.examine.refine import SPACING_PX
from cracktrace.photo.sampling import within

FACTORS = (1, 2, 4, 8)  # the reductions at which a line is looked for, so from a hairline to about 40 px thick
COARSER_SHARE = 0.8  # a coarser size merges neighbouring lines, so its contrast counts for less
LIGHT_SHARE = 0.4  # and so does that of a light line, since the wall between two dark ones is one too
BLUR_PX, FLANK_PX = 0.8, 2.5  # these and the lengths below are on the reduced picture
SEED_ALONG = np.arange(-6.0, 7, 2)  # where the cross-sections at the click are taken
STEP_ALONG, STEP_PX = np.array([-1.0, 1.0]), 2.0
HEADINGS = np.linspace(0, np.pi, 16, endpoint=False)
LONGEST_PX = 500  # each way; another click goes on from there
BEAM = 48
TURNS = np.radians([-40, -20, -8, 0, 8, 20, 40])
COURSE_STEPS = 8  # a path's course is its mean heading over about this many steps
TURN_COST = 6.0  # for a step at right angles to that course
FADED = 0.3  # a line has faded under this share of its contrast at the click
NOISE_PERCENTILE = 96  # or under the contrast that this share of random cross-sections stays below
HUE_COST = 1.2  # contrast of another colour counts against a cross-section by this factor
LEAST_TINT = 0.12  # as a share of a line's contrast: with less, it counts as grey
MOST_LOSS = 5.0  # the search ends when the best path has lost this much, and a line must gain as much


@dataclass(frozen=True)
class _Seed:
    crop: Crop
    point: np.ndarray  # on the crop
    heading: float
    contrast: np.ndarray  # the log of the wall's light over the line's, in red, green and blue
    merit: float


def _logs(crop: Crop) -> np.ndarray:
    logs = cv2.LUT(crop.rgb, np.log(np.arange(256, dtype=np.float32) + 10))
    return cv2.GaussianBlur(logs, (0, 0), BLUR_PX)


def _flanks(logs: np.ndarray, points: np.ndarray, headings: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Return the contrast of sections against either side, of shape (sections, 2, colours). Points are complex."""
    offsets = (along[:, None] + 1j * FLANK_PX * np.array([0, -1, 1])).ravel()
    where = (points[:, None] + np.exp(1j * headings)[:, None] * offsets).astype(np.complex64)
    values = cv2.remap(
        logs, where.view(np.float32).reshape(*where.shape, 2), None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
    )
    values = values.reshape(len(points), len(along), 3, 3).sum(axis=1) / len(along)
    return values[:, 1:] - values[:, :1]


def _strength(flanks: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """Return the contrast in a colour, against the side where it is less: an edge has none."""
    both = (flanks[:, 0] + flanks[:, 1]) / 2
    strength, tint = (flanks @ colour).min(axis=1), colour - colour.mean()
    if tint @ tint > LEAST_TINT**2:  # a coloured line needs its tint too, which a grid line lacks
        return np.minimum(strength, both @ tint / (tint @ tint))
    other = both - (both @ colour)[:, None] * colour
    return strength - HUE_COST * np.sqrt((other * other).sum(axis=1))


def _seed(rgb: np.ndarray, click_px: np.ndarray, slack_px: float, avoid: Strokes, factor: int) -> _Seed:
    crop = Crop.around(rgb, click_px[None], slack_px + 32 * factor, factor).without(avoid)
    slack = max(slack_px / factor, 1.5)
    steps = np.linspace(-slack, slack, 2 * min(int(np.ceil(slack)), 8) + 1)
    offsets = (steps[:, None] + 1j * steps).ravel()
    offsets = np.repeat(offsets[np.abs(offsets) <= slack], len(HEADINGS))
    points, headings = complex(*crop.from_photo(click_px)) + offsets, np.resize(HEADINGS, len(offsets))
    flanks = _flanks(_logs(crop), points, headings, SEED_ALONG)
    grey = flanks.mean(axis=2)
    merit = np.maximum(grey.min(axis=1), LIGHT_SHARE * (-grey).min(axis=1)) * (1 - np.abs(offsets / slack) ** 2 / 2)
    best = int(merit.argmax())
    point = np.array([points[best].real, points[best].imag])
    share = COARSER_SHARE ** np.log2(factor)
    return _Seed(crop, point, float(headings[best]), flanks[best].mean(axis=0), float(merit[best] * share))


def _extended(
    logs: np.ndarray, start: complex, heading: float, colour: np.ndarray, threshold: float
) -> tuple[np.ndarray, float]:
    """Return the best path from a point, as complex numbers, and its score."""
    points, headings, courses, scores = np.array([start]), np.array([heading]), np.exp([1j * heading]), np.zeros(1)
    history, best, steps = [], 0.0, 0
    for step in range(1, int(LONGEST_PX / STEP_PX)):
        parents = np.repeat(np.arange(len(points)), len(TURNS))
        headings = (headings[:, None] + TURNS).ravel()
        ways = np.exp(1j * headings)
        points, courses = points[parents] + STEP_PX * ways, courses[parents]
        gain = np.clip(_strength(_flanks(logs, points, headings, STEP_ALONG), colour) / threshold - 1, -1, 1)
        gain[~within(logs.shape, np.column_stack([points.real, points.imag]))] = -MOST_LOSS
        scores = scores[parents] + gain - TURN_COST * (1 - (ways * courses.conj()).real)
        order = np.argsort(-scores)
        places = np.round(points[order]) + 1e4 * np.round(headings[order] * 3)  # paths that have met keep their best
        kept = order[np.sort(np.unique(places, return_index=True)[1])[:BEAM]]
        points, headings, scores = points[kept], headings[kept], scores[kept]
        courses = courses[kept] + ways[kept] / COURSE_STEPS
        courses /= np.abs(courses)
        history.append((points, parents[kept]))
        if scores[0] > best:
            best, steps = scores[0], step
        elif scores[0] < best - MOST_LOSS:
            break
    path, index = [], 0
    for points, parents in reversed(history[:steps]):
        path.append(points[index])
        index = parents[index]
    return np.array(path[::-1], complex), best


def trace_from(rgb: np.ndarray, click_px: np.ndarray, slack_px: float, avoid: Strokes) -> np.ndarray:
    """Return the line that shows best within `slack_px` of a click. It keeps off the lines to `avoid`."""
    if not within(rgb.shape, click_px):
        raise InputError("Click on the photo.")
    seed = max((_seed(rgb, click_px, slack_px, avoid, factor) for factor in FACTORS), key=lambda seed: seed.merit)
    factor, at_px = seed.crop.factor, seed.crop.to_photo(seed.point)
    crop = Crop.around(rgb, at_px[None], LONGEST_PX * factor, factor).without(avoid)
    logs, start, level = _logs(crop), complex(*crop.from_photo(at_px)), float(np.linalg.norm(seed.contrast))
    colour = (seed.contrast / max(level, 1e-6)).astype(np.float32)
    x, y, turn = np.random.default_rng(0).uniform(-60, 60, (3, 600))
    noise = np.percentile(_strength(_flanks(logs, start + x + 1j * y, turn, STEP_ALONG), colour), NOISE_PERCENTILE)
    threshold = max(FADED * level, float(noise), 0.01)
    (back, forth), scores = zip(
        *(_extended(logs, start, seed.heading + turn, colour, threshold) for turn in (np.pi, 0)), strict=True
    )
    path = np.r_[back[::-1], start, forth]
    line_px = crop.to_photo(np.column_stack([path.real, path.imag]))
    if level < threshold or sum(scores) < MOST_LOSS:
        raise InputError("No line shows there. Shift-click one end of the crack, and then click the other.")
    if seed.contrast.mean() < 0:
        return polyline.resample(polyline.smooth(line_px, 1.5), SPACING_PX)
    return centred(rgb, line_px, avoid, 1 + factor)
