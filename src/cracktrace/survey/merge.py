"""Merge what overlapping photos show into one map of the face."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.assemble.maps import describe_views, nearest_samples, runs_of
from cracktrace.assemble.sources import Window, read_view
from cracktrace.crackmap import CrackMap, Damage, LeftOut, merged
from cracktrace.examine.place import Photo
from cracktrace.examine.records import DetectionSettings, Findings, PlacedPhoto
from cracktrace.examine.stages import examine_placed
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.layout import Layout
from cracktrace.measure.samples import Samples
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.mapping import Mapping
from cracktrace.settings import Settings
from cracktrace.trace.tracks import PHOTO, Neighbours, Tracks

PICTURE_PX = 1400
# What under this share of the photos that could show it do show is a reflection, or stands in front of the wall.
LEAST_AGREEMENT = 0.3
DISPUTED = "most of the photos that could show it do not"
BEST_VIEWS = 1.5  # a view whose noise is more than this times the best one's does not count toward a width


def examine_view(
    photo: Path, window: Window | None, mapping: Mapping, settings: DetectionSettings, picture_px: int
) -> Findings:
    shown, rgb = mapping.footprint(), read_view(photo, window)
    findings = examine_placed(Photo(rgb, to_grey(rgb), PlacedPhoto(mapping, shown, shown)), settings, None, picture_px)
    return replace(findings, window=window)


class _Witness:
    """One photo's evidence, ready to be asked about any line."""

    def __init__(self, findings: Findings, reach: float) -> None:
        cracks = [index for index, line in enumerate(findings.lines) if line["source"][0] == PHOTO]
        self.lines = Neighbours([findings.lines[index]["xy"] for index in cracks])
        self.samples = Samples.joined([findings.samples[index] for index in cracks])
        self.reach, self.region = reach, findings.placed.region.buffer(-10 * findings.placed.pixel)
        self.narrowest = findings.quality.narrowest_px * findings.placed.pixel if findings.quality else 0.0


def _combine(track: np.ndarray, witnesses: list[_Witness]) -> tuple[Samples, float]:
    """Widths from the best views at each vertex, and the share of the views that could show the line that do."""
    line = track["xy"]
    asked = [nearest_samples(line, witness.lines, witness.samples, witness.reach) for witness in witnesses]
    widths, noise = (
        np.array([getattr(samples, name) * samples.scale for samples, _ in asked]) for name in ("width_px", "noise_px")
    )
    noise = np.where(np.isfinite(widths), noise, np.inf)
    noise = np.where((widths == 0) & (widths > 0).any(axis=0), np.inf, noise)  # a view too poor to show it has no say
    weights = np.where(noise <= BEST_VIEWS * noise.min(axis=0), 1 / noise**2, 0)
    known = weights.sum(axis=0) > 0
    total = np.where(known, weights.sum(axis=0), np.nan)
    width = (weights * np.nan_to_num(widths)).sum(axis=0) / total
    scale = (weights * np.nan_to_num([samples.scale for samples, _ in asked])).sum(axis=0) / total
    # All views share the wall's own texture, so more of them do not lessen the noise; their disagreement adds to it.
    scatter = (weights * np.nan_to_num(widths - width) ** 2).sum(axis=0) / total
    combined = Samples.of_darkness(width / scale, np.sqrt(noise.min(axis=0) ** 2 + scatter / 2) / scale, scale)
    along = polyline.stations(line)
    bridged = polyline.close_gaps(known, along, 10 * witnesses[0].reach) & ~known
    for values in (combined.width_px, combined.noise_px, combined.scale) if bridged.any() else []:
        values[bridged] = np.interp(along[bridged], along[known], values[known])
    saw = np.array([seen for _, seen in asked])
    could = saw | np.array([shapely.contains_xy(w.region, *line.T) & (width >= w.narrowest) for w in witnesses])
    return combined, float(saw.sum() / could.sum()) if could.any() else 1.0


def _agreed_damage(views: list[Findings], tree: shapely.STRtree) -> list[Damage]:
    agreed = []
    for area in merged([area for findings in views for area in findings.damage]):
        near = [views[index] for index in tree.query(area.polygon, "intersects")]
        shown = sum((findings.placed.region & area.polygon).area for findings in near)
        agreement = (
            sum(
                (own.polygon & area.polygon).area
                for findings in near
                for own in findings.damage
                if own.kind == area.kind
            )
            / shown
        )
        if agreement >= LEAST_AGREEMENT:
            agreed.append(replace(area, confidence=area.confidence * min(1.0, 0.5 + agreement / 1.6)))
    return agreed


def merge_views(name: str, views: list[tuple[Path, Findings]], layout: Layout, settings: Settings) -> CrackMap:
    """The finest photos lay down the lines; the others add what those lack, and bear witness."""
    found = sorted(
        (findings for _, findings in views), key=lambda f: f.quality.narrowest_px * f.placed.pixel if f.quality else 0
    )
    pixel = float(np.median([findings.placed.pixel for findings in found]))
    tracks, witnesses = Tracks(), []
    for findings in found:
        reach = findings.placed.reach(settings.pen_offset_mm)
        same = max(reach.same, 5 * pixel, 4 * (findings.placed.mapping.error or 0))
        tracks.add(findings.lines, replace(reach, same=same, pen=max(reach.pen, same), shortest=1.5 * same))
        witnesses.append(_Witness(findings, same))
    tree = shapely.STRtree([findings.placed.region for findings in found])
    lines, samples, disputed = list[np.ndarray](), list[Samples](), list[LeftOut]()
    for track in sorted(
        tracks.lines, key=lambda line: (-round(line["xy"][:, 1].max() / (1000 * pixel)), line["xy"][:, 0].min())
    ):
        near = [witnesses[index] for index in tree.query(shapely.LineString(track["xy"]))]
        combined, agreement = _combine(track, near)
        if agreement >= LEAST_AGREEMENT:
            track = track.copy()
            track["confidence"] *= 0.5 + agreement / 2
            track["crack"] = len(lines) + 1
            lines.append(track)
            samples.append(combined)
        else:
            disputed.append(LeftOut(shapely.LineString(track["xy"]), "doubtful", DISPUTED, 1 - agreement))
    units = found[0].placed.mapping.units
    outline = shapely.box(*shapely.total_bounds([findings.placed.region for findings in found]))
    runs = runs_of(lines, samples, Calibration(), layout, settings, units)
    crack_map = CrackMap(name, units, outline, runs, _agreed_damage(found, tree), photo=name, left_out=disputed)
    describe_views(crack_map, views)
    crack_map.warnings = [note for note in crack_map.warnings if note.code != "partial"]
    return crack_map
