"""The training loop."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from cracktrace.detect.features import CRACK_WINDOW_PX, SPALL_WINDOW_PX, contrast
from cracktrace.training.crack_samples import crack_sample
from cracktrace.training.network import UNet
from cracktrace.training.sources import Sources
from cracktrace.training.spall_samples import spall_sample

BATCH = 16
# Drawing a sample costs more than learning from it, so each is kept in a pool and seen about five times.
FRESH_PER_STEP = 3
POOL = 6000
CHECKPOINT_STEPS = 500


@dataclass(frozen=True)
class Task:
    """One of the two models."""

    name: str
    outputs: int
    spread: int
    window_px: int
    draw: Callable[[Generator, Sources], np.ndarray]


CRACKS = Task("cracks", 2, 1, CRACK_WINDOW_PX, crack_sample)
SPALLS = Task("spalls", 1, 2, SPALL_WINDOW_PX, spall_sample)


def _batch(rng: Generator, pool: list[np.ndarray], window_px: int) -> tuple[Tensor, Tensor, Tensor]:
    planes, labels = [], []
    for index in rng.integers(len(pool), size=BATCH):
        sample = np.rot90(pool[index], int(rng.integers(4)))[:: rng.choice([-1, 1])]
        planes.append(contrast(np.ascontiguousarray(sample[..., :3]), window_px) * np.float32(rng.uniform(0.8, 1.25)))
        labels.append(sample[..., 3:].transpose(2, 0, 1))
    maps = torch.from_numpy(np.stack(labels)) / 255
    inputs = torch.from_numpy(np.stack(planes)).contiguous(memory_format=torch.channels_last)
    return inputs, maps[:, :-1], maps[:, -1:]


def _loss(logits: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Cross entropy for honest probabilities, and Dice so that thin targets are not outvoted."""
    entropy = functional.binary_cross_entropy_with_logits(logits, target, weight * (1 + target))
    found, axes = torch.sigmoid(logits) * weight, (0, 2, 3)
    dice = 1 - (2 * (found * target).sum(axes) + 200) / (found.sum(axes) + target.sum(axes) + 200)
    return 4 * entropy + dice[0] + 0.3 * dice[1:].sum()


def fit(
    network: UNet,
    task: Task,
    sources: Sources,
    steps: int,
    rate: float,
    seed: int,
    checkpoint: Path | None = None,
    on_step: Callable[[int, float], None] = lambda step, loss: None,
) -> UNet:
    """Train, and return the running average of the weights. Goes on from `checkpoint` if that exists."""
    network = network.to(memory_format=torch.channels_last).train()
    average = copy.deepcopy(network)
    optimiser = torch.optim.AdamW(network.parameters(), rate, betas=(0.9, 0.99), weight_decay=0.02)
    parts, first = {"network": network, "average": average, "optimiser": optimiser}, 0
    if checkpoint and checkpoint.exists():
        saved = torch.load(checkpoint)
        first = saved["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    rng = np.random.default_rng([seed, first])
    pool = [task.draw(rng, sources) for _ in range(min(600, BATCH + steps - first))]
    half_precision = torch.cpu._is_avx512_bf16_supported()
    for step in range(first, steps):
        pool = pool[-POOL:] + [task.draw(rng, sources) for _ in range(FRESH_PER_STEP)]
        for group in optimiser.param_groups:
            group["lr"] = rate * min((step + 1) / min(200, steps / 5), 1, 0.02 + 1.6 * (1 - step / steps))
        planes, target, weight = _batch(rng, pool, task.window_px)
        with torch.autocast("cpu", torch.bfloat16, enabled=half_precision):
            logits = network(planes)
        loss = _loss(logits.float(), target, weight)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        optimiser.step()
        for mean, latest in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
            if mean.is_floating_point():
                mean.lerp_(latest, max(0.004, 5 / (step + 5)))
        if checkpoint and ((step + 1) % CHECKPOINT_STEPS == 0 or step + 1 == steps):
            draft = checkpoint.with_suffix(".part")
            torch.save({"step": step + 1} | {name: part.state_dict() for name, part in parts.items()}, draft)
            draft.replace(checkpoint)
        on_step(step, loss.item())
    return average.eval()
