"""Let a network work on only some cells of a picture.

Each run of neighbouring cells in a row is laid beside the last, in one long strip. Before each layer, the network
gathers the pixels that it needs, by the addresses made here. What lies in no chosen cell reads as bare wall does.
"""

import json
from collections.abc import Iterator
from dataclasses import astuple, dataclass

import numpy as np

GAP = 2  # columns after each run in a strip, where a kernel straddles two runs and its result means nothing
OUTSIDE, UNSEEN = -1, -2  # the addresses of what lies beyond the picture, and in a cell that was not chosen

Pair = tuple[int, int]  # rows and columns


@dataclass(frozen=True)
class Window:
    """What a layer reads. `given` and `made` are the size of a cell before and after it."""

    given: Pair
    made: Pair
    kernel: Pair = (1, 1)
    padding: Pair = (0, 0)  # above and on the left
    whole: bool = False  # it reads the picture itself, and not a strip

    @property
    def name(self) -> str:
        """The name of the network's input that takes the addresses."""
        return json.dumps(astuple(self))

    @classmethod
    def named(cls, name: str) -> "Window":
        return cls(*json.loads(name))


class Cells:
    """The runs of a mask of cells."""

    def __init__(self, mask: np.ndarray) -> None:
        self._shape = mask.shape
        rows, edges = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
        self._rows, self._firsts, self._counts = rows[::2], edges[::2], edges[1::2] - edges[::2]
        # Each cell's place among the chosen ones and its run, with a border of cells that are none.
        self._place, self._run = np.full((2, len(mask) + 2, mask.shape[1] + 2 + GAP + 1), OUTSIDE, np.int32)
        inner = np.s_[1:-1, 1 : 1 + mask.shape[1]]
        self._place[inner] = UNSEEN
        self._place[inner][mask] = np.arange(self._counts.sum())
        self._run[inner][mask] = np.repeat(np.arange(len(self._rows)), self._counts)

    def _starts(self, cell_columns: int) -> np.ndarray:
        """Return where each run begins in a strip, and last the strip's length."""
        return np.r_[0, np.cumsum(self._counts * cell_columns + GAP)]

    def addresses(self, window: Window) -> np.ndarray:
        """Return the pixels of which a layer without padding makes the next strip."""
        (high, wide), (made_high, made_wide) = window.given, window.made
        down, along = max(1, high // made_high), max(1, wide // made_wide)
        starts = along * self._starts(made_wide)
        lengths = np.diff(starts)
        lengths[-1] += window.kernel[1] - along
        run = np.repeat(np.arange(len(lengths)), lengths)
        x = (np.arange(len(run)) - starts[run]) * min(wide, made_wide) // made_wide - window.padding[1]
        y = np.arange(down * (made_high - 1) + window.kernel[0]) * min(high, made_high) // made_high - window.padding[0]
        column, within = np.divmod(self._firsts[run] * wide + x, wide)
        pitch = self._shape[1] * wide if window.whole else self._starts(wide)[-1]
        found = np.empty((len(y), len(run)), np.int32)
        for below in np.unique(y // high):
            row = self._rows[run] + below
            if window.whole:
                there = (row >= 0) & (row < self._shape[0]) & (column >= 0) & (column < self._shape[1])
                first, place = row * high * pitch + column * wide, OUTSIDE
            else:
                place = self._place[row + 1, column + 1]
                there, first = place >= 0, place * wide + GAP * self._run[row + 1, column + 1]
            first, step = (np.where(there, *both).astype(np.int32) for both in ((first + within, place), (pitch, 0)))
            for index in np.flatnonzero(y // high == below):
                np.add(first, int(y[index] % high) * step, out=found[index])
        return found

    def runs(self) -> Iterator[tuple[int, int, int]]:
        """Yield each run's row, first column and number of cells, in the strip's order."""
        return zip(self._rows.tolist(), self._firsts.tolist(), self._counts.tolist(), strict=True)
