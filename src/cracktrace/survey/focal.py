"""Whether the photos' focal lengths can turn a laser range or a distance into a scale."""

from pathlib import Path

import numpy as np

from cracktrace.errors import InputError
from cracktrace.notes import Note
from cracktrace.survey.ties import Frame

MOST_NAMED = 12


def listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + ", …" * (len(names) > MOST_NAMED)


def scaling_frames(frames: list[Frame]) -> np.ndarray:
    """Return which photos' focal lengths give the scale. Cropped or resized ones do only if no others can."""
    known = np.array([bool(frame.metadata.focal_px) for frame in frames], bool)
    whole = known & np.array([not frame.metadata.size_change for frame in frames], bool)
    ranged = known & np.array([bool(frame.metadata.range_mm) for frame in frames], bool)
    return whole if (whole & ranged if ranged.any() else whole).any() else known


def focal_doubts(photos: list[Path], frames: list[Frame]) -> list[Note]:
    """Return the reasons why a scale from the focal lengths could be wrong by an unknown factor."""
    zoom = max(frame.metadata.digital_zoom for frame in frames)
    notes = {"digital_zoom": Note("digital_zoom", {"zoom": zoom})} if zoom > 1 else {}
    for photo, frame, is_used in zip(photos, frames, scaling_frames(frames), strict=True):
        change, recorded = frame.metadata.size_change, frame.metadata.recorded_size_px
        if is_used and change and recorded:
            now, then = ("{} × {}".format(*sorted(size, reverse=True)) for size in (frame.size_px, recorded))
            notes.setdefault(change, Note(f"frame_{change}", {"photo": photo.name, "now": now, "then": then}))
    return list(notes.values())


def _impossible(photos: list[Path], frames: list[Frame]) -> dict[Path, float]:
    focals = zip(photos, (frame.metadata.impossible_focal_mm for frame in frames), strict=True)
    return {photo: focal for photo, focal in focals if focal is not None}


def impossible_focal(photos: list[Path], frames: list[Frame]) -> list[Note]:
    """Return a note that names the photos whose recorded focal length no lens has, if there are any."""
    if not (found := _impossible(photos, frames)):
        return []
    names, focal = listed([photo.name for photo in found]), next(iter(found.values()))
    return [Note("impossible_focal", {"names": names, "focal": f"{focal:g}"})]


def refuse_without_focal(photos: list[Path], frames: list[Frame], has_distance: bool) -> None:
    """Refuse a face with no scale, if a distance or the laser was meant to give it one and the focal length fails."""
    found = _impossible(photos, frames)
    if found and (has_distance or any(frame.metadata.range_mm for frame in frames)):
        photo, focal = next(iter(found.items()))
        raise InputError(
            f"{photo}: its EXIF gives a focal length of {focal:g} mm (35 mm equivalent), which no lens has, so the "
            "distance to the wall gives no scale. Give a known length, control points or a scale, or correct the EXIF."
        )
    if has_distance:
        raise InputError("a distance gives no scale, because the photos record no focal length. Give a known length.")
