"""Reviewed maps as training data for `cracktrace train`."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
import shapely

from cracktrace.assemble.sources import SourcePhoto, read_view, views_of
from cracktrace.crackmap import CrackMap
from cracktrace.examine.pictures import draw_lines
from cracktrace.files import write_bytes

THINNEST_PX = 3


def _masks(crack_map: CrackMap, view: SourcePhoto) -> tuple[np.ndarray, np.ndarray]:
    """Only what the photo shows: a crack that has shut, or is known from its pen line alone, is left out."""
    cracks, spalls = (np.zeros(view.mapping.size_px[::-1], np.uint8) for _ in range(2))
    shown = view.footprint
    for run in crack_map.runs:
        visible = (run.widths != 0) & (run.source in ("photo", "review")) & shapely.intersects_xy(shown, *run.points.T)
        for part in run.keeping(visible):
            draw_lines(
                cracks,
                [view.mapping.to_photo(part.points)],
                255,
                max(THINNEST_PX, np.nan_to_num(part.widths).mean() / view.pixel),
            )
    for area in crack_map.damage:
        rings = shapely.get_rings(shapely.get_parts(area.polygon & shown)) if area.kind == "spall" else []
        if outlines := [
            view.mapping.to_photo(np.array(ring.coords)).round().astype(np.int32) for ring in rings if ring.length
        ]:
            cv2.fillPoly(spalls, outlines, 255)
    return cracks, spalls


def export_training_data(maps: Sequence[CrackMap], folder: Path) -> int:
    """Write images/, masks/ and spall-masks/, cut to the face. Returns the number of photos."""
    count = 0
    for crack_map in maps:
        for number, view in enumerate(view for view in views_of(crack_map) if view.narrowest is not None):
            corners = view.mapping.to_photo(shapely.get_coordinates(view.footprint & crack_map.outline))
            (left, top), (right, bottom) = (
                np.maximum(corners.min(axis=0), 0).astype(int),
                corners.max(axis=0).astype(int) + 1,
            )
            pictures = (read_view(view.photo, view.window)[..., ::-1], *_masks(crack_map, view))
            for name, picture in zip(("images", "masks", "spall-masks"), pictures, strict=True):
                write_bytes(
                    folder / name / f"{crack_map.name}_{number}.png",
                    cv2.imencode(".png", picture[top:bottom, left:right])[1].tobytes(),
                )
            count += 1
    return count
