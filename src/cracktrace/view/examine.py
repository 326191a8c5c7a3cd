"""Find what one photo or drawing shows."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.crackmap import DIRECTIONS, Damage, merged, polygons_of
from cracktrace.detect.evidence import Evidence, find_evidence
from cracktrace.detect.ink import separate_ink
from cracktrace.detect.pens import black_pen, pen_of
from cracktrace.errors import InputError
from cracktrace.measure.calibration import Samples
from cracktrace.measure.kind import BOUNDARY_REACH
from cracktrace.photo.quality import assess_quality
from cracktrace.photo.read import read_rgb
from cracktrace.photo.sampling import enlarged, sample, to_grey
from cracktrace.trace.areas import trace_spalls
from cracktrace.trace.drawing import trace_drawing, without_writing
from cracktrace.trace.lines import Line, trace_lines
from cracktrace.trace.tracks import DRAWING, NO_DIRECTION, Neighbours, new_track
from cracktrace.view import baseline
from cracktrace.view.findings import Findings, Known, Placement, Search, Site
from cracktrace.view.lines import LONGEST_UNDER_PX, SPACING_PX, crack_lines, grid_test, inside, without
from cracktrace.view.pens import GLYPH_MM, pen_lines
from cracktrace.view.pictures import RECTIFIED_PX, fit_picture, rectified_picture
from cracktrace.view.place import known_grey, place
from cracktrace.view.ruler import Ruler
from cracktrace.work.threads import in_threads

SURROUND_PX = 64
SPALL_RIM_PX = 7  # a spall's shaded rim is not a crack


def _on_face(polygon_px: shapely.Polygon, site: Site, factor: int = 1) -> list[shapely.Polygon]:
    shown = shapely.transform(site.mapping.footprint().segmentize(20 * site.pixel), site.mapping.to_photo)
    parts = polygons_of(shapely.transform(polygon_px, lambda points: enlarged(points, factor)) & shown.buffer(0))
    on_face = [shapely.make_valid(shapely.transform(part, site.mapping.to_face)) for part in parts]
    return [piece for part in on_face for piece in polygons_of(part & site.region, 20 * (factor * site.pixel) ** 2)]


def _restricted(site: Site, search: Search) -> Site:
    edges = [shapely.LineString(line).buffer(BOUNDARY_REACH) for line in search.boundaries]
    region = (
        site.region | (shapely.union_all(edges) & site.mapping.footprint() & site.outline.buffer(BOUNDARY_REACH))
        if edges
        else site.region
    )
    region = region - shapely.union_all(search.ignore) if search.ignore else region
    if region.is_empty:
        raise InputError("all that it shows of the face is to be ignored")
    return replace(site, region=region)


def _spalls(evidence: Evidence, site: Site, sensitivity: float) -> list[Damage]:
    return [
        Damage(part, confidence=confidence)
        for outline, confidence in trace_spalls(evidence.spall, sensitivity)
        for part in _on_face(outline, site, evidence.spall_factor)
    ]


def _places_px(site: Site) -> np.ndarray:
    left, bottom, right, top = site.region.bounds
    lattice = np.stack(np.meshgrid(np.linspace(left, right, 12)[1:-1], np.linspace(bottom, top, 12)[1:-1]), axis=-1)
    points = lattice[shapely.contains_xy(site.region, lattice[..., 0], lattice[..., 1])]
    return site.mapping.to_photo(points if len(points) else np.array(site.region.representative_point().coords))


def examine_pixels(
    rgb: np.ndarray,
    grey: np.ndarray,
    site: Site,
    search: Search,
    before: Known | None = None,
    picture_px: int = RECTIFIED_PX,
) -> Findings:
    """`before` is the same part of the face before loading."""
    site = _restricted(site, search)
    pixel = site.pixel
    region_px = shapely.transform(site.region.segmentize(50 * pixel), site.mapping.to_photo).buffer(16)
    # What lies around the face is not looked at.
    left, top = np.maximum(np.array(region_px.bounds[:2]) - SURROUND_PX, 0).astype(int) // 64 * 64
    right, bottom = (np.array(region_px.bounds[2:]).astype(int) + SURROUND_PX) // 64 * 64 + 64
    corner = np.array([left, top])
    evidence = find_evidence(
        rgb[top:bottom, left:right], search.model, shapely.transform(region_px, lambda points: points - corner)
    )
    evidence.spall = np.pad(evidence.spall, ((top // evidence.spall_factor, 0), (left // evidence.spall_factor, 0)))
    damage, unchanged = _spalls(evidence, site, search.sensitivity), None
    earlier = before and Ruler(known_grey(before), before.site, search.width_gauge_mm)
    if earlier:
        damage, unchanged = baseline.changed_spalls(damage, evidence, Ruler(grey, site, search.width_gauge_mm), earlier)
    damage = merged(damage)
    site.spalls = [area.polygon for area in damage]
    intact = site.region.buffer(pixel) - shapely.union_all(site.spalls).buffer(SPALL_RIM_PX * pixel)

    def traced(chance: np.ndarray, vouched: bool) -> list[Line]:
        lines = [
            Line(line.points_px + corner, line.confidence) for line in trace_lines(chance, search.sensitivity, vouched)
        ]
        return [line for line in lines if region_px.intersects(shapely.LineString(line.points_px))]

    crack_like = traced(evidence.crack, before is not None)
    pens, ink = list[np.ndarray](), list[tuple[np.ndarray, float]]()
    if search.pens:
        # Black ink looks like a crack to the network. It is drawn before loading, when no crack is so wide and even.
        marked = traced(evidence.pen, True)
        maybe_black = crack_like if search.before_loading else [] if before else marked
        pens, ink = pen_lines(
            rgb,
            grey,
            marked,
            maybe_black,
            site,
            search.pens,
            lambda line: float(sample(evidence.crack, line - corner).mean()) / 255,
        )
    site.ink = ink + (before.site.ink if before else [])
    cracks = inside(crack_lines(rgb, grey, crack_like, site, search.pens), intact, pixel)
    ruler = Ruler(grey, site, search.width_gauge_mm)
    rim = shapely.union_all(site.spalls).buffer(4 * SPALL_RIM_PX * pixel)
    cracks = [track for track in cracks if shapely.contains_xy(rim, *track["xy"].T).mean() < 0.7]
    if earlier:
        cracks = baseline.new_lines(cracks, ruler, earlier)
        opened, site.marks = baseline.opened_boundaries(search.boundaries, ruler, earlier)
        found = Neighbours([track["xy"] for track in cracks])
        opened = [part for track in opened for part in without(track, found.along(track["xy"], 4 * pixel) >= 0, pixel)]
        cracks += inside(opened, intact, pixel)
    on_grid = grid_test(site)
    drawn = inside(
        [part for track in pens for part in without(track, on_grid(track), pixel, LONGEST_UNDER_PX)], intact, pixel
    )
    samples = []
    if search.with_widths:
        samples = in_threads(ruler.samples, [track["xy"] for track in cracks]) + [
            Samples.unknown(len(track)) for track in drawn
        ]
    picture, quality = rectified_picture(rgb, site, picture_px), assess_quality(grey, _places_px(site))
    return Findings(site, cracks + drawn, samples, damage, picture, quality, unchanged=unchanged)


def _examine_drawing(rgb: np.ndarray, site: Site, search: Search) -> Findings:
    site, ink = _restricted(site, search), separate_ink(rgb)
    lines_px, areas = trace_drawing(ink)
    names, pixel = list(search.pens), site.pixel
    pens = [
        int(pen_of(sample(ink.absorbed, line).mean(axis=0, keepdims=True) / 255, search.pens)[0]) if names else -1
        for line in lines_px
    ]
    in_colour = any(pen >= 0 for pen in pens)
    # Writing is told by its size, so only sheets at full scale can be cleared of it.
    on_sheet = site.mapping.units == "mm" and GLYPH_MM / pixel > 12 * ink.stroke_px
    keep = without_writing(lines_px, GLYPH_MM / pixel) if on_sheet else [True] * len(lines_px)
    on_grid, region, tracks = grid_test(site), site.region.buffer(pixel), []
    for line, pen, kept in zip(lines_px, pens, keep, strict=True):
        name = names[pen] if pen >= 0 else black_pen(search.pens) if in_colour else None
        track = new_track(
            site.mapping.to_face(polyline.resample(line, SPACING_PX)),
            DRAWING,
            1.0,
            DIRECTIONS.index(name) if name else NO_DIRECTION,
        )
        unwanted = ~shapely.intersects_xy(region, *track["xy"].T)
        if pen < 0:
            unwanted |= on_grid(track)
        if kept:
            tracks += (
                without(track, unwanted, pixel, LONGEST_UNDER_PX * (not search.ignore)) if unwanted.any() else [track]
            )
    damage = merged([Damage(part, kind) for area, kind in areas for part in _on_face(area, site)])
    return Findings(
        site, tracks, [Samples.unknown(len(track)) for track in tracks], damage, rectified_picture(rgb, site)
    )


def examine(
    photo: Path,
    placement: Placement,
    search: Search,
    is_drawing: bool = False,
    anchor: Known | None = None,
    before: Known | None = None,
) -> Findings:
    """Read, place and examine. `anchor` is a placed photo of the face that this one may be registered on."""
    rgb = read_rgb(photo)
    grey = to_grey(rgb)
    site, crossings_px = place(grey, placement, anchor, is_drawing)
    findings = _examine_drawing(rgb, site, search) if is_drawing else examine_pixels(rgb, grey, site, search, before)
    if site.mapping.method in ("grid", "corners", "texture"):
        findings.fit_picture = fit_picture(rgb, site, crossings_px)
    return findings
