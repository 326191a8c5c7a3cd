"""The surface model: an EfficientNet-Lite0 encoder with a light decoder."""

from itertools import pairwise
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from cracktrace.detect.features import SURFACE_KINDS
from cracktrace.training.network import fold_into

# The encoder's blocks, as channels, kernel and stride. Its last block and its classifier are not needed.
BLOCKS = (
    *((16, 3, 1), (24, 3, 2), (24, 3, 1), (40, 5, 2), (40, 5, 1), (80, 3, 2), (80, 3, 1), (80, 3, 1)),
    *((112, 5, 1), (112, 5, 1), (112, 5, 1), (192, 5, 2), (192, 5, 1), (192, 5, 1), (192, 5, 1)),
)
STEM, EXPANSION = 32, 6
TAPS = (14, 10, 4, 2, 0)  # the blocks whose outputs the decoder takes, from a 32nd of the size to a half
DECODER = (96, 64, 48, 32, 16)
FROZEN_BLOCKS = 5  # edges and textures need no relearning, and these blocks cost the most
ENCODER_RATE = 0.12  # as a share of the decoder's, so that few photos do not wash out what it knows
ENCODER_EPSILON = 1e-3


class _Scaled(nn.Conv2d):
    """A convolution with its pretrained batch normalisation as a fixed gain, which costs nothing per pixel."""

    def __init__(self, before: int, after: int, kernel: int, stride: int, padding: int, groups: int) -> None:
        super().__init__(before, after, kernel, stride, padding, groups=groups)
        self.register_buffer("gain", torch.ones(after, 1, 1, 1))

    def plain_weight(self) -> Tensor:
        return self.weight * self.gain

    def forward(self, planes: Tensor) -> Tensor:
        slow_in_16_bits = self.stride[0] > 1 and planes.requires_grad
        with torch.autocast("cpu", enabled=torch.is_autocast_enabled("cpu") and not slow_in_16_bits):
            planes = planes.float() if slow_in_16_bits else planes
            return functional.conv2d(planes, self.plain_weight(), self.bias, self.stride, self.padding, 1, self.groups)


class SurfaceNetwork(nn.Module):
    """Gives the logits of SURFACE_KINDS at half size. `normalised` is the form that is trained before export."""

    input_name, output_names = "brightness", ("surface",)

    def __init__(self, normalised: bool) -> None:
        super().__init__()

        def layer(before: int, after: int, kernel: int = 1, stride: int = 1, groups: int = 1) -> nn.Conv2d:
            return (_Scaled if normalised else nn.Conv2d)(before, after, kernel, stride, kernel // 2, groups=groups)

        def blend(width: int) -> nn.Sequential:
            convolution = nn.Conv2d(width, width, 3, 1, 1, bias=not normalised)
            return nn.Sequential(convolution, nn.BatchNorm2d(width) if normalised else nn.Identity(), nn.ReLU(True))

        self.stem, self.blocks, before = layer(3, STEM, 3, 2), nn.ModuleList(), STEM
        for number, (after, kernel, stride) in enumerate(BLOCKS):
            wide = before * (EXPANSION if number else 1)
            expand = [layer(before, wide), nn.ReLU6(True)] if number else []
            self.blocks.append(
                nn.Sequential(*expand, layer(wide, wide, kernel, stride, wide), nn.ReLU6(True), layer(wide, after))
            )
            before = after
        self.sides = nn.ModuleList(nn.Conv2d(BLOCKS[tap][0], w, 1) for tap, w in zip(TAPS, DECODER, strict=True))
        self.narrow = nn.ModuleList(nn.Conv2d(a, b, 1) for a, b in pairwise(DECODER))
        self.blends = nn.ModuleList(blend(width) for width in DECODER)
        self.head = nn.Conv2d(DECODER[-1], len(SURFACE_KINDS), 1)
        nn.init.constant_(self.head.bias, -2.0)
        for part in (self.stem, *self.blocks[:FROZEN_BLOCKS]):
            part.requires_grad_(False)
        for part in self.blocks.modules():
            if isinstance(part, nn.Conv2d) and part.groups > 1:  # their gradients would take half of the time
                part.requires_grad_(False)

    @classmethod
    def pretrained(cls, path: Path) -> "SurfaceNetwork":
        """Return a network whose encoder has the ImageNet weights in this file."""
        network, stored = cls(normalised=True), torch.load(path)
        names = [("_conv_stem", "_bn0")] + [
            (f"_blocks.{number}._{kind}_conv", f"_blocks.{number}._bn{place}")
            for number in range(len(BLOCKS))
            for place, kind in enumerate(("expand", "depthwise", "project"))
            if number or place
        ]
        layers = [part for part in network.modules() if isinstance(part, _Scaled)]
        with torch.no_grad():
            for layer, (convolution, norm) in zip(layers, names, strict=True):
                gain = stored[f"{norm}.weight"] / torch.sqrt(stored[f"{norm}.running_var"] + ENCODER_EPSILON)
                layer.weight.copy_(stored[f"{convolution}.weight"])
                layer.gain.copy_(gain[:, None, None, None])
                layer.bias.copy_(stored[f"{norm}.bias"] - stored[f"{norm}.running_mean"] * gain)
            for side in network.sides:  # the encoder's outputs are about this much larger than 1
                side.weight /= 5
        return network

    def rate_share(self, name: str) -> float:
        return ENCODER_RATE if name.startswith("blocks.") else 1.0

    def forward(self, planes: Tensor) -> tuple[Tensor]:
        planes, outputs = functional.relu6(self.stem(planes)), []
        for number, block in enumerate(self.blocks):
            repeats = number > 0 and BLOCKS[number][0] == BLOCKS[number - 1][0]
            planes = planes + block(planes) if repeats else block(planes)
            outputs.append(planes)
        planes = self.blends[0](self.sides[0](outputs[TAPS[0]]))
        for tap, side, narrow, blend in zip(TAPS[1:], self.sides[1:], self.narrow, self.blends[1:], strict=True):
            planes = blend(side(outputs[tap]) + functional.interpolate(narrow(planes), scale_factor=2.0))
        return (self.head(planes),)

    def folded(self) -> "SurfaceNetwork":
        return fold_into(SurfaceNetwork(normalised=False), self)
