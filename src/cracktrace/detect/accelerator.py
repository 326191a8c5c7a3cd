"""Find out whether the networks can run on a GPU or the like."""

import os
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime

PROCESSOR = "CPU"
ACCELERATORS = ("CUDA", "MIGraphX", "ROCM", "Dml", "CoreML", "OpenVINO")  # in order of preference
TRIAL_PX, TRIAL_CONTRAST = 256, 0.1  # a picture of noise, about as uneven as a wall
MOST_DIFFERENCE, MOST_SHARE = 0.25, 0.05  # an accelerator's logits must be this close to the processor's


@dataclass(frozen=True)
class Device:
    name: str = PROCESSOR
    passed_over: str = ""  # the accelerator that was on offer and failed
    reason: str = ""


def open_session(model: bytes, device: str) -> onnxruntime.InferenceSession:
    onnxruntime.disable_telemetry_events()  # for builds that ignore ORT_DISABLE_TELEMETRY, or were loaded before us
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # tiles side by side use the cores better than threads within one
    options.log_severity_level = 3
    options.enable_mem_pattern = False  # tiles differ in size, and each pattern would keep its own memory
    providers = [f"{name}ExecutionProvider" for name in dict.fromkeys((device, PROCESSOR))]
    with warnings.catch_warnings(action="ignore"):
        return onnxruntime.InferenceSession(model, options, providers=providers)


def _fault(device: str, model: bytes) -> str:
    """Return why an accelerator cannot be used for a model, or nothing."""
    picture = np.random.default_rng(0).normal(0, TRIAL_CONTRAST, (1, 3, TRIAL_PX, TRIAL_PX)).astype(np.float32)
    try:
        sessions = [open_session(model, name) for name in (device, PROCESSOR)]
        own, usual = (session.run(None, {session.get_inputs()[0].name: picture})[0] for session in sessions)
    except Exception as error:  # ONNX Runtime's errors share no base class
        return str(error).strip().partition("\n")[0] or type(error).__name__
    if not sessions[0].get_providers()[0].startswith(device):
        return "it did not start"
    return (
        "" if np.allclose(own, usual, atol=MOST_DIFFERENCE, rtol=MOST_SHARE) else "its results are not the processor's"
    )


@cache
def choose_device(*models: Path) -> Device:
    """Return the best accelerator on offer if it passes a trial of these models, or else the processor."""
    offered = [name for name in ACCELERATORS if f"{name}ExecutionProvider" in onnxruntime.get_available_providers()]
    if not offered or os.environ.get("CRACKTRACE_CPU"):
        return Device()
    fault = next(filter(None, (_fault(offered[0], model.read_bytes()) for model in models)), "")
    return Device(PROCESSOR, offered[0], fault) if fault else Device(offered[0])
