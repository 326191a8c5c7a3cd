"""Fine-tune the shipped networks on a user's own photos."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from cracktrace.detect.network import DECODER, LEGACY_NAMES, model_file, own_file, surface_file
from cracktrace.errors import InputError, import_extra
from cracktrace.files import read_bytes, write_bytes
from cracktrace.training.held_back import score, write_scores
from cracktrace.training.labelled import MASK_FOLDERS, crack_sources, read_labelled, split, surface_sources
from cracktrace.training.sources import Sources
from cracktrace.work.workers import Progress

TUNING_RATE, DECODER_RATE = 1e-4, 3e-4
MASKS = {"cracks": ("crack",), "surfaces": ("spall", "bar", "wall")}  # the masks that each network learns from
FILES = {"cracks": ("cracks", "cracks-quick"), "surfaces": ("encoder", DECODER, *LEGACY_NAMES)}
Files = dict[str, bytes]  # by their names without .onnx
OnStep = Callable[[int, float], None]


def _tuned_cracks(sources: Sources, start: Path | None, steps: int, checkpoint: Path, on_step: OnStep) -> Files:
    from cracktrace.training.fit import CRACKS, fit
    from cracktrace.training.network import CrackNetwork
    from cracktrace.training.onnx_files import stored_weights, to_onnx, with_weights
    from cracktrace.training.quantise import quantised

    weights = stored_weights(model_file("cracks", start))
    network = with_weights(CrackNetwork.shaped_like(weights), weights)
    exact = to_onnx(fit(network, CRACKS, sources, steps, TUNING_RATE, 0, checkpoint, on_step))
    write_bytes(draft := checkpoint.with_suffix(".draft"), exact)
    quick = quantised(draft, sources)
    draft.unlink()
    return {"cracks": exact, "cracks-quick": quick}


def _tuned_surfaces(sources: Sources, start: Path | None, steps: int, checkpoint: Path, on_step: OnStep) -> Files:
    """Tune the decoder, or the whole network of an older folder, which so keeps what it was taught."""
    from cracktrace.training.fit import fit
    from cracktrace.training.legacy_surface_network import LegacySurfaceNetwork
    from cracktrace.training.onnx_files import stored_weights, to_onnx, with_weights
    from cracktrace.training.surface_decoder import SurfaceDecoder
    from cracktrace.training.surface_tasks import LEGACY_TASK, decoder_task, encoded_crop

    weights, encoder = stored_weights(path := surface_file(start)), model_file("encoder", start)
    if path.stem != DECODER:
        network = with_weights(LegacySurfaceNetwork(), weights)
        return {path.stem: to_onnx(fit(network, LEGACY_TASK, sources, steps, TUNING_RATE, 0, checkpoint, on_step))}
    network = with_weights(SurfaceDecoder(weights["narrow.weight"].shape[1]), weights)
    task = decoder_task(partial(encoded_crop, encoder=encoder), batch=8, fresh_per_step=2)
    tuned = fit(network, task, sources, steps, DECODER_RATE, 0, checkpoint, on_step)
    return {DECODER: to_onnx(tuned), "encoder": read_bytes(encoder)}  # a decoder suits only its own encoder


def train(
    data: str | Path,
    out: str | Path,
    *,
    steps: int = 1000,
    model: str | Path | None = None,
    progress: Progress | None = None,
) -> Path:
    """Fine-tune the networks on your own labelled photos. It needs the `train` extra.

    Parameters
    ----------
    data
        A folder with images/, and any of masks/ for cracks (with pen-masks/ if wanted), spall-masks/, bar-masks/ and
        wall-masks/. Every fifth photo is held back.
    out
        The model folder to write. An interrupted run goes on from its checkpoint there. Its scores.json has the score
        of the photos held back, before and after.
    steps
        How many batches to train on.
    model
        A model folder to start from, in place of the shipped weights.
    progress
        A function that is called with the stage, the number done and the total.

    Returns
    -------
    pathlib.Path
        The model folder, for the `model` setting.

    Examples
    --------
    >>> cracktrace.train("labelled", "my-model", steps=1).name  # real training needs hundreds of steps
    'my-model'
    """
    data, out, start = Path(data), Path(out), Path(model) if model else None
    wanted = [name for name, kinds in MASKS.items() if any((data / MASK_FOLDERS[kind]).is_dir() for kind in kinds)]
    if not wanted or not (data / "images").is_dir():
        raise InputError(f"{data}: it needs a folder images/, and masks/ or spall-masks/ or bar-masks/ or wall-masks/")
    if steps < 1:
        raise InputError("train: steps must be 1 or more")
    photos, held_back = split(read_labelled(data))
    for module in ("torch", "onnx"):
        import_extra(module, "train", "Training")
    before, files = score(held_back, start), Files()
    out.mkdir(parents=True, exist_ok=True)
    for name, tune, sources in ("cracks", _tuned_cracks, crack_sources), ("surfaces", _tuned_surfaces, surface_sources):

        def on_step(step: int, loss: float, name: str = name) -> None:
            if progress:
                progress(f"Learning {name}", step + 1, steps)

        if name in wanted:
            files |= tune(sources(photos), start, steps, out / f"{name}.pt", on_step)
        else:  # what is not in the folder comes from the shipped models
            files |= {own: read_bytes(path) for own in FILES[name] if (path := own_file(own, start))}
    for name, content in files.items():
        write_bytes(out / f"{name}.onnx", content)
    if "surfaces" in files:  # a decoder from an earlier run into this folder would be used in its place
        (out / f"{DECODER}.onnx").unlink(missing_ok=True)
    for name in wanted:
        (out / f"{name}.pt").unlink()
    write_scores(held_back, before, out)
    return out
