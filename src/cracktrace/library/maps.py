"""Make a crack map in memory, from an image or from a mask."""

import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import shapely
from numpy.typing import ArrayLike

from cracktrace import polyline
from cracktrace.assemble.maps import describe_views, lines_of_photo, runs_of
from cracktrace.crackmap import DRAWN, CrackMap, with_spalls_on_top
from cracktrace.detect.pens import BLACK_SPREAD
from cracktrace.errors import InputError
from cracktrace.examine.pictures import pictures_of
from cracktrace.examine.place import Photo
from cracktrace.examine.records import Findings, Obstructions
from cracktrace.examine.refine import SPACING_PX
from cracktrace.examine.stages import examine_placed
from cracktrace.export.geojson import as_stored
from cracktrace.inputs.project import with_overrides
from cracktrace.jobs.photos import single_photo_settings
from cracktrace.library.grid import FittedGrid, face_spec, place_image
from cracktrace.library.images import ImageLike, Pixels, read_image, read_mask
from cracktrace.library.lines import GivenLines
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.layout import Layout
from cracktrace.measure.samples import Samples
from cracktrace.notes import Note
from cracktrace.photo.sampling import sample
from cracktrace.settings import Settings
from cracktrace.trace.lines import trace_lines
from cracktrace.trace.tracks import DRAWING, PHOTO, new_track

MOST_MARKED = 0.5  # a mask that marks more of the image than this has the cracks in black
MASK_SLACK_PX = 2.0  # a crack is looked for within the mask, and this far beyond its edge
MASK_GREY = 200  # of a mask that is drawn in place of a photo


def _map_of(
    findings: Findings, pixels: Pixels, axis_deg: float, grid: FittedGrid | None, settings: Settings
) -> CrackMap:
    """Return the map that `analyze` makes of these findings, holding its photo."""
    units, layout, path = findings.placed.mapping.units, Layout(axis_deg, grid._grid if grid else None), pixels.path
    lines, calibration = lines_of_photo(findings, settings), Calibration()
    found = CrackMap(
        path.stem if path else "image",
        units,
        findings.placed.outline,
        runs_of(lines.tracks, lines.samples, calibration, layout, settings, units),
        findings.damage,
        layout.grid,
        path.name if path else "",
        _picture=findings.picture,
    )
    describe_views(found, [(path or Path(), findings)])
    found.record |= {
        "settings": settings.model_dump(mode="json"),
        "calibration": asdict(calibration),
        "layout": layout.to_json(),
    }
    found = with_spalls_on_top(as_stored(found))  # rounded as in its file, so that every digit agrees
    if units == "mm" and found.max_width:
        found.warnings.append(Note("uncalibrated"))
    return found


def find_cracks(
    image: ImageLike,
    *,
    scale: float | None = None,
    corners: ArrayLike | None = None,
    size: ArrayLike | None = None,
    grid: FittedGrid | None = None,
    axis: str | float = "vertical",
    channels: str | None = None,
    **settings: Any,
) -> CrackMap:
    """Find and measure the cracks and spalls in one image, as `analyze` does, without writing anything.

    Parameters
    ----------
    image
        An array of shape (rows, columns) or (rows, columns, channels), with 8 or 16 bits or floats from 0 to 1.
        A Pillow image or a file's path also serves, and is turned upright as its EXIF says.
    scale
        Millimetres per pixel, for a photo that was taken square on.
    corners, size
        Instead: four (column, row) pixels of a rectangle, and its width and height in mm. A `size` alone is that of
        the whole image.
    grid
        Instead: what `fit_grid` found in this image. With none of these, the map is in pixels.
    axis
        The member's axis: "vertical", "horizontal", or degrees anticlockwise from the horizontal.
    channels
        The order of an array's colours: "bgr" from OpenCV, and "rgb" from all else. If it is not given, "rgb" is
        assumed, with a warning where a pen's colour has decided a crack's loading direction.
    **settings
        Those of docs/settings.md.

    Returns
    -------
    CrackMap
        The cracks and damaged areas, with `to_table`, `plot` and `to_dxf`.

    Raises
    ------
    InputError
        If the image or an argument cannot be used.

    Examples
    --------
    >>> import cv2
    >>> found = cracktrace.find_cracks(cv2.imread("wall.png"), scale=0.5, channels="bgr")
    >>> [(row["kind"], round(row["max_width_mm"], 1)) for row in found.to_table()]
    [('flexural', 0.4), ('shear', 0.2)]
    """
    face, chosen = face_spec("find_cracks", scale, corners, size, axis), with_overrides(Settings(), settings)
    pixels, search = read_image(image, channels), single_photo_settings(chosen)
    found = _map_of(examine_placed(place_image(pixels.rgb, face, grid), search), pixels, face.axis, grid, chosen)
    found.record["model"] = search.model_record
    coloured = {name for name, colour in search.pens.items() if np.ptp(colour) >= BLACK_SPREAD}
    if pixels.order_assumed and any(run.direction in coloured for run in found.runs):
        found.warnings.append(note := Note("channels_assumed"))
        warnings.warn(note.text(chosen.lang), stacklevel=2)
    return found


