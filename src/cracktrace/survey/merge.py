"""Merge what overlapping photos show into one set of cracks and areas on the face."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.assemble.known_widths import MeasuredLines
from cracktrace.assemble.maps import nearest_samples
from cracktrace.assemble.sources import Window
from cracktrace.crackmap import UNDER_INK, Damage, LeftOut, merged, polygons_of
from cracktrace.examine.place import Photo
from cracktrace.examine.records import DetectionSettings, Findings, PlacedPhoto
from cracktrace.examine.stages import examine_placed
from cracktrace.measure.samples import Samples
from cracktrace.photo.ortho import Orthophoto
from cracktrace.photo.read import read_rgb
from cracktrace.photo.sampling import to_grey
from cracktrace.rectify.mapping import Mapping
from cracktrace.survey.relief import Relief
from cracktrace.survey.seams import examine_without_seams
from cracktrace.trace.areas import outlines
from cracktrace.trace.tracks import PEN, Neighbours, Tracks

PICTURE_PX = 1400
# What under this share of the photos that could show it do show is a reflection, or stands in front of the wall.
LEAST_AGREEMENT = 0.3
PLAIN = 2.5  # a line this many times the narrowest that a photo shows leaves some trace in it, if it is on the wall
DISPUTED, OFF_THE_PLANE = "most of the photos that could show it do not", "it lies too far off the plane"
OBJECTIONS = ("wire", "joint", "writing", "grid")  # verdicts of other photos that count against a line
BEST_VIEWS = 1.5  # a view whose noise is more than this times the best one's does not count toward a width
SMALLEST_SHOWN_PX, SMALLEST_HOLE_PX = 400, 100  # areas in an orthophoto; a smaller hole is filled and forgotten


@dataclass(frozen=True)
class MergedFace:
    lines: MeasuredLines
    damage: list[Damage]
    left_out: list[LeftOut]
    inspected: shapely.Geometry  # what some photo shows as wall, near enough to the plane
    not_wall: shapely.Geometry


def examine_view(
    photo: Path, window: Window | None, mapping: Mapping, settings: DetectionSettings, picture_px: int
) -> list[Findings]:
    """Return what a photo or a window of an orthophoto shows, which is nothing if the window holds no picture."""
    outline = shown = mapping.footprint()
    rgb, has_picture = Orthophoto(photo).window(*window) if window else (read_rgb(photo), np.ones(1, bool))
    if not has_picture.all():
        parts = outlines(has_picture, SMALLEST_SHOWN_PX, SMALLEST_HOLE_PX)
        shown = shapely.union_all([shapely.transform(part, mapping.to_face) for part in parts]) & outline
    if shown.is_empty:
        return []

    def examine(picture: np.ndarray) -> Findings:
        placed = PlacedPhoto(mapping, outline, shown)
        return examine_placed(Photo(picture, to_grey(picture), placed), settings, None, picture_px)

    findings = examine_without_seams(rgb, examine) if window else examine(rgb)
    return [replace(findings, window=window, picture=replace(findings.picture, shown=shown))]


def _square_on(findings: Findings, relief: Relief | None) -> Findings:
    """Return a photo's findings with what stands out of the plane put in its true place, or left out if too far."""
    if relief is None:
        return findings
    lines, samples, damage, left_out = [], [], [], []
    for line, own in zip(findings.lines, findings.samples, strict=True):
        if shapely.contains_xy(relief.off_plane, *line["xy"].T).mean() > 0.5:
            left_out.append(LeftOut(shapely.LineString(line["xy"]), "edge", OFF_THE_PLANE, 0.7))
            continue
        lines.append(line.copy())
        lines[-1]["xy"], factor = relief.true_line(line["xy"])
        samples.append(replace(own, scale=own.scale * factor))
    for area in findings.damage:
        if (area.polygon & relief.off_plane).area > area.area / 2:
            left_out.append(LeftOut(area.polygon, "edge", OFF_THE_PLANE, 0.7))
        else:
            damage.append(replace(area, polygon=relief.true_area(area.polygon)))
    left_out += [
        replace(item, shape=shapely.transform(item.shape, lambda points: relief.true_line(points)[0]))
        for item in findings.left_out
    ]
    placed = replace(findings.placed, region=findings.placed.region - relief.off_plane)
    return replace(findings, placed=placed, lines=lines, samples=samples, damage=damage, left_out=left_out)


