"""Measure the width along lines that the caller gives."""

import numpy as np
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.examine.given import examine_given
from cracktrace.examine.inks import PensInPhoto
from cracktrace.examine.place import Photo
from cracktrace.examine.refine import BLUR_PX, SPACING_PX
from cracktrace.examine.ruler import Ruler
from cracktrace.examine.stages import examine_placed
from cracktrace.jobs.photos import single_photo_settings
from cracktrace.measure.samples import Samples
from cracktrace.measure.width import typical_troughs
from cracktrace.settings import Settings
from cracktrace.trace.snap import snap
from cracktrace.trace.tracks import PHOTO, Neighbours


class GivenLines:
    """It examines the whole photo first, so that ink, wires and spalls are not measured as cracks."""

    def __init__(self, photo: Photo, settings: Settings) -> None:
        self.photo, self.settings = photo, settings
        self.findings = found = examine_placed(photo, single_photo_settings(settings))
        self.pens = PensInPhoto.from_json(found.pens) if found.pens else PensInPhoto.announced(settings)
        self._unmasked = Ruler(photo.grey, photo.placed, settings.width_gauge_mm)
        cracks = [line["xy"] for line in found.lines if line["source"][0] == PHOTO]
        self._cracks_px = Neighbours([polyline.resample(photo.placed.mapping.to_photo(line), 1.0) for line in cracks])

    def _darkest_path(self, line_px: np.ndarray, reach_px: float) -> np.ndarray:
        """Return a line on the darkest path beside it, but only where that clearly shows: bare concrete has one too."""
        ((span_px, _),) = typical_troughs(self.photo.grey, [line_px])
        path = snap(self.photo.grey, line_px, reach_px, max(1.0, span_px - BLUR_PX))
        shows = self._unmasked.widths(self.photo.placed.mapping.to_face(path)).shows
        nearest = KDTree(path).query(line_px)[1]
        return np.where(shows[nearest, None], path[nearest], line_px)

    def _onto_crack(self, line_px: np.ndarray, reach_px: float) -> np.ndarray:
        """Return a line moved onto the crack that was detected beside it, and elsewhere onto the darkest path.

        The detected crack goes first, since a pen line beside it is darker.
        """
        path = self._darkest_path(line_px, reach_px)
        index = self._cracks_px.along(line_px, reach_px)
        path[index >= 0] = self._cracks_px.points[index[index >= 0]]
        return polyline.smooth(path, 1.5)

    def measure(self, line_px: np.ndarray, reach_px: float) -> tuple[np.ndarray, Samples]:
        """Return a line on the face, moved onto the crack within `reach_px` of it, and the samples along it."""
        line_px, settings = polyline.resample(line_px, 1.0), self.settings
        line_px = self._onto_crack(line_px, reach_px) if reach_px else line_px
        line = self.photo.placed.mapping.to_face(polyline.resample(line_px, SPACING_PX))
        obstructions = self.findings.obstructions
        return line, examine_given(
            self.photo, obstructions, self.pens, settings.model, settings.width_gauge_mm, line
        ).samples
