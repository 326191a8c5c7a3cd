"""Measure lines of the face in a photo."""

from copy import copy
from pathlib import Path

import cv2
import numpy as np
import shapely
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.measure.calibration import Samples
from cracktrace.measure.width import OPEN, Widths, widths_along
from cracktrace.photo.read import read_grey
from cracktrace.trace.snap import snap
from cracktrace.view.findings import Site, per_mm
from cracktrace.work.threads import in_threads

SHORTEST_GAUGE_PX, LONGEST_GAUGE_PX = 21, 301
SHUT_DOUBT = 1.4  # a crack that seems shut may be as wide as the faintest that shows, in standard errors over 1.96
SPALL_SLACK_PX = 4  # an outline is only so exact
MARK_PX = 3.0  # a crack this close to an old mark is measured together with it


def draw_lines(mask: np.ndarray, lines_px: list[np.ndarray], value: int | tuple[int, ...], thickness_px: float) -> None:
    fixed = [np.round(np.clip(line, -1e6, 1e6) * 8).astype(np.int32) for line in lines_px]
    cv2.polylines(mask, fixed, False, value, max(1, round(thickness_px)), cv2.LINE_8, 3)


class Ruler:
    def __init__(self, grey: np.ndarray, site: Site, gauge_mm: float) -> None:
        self.grey, self.site, self.pixel = grey, site, site.pixel
        self.gauge_px = float(
            np.clip(gauge_mm * per_mm(site.mapping.units) / self.pixel, SHORTEST_GAUGE_PX, LONGEST_GAUGE_PX)
        )
        self._region = site.region.buffer(2 * self.pixel)
        self.hidden = np.zeros(grey.shape, np.uint8)
        to_photo, slack_px = site.mapping.to_photo, 2 * min(2.0, (site.mapping.error or 0) / self.pixel)
        thickness_px = site.grid_line_px + 1 + slack_px
        draw_lines(self.hidden, [to_photo(line) for line in site.grid_lines], 1, thickness_px)
        draw_lines(self.hidden, [to_photo(line) for line, _ in site.marks], 0, thickness_px + 4)
        for line, ink_px in site.ink:
            draw_lines(self.hidden, [to_photo(line)], 1, ink_px + 1)
        for spall in site.spalls:
            cv2.fillPoly(
                self.hidden,
                [
                    to_photo(np.array(spall.buffer(SPALL_SLACK_PX * self.pixel).exterior.coords))
                    .round()
                    .astype(np.int32)
                ],
                1,
            )

    def widths(self, line: np.ndarray, search_px: float = 1.5, masked: bool = True) -> Widths:
        hidden = self.hidden if masked else None
        return widths_along(self.grey, self.site.mapping.to_photo(line), self.gauge_px, hidden, search_px)

    def samples(self, line: np.ndarray, known: bool = False) -> Samples:
        """A `known` crack, one seen in another photo, has shut where it is no darker than the wall."""
        samples = Samples.unknown(len(line))
        # A copy of the region, since shapely prepares it in place and this runs in threads.
        for start, stop in polyline.spans(shapely.intersects_xy(copy(self._region), *line.T)):
            if stop - start < 2:
                continue
            part, cut = line[start:stop], slice(start, stop)
            found = self._best_widths(part)
            scale = self.site.mapping.scale_across(self.site.mapping.to_photo(part))
            width_px = found.width_px
            for mark, before in self.site.marks:
                distance, index = KDTree(mark).query(part)
                width_px = np.maximum(width_px - np.where(distance < MARK_PX * self.pixel, before[index] / scale, 0), 0)
            noise_px = found.noise_px
            if known:
                shut = (found.significance < OPEN) & np.isfinite(width_px)
                width_px, noise_px = np.where(shut, 0, width_px), np.where(shut, SHUT_DOUBT * noise_px, noise_px)
            samples[cut] = Samples(width_px, noise_px, scale)
        return samples

    def _best_widths(self, line: np.ndarray) -> Widths:
        """A line from another photo lies a little off where the blocks between cracks have moved: find it again."""
        found = self.widths(line)
        slack_px = 3 * (self.site.mapping.error or 0) / self.pixel
        if slack_px < 1.5:
            return found
        line_px, along = self.site.mapping.to_photo(line), polyline.stations(line)
        moved = widths_along(self.grey, snap(self.grey, line_px, min(slack_px + 1.5, 12)), self.gauge_px, self.hidden)
        moved = moved.at(along / max(along[-1], 1e-9))
        # Snapping finds something dark even in noise, so it must win clearly.
        better = moved.shows & (moved.width_px > np.nan_to_num(found.width_px) + 5 * moved.noise_px)
        return Widths(
            *(np.where(better, a, b) for a, b in zip(vars(moved).values(), vars(found).values(), strict=True))
        )


def measure_lines(photo: Path, site: Site, gauge_mm: float, lines: list[np.ndarray]) -> list[Samples]:
    """Measure known cracks in a photo."""
    if not lines:
        return []
    ruler = Ruler(read_grey(photo), site, gauge_mm)
    return in_threads(lambda line: ruler.samples(line, known=True), lines)
