"""Time and memory at the usual size and at ten times it: steps, pixels, cracks, and the photos of a survey.

python benchmarks/scaling.py WORK_FOLDER [steps] [pixels] [cracks] [survey]
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import cracktrace

from cracktrace import read_map
from cracktrace.crackmap import Grid
from cracktrace.simulate.flight import Flight, render_flight
from cracktrace.simulate.specimen import Specimen, render_test


def loading(count: int) -> tuple[tuple[float, str], ...]:
    return (
        (0, "initial"),
        *((float(drift) * (-1) ** i, "peak") for i, drift in enumerate(np.linspace(0.003, 0.01, count - 1))),
    )


DENSE = Specimen(cracks_each_way=8, branches=1)
WALL = replace(DENSE, grid=Grid((297,) * 6, (210,) * 6), steps=loading(3), mm_per_px=0.55)
CASES = {
    "steps": {"6 steps": replace(DENSE, steps=loading(6)), "60 steps": replace(DENSE, steps=loading(60))},
    "pixels": {"10 MP": WALL, "100 MP": replace(WALL, mm_per_px=0.174)},
    "cracks": {f"{4 * count} cracks": replace(WALL, cracks_each_way=count) for count in (4, 40)},
    "survey": {"20 photos": Flight(5, 4), "200 photos": Flight(20, 10)},
}


def main(work: Path, chosen: list[str]) -> None:
    for case in chosen or CASES:
        seconds = []
        for name, scene in CASES[case].items():
            folder = work / name.replace(" ", "-")
            source = folder / ("photos" if isinstance(scene, Flight) else "project.toml")
            if not source.exists():
                render_flight(folder, scene) if isinstance(scene, Flight) else render_test(folder, scene)
            shutil.rmtree(folder / "out", ignore_errors=True)
            run = cracktrace("survey" if isinstance(scene, Flight) else "run", source, "-o", folder / "out")
            found = read_map(max((folder / "out/maps").glob("*.geojson")))
            seconds.append(run.seconds)
            print(
                f"{name}: {run.seconds:.1f} s, {run.peak_gb:.2f} GB, {found.length / 1000:.1f} m of crack", flush=True
            )
        print(f"Ten times the {case} takes {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:]) if len(sys.argv) > 1 else sys.exit(__doc__)
