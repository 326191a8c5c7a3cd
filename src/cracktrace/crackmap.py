"""The shared nouns.

Coordinates lie on the undeformed face, x to the right and y up. They are millimetres, or pixels in a map whose
`units` say so. A line is an array of shape (n, 2); values along it have shape (n,), with NaN for unknown.
"""

from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely import Polygon

from cracktrace import polyline
from cracktrace.notes import Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("flexural", "shear", "boundary")
DAMAGE_KINDS = ("spall", "delamination", "exposed_bar")
DIRECTIONS = ("initial", "positive", "negative")
KATAKANA = "アイウエオカキクケコサシスセソタチツテトナニヌネノハヒフヘホマミムメモヤユヨラリルレロワヲン"


# Why a width is unknown.
UNDER_INK, TOO_FINE, HIDDEN, UNSUPPORTED, DRAWN = "under ink", "too fine", "hidden", "unsupported", "drawn"
UNDER_A_SPALL = "it lies under a spall"
TEXT = "U11"  # the dtype of words along a line; the empty word stands for none
ALONG_A_RUN = (
    "points", "widths", "uncertainties", "slips", "slip_uncertainties", "upper_bounds", "width_from", "why_unknown",
)  # fmt: skip


def _none() -> np.ndarray:
    return np.empty(0)


@dataclass(eq=False)
class Run:
    """A stretch of one crack that has one kind and appeared in one step. Its arrays have a value for each vertex.

    Attributes
    ----------
    points
        The vertices on the face, of shape (n, 2).
    widths, uncertainties
        Each vertex's width, and half of its 95% interval. NaN is unknown, and `why_unknown` has the reason.
    crack, kind
        The crack's number, and "flexural", "shear" or "boundary". docs/outputs.md has the other attributes.

    Examples
    --------
    >>> run = cracktrace.find_cracks("wall.png", scale=0.5).runs[0]
    >>> run.kind, round(float(np.nanmedian(run.widths)), 1)
    ('flexural', 0.4)
    """

    points: np.ndarray
    widths: np.ndarray  # 0 where the crack has shut
    uncertainties: np.ndarray  # half of each width's 95% interval
    crack: int
    kind: str
    confidence: float = 1.0
    source: str = "photo"  # or "pen", "drawing", "review"
    direction: str | None = None
    first_step: int | None = None  # counted from 0
    corrected: bool = False
    checked: bool = False  # a reviewer has looked at it and let it stand
    slips: np.ndarray = field(default_factory=_none)  # positive where the far side has moved to the right
    slip_uncertainties: np.ndarray = field(default_factory=_none)
    upper_bounds: np.ndarray = field(default_factory=_none)  # what an unknown width is known to be under
    width_from: np.ndarray = field(default_factory=_none)  # "darkness", "motion", "both" or "hand"
    why_unknown: np.ndarray = field(default_factory=_none)

    def __post_init__(self) -> None:
        for name in ("slips", "slip_uncertainties", "upper_bounds"):
            if not len(getattr(self, name)):
                setattr(self, name, np.full(len(self.points), np.nan))
        if not len(self.width_from):
            self.width_from = np.where(np.isfinite(self.widths), "darkness", "").astype(TEXT)
        if not len(self.why_unknown):
            self.why_unknown = np.full(len(self.points), "", TEXT)

    @property
    def length(self) -> float:
        return polyline.length(self.points)

    @property
    def max_width(self) -> float | None:
        return float(np.nanmax(self.widths)) if np.isfinite(self.widths).any() else None

    def part(self, start: int, stop: int) -> "Run":
        return replace(self, **{name: getattr(self, name)[start:stop] for name in ALONG_A_RUN})

    def pieces(self, labels: np.ndarray) -> list[tuple[int, "Run"]]:
        """Cut where the vertices' labels change, losing no length. Each piece comes with its first vertex's index."""
        rows = labels.reshape(len(labels), -1)[:-1]
        cuts = [0, *(np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1).tolist(), len(rows)]
        return [(start, self.part(start, stop + 1)) for start, stop in pairwise(cuts)]

    def keeping(self, mask: np.ndarray) -> list["Run"]:
        return [self.part(start, stop) for start, stop in polyline.spans(mask) if stop - start > 1]


@dataclass(eq=False)
class Damage:
    """A spalled or delaminated area, or an exposed bar. A spall includes the bars inside it."""

    polygon: Polygon
    kind: str = "spall"
    confidence: float = 1.0
    corrected: bool = False
    checked: bool = False

    @property
    def area(self) -> float:
        return float(self.polygon.area)


