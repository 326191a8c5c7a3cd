"""Progress, messages and exit status."""

import locale
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from cracktrace.errors import InputError
from cracktrace.language import say, translated

if TYPE_CHECKING:
    from cracktrace.jobs.publish import Result

SOME_FAILED, NOTHING_DONE = 1, 2
MOST_WARNINGS = 8


_spoken = ["en"]


def speak(lang: str | None) -> None:
    """Choose the language of messages. Without one, it is that of the system's locale."""
    from_locale = next(
        filter(None, map(os.environ.get, ("LC_ALL", "LC_MESSAGES", "LANG"))), locale.getlocale()[0] or ""
    )
    _spoken[0] = lang or ("ja" if from_locale.lower().startswith("ja") else "en")


def tell(text: str, colour: str | None = None) -> None:
    """Warnings and errors have a colour, and go to standard error. A file name cannot steer the terminal."""
    text = re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", translated(text, _spoken[0]))
    typer.secho(text, fg=colour, err=colour is not None)


@contextmanager
def reporting(lang: str | None = None) -> Iterator[Callable[[str, int, int], None]]:
    """Show progress, as bars on a terminal and as lines in a log, and turn bad input into exit status 2."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

    speak(lang)
    console = Console(stderr=True)
    bars = Progress("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), console=console)
    tasks: dict[str, TaskID] = {}

    def progress(stage: str, done: int, total: int) -> None:
        stage = say(stage, _spoken[0])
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
        tell_error(error)
        raise typer.Exit(NOTHING_DONE) from None
    except ImportError as error:
        if "DLL load failed" not in str(error):
            raise
        tell_error(
            InputError(f"a library could not be loaded ({error}). Install Microsoft's Visual C++ Redistributable.")
        )
        raise typer.Exit(NOTHING_DONE) from None


def tell_error(error: Exception) -> None:
    tell("\n".join(f"Error: {line}" for line in str(error).split("\n")), "red")


def summarise(result: "Result") -> None:
    for warning in result.warnings[:MOST_WARNINGS]:
        tell(f"Note: {warning}", "yellow")
    if len(result.warnings) > MOST_WARNINGS:
        tell(f"Note: {len(result.warnings) - MOST_WARNINGS} more notes are in the report.", "yellow")
    for failure in result.failures:
        tell(f"Failed: {failure}", "red")
    if not result.maps:
        tell("No map could be made.", "red")
        return
    for crack_map in result.maps:
        if survey := crack_map.record.get("survey"):
            share = f" (±{survey['scale_share']:.1%})" if survey["scale_share"] else ""
            source, vertical = (say(survey[key], _spoken[0]) for key in ("scale", "vertical"))
            tell(f"{crack_map.name}: scale: {source}{share}. Vertical: {vertical}.")
    report = result.folder / "report.html"
    tell(f"1 map. Open {report}" if len(result.maps) == 1 else f"{len(result.maps)} maps. Open {report}")


def conclude(result: "Result") -> None:
    summarise(result)
    raise typer.Exit(NOTHING_DONE if not result.maps else SOME_FAILED if result.failures else 0)
