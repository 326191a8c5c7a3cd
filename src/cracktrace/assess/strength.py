"""Cracking strength. Units are N and mm; compression is positive."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cracktrace.settings import Positive, Strict

TENSILE_FACTORS = {"wall": 0.33, "joint": 0.376}  # f_t / √F_c; "joint" is the mortar of a precast joint


def cracking_moment(strength_mpa: float, axial_stress_mpa: float, section_modulus_mm3: float) -> float:
    """The flexural cracking moment in N·mm: M = (0.56 √σ_B + σ_0) Z."""
    return (0.56 * math.sqrt(strength_mpa) + axial_stress_mpa) * section_modulus_mm3


def cracking_shear_stress(
    strength_mpa: float, stress_1_mpa: float = 0.0, stress_2_mpa: float = 0.0, material: str = "wall"
) -> float:
    """The shear stress at diagonal cracking: τ = √(f_t² + (σ_1 + σ_2) f_t + σ_1 σ_2). 0 if tension alone cracks it."""
    tensile = TENSILE_FACTORS[material] * math.sqrt(strength_mpa)
    return math.sqrt(max(tensile + stress_1_mpa, 0) * max(tensile + stress_2_mpa, 0))


class BarRow(Strict):
    depth_mm: Positive  # from the edge that positive loading compresses
    area_mm2: Positive
    steel_mpa: Positive | None = None


class Strength(Strict):
    """A member's data for its cracking loads and strengths. Without a modulus and area it is a rectangle."""

    concrete_mpa: Positive
    width_mm: Positive
    depth_mm: Positive
    shear_span_mm: Positive
    axial_stress_mpa: float = 0.0
    lateral_stress_mpa: float = 0.0
    material: Literal["wall", "joint"] = "wall"
    section_modulus_mm3: Positive | None = None
    shear_area_mm2: Positive | None = None
    shear_shape_factor: Annotated[float, Field(ge=1)] = 1.5  # the largest shear stress over the mean
    member: Literal["wall", "beam"] = "wall"  # which shear formula holds
    double_curvature: bool = False
    concrete_modulus_mpa: Positive | None = None
    steel_mpa: Positive | None = None  # these stresses are at yield
    tension_area_mm2: Positive | None = None
    other_tension_area_mm2: Positive | None = None  # the bars that negative loading, or the other end, pulls
    effective_depth_mm: Positive | None = None
    bars: tuple[BarRow, ...] = ()
    web_ratio: Annotated[float, Field(ge=0, lt=0.1)] | None = None  # a fraction, not a percentage
    web_steel_mpa: Positive | None = None
    dowel_area_mm2: Positive | None = None
    dowel_steel_mpa: Positive | None = None

    @model_validator(mode="after")
    def _bars_lie_inside(self) -> Self:
        if max([self.effective_depth_mm or 0, *(row.depth_mm for row in self.bars)]) >= self.depth_mm:
            raise ValueError("the bars must lie within depth_mm")
        return self

    @property
    def area_mm2(self) -> float:
        return self.shear_area_mm2 or self.width_mm * self.depth_mm

    @property
    def axial_n(self) -> float:
        return self.axial_stress_mpa * self.area_mm2

    @property
    def length_mm(self) -> float:
        """The clear length, over which the drift is taken."""
        return self.shear_span_mm * (2 if self.double_curvature else 1)

    def flexural_load_kn(self) -> float:
        modulus = self.section_modulus_mm3 or self.width_mm * self.depth_mm**2 / 6
        return cracking_moment(self.concrete_mpa, self.axial_stress_mpa, modulus) / self.shear_span_mm / 1000

    def diagonal_load_kn(self) -> float:
        stress = cracking_shear_stress(self.concrete_mpa, self.axial_stress_mpa, self.lateral_stress_mpa, self.material)
        return stress * self.area_mm2 / self.shear_shape_factor / 1000
