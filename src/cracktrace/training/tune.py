"""Fine-tune the shipped networks on a user's own photos."""

from pathlib import Path

import numpy as np

from cracktrace.detect.network import RETIRED_NAMES, model_file, own_file
from cracktrace.errors import InputError, import_extra
from cracktrace.files import write_bytes
from cracktrace.photo.folder import gather
from cracktrace.photo.read import read_grey, read_rgb
from cracktrace.training.sources import Sources, SurfacePhoto, centre_lines
from cracktrace.work.workers import Progress

CRACK_MASKS = "masks"
SURFACE_MASKS = {"spall": "spall-masks", "bar": "bar-masks", "other": "wall-masks"}
TUNING_RATE = 1e-4
MAX_PIXELS_IN_MEMORY = 2_000_000_000


def read_pairs(images: Path, masks: Path) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each photo with its mask of the same name, which is white where the defect is."""
    by_stem, pairs, pixels = {mask.stem: mask for mask in gather([masks])}, [], 0
    for photo in gather([images]):
        if photo.stem not in by_stem:
            raise InputError(f"{photo}: it has no mask in {masks}. A photo without the defect needs a black one.")
        rgb, mask = read_rgb(photo), read_grey(by_stem[photo.stem])
        if mask.shape != rgb.shape[:2]:
            raise InputError(
                f"{by_stem[photo.stem]}: it is {mask.shape[1]} by {mask.shape[0]} px, "
                f"and its photo {rgb.shape[1]} by {rgb.shape[0]}"
            )
        if (pixels := pixels + mask.size) > MAX_PIXELS_IN_MEMORY:
            raise InputError(
                f"{images}: the photos are over the limit of {MAX_PIXELS_IN_MEMORY // 10**6} megapixels in all"
            )
        pairs.append((rgb, mask > (127 if mask.max() > 1 else 0)))
    return pairs


def _sources(data: Path) -> Sources:
    sources, images = Sources(), data / "images"
    if (data / CRACK_MASKS).is_dir():
        sources.cracked = [[centre_lines(*pair) for pair in read_pairs(images, data / CRACK_MASKS)]]
    photos: dict[int, SurfacePhoto] = {}
    for kind, folder in SURFACE_MASKS.items():
        for number, (rgb, mask) in enumerate(read_pairs(images, data / folder) if (data / folder).is_dir() else []):
            marked = ~mask if kind == "other" else mask
            setattr(photos.setdefault(number, SurfacePhoto(rgb)), kind, 255 * marked.astype(np.uint8))
    sources.spalled = [photo for photo in photos.values() if photo.spall is not None]
    sources.barred = [photo for photo in photos.values() if photo.spall is None and photo.bar is not None]
    sound = [photo for photo in photos.values() if photo.spall is None and photo.bar is None]
    sources.sound = [sound] if sound and not sources.cracked else []
    return sources


def train(
    data: str | Path,
    out: str | Path,
    *,
    steps: int = 1000,
    model: str | Path | None = None,
    progress: Progress | None = None,
) -> Path:
    """Return the model folder `out`, for the `model` setting, after fine-tuning on `data`.

    `data` holds images/, and any of masks/ for cracks, spall-masks/, bar-masks/ and wall-masks/. `model` is a folder to
    start from in place of the shipped weights. An interrupted run goes on from its checkpoint in `out`.
    """
    data, out, start = Path(data), Path(out), Path(model) if model else None
    folders = {"cracks": [CRACK_MASKS], "surfaces": list(SURFACE_MASKS.values())}
    wanted = [name for name, own in folders.items() if any((data / folder).is_dir() for folder in own)]
    if not wanted or not (data / "images").is_dir():
        raise InputError(f"{data}: it needs a folder images/, and masks/ or spall-masks/ or bar-masks/ or wall-masks/")
    if steps < 1:
        raise InputError("train: steps must be 1 or more")
    for module in ("torch", "onnx"):
        import_extra(module, "train", "Training")
    from cracktrace.training.fit import CRACKS, SURFACES, fit
    from cracktrace.training.network import CrackNetwork
    from cracktrace.training.onnx_files import stored_weights, to_onnx, with_weights
    from cracktrace.training.quantise import quantised
    from cracktrace.training.surface_network import SurfaceNetwork

    sources = _sources(data)
    out.mkdir(parents=True, exist_ok=True)
    for task in (CRACKS, SURFACES):
        if task.name not in wanted:  # what is not in the folder comes from the shipped models
            for name in (task.name, f"{task.name}-quick", *(RETIRED_NAMES if task is SURFACES else ())):
                if kept := own_file(name, start):
                    write_bytes(out / kept.name, kept.read_bytes())
            continue

        def on_step(step: int, loss: float, name: str = task.name) -> None:
            if progress:
                progress(f"Learning {name}", step + 1, steps)

        weights, checkpoint = stored_weights(model_file(task.name, start)), out / f"{task.name}.pt"
        network = with_weights(CrackNetwork.shaped_like(weights) if task is CRACKS else SurfaceNetwork(False), weights)
        tuned = fit(network, task, sources, steps, TUNING_RATE, 0, checkpoint, on_step)
        write_bytes(out / f"{task.name}.onnx", to_onnx(tuned))
        if task is CRACKS:
            write_bytes(out / "cracks-quick.onnx", quantised(out / "cracks.onnx", sources))
        checkpoint.unlink()
    return out
