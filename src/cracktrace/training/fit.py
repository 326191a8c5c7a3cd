"""The training loop."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from cracktrace.training.crack_samples import crack_sample, prepare_cracks
from cracktrace.training.optimiser import Optimiser
from cracktrace.training.sources import Sources

POOL = 3000
CHECKPOINT_STEPS = 250
DICE_SMOOTHING_PX = 200
RARE_BOOST = 4.0  # the extra weight of a rare kind's pixels, where that of a common kind's is 1


@dataclass(frozen=True)
class Task:
    """How one model learns. A sample's labels are the planes of its targets, then as many weights, channels last."""

    name: str
    draw: Callable[[Generator, Sources], Any]
    prepare: Callable[[Generator, Any], tuple[np.ndarray, ...]]  # a sample's inputs, and last its labels
    importance: tuple[float, ...]  # of each target in the loss
    rare: tuple[bool, ...]  # whether a batch often has none of it
    batch: int
    fresh_per_step: int  # drawing a sample costs more than learning from it, so each is kept and seen several times
    dice: bool = True  # which sharpens outlines, and spoils the low probabilities


CRACKS = Task(
    "cracks",
    crack_sample,
    prepare_cracks,
    (1, 0.6, 0.2, 0.2, 0.05),
    (False, True, True, True, False),
    batch=8,
    fresh_per_step=2,
)


def _batch(rng: Generator, pool: list[Any], task: Task) -> tuple[list[Tensor], Tensor]:
    parts = zip(*(task.prepare(rng, pool[i]) for i in rng.integers(len(pool), size=task.batch)), strict=True)
    *inputs, labels = (torch.from_numpy(np.stack(part)) for part in parts)
    # Inputs in bytes have their channels last already.
    inputs = [x.contiguous(memory_format=torch.channels_last) if x.is_floating_point() else x for x in inputs]
    return inputs, labels.permute(0, 3, 1, 2).contiguous()


def _loss(outputs: tuple[Tensor, ...], labels: Tensor, task: Task) -> Tensor:
    """Return cross entropy, for honest probabilities, plus Dice, so that thin targets are not outvoted."""
    losses, first, axes, importance = [], 0, (0, 2, 3), torch.tensor(task.importance)
    for logits in outputs:
        step, count = labels.shape[2] // logits.shape[2], logits.shape[1]
        target, weight = (labels[:, at : at + count, ::step, ::step] / 255 for at in (first, first + len(importance)))
        logits, rare, first = logits.float().contiguous(), torch.tensor(task.rare[first : first + count]), first + count
        boost = torch.where(rare, RARE_BOOST, 1.0)[:, None, None]
        entropy = (
            functional.binary_cross_entropy_with_logits(logits, target, reduction="none")
            * weight
            * (1 + boost * target)
        )
        found, target = torch.sigmoid(logits) * weight, target * weight
        dice = (2 * (found * target).sum(axes) + DICE_SMOOTHING_PX) / ((found + target).sum(axes) + DICE_SMOOTHING_PX)
        # Dice over a batch without a target rewards silence, from which a rare kind never recovers.
        counted = task.dice * (~rare | (target.sum(axes) > DICE_SMOOTHING_PX / 4))
        losses.append(3 * entropy.mean(axes) + (1 - dice) * counted)
    return (torch.cat(losses) * importance[:first]).sum()


def fit(
    network: nn.Module,
    task: Task,
    sources: Sources,
    steps: int,
    rate: float,
    seed: int,
    checkpoint: Path | None = None,
    on_step: Callable[[int, float], None] = lambda step, loss: None,
    from_scratch: bool = False,
    settle: bool = True,
) -> nn.Module:
    """Return the running average of the weights after training. Goes on from `checkpoint` if that exists.

    To `settle`, the rate falls over the second half of the steps.
    """
    network = network.to(memory_format=torch.channels_last).train()
    average, optimiser = copy.deepcopy(network), Optimiser(network, from_scratch)
    parts, first = [network, average, *optimiser.parts], 0
    if checkpoint and checkpoint.exists():
        first, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    rng = np.random.default_rng([seed, first])
    pool = [task.draw(rng, sources) for _ in range(min(300, task.batch + steps - first))]
    half_precision = torch.cpu._is_avx512_bf16_supported()
    for step in range(first, steps):
        pool = pool[-POOL:] + [task.draw(rng, sources) for _ in range(task.fresh_per_step)]
        inputs, labels = _batch(rng, pool, task)
        with torch.autocast("cpu", torch.bfloat16, enabled=half_precision):
            outputs = network(*inputs)
        loss = _loss(outputs, labels, task)
        network.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0).isfinite():
            optimiser.step(rate * min((step + 1) / min(100, steps / 5), 1, 0.02 + 2 * (1 - settle * step / steps)))
        for mean, latest in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
            if mean.is_floating_point():
                mean.lerp_(latest, max(0.004, 5 / (step + 5)))
        if checkpoint and ((step + 1) % CHECKPOINT_STEPS == 0 or step + 1 == steps):
            draft = checkpoint.with_suffix(".part")
            torch.save((step + 1, [part.state_dict() for part in parts]), draft)
            draft.replace(checkpoint)
        on_step(step, loss.item())
    return average.eval()
