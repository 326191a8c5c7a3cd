"""The fourth stage: what is known of each candidate. Nothing is decided here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from cracktrace import polyline
from cracktrace.detect.lines import LineEvidence
from cracktrace.detect.pens import absorbed_along
from cracktrace.examine.compare import LARGEST_FITTING, Comparison
from cracktrace.examine.describe_areas import AreaDescription, describe_areas
from cracktrace.examine.describe_motion import with_partings
from cracktrace.examine.description import Description
from cracktrace.examine.look import Evidence
from cracktrace.examine.place import Photo
from cracktrace.examine.records import DetectionSettings, PlacedPhoto
from cracktrace.examine.refine import SPACING_PX, WIDEST_SNAPPED_PX
from cracktrace.examine.ruler import Ruler
from cracktrace.examine.trace import WORTH_REFINING_PX, Candidate, Candidates, Origin
from cracktrace.photo.sampling import across, sample_roughly, within
from cracktrace.smoothing import smoothed
from cracktrace.trace.tracks import Neighbours

NEAR_PX = np.array([-1.5, 0.0, 1.5])  # a line takes the highest probability among these offsets
ALONG_VERTICES = 5  # the sigma over which values are averaged along a line
# A line is straight where it keeps within this root mean square of a straight line over this length.
STRAIGHT_PX = ((180, 0.9), (450, 2.5))
STRAIGHT_SPANS = 6  # and over at least this many times its thickness
# Joints mostly run square to the photo, and shear cracks do not: a slanting line must be this much straighter still.
SQUARE_DEG, SLANTING = 15, 0.4
SMOOTH_VERTICES = 6  # the sigma of the curve that a line's wiggle is measured from
CALMEST = 30  # the percentile of the wiggle along a line that counts, since a wire has its sharp bends too
TWIN_PX = np.arange(5.0, 14)  # how far beside its crack a pen line is looked for
TWIN_CHANCE, TWIN_DARKER = 0.6, 1.3  # both must be this likely, and one this many times darker
BORDER_PX = 5  # a line that ends this close to the border goes on beyond it
RIM_PX = 10  # a line this close to a spall's outline, and along it, may be its shaded rim
OLD_MARK_SLACK_PX = 2  # how far a mark may seem to have moved between two photos
SAME_SCALE = 0.1  # photos whose pixels differ by a larger share are a close-up and a whole view, or from two places
GRID_SLACK_PX, GRID_ERRORS = 1.5, 1.5  # a traced grid line strays by this, and by this many times the fit's error


@dataclass(frozen=True)
class Descriptions:
    lines: list[Description]
    areas: list[AreaDescription]
    compared: bool = False  # with an earlier photo
    narrowest_px: float = 0.0  # the finest crack that darkness shows
    coarse_px_per_mm: float | None = None  # see `Evidence`


def is_straight(points_px: np.ndarray, span_px: float) -> np.ndarray:
    """Return which vertices lie on a stretch that is straighter than cracks of this thickness are."""
    found = np.zeros(len(points_px), bool)
    x, y = (points_px - points_px.mean(axis=0)).T
    for length, stray in STRAIGHT_PX:
        size = int(max(length, STRAIGHT_SPANS * span_px) / SPACING_PX) | 1
        stray *= np.sqrt(max(1, span_px / WIDEST_SNAPPED_PX))
        if len(points_px) >= size:
            mx, my, xx, yy, xy = uniform_filter1d(np.array([x, y, x * x, y * y, x * y]), size, axis=1)
            xx, yy, xy = xx - mx * mx, yy - my * my, xy - mx * my
            spread = np.hypot((xx - yy) / 2, xy)
            square = np.abs(xy) < np.sin(2 * np.radians(SQUARE_DEG)) * spread
            straight = (xx + yy) / 2 - spread < np.where(square, stray, SLANTING * stray) ** 2
            straight[: size // 2] = straight[len(points_px) - size // 2 :] = False
            found |= maximum_filter1d(straight, size)
    return found


def _wiggle_px(points_px: np.ndarray, span_px: float) -> float:
    sigma = SMOOTH_VERTICES * max(1, span_px / WIDEST_SNAPPED_PX)
    fine = polyline.smooth(points_px, sigma / 4)
    aside = ((fine - polyline.smooth(fine, sigma)) * polyline.normals(fine, sigma)).sum(axis=1)
    uneven = np.abs(aside - smoothed(aside, sigma))  # an even bend is no wiggle
    return float(min(np.median(uneven), np.percentile(smoothed(uneven, 2 * sigma), CALMEST)))


def _twin(photo: Photo, planes: LineEvidence, candidate: Candidate, pen: np.ndarray) -> np.ndarray | float:
    where = across(candidate.points_px, np.r_[0, -TWIN_PX, TWIN_PX])
    if candidate.span_px > WIDEST_SNAPPED_PX or planes.pen.at(where[::4]).max() < TWIN_CHANCE:
        return 0.0
    grey = smoothed(sample_roughly(photo.grey, where), ALONG_VERTICES / 2)
    either = smoothed(np.maximum(planes.crack.at(where), planes.pen.at(where)), ALONG_VERTICES / 2)
    light = np.sort(grey, axis=1)[:, 3 * grey.shape[1] // 4 - 1 :][:, :2].mean(axis=1, keepdims=True)  # upper quartile
    dark = light - grey
    other = np.where(either[:, 1:] > TWIN_CHANCE, dark[:, 1:], 0).max(axis=1)
    return (other > 0) * (
        1.0 * ((dark[:, 0] > TWIN_DARKER * other) & (pen > TWIN_CHANCE)) - (other > TWIN_DARKER * dark[:, 0])
    )


def with_looks(line: Description, photo: Photo, planes: LineEvidence) -> Description:
    """Return a line with the crack network's probabilities along it, and its colour."""
    points_px, span = line.candidate.points_px, line.candidate.span_px
    near = across(points_px, NEAR_PX * max(1, span / WIDEST_SNAPPED_PX)).swapaxes(0, 1).copy()
    chances: dict[str, Any] = {
        name: smoothed(plane.at(near).max(axis=0), ALONG_VERTICES) for name, plane in vars(planes).items()
    }
    absorbed = smoothed(absorbed_along(photo.rgb, points_px, span), ALONG_VERTICES)
    return replace(line, **chances, absorbed=absorbed, twin=_twin(photo, planes, line.candidate, chances["pen"]))


