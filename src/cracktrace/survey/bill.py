"""What a survey bills, and how much of the wall was examined for each item."""

from dataclasses import dataclass, replace

import numpy as np

from cracktrace.assess.damage import Quantity, repair_quantities
from cracktrace.crackmap import CrackMap
from cracktrace.measure.summary import band_names
from cracktrace.settings import Settings
from cracktrace.survey.defects import coverage, questioned_cracks
from cracktrace.survey.wall import wall_share

EXAMINED, PARTLY_EXAMINED, NOT_EXAMINED = "examined", "partly examined", "not examined"
WHOLE_WALL = 0.95  # an item was examined if the photos could show it on this share of the wall
MOST_OF_THE_WALL = 0.5  # on less, finding nothing is not reported as zero


@dataclass(frozen=True)
class BillItem:
    quantity: Quantity
    status: str
    examined_share: float | None  # of the wall, on which all of this item could show; None if photos cannot tell

    @property
    def amount(self) -> float | None:
        """None where nothing was found, and little could have been."""
        is_known = self.quantity.amount > 0 or (self.examined_share or 0) >= MOST_OF_THE_WALL
        return self.quantity.amount if is_known else None

    @property
    def cost(self) -> float | None:
        return None if self.amount is None else self.quantity.cost


def billed(crack_map: CrackMap) -> CrackMap:
    """Return a map without its questioned cracks."""
    questioned = questioned_cracks(crack_map)
    return replace(crack_map, runs=[run for run in crack_map.runs if run.crack not in questioned])


def bill_of(crack_map: CrackMap, settings: Settings) -> list[BillItem]:
    """Return a face's repair quantities. A map in pixels has none.

    A width band is examined where the photos can show its narrowest cracks. The first band has no lower limit, so half
    of its upper one stands in. Delamination needs sounding, so only what the surveyor drew is known.
    """
    limits, items = settings.width_bands_mm, []
    narrowest, widest = (limits[0] / 2, *limits), (*limits, np.inf)
    bands = dict(zip(band_names(limits), zip(narrowest, widest, strict=True), strict=False))
    shares = {width: wall_share(crack_map, part) for width, part in coverage(crack_map, (*narrowest, np.inf)).items()}
    for quantity in repair_quantities(billed(crack_map), settings):
        low, high = bands.get(quantity.band, (np.inf, np.inf))
        share, could_show = (None, False) if quantity.item == "delamination" else (shares[low], shares[high] > 0)
        status = PARTLY_EXAMINED if could_show or quantity.amount else NOT_EXAMINED
        items.append(BillItem(quantity, EXAMINED if (share or 0) >= WHOLE_WALL else status, share))
    return items


def is_lower_bound(bill: list[BillItem]) -> bool:
    """Return whether cracks may have been missed beyond the first width band, which no photo shows whole."""
    return any(item.status != EXAMINED for item in bill[1:] if item.quantity.item == "crack")
