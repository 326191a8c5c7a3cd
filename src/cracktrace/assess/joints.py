"""The shear strength of keyed joints between precast walls. Units are N, mm and MPa.

No printed result confirms these formulas. See docs/assessment.md.
"""

import math

from cracktrace.assess.capacity import STEEL_MODULUS_MPA
from cracktrace.assess.strength import cracking_shear_stress

CRACKING_STRAIN = 200e-6  # of the bars across the joint
PEAK_STRAIN_ACROSS, PEAK_STRAIN_ALONG = 1600e-6, 800e-6


def keyed_joint_strength(key_area_mm2: float, bar_area_mm2: float, yield_mpa: float, mortar_mpa: float) -> float:
    """Return a keyed joint's strength by the Architectural Institute of Japan (1982). Unconfirmed.

    Parameters
    ----------
    key_area_mm2
        Asc, the shear area of all the keys.
    bar_area_mm2, yield_mpa
        As and σy of the bars across the joint.
    mortar_mpa
        Fc, the mortar's compressive strength.

    Returns
    -------
    float
        Q = 0.10 Fc Asc + σy As, in N.

    Examples
    --------
    >>> round(keyed_joint_strength(30_000, 250, 345, 50))
    236250
    """
    return 0.10 * mortar_mpa * key_area_mm2 + yield_mpa * bar_area_mm2


def keyed_joint_slip_load(
    bearing_area_mm2: float,
    bar_area_mm2: float,
    yield_mpa: float,
    mortar_mpa: float,
    mortar_modulus_mpa: float,
    *,
    design: bool = False,
) -> float:
    """Return the shear on a keyed joint at 2 mm of slip, by Suzuki and others (1996). Unconfirmed.

    Parameters
    ----------
    bearing_area_mm2
        Ap, the bearing area of all the keys.
    bar_area_mm2, yield_mpa
        As and σy of the bars across the joint.
    mortar_mpa, mortar_modulus_mpa
        Fc and Ec of the mortar. Es is 205,000 MPa.
    design
        Use the design factors 0.7 and 3.0.

    Returns
    -------
    float
        Q = 0.85 Ap Fc + 3.52 As √(σy Fc Ec/Es), in N.

    Examples
    --------
    >>> round(keyed_joint_slip_load(4000, 250, 320, 50, 20_500))
    205200
    """
    bearing, dowel = (0.7, 3.0) if design else (0.85, 3.52)
    dowel_mpa = math.sqrt(yield_mpa * mortar_mpa * mortar_modulus_mpa / STEEL_MODULUS_MPA)
    return bearing * bearing_area_mm2 * mortar_mpa + dowel * bar_area_mm2 * dowel_mpa


def keyed_joint_cracking_load(area_mm2: float, bar_area_mm2: float, mortar_mpa: float) -> float:
    """Return the shear that cracks a keyed joint, by its principal stress (Katsukura and others). Unconfirmed.

    Parameters
    ----------
    area_mm2
        The joint's whole section in shear.
    bar_area_mm2
        The bars across the joint. At a strain of 200 µ, their force over that section is σ1. σ2 is 0.
    mortar_mpa
        Fc, the mortar's compressive strength.

    Returns
    -------
    float
        The section times τ of `cracking_shear_stress`, in N.

    Examples
    --------
    >>> round(keyed_joint_cracking_load(60_000, 250, 50) / 1000, 1)
    164.6
    """
    across_mpa = STEEL_MODULUS_MPA * CRACKING_STRAIN * bar_area_mm2 / area_mm2
    return area_mm2 * cracking_shear_stress(mortar_mpa, across_mpa, 0.0, "joint")


def keyed_joint_peak_load(
    key_area_mm2: float, bar_area_mm2: float, yield_mpa: float, mortar_mpa: float, along_ratio: float = 0.0
) -> float:
    """Return a keyed joint's peak shear, by the principal stress in its keys (Katsukura and others). Unconfirmed.

    Parameters
    ----------
    key_area_mm2
        The shear area of all the keys.
    bar_area_mm2
        The bars across the joint. At a strain of 1,600 µ, their force over the keys' area is σ1.
    yield_mpa
        The bars' yield stress, which caps their stress.
    mortar_mpa
        Fc, the mortar's compressive strength.
    along_ratio
        The area of the bars along the joint over the mortar's section around them. At 800 µ they give σ2.

    Returns
    -------
    float
        The keys' area times τ of `cracking_shear_stress`, in N.

    Examples
    --------
    >>> round(keyed_joint_peak_load(30_000, 250, 345, 50, along_ratio=0.01) / 1000, 1)
    144.4
    """
    across_mpa = min(STEEL_MODULUS_MPA * PEAK_STRAIN_ACROSS, yield_mpa) * bar_area_mm2 / key_area_mm2
    along_mpa = min(STEEL_MODULUS_MPA * PEAK_STRAIN_ALONG, yield_mpa) * along_ratio
    return key_area_mm2 * cracking_shear_stress(mortar_mpa, across_mpa, along_mpa, "joint")
