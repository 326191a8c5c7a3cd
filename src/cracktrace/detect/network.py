"""Run the networks over a photo of any size, in tiles that leave no seams."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import lru_cache
from itertools import product
from pathlib import Path

import cv2
import numpy as np
import onnxruntime

from cracktrace.detect.accelerator import PROCESSOR, Device, choose_device, open_session
from cracktrace.detect.features import CRACK_WINDOW_PX, LOGIT_STEPS, STRIDE_PX, contrast, contrast_bytes
from cracktrace.errors import InputError
from cracktrace.files import read_bytes
from cracktrace.work.digest import file_digest
from cracktrace.work.memory import give_back_memory
from cracktrace.work.threads import in_threads

MODEL_NAMES = ("cracks", "surfaces")
RETIRED_NAMES = ("spalls",)  # in the model folders of the first release
TILE_PX = 1344
MARGIN_PX = 128  # what a tile is given of its neighbours; beyond this, a pixel has little say
_SIGMOID = np.round(255 / (1 + np.exp(-(np.arange(256) - 128) / LOGIT_STEPS))).astype(np.uint8)
_ONE_AT_A_TIME = threading.Lock()

Wanted = Callable[[int, int, int, int], bool]  # given a tile's left, top, right and bottom


def own_file(name: str, folder: Path | None) -> Path | None:
    """Return the user's model of this name, if their folder has one."""
    if folder is None:
        return None
    if not any((folder / f"{known}.onnx").is_file() for known in (*MODEL_NAMES, *RETIRED_NAMES)):
        raise InputError(f"{folder}: it is not a model folder. Give the folder that `cracktrace train` wrote.")
    return path if (path := folder / f"{name}.onnx").is_file() else None


def model_file(name: str, folder: Path | None) -> Path:
    """Return the user's model if their folder has this one, else the shipped one."""
    packaged = Path(__file__).parent / "weights" / f"{name}.onnx"
    return own_file(name, folder) or (
        packaged if packaged.is_file() else Path(__file__).parents[3] / "models" / f"{name}.onnx"
    )


def device() -> Device:
    return choose_device(*(model_file(name, None) for name in MODEL_NAMES))


def running_file(name: str, folder: Path | None) -> Path:
    """Return a model's file. On the processor that is the 8-bit copy beside it, where there is one."""
    quick = (exact := model_file(name, folder)).with_stem(f"{name}-8bit")
    return quick if quick.is_file() and device().name == PROCESSOR else exact


def model_record(folder: Path | None) -> dict[str, str]:
    """Return the start of each model file's SHA-256."""
    files = {name: running_file(name, folder) for name in MODEL_NAMES}
    files["spalls"] = own_file("surfaces", folder) or own_file("spalls", folder) or files["surfaces"]
    return {name: file_digest(path)[:12] for name, path in files.items()}


@lru_cache(maxsize=4)
def _session(path: Path, _modified: int) -> onnxruntime.InferenceSession:
    try:
        return open_session(read_bytes(path), device().name)
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise InputError(f"{path}: it is not a usable model ({error})") from error


def load_model(path: Path) -> onnxruntime.InferenceSession:
    return _session(path, path.stat().st_mtime_ns)


def unload_models() -> None:
    """Give back the memory that the networks work in."""
    _session.cache_clear()
    give_back_memory()


def run_model(session: onnxruntime.InferenceSession, picture: np.ndarray) -> list[np.ndarray]:
    """Return a network's outputs for one picture. Not every accelerator takes several at once."""
    with nullcontext() if device().name == PROCESSOR else _ONE_AT_A_TIME:
        return [output[0] for output in session.run(None, {session.get_inputs()[0].name: picture[None]})]


def to_chance(logits: np.ndarray) -> np.ndarray:
    """Return probabilities from 0 to 255, for logits as floats or as bytes."""
    if logits.dtype != np.uint8:
        logits = cv2.addWeighted(logits, LOGIT_STEPS, logits, 0, 128, dtype=cv2.CV_8U)
    return cv2.LUT(logits, _SIGMOID)


class TiledNetwork:
    """The crack network."""

    def __init__(self, path: Path) -> None:
        self._session = load_model(path)
        self._takes_bytes = self._session.get_inputs()[0].name == "bytes"
        # How many pixels each value of each plane stands for: lines come at full size, and clutter at half.
        self._steps = [1, 1] + [2] * (
            int(self._session.get_modelmeta().custom_metadata_map["clutter_kinds"])
            if self._takes_bytes
            else sum(output.shape[1] for output in self._session.get_outputs()[1:])
        )

    def _logits(self, rgb: np.ndarray) -> list[np.ndarray]:
        if not self._takes_bytes:
            return [plane for output in run_model(self._session, contrast(rgb, CRACK_WINDOW_PX)) for plane in output]
        (blocks,) = run_model(self._session, contrast_bytes(rgb))
        pairs = blocks.view(np.uint16)  # the two pixels of a block's row
        lines = (np.stack([pairs[..., row], pairs[..., row + 1]], axis=1).view(np.uint8) for row in (0, 2))
        clutter = (blocks[..., 8 + kind] for kind in range(len(self._steps) - 2))
        return [*(plane.reshape(2 * len(blocks), -1) for plane in lines), *clutter]

    def chances(self, rgb: np.ndarray, wanted: Wanted | None = None, tile_px: int = TILE_PX) -> list[np.ndarray]:
        """Return the probabilities, from 0 to 255, of crack, pen line and each kind of clutter that it knows."""
        rows, columns = rgb.shape[:2]
        high, wide = (STRIDE_PX * int(np.ceil(side / np.ceil(side / tile_px) / STRIDE_PX)) for side in (rows, columns))
        planes = [np.zeros((-(-rows // step), -(-columns // step)), np.uint8) for step in self._steps]

        def fill(corner: tuple[int, int]) -> None:
            top, left = corner
            y, x = max(0, top - MARGIN_PX), max(0, left - MARGIN_PX)
            logits = self._logits(rgb[y : top + high + MARGIN_PX, x : left + wide + MARGIN_PX])
            for plane, found, step in zip(planes, logits, self._steps, strict=True):
                part = plane[top // step : (top + high) // step, left // step : (left + wide) // step]
                part[:] = to_chance(found[(top - y) // step :, (left - x) // step :][: len(part), : part.shape[1]])

        corners = product(range(0, rows, high), range(0, columns, wide))
        in_threads(fill, [(y, x) for y, x in corners if not wanted or wanted(x, y, x + wide, y + high)])
        return planes
