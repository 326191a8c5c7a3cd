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
    """Return a beam's flexural strength.

    Parameters
    ----------
    tension_area_mm2, yield_mpa
        at and σy of the tension bars.
    effective_depth_mm
        d.

    Returns
    -------
    float
        Mu = 0.9 at σy d, in N·mm.

    Examples
    --------
    >>> round(beam_flexural_moment(2865, 543, 351) / 1154.5 / 1000, 1)  # kN, over a shear span of 1154.5 mm
    425.7
    """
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
    """Return a rectangular section's flexural strength. Unconfirmed.

    Sections stay plane, and the concrete carries 0.85 Fc over β1 x when it crushes.

    Parameters
    ----------
    width_mm, depth_mm, concrete_mpa
        b, D and Fc.
    bars
        For each row of bars: its depth from the compressed edge, its area and its yield stress.
    axial_n
        N, with compression positive.

    Returns
    -------
    float
        The moment about the section's middle, in N·mm.

    Raises
    ------
    ValueError
        If no neutral axis balances the axial force.

    Examples
    --------
    >>> round(section_flexural_moment(300, 500, 24, [(450, 1500, 345)]) / 1e6)
    211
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
    """Return a wall's shear strength. Unconfirmed.

    Parameters
    ----------
    area_mm2, depth_mm
        The section's area A, and its length D in the direction of the load.
    shear_span_mm
        a. The ratio a/D is held between 1 and 3.
    concrete_mpa, tension_area_mm2
        Fc, and the area of the tension bars.
    web_ratio, web_yield_mpa
        pw, as a fraction that is capped at 0.012, and σw of the web bars.
    axial_stress_mpa
        σ0, with compression positive.

    Returns
    -------
    float
        (0.068 pte^0.23 (Fc + 18)/√(a/D + 0.12) + 0.85 √(pw σw) + 0.1 σ0) te j, in N.

    Examples
    --------
    >>> round(wall_shear_strength(1e5, 1000, 1880, 32, 950, 0.01, 400, 2.0) / 1000)
    358
    """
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
    """Return a beam's shear strength. Unconfirmed.

    Parameters
    ----------
    width_mm, effective_depth_mm
        b and d.
    shear_span_mm
        a. The ratio a/d is held between 1 and 3.
    concrete_mpa, tension_area_mm2
        Fc, and the area of the tension bars.
    web_ratio, web_yield_mpa
        pw, as a fraction that is capped at 0.01, and σw of the stirrups.

    Returns
    -------
    float
        (0.068 pt^0.23 (Fc + 18)/(a/d + 0.12) + 0.85 √(pw σw)) b j, in N.

    Examples
    --------
    >>> round(beam_shear_strength(100, 1000, 1880, 32, 1000, 0.01, 400))
    297500
    """
    percent = 100 * tension_area_mm2 / (width_mm * effective_depth_mm)
    span = float(np.clip(shear_span_mm / effective_depth_mm, *SPAN_RATIO_RANGE))
    concrete = 0.068 * percent**0.23 * (concrete_mpa + 18) / (span + 0.12)
    return (concrete + _web_stress(web_ratio, web_yield_mpa, "beam")) * width_mm * LEVER_ARM * effective_depth_mm


def dowel_strength(area_mm2: float, yield_mpa: float, concrete_modulus_mpa: float, concrete_mpa: float) -> float:
    """Return the shear that dowel bars carry across a joint.

    Parameters
    ----------
    area_mm2, yield_mpa
        The area of all the bars, and σy.
    concrete_modulus_mpa, concrete_mpa
        Ec and Fc.

    Returns
    -------
    float
        The area times min(0.7 σy, 0.4 √(Ec Fc), 294), in N.

    Examples
    --------
    >>> round(dowel_strength(3 * 71.33, 345, 21_600, 33.5) / 1000, 2)
    51.68
    """
    return area_mm2 * min(0.7 * yield_mpa, 0.4 * math.sqrt(concrete_modulus_mpa * concrete_mpa), MOST_DOWEL_STRESS_MPA)


def yield_stiffness_ratio(
    modular_ratio: float, tension_ratio: float, shear_span_ratio: float, axial_ratio: float, depth_ratio: float
) -> float:
    """Return the secant stiffness at yield over the elastic stiffness, by Sugano.

    Parameters
    ----------
    modular_ratio
        n = Es/Ec.
    tension_ratio
        pt = at/(b D), as a fraction.
    shear_span_ratio
        a/D.
    axial_ratio
        η = N/(b D Fc).
    depth_ratio
        d/D.

    Returns
    -------
    float
        αy = (0.043 + 1.64 n pt + 0.043 a/D + 0.33 η) (d/D)².

    Examples
    --------
    >>> round(yield_stiffness_ratio(10, 0.01, 2, 0.1, 0.9), 3)
    0.264
    """
    return (
        0.043 + 1.64 * modular_ratio * tension_ratio + 0.043 * shear_span_ratio + 0.33 * axial_ratio
    ) * depth_ratio**2


def shear_stiffness_ratio(web_ratio: float, web_yield_mpa: float, concrete_mpa: float) -> float:
    """Return the secant stiffness at the shear strength over the elastic stiffness. Unconfirmed.

    Parameters
    ----------
    web_ratio, web_yield_mpa
        pw, as a fraction, and σw of the web bars.
    concrete_mpa
        Fc.

    Returns
    -------
    float
        β = 0.46 pw σw/Fc + 0.14.

    Examples
    --------
    >>> round(shear_stiffness_ratio(0.01, 300, 30), 3)
    0.186
    """
    return 0.46 * web_ratio * web_yield_mpa / concrete_mpa + 0.14


def skeleton_curve(*springs: tuple[float, float, float, float]) -> np.ndarray:
    """Return the skeleton curve of springs in series, such as flexure and shear.

    Parameters
    ----------
    *springs
        For each: its elastic stiffness, cracking load and strength, and its secant stiffness at that strength over
        the elastic.

    Returns
    -------
    numpy.ndarray
        Rows of displacement and load, up to the least strength.

    Examples
    --------
    >>> skeleton_curve((10, 10, 30, 0.25), (20, 20, 60, 0.2)).tolist()
    [[0.0, 0.0], [1.5, 10.0], [7.5, 20.0], [16.5, 30.0]]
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
