"""Place width labels so that they do not collide."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import shapely

from cracktrace.crackmap import UNDER_INK, CrackMap
from cracktrace.language import say
from cracktrace.measure.summary import Vertices, Widest

LETTER_WIDTH = 0.85  # of the text's height; generous, since every CAD program has its own font
MUCH_INKED = 0.25  # a crack with this share under ink and unmeasured may be wider than its label says
SAME_LINE = 2  # in vertex spacings: how far a crack's line may have moved since an earlier step
MOST_POINTS = 20  # of an earlier crack, by which it is found again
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


def _earlier_widest(last: CrackMap, earlier: Sequence[CrackMap]) -> dict[int, list[Widest]]:
    """Return the widest points that a map's cracks had in earlier steps, each moved onto today's line.

    Ids merge as cracks grow together, so an earlier crack is the one that most of its points now lie on.
    """
    found, now = defaultdict[int, list[Widest]](list), Vertices.of(last.runs if earlier else [])
    if not len(now.points):
        return found
    tree = shapely.STRtree(shapely.points(now.points))
    reach = SAME_LINE * float(np.median(now.lengths))
    for vertices in (Vertices.of(runs) for crack_map in earlier for runs in crack_map.cracks().values()):
        some = shapely.points(vertices.points[:: len(vertices.points) // MOST_POINTS + 1])
        near = tree.query_nearest(some, max_distance=reach or None, all_matches=False)[1]
        if len(near) and (widest := vertices.widest()):
            crack = int(np.bincount(now.cracks[near]).argmax())
            own = now.points[now.cracks == crack]
            x, y = own[np.hypot(*(own - (widest.x, widest.y)).T).argmin()].tolist()
            found[crack].append(replace(widest, x=x, y=y))
    return found


def _wanted(crack_map: CrackMap, lang: str, earlier: Sequence[CrackMap]) -> list[tuple[str, tuple[float, float]]]:
    """Each crack's id and largest width, the widest first. * marks a corrected one, and + a much inked one."""
    found, before = [], _earlier_widest(crack_map, earlier)
    for crack, runs in crack_map.cracks().items():
        known = filter(None, [Vertices.of(runs).widest(), *before.get(crack, [])])
        if widest := max(known, key=lambda point: point.width, default=None):
            width = (
                say("closed", lang)
                if not widest.width
                else f"{widest.width:.2f}"
                if crack_map.units == "mm"
                else f"{widest.width:.1f}px"
            )
            width += "+" * bool(np.mean(np.concatenate([run.why_unknown for run in runs]) == UNDER_INK) > MUCH_INKED)
            mark = "*" * (widest.corrected or any(run.corrected for run in runs))
            found.append((-widest.width, f"C{crack} {width}{mark}", (widest.x, widest.y)))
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


def place_labels(
    crack_map: CrackMap, height: float, most: int | None = None, lang: str = "en", earlier: Sequence[CrackMap] = ()
) -> list[Label]:
    """A label that finds no room is left out; the tables have every width. Those of `earlier` steps count too."""
    cell = height / 2
    points = np.floor(Vertices.of(crack_map.runs).points / cell).astype(int)
    cracked = set(map(tuple, points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)].tolist()))
    taken: dict[tuple[int, ...], bool] = defaultdict(bool)
    left, bottom, right, top = crack_map.outline.bounds
    labels = []
    for text, (x, y) in _wanted(crack_map, lang, earlier)[:most]:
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
