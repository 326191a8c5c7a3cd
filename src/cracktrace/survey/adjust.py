"""Adjust all cameras together onto the face's plane.

The face is z = 0, with x to the right, y up and z toward the cameras. A pose is x, y, log z, yaw, pitch and roll.
A lens, shared by the photos of one camera, is log focal length and radial distortion.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import spsolve

from cracktrace.rectify.mapping import Mapping
from cracktrace.survey.ties import Frame, Tie

Ties = dict[tuple[int, int], Tie]
TIE_ERROR = 0.5  # in pixels of the thumbnails
GIMBAL_ERROR = np.radians([3.0, 1.0, 0.7])  # yaw drifts with the compass
UNRECORDED_ERROR = np.radians([15.0, 15.0, 5.0])
FOCAL_ERROR = 0.005
STEEPEST_DEG = 60  # a camera that looks further up or down is not looking at a wall
WORST_TIE = 6.0  # tie errors; a pair whose ties are further apart than this was a false match


def has_gimbal(frame: Frame) -> bool:
    angles = frame.metadata
    return (
        angles.yaw_deg is not None
        and angles.pitch_deg is not None
        and abs(angles.pitch_deg) < STEEPEST_DEG
        and abs(angles.roll_deg or 0) < 45
    )


def axes(poses: np.ndarray) -> np.ndarray:
    """Each camera's right, down and forward directions, as rows."""
    yaw, pitch, roll = poses[:, 3], poses[:, 4], poses[:, 5, None]
    forward = np.column_stack([np.sin(yaw) * np.cos(pitch), np.sin(pitch), -np.cos(yaw) * np.cos(pitch)])
    right = np.column_stack([np.cos(yaw), np.zeros_like(yaw), np.sin(yaw)])
    down = np.cross(forward, right)
    return np.stack(
        [np.cos(roll) * right + np.sin(roll) * down, np.cos(roll) * down - np.sin(roll) * right, forward], axis=1
    )


def pose_mapping(camera: np.ndarray, size_px: tuple[int, int]) -> Mapping:
    """`camera` is a pose followed by a lens."""
    x, y, log_z, *_, log_focal, lens = camera
    (cx, cy), focal = (np.array(size_px) - 1) / 2, np.exp(log_focal)
    inner = np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])
    homography = inner @ axes(camera[None])[0] @ np.array([[1, 0, -x], [0, 1, -y], [0, 0, -np.exp(log_z)]])
    return Mapping(size_px, homography / np.exp(log_z), float(lens), method="survey")


@dataclass
class Block:
    """The cameras of one connected group of photos."""

    frames: list[Frame]
    poses: np.ndarray
    lenses: np.ndarray
    lens_of: np.ndarray
    heading: float = 0.0  # the face's own yaw, less that of the photos on average

    def __post_init__(self) -> None:
        self.centres = (np.array([frame.size_px for frame in self.frames]) - 1) / 2

    def cameras(self) -> np.ndarray:
        """Pose and lens of each photo."""
        return np.hstack([self.poses, self.lenses[self.lens_of]])

    def on_face(self, cameras: np.ndarray, photo: np.ndarray, points_px: np.ndarray) -> np.ndarray:
        """Rows of x, y and the size of a pixel there."""
        centre, camera = self.centres[photo], cameras[photo]
        offset = points_px - centre
        bulge = camera[:, 7] * (offset**2).sum(axis=1) / (centre**2).sum(axis=1)
        offset = offset / (1 + bulge)[:, None]
        ray = np.einsum("ni,nij->nj", np.column_stack([offset, np.exp(camera[:, 6])]), axes(cameras)[photo])
        reach = np.exp(camera[:, 2]) / np.maximum(-ray[:, 2], 1e-6)
        pixel = reach * np.sqrt(np.abs((1 - bulge) / (1 + bulge) ** 3 * np.exp(camera[:, 6]) / ray[:, 2]))
        return np.column_stack([camera[:, :2] + ray[:, :2] * reach[:, None], pixel])

    def mapping(self, photo: int) -> Mapping:
        return pose_mapping(self.cameras()[photo], self.frames[photo].size_px)

    def ranges(self) -> np.ndarray:
        """How far each camera is from the face along its optical axis."""
        return np.exp(self.poses[:, 2]) / np.maximum(-axes(self.poses)[:, 2, 2], 1e-3)


