"""English and Japanese. Each topic has a TOML file here, with any of these tables:

words     Words and fixed phrases of the outputs, by their English.
columns   Headings of table columns, by the column's name without its unit.
pages     Phrases of the pages in the browser, by their English. The pages also use `words`.
messages  Errors, by their English, in which {} stands for any part. {0} puts the first part into the translation, and
          {0.said} translates it too.
notes     Warnings, by their code, each with `en` and `ja`.
"""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

_UNITS = {"mm2": "mm²", "px2": "px²", "m2": "m²", "kN_per_rad": "kN/rad", "kN_rad": "kN·rad"}
_FRAMES = ("Error: ", "Note: ", "Failed: ", "{}, row ")  # these begin messages that hold another


@cache
def _topics() -> list[dict[str, Any]]:
    paths = sorted((path for path in files("cracktrace.language").iterdir() if path.name.endswith(".toml")), key=str)
    return [tomllib.loads(path.read_text(encoding="utf-8")) for path in paths]


@cache
def catalogue(table: str) -> dict[str, Any]:
    """Return one table's entries from all the topics."""
    return {key: value for topic in _topics() for key, value in topic.get(table, {}).items()}


def say(text: str, lang: str) -> str:
    """Return a word or a fixed phrase in a language."""
    return catalogue("words").get(text, text) if lang == "ja" else text


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    """Return each message as a pattern in which {} stands for anything: the frames first, then the most specific."""
    messages = sorted(
        catalogue("messages").items(),
        key=lambda pair: ([not pair[0].startswith(frame) for frame in _FRAMES], -len(pair[0].replace("{}", ""))),
    )
    return [(re.compile("(.*?)".join(map(re.escape, english.split("{}")))), japanese) for english, japanese in messages]


def translated(message: str, lang: str) -> str:
    """Return a message in a language. It may hold other messages; names, numbers and what is unknown stay as they are.

    >>> translated("a.jpg: there is no such file", "ja")
    'a.jpg: ファイルがありません'
    """
    if lang != "ja" or not message.strip():
        return message
    if "\n" in message:
        return "\n".join(translated(line, lang) for line in message.split("\n"))
    if message in catalogue("words"):
        return say(message, lang)
    for pattern, japanese in _patterns():
        if found := pattern.fullmatch(message.strip()):
            parts = found.groups()  # {0} takes a part as it is, and {0.said} translates it
            return re.sub(
                r"\{(\d)(\.said)?\}",
                lambda place, parts=parts: translated(parts[int(place[1])], lang if place[2] else "en"),  # type: ignore[misc]
                japanese,
            )
    return message


def column_heading(column: str, lang: str) -> str:
    """Return the heading of a table's column.

    >>> column_heading("max_width_mm", "en"), column_heading("max_width_mm", "ja")
    ('Max width (mm)', '最大ひび割れ幅 (mm)')
    """
    found = None if column == "mm_per_px" else re.fullmatch(r"(.+?)_(mm?2?|px2?|kN_per_rad|kN_rad|kN|rad)", column)
    name, unit = (found[1], f" ({_UNITS.get(found[2], found[2])})") if found else (column, "")
    if lang != "ja":
        return ("mm/px" if column == "mm_per_px" else name.replace("_", " ").capitalize()) + unit
    band = re.fullmatch(r"width_(?:under_([\d.]+)|from_([\d.]+)|([\d.]+)_to_([\d.]+))", name)
    if band:
        return (
            f"幅{band[1]}未満" if band[1] else f"幅{band[2]}以上" if band[2] else f"幅{band[3]}～{band[4]}"
        ) + f"の長さ{unit}"
    columns = catalogue("columns")
    return f"{columns.get(column, columns.get(name, name))}{unit}"
