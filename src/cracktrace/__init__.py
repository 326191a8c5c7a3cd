"""Measured crack maps from photos of concrete.

The names here and in `cracktrace.assess` are the public interface. Everything else may change in any release.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

# ONNX Runtime's official builds send telemetry and store a device id unless this is set before they load. Every
# process that runs our code imports this file first, workers on a cluster too.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

if TYPE_CHECKING:
    from cracktrace.crackmap import CrackMap, Damage, Run
    from cracktrace.errors import InputError
    from cracktrace.export.geojson import read_map
    from cracktrace.jobs.facade import run_survey
    from cracktrace.jobs.loading import init, run
    from cracktrace.jobs.photos import analyze
    from cracktrace.jobs.publish import Result
    from cracktrace.jobs.specimens import compare
    from cracktrace.library.grid import FittedGrid, fit_grid
    from cracktrace.library.maps import find_cracks, map_from_mask
    from cracktrace.library.measures import measure_opening, measure_widths
    from cracktrace.measure.profile import profile_width
    from cracktrace.review.server import run_review
    from cracktrace.simulate.demo import demo
    from cracktrace.training.tune import train

__all__ = [
    "CrackMap",
    "Damage",
    "FittedGrid",
    "InputError",
    "Result",
    "Run",
    "analyze",
    "compare",
    "demo",
    "find_cracks",
    "fit_grid",
    "init",
    "map_from_mask",
    "measure_opening",
    "measure_widths",
    "profile_width",
    "read_map",
    "run",
    "run_review",
    "run_survey",
    "train",
]

# Imported on first use, so that `cracktrace --help` answers at once.
_HOMES = {
    "CrackMap": "crackmap",
    "Damage": "crackmap",
    "FittedGrid": "library.grid",
    "InputError": "errors",
    "Result": "jobs.publish",
    "Run": "crackmap",
    "analyze": "jobs.photos",
    "compare": "jobs.specimens",
    "demo": "simulate.demo",
    "find_cracks": "library.maps",
    "fit_grid": "library.grid",
    "init": "jobs.loading",
    "map_from_mask": "library.maps",
    "measure_opening": "library.measures",
    "measure_widths": "library.measures",
    "profile_width": "measure.profile",
    "read_map": "export.geojson",
    "run": "jobs.loading",
    "run_review": "review.server",
    "run_survey": "jobs.facade",
    "train": "training.tune",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cracktrace' has no attribute '{name}'")
    return getattr(import_module(f"cracktrace.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