class _Witness:
    """One photo's evidence, ready to be asked about any line."""

    def __init__(self, findings: Findings, reach: float) -> None:
        self.lines, self.samples = Neighbours([line["xy"] for line in findings.lines]), Samples.joined(findings.samples)
        self.reach, self.region = reach, findings.placed.region.buffer(-10 * findings.placed.pixel)
        self.narrowest = findings.quality.narrowest_px * findings.placed.pixel if findings.quality else 0.0
        self._unbelieved = [item for item in findings.left_out if isinstance(item.shape, shapely.LineString)]
        traces = [polyline.resample(np.array(item.shape.coords), reach / 2) for item in self._unbelieved]
        self._traces, self._owners = Neighbours(traces), np.repeat(range(len(traces)), [len(t) for t in traces])

    def verdicts(self, line: np.ndarray) -> list[LeftOut | None]:
        """Return at each vertex what this photo shows there and does not believe."""
        return [self._unbelieved[self._owners[i]] if i >= 0 else None for i in self._traces.along(line, self.reach)]


def _best_widths(line: np.ndarray, asked: list[Samples], reach: float) -> Samples:
    """Return at each vertex the mean of the least noisy views."""
    widths, noise = (np.array([getattr(own, name) * own.scale for own in asked]) for name in ("width_px", "noise_px"))
    noise = np.where(np.isfinite(widths), noise, np.inf)
    noise = np.where((widths == 0) & (widths > 0).any(axis=0), np.inf, noise)  # a view too poor to show it has no say
    weights = np.where(noise <= BEST_VIEWS * noise.min(axis=0), 1 / noise**2, 0)
    known = weights.sum(axis=0) > 0
    total = np.where(known, weights.sum(axis=0), np.nan)
    width = (weights * np.nan_to_num(widths)).sum(axis=0) / total
    scale = (weights * np.nan_to_num([own.scale for own in asked])).sum(axis=0) / total
    # All views share the wall's own texture, so more of them do not lessen the noise; their disagreement adds to it.
    scatter = (weights * np.nan_to_num(widths - width) ** 2).sum(axis=0) / total
    combined = Samples.of_darkness(width / scale, np.sqrt(noise.min(axis=0) ** 2 + scatter / 2) / scale, scale)
    along = polyline.stations(line)
    bridged = polyline.close_gaps(known, along, 10 * reach) & ~known
    for values in (combined.width_px, combined.noise_px, combined.scale) if bridged.any() else []:
        values[bridged] = np.interp(along[bridged], along[known], values[known])
    return combined


def _heard(track: np.ndarray, witnesses: list[_Witness]) -> tuple[Samples, float, LeftOut | None]:
    """Return a line's widths, the share of the photos that could show it that do, and why to leave it out, if so."""
    line, is_drawn = track["xy"], track["source"] == PEN
    asked = [nearest_samples(line, witness.lines, witness.samples, witness.reach) for witness in witnesses]
    samples = _best_widths(line, [own for own, _ in asked], witnesses[0].reach)
    samples[is_drawn] = Samples.unknown(int(is_drawn.sum()), UNDER_INK)
    saw, width = np.array([seen for _, seen in asked]), np.where(is_drawn, np.inf, samples.width_px * samples.scale)
    covers = np.array([shapely.contains_xy(witness.region, *line.T) for witness in witnesses])
    clarity = np.nan_to_num(width, nan=0, posinf=np.inf) / np.array([[w.narrowest or 1e-9] for w in witnesses])
    agreement = float(saw.sum() / max((saw | (covers & (clarity >= 1))).sum(), 1))
    others = np.array([witness.verdicts(line) for witness in witnesses], object)
    objections = Counter((v.verdict, v.reason) for v in others[~saw].tolist() if v and v.verdict in OBJECTIONS)
    if objections.total() > saw.sum():
        return samples, agreement, LeftOut(shapely.LineString(line), *objections.most_common(1)[0][0], 1 - agreement)
    blank = ~saw & covers & (clarity >= PLAIN) & ~others.astype(bool)
    if agreement < LEAST_AGREEMENT or (blank.sum() > saw.sum() / 2 and saw.sum() < 1.25 * len(line)):
        return samples, agreement, LeftOut(shapely.LineString(line), "doubtful", DISPUTED, 1 - agreement)
    return samples, agreement, None


