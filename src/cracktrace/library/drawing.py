"""Write one map as a drawing, with the settings that it was made with."""

from pathlib import Path
from typing import Any

from cracktrace.crackmap import CrackMap
from cracktrace.errors import InputError
from cracktrace.files import write_bytes
from cracktrace.inputs.project import with_overrides
from cracktrace.settings import Settings

OF_DRAWINGS = ("dxf", "lang", "monochrome", "pens")


def settings_of(crack_map: CrackMap) -> Settings:
    return with_overrides(Settings(), crack_map.record.get("settings", {}))


def write_dxf(crack_map: CrackMap, path: Path, overrides: dict[str, Any]) -> Path:
    from cracktrace.export.dxf import dxf_bytes  # slow to import, and tables do not need it
    from cracktrace.export.sheet import map_sheet

    if others := sorted(overrides.keys() - OF_DRAWINGS):
        raise InputError(f"to_dxf: '{others[0]}' is no setting of a drawing. Those are: {', '.join(OF_DRAWINGS)}")
    write_bytes(path, dxf_bytes(map_sheet(crack_map, with_overrides(settings_of(crack_map), overrides))))
    return path
