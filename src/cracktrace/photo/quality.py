"""How much a photo could show."""

from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace.medians import median
from cracktrace.normal import MAD_SIGMAS
from cracktrace.notes import Note

PATCH_PX = 96
BLURRED_PX = 1.8  # sigma; a sharp photo has 0.6 to 1.0
DARK_LEVEL = 45
WANTED_MM = 0.2  # the narrowest crack that repair rules act on
# The narrowest crack found nine times in ten, per unit of fine texture; fitted on simulated photos.
NARROWEST_PER_TEXTURE = 11.0
FAINTEST_PX = 0.15


@dataclass(frozen=True)
class Quality:
    level: float  # the wall's median grey value
    blur_px: float | None  # None where the surface has no edge to judge by
    narrowest_px: float

    def warnings(self, mm_per_px: float | None) -> list[Note]:
        notes = []
        if self.blur_px and self.blur_px > BLURRED_PX:
            notes.append(Note("blurred", {"blur": round(2.355 * self.blur_px)}))
        if self.level < DARK_LEVEL:
            notes.append(Note("dark", {"level": round(self.level)}))
        if self.level > 252:
            notes.append(Note("bright"))
        if mm_per_px and self.narrowest_px * mm_per_px > WANTED_MM:
            notes.append(Note("coarse", {"narrowest": round(self.narrowest_px * mm_per_px, 2)}))
        return notes


def _slope(patch: np.ndarray, sigma: float) -> np.ndarray:
    soft = cv2.GaussianBlur(patch, (0, 0), sigma)
    return cv2.magnitude(cv2.Sobel(soft, -1, 1, 0, scale=1 / 8), cv2.Sobel(soft, -1, 0, 1, scale=1 / 8))


def assess_quality(grey: np.ndarray, places_px: np.ndarray) -> Quality:
    """Judge by patches around the given (x, y) places on the face."""
    levels, textures, blurs = [], [], []
    for x, y in np.maximum(places_px.astype(int) - PATCH_PX // 2, 0):
        patch = grey[y : y + PATCH_PX, x : x + PATCH_PX].astype(np.float32)
        levels.append(median(patch))
        fine = cv2.GaussianBlur(patch, (0, 0), 0.8) - cv2.GaussianBlur(patch, (0, 0), 2.5)
        textures.append(MAD_SIGMAS * median(np.abs(fine)) / (levels[-1] + 1))
        # Further blurring flattens a sharp feature much and a blurred one little. The constants were fitted on
        # photos blurred by known amounts.
        sharp, soft = _slope(patch, 1.0), _slope(patch, 2.5)
        if sharp.max() > max(5 * median(sharp), 0.012 * levels[-1], 1e-3):
            ratio = (float(sharp.max()) / float(soft.max())) ** 1.15
            blurs.append(1.25 * np.sqrt(np.clip((6.9 - 1.65 * ratio) / max(ratio - 1, 0.1), 0.25, 36)))
    blur = float(np.percentile(blurs, 30)) if len(blurs) >= 3 else None
    narrowest = max(FAINTEST_PX, NARROWEST_PER_TEXTURE * float(np.median(textures))) * max(1.0, blur or 1.0) ** 1.5
    return Quality(float(np.median(levels)), blur, narrowest)
