"""What a photo says at each vertex of a line, before any calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from cracktrace.crackmap import HIDDEN, TEXT


@dataclass
class Samples:
    """Darkness is in pixels of width, and motion in face units. Errors are standard errors, and NaN is unknown."""

    width_px: np.ndarray  # 0 where the line is no darker than the wall
    noise_px: np.ndarray
    scale: np.ndarray  # face units per pixel, across the line
    most_px: np.ndarray  # under coloured ink: the darkness in the light that the ink passes
    inked_px: np.ndarray  # under ink: the absorbance of ink and crack together
    opening: np.ndarray  # since the photo before loading
    opening_error: np.ndarray
    slip: np.ndarray
    slip_error: np.ndarray
    obstacle: np.ndarray  # why `width_px` is unknown, where it is

    @classmethod
    def unknown(cls, count: int, obstacle: str = HIDDEN) -> "Samples":
        return cls(*[*np.full((len(fields(cls)) - 1, count), np.nan), np.full(count, obstacle, TEXT)])

    @classmethod
    def of_darkness(cls, width_px: np.ndarray, noise_px: np.ndarray, scale: np.ndarray) -> "Samples":
        samples = cls.unknown(len(width_px))
        samples.width_px, samples.noise_px, samples.scale = width_px, noise_px, scale
        return samples

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in (cls.unknown(0), *parts)), strict=True)))

    def without_darkness_under(self, narrowest_px: float) -> "Samples":
        """Return the samples with only a bound where a pattern, such as speckle paint, could fake the darkness."""
        faked = self.width_px < narrowest_px
        return replace(self, width_px=self.width_px * ~faked, noise_px=np.where(faked, narrowest_px / 2, self.noise_px))

    def __getitem__(self, index: slice | np.ndarray) -> "Samples":
        return Samples(*(values[index] for values in vars(self).values()))

    def __setitem__(self, index: slice | np.ndarray, other: "Samples") -> None:
        for own, given in zip(vars(self).values(), vars(other).values(), strict=True):
            own[index] = given
