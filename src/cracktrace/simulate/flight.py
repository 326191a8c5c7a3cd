"""A simulated drone flight along a wall with joints, with its truth."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

from cracktrace import polyline
from cracktrace.photo.metadata import FULL_FRAME_DIAGONAL_MM
from cracktrace.simulate.noise import wander, wave
from cracktrace.simulate.opening import Crack
from cracktrace.simulate.scene import Camera, Marks, Wall, save_jpeg
from cracktrace.survey.cameras import axes, pose_mapping

EQUIVALENT_MM = 80
WALL_HEADING_DEG = 110.0
JOINT_PITCH_MM = 900
XMP = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    '<rdf:Description xmlns:drone-dji="http://www.dji.com/drone-dji/1.0/" drone-dji:GimbalYawDegree="{:+.1f}" '
    'drone-dji:GimbalPitchDegree="{:+.1f}" drone-dji:GimbalRollDegree="{:+.1f}" drone-dji:LRFStatus="Normal" '
    'drone-dji:LRFTargetDistance="{:.3f}"/></rdf:RDF></x:xmpmeta>'
)


@dataclass(frozen=True)
class Flight:
    columns: int = 5
    rows: int = 4
    size_px: tuple[int, int] = (2000, 1500)
    mm_per_px: float = 0.5
    cracks_per_m2: float = 2.5
    aged: bool = False  # the same wall later on: its first crack is wider, its second longer, and there is a new one


def _cracks(rng: np.random.Generator, extent: np.ndarray, flight: Flight) -> list[Crack]:
    cracks = []
    count, reach = max(3, round(flight.cracks_per_m2 * extent.prod() / 1e6)), int(min(600, 0.45 * extent.min()))
    for number in range(count + 1):
        points = wander(rng, np.zeros(2), rng.uniform(0, np.pi) + 0.2 * wave(rng, reach, 80), 0.3, 2.0)
        points += (
            rng.uniform(0.25, 0.75, 2) * extent * [0, 1]
            + [extent[0] * (0.22 + 0.56 * number / count), 0]
            - points.mean(axis=0)
        )
        widths = (
            rng.uniform(0.3, 0.8)
            * np.exp(0.1 * wave(rng, reach, 25))
            * np.minimum(1, 4 * np.sin(np.linspace(0, np.pi, reach))) ** 0.7
        )
        kept = slice(reach // 2 if number == 1 and not flight.aged else reach)
        cracks.append(Crack(points[kept], np.nan_to_num(widths[kept]) * (1.8 if number == 0 and flight.aged else 1)))
    return cracks if flight.aged else cracks[:-1]


def render_flight(folder: Path, flight: Flight, seed: int = 0) -> Path:
    """Write photos/, flown in strips with half overlap, and truth/survey.json. Returns the photos' folder."""
    rng, frame = np.random.default_rng(seed), np.array(flight.size_px) * flight.mm_per_px
    extent = frame * (np.array([flight.columns, flight.rows]) + 1) / 2
    wall = Wall(rng, (*(-0.2 * frame), *(extent + 0.2 * frame)), flight.mm_per_px)
    joints = [
        np.array([[x, -frame[1]], [x, extent[1] + frame[1]]])
        for x in np.arange(JOINT_PITCH_MM / 2, extent[0], JOINT_PITCH_MM)
    ]
    marks = Marks(_cracks(rng, extent, flight), [(polyline.resample(joint, 2.0), 1.0) for joint in joints])
    rng = np.random.default_rng([seed, int(flight.aged)])
    focal_px = EQUIVALENT_MM * float(np.hypot(*flight.size_px)) / FULL_FRAME_DIAGONAL_MM
    exif = Image.Exif()
    exif[Base.Make] = "Simulated"
    exif.get_ifd(IFD.Exif)[Base.FocalLengthIn35mmFilm] = EQUIVALENT_MM
    for number in range(flight.columns * flight.rows):
        row, column = divmod(number, flight.columns)
        aim = (
            frame
            * (np.array([flight.columns - 1 - column if row % 2 else column, row]) + 1 + rng.normal(0, 0.03, 2))
            / 2
        )
        angles, range_mm = rng.normal(0, [4, 4, 1]), focal_px * flight.mm_per_px * rng.normal(1, 0.015)
        forward = axes(np.r_[0, 0, 0, np.radians(angles)][None])[0, 2]
        camera = np.r_[
            aim - range_mm * forward[:2], np.log(-range_mm * forward[2]), np.radians(angles), np.log(focal_px), -0.02
        ]
        rgb = wall.photograph(rng, pose_mapping(camera, flight.size_px), marks, Camera(exposure=rng.uniform(0.9, 1.1)))
        recorded = angles + rng.normal(0, 0.2, 3) + [WALL_HEADING_DEG, 0, 0]
        xmp = XMP.format(*recorded, range_mm / 1000 * rng.normal(1, 0.003)).encode()
        save_jpeg(folder / "photos" / f"DJI_{number + 1:04}.JPG", rgb, exif=exif, xmp=xmp)
    (folder / "truth").mkdir(exist_ok=True)
    truth = {"cracks": [crack.truth(number) for number, crack in enumerate(marks.cracks)], "spalls": []}
    (folder / "truth" / "survey.json").write_text(json.dumps(truth))
    return folder / "photos"
