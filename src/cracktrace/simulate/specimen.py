"""A simulated loading test of a gridded wall, with its project file and its truth."""

import csv
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.crackmap import Grid
from cracktrace.inputs.drift import spell_drift
from cracktrace.rectify.mapping import Mapping, by_points
from cracktrace.simulate.noise import blob, wander, wave
from cracktrace.simulate.scene import Camera, Crack, Marks, Wall, save_jpeg

MARGIN_MM = 25.0
WIDTH_PER_DRIFT = 130.0  # the widest crack's width in mm, per radian
RESIDUAL, SHUT = 0.35, 0.08  # the share of its width that a crack keeps when unloaded, and under the opposite load
SPALLS_FROM = 0.0095


@dataclass(frozen=True)
class Specimen:
    grid: Grid = Grid((180, 297, 297, 166), (210, 210, 210))  # noqa: RUF009  (it is frozen)
    steps: tuple[tuple[float, str], ...] = (
        (0, "initial"),
        (1 / 400, "peak"),
        (-1 / 400, "peak"),
        (1 / 200, "peak"),
        (-1 / 200, "peak"),
        (1 / 100, "peak"),
        (-1 / 100, "peak"),
        (-1 / 100, "unloaded"),
    )
    mm_per_px: float = 0.45
    size_px: tuple[int, int] | None = None  # by default the wall nearly fills the frame
    cracks_each_way: int = 5
    pens: bool = False
    drawn_grid: bool = True
    camera: Camera = Camera()  # noqa: RUF009


@dataclass
class _Growing:
    points: np.ndarray
    shape: np.ndarray  # width along it, about 1 at most
    direction: int
    opens_at: float  # drift

    def at(self, reached: float, opening: float) -> Crack | None:
        if reached < self.opens_at:
            return None
        count = max(40, int(len(self.points) * min(1.0, 0.35 + 0.65 * np.sqrt((reached - self.opens_at) / 0.008))))
        taper = np.minimum(1, np.arange(count, 0, -1) / (0.5 * count)) ** 0.8
        return Crack(
            self.points[:count],
            (WIDTH_PER_DRIFT * opening * self.shape[:count] * taper[: len(self.shape)]),
            self.direction,
        )


def _cracks(rng: Generator, width: float, height: float, each_way: int) -> list[_Growing]:
    """Flexural cracks start level from the edge in tension and bend down into shear; others start in the web."""
    cracks = []
    for direction in (1, -1):
        for number in range(each_way):
            level = (number + rng.uniform(0.3, 0.7)) / each_way
            count = int(np.hypot(width, height) * rng.uniform(0.3, 0.5))
            if level < 0.65:
                start = np.array([1.0, height * (0.1 + 1.1 * level)])
                heading = -0.08 - rng.uniform(0.7, 0.9) / (
                    1 + np.exp(-(np.arange(count) - width * rng.uniform(0.15, 0.3)) / 12)
                )
            else:
                start = np.array([width * (level - 0.65) * 1.4 + 0.1 * width, height * rng.uniform(0.85, 0.95)])
                heading = np.full(count, -rng.uniform(0.75, 0.95))
            points = wander(rng, start, heading, 0.3, 2.0)
            points = points[: np.argmax(np.r_[((points < 0.5) | (points > [width - 1, height - 1])).any(axis=1), True])]
            if len(points) > 60:
                points[:, 0] = points[:, 0] if direction > 0 else width - points[:, 0]
                shape = (1 - 0.7 * level) * rng.uniform(0.7, 1) * np.exp(0.1 * wave(rng, len(points), 25))
                cracks.append(_Growing(points, shape, direction, 0.0012 + 0.004 * level**2))
    return cracks


def _view(rng: Generator, specimen: Specimen, tilt: np.ndarray, drift: float) -> Mapping:
    """A camera a little off square and nudged, on a wall that sways."""
    size = np.array([specimen.grid.xs[-1], specimen.grid.ys[-1]])
    size_px = specimen.size_px or tuple(((1.08 * size + 3 * MARGIN_MM) / specimen.mm_per_px).astype(int).tolist())
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size
    seen = (
        (corners - size / 2 + tilt * size) * [1, -1] / specimen.mm_per_px + np.array(size_px) / 2 + rng.normal(0, 3, 2)
    )
    up = np.linspace(-0.1, 1.1, 49)
    bend = np.zeros((len(up), 2, 2))
    bend[..., 0] = (drift * size[1] * np.maximum(up, 0) ** 2 * (3 - up) / 2)[:, None]
    flat = by_points((size_px[0], size_px[1]), corners, seen, "simulated")
    return replace(flat, lens=-0.02, bend=bend, bend_box=(0, -0.1 * size[1], size[0], 1.1 * size[1]))


