"""The networks' passage to and from ONNX."""

import io
import warnings
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn


def to_onnx(network: nn.Module) -> bytes:
    """Return a model that gives logits. It takes (1, 3, rows, columns), unless it has an `example` of other inputs."""
    buffer = io.BytesIO()
    inputs = network.example() if hasattr(network, "example") else {network.input_name: torch.zeros(1, 3, 64, 64)}
    row_axes = {name: 2 if given.is_floating_point() else 1 for name, given in inputs.items()}
    row_axes |= dict.fromkeys(network.output_names, 2)
    free = {name: {axis: f"{name}_rows", axis + 1: f"{name}_columns"} for name, axis in row_axes.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter is deprecated, but needs no further package
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            buffer,
            input_names=list(inputs),
            output_names=list(network.output_names),
            dynamic_axes=free,
            opset_version=17,
            dynamo=False,
        )
    return buffer.getvalue()


def stored_weights(path: Path) -> dict[str, Tensor]:
    """Return the weights in an exported model, by their names in the network."""
    return {item.name: torch.tensor(numpy_helper.to_array(item)) for item in onnx.load(path).graph.initializer}


def with_weights(network: nn.Module, weights: dict[str, Tensor]) -> nn.Module:
    network.load_state_dict({name: weights[name] for name in network.state_dict()})
    return network
