"""Notice the photos that are copied in during a test, and give each its step."""

from itertools import islice
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.inputs.programme import planned_steps, step_cells
from cracktrace.inputs.project import read_spec
from cracktrace.inputs.rewrite import StepsTable
from cracktrace.inputs.starter import in_order, read_name
from cracktrace.inputs.steps import locate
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
    """Watches a project's folder. A photo that was there and unlisted when the table was last saved is not wanted."""

    def __init__(self, project: Path) -> None:
        self.project = project / "project.toml" if project.is_dir() else project
        self.folder, self.waiting = self.project.resolve().parent, list[Path]()  # photos whose step is unknown
        self._seen = self._done = self._look()
        saved = self._seen.get(self._table(), (0, 0))[1]
        self._passed_over = {path for path, (_, modified) in self._seen.items() if modified <= saved}

    def _table(self) -> Path:
        try:
            return locate(read_spec(self.project).steps, self.folder)
        except InputError:  # it is being edited, and the run will say what is wrong
            return self.folder / "steps.csv"

    def _look(self) -> Stamps:
        tables = [path for path in self.folder.iterdir() if path.suffix.lower() in (".csv", ".xlsx")]
        return _stamps([self.project, self._table(), *tables, *photos_in(self.folder)])

    def add_new_photos(self) -> None:
        """Append each new photo to the table of steps, with the drift in its name or else the programme's next."""
        spec, path = read_spec(self.project), self._table()
        rows = (table := StepsTable.read(path)).rows()
        self._passed_over |= {locate(row["photo"], self.folder) for row in rows}
        self.waiting = in_order([photo for photo in photos_in(self.folder) if photo not in self._passed_over])
        try:
            planned = iter(list(islice(planned_steps(spec.programme), len(rows), None)) if spec.programme else [])
        except ValueError as error:
            raise InputError(f"{self.project}: programme: {error}") from error
        known = len(rows)
        while self.waiting and path.suffix.lower() == ".csv":
            named, step = step_cells(*read_name(self.waiting[0].stem)), next(planned, None)
            if not (step := named if named["drift"] else step):
                break
            rows.append({"photo": self.waiting.pop(0).relative_to(self.folder).as_posix()} | step)
        if len(rows) > known:
            table.write(path, rows)

    def has_news(self) -> bool:
        """Return whether to run again: something has changed, and has been at rest since the last look."""
        before, self._seen = self._seen, self._look()
        if self._seen != before or self._seen == self._done:
            return False
        self._done = self._seen  # so that a fault below is told once
        self.add_new_photos()
        self._seen = self._done = self._done | _stamps([self._table()])
        return True
