"""The words of reports, figures and table headings, in English and Japanese."""

import re
import tomllib
from functools import cache
from importlib.resources import files

_UNITS = {"mm2": "mm²", "px2": "px²", "kN_per_rad": "kN/rad", "kN_rad": "kN·rad"}


@cache
def _japanese() -> dict[str, dict[str, str]]:
    return tomllib.loads(files("cracktrace.export").joinpath("japanese.toml").read_text(encoding="utf-8"))


def say(text: str, lang: str) -> str:
    """The English text is the key."""
    return _japanese()["words"].get(text, text) if lang == "ja" else text


def column_heading(column: str, lang: str) -> str:
    """
    >>> column_heading("max_width_mm", "en"), column_heading("max_width_mm", "ja")
    ('Max width (mm)', '最大ひび割れ幅 (mm)')
    """
    found = None if column == "mm_per_px" else re.fullmatch(r"(.+?)_(mm2?|px2?|kN_per_rad|kN_rad|kN|rad)", column)
    name, unit = (found[1], f" ({_UNITS.get(found[2], found[2])})") if found else (column, "")
    if lang != "ja":
        return ("mm/px" if column == "mm_per_px" else name.replace("_", " ").capitalize()) + unit
    band = re.fullmatch(r"width_(?:under_([\d.]+)|from_([\d.]+)|([\d.]+)_to_([\d.]+))", name)
    if band:
        return (
            f"幅{band[1]}未満" if band[1] else f"幅{band[2]}以上" if band[2] else f"幅{band[3]}～{band[4]}"
        ) + f"の長さ{unit}"
    return _japanese()["columns"].get(column, _japanese()["columns"].get(name, name)) + unit
