"""Fine-tune the shipped networks on a user's own photos."""

from pathlib import Path

import numpy as np

from cracktrace.detect.network import model_file, running_file
from cracktrace.errors import InputError, import_extra
from cracktrace.files import write_bytes
from cracktrace.photo.folder import gather
from cracktrace.photo.read import read_grey, read_rgb
from cracktrace.training.sources import Sources, SpallPhoto, centre_lines
from cracktrace.work.workers import Progress

MASK_FOLDERS = {"cracks": "masks", "spalls": "spall-masks"}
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


def train(
    data: str | Path,
    out: str | Path,
    *,
    steps: int = 1000,
    model: str | Path | None = None,
    progress: Progress | None = None,
) -> Path:
    """Fine-tune on `data`, and return the model folder `out`, for the `model` setting.

    `data` holds images/, and masks/ for cracks or spall-masks/ for spalls or both. `model` is a folder to start
    from in place of the shipped weights. An interrupted run goes on from its checkpoint in `out`.
    """
    data, out, start = Path(data), Path(out), Path(model) if model else None
    names = [name for name, folder in MASK_FOLDERS.items() if (data / folder).is_dir()]
    if not names or not (data / "images").is_dir():
        raise InputError(f"{data}: it needs a folder images/, and masks/ or spall-masks/")
    if steps < 1:
        raise InputError("train: steps must be 1 or more")
    for module in ("torch", "onnx"):
        import_extra(module, "train", "Training")
    from cracktrace.training.fit import CRACKS, SPALLS, fit
    from cracktrace.training.network import from_onnx, to_onnx
    from cracktrace.training.quantise import quantised

    sources = Sources()
    if "cracks" in names:
        sources.cracked = [[centre_lines(*pair) for pair in read_pairs(data / "images", data / MASK_FOLDERS["cracks"])]]
    if "spalls" in names:
        sources.spalled = [
            SpallPhoto(rgb, 255 * mask.astype(np.uint8))
            for rgb, mask in read_pairs(data / "images", data / MASK_FOLDERS["spalls"])
        ]
    out.mkdir(parents=True, exist_ok=True)
    for task in (CRACKS, SPALLS):
        weights, checkpoint = model_file(task.name, start), out / f"{task.name}.pt"
        if task.name not in names:
            for kept in {weights, running_file(task.name, start)}:
                write_bytes(out / kept.name, kept.read_bytes())
            continue

        def on_step(step: int, loss: float, name: str = task.name) -> None:
            if progress:
                progress(f"Learning {name}", step + 1, steps)

        tuned = fit(
            from_onnx(weights, task.outputs, task.spread), task, sources, steps, TUNING_RATE, 0, checkpoint, on_step
        )
        write_bytes(out / weights.name, to_onnx(tuned))
        if task is CRACKS:
            write_bytes(out / "cracks-8bit.onnx", quantised(out / weights.name, sources))
        checkpoint.unlink()
    return out
