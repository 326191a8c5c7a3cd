"""Split CSV text into rows, so that a quote which is never closed spoils one cell and not the rest of the file."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

MOST_LINES_IN_A_CELL = 100


def _cells(text: str, delimiter: str) -> list[str]:
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])


def _shape(line: str, delimiter: str) -> str:
    """Return a line's first cell with its numbers masked, in which the rows of a table tend to agree."""
    return re.sub(r"[-+.\d]+", "0", line.partition(delimiter)[0].strip('" '))


def split_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = (line[0] for line in re.finditer(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text))
    if '"' not in text:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        return
    between, quoted = re.escape(delimiter), r'"(?:[^"]|"")*+'
    closed_cells = rf'(?:(?> *{quoted}"[^{between}]*|(?! *")[^{between}]*){between})*+'
    left_open = re.compile(rf"({closed_cells}) *({quoted})")
    ahead, width = deque[str](), 0
    while line := ahead.popleft() if ahead else next(lines, ""):
        if opened := left_open.fullmatch(line):
            ahead.extend(islice(lines, MOST_LINES_IN_A_CELL - len(ahead)))
            whole, taken = line, 0
            for other in ahead:
                is_row = _shape(other, delimiter) == _shape(line, delimiter) and other.count(delimiter) >= max(
                    1, opened[1].count(delimiter)
                )
                if is_row or not left_open.fullmatch(whole):
                    break
                whole, taken = whole + other, taken + 1
            if not left_open.fullmatch(whole) and re.match(
                rf'{quoted}" *(?:{between}|[\r\n]|\Z)', whole[opened.start(2) :]
            ):
                line = whole  # a cell of several lines
                for _ in range(taken):
                    ahead.popleft()
            elif len(_cells(line, delimiter)) >= width:
                line = line.rstrip("\r\n") + '"'
            else:  # the quote would swallow cells
                line = opened[1] + opened[2][1:]
        yield (row := _cells(line, delimiter))
        width = len(row) or width
