"""Run the networks over a photo of any size, in tiles that leave no seams."""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from pathlib import Path

import cv2
import numpy as np
import onnxruntime

from cracktrace.detect.features import STRIDE_PX, contrast
from cracktrace.errors import InputError
from cracktrace.files import read_bytes
from cracktrace.work.threads import in_threads

MODEL_NAMES = ("cracks", "spalls")
TILE_PX = 1024

Wanted = Callable[[int, int, int, int], bool]  # given a tile's left, top, right and bottom


def model_file(name: str, folder: Path | None) -> Path:
    """The user's model if their folder has this one, else the shipped one."""
    if folder is not None:
        if not any((folder / f"{known}.onnx").is_file() for known in MODEL_NAMES):
            raise InputError(f"{folder}: it is not a model folder. Give the folder that `cracktrace train` wrote.")
        if (folder / f"{name}.onnx").is_file():
            return folder / f"{name}.onnx"
    packaged = Path(__file__).parent / "weights" / f"{name}.onnx"
    return packaged if packaged.is_file() else Path(__file__).parents[3] / "models" / f"{name}.onnx"


def running_file(name: str, folder: Path | None) -> Path:
    """The 8-bit copy beside a model, where there is one."""
    exact = model_file(name, folder)
    return quick if (quick := exact.with_stem(f"{name}-8bit")).is_file() else exact


def model_record(folder: Path | None) -> dict[str, str]:
    """The start of each model file's SHA-256."""
    return {name: hashlib.sha256(read_bytes(running_file(name, folder))).hexdigest()[:12] for name in MODEL_NAMES}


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


class Network:
    """`margin_px` is how far the network sees; each tile is given that much of its neighbours."""

    def __init__(self, path: Path, window_px: int, margin_px: int) -> None:
        self._session = _session(path, path.stat().st_mtime_ns)
        self._window_px, self._margin_px = window_px, margin_px

    def _logits(self, rgb: np.ndarray) -> np.ndarray:
        planes = contrast(rgb, self._window_px)[None]
        return self._session.run(None, {"contrast": planes})[0][0, :, : rgb.shape[0], : rgb.shape[1]]

    def _tiled(self, rgb: np.ndarray, wanted: Wanted | None, tile_px: int) -> list[np.ndarray]:
        rows, columns = rgb.shape[:2]
        high, wide = (STRIDE_PX * int(np.ceil(side / np.ceil(side / tile_px) / STRIDE_PX)) for side in (rows, columns))
        maps = [np.zeros((rows, columns), np.uint8) for _ in range(self._session.get_outputs()[0].shape[1])]

        def fill(corner: tuple[int, int]) -> None:
            top, left = corner
            y, x = max(0, top - self._margin_px), max(0, left - self._margin_px)
            logits = self._logits(rgb[y : top + high + self._margin_px, x : left + wide + self._margin_px])
            for chance, plane in zip(maps, logits[:, top - y :, left - x :], strict=True):
                steps = cv2.addWeighted(plane[:high, :wide], 16, plane[:high, :wide], 0, 128, dtype=cv2.CV_8U)
                chance[top : top + high, left : left + wide] = cv2.LUT(steps, _SIGMOID)

        corners = product(range(0, rows, high), range(0, columns, wide))
        in_threads(
            fill, [(top, left) for top, left in corners if not wanted or wanted(left, top, left + wide, top + high)]
        )
        return maps

    def chances(
        self, rgb: np.ndarray, views: int = 1, wanted: Wanted | None = None, tile_px: int = TILE_PX
    ) -> list[np.ndarray]:
        """Each output's probability from 0 to 255, as the mean over 1, 2, 4 or 8 turned and mirrored views."""
        if views == 1:
            return self._tiled(rgb, wanted, tile_px)

        def seen(view: tuple[int, int]) -> np.ndarray:
            turns, mirror = view
            maps = np.stack(self._tiled(np.ascontiguousarray(np.rot90(rgb, turns)[::mirror]), None, tile_px))
            return np.rot90(maps[:, ::mirror], -turns, axes=(1, 2))

        total = np.stack(in_threads(seen, _VIEWS[:views])).sum(axis=0, dtype=np.uint16)
        return list(np.ascontiguousarray(total // views, np.uint8))


_SIGMOID = np.round(255 / (1 + np.exp(-(np.arange(256) - 128) / 16))).astype(np.uint8)
_VIEWS = ((0, 1), (1, -1), (2, 1), (3, -1), (0, -1), (1, 1), (2, -1), (3, 1))
