"""How runs are grouped, named and coloured. Pictures, drawings and figures all follow it."""

import importlib.util
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import shapely

from cracktrace.crackmap import DIRECTIONS, KINDS, CrackMap, Run
from cracktrace.files import WORK_FOLDER
from cracktrace.language import say
from cracktrace.measure.summary import band_names, band_of
from cracktrace.settings import Settings, rgb_of
from cracktrace.tabulate.analysis import Gap
from cracktrace.tabulate.widths import ANY

KIND_COLOURS = {"flexural": "#0072b2", "shear": "#d55e00", "boundary": "#9b30c8"}
DAMAGE_COLOUR, UNKNOWN_COLOUR = "#00914b", "#6e6e6e"
BAR_COLOUR = "#ff7f00"
HISTORY_COLOURS = KIND_COLOURS | {ANY: "#333333"}
BAND_COLOURS = ("#1e88e5", "#f08c00", "#d7191c", "#8e24aa", "#5d4037")


@dataclass(frozen=True)
class Pen:
    order: int
    key: str  # for layer names
    label: str
    colour: str
    dashed: bool = False
    heavy: bool = False  # shear cracks, where colour is taken by the direction


@cache
def japanese_font() -> Path:
    """Found without importing its package, which would change matplotlib's settings for the user too."""
    spec = importlib.util.find_spec("matplotlib_fontja")
    assert spec and spec.origin
    return Path(spec.origin).parent / "fonts" / "ipaexg.ttf"


def plain(text: object) -> str:
    """Return text without control codes or what cannot be encoded, and with macOS's split letters joined."""
    return re.sub(
        "[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029\ufffe\uffff]", " ", unicodedata.normalize("NFC", str(text))
    )


def band_label(name: str, lang: str) -> str:
    numbers = re.findall(r"[\d.]+", name)
    form = "{} to {} mm" if len(numbers) == 2 else "under {} mm" if name.startswith("under") else "from {} mm"
    return say(form, lang).format(*numbers) if numbers else say("width unknown", lang)


def styled_runs(crack_map: CrackMap, settings: Settings) -> list[tuple[Pen, Run]]:
    """A survey goes by width band, a loading test and pen lines by direction, and all else by kind."""
    lang, styled = settings.lang, []
    for run in crack_map.runs:
        if "survey" in crack_map.record and crack_map.units == "mm":
            limits, names = settings.width_bands_mm, band_names(settings.width_bands_mm)
            bands = band_of(run.widths, limits, run.upper_bounds)
            for start, piece in run.pieces(bands):
                band = int(bands[start])
                colour = UNKNOWN_COLOUR if band > len(limits) else BAND_COLOURS[band % len(BAND_COLOURS)]
                key = "W_" + names[band].upper().replace(" ", "_").replace(".", "-")
                styled.append((Pen(band, key, band_label(names[band], lang), colour), piece))
        elif run.direction:
            colour = "#000000" if settings.monochrome else getattr(settings.pens, run.direction)
            dashed = settings.monochrome and run.direction == "negative"
            heavy, label = run.kind == "shear", f"{say(run.direction, lang)}, {say(run.kind, lang)}"
            order = len(KINDS) * (1 + DIRECTIONS.index(run.direction)) + KINDS.index(run.kind)
            styled.append((Pen(order, run.direction.upper(), label, colour, dashed, heavy), run))
        else:
            styled.append((Pen(KINDS.index(run.kind), "", say(run.kind, lang), KIND_COLOURS[run.kind]), run))
    return styled


def nearest_colour(colour: str, numbered: dict[int, str]) -> int:
    return min(numbered, key=lambda number: np.abs(np.subtract(rgb_of(numbered[number]), rgb_of(colour))).sum())


def damage_label(kind: str, lang: str) -> str:
    return say(kind, lang).replace("_", " ")


def area_colour(kind: str, settings: Settings) -> str:
    return "#000000" if settings.monochrome else BAR_COLOUR if kind == "exposed_bar" else DAMAGE_COLOUR


def title_of(crack_map: CrackMap | Gap, lang: str) -> str:
    return plain(f"{crack_map.name}   {step_label(crack_map, lang)}".strip())


def step_label(crack_map: CrackMap | Gap, lang: str) -> str:
    step = crack_map.step
    if not step:
        return ""
    if step.phase == "initial":
        return say("before loading", lang)
    return f"R = {step.drift}, {say('cycle {}', lang).format(step.cycle)}, {say(step.phase, lang)}"


def round_length(most: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that fits."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(power * max(digit for digit in (1, 2, 5) if digit * power <= most * 1.0001))


def hatch_lines(polygon: shapely.Polygon, spacing: float, crossed: bool) -> list[np.ndarray]:
    """Single or cross hatching at 45°, cut to a polygon."""
    left, bottom, right, top = polygon.bounds
    rise = top - bottom
    starts = np.arange(left - rise, right, spacing * np.sqrt(2))
    lines = [[(x, bottom), (x + rise, top)] for x in starts] + [
        [(x, top), (x + rise, bottom)] for x in starts if crossed
    ]
    parts = shapely.get_parts(shapely.intersection(shapely.linestrings(lines), polygon))
    return [np.array(part.coords) for part in parts if part.length]


def thumbnail_name(name: str) -> str:
    return f"{WORK_FOLDER}/thumbnails/{name}.jpg"


def safe_name(*parts: str) -> str:
    """Parts of a file name, without what a file system would object to."""
    return "_".join(re.sub(r"[^\w-]+", "-", part)[:40] for part in parts if part)
