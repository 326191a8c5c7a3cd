"""An 8-bit copy of the crack network, which runs nearly twice as fast."""

import logging
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from onnxruntime.quantization import CalibrationDataReader, CalibrationMethod, QuantType, quantize_static

from cracktrace.detect.features import CRACK_WINDOW_PX, contrast
from cracktrace.training.crack_samples import crack_sample
from cracktrace.training.sources import Sources

SAMPLES = 96


class _Crops(CalibrationDataReader):
    def __init__(self, sources: Sources) -> None:
        rng = np.random.default_rng(0)
        self._crops = (np.ascontiguousarray(crack_sample(rng, sources)[..., :3]) for _ in range(SAMPLES))

    def get_next(self) -> dict[str, np.ndarray] | None:
        crop = next(self._crops, None)
        return None if crop is None else {"contrast": contrast(crop, CRACK_WINDOW_PX)[None]}


def quantised(model: Path, sources: Sources) -> bytes:
    logging.disable(logging.WARNING)  # advice about steps that this graph does not need
    try:
        with tempfile.TemporaryDirectory() as scratch, redirect_stdout(None):
            quantize_static(
                model,
                target := Path(scratch, "model.onnx"),
                _Crops(sources),
                per_channel=True,
                reduce_range=True,  # or sums overflow on processors without VNNI
                activation_type=QuantType.QUInt8,
                calibrate_method=CalibrationMethod.Percentile,
                extra_options={"CalibPercentile": 99.99},
            )
            return target.read_bytes()
    finally:
        logging.disable(logging.NOTSET)