def _write_table(path: Path, rows: list[list[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _load_record(steps: tuple[tuple[float, str], ...]) -> list[list[object]]:
    """A spring that unloads to a little residual drift and reloads toward its last peak."""

    def backbone(drift: np.ndarray | float) -> np.ndarray:
        return 240 * np.tanh(np.asarray(drift) / 0.004)

    path, reached = [np.zeros((1, 2))], {1.0: 0.0005, -1.0: -0.0005}
    for peak in (drift for drift, phase in steps if phase == "peak"):
        onward = np.linspace(reached[np.sign(peak)], peak, 25)
        residual = peak - float(backbone(peak)) / 60_000
        path += [
            np.linspace(path[-1][-1], [onward[0], backbone(onward[0])], 15),
            np.column_stack([onward, backbone(onward)]),
        ]
        path.append(np.linspace(path[-1][-1], [residual / 2, 0], 15))
        reached[np.sign(peak)] = peak
    return [["drift", "load_kN"], *([round(drift, 6), round(load, 2)] for drift, load in np.vstack(path).tolist())]


def render_test(folder: Path, specimen: Specimen, seed: int = 0) -> Path:
    """Write photos, project.toml, steps.csv, readings.csv, load.csv and truth/. Returns the project file."""
    rng, grid = np.random.default_rng(seed), specimen.grid
    width, height = float(grid.xs[-1]), float(grid.ys[-1])
    wall = Wall(rng, grid.outline.buffer(MARGIN_MM, join_style="mitre").bounds, specimen.mm_per_px)
    growing, tilt = _cracks(rng, width, height, specimen.cracks_each_way), rng.normal(0, 0.012, (4, 2))
    ruled = [(polyline.resample(line, 2.0), 0.6) for line in grid.lines()] if specimen.drawn_grid else []
    radius = min(55.0, 0.13 * min(width, height))
    outline = blob(rng, np.array([width - 2 * radius, 1.5 * radius]), (1.2 * radius, 0.85 * radius), 0.13)
    reached, spall, seen = {1: 0.0, -1: 0.0}, shapely.Polygon(), dict[tuple[float, str], int]()
    steps, readings = (
        list[list[object]]([["photo", "drift", "cycle", "phase"]]),
        list[list[object]]([["photo", "x_mm", "y_mm", "width_mm"]]),
    )
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    for number, (drift, phase) in enumerate(specimen.steps):
        sign, name, cracks = (1 if drift > 0 else -1), f"step{number:02}", []
        reached[sign] = max(reached[sign], abs(drift))
        if abs(drift) >= SPALLS_FROM and spall.is_empty:
            wall.spall(rng, outline)
            spall = shapely.Polygon(outline)
        for index, crack in enumerate(growing, 1):
            opening = (
                abs(drift) * (RESIDUAL if phase == "unloaded" else 1)
                if crack.direction == sign
                else SHUT * reached[crack.direction]
            )
            if now := crack.at(reached[crack.direction], opening):
                kept = [
                    cut for cut in polyline.spans(~shapely.contains_xy(spall, *now.points.T)) if cut[1] - cut[0] > 4
                ]
                note = str(index) if specimen.pens else ""
                cracks += [
                    Crack(
                        now.points[a:b], now.widths_mm[a:b], now.direction, specimen.pens, note * (b == len(now.points))
                    )
                    for a, b in kept
                ]
        mapping = _view(rng, specimen, tilt, drift * (RESIDUAL if phase == "unloaded" else 1))
        lines = [
            (line[a:b], pen)
            for line, pen in ruled
            for a, b in polyline.spans(~shapely.contains_xy(spall, *line.T))
            if b - a > 2
        ]
        save_jpeg(folder / f"{name}.jpg", wall.photograph(rng, mapping, Marks(cracks, lines), specimen.camera), 88)
        crossings = np.stack(np.meshgrid(grid.xs, grid.ys), axis=-1).reshape(-1, 2)
        truth = {
            "cracks": [crack.truth(index) for index, crack in enumerate(cracks)],
            "spalls": [] if spall.is_empty else [outline.round(2).tolist()],
            "grid_mm": crossings.tolist(),
            "grid_px": mapping.to_photo(crossings).round(2).tolist(),
        }
        (folder / "truth" / f"{name}.json").write_text(json.dumps(truth, separators=(",", ":")))
        seen[drift, phase] = seen.get((drift, phase), 0) + 1
        steps.append([f"{name}.jpg", spell_drift(drift), seen[drift, phase] * (phase != "initial"), phase])
        for read in [crack for crack in cracks if crack.direction == sign and len(crack.points) > 80][::3]:
            x, y = (read.points[35] + rng.normal(0, 2, 2)).round().astype(int).tolist()
            readings.append([f"{name}.jpg", x, y, f"{0.05 * round(read.widths_mm[35] / 0.05):.2f}"])
    for name, rows in (("steps", steps), ("readings", readings), ("load", _load_record(specimen.steps))):
        _write_table(folder / f"{name}.csv", rows)
    project = folder / "project.toml"
    sizes = f"[grid]\ncolumns = {list(grid.columns)}\nrows = {list(grid.rows)}\n"
    project.write_text(f'name = "Simulated wall"\naxis = "vertical"\nsteps = "steps.csv"\n\n{sizes}', encoding="utf-8")
    return project
