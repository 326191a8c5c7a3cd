"""The strengths and the skeleton curve of the member that a project file describes."""

import math
from dataclasses import dataclass

import numpy as np

from cracktrace.assess import capacity, joints
from cracktrace.assess.crack_length import Section
from cracktrace.assess.strength import KeyedJoint, Strength

SHEAR_SHAPE, MODULI_RATIO = 1.2, 2.4  # κ of a rectangle, and Ec over the shear modulus
# No printed value could be reproduced for these formulas.
UNCONFIRMED = (
    "section",
    "wall shear",
    "beam shear",
    "AIJ 1982",
    "Suzuki 1996",
    "Suzuki 1996, design",
    "principal stress",
)
JOINT_CRACKING = "joint cracking"


@dataclass(frozen=True)
class Prediction:
    """A strength as a lateral load. One that cannot be worked out has no load, and `remark` says why."""

    mode: str  # "flexure", "shear", "dowel", "keyed joint" or JOINT_CRACKING
    formula: str
    direction: str
    load_kn: float | None
    remark: str = ""


def completed(strength: Strength, section: Section | None) -> Strength:
    """Return `[strength]` with what it leaves out worked out from its own rows of bars and from `[section]`."""
    derived: dict[str, object] = {}
    if section:
        derived = {
            "tension_area_mm2": section.tension_bars * math.pi * section.bar_mm**2 / 4,
            "effective_depth_mm": strength.depth_mm - section.cover_mm - section.bar_mm / 2,
            "web_ratio": section.hoop_legs
            * math.pi
            * section.hoop_mm**2
            / 4
            / (section.width_mm * section.hoop_spacing_mm),
            "double_curvature": section.hinges == 2,
            "member": "beam",
        }
    if strength.bars:
        outer = max(strength.bars, key=lambda row: row.depth_mm)
        derived |= {"tension_area_mm2": outer.area_mm2, "effective_depth_mm": outer.depth_mm}
    return strength.model_copy(update={key: v for key, v in derived.items() if key not in strength.model_fields_set})


def _flexure(given: Strength, direction: str) -> Prediction | None:
    """In double curvature the two ends are bent opposite ways, so each has its own bars in tension."""
    rows = np.array([(row.depth_mm, row.area_mm2, row.steel_mpa or given.steel_mpa or 0) for row in given.bars])
    if len(rows) and rows[:, 2].all():
        formula, remark, turned = "section", "", rows * [-1, 1, 1] + [given.depth_mm, 0, 0]
        size = (given.width_mm, given.depth_mm, given.concrete_mpa)
        try:
            moments = [capacity.section_flexural_moment(*size, own.tolist(), given.axial_n) for own in (rows, turned)]
        except ValueError:
            return Prediction("flexure", formula, direction, None, "The section cannot carry its axial force.")
    elif given.tension_area_mm2 and given.steel_mpa and given.effective_depth_mm:
        formula = "beam"
        remark = "The beam formula leaves out the axial force. Give rows of bars." if given.axial_stress_mpa else ""
        areas = (given.tension_area_mm2, given.other_tension_area_mm2 or given.tension_area_mm2)
        moments = [capacity.beam_flexural_moment(area, given.steel_mpa, given.effective_depth_mm) for area in areas]
    else:
        return None
    ends = moments if given.double_curvature else [moments[direction != "positive"]]
    return Prediction("flexure", formula, direction, capacity.flexural_load(given.length_mm, *ends) / 1000, remark)


def _shear(given: Strength, direction: str) -> Prediction | None:
    depth = given.depth_mm if given.member == "wall" else given.effective_depth_mm
    if not (given.tension_area_mm2 and depth and given.web_steel_mpa and given.web_ratio is not None):
        return None
    shared = (given.shear_span_mm, given.concrete_mpa, given.tension_area_mm2, given.web_ratio, given.web_steel_mpa)
    if given.member == "wall":
        load = capacity.wall_shear_strength(given.area_mm2, depth, *shared, given.axial_stress_mpa)
    else:
        load = capacity.beam_shear_strength(given.width_mm, depth, *shared)
    low, high = capacity.SPAN_RATIO_RANGE
    remarks = {
        "The shear span ratio is outside 1 to 3, and is held at the limit.": not low
        <= given.shear_span_mm / depth
        <= high,
        "The web ratio is over the formula's limit, and is held at it.": given.web_ratio
        > capacity.MOST_WEB_RATIO[given.member],
        "The beam formula leaves out the axial force.": given.member == "beam" and given.axial_stress_mpa != 0,
    }
    return Prediction("shear", f"{given.member} shear", direction, load / 1000, " ".join(filter(remarks.get, remarks)))