@dataclass(frozen=True, eq=False)
class LeftOut:
    """A line or an area that was found and is not on the map."""

    shape: shapely.Geometry
    verdict: str
    reason: str
    confidence: float  # in the verdict


@dataclass(frozen=True)
class Grid:
    """The cells drawn on a face: column widths from the left and row heights from the bottom."""

    columns: tuple[float, ...]
    rows: tuple[float, ...]
    column_labels: tuple[str, ...] = ()
    row_labels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.column_labels:
            object.__setattr__(self, "column_labels", tuple(str(i + 1) for i in range(len(self.columns))))
        if not self.row_labels:
            labels = (KATAKANA[i % len(KATAKANA)] * (1 + i // len(KATAKANA)) for i in range(len(self.rows)))
            object.__setattr__(self, "row_labels", tuple(labels))

    @property
    def xs(self) -> np.ndarray:
        return np.r_[0.0, np.cumsum(self.columns)]

    @property
    def ys(self) -> np.ndarray:
        return np.r_[0.0, np.cumsum(self.rows)]

    @property
    def outline(self) -> Polygon:
        return shapely.box(0, 0, self.xs[-1], self.ys[-1])

    def cells(self) -> dict[str, Polygon]:
        """By name, such as `ウ-3`: the row's label, then the column's."""
        return {
            f"{row}-{column}": shapely.box(left, bottom, right, top)
            for row, (bottom, top) in zip(self.row_labels, pairwise(self.ys), strict=True)
            for column, (left, right) in zip(self.column_labels, pairwise(self.xs), strict=True)
        }

    def lines(self) -> list[np.ndarray]:
        xs, ys = self.xs, self.ys
        return [np.array([[x, 0], [x, ys[-1]]]) for x in xs] + [np.array([[0, y], [xs[-1], y]]) for y in ys]


@dataclass(frozen=True)
class Step:
    """One pause of a loading test."""

    index: int  # counted from 0
    drift: str  # in one spelling, such as "-1/400"
    drift_rad: float
    cycle: int
    phase: str  # "initial", "peak" or "unloaded"
    direction: str | None  # of the loading; an unloaded step has that of the peak before it


def _library(module: str) -> ModuleType:
    """Load the code behind `to_table`, `plot` and `to_dxf`. It is a higher layer, so only users may call those."""
    return import_module(f"cracktrace.library.{module}")


@dataclass(eq=False, repr=False)
class CrackMap:
    """What one photo, one step or one survey shows of a face. In Jupyter it draws itself.

    Attributes
    ----------
    name, photo, face, step
        What it is a map of. Only a loading test's maps have a `step`.
    units
        "mm", or "px" if there was no scale. Coordinates have x to the right and y up.
    outline
        The face, as a shapely polygon.
    runs
        The cracks, as a `Run` for each stretch of one kind.
    damage
        A `Damage` for each spall, delamination and exposed bar.
    warnings
        What to know before trusting the numbers. `str` gives each one's text.

    Examples
    --------
    >>> found = cracktrace.find_cracks("wall.png", scale=0.5)
    >>> len(found.cracks()), round(found.length, -1), round(found.max_width, 1)
    (2, 300.0, 0.4)
    """

    name: str
    units: str  # "mm" or "px"
    outline: Polygon
    runs: list[Run] = field(default_factory=list)
    damage: list[Damage] = field(default_factory=list)
    grid: Grid | None = None
    photo: str = ""
    face: str = ""
    step: Step | None = None
    unseen: list[Polygon] = field(default_factory=list)  # parts of the outline that were ignored or not photographed
    warnings: list[Note] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)  # how it was made: views, settings, model, calibration
    left_out: list[LeftOut] = field(default_factory=list)
    _picture: Any = None  # the rectified photo of a map that was made in memory, for `plot`; it is never stored

    def __repr__(self) -> str:
        widest = "unknown" if self.max_width is None else f"{self.max_width:.2f} {self.units}"
        return (
            f"<CrackMap {self.name!r}: cracks {len(self.cracks())}, length {self.length:.0f} {self.units}, "
            f"largest width {widest}, damaged areas {len(self.damage)}, warnings {len(self.warnings)}>"
        )

    def _repr_png_(self) -> bytes:
        return _library("plot").png_of(self)

    @property
    def length(self) -> float:
        return sum(run.length for run in self.runs)

    @property
    def max_width(self) -> float | None:
        return max((width for run in self.runs if (width := run.max_width) is not None), default=None)

    def shows(self, region: shapely.Geometry | None) -> bool:
        """Whether most of a region was photographed and examined. None stands for the map as a whole."""
        if region is None:
            return True
        seen = region & self.outline
        return bool(seen.area - sum((seen & part).area for part in self.unseen) > region.area / 2)

    def cracks(self) -> dict[int, list[Run]]:
        """The runs of each crack, by its id."""
        by_id: dict[int, list[Run]] = {}
        for run in sorted(self.runs, key=lambda run: run.crack):
            by_id.setdefault(run.crack, []).append(run)
        return by_id

    def to_table(self, name: str = "cracks") -> list[dict[str, Any]]:
        """Return one of the map's tables, ready for `pandas.DataFrame` or `csv.DictWriter`.

        Parameters
        ----------
        name
            "cracks", "spalls" or "totals", as in docs/outputs.md, or "points" for a row at each vertex of each crack.

        Returns
        -------
        list of dict
            Rows that all have the same keys. None stands for unknown. A column's name ends in its unit.

        Examples
        --------
        >>> rows = cracktrace.find_cracks("wall.png", scale=0.5).to_table()
        >>> [(row["crack"], row["kind"], round(row["max_width_mm"], 1)) for row in rows]
        [(1, 'flexural', 0.4), (2, 'shear', 0.2)]
        """
        return _library("tables").table_of(self, name)

    def plot(self, ax: "Axes | None" = None, *, photo: bool = True, labels: bool = True) -> "Axes":
        """Draw the map with matplotlib, in the face's coordinates.

        Parameters
        ----------
        ax
            The axes to draw on. By default, those of a new pyplot figure.
        photo
            Draw the photo underneath. Only the maps of `find_cracks` and `map_from_mask` hold theirs.
        labels
            Write each crack's number and largest width beside it.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = cracktrace.find_cracks("wall.png", scale=0.5).plot()
        >>> ax.figure.savefig("wall-map.pdf")
        >>> ax.get_xlabel()
        'x (mm)'
        """
        return _library("plot").plot_map(self, ax, photo, labels)

    def to_dxf(self, path: str | Path, **settings: Any) -> Path:
        """Write the map as a DXF drawing at 1:1, with the layers of docs/outputs.md and no photo.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.
        **settings
            Any of `dxf`, `lang`, `monochrome` and `pens`, in place of those that the map was made with.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> cracktrace.find_cracks("wall.png", scale=0.5).to_dxf("wall.dxf", dxf="r12").name
        'wall.dxf'
        """
        return _library("drawing").write_dxf(self, Path(path), settings)


def polygons_of(geometry: shapely.Geometry, smallest: float = 0.0) -> list[Polygon]:
    """The valid polygons that make up any geometry."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
    return [part for part in parts if isinstance(part, Polygon) and part.area > smallest]


def merged(damage: list[Damage]) -> list[Damage]:
    """Overlapping areas of one kind become one, and what has fallen off is no longer delaminated."""
    result, fallen = [], shapely.Polygon()
    for kind in DAMAGE_KINDS:
        areas = [area for area in damage if area.kind == kind]
        whole = shapely.union_all([shapely.Polygon(), *(area.polygon for area in areas)])
        whole = whole - fallen if kind == "delamination" else whole
        tree = shapely.STRtree([area.polygon for area in areas])
        for part in polygons_of(whole):
            own = [areas[index] for index in tree.query(part, "intersects")] or areas
            confidence, corrected = max(area.confidence for area in own), any(area.corrected for area in own)
            result.append(Damage(part, kind, confidence, corrected, all(area.checked for area in own)))
        fallen = whole if kind == "spall" else fallen
    return result


def spalled(damage: list[Damage]) -> shapely.Geometry:
    """Return all that has fallen off."""
    return shapely.union_all([shapely.Polygon(), *(area.polygon for area in damage if area.kind == "spall")])


def with_spalls_on_top(crack_map: CrackMap) -> CrackMap:
    """Return the map with the cracks under its spalls moved to `left_out`."""
    if (fallen := spalled(crack_map.damage)).is_empty:
        return crack_map
    shapely.prepare(fallen)
    shown, hidden = list[Run](), list[Run]()
    for run in crack_map.runs:
        under = shapely.contains_xy(fallen, *run.points.T)
        shown += run.keeping(~under) if under.any() else [run]
        hidden += run.keeping(under)
    gone = [LeftOut(shapely.LineString(run.points), "crack", UNDER_A_SPALL, run.confidence) for run in hidden]
    return replace(crack_map, runs=shown, left_out=crack_map.left_out + gone)
