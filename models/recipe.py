"""Train the shipped weights.

python models/recipe.py TRAIN_FOLDER WORK_FOLDER

TRAIN_FOLDER holds the four sets that README.md names. Each stage keeps a checkpoint in WORK_FOLDER and goes on from it
if interrupted. The results are the .onnx files in WORK_FOLDER.
"""

import sys
from pathlib import Path

import numpy as np
import torch

from cracktrace.detect.evidence import CRACK_MARGIN_PX
from cracktrace.detect.network import Network
from cracktrace.photo.folder import photos_in
from cracktrace.photo.read import read_rgb
from cracktrace.training.fit import CRACKS, SPALLS, Task, fit
from cracktrace.training.network import UNet, folded, to_onnx
from cracktrace.training.quantise import quantised
from cracktrace.training.relabel import model_labelled, with_missed_branches
from cracktrace.training.sources import HELD_OUT_SPALLS, Sources, SpallPhoto, centre_lines
from cracktrace.training.tune import read_pairs

STEPS = {CRACKS: (9000, 18_000, 4000), SPALLS: (9000, 12_000)}  # for each stage
RATES = (3e-3, 2e-3, 8e-4)


def stage(network: UNet, task: Task, sources: Sources, number: int, work: Path) -> UNet:
    steps, rate = STEPS[task][number - 1], RATES[number - 1]

    def report(step: int, loss: float) -> None:
        if step % 500 == 0:
            print(f"{task.name}, stage {number}: step {step} of {steps}, loss {loss:.2f}", flush=True)

    trained = fit(network, task, sources, steps, rate, number, work / f"{task.name}-{number}.pt", report)
    (work / f"{task.name}.onnx").write_bytes(to_onnx(folded(trained, task.outputs, task.spread)))
    return trained


def main(data: Path, work: Path) -> None:
    work.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(0)
    spalled = read_pairs(data / "mdmcs-spalls/images", data / "mdmcs-spalls/masks")
    by_name = sorted(zip(photos_in(data / "mdmcs-spalls/images"), spalled, strict=True), key=lambda item: item[0])
    spalled = [pair for _, pair in by_name]
    del spalled[HELD_OUT_SPALLS]
    sources = Sources(
        [[centre_lines(*pair) for pair in read_pairs(data / "crack-seg/images", data / "crack-seg/masks")]],
        [SpallPhoto(rgb, 255 * mask.astype(np.uint8)) for rgb, mask in spalled],
        [read_rgb(photo) for photo in photos_in(data / "metu-intact")],
    )
    networks = {task: stage(UNet(task.outputs, task.spread, True), task, sources, 1, work) for task in (CRACKS, SPALLS)}
    teacher = Network(work / "cracks.onnx", CRACKS.window_px, CRACK_MARGIN_PX)
    sources.cracked = [
        [with_missed_branches(photo, teacher) for photo in sources.cracked[0]],
        [model_labelled(read_rgb(photo), teacher) for photo in photos_in(data / "sdnet-unlabelled")],
    ]
    for task, network in networks.items():
        for number in range(2, len(STEPS[task]) + 1):
            network = stage(network, task, sources, number, work)
    (work / "cracks-8bit.onnx").write_bytes(quantised(work / "cracks.onnx", sources))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2])) if len(sys.argv) == 3 else sys.exit(__doc__)
