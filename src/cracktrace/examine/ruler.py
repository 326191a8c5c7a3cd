"""Measure lines of the face in a photo."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
import shapely
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.crackmap import DIRECTIONS, DRAWN, UNDER_INK, UNSUPPORTED
from cracktrace.detect.pens import absorbed_along, is_coloured
from cracktrace.examine.pictures import draw_lines
from cracktrace.examine.records import Legs, Obstructions, PlacedPhoto
from cracktrace.measure.samples import Samples
from cracktrace.measure.width import OPEN, SEARCH_PX, SUPPORT_WIDTHS, Widths, absorbance_along, widths_along
from cracktrace.motion.jumps import Jumps, Seam, measure_jumps
from cracktrace.motion.pair import PhotoPair
from cracktrace.motion.strips import DEPTH_PX
from cracktrace.photo.kept import kept_grey, kept_rgb
from cracktrace.photo.sampling import across, to_grey
from cracktrace.trace.snap import snap
from cracktrace.trace.tracks import DRAWING, PEN, PHOTO
from cracktrace.work.threads import in_threads

SHORTEST_GAUGE_PX, LONGEST_GAUGE_PX = 21, 301
FAINT_DOUBT = 1.4  # a line that is no darker than the wall may be as wide as the faintest that shows
AREA_SLACK_PX = 4  # an outline is only so exact
MARK_PX = 3.0  # a crack this close to an old mark is measured together with it
LONGEST_SEARCH_PX = 12  # how far from its line a crack from another photo is looked for
CLEAR_WIN_SIGMAS = 5  # snapping finds something dark even in noise, so it must win by this much
PEN_STRAY_MM = 2.0  # how far from a pen line its crack usually is
END_DOUBT, END_PX = 0.18, 50  # near a crack's end, the surface beside it has moved by less than its width
INK_REACH_PX = (5, 24)  # the least and the most that is summed on either side of an inked line
CROWDED = 1.4  # where ink is this many times as broad as it mostly is along a line, another stroke is there too
LIT_SHARE = 0.5  # a gap whose darkness gives under this share of its width is lit inside, and is read by its edges
EDGE_DOUBT = 0.12  # the standard error of that reading, as a share
ALONG_GAP, ALONG_GAP_VERTICES = 0.8, 6  # a line runs along a gap from this cosine on, with headings smoothed by this
INK, OTHER = 1, 2  # what hides a pixel


class Ruler:
    """`rgb` lets it bound the width of a crack under coloured ink."""

    def __init__(
        self,
        grey: np.ndarray,
        placed: PlacedPhoto,
        gauge_mm: float,
        obstructions: Obstructions | None = None,
        rgb: np.ndarray | None = None,
    ) -> None:
        self.grey, self.rgb, self.placed, self.pixel = grey, rgb, placed, placed.pixel
        self.obstructions = obstructions or Obstructions()
        self.gauge_px = float(np.clip(gauge_mm * placed.px_per_mm, SHORTEST_GAUGE_PX, LONGEST_GAUGE_PX))
        self._region = placed.region.buffer(2 * self.pixel)

    @cached_property
    def hidden(self) -> np.ndarray:
        """Non-zero where the photo shows something other than wall and cracks."""
        placed, hidden, to_photo = self.placed, np.zeros(self.grey.shape, np.uint8), self.placed.mapping.to_photo
        thickness_px = placed.grid_line_px + 1 + 2 * min(2.0, (placed.mapping.error or 0) / self.pixel)
        draw_lines(hidden, [to_photo(line) for line in placed.grid_lines], OTHER, thickness_px)
        draw_lines(hidden, [to_photo(line) for line, _ in self.obstructions.marks], 0, thickness_px + 4)
        for line, ink_px in self.obstructions.strokes:
            draw_lines(hidden, [to_photo(line)], INK, ink_px + 1)
        for area in self.obstructions.areas:
            ring = to_photo(np.array(area.buffer(AREA_SLACK_PX * self.pixel).exterior.coords))
            cv2.fillPoly(hidden, [ring.round().astype(np.int32)], OTHER)
        return hidden

    def widths(self, line: np.ndarray, search_px: float = SEARCH_PX, masked: bool = True) -> Widths:
        hidden = self.hidden if masked else None
        return widths_along(self.grey, self.placed.mapping.to_photo(line), self.gauge_px, hidden, search_px)

    def samples(self, line: np.ndarray, is_ink: np.ndarray | bool = False) -> Samples:
        """Return the darkness along a line. Where it `is_ink`, it is a pen's, and the crack itself has never shown."""
        samples, is_ink = Samples.unknown(len(line)), np.broadcast_to(is_ink, len(line))
        # A copy of the region, since shapely prepares it in place and this runs in threads.
        for start, stop in polyline.spans(shapely.intersects_xy(copy(self._region), *line.T)):
            if stop - start > 1:
                samples[start:stop] = self._shown_samples(line[start:stop], is_ink[start:stop])
        return samples

    def _shown_samples(self, line: np.ndarray, is_ink: np.ndarray) -> Samples:
        line_px = self.placed.mapping.to_photo(line)
        samples = Samples.unknown(len(line))
        samples.scale = self.placed.mapping.scale_across(line_px)
        if not is_ink.all():
            found = self._best_widths(line)
            width_px, faint = np.where(is_ink, np.nan, found.width_px), found.significance < OPEN
            for mark, before in self.obstructions.marks:
                distance, index = KDTree(mark).query(line)
                width_px = np.maximum(width_px - (distance < MARK_PX * self.pixel) * before[index] / samples.scale, 0)
            samples.width_px, samples.noise_px = width_px * ~faint, found.noise_px * np.where(faint, FAINT_DOUBT, 1)
            between_px = self._between_edges(line)
            lit = ~is_ink & (np.nan_to_num(samples.width_px) < LIT_SHARE * between_px)
            lit = maximum_filter1d(lit, 5) & ~is_ink & np.isfinite(between_px)  # where the light begins, both mix
            along_px = polyline.stations(line_px)
            for start, stop in polyline.spans(lit):  # like any width, it must hold for several times its own size
                lit[start:stop] = along_px[stop - 1] - along_px[start] > SUPPORT_WIDTHS * between_px[start:stop].max()
            samples.width_px[lit], samples.noise_px[lit] = between_px[lit], EDGE_DOUBT * between_px[lit]
            samples.obstacle[found.unsupported & ~lit] = UNSUPPORTED
        near = is_ink | maximum_filter1d(self._ink_across(line_px, INK_REACH_PX[0]) > 0, 5)
        inked = near & np.isnan(samples.width_px)
        samples.obstacle[inked] = UNDER_INK
        if self.rgb is not None and inked.sum() > SHORTEST_GAUGE_PX / 2:
            samples.most_px[inked] = self._through_ink(self.rgb, line_px, inked)[inked]
        if near.any():
            reach_px = int(np.clip(2 * PEN_STRAY_MM * self.placed.px_per_mm, *INK_REACH_PX))
            breadth = self._ink_across(line_px, reach_px + 1)
            crowded = uniform_filter1d(
                1.0 * (breadth > CROWDED * np.percentile(breadth[near], 30) + 1), int(self.gauge_px / 2)
            )
            absorbance = absorbance_along(self.grey, line_px, self.gauge_px, reach_px)
            samples.inked_px[near] = np.where(crowded > 1 / 3, np.nan, absorbance)[near]
        return samples

    def _between_edges(self, line: np.ndarray) -> np.ndarray:
        """Return the width in pixels of the gap along which each vertex runs, or NaN."""
        widths_px = np.full(len(line), np.nan)
        for middle, own_px in self.obstructions.gaps:
            (distance, index), headings = KDTree(middle).query(line), polyline.tangents(middle, ALONG_GAP_VERTICES)
            along = np.abs((polyline.tangents(line, ALONG_GAP_VERTICES) * headings[index]).sum(axis=1)) > ALONG_GAP
            inside = along & (distance < own_px[index] / 2 * self.pixel) & (index > 0) & (index < len(middle) - 1)
            widths_px[inside] = own_px[index[inside]]
        return widths_px

    def _ink_across(self, line_px: np.ndarray, reach_px: int) -> np.ndarray:
        """Return at each vertex how many pixels across the line are ink."""
        where = across(line_px, np.arange(-reach_px, reach_px + 1.0))
        columns, rows = np.clip(where.round().astype(int), 0, np.array(self.grey.shape[::-1]) - 1).T
        return (self.hidden[rows, columns] == INK).sum(axis=0)

    def _through_ink(self, rgb: np.ndarray, line_px: np.ndarray, inked: np.ndarray) -> np.ndarray:
        """Return the darkness in the light that coloured ink passes best. A crack under the ink has at most that."""
        absorbed = absorbed_along(rgb, line_px)
        channel = int(np.median(absorbed[inked], axis=0).argmin())
        if not is_coloured(np.median(absorbed[inked], axis=0)):
            return np.full(len(line_px), np.nan)
        found = widths_along(rgb[..., channel], line_px, self.gauge_px, None, PEN_STRAY_MM * self.placed.px_per_mm)
        return found.width_px + 2 * found.noise_px

    def _best_widths(self, line: np.ndarray) -> Widths:
        """A line from another photo lies a little off where the blocks between cracks have moved: find it again."""
        found, slack_px = self.widths(line), 3 * (self.placed.mapping.error or 0) / self.pixel
        if slack_px < SEARCH_PX:
            return found
        line_px, along = self.placed.mapping.to_photo(line), polyline.stations(line)
        snapped = snap(self.grey, line_px, min(slack_px + SEARCH_PX, LONGEST_SEARCH_PX))
        moved = widths_along(self.grey, snapped, self.gauge_px, self.hidden).at(along / max(along[-1], 1e-9))
        better = moved.shows & (moved.width_px > found.width_px + CLEAR_WIN_SIGMAS * moved.noise_px)
        return Widths(
            *(np.where(better, a, b) for a, b in zip(vars(moved).values(), vars(found).values(), strict=True))
        )


