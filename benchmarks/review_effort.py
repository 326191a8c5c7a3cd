"""Count the corrections that bring a real photo's map to 95% recall and precision.

python benchmarks/review_effort.py DATA_FOLDER WORK_FOLDER [SET...]

A scripted reviewer, who knows the labels, always mends the longest error through the review page's routes. It points at
a missed line and clicks if the preview is right; otherwise it clicks the ends, and then points between them. It deletes
a false crack, or drags around a false stretch. Each correction that it sends is one action, whether it helps or not.
Its aim is a pixel or so off. The final figures are those of score.py, beside DATA_FOLDER, on the updated outputs.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from measuring import Reviewer, cracktrace, score
from scipy.spatial import KDTree

from cracktrace import polyline

SETS = {"specimens": (), "dense-pens": ("--set", "cracks_marked=true")}
GOAL, MOST_ACTIONS = 0.95, 150
RIGHT_PREVIEW, USEFUL_PREVIEW = 0.9, 0.7  # the share of it that is on true lines, and the share of the error it mends
FALSE_CRACK = 0.8


@dataclass(frozen=True)
class Error:
    points: np.ndarray  # a pixel apart
    crack: int | None  # of a false stretch; None for a missed one


class Photo:
    """One photo under review. All points are in the map's coordinates."""

    def __init__(self, page: Reviewer, name: str, label: dict) -> None:
        self.page, self.name, self.tolerance = page, name, label["tolerance_px"]
        height = shapely.geometry.shape(page.map(name)["cracktrace"]["outline"]).bounds[3]

        def on_map(points: list) -> np.ndarray:
            return np.array(points) * [1, -1] + [0.5, height - 0.5]

        unscored = shapely.union_all([shapely.Polygon(on_map(p)).buffer(0) for p in label["ignore"] + label["spalls"]])
        self.scored = shapely.Polygon(on_map(label["face"])).buffer(0) - unscored
        shapely.prepare(self.scored)
        self.lines = [polyline.resample(on_map(line["points"]), 1) for line in label["lines"]]
        self.true, self.rng = self.points_of(self.lines), np.random.default_rng(0)

    def points_of(self, lines: list[np.ndarray]) -> np.ndarray:
        points = np.vstack([np.empty((0, 2)), *lines])
        return points[shapely.contains_xy(self.scored, *points.T)]

    def off(self, line: np.ndarray, others: KDTree) -> np.ndarray:
        return shapely.contains_xy(self.scored, *line.T) & (others.query(line)[0] > self.tolerance)

    def found(self) -> list[tuple[int, np.ndarray]]:
        runs = [(crack, run) for crack, own in self.page.cracks(self.name).items() for run in own]
        return [(crack, polyline.resample(np.array(run["geometry"]["coordinates"]), 1)) for crack, run in runs]

    def errors(self) -> tuple[float, float, list[Error]]:
        """Return recall, precision, and the errors from the longest down."""
        found = self.found()
        drawn = self.points_of([line for _, line in found])
        trees = KDTree(drawn), KDTree(self.true)
        lines = [*((None, line, trees[0]) for line in self.lines), *((crack, line, trees[1]) for crack, line in found)]
        errors = [
            Error(line[a:b], crack) for crack, line, tree in lines for a, b in polyline.spans(self.off(line, tree))
        ]
        missed, false = (sum(len(e.points) for e in errors if (e.crack is None) == own) for own in (True, False))
        return 1 - missed / len(self.true), 1 - false / max(len(drawn), 1), sorted(errors, key=lambda e: -len(e.points))

    def lasso(self, points: np.ndarray) -> list:
        return list(shapely.LineString(np.vstack([points, points[-1:]])).buffer(self.tolerance / 2, 2).exterior.coords)

    def delete(self, error: Error) -> int:
        own = [line for crack, line in self.found() if crack == error.crack]
        if self.off(self.points_of(own), KDTree(self.true)).mean() > FALSE_CRACK:
            runs = self.page.cracks(self.name)[error.crack]
            self.page.try_edit(self.name, "delete", [run["geometry"]["coordinates"] for run in runs])
        else:
            self.page.try_edit(self.name, "delete_region", [self.lasso(error.points)])
        return 1

    def add(self, error: Error) -> int:
        for kind, area in self.page.areas(self.name):
            if kind == "spall" and shapely.contains_xy(area, *error.points.T).mean() > 0.5:  # a false spall hides it
                wrong = area & self.scored
                if wrong.area > FALSE_CRACK * area.area:
                    self.page.try_edit(self.name, "delete_area", [area.exterior.coords], kind=kind)
                else:
                    kept = max(shapely.get_parts(area - wrong), key=lambda part: part.area)
                    self.page.try_edit(self.name, "draw_area", [kept.exterior.coords, area.exterior.coords], kind=kind)
                return 1
        line = None
        for shares in ([0.5], [0.25], [0.75], [0, 1], [0, 0.5, 1], [0, 0.25, 0.5, 0.75, 1]):
            clicks = error.points[np.round(np.multiply(shares, len(error.points) - 1)).astype(int)]
            clicks = clicks + self.rng.normal(0, 0.7, clicks.shape)
            line = self.page.post("trace", map=self.name, points=clicks.tolist(), slack=self.tolerance).json["line"]
            if line:
                shown = polyline.resample(np.array(line), 1)
                mended = 1 - self.off(error.points, KDTree(shown)).mean()
                if 1 - self.off(shown, KDTree(self.true)).mean() > RIGHT_PREVIEW and mended > USEFUL_PREVIEW:
                    break
        if line:
            self.page.try_edit(self.name, "add", [line], as_given=True)
        return len(clicks)

    def review(self) -> tuple[int, int]:
        """Return the number of actions and of clicks. An error that is still there after two tries is left."""
        tried, clicks = list[Error](), 0
        for actions in range(MOST_ACTIONS):
            recall, precision, errors = self.errors()
            open_errors = [e for e in errors if sum(np.array_equal(e.points, old.points) for old in tried) < 2]
            if min(recall, precision) >= GOAL:
                return actions, clicks
            if not open_errors:
                break
            tried.append(error := open_errors[0])
            clicks += self.add(error) if error.crack is None else self.delete(error)
        return MOST_ACTIONS, clicks


def main(data: Path, work: Path, sets: list[str]) -> None:
    for name in sets:
        folder, out = data / "score" / name, work / name
        (out / "corrections.json").unlink(missing_ok=True)
        cracktrace("analyze", folder / "images", "-o", out, *SETS[name])
        page, counts = Reviewer(out), []
        for path in sorted((folder / "labels").iterdir()):
            photo = Photo(page, path.stem, json.loads(path.read_text()))
            before, (actions, clicks), after = photo.errors()[:2], photo.review(), photo.errors()[:2]
            counts.append(actions)
            figures = "recall {:.3f} to {:.3f}, precision {:.3f} to {:.3f}".format(
                *np.transpose([before, after]).ravel()
            )
            print(f"{path.stem}: {actions} actions, {clicks} clicks; {figures}", flush=True)
        page.post("run")
        scored = score(data.parent / "score.py", "specimens", folder, out)
        print(f"{name}: a median of {np.median(counts):g} actions, at most {max(counts)}; score.py gives {scored}")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or list(SETS))
