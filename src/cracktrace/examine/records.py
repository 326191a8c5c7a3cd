"""The records that pass between the work on one photo and the work on many."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace.crackmap import Damage, Grid, LeftOut
from cracktrace.detect.network import model_record
from cracktrace.detect.pens import PenColours
from cracktrace.measure.samples import Samples
from cracktrace.motion.pair import PackedShifts
from cracktrace.notes import Note
from cracktrace.photo.quality import Quality
from cracktrace.rectify.mapping import Mapping
from cracktrace.rectify.warp import Canvas
from cracktrace.settings import Settings
from cracktrace.trace.tracks import Reach
from cracktrace.work.cache import Blob

# Without a scale, settings in millimetres are taken at the laboratory's usual resolution.
ASSUMED_MM_PER_PX = 0.5
ASKED_CHALK_PX, UNASKED_CHALK_PX = 80.0, 400.0  # where marks were asked for, and in any single photo
SAME_CRACK_PX, SAME_CRACK_MM = 3.5, 1.2  # two sightings of one crack lie within the larger of these
APART = 1.5  # what is this many times further off is surely something else: a pen line, or a new stretch


def per_mm(units: str) -> float:
    """Return the face units in a millimetre."""
    return 1.0 if units == "mm" else 1 / ASSUMED_MM_PER_PX


@dataclass(frozen=True)
class DetectionSettings:
    """Those settings that finding depends on. Changing any other does not have the photos analysed again."""

    sensitivity: float
    model: Path | None
    model_record: dict[str, str]
    pens: PenColours
    trace_pens: bool
    cracks_marked: bool
    motion: bool
    width_gauge_mm: float
    ignore: tuple[shapely.Geometry, ...] = ()
    boundaries: tuple[np.ndarray, ...] = ()
    chalk_px: float = math.inf  # the length from which a light line is taken for chalk or lime on a crack
    black_ink: bool = True
    with_widths: bool = True  # a loading test measures later, along the cracks of all steps so far

    @classmethod
    def of(cls, settings: Settings) -> "DetectionSettings":
        return cls(
            settings.sensitivity,
            settings.model,
            model_record(settings.model),
            settings.pens.rgb(),
            settings.trace_pens,
            settings.cracks_marked,
            settings.motion,
            settings.width_gauge_mm,
            black_ink=settings.black_ink,
        )


@dataclass(frozen=True)
class Placement:
    """What the user has said about where a photo lies. The first that is given of grid, corners and scale is used."""

    scale: float | None = None
    corners_px: np.ndarray | None = None
    size: tuple[float, float] | None = None
    grid: Grid | None = None
    hint: tuple[np.ndarray, np.ndarray] | None = None  # four crossings on the face, and in the photo
    cell: str | None = None  # the photo is a close-up or tracing sheet of this cell
    turn: int = 0  # which way round the sheet is laid on it: see `rectify.sheet.turns_of`


@dataclass(frozen=True)
class PlacedPhoto:
    """Where a photo lies on the face."""

    mapping: Mapping
    outline: shapely.Polygon  # of the face, or of the cell that a close-up shows
    region: shapely.Geometry  # the part of the outline that is examined
    grid_lines: tuple[np.ndarray, ...] = ()
    grid_line_px: float = 0.0
    crossings_px: np.ndarray | None = None  # those of the grid that were found
    notes: tuple[Note, ...] = ()
    pixel: float = 0.0  # face units per pixel; worked out if not given

    def __post_init__(self) -> None:
        if not self.pixel:
            object.__setattr__(self, "pixel", self.mapping.scale_over(self.region))

    @property
    def px_per_mm(self) -> float:
        return per_mm(self.mapping.units) / self.pixel

    def in_photo(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Return a shape on the face in the photo's pixels."""
        return shapely.transform(shape.segmentize(50 * self.pixel), self.mapping.to_photo)

    def reach(self, pen_offset_mm: float) -> Reach:
        mm = per_mm(self.mapping.units)
        same = max(SAME_CRACK_PX * self.pixel, SAME_CRACK_MM * mm, 2 * (self.mapping.error or 0))
        return Reach(same, max(pen_offset_mm * mm, APART * same), APART * same)


@dataclass(frozen=True)
class Obstructions:
    """What must not be measured as a crack, or not by its darkness alone. All lines lie on the face."""

    strokes: tuple[tuple[np.ndarray, float], ...] = ()  # ink and wires, each with its thickness in pixels
    areas: tuple[shapely.Polygon, ...] = ()  # spalls and fittings
    marks: tuple[tuple[np.ndarray, np.ndarray], ...] = ()  # boundaries, with their widths before loading
    gaps: tuple[tuple[np.ndarray, np.ndarray], ...] = ()  # wide cracks, with the pixels between their edges


@dataclass(frozen=True)
class ReferencePhoto:
    """An earlier photo of the same face."""

    photo: Path
    placed: PlacedPhoto
    obstructions: Obstructions = Obstructions()
    lines: tuple[np.ndarray, ...] = ()  # what was believed in it, on the face


@dataclass(frozen=True)
class Picture:
    """A rectified photo."""

    canvas: Canvas
    jpeg: Blob
    shown: shapely.Geometry


@dataclass(frozen=True)
class Motion:
    """How the surface has moved since an earlier photo."""

    shifts: PackedShifts
    matched: float  # the share of the face over which the two photos match
    strain: Picture
    camera_turn: np.ndarray | None  # the homography of pixels that undoes the camera's own movement, if that is known


# The way back from a photo to before loading: each earlier photo, with the motion from it to the one after.
Legs = list[tuple[ReferencePhoto, Motion]]


@dataclass(frozen=True)
class Findings:
    """What one photo shows."""

    placed: PlacedPhoto
    lines: list[np.ndarray]  # tracks of cracks and pen lines
    samples: list[Samples]  # one for each line, if widths were asked for
    damage: list[Damage]
    left_out: list[LeftOut]
    obstructions: Obstructions
    picture: Picture
    quality: Quality | None = None  # a drawing has none
    fit_picture: Blob | None = None
    unchanged: shapely.Geometry | None = None  # where the surface is as it was before loading
    motion: Motion | None = None
    notes: tuple[Note, ...] = ()
    gone: tuple[LeftOut, ...] = ()  # lines of the earlier photo that were no cracks, since they are no longer there
    not_wall: tuple[shapely.Polygon, ...] = ()
    window: tuple[int, int, int, int] | None = None  # the part of an orthophoto that was read
    pens: dict[str, Any] | None = None  # a `PensInPhoto`, as a map stores it
