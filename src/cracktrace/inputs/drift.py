"""Drift angles in every spelling."""

import re

from cracktrace.inputs.tables import normal

LARGEST_DRIFT = 0.2  # rad
# A bare number up to this is radians: as a percentage it would be under 1/5000, at which nobody pauses.
LARGEST_BARE = 0.02
_CIRCLED = "①②③④⑤⑥⑦⑧⑨⑩"
_NUMBER = r"(\d+(?:\.\d*)?(?:e-?\d+)?|\.\d+)"
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = rf".*({_MONTHS}|[年月日]).*|\d{{1,4}}([-/.])\d{{1,2}}\2\d{{1,4}}.*|\d{{4,5}}"
UNITS = {"rad": 1.0, "%": 0.01, "percent": 0.01, "%rad": 0.01, "1/100rad": 0.01, "1/1000rad": 0.001, "mrad": 0.001}


def unit_factor(unit: str) -> float | None:
    """Radians per unit, for a unit such as "%" or "×10^-3 rad"."""
    unit = normal(unit).casefold().replace(" ", "").rstrip(".")
    power = re.fullmatch(r"[x×*]?10\^?-(\d)(?:rad)?", unit)
    return 10.0 ** -int(power[1]) if power else UNITS.get(unit)


def parse_drift(text: str, unit: str = "") -> tuple[float, int | None]:
    """The drift in radians, and the cycle if a circled number gives it. `unit` is for bare numbers.

    >>> [parse_drift(text) for text in ("-1/400", "R=+0.25%", "0.25/100rad", "1/400②")]
    [(-0.0025, None), (0.0025, None), (0.0025, None), (0.0025, 2)]
    """
    cycle = next((_CIRCLED.index(letter) + 1 for letter in text if letter in _CIRCLED), None)
    plain = normal(re.sub(f"[{_CIRCLED}]", "", text)).casefold().replace(" ", "").replace(",", ".").replace("⁄", "/")
    plain = re.sub(r"^'|^=?\"|\"$", "", plain).removeprefix("r=")
    if re.fullmatch(_DATE, plain):
        raise ValueError(
            f"the drift '{text}' looks like a date that Excel made of a fraction. "
            "Format the column as text and type it again, as in 1/50."
        )
    if plain.startswith("±"):
        raise ValueError(f"the drift '{text}' has both signs. Give each photo its own.")
    found = re.fullmatch(rf"([+-]?){_NUMBER}(?:/{_NUMBER})?(.*)", plain)
    if not found or (found[4] and unit_factor(found[4]) is None) or (found[3] and not float(found[3])):
        raise ValueError(f"'{text}' is not a drift. Write it as 1/400, -0.25% or 0.0025rad.")
    if found[3] and re.fullmatch(r"[1-9]\.\d{3}", found[3]):
        raise ValueError(f"the drift '{text}' may hold a thousands separator. Write it without one, as in 1/1600.")
    value = float(found[2]) / float(found[3] or 1)
    factor = unit_factor(found[4]) or (1.0 if found[3] else unit_factor(unit))
    if factor is None and value > LARGEST_BARE:
        raise ValueError(
            f"the drift '{text}' may be a percentage or radians. Write {plain}% or {plain}rad, "
            "or put the unit in the heading, as in 'drift (%)'."
        )
    value *= factor or 1.0
    if value > LARGEST_DRIFT:
        raise ValueError(f"the drift '{text}' is {value:g} rad, which is over the limit of {LARGEST_DRIFT}")
    return round(-value if found[1] == "-" else value, 12) + 0.0, cycle


def spell_drift(drift_rad: float, whole: bool = False) -> str:
    """Return a drift as a fraction, whose denominator has one decimal unless it is to be `whole`.

    >>> [spell_drift(drift) for drift in (0, -0.0025, 0.015)]
    ['0', '-1/400', '1/66.7']
    """
    if not drift_rad:
        return "0"
    return f"{'-' if drift_rad < 0 else ''}1/{f'{1 / abs(drift_rad):.{1 - whole}f}'.removesuffix('.0')}"
