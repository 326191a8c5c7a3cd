"""What engineers derive from crack maps and load records. See docs/assessment.md."""

from cracktrace.assess.crack_length import CrackLengths, Section, hinge_length, predict_crack_lengths
from cracktrace.assess.damage import damage_class
from cracktrace.assess.load import LoadSummary, Loop, envelope, loops, model_damping, summarise_load
from cracktrace.assess.strength import cracking_moment, cracking_shear_stress

__all__ = [
    "CrackLengths",
    "LoadSummary",
    "Loop",
    "Section",
    "cracking_moment",
    "cracking_shear_stress",
    "damage_class",
    "envelope",
    "hinge_length",
    "loops",
    "model_damping",
    "predict_crack_lengths",
    "summarise_load",
]
