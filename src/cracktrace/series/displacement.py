"""How far points of a face have moved since before loading, for gauges and the parts of the drift."""

from dataclasses import dataclass

import numpy as np
import shapely

from cracktrace.assess.deformation import DriftParts, drift_parts
from cracktrace.measure.layout import Layout
from cracktrace.normal import SIGMAS_95
from cracktrace.rectify.mapping import project
from cracktrace.series.examine_steps import FaceAtStep

NO_MOTION, CAMERA_MOVED, NOT_MATCHED, MEASURED = "no motion", "camera moved", "not matched", "measured"
CAMERA_ERROR_PX = 0.02  # what a camera that seems to stand still may add to a point's error
FEWEST_PANELS = 5  # with fewer, the change of curvature within a panel would count as shear
POINTS_ACROSS = 25
INSET_PX = 12
WORST_ERROR_PX = 0.7  # a point that is less sure than this has no displacement


@dataclass(frozen=True)
class Displacements:
    """For each of some points, in face units. NaN where unknown, with `status` as the reason."""

    moves: np.ndarray  # (n, 2)
    errors: np.ndarray  # standard errors
    status: str


def displacements(state: FaceAtStep, points: np.ndarray) -> Displacements:
    """Return the displacement of face points at a step, in the frame of the camera before loading."""
    unknown = np.full((len(points), 2), np.nan), np.full(len(points), np.nan)
    if state.stage.step.phase == "initial":
        return Displacements(np.zeros((len(points), 2)), np.zeros(len(points)), MEASURED)
    views = [
        (found, state.motions[shot.photo])
        for shot, found in state.views
        if not shot.cell and state.motions.get(shot.photo)
    ]
    if not views:
        return Displacements(*unknown, NO_MOTION)
    findings, motions = views[0]
    at, variance, turn = points, np.zeros(len(points)), np.eye(3)
    for _, motion in reversed(motions):
        if motion.camera_turn is None:
            return Displacements(*unknown, CAMERA_MOVED)
        shifts = motion.shifts.unpacked()
        left, bottom, right, top = shifts.canvas.bounds
        outside = ((at < (left, bottom)) | (at > (right, top))).any(axis=1)
        variance += np.where(outside, np.inf, shifts.error_at(at) ** 2 + (CAMERA_ERROR_PX * findings.placed.pixel) ** 2)
        at, turn = at + shifts.at(at), turn @ motion.camera_turn
    moved = motions[-1][0].placed.mapping.to_face(project(turn, findings.placed.mapping.to_photo(at)))
    sure = np.sqrt(variance) < WORST_ERROR_PX * findings.placed.pixel
    return Displacements(
        np.where(sure[:, None], moved - points, np.nan),
        np.where(sure, np.sqrt(variance), np.nan),
        MEASURED if sure.any() else NOT_MATCHED,
    )


@dataclass(frozen=True)
class GaugeReading:
    """Since the photo before loading, in face units. None where unknown, with `status` as the reason."""

    gauge: str
    length: float
    status: str
    extension: float | None = None
    slip: float | None = None  # of the second point against the first, to the right as seen from the first
    uncertainty: float | None = None  # half of the 95% interval of either


def read_gauges(state: FaceAtStep, gauges: dict[str, np.ndarray]) -> list[GaugeReading]:
    """Return the extension and slip between each gauge's two points."""
    if not gauges:
        return []
    found, readings = displacements(state, np.vstack([*gauges.values()])), []
    for (name, ends), moves, errors in zip(
        gauges.items(), found.moves.reshape(-1, 2, 2), found.errors.reshape(-1, 2), strict=True
    ):
        span, change = ends[1] - ends[0], moves[1] - moves[0]
        length = float(np.hypot(*span))
        if np.isnan(change).any():
            readings.append(GaugeReading(name, length, NOT_MATCHED if found.status == MEASURED else found.status))
            continue
        extension, slip = float(np.hypot(*(span + change))) - length, float(change @ [span[1], -span[0]]) / length
        readings.append(GaugeReading(name, length, MEASURED, extension, slip, SIGMAS_95 * float(np.hypot(*errors))))
    return readings


@dataclass(frozen=True)
class MeasuredDrift:
    parts: DriftParts | None
    height: float  # from the base to the load, in face units
    status: str


def measure_drift(
    state: FaceAtStep, outline: shapely.Polygon, layout: Layout, load_height: float | None
) -> MeasuredDrift:
    """Return the parts of the drift, over panels that are the grid's rows. By default the load is at the top."""
    turn = np.radians(layout.axis_deg)
    axes = np.array([[np.sin(turn), -np.cos(turn)], [np.cos(turn), np.sin(turn)]])  # across and along the member
    corners = shapely.get_coordinates(outline) @ axes.T
    (left, base), (right, top) = corners.min(axis=0), corners.max(axis=0)
    lines = {90.0: layout.grid.ys, 0.0: layout.grid.xs}.get(layout.axis_deg) if layout.grid else None
    lines = np.array([base, top]) if lines is None else lines
    parts = -(-FEWEST_PANELS // (len(lines) - 1))
    levels = np.interp(np.arange((len(lines) - 1) * parts + 1) / parts, np.arange(len(lines)), lines)
    across, inset = np.linspace(left, right, POINTS_ACROSS + 2)[1:-1], INSET_PX * state.views[0][1].placed.pixel
    # The field does not reach the face's rim, so the base and the top are each extrapolated from two levels inside.
    read_at = np.r_[base + inset * np.array([1, 2]), levels[1:-1], top - inset * np.array([2, 1])]
    found = displacements(state, np.stack(np.meshgrid(across, read_at), axis=-1).reshape(-1, 2) @ axes)
    moves = (found.moves @ axes.T).reshape(len(read_at), len(across), 2)
    moves = np.array([2 * moves[0] - moves[1], *moves[2:-2], 2 * moves[-1] - moves[-2]])
    height = load_height or float(top - base)
    split = drift_parts(across, levels, moves, base + height)
    return MeasuredDrift(split, height, NOT_MATCHED if split is None and found.status == MEASURED else found.status)
