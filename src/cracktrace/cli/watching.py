"""`run --watch`."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import typer

from cracktrace.cli.terminal import summarise, tell, tell_error
from cracktrace.errors import InputError
from cracktrace.inputs.project import read_toml
from cracktrace.jobs.publish import Result
from cracktrace.jobs.watch import POLL_SECONDS, Watcher


def language_of(project: Path) -> str | None:
    """Return the language that a project file asks for, even if something else in it is wrong."""
    try:
        return str(read_toml(project / "project.toml" if project.is_dir() else project)["settings"]["lang"])
    except (InputError, KeyError, TypeError):
        return None


def keep_running(project: Path, run_once: Callable[[], Result]) -> NoReturn:
    """Run whenever photos or tables change, until interrupted. Bad input is told, and waited out."""
    watcher, first = Watcher(project), True
    try:
        while True:
            try:
                if first or watcher.has_news():
                    first = False
                    watcher.add_new_photos()
                    told = [arrival.sentence() for arrival in watcher.take_arrivals()]
                    try:
                        summarise(run_once())
                    finally:
                        for sentence in told:
                            tell(sentence)
                    for photo in watcher.waiting:
                        tell(f"{photo.name}: its step is unknown. Add it to the table of steps.", "yellow")
                    tell("Watching for new photos (Ctrl+C to stop)")
            except (InputError, OSError) as error:
                tell_error(error)
            time.sleep(POLL_SECONDS)
    except KeyboardInterrupt:
        raise typer.Exit from None
