"""Adjust all cameras together onto the face's plane, and say how far the result could be off."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import splu, spsolve

from cracktrace.survey.cameras import Block, has_gimbal
from cracktrace.survey.ties import Frame, Tie

Ties = dict[tuple[int, int], Tie]
TIE_ERROR = 0.5  # in pixels of the thumbnails. This and the other errors are standard errors.
GIMBAL_ERROR = np.radians([3.0, 1.0, 0.7])  # yaw drifts with the compass
UNRECORDED_ERROR = np.radians([15.0, 15.0, 5.0])
# The log of a focal length: calibrated by the maker; from EXIF or by design, and so for no one lens; or guessed.
CALIBRATED_FOCAL, RECORDED_FOCAL, GUESSED_FOCAL = 0.003, 0.0075, 0.3
LENS_ERROR = 0.1
WORST_TIE = 6.0  # tie errors; a pair whose ties are further apart than this was a false match
CONTRADICTED = 3.5  # standard errors, from which the photos contradict a record
ANGLE_OUTLIER = 5.0  # standard errors, beyond which a recorded angle loses its pull
SHARED_TIES = 3.0  # the ties of a pair share their errors, so these count as this many times their scatter
LEAST_TIE_DOUBT = 0.5  # in tie errors
VARIANTS, VARIANT_STEP = 40, 0.002  # a variant is off by this share of a likely error, so that its effects are linear


@dataclass(frozen=True)
class Records:
    """What is believed of each photo before its ties are heard."""

    angles: np.ndarray  # yaw about the mean heading, pitch and roll
    errors: np.ndarray
    by_compass: np.ndarray  # its yaw is known only relative to the others'
    trust_focal: bool = True

    @classmethod
    def of(cls, frames: list[Frame], compass: bool = True) -> "Records":
        known = np.array([has_gimbal(frame) for frame in frames])
        angles = np.radians(
            [[f.metadata.yaw_deg or 0, f.metadata.pitch_deg or 0, f.metadata.roll_deg or 0] for f in frames]
        )
        angles[:, 0] = np.angle(np.exp(1j * angles[:, 0]) / (np.exp(1j * angles[known, 0]).sum() or 1))
        recorded = known[:, None] & [compass, True, True]
        return cls(angles * recorded, np.where(recorded, GIMBAL_ERROR, UNRECORDED_ERROR), known & compass)


@dataclass(frozen=True)
class Adjustment:
    block: Block
    apart: dict[tuple[int, int], float]  # how far each pair's ties remain from each other, in tie errors
    variants: list[Block]  # as the result might have been, within VARIANT_STEP of its errors
    compass_jump_deg: float = 0.0  # by which recorded yaws were wrong, if they had to be passed over
    focal_change: float = 0.0  # the share by which the photos contradict the recorded focal length, if they do


def first_guess(frames: list[Frame], ties: Ties, records: Records) -> Block:
    """Chain the photos along their strongest ties, each turned as its gimbal says."""
    kinds = [(frame.metadata.camera, frame.size_px, round(frame.metadata.focal_px or 0)) for frame in frames]
    distinct = list(dict.fromkeys(kinds))
    distortions = {kind: frame.metadata.distortion for kind, frame in zip(kinds, frames, strict=True)}
    lenses = np.array([[np.log(kind[2] or np.hypot(*kind[1])), distortions[kind]] for kind in distinct])
    lens_of = np.array([distinct.index(kind) for kind in kinds])
    block = Block(
        frames,
        np.column_stack([np.zeros((len(frames), 2)), lenses[lens_of, 0], records.angles]),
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

    def __init__(self, block: Block, ties: Ties, records: Records) -> None:
        self.block, self.records, count = block, records, len(block.frames)
        sizes = [len(tie.first_px) for tie in ties.values()]
        self.pair = np.repeat(np.arange(len(ties)), sizes)
        self.photos = np.repeat(np.reshape(list(ties), (-1, 2)), sizes, axis=0).T.astype(int)
        self.points = [
            np.vstack([np.empty((0, 2)), *(getattr(tie, side) for tie in ties.values())])
            for side in ("first_px", "second_px")
        ]
        self.error = TIE_ERROR * np.array([frame.factor for frame in block.frames])[self.photos].max(axis=0, initial=1)
        self.focal, self.distortion = block.lenses.T.copy()
        recorded = [block.frames[int(np.argmax(block.lens_of == lens))].metadata for lens in range(len(block.lenses))]
        self.focal_errors = np.select(
            [[not (m.focal_px and records.trust_focal) for m in recorded], [m.focal_is_calibrated for m in recorded]],
            [GUESSED_FOCAL, CALIBRATED_FOCAL],
            RECORDED_FOCAL,
        )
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

    def priors(self, angle_errors: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """A linear system that holds angles and lenses near their records, and fixes the origin and the scale."""
        angles, start = self.records.angles, self.values()
        lens_columns = 6 * len(angles) + np.arange(self.block.lenses.size)
        columns = np.r_[self.columns[:, 3:6].ravel(), lens_columns, 0, 1, 2, self.size - 1]
        targets = np.r_[angles.ravel(), np.column_stack([self.focal, self.distortion]).ravel(), start[:3], 0]
        lens_errors = np.column_stack([self.focal_errors, 0 * self.focal + LENS_ERROR]).ravel()
        errors = np.r_[angle_errors.ravel(), lens_errors, 1, 1, 1e-3, UNRECORDED_ERROR[0]]
        shape = (len(columns), self.size)
        system = sparse.coo_array((1 / errors, (np.arange(len(columns)), columns)), shape=shape)
        yaws = 3 * np.flatnonzero(self.records.by_compass)
        system += sparse.coo_array((1 / errors[yaws], (yaws, np.full(len(yaws), self.size - 1))), shape=shape)
        return system.tocsr(), targets / errors

    def focal_sigmas(self) -> np.ndarray:
        return np.abs(self.block.lenses[:, 0] - self.focal) / self.focal_errors

    def yaw_misses(self) -> np.ndarray:
        """Return by how much each yaw that the compass gave differs from the adjusted one."""
        misses = self.block.poses[:, 3] + self.block.heading - self.records.angles[:, 0]
        return np.abs(misses[self.records.by_compass])

    def misfit(self) -> float:
        """Return the cost of the ties and the focal lengths."""
        return _robust((self.gaps() ** 2).sum(axis=1), 4.0)[0] + float((self.focal_sigmas() ** 2).sum())

    def variants(self) -> list[Block]:
        """Return the cameras as they would be under random errors of the ties and the records."""
        # That cameras face a wall more or less squarely is one assumption, however many photos it is made for.
        errors = self.records.errors
        guessed = errors >= UNRECORDED_ERROR
        rows = [self.priors(errors * np.where(guessed, np.sqrt(np.maximum(guessed.sum(axis=0), 1)), 1))[0]]
        if len(self.pair):
            squares = (self.gaps() ** 2).sum(axis=1)
            doubt = max(LEAST_TIE_DOUBT, SHARED_TIES * float(np.sqrt(np.median(squares))))
            rows.append(sparse.diags_array(np.repeat(np.sqrt(_robust(squares, 4.0)[1]), 2) / doubt) @ self.gap_slopes())
        slopes = sparse.vstack(rows).tocsr()
        solver = splu((slopes.T @ slopes + 1e-12 * sparse.eye_array(self.size)).tocsc())
        rng, block, values, found = np.random.default_rng(0), self.block, self.values(), []
        for _ in range(VARIANTS):
            self.block = replace(block)
            self.take(values + VARIANT_STEP * solver.solve(slopes.T @ rng.standard_normal(slopes.shape[0])))
            found.append(self.block)
        self.block = block
        return found


def _robust(squares: np.ndarray, scale: float) -> tuple[float, np.ndarray]:
    """The Cauchy cost of squared residuals, and the weights that give it."""
    return float(scale**2 * np.log1p(squares / scale**2).sum()), 1 / (1 + squares / scale**2)


def _minimise(problem: _Problem, scale: float, priors: tuple[sparse.csr_array, np.ndarray]) -> None:
    """Levenberg-Marquardt with a direct sparse solver; SciPy's iterative one crawls along a long strip of photos."""
    (system, targets), angles = priors, problem.records.angles.size

    def heard(misses: np.ndarray) -> tuple[float, np.ndarray]:
        """A recorded angle may be far off. A lens that gave way as easily would bend to explain it."""
        cost, weights = _robust(misses[:angles] ** 2, ANGLE_OUTLIER)
        return cost + float((misses[angles:] ** 2).sum()), np.r_[weights, np.ones(len(misses) - angles)]

    def cost() -> float:
        return _robust((problem.gaps() ** 2).sum(axis=1), scale)[0] + heard(system @ problem.values() - targets)[0]

    damping, best = 1e-6, cost()
    for _ in range(30):
        values, gaps, misses = problem.values(), problem.gaps(), system @ problem.values() - targets
        slopes = sparse.vstack([problem.gap_slopes(), system]).tocsr()
        weights = np.r_[np.repeat(_robust((gaps**2).sum(axis=1), scale)[1], 2), heard(misses)[1]]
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


