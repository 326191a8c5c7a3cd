"""The crack length model of Igarashi and Maeda (2010), for beams and columns that yield in flexure.

Equation numbers are the paper's. Lengths are in mm, and count both loading directions.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cracktrace.settings import Positive, Strict

SPAN_RATIOS = (1.0, 5.0)  # M / QD
SLANT, BRANCHING = 1.4, 1.2  # α and β, from yield on
BOND_FACTOR = 0.1  # k


def hinge_length(shear_span_mm: float, depth_mm: float) -> float:
    """Return the length of the hinge region, by equations 1 and 2 of Igarashi and Maeda.

    Parameters
    ----------
    shear_span_mm, depth_mm
        a and D.

    Returns
    -------
    float
        The length in mm.

    Raises
    ------
    ValueError
        If a/D is outside 1 to 5.

    Examples
    --------
    >>> hinge_length(800, 400)
    400.0
    """
    ratio = shear_span_mm / depth_mm
    if not SPAN_RATIOS[0] <= ratio <= SPAN_RATIOS[1]:
        raise ValueError(f"the shear span ratio {ratio:.2f} is outside the model's range of 1 to 5")
    return min(0.5 * ratio, 1.5) * depth_mm


def bond_spacing(cover_mm: float, bar_spacing_mm: float, bar_mm: float, steel_ratio: float) -> float:
    """The form of equations 5, 10 and 11."""
    return 2 * (cover_mm + 0.1 * bar_spacing_mm) + BOND_FACTOR * bar_mm / steel_ratio


class Section(Strict):
    """A member's data for the model."""

    width_mm: Positive  # b
    depth_mm: Positive  # D
    shear_span_mm: Positive
    hinges: Literal[1, 2] = 2  # 2 in double curvature, where the member is twice the shear span long
    cover_mm: Positive  # to the main bars' surface
    bar_mm: Positive
    bar_spacing_mm: Positive
    tension_bars: Annotated[int, Field(ge=1)]
    bar_ratio: Annotated[float, Field(gt=0, lt=0.2)] | None = None  # p_l; by default the tension bars' area over b D
    hoop_mm: Positive
    hoop_spacing_mm: Positive
    hoop_legs: Annotated[int, Field(ge=1)] = 2
    cracking_moment_knm: Positive
    yield_moment_knm: Positive
    neutral_axis_mm: tuple[Positive, Positive, Positive]  # x_n at cracking, yield and ultimate
    cracking_drift: Positive  # rad
    yield_drift: Positive
    shear_cracking_drift: Positive | None = None  # the flexural cracking drift if not given
    shear_angle_deg: Annotated[float, Field(gt=0, lt=90)] = 45.0
    flexural_spacing_mm: Positive | None = None  # in place of equation 5
    shear_spacing_mm: Positive | None = None  # in place of equations 9 to 11
    face: Literal["depth", "width"] = "depth"  # which kind of face was photographed; a depth face is D wide

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.cracking_moment_knm >= self.yield_moment_knm:
            raise ValueError("the cracking moment must be under the yield moment")
        if max(self.cracking_drift, self.shear_cracking_drift or 0) >= self.yield_drift or self.yield_drift > 0.05:
            raise ValueError("the drifts are in rad, and cracking must come before yield")
        if max(self.neutral_axis_mm) > self.depth_mm or 2 * (2 * self.cover_mm + self.bar_mm) >= self.depth_mm:
            raise ValueError("the neutral axes and the cover must lie within the depth")
        return self


@dataclass(frozen=True)
class CrackLengths:
    """The model's quantities. Lengths are pairs: on one depth face, and on one width face."""

    hinge_length_mm: float
    cracks_in_hinge: float  # in one hinge
    cracked_length_mm: float  # l_cr
    flexural_spacing_mm: float  # outside the hinge
    flexural_cracks: float  # outside the hinge, at all ends
    shear_spacing_mm: float
    shear_cracks: float
    hinges: int
    hinge_drifts: tuple[float, ...]  # cracking, yield and ultimate
    hinge_mm: tuple[tuple[float, float], ...]  # in one hinge, at those drifts
    outside_drifts: tuple[float, ...]  # shear cracking and ultimate
    outside_mm: tuple[tuple[float, float], ...]

    def at(self, drift: float, depth_faces: int = 2, width_faces: int = 2) -> tuple[float, float]:
        """The length inside all hinges and outside them, on the given faces, once `drift` has been reached."""
        inside, outside = (
            float(np.interp(abs(drift), drifts, np.array(lengths) @ [depth_faces, width_faces], left=0))
            for drifts, lengths in ((self.hinge_drifts, self.hinge_mm), (self.outside_drifts, self.outside_mm))
        )
        return self.hinges * inside, outside


