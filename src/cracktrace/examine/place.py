"""The first stage: where each pixel of a photo lies on the face."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.examine.records import DetectionSettings, PlacedPhoto, Placement, ReferencePhoto
from cracktrace.measure.kind import BOUNDARY_REACH
from cracktrace.photo.kept import kept_grey
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.grid import GridFit, find_grid, fit_to_hint, refine_on_grid
from cracktrace.rectify.mapping import Mapping, by_corners, by_scale, shift
from cracktrace.rectify.register import register
from cracktrace.rectify.sheet import fit_close_up, fit_sheet


@dataclass(frozen=True)
class Photo:
    """A photo in memory, with its place on the face."""

    rgb: np.ndarray
    grey: np.ndarray
    placed: PlacedPhoto


def _on_grid(
    grey: np.ndarray, grid: Grid, hint: tuple[np.ndarray, np.ndarray] | None, anchor: ReferencePhoto | None
) -> GridFit:
    if hint:
        return fit_to_hint(grey, grid, hint)
    try:
        return find_grid(grey, grid)
    except InputError as unfound:
        if anchor is None:
            raise
        try:
            rough = register(
                grey, kept_grey(anchor.photo), anchor.placed.mapping, grid.outline & anchor.placed.mapping.footprint()
            )
        except InputError:
            raise unfound from None
    try:
        return refine_on_grid(grey, rough, grid, reach=0.0)
    except InputError:  # so much has spalled that the texture is the better guide
        return GridFit(rough, np.empty((0, 2)), anchor.placed.grid_line_px)


def _one_cell(
    rgb: np.ndarray,
    grey: np.ndarray,
    placement: Placement,
    cell: shapely.Polygon,
    anchor: ReferencePhoto | None,
    is_drawing: bool,
) -> GridFit:
    left, bottom, right, top = cell.bounds
    size, name = (right - left, top - bottom), placement.cell or ""
    hint = placement.hint and (placement.hint[0] - [left, bottom], placement.hint[1])
    if anchor:
        anchor = ReferencePhoto(
            anchor.photo, replace(anchor.placed, mapping=anchor.placed.mapping.moved(shift(-left, -bottom)))
        )
    if is_drawing and not hint:
        fit = fit_sheet(rgb, grey, size, name, placement.turn)
    else:
        try:
            fit = _on_grid(grey, Grid(size[:1], size[1:]), hint, anchor)
        except InputError:
            if hint or not (outlined := fit_close_up(rgb, size, name)):
                raise
            fit = outlined
    return replace(fit, mapping=fit.mapping.moved(shift(left, bottom)))


def _page(grey: np.ndarray, width: float, height: float) -> Mapping:
    rows, columns = grey.shape
    return replace(by_scale((columns, rows), (width / columns, height / rows)), method="page")


def _examined_region(
    shown: shapely.Geometry, outline: shapely.Polygon, settings: DetectionSettings
) -> shapely.Geometry:
    """Return what is shown of the face, with room for cracks along its boundaries and without what is to be ignored."""
    edges = [shapely.LineString(line).buffer(BOUNDARY_REACH) for line in settings.boundaries]
    region = shown & shapely.union_all([outline, *(edge & outline.buffer(BOUNDARY_REACH) for edge in edges)])
    if region.is_empty:
        raise InputError("the face lies outside the photo")
    region = region - shapely.union_all(settings.ignore) if settings.ignore else region
    if region.is_empty:
        raise InputError("all that it shows of the face is to be ignored")
    return region


def place(
    rgb: np.ndarray, placement: Placement, settings: DetectionSettings, anchor: ReferencePhoto | None, is_drawing: bool
) -> Photo:
    """Return the photo with its place on the face. Without a grid, an anchor's coordinates are taken over."""
    grey = to_grey(rgb)
    anchor = None if is_drawing else anchor
    size_px, grid = (grey.shape[1], grey.shape[0]), placement.grid
    fit = GridFit(by_scale(size_px, placement.scale), np.empty((0, 2)), 0.0)
    outline = fit.mapping.footprint().envelope
    if grid and placement.cell:
        outline = grid.cells()[placement.cell]
        fit = _one_cell(rgb, grey, placement, outline, anchor, is_drawing)
    elif grid:
        outline, fit = grid.outline, _on_grid(grey, grid, placement.hint, anchor)
    elif anchor:
        outline = anchor.placed.outline
        fit.mapping = register(grey, kept_grey(anchor.photo), anchor.placed.mapping, outline)
    elif placement.size:
        outline, corners = shapely.box(0, 0, *placement.size), placement.corners_px
        fit.mapping = _page(grey, *placement.size) if corners is None else by_corners(size_px, corners, placement.size)
    region = _examined_region(fit.mapping.footprint(), outline, settings)
    pixel, lines = fit.mapping.scale_over(region), []
    if grid and fit.line_px:
        near = shapely.get_parts(shapely.MultiLineString(grid.lines()) & region.buffer(10 * pixel))
        lines = [polyline.resample(np.array(part.coords), 20 * pixel) for part in near if part.length]
    return Photo(
        rgb, grey, PlacedPhoto(fit.mapping, outline, region, tuple(lines), fit.line_px, fit.crossings_px, fit.notes)
    )
