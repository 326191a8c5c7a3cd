"""From tracks and their samples to the runs of a crack map."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace.crackmap import DIRECTIONS, KINDS, CrackMap, Run, polygons_of
from cracktrace.measure.calibration import Calibration, Samples
from cracktrace.measure.kind import Rule, classify
from cracktrace.measure.layout import Layout
from cracktrace.notes import Note
from cracktrace.settings import Settings
from cracktrace.trace.tracks import SOURCES, Neighbours, Tracks
from cracktrace.view.findings import Findings, per_mm
from cracktrace.work.digest import photo_id

LOOSE_FIT_MM = 2.0


def rule_of(settings: Settings, units: str) -> Rule:
    return Rule(settings.shear_from_deg, settings.angle_gauge_mm * per_mm(units))


def runs_of(
    tracks: Sequence[np.ndarray],
    samples: Sequence[Samples],
    calibration: Calibration,
    layout: Layout,
    rule: Rule,
    dated: bool,
) -> list[Run]:
    """Cut tracks wherever kind, crack, source, direction or first step changes. Only `dated` runs have the last."""
    runs = []
    for track, measured in zip(tracks, samples, strict=True):
        points = np.ascontiguousarray(track["xy"])
        kinds = classify(points, layout, rule)
        labels = np.column_stack([kinds, *(track[name] for name in ("crack", "source", "direction", "born"))])
        for start, piece in Run(points, *calibration.widths(measured), crack=0, kind="").pieces(labels):
            kind, crack, source, direction, born = labels[start].tolist()
            runs.append(
                replace(
                    piece,
                    crack=crack,
                    kind=KINDS[kind],
                    source=SOURCES[source],
                    direction=DIRECTIONS[direction] if direction >= 0 else None,
                    first_step=born if dated else None,
                    confidence=float(track["confidence"][start : start + len(piece.points) - 1].mean()),
                )
            )
    return sorted(runs, key=lambda run: run.crack)


def nearest_samples(
    line: np.ndarray, sighted: Neighbours, samples: Samples, reach: float
) -> tuple[Samples, np.ndarray]:
    """For each vertex of a line, the sample of the sighting beside it, and whether there is one."""
    index = sighted.along(line, reach)
    found = Samples.unknown(len(line))
    found[index >= 0] = samples[index[index >= 0]]
    return found, index >= 0


def all_samples(samples: Sequence[Samples]) -> Samples:
    return Samples(
        *(np.concatenate([[], *(getattr(part, name) for part in samples)]) for name in vars(Samples.unknown(0)))
    )


def _outline_of(line: np.ndarray, pixel: float) -> list[list[float]]:
    return shapely.get_coordinates(shapely.LineString(line).simplify(pixel / 3)).round(2).tolist()


def describe_views(crack_map: CrackMap, views: Sequence[tuple[Path, Findings]]) -> None:
    """Record in a map which photos made it, what they could show, and what they left unseen."""
    records: list[dict[str, Any]] = []
    notes = [Note("pixels")] if crack_map.units == "px" else []
    for photo, findings in views:
        mapping, quality, pixel = findings.site.mapping, findings.quality, findings.site.pixel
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
                "grid_line_px": findings.site.grid_line_px,
                "ink": [[_outline_of(line, pixel), round(span, 1)] for line, span in findings.site.ink],
                "marks": [np.column_stack(mark).round(2).tolist() for mark in findings.site.marks],
                "mapping": mapping.to_json(),
            }
        )
        notes += quality.warnings(pixel if crack_map.units == "mm" else None) if quality else []
        if mapping.method == "grid" and (mapping.error or 0) > LOOSE_FIT_MM:
            notes.append(Note("loose_fit", {"error": round(mapping.error or 0, 1)}))
    outline = crack_map.outline
    unseen = outline - shapely.union_all([findings.site.region for _, findings in views])
    crack_map.unseen = polygons_of(unseen, 1e-4 * outline.area)
    shown = shapely.union_all([findings.picture.shown for _, findings in views]).area / outline.area
    if shown < 0.97:
        notes.append(Note("partial", {"share": round(100 * shown)}))
    crack_map.warnings += {note.code: note for note in notes}.values()
    crack_map.record["views"] = records


def map_of_photo(
    name: str, label: str, photo: Path, findings: Findings, layout: Layout, settings: Settings
) -> CrackMap:
    """The map of a photo that stands alone."""
    site, tracks = findings.site, Tracks()
    reach = site.reach(settings.pen_offset_mm)
    tracks.add(findings.lines, reach)
    sighted, pooled = Neighbours([line["xy"] for line in findings.lines]), all_samples(findings.samples)
    samples = [nearest_samples(line["xy"], sighted, pooled, site.pixel / 100)[0] for line in tracks.lines]
    units = site.mapping.units
    runs = runs_of(tracks.lines, samples, Calibration(), layout, rule_of(settings, units), dated=False)
    crack_map = CrackMap(name, units, site.outline, runs, findings.damage, layout.grid, label)
    describe_views(crack_map, [(photo, findings)])
    return crack_map
