"""Score the default settings on real and simulated photos, through the command line.

python benchmarks/accuracy.py DATA_FOLDER WORK_FOLDER [SET...]

DATA_FOLDER has train/, score/ and simulated/, and score.py lies beside it.
"""

import csv
import json
import shutil
import sys
from pathlib import Path

import numpy as np
from measuring import cracktrace, score
from scipy.spatial import KDTree

from cracktrace import profile_width, read_map
from cracktrace.measure.calibration import Calibration, Samples
from cracktrace.measure.summary import Vertices
from cracktrace.measure.width import widths_along
from cracktrace.training.sources import HELD_OUT_SPALLS

REAL = {
    "uav75": "cracks",
    "deepcrack": "cracks",
    "cracksight": "cracks",
    "intact-walls": "intact",
    "phinet-spalls": "spalls",
    "mdmcs-spalls": "spalls",
}
SIMULATED = ("plain", "pens", "other-camera", "flight")


def held_out(data: Path, work: Path) -> Path:
    for part in ("images", "masks"):
        (work / "held-out" / part).mkdir(parents=True, exist_ok=True)
        for path in sorted((data / "train/mdmcs-spalls" / part).iterdir())[HELD_OUT_SPALLS]:
            shutil.copyfile(path, work / "held-out" / part / path.name)
    return work / "held-out"


def interval_coverage(scene: Path, out: Path) -> float:
    """How often a stated interval holds the true width, over all measured vertices that lie on a crack."""
    held = []
    for path in sorted((scene / "truth").iterdir()):
        if cracks := json.loads(path.read_text())["cracks"]:
            found = Vertices.of(read_map(out / "maps" / f"{path.stem}.geojson").runs)
            distance, nearest = KDTree(np.vstack([crack["points"] for crack in cracks])).query(found.points)
            error = np.abs(found.widths - np.concatenate([crack["widths_mm"] for crack in cracks])[nearest])
            held.append((error <= found.uncertainties)[(distance < 2) & np.isfinite(error)])
    return round(float(np.concatenate(held).mean()), 4)


def profile_figures(table: Path) -> dict[str, float]:
    """The error at each site, and the coverage of the interval that each profile would be given."""
    errors, held, held_in_step = dict[str, list[float]](), [], []
    for row in csv.DictReader(table.open()):
        values, scale = np.array(row["profile"].split(), float), float(row["mm_per_px"])
        width_px, middle = profile_width(values), (len(values) - 1) / 2
        noise_px = widths_along(np.tile(values, (3, 1)), np.array([[middle, 0], [middle, 2]]), 3).noise_px[:1]
        width, doubt = Calibration().widths(Samples(np.array([width_px]), noise_px, np.array([scale])))
        error = abs(float(width[0]) - float(row["width_mm"]))
        errors.setdefault(row["site"], []).append(error)
        held.append(error <= doubt[0])
        held_in_step.append(error <= doubt[0] + 0.025)
    figures = {site: np.mean(found) for site, found in errors.items()} | {
        "coverage": np.mean(held),
        "coverage_allowing_0.025_mm": np.mean(held_in_step),
    }
    return {name: round(float(value), 4) for name, value in figures.items()}


def main(data: Path, work: Path, chosen: list[str]) -> None:
    scorer = data.resolve().parent / "score.py"
    for name in chosen or [*REAL, *SIMULATED, "profiles"]:
        out = work / name
        if name in REAL:
            folder = held_out(data, work) if name == "mdmcs-spalls" else data / "score" / name
            cracktrace("analyze", folder / "images", "-o", out)
            figures = score(scorer, REAL[name], folder, out)
        elif name in SIMULATED:
            scene = data / "simulated" / name
            cracktrace(
                *(("survey", scene / "photos") if name == "flight" else ("run", scene / "project.toml")), "-o", out
            )
            figures = score(scorer, "simulated", scene, out) | (
                {} if name == "flight" else {"coverage": interval_coverage(scene, out)}
            )
        else:
            table = data / "score/width-profiles.csv"
            figures = score(scorer, "profiles", table) | profile_figures(table)
        print(name, json.dumps(figures), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:]) if len(sys.argv) > 2 else sys.exit(__doc__)
