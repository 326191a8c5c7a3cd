"""The sixth stage: the widths of what was believed, and the record of what was not."""

from dataclasses import replace

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import DAMAGE_KINDS, DRAWN, Damage, LeftOut, merged
from cracktrace.examine.compare import LARGEST_FITTING
from cracktrace.examine.judge import CRACK, PEN_LINE, SHORTEST_PX, Stretch, Verdicts
from cracktrace.examine.look import Surroundings
from cracktrace.examine.pictures import Pictures
from cracktrace.examine.place import Photo
from cracktrace.examine.records import DetectionSettings, Findings, Obstructions
from cracktrace.examine.ruler import Ruler
from cracktrace.examine.rules import HAS_GONE
from cracktrace.examine.trace import Origin
from cracktrace.measure.samples import Samples
from cracktrace.trace.tracks import DRAWING, PEN, PHOTO, Neighbours, new_track
from cracktrace.work.threads import in_threads

OWN_INK = 0.3  # a stroke of writing on which a crack is likelier than this may be that crack, and hides nothing


def _track(stretch: Stretch) -> np.ndarray:
    source = (
        DRAWING if stretch.line.candidate.origin is Origin.DRAWING else PEN if stretch.verdict == PEN_LINE else PHOTO
    )
    track = new_track(stretch.points, source, stretch.confidence)
    track["direction"] = np.broadcast_to(stretch.directions, len(stretch.line.points))[stretch.vertices]
    return track


def _obstructions(verdicts: Verdicts, damage: list[Damage], photo: Photo) -> Obstructions:
    def hides(stretch: Stretch) -> bool:
        if stretch.line.candidate.origin in (Origin.WRITING, Origin.WIRE):
            return bool(np.mean(stretch.line.crack) < OWN_INK)
        if stretch.line.candidate.origin is Origin.EARLIER:
            return False
        if stretch.verdict == PEN_LINE:
            return not stretch.repeats
        crack, pen, wire = (np.mean(chance) for chance in (stretch.line.crack, stretch.line.pen, stretch.line.wire))
        return stretch.verdict in ("old mark", "wire") and bool(max(pen, wire) > max(0.5, crack))

    strokes = [(s.points, s.line.candidate.span_px) for s in verdicts.stretches if hides(s)]
    largest = LARGEST_FITTING * photo.placed.region.area
    fittings = [part for v in verdicts.areas if v.verdict == "fitting" for part in v.area.parts if part.area < largest]
    boundaries = {s.line for s in verdicts.stretches if s.line.candidate.origin is Origin.BOUNDARY}
    marks = [(line.points, np.nan_to_num(line.darkness_before_px * photo.placed.pixel)) for line in boundaries]
    areas = [*(area.polygon for area in damage if area.kind == "spall"), *fittings]
    return Obstructions(tuple(strokes), tuple(areas), tuple(sorted(marks, key=lambda mark: mark[0][0].tolist())))


def _left_out(verdicts: Verdicts, mapped: list[Stretch], pixel: float) -> list[LeftOut]:
    """Return what is not on the map. What is on it by way of other evidence is not listed."""
    on_map, found = Neighbours([stretch.points for stretch in mapped]), []
    for stretch in set(verdicts.stretches).difference(mapped):
        points = stretch.points
        if (
            not stretch.repeats
            and stretch.line.candidate.origin is not Origin.EARLIER
            and polyline.length(points) >= SHORTEST_PX * pixel
            and (on_map.along(points, 3 * pixel) >= 0).mean() < 0.5
        ):
            reason = "pen lines are not traced" if stretch.verdict == PEN_LINE else stretch.reason
            found.append(
                LeftOut(shapely.LineString(points).simplify(pixel / 2), stretch.verdict, reason, stretch.confidence)
            )
    for judged in verdicts.areas:
        if judged.verdict != judged.area.candidate.kind != "fitting":
            found += [LeftOut(part, judged.verdict, judged.reason, judged.confidence) for part in judged.area.parts]
    return sorted(found, key=lambda item: (item.shape.bounds, item.reason))


def measure(
    photo: Photo, around: Surroundings | None, verdicts: Verdicts, settings: DetectionSettings, pictures: Pictures
) -> Findings:
    """Return the findings of a photo, or of a drawing, which has nothing `around` and no widths."""
    placed, wanted = photo.placed, (CRACK, PEN_LINE) if settings.trace_pens else (CRACK,)
    mapped = [stretch for stretch in verdicts.stretches if stretch.verdict in wanted and not stretch.repeats]
    believed = [judged for judged in verdicts.areas if judged.verdict in DAMAGE_KINDS]
    damage = merged([Damage(part, v.verdict, v.confidence) for v in believed for part in v.area.parts])
    tracks, obstructions = [_track(stretch) for stretch in mapped], _obstructions(verdicts, damage, photo)
    gaps = tuple((placed.mapping.to_face(gap.points_px), gap.widths_px) for gap in around.gaps) if around else ()
    obstructions = replace(obstructions, gaps=gaps)
    samples = [Samples.unknown(len(track), DRAWN) for track in tracks]
    if around and settings.with_widths:
        ruler = Ruler(photo.grey, placed, settings.width_gauge_mm, obstructions, photo.rgb)
        samples = in_threads(lambda track: ruler.samples(track["xy"], track["source"] == PEN), tracks)
    comparison = around.comparison if around else None
    return Findings(
        placed,
        tracks,
        samples,
        damage,
        _left_out(verdicts, mapped, placed.pixel),
        obstructions,
        pictures[0],
        around.quality if around else None,
        pictures[1],
        comparison.both - comparison.changed if comparison else None,
        comparison.motion if comparison else None,
        placed.notes + verdicts.notes,
        tuple(
            LeftOut(shapely.LineString(s.points), s.verdict, s.reason, s.confidence)
            for s in verdicts.stretches
            if s.reason == HAS_GONE.reason
        ),
        tuple(part for judged in verdicts.areas if judged.verdict == "fitting" for part in judged.area.parts),
        pens=verdicts.pens.to_json(),
    )
