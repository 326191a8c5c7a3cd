"""Find how a facade is turned from its own level and upright lines, where the cameras' movement does not show it."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import cv2
import numpy as np

from cracktrace.photo.read import read_grey
from cracktrace.photo.sampling import enlarged, reduce_to
from cracktrace.survey.adjust import UNRECORDED_ERROR, Records
from cracktrace.survey.cameras import Block, angles_of, axes

SEARCH_PX, SHORTEST_SHARE, MOST_EDGES = 1600, 0.06, 60
TRIED_DEG = (np.arange(-60, 61, 3), np.arange(-39, 40, 3), np.arange(-9, 10, 3))  # yaw, pitch and roll
ROUGH_DEG, FINE_DEG = 2.5, 0.5  # how far from level or upright an edge may point, in the search and in the fit
EDGE_ERROR_DEG = 0.25  # builders and lenses leave this much, however well the edges fit
LEAST_SQUARE, FEWEST_EDGES = 0.6, 3  # the share of the edges that must be level or upright, and how many of each
WORST_ERROR_DEG = 1.5


def straight_edges(photo: Path) -> np.ndarray:
    """Return a photo's longest straight edges, as (edges, 2 ends, 2) in pixels."""
    small, factor = reduce_to(read_grey(photo), SEARCH_PX)
    found = cv2.createLineSegmentDetector().detect(small)[0]
    ends = np.empty((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    longest = np.argsort(-lengths)[:MOST_EDGES]
    return enlarged(ends[longest[lengths[longest] > SHORTEST_SHARE * max(small.shape)]], factor)


def _turned(angles: np.ndarray) -> np.ndarray:
    """Return the x, y and z directions, as rows, of faces that are turned by these angles."""
    return axes(np.hstack([0 * angles, angles])) * np.array([1, -1, -1])[:, None]


def square_to_edges(block: Block, edges_px: list[np.ndarray]) -> Records | None:
    """Return the cameras' angles on a face whose edges are level and upright, if the edges settle that."""
    photos = np.repeat(np.arange(len(edges_px)), [len(own) for own in edges_px])
    if len(photos) < 2 * FEWEST_EDGES:
        return None
    cameras, ends = block.cameras(), np.vstack(edges_px)
    centres = np.column_stack([cameras[:, :2], np.exp(cameras[:, 2])])[photos]
    rays = [block.on_face(cameras, photos, ends[:, end]) * [1, 1, 0] - centres for end in (0, 1)]
    normals = np.cross(*rays)  # of the planes through a camera and an edge, in which the edge's direction lies
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    def misses_deg(angles: np.ndarray) -> np.ndarray:
        return np.degrees(_turned(np.atleast_2d(angles))[:, :2] @ normals.T)

    tried = np.radians(list(product(*TRIED_DEG)))
    votes = [
        np.exp(-((np.abs(misses_deg(part)).min(axis=1) / ROUGH_DEG) ** 2)).sum(axis=1)
        for part in np.array_split(tried, 50)
    ]
    angles, index = tried[np.concatenate(votes).argmax()], np.arange(len(normals))
    for reach in (2 * ROUGH_DEG, ROUGH_DEG, 2 * FINE_DEG):
        off = np.abs(misses_deg(angles)[0])
        way, square = off.argmin(axis=0), off.min(axis=0) < reach
        if np.bincount(way[square], minlength=2).min() < FEWEST_EDGES or square.mean() < LEAST_SQUARE:
            return None
        chosen = (0, way[square], index[square])
        from scipy.optimize import least_squares  # slow to import

        fit = least_squares(lambda a, at=chosen: misses_deg(a)[at], angles, loss="soft_l1", f_scale=FINE_DEG)
        angles = fit.x
    scatter = max(EDGE_ERROR_DEG, float(fit.fun.std()))
    errors = scatter * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac + 1e-9 * np.eye(3))))
    if np.degrees(errors.max()) > WORST_ERROR_DEG:
        return None
    # The photos are turned together, so one of them bears what the edges say, and the ties hold the others to it.
    spread = np.vstack([errors, np.tile(UNRECORDED_ERROR, (len(cameras) - 1, 1))])
    turned = angles_of(axes(block.poses) @ _turned(angles[None])[0].T)
    return replace(Records.of(block.frames, compass=False), angles=turned, errors=spread)
