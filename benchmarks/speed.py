"""Time `cracktrace run` on one simulated 100-megapixel photo, beside decoding it and beside a Sato filter.
Then time a test of small photos, and its run after one correction.

python benchmarks/speed.py WORK_FOLDER [--no-baseline] [--only MM_PER_PX]
"""

import argparse
import shutil
import time
from pathlib import Path

import cv2
import numpy as np
from measuring import cracktrace
from skimage.filters import sato
from skimage.morphology import skeletonize

from cracktrace import read_map
from cracktrace.crackmap import Grid
from cracktrace.review.session import Session
from cracktrace.simulate.specimen import Specimen, render_test

WALL = Grid((180, *[297] * 7, 166, 187, 188), (*[210] * 8, 120))
SIZE_PX = (11_608, 8_708)
SCENES = {"from 7 m (0.43 mm/px)": 0.43, "filling the frame (0.255 mm/px)": 0.255}
SMALL_PX = (2736, 1824)
STRIP_PX = 2200  # the filter is run in strips, or it would need over 10 GB


def decoding_seconds(photo: Path) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        cv2.imread(str(photo))
        times.append(time.perf_counter() - start)
    return min(times)


def baseline_seconds(photo: Path) -> float:
    start = time.perf_counter()
    grey = cv2.imread(str(photo), cv2.IMREAD_GRAYSCALE)
    ridges = [sato(grey[top : top + STRIP_PX] / 255, sigmas=(1, 2, 3)) > 0.02 for top in range(0, len(grey), STRIP_PX)]
    skeletonize(np.vstack(ridges))
    return time.perf_counter() - start


def small_photos(folder: Path) -> None:
    project, out = folder / "project.toml", folder / "out"
    if not project.exists():
        render_test(folder, Specimen(steps=Specimen().steps[:7], size_px=SMALL_PX))
    shutil.rmtree(out, ignore_errors=True)
    run = cracktrace("run", project, "-o", out)
    print(f"\nSeven steps of 5 MP: {run.seconds:.1f} s, {run.seconds / 35:.2f} s per megapixel, {run.peak_gb:.2f} GB")
    corner = [[20, 20], [60, 20], [60, 60]]
    Session(out).add_edit({"action": "draw_area", "map": "step06", "kind": "spall", "lines": [corner]})
    print(f"Again, after one correction: {cracktrace('run', project, '-o', out).seconds:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--no-baseline", action="store_true")
    parser.add_argument("--only", type=float, choices=SCENES.values())
    arguments = parser.parse_args()
    for name, mm_per_px in SCENES.items():
        if arguments.only not in (None, mm_per_px):
            continue
        folder = arguments.work / str(mm_per_px)
        if not (folder / "project.toml").exists():
            steps = ((0, "initial"), (-1 / 100, "peak"), (1 / 100, "peak"))
            render_test(folder, Specimen(WALL, steps, mm_per_px, SIZE_PX, cracks_each_way=14))
        decoding = decoding_seconds(folder / "step02.jpg")
        baseline = None if arguments.no_baseline else baseline_seconds(folder / "step02.jpg")
        print(f"\nThe wall {name}. Decoding: {decoding:.2f} s")
        if baseline:
            print(f"Sato and skeleton: {baseline:.1f} s, {baseline / decoding:.0f} times the decoding")
        shutil.rmtree(folder / "out", ignore_errors=True)
        rows = ["step00.jpg,0", "step01.jpg,-1/100", "step02.jpg,1/100"]
        for case, listed in (("One photo alone", rows[2:]), (None, rows[:2]), ("One photo added to a test", rows)):
            (folder / "steps.csv").write_text("\n".join(["photo,drift", *listed]))
            run = cracktrace("run", folder / "project.toml", "-o", folder / "out")
            if case:
                found = read_map(folder / "out/maps/step02.geojson")
                against = f", {baseline / run.seconds:.1f} times the baseline's speed" if baseline else ""
                print(
                    f"{case}: {run.seconds:.1f} s, {run.seconds / decoding:.0f} times the decoding{against}, "
                    f"{run.peak_gb:.2f} GB"
                )
                print(
                    f"  {found.length / 1000:.1f} m of crack. "
                    + "; ".join(f"{stage} {seconds:.1f} s" for stage, seconds in run.stages.items())
                )
    small_photos(arguments.work / "small")


if __name__ == "__main__":
    main()