def _recorded_angles(frames: list[Frame]) -> tuple[np.ndarray, np.ndarray]:
    """Yaw about the mean heading, pitch and roll, with their errors."""
    known = np.array([has_gimbal(frame) for frame in frames])
    angles = np.radians(
        [[f.metadata.yaw_deg or 0, f.metadata.pitch_deg or 0, f.metadata.roll_deg or 0] for f in frames]
    )
    angles[:, 0] = np.angle(np.exp(1j * angles[:, 0]) / (np.exp(1j * angles[known, 0]).sum() or 1))
    return angles * known[:, None], np.where(known[:, None], GIMBAL_ERROR, UNRECORDED_ERROR)


def first_guess(frames: list[Frame], ties: Ties) -> Block:
    """Chain the photos along their strongest ties, each turned as its gimbal says."""
    kinds = [(frame.metadata.camera, frame.size_px, round(frame.metadata.focal_px or 0)) for frame in frames]
    distinct = list(dict.fromkeys(kinds))
    lenses = np.array([[np.log(focal or np.hypot(*size)), 0.0] for _, size, focal in distinct])
    lens_of = np.array([distinct.index(kind) for kind in kinds])
    block = Block(
        frames,
        np.column_stack([np.zeros((len(frames), 2)), lenses[lens_of, 0], _recorded_angles(frames)[0]]),
        lenses,
        lens_of,
    )
    if not ties:
        return block
    weakness = sparse.coo_array(
        ([1 / tie.strength for tie in ties.values()], np.array(list(ties), np.int32).T), shape=(len(frames),) * 2
    )
    order, parents = breadth_first_order(minimum_spanning_tree(weakness), 0, directed=False)
    for photo, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
        tie = ties[min(photo, parent), max(photo, parent)]
        own_px, parent_px = (tie.first_px, tie.second_px) if photo < parent else (tie.second_px, tie.first_px)
        own, target = (
            block.on_face(block.cameras(), np.full(len(px), index), px)[:, :2]
            for index, px in ((photo, own_px), (parent, parent_px))
        )
        similar = cv2.estimateAffinePartial2D(own.copy(), target.copy(), method=cv2.LMEDS)[0]
        block.poses[photo, :2] = similar[:, 2]
        block.poses[photo, 2] += np.log(np.hypot(*similar[:, 0]))
        block.poses[photo, 5] -= np.arctan2(similar[1, 0], similar[0, 0])
    return block


