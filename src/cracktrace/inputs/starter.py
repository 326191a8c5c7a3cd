"""Write a first project file and table of steps for a folder of photos."""

import json
import re
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.files import write_bytes
from cracktrace.inputs.drift import parse_drift
from cracktrace.inputs.programme import step_cells
from cracktrace.inputs.rewrite import StepsTable
from cracktrace.inputs.schema import PROJECT_FORMAT
from cracktrace.inputs.seen import mark_seen
from cracktrace.inputs.steps import PHASES
from cracktrace.inputs.tables import normal
from cracktrace.photo.folder import gather
from cracktrace.photo.metadata import read_metadata

TEMPLATE = """\
format = {format}
name = {name}
axis = "vertical"          # the member's axis: "vertical", "horizontal" or degrees
steps = "steps.csv"
# readings = "readings.csv"  # hand readings (photo, x_mm, y_mm, width_mm) calibrate the widths
# load = "load.csv"          # drift, load_kN

# Fill in the cell sizes in mm and remove the # before these three lines.
# [grid]
# columns = [297, 297, 297]  # from the left
# rows = [210, 210, 210]     # from the bottom
# row_labels = "latin"       # A, B, C in place of katakana

# With no grid on the specimen, put one of these above instead:
#   scale = 0.43             # mm per pixel, for a square-on photo
#   corners = [[x, y], [x, y], [x, y], [x, y]] with size = [width, height]
# Corners and grid hints can also be clicked in `cracktrace review`.
"""
_SIGN = r"(?:(?<![a-z0-9.])|(?=\+))(?P<mark>r=?)?(?P<sign>[+-]|[pmn]|pos|neg|plus|minus)?"
_FRACTION = re.compile(_SIGN + r"1(?:[-_/]|over|per)(?P<under>[1-9]\d{1,3})(?![\d.%])")
_PERCENT = re.compile(_SIGN + r"(?P<percent>\d+(?:[.,p]\d+)?)\s*(?:%|pct|percent)")
_NEGATIVE = re.compile(r"負|\(-\)|(?<![a-z])(?:neg|negative|minus)(?![a-z])")
_POSITIVE = re.compile(r"正|\(\+\)|(?<![a-z])(?:pos|positive|plus)(?![a-z])")
# With no sign or R before it, 1_15 is as likely a date or a photo's number.
USUAL_DENOMINATORS = {
    20,
    25,
    33,
    40,
    50,
    67,
    75,
    100,
    125,
    133,
    150,
    200,
    250,
    300,
    400,
    500,
    600,
    800,
    1000,
    1600,
    2000,
    3200,
}


def read_name(stem: str) -> tuple[float | None, int | None, str | None]:
    """Drift, cycle and phase, as far as a file name says them.

    >>> read_name("12_-1-400_c2_unloaded")
    (-0.0025, 2, 'unloaded')
    """
    circled = re.search("[①-⑩]", stem)
    text = normal(re.sub("[①-⑩]", " ", stem)).casefold()
    words = set(re.findall("[a-z]+", text))
    phase = next(
        (
            name
            for name, spellings in PHASES.items()
            if any(word in (words if word.isascii() else text) for word in spellings)
        ),
        None,
    )
    counted = re.search(r"(?<![a-z])(?:c|cyc|cycle)[-_ ]?(\d{1,2})(?!\d)|(\d{1,2})(?:st|nd|rd|th|サイクル|回目)", text)
    cycle = int(normal(circled[0])) if circled else int(counted[1] or counted[2]) if counted else None
    found = _PERCENT.search(text) or _FRACTION.search(text)
    if not found:
        return (0.0 if phase == "initial" else None), cycle, phase
    signs = {found["sign"] in ("-", "m", "n", "neg", "minus")} if found["sign"] else set()
    signs |= {negative for negative, word in ((True, _NEGATIVE), (False, _POSITIVE)) if word.search(text)}
    dashed = not found["sign"] and text[: found.start()].endswith("-")  # a minus, or only a separator
    marked = signs or found["mark"] or found.re is _PERCENT or int(found["under"]) in USUAL_DENOMINATORS
    if (
        len(signs) > 1
        or (dashed and not signs)
        or not marked
        or re.search(r"(?:19|20)\d\d[-_]$", text[: found.start()])
    ):
        return None, cycle, phase
    size = f"{found['percent'].replace('p', '.')}%" if found.re is _PERCENT else f"1/{found['under']}"
    try:
        drift = parse_drift(size)[0]
    except ValueError:
        return None, cycle, phase
    return (-drift if True in signs else drift), cycle, phase


def in_order(photos: list[Path]) -> list[Path]:
    """By the time of taking; failing that by a leading number; failing that as a test would run."""
    times = [read_metadata(photo).taken for photo in photos]
    if all(times) and len(set(times)) > len(times) / 2:
        return [photo for _, photo in sorted(zip(times, photos, strict=True), key=lambda pair: str(pair[0]))]
    names = {photo: read_name(photo.stem) for photo in photos}
    numbered = all(
        re.match(r"[^\d%+]*(?<![-+])\d+(?![\d.%])", _FRACTION.sub("%", normal(photo.stem).casefold()))
        for photo in photos
    )
    numbers = {found[0] for photo in photos if (found := re.search(r"\d+", photo.stem))}
    if (numbered and len(numbers) == len(photos)) or any(drift is None for drift, _, _ in names.values()):
        return photos

    def course(photo: Path) -> tuple[float, int, bool, bool]:
        drift, cycle, phase = names[photo]
        return abs(drift or 0), cycle or 1, (drift or 0) < 0, phase == "unloaded"

    return sorted(photos, key=course)


def write_starter(folder: Path) -> tuple[Path, int]:
    """Returns the project file, and how many photos' drifts are left for the user to fill in."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    project, steps = folder / "project.toml", folder / "steps.csv"
    for path in (project, steps):
        if path.exists():
            raise InputError(f"{path}: it exists already and was left as it is. Add new photos to steps.csv by hand.")
    rows = [
        {"photo": photo.relative_to(folder).as_posix()} | step_cells(*read_name(photo.stem))
        for photo in in_order(gather([folder]))
    ]
    StepsTable().write(steps, rows)
    mark_seen(project, [row["photo"] for row in rows])
    name = json.dumps(folder.resolve().name, ensure_ascii=False)
    write_bytes(project, TEMPLATE.format(format=PROJECT_FORMAT, name=name).encode(errors="replace"))
    return project, sum(not row["drift"] for row in rows)
