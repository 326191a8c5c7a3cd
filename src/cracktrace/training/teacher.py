"""A larger crack network on a pretrained encoder."""

from itertools import pairwise
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from cracktrace.detect.features import CLUTTER_KINDS
from cracktrace.training.network import CrackNetwork
from cracktrace.training.surface_network import BLOCKS, ENCODER_RATE, TAPS, SurfaceNetwork

DECODER = (112, 80, 48, 32, 16)
CONTRAST_GAIN = 2.5  # brings a wall's contrast to about that of the pictures which the encoder knows


class CrackTeacher(nn.Module):
    """Gives what the crack network gives, from its finest layers and the surface model's encoder."""

    input_name, output_names = "contrast", ("logits", "clutter")

    def __init__(self, student: CrackNetwork, encoder_file: Path) -> None:
        super().__init__()
        encoder = SurfaceNetwork.pretrained(encoder_file)
        self.stem, self.blocks, self.fine = encoder.stem, encoder.blocks, student.down[:2].requires_grad_(False)
        self.sides = nn.ModuleList(nn.Conv2d(BLOCKS[t][0], w, 1) for t, w in zip(TAPS[:4], DECODER, strict=False))
        self.fine_sides = nn.ModuleList(nn.Conv2d(w, w, 1) for w in DECODER[3:])
        self.narrow = nn.ModuleList(nn.Conv2d(a, b, 1) for a, b in pairwise(DECODER))
        self.blends = nn.ModuleList(
            nn.Sequential(nn.Conv2d(w, w, 3, 1, 1, bias=False), nn.BatchNorm2d(w), nn.ReLU(True)) for w in DECODER
        )
        self.head, self.clutter = nn.Conv2d(DECODER[-1], 8, 1), nn.Conv2d(DECODER[-1], len(CLUTTER_KINDS), 1)
        with torch.no_grad():
            for side in self.sides:
                side.weight /= 5
            for head in (self.head, self.clutter):
                head.bias.fill_(-3.0)

    def rate_share(self, name: str) -> float:
        return 2 * ENCODER_RATE if name.startswith("blocks.") else 1.0

    def forward(self, contrast: Tensor) -> tuple[Tensor, Tensor]:
        planes, outputs = functional.relu6(self.stem(CONTRAST_GAIN * contrast)), []
        for number, block in enumerate(self.blocks):
            repeats = number > 0 and BLOCKS[number][0] == BLOCKS[number - 1][0]
            planes = planes + block(planes) if repeats else block(planes)
            outputs.append(planes)
        sides = [side(outputs[tap]) for tap, side in zip(TAPS, self.sides, strict=False)]
        half = self.fine[0](contrast)
        sides[3] = sides[3] + self.fine_sides[0](self.fine[1](half))
        planes = self.blends[0](sides[0])
        for side, narrow, blend in zip(
            [*sides[1:], self.fine_sides[1](half)], self.narrow, self.blends[1:], strict=True
        ):
            planes = blend(side + functional.interpolate(narrow(planes), scale_factor=2.0))
        return functional.pixel_shuffle(self.head(planes), 2), self.clutter(planes)
