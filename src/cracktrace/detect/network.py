"""Run the networks over a photo of any size, in tiles that leave no seams."""

from collections.abc import Callable
from functools import lru_cache
from itertools import product
from pathlib import Path

import cv2
import numpy as np
import onnxruntime

from cracktrace.detect.features import CRACK_WINDOW_PX, STRIDE_PX, contrast
from cracktrace.errors import InputError
from cracktrace.files import read_bytes
from cracktrace.work.digest import file_digest
from cracktrace.work.threads import in_threads

MODEL_NAMES = ("cracks", "surfaces")
RETIRED_NAMES = ("spalls",)  # in the model folders of the first release
TILE_PX = 1280
MARGIN_PX = 96  # what a tile is given of its neighbours; beyond this, a pixel has little say
_LOGIT_STEPS = 16  # for each unit, in the table that turns logits into probabilities
_SIGMOID = np.round(255 / (1 + np.exp(-(np.arange(256) - 128) / _LOGIT_STEPS))).astype(np.uint8)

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


def running_file(name: str, folder: Path | None) -> Path:
    """Return the 8-bit copy beside a model, where there is one."""
    exact = model_file(name, folder)
    return quick if (quick := exact.with_stem(f"{name}-8bit")).is_file() else exact


def model_record(folder: Path | None) -> dict[str, str]:
    """Return the start of each model file's SHA-256."""
    files = {name: running_file(name, folder) for name in MODEL_NAMES}
    files["spalls"] = own_file("surfaces", folder) or own_file("spalls", folder) or files["surfaces"]
    return {name: file_digest(path)[:12] for name, path in files.items()}


@lru_cache(maxsize=4)
def _session(path: Path, _modified: int) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # tiles side by side use the cores better than threads within one
    options.log_severity_level = 3
    options.enable_mem_pattern = False  # tiles differ in size, and each pattern would keep its own memory
    try:
        return onnxruntime.InferenceSession(read_bytes(path), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise InputError(f"{path}: it is not a usable model ({error})") from error


def load_model(path: Path) -> onnxruntime.InferenceSession:
    return _session(path, path.stat().st_mtime_ns)


def to_chance(logits: np.ndarray) -> np.ndarray:
    """Return probabilities from 0 to 255."""
    return cv2.LUT(cv2.addWeighted(logits, _LOGIT_STEPS, logits, 0, 128, dtype=cv2.CV_8U), _SIGMOID)


class TiledNetwork:
    """The crack network."""

    def __init__(self, path: Path) -> None:
        self._session = load_model(path)
        # How many pixels each value of each plane stands for: lines come at full size, and clutter at half.
        outputs = self._session.get_outputs()
        self._steps = [step for step, output in enumerate(outputs, 1) for _ in range(output.shape[1])]

    def chances(self, rgb: np.ndarray, wanted: Wanted | None = None, tile_px: int = TILE_PX) -> list[np.ndarray]:
        """Return the probabilities, from 0 to 255, of crack, pen line and each kind of clutter that it knows."""
        rows, columns = rgb.shape[:2]
        high, wide = (STRIDE_PX * int(np.ceil(side / np.ceil(side / tile_px) / STRIDE_PX)) for side in (rows, columns))
        planes = [np.zeros((-(-rows // step), -(-columns // step)), np.uint8) for step in self._steps]

        def fill(corner: tuple[int, int]) -> None:
            top, left = corner
            y, x = max(0, top - MARGIN_PX), max(0, left - MARGIN_PX)
            tile = contrast(rgb[y : top + high + MARGIN_PX, x : left + wide + MARGIN_PX], CRACK_WINDOW_PX)
            logits = [plane for output in self._session.run(None, {"contrast": tile[None]}) for plane in output[0]]
            for plane, found, step in zip(planes, logits, self._steps, strict=True):
                part = plane[top // step : (top + high) // step, left // step : (left + wide) // step]
                part[:] = to_chance(found[(top - y) // step :, (left - x) // step :][: len(part), : part.shape[1]])

        corners = product(range(0, rows, high), range(0, columns, wide))
        in_threads(fill, [(y, x) for y, x in corners if not wanted or wanted(x, y, x + wide, y + high)])
        return planes
