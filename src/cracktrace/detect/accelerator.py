"""Find out whether the networks run correctly, and sooner, on a GPU or the like."""

import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import onnxruntime

from cracktrace.detect.cells import Cells, Window
from cracktrace.detect.features import CRACK_WINDOW_PX, STRIDE_PX, contrast, contrast_bytes
from cracktrace.work.threads import MOST_THREADS, cores

PROCESSOR = "CPU"
ACCELERATORS = ("CUDA", "MIGraphX", "ROCM", "Dml", "CoreML", "OpenVINO")  # in order of preference
CHOSEN = "CRACKTRACE_CHOSEN_DEVICE"  # how a job tells its worker processes, whose own trials might come out otherwise
# The first picture warms a session up. The others differ in size as tiles do, and some accelerators compile for each.
TRIAL_SIDES_PX = (256, 512, 576, 640)
LEAST_GAIN = 2.0  # on the processor, the scout spares the quick network much of a photo, which the trial does not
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


def _call(session: onnxruntime.InferenceSession, side_px: int) -> Callable[[], list[np.ndarray]]:
    """Return what runs a crack network, in either of its forms, on noise that is about as uneven as a wall."""
    rgb, inputs = np.random.default_rng(0).integers(110, 150, (side_px, side_px, 3), np.uint8), session.get_inputs()
    fed = [contrast(rgb, CRACK_WINDOW_PX)]
    if len(inputs) > 1:
        cells = Cells(np.ones((side_px // STRIDE_PX,) * 2, bool))
        fed = [contrast_bytes(rgb), *(cells.addresses(Window.named(given.name)) for given in inputs[1:])]
    return partial(session.run, None, {given.name: values[None] for given, values in zip(inputs, fed, strict=True)})


def _seconds_per_pixel(session: onnxruntime.InferenceSession) -> float:
    times = []
    for side in TRIAL_SIDES_PX:
        call, start = _call(session, side), time.perf_counter()
        call()
        times.append((time.perf_counter() - start) / side**2)
    return float(np.median(times[1:]))


def _trial(name: str, model: Path) -> Device:
    """Return the accelerator if it gives the processor's results, and clearly sooner than the processor's cores do."""
    try:
        if not (own := open_session(model.read_bytes(), name)).get_providers()[0].startswith(name):
            return Device(PROCESSOR, name, "it did not start")
        usual = open_session(model.read_bytes(), PROCESSOR)
        found, expected = (_call(session, TRIAL_SIDES_PX[0])()[0] for session in (own, usual))
        if not np.allclose(found, expected, atol=MOST_DIFFERENCE, rtol=MOST_SHARE):
            return Device(PROCESSOR, name, "its results are not the processor's")
        if (quick := model.with_stem(f"{model.stem}-quick")).is_file():
            usual = open_session(quick.read_bytes(), PROCESSOR)
        gain = _seconds_per_pixel(usual) / min(cores(), MOST_THREADS) / _seconds_per_pixel(own)
    except Exception as error:  # ONNX Runtime's errors share no base class
        return Device(PROCESSOR, name, str(error).strip().partition("\n")[0] or type(error).__name__)
    return Device(name) if gain >= LEAST_GAIN else Device()


@cache
def choose_device(model: Path) -> Device:
    """Return the first accelerator on offer that passes a trial of the crack network, or else the processor."""
    offered = [name for name in ACCELERATORS if f"{name}ExecutionProvider" in onnxruntime.get_available_providers()]
    if os.environ.get("CRACKTRACE_CPU"):
        return Device()
    if (chosen := os.environ.get(CHOSEN)) in (PROCESSOR, *offered):
        return Device(str(chosen))
    failed = []
    for name in offered:
        if (device := _trial(name, model)).name != PROCESSOR:
            return device
        failed += [device] if device.passed_over else []
    return failed[0] if failed else Device()
