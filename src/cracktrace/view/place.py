"""Place one photo on the face."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.photo.read import read_grey
from cracktrace.rectify.grid import GridFit, find_grid, refine_on_grid
from cracktrace.rectify.mapping import Mapping, by_corners, by_points, by_scale, shift
from cracktrace.rectify.register import register
from cracktrace.view.findings import Known, Placement, Site
from cracktrace.work.digest import file_digest

SHEET_ASPECT_TOLERANCE = 0.04


@lru_cache(maxsize=1)
def _kept_grey(photo: Path, _digest: str) -> np.ndarray:
    return read_grey(photo)


def known_grey(known: Known) -> np.ndarray:
    """Every step looks back at the same photo, so the last one read is kept."""
    return _kept_grey(known.photo, file_digest(known.photo))


def _on_grid(grey: np.ndarray, grid: Grid, hint: tuple[np.ndarray, np.ndarray] | None, anchor: Known | None) -> GridFit:
    if hint:
        return refine_on_grid(grey, by_points((grey.shape[1], grey.shape[0]), *hint, "grid"), grid)
    try:
        return find_grid(grey, grid)
    except InputError as unfound:
        if anchor is None:
            raise
        try:
            rough = register(
                grey, known_grey(anchor), anchor.site.mapping, grid.outline & anchor.site.mapping.footprint()
            )
        except InputError:
            raise unfound from None
    try:
        return refine_on_grid(grey, rough, grid, reach=0.0)
    except InputError:  # so much has spalled that the texture is the better guide
        return GridFit(rough, np.empty((0, 2)), anchor.site.grid_line_px)


def _one_cell(
    grey: np.ndarray, placement: Placement, cell: shapely.Polygon, anchor: Known | None, is_drawing: bool
) -> GridFit:
    left, bottom, right, top = cell.bounds
    grid, (rows, columns) = Grid((right - left,), (top - bottom,)), grey.shape
    hint = placement.hint and (placement.hint[0] - [left, bottom], placement.hint[1])
    if anchor:
        anchor = Known(anchor.photo, replace(anchor.site, mapping=anchor.site.mapping.moved(shift(-left, -bottom))))
    try:
        fit = _on_grid(grey, grid, hint, anchor)
    except InputError:
        if not is_drawing or abs(columns / rows * (top - bottom) / (right - left) - 1) > SHEET_ASPECT_TOLERANCE:
            raise
        fit = GridFit(_page(grey, right - left, top - bottom), np.empty((0, 2)), 0.0)
    return replace(fit, mapping=fit.mapping.moved(shift(left, bottom)))


def _page(grey: np.ndarray, width: float, height: float) -> Mapping:
    rows, columns = grey.shape
    return replace(by_scale((columns, rows), (width / columns, height / rows)), method="page")


def place(
    grey: np.ndarray, placement: Placement, anchor: Known | None, is_drawing: bool = False
) -> tuple[Site, np.ndarray]:
    """The photo's site, and the grid crossings found in it. Without a grid, an anchor's coordinates are taken over."""
    anchor = None if is_drawing else anchor
    size_px, grid = (grey.shape[1], grey.shape[0]), placement.grid
    fit = GridFit(by_scale(size_px, placement.scale), np.empty((0, 2)), 0.0)
    outline = fit.mapping.footprint().envelope
    if grid and placement.cell:
        outline = grid.cells()[placement.cell]
        fit = _one_cell(grey, placement, outline, anchor, is_drawing)
    elif grid:
        outline, fit = grid.outline, _on_grid(grey, grid, placement.hint, anchor)
    elif anchor:
        outline = anchor.site.outline
        fit.mapping = register(grey, known_grey(anchor), anchor.site.mapping, outline)
    elif placement.size:
        outline, corners = shapely.box(0, 0, *placement.size), placement.corners_px
        fit.mapping = _page(grey, *placement.size) if corners is None else by_corners(size_px, corners, placement.size)
    region = outline & fit.mapping.footprint()
    if region.is_empty:
        raise InputError("the face lies outside the photo")
    site = Site(fit.mapping, outline, region, grid_line_px=fit.line_px)
    if grid and fit.line_px:
        near = shapely.MultiLineString(grid.lines()) & region.buffer(10 * site.pixel)
        parts = shapely.get_parts(near)
        site.grid_lines = [polyline.resample(np.array(part.coords), 20 * site.pixel) for part in parts if part.length]
    return site, fit.crossings_px


def place_photo(photo: Path, placement: Placement) -> Site:
    return place(read_grey(photo), placement, None)[0]
