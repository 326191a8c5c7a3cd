"""Rectify a photo by the grid drawn on the specimen."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import shapely

from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.notes import Note
from cracktrace.photo.sampling import reduce_to, within
from cracktrace.rectify.crossings import FAINTEST_LINE, Crossings, Outer, measure_crossings
from cracktrace.rectify.fit import fit_camera, fit_mapping
from cracktrace.rectify.gridmatch import candidate_mappings
from cracktrace.rectify.mapping import Mapping, by_points, shift

SEARCH_SIZE_PX = 3100
LEAST_FOUND = 0.5  # the share of the crossings in the frame that must be found
LEAST_FOUND_UNAIDED = 0.7
WORST_ERROR = 0.04  # of the smallest cell
RULED_TO_MM = 2.5  # the error to which a grid that was ruled by hand fits before loading
ENOUGH_DRAWN = 12  # crossings of two drawn lines, from which the specimen's edges are not needed
# How far from where they are expected crossings are looked for, as shares of a cell, and in pixels:
HINT_REACH, BENT_REACHES, FINEST_REACH = 0.2, (0.2, 0.12), 0.05
SHORTEST_REACH_PX, LONGEST_REACH_PX = 6.0, 60
FAINTEST_PENCIL = 0.006  # where a hint says that lines are, they are taken down to this darkness
HINT_STRAY = 0.35  # a fit that moves a named crossing by more of a cell than this has taken other lines
HINT_REMEDY = "Give four named crossings as `hint` under [grid], or click them in `cracktrace review`."

Hint = tuple[np.ndarray, np.ndarray]  # crossings on the face, and in the photo


@dataclass
class GridFit:
    mapping: Mapping
    crossings_px: np.ndarray  # those that were found and kept
    line_px: float  # the drawn lines' thickness in the photo
    notes: tuple[Note, ...] = ()
    found: Crossings | None = None  # all that the last search found, outliers included


def _cell_px(mapping: Mapping, grid: Grid) -> float:
    shown = mapping.footprint() & grid.outline
    if shown.is_empty:
        raise InputError("the grid would lie outside the photo. Check the hint.")
    return min(*grid.columns, *grid.rows) / mapping.scale_over(shown)


def _enough(found: Crossings, share: float) -> None:
    spread = len(found.points) >= 4 and all(len(set(values)) > 1 for values in found.points.T)
    if not spread or len(found.points) < share * found.expected:
        raise InputError(
            f"only {len(found.points)} of the {found.expected} grid crossings in view were found. "
            "Check the cell sizes, and the hint if there is one."
        )


def _pairs(found: Crossings, share: float, hint: Hint | None) -> tuple[np.ndarray, np.ndarray]:
    """A hint's own crossings stand in for those of its crossings that are not found, so few are enough."""
    if not hint:
        _enough(found, share)
        return found.points, found.points_px
    lacking = [not (found.points == point).all(axis=1).any() for point in hint[0]]
    return np.vstack([found.points, hint[0][lacking]]), np.vstack([found.points_px, hint[1][lacking]])


def _coarse_fit(
    grey: np.ndarray, rough: Mapping, grid: Grid, reach: float, hint: Hint | None, prefer: Outer = "nearest"
) -> Mapping:
    """Return a flat view of the grid, from searches that start at `reach` of a cell and narrow."""
    mapping, cell_px, faintest = rough, _cell_px(rough, grid), FAINTEST_PENCIL if hint else FAINTEST_LINE
    small, factor = reduce_to(grey, SEARCH_SIZE_PX)
    while reach > FINEST_REACH:
        reach_px = min(reach * cell_px, LONGEST_REACH_PX * factor)
        found = measure_crossings(small, factor, mapping, grid, reach_px, faintest, prefer)
        mapping, reach = fit_camera(rough.size_px, *_pairs(found, LEAST_FOUND / 2, hint), "grid"), reach / 2
    return mapping


def _between_hints(grey: np.ndarray, rough: Mapping, grid: Grid, hint: Hint) -> list[Mapping]:
    """Return the flat view that the crossings between a hint's own give, if the grid goes on beyond them.

    There the errors of the clicks grow, until other lines are within reach.
    """
    if (between := shapely.MultiPoint(hint[0]).envelope).covers(grid.outline):
        return []
    small, factor = reduce_to(grey, SEARCH_SIZE_PX)
    mapping, reach_px = rough, min(HINT_REACH * _cell_px(rough, grid), LONGEST_REACH_PX * factor)
    for _ in range(2):
        found = measure_crossings(small, factor, mapping, grid, reach_px, FAINTEST_PENCIL)
        inside = shapely.intersects_xy(between, *found.points.T)
        if inside.sum() <= len(hint[0]) or any(len(set(values)) < 2 for values in found.points[inside].T):
            return []
        mapping = fit_camera(rough.size_px, found.points[inside], found.points_px[inside], "grid")
    return [mapping]