class _Problem:
    """Residuals in standard errors, and their sparse derivatives. The unknowns are poses, lenses and the heading."""

    def __init__(self, block: Block, ties: Ties) -> None:
        self.block, count = block, len(block.frames)
        sizes = [len(tie.first_px) for tie in ties.values()]
        self.pair = np.repeat(np.arange(len(ties)), sizes)
        self.photos = np.repeat(np.reshape(list(ties), (-1, 2)), sizes, axis=0).T.astype(int)
        self.points = [
            np.vstack([np.empty((0, 2)), *(getattr(tie, side) for tie in ties.values())])
            for side in ("first_px", "second_px")
        ]
        self.error = TIE_ERROR * np.array([frame.factor for frame in block.frames])[self.photos].max(axis=0, initial=1)
        self.angles, self.angle_errors = _recorded_angles(block.frames)
        self.yawed = np.array([has_gimbal(frame) for frame in block.frames])
        self.focal = block.lenses[:, 0].copy()
        recorded = [
            block.frames[int(np.argmax(block.lens_of == lens))].metadata.focal_px for lens in range(len(block.lenses))
        ]
        self.focal_errors = np.array([FOCAL_ERROR if focal else 0.3 for focal in recorded])
        self.columns = np.hstack(
            [6 * np.arange(count)[:, None] + np.arange(6), 6 * count + 2 * block.lens_of[:, None] + np.arange(2)]
        )
        self.size = 6 * count + block.lenses.size + 1

    def values(self) -> np.ndarray:
        return np.r_[self.block.poses.ravel(), self.block.lenses.ravel(), self.block.heading]

    def take(self, values: np.ndarray) -> None:
        block = self.block
        block.poses, block.heading = values[: block.poses.size].reshape(-1, 6), float(values[-1])
        block.lenses = values[block.poses.size : -1].reshape(-1, 2)

    def _apart(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (first[:, :2] - second[:, :2]) / (self.error * (first[:, 2] + second[:, 2]) / 2)[:, None]

    def _side(self, side: int, cameras: np.ndarray) -> np.ndarray:
        return self.block.on_face(cameras, self.photos[side], self.points[side])

    def gaps(self) -> np.ndarray:
        return self._apart(*(self._side(side, self.block.cameras()) for side in (0, 1)))

    def gap_slopes(self) -> sparse.csr_array:
        cameras, step = self.block.cameras(), 1e-6
        sides = [self._side(side, cameras) for side in (0, 1)]
        base, rows = self._apart(*sides), np.arange(2 * len(self.pair))
        slopes, columns = [], []
        for side in (0, 1):
            for unknown in range(8):
                moved = self._side(side, cameras + step * np.eye(8)[unknown])
                slopes.append(
                    ((self._apart(sides[0], moved) if side else self._apart(moved, sides[1])) - base).ravel() / step
                )
                columns.append(np.repeat(self.columns[self.photos[side], unknown], 2))
        return sparse.coo_array(
            (np.concatenate(slopes), (np.tile(rows, 16), np.concatenate(columns))), shape=(len(rows), self.size)
        ).tocsr()

    def priors(self) -> tuple[sparse.csr_array, np.ndarray]:
        """A linear system that holds angles and lenses near their records, and fixes the origin and the scale."""
        count, start = len(self.angles), self.values()
        lens_columns = 6 * count + np.arange(self.block.lenses.size)
        columns = np.r_[self.columns[:, 3:6].ravel(), lens_columns, 0, 1, 2, self.size - 1]
        targets = np.r_[self.angles.ravel(), np.column_stack([self.focal, 0 * self.focal]).ravel(), start[:3], 0]
        errors = np.r_[
            self.angle_errors.ravel(),
            np.column_stack([self.focal_errors, 0 * self.focal + 0.1]).ravel(),
            1,
            1,
            1e-3,
            0.4,
        ]
        shape = (len(columns), self.size)
        system = sparse.coo_array((1 / errors, (np.arange(len(columns)), columns)), shape=shape)
        yaws = 3 * np.flatnonzero(self.yawed)
        system += sparse.coo_array((1 / errors[yaws], (yaws, np.full(len(yaws), self.size - 1))), shape=shape)
        return system.tocsr(), targets / errors


def _robust(squares: np.ndarray, scale: float) -> tuple[float, np.ndarray]:
    """The Cauchy cost of squared residuals, and the weights that give it."""
    return float(scale**2 * np.log1p(squares / scale**2).sum()), 1 / (1 + squares / scale**2)


def _minimise(problem: _Problem, scale: float, priors: tuple[sparse.csr_array, np.ndarray]) -> None:
    """Levenberg-Marquardt with a direct sparse solver; SciPy's iterative one crawls along a long strip of photos."""
    system, targets = priors

    def cost() -> float:
        return (
            _robust((problem.gaps() ** 2).sum(axis=1), scale)[0]
            + _robust((system @ problem.values() - targets) ** 2, 5)[0]
        )

    damping, best = 1e-6, cost()
    for _ in range(30):
        values, gaps, misses = problem.values(), problem.gaps(), system @ problem.values() - targets
        slopes = sparse.vstack([problem.gap_slopes(), system]).tocsr()
        weights = np.r_[np.repeat(_robust((gaps**2).sum(axis=1), scale)[1], 2), _robust(misses**2, 5)[1]]
        weighted = slopes.T @ sparse.diags_array(weights)
        normal, pull = weighted @ slopes, weighted @ np.r_[gaps.ravel(), misses]
        for _ in range(8):
            problem.take(
                values - spsolve((normal + sparse.diags_array(damping * normal.diagonal() + 1e-12)).tocsc(), pull)
            )
            if (now := cost()) < best:
                break
            damping *= 20
        else:
            problem.take(values)
            return
        if best - now < 1e-4 * best:
            return
        damping, best = damping / 20, now


def adjust(frames: list[Frame], ties: Ties, coarse: bool = False) -> tuple[Block, dict[tuple[int, int], float]]:
    """The cameras, and how far apart each pair's ties remain, in tie errors."""
    block = first_guess(frames, ties)
    if not ties:
        return block, {}
    problem = _Problem(block, ties)
    priors = problem.priors()
    for scale in (30.0, 4.0) if coarse else (30.0, 4.0, 1.5):
        _minimise(problem, scale, priors)
    apart = np.split(np.hypot(*problem.gaps().T), np.flatnonzero(np.diff(problem.pair)) + 1)
    return block, {pair: float(np.median(gaps)) for pair, gaps in zip(ties, apart, strict=True)}
