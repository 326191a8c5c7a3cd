"""Calibrate a test's widths on hand readings or on a crack scale in a photo."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cracktrace.errors import InputError
from cracktrace.inputs.project import Project
from cracktrace.inputs.steps import Reading
from cracktrace.measure.calibration import Calibration, Samples, calibrate, read_crack_scale
from cracktrace.notes import Note
from cracktrace.photo.read import read_grey
from cracktrace.rectify.mapping import Mapping
from cracktrace.series.follow import State
from cracktrace.view.assemble import all_samples

READING_REACH_MM = 25.0  # a reading's position is only rough
FEWEST_READINGS = 3
PLAUSIBLE_GAINS = (0.4, 3.0)


@dataclass(frozen=True)
class Check:
    """A known width beside the photo's."""

    photo: str
    point: tuple[float, float]
    known_mm: float
    uncalibrated_mm: float | None  # None if no crack was measured near it
    left_out_mm: float | None  # as calibrated on the other known widths


def _sample_near(reading: Reading, state: State) -> Samples | None:
    """The nearest open crack. A shut one beside it cannot be the one that was read."""
    samples = all_samples(state.samples)
    distance = np.hypot(*(np.vstack([np.empty((0, 2)), *(track["xy"] for track in state.tracks)]) - reading.point).T)
    plausible = samples.width_px * samples.scale > reading.width_mm / 5
    distance = np.where(plausible, distance, np.inf)
    return samples[np.array([distance.argmin()])] if len(distance) and distance.min() <= READING_REACH_MM else None


def _scale_samples(photo: Path, mapping: Mapping, corners_px: np.ndarray, count: int) -> tuple[Samples, np.ndarray]:
    try:
        rows = read_crack_scale(read_grey(photo), corners_px, count)
    except InputError as error:
        raise InputError(f"{photo}: {error}. Check `corners` under [crack_scale].") from error
    points = mapping.to_face(rows[:, 2:4])
    return Samples(rows[:, 0], rows[:, 1], np.hypot(*(mapping.to_face(rows[:, 2:4] + rows[:, 4:]) - points).T)), points


def calibrate_test(project: Project, states: list[State]) -> tuple[Calibration, list[Check], list[Note]]:
    """Readings are used if there are enough, since they are of real cracks; otherwise the crack scale."""
    views = {shot.photo: (state, shot, findings) for state in states for shot, findings in state.views}
    views = {photo: view for photo, view in views.items() if view[2].site.mapping.units == "mm"}
    # "0.00" on a crack scale means anything under 0.05 mm, which says nothing about the gain.
    readings = [reading for reading in project.readings if reading.width_mm > 0]
    near = [_sample_near(reading, views[reading.photo][0]) if reading.photo in views else None for reading in readings]
    labels = {shot.photo: shot.label for stage in project.stages for shot in stage.shots}
    missed = [
        Check(labels[r.photo], r.point, r.width_mm, None, None)
        for r, found in zip(readings, near, strict=True)
        if found is None
    ]
    notes = [Note("readings_unused", {"count": len(missed)})] if missed else []
    known = [
        (labels[r.photo], r.point, r.width_mm) for r, found in zip(readings, near, strict=True) if found is not None
    ]
    samples, source = all_samples([found for found in near if found is not None]), "readings"
    scale, photo = project.spec.crack_scale, project.scale_photo
    if len(known) < FEWEST_READINGS and scale and photo and photo in views:
        samples, points = _scale_samples(
            photo, views[photo][2].site.mapping, np.array(scale.corners), len(scale.widths_mm)
        )
        known = [(labels[photo], (x, y), width) for (x, y), width in zip(points.tolist(), scale.widths_mm, strict=True)]
        source = "crack scale"
    calibration = Calibration()
    raw = left_out = calibration.widths(samples)[0]
    if len(known) >= FEWEST_READINGS or source == "crack scale":
        calibration, left_out = calibrate(samples, np.array([width for _, _, width in known]), source)
        gain = float(np.median(calibration.gain(samples.width_px)))
        if not PLAUSIBLE_GAINS[0] <= gain <= PLAUSIBLE_GAINS[1]:
            calibration, left_out = Calibration(), raw
            notes.append(Note("calibration_refused", {"gain": round(gain, 2)}))
    checks = [Check(*given, float(a), float(b)) for given, a, b in zip(known, raw, left_out, strict=True)]
    return calibration, checks + missed, notes
