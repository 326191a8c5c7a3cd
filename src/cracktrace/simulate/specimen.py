"""A simulated loading test of a gridded wall, with its project file and its truth."""

import csv
import json
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import shapely
from numpy.random import Generator

from cracktrace import polyline
from cracktrace.crackmap import Grid
from cracktrace.inputs.drift import spell_drift
from cracktrace.rectify.mapping import Mapping, by_points
from cracktrace.simulate.laboratory import handwriting, hanging_wire, load_note, tick, turned
from cracktrace.simulate.noise import blob, wander, wave
from cracktrace.simulate.noise import field as noise_field
from cracktrace.simulate.opening import Crack, carried
from cracktrace.simulate.paint import to_bytes
from cracktrace.simulate.scene import INKS, Camera, Marks, Wall, save_jpeg

MARGIN_MM = 25.0
WIDTH_PER_DRIFT = 130.0  # the widest crack's width in mm, per radian
RESIDUAL, SHUT = 0.35, 0.08  # the share of its width that a crack keeps when unloaded, and under the opposite load
SPALLS_FROM = 0.0095
SLIP = 0.2  # as a share of a crack's width
GLYPH_MM = 10.0
WIRE_COLOURS = ((0.08, 0.08, 0.08), (0.55, 0.1, 0.1))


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
    finish: str = "concrete"  # or "whitewash", which has a pencil grid, or "speckle", which has none
    branches: int = 0  # of each crack
    marked: bool = False  # black and red pens on the cracks, among ticks and writing
    wires: int = 0
    changing_light: bool = False
    rig: bool = False  # still surroundings, which show how the camera has moved
    nudge_px: float = 3.0  # how far the camera moves between steps
    drift_parts: tuple[float, float, float, float] = (0.55, 0.3, 0.05, 0.1)  # flexure, shear, sliding and rocking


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
            slip=SLIP * self.direction,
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


def _branches(rng: Generator, parents: list[_Growing], each: int, size: np.ndarray) -> list[_Growing]:
    """Return narrower cracks that fork from the first third of the others, a little after those have opened."""
    branches = []
    for parent in parents * each:
        fork = int(rng.uniform(0.1, 0.33) * len(parent.points))
        along = polyline.tangents(parent.points, 10)[fork]
        heading = np.arctan2(along[1], along[0]) + rng.choice([-1, 1]) * rng.uniform(0.5, 0.9)
        points = wander(rng, parent.points[fork], np.full(int(rng.uniform(70, 140)), heading), 0.3, 2.0)
        if ((points > 1) & (points < size - 1)).all():
            shape = np.full(len(points), 0.45 * parent.shape[fork])
            branches.append(_Growing(points, shape, parent.direction, parent.opens_at + 0.002))
    return branches


def _marked(rng: Generator, crack: Crack, written: list[np.ndarray], has_grown: bool) -> Crack:
    """Return a crack drawn over. If it has grown, a tick and a note at its tip are added to what is `written`."""
    if has_grown:
        word = [stroke * [1, -1] for stroke in handwriting(rng, load_note(rng), GLYPH_MM)]
        written += [
            tick(rng, crack.points, -1, GLYPH_MM),
            *turned(word, rng.normal(0, 0.3), crack.points[-1] + rng.normal(4, 5, 2)),
        ]
    return replace(crack, pen=True, pen_offset_mm=0.0, writing=list(written))


def _surroundings(rng: Generator, specimen: Specimen, wires: list[np.ndarray], marks: Marks) -> Marks:
    """Return the marks with the wires, which swing from step to step, and with a shadow."""
    size = np.array([specimen.grid.xs[-1], specimen.grid.ys[-1]])
    swung = [wire + np.outer(np.sin(np.linspace(0, np.pi, len(wire))), rng.normal(0, 5, 2)) for wire in wires]
    shadows = [blob(rng, rng.uniform(0, size), (0.2 * size[0], 0.3 * size[1]), 0.1)] * specimen.changing_light
    return replace(marks, wires=[(wire, WIRE_COLOURS[n % 2]) for n, wire in enumerate(swung)], shadows=shadows)


def sway(specimen: Specimen, points: np.ndarray, drift: float) -> np.ndarray:
    """Return the displacement of face points as the wall bends, shears, slides and rocks."""
    width, height = specimen.grid.xs[-1], specimen.grid.ys[-1]
    flexure, shear, sliding, rocking = drift * np.array(specimen.drift_parts)
    aside, up = points[..., 0] - width / 2, points[..., 1] / height
    turn = flexure * 1.5 * up * (2 - up) + rocking
    return np.stack(
        [height * (flexure * up**2 * (3 - up) / 2 + (shear + rocking) * up + sliding), -aside * turn], axis=-1
    )


