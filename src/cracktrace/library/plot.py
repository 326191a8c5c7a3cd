"""Draw a map with matplotlib, in the colours of the other outputs. No global setting of matplotlib is changed."""

import io
import textwrap
from itertools import pairwise

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from cracktrace.crackmap import DAMAGE_KINDS, CrackMap, Grid
from cracktrace.examine.pictures import decode_jpeg
from cracktrace.export.labels import place_labels
from cracktrace.export.style import Pen, area_colour, japanese_font, plain, styled_runs, title_of
from cracktrace.language import say
from cracktrace.library.drawing import settings_of
from cracktrace.settings import Settings

LONG_SIDE_IN, SHORTEST_SIDE_IN, MARGINS_IN = 6.0, 2.0, (2.4, 0.9)  # the margins hold the legend and the axes' labels
TEXT_PT = 8
MOST_LABELS = 40
CAPTION_LETTERS = {"en": 14, "ja": 8}  # in an inch
GREY = "#808080"


def _font(size: float = TEXT_PT) -> FontProperties:
    return FontProperties(fname=japanese_font(), size=size)


def _figure_size(crack_map: CrackMap) -> tuple[float, float]:
    sides = np.ptp(np.reshape(crack_map.outline.bounds, (2, 2)), axis=0)
    width, height = (np.maximum(LONG_SIDE_IN * sides / sides.max(), SHORTEST_SIDE_IN) + MARGINS_IN).tolist()
    return width, height


def _hatch(ax: Axes, polygons: list[shapely.Polygon], colour: str, pattern: str, label: str) -> list[Patch]:
    """Hatch some areas, leaving their holes open, and return their key if there are any."""
    if not polygons:
        return []
    rings = shapely.get_rings(shapely.orient_polygons(polygons))
    path = Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
    return [ax.add_patch(PathPatch(path, fill=False, edgecolor=colour, hatch=pattern, linewidth=0.8, label=label))]


def _draw_grid(ax: Axes, grid: Grid) -> None:
    ax.add_collection(LineCollection(grid.lines(), colors=GREY, linewidths=0.5))
    for names, edges, side in (
        (grid.column_labels, grid.xs, ax.secondary_xaxis("top")),
        (grid.row_labels, grid.ys, ax.secondary_yaxis("right")),
    ):
        middles = [(low + high) / 2 for low, high in pairwise(edges)]
        side.set_ticks(middles, list(map(plain, names)), fontproperties=_font(TEXT_PT + 1), parse_math=False)
        side.tick_params(length=0)


def _draw_cracks(ax: Axes, crack_map: CrackMap, settings: Settings) -> list[LineCollection]:
    by_pen: dict[Pen, list[np.ndarray]] = {}
    for pen, run in sorted(styled_runs(crack_map, settings), key=lambda styled: styled[0].order):
        by_pen.setdefault(pen, []).append(run.points)
    drawn = [
        LineCollection(
            lines,
            colors=pen.colour,
            linewidths=1.8 if pen.heavy else 1.0,
            linestyles="--" if pen.dashed else "-",
            label=pen.label,
        )
        for pen, lines in by_pen.items()
    ]
    for collection in drawn:
        ax.add_collection(collection)
    return drawn


def _draw_labels(ax: Axes, crack_map: CrackMap, lang: str) -> None:
    ax.apply_aspect()
    units_per_pt = np.ptp(ax.get_xlim()) / ax.bbox.width * ax.figure.dpi / 72
    halo = [withStroke(linewidth=2, foreground="white")]
    for label in place_labels(crack_map, 0.8 * TEXT_PT * units_per_pt, MOST_LABELS, lang):
        ax.plot(*np.transpose([label.anchor, label.leader_end]), color="black", linewidth=0.4)
        x, y = np.reshape(label.box, (2, 2)).mean(axis=0)
        ax.text(x, y, label.text, fontproperties=_font(), color="black", ha="center", va="center", path_effects=halo)


def plot_map(crack_map: CrackMap, ax: Axes | None, photo: bool, labels: bool) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # it chooses a backend, which only a new figure needs

        ax = pyplot.figure(figsize=_figure_size(crack_map), layout="compressed").subplots()
    settings, (left, bottom, right, top) = settings_of(crack_map), crack_map.outline.bounds
    lang = settings.lang
    if photo and (picture := crack_map._picture):
        x0, y0, x1, y1 = picture.canvas.bounds
        ax.imshow(decode_jpeg(picture.jpeg.read()), extent=(x0, x1, y0, y1), origin="upper", alpha=0.8)
    ax.plot(*crack_map.outline.exterior.xy, color="black", linewidth=0.8)
    if crack_map.grid:
        _draw_grid(ax, crack_map.grid)
    keys = [*_draw_cracks(ax, crack_map, settings), *_hatch(ax, crack_map.unseen, GREY, "//", say("not seen", lang))]
    for kind in DAMAGE_KINDS:
        areas, name = [area.polygon for area in crack_map.damage if area.kind == kind], say(kind, lang)
        keys += _hatch(
            ax, areas, area_colour(kind, settings), "xxxx" if kind == "spall" else "////", name.replace("_", " ")
        )
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set(xlabel=f"x ({crack_map.units})", ylabel=f"y ({crack_map.units})")
    if crack_map.photo or crack_map.step:
        ax.set_title(title_of(crack_map, lang), fontproperties=_font(TEXT_PT + 2), parse_math=False)
    if keys:
        ax.legend(handles=keys, prop=_font(), frameon=False, loc="upper left", bbox_to_anchor=(1.03, 1))
    if labels:
        _draw_labels(ax, crack_map, lang)
    return ax


def png_of(crack_map: CrackMap) -> bytes:
    """Return the picture that Jupyter shows: the map, with its warnings underneath."""
    figure, lang = Figure(_figure_size(crack_map), layout="compressed"), settings_of(crack_map).lang
    plot_map(crack_map, figure.subplots(), True, True)
    letters = int(CAPTION_LETTERS[lang] * figure.get_figwidth())
    if caption := "\n".join(textwrap.fill(plain(note.text(lang)), letters) for note in crack_map.warnings):
        figure.text(0.02, 0, caption, fontproperties=_font(), va="top", parse_math=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100, bbox_inches="tight")
    return buffer.getvalue()
