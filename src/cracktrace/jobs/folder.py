"""The results folder: one writer at a time, whole files only, and nothing stale."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cracktrace.corrections.store import lock_of
from cracktrace.errors import InputError
from cracktrace.files import DRAFT_PREFIX, WORK_FOLDER, describe, write_bytes
from cracktrace.jobs.journal import (
    JOURNAL_FILE,
    NO_KEY,
    Entry,
    add_to_journal,
    checksum,
    read_journal,
    replace_journal,
)
from cracktrace.jobs.record import FOUND_FOLDER, JOB_FILE, mend_job, read_job, write_job
from cracktrace.notes import Note
from cracktrace.photo.folder import OUTPUT_FOLDERS, folded
from cracktrace.tabulate.analysis import Failure

__all__ = ["FOUND_FOLDER", "JOB_FILE", "PATH_OPTIONS", "Results", "opened", "read_job"]

PATH_OPTIONS = ("model", "control_points", "regions", "readings", "elevation", "elevation_points", "previous")


def _content(path: Path) -> bytes | None:
    try:
        return None if path.is_symlink() else path.read_bytes()
    except OSError:
        return None


class Results:
    """Files are written in groups. A group whose key is unchanged is left as it is."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.failures, self.notes = folder, list[Failure](), list[Note]()
        self.protected: set[Path] = set()  # inputs, which no output may replace
        self._known, self._kept = read_journal(folder), dict[str, Entry]()
        self._groups: dict[str, list[str]] = {}
        for name, entry in self._known.items():
            self._groups.setdefault(entry.key, []).append(name)
        self._spellings = {folded(name): name for name in self._known}

    def forget(self) -> list[str]:
        """Return the names of all that earlier runs wrote, and last their journal. They may be moved and rewritten."""
        if names := list(self._known):
            replace_journal(self.folder, dict.fromkeys(names, Entry()))
        self._known, self._groups, self._spellings = {}, {}, {}
        return [*names, JOURNAL_FILE]

    def _was_edited(self, name: str) -> bool:
        """Return whether an output now holds something else than we wrote, as after it was saved in another program."""
        written = not name.startswith(WORK_FOLDER) and self._known.get(name, Entry()).checksum
        return bool(written and (content := _content(self.folder / name)) and checksum(content) != written)

    def _keep_as_yours(self, path: Path, why: str) -> None:
        free = next(new for n in count(1) if not (new := path.with_stem(f"{path.stem}.yours-{n}")).exists())
        path.rename(free)
        self.notes.append(Note(why, {"name": path.name, "now": str(free)}))

    def _make_room(self, name: str) -> None:
        """Keep a file that we did not write under another name, and remove our own if only its letter case differs."""
        if name in self._kept:
            return
        if (old := self._spellings.get(folded(name), name)) not in self._kept and self._was_edited(old):
            self._keep_as_yours(self.folder / old, "file_edited")
        if old != name and old not in self._kept:
            (self.folder / old).unlink(missing_ok=True)  # many disks hold the two to be one file
            self._known.pop(old, None)
        if name in self._known or name.startswith(WORK_FOLDER):
            return
        for path in dict.fromkeys([self.folder / Path(name).parts[0], self.folder / name]):
            if path.is_file() or (path.is_dir() and path == self.folder / name):
                self._keep_as_yours(path, "file_kept")

    def keep(self, key: str) -> bool:
        """Keep the group with this key, if every one of its files is there as it was written."""
        entries = {name: self._known.get(name, Entry()) for name in self._groups.get(key, [])}
        for name, entry in entries.items():
            content = _content(self.folder / name)
            if content is None or entry != Entry(key, str(len(entries)), checksum(content)):
                return False
        self._kept |= entries
        return bool(entries)

    def _replace(self, name: str, content: bytes) -> None:
        """The name enters the journal first, so a run that is killed leaves nothing that a later one cannot clear."""
        self._make_room(name)
        add_to_journal(self.folder, {name: Entry()})
        self._known[name] = Entry()
        if _content(self.folder / name) != content:
            write_bytes(self.folder / name, content)

    def write(self, files: dict[str, bytes], key: str = NO_KEY) -> None:
        """Write a group. A file that cannot be written is a failure, and the others are still written."""
        for name in files:
            if (self.folder / name).resolve() in self.protected:
                raise InputError(
                    f"{self.folder / name}: it is an input, and would be replaced. Choose another output folder."
                )
        for name, content in files.items():
            try:
                self._replace(name, content)
                self._kept[name] = Entry(key, str(len(files)), checksum(content))
                add_to_journal(self.folder, {name: self._kept[name]})
            except OSError as error:
                if name in self._known:
                    self._kept[name] = Entry(checksum=self._known[name].checksum)
                held = " If it is open in another program, close it." if isinstance(error, PermissionError) else ""
                self.failures.append(
                    Failure(self.folder / name, f"it could not be written: {describe(error)}.{held} Then run again.")
                )

    def read(self, name: str) -> bytes | None:
        return (self.folder / name).read_bytes() if name in self._kept and (self.folder / name).is_file() else None

    def finish(self, job: dict[str, Any] | None) -> None:
        """Remove what earlier runs wrote and this one did not."""
        for name in self._known.keys() - self._kept.keys():
            try:
                if (self.folder / name).resolve() not in self.protected and not self._was_edited(name):
                    (self.folder / name).unlink(missing_ok=True)
            except OSError as error:
                self._kept[name] = Entry()
                self.failures.append(
                    Failure(self.folder / name, f"it is out of date, but could not be removed: {describe(error)}")
                )
        for name in OUTPUT_FOLDERS:
            with suppress(OSError):  # all but the empty ones
                (self.folder / name).rmdir()
        replace_journal(self.folder, self._kept)
        if job is not None:
            write_job(self.folder, job)


@contextmanager
def opened(folder: Path) -> Iterator[Results]:
    """A results folder, locked against other runs."""
    try:
        (folder / WORK_FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(folder / WORK_FOLDER / "run.lock", timeout=0):
            notes = mend_job(folder)  # this refuses the folder of a newer release
            for name in (*OUTPUT_FOLDERS, WORK_FOLDER):
                for draft in (folder / name).rglob(f"{DRAFT_PREFIX}*"):
                    draft.unlink(missing_ok=True)
            with lock_of(folder):  # review saves through a draft here
                for draft in folder.glob(f"{DRAFT_PREFIX}*"):
                    draft.unlink(missing_ok=True)
            results = Results(folder.resolve())
            results.notes += notes
            yield results
    except Timeout as error:
        raise InputError(
            f"{folder}: another run is writing there. Wait for it, or choose another output folder."
        ) from error
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: it could not be written: {describe(error)}. Finished work is kept."
        ) from error
