"""From a reviewer's clicks on a map to the line that the photo shows there."""

from collections.abc import Callable

import numpy as np
import shapely

from cracktrace import polyline
from cracktrace.assemble.sources import SourcePhoto, best_view
from cracktrace.corrections.adding import overlap
from cracktrace.corrections.crop import Strokes
from cracktrace.corrections.follow import follow_crack
from cracktrace.corrections.one_click import trace_from
from cracktrace.corrections.segments import reach_of
from cracktrace.crackmap import CrackMap, spalled
from cracktrace.errors import InputError

SLACK_PX = (3.0, 40.0)  # the least and the most that a click may be off its line


def _grid(view: SourcePhoto, crack_map: CrackMap) -> Strokes:
    placed = view.placed(crack_map)
    thickness_px = placed.grid_line_px + 1 + 2 * min(2.0, (view.mapping.error or 0) / view.pixel)
    return [(view.mapping.to_photo(line), thickness_px) for line in placed.grid_lines]


def _ink_to_avoid(view: SourcePhoto, clicks: np.ndarray) -> Strokes:
    """Return the ink around some clicks, which is darker than the crack beside it. Clicks on ink mean the ink."""
    strokes = [(shapely.linestrings(line), span) for line, span in view.record["ink"]]
    near = [pair for pair in strokes if pair[0].dwithin(shapely.LineString(clicks), polyline.length(clicks) / 2)]
    if any(line.dwithin(shapely.MultiPoint(clicks), view.pixel * span / 2) for line, span in near):
        return []
    return [(view.mapping.to_photo(shapely.get_coordinates(line)), span + 1) for line, span in near]


def _new_part(line: np.ndarray, click: np.ndarray, crack_map: CrackMap) -> np.ndarray:
    """Return the part of a traced line around a click that is on sound, examined wall and not yet on the map."""
    middles, at = (line[1:] + line[:-1]) / 2, int(np.hypot(*(line[:-1] - click).T).argmin())
    free = ~overlap(crack_map.runs, line, reach_of(crack_map))[1]
    if not free[at]:
        raise InputError("This line is on the map already.")
    free &= shapely.intersects_xy(crack_map.outline, *middles.T)
    for part in (spalled(crack_map.damage), *crack_map.unseen):
        free &= ~shapely.intersects_xy(part, *middles.T)
    if not free[at]:
        raise InputError("This place is off the face, ignored, or under a spall.")
    start, stop = next((start, stop) for start, stop in polyline.spans(free) if start <= at < stop)
    return line[start : stop + 1]


def clicked_line(
    crack_map: CrackMap,
    views: list[SourcePhoto],
    read: Callable[[SourcePhoto], np.ndarray],
    clicks: np.ndarray,
    slack: float = 0.0,
) -> np.ndarray:
    """Return the line through several clicks, or the one within `slack` of a single click, on the face."""
    if not (view := best_view(views, clicks)):
        raise InputError("Click on the photo.")
    rgb, clicks_px, grid = read(view), view.mapping.to_photo(clicks), _grid(view, crack_map)
    if len(clicks) > 1:
        return view.mapping.to_face(follow_crack(rgb, clicks_px, [*grid, *_ink_to_avoid(view, clicks)]))
    line_px = trace_from(rgb, clicks_px[0], float(np.clip(slack / view.pixel, *SLACK_PX)), grid)
    return _new_part(view.mapping.to_face(line_px), clicks[0], crack_map)
