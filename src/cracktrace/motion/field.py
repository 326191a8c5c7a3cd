"""The displacement of every part of a face between two photos."""

from dataclasses import dataclass

import cv2
import numpy as np

from cracktrace.normal import MAD_SIGMAS
from cracktrace.photo.sampling import halve
from cracktrace.rectify.warp import Canvas, doubled

LIGHT_SIGMA_PX = 6.0  # brightness that changes more slowly than this is light, not texture
# Both photos are smoothed this much, so that interpolating them adds no bias. They are doubled and interpolated
# linearly, since OpenCV's cubic shifts a texture by up to a twentieth of a pixel.
NOISE_SIGMA_PX = 0.9
NOISE_CORRELATION = 4.0  # how many smoothed pixels carry one pixel's worth of independent noise
WINDOWS_PX = (3.5, 10.0)  # the finest and the coarsest sigma of the window over which displacement is fitted
WANTED_ERROR_PX = 0.025  # the window is made just large enough for this
ROUNDS = 3
OUTLIER_SIGMAS = 3.0
SLACK_PX = 0.25  # a residual that a misalignment of this much would explain is no outlier
VAGUEST_PX = 0.5  # without texture, a displacement stays within about this of its neighbours'
MATCH_SIGMA_PX = 8.0  # the patch over which two photos are said to match or not
LEAST_LIKENESS = 0.35  # the correlation of a patch that matches
SURE_LIKENESS = 0.6  # and of one whose first guess is taken on trust
NEAR_PX = 7  # a mark that has moved by up to half of this is the same mark
NEW_MARK_SIGMAS = 6.0  # of the texture
MOST_REFOCUS = 0.3  # a larger change of focus or contrast is no longer linear
LEAST_KNOWN = 0.05  # a gap is filled from the finest size at which this share of its surroundings is known
WHOLLY_USABLE = 0.9  # of a halved mask
QUIETEST = 1e-3  # no photo's noise is less than this share of its brightness


@dataclass(frozen=True)
class Field:
    """On a canvas of the face: what lay at a pixel in the earlier photo lies `shift_px` further on in the later.

    Each photo is taken through its own mapping, so the shift is only what those leave over.
    """

    canvas: Canvas
    shift_px: np.ndarray  # (rows, columns, 2): columns to the right, rows down
    error_px: np.ndarray  # the standard error; infinite where the photos do not match
    clear: np.ndarray  # false on ink, wires and whatever else is not the same surface in both photos
    darkening: np.ndarray  # how much darker the later photo is, as a share of the brightness
    window_px: float

    @property
    def matched(self) -> np.ndarray:
        return np.isfinite(self.error_px)


def soft(values: np.ndarray, sigma_px: float) -> np.ndarray:
    """Return a Gaussian blur. A wide one is worked out at a lower resolution."""
    step = int(sigma_px / 2)
    if step < 2 or min(values.shape[:2]) < 4 * step:
        return cv2.GaussianBlur(values, (int(5 * sigma_px) | 1,) * 2, sigma_px)
    small = cv2.resize(values, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)  # a whole step is quickest
    small = cv2.copyMakeBorder(cv2.GaussianBlur(small, (0, 0), sigma_px / step), 0, 1, 0, 1, cv2.BORDER_REPLICATE)
    return cv2.resize(small, None, fx=step, fy=step)[: len(values), : values.shape[1]]


