"""Run a command as a user would, and measure it."""

import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Thread

import psutil

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from reviewer import Reviewer as Reviewer  # the review page's side of its routes, shared with the tests


@dataclass
class Measured:
    seconds: float
    peak_gb: float  # of the command and all its worker processes together
    stages: dict[str, float]


def cracktrace(*arguments: object) -> Measured:
    """A stage's time runs from the end of the one before, so the first includes start-up."""
    start = last = time.perf_counter()
    process = psutil.Popen(
        [sys.executable, "-m", "cracktrace", *map(str, arguments)],
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
    )
    peaks, stages, others = [0], dict[str, float](), []

    def watch() -> None:
        while process.poll() is None:
            with suppress(psutil.Error):
                peaks.append(sum(part.memory_info().rss for part in [process, *process.children(recursive=True)]))
            time.sleep(0.05)

    Thread(target=watch, daemon=True).start()
    for line in process.stderr:
        if found := re.fullmatch(r"(.+): \d+/\d+\n", line):
            stages[found[1]] = stages.get(found[1], 0) - last + (last := time.perf_counter())
        else:
            others.append(line)
    if process.wait():
        sys.exit("".join(others))
    return Measured(time.perf_counter() - start, max(peaks) / 1e9, stages)


def score(scorer: Path, *arguments: object) -> dict[str, float]:
    return json.loads(
        subprocess.run([sys.executable, scorer, *map(str, arguments)], capture_output=True, check=True).stdout
    )
