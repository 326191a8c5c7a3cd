"""Score a model on the photos that training held back."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import KDTree

from cracktrace.detect.lines import find_lines
from cracktrace.detect.surfaces import find_surfaces
from cracktrace.files import read_json, write_json
from cracktrace.trace.thin import skeleton_pixels
from cracktrace.training.labelled import LabelledPhoto

SCORES_FILE, FORMAT = "scores.json", 1
TOLERANCE_PX = 4  # between a found centre line and a marked one
AREA_KINDS = ("spall", "bar", "wall")
NAMES = {"crack": "Cracks", "pen": "Pen lines", "spall": "Spalls", "bar": "Exposed bars", "wall": "Wall"}
Scores = dict[str, float | None]  # None where neither the masks nor the model have any


def _line_overlap(found: np.ndarray, marked: np.ndarray, ignored: np.ndarray | None) -> tuple[int, int]:
    """Return the length of marked line that was found, and that of all marked and all false line."""
    own, true = skeleton_pixels(found), skeleton_pixels(marked)
    own_counts = np.ones(len(own), bool) if ignored is None else ~ignored[own[:, 1], own[:, 0]]
    false = (KDTree(true).query(own)[0] > TOLERANCE_PX) & own_counts
    return int((KDTree(own).query(true)[0] <= TOLERANCE_PX).sum()), len(true) + int(false.sum())


def _overlaps(photo: LabelledPhoto, model: Path | None) -> dict[str, tuple[int, int]]:
    masks, overlaps = photo.masks, {}
    if "crack" in masks:
        lines = find_lines(photo.rgb, model)
        overlaps["crack"] = _line_overlap(lines.crack.values > 127, masks["crack"], masks.get("pen"))
        if "pen" in masks:
            overlaps["pen"] = _line_overlap(lines.pen.values > 127, masks["pen"], photo.maybe_pen)
    if masks.keys() & AREA_KINDS:
        surfaces = find_surfaces(photo.rgb, model)
        planes = {"spall": surfaces.spall.values, "bar": surfaces.bar.values, "wall": ~surfaces.other.values}
        for kind in (kind for kind in AREA_KINDS if kind in masks):
            found = cv2.resize(planes[kind], photo.rgb.shape[1::-1]) > 127
            overlaps[kind] = int((found & masks[kind]).sum()), int((found | masks[kind]).sum())
    return overlaps


def score(photos: Sequence[LabelledPhoto], model: Path | None) -> Scores:
    """Return the networks' intersection over union for each kind of mask, pooled over the photos."""
    totals: dict[str, np.ndarray] = {}
    for photo in photos:
        for kind, overlap in _overlaps(photo, model).items():
            totals[kind] = totals.get(kind, 0) + np.array(overlap)
    return {kind: round(float(both / either), 3) if either else None for kind, (both, either) in totals.items()}


def write_scores(photos: Sequence[LabelledPhoto], before: Scores, made: Path) -> None:
    """Store in the model folder `made` how it scores on the photos, beside the scores from before training."""
    scores = {"before": before, "after": score(photos, made)}
    write_json(made / SCORES_FILE, {"format": FORMAT, "held_back": [photo.name for photo in photos], **scores}, 2)


def score_report(folder: Path) -> list[str]:
    """Return the scores in a model folder as lines to print."""
    stored = read_json(folder / SCORES_FILE)
    if not stored["held_back"]:
        return ["No photo was held back, so the model is unchecked. That needs at least 3 marked photos."]
    lines = [f"Overlap (IoU) with the masks of the photos held back ({len(stored['held_back'])}):"]
    for kind, after in stored["after"].items():
        if (before := stored["before"][kind]) is not None and after is not None:
            lines.append(f"{NAMES[kind]}: {before:.2f} before training, {after:.2f} after")
        elif after is not None:
            lines.append(f"{NAMES[kind]}: none is marked, but the new model finds some")
    return lines
