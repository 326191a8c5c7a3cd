"""Looking, tracing and describing, for a tracing sheet or a published drawing."""

from itertools import compress

import cv2
import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.detect.ink import separate_ink
from cracktrace.detect.pens import is_coloured
from cracktrace.examine.describe import Descriptions, grid_neighbours
from cracktrace.examine.describe_areas import AreaDescription, on_face
from cracktrace.examine.description import Description
from cracktrace.examine.place import Photo
from cracktrace.examine.refine import SPACING_PX
from cracktrace.examine.trace import Candidate, CandidateArea, Origin
from cracktrace.photo.sampling import sample
from cracktrace.trace.drawing import find_writing, trace_drawing

EDGE_PX = 2
GLYPH_MM = 22.0  # writing on a sheet is smaller than this
FULL_SCALE_STROKES = 12  # a glyph is at least this many strokes high on a full-size sheet; on a reduced one it is less


def _sheet_in(photo: Photo) -> np.ndarray | None:
    """Return the pixels of a sheet that was placed by its corners, short of its edges. Around it is no paper."""
    if photo.placed.mapping.method != "corners":
        return None
    inside = photo.placed.in_photo(photo.placed.outline).buffer(-EDGE_PX)
    corners = shapely.get_coordinates(inside).round().astype(np.int32)
    return cv2.fillPoly(np.zeros(photo.grey.shape, np.uint8), [corners], (1,)) > 0 if len(corners) else None


def describe_sheet(sheet: Photo) -> Descriptions:
    """Return the lines and areas of a drawing, described as those of a photo are."""
    placed, ink = sheet.placed, separate_ink(sheet.rgb, _sheet_in(sheet))
    lines_px, areas = trace_drawing(ink)
    glyph_px = GLYPH_MM * placed.px_per_mm
    # Writing is told by its size, so only sheets at full scale can be cleared of it.
    full_scale = placed.mapping.units == "mm" and glyph_px > FULL_SCALE_STROKES * ink.stroke_px
    writing, blots = find_writing(lines_px, [area for area, _ in areas], glyph_px * full_scale)
    areas = list(compress(areas, ~blots))
    region, (grid, grid_reach), lines = placed.region.buffer(placed.pixel), grid_neighbours(placed), []
    for traced, is_crack in zip(lines_px, ~writing, strict=True):
        points_px = polyline.resample(traced, SPACING_PX)
        points, absorbed = placed.mapping.to_face(points_px), sample(ink.absorbed, traced).mean(axis=0) / 255
        lines.append(
            Description(
                Candidate(Origin.DRAWING, points_px, np.ones(len(points)), ink.stroke_px),
                points,
                shapely.intersects_xy(region, *points.T),
                on_grid=(grid.along(points, grid_reach) >= 0) & ~is_coloured(absorbed),
                crack=float(is_crack),
                writing=float(not is_crack),
                absorbed=np.tile(absorbed, (len(points), 1)),
            )
        )
    zones = [AreaDescription(CandidateArea(kind, area, 1.0, 1.0), on_face(area, placed)) for area, kind in areas]
    return Descriptions(lines, zones)
