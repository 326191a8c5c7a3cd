"""Write a first project file and table of steps for a folder of photos."""

import json
from pathlib import Path

from cracktrace.errors import InputError
from cracktrace.files import write_bytes
from cracktrace.inputs.names import cells_named, in_order, read_path
from cracktrace.inputs.rewrite import StepsTable
from cracktrace.inputs.schema import PROJECT_FORMAT
from cracktrace.inputs.seen import mark_seen
from cracktrace.photo.folder import gather, natural_order, photos_in
from cracktrace.photo.pdf import is_pdf, page_count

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


def _pages_in(folder: Path) -> list[dict[str, str]]:
    """Return a row for each page of the folder's PDFs, as a sheet."""
    pdfs = sorted((path for path in folder.iterdir() if is_pdf(path) and path.name[0] != "."), key=natural_order)
    return [
        {"photo": f"{pdf.name}#{page + 1}"} | read_path(pdf.name, ()).row() | {"cell": "", "source": "drawing"}
        for pdf in pdfs
        for page in range(page_count(pdf))
    ]


def write_starter(folder: Path) -> tuple[Path, int]:
    """Returns the project file, and how many photos' drifts are left for the user to fill in."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    project, steps = folder / "project.toml", folder / "steps.csv"
    for path in (project, steps):
        if path.exists():
            raise InputError(f"{path}: it exists already and was left as it is. Add new photos to steps.csv by hand.")
    pages = [] if photos_in(folder) else _pages_in(folder)
    names = {photo: photo.relative_to(folder).as_posix() for photo in ([] if pages else gather([folder]))}
    cells = cells_named(list(names.values()))
    rows = pages + [
        {"photo": names[photo]} | read_path(names[photo], cells).row() for photo in in_order(list(names), cells)
    ]
    StepsTable().write(steps, rows)
    mark_seen(project, [row["photo"] for row in rows])
    name = json.dumps(folder.resolve().name, ensure_ascii=False)
    write_bytes(project, TEMPLATE.format(format=PROJECT_FORMAT, name=name).encode(errors="replace"))
    return project, sum(not row["drift"] for row in rows)
