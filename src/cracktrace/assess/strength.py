"""Cracking strength. Units are N and mm; compression is positive."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cracktrace.settings import Positive, Strict

TENSILE_FACTORS = {"wall": 0.33, "joint": 0.376}  # f_t / √F_c; "joint" is the mortar of a precast joint


def cracking_moment(strength_mpa: float, axial_stress_mpa: float, section_modulus_mm3: float) -> float:
    """Return the moment at flexural cracking.

    Parameters
    ----------
    strength_mpa
        σ_B, the concrete's compressive strength.
    axial_stress_mpa
        σ_0, with compression positive.
    section_modulus_mm3
        Z.

    Returns
    -------
    float
        M = (0.56 √σ_B + σ_0) Z, in N·mm.

    Examples
    --------
    >>> round(cracking_moment(25, 1.0, 1e7) / 1e6)
    38
    """
    return (0.56 * math.sqrt(strength_mpa) + axial_stress_mpa) * section_modulus_mm3


def cracking_shear_stress(
    strength_mpa: float, stress_1_mpa: float = 0.0, stress_2_mpa: float = 0.0, material: str = "wall"
) -> float:
    """Return the shear stress at diagonal cracking.

    Parameters
    ----------
    strength_mpa
        F_c, the compressive strength.
    stress_1_mpa, stress_2_mpa
        σ_1 and σ_2, the confining stresses, with compression positive.
    material
        "wall" for f_t = 0.33 √F_c, or "joint" for a precast joint's mortar, with 0.376 √F_c.

    Returns
    -------
    float
        τ = √(f_t² + (σ_1 + σ_2) f_t + σ_1 σ_2) in MPa, or 0 if tension alone cracks it.

    Examples
    --------
    >>> round(cracking_shear_stress(25, 1.0), 2)
    2.09
    """
    tensile = TENSILE_FACTORS[material] * math.sqrt(strength_mpa)
    return math.sqrt(max(tensile + stress_1_mpa, 0) * max(tensile + stress_2_mpa, 0))


class BarRow(Strict):
    depth_mm: Positive  # from the edge that positive loading compresses
    area_mm2: Positive
    steel_mpa: Positive | None = None


class KeyedJoint(Strict):
    """A keyed joint between precast walls. Areas are those of the whole joint."""

    mortar_mpa: Positive
    key_area_mm2: Positive  # in shear
    bar_area_mm2: Annotated[float, Field(ge=0)]  # across the joint
    steel_mpa: Positive
    area_mm2: Positive | None = None  # the whole section in shear
    bearing_area_mm2: Positive | None = None
    mortar_modulus_mpa: Positive | None = None
    along_ratio: Annotated[float, Field(ge=0, lt=0.1)] = 0.0  # a fraction, not a percentage
    shear_per_load: Positive = 1.0  # the shear on the joint over the lateral load

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.area_mm2 and self.key_area_mm2 > self.area_mm2:
            raise ValueError("key_area_mm2 cannot exceed area_mm2, the joint's whole section")
        if (self.bearing_area_mm2 is None) != (self.mortar_modulus_mpa is None):
            raise ValueError("give both bearing_area_mm2 and mortar_modulus_mpa, or neither")
        return self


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
    joint: KeyedJoint | None = None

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