def _jumps(pair: PhotoPair, tracks: Sequence[np.ndarray], strays_px: list[np.ndarray]) -> list[Jumps]:
    shapes = [shapely.LineString(track["xy"]) for track in tracks]
    tree = shapely.STRtree(shapes)

    def seam(number: int) -> Seam:
        near = tree.query(shapes[number].envelope.buffer(DEPTH_PX * pair.pixel))
        others = np.vstack([np.empty((0, 2)), *(tracks[i]["xy"] for i in near if i != number)])
        return Seam(tracks[number]["xy"], others, strays_px[number])

    def with_doubtful_ends(track: np.ndarray, jumps: Jumps) -> Jumps:
        along = polyline.stations(track["xy"]) / pair.pixel
        share = END_DOUBT * np.exp(-((np.minimum(along, along[-1] - along) / END_PX) ** 2))
        return replace(jumps, opening_error=np.hypot(jumps.opening_error, share * jumps.opening))

    return list(map(with_doubtful_ends, tracks, measure_jumps(pair, [seam(number) for number in range(len(tracks))])))


def measure_tracks(
    photo: Path,
    placed: PlacedPhoto,
    obstructions: Obstructions,
    gauge_mm: float,
    tracks: list[np.ndarray],
    motions: Legs,
) -> list[Samples]:
    """Return the darkness, opening and slip of known cracks. `motions` lead back from this photo to before loading."""
    if not tracks:
        return []
    rgb = kept_rgb(photo)
    ruler = Ruler(to_grey(rgb), placed, gauge_mm, obstructions, rgb)
    samples = in_threads(lambda track: ruler.samples(track["xy"], track["source"] == PEN), tracks)
    now, mapping, total = ruler.grey, placed.mapping, list[Jumps]()
    # Ink, and the dark flanks of a crack that both photos show, are no texture to follow.
    strays_px = [
        ((track["source"] != PHOTO) | (own.obstacle == UNDER_INK) | (track["direction"] == DIRECTIONS.index("initial")))
        * PEN_STRAY_MM
        * placed.px_per_mm
        for track, own in zip(tracks, samples, strict=True)
    ]
    for since, motion in motions:
        before, earlier = kept_grey(since.photo), since.placed
        pair = PhotoPair(
            before, earlier.mapping, now, mapping, max(placed.pixel, earlier.pixel), motion.shifts.unpacked()
        )
        jumps = _jumps(pair, tracks, strays_px)
        total, now, mapping = (
            [a + b for a, b in zip(total, jumps, strict=True)] if total else jumps,
            before,
            earlier.mapping,
        )
    for number, (track, measured) in enumerate(zip(tracks, samples, strict=True)):
        shown = np.isfinite(measured.scale)
        for name, values in vars(total[number]).items() if total else ():
            getattr(measured, name)[shown] = values[shown]
        drawn = track["source"] == DRAWING
        measured.width_px[drawn], measured.obstacle[drawn] = np.nan, DRAWN
    return samples
