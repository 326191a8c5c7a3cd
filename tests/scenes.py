"""Small simulated scenes with known answers, and ways to compare with them."""

import csv
import json
from functools import cache

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

import cracktrace
from cracktrace import polyline
from cracktrace.crackmap import CrackMap, Grid, Run
from cracktrace.measure.summary import Vertices
from cracktrace.rectify.mapping import by_scale
from cracktrace.simulate.noise import wander
from cracktrace.simulate.opening import Crack
from cracktrace.simulate.scene import Camera, Marks, Wall
from cracktrace.simulate.specimen import Specimen

SCALE = 0.5
SIZE_PX = (480, 352)
SMALL = Specimen(
    Grid((150, 200, 110), (140, 180)),
    ((0, "initial"), (1 / 300, "peak"), (-1 / 300, "peak"), (1 / 100, "peak"), (1 / 100, "unloaded")),
    mm_per_px=SCALE,
    cracks_each_way=2,
)


def crack(start, degrees, length, width_mm, seed=0, **more):
    points = wander(np.random.default_rng(seed), np.array(start, float), np.full(length, np.radians(degrees)), 0.3, 2.0)
    return Crack(points, np.broadcast_to(width_mm, length).astype(float), **more)


TWO_CRACKS = (crack((15, 40), 5, 200, 0.4), crack((60, 85), 50, 100, 0.2, seed=1))


def shoot(cracks, ruled=(), size_px=SIZE_PX, camera=None, seed=0, spall=None, wires=()):
    """A square-on photo at SCALE."""
    rng, camera = np.random.default_rng(seed), camera or Camera()
    wall = Wall(rng, (-5, -5, size_px[0] * SCALE + 5, size_px[1] * SCALE + 5), SCALE)
    if spall is not None:
        wall.spall(rng, spall)
    lines = [(polyline.resample(np.array(line, float), 2), width) for line, width in ruled]
    rng = np.random.default_rng(
        [seed, len(cracks), round(10 * camera.blur_px)]
    )  # the same wall, with other noise at each step of a test
    return wall.photograph(
        rng,
        by_scale(size_px, SCALE),
        Marks(list(cracks), lines, wires=[(wire, (0.08,) * 3) for wire in wires]),
        camera,
    )


@cache
def two_cracks():
    return shoot(TWO_CRACKS)


def save(path, rgb, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(rgb).save(path, **options)
    return path


def cracked_photo(path):
    return save(path, two_cracks())


def loading_test(folder, photos, project=f"scale = {SCALE}"):
    rows = [f"{number}.png,{drift}" for number, drift in enumerate(["0", "1/200", "-1/200"][: len(photos)])]
    for number, rgb in enumerate(photos):
        save(folder / f"{number}.png", rgb)
    (folder / "steps.csv").write_text("\n".join(["photo,drift", *rows]))
    (folder / "project.toml").write_text(project)
    return cracktrace.run(folder / "project.toml", folder / "out", jobs=1)


def true_cracks(path):
    stored = json.loads(path.read_text())["cracks"]
    return [Crack(np.array(c["points"]), np.array(c["widths_mm"]), c["direction"]) for c in stored]


def compare(crack_map, cracks, tolerance=2.0, shift=0.0):
    """Recall from 0.1 mm, precision, and the true widths beside the found vertices."""
    points, widths = np.vstack([c.points for c in cracks]), np.concatenate([c.widths_mm for c in cracks])
    found = Vertices.of(crack_map.runs)
    recalled = KDTree(found.points + shift).query(points[widths >= 0.1])[0] <= tolerance
    distance, nearest = KDTree(points).query(found.points + shift)
    true = distance <= tolerance
    return recalled.mean(), true.mean(), widths[nearest[true]], found.where(true)


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def straight_run(start, stop, width=0.3, crack=1, kind="flexural", **more):
    points = polyline.resample(np.array([start, stop], float), 1.0)
    return Run(points, np.full(len(points), float(width)), np.full(len(points), 0.03), crack, kind, **more)


def plain_map(runs, damage=(), name="map", **more):
    grid = Grid((300, 200), (150, 250))
    return CrackMap(name, "mm", grid.outline, list(runs), list(damage), grid, **more)
