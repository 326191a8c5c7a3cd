"""8-bit copies of the crack network and the scout, laid out for ONNX Runtime's quickest kernels.

Those want channels last and many of them, so the first layers take neighbouring pixels of a row as one pixel with
several times the channels, and the heads are one layer. It is the same function, rounded. The crack network works on
the strips of `detect.cells`.
"""

from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor, nn
from torch.nn import functional

from cracktrace.detect.cells import UNSEEN, Window
from cracktrace.detect.features import (
    BLOCK_CHANNELS,
    CONTRAST_STEP,
    CONTRAST_ZERO,
    CRACK_WINDOW_PX,
    LOGIT_STEPS,
    STRIDE_PX,
    contrast,
)
from cracktrace.training.crack_samples import crack_sample
from cracktrace.training.network import CrackNetwork
from cracktrace.training.onnx_files import stored_weights, with_weights
from cracktrace.training.scout import Scout
from cracktrace.training.sources import Sources

SAMPLES, KEPT = 96, 99.99  # a layer's range holds this percentile of its values on so many crops
LARGEST_WEIGHT = 63  # in 7 bits, or sums overflow on processors without VNNI
FEWEST_CHANNELS = 32
INPUT_PACK = 4
BARE, BARE_REACH_PX = 0.2, 16  # a place is bare where no line, writing or wire this near has such a probability
LOGITS = (1 / LOGIT_STEPS, 128)


@dataclass(frozen=True)
class _Planes:
    """A tensor of the graph, whose value is `step` times its distance from `zero`."""

    name: str
    step: float
    zero: int
    channels: int
    size: int  # how many of the photo's pixels one of its own is across
    pack: int  # how many pixels of a row share a column

    @property
    def cell(self) -> tuple[int, int]:
        return STRIDE_PX // self.size, STRIDE_PX // self.size // self.pack


def _crops(sources: Sources) -> Tensor:
    rng = np.random.default_rng(0)
    crops = [contrast(crack_sample(rng, sources)[..., :3].copy(), CRACK_WINDOW_PX) for _ in range(SAMPLES)]
    return torch.from_numpy(np.stack(crops))


def _convolutions(network: nn.Module) -> list[nn.Conv2d]:
    return [layer for layer in network.modules() if isinstance(layer, nn.Conv2d)]