def _darkness_px(grey: np.ndarray, where: np.ndarray, span_px: float, slack: int) -> np.ndarray:
    """Return how much darker than both its sides a line is, from profiles across it that are a pixel apart."""
    profiles = smoothed(sample_roughly(grey, where), ALONG_VERTICES) + 1
    core, middle = int(span_px) | 1, where.shape[1] // 2
    means = uniform_filter1d(profiles, core, axis=1)
    at = np.arange(middle - slack, middle + slack + 1)
    wall = (means[:, at - core - 1] + means[:, at + core + 1]) / 2
    return (1 - means[:, at] / wall).max(axis=1) * max(core, span_px)


def _since(line: Description, comparison: Comparison, ruler: Ruler, before: Ruler) -> Description:
    """Return a line with its darkness now and in the earlier photo."""
    pair, points_px, span = comparison.pair, line.candidate.points_px, line.candidate.span_px
    if line.candidate.origin is Origin.BOUNDARY:
        old, new = (own.widths(line.points, OLD_MARK_SLACK_PX, masked=False) for own in (before, ruler))
        was, now = (
            np.where(old.shows, old.width_px * before.pixel / ruler.pixel, 0),
            np.where(new.shows, new.width_px, 0),
        )
        return replace(line, darkness_px=now, darkness_before_px=was, darkness_noise_px=new.noise_px)
    reach = int(3 * span / 2) + 3 + OLD_MARK_SLACK_PX  # half of the core, and a core of wall beyond it
    where = across(points_px, np.arange(-reach, reach + 1.0))
    moved_px = pair.before_mapping.to_photo(line.points - pair.shift_at(line.points)) - points_px
    where_before = np.moveaxis(np.moveaxis(where, -1, 0) + moved_px.T[..., None], 0, -1)
    if abs(before.pixel / ruler.pixel - 1) > SAME_SCALE:
        where_before = pair.in_earlier_photo(where)
    slack = 1 if pair.shifts else OLD_MARK_SLACK_PX
    was = np.where(
        shapely.intersects_xy(comparison.both, *line.points.T),
        _darkness_px(pair.before, where_before, span, slack),
        np.nan,
    )
    return replace(line, darkness_px=_darkness_px(pair.now, where, span, 1), darkness_before_px=was)


