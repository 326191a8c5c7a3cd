"""How a loading test's face is placed: what the start page shows of it, checks and saves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from cracktrace import polyline
from cracktrace.corrections.setup import placement_of
from cracktrace.corrections.store import Edit, crossings_at
from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.inputs.schema import GridSpec, Point, ProjectSpec
from cracktrace.photo.sampling import within
from cracktrace.rectify.grid import GridFit, check_first_fit, find_grid, fit_to_hint
from cracktrace.rectify.mapping import by_corners, rectangle_at
from cracktrace.rectify.proportions import stretch
from cracktrace.settings import Positive, Strict

QUESTIONED_STRETCH = 1.12


class Face(Strict):
    """In one photo: a grid with its hint, a rectangle's corners and size, or a scale."""

    photo: str
    grid: GridSpec | None = None
    corners: tuple[Point, Point, Point, Point] | None = None
    size: tuple[Positive, Positive] | None = None
    scale: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.grid and self.corners and not self.size:
            raise ValueError("`corners` needs `size`, the rectangle's width and height in mm")
        return self

    def project_keys(self) -> dict[str, Any]:
        """Return the keys of a project file that say this, with None for those that must go."""
        keys = dict.fromkeys(("grid", "corners", "size", "scale"))
        if not self.grid:
            return keys | self.model_dump(mode="json", include={"corners", "size", "scale"})
        grid = self.grid.model_dump(mode="json", include={"columns", "rows", "hint"}) | {"hint_photo": self.photo}
        grid |= {key: [int(size) if size % 1 == 0 else size for size in grid[key]] for key in ("columns", "rows")}
        return keys | {"grid": grid}


def face_in_force(spec: ProjectSpec, anchor: Path, set_ups: Mapping[Path, Edit]) -> tuple[Path, dict[str, Any], bool]:
    """Return the photo and the keys by which a run would place the face, and whether they come from Set up in review.

    A set-up of the `anchor` photo overrules the project file. Without a grid, so does that of any photo.
    """
    stated = spec.model_dump(mode="json", include={"grid", "corners", "size", "scale"})
    grid = Grid(spec.grid.columns, spec.grid.rows) if spec.grid else None
    for photo, edit in set_ups.items():
        if spec.faces or (grid and photo != anchor) or not (placement := placement_of(edit, grid)):
            continue
        clicks, keys = [list(point) for point in edit.lines_px[0]], dict.fromkeys(stated)
        if grid and placement.hint:
            crossings = crossings_at(placement.hint[0].tolist(), grid)
            hint = [{"crossing": at, "pixel": pixel} for at, pixel in zip(crossings, clicks, strict=True)]
            return photo, keys | {"grid": stated["grid"] | {"hint": hint}}, True
        own = {"scale": placement.scale} if placement.scale else {"corners": clicks, "size": placement.size}
        return photo, keys | own, True
    return anchor, stated, False


def overruled(face: Face, photo: Path, set_ups: Mapping[Path, Edit]) -> list[Edit]:
    """Return the set-ups that a face clicked later in `photo` replaces. Other photos keep their clicked crossings."""
    return [edit for own, edit in set_ups.items() if own == photo or not face.grid or edit.action != "hint"]


@dataclass
class FaceCheck:
    """What a run would make of a face. A problem would stop it; a question is for the user to weigh."""

    lines: list[Any] = field(default_factory=list)  # of the grid, in the photo
    pins: list[dict[str, Any]] = field(default_factory=list)  # four crossings in view, as a hint
    error: float | None = None
    found: int = 0
    problem: str = ""
    questions: list[str] = field(default_factory=list)


def _proportions(grey: np.ndarray, points: np.ndarray, points_px: np.ndarray, size: tuple[float, float]) -> list[str]:
    factor, (width, height) = stretch((grey.shape[1], grey.shape[0]), points, points_px), size
    if 1 / QUESTIONED_STRETCH < factor < QUESTIONED_STRETCH:
        return []
    return [
        f"These sizes make the face {width:g} mm wide and {height:g} mm high. At that height the photo shows it about "
        f"{factor * width:.0f} mm wide. Check the sizes, and that width and height are not swapped."
    ]


def _pins(fit: GridFit, grid: Grid) -> list[dict[str, Any]]:
    """Return the crossings in view that lie furthest toward each corner."""
    crossings = np.stack(np.meshgrid(np.arange(len(grid.xs)), np.arange(len(grid.ys))), axis=-1).reshape(-1, 2)
    pixels = fit.mapping.to_photo(np.column_stack([grid.xs[crossings[:, 0]], grid.ys[crossings[:, 1]]]))
    shown = np.flatnonzero(within(fit.mapping.size_px[::-1], pixels, -2))
    chosen = shown[(crossings[shown] @ np.array([[-1, 1, 1, -1], [1, 1, -1, -1]])).argmax(axis=0)]
    return [{"crossing": crossings[n].tolist(), "pixel": pixels[n].round(1).tolist()} for n in chosen]


def check_face(grey: np.ndarray, face: Face, is_loaded: bool) -> FaceCheck:
    """Place the face in its photo as a run would."""
    if not face.grid:
        if not face.corners or not face.size:
            return FaceCheck()
        by_corners((grey.shape[1], grey.shape[0]), np.array(face.corners), face.size)
        return FaceCheck(questions=_proportions(grey, *rectangle_at(np.array(face.corners), face.size), face.size))
    grid, check = Grid(face.grid.columns, face.grid.rows), FaceCheck()
    if face.grid.hint:
        columns, rows = np.array([pin.crossing for pin in face.grid.hint]).T
        hint = np.column_stack([grid.xs[columns], grid.ys[rows]]), np.array([pin.pixel for pin in face.grid.hint])
        fit = fit_to_hint(grey, grid, hint)
        check.questions = _proportions(grey, *hint, (grid.xs[-1], grid.ys[-1]))
    else:
        fit = find_grid(grey, grid)
        check.pins = _pins(fit, grid)
    if fit.notes:
        check.questions.append("Many of these lines were not found in the photo. Check the columns and rows.")
    try:
        check_first_fit(fit.mapping, fit.line_px, grid, is_loaded)
    except InputError as error:
        check.problem = str(error)
    lines = [fit.mapping.to_photo(polyline.resample(line, polyline.length(line) / 30)) for line in grid.lines()]
    check.lines = [line.round(1).tolist() for line in lines]
    check.error, check.found = fit.mapping.error, len(fit.crossings_px)
    return check
