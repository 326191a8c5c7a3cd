"""Train the shipped weights.

python models/recipe.py TRAIN_FOLDER WORK_FOLDER cracks|surfaces|scout

TRAIN_FOLDER holds the sets that README.md names. Each stage keeps a checkpoint in WORK_FOLDER and goes on from it if
interrupted. The results are the .onnx files in WORK_FOLDER. The scout learns from the shipped crack
network, so train it last. The other two do not depend on each other.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import nn

from cracktrace.detect.network import DECODER, running_file
from cracktrace.detect.tiles import TiledNetwork
from cracktrace.files import replacing
from cracktrace.photo.folder import photos_in
from cracktrace.photo.read import read_grey, read_rgb
from cracktrace.simulate.noise import log_uniform
from cracktrace.simulate.specimen import Specimen, render_test
from cracktrace.training.encoder import encoder_file, published_weights
from cracktrace.training.fit import CRACKS, Task, fit
from cracktrace.training.network import CrackNetwork
from cracktrace.training.onnx_files import stored_weights, to_onnx, with_weights
from cracktrace.training.quantise import quantised, quantised_scout
from cracktrace.training.relabel import false_alarms, with_missed_branches, with_model_cracks, with_model_spalls
from cracktrace.training.scout import Scout, scout_task
from cracktrace.training.sources import Sources, SurfacePhoto, centre_lines, pick
from cracktrace.training.surface_decoder import SurfaceDecoder
from cracktrace.training.surface_samples import surface_sample, varied
from cracktrace.training.surface_tasks import EncodedCrop, decoder_task, encoded_crop

# Steps, learning rate, and whether the rate falls toward the end.
STAGES = {
    "cracks": (
        (3500, 4e-3, True),
        (3750, 2.5e-3, False),
        (9500, 2.5e-3, True),
        (11000, 1.8e-3, True),
        (7000, 1.2e-3, True),
        (8000, 1.2e-3, True),
    ),
    "surfaces": ((800, 3e-3, True), (3000, 3e-3, True)),
    "scout": ((10000, 4e-3, True),),
}
SURFACE_LOTS, CROPS_PER_LOT = (range(10), range(10, 44)), 250  # the crops that each stage adds
FIRST_SCENES = {"real_crack": 0.27, "sound_building": 0.12, "weathered_wall": 0.29, "specimen": 0.26, "brickwork": 0.06}
FOURTH_SCENES = {
    "real_crack": 0.24, "sound_building": 0.12, "weathered_wall": 0.2, "specimen": 0.12, "brickwork": 0.01,
    "marked_face": 0.11, "open_joints": 0.08, "broken_wall": 0.1, "gauged_specimen": 0.04, "painted_wall": 0.05,
}  # fmt: skip
FIFTH_SCENES = {
    "real_crack": 0.23, "sound_building": 0.1, "weathered_wall": 0.12, "specimen": 0.1, "marked_face": 0.14,
    "open_joints": 0.08, "broken_wall": 0.09, "gauged_specimen": 0.07, "painted_wall": 0.04, "formed_wall": 0.12,
}  # fmt: skip


def mask_of(photo: Path, folder: str) -> np.ndarray | None:
    path = next((photo.parents[1] / folder).glob(f"{photo.stem}.*"), None)
    return path and 255 * (read_grey(path) > 127).astype(np.uint8)


def read_sources(data: Path) -> Sources:
    def photos(name: str) -> list[Path]:
        return sorted(photos_in(data / name))

    def cracked(name: str) -> list:
        return [centre_lines(read_rgb(photo), mask_of(photo, "masks") > 0) for photo in photos(f"{name}/images")]

    spalled = [
        SurfacePhoto(read_rgb(photo), mask_of(photo, folder), mask_of(photo, "bar-masks"))
        for name, folder in (("mdmcs-spalls", "masks"), ("exposed-bars", "spall-masks"))
        for photo in photos(f"{name}/images")
    ]
    facades = [SurfacePhoto(read_rgb(photo), other=~mask_of(photo, "wall-masks")) for photo in photos("facades/images")]
    rooms = [SurfacePhoto(read_rgb(photo)) for photo in photos("drywall")]
    return Sources(
        cracked=[cracked("crack-seg") + cracked("tile-cracks")],
        spalled=[photo for photo in spalled if photo.spall is not None],
        barred=[photo for photo in spalled if photo.spall is None],
        sound=[facades, facades, rooms],
        intact=[read_rgb(photo) for photo in photos("metu-intact")],
    )


def stage(network: nn.Module, task: Task, sources: Sources, number: int, work: Path) -> nn.Module:
    (steps, rate, settle), losses = STAGES[task.name][number - 1], []

    def report(step: int, loss: float) -> None:
        losses.append(loss)
        if step % 250 == 0:
            print(f"{time.strftime('%X')} stage {number}, step {step}: loss {np.mean(losses[-250:]):.3f}", flush=True)

    checkpoint = work / f"{task.name}-{number}.pt"
    trained = fit(network, task, sources, steps, rate, number, checkpoint, report, True, settle)
    if hasattr(trained, "folded"):
        (work / f"{task.name}.onnx").write_bytes(to_onnx(trained.folded()))
    return trained


def relabelled(sources: Sources, data: Path, model: Path) -> Sources:
    """Return the sources with what this crack model adds: branches, model-labelled tiles and its own false alarms."""
    teacher = TiledNetwork(model)
    cracked = [
        [with_missed_branches(photo, teacher) for photo in sources.cracked[0]],
        [with_model_cracks(read_rgb(photo), teacher) for photo in sorted(photos_in(data / "sdnet-unlabelled"))],
    ]
    scenes = [photo for photos in sources.sound[1:] for photo in photos]
    alarms = [alarm for photo in scenes for alarm in false_alarms(photo.rgb, teacher)]
    return replace(sources, cracked=cracked, false_alarms=alarms)


def first_cracks(sources: Sources, data: Path, work: Path) -> None:
    sources = replace(sources, scene_shares=FIRST_SCENES)
    network = stage(CrackNetwork(normalised=True), CRACKS, sources, 1, work)
    sources = relabelled(sources, data, work / "cracks.onnx")
    network = stage(network, CRACKS, sources, 2, work)
    stage(network, CRACKS, replace(sources, scene_shares=FIRST_SCENES | {"marked_face": 0.2}), 3, work)


def average(network: nn.Module, earlier: Path, made: Path, share: float = 0.5) -> None:
    """Mix into a model this share of the one that it went on from, which keeps what either knew."""
    before, after = stored_weights(earlier), stored_weights(made)
    mixed = {name: share * before[name] + (1 - share) * after[name] for name in after}
    made.write_bytes(to_onnx(with_weights(network, mixed)))


def further_cracks(sources: Sources, start: Path, number: int) -> None:
    rng = np.random.default_rng(0)
    crops = np.stack([CRACKS.prepare(rng, CRACKS.draw(rng, sources))[0] for _ in range(64)])
    network = with_weights(CrackNetwork(normalised=False), stored_weights(start)).unfolded(torch.from_numpy(crops))
    stage(network, CRACKS, sources, number, start.parent)


def middle_cracks(sources: Sources, data: Path, first: Path) -> None:
    made, quick, fourth = (first.with_stem(name) for name in ("cracks", "cracks-quick", "cracks-fourth"))
    if not fourth.exists():
        further_cracks(replace(relabelled(sources, data, first), scene_shares=FOURTH_SCENES), first, 4)
        made.rename(fourth)
    sources = replace(sources, scene_shares=FIFTH_SCENES)
    quick.write_bytes(quantised(fourth, sources))
    further_cracks(relabelled(sources, data, quick), fourth, 5)
    average(CrackNetwork(normalised=False), fourth, made)
    quick.write_bytes(quantised(made, sources))


def last_cracks(sources: Sources, data: Path, middle: Path) -> None:
    made, quick = middle.with_stem("cracks"), middle.with_stem("cracks-quick")
    further_cracks(relabelled(sources, data, quick), middle, 6)
    average(CrackNetwork(normalised=False), middle, made, 0.25)
    quick.write_bytes(quantised(made, sources))


def encoded_crops(sources: Sources, work: Path, numbers: range) -> list[EncodedCrop]:
    """Return these numbered lots of crops. They take most of the time, so each lot is kept in the work folder."""
    crops = []
    for number in numbers:
        if not (path := work / f"crops-{number}.npz").exists():
            rng = np.random.default_rng([number])
            drawn = [encoded_crop(rng, sources, work / "encoder.onnx") for _ in range(CROPS_PER_LOT)]
            with replacing(path) as draft, draft.open("wb") as file:
                np.savez(file, *zip(*drawn, strict=True))
        with np.load(path) as stored:
            crops += map(EncodedCrop, *stored.values())
    return crops


def train_surfaces(data: Path, work: Path) -> None:
    """Train a first decoder, have it label the spalls around the exposed bars, and train the final one anew."""
    sources, crops, rng = read_sources(data), [], np.random.default_rng(0)
    typical = [varied(rng, surface_sample(rng, sources))[0] for _ in range(64)]
    (work / "encoder.onnx").write_bytes(encoder_file(published_weights(), typical))
    task = decoder_task(lambda rng, _: pick(rng, crops), batch=16, fresh_per_step=16)
    for number, lots in enumerate(SURFACE_LOTS, 1):
        if number > 1:
            sources = replace(sources, barred=[with_model_spalls(photo, work) for photo in sources.barred])
        crops += encoded_crops(sources, work, lots)
        decoder = stage(SurfaceDecoder(crops[0].features.shape[-1]), task, sources, number, work)
        (work / f"{DECODER}.onnx").write_bytes(to_onnx(decoder))


def simulated_faces(work: Path, count: int = 24) -> list[np.ndarray]:
    """Return simulated photos of whole faces, which are mostly bare wall and grid, as the crops are not."""
    rng, photos = np.random.default_rng(0), []
    for number in range(count):
        folder, marked = work / f"face{number}", rng.random() < 0.25
        specimen = Specimen(
            steps=((rng.choice([1 / 400, 1 / 200, 1 / 100]), "peak"),),
            mm_per_px=log_uniform(rng, 0.22, 0.9),
            finish=("concrete", "concrete", "whitewash")[number % 3],
            branches=int(rng.integers(3)),
            marked=marked,
            wires=2 * marked,
        )
        if not (folder / "project.toml").exists():
            render_test(folder, specimen, 1000 + number)
        photos.append(read_rgb(folder / "step00.jpg"))
    return photos


def train_scout(data: Path, work: Path) -> None:
    """Teach a scout where the shipped crack network finds anything."""
    sources, faces = read_sources(data), simulated_faces(work)
    unlabelled = [read_rgb(photo) for photo in sorted(photos_in(data / "sdnet-unlabelled"))]
    real = [
        [photo.rgb for photo in own] for own in (*sources.cracked, sources.spalled + sources.barred, *sources.sound[1:])
    ]
    task = scout_task(TiledNetwork(running_file("cracks", None)), [*real, unlabelled, unlabelled, faces, faces, faces])
    stage(Scout(normalised=True), task, sources, 1, work)
    (work / "scout.onnx").write_bytes(quantised_scout(work / "scout.onnx", sources))


def train_cracks(data: Path, work: Path) -> None:
    """Train a first model on the plainer scenes. Each model labels the photos anew for the next, which meets more."""
    sources = read_sources(data)
    made, first, middle = (work / f"cracks{age}.onnx" for age in ("", "-first", "-middle"))
    if not middle.exists():
        if not first.exists():
            first_cracks(sources, data, work)
            made.rename(first)
        middle_cracks(sources, data, first)
        made.rename(middle)
    last_cracks(sources, data, middle)


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[3] not in STAGES:
        sys.exit(__doc__)
    torch.manual_seed(0)
    cv2.setNumThreads(torch.get_num_threads())
    Path(sys.argv[2]).mkdir(parents=True, exist_ok=True)
    train = {"cracks": train_cracks, "surfaces": train_surfaces, "scout": train_scout}[sys.argv[3]]
    train(Path(sys.argv[1]), Path(sys.argv[2]))
