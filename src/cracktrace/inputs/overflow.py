"""Recognise what a data logger writes where it has no measurement."""

import re

import numpy as np

FAR_ABOVE = 20  # a value this many times all others is a logger's mark for overflow, whatever its digits
LEAP = 2  # one that has the digits of such a mark must leap this many times as far as any other value does
_INTEGER_LIMITS = (32767, 32768, 65535, 8388607, 8388608)
_WORDS = re.compile(
    r"(?i)[+-]?(over\w*|under\w*|o\.?[lfr]\.?|ovf|ovr|burn ?out|open|err\w*|nan|inf\w*|n/a|オーバー?|断線"
    r"|#.*|[*+-]{2,}[.*+-]*)"
)


def is_overflow_word(text: str) -> bool:
    return bool(_WORDS.fullmatch(text))


def overflows(values: np.ndarray) -> np.ndarray:
    """Return which of a column's values are a logger's marks, such as 99999 or 9.9E+37. NaN is passed over."""
    sizes = np.abs(np.nan_to_num(values))
    distinct = np.unique(sizes[sizes > 0])
    marks = [size for size in distinct.tolist() if re.fullmatch(r"\d?9{3,}0*", f"{size:.10g}".replace(".", ""))]
    suspect = np.isin(sizes, [*marks, *_INTEGER_LIMITS]) | (sizes >= 1e9)
    if len(rest := np.unique(sizes[~suspect & (sizes > 0)])) > 2 and rest[-1] > FAR_ABOVE * rest[-2]:
        suspect |= sizes == rest[-1]
    sound = np.flatnonzero(~suspect & np.isfinite(values))
    if not suspect.any() or len(sound) < 2 or not np.ptp(values[sound]):
        return sizes >= 1e9
    expected = np.interp(np.arange(len(values)), sound, values[sound])
    return suspect & (np.abs(values - expected) > LEAP * np.abs(np.diff(values[sound])).max())