def _fine_fit(grey: np.ndarray, mapping: Mapping, grid: Grid, hint: Hint | None) -> GridFit:
    cell_px, faintest = _cell_px(mapping, grid), FAINTEST_PENCIL if hint else FAINTEST_LINE
    # A hinted grid may be bent far from any flat view, so each round reaches on from the last one's bending.
    for share in (*(BENT_REACHES if hint else ()), FINEST_REACH, FINEST_REACH / 2):
        used = found = measure_crossings(grey, 1, mapping, grid, max(SHORTEST_REACH_PX, share * cell_px), faintest)
        # A specimen's edge is chipped, chamfered and seldom quite on the grid: it serves only for want of lines.
        drawn = found.drawn == 2
        if drawn.sum() >= ENOUGH_DRAWN and all(len(set(values)) > 2 for values in found.points[drawn].T):
            used = replace(found, points=found.points[drawn], points_px=found.points_px[drawn], expected=0)
        _pairs(found, LEAST_FOUND, hint)
        points, points_px = _pairs(used, LEAST_FOUND, hint)
        mapping, kept = fit_mapping(mapping.size_px, points, points_px, grid.outline.bounds, "grid")
    return GridFit(mapping, points_px[kept], found.thickness_px, found=found)


def refine_on_grid(grey: np.ndarray, rough: Mapping, grid: Grid, reach: float = HINT_REACH) -> GridFit:
    """Return the fit to the crossings that lie within `reach` of a cell from where `rough` puts them."""
    fit = _fine_fit(grey, _coarse_fit(grey, rough, grid, reach, None), grid, None)
    if (error := fit.mapping.error) and error > WORST_ERROR * min(*grid.columns, *grid.rows):
        raise InputError(f"the lines fit the given cell sizes only to {error:.1f} mm. Check the sizes and their order.")
    return fit


def _merit(fit: GridFit, grid: Grid) -> float:
    """Return the log likelihood of a fit against chance: its crossings, each by how closely they fit for the reach."""
    cell = min(*grid.columns, *grid.rows)
    error = (fit.mapping.error or 0) + cell / _cell_px(fit.mapping, grid)  # nothing is known to better than a pixel
    return _support(fit.found) * float(np.log(max(HINT_REACH * cell / error, 1))) if fit.found else 0.0


def fit_to_hint(grey: np.ndarray, grid: Grid, hint: Hint) -> GridFit:
    """Return the best fit to whatever shows of a grid whose crossings the user has named.

    The candidates are the fits from the hint, with each choice of outer lines, the fit that spreads from between the
    hint's crossings, and the unaided fit.
    """
    rough = by_points((grey.shape[1], grey.shape[0]), *hint, "grid")

    def distance(mapping: Mapping, points_px: np.ndarray) -> float:
        return float(np.hypot(*(mapping.to_photo(hint[0]) - points_px).T).max())

    def strays(fit: GridFit) -> bool:
        return distance(fit.mapping, hint[1]) > HINT_STRAY * _cell_px(rough, grid)

    starts: list[Mapping] = []
    for start in (_coarse_fit(grey, rough, grid, HINT_REACH, hint, prefer) for prefer in get_args(Outer)):
        if all(distance(start, other.to_photo(hint[0])) > SHORTEST_REACH_PX for other in starts):
            starts.append(start)
    unaided = []
    with suppress(InputError):
        starts += _between_hints(grey, rough, grid, hint)
    with suppress(InputError):
        unaided.append(find_grid(grey, grid))
    fits = [fit for fit in (*unaided, *(_fine_fit(grey, start, grid, hint) for start in starts)) if not strays(fit)]
    fit = max(fits, key=lambda fit: _merit(fit, grid), default=GridFit(rough, hint[1], 0.0))
    found = len(fit.found.points) if fit.found else 0
    expected = int(within(grey.shape, fit.mapping.to_photo(_all_crossings(grid)), -2).sum())
    if fit.found and found >= LEAST_FOUND * expected and _has_most_lines(fit.found, fit.mapping, grid):
        return fit
    if any(map(strays, unaided)):
        raise InputError("the grid is not where the hint says, and was found elsewhere. Check the hint, or remove it.")
    return replace(fit, notes=(Note("few_crossings", {"found": found, "expected": expected}),))


def check_first_fit(mapping: Mapping, line_px: float, grid: Grid, is_loaded: bool) -> None:
    """Refuse the fit that a test's other photos would inherit, if it misses the lines by more than their thickness."""
    cell = min(*grid.columns, *grid.rows)
    thickness = line_px * cell / _cell_px(mapping, grid)
    if (error := mapping.error or 0) > max(RULED_TO_MM, thickness, WORST_ERROR * cell * is_loaded):
        raise InputError(
            f"the grid fits only to {error:.1f} mm, and every step would inherit that. Check the cell sizes and their "
            "order. If the lines are really drawn that roughly, place the photo by its corners, without the grid."
        )


