"""Lay a face's photos, or the windows of its orthophoto, in the map's coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from cracktrace.assemble.sources import Window
from cracktrace.errors import InputError
from cracktrace.inputs.places import Place
from cracktrace.notes import Note
from cracktrace.photo.ortho import Orthophoto
from cracktrace.rectify.mapping import Mapping, by_scale, shift
from cracktrace.survey.adjust import Adjustment, adjust
from cracktrace.survey.cameras import camera_centre, has_gimbal
from cracktrace.survey.focal import focal_doubts, impossible_focal, listed
from cracktrace.survey.network import Group
from cracktrace.survey.plane import square_to_edges, straight_edges
from cracktrace.survey.scale import BY_CAMERA, FIXED_PLANE, Scale, ScaleGiven, Scene, plane_doubt, to_scale
from cracktrace.work.workers import Workers

WINDOW_PX, WINDOW_OVERLAP_PX = 4096, 256
OWN_VERTICAL = "the photos' own"
MOST_EDGE_PHOTOS = 12


@dataclass(frozen=True)
class View:
    photo: Path
    window: Window | None
    mapping: Mapping
    camera: np.ndarray | None = None  # x, y and distance from the face


@dataclass(frozen=True)
class PlacedFace:
    """Photos, or windows of one, that lie in one frame of coordinates."""

    views: list[View]
    scale: Scale
    vertical: str
    plane: str  # what fixed it: "parallax", "facade lines", "control points", "orthophoto", or nothing: "unknown"
    notes: list[Note] = field(default_factory=list)

    def locate(self, place: Place, name: str) -> np.ndarray | None:
        """Return a place on this face, whose map has this `name`, or None if it belongs to another."""
        if place.photo is None:
            return np.array(place.point) if place.face in ("", name) else None
        view = next((view for view in self.views if view.photo == place.photo), None)
        return None if view is None else view.mapping.to_face(np.array([place.point]) - (view.window or (0, 0))[:2])[0]


def _units(scale: Scale) -> str:
    return "px" if scale.source == "none" else "mm"


def _spans(side_px: int) -> Iterator[tuple[int, int]]:
    for start, stop in pairwise(np.linspace(0, side_px, -(-side_px // WINDOW_PX) + 1).astype(int).tolist()):
        yield max(0, start - WINDOW_OVERLAP_PX // 2), min(side_px, stop + WINDOW_OVERLAP_PX // 2)


def place_orthophoto(photo: Path, given: ScaleGiven) -> PlacedFace:
    ortho = Orthophoto(photo)
    whole, steps = by_scale(ortho.size_px, None), ortho.pixel_steps_mm
    if steps is not None:
        whole = replace(whole, homography=np.linalg.inv([[*steps[0], 0], [*steps[1], 0], [0, 0, 1]]), method="scale")
    scale = to_scale(Scene([photo], lambda _: whole, stated_in_mm=steps is not None), [], given)
    whole = replace(whole.moved(scale.matrix), units=_units(scale))
    views = [
        View(
            photo,
            (left, top, right, bottom),
            replace(whole, size_px=(right - left, bottom - top), homography=shift(-left, -top) @ whole.homography),
        )
        for top, bottom in _spans(ortho.size_px[1])
        for left, right in _spans(ortho.size_px[0])
    ]
    vertical = "control points" if scale.source == "control points" else OWN_VERTICAL
    notes = scale.notes + ortho.notes * (scale.source in ("GeoTIFF", "none"))
    return PlacedFace(views, scale, vertical, "orthophoto", notes)


def _scenes(photos: list[Path], adjustment: Adjustment) -> tuple[Scene, list[Scene]]:
    return Scene.of(photos, adjustment.block), [Scene.of(photos, variant) for variant in adjustment.variants]


def _squared(photos: list[Path], group: Group, workers: Workers) -> Adjustment | None:
    """Return the adjustment under which the facade's own lines are level and upright, if it has enough of them."""
    block, every = group.adjustment.block, len(photos) // MOST_EDGE_PHOTOS + 1
    if len(photos) == 1 and not block.frames[0].metadata.focal_px:
        return None
    edges = [np.empty((0, 2, 2))] * len(photos)
    found = workers.map("Finding straight edges", straight_edges, [(photo,) for photo in photos[::every]])
    edges[::every] = [edges[0] if isinstance(own, InputError) else own for own in found]
    records = square_to_edges(block, edges)
    return adjust(block.frames, group.ties, records=records) if records else None


def place_photos(photos: list[Path], group: Group, given: ScaleGiven, workers: Workers) -> PlacedFace:
    """Return a group of overlapping photos on their face."""
    adjustment, frames, plane = group.adjustment, group.adjustment.block.frames, "parallax"
    notes = [Note("compass_jump", {"jump": round(adjustment.compass_jump_deg)})] * (adjustment.compass_jump_deg > 0)
    if plane_doubt(*_scenes(photos, adjustment)) > FIXED_PLANE:
        squared = _squared(photos, group, workers)
        adjustment, plane = (squared, "facade lines") if squared else (adjustment, "control points")
    if group.look_alike:
        notes.append(Note("look_alike", {"names": listed([photos[index].name for index in group.look_alike])}))
    doubts = focal_doubts(photos, frames)
    scale = to_scale(*_scenes(photos, adjustment), given, None if doubts else adjustment.focal_change)
    notes += impossible_focal(photos, frames)
    if scale.plane_doubt > FIXED_PLANE:
        code = "one_photo" if len(photos) == 1 else "plane_unknown"
        plane, notes = "unknown", [*notes, Note(code, {"doubt": round(100 * min(scale.plane_doubt, 1))})]
    if scale.source in BY_CAMERA:
        notes += doubts
        notes += [Note("focal_contradicted", {"change": round(100 * adjustment.focal_change)})] * (
            adjustment.focal_change > 0
        )
    gimbal = any(map(has_gimbal, frames))
    vertical = plane if plane == "facade lines" else "gimbal angles" if gimbal else OWN_VERTICAL
    vertical = "control points" if scale.source == "control points" else vertical
    notes += [Note("no_vertical")] * (vertical == OWN_VERTICAL)
    views = []
    for index, (photo, camera) in enumerate(zip(photos, adjustment.block.cameras(), strict=True)):
        mapping = adjustment.block.mapping(index).moved(scale.matrix)
        error = group.error_px * mapping.scale_over(mapping.footprint()) or None
        mapping = replace(mapping, units=_units(scale), error=error)
        views.append(View(photo, None, mapping, camera_centre(mapping, float(np.exp(camera[6])))))
    return PlacedFace(views, scale, vertical, plane, notes + scale.notes)
