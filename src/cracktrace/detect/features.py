"""What the networks see. Training and detection share this, so they cannot drift apart."""

import cv2
import numpy as np

from cracktrace.photo.bands import bands

STRIDE_PX = 32  # the networks' coarsest layer; inputs are padded to a multiple of it
SCOUT_STEP_PX = 16  # the scout answers for every so many pixels, starting at the first
CRACK_WINDOW_PX = 41
SPALL_WINDOW_PX = 161  # for the spall network in model folders of the first release
CLUTTER_KINDS = ("writing", "wire", "ruled")  # what the crack network names besides cracks and pen lines
# What the surface model marks. "other" is all that is no wall, and the last three tell its kinds apart: a person or
# ladder; a gauge, wire or other fitting; and ground, sky, plant or window. A wire is too thin to count as "other".
SURFACE_KINDS = ("spall", "bar", "other", "gap", "person", "gauge", "scenery")
LEGACY_SURFACE_KINDS = SURFACE_KINDS[:3]  # those of `surfaces.onnx` in older model folders
PATCH_PX, CELLS_PER_PATCH = 14, 4  # the encoder describes square patches; the decoder answers 4 by 4 times in each
FEATURE_STEPS = 24  # the encoder's features as bytes have this many steps to the standard deviation, and 128 for 0
CONTRAST_STEP, CONTRAST_ZERO = 0.01, 160  # contrast as bytes, which leave more room for what is darker
BLOCK_CHANNELS = 16  # the quick crack network gives so many bytes for each 2 by 2 block, of which the last are unused
LOGIT_STEPS = 16  # logits as bytes have this many steps to the unit, and 128 for 0
# The offset keeps the noise of nearly black pixels from looking like contrast.
_LOG_VALUE = np.log(np.arange(256, dtype=np.float32) + 12)
_LOG_STEPS = np.round(32 * _LOG_VALUE / CONTRAST_STEP).astype(np.int16)  # in 32nds of a step


def contrast(rgb: np.ndarray, window_px: int) -> np.ndarray:
    """Log brightness less its local mean, as (3, rows, columns): the same under any exposure or colour cast."""
    rows, columns = rgb.shape[:2]
    planes = np.zeros((3, rows + -rows % STRIDE_PX, columns + -columns % STRIDE_PX), np.float32)
    for plane, values in zip(planes, cv2.split(rgb), strict=True):
        mean = cv2.blur(values, (window_px, window_px), borderType=cv2.BORDER_REFLECT)
        np.subtract(cv2.LUT(values, _LOG_VALUE), cv2.LUT(mean, _LOG_VALUE), out=plane[:rows, :columns])
    return planes


def contrast_bytes(rgb: np.ndarray) -> np.ndarray:
    """Return the crack network's `contrast` as bytes, of shape (rows, columns, 3)."""
    mean = cv2.blur(rgb, (CRACK_WINDOW_PX, CRACK_WINDOW_PX), borderType=cv2.BORDER_REFLECT)
    rows, columns = rgb.shape[:2]
    steps = np.full((rows + -rows % STRIDE_PX, columns + -columns % STRIDE_PX, 3), CONTRAST_ZERO, np.uint8)
    for band in bands(rows, 0, STRIDE_PX):
        own, around = (cv2.LUT(values[band.own()], _LOG_STEPS) for values in (rgb, mean))
        steps[band.own(), :columns] = cv2.addWeighted(own, 1 / 32, around, -1 / 32, CONTRAST_ZERO, dtype=cv2.CV_8U)
    return steps


def brightness(rgb: np.ndarray) -> np.ndarray:
    """Return the input of `surfaces.onnx`, as (3, rows, columns) from -1 to 1, with the border repeated as padding."""
    rows, columns = rgb.shape[:2]
    padded = cv2.copyMakeBorder(rgb, 0, -rows % STRIDE_PX, 0, -columns % STRIDE_PX, cv2.BORDER_REPLICATE)
    return (np.ascontiguousarray(padded.transpose(2, 0, 1), np.float32) - 127) / 128