def _solved(frames: list[Frame], ties: Ties, records: Records, coarse: bool) -> _Problem:
    problem = _Problem(first_guess(frames, ties, records), ties, records)
    priors = problem.priors(records.errors)
    for scale in () if not ties else (30.0, 4.0) if coarse else (30.0, 4.0, 1.5):
        _minimise(problem, scale, priors)
    return problem


def adjust(frames: list[Frame], ties: Ties, coarse: bool = False, records: Records | None = None) -> Adjustment:
    """Return the cameras. A compass or a focal length that the photos contradict is passed over."""
    best = first = _solved(frames, ties, records or Records.of(frames), coarse)
    jump_deg = focal_change = 0.0
    astray = (first.yaw_misses() > CONTRADICTED * GIMBAL_ERROR[0]).any()
    if astray or (first.records.by_compass.any() and (first.focal_sigmas() > CONTRADICTED).any()):
        blind = _solved(frames, ties, Records.of(frames, compass=False), coarse)
        jumps = np.ptp((first.records.angles[:, 0] - blind.block.poses[:, 3])[first.records.by_compass])
        if jumps > CONTRADICTED * GIMBAL_ERROR[0] and blind.misfit() <= first.misfit() + CONTRADICTED**2:
            best, jump_deg = blind, float(np.degrees(jumps))
    if (best.focal_sigmas() > CONTRADICTED).any():
        best = _solved(frames, ties, replace(best.records, trust_focal=False), coarse)
        focal_change = float(np.abs(np.exp(best.block.lenses[:, 0] - best.focal) - 1).max())
    apart = np.split(np.hypot(*best.gaps().T), np.flatnonzero(np.diff(best.pair)) + 1) if ties else []
    medians = {pair: float(np.median(gaps)) for pair, gaps in zip(ties, apart, strict=True)}
    return Adjustment(best.block, medians, [] if coarse else best.variants(), jump_deg, focal_change)
