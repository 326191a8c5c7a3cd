"""Widths in one image, and opening and slip between two, along lines that the caller gives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cracktrace import polyline
from cracktrace.assemble.sources import views_of
from cracktrace.crackmap import UNDER_INK, CrackMap
from cracktrace.errors import InputError
from cracktrace.examine.place import Photo
from cracktrace.examine.records import per_mm
from cracktrace.examine.refine import SPACING_PX
from cracktrace.examine.ruler import PEN_STRAY_MM
from cracktrace.inputs.project import with_overrides
from cracktrace.library.grid import FittedGrid, as_points, face_spec, place_image
from cracktrace.library.images import ImageLike, read_image
from cracktrace.library.lines import GivenLines
from cracktrace.library.opening import opening_columns
from cracktrace.library.tables import place_columns, rows_of, width_columns
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.combine import (
    combined,
)
from cracktrace.photo.sampling import to_grey, within
from cracktrace.settings import Settings
from cracktrace.tabulate.tables import Row

SHORTEST_LINE_PX = 8
LARGEST_TOLERANCE_PX = 15  # opening is read from strips that reach 28 px from the line


def _lines_px(lines: ArrayLike | Sequence[ArrayLike], shape: tuple[int, ...], tolerance_px: float) -> list[np.ndarray]:
    """Return one line, or each of several, checked."""
    if not 0 <= tolerance_px <= LARGEST_TOLERANCE_PX:
        raise InputError(f"tolerance_px must be from 0 to {LARGEST_TOLERANCE_PX}")
    try:
        given: list[Any] = list(lines)  # type: ignore[arg-type]
        is_one = bool(given) and np.ndim(given[0]) < 2
    except (TypeError, ValueError):
        raise InputError("lines: give each point as two finite numbers") from None
    found = [as_points(line, "lines").reshape(-1, 2) for line in ([given] if is_one else given)]
    for number, line in enumerate(found, 1):
        if polyline.length(line) < SHORTEST_LINE_PX:
            raise InputError(f"lines: line {number} is shorter than {SHORTEST_LINE_PX} px")
        if not within(shape, line, -1).all():
            raise InputError(f"lines: line {number} leaves the image. Give its points as (column, row).")
    return found


def measure_widths(
    image: ImageLike,
    lines: ArrayLike | Sequence[ArrayLike],
    *,
    scale: float | None = None,
    corners: ArrayLike | None = None,
    size: ArrayLike | None = None,
    grid: FittedGrid | None = None,
    tolerance_px: float = 5.0,
    channels: str | None = None,
    **settings: Any,
) -> list[Row]:
    """Measure the width of cracks along lines that you give, from the darkness across them.

    Where a line is judged to be ink it gets no width. If no black marker was used, say so with `black_ink=False`.

    Parameters
    ----------
    image, scale, corners, size, grid, channels
        As for `find_cracks`.
    lines
        One line, or a list of them. A line is two or more (column, row) pixels along a crack.
    tolerance_px
        How far a crack may lie from its line, up to 15. The line is moved onto it. With 0 the line stays put.
    **settings
        Those of docs/settings.md, such as `width_gauge_mm`, the length over which each width is a median.

    Returns
    -------
    list of dict
        A row about every 2 px of each line: `crack` (the line's number, from 1), `along_mm`, `x_mm`, `y_mm`,
        `width_mm` and `uncertainty_mm` (half of its 95% interval). Where the width is None, `why_unknown` says why,
        and `upper_bound_mm` may limit it. Without a scale, the columns end in `_px`.

    Examples
    --------
    >>> rows = cracktrace.measure_widths("wall.png", [(50, 279), (110, 270), (185, 269)], scale=0.5)
    >>> round(rows[30]["width_mm"], 1)
    0.4
    """
    face, chosen = face_spec("measure_widths", scale, corners, size), with_overrides(Settings(), settings)
    photo = place_image(read_image(image, channels).rgb, face, grid)
    given, units = _lines_px(lines, photo.grey.shape, tolerance_px), photo.placed.mapping.units
    measurer, rows = GivenLines(photo, chosen), []
    for number, line_px in enumerate(given, 1):
        line, samples = measurer.measure(line_px, tolerance_px)
        values = combined(samples, Calibration(), per_mm(units), False)
        rows += rows_of(place_columns(number, line, units) | width_columns(values, units))
    return rows


def _cracks_of(crack_map: CrackMap, rgb: np.ndarray) -> tuple[Photo, list[tuple[int, np.ndarray, np.ndarray]]]:
    """Return an image placed as its map was, and the map's lines, each with its crack and where it is ink."""
    views = views_of(crack_map)
    if len(views) != 1 or views[0].mapping.size_px != rgb.shape[1::-1]:
        raise InputError("lines: the map must have been made from the later image alone")
    lines: list[tuple[int, np.ndarray, np.ndarray]] = []
    for run in crack_map.runs:
        points, is_ink = run.points, (run.why_unknown == UNDER_INK) | (run.source == "pen")
        if (
            lines and lines[-1][0] == run.crack and np.array_equal(lines[-1][1][-1], points[0])
        ):  # cut at a change of kind
            _, earlier, was_ink = lines.pop()
            points, is_ink = np.vstack([earlier, points[1:]]), np.r_[was_ink, is_ink[1:]]
        lines.append((run.crack, points, is_ink))
    placed = replace(views[0].placed(crack_map), region=views[0].footprint & crack_map.outline)
    return Photo(rgb, to_grey(rgb), placed), lines


def measure_opening(
    before: ImageLike,
    after: ImageLike,
    lines: ArrayLike | Sequence[ArrayLike] | CrackMap,
    *,
    scale: float | None = None,
    corners: ArrayLike | None = None,
    size: ArrayLike | None = None,
    grid: FittedGrid | None = None,
    tolerance_px: float = 3.0,
    channels: str | None = None,
) -> list[Row]:
    """Measure how far cracks have opened and slipped between two images, from the texture on their two sides.

    The camera may have moved. Give neighbouring cracks together, so that none is measured across another.
    Where a crack is over 7 px wide, its opening is unknown: use `measure_widths` there.

    Parameters
    ----------
    before, after, channels
        Two images of one face, each as for `find_cracks`.
    lines
        One line, or a list of them, as (column, row) pixels of `after`. Or the `CrackMap` of `after`, which brings
        its own scale.
    scale, corners, size, grid
        Where `after` lies, as for `find_cracks`.
    tolerance_px
        How far a crack may lie from a line that you give, up to 15. The texture within it is not used.

    Returns
    -------
    list of dict
        A row about every 2 px of each line: `crack` (its number in the map, or the line's, from 1), `along_mm`,
        `x_mm`, `y_mm`, `opening_mm` and `slip_mm`, with `opening_uncertainty_mm` and `slip_uncertainty_mm` (half of
        their 95% intervals). An opening is negative where the crack has closed. A slip is positive where the far side
        has moved to the right. Where either is None, `why_unknown` says why. Without a scale, the columns end in `_px`.

    Raises
    ------
    InputError
        If the two images do not show the same surface.

    Examples
    --------
    >>> found = cracktrace.find_cracks("wall.png", scale=0.5)
    >>> rows = cracktrace.measure_opening("uncracked.png", "wall.png", found)
    >>> round(float(np.median([row["opening_mm"] for row in rows if row["crack"] == 1])), 1)
    0.4
    """
    face = face_spec("measure_opening", scale, corners, size)
    earlier, rgb = to_grey(read_image(before, channels, "before").rgb), read_image(after, channels, "after").rgb
    if isinstance(lines, CrackMap):
        if face.scale or face.size or grid:
            raise InputError("lines: a map brings its own scale, so give no other")
        photo, cracks = _cracks_of(lines, rgb)
        numbers, on_face = [crack[0] for crack in cracks], [crack[1] for crack in cracks]
        inked = [crack[2] for crack in cracks]
        strays_px = [is_ink * PEN_STRAY_MM * photo.placed.px_per_mm for is_ink in inked]
    else:
        photo, given = place_image(rgb, face, grid), _lines_px(lines, rgb.shape, tolerance_px)
        on_face = [photo.placed.mapping.to_face(polyline.resample(line, SPACING_PX)) for line in given]
        numbers, strays_px = list(range(1, len(given) + 1)), [np.full(len(line), tolerance_px) for line in on_face]
        inked = [np.zeros(len(line), bool) for line in on_face]
    measured, units = opening_columns(earlier, photo, on_face, strays_px, inked), photo.placed.mapping.units
    return [
        row
        for number, line, columns in zip(numbers, on_face, measured, strict=True)
        for row in rows_of(place_columns(number, line, units) | columns)
    ]
