"""The crack network."""

from collections.abc import Mapping
from itertools import count, pairwise, takewhile

import torch
from torch import Tensor, nn
from torch.nn import functional

from cracktrace.detect.features import CLUTTER_KINDS

WIDTHS = (16, 32, 64, 96, 128)  # channels at a half, a quarter, and so on, of the photo's size
DEPTHS = (1, 2, 2, 2, 2)
UNFOLDED_RMS = 0.07  # about where training and weight decay leave the weights of a normalised convolution
# Brightness and two colour differences, scaled so that the faintest cracks are not lost beside the biases.
_COLOUR_AXES = ((2.0, 4.0, 1.0), (5.0, -5.0, 0.0), (0.0, -5.0, 5.0))


class Stem(nn.Conv2d):
    """A convolution on colour axes. The change of axes is folded into its weights, so it costs nothing."""

    def plain_weight(self) -> Tensor:
        return torch.einsum("oayx,ac->ocyx", self.weight, torch.tensor(_COLOUR_AXES))

    def forward(self, planes: Tensor) -> Tensor:
        return functional.conv2d(planes, self.plain_weight(), self.bias, self.stride, self.padding)


class CrackNetwork(nn.Module):
    """A U-Net that gives the logits of crack and pen line at full size, and those of clutter at half size.

    `normalised` is for training from scratch: the exported file has batch normalisation folded away, and is
    fine-tuned in that form. The first release's network is a shallower one that names no clutter.
    """

    input_name = "contrast"

    def __init__(
        self,
        normalised: bool,
        widths: tuple[int, ...] = WIDTHS,
        depths: tuple[int, ...] = DEPTHS,
        names_clutter: bool = True,
    ) -> None:
        super().__init__()

        def block(before: int, after: int, halving: bool = False) -> nn.Sequential:
            if before == 3:
                convolution = (Stem if normalised else nn.Conv2d)(3, after, 4, 2, 1, bias=not normalised)
            else:
                convolution = nn.Conv2d(before, after, 3, 1 + halving, 1, bias=not normalised)
            return nn.Sequential(convolution, nn.BatchNorm2d(after) if normalised else nn.Identity(), nn.ReLU(True))

        self.down = nn.ModuleList(
            nn.Sequential(block(before, after, halving=True), *(block(after, after) for _ in range(depth)))
            for before, after, depth in zip((3, *widths), widths, depths, strict=False)
        )
        self.up = nn.ModuleList(nn.ModuleList([nn.Conv2d(a, b, 1), block(b, b)]) for a, b in pairwise(widths[::-1]))
        self.head = nn.Conv2d(widths[0], 2 * 4, 1)
        self.clutter = nn.Conv2d(widths[0], len(CLUTTER_KINDS), 1) if names_clutter else None
        self.output_names = ["logits", "clutter"][: 1 + names_clutter]
        for head in filter(None, (self.head, self.clutter)):
            nn.init.constant_(head.bias, -3.0)

    @classmethod
    def shaped_like(cls, weights: Mapping[str, Tensor]) -> "CrackNetwork":
        """Return an untrained network that can take these exported weights."""

        def layers(stage: int) -> list[Tensor]:
            names = (f"down.{stage}.{layer}.0.weight" for layer in count())
            return [weights[name] for name in takewhile(weights.__contains__, names)]

        stages = list(takewhile(bool, map(layers, count())))
        widths, depths = tuple(len(stage[0]) for stage in stages), tuple(len(stage) - 1 for stage in stages)
        return cls(False, widths, depths, "clutter.weight" in weights)

    def forward(self, planes: Tensor) -> tuple[Tensor, ...]:
        skipped = []
        for stage in self.down:
            planes = stage(planes)
            skipped.append(planes)
        for (narrow, blend), fine in zip(self.up, skipped[-2::-1], strict=True):
            planes = blend(fine + functional.interpolate(narrow(planes), scale_factor=2.0))
        lines = functional.pixel_shuffle(self.head(planes), 2)
        return (lines, self.clutter(planes)) if self.clutter else (lines,)

    def folded(self) -> "CrackNetwork":
        """Return the same function with batch normalisation and the colour axes folded into plain convolutions."""
        return fold_into(CrackNetwork(normalised=False), self)

    def unfolded(self, planes: Tensor) -> "CrackNetwork":
        """Return the same function with batch normalisation, measured on these inputs, so that it learns quickly."""
        network = CrackNetwork(normalised=True).eval()
        following, seen = dict(pairwise(network.modules())), dict[nn.Module, Tensor]()
        sources, targets = ([part for part in net.modules() if isinstance(part, nn.Conv2d)] for net in (self, network))
        hooks = [part.register_forward_hook(lambda part, _, out: seen.update({part: out.clone()})) for part in sources]
        with torch.no_grad():
            self(planes)
            for source, target, hook in zip(sources, targets, hooks, strict=True):
                hook.remove()
                weight = source.weight
                if isinstance(target, Stem):
                    weight = torch.einsum("ocyx,ca->oayx", weight, torch.tensor(_COLOUR_AXES).inverse())
                if not isinstance(norm := following.get(target), nn.BatchNorm2d):
                    target.load_state_dict(source.state_dict())
                    continue
                gain = UNFOLDED_RMS / weight.square().mean((1, 2, 3)).sqrt().clamp(min=1e-6)
                variance, mean = torch.var_mean(seen[source], (0, 2, 3))
                target.weight.copy_(weight * gain[:, None, None, None])
                norm.running_mean.copy_((mean - source.bias) * gain)
                norm.running_var.copy_(variance * gain**2)
                norm.weight.copy_(torch.sqrt(norm.running_var + norm.eps) / gain)
                norm.bias.copy_(mean)
        return network


def fold_into(plain: nn.Module, network: nn.Module) -> nn.Module:
    """Return `plain` with the weights of `network`, in which a convolution may be followed by batch normalisation."""
    following = dict(pairwise(network.modules()))
    sources, targets = ([part for part in net.modules() if isinstance(part, nn.Conv2d)] for net in (network, plain))
    with torch.no_grad():
        for source, target in zip(sources, targets, strict=True):
            weight = source.plain_weight() if hasattr(source, "plain_weight") else source.weight
            bias = 0 if source.bias is None else source.bias
            if isinstance(norm := following.get(source), nn.BatchNorm2d):
                gain = norm.weight / torch.sqrt(norm.running_var + norm.eps)
                weight, bias = weight * gain[:, None, None, None], (bias - norm.running_mean) * gain + norm.bias
            target.weight.copy_(weight)
            target.bias.copy_(bias)
    return plain
