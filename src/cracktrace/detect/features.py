"""What the networks see. Training and detection share this, so they cannot drift apart."""

import cv2
import numpy as np

STRIDE_PX = 16  # the networks' coarsest layer; inputs are padded to a multiple of it
CRACK_WINDOW_PX = 41
SPALL_WINDOW_PX = 161
# The offset keeps the noise of nearly black pixels from looking like contrast.
_LOG_VALUE = np.log(np.arange(256, dtype=np.float32) + 12)


def contrast(rgb: np.ndarray, window_px: int) -> np.ndarray:
    """Log brightness less its local mean, as (3, rows, columns): the same under any exposure or colour cast."""
    rows, columns = rgb.shape[:2]
    planes = np.zeros((3, rows + -rows % STRIDE_PX, columns + -columns % STRIDE_PX), np.float32)
    for plane, values in zip(planes, cv2.split(rgb), strict=True):
        mean = cv2.blur(values, (window_px, window_px), borderType=cv2.BORDER_REFLECT)
        np.subtract(cv2.LUT(values, _LOG_VALUE), cv2.LUT(mean, _LOG_VALUE), out=plane[:rows, :columns])
    return planes
