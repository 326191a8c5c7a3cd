"""Pictures of a map over its photo, with a legend and a scale bar."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import cv2
import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from cracktrace import polyline
from cracktrace.assemble.mosaic import mask_of
from cracktrace.crackmap import DAMAGE_KINDS, CrackMap
from cracktrace.examine.pictures import STRAIN_RANGE, UNMATCHED_GREY, strain_colours
from cracktrace.export.labels import place_labels
from cracktrace.export.style import (
    Pen,
    area_colour,
    hatch_lines,
    japanese_font,
    plain,
    round_length,
    styled_runs,
    title_of,
)
from cracktrace.language import say
from cracktrace.rectify.warp import Canvas
from cracktrace.settings import Settings, rgb_of
from cracktrace.survey.wall import wall_share

INK, PAPER, GRID = (30, 30, 30), (255, 255, 255), (255, 214, 0)
MOST_LABELS = 60
STRAIN_KEYS = 5
COVERAGE_COLOURS = ("#1a9850", "#a6d96a", "#fdae61", "#d7191c")


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(japanese_font(), size)


def _draw(
    rgb: np.ndarray, canvas: Canvas, lines: Sequence[np.ndarray], colour: tuple[int, ...], thickness: int
) -> None:
    fixed = [np.round(8 * canvas.to_pixels(line)).astype(np.int32) for line in lines]
    cv2.polylines(rgb, fixed, False, colour, thickness, cv2.LINE_AA, 3)


def _dashes(line: np.ndarray, dash: float) -> list[np.ndarray]:
    even = polyline.resample(line, dash / 4)
    return [even[start : start + 5] for start in range(0, len(even), 7)]


def _framed(
    rgb: np.ndarray, canvas: Canvas, crack_map: CrackMap, title: str, keys: list[tuple[str, str, str]], size: int
) -> Image.Image:
    """Add margins with the grid's labels, the title, a legend of (shape, colour, label), and the scale bar."""
    margin, font = 2 * size, _font(size)
    width = max(canvas.columns + 2 * margin, 34 * size)
    places, x, y = [], margin, canvas.rows + margin + 5 * size
    for _, _, label in keys:
        needed = int(font.getlength(label)) + 4 * size
        x, y = (margin, y + 2 * size) if x + needed > width else (x, y)
        places.append((x, y))
        x += needed
    page = Image.new("RGB", (width, y + 2 * size), PAPER)
    page.paste(Image.fromarray(rgb), (margin, margin))
    draw = ImageDraw.Draw(page)
    if grid := crack_map.grid:
        for label, (low, high) in zip(grid.column_labels, pairwise(grid.xs), strict=True):
            draw.text((margin + ((low + high) / 2 - canvas.left) / canvas.pixel, size), plain(label), INK, font, "mm")
        for label, (low, high) in zip(grid.row_labels, pairwise(grid.ys), strict=True):
            draw.text((size, margin + (canvas.top - (low + high) / 2) / canvas.pixel), plain(label), INK, font, "mm")
    below = canvas.rows + margin
    draw.text((margin, below + 1.3 * size), title, INK, _font(round(1.15 * size)), "lm")
    bar = round_length(canvas.columns * canvas.pixel / 4)
    draw.rectangle((margin, below + 3 * size, margin + bar / canvas.pixel, below + 3.3 * size), INK)
    draw.text(
        (margin + bar / canvas.pixel + size / 2, below + 3.15 * size), f"{bar:g} {crack_map.units}", INK, font, "lm"
    )
    for (shape, colour, label), (x, y) in zip(keys, places, strict=True):
        box = (x, y - size / 2, x + 2 * size, y + size / 2)
        if shape.endswith(("line", "dashed")):
            for start, stop in ((0, 0.8), (1.2, 2)) if shape.endswith("dashed") else ((0, 2),):
                draw.line(
                    (x + start * size, y, x + stop * size, y),
                    colour,
                    max(2, size // 8) * (1 + shape.startswith("heavy")),
                )
        else:
            draw.rectangle(box, colour if shape == "fill" else None, colour, 2)
            for stroke in hatch_lines(shapely.box(*box), size / 2.5, shape == "spall") if shape != "fill" else []:
                draw.line(stroke.ravel().tolist(), colour)
        draw.text((x + 2.4 * size, y), label, INK, font, "lm")
    return page


def _text_size(canvas: Canvas) -> int:
    return max(12, round(max(canvas.columns, canvas.rows) / 80))


def overlay(crack_map: CrackMap, backdrop: np.ndarray, canvas: Canvas, settings: Settings) -> np.ndarray:
    size, lang = _text_size(canvas), settings.lang
    rgb, thickness = cv2.convertScaleAbs(backdrop, alpha=0.85, beta=38), max(1, round(size / 11))
    for part in crack_map.unseen:
        _draw(rgb, canvas, hatch_lines(part, size * canvas.pixel, False), (150, 150, 150), 1)
    _draw(rgb, canvas, crack_map.grid.lines() if crack_map.grid else [], GRID, 1)
    for area in crack_map.damage:
        colour = area_colour(area.kind, settings)
        _draw(
            rgb, canvas, hatch_lines(area.polygon, 0.6 * size * canvas.pixel, area.kind == "spall"), rgb_of(colour), 1
        )
        _draw(
            rgb, canvas, [np.array(ring.coords) for ring in shapely.get_rings(area.polygon)], rgb_of(colour), thickness
        )
    pens: set[Pen] = set()
    for pen, run in styled_runs(crack_map, settings):
        _draw(
            rgb,
            canvas,
            _dashes(run.points, size * canvas.pixel / 2) if pen.dashed else [run.points],
            rgb_of(pen.colour),
            thickness + pen.heavy * max(1, thickness // 2 + 1),
        )
        pens.add(pen)
    labels = place_labels(crack_map, 0.72 * size * canvas.pixel, MOST_LABELS, lang)
    _draw(rgb, canvas, [np.array([label.anchor, label.leader_end]) for label in labels], INK, 1)
    keys = [
        ("heavy " * pen.heavy + ("dashed" if pen.dashed else "line"), pen.colour, pen.label)
        for pen in sorted(pens, key=lambda pen: pen.order)
    ]
    keys += [
        (kind, area_colour(kind, settings), say(kind, lang).replace("_", " "))
        for kind in DAMAGE_KINDS
        if any(area.kind == kind for area in crack_map.damage)
    ]
    keys += [("unseen", "#969696", say("not seen", lang))] if crack_map.unseen else []
    note = say("Units: px (no scale was given).", lang) if crack_map.units == "px" else ""
    page = _framed(rgb, canvas, crack_map, f"{title_of(crack_map, lang)}   {note}", keys, size)
    draw = ImageDraw.Draw(page)
    for label in labels:
        x, y = canvas.to_pixels(np.reshape(label.box, (2, 2)).mean(axis=0)) + 2 * size
        draw.text(
            (x, y), label.text, INK, _font(round(0.95 * size)), "mm", stroke_width=max(1, size // 9), stroke_fill=PAPER
        )
    return np.asarray(page)


def strain_page(crack_map: CrackMap, strain: np.ndarray, canvas: Canvas, lang: str) -> np.ndarray:
    """Return a picture of the principal strain with its colour scale."""
    colours = strain_colours(np.linspace(0, 255, STRAIN_KEYS).astype(np.uint8)[None])[0]
    keys = [
        ("fill", f"#{bytes(colour).hex()}", f"{100 * value:.2g}%")
        for colour, value in zip(colours, np.geomspace(*STRAIN_RANGE, STRAIN_KEYS), strict=True)
    ]
    keys.append(("fill", f"#{bytes([UNMATCHED_GREY] * 3).hex()}", say("not matched", lang)))
    title = f"{title_of(crack_map, lang)}   {say('Principal strain', lang)}"
    return np.asarray(_framed(strain, canvas, crack_map, title, keys, _text_size(canvas)))


def coverage_picture(
    crack_map: CrackMap, covered: dict[float, shapely.Geometry], backdrop: np.ndarray, canvas: Canvas, lang: str
) -> np.ndarray:
    tints, keys = np.full_like(backdrop, 255), list[tuple[str, str, str]]()
    for (width, region), colour in reversed(list(zip(covered.items(), COVERAGE_COLOURS[-len(covered) :], strict=True))):
        tints[mask_of(region, canvas) > 0] = rgb_of(colour)
        label = say("photographed", lang) if np.isinf(width) else say("{} mm cracks show", lang).format(width)
        keys.insert(0, ("fill", colour, f"{label}: {wall_share(crack_map, region):.0%}"))
    keys.append(("fill", "#f0f0f0", say("gap", lang)))
    rgb = cv2.addWeighted(backdrop, 0.5, tints, 0.5, 0)
    return np.asarray(_framed(rgb, canvas, crack_map, say("Coverage", lang), keys, _text_size(canvas)))
