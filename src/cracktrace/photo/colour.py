"""Convert other colour spaces and HDR curves to sRGB. Widths come from darkness, so they depend on the curve."""

import io
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np
from PIL import Image, ImageCms

from cracktrace.photo.bands import bands

LEVELS = 65536
HEADROOM, BRIGHT_PERCENTILE = 1.15, 95  # where a picture has no white of its own, it lies this far above its bright end
PQ_PEAK_NITS, PAPER_WHITE_NITS = 10_000, 203  # ITU-R BT.2408
HLG_PAPER_WHITE = 0.75  # of the signal, by the same
SAME_LEVELS, SAME_PRIMARIES = 1.5, 0.02  # within these, a profile is one of the many copies of sRGB
# The code points of ITU-T H.273, which HEIF, PNG and ICC profiles share.
LINEAR, PQ, HLG = 8, 16, 18
_SRGB_XY = ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
_PRIMARIES_XY = {9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)), 12: ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06))}
_ADOBE_XY, _ADOBE_GAMMA = ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06)), 563 / 256
_D65_XYZ = (0.95046, 1.0, 1.08906)
_SIGNAL = np.linspace(0, 1, 1024)

Primaries = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class ColourSpace:
    light: np.ndarray  # linear, with white at 1, for evenly spaced signals from 0 to 1. In HDR it goes beyond white.
    matrix: np.ndarray  # from its linear red, green and blue to those of sRGB

    def to_srgb(self, pixels: np.ndarray, full_scale: float) -> np.ndarray:
        """Return 8-bit sRGB for pixels of shape (rows, columns, 1 or 3)."""
        steps = 256 if pixels.dtype == np.uint8 else LEVELS
        light = np.interp(np.linspace(0, 1, steps), np.linspace(0, 1, len(self.light)), self.light).astype(np.float32)

        def lit(part: np.ndarray) -> np.ndarray:
            if part.dtype != np.uint8:
                part = np.clip(np.nan_to_num(part * np.float32((steps - 1) / full_scale)) + 0.5, 0, steps - 1)
            return light[part.astype(np.uint16)]

        if light[-1] > HEADROOM:  # a bright wall must not burn out
            light /= max(1.0, HEADROOM * float(np.percentile(lit(pixels[::8, ::8]), BRIGHT_PERCENTILE)))
        encoded = np.round(255 * _srgb_signal(np.linspace(0, 1, LEVELS))).astype(np.uint8)
        converted = np.empty(pixels.shape, np.uint8)
        for band in bands(len(pixels), 0):
            linear = lit(pixels[band.own()])
            linear = cv2.transform(linear, self.matrix) if pixels.shape[2] == 3 else linear
            converted[band.own()] = encoded[np.clip(linear * (LEVELS - 1) + 0.5, 0, LEVELS - 1).astype(np.uint16)]
        return converted


def _srgb_light(signal: np.ndarray) -> np.ndarray:
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def _srgb_signal(light: np.ndarray) -> np.ndarray:
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def _pq_nits(signal: np.ndarray) -> np.ndarray:
    """SMPTE ST 2084."""
    root = signal ** (32 / 2523)
    return PQ_PEAK_NITS * (np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (8192 / 1305)


def _hlg_light(signal: np.ndarray) -> np.ndarray:
    """ITU-R BT.2100: the light of the scene."""
    return np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)


def _matrix(primaries: Primaries) -> np.ndarray:
    def to_xyz(chromaticities: Primaries) -> np.ndarray:
        columns = np.array([(x, y, 1 - x - y) for x, y in chromaticities]).T
        return columns * np.linalg.solve(columns, _D65_XYZ)

    return np.linalg.solve(to_xyz(_SRGB_XY), to_xyz(primaries))


def _unless_srgb(light: np.ndarray, matrix: np.ndarray) -> ColourSpace | None:
    same_curve = np.abs(_srgb_signal(light) - np.linspace(0, 1, len(light))).max() < SAME_LEVELS / 255
    return None if same_curve and np.abs(matrix - np.eye(3)).max() < SAME_PRIMARIES else ColourSpace(light, matrix)


def from_code_points(primaries: int, transfer: int) -> ColourSpace | None:
    """Return the space that H.273's numbers name, or None for sRGB. Cameras use video's other curves for sRGB too."""
    curves = {
        LINEAR: _SIGNAL,
        PQ: _pq_nits(_SIGNAL) / PAPER_WHITE_NITS,
        HLG: _hlg_light(_SIGNAL) / _hlg_light(np.array(HLG_PAPER_WHITE)),
    }
    return _unless_srgb(curves.get(transfer, _srgb_light(_SIGNAL)), _matrix(_PRIMARIES_XY.get(primaries, _SRGB_XY)))


def from_gamma(gamma: float) -> ColourSpace | None:
    """Return the space of a PNG file that states only a gamma. Programs write 1/2.2 where they mean sRGB."""
    return None if gamma <= 0 or abs(2.2 * gamma - 1) < 0.05 else ColourSpace(_SIGNAL ** (1 / gamma), np.eye(3))


def adobe_rgb() -> ColourSpace:
    return ColourSpace(_SIGNAL**_ADOBE_GAMMA, _matrix(_ADOBE_XY))


def through_profile(image: Image.Image, profile: bytes) -> Image.Image | None:
    """Return an 8-bit picture in sRGB, or None if the profile is damaged or is not for this kind of picture."""
    try:
        intent, srgb = ImageCms.Intent.RELATIVE_COLORIMETRIC, ImageCms.createProfile("sRGB")
        flags = ImageCms.Flags.NOOPTIMIZE if image.height == 1 else ImageCms.Flags.NONE  # shortcuts err in the shadows
        return ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, intent, "RGB", flags=flags)
    except (ImageCms.PyCMSError, OSError, ValueError):
        return None


@lru_cache(maxsize=8)
def from_profile(profile: bytes) -> ColourSpace | None:
    """Return the space of an RGB or grey ICC profile, or None for sRGB or a damaged one.

    Pillow converts only 8 bits, so we take the curve of the greys and the primaries from it, and apply them ourselves.
    """
    if (tag := profile.find(b"cicp\0\0\0\0")) > 0 and profile[tag + 9 : tag + 10] in (bytes([PQ]), bytes([HLG])):
        return from_code_points(*profile[tag + 8 : tag + 10])
    greys = Image.frombytes("L", (256, 1), bytes(range(256)))
    if not (shown := through_profile(greys if profile[16:20] == b"GRAY" else greys.convert("RGB"), profile)):
        return None
    both = ImageCms.createProfile("sRGB"), ImageCms.ImageCmsProfile(io.BytesIO(profile)).profile
    colorants = [[getattr(own, f"{name}_colorant") for name in ("red", "green", "blue")] for own in both]
    matrix = np.eye(3)
    if None not in colorants[1]:
        matrix = np.linalg.solve(*(np.transpose([xyz for xyz, _ in own]) for own in colorants))
    return _unless_srgb(_srgb_light(np.asarray(shown)[0, :, 1] / 255), matrix)
