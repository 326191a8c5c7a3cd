"""Place width labels so that they do not collide."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from cracktrace.crackmap import UNDER_INK, CrackMap
from cracktrace.language import say
from cracktrace.measure.summary import Vertices

LETTER_WIDTH = 0.85  # of the text's height; generous, since every CAD program has its own font
MUCH_INKED = 0.25  # a crack with this share under ink and unmeasured may be wider than its label says
RINGS = (0.7, 2.0, 4.0, 7.0)  # distances from the point, in text heights


@dataclass(frozen=True)
class Label:
    text: str
    anchor: tuple[float, float]
    box: tuple[float, float, float, float]  # left, bottom, right, top

    @property
    def leader_end(self) -> tuple[float, float]:
        left, bottom, right, top = self.box
        return min(max(self.anchor[0], left), right), min(max(self.anchor[1], bottom), top)


def _wanted(crack_map: CrackMap, lang: str) -> list[tuple[str, tuple[float, float]]]:
    """Each crack's id and largest width, the widest first. * marks a corrected one, and + a much inked one."""
    found = []
    for crack, runs in crack_map.cracks().items():
        if widest := Vertices.of(runs).widest():
            width = (
                say("closed", lang)
                if not widest.width
                else f"{widest.width:.2f}"
                if crack_map.units == "mm"
                else f"{widest.width:.1f}px"
            )
            width += "+" * bool(np.mean(np.concatenate([run.why_unknown for run in runs]) == UNDER_INK) > MUCH_INKED)
            found.append(
                (-widest.width, f"C{crack} {width}{'*' * any(run.corrected for run in runs)}", (widest.x, widest.y))
            )
        else:
            longest = max(runs, key=lambda run: run.length).points
            found.append(
                (1.0, f"C{crack}{'*' * any(run.corrected for run in runs)}", tuple(longest[len(longest) // 2].tolist()))
            )
    areas = [
        (f"S{number}{'*' * area.corrected}", area.polygon.representative_point().coords[0])
        for number, area in enumerate(crack_map.damage, 1)
    ]
    return [(text, point) for _, text, point in sorted(found)] + areas


def place_labels(crack_map: CrackMap, height: float, most: int | None = None, lang: str = "en") -> list[Label]:
    """A label that finds no room is left out; the tables have every width."""
    cell = height / 2
    points = np.floor(Vertices.of(crack_map.runs).points / cell).astype(int)
    cracked = set(map(tuple, points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)].tolist()))
    taken: dict[tuple[int, ...], bool] = defaultdict(bool)
    left, bottom, right, top = crack_map.outline.bounds
    labels = []
    for text, (x, y) in _wanted(crack_map, lang)[:most]:
        width, options = LETTER_WIDTH * height * sum(1 if letter.isascii() else 1.7 for letter in text), []
        for ring, (dx, dy) in product(RINGS, ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))):
            low_x, low_y = x + dx * ring * height + (dx - 1) * width / 2, y + dy * ring * height + (dy - 1) * height / 2
            box = (low_x, low_y, low_x + width, low_y + height)
            if box[0] < left or box[1] < bottom or box[2] > right or box[3] > top:
                continue
            cells = list(product(*(range(int(box[i] // cell), int(box[i + 2] // cell) + 1) for i in (0, 1))))
            if not any(taken[place] for place in cells):
                options.append((sum(place in cracked for place in cells) + ring, box, cells))
                if options[-1][0] == ring:
                    break
        if options:
            _, box, cells = min(options, key=lambda option: option[0])
            taken.update(dict.fromkeys(cells, True))
            labels.append(Label(text, (x, y), box))
    return labels
