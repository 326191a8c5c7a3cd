"""Fit a drawn grid, and place an image on the face by that or by a scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.examine.place import Photo, place
from cracktrace.examine.records import DetectionSettings, PlacedPhoto, Placement
from cracktrace.inputs.schema import FaceSpec, GridSpec, validated
from cracktrace.library.images import ImageLike, read_image
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.grid import HINT_REMEDY
from cracktrace.rectify.mapping import rectangle_at
from cracktrace.settings import Settings


def as_points(given: ArrayLike, name: str) -> np.ndarray:
    """Return one point, or any array of them, as floats."""
    try:
        points = np.array(given, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[-1:] != (2,) or not np.isfinite(points).all():
        raise InputError(f"{name}: give each point as two finite numbers")
    return points


@dataclass(frozen=True, eq=False, repr=False)
class FittedGrid:
    """Where a drawn grid lies in one image. `fit_grid` makes it, and the other functions take it as `grid`.

    The face's origin is the grid's lower left corner, with x to the right and y up, in mm.
    """

    _grid: Grid
    _placed: PlacedPhoto

    def __repr__(self) -> str:
        error = "unknown" if self.error_mm is None else f"{self.error_mm:.2f} mm"
        return f"<FittedGrid: crossings {len(self.crossings_px)}, {self.mm_per_px:.3f} mm/px, error {error}>"

    @property
    def mm_per_px(self) -> float:
        """The scale in the middle of the grid."""
        return self._placed.pixel

    @property
    def error_mm(self) -> float | None:
        """The root mean square error at the crossings, or None if they are too few to tell."""
        return self._placed.mapping.error

    @property
    def crossings_px(self) -> np.ndarray:
        """The (column, row) of each crossing that the fit rests on."""
        return np.array(self._placed.crossings_px)

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the fit."""
        return [str(note) for note in self._placed.notes]

    def to_face(self, points_px: ArrayLike) -> np.ndarray:
        """Return where pixels lie on the face.

        Parameters
        ----------
        points_px
            One (column, row), or an array of them.

        Returns
        -------
        numpy.ndarray
            Each one's (x, y) in mm.

        Examples
        --------
        >>> grid = cracktrace.fit_grid("gridded.png", columns=[90, 130], rows=[65, 95])
        >>> grid.to_face([199.5, 201.5]).round().tolist()
        [90.0, 65.0]
        """
        points = as_points(points_px, "points_px")
        return self._placed.mapping.to_face(points.reshape(-1, 2)).reshape(points.shape)

    def to_photo(self, points_mm: ArrayLike) -> np.ndarray:
        """Return where points of the face lie in the image.

        Parameters
        ----------
        points_mm
            One (x, y), or an array of them.

        Returns
        -------
        numpy.ndarray
            Each one's (column, row).

        Examples
        --------
        >>> grid = cracktrace.fit_grid("gridded.png", columns=[90, 130], rows=[65, 95])
        >>> grid.to_photo([90, 65]).round(-1).tolist()
        [200.0, 200.0]
        """
        points = as_points(points_mm, "points_mm")
        return self._placed.mapping.to_photo(points.reshape(-1, 2)).reshape(points.shape)


def _placed(rgb: np.ndarray, placement: Placement) -> Photo:
    return place(rgb, placement, DetectionSettings.of(Settings()), None, False)


def fit_grid(
    image: ImageLike,
    columns: Sequence[float],
    rows: Sequence[float],
    *,
    corners: ArrayLike | None = None,
    channels: str | None = None,
) -> FittedGrid:
    """Find the grid that is drawn on a face, and with it the perspective and the lens's distortion.

    Parameters
    ----------
    image, channels
        As for `find_cracks`.
    columns, rows
        The cells' widths from the left and their heights from the bottom, in mm.
    corners
        The rough (column, row) of the grid's four outer corners, in any order. Needed only if it is not found.

    Returns
    -------
    FittedGrid
        The mapping between this image's pixels and the face.

    Raises
    ------
    InputError
        If no such grid is found, or it fits in more than one way.

    Examples
    --------
    >>> grid = cracktrace.fit_grid("gridded.png", columns=[90, 130], rows=[65, 95])
    >>> len(grid.crossings_px), round(grid.mm_per_px, 2)
    (9, 0.5)
    >>> cracktrace.find_cracks("gridded.png", grid=grid).units
    'mm'
    """
    sizes = {"columns": np.asarray(columns).tolist(), "rows": np.asarray(rows).tolist()}
    spec = validated(GridSpec, sizes, "fit_grid")
    grid, hint = Grid(spec.columns, spec.rows), None
    if corners is not None:
        face = face_spec("fit_grid", None, corners, (grid.xs[-1], grid.ys[-1]))
        hint = rectangle_at(np.array(face.corners), (grid.xs[-1], grid.ys[-1]))
    rgb = read_image(image, channels).rgb
    try:
        return FittedGrid(grid, _placed(rgb, Placement(grid=grid, hint=hint)).placed)
    except InputError as error:  # the remedy for a project file is of no use here
        raise InputError(f"fit_grid: {error}".replace(HINT_REMEDY, "Give its four outer `corners`.")) from None


def face_spec(
    caller: str,
    scale: float | None,
    corners: ArrayLike | None,
    size: ArrayLike | None,
    axis: str | float = "vertical",
) -> FaceSpec:
    """Return the checked arguments that say where an image lies."""
    given = {
        "scale": scale,
        "axis": axis,
        "corners": None if corners is None else as_points(corners, "corners").tolist(),
        "size": None if size is None else np.asarray(size).tolist(),
    }
    return validated(FaceSpec, given, caller)


def place_image(rgb: np.ndarray, face: FaceSpec, grid: FittedGrid | None) -> Photo:
    """Return an image with its place on the face."""
    if grid is None:
        return _placed(rgb, Placement(face.scale, np.array(face.corners) if face.corners else None, face.size))
    if not isinstance(grid, FittedGrid):
        raise InputError("grid: give what fit_grid returns")
    if face.scale or face.size:
        raise InputError("give only one of a grid, a scale, or corners with a size")
    if grid._placed.mapping.size_px != rgb.shape[1::-1]:
        raise InputError("grid: it was fitted to an image of another size. Fit it to this one.")
    return Photo(rgb, to_grey(rgb), grid._placed)
