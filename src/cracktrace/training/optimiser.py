"""How the weights follow their gradients."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

# The odd polynomial that Muon applies five times over, which drives every singular value to about 1.
FLATTENING, FLATTENINGS = (3.4445, -4.775, 2.0315), 5
MOMENTUM, DECAY = 0.95, 0.05
ADAM_RMS = 0.2  # the size of AdamW's steps, so that one rate serves both


def orthogonalised(matrix: Tensor) -> Tensor:
    """Return a matrix with the same singular vectors, and singular values near 1."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix, (linear, cubic, quintic) = matrix / matrix.norm().clamp(min=1e-7), FLATTENING
    for _ in range(FLATTENINGS):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix


class _Muon(torch.optim.Optimizer):
    """PyTorch's own works in bfloat16, which doubles the time of a training step on processors that lack it."""

    def __init__(self, weights: Iterable[Tensor]) -> None:
        super().__init__(weights, {})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            trend = self.state[weight].setdefault("trend", torch.zeros_like(weight)).lerp_(weight.grad, 1 - MOMENTUM)
            change = orthogonalised(weight.grad.lerp(trend, MOMENTUM).flatten(1))
            weight.mul_(1 - group["lr"] * DECAY)
            weight.sub_(change.reshape(weight.shape), alpha=group["lr"] * ADAM_RMS * max(change.shape) ** 0.5)


class Optimiser:
    """AdamW; with `orthogonal`, Muon for the inner convolutions, which learn from scratch in far fewer steps so."""

    def __init__(self, network: nn.Module, orthogonal: bool) -> None:
        learning = {name: weight for name, weight in network.named_parameters() if weight.requires_grad}
        share = getattr(network, "rate_share", lambda name: 1.0)
        fresh = {name: weight for name, weight in learning.items() if orthogonal and share(name) == 1}
        inner = {name: weight for name, weight in fresh.items() if weight.ndim == 4 and min(weight.shape[:2]) >= 16}
        groups = [{"params": [weight], "share": share(name)} for name, weight in learning.items() if name not in inner]
        self.parts = [torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0.02, fused=True)]
        if inner:
            self.parts.append(_Muon(inner.values()))

    def step(self, rate: float) -> None:
        for part in self.parts:
            for group in part.param_groups:
                group["lr"] = rate * group.get("share", 1.0)
            part.step()
