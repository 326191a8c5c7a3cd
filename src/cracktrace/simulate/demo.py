"""The demo: render a short loading test and analyse it."""

import tempfile
from pathlib import Path
from typing import Any

from cracktrace.files import write_bytes
from cracktrace.jobs.loading import run
from cracktrace.jobs.publish import Result
from cracktrace.simulate.specimen import Specimen, render_test
from cracktrace.work.workers import Progress

SEED = 3
PROJECT = """\
# A simulated test: every photo, reading and load here was made by cracktrace's own renderer.
format = 1
name = "Simulated wall"
axis = "vertical"
steps = "steps.csv"
readings = "readings.csv"
load = "load.csv"

[settings]
black_ink = false  # only blue and red pens were used

[grid]
columns = [180, 297, 297, 166]
rows = [210, 210, 210]

[[areas]]
name = "left half"
columns = [1, 2]

[[hinges]]
rows = ["ア"]

[[gauges]]
name = "left edge"
line = [[40, 30], [40, 340]]

[[gauges]]
name = "diagonal"
line = [[60, 40], [760, 590]]

[strength]
concrete_mpa = 30
width_mm = 100
depth_mm = 940
shear_span_mm = 630
axial_stress_mpa = 1.0
concrete_modulus_mpa = 25000
steel_mpa = 345
bars = [{ depth_mm = 50, area_mm2 = 286 }, { depth_mm = 470, area_mm2 = 143 }, { depth_mm = 890, area_mm2 = 286 }]
web_ratio = 0.006
web_steel_mpa = 345
"""


def render_sample(folder: Path) -> Path:
    """Write the sample test, and return its project file. Files that are there already are left as they are."""
    with tempfile.TemporaryDirectory() as scratch:
        render_test(Path(scratch), Specimen(pens=True, nudge_px=0), SEED).write_text(PROJECT, encoding="utf-8")
        for source in sorted(Path(scratch).rglob("*.*"), key=lambda path: path.suffix == ".toml"):
            if not (target := folder / source.relative_to(scratch)).exists():
                write_bytes(target, source.read_bytes())
    return folder / "project.toml"


def demo(out: str | Path = "cracktrace-demo", *, progress: Progress | None = None, **settings: Any) -> Result:
    """Render a simulated loading test, and analyse it.

    Parameters
    ----------
    out
        The results folder. The photos and the project file go to `simulated-test` inside it.
    progress
        A function that is called with the stage, the number done and the total.
    **settings
        Those of docs/settings.md.

    Returns
    -------
    Result
        As from `run`.

    Examples
    --------
    >>> (cracktrace.demo("demo").folder / "report.html").is_file()
    True
    """
    project = Path(out, "simulated-test", "project.toml")
    if not project.exists():
        show = progress or (lambda *_: None)
        show("Rendering simulated photos", 0, 1)
        render_sample(project.parent)
        show("Rendering simulated photos", 1, 1)
    return run(project, out, progress=progress, **settings)