def grid_neighbours(placed: PlacedPhoto) -> tuple[Neighbours, float]:
    """Return the drawn grid lines, and how close to them a line must run to be one."""
    grid = Neighbours([polyline.resample(line, placed.pixel) for line in placed.grid_lines])
    return grid, (placed.grid_line_px / 2 + GRID_SLACK_PX) * placed.pixel + GRID_ERRORS * (placed.mapping.error or 0)


def describe(photo: Photo, evidence: Evidence, candidates: Candidates, settings: DetectionSettings) -> Descriptions:
    """Return what the evidence says along each line and inside each area."""
    placed, comparison, planes = photo.placed, evidence.around().comparison, evidence.lines
    region, (grid, grid_reach) = placed.region.buffer(placed.pixel), grid_neighbours(placed)
    spalls = [index for index, area in enumerate(candidates.areas) if area.kind == "spall"]
    rings = [polyline.resample(np.array(candidates.areas[index].outline_px.exterior.coords), 2.0) for index in spalls]
    rims, rim_owner = Neighbours(rings), np.r_[np.repeat(spalls, [len(ring) for ring in rings]), -1].astype(int)
    if comparison:
        rulers = [
            Ruler(grey, own, settings.width_gauge_mm)
            for grey, own in ((photo.grey, placed), (comparison.pair.before, comparison.before.placed))
        ]
        shapely.prepare(comparison.both)
    largest_px = LARGEST_FITTING * placed.region.area / placed.pixel**2
    small = [a.outline_px for a in candidates.areas if a.kind == "fitting" and a.outline_px.area < largest_px]
    fittings = shapely.union_all(small).buffer(RIM_PX / 2)
    shapely.prepare([region, fittings])

    def described(line: Description) -> Description:
        candidate, points = line.candidate, line.points
        points_px, span = candidate.points_px, candidate.span_px
        if candidate.group_support_px < WORTH_REFINING_PX or not line.inside.any():
            return line
        if candidate.origin in (Origin.WRITING, Origin.WIRE):
            return replace(line, crack=planes.crack.at(points_px), pen=planes.pen.at(points_px))
        line = replace(
            with_looks(line, photo, planes),
            on_grid=grid.along(points, grid_reach) >= 0,
            off_wall=evidence.around().surfaces.other.at(points_px),
            on_fitting=shapely.intersects_xy(fittings, *points_px.T),
            straight=is_straight(points_px, span),
            ends_cut_off=int((~within(photo.grey.shape, points_px[[0, -1]], BORDER_PX + span / 2)).sum()),
            wiggle_px=_wiggle_px(points_px, span),
            rim_of=rim_owner[rims.along(points_px, RIM_PX + span / 2)],
        )
        if evidence.coarse_px_per_mm:  # a crack and its pen line show as one, and two side by side are both ink
            line = replace(line, twin=0.0)
        return _since(line, comparison, *rulers) if comparison else line

    on_face = placed.mapping.to_face(np.vstack([np.empty((0, 2)), *(line.points_px for line in candidates.lines)]))
    starts = np.cumsum([len(line.points_px) for line in candidates.lines], dtype=int)
    places = zip(np.split(on_face, starts), np.split(shapely.intersects_xy(region, *on_face.T), starts), strict=True)
    lines = [described(Description(line, *place)) for line, place in zip(candidates.lines, places, strict=False)]
    if comparison and comparison.motion:
        lines = with_partings(lines, comparison, placed)
    return Descriptions(
        lines,
        describe_areas(candidates, evidence, photo),
        comparison is not None,
        evidence.around().quality.narrowest_px,
        evidence.coarse_px_per_mm,
    )
