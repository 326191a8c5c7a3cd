"""Sort a folder's photos into faces."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cracktrace.photo.folder import distinct_names
from cracktrace.survey.cameras import has_gimbal
from cracktrace.survey.network import Group, connect
from cracktrace.survey.ties import Frame
from cracktrace.work.workers import Workers

CAMERA_FOLDER = r"(?i)DCIM|\d{3}[A-Z_0-9]{5}|DJI_\d+.*"  # as cameras name them when one is full
SAME_HEADING_DEG = 30
ONE_FACE = 0.8  # subfolders are one face if this share of the photos of each are in one group


@dataclass(frozen=True)
class FaceGroup:
    name: str
    photos: list[Path]
    group: Group
    is_apart: bool  # from the main group of its folder


def _face_one_way(folders: dict[Path, list[Path]], frames: dict[Path, Frame]) -> bool:
    yaws = [[frames[p].metadata.yaw_deg or 0 for p in photos if has_gimbal(frames[p])] for photos in folders.values()]
    headings = np.array([np.exp(1j * np.radians(own)).sum() for own in yaws if own])
    return not len(headings) or bool(np.degrees(np.abs(np.angle(headings / headings[0]))).max() < SAME_HEADING_DEG)


def _groups(photos: list[Path], frames: dict[Path, Frame], workers: Workers) -> list[tuple[list[Path], Group]]:
    groups = connect([frames[photo] for photo in photos], workers)
    return [([photos[index] for index in group.photos], group) for group in groups]


def _named(name: str, groups: list[tuple[list[Path], Group]]) -> Iterator[FaceGroup]:
    """A photo that overlaps no other is not placed, unless it is the only one."""
    for number, (photos, group) in enumerate(groups, 1):
        if len(photos) > 1 or len(groups) == 1:
            yield FaceGroup(f"{name}-{number}" if number > 1 else name, photos, group, number > 1)


def sort_into_faces(folder: Path, frames: dict[Path, Frame], workers: Workers) -> list[FaceGroup]:
    """Return the groups of overlapping photos. Each subfolder is a face, unless they all overlap as one."""
    folders: dict[Path, list[Path]] = {}
    for photo in frames:
        parts = photo.relative_to(folder).parts if photo.is_relative_to(folder) else ()
        own = folder / parts[0] if len(parts) > 1 and not re.fullmatch(CAMERA_FOLDER, parts[0]) else folder
        folders.setdefault(own, []).append(photo)
    if len(folders) == 1 or _face_one_way(folders, frames):
        groups = _groups(list(frames), frames, workers)
        main = set(groups[0][0])
        if len(folders) == 1 or all(len(main.intersection(own)) >= ONE_FACE * len(own) for own in folders.values()):
            return list(_named("survey", groups))
    names = distinct_names([own / f"{'survey' if own == folder else own.name}.face" for own in folders])
    return [
        face
        for name, own in zip(names, folders.values(), strict=True)
        for face in _named(name, _groups(own, frames, workers))
    ]
