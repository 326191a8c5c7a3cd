"""The records that pass between the work on one photo and the work on many."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from cracktrace.crackmap import Damage, Grid
from cracktrace.detect.network import model_record
from cracktrace.detect.pens import PenColours
from cracktrace.measure.calibration import Samples
from cracktrace.photo.quality import Quality
from cracktrace.rectify.mapping import Mapping
from cracktrace.rectify.warp import Canvas
from cracktrace.settings import Settings
from cracktrace.trace.tracks import Reach
from cracktrace.work.cache import Blob

# Without a scale, settings in millimetres are taken at the laboratory's usual resolution.
ASSUMED_MM_PER_PX = 0.5


def per_mm(units: str) -> float:
    """Face units in a millimetre."""
    return 1.0 if units == "mm" else 1 / ASSUMED_MM_PER_PX


@dataclass(frozen=True)
class Search:
    """Those settings that finding depends on. Changing any other does not have the photos analysed again."""

    sensitivity: float
    model: Path | None
    model_record: dict[str, str]
    pens: PenColours  # empty if pen lines are not wanted
    width_gauge_mm: float
    ignore: tuple[shapely.Geometry, ...] = ()
    boundaries: tuple[np.ndarray, ...] = ()
    before_loading: bool = False
    with_widths: bool = True  # a loading test measures later, along the cracks of all steps so far

    @classmethod
    def of(cls, settings: Settings) -> "Search":
        pens = settings.pens.rgb() if settings.trace_pens else {}
        return cls(settings.sensitivity, settings.model, model_record(settings.model), pens, settings.width_gauge_mm)


@dataclass
class Site:
    """Where a photo lies on the face, and what in it must not be measured as a crack."""

    mapping: Mapping
    outline: shapely.Polygon  # of the face, or of the cell that a close-up shows
    region: shapely.Geometry  # the part of the outline that was examined
    grid_lines: list[np.ndarray] = field(default_factory=list)
    grid_line_px: float = 0.0
    ink: list[tuple[np.ndarray, float]] = field(default_factory=list)  # lines on the face, with their thickness in px
    spalls: list[shapely.Polygon] = field(default_factory=list)
    marks: list[tuple[np.ndarray, np.ndarray]] = field(
        default_factory=list
    )  # boundaries and their widths before loading

    def __post_init__(self) -> None:
        self.pixel = self.mapping.scale_over(self.region)  # face units per pixel

    def reach(self, pen_offset_mm: float) -> Reach:
        pixel, mm = self.pixel, per_mm(self.mapping.units)
        same = max(3.5 * pixel, 1.2 * mm, 2 * (self.mapping.error or 0))
        return Reach(same, max(pen_offset_mm * mm, 1.5 * same), 1.5 * same)


@dataclass
class Picture:
    """A rectified photo."""

    canvas: Canvas
    jpeg: Blob
    shown: shapely.Geometry


@dataclass
class Findings:
    site: Site
    lines: list[np.ndarray]  # tracks
    samples: list[Samples]  # one for each line, if widths were asked for
    damage: list[Damage]
    picture: Picture
    quality: Quality | None = None  # a drawing has none
    fit_picture: Blob | None = None
    unchanged: shapely.Geometry | None = None  # where the surface is as it was before loading
    window: tuple[int, int, int, int] | None = None  # the part of an orthophoto that was read


@dataclass(frozen=True)
class Placement:
    """What the user has said about where a photo lies. The first that is given of grid, corners and scale is used."""

    scale: float | None = None
    corners_px: np.ndarray | None = None
    size: tuple[float, float] | None = None
    grid: Grid | None = None
    hint: tuple[np.ndarray, np.ndarray] | None = None  # four crossings on the face, and in the photo
    cell: str | None = None  # the photo is a close-up or tracing sheet of this cell


@dataclass(frozen=True)
class Known:
    """Another photo of the same face, already placed."""

    photo: Path
    site: Site
