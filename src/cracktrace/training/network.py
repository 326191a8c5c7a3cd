"""The U-Net behind both models, and its passage to and from ONNX."""

import io
import warnings
from itertools import pairwise
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (16, 32, 64, 96)  # channels at a half, a quarter, an eighth and a sixteenth of the photo's size
DEPTHS = (1, 1, 2, 3)
# Brightness and two colour differences, scaled so that the faintest cracks are not lost beside the biases.
_COLOUR_AXES = ((2.0, 4.0, 1.0), (5.0, -5.0, 0.0), (0.0, -5.0, 5.0))


class _Stem(nn.Conv2d):
    """A convolution on colour axes. The change of axes is folded into its weights, so it costs nothing."""

    def forward(self, planes: Tensor) -> Tensor:
        weight = torch.einsum("oayx,ac->ocyx", self.weight, torch.tensor(_COLOUR_AXES))
        return functional.conv2d(planes, weight, self.bias, self.stride, self.padding)


class UNet(nn.Module):
    """Halves the resolution in its first layer and restores it in its last.

    `spread` dilates the coarsest layers, to see more at once. `normalised` is for training from scratch: the
    exported file has batch normalisation folded away, and is fine-tuned in that form.
    """

    def __init__(self, outputs: int, spread: int, normalised: bool) -> None:
        super().__init__()

        def block(before: int, after: int, halving: bool = False, dilation: int = 1) -> nn.Sequential:
            if before == 3:
                convolution = (_Stem if normalised else nn.Conv2d)(3, after, 4, 2, 1)
            else:
                convolution = nn.Conv2d(before, after, 3, 1 + halving, dilation, dilation)
            return nn.Sequential(convolution, nn.BatchNorm2d(after) if normalised else nn.Identity(), nn.ReLU(True))

        self.down = nn.ModuleList(
            nn.Sequential(
                block(before, after, halving=True),
                *(block(after, after, dilation=spread if after == WIDTHS[-1] and i else 1) for i in range(depth)),
            )
            for before, after, depth in zip((3, *WIDTHS), WIDTHS, DEPTHS, strict=False)
        )
        rising = list(pairwise(WIDTHS[::-1]))
        self.up = nn.ModuleList(nn.ModuleList([nn.Conv2d(a, b, 1), block(b, b)]) for a, b in rising)
        self.head = nn.Conv2d(WIDTHS[0], 4 * outputs, 1)
        nn.init.constant_(self.head.bias, -3.0)

    def forward(self, planes: Tensor) -> Tensor:
        skipped = []
        for stage in self.down:
            planes = stage(planes)
            skipped.append(planes)
        for (narrow, blend), fine in zip(self.up, skipped[-2::-1], strict=True):
            planes = blend(fine + functional.interpolate(narrow(planes), scale_factor=2.0))
        return functional.pixel_shuffle(self.head(planes), 2)

    def convolutions(self) -> list[nn.Conv2d]:
        """In the order in which they run."""
        return [module for module in self.modules() if isinstance(module, nn.Conv2d)]


def folded(network: UNet, outputs: int, spread: int) -> UNet:
    """The same function with batch normalisation and the colour axes folded into plain convolutions."""
    plain = UNet(outputs, spread, normalised=False)
    modules = list(network.modules())
    following = dict(pairwise(modules))
    with torch.no_grad():
        for source, target in zip(network.convolutions(), plain.convolutions(), strict=True):
            weight, bias, norm = source.weight, source.bias, following.get(source)
            if isinstance(source, _Stem):
                weight = torch.einsum("oayx,ac->ocyx", weight, torch.tensor(_COLOUR_AXES))
            if isinstance(norm, nn.BatchNorm2d):
                gain = norm.weight / torch.sqrt(norm.running_var + norm.eps)
                weight, bias = weight * gain[:, None, None, None], (bias - norm.running_mean) * gain + norm.bias
            target.weight.copy_(weight)
            target.bias.copy_(bias)
    return plain


def to_onnx(network: UNet) -> bytes:
    """A model that takes (1, 3, rows, columns) and gives logits of the same size."""
    buffer, free = io.BytesIO(), {2: "rows", 3: "columns"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter is deprecated, but needs no further package
        torch.onnx.export(
            network.eval(),
            (torch.zeros(1, 3, 64, 64),),
            buffer,
            input_names=["contrast"],
            output_names=["logits"],
            dynamic_axes={"contrast": free, "logits": free},
            opset_version=17,
            dynamo=False,
        )
    return buffer.getvalue()


def from_onnx(path: Path, outputs: int, spread: int) -> UNet:
    network = UNet(outputs, spread, normalised=False)
    stored = {item.name: torch.tensor(numpy_helper.to_array(item)) for item in onnx.load(path).graph.initializer}
    network.load_state_dict({name: stored[name] for name in network.state_dict()})
    return network
