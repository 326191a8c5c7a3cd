"""A frame with a brace in compression, by Kitajima, Nakahara and Sakino (2010). Units are N, mm and MPa.

No printed result confirms these formulas. See docs/assessment.md.
"""


def braced_frame_strength(
    axial_n: float, column_yield_n: float, beam_shear_n: float, span_mm: float, height_mm: float, column_shear_n: float
) -> float:
    """Return the lateral load at which a braced frame's windward column yields in tension. Unconfirmed.

    Parameters
    ----------
    axial_n, column_yield_n
        N and Nc: the windward column's axial load, and the force at which its bars yield. All forces are magnitudes.
    beam_shear_n
        Qb, the beam's shear.
    span_mm, height_mm
        l and h: the span, and the height of the storey.
    column_shear_n
        Qc, the leeward column's shear at its flexural strength.

    Returns
    -------
    float
        Q = (N + Nc − Qb) l/h + Qc, in N.

    Examples
    --------
    >>> braced_frame_strength(150e3, 200e3, 30e3, 1500, 1000, 40e3)
    520000.0
    """
    return (axial_n + column_yield_n - beam_shear_n) * span_mm / height_mm + column_shear_n


def punching_shear_strength(
    column_area_mm2: float,
    concrete_mpa: float,
    shear_span_ratio: float,
    axial_n: float,
    bar_area_mm2: float,
    yield_mpa: float,
    added_area_mm2: float = 0.0,
    reduction: float = 0.8,
) -> float:
    """Return a column's punching shear strength beside the end of a brace. Unconfirmed.

    Parameters
    ----------
    column_area_mm2, concrete_mpa
        Ac and Fc of the column.
    shear_span_ratio
        a/D: the distance from the load to the column's end, over the column's depth.
    axial_n
        N, with compression positive.
    bar_area_mm2, yield_mpa
        As and σy of the column's main bars.
    added_area_mm2
        Asw, the section of the concrete that was added to the column.
    reduction
        φ, which is 0.8 under cyclic load.

    Returns
    -------
    float
        Ac (0.493 σ + 0.254 Fc) × 0.72 φ/(0.76 + a/D) in N, with σ = N/(Ac + Asw) + As σy/Ac.

    Examples
    --------
    >>> round(punching_shear_strength(40_000, 25, 0.24, 150e3, 800, 350, added_area_mm2=10_000))
    259891
    """
    stress_mpa = axial_n / (column_area_mm2 + added_area_mm2) + bar_area_mm2 * yield_mpa / column_area_mm2
    return column_area_mm2 * (0.493 * stress_mpa + 0.254 * concrete_mpa) * 0.72 * reduction / (0.76 + shear_span_ratio)