def _dowels(given: Strength, direction: str) -> Prediction | None:
    stress = given.dowel_steel_mpa or given.steel_mpa
    if not (given.dowel_area_mm2 and stress and given.concrete_modulus_mpa):
        return None
    load = capacity.dowel_strength(given.dowel_area_mm2, stress, given.concrete_modulus_mpa, given.concrete_mpa)
    return Prediction("dowel", "dowels", direction, load / 1000)


def _keyed_joint(joint: KeyedJoint, direction: str) -> list[Prediction]:
    shared = (joint.bar_area_mm2, joint.steel_mpa, joint.mortar_mpa)
    shears = {"AIJ 1982": joints.keyed_joint_strength(joint.key_area_mm2, *shared)}
    if joint.bearing_area_mm2 and joint.mortar_modulus_mpa:
        at_slip = (joint.bearing_area_mm2, *shared, joint.mortar_modulus_mpa)
        shears["Suzuki 1996"] = joints.keyed_joint_slip_load(*at_slip)
        shears["Suzuki 1996, design"] = joints.keyed_joint_slip_load(*at_slip, design=True)
    shears["principal stress"] = joints.keyed_joint_peak_load(joint.key_area_mm2, *shared, joint.along_ratio)
    to_kn = 1 / (1000 * joint.shear_per_load)
    found = [Prediction("keyed joint", formula, direction, shear * to_kn) for formula, shear in shears.items()]
    if joint.area_mm2:
        shear = joints.keyed_joint_cracking_load(joint.area_mm2, joint.bar_area_mm2, joint.mortar_mpa)
        found.append(Prediction(JOINT_CRACKING, "principal stress", direction, shear * to_kn))
    return found


def predictions(given: Strength, direction: str) -> list[Prediction]:
    """Return each strength whose inputs are given."""
    member = [found for predict in (_flexure, _shear, _dowels) if (found := predict(given, direction))]
    return member + (_keyed_joint(given.joint, direction) if given.joint else [])


def predicted_skeleton(given: Strength, direction: str) -> np.ndarray | None:
    """Return the corners of the skeleton curve as rows of drift and load in kN, if its inputs are given."""
    loads = {found.mode: 1000 * found.load_kn for found in predictions(given, direction) if found.load_kn}
    modulus, tension_mm2, effective_mm = given.concrete_modulus_mpa, given.tension_area_mm2, given.effective_depth_mm
    if not (modulus and tension_mm2 and effective_mm and {"flexure", "shear"} <= loads.keys()):
        return None
    length, gross_mm2 = given.length_mm, given.width_mm * given.depth_mm
    inertia = (given.section_modulus_mm3 or gross_mm2 * given.depth_mm / 6) * given.depth_mm / 2
    at_yield = capacity.yield_stiffness_ratio(
        capacity.STEEL_MODULUS_MPA / modulus,
        tension_mm2 / gross_mm2,
        given.shear_span_mm / given.depth_mm,
        given.axial_n / (gross_mm2 * given.concrete_mpa),
        effective_mm / given.depth_mm,
    )
    in_shear = capacity.shear_stiffness_ratio(given.web_ratio or 0, given.web_steel_mpa or 0, given.concrete_mpa)
    bending = (12 if given.double_curvature else 3) * modulus * inertia / length**3
    shearing = modulus * given.area_mm2 / (MODULI_RATIO * SHEAR_SHAPE * length)
    curve = capacity.skeleton_curve(
        (bending, 1000 * given.flexural_load_kn(), loads["flexure"], at_yield),
        (shearing, 1000 * given.diagonal_load_kn(), loads["shear"], in_shear),
    )
    return curve / [length, 1000] * (1 if direction == "positive" else -1)
