"""What engineers derive from crack maps and load records. See docs/assessment.md."""

from cracktrace.assess.braced_frame import braced_frame_strength, punching_shear_strength
from cracktrace.assess.capacity import (
    beam_flexural_moment,
    beam_shear_strength,
    dowel_strength,
    section_flexural_moment,
    shear_stiffness_ratio,
    skeleton_curve,
    wall_shear_strength,
    yield_stiffness_ratio,
)
from cracktrace.assess.crack_length import CrackLengths, Section, hinge_length, predict_crack_lengths
from cracktrace.assess.damage import damage_class
from cracktrace.assess.deformation import panel_deformation
from cracktrace.assess.joints import (
    keyed_joint_cracking_load,
    keyed_joint_peak_load,
    keyed_joint_slip_load,
    keyed_joint_strength,
)
from cracktrace.assess.load import LoadSummary, Loop, envelope, loops, model_damping, summarise_load
from cracktrace.assess.strength import cracking_moment, cracking_shear_stress

__all__ = [
    "CrackLengths",
    "LoadSummary",
    "Loop",
    "Section",
    "beam_flexural_moment",
    "beam_shear_strength",
    "braced_frame_strength",
    "cracking_moment",
    "cracking_shear_stress",
    "damage_class",
    "dowel_strength",
    "envelope",
    "hinge_length",
    "keyed_joint_cracking_load",
    "keyed_joint_peak_load",
    "keyed_joint_slip_load",
    "keyed_joint_strength",
    "loops",
    "model_damping",
    "panel_deformation",
    "predict_crack_lengths",
    "punching_shear_strength",
    "section_flexural_moment",
    "shear_stiffness_ratio",
    "skeleton_curve",
    "summarise_load",
    "wall_shear_strength",
    "yield_stiffness_ratio",
]
