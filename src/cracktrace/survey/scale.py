"""Give an adjusted group of photos its millimetres, and say where they come from."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from cracktrace.errors import InputError
from cracktrace.inputs.steps import LENGTH_UNITS, PHOTO_HEADINGS, READING_COLUMNS, locate, unit_of
from cracktrace.inputs.tables import read_table
from cracktrace.notes import Note
from cracktrace.rectify.mapping import Mapping, shift
from cracktrace.survey.adjust import Block

FOCAL_SHARE = 0.015  # 95%; a 35 mm equivalent is rounded, and changes with focus
LASER_SHARE = 0.005  # 95%; a range finder's bias, which no number of photos averages out
DISTANCE_SHARE = 0.05  # 95%; a distance that the user states
CLICK_PX = 2.0  # 95%


@dataclass(frozen=True)
class ControlPoint:
    photo: Path
    pixel: tuple[float, float]
    point: tuple[float, float]


@dataclass(frozen=True)
class KnownLength:
    photo: Path
    ends_px: np.ndarray
    length_mm: float


@dataclass(frozen=True)
class ScaleGiven:
    """The first that applies is used, and then the laser."""

    control: tuple[ControlPoint, ...] = ()
    length: KnownLength | None = None
    mm_per_px: float | None = None
    distance_mm: float | None = None


@dataclass(frozen=True)
class ScaleUsed:
    source: str  # "control points", "known length", "given scale", "given distance", "laser range", "GeoTIFF" or "none"
    share: float | None = None  # the half-width of its 95% interval


def read_control_points(path: Path, folder: Path) -> tuple[tuple[ControlPoint, ...], list[Note]]:
    columns = {
        "photo": PHOTO_HEADINGS,
        "x_px": ("x_px",),
        "y_px": ("y_px",),
        "x_mm": READING_COLUMNS["x"],
        "y_mm": READING_COLUMNS["y"],
    }
    points = []
    table = read_table(path, columns, tuple(columns), 10_000)
    for row in table.rows:
        if not (photo := locate(row.text("photo"), folder)).is_file():
            raise row.error(f"there is no photo {row.text('photo')} in {folder}")
        x, y = (row.value(name) * unit_of(row, name, LENGTH_UNITS) for name in ("x_mm", "y_mm"))
        points.append(ControlPoint(photo.resolve(), (row.value("x_px"), row.value("y_px")), (x, y)))
    if len({control.point for control in points}) < 2:
        raise InputError(f"{path}: at least two different control points are needed")
    return tuple(points), table.notes


def _by_control(seen: np.ndarray, known: np.ndarray, pixel: float) -> tuple[np.ndarray, ScaleUsed]:
    source, target = seen @ [1, 1j], known @ [1, 1j]
    spread = float(np.linalg.norm(source - source.mean()))
    turn = np.vdot(source - source.mean(), target - target.mean()) / spread**2
    offset = target.mean() - turn * source.mean()
    misfit = np.linalg.norm(turn * source + offset - target) / abs(turn) / np.sqrt(max(2 * len(seen) - 4, 1))
    matrix = np.array([[turn.real, -turn.imag, offset.real], [turn.imag, turn.real, offset.imag], [0, 0, 1]])
    return matrix, ScaleUsed("control points", float(max(2.5 * misfit, CLICK_PX * pixel) / spread))


def _by_camera(block: Block, given: ScaleGiven) -> tuple[float, ScaleUsed] | None:
    usable = np.array([bool(frame.metadata.focal_px) for frame in block.frames])
    if given.distance_mm:
        if not usable.any():
            raise InputError(
                "a distance gives no scale, because the photos record no focal length. Give a known length."
            )
        factor = given.distance_mm / float(np.median(np.exp(block.poses[usable, 2])))
        return factor, ScaleUsed("given distance", float(np.hypot(DISTANCE_SHARE, FOCAL_SHARE)))
    ratios = np.array([frame.metadata.range_mm or np.nan for frame in block.frames]) / block.ranges()
    ratios = ratios[usable & np.isfinite(ratios)]
    if not len(ratios):
        return None
    # A laser spot in a window or past the wall's edge is far off the others.
    off = np.abs(ratios / np.median(ratios) - 1)
    good = ratios[off <= max(4 * np.median(off), 0.005)]
    scatter = 2 * good.std(ddof=1) / good.mean() / np.sqrt(len(good)) if len(good) > 2 else 0.02
    return float(good.mean()), ScaleUsed("laser range", float(np.linalg.norm([scatter, FOCAL_SHARE, LASER_SHARE])))


def to_scale(mappings: dict[Path, Mapping], given: ScaleGiven, block: Block | None) -> tuple[np.ndarray, ScaleUsed]:
    """The matrix that takes the mappings' face coordinates to the map's, whose origin is at the lower left."""
    middles = {photo: mapping.to_face((np.array([mapping.size_px]) - 1) / 2) for photo, mapping in mappings.items()}
    pixel = float(np.median([mapping.scale_at(middles[photo]) for photo, mapping in mappings.items()]))
    control = [point for point in given.control if point.photo in mappings]
    if len({point.point for point in control}) >= 2:
        seen = np.vstack([mappings[point.photo].to_face(np.array([point.pixel])) for point in control])
        return _by_control(seen, np.array([point.point for point in control]), pixel)
    if given.length and given.length.photo in mappings:
        span = float(np.hypot(*np.diff(mappings[given.length.photo].to_face(given.length.ends_px), axis=0)[0]))
        factor, used = given.length.length_mm / span, ScaleUsed("known length", CLICK_PX * pixel / span)
    elif given.mm_per_px:
        factor, used = given.mm_per_px / pixel, ScaleUsed("given scale")
    else:
        factor, used = (block and _by_camera(block, given)) or (1 / pixel, ScaleUsed("none"))
    left, bottom = shapely.total_bounds([mapping.footprint() for mapping in mappings.values()])[:2]
    return np.diag([factor, factor, 1]) @ shift(-left, -bottom), used


def scaled(mapping: Mapping, matrix: np.ndarray, used: ScaleUsed, error_px: float) -> Mapping:
    moved = mapping.moved(matrix)
    error = error_px * moved.scale_over(moved.footprint()) or None
    return replace(moved, units="px" if used.source == "none" else "mm", error=error)