@torch.no_grad()
def _on_bare_wall(network: CrackNetwork, crops: Tensor) -> dict[nn.Module, np.ndarray]:
    """Return the mean of what each convolution is given where the network finds nothing."""
    given = dict[nn.Module, Tensor]()
    for layer in _convolutions(network):
        layer.register_forward_pre_hook(lambda layer, inputs: given.update({layer: inputs[0]}))
    lines, *clutter = network(crops)
    found = torch.cat([functional.max_pool2d(lines, 2), *(kinds[:, :2] for kinds in clutter)], 1).amax(1, keepdim=True)
    bare = (functional.max_pool2d(found, BARE_REACH_PX + 1, 1, BARE_REACH_PX // 2).sigmoid() < BARE).float()

    def mean(values: Tensor) -> np.ndarray:
        weight = functional.interpolate(bare, values.shape[2:], mode="area") + 1e-6
        return ((values * weight).sum((0, 2, 3)) / weight.sum()).numpy()

    return {layer: mean(values) for layer, values in given.items()}


def _ranges(network: nn.Module, crops: Tensor) -> dict[tuple[nn.Module, str], tuple[float, float]]:
    """Return the lowest and highest values that go "in" to each convolution and come "out" of it."""
    found = {}

    def note(layer: nn.Module, given: tuple[Tensor], made: Tensor) -> None:
        for side, values in (("in", given[0]), ("out", made)):
            some = values.flatten()[:: values.numel() // 2_000_000 | 1].numpy()
            found[layer, side] = tuple(np.percentile(some, (100 - KEPT, KEPT)))

    for layer in _convolutions(network):
        layer.register_forward_hook(note)
    with torch.no_grad():
        network(crops)
    return found


def _levels(low: float, high: float) -> tuple[float, int]:
    """Return the step and the zero of 8 bits that span a range."""
    step = max(max(high, 0) - min(low, 0), 1e-6) / 255
    return float(step), round(-min(low, 0) / step)


def _packed(weight: np.ndarray, stride: int, pad: int, given: int, made: int) -> tuple[np.ndarray, int, int]:
    """Return the kernel for rows packed by `given` that makes rows packed by `made`, and its left and right padding."""
    outputs, inputs, rows, columns = weight.shape
    first, last = -pad // given, (stride * (made - 1) + columns - 1 - pad) // given
    kernel = np.zeros((made, outputs, given, inputs, rows, last - first + 1), np.float32)
    for pixel, column in np.ndindex(made, columns):
        place, within = divmod(stride * pixel + column - pad, given)
        kernel[pixel, :, within, :, :, place - first] = weight[..., column]
    return kernel.reshape(made * outputs, given * inputs, rows, -1), -first, last + 1 - stride * made // given


class _Graph:
    """With `unseen`, what each layer reads in a cell that was not chosen, it works on strips."""

    def __init__(self, unseen: dict[nn.Module, np.ndarray] | None = None) -> None:
        self.nodes, self.constants, self._names = list[onnx.NodeProto](), list[TensorProto](), map(str, count())
        self._unseen, self._windows = unseen, dict[str, None]()
        packed = self.node("Reshape", "bytes", np.array([0, 0, -1, INPUT_PACK * 3]))
        self.given = _Planes(packed, CONTRAST_STEP, CONTRAST_ZERO, 3, 1, INPUT_PACK)

    def node(self, kind: str, *inputs: str | np.ndarray | np.generic, **attributes: object) -> str:
        names = [given if isinstance(given, str) else next(self._names) for given in inputs]
        pairs = zip(inputs, names, strict=True)
        self.constants += [numpy_helper.from_array(np.asarray(v), name) for v, name in pairs if not isinstance(v, str)]
        domain = "com.microsoft" if kind.startswith("QLinear") else ""
        self.nodes.append(helper.make_node(kind, names, [made := next(self._names)], domain=domain, **attributes))
        return made

    def _gathered(self, planes: _Planes, window: Window, unseen: np.ndarray | float = 0.0) -> _Planes:
        self._windows[window.name] = None
        values = np.zeros((2, planes.pack, planes.channels))
        values[UNSEEN] = unseen
        blanks = np.clip(np.round(values / planes.step + planes.zero), 0, 255).astype(np.uint8).reshape(2, -1)
        pixels = self.node("Concat", self.node("Reshape", planes.name, np.array([-1, blanks[0].size])), blanks, axis=0)
        return replace(planes, name=self.node("Gather", pixels, window.name))

    def convolved(
        self, planes: _Planes, layer: nn.Conv2d, levels: tuple[float, int], pack: int, copies: int = 1
    ) -> _Planes:
        """Return a layer's output. A zero of 0 makes it a ReLU. With `copies`, each pixel is repeated along its row."""
        weight, bias = (np.concatenate([values.detach().numpy()] * copies) for values in (layer.weight, layer.bias))
        (stride, _), (pad, _) = layer.stride, layer.padding
        kernel, left, right = _packed(weight, stride, pad, planes.pack, pack)
        made, pads = _Planes("", *levels, len(weight), planes.size * stride, pack), [pad, left, pad, right]
        if self._unseen and pad:
            window = Window(planes.cell, made.cell, kernel.shape[2:], (pad, left), planes is self.given)
            planes, pads = self._gathered(planes, window, self._unseen[layer]), [0] * 4
        steps = np.maximum(np.abs(kernel).max(axis=(1, 2, 3)) / LARGEST_WEIGHT, 1e-6).astype(np.float32)
        name = self.node(
            "QLinearConv",
            *_arguments(planes),
            np.round(kernel / steps[:, None, None, None]).astype(np.int8),
            steps,
            np.zeros(len(steps), np.int8),
            np.float32(levels[0]),
            np.uint8(levels[1]),
            np.round(np.tile(bias, pack) / steps / planes.step).astype(np.int32),
            channels_last=1,
            strides=[stride, stride * pack // planes.pack],
            pads=pads,
        )
        return replace(made, name=name)

    def added(self, fine: _Planes, coarse: _Planes, levels: tuple[float, int]) -> _Planes:
        """Return the sum of planes and those of half the size, whose pixels have as many channels."""
        enlarged = self._gathered(coarse, Window(coarse.cell, fine.cell))
        total = self.node(
            "QLinearAdd", *_arguments(fine), *_arguments(enlarged), np.float32(levels[0]), np.uint8(levels[1])
        )
        return replace(fine, name=total, step=levels[0], zero=levels[1])

    def model(self, made: _Planes, **properties: str) -> bytes:
        inputs = [
            helper.make_tensor_value_info("bytes", TensorProto.UINT8, [1, None, None, 3]),
            *(helper.make_tensor_value_info(name, TensorProto.INT32, [1, None, None]) for name in self._windows),
        ]
        output = helper.make_tensor_value_info(made.name, TensorProto.UINT8, [1, None, None, made.channels * made.pack])
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
        built = helper.make_graph(self.nodes, "cracks", inputs, [output], self.constants)
        result = helper.make_model(built, opset_imports=opsets, ir_version=8)
        helper.set_model_props(result, properties)
        return result.SerializeToString()


def _arguments(planes: _Planes) -> tuple[str, np.float32, np.uint8]:
    return planes.name, np.float32(planes.step), np.uint8(planes.zero)


def _one_head(*heads: nn.Conv2d) -> nn.Conv2d:
    head = nn.Conv2d(heads[0].in_channels, BLOCK_CHANNELS, 1)
    for name, values in head.state_dict().items():
        own = torch.cat([layer.state_dict()[name] for layer in heads])
        values.zero_()[: len(own)] = own
    return head


def quantised(model: Path, sources: Sources) -> bytes:
    """Return a model from `contrast_bytes` and addresses to a strip of the logits of each 2 by 2 block, as bytes.

    A block has the four of crack, the four of pen line, and one for each kind of clutter, if the network names any.
    """
    weights, crops = stored_weights(model), _crops(sources)
    network = with_weights(CrackNetwork.shaped_like(weights), weights)
    graph = _Graph(_on_bare_wall(network, crops))
    ranges, planes, skipped = _ranges(network, crops), graph.given, []

    def block(planes: _Planes, layer: nn.Conv2d) -> _Planes:
        pack = 1 + (layer.out_channels < FEWEST_CHANNELS and planes.pack >= 2 * layer.stride[0])
        return graph.convolved(planes, layer, _levels(0, ranges[layer, "out"][1]), pack)

    for stage in network.down:
        for layer, *_ in stage:
            planes = block(planes, layer)
        skipped.append(planes)
    for (narrow, (blend, *_)), fine in zip(network.up, skipped[-2::-1], strict=True):
        coarse = graph.convolved(planes, narrow, _levels(*ranges[narrow, "out"]), 1, copies=fine.pack)
        planes = block(graph.added(fine, coarse, _levels(*ranges[blend, "in"])), blend)
    logits = graph.convolved(planes, _one_head(*filter(None, (network.head, network.clutter))), LOGITS, planes.pack)
    return graph.model(logits, clutter_kinds=str(network.clutter.out_channels if network.clutter else 0))


def quantised_scout(model: Path, sources: Sources) -> bytes:
    """Return a model from `contrast_bytes` to the scout's logits, as the first bytes of each pixel."""
    network, graph = with_weights(Scout(normalised=False), stored_weights(model)), _Graph()
    ranges, planes = _ranges(network, _crops(sources)), graph.given
    for layer, *_ in network.body:
        planes = graph.convolved(planes, layer, _levels(0, ranges[layer, "out"][1]), 1)
    return graph.model(graph.convolved(planes, _one_head(network.head), LOGITS, 1))