def _shear_spacing(section: Section, angle: float) -> float:
    """Equations 9 to 11, in which "cover" is the distance from the bars to the section's centre."""
    bar_area, hoop_area = (math.pi * diameter**2 / 4 for diameter in (section.bar_mm, section.hoop_mm))
    to_bars = section.depth_mm / 2 - section.cover_mm - section.bar_mm / 2
    to_hoops = section.width_mm / 2 - section.cover_mm + section.hoop_mm / 2
    bar_ratio = section.bar_ratio or section.tension_bars * bar_area / (section.width_mm * section.depth_mm)
    hoop_ratio = section.hoop_legs * hoop_area / (section.width_mm * section.hoop_spacing_mm)
    along = bond_spacing(to_bars, section.bar_spacing_mm, section.bar_mm, bar_ratio)
    across = bond_spacing(to_hoops, section.hoop_spacing_mm, section.hoop_mm, hoop_ratio)
    return 1 / (math.sin(angle) / along + math.cos(angle) / across)


def predict_crack_lengths(section: Section) -> CrackLengths:
    """Return the crack lengths that the model of Igarashi and Maeda predicts.

    Parameters
    ----------
    section
        The member, with the keys of `[section]` in docs/assessment.md.

    Returns
    -------
    CrackLengths
        The model's quantities. Its `at(drift)` gives the length inside and outside the hinges.

    Raises
    ------
    ValueError
        If the shear span ratio is outside 1 to 5.

    Examples
    --------
    >>> column = Section(
    ...     width_mm=400, depth_mm=400, shear_span_mm=800, cover_mm=42, bar_mm=16, bar_spacing_mm=100, tension_bars=4,
    ...     hoop_mm=6, hoop_spacing_mm=80, cracking_moment_knm=81, yield_moment_knm=200,
    ...     neutral_axis_mm=(330, 155, 130), cracking_drift=0.001, yield_drift=0.006,
    ... )
    >>> model = predict_crack_lengths(column)
    >>> model.cracks_in_hinge, round(model.at(0.006)[0] / model.hinges)
    (5.0, 11660)
    """
    width, depth, hoops = section.width_mm, section.depth_mm, section.hoop_spacing_mm
    hinge, angle = hinge_length(section.shear_span_mm, depth), math.radians(section.shear_angle_deg)
    tension_depth = 2 * section.cover_mm + section.bar_mm
    effective_ratio = section.tension_bars * math.pi * section.bar_mm**2 / 4 / (tension_depth * width)
    first_spacing = section.flexural_spacing_mm or bond_spacing(
        section.cover_mm, section.bar_spacing_mm, section.bar_mm, effective_ratio
    )
    stages = zip(
        (first_spacing, hoops, hoops),
        section.neutral_axis_mm,
        (1, SLANT, SLANT),
        (1, BRANCHING, BRANCHING),
        strict=True,
    )
    # Equation 3. Each direction cracks both depth faces, but only the one width face that it puts in tension.
    in_hinge = tuple(
        (2 * hinge / spacing * alpha * (depth - axis), hinge / spacing * beta * width)
        for spacing, axis, alpha, beta in stages
    )

    cracked = section.shear_span_mm * (1 - section.cracking_moment_knm / section.yield_moment_knm)  # equation 7
    flexural_spacing = (hoops + first_spacing) / 2  # equation 8
    flexural = section.hinges * max(cracked - hinge, 0) / flexural_spacing
    shear_spacing, web = section.shear_spacing_mm or _shear_spacing(section, angle), depth - 2 * tension_depth
    # Equation 6, whose L is twice the shear span. A member with one hinge has half of these cracks.
    free = 2 * section.shear_span_mm - hinge
    shear = section.hinges / 2 * (web * math.cos(angle) + free * math.sin(angle)) / shear_spacing
    early = (2 * flexural * tension_depth, flexural * width)
    late = (early[0] + 2 * shear * web / math.sin(angle), early[1])
    ultimate = 2 * section.yield_drift
    return CrackLengths(
        hinge,
        hinge / hoops,
        cracked,
        flexural_spacing,
        flexural,
        shear_spacing,
        shear,
        section.hinges,
        (section.cracking_drift, section.yield_drift, ultimate),
        in_hinge,
        (section.shear_cracking_drift or section.cracking_drift, ultimate),
        (early, late),
    )
