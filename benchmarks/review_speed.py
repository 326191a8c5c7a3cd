"""Time the review page's answers on a dense simulated wall that has 300 corrections.

python benchmarks/review_speed.py WORK_FOLDER

An edit's time is that of all the requests that the page makes for it: saving it, the job's state, and the map.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measuring import Reviewer, cracktrace

from cracktrace.crackmap import Grid
from cracktrace.simulate.specimen import Specimen, render_test

CORRECTIONS, TIMED = 300, 120
WALL = Specimen(
    Grid((297,) * 8, (210,) * 8),
    ((0, "initial"), (1 / 100, "peak"), (-1 / 100, "peak")),
    mm_per_px=0.6,
    cracks_each_way=24,
    branches=3,
    marked=True,
)
MAPS = ("step01", "step02")
ACTIONS = (
    "add", "delete", "check", "direct", "reclass", "split", "reading", "overrule", "ink",
    "draw_area", "add", "delete_region",
)  # fmt: skip


def random_edit(page: Reviewer, rng: np.random.Generator, name: str, action: str) -> dict:
    """Return an edit of a random crack. A crack to add is traced from one click on a line that was left out."""
    shown, cracks = page.map(name), list(page.cracks(name).values())
    lines = [run["geometry"]["coordinates"] for run in cracks[rng.integers(len(cracks))]]
    line = max(lines, key=len)
    middle, cell = line[len(line) // 2], shown["widest"][rng.integers(len(shown["widest"]))]
    ring = (np.array(middle) + 20 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])).tolist()
    left_out = [f["geometry"]["coordinates"] for f in shown["left_out"] if f["geometry"]["type"] == "LineString"]
    click = left_out[rng.integers(len(left_out))]
    return {"map": name, "action": action, "lines": lines} | {
        "add": {"lines": [[click[len(click) // 2]]], "slack": 3},
        "direct": {"kind": "initial"},
        "reclass": {"kind": "boundary"},
        "split": {"lines": [[middle, line[-1]]]},
        "reading": {"lines": [[middle]], "value": 0.3},
        "overrule": {"lines": [cell["outline"]], "kind": cell["kind"], "value": 0.5},
        "draw_area": {"lines": [ring], "kind": "spall"},
        "delete_region": {"lines": [ring]},
    }.get(action, {})


def main(work: Path) -> None:
    project, out = work / "wall" / "project.toml", work / "out"
    if not project.exists():
        render_test(project.parent, WALL, seed=1)
    (out / "corrections.json").unlink(missing_ok=True)
    cracktrace("run", project, "-o", out)
    page, rng, seconds = Reviewer(out), np.random.default_rng(0), defaultdict[str, list[float]](list)

    def timed(what: str, name: str, request: Callable[[], object]) -> None:
        start = time.perf_counter()
        if getattr(request(), "status_code", 200) == 200:
            page.state(), page.map(name)
            seconds[what].append(time.perf_counter() - start)

    runs = page.map(MAPS[-1])["features"]
    vertices = sum(len(run["geometry"]["coordinates"]) for run in runs)
    print(f"{len(page.cracks(MAPS[-1]))} cracks, {len(runs)} runs and {vertices} vertices")
    number = 0
    while (count := len(page.state()["edits"])) < CORRECTIONS + TIMED:
        name, action, number = MAPS[count >= CORRECTIONS / 3], ACTIONS[number % len(ACTIONS)], number + 1
        timed(
            action if count >= CORRECTIONS else "",
            name,
            partial(page.post, "edit", **random_edit(page, rng, name, action)),
        )
    del seconds[""]
    seconds["any edit"] = [own for times in seconds.values() for own in times]
    for _ in range(20):
        click = random_edit(page, rng, MAPS[-1], "add")["lines"][0]
        start = time.perf_counter()
        page.post("trace", map=MAPS[-1], points=click, slack=3)
        seconds["a preview"].append(time.perf_counter() - start)
    for edit in page.state()["edits"][:-11:-1]:
        timed("undoing the last", MAPS[-1], partial(page.post, f"undo/{edit['id']}"))
    timed("undoing the first", MAPS[-1], partial(page.post, "undo/1"))
    page = Reviewer(out)
    timed("opening the page", MAPS[-1], lambda: None)
    for what, times in seconds.items():
        print(f"{what:20} median {np.median(times):.3f} s, worst {max(times):.3f} s of {len(times)}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
