"""From tracks and their samples to the runs of a crack map."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace.assemble.known_widths import MeasuredLines
from cracktrace.crackmap import DIRECTIONS, KINDS, UNDER_INK, CrackMap, Run, polygons_of
from cracktrace.examine.records import Findings, per_mm
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.combine import combined
from cracktrace.measure.kind import Rule, classify
from cracktrace.measure.layout import Layout
from cracktrace.measure.samples import Samples
from cracktrace.notes import Note
from cracktrace.settings import Settings
from cracktrace.trace.tracks import PEN, SOURCES, Neighbours, Tracks
from cracktrace.work.digest import photo_id

LOOSE_FIT_MM = 2.0
WHOLLY_SHOWN = 0.97  # photos that show less of the face get a warning


def rule_of(settings: Settings, units: str) -> Rule:
    return Rule(settings.shear_from_deg, settings.angle_gauge_mm * per_mm(units))


def runs_of(
    tracks: Sequence[np.ndarray],
    samples: Sequence[Samples],
    calibration: Calibration,
    layout: Layout,
    settings: Settings,
    units: str,
    step: int | None = None,
) -> list[Run]:
    """Return the tracks, cut wherever kind, crack, source, direction or first step changes. `step` is the current."""
    runs, rule = [], rule_of(settings, units)
    for track, measured in zip(tracks, samples, strict=True):
        points = np.ascontiguousarray(track["xy"])
        values = combined(measured, calibration, per_mm(units), step is not None and track["born"] < step)
        kinds = classify(points, layout, rule)
        labels = np.column_stack([kinds, *(track[name] for name in ("crack", "source", "direction", "born"))])
        for start, piece in Run(points, crack=0, kind="", **values).pieces(labels):
            kind, crack, source, direction, born = labels[start].tolist()
            runs.append(
                replace(
                    piece,
                    crack=crack,
                    kind=KINDS[kind],
                    source=SOURCES[source],
                    direction=DIRECTIONS[direction] if direction >= 0 else None,
                    first_step=None if step is None else born,
                    confidence=float(track["confidence"][start : start + len(piece.points) - 1].mean()),
                )
            )
    return sorted(runs, key=lambda run: run.crack)


def nearest_samples(
    line: np.ndarray, sighted: Neighbours, samples: Samples, reach: float
) -> tuple[Samples, np.ndarray]:
    """Return for each vertex of a line the sample of the sighting beside it, and whether there is one."""
    index = sighted.along(line, reach)
    found = Samples.unknown(len(line))
    found[index >= 0] = samples[index[index >= 0]]
    return found, index >= 0


def _outline_of(line: np.ndarray, pixel: float) -> list[list[float]]:
    return shapely.get_coordinates(shapely.LineString(line).simplify(pixel / 3)).round(2).tolist()


def describe_views(crack_map: CrackMap, views: Sequence[tuple[Path, Findings]]) -> None:
    """Record in a map which photos made it, what they could show, and what they left unseen."""
    records: list[dict[str, Any]] = []
    notes = [Note("pixels")] if crack_map.units == "px" else []
    for photo, findings in views:
        mapping, quality, pixel = findings.placed.mapping, findings.quality, findings.placed.pixel
        records.append(
            {
                "photo": photo,
                "photo_id": photo_id(photo),
                "window": findings.window,
                "source": "photo" if quality else "drawing",
                "pixel": round(pixel, 5),
                "narrowest": quality and round(quality.narrowest_px * pixel, 3),
                "blur_px": quality and quality.blur_px and round(quality.blur_px, 2),
                "level": quality and quality.level,
                "grid_line_px": findings.placed.grid_line_px,
                "ink": [[_outline_of(line, pixel), round(span, 1)] for line, span in findings.obstructions.strokes],
                "marks": [np.column_stack(mark).round(2).tolist() for mark in findings.obstructions.marks],
                "pens": findings.pens,
                "mapping": mapping.to_json(),
            }
        )
        notes += quality.warnings(pixel if crack_map.units == "mm" else None) if quality else []
        notes += findings.notes
        crack_map.left_out += findings.left_out
        if mapping.method == "grid" and (mapping.error or 0) > LOOSE_FIT_MM:
            notes.append(Note("loose_fit", {"error": round(mapping.error or 0, 1)}))
    outline = crack_map.outline
    unseen = outline - shapely.union_all([findings.placed.region for _, findings in views])
    crack_map.unseen = polygons_of(unseen, 1e-4 * outline.area)
    shown = shapely.union_all([findings.picture.shown for _, findings in views]).area / outline.area
    if shown < WHOLLY_SHOWN:
        notes.append(Note("partial", {"share": round(100 * shown)}))
    crack_map.warnings += {note.code: note for note in notes}.values()
    crack_map.record["views"] = records


def lines_of_photo(findings: Findings, settings: Settings) -> MeasuredLines:
    """Return the cracks of a photo that stands alone, each joined with its pen line."""
    placed, tracks = findings.placed, Tracks()
    tracks.add(findings.lines, placed.reach(settings.pen_offset_mm))
    sighted, pooled, samples = Neighbours([line["xy"] for line in findings.lines]), Samples.joined(findings.samples), []
    for line in tracks.lines:
        samples.append(own := nearest_samples(line["xy"], sighted, pooled, placed.pixel / 100)[0])
        own.obstacle[line["source"] == PEN] = UNDER_INK  # also where it was moved toward its crack
    return MeasuredLines(tracks.lines, samples)
