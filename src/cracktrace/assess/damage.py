"""Damage class and repair quantities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cracktrace.crackmap import DAMAGE_KINDS, CrackMap
from cracktrace.measure.summary import Vertices, band_names
from cracktrace.settings import Settings

CLASSES = ("I", "II", "III", "IV")
REPAIRS = ("seal", "inject", "cut and fill")  # for the usual three width bands


def damage_class(width_mm: float, uncertainty_mm: float = 0.0, limits_mm: Sequence[float] = (0.2, 1.0, 2.0)) -> str:
    """Return the damage class of a residual crack width.

    Parameters
    ----------
    width_mm
        The largest residual width.
    uncertainty_mm
        Half of its 95% interval.
    limits_mm
        The limits between classes I to IV.

    Returns
    -------
    str
        The class, or the classes that the uncertainty leaves open.

    Examples
    --------
    >>> damage_class(0.5, 0.05), damage_class(0.95, 0.1)
    ('II', 'II or III')
    """
    low, high = (
        int(width >= limits_mm[0]) + int(np.searchsorted(limits_mm[1:], width))
        for width in (width_mm - uncertainty_mm, width_mm + uncertainty_mm)
    )
    return " or ".join(CLASSES[low : high + 1])


@dataclass(frozen=True)
class Quantity:
    item: str  # "crack", or a kind of damaged area
    band: str
    repair: str
    amount: float
    unit: str
    price: float | None

    @property
    def cost(self) -> float | None:
        return None if self.price is None else self.price * self.amount


def repair_quantities(crack_map: CrackMap, settings: Settings) -> list[Quantity]:
    """Metres of crack by width band, and square metres of damaged area. A map in pixels has none."""
    if crack_map.units != "mm":
        return []
    names = band_names(settings.width_bands_mm)
    lengths = Vertices.of(crack_map.runs).length_by_band(settings.width_bands_mm)
    repairs = [*REPAIRS, ""] if len(names) == len(REPAIRS) + 1 else [""] * len(names)
    prices = [*settings.crack_prices_per_m, *[None] * len(names)]
    quantities = [
        Quantity("crack", name, repair, length / 1000, "m", price)
        for name, repair, length, price in zip(names, repairs, lengths, prices, strict=False)
    ]
    for kind in DAMAGE_KINDS:
        area = sum(area.area for area in crack_map.damage if area.kind == kind)
        if kind != "exposed_bar":
            quantities.append(Quantity(kind, "", "patch", area / 1e6, "m²", settings.spall_price_per_m2))
        elif area:  # it lies inside a spall, which has the price
            quantities.append(Quantity(kind, "", "rust-proof", area / 1e6, "m²", None))
    return quantities
