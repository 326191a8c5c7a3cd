"""Read an orthophoto by windows, with its scale and the parts that hold no picture."""

import base64
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import UnidentifiedImageError

from cracktrace.errors import InputError
from cracktrace.notes import Note
from cracktrace.photo.colour import ColourSpace, from_profile
from cracktrace.photo.read import MAX_PIXELS, TIFF_SUFFIXES, full_scale_of, orientation_of, to_rgb8, upright
from cracktrace.photo.sampling import halve

MAX_ORTHO_PIXELS = 50_000_000_000
COARSEST_IN_METRES = 0.05  # with no unit, a larger pixel is taken to be in mm: in metres it could show no crack
PLACEHOLDER_REACH_M = 50_000
LEAST_DISTORTION = 0.01  # a projection that changes lengths by less may only be a label on a facade's own coordinates
BLANK_PX = (
    25  # pure black or white this broad, and joined to the border, is no picture even if the file does not say so
)
RIM_PX = 2  # pixels this close to a hole are mixed with it
CACHE_BYTES = 64 * 2**20  # rasterio takes bytes here, where GDAL itself takes megabytes
PATCHES_A_SIDE, PATCH_PX = 12, 64  # the samples from which the depth of the whole picture is told
_DRIVERS = {".jpg": "JPEG", ".jpeg": "JPEG", ".png": "PNG"}  # only these and TIFF, which cannot refer to other sources


def is_orthophoto(path: Path) -> bool:
    """Return whether a picture is a TIFF, or has a world file."""
    suffix = path.suffix.lower()
    worlds = (f".{suffix[1:2]}{suffix[-1:]}w", f"{suffix}w", ".wld")
    beside = any(path.with_suffix(world).is_file() for name in worlds for world in (name, name.upper()))
    return suffix in TIFF_SUFFIXES or (suffix in _DRIVERS and beside)


def _is_placeholder(source: Any) -> bool:
    """Return whether a georeference is the one that OpenDroneMap makes up for photos without GPS.

    That is UTM zone 30, with pixels of 0.1 m from the origin. No true place in a UTM zone has so small an easting, so
    it is still known after a crop.
    """
    crs, place = source.crs.to_dict() if source.crs else {}, source.transform
    in_zone = (crs.get("proj"), crs.get("zone")) == ("utm", 30)
    return in_zone and max(abs(place.c), abs(place.f)) < PLACEHOLDER_REACH_M and abs(place.a) >= COARSEST_IN_METRES


def _filled(rgb: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """Return the picture with its holes filled smoothly from around them, so that their edges look like nothing."""
    if shown.all() or not shown.any():
        return rgb
    weight = halve(shown.astype(np.float32))
    small = halve(rgb * shown[..., None].astype(np.float32)) / np.maximum(weight, 1e-6)[..., None]
    around = cv2.resize(_filled(small, weight > 0), shown.shape[::-1]).astype(rgb.dtype)
    return np.where(shown[..., None], rgb, around)


def _undeclared_blanks(rgb: np.ndarray) -> np.ndarray:
    blank = cv2.inRange(rgb, (0, 0, 0), (1, 1, 1)) | cv2.inRange(rgb, (254, 254, 254), (255, 255, 255))
    broad = cv2.erode(blank, np.ones((BLANK_PX, BLANK_PX))) > 0
    if not broad.any():
        return broad
    labels = cv2.connectedComponents(blank)[1]
    at_border = np.r_[labels[0], labels[-1], labels[:, 0], labels[:, -1]]
    return np.isin(labels, np.intersect1d(labels[broad], at_border))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio  # slow to import

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, PROJ_NETWORK="OFF"),
            rasterio.open(path.resolve(), driver=_DRIVERS.get(path.suffix.lower(), "GTiff")) as source,
        ):
            yield source
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: the picture is damaged or cut off ({error.__cause__ or error})") from error


