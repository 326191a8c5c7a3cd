"""The bytes of a Jw_cad file that holds lines and texts, after its makers' description, jwdatafmt.txt.

The version is 3.51: the oldest that gives each line a width. Every later Jw_cad reads it, and so do other programs,
which often know neither the UTF-16 strings of version 8 nor the extended colours. ezjww writes only the newest.
The file is an MFC archive: little-endian, with no padding.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

VERSION = 351
GROUPS = LAYERS = 16
A3 = 3
SOLID, DASHED = 1, 3  # line types
UNPRINTED = 9  # the pen of construction lines, which is pale on the screen
DOTS_PER_MM = 300 / 25.4  # line widths are in a printer's dots
FONT = "ＭＳ ゴシック"
# What Jw_cad shows for pens 1 to 8 unless it is told to take the file's colours.
USUAL_COLOURS = {
    1: "#00c0c0", 2: "#000000", 3: "#00c000", 4: "#c0c000", 5: "#c000c0", 6: "#0000ff", 7: "#008080", 8: "#ff0080",
}  # fmt: skip
_NOT_SET = 0xFFFFFFFF
_EDITABLE, _CURRENT = 2, 3  # states of a layer or group
# Jw_cad's usual line types 2 to 9 and 16 to 19: the pattern's bits, how many make a unit, and the pitch.
_LINE_TYPES = (
    (0x99999999, 4, 1), (0xC3C3C3C3, 8, 1), (0xE7E7E7E7, 8, 1), (0xF99FF99F, 16, 1), (0xFFF99FFF, 32, 1),
    (0xF24FF24F, 16, 1), (0xFFF24FFF, 32, 1), (0x22222222, 4, 1),
)  # fmt: skip
_LONG_LINE_TYPES = ((0xFFF99FFF, 32, 2), (0xFFF24FFF, 32, 2), (0xFFFE7FFF, 32, 2), (0xFFFE7FFF, 32, 4))
_RANDOM_PATTERN = 0xCCB2B32A
_TEXT_SIZES_MM = (2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10)


@dataclass(frozen=True)
class Look:
    group: int
    layer: int
    pen: int
    line_type: int = SOLID
    width_dots: int = 0

    def packed(self) -> bytes:
        return struct.pack("<IB5H", 0, self.line_type, self.pen, self.width_dots, self.layer, self.group, 0)


def _string(text: str) -> bytes:
    content = text.encode("cp932", "replace")
    return (bytes([len(content)]) if len(content) < 0xFF else struct.pack("<BH", 0xFF, len(content))) + content


def _whole(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}I", *numbers)


def _real(*numbers: float) -> bytes:
    return struct.pack(f"<{len(numbers)}d", *numbers)


def _colour(code: str) -> int:
    return int.from_bytes(bytes.fromhex(code[1:]), "little")


def _object_list(classes: dict[str, list[bytes]]) -> bytes:
    """Return a list of objects. A class is named at its first, and then referred to by its place among all things."""
    count, index = sum(map(len, classes.values())), 1
    parts = [struct.pack("<H", count) if count < 0xFFFF else struct.pack("<HI", 0xFFFF, count)]
    for name, objects in classes.items():
        if objects:
            again = struct.pack("<H", 0x8000 | index) if index < 0x7FFF else struct.pack("<HI", 0x7FFF, 1 << 31 | index)
            parts += [struct.pack("<3H", 0xFFFF, VERSION, len(name)), name.encode(), again.join(objects)]
            index += 1 + len(objects)
    return b"".join(parts)


@dataclass
class JwwFile:
    """A drawing on A3. Coordinates are millimetres on the paper, from its centre."""

    scale: float  # true millimetres for each on the paper
    colours: dict[int, str] = field(default_factory=dict)  # of pens 1 to 8
    group_names: dict[int, str] = field(default_factory=dict)
    layer_names: dict[tuple[int, int], str] = field(default_factory=dict)
    _lines: list[bytes] = field(default_factory=list)
    _texts: list[bytes] = field(default_factory=list)

    def add_line(self, look: Look, points: Sequence[Sequence[float]]) -> None:
        packed = look.packed()
        self._lines += [packed + _real(*start, *stop) for start, stop in pairwise(points) if start != stop]

    def add_text(self, look: Look, text: str, x: float, y: float, size: float, length: float) -> None:
        """Add a level text by its lower left corner."""
        shape = _real(x, y, x + length, y) + _whole(0) + _real(size, size, 0, 0)  # type 0 has a size of its own
        self._texts.append(look.packed() + shape + _string(FONT) + _string(text))

    def _layers(self) -> Iterator[bytes]:
        yield _whole(0)  # the current group
        for group in range(GROUPS):
            yield _whole(_EDITABLE if group else _CURRENT, 0) + _real(self.scale) + _whole(0)
            yield _whole(_CURRENT, 0) + _whole(_EDITABLE, 0) * (LAYERS - 1)

    def _pens(self) -> Iterator[bytes]:
        colours = [_colour(code) for code in ("#ffffff", *(USUAL_COLOURS | self.colours).values(), "#c0c0c0")]
        yield from (_whole(colour, 1) for colour in colours)  # on the screen, with a width
        yield from (_whole(colour, 2) + _real(0.3) for colour in colours)  # in print, with a width and a point's radius
        yield from (_whole(*line_type, 10 * line_type[2]) for line_type in _LINE_TYPES)
        yield from (_whole(_RANDOM_PATTERN, 1 + (n > 1), 3 + n, 1 + (n > 1), 5 + 5 * n) for n in range(5))
        yield from (_whole(*line_type, 10 * line_type[2]) for line_type in _LONG_LINE_TYPES)

    def _header(self) -> Iterator[bytes]:
        yield b"JwwData." + _whole(VERSION) + _string("") + _whole(A3)
        yield from self._layers()
        yield _whole(0) * 20 + _whole(100)  # spare words and dimension settings; the widest line that is drawn
        yield _real(0, 0, 1) + _whole(0)  # printing: origin, magnification, turn
        yield _whole(0) + _real(15, 5, 5, 0, 0)  # the snap grid, which is off
        yield from (_string(self.layer_names.get(place, "")) for place in product(range(GROUPS), range(LAYERS)))
        yield from (_string(self.group_names.get(group, "")) for group in range(GROUPS))
        yield _real(1.5, 36) + _whole(0) + _real(0, 0, 50) + _whole(0)  # shadow and sky studies; the unit of 2.5D
        yield _real(1, 0, 0) * 2 + (_real(1, 0, 0) + _whole(_NOT_SET)) * 8  # the last view, and the stored ones
        yield (_real(0, 0, 0) + _whole(0)) * 2  # spare
        yield _real(*range(100, 1100, 100), 0)  # the offsets offered for parallel lines
        yield from self._pens()
        yield _whole(
            0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0
        )  # options for drawing and printing; the sixth is to print in colour
        yield _whole(0, 0) + _whole(_NOT_SET) * 3 + _real(2000, 1e6, 1e6, 1e6, 35.26)  # time spent; viewpoints of 2.5D
        yield _real(0) * 4 + _whole(0, 0)  # the sizes last typed; the colour of fills
        yield from (_real(size, size, 0) + _whole(2) for size in _TEXT_SIZES_MM)
        yield _real(3, 3, 0) + _whole(2, 3) + _real(0, 0) + _whole(0) + _real(0) * 6  # how new texts are set

    def to_bytes(self) -> bytes:
        shapes, blocks = _object_list({"CDataMoji": self._texts, "CDataSen": self._lines}), _object_list({})
        return b"".join(self._header()) + shapes + blocks
