"""Reviewed maps as training data for `cracktrace train`."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
import shapely

from cracktrace.assemble.sources import SourcePhoto, read_view, views_of
from cracktrace.crackmap import UNDER_INK, CrackMap
from cracktrace.examine.judge import PEN_LINE
from cracktrace.examine.pictures import draw_lines
from cracktrace.files import write_bytes
from cracktrace.settings import Settings

THINNEST_PX = 3
PEN_PX = 7  # wide enough to hold the ink, onto which training moves the line
MAYBE_PEN = 100  # the grey, in a pen mask, of where a pen line may lie without being on the map
PEN_REACH = 2  # that is within this many times the pens' offset of any crack


def _line_masks(crack_map: CrackMap, view: SourcePhoto) -> tuple[np.ndarray, np.ndarray]:
    """Return the masks of cracks and of pen lines. A crack that has shut does not show, but its pen line does."""
    cracks, pens = (np.zeros(view.mapping.size_px[::-1], np.uint8) for _ in range(2))
    offset_mm = crack_map.record.get("settings", {}).get("pen_offset_mm", Settings().pen_offset_mm)
    reach_px = PEN_REACH * view.placed(crack_map).reach(offset_mm).pen / view.pixel
    inked = [shapely.get_coordinates(item.shape) for item in crack_map.left_out if item.verdict == PEN_LINE]
    for run in crack_map.runs:
        shown, under_ink = shapely.intersects_xy(view.footprint, *run.points.T), run.why_unknown == UNDER_INK
        is_ink = (run.source == "pen") | (under_ink & (under_ink.mean() > 0.5))
        draw_lines(pens, [view.mapping.to_photo(part.points) for part in run.keeping(shown)], MAYBE_PEN, 2 * reach_px)
        inked += [part.points for part in run.keeping(shown & is_ink)]
        for part in run.keeping(shown & ~is_ink & (run.widths != 0) & (run.source in ("photo", "review"))):
            thickness = max(THINNEST_PX, np.nan_to_num(part.widths).mean() / view.pixel)
            draw_lines(cracks, [view.mapping.to_photo(part.points)], 255, thickness)
    draw_lines(pens, [view.mapping.to_photo(line) for line in inked], 255, PEN_PX)
    return cracks, pens


def _spall_mask(crack_map: CrackMap, view: SourcePhoto) -> np.ndarray:
    spalls, shown = np.zeros(view.mapping.size_px[::-1], np.uint8), view.footprint
    for area in crack_map.damage:
        rings = shapely.get_rings(shapely.get_parts(area.polygon & shown)) if area.kind == "spall" else []
        if outlines := [
            view.mapping.to_photo(np.array(ring.coords)).round().astype(np.int32) for ring in rings if ring.length
        ]:
            cv2.fillPoly(spalls, outlines, 255)
    return spalls


def export_training_data(maps: Sequence[CrackMap], folder: Path) -> int:
    """Write images/, masks/, pen-masks/ and spall-masks/, cut to the face. Returns the number of photos."""
    count = 0
    for crack_map in maps:
        for number, view in enumerate(view for view in views_of(crack_map) if view.narrowest is not None):
            corners = view.mapping.to_photo(shapely.get_coordinates(view.footprint & crack_map.outline))
            (left, top), (right, bottom) = (
                np.maximum(corners.min(axis=0), 0).astype(int),
                corners.max(axis=0).astype(int) + 1,
            )
            pictures = (
                read_view(view.photo, view.window)[..., ::-1],
                *_line_masks(crack_map, view),
                _spall_mask(crack_map, view),
            )
            for name, picture in zip(("images", "masks", "pen-masks", "spall-masks"), pictures, strict=True):
                write_bytes(
                    folder / name / f"{crack_map.name}_{number}.png",
                    cv2.imencode(".png", picture[top:bottom, left:right])[1].tobytes(),
                )
            count += 1
    return count