def _read(source: Any, window: tuple[tuple[int, int], ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return a window's grey or colour as it is stored, and its opacity, which is 0 where there is no picture."""
    kinds = [kind.name for kind in source.colorinterp]
    shades = [number for number, kind in enumerate(kinds, 1) if kind != "alpha"][:3]
    pixels = np.moveaxis(source.read(shades if len(shades) == 3 else shades[:1], window=window), 0, -1)
    # GDAL's own mask takes the alpha of 16 bits to run to 65,535, and some programs stop at 255.
    opacity = (
        source.read(kinds.index("alpha") + 1, window=window) if "alpha" in kinds else source.dataset_mask(window=window)
    )
    if "alpha" in kinds and source.nodata is not None:
        opacity = opacity * (pixels != source.nodata).any(axis=2)
    return pixels, opacity * np.isfinite(pixels).all(axis=2)


@lru_cache(maxsize=4)
def _levels(path: Path, _modified: int) -> tuple[float, float, ColourSpace | None]:
    """Return the values of white and of full opacity, and the colour space. They hold for every window alike."""
    with _opened(path) as source:
        profile, dtype = source.tags(ns="COLOR_PROFILE").get("SOURCE_ICC_PROFILE"), np.dtype(source.dtypes[0])
        space = from_profile(base64.b64decode(profile)) if profile else None
        if dtype == np.uint8:
            return 255, 255, space
        brightest, opaque = 0.0, 0.0
        starts = (np.linspace(0, max(0, side - PATCH_PX), PATCHES_A_SIDE).astype(int).tolist() for side in source.shape)
        for top, left in product(*starts):
            pixels, opacity = _read(source, ((top, top + PATCH_PX), (left, left + PATCH_PX)))
            brightest, opaque = max(brightest, pixels[opacity > 0].max(initial=0)), max(opaque, opacity.max())
    if not brightest and dtype.kind != "f":
        brightest = np.iinfo(dtype).max
    return full_scale_of(float(brightest), dtype, space), float(opaque), space


class Orthophoto:
    """Pixels are those of the upright picture. Only the tiles or strips that a window touches are decoded."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, list[Note]()
        with _opened(path) as source:
            self._stored_px, chunk = (source.width, source.height), int(np.prod(source.block_shapes[0]))
            supported = source.colorinterp[0].name in ("gray", "red", "undefined")
            steps = self._steps_mm(source)
        if not supported:
            raise InputError(f"{path}: an orthophoto must be grey or RGB")
        if self._stored_px[0] * self._stored_px[1] > MAX_ORTHO_PIXELS:
            raise InputError(f"{path}: it is over the limit of {MAX_ORTHO_PIXELS // 10**9} gigapixels")
        if chunk > MAX_PIXELS:
            raise InputError(f"{path}: it is stored in one piece, too large to read. Save it as a tiled TIFF.")
        try:
            self._orientation = orientation_of(path)
        except (UnidentifiedImageError, OSError, ValueError):  # a layout that only GDAL knows, and so made by no camera
            self._orientation = 1
        turned = -1 if self._orientation > 4 else 1
        self.size_px = self._stored_px[::turned]
        if steps is not None and self._orientation != 1:
            steps = np.diag(np.hypot(*steps)[::turned] * [1, -1])
        self.pixel_steps_mm = steps  # its columns are the steps on the face to the next column and to the next row

    def _steps_mm(self, source: Any) -> np.ndarray | None:
        """Print resolution is no scale."""
        from rasterio.warp import transform

        if source.transform.is_identity or source.transform.is_degenerate:
            return None
        if _is_placeholder(source):
            self.notes.append(Note("placeholder_georeference"))
            return None
        steps, crs = np.reshape(source.transform[:6], (2, 3))[:, :2], source.crs
        try:
            unit, metres = crs.units_factor if crs else ("unknown", 1.0)
        except ValueError:
            unit, metres = "unknown", 1.0
        if unit == "unknown":
            unit, metres = ("m", 1.0) if np.hypot(*steps).max() < COARSEST_IN_METRES else ("mm", 0.001)
            self.notes.append(
                Note("unit_assumed", {"unit": unit, "pixel": float(f"{1000 * metres * np.hypot(*steps)[0]:.3g}")})
            )
        if not crs or not (crs.is_projected or crs.is_geographic):
            return 1000 * metres * steps
        reach = 1 / metres * (1e-6 if crs.is_geographic else 1)
        x, y = np.array(source.xy(source.height // 2, source.width // 2))[:, None] + reach * np.eye(3)[1:]
        try:
            places = np.array(transform(crs, "EPSG:4978", x, y, [0, 0, 0])).T  # metres from the earth's centre
        except Exception:  # GDAL's errors share no public base class. The coordinates lie outside the projection.
            places = np.full((3, 3), np.nan)
        true = np.linalg.norm(places[1:] - places[0], axis=1) / reach
        if not np.isfinite(true).all() or np.abs(true / metres - 1).max() < LEAST_DISTORTION:
            return None if crs.is_geographic and not np.isfinite(true).all() else 1000 * metres * steps
        steps = 1000 * true[:, None] * steps
        self.notes.append(Note("projection_undone", {"pixel": float(f"{np.hypot(*steps).mean():.3g}")}))
        return steps

    def window(self, left: int, top: int, right: int, bottom: int) -> tuple[np.ndarray, np.ndarray]:
        """Return 8-bit RGB of the columns from `left` up to `right` and the rows likewise, and where it shows wall."""
        columns, rows = (left, right), (top, bottom)
        if self._orientation in (2, 3, 6, 7):
            columns = (self.size_px[0] - right, self.size_px[0] - left)
        if self._orientation in (3, 4, 7, 8):
            rows = (self.size_px[1] - bottom, self.size_px[1] - top)
        stored = (columns, rows) if self._orientation > 4 else (rows, columns)
        white, opaque, space = _levels(self.path.resolve(), self.path.stat().st_mtime_ns)
        with _opened(self.path) as source:
            pixels, opacity = _read(source, stored)
        shown = opacity > opaque / 2
        rgb = to_rgb8(np.where(shown[..., None], pixels, 0), white, space)
        holes = (~shown | _undeclared_blanks(rgb)).view(np.uint8)
        shown = cv2.dilate(holes, np.ones((2 * RIM_PX + 1,) * 2)) == 0
        return upright(_filled(rgb, shown), self._orientation), upright(shown.view(np.uint8), self._orientation) > 0
