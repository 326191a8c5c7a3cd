"""Ultimate strength and the skeleton curve, as Japanese test reports give them. Units are N, mm and MPa.

Compression is positive. See docs/assessment.md for which formulas no printed value confirms.
"""

import math
from collections.abc import Sequence

import numpy as np

STEEL_MODULUS_MPA = 205_000
CRUSHING_STRAIN = 0.003
LEVER_ARM = 7 / 8  # of the effective depth
WALL_EFFECTIVE_DEPTH = 0.95
SPAN_RATIO_RANGE = (1.0, 3.0)  # the shear formulas hold a ratio outside this at the nearer end
MOST_WEB_RATIO = {"wall": 0.012, "beam": 0.01}
MOST_DOWEL_STRESS_MPA = 294


def beam_flexural_moment(tension_area_mm2: float, yield_mpa: float, effective_depth_mm: float) -> float:
    """Return a beam's flexural strength in N·mm: Mu = 0.9 at σy d."""
    return 0.9 * tension_area_mm2 * yield_mpa * effective_depth_mm


def flexural_load(length_mm: float, moment: float, other_end_moment: float = 0.0) -> float:
    """Return the load in N at which the ends reach their moments: (M1 + M2)/L. A cantilever has only one."""
    return (moment + other_end_moment) / length_mm


def section_flexural_moment(
    width_mm: float,
    depth_mm: float,
    concrete_mpa: float,
    bars: Sequence[tuple[float, float, float]],
    axial_n: float = 0.0,
) -> float:
    """Return a rectangular section's flexural strength in N·mm, about its middle.

    Each row of `bars` is its depth from the compressed edge, its area and its yield stress. Sections stay plane, and
    the concrete carries 0.85 Fc over β1 x when it crushes. Raises ValueError if no x balances the axial force.
    """
    depths, areas, yields = np.array(bars, float).T
    block = min(0.85, max(0.65, 0.85 - 0.05 * (concrete_mpa - 27.5) / 6.9))

    def forces(neutral_mm: float) -> tuple[np.ndarray, np.ndarray]:
        steel = areas * np.clip(STEEL_MODULUS_MPA * CRUSHING_STRAIN * (1 - depths / neutral_mm), -yields, yields)
        pressed = min(block * neutral_mm, depth_mm)
        return np.r_[steel, 0.85 * concrete_mpa * width_mm * pressed], np.r_[depths, pressed / 2]

    from scipy.optimize import brentq

    low, high = 1e-6 * depth_mm, 1e3 * depth_mm
    if not forces(low)[0].sum() < axial_n < forces(high)[0].sum():
        raise ValueError("the section cannot carry this axial force")
    carried, at = forces(brentq(lambda neutral_mm: forces(neutral_mm)[0].sum() - axial_n, low, high))
    return float(carried @ (depth_mm / 2 - at))


def _web_stress(web_ratio: float, web_yield_mpa: float, member: str) -> float:
    return 0.85 * math.sqrt(min(web_ratio, MOST_WEB_RATIO[member]) * web_yield_mpa)


def wall_shear_strength(
    area_mm2: float,
    depth_mm: float,
    shear_span_mm: float,
    concrete_mpa: float,
    tension_area_mm2: float,
    web_ratio: float,
    web_yield_mpa: float,
    axial_stress_mpa: float = 0.0,
) -> float:
    """Return a wall's shear strength in N: (0.068 pte^0.23 (Fc + 18)/√(a/D + 0.12) + 0.85 √(pw σw) + 0.1 σ0) te j."""
    thickness, effective = area_mm2 / depth_mm, WALL_EFFECTIVE_DEPTH * depth_mm
    percent, span = (
        100 * tension_area_mm2 / (thickness * effective),
        np.clip(shear_span_mm / depth_mm, *SPAN_RATIO_RANGE),
    )
    concrete = 0.068 * percent**0.23 * (concrete_mpa + 18) / math.sqrt(span + 0.12)
    return (
        (concrete + _web_stress(web_ratio, web_yield_mpa, "wall") + 0.1 * axial_stress_mpa)
        * thickness
        * LEVER_ARM
        * effective
    )


def beam_shear_strength(
    width_mm: float,
    effective_depth_mm: float,
    shear_span_mm: float,
    concrete_mpa: float,
    tension_area_mm2: float,
    web_ratio: float,
    web_yield_mpa: float,
) -> float:
    """Return a beam's shear strength in N: (0.068 pt^0.23 (Fc + 18)/(a/d + 0.12) + 0.85 √(pw σw)) b j."""
    percent = 100 * tension_area_mm2 / (width_mm * effective_depth_mm)
    span = float(np.clip(shear_span_mm / effective_depth_mm, *SPAN_RATIO_RANGE))
    concrete = 0.068 * percent**0.23 * (concrete_mpa + 18) / (span + 0.12)
    return (concrete + _web_stress(web_ratio, web_yield_mpa, "beam")) * width_mm * LEVER_ARM * effective_depth_mm


def dowel_strength(area_mm2: float, yield_mpa: float, concrete_modulus_mpa: float, concrete_mpa: float) -> float:
    """Return the shear in N that bars of this area carry across a joint: min(0.7 σy, 0.4 √(Ec Fc), 294) each."""
    return area_mm2 * min(0.7 * yield_mpa, 0.4 * math.sqrt(concrete_modulus_mpa * concrete_mpa), MOST_DOWEL_STRESS_MPA)


def yield_stiffness_ratio(
    modular_ratio: float, tension_ratio: float, shear_span_ratio: float, axial_ratio: float, depth_ratio: float
) -> float:
    """Return the stiffness at yield over the elastic, by Sugano: (0.043 + 1.64 n pt + 0.043 a/D + 0.33 η) (d/D)².

    `tension_ratio` is at/(b D) as a fraction, `axial_ratio` is N/(b D Fc), and `depth_ratio` is d/D.
    """
    return (
        0.043 + 1.64 * modular_ratio * tension_ratio + 0.043 * shear_span_ratio + 0.33 * axial_ratio
    ) * depth_ratio**2


def shear_stiffness_ratio(web_ratio: float, web_yield_mpa: float, concrete_mpa: float) -> float:
    """Return the secant stiffness in shear at its strength over the elastic: β = 0.46 pw σw/Fc + 0.14."""
    return 0.46 * web_ratio * web_yield_mpa / concrete_mpa + 0.14


def skeleton_curve(*springs: tuple[float, float, float, float]) -> np.ndarray:
    """Return rows of displacement and load, up to the least strength, for springs whose displacements add.

    Each spring is its elastic stiffness, cracking load and strength, and its secant stiffness there over the elastic.
    """
    strength = min(spring[2] for spring in springs)
    loads = np.unique([0, strength, *(spring[1] for spring in springs if spring[1] < strength)])
    moves = np.zeros(len(loads))
    for stiffness, cracking, most, ratio in springs:
        corners = [
            (0, 0),
            *([(cracking, cracking / stiffness)] * (cracking < most)),
            (most, most / (ratio * stiffness)),
        ]
        moves += np.interp(loads, *np.transpose(corners))
    return np.column_stack([moves, loads])
