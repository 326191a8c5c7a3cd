"""Tiles of a map's photos, cut on demand from the originals."""

import threading
from collections import OrderedDict
from pathlib import Path

import cv2
import numpy as np
import shapely

from cracktrace.assemble.mosaic import mask_of
from cracktrace.assemble.sources import SourcePhoto, Window, read_view
from cracktrace.photo.sampling import halve
from cracktrace.rectify.mapping import by_scale
from cracktrace.rectify.warp import Canvas, rectified

TILE_PX = 512
KEPT_BYTES = 900_000_000
BLANK = 45
_Key = tuple[Path, int, Window | None, int]


class Pyramids:
    """Photos at every halving, of which the most recently used stay in memory."""

    def __init__(self) -> None:
        self._levels: OrderedDict[_Key, np.ndarray] = OrderedDict()
        self._lock = threading.RLock()

    def as_taken(self, photo: Path) -> SourcePhoto:
        """Return a view of a photo in its own pixels."""
        rows, columns = self.level(photo, None, 1).shape[:2]
        return SourcePhoto(photo, None, by_scale((columns, rows), None), 1.0, 0.0)

    def level(self, photo: Path, window: Window | None, factor: int) -> np.ndarray:
        key = (photo, photo.stat().st_mtime_ns, window, factor)
        with self._lock:
            if key not in self._levels:
                self._levels[key] = (
                    read_view(photo, window) if factor == 1 else halve(self.level(photo, window, factor // 2))
                )
            self._levels.move_to_end(key)
            found = self._levels[key]
            while len(self._levels) > 1 and sum(level.nbytes for level in self._levels.values()) > KEPT_BYTES:
                # The full sizes go first: they are the bulk, and a view of the whole face needs only the small ones.
                del self._levels[
                    next((old for old in self._levels if old[3] == 1 and old != key), next(iter(self._levels)))
                ]
            return found

    def tile(self, views: list[SourcePhoto], zoom: int, x: int, y: int) -> np.ndarray:
        """At zoom 0 a pixel is one face unit. Each place is shown by the photo that has it nearest its middle."""
        side = TILE_PX * 2.0**-zoom
        canvas = Canvas(x * side, -y * side, side / TILE_PX, TILE_PX, TILE_PX)
        box, rgb = shapely.box(*canvas.bounds), np.full((TILE_PX, TILE_PX, 3), BLANK, np.uint8)
        empty = np.ones(rgb.shape[:2], bool)
        touching = [view for view in views if view.footprint.intersects(box)]
        for view in sorted(
            touching, key=lambda view: (view.narrowest is None, view.footprint.centroid.distance(box.centroid))
        ):
            wanted = empty & (mask_of(view.footprint & box.buffer(side / 50), canvas) > 0)
            if wanted.any():
                factor = 2 ** int(np.clip(np.log2(canvas.pixel / view.pixel) + 0.1, 0, 6))
                picture = rectified(self.level(view.photo, view.window, factor), view.mapping, canvas, factor)[0]
                cv2.copyTo(picture, wanted.view(np.uint8), rgb)
                empty &= ~wanted
        return rgb
