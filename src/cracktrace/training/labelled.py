"""Read a user's folder of photos and masks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from cracktrace.errors import InputError
from cracktrace.photo.folder import gather
from cracktrace.photo.read import open_header, orientation_of, read_rgb, upright
from cracktrace.training.sources import CrackPhoto, Sources, SurfacePhoto, centre_lines

MASK_FOLDERS = {"crack": "masks", "pen": "pen-masks", "spall": "spall-masks", "bar": "bar-masks", "wall": "wall-masks"}
MAX_PIXELS_IN_MEMORY = 2_000_000_000
DARKEST_MARK = 64  # in a mask with no white, the marks are the lightest colour if that reaches this
HELD_BACK_EVERY, FEWEST_TO_HOLD_BACK = 5, 3


@dataclass(frozen=True, eq=False)
class LabelledPhoto:
    name: str
    rgb: np.ndarray
    masks: dict[str, np.ndarray]  # boolean, by the keys of MASK_FOLDERS
    maybe_pen: np.ndarray | None = None  # the grey of its pen mask: a pen line may lie there, and is not marked

    @property
    def is_marked(self) -> bool:
        return any(mask.any() for mask in self.masks.values())


def _levels(path: Path) -> np.ndarray:
    """Return a mask's brightness, in its lightest channel. In a palette, black is 0 and every other colour 255."""
    levels = read_rgb(path).max(axis=2)
    if path.suffix.lower() == ".png":
        with open_header(path) as image:
            palette = np.array(image.getpalette()).reshape(-1, 3) if image.mode == "P" else None
            if palette is not None and not palette[0].any() and np.ptp(palette, axis=1).any():
                return 255 * upright(np.asarray(image) > 0, orientation_of(path)).astype(np.uint8)
    return levels


def _marked(levels: np.ndarray) -> np.ndarray:
    """Return what a mask marks: in white or a colour on black, or with small class numbers on 0."""
    lightest = int(levels.max())
    return levels > (lightest / 2 if lightest >= DARKEST_MARK else 0)


def read_labelled(data: Path) -> list[LabelledPhoto]:
    """Return each photo in images/ with the masks of the same name, from those mask folders that exist."""
    folders = {kind: data / name for kind, name in MASK_FOLDERS.items() if (data / name).is_dir()}
    by_stem = {kind: {mask.stem: mask for mask in gather([folder])} for kind, folder in folders.items()}
    photos, pixels = [], 0
    for photo in gather([data / "images"]):
        rgb, masks, maybe_pen = read_rgb(photo), {}, None
        if (pixels := pixels + rgb[..., 0].size) > MAX_PIXELS_IN_MEMORY:
            raise InputError(
                f"{photo.parent}: the photos are over the limit of {MAX_PIXELS_IN_MEMORY // 10**6} megapixels in all"
            )
        for kind, folder in folders.items():
            if not (path := by_stem[kind].get(photo.stem)):
                if kind == "pen":  # photos that were exported without one may lie among newer ones
                    continue
                raise InputError(f"{photo}: it has no mask in {folder}. A photo without the defect needs a black one.")
            if (levels := _levels(path)).shape != rgb.shape[:2]:
                raise InputError(
                    f"{path}: it is {levels.shape[1]} by {levels.shape[0]} px, "
                    f"and its photo {rgb.shape[1]} by {rgb.shape[0]}"
                )
            masks[kind] = levels > 127 if kind == "pen" else _marked(levels)
            maybe_pen = (levels > 0) & ~masks[kind] if kind == "pen" else maybe_pen
        photos.append(LabelledPhoto(photo.name, rgb, masks, maybe_pen))
    if not any(photo.is_marked for photo in photos):
        raise InputError(f"{data}: no mask marks a single pixel. Masks are white or coloured on what they mark.")
    return photos


def split(photos: Sequence[LabelledPhoto]) -> tuple[list[LabelledPhoto], list[LabelledPhoto]]:
    """Return the photos to learn from, and those held back. Marked and unmarked photos are split alike."""
    held: list[LabelledPhoto] = []
    for marked in (True, False):
        if len(own := [photo for photo in photos if photo.is_marked == marked]) >= FEWEST_TO_HOLD_BACK:
            held += own[FEWEST_TO_HOLD_BACK - 1 :: HELD_BACK_EVERY]
    return [photo for photo in photos if photo not in held], held


def _crack_photo(photo: LabelledPhoto) -> CrackPhoto:
    cracks = centre_lines(photo.rgb, photo.masks["crack"])
    if photo.maybe_pen is None:
        return replace(cracks, pen_unsure=np.ones_like(cracks.unsure))
    pens = centre_lines(photo.rgb, photo.masks["pen"])
    unsure = cv2.max(cracks.unsure, pens.unsure)  # ink may hide a crack, or have one close beside it
    return replace(cracks, unsure=unsure, pen_lines_px=pens.lines_px, pen_unsure=pens.unsure | photo.maybe_pen)


def crack_sources(photos: Sequence[LabelledPhoto]) -> Sources:
    return Sources(cracked=[[_crack_photo(photo) for photo in photos]])


def surface_sources(photos: Sequence[LabelledPhoto]) -> Sources:
    surfaces = []
    for photo in photos:
        spall, bar, wall = (
            255 * photo.masks[kind].view(np.uint8) if kind in photo.masks else None for kind in ("spall", "bar", "wall")
        )
        surfaces.append(SurfacePhoto(photo.rgb, spall, bar, None if wall is None else ~wall))
    sound = [photo for photo in surfaces if photo.spall is None and photo.bar is None]
    return Sources(
        spalled=[photo for photo in surfaces if photo.spall is not None],
        barred=[photo for photo in surfaces if photo.spall is None and photo.bar is not None],
        sound=[sound] if sound else [],
    )
