"""Place a survey's maps on a client's elevation drawing."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cracktrace.errors import InputError
from cracktrace.files import read_bytes
from cracktrace.inputs.places import Place
from cracktrace.notes import Note
from cracktrace.survey.control import similarity
from cracktrace.survey.wall import SurveyedFace

if TYPE_CHECKING:
    from ezdxf.document import Drawing

MM_PER_UNIT = (1.0, 10.0, 25.4, 304.8, 1000.0)  # a drawing's stated unit is often only its program's default
FIRST_IN_UTF8 = b"AC1021"  # the DXF version of 2007
SLACK, SLACK_DEG = 0.02, 3.0  # drawings and buildings differ by this much


@dataclass(frozen=True)
class Elevation:
    drawing: "Drawing"
    matrices: dict[str, np.ndarray]  # from each map, by its name, to the drawing


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeError:
        return None


def _is_cp932(content: bytes) -> bool:
    """Western accents often pass for CP932, but then give nothing but single characters beside Latin letters."""
    if (text := _decoded(content, "cp932")) is None:
        return False
    return text.isascii() or not re.sub(r"(?<=[A-Za-z])[^\0-\x7f]|[^\0-\x7f](?=[A-Za-z])", "", text).isascii()


def _with_code_page(content: bytes) -> bytes:
    """Return a drawing whose header names its version and code page. Jw_cad names no code page, and uses CP932."""
    version, named = (re.search(rb"\$%b\s+\d+\s+(\w+)" % name, content) for name in (b"ACADVER", b"DWGCODEPAGE"))
    if (version and named) or not re.search(rb"\sSECTION\s", content):
        return content
    is_unicode = version and version[1] >= FIRST_IN_UTF8
    if not (named or is_unicode or content.isascii()) and (text := _decoded(content, "utf-8-sig")):
        content = text.encode("cp932", "dxfreplace")  # as some converters write it; ezdxf provides these escapes
    page = named[1] if named else b"ANSI_932" if _is_cp932(content) else b"ANSI_1252"
    header = b"0|SECTION|2|HEADER|9|$ACADVER|1|%b|9|$DWGCODEPAGE|3|%b|0|ENDSEC|"
    return (header % (version[1] if version else b"AC1009", page)).replace(b"|", b"\n") + content


def read_drawing(path: Path) -> "Drawing":
    from ezdxf import DXFError, recover  # slow to import

    content = read_bytes(path)
    try:
        return recover.read(io.BytesIO(_with_code_page(content)))[0]
    except (DXFError, ValueError, IndexError, KeyError) as error:
        raise InputError(f"{path}: it cannot be read as a DXF drawing ({error})") from error


def place_on_drawing(
    drawing: "Drawing", pairs: Sequence[tuple[Place, np.ndarray]], faces: Sequence[SurveyedFace]
) -> tuple[Elevation, list[Note]]:
    """Return the faces that have two points on the drawing, fitted to those, and notes on what does not agree."""
    matrices, notes = dict[str, np.ndarray](), list[Note]()
    for number, face in enumerate(faces):
        own = [(place, at) for place, at in pairs if place.photo or place.face or not number]
        found = [(seen, at) for place, at in own if (seen := face.placed.locate(place, face.name)) is not None]
        if len(found) < 2 or not all(np.ptp(points, axis=0).any() for points in zip(*found, strict=True)):
            notes.append(Note("not_on_elevation", {"name": face.name}))
            continue
        matrix = matrices[face.name] = similarity(*map(np.array, zip(*found, strict=True)))
        ratios = np.hypot(*matrix[:2, 0]) * np.array(MM_PER_UNIT)
        misfit, turn = ratios[np.abs(np.log(ratios)).argmin()] - 1, np.degrees(np.arctan2(*matrix[1::-1, 0]))
        misfit *= face.placed.scale.source != "none"
        if abs(misfit) > SLACK + (face.placed.scale.share or 0) or abs(turn) > SLACK_DEG:
            notes.append(
                Note("elevation_differs", {"name": face.name, "size": round(100 * misfit), "turn": round(turn)})
            )
    return Elevation(drawing, matrices), notes
