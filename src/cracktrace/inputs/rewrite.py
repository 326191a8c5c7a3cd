"""Change a project file and its table of steps, and keep all else that the user has written in them."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

import tomlkit

from cracktrace.files import write_bytes
from cracktrace.inputs.project import plain_toml
from cracktrace.inputs.steps import MAX_STEP_ROWS, STEP_COLUMNS
from cracktrace.inputs.summaries import is_summary_label
from cracktrace.inputs.tables import raw_rows

SHOWN_COLUMNS = ("photo", "drift", "cycle", "phase")  # the others are written only where they are used
Cells = Mapping[str, str]  # a row of the table of steps, by column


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


def changed_project(path: Path, changes: Mapping[str, Any]) -> str:
    """Return a project file's text with keys set, or with None removed. Nested changes are those of its tables."""
    document = tomlkit.parse(plain_toml(path) if path.exists() else "")
    _update(document, changes)
    return tomlkit.dumps(document)


def merged_rows(base: Sequence[Cells], edited: Sequence[Cells], current: Sequence[Cells]) -> list[dict[str, str]]:
    """Return the table's `current` rows with the changes that were made from `base` to `edited`.

    Rows that were added meanwhile stay behind the row that they follow, and cells that were changed meanwhile stay too.
    """
    was, now = ({row["photo"]: row for row in rows} for rows in (base, current))
    rows = []
    for row in edited:
        old = was.get(row["photo"], {})
        changes = {column: text for column, text in row.items() if text != old.get(column, "")}
        if changes or row["photo"] in now:
            rows.append({**row, **now.get(row["photo"], {}), **changes})
    place = 0
    for row in current:
        names = [kept["photo"] for kept in rows]
        if row["photo"] in names:
            place = max(place, names.index(row["photo"]) + 1)
        elif row["photo"] not in was:
            rows.insert(place, dict(row))
            place += 1
    return rows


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
            photo = table._cell(row, "photo")
            if photo not in ("", "単位", "unit", "units") and not (row[0].startswith("# ") or is_summary_label(photo)):
                table.steps, table.below = [*table.steps, table.below], []
        return table

    def _cell(self, row: list[str], column: str) -> str:
        return row[place].strip() if (place := self.places.get(column, len(row))) < len(row) else ""

    def rows(self) -> list[dict[str, str]]:
        columns = [column for column in STEP_COLUMNS if column in SHOWN_COLUMNS or column in self.places]
        return [{column: self._cell(step[-1], column) for column in columns} for step in self.steps]

    def photos_by_row(self) -> dict[int, str]:
        """Return each step's photo by the number of its row, as a spreadsheet counts."""
        ends = accumulate(map(len, self.steps), initial=len(self.above) + 1)
        return dict(zip(list(ends)[1:], (row["photo"] for row in self.rows()), strict=True))

    def write(self, path: Path, rows: Sequence[Cells]) -> None:
        """Write these steps as CSV. A photo keeps its other cells and its comments, wherever its row has moved."""
        used = {*SHOWN_COLUMNS, *(column for row in rows for column, text in row.items() if text.strip())}
        used |= {"cell"} if "source" in used and not self.steps else set()  # a sheet is mostly of one cell
        added = [column for column in STEP_COLUMNS if column in used and column not in self.places]
        places = self.places | {column: len(self.headings) + n for n, column in enumerate(added)}
        old, lines = {self._cell(step[-1], "photo"): step for step in self.steps}, [self.headings + added]
        unphotographed = [row for row in self.below if self._cell(row, "drift") and not self._cell(row, "photo")]
        below = [row for row in self.below if row not in unphotographed]
        for row in rows:
            if not old:  # only new photos are left, and they follow the steps that have none
                lines, unphotographed = lines + unphotographed, []
            *comments, cells = old.pop(row["photo"], [[]])
            cells = cells + [""] * (len(lines[0]) - len(cells))
            for column in row.keys() & places.keys():
                text = row[column].strip()
                if text != self._cell(cells, column):  # Excel would make a formula or a date of some
                    guard = "./" if column == "photo" else "R=" if column == "drift" else "'"
                    risky = text.startswith(("=", "+", "-", "@")) or (column == "drift" and text[:2] == "1/")
                    cells[places[column]] = guard * risky + text
            lines += [*comments, cells]
        left = [comment for step in old.values() for comment in step[:-1]]
        content = io.StringIO()
        csv.writer(content).writerows([*self.above, *lines, *left, *unphotographed, *below])
        write_bytes(path, content.getvalue().encode("utf-8-sig", "replace"))
