"""The choices that every job shares."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints


class Strict(BaseModel):
    """A misspelt key is an error, never passed over."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def _ascending(limits: tuple[float, ...]) -> tuple[float, ...]:
    if not limits or list(limits) != sorted(set(limits)):
        raise ValueError("the limits must rise from one to the next")
    return limits


Positive = Annotated[float, Field(gt=0)]
Limits = Annotated[tuple[Positive, ...], AfterValidator(_ascending)]
Colour = Annotated[str, StringConstraints(pattern=r"^#[0-9a-fA-F]{6}$")]


def rgb_of(colour: str) -> tuple[int, int, int]:
    return int(colour[1:3], 16), int(colour[3:5], 16), int(colour[5:], 16)


class Pens(Strict):
    """The markers' colours, for reading photos and for drawing maps."""

    initial: Colour = "#000000"
    positive: Colour = "#1c3fd0"
    negative: Colour = "#d81e28"

    def rgb(self) -> dict[str, tuple[int, int, int]]:
        return {name: rgb_of(code) for name, code in self}


class Settings(Strict):
    """See docs/settings.md."""

    sensitivity: Annotated[float, Field(ge=0, le=1)] = 0.5
    model: Path | None = None
    trace_pens: bool = True
    cracks_marked: bool = False
    short_chalk: bool = False
    black_ink: bool = True
    pens: Pens = Pens()
    pen_offset_mm: Positive = 6.0
    motion: bool = True
    shear_from_deg: Annotated[float, Field(gt=0, lt=90)] = 30.0
    angle_gauge_mm: Positive = 50.0
    width_gauge_mm: Positive = 20.0
    hand_first: bool = False
    width_bands_mm: Limits = (0.2, 1.0)
    damage_limits_mm: Annotated[Limits, Field(min_length=3, max_length=3)] = (0.2, 1.0, 2.0)
    crack_prices_per_m: tuple[Annotated[float, Field(ge=0)], ...] = ()
    spall_price_per_m2: Annotated[float, Field(ge=0)] | None = None
    lang: Literal["en", "ja"] = "en"
    dxf: Literal["r2010", "r12"] = "r2010"
    underlay: bool = False
    width_axis_mm: Positive | None = None
    monochrome: bool = False
    text_outlines: bool = False
