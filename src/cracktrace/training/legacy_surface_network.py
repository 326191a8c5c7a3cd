"""The network in `surfaces.onnx` of older model folders, which can still be fine-tuned: EfficientNet-Lite0 based."""

from itertools import pairwise

from torch import Tensor, nn
from torch.nn import functional

from cracktrace.detect.features import LEGACY_SURFACE_KINDS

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


class LegacySurfaceNetwork(nn.Module):
    """Gives the logits of LEGACY_SURFACE_KINDS at half size."""

    input_name, output_names = "brightness", ("surface",)

    def __init__(self) -> None:
        super().__init__()

        def layer(before: int, after: int, kernel: int = 1, stride: int = 1, groups: int = 1) -> nn.Conv2d:
            return nn.Conv2d(before, after, kernel, stride, kernel // 2, groups=groups)

        def blend(width: int) -> nn.Sequential:
            return nn.Sequential(layer(width, width, 3), nn.Identity(), nn.ReLU(True))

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
        self.head = nn.Conv2d(DECODER[-1], len(LEGACY_SURFACE_KINDS), 1)
        for part in (self.stem, *self.blocks[:FROZEN_BLOCKS]):
            part.requires_grad_(False)
        for part in self.blocks.modules():
            if isinstance(part, nn.Conv2d) and part.groups > 1:  # their gradients would take half of the time
                part.requires_grad_(False)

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