def _view(rng: Generator, specimen: Specimen, tilt: np.ndarray, drift: float) -> Mapping:
    """A camera a little off square and nudged, on a wall that sways."""
    size = np.array([specimen.grid.xs[-1], specimen.grid.ys[-1]])
    size_px = specimen.size_px or tuple(((1.08 * size + 3 * MARGIN_MM) / specimen.mm_per_px).astype(int).tolist())
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size
    seen = (corners - size / 2 + tilt * size) * [1, -1] / specimen.mm_per_px + np.array(size_px) / 2
    seen += specimen.nudge_px * rng.normal(0, 1, 2)
    box = np.outer([-0.2, 1.2], size)
    bend = sway(specimen, np.stack(np.meshgrid(box[:, 0], np.linspace(box[0, 1], box[1, 1], 113)), axis=-1), drift)
    flat = by_points((size_px[0], size_px[1]), corners, seen, "simulated")
    return replace(flat, lens=-0.02, bend=bend, bend_box=tuple(box.ravel()))


def _rig(mapping: Mapping, middle: np.ndarray) -> np.ndarray:
    """Return a picture of mottled surroundings, which move in the frame only as the camera does."""
    columns, rows = mapping.size_px
    mottle = to_bytes(0.3 + 0.1 * noise_field(np.random.default_rng(0), (rows, columns), 6))
    nudge = replace(mapping, bend=None).to_photo(middle[None])[0] - (columns / 2, rows / 2)
    return cv2.warpAffine(mottle, np.c_[np.eye(2), nudge], None, borderMode=cv2.BORDER_REFLECT)[..., None]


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
    wall = Wall(rng, grid.outline.buffer(MARGIN_MM, join_style="mitre").bounds, specimen.mm_per_px, specimen.finish)
    growing, tilt = _cracks(rng, width, height, specimen.cracks_each_way), rng.normal(0, 0.012, (4, 2))
    extra = np.random.default_rng([seed, 1])  # for what a plain wall lacks, so that it keeps its cracks either way
    growing += _branches(extra, growing, specimen.branches, np.array([width, height]))
    starts = np.column_stack([extra.uniform(0.1, 0.9, specimen.wires) * width, np.full(specimen.wires, height + 40)])
    wires = [hanging_wire(extra, start, extra.normal(-np.pi / 2, 0.2), int(1.3 * height), 0.15) for start in starts]
    written, drawn_to = [list[np.ndarray]() for _ in growing], [0] * len(growing)
    speckled = specimen.finish == "speckle"
    ruled = (
        [(polyline.resample(line, 2.0), 0.6) for line in grid.lines()] if specimen.drawn_grid and not speckled else []
    )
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
                now = replace(now, pen=specimen.pens)
                if specimen.marked:
                    has_grown, drawn_to[index - 1] = len(now.points) > drawn_to[index - 1], len(now.points)
                    now = _marked(extra, now, written[index - 1], has_grown)
                cracks += [
                    replace(
                        now, points=now.points[a:b], widths_mm=now.widths_mm[a:b], note=note * (b == len(now.points))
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
        inks = INKS | {1: INKS[0]} if specimen.marked else INKS
        marks = _surroundings(
            extra, specimen, wires, Marks(cracks, lines, 0.7 if specimen.finish == "whitewash" else 0.35, inks)
        )
        marks.rig = _rig(mapping, np.array([width, height]) / 2) if specimen.rig else None
        exposure = specimen.camera.exposure * (extra.uniform(0.85, 1.1) if specimen.changing_light else 1)
        save_jpeg(
            folder / f"{name}.jpg",
            wall.photograph(rng, mapping, marks, replace(specimen.camera, exposure=exposure)),
            88,
        )
        crossings = np.stack(np.meshgrid(grid.xs, grid.ys), axis=-1).reshape(-1, 2)
        truth = {
            "cracks": [crack.truth(index) for index, crack in enumerate(cracks)],
            "spalls": [] if spall.is_empty else [outline.round(2).tolist()],
            "grid_mm": crossings.tolist(),
            "grid_px": mapping.to_photo(carried(crossings, cracks)).round(2).tolist(),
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
    if speckled:
        first = np.reshape(json.loads((folder / "truth/step00.json").read_text())["grid_px"], (len(grid.ys), -1, 2))
        sizes = f"corners = {first[[0, 0, -1, -1], [0, -1, -1, 0]].tolist()}\nsize = [{width}, {height}]\n"
    if specimen.marked:
        sizes += '\n[settings]\npens = { initial = "#1c3fd0", positive = "#000000", negative = "#d81e28" }\n'
    project.write_text(f'name = "Simulated wall"\naxis = "vertical"\nsteps = "steps.csv"\n\n{sizes}', encoding="utf-8")
    return project