def _all_crossings(grid: Grid) -> np.ndarray:
    """Return the crossings on the face, by column line and row line."""
    return np.stack(np.meshgrid(grid.xs, grid.ys, indexing="ij"), axis=-1)


def _missing_lines(found: Crossings, mapping: Mapping, grid: Grid) -> list[np.ndarray]:
    """Return for the column lines, and for the row lines, which are in view and have no crossing that was found."""
    shown = within(mapping.size_px[::-1], mapping.to_photo(_all_crossings(grid)), 5)
    return [
        (shown.sum(axis=1 - axis) >= 2) & ~np.isin(edges, found.points[:, axis])
        for axis, edges in enumerate((grid.xs, grid.ys))
    ]


def _has_most_lines(found: Crossings, mapping: Mapping, grid: Grid) -> bool:
    """With the wrong number of cells, the outer lines and those of the other direction still fit."""
    return all(2 * missing[1:-1].sum() <= len(missing) - 2 for missing in _missing_lines(found, mapping, grid))


def _has_every_line(found: Crossings, mapping: Mapping, grid: Grid) -> bool:
    """Wrong sizes can fit some of the lines. Only the outermost of many may be missing, as behind a stub."""
    return not any(
        missing[1:-1].any() or (missing.any() and len(missing) < 5) for missing in _missing_lines(found, mapping, grid)
    )


def _check_order(fit: GridFit, grid: Grid) -> None:
    """Perspective can hide sizes that are listed from the wrong side, and the map would be quietly stretched."""
    found = fit.mapping.to_face(fit.crossings_px)
    lines = [np.abs(found[:, axis, None] - edges).argmin(axis=1) for axis, edges in enumerate((grid.xs, grid.ys))]

    def strain(sizes: Grid) -> tuple[float, float]:
        points = np.column_stack([sizes.xs[lines[0]], sizes.ys[lines[1]]])
        camera = fit_camera(fit.mapping.size_px, points, fit.crossings_px, "grid")
        misfit = float(np.hypot(*(camera.to_photo(points) - fit.crossings_px).T).mean())
        return misfit + 0.5, float(np.ptp(np.log(camera.scale_at(points))))

    turned = {
        "columns": ("left", replace(grid, columns=grid.columns[::-1])),
        "rows": ("bottom", replace(grid, rows=grid.rows[::-1])),
    }
    misfit, slant = strain(grid)
    for name, (side, other) in turned.items():
        other_misfit, other_slant = (misfit, slant) if other == grid else strain(other)
        if other_misfit < 0.5 * misfit or (other_misfit < 1.3 * misfit and slant > other_slant + 0.25):
            raise InputError(
                f"the sizes of the {name} fit better in reverse order. List them from the {side}. "
                f"If they are right: {HINT_REMEDY}"
            )


def _support(found: Crossings) -> float:
    """Return the number of crossings, in which one on the specimen's edge counts for less."""
    return float((2 + found.drawn).sum() / 4)


def find_grid(grey: np.ndarray, grid: Grid) -> GridFit:
    """Find the grid from its cell sizes alone. A match must explain clearly more than any that differs from it."""
    small, factor = reduce_to(grey, SEARCH_SIZE_PX)
    trials = []
    for mapping in candidate_mappings(small, factor, (grey.shape[1], grey.shape[0]), grid):
        cell_px = _cell_px(mapping, grid)
        found = measure_crossings(small, factor, mapping, grid, min(max(5.0, 0.03 * cell_px), 12 * factor))
        if len(found.points) >= max(4, LEAST_FOUND_UNAIDED * found.expected) and _has_every_line(found, mapping, grid):
            trials.append((_support(found), mapping, cell_px))
    if not trials:
        raise InputError(f"no grid with these cell sizes was found. Check the sizes. {HINT_REMEDY}")
    support, best, cell_px = max(trials, key=lambda trial: trial[0])
    for step in ((grid.columns[0], 0), (-grid.columns[-1], 0), (0, grid.rows[0]), (0, -grid.rows[-1])):
        beside = best.moved(shift(*step))  # with equal cells, the lines may go on past those that were matched
        trials.append(
            (
                _support(measure_crossings(small, factor, beside, grid, max(5.0, HINT_REACH / 2 * cell_px))),
                beside,
                cell_px,
            )
        )
    middle = np.array((best.footprint() & grid.outline).centroid.coords)
    probes = middle + np.array([[-1, -1], [1, 1]]) * min(*grid.columns, *grid.rows) / 2
    margin = 0.35 * (min(len(grid.columns), len(grid.rows)) + 1)
    for rival_support, rival, _ in trials:
        differs = np.abs(rival.to_photo(probes) - best.to_photo(probes)).max() > 0.25 * cell_px
        if differs and rival_support > support - margin:
            raise InputError(f"the grid's lines fit the cell sizes in more than one way. {HINT_REMEDY}")
    fit = refine_on_grid(grey, best, grid, reach=0.0)
    _check_order(fit, grid)
    return fit
