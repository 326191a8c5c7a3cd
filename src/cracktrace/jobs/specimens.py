"""Compare the results of several loading tests."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cracktrace.crackmap import Step
from cracktrace.errors import InputError
from cracktrace.export.comparison import Specimen, comparison_figures, comparison_rows
from cracktrace.export.geojson import read_map
from cracktrace.export.report import comparison_bytes
from cracktrace.export.spreadsheets import csv_bytes
from cracktrace.files import WORK_FOLDER
from cracktrace.inputs.load import read_load
from cracktrace.inputs.project import with_overrides
from cracktrace.inputs.schema import LoadColumns
from cracktrace.jobs.folder import opened, read_job
from cracktrace.jobs.publish import Result
from cracktrace.settings import Settings
from cracktrace.tabulate.analysis import Gap


def _specimens(folder: Path, taken: set[str]) -> list[Specimen]:
    job = read_job(folder)
    maps = [read_map(folder / "maps" / f"{name}.geojson") for name in job["maps"]]
    if job["kind"] != "test" or not maps or any(crack_map.units != "mm" for crack_map in maps):
        raise InputError(f"{folder}: only loading tests with maps in millimetres can be compared")
    table = folder / "tables" / "envelope.csv"
    skeleton = np.column_stack(read_load(table, LoadColumns(drift_unit="rad"))[0]) if table.is_file() else None
    name = job["title"]
    while name in taken:
        name = f"{name} ({folder.resolve().name})"
    taken.add(name)
    faces = dict.fromkeys(crack_map.face for crack_map in maps)
    gaps = [Gap(**gap | {"step": Step(**gap["step"])}) for gap in job.get("steps_without_maps", [])]
    return [
        Specimen(
            f"{name} {face}".strip(), [m for m in maps if m.face == face], skeleton, [g for g in gaps if g.face == face]
        )
        for face in faces
    ]


def compare(results: Iterable[str | Path], out: str | Path, *, lang: str = "en") -> Result:
    """Plot the widths, lengths, spalling and envelopes of several loading tests together.

    Parameters
    ----------
    results
        Their results folders.
    out
        The folder to write the comparison to.
    lang
        "en" or "ja".

    Returns
    -------
    Result
        The comparison's folder and tables.

    Examples
    --------
    >>> compared = cracktrace.compare(["wall-a/results", "wall-b/results"], "compared")
    >>> (compared.folder / "report.html").is_file()
    True
    """
    out, lang, taken = Path(out), with_overrides(Settings(), {"lang": lang}).lang, set[str]()
    if (out / WORK_FOLDER / "job.json").exists():
        raise InputError(f"{out}: it holds the results of another job. Choose another output folder.")
    specimens = [specimen for folder in results for specimen in _specimens(Path(folder), taken)]
    if not specimens:
        raise InputError("compare: no results folder was given")
    rows = comparison_rows(specimens)
    figures = comparison_figures(specimens, rows, lang)
    with opened(out) as folder:
        folder.write({f"figures/{name}.svg": content for name, content in figures.items()})
        folder.write(
            {
                "tables/comparison.csv": csv_bytes("comparison", rows),
                "report.html": comparison_bytes(rows, figures, lang),
            }
        )
        folder.finish(None)
    return Result(
        folder.folder,
        [m for specimen in specimens for m in specimen.maps],
        {"comparison": rows},
        folder.failures,
        list(map(str, folder.notes)),
    )
