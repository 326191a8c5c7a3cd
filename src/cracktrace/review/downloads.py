"""The outputs that the review page offers for saving."""

import tempfile
import zipfile
from pathlib import Path
from typing import IO

from cracktrace.corrections.store import FILE_NAME
from cracktrace.crackmap import CrackMap
from cracktrace.export.style import safe_name
from cracktrace.files import DRAFT_PREFIX
from cracktrace.photo.folder import OUTPUT_FOLDERS

ARCHIVE = "results.zip"
PACKED = (".jpg", ".png", ".xlsx")  # these are compressed already


def offered(crack_map: CrackMap, results: Path) -> dict[str, str]:
    """Return the files that go with a map, by what each is."""
    drawings = {"map": crack_map.name} | ({"steps": safe_name("all_steps", crack_map.face)} if crack_map.step else {})
    names = {f"{what} {form}": f"maps/{stem}.{form}" for what, stem in drawings.items() for form in ("dxf", "jww")}
    names["workbook"] = "tables.xlsx"
    return {what: name for what, name in names.items() if (results / name).is_file()} | {"all": ARCHIVE}


def archive(results: Path) -> IO[bytes]:
    """Return a temporary ZIP file of all the outputs and the corrections."""
    paths = [results / name for name in ("report.html", "tables.xlsx", FILE_NAME)]
    paths += sorted(path for folder in OUTPUT_FOLDERS for path in (results / folder).rglob("*"))
    file = tempfile.TemporaryFile()  # noqa: SIM115  (it is closed when it has been sent)
    with zipfile.ZipFile(file, "w", strict_timestamps=False) as packed:
        for path in paths:
            if path.is_file() and not path.is_symlink() and not path.name.startswith(DRAFT_PREFIX):
                method = zipfile.ZIP_STORED if path.suffix in PACKED else zipfile.ZIP_DEFLATED
                packed.write(path, path.relative_to(results), method)
    file.seek(0)
    return file
