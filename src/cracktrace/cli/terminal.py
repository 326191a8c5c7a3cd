"""Progress, messages and exit status."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from cracktrace.errors import InputError

if TYPE_CHECKING:
    from cracktrace.jobs.publish import Result

SOME_FAILED, NOTHING_DONE = 1, 2
MOST_WARNINGS = 8


def tell(text: str, colour: str | None = None) -> None:
    """Warnings and errors have a colour, and go to standard error. A file name cannot steer the terminal."""
    typer.secho(re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text), fg=colour, err=colour is not None)


@contextmanager
def reporting() -> Iterator[Callable[[str, int, int], None]]:
    """Show progress, as bars on a terminal and as lines in a log, and turn bad input into exit status 2."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

    console = Console(stderr=True)
    bars = Progress("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), console=console)
    tasks: dict[str, TaskID] = {}

    def progress(stage: str, done: int, total: int) -> None:
        if console.is_terminal:
            bars.start()
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)
        elif done and (done == total or done % max(1, total // 10) == 0):
            print(f"{stage}: {done}/{total}", file=sys.stderr)

    try:
        try:
            yield progress
        finally:
            if tasks:
                bars.stop()
    except (InputError, OSError) as error:
        tell(f"Error: {error}", "red")
        raise typer.Exit(NOTHING_DONE) from None


def conclude(result: "Result") -> None:
    for warning in result.warnings[:MOST_WARNINGS]:
        tell(f"Note: {warning}", "yellow")
    if len(result.warnings) > MOST_WARNINGS:
        tell(f"Note: {len(result.warnings) - MOST_WARNINGS} more notes are in the report.", "yellow")
    for failure in result.failures:
        tell(f"Failed: {failure}", "red")
    if not result.maps:
        tell("No map could be made.", "red")
        raise typer.Exit(NOTHING_DONE)
    for crack_map in result.maps:
        if survey := crack_map.record.get("survey"):
            share = f" (±{survey['scale_share']:.1%})" if survey["scale_share"] else ""
            tell(f"{crack_map.name}: scale: {survey['scale']}{share}. Vertical: {survey['vertical']}.")
    tell(f"{len(result.maps)} map{'s' * (len(result.maps) != 1)}. Open {result.folder / 'report.html'}")
    raise typer.Exit(SOME_FAILED if result.failures else 0)