def _centre_lines(marked: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Return a mask's centre lines in pixels, each with half of its usual thickness."""
    depth, lines = cv2.distanceTransform(marked.view(np.uint8), cv2.DIST_L2, 3), []
    for line in trace_lines(marked.view(np.uint8) * np.uint8(255)):
        half_px = float(np.median(sample(depth, line.points_px)))
        if len(line.points_px) > 2 * SPACING_PX:
            lines.append((polyline.smooth(line.points_px, 1.0), half_px))  # or the pixels' steps would add length
    return lines


def _findings_of_mask(marked: np.ndarray, photo: Photo, has_image: bool, settings: Settings) -> Findings:
    """Return findings whose lines are the mask's. Without an image, `photo` is a picture of the mask."""
    placed, tracks, samples = photo.placed, [], []
    measurer, region = GivenLines(photo, settings) if has_image else None, placed.region.buffer(placed.pixel)
    for line_px, half_px in _centre_lines(marked):
        if measurer:
            line, measured = measurer.measure(line_px, half_px + MASK_SLACK_PX)
        else:
            line = placed.mapping.to_face(polyline.resample(line_px, SPACING_PX))
            measured = Samples.unknown(len(line), DRAWN)
        for start, stop in polyline.spans(shapely.intersects_xy(region, *line.T)):
            if stop - start > 2:
                tracks.append(new_track(line[start:stop], PHOTO if measurer else DRAWING, 1.0))
                samples.append(measured[start:stop])
    if measurer:
        return replace(measurer.findings, lines=tracks, samples=samples, damage=[], left_out=[])
    picture = pictures_of(photo.rgb, placed)[0]
    return Findings(placed, tracks, samples, [], [], Obstructions(), picture, notes=placed.notes)


def map_from_mask(
    mask: ImageLike,
    image: ImageLike | None = None,
    *,
    scale: float | None = None,
    corners: ArrayLike | None = None,
    size: ArrayLike | None = None,
    grid: FittedGrid | None = None,
    axis: str | float = "vertical",
    channels: str | None = None,
    **settings: Any,
) -> CrackMap:
    """Make a map from the cracks that your own detector has marked.

    The mask is thinned to centre lines. Specks and spurs under 12 px are dropped, and gaps of up to 30 px between
    facing ends are bridged. Its thickness is never taken for a width, since networks draw cracks too wide.

    Parameters
    ----------
    mask
        True, 1 or 255 on cracks, or their probability, of which over one half counts.
    image
        The photo, of the mask's size. Widths are measured in it as by `measure_widths`, and are unknown without it.
    scale, corners, size, grid, axis, channels, **settings
        As for `find_cracks`.

    Returns
    -------
    CrackMap
        The cracks, each with its length and kind. It has no damaged areas.

    Raises
    ------
    InputError
        If the mask holds logits or several classes, marks most of the image, or differs from it in size.

    Examples
    --------
    >>> found = cracktrace.map_from_mask("wall-mask.png", "wall.png", scale=0.5)
    >>> [(row["kind"], round(row["max_width_mm"], 1)) for row in found.to_table()]
    [('flexural', 0.4), ('shear', 0.2)]
    """
    face, chosen = face_spec("map_from_mask", scale, corners, size, axis), with_overrides(Settings(), settings)
    if (marked := read_mask(mask)).mean() > MOST_MARKED:
        raise InputError("mask: it marks most of the image. Cracks must be white or true, so invert it.")
    pixels = read_image(np.where(marked, np.uint8(MASK_GREY), np.uint8(255)) if image is None else image, channels)
    if pixels.rgb.shape[:2] != marked.shape:
        raise InputError(f"mask: its shape is {marked.shape}, and the image's {pixels.rgb.shape[:2]}. Resize the mask.")
    findings = _findings_of_mask(marked, place_image(pixels.rgb, face, grid), image is not None, chosen)
    return _map_of(findings, pixels, face.axis, grid, chosen)
