"""Score the default settings on real and simulated photos, through the command line, and print one table.

python benchmarks/accuracy.py DATA_FOLDER WORK_FOLDER [SET...]

DATA_FOLDER has score/ and simulated/, and score.py lies beside it. With no SET, all are scored. A set of real photos
is also scored in halves: settings are chosen on the odd photos in order of name, and the even ones check them.
"""

import csv
import shutil
import sys
from pathlib import Path

import numpy as np
from measuring import cracktrace, score
from PIL import Image

from cracktrace import profile_width
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.samples import Samples
from cracktrace.measure.width import widths_along

REAL = {
    "specimens": "specimens",
    "failures": "specimens",
    "dense-pens": "specimens",
    "uav75": "cracks",
    "uav75-pasted": "cracks",
    "deepcrack": "cracks",
    "cracksight": "cracks",
    "brick": "cracks",
    "intact-walls": "intact",
    "sound-buildings": "intact",
    "quake-spalls": "spalls",
    "phinet-spalls": "spalls",
    "exposed-bars": "bars",
}
SIMULATED = {"bare": "project.toml", "marked": "project.toml", "speckled": "with-gauges.toml", "flight": "photos"}
SETS = [*REAL, *SIMULATED, "profiles"]
MARKED, MARKED_OPTION = ("dense-pens",), ("--set", "cracks_marked=true")  # one photo, of a face marked in black
PASTED_PIXELS = 20_000_000

Figures = dict[str, float | None]


def pasted(source: Path, target: Path) -> Path:
    """Write a set's photos, which are of one size, side by side as one of 20 megapixels, and their masks likewise."""
    for part in ("images", "masks"):
        tiles = [np.array(Image.open(path).convert("RGB")) for path in sorted((source / part).iterdir())]
        rows = round(np.sqrt(PASTED_PIXELS / tiles[0][..., 0].size * 2 / 3))
        columns = round(PASTED_PIXELS / tiles[0][..., 0].size / rows)
        strips = [np.hstack([tiles[(r * columns + c) % len(tiles)] for c in range(columns)]) for r in range(rows)]
        (target / part).mkdir(parents=True, exist_ok=True)
        Image.fromarray(np.vstack(strips)).save(target / part / "pasted.png", compress_level=1)
    return target


def half(source: Path, target: Path, first: int) -> Path:
    """Copy every second photo of a set, with its truth."""
    stems = sorted(path.stem for path in (source / "images").iterdir())[first::2]
    for path in (path for path in source.glob("*/*.*") if path.stem in stems):
        (target / path.parent.name).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target / path.parent.name / path.name)
    return target


def profile_figures(table: Path) -> dict[str, float]:
    """Return the error at each site, and the coverage of the interval that each profile would be given."""
    errors, held, held_in_step = dict[str, list[float]](), [], []
    for row in csv.DictReader(table.open()):
        values, scale = np.array(row["profile"].split(), float), float(row["mm_per_px"])
        width_px, middle = profile_width(values), (len(values) - 1) / 2
        noise_px = widths_along(np.tile(values, (3, 1)), np.array([[middle, 0], [middle, 2]]), 3).noise_px[:1]
        width, doubt = Calibration().widths(Samples.of_darkness(np.array([width_px]), noise_px, np.array([scale])))
        error = abs(float(width[0]) - float(row["width_mm"]))
        errors.setdefault(row["site"], []).append(error)
        held.append(error <= doubt[0])
        held_in_step.append(error <= doubt[0] + 0.025)
    figures = {site: np.mean(found) for site, found in errors.items()} | {
        "coverage": np.mean(held),
        "coverage_allowing_0.025_mm": np.mean(held_in_step),
    }
    return {name: round(float(value), 4) for name, value in figures.items()}


def scored(name: str, data: Path, work: Path) -> list[Figures]:
    """Return the figures of a whole set, and those of its halves if it has them."""
    scorer, out = data.resolve().parent / "score.py", work / name
    if name in SIMULATED:
        scene = data / "simulated" / name
        cracktrace("survey" if name == "flight" else "run", scene / SIMULATED[name], "-o", out)
        return [score(scorer, "simulated", scene, out)]
    if name == "profiles":
        table = data / "score/width-profiles.csv"
        return [score(scorer, "profiles", table) | profile_figures(table)]
    source = data / "score" / name.removesuffix("-pasted")
    if name.endswith("-pasted"):
        folders = [pasted(source, work / f"{name}-input")]
    elif name in MARKED:
        folders = [source]
    else:
        folders = [source, *(half(source, work / f"{name}-half-{first}", first) for first in (0, 1))]
    cracktrace("analyze", folders[0] / "images", "-o", out, *(MARKED_OPTION if name in MARKED else ()))
    return [score(scorer, REAL[name], folder, out) for folder in folders]


def main(data: Path, work: Path, chosen: list[str]) -> None:
    print("| Set | Measure | All | Odd photos | Even photos |\n|---|---|---|---|---|")
    for name in chosen or SETS:
        parts = [*scored(name, data, work), {}, {}][:3]
        for measure in (measure for measure, value in parts[0].items() if value is not None):
            cells = ["" if part.get(measure) is None else f"{part[measure]:.4g}" for part in parts]
            print("|", " | ".join([name, measure, *cells]), "|", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 3 or set(sys.argv[3:]) - set(SETS):
        sys.exit(f"{__doc__}\nThe sets are: {', '.join(SETS)}")
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
