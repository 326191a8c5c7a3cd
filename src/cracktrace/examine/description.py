"""What is known of one candidate line."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cracktrace.detect.pens import is_coloured, tint_of
from cracktrace.examine.trace import Candidate

PARTED_SIGMAS, LEAST_PARTING_PX = 4.0, 0.05  # an opening counts if it exceeds both
UNPARTED_SIGMAS, UNPARTED_SHARE = 2.5, 0.4  # no camera makes a crack look so much wider than it is


@dataclass(frozen=True, eq=False)
class Description:
    """Arrays have a value for each of the candidate's vertices. A single value holds for all of them."""

    candidate: Candidate
    points: np.ndarray  # on the face
    inside: np.ndarray  # the region that is examined
    on_grid: np.ndarray | bool = False
    crack: np.ndarray | float = 0.0  # this and the next five are probabilities
    pen: np.ndarray | float = 0.0
    writing: np.ndarray | float = 0.0
    wire: np.ndarray | float = 0.0
    ruled: np.ndarray | float = 0.0
    off_wall: np.ndarray | float = 0.0
    on_fitting: np.ndarray | bool = False
    straight: np.ndarray | bool = False
    ends_cut_off: int = 0  # by the photo's border
    wiggle_px: float = np.inf  # the typical distance from a smooth curve
    absorbed: np.ndarray = field(default_factory=lambda: np.zeros((1, 3)))  # shares of red, green and blue light
    twin: np.ndarray | float = 0.0  # 1 for the darker of a pen line and a crack side by side, and -1 for the lighter
    rim_of: np.ndarray | int = -1  # the index of the area along whose outline it runs
    darkness_px: np.ndarray | float = np.nan  # roughly the width of a black line that is as dark
    darkness_before_px: np.ndarray | float = np.nan  # the same in the earlier photo
    darkness_noise_px: np.ndarray | float = np.nan
    opening_px: np.ndarray | float = np.nan  # since the earlier photo
    opening_error_px: np.ndarray | float = np.nan

    @cached_property
    def coloured(self) -> np.ndarray:
        return is_coloured(self.absorbed)

    @cached_property
    def most_absorbed(self) -> np.ndarray:
        """The share of the light, in the colour of which it absorbs most."""
        return self.absorbed.max(axis=1)

    @cached_property
    def usual_tint(self) -> np.ndarray:
        return tint_of(np.median(self.absorbed, axis=0))


def has_parted(line: Description) -> np.ndarray:
    return np.asarray(line.opening_px > np.maximum(PARTED_SIGMAS * line.opening_error_px, LEAST_PARTING_PX))


def has_not_parted(line: Description, share: float = UNPARTED_SHARE) -> np.ndarray:
    """Return where a line's sides have surely parted by less than this share of its darkness."""
    opening_px = np.maximum(line.opening_px, -line.opening_error_px)  # sides that seem to overlap show only a poor fit
    return np.asarray(opening_px + UNPARTED_SIGMAS * line.opening_error_px < share * line.darkness_px)
