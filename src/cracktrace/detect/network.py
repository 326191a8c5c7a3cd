"""Find, load and run the networks' files."""

import threading
from contextlib import nullcontext
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
import onnxruntime

from cracktrace.detect.accelerator import PROCESSOR, Device, choose_device, open_session
from cracktrace.detect.features import LOGIT_STEPS
from cracktrace.errors import InputError
from cracktrace.files import read_bytes
from cracktrace.work.digest import file_digest
from cracktrace.work.memory import give_back_memory

DECODER = "surface-decoder"
MODEL_NAMES = ("cracks", "encoder", DECODER)
LEGACY_NAMES = ("surfaces", "spalls")  # in older model folders: a whole surface network, or one for spalls alone
_SIGMOID = np.round(255 / (1 + np.exp(-(np.arange(256) - 128) / LOGIT_STEPS))).astype(np.uint8)
_ONE_AT_A_TIME = threading.Lock()


def own_file(name: str, folder: Path | None) -> Path | None:
    """Return the user's model of this name, if their folder has one."""
    if folder is None:
        return None
    if not any((folder / f"{known}.onnx").is_file() for known in (*MODEL_NAMES, *LEGACY_NAMES)):
        raise InputError(f"{folder}: it is not a model folder. Give the folder that `cracktrace train` wrote.")
    return path if (path := folder / f"{name}.onnx").is_file() else None


def model_file(name: str, folder: Path | None) -> Path:
    """Return the user's model if their folder has this one, else the shipped one."""
    packaged = Path(__file__).parent / "weights" / f"{name}.onnx"
    return own_file(name, folder) or (
        packaged if packaged.is_file() else Path(__file__).parents[3] / "models" / f"{name}.onnx"
    )


def device() -> Device:
    return choose_device(model_file("cracks", None))


def running_file(name: str, folder: Path | None) -> Path:
    """Return a model's file. On the processor that is the 8-bit copy beside it, where there is one."""
    quick = (exact := model_file(name, folder)).with_stem(f"{name}-quick")
    return quick if quick.is_file() and device().name == PROCESSOR else exact


def scout_file(folder: Path | None) -> Path | None:
    """Return the scout, unless the user has a crack network of their own, whose cracks the scout may not know."""
    return None if own_file("cracks", folder) else model_file("scout", None)


def surface_file(folder: Path | None) -> Path:
    """Return the surface decoder, or the whole surface network if the user's folder has only that."""
    return own_file(DECODER, folder) or own_file("surfaces", folder) or model_file(DECODER, None)


def spall_file(folder: Path | None) -> Path:
    """Return the model that finds spalls. It is the `surface_file`, unless the folder is of the first release."""
    own = own_file(DECODER, folder) or own_file("surfaces", folder) or own_file("spalls", folder)
    return own or model_file(DECODER, None)


def model_record(folder: Path | None) -> dict[str, str]:
    """Return the start of each model file's SHA-256."""
    files = {"cracks": running_file("cracks", folder), "surfaces": surface_file(folder), "spalls": spall_file(folder)}
    files["encoder"] = model_file("encoder", folder)
    files |= {"scout": scout} if (scout := scout_file(folder)) else {}
    return {name: file_digest(path)[:12] for name, path in files.items()}


@lru_cache(maxsize=6)
def _session(path: Path, _modified: int, device_name: str) -> onnxruntime.InferenceSession:
    try:
        return open_session(read_bytes(path), device_name)
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise InputError(f"{path}: it is not a usable model ({error})") from error


def load_model(path: Path, on_processor: bool = False) -> onnxruntime.InferenceSession:
    """Return a model's session. Those that work in integers are for the processor, whatever accelerator there is."""
    return _session(path, path.stat().st_mtime_ns, PROCESSOR if on_processor else device().name)


def unload_models() -> None:
    """Give back the memory that the networks work in."""
    _session.cache_clear()
    give_back_memory()


def run_model(session: onnxruntime.InferenceSession, *inputs: np.ndarray) -> list[np.ndarray]:
    """Return a network's outputs for one picture. Not every accelerator takes several at once."""
    fed = {given.name: values[None] for given, values in zip(session.get_inputs(), inputs, strict=True)}
    with nullcontext() if device().name == PROCESSOR else _ONE_AT_A_TIME:
        return [output[0] for output in session.run(None, fed)]


def to_chance(logits: np.ndarray) -> np.ndarray:
    """Return probabilities from 0 to 255, for logits as floats or as bytes."""
    if logits.dtype != np.uint8:
        logits = cv2.addWeighted(logits, LOGIT_STEPS, logits, 0, 128, dtype=cv2.CV_8U)
    return cv2.LUT(logits, _SIGMOID)
