"""Run the crack network over a photo of any size, in tiles that leave no seams."""

from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np

from cracktrace.detect.cells import GAP, Cells, Window
from cracktrace.detect.features import BLOCK_CHANNELS, CRACK_WINDOW_PX, STRIDE_PX, contrast, contrast_bytes
from cracktrace.detect.network import load_model, run_model, to_chance
from cracktrace.detect.scout import chosen_cells
from cracktrace.work.threads import in_threads

TILE_PX = 1344
MARGIN_PX = 128  # what a tile is given of its neighbours; beyond this, a pixel has little say
SCOUTED_MARGIN_PX = 64  # a little more than the scout gives around a line
Wanted = Callable[[int, int, int, int], bool]  # given a tile's left, top, right and bottom


class TiledNetwork:
    """The crack network. With a `scout`, its quick form looks only where that sends it, and leaves the rest at zero."""

    def __init__(self, path: Path, scout: Path | None = None) -> None:
        self._session, self._scout = load_model(path), scout and load_model(scout)
        self._windows = [Window.named(given.name) for given in self._session.get_inputs()[1:]]
        # How many pixels each value of each plane stands for: lines come at full size, and clutter at half.
        self._steps = [1, 1] + [2] * (
            int(self._session.get_modelmeta().custom_metadata_map["clutter_kinds"])
            if self._windows
            else sum(output.shape[1] for output in self._session.get_outputs()[1:])
        )

    def _whole(self, rgb: np.ndarray, inner: tuple[int, int], parts: list[np.ndarray]) -> None:
        logits = [plane for output in run_model(self._session, contrast(rgb, CRACK_WINDOW_PX)) for plane in output]
        for part, found, step in zip(parts, logits, self._steps, strict=True):
            part[:] = to_chance(found[inner[0] // step :, inner[1] // step :][: len(part), : part.shape[1]])

    def _in_cells(
        self, rgb: np.ndarray, inner: tuple[int, int], parts: list[np.ndarray], shown: np.ndarray | None
    ) -> None:
        picture = contrast_bytes(rgb)
        mask = np.ones(np.array(picture.shape[:2]) // STRIDE_PX, bool)
        if self._scout:
            mask = chosen_cells(to_chance(run_model(self._scout, picture)[0]), shown)
        if not mask.any():
            return
        cells = Cells(mask)
        (strip,) = run_model(self._session, picture, *map(cells.addresses, self._windows))
        blocks = to_chance(strip).reshape(len(strip), -1, BLOCK_CHANNELS)
        gap_px = GAP * 2 * strip.shape[2] // BLOCK_CHANNELS
        pairs = blocks.view(np.uint16)  # the two pixels of a block's row
        lines = (np.stack([pairs[..., row], pairs[..., row + 1]], axis=1).view(np.uint8) for row in (0, 2))
        clutter = (np.ascontiguousarray(blocks[..., 8 + kind]) for kind in range(len(self._steps) - 2))
        found = [*(plane.reshape(STRIDE_PX, -1) for plane in lines), *clutter]
        start = 0
        for row, first, count in cells.runs():
            top, left, length = STRIDE_PX * row - inner[0], STRIDE_PX * first - inner[1], STRIDE_PX * count
            if 0 <= top < len(parts[0]) and left + length > 0:
                for part, plane, step in zip(parts, found, self._steps, strict=True):
                    own = part[top // step : (top + STRIDE_PX) // step, max(left, 0) // step : (left + length) // step]
                    own[:] = plane[: len(own), (start - min(left, 0)) // step :][:, : own.shape[1]]
            start += length + gap_px

    def chances(
        self, rgb: np.ndarray, wanted: Wanted | None = None, tile_px: int = TILE_PX, shown: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """Return the probabilities, from 0 to 255, of crack, pen line and each kind of clutter that it knows.

        `shown` is a mask of the cells that are known to hold a line, whatever the scout says.
        """
        rows, columns = rgb.shape[:2]
        high, wide = (STRIDE_PX * int(np.ceil(side / np.ceil(side / tile_px) / STRIDE_PX)) for side in (rows, columns))
        planes = [np.zeros((-(-rows // step), -(-columns // step)), np.uint8) for step in self._steps]

        margin = SCOUTED_MARGIN_PX if self._scout and self._windows else MARGIN_PX

        def fill(corner: tuple[int, int]) -> None:
            top, left = corner
            y, x, bottom, right = max(0, top - margin), max(0, left - margin), top + high, left + wide

            def seen(image: np.ndarray, step: int = 1) -> np.ndarray:
                return image[y // step : (bottom + margin) // step, x // step : (right + margin) // step]

            parts = [
                plane[top // step : bottom // step, left // step : right // step]
                for plane, step in zip(planes, self._steps, strict=True)
            ]
            if self._windows:
                self._in_cells(seen(rgb), (top - y, left - x), parts, None if shown is None else seen(shown, STRIDE_PX))
            else:
                self._whole(seen(rgb), (top - y, left - x), parts)

        corners = product(range(0, rows, high), range(0, columns, wide))
        in_threads(fill, [(y, x) for y, x in corners if not wanted or wanted(x, y, x + wide, y + high)])
        return planes