def slopes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the change for each pixel to the right, and for each pixel down."""
    return cv2.Sobel(values, -1, 1, 0, ksize=1, scale=0.5), cv2.Sobel(values, -1, 0, 1, ksize=1, scale=0.5)


def inlier_weights(
    residual: np.ndarray, steepness: np.ndarray, noise: float | np.ndarray, slack_px: float
) -> np.ndarray:
    """Return weights from 0 to 1, which are 0 on whatever one photo shows and the other does not."""
    allowed = np.float32((OUTLIER_SIGMAS * noise) ** 2) + np.float32(slack_px**2) * cv2.blur(steepness, (3, 3))
    weights = np.maximum(1 - cv2.blur(residual * residual, (3, 3)) / allowed, 0)
    return cv2.erode(weights, np.ones((3, 3)))


def noise_of(residual: np.ndarray) -> float:
    """Return the standard deviation of residuals, most of which are noise."""
    if not residual.size:
        return np.inf
    middle = residual.size // 2
    return max(QUIETEST, MAD_SIGMAS * float(np.partition(np.abs(residual), middle, None)[middle]))


def _texture(grey: np.ndarray, usable: np.ndarray) -> np.ndarray:
    weight = usable + np.float32(1e-3)
    light = soft(grey * weight, LIGHT_SIGMA_PX) / soft(weight, LIGHT_SIGMA_PX)
    return (grey - light) / (light + 10)


def _unexplained(new: np.ndarray, old: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """Return the difference of two aligned textures, less what a change of focus or contrast explains."""
    difference, probe = new - old, np.s_[::7, ::7]
    causes = np.column_stack([(old + new)[probe].ravel() / 2, curvature[probe].ravel()])
    seen = difference[probe].ravel()
    fair = np.abs(seen) < 2 * OUTLIER_SIGMAS * noise_of(seen)
    contrast, focus = np.linalg.lstsq(causes[fair], seen[fair])[0].clip(-MOST_REFOCUS, MOST_REFOCUS)
    return difference - contrast * old - focus * curvature


def _in_one_only(before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Return where one photo is far darker than the other is anywhere near, as under new ink or a wire that swung."""
    old, new = (grey / (soft(cv2.dilate(grey, np.ones((9, 9))), 2 * LIGHT_SIGMA_PX) + 1) for grey in (before, now))
    near, margin = np.ones((NEAR_PX, NEAR_PX)), NEW_MARK_SIGMAS * noise_of(old[::5, ::5] - np.median(old[::5, ::5]))
    alone = (new < cv2.erode(old, near) - margin) | (old < cv2.erode(new, near) - margin)
    return cv2.dilate(alone.view(np.uint8), near) > 0


