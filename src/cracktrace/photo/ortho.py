"""Read a large TIFF by windows, and its scale from its tags."""

from pathlib import Path

import numpy as np
import tifffile

from cracktrace.errors import InputError
from cracktrace.photo.read import MAX_PIXELS, to_rgb8

MAX_ORTHO_PIXELS = 50_000_000_000
_PIXEL_SCALE_TAG, _TRANSFORM_TAG, _GEO_KEYS_TAG = 33550, 34264, 34735
_MODEL_TYPE_KEY, _GEOGRAPHIC, _LINEAR_UNITS_KEY = 1024, 2, 3076
_MM_PER_UNIT = {9001: 1000.0, 9002: 304.8, 9003: 304.8006096, 1025: 1.0, 1033: 10.0}  # EPSG codes


class Orthophoto:
    """Only the tiles or strips that a window touches are decoded."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with tifffile.TiffFile(path) as tiff:
                page = tiff.pages.first
                self.size_px = (int(page.imagewidth), int(page.imagelength))
                self.mm_per_px = _scale(page)
                largest_chunk = int(np.prod(page.chunks))
                supported = page.photometric in (1, 2) or (page.photometric == 6 and page.compression == 7)
        except (OSError, ValueError, IndexError, tifffile.TiffFileError) as error:
            raise InputError(f"{path}: it cannot be read as a TIFF ({error})") from error
        if not supported:
            raise InputError(f"{path}: an orthophoto must be grey or RGB")
        if self.size_px[0] * self.size_px[1] > MAX_ORTHO_PIXELS:
            raise InputError(f"{path}: it is over the limit of {MAX_ORTHO_PIXELS // 10**9} gigapixels")
        if largest_chunk > MAX_PIXELS:
            raise InputError(f"{path}: it is stored in one piece, too large to read. Save it as a tiled TIFF.")

    def window(self, left: int, top: int, right: int, bottom: int) -> np.ndarray:
        """8-bit RGB of the columns from `left` up to `right` and the rows from `top` up to `bottom`."""
        try:
            with tifffile.TiffFile(self.path) as tiff:
                page = tiff.pages.first
                high, wide = (
                    (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
                )
                down, across = -(-page.imagelength // high), -(-page.imagewidth // wide)
                wanted = [
                    (plane * down + row) * across + column
                    for plane in range(page.shaped[0])
                    for row in range(top // high, -(-bottom // high))
                    for column in range(left // wide, -(-right // wide))
                ]
                pixels = np.zeros((bottom - top, right - left, page.samplesperpixel), page.dtype)
                for index in wanted:
                    tiff.filehandle.seek(page.dataoffsets[index])
                    stored = tiff.filehandle.read(page.databytecounts[index]) or None
                    chunk, (plane, _, y, x, _), _ = page.decode(stored, index, jpegtables=page.jpegtables)
                    if chunk is not None:
                        part = chunk[0, max(0, top - y) : bottom - y, max(0, left - x) : right - x]
                        place = pixels[max(0, y - top) :, max(0, x - left) :, plane : plane + part.shape[2]]
                        place[: len(part), : part.shape[1]] = part
        except Exception as error:  # every codec has exception types of its own
            raise InputError(f"{self.path}: the picture is damaged or cut off ({error})") from error
        return to_rgb8(pixels)


def _scale(page: tifffile.TiffPage) -> tuple[float, float] | None:
    """Millimetres per pixel across and down. Print resolution is no scale, and neither are degrees."""
    directory = page.tags.valueof(_GEO_KEYS_TAG, ())
    keys = {directory[at]: directory[at + 3] for at in range(4, len(directory) - 3, 4)}
    unit = _MM_PER_UNIT.get(keys.get(_LINEAR_UNITS_KEY, 9001))
    if unit is None or keys.get(_MODEL_TYPE_KEY) == _GEOGRAPHIC:
        return None
    if pixel := page.tags.valueof(_PIXEL_SCALE_TAG):
        steps = np.abs(pixel[:2])
    elif transform := page.tags.valueof(_TRANSFORM_TAG):
        steps = np.linalg.norm(np.reshape(transform, (4, 4))[:3, :2], axis=0)
    else:
        return None
    return (float(steps[0] * unit), float(steps[1] * unit)) if (steps > 0).all() else None
