"""Find which cell a close-up shows, by matching its surface to a whole view or to the named close-ups."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely

from cracktrace.crackmap import Grid
from cracktrace.errors import InputError
from cracktrace.examine.records import ReferencePhoto
from cracktrace.inputs.steps import UNKNOWN_CELL, Shot, Stage
from cracktrace.photo.kept import kept_grey
from cracktrace.photo.read import read_grey
from cracktrace.rectify.features import Features, find_features, match
from cracktrace.rectify.mapping import project
from cracktrace.work.digest import file_digest
from cracktrace.work.workers import Workers

MIDDLE = shapely.box(0.25, 0.25, 0.75, 0.75)  # the part of a close-up that surely is in its cell


@dataclass(frozen=True)
class KnownCell:
    name: str
    photo: Path
    outline_px: shapely.Geometry | None = None  # in a whole view; None for a close-up


@lru_cache(maxsize=256)
def _features(known: KnownCell, _digest: str) -> tuple[Features, shapely.Geometry]:
    """Return a cell's features, and where among them it lies."""
    grey = kept_grey(known.photo)
    if known.outline_px is None:
        return find_features(grey), shapely.transform(MIDDLE, lambda points: points * grey.shape[::-1])
    left, top, right, bottom = np.maximum(known.outline_px.bounds, 0).astype(int)
    found = find_features(grey[top : bottom + 1, left : right + 1])
    return replace(found, points_px=np.add(found.points_px, [left, top])), known.outline_px


def cell_shown(photo: Path, cells: tuple[KnownCell, ...]) -> str:
    """Return the cell that lies at a photo's middle."""
    grey = read_grey(photo)
    own, middle = find_features(grey), np.array(grey.shape[::-1]) / 2
    for known in cells:
        try:
            features, outline_px = _features(known, file_digest(known.photo))
        except InputError:  # that photo's own step says why
            continue
        matched = match(features, own, tolerance_px=5.0)
        if matched and shapely.contains_xy(outline_px, *project(np.linalg.inv(matched[0]), middle)):
            return known.name
    raise InputError("its surface matches no cell of a whole view or of a named close-up. Name its cell in the table.")


def name_cells(
    stages: list[Stage], grid: Grid, whole: ReferencePhoto | None, workers: Workers
) -> dict[Shot, InputError]:
    """Give their cells to the stages' close-ups that have none. Return those for which that fails, with the reason."""
    shots = [shot for stage in stages for shot in stage.shots if shot.cell and not shot.is_drawing]
    if not (unknown := [shot for shot in shots if shot.cell == UNKNOWN_CELL]):
        return {}
    known = []
    for name, cell in grid.cells().items():
        if whole and (shown := cell & whole.placed.region).area > cell.area / 4:
            known.append(KnownCell(name, whole.photo, whole.placed.in_photo(shown)))
    first = {shot.cell: shot.photo for shot in shots[::-1] if shot.cell and shot.cell != UNKNOWN_CELL}
    known += [KnownCell(name, photo) for name, photo in sorted(first.items())]
    tasks = [(shot.photo, tuple(known)) for shot in unknown]
    found = dict(zip(unknown, workers.map("Finding the close-ups' cells", cell_shown, tasks), strict=True))
    for stage in stages:
        stage.shots = [replace(s, cell=cell) if isinstance(cell := found.get(s), str) else s for s in stage.shots]
    return {shot: error for shot, error in found.items() if isinstance(error, InputError)}