def _agreed_damage(views: list[Findings], tree: shapely.STRtree) -> tuple[list[Damage], list[LeftOut]]:
    agreed, disputed = [], []
    for area in merged([area for findings in views for area in findings.damage]):
        near = [views[index] for index in tree.query(area.polygon, "intersects")]
        shown = sum((findings.placed.region & area.polygon).area for findings in near)
        found = sum((own.polygon & area.polygon).area for f in near for own in f.damage if own.kind == area.kind)
        if (agreement := found / max(shown, found)) >= LEAST_AGREEMENT:
            agreed.append(replace(area, confidence=area.confidence * min(1.0, 0.5 + agreement / 1.6)))
        else:
            disputed.append(LeftOut(area.polygon, "doubtful", DISPUTED, 1 - agreement))
    return agreed, disputed


def _left_out_once(views: list[Findings], lines: list[np.ndarray], reach: float) -> list[LeftOut]:
    """Return what the photos left out and the map lacks, each place by the photo that has it nearest its middle."""
    middles = shapely.STRtree([findings.placed.outline.centroid for findings in views])
    mapped = shapely.STRtree([shapely.LineString(line["xy"]) for line in lines])
    return [
        item
        for index, findings in enumerate(views)
        for item in findings.left_out
        if middles.nearest(place := item.shape.representative_point()) == index
        and not len(mapped.query(place, "dwithin", reach))
    ]


def _far_off(reliefs: list[Relief | None]) -> shapely.Geometry:
    """Return what two photos or more show to be off the plane. A third may match there by chance."""
    parts = np.array([relief.off_plane for relief in reliefs if relief], object)
    first, second = shapely.STRtree(parts).query(parts, "intersects")
    shared = shapely.intersection(parts[first[first < second]], parts[second[first < second]])
    return shapely.union_all([shapely.Polygon(), *(part for own in shared for part in polygons_of(own))])


def merge_views(views: list[Findings], reliefs: list[Relief | None], pen_offset_mm: float) -> MergedFace:
    """Return the face. The finest photos lay down the lines; the others add what those lack, and bear witness."""
    found = sorted(
        map(_square_on, views, reliefs), key=lambda f: f.quality.narrowest_px * f.placed.pixel if f.quality else 0
    )
    pixel = float(np.median([findings.placed.pixel for findings in found]))
    tracks, witnesses = Tracks(), []
    for findings in found:
        reach = findings.placed.reach(pen_offset_mm)
        same = max(reach.same, 5 * pixel, 4 * (findings.placed.mapping.error or 0))
        tracks.add(findings.lines, replace(reach, same=same, pen=max(reach.pen, same), shortest=1.5 * same))
        witnesses.append(_Witness(findings, same))
    tree = shapely.STRtree([findings.placed.outline for findings in found])
    lines, samples, disputed, numbers = list[np.ndarray](), list[Samples](), list[LeftOut](), dict[int, int]()
    for track in sorted(
        tracks.lines, key=lambda line: (-round(line["xy"][:, 1].max() / (1000 * pixel)), line["xy"][:, 0].min())
    ):
        near = [witnesses[index] for index in tree.query(shapely.LineString(track["xy"]))]
        widths, agreement, objection = _heard(track, near)
        if objection:
            disputed.append(objection)
            continue
        track = track.copy()
        track["confidence"] *= 0.5 + agreement / 2
        track["crack"] = numbers.setdefault(int(track["crack"][0]), len(numbers) + 1)
        lines.append(track)
        samples.append(widths)
    damage, disputed_areas = _agreed_damage(found, tree)
    photographed = shapely.union_all([findings.picture.shown for findings in found])
    wall = [findings.placed.region - shapely.union_all([shapely.Polygon(), *findings.not_wall]) for findings in found]
    inspected = shapely.union_all([shapely.union_all(wall) - _far_off(reliefs), *(area.polygon for area in damage)])
    not_wall = shapely.union_all([shapely.Polygon(), *(part for findings in found for part in findings.not_wall)])
    left_out = disputed + disputed_areas + _left_out_once(found, lines, 5 * pixel)
    return MergedFace(MeasuredLines(lines, samples), damage, left_out, inspected, (not_wall & photographed) - inspected)
