"""The surface decoder: from the encoder's features, and the picture itself for detail, to the kinds of surface."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from cracktrace.detect.features import CELLS_PER_PATCH, FEATURE_STEPS, PATCH_PX, SURFACE_KINDS

COARSE, MIDDLE, FINE = 128, 32, 16  # channels for each patch, and at twice and four times that resolution
DROPOUT = 0.2  # the share of the features left out of each training crop, since few real photos show a spall


class SurfaceDecoder(nn.Module):
    """Takes the encoder's input and output, both bytes with channels last, and gives the logits of SURFACE_KINDS."""

    output_names = ("surface",)

    def __init__(self, features: int) -> None:
        super().__init__()
        self.narrow = nn.Conv2d(features, COARSE, 1)
        self.context = nn.Conv2d(COARSE, COARSE, 3, 1, 1)
        self.spread = nn.Conv2d(COARSE, 4 * MIDDLE, 1)
        self.middle = nn.Conv2d(MIDDLE, FINE, 3, 1, 1)
        self.detail = nn.Conv2d(3, FINE, 4, 2, 1)
        self.fine = nn.Conv2d(FINE, FINE, 3, 1, 1)
        self.head = nn.Conv2d(2 * FINE, len(SURFACE_KINDS), 1)
        nn.init.constant_(self.head.bias, -2.5)

    def example(self) -> dict[str, Tensor]:
        """Return inputs of the right kinds, by name."""
        shapes = {"picture": (1, 2 * PATCH_PX, 2 * PATCH_PX, 3), "features": (1, 2, 2, self.narrow.in_channels)}
        return {name: torch.zeros(shape, dtype=torch.uint8) for name, shape in shapes.items()}

    def forward(self, picture: Tensor, features: Tensor) -> tuple[Tensor]:
        patches = (features.permute(0, 3, 1, 2).float() - 128) / FEATURE_STEPS
        patches = functional.relu(self.narrow(functional.dropout2d(patches, DROPOUT, self.training)))
        patches = patches + functional.relu(self.context(patches))
        middle = self.middle(functional.relu(functional.pixel_shuffle(self.spread(patches), 2)))
        middle = functional.interpolate(middle, scale_factor=2.0, mode="bilinear")
        size = [2 * CELLS_PER_PATCH * side for side in features.shape[1:3]]
        planes = functional.interpolate(picture.permute(0, 3, 1, 2).float(), size, mode="bilinear")
        fine = functional.relu(self.fine(functional.relu(middle + self.detail((planes - 128) / 64))))
        return (self.head(torch.cat([middle, fine], dim=1)),)
