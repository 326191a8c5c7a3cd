"""Strain in a field of displacement, and the lines along which it jumps."""

import cv2
import numpy as np

from cracktrace.motion.field import Field, noise_of, slopes, soft

BACKGROUND_PX = 120  # strain that is even over this much is the camera's doing, or the mapping's
SURE_SIGMAS = 5.0  # a ridge of strain this far above the field's noise is as likely a crack as not
LEAST_JUMP_PX = 0.06  # and so is one that stands for this jump, however quiet the field
RIDGE_SIGMA_PX = 1.5
RIDGE_WINDOWS = 0.7  # a coarser field has coarser noise, and is smoothed by this share of its window
VAGUEST_PX = 0.12  # where the field is less sure than this, its ridges are its own noise


def principal_strain(field: Field) -> np.ndarray:
    """Return the largest principal strain, less what is even over a wide area. It is 0 where the photos differ."""
    (ux, uy), (vx, vy) = (slopes(field.shift_px[..., axis].copy()) for axis in (0, 1))
    step, parts = BACKGROUND_PX // 5, []
    for part in (ux, vy, (uy + vx) / 2):
        usual = cv2.medianBlur(np.ascontiguousarray(soft(part, 2 * field.window_px)[::step, ::step]), 5)
        parts.append(part - cv2.resize(usual, part.shape[::-1]))
    xx, yy, xy = parts
    return ((xx + yy) / 2 + cv2.magnitude((xx - yy) / 2, xy)) * field.matched


def above_noise(strain: np.ndarray, field: Field) -> np.ndarray:
    """Return the strain with 0 wherever the field's own noise could account for it."""
    # Where the texture is weak, the field's errors are larger than it states. Cracks do not raise its lower half.
    some = strain[::5, ::5][field.matched[::5, ::5]]
    low, middle = np.percentile(some, (16, 50)) if some.size else (0, 0)
    stated = np.minimum(field.error_px, 1) / (2 * field.window_px)
    return strain * (strain > np.maximum(stated, np.float32(middle + SURE_SIGMAS * (middle - low))))


def parting_chance(strain: np.ndarray, field: Field) -> np.ndarray:
    """Return from 0 to 255 how clearly each pixel lies on a ridge of strain, which is how a crack shows in a field."""
    sigma = float(np.hypot(field.window_px, RIDGE_SIGMA_PX))
    across, down = slopes(soft(strain, max(RIDGE_SIGMA_PX, RIDGE_WINDOWS * field.window_px)))
    (xx, xy), (_, yy) = slopes(across), slopes(down)
    spread = cv2.magnitude((xx - yy) / 2, xy)
    # A jump of 1 px, blurred to a Gaussian ridge, has this curvature on its crest. A blob is curved both ways.
    per_curvature, probe = np.float32(np.sqrt(2 * np.pi) * sigma**3), np.s_[::5, ::5]
    along_crest = -(xx + yy) / 2 - spread
    jump_px = (spread - (xx + yy) / 2 - np.maximum(along_crest, 0)) * per_curvature
    # Cracks raise the curvature across themselves, so the noise is read from the lesser of the two.
    lesser = (np.abs(xx + yy) / 2 - spread)[probe][field.matched[probe]]
    unevenness = np.clip(
        soft(np.minimum(field.error_px, 1), 4 * sigma) / np.median(field.error_px[probe]).clip(max=1), 1, 4
    )
    noise = noise_of(per_curvature * lesser) * unevenness
    clearness = np.maximum(jump_px, 0) / np.maximum(LEAST_JUMP_PX, SURE_SIGMAS * noise, dtype=np.float32)
    crest = jump_px > 0.5 * cv2.dilate(jump_px, np.ones((2 * round(sigma) + 1,) * 2))
    sound = (
        cv2.erode(
            (soft(field.error_px.clip(max=1), sigma) < VAGUEST_PX).view(np.uint8) & field.matched,
            np.ones((2 * round(2 * sigma) + 1,) * 2),
        )
        > 0
    )
    return cv2.convertScaleAbs(clearness**2 / (1 + clearness**2) * (crest & sound), alpha=255)