def _likeness(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    energy = soft(old * old, MATCH_SIGMA_PX) * soft(new * new, MATCH_SIGMA_PX)
    return soft(old * new, MATCH_SIGMA_PX) / np.sqrt(energy + 1e-20)


def _moved(picture: np.ndarray, shift_px: np.ndarray) -> np.ndarray:
    """Return a picture, which may be of twice the size, as it lay before the shift."""
    zoom, starts = len(picture) // len(shift_px), np.indices(shift_px.shape[:2], np.float32, sparse=True)
    x, y = (shift_px[..., axis] + (starts[1 - axis] + (1 - 1 / zoom) / 2) for axis in (0, 1))
    x *= zoom
    y *= zoom
    return cv2.remap(picture, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)


def filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return values of shape (rows, columns, n), with those that are not `known` taken from the nearest that are."""
    if known.all() or min(known.shape) < 2:
        return values * known[..., None]
    share = cv2.pyrDown(known.astype(np.float32))
    coarse = np.atleast_3d(cv2.pyrDown(values * known[..., None])) / np.maximum(share, 1e-6)[..., None]
    around = cv2.resize(filled(coarse, share > LEAST_KNOWN), known.shape[::-1])
    return np.where(known[..., None], values, np.atleast_3d(around))


def _first_guess(old: np.ndarray, new: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Return DIS's flow where the textures then match, and its neighbours' elsewhere, at half size."""
    old, new, usable = (cv2.pyrDown(plane) for plane in (old, new, usable))
    limit = OUTLIER_SIGMAS * noise_of(old[::3, ::3][usable[::3, ::3] > WHOLLY_USABLE])
    old, new = np.clip(old, -limit, limit), np.clip(new, -limit, limit)
    flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    flow.setFinestScale(0)
    flow.setPatchSize(12)
    flow.setPatchStride(8)
    flow.setVariationalRefinementIterations(1)
    shift = flow.calc(*(cv2.addWeighted(p, 127 / limit, p, 0, 128, dtype=cv2.CV_8U) for p in (old, new)), None)
    unmoved, likeness = _likeness(old, new), _likeness(old, _moved(new, shift))
    shift[unmoved > likeness] = 0
    return 2 * filled(shift, (np.maximum(unmoved, likeness) > SURE_LIKENESS) & (soft(usable, 3) > 0.5))


def measure_field(before: np.ndarray, now: np.ndarray, usable: np.ndarray, canvas: Canvas) -> Field:
    """Return the displacement between two smoothed float pictures on one canvas. `usable` is false on ink and wires.

    OpenCV's DIS flow finds it to a pixel or so; rounds of Lucas-Kanade, which pass over outliers, refine it.
    """

    def whole_size(half: np.ndarray) -> np.ndarray:
        return cv2.resize(half, None, fx=2, fy=2)[: len(before), : before.shape[1]]

    usable = (usable & ~_in_one_only(before, now)).astype(np.float32)
    whole_old, whole_new = _texture(before, usable), _texture(now, usable)
    old, new = whole_old * usable, whole_new * usable
    half_shift, (old_x, old_y) = _first_guess(old, new, usable), slopes(old)
    shift = whole_size(half_shift)
    clear, probe, curvature = usable > 0, np.s_[::5, ::5], cv2.Laplacian(old, -1)
    usable = cv2.erode(usable, np.ones((5, 5)))
    chosen, window, new = usable[probe] > 0, 0.0, doubled(new)
    for turn in range(ROUNDS):
        moved = _moved(new, shift)
        residual, (new_x, new_y) = _unexplained(moved, old, curvature), slopes(moved)
        gx, gy = (old_x + new_x) / 2, (old_y + new_y) / 2
        noise, steepness = noise_of(residual[probe][chosen]), gx * gx + gy * gy
        # The two photos' noise is independent, so the product of their slopes is that of the texture alone.
        # The median is taken, since a few strong lines say nothing of the wall between them.
        shared, whole = (soft(x, MATCH_SIGMA_PX)[probe][chosen] for x in (old_x * new_x + old_y * new_y, steepness))
        texture = max(float(np.median(shared)), 1e-9) if shared.size else 1e-9
        real = min(1.0, texture / max(float(np.median(whole)), 1e-9)) if shared.size else 1e-9
        variance = NOISE_CORRELATION * noise**2 / real**2
        window = float(np.clip(np.sqrt(variance * real / (2 * np.pi * texture)) / WANTED_ERROR_PX, *WINDOWS_PX))
        weight = usable * inlier_weights(residual, steepness, noise, SLACK_PX * (ROUNDS - turn))
        wx, wy, aim = weight * gx, weight * gy, gx * shift[..., 0] + gy * shift[..., 1] - residual
        prior = np.float32(min(variance, 1e3) / (4 * np.pi * window**2 * VAGUEST_PX**2))
        # The fit is smooth over its window, so it is made at half size. Halving and doubling blur it by a pixel.
        around, sigma = soft(half_shift, window), np.sqrt(window**2 - 1) / 2
        xx, xy, yy, bx, by = (
            soft(halve(a * b), sigma) for a, b in ((wx, gx), (wx, gy), (wy, gy), (wx, aim), (wy, aim))
        )
        xx, yy, bx, by = xx + prior, yy + prior, bx + prior * around[..., 0], by + prior * around[..., 1]
        determinant = np.maximum(xx * yy - xy * xy, prior * prior)
        half_shift = cv2.merge([(yy * bx - xy * by) / determinant, (xx * by - xy * bx) / determinant])
        shift = whole_size(half_shift)
    error = whole_size(VAGUEST_PX * np.sqrt(prior * np.maximum(xx, yy) / determinant))
    limit = np.float32(OUTLIER_SIGMAS * noise_of(old[probe][chosen]))  # so that a new crack does not spoil the match
    old, moved = np.clip(old, -limit, limit), np.clip(moved, -limit, limit)
    likeness = _likeness(old, moved)
    error[(likeness < LEAST_LIKENESS) | (soft(usable, window) < 0.5)] = np.inf
    darkening = -_unexplained(_moved(whole_new, shift), whole_old, curvature)
    return Field(canvas, shift, error, clear, darkening, window)
