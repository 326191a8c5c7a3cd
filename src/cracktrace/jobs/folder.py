"""The results folder: one writer at a time, whole files only, and nothing stale."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cracktrace.corrections.store import lock_of
from cracktrace.errors import InputError, check_format
from cracktrace.files import DRAFT_PREFIX, WORK_FOLDER, describe, read_json, write_bytes, write_json
from cracktrace.notes import Note
from cracktrace.photo.folder import OUTPUT_FOLDERS, folded
from cracktrace.tabulate.analysis import Failure

JOB_FORMAT = 1
JOB_FILE = f"{WORK_FOLDER}/job.json"
FOUND_FOLDER = f"{WORK_FOLDER}/found"  # the maps before corrections, which review starts from
PATH_OPTIONS = ("model", "control_points", "regions", "readings", "elevation", "elevation_points", "previous")


def read_job(results: Path) -> dict[str, Any]:
    """What made a results folder, and what it holds."""
    path = results / JOB_FILE
    if not path.is_file():
        raise InputError(
            f"{results}: it is not a results folder. Give the folder that `analyze`, `run` or `survey` wrote."
        )
    job = read_json(path)
    check_format(job.get("format"), JOB_FORMAT, path)
    return job


def _holds(path: Path, content: bytes) -> bool:
    try:
        return not path.is_symlink() and path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


class Results:
    """Files are written in groups. A group whose key is unchanged is left as it is."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.failures, self.notes = folder, list[Failure](), list[Note]()
        self.protected: set[Path] = set()  # inputs, which no output may replace
        self._journal = folder / WORK_FOLDER / "written.txt"
        lines = self._journal.read_text("utf-8", "replace").splitlines() if self._journal.exists() else []
        self._known = {name: key for key, _, name in (line.partition(" ") for line in lines) if self._is_ours(name)}
        self._groups: dict[str, list[str]] = {}
        for name, key in self._known.items():
            self._groups.setdefault(key, []).append(name)
        self._kept: dict[str, str] = {}
        self._spellings = {folded(name): name for name in self._known}

    def forget(self) -> list[str]:
        """Return the names of all that earlier runs wrote, with their journal, and know of them no longer."""
        names = [*self._known, self._journal.relative_to(self.folder).as_posix()]
        self._known, self._groups, self._spellings = {}, {}, {}
        return names

    def _make_room(self, name: str) -> None:
        """Keep a file that we did not write under another name, and remove our own if only its letter case differs."""
        if (old := self._spellings.get(folded(name), name)) != name and old not in self._kept:
            (self.folder / old).unlink(missing_ok=True)  # many disks hold the two to be one file
            self._known.pop(old, None)
        if name in self._known or name in self._kept or name.startswith(WORK_FOLDER):
            return
        for path in dict.fromkeys([self.folder / Path(name).parts[0], self.folder / name]):
            if path.is_file() or (path.is_dir() and path == self.folder / name):
                free = next(new for n in count(1) if not (new := path.with_stem(f"{path.stem}.yours-{n}")).exists())
                path.rename(free)
                self.notes.append(Note("file_kept", {"name": path.name, "now": str(free)}))

    def _is_ours(self, name: str) -> bool:
        parts = Path(name).parts
        inside = (self.folder / name).resolve().is_relative_to(self.folder) and ".." not in parts
        return (
            inside
            and bool(parts)
            and (parts[0] in (*OUTPUT_FOLDERS, WORK_FOLDER) or name in ("report.html", "tables.xlsx"))
        )

    def _record(self, names: list[str], key: str) -> None:
        with self._journal.open("a", encoding="utf-8", errors="replace") as journal:
            journal.write("".join(f"{key} {name}\n" for name in names))

    def keep(self, key: str) -> bool:
        """Keep the group with this key, if it is there whole."""
        names = self._groups.get(key, [])
        if not names or not all((self.folder / name).is_file() for name in names):
            return False
        self._kept |= dict.fromkeys(names, key)
        return True

    def write(self, files: dict[str, bytes], key: str = "-") -> None:
        """Names enter the journal first, so that a run that is killed leaves nothing that a later one cannot clear."""
        for name in files:
            if (self.folder / name).resolve() in self.protected:
                raise InputError(
                    f"{self.folder / name}: it is an input, and would be replaced. Choose another output folder."
                )
        for name in files:
            self._make_room(name)
        self._record(list(files), "-")
        failed = len(self.failures)
        for name, content in files.items():
            try:
                if not _holds(self.folder / name, content):
                    write_bytes(self.folder / name, content)
            except OSError as error:
                held = " If it is open in another program, close it." if isinstance(error, PermissionError) else ""
                self.failures.append(
                    Failure(
                        self.folder / name,
                        f"it could not be written: {describe(error)}.{held} Then run again.",
                    )
                )
        self._kept |= dict.fromkeys(files, key if len(self.failures) == failed else "-")

    def read(self, name: str) -> bytes | None:
        return (self.folder / name).read_bytes() if name in self._kept and (self.folder / name).is_file() else None

    def finish(self, job: dict[str, Any] | None) -> None:
        """Remove what earlier runs wrote and this one did not."""
        for name in self._known.keys() - self._kept.keys():
            try:
                if (self.folder / name).resolve() not in self.protected:
                    (self.folder / name).unlink(missing_ok=True)
            except OSError as error:
                self._kept[name] = "-"
                self.failures.append(
                    Failure(self.folder / name, f"it is out of date, but could not be removed: {describe(error)}")
                )
        write_bytes(
            self._journal, "".join(f"{key} {name}\n" for name, key in self._kept.items()).encode(errors="replace")
        )
        if job is not None:
            write_json(self.folder / JOB_FILE, {"format": JOB_FORMAT} | job, indent=1)


@contextmanager
def opened(folder: Path) -> Iterator[Results]:
    """A results folder, locked against other runs."""
    try:
        (folder / WORK_FOLDER).mkdir(parents=True, exist_ok=True)
        if (folder / JOB_FILE).exists():
            read_job(folder)  # refuses the folder of a newer release
        with FileLock(folder / WORK_FOLDER / "run.lock", timeout=0):
            for name in (*OUTPUT_FOLDERS, WORK_FOLDER):
                for draft in (folder / name).rglob(f"{DRAFT_PREFIX}*"):
                    draft.unlink(missing_ok=True)
            with lock_of(folder):  # review saves through a draft here
                for draft in folder.glob(f"{DRAFT_PREFIX}*"):
                    draft.unlink(missing_ok=True)
            yield Results(folder.resolve())
    except Timeout as error:
        raise InputError(
            f"{folder}: another run is writing there. Wait for it, or choose another output folder."
        ) from error
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: it could not be written: {describe(error)}. Finished work is kept."
        ) from error
