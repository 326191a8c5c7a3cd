"""Looking, tracing and describing, for a tracing sheet or a published drawing."""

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
from cracktrace.trace.drawing import trace_drawing, without_writing

GLYPH_MM = 22.0  # writing on a sheet is smaller than this
FULL_SCALE_STROKES = 12  # a glyph is at least this many strokes high on a full-size sheet; on a reduced one it is less


def describe_sheet(sheet: Photo) -> Descriptions:
    """Return the lines and areas of a drawing, described as those of a photo are."""
    placed, ink = sheet.placed, separate_ink(sheet.rgb)
    lines_px, areas = trace_drawing(ink)
    glyph_px = GLYPH_MM * placed.px_per_mm
    # Writing is told by its size, so only sheets at full scale can be cleared of it.
    full_scale = placed.mapping.units == "mm" and glyph_px > FULL_SCALE_STROKES * ink.stroke_px
    cracks = without_writing(lines_px, glyph_px) if full_scale else [True] * len(lines_px)
    region, (grid, grid_reach), lines = placed.region.buffer(placed.pixel), grid_neighbours(placed), []
    for traced, is_crack in zip(lines_px, cracks, strict=True):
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
