"""Change a project file and its table of steps, and keep all else that the user has written in them."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from cracktrace.files import write_bytes
from cracktrace.inputs.project import plain_toml
from cracktrace.inputs.steps import MAX_STEP_ROWS, STEP_COLUMNS
from cracktrace.inputs.tables import raw_rows

SHOWN_COLUMNS = ("photo", "drift", "cycle", "phase")


def _update(table: Any, changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if value is None:
            table.pop(key, None)
        elif isinstance(value, Mapping):
            _update(table.setdefault(key, tomlkit.table()), value)
        elif key not in table or table.unwrap()[key] != value:
            item = value
            if isinstance(value, list) and value and isinstance(value[0], Mapping):
                item = tomlkit.array().multiline(True)
                for entry in value:
                    item.append(inline := tomlkit.inline_table())
                    inline.update(entry)
            table[key] = item


def update_project(path: Path, changes: Mapping[str, Any]) -> None:
    """Set keys of a project file, or with None remove them. Nested changes are those of its tables."""
    text = plain_toml(path) if path.exists() else ""
    document = tomlkit.parse(text)
    _update(document, changes)
    if (changed := tomlkit.dumps(document)) != text:
        write_bytes(path, changed.encode())


@dataclass
class StepsTable:
    """A table of steps as it stands in its file. Each step comes with the comments and blank rows above it."""

    above: list[list[str]] = field(default_factory=list)
    headings: list[str] = field(default_factory=lambda: list(SHOWN_COLUMNS))
    places: dict[str, int] = field(default_factory=lambda: {name: n for n, name in enumerate(SHOWN_COLUMNS)})
    steps: list[list[list[str]]] = field(default_factory=list)
    below: list[list[str]] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "StepsTable":
        if not path.exists():
            return cls()
        rows, first, places = raw_rows(path, STEP_COLUMNS, ("photo", "drift"), MAX_STEP_ROWS)
        table = cls(rows[:first], rows[first], places)
        for row in rows[first + 1 :]:
            table.below.append(row)
            if table._cell(row, "photo") not in ("", "単位", "unit", "units") and not row[0].startswith("# "):
                table.steps, table.below = [*table.steps, table.below], []
        return table

    def _cell(self, row: list[str], column: str) -> str:
        return row[place].strip() if (place := self.places.get(column, len(row))) < len(row) else ""

    def rows(self) -> list[dict[str, str]]:
        return [{column: self._cell(step[-1], column) for column in SHOWN_COLUMNS} for step in self.steps]

    def write(self, path: Path, rows: Sequence[Mapping[str, str]]) -> None:
        """Write these steps as CSV. A photo keeps its other cells and its comments, wherever its row has moved."""
        added = [column for column in SHOWN_COLUMNS if column not in self.places]
        places = self.places | {column: len(self.headings) + n for n, column in enumerate(added)}
        old, lines = {self._cell(step[-1], "photo"): step for step in self.steps}, [self.headings + added]
        for row in rows:
            *comments, cells = old.pop(row["photo"], [[]])
            cells = cells + [""] * (len(lines[0]) - len(cells))
            for column in SHOWN_COLUMNS:
                text = row[column].strip()
                if text != self._cell(cells, column):  # Excel would make a formula or a date of some
                    guard = "./" if column == "photo" else "R=" if column == "drift" else "'"
                    risky = text.startswith(("=", "+", "-", "@")) or (column == "drift" and text[:2] == "1/")
                    cells[places[column]] = guard * risky + text
            lines += [*comments, cells]
        left = [comment for step in old.values() for comment in step[:-1]]
        content = io.StringIO()
        csv.writer(content).writerows([*self.above, *lines, *left, *self.below])
        write_bytes(path, content.getvalue().encode("utf-8-sig", "replace"))
