"""Notice the photos that are copied in during a test, and give each its step."""

from contextlib import suppress
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.inputs.project import read_spec
from cracktrace.inputs.rewrite import StepsTable
from cracktrace.inputs.seen import mark_seen
from cracktrace.inputs.steps import locate
from cracktrace.jobs.arrivals import Arrival, arrivals, with_arrivals
from cracktrace.photo.folder import photos_in

POLL_SECONDS = 2.0
Stamps = dict[Path, tuple[int, int]]


def _stamps(paths: list[Path]) -> Stamps:
    found = {}
    for path in paths:
        try:
            found[path] = (status := path.stat()).st_size, status.st_mtime_ns
        except OSError:
            continue  # it has gone since it was listed
    return found


class Watcher:
    """Watches a project's folder."""

    def __init__(self, project: Path) -> None:
        self.project = project / "project.toml" if project.is_dir() else project
        self.folder, self.waiting = self.project.resolve().parent, list[Path]()  # photos whose step is unknown
        self._untold: list[Arrival] = []
        self._seen = self._done = self._look()
        self._has_caught_up = False  # with the photos that came while nothing was watching

    def _table(self) -> Path:
        try:
            return locate(read_spec(self.project).steps, self.folder)
        except InputError:  # it is being edited, and the run will say what is wrong
            return self.folder / "steps.csv"

    def _look(self) -> Stamps:
        tables = [path for path in self.folder.iterdir() if path.suffix.lower() in (".csv", ".xlsx")]
        return _stamps([self.project, self._table(), *tables, *photos_in(self.folder)])

    def add_new_photos(self) -> bool:
        """Add each new photo whose step is known to the table of steps. Return whether there was any."""
        self._has_caught_up = True
        path, photos = self._table(), photos_in(self.folder)
        table = StepsTable.read(path)
        new = arrivals(self.project, read_spec(self.project), table, photos)
        if path.suffix.lower() != ".csv":  # a workbook is never written
            new = [Arrival(arrival.name) for arrival in new]
        if rows := [arrival for arrival in new if arrival.cells]:
            table.write(path, with_arrivals(table.rows(), rows))
        self._untold += [arrival for arrival in new if not arrival.is_waiting]
        self.waiting = [self.folder / arrival.name for arrival in new if arrival.is_waiting]
        with suppress(OSError):  # a folder that cannot be written can still be watched
            dealt_with = (photo for photo in photos if photo not in self.waiting)
            mark_seen(self.project, [photo.relative_to(self.folder).as_posix() for photo in dealt_with])
        self._seen = self._done = self._done | _stamps([path])
        return bool(rows)

    def take_arrivals(self) -> list[Arrival]:
        """Return the photos that were given a step, or left out, since this was last asked."""
        taken, self._untold = self._untold, []
        return taken

    def has_news(self) -> bool:
        """Return whether to run again: something has changed, and has been at rest since the last look."""
        before, self._seen = self._seen, self._look()
        if self._seen != before:
            return False
        if self._seen == self._done:
            return not self._has_caught_up and self.add_new_photos()
        self._done = self._seen  # so that a fault below is told once
        self.add_new_photos()
        return True
