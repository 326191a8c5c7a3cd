"""Decide which lines of a photo are which lines of the grid."""

from itertools import combinations, product

import numpy as np

from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.photo.sampling import enlarged
from cracktrace.rectify.fit import fit_camera
from cracktrace.rectify.mapping import Mapping
from cracktrace.rectify.rulings import Ruling, crossing, level_rulings
from cracktrace.work.threads import in_threads

TOLERANCE = 0.06  # of a cell: how far a hand-drawn line may be from its place
MOST_RIVALS = 7
MOST_SQUASH = 1.6  # a face seen more obliquely than this needs a hint

Assignment = tuple[tuple[int, int], ...]  # pairs of a grid line's index and a seen line's


def _assignments(drawn: np.ndarray, seen: np.ndarray, lengths: np.ndarray) -> list[Assignment]:
    """The best ways to see lines at `drawn` millimetres, in perspective, among the ascending positions `seen`."""
    unit = drawn / drawn[-1]
    size = min(3, len(drawn), len(seen))
    seeds = [picks for picks in combinations(range(len(seen)), size) if size < 3 or picks[-1] - picks[0] <= 5]
    places = [picks for picks in combinations(range(len(drawn)), size) if picks[-1] - picks[0] <= size]
    found: dict[Assignment, float] = {}
    tried: set[tuple[int, int, int, int]] = set()
    for place, seed in product(places, seeds):
        if (place[0], seed[0], place[1], seed[1]) in tried:
            continue
        pairs, misfit = tuple(zip(place, seed, strict=True)), 0.0
        ratios = np.diff(seen[list(seed)]) / np.diff(unit[list(place)])
        if not 0.75 < ratios[0] / max(ratios[-1], 1e-9) < 1.33:
            continue
        for _ in range(6):
            u, p = unit[[a for a, _ in pairs]], seen[[b for _, b in pairs]]
            system = np.column_stack([u, np.ones_like(u), -u * p])[:, : min(3, len(u))]
            gain, offset, tilt = np.r_[np.linalg.lstsq(system, p)[0], 0][:3]
            if not -0.6 < tilt < 1.5:
                pairs = ()
                break
            expected = (gain * unit + offset) / (1 + tilt * unit)
            gaps = np.abs(expected[:, None] - seen) / np.abs(np.gradient(expected))[:, None]
            grown = tuple((a, int(row.argmin())) for a, row in enumerate(gaps) if row.min() < TOLERANCE)
            misfit = float(sum(gaps[a, b] for a, b in grown))
            if grown == pairs or len(grown) < size:
                break
            pairs = grown
        if len(pairs) >= size:
            found[pairs] = len(pairs) - misfit + 0.5 * float(np.mean([lengths[b] for _, b in pairs]) / lengths.max())
            tried.update((*first, *second) for first, second in combinations(pairs, 2))
    ranked = sorted(found, key=found.__getitem__, reverse=True)
    return [pairs for pairs in ranked[:MOST_RIVALS] if len(pairs) >= len(ranked[0]) - 1]


def _skips_lines(pairs: Assignment, seen: np.ndarray, meetings: np.ndarray) -> bool:
    """Wrong sizes can fit by passing over lines of the grid. One joint or cable among many lines is no such sign.

    `meetings` says which seen lines meet each matched line of the other direction.
    """
    taken = seen[[b for _, b in pairs]]
    between = (seen > taken[0]) & (seen < taken[-1]) & (np.abs(seen[:, None] - taken).min(axis=1) > 15)
    return int((between & meetings.all(axis=0)).sum()) > len(pairs) // 5


def candidate_mappings(small: np.ndarray, factor: int, size_px: tuple[int, int], grid: Grid) -> list[Mapping]:
    """Rough mappings under which the lines of a photo, reduced by `factor`, could be this grid."""
    levels, uprights = in_threads(level_rulings, [small, np.ascontiguousarray(small.T)])
    if len(levels) < 2 or len(uprights) < 2:
        return []
    points = np.array([[crossing(level, upright) for upright in uprights] for level in levels])
    meet = np.array(
        [
            [level.reaches(x) and upright.reaches(y) for upright, (x, y) in zip(uprights, row, strict=True)]
            for level, row in zip(levels, points, strict=True)
        ]
    )

    def family(meetings: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lines of one direction, in their order along a line of the other that is central to the lattice."""
        fewest = 1 if min(len(grid.columns), len(grid.rows)) == 1 else max(2, meetings.sum(axis=0).max() / 4)
        members = np.flatnonzero(meetings.sum(axis=0) >= fewest)
        transversal = int(meetings[:, members].sum(axis=1).argmax())
        members = members[np.argsort(positions[transversal, members])]
        return members, positions[transversal, members]

    def extents(lines: list[Ruling]) -> np.ndarray:
        return np.array([line.stop - line.start for line in lines])

    (columns, xs), (rows, ys) = family(meet, points[..., 0]), family(meet.T, -points[..., 1].T)
    if len(columns) < 2 or len(rows) < 2:
        return []
    mappings = []
    for across, up in product(
        _assignments(grid.xs, xs, extents(uprights)[columns]), _assignments(grid.ys, ys, extents(levels)[rows])
    ):
        pairs = [(i, j, rows[b], columns[a]) for (i, a), (j, b) in product(across, up)]
        if len(pairs) < 4:
            continue
        lattice = meet[np.ix_(rows, columns)]
        if _skips_lines(across, xs, lattice[[b for _, b in up]]) or _skips_lines(
            up, ys, lattice.T[[a for _, a in across]]
        ):
            continue
        met = [pair for pair in pairs if meet[pair[2:]]]
        pairs = met if len(met) > max(3, len(pairs) / 2) else pairs
        i, j, level, upright = np.array(pairs).T
        face = np.column_stack([grid.xs[i], grid.ys[j]])
        try:
            mapping = fit_camera(size_px, face, enlarged(points[level, upright], factor), "grid")
        except InputError:
            continue
        middle = face.mean(axis=0)
        stretch = np.linalg.svd(mapping.to_photo(middle + np.eye(2)) - mapping.to_photo(middle[None]), compute_uv=False)
        if stretch[0] < MOST_SQUASH * stretch[1]:
            mappings.append(mapping)
    return mappings
