"""The files of one map."""

import cv2
import numpy as np

from cracktrace.assemble.mosaic import mosaic
from cracktrace.crackmap import CrackMap
from cracktrace.examine.pictures import encode_jpeg
from cracktrace.examine.records import Picture
from cracktrace.export.dxf import dxf_bytes
from cracktrace.export.geojson import left_out_bytes
from cracktrace.export.jww import jww_bytes
from cracktrace.export.overlay import coverage_picture, overlay, strain_page
from cracktrace.export.sheet import map_sheet
from cracktrace.export.style import thumbnail_name
from cracktrace.rectify.warp import Canvas
from cracktrace.settings import Settings
from cracktrace.survey.defects import coverage
from cracktrace.work.threads import meanwhile

OVERLAY_PX, SURVEY_OVERLAY_PX, SMALLEST_OVERLAY_PX = 1800, 3000, 700
MOSAIC_PX = 6000
THUMBNAIL_PX = 1200


def _png(rgb: np.ndarray) -> bytes:
    return cv2.imencode(".png", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR))[1].tobytes()


def _thumbnail(rgb: np.ndarray) -> bytes:
    shrink = min(1.0, THUMBNAIL_PX / max(rgb.shape))
    return encode_jpeg(cv2.resize(rgb, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA), 78)


def _world_file(canvas: Canvas) -> bytes:
    x, y = canvas.to_face(np.zeros(2))
    return "".join(f"{value:.9g}\n" for value in (canvas.pixel, 0, 0, -canvas.pixel, x, y)).encode()


def _pictures(
    crack_map: CrackMap, pictures: list[Picture], strains: list[Picture], settings: Settings
) -> dict[str, bytes]:
    name, bounds, is_survey = crack_map.name, crack_map.outline.bounds, "survey" in crack_map.record
    finest, side = min(picture.canvas.pixel for picture in pictures), max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    canvas = Canvas.over(
        bounds, min(finest, side / SMALLEST_OVERLAY_PX), SURVEY_OVERLAY_PX if is_survey else OVERLAY_PX
    )
    backdrop = mosaic(pictures, canvas)
    picture = overlay(crack_map, backdrop, canvas, settings)
    files = {
        f"maps/{name}.png": _png(picture),
        thumbnail_name(name): _thumbnail(picture),
    }
    if strains:
        strain = mosaic(strains, canvas)
        files[f"strain/{name}.jpg"], files[f"strain/{name}.jgw"] = encode_jpeg(strain), _world_file(canvas)
        files[thumbnail_name(f"{name}_strain")] = _thumbnail(strain_page(crack_map, strain, canvas, settings.lang))
    if is_survey:
        covered = coverage_picture(crack_map, coverage(crack_map), backdrop, canvas, settings.lang)
        files |= {
            f"figures/{name}_coverage.png": _png(covered),
            thumbnail_name(f"{name}_coverage"): _thumbnail(covered),
        }
    return files


def map_files(
    crack_map: CrackMap, pictures: list[Picture], strains: list[Picture], settings: Settings
) -> dict[str, bytes]:
    """Return the drawings and pictures of a map, by their paths in the results folder."""
    drawn = meanwhile(lambda: _pictures(crack_map, pictures, strains, settings))
    name, files, underlay = crack_map.name, {}, None
    is_underlaid = settings.underlay or "survey" in crack_map.record
    if is_underlaid or crack_map.record["views"][0]["mapping"]["method"] not in ("none", "scale", "page"):
        alone, finest = len(pictures) == 1 and not crack_map.unseen, min(picture.canvas.pixel for picture in pictures)
        full = pictures[0].canvas if alone else Canvas.over(crack_map.outline.bounds, finest, MOSAIC_PX)
        files[f"rectified/{name}.jpg"] = pictures[0].jpeg.read() if alone else encode_jpeg(mosaic(pictures, full))
        files[f"rectified/{name}.jgw"] = _world_file(full)
        underlay = (f"../rectified/{name}.jpg", full) if is_underlaid else None
    sheet = map_sheet(crack_map, settings)
    files |= {f"maps/{name}.dxf": dxf_bytes(sheet, underlay), f"maps/{name}.jww": jww_bytes(sheet)}
    return files | {f"left-out/{name}.geojson": left_out_bytes(crack_map)} | drawn()
