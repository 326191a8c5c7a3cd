"""Images and masks as callers hold them, turned into the 8-bit arrays that the stages take."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import PIL.Image
import PIL.ImageOps

from cracktrace.errors import InputError
from cracktrace.photo.read import check_opencv, check_size, read_rgb, to_rgb8

ImageLike: TypeAlias = np.ndarray | PIL.Image.Image | str | Path
OVERSHOOT = 0.5  # filters and resizing take floats past 0 and 1, by up to this


@dataclass(frozen=True)
class Pixels:
    rgb: np.ndarray
    path: Path | None = None
    order_assumed: bool = False  # it came as a colour array whose channel order was not stated


def _array_of(image: PIL.Image.Image) -> np.ndarray:
    """Return a Pillow image's pixels, turned upright as those of its file would be."""
    upright = PIL.ImageOps.exif_transpose(image)
    if upright.mode.startswith(("I", "F")):
        return np.asarray(upright)
    return np.asarray(upright.convert("RGBA" if upright.has_transparency_data else "RGB"))


def _checked(given: object, name: str) -> np.ndarray:
    array = _array_of(given) if isinstance(given, PIL.Image.Image) else np.asarray(given)
    if given is None:
        raise InputError(f"{name}: it is None. cv2.imread returns that for a file that it cannot read.")
    if array.dtype.kind not in "buif":
        raise InputError(f"{name}: it is not an array of numbers")
    if array.ndim not in (2, 3) or (array.ndim == 3 and not 1 <= array.shape[2] <= 4):
        raise InputError(f"{name}: its shape is {array.shape}. Give (rows, columns), or (rows, columns, channels).")
    check_size(Path(name), array.shape[1], array.shape[0])
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise InputError(f"{name}: it holds NaN or infinity")
    return array


def _white(array: np.ndarray, name: str) -> float | None:
    """Return the value of white. None leaves it to the reader of files, since 10 to 14 bits are often stored in 16."""
    if array.dtype in (np.uint8, np.uint16):
        return None
    low, high = float(array.min()), float(array.max())
    if array.dtype.kind == "f":
        for white in (1.0, 255.0):
            if -OVERSHOOT * min(white, high) <= low and high <= (1 + OVERSHOOT) * white:
                return white
    elif low >= 0 and high < 2**16:
        return 255.0 if 1 < high <= 255 else None
    raise InputError(f"{name}: its values run from {low:.4g} to {high:.4g}. Give 8 or 16 bits, or floats from 0 to 1.")


def read_image(image: ImageLike, channels: str | None, name: str = "image") -> Pixels:
    """Return an image as RGB. `channels` is the order of an array's colours; files and Pillow images know their own."""
    check_opencv()
    if channels not in (None, "rgb", "bgr"):
        raise InputError(f"channels is 'rgb' or 'bgr', not '{channels}'")
    if isinstance(image, str | Path):
        return Pixels(read_rgb(Path(image)), Path(image).resolve())
    array = _checked(image, name)
    is_colour_array = array.ndim == 3 and array.shape[2] > 2 and not isinstance(image, PIL.Image.Image)
    if is_colour_array and channels == "bgr":
        array = array[..., [2, 1, 0, 3][: array.shape[2]]]
    return Pixels(to_rgb8(array, _white(array, name)), None, is_colour_array and channels is None)


def read_mask(mask: ImageLike) -> np.ndarray:
    """Return where a mask marks a crack: over a probability of one half, or over half of its highest value."""
    array = read_rgb(Path(mask)) if isinstance(mask, str | Path) else _checked(mask, "mask")
    if array.ndim == 3:
        if array.shape[2] == 2:
            raise InputError("mask: it has 2 channels. Give only that of the cracks.")
        array = array[..., :3].max(axis=2)
    low, high = float(array.min()), float(array.max())
    if array.dtype.kind != "f" and 1 < high < 128 and len(np.unique(array[array > 0])) > 1:
        raise InputError("mask: it holds several classes. Give only that of the cracks, as in `mask == 1`.")
    if low < 0 or (array.dtype.kind == "f" and high > 1 and high != 255):
        raise InputError(f"mask: its values run from {low:.4g} to {high:.4g}. Give booleans, or probabilities.")
    return array > (0.5 if high <= 1 else high / 2)
