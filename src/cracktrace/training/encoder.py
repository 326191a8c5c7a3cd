"""The general image encoder, DINOv2, written out as an 8-bit ONNX model.

It is never trained here. Training runs this same file, so the surface decoder learns from exactly the rounded features
that it is given in use.
"""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from cracktrace.detect.accelerator import PROCESSOR, open_session
from cracktrace.detect.features import FEATURE_STEPS, PATCH_PX

PUBLISHED_NAME = "facebook/dinov2-small"
TAPS = (4, 8, 12)  # the blocks whose outputs are the features
WIDTH, HEADS, EPSILON = 384, 6, 1e-6
PHOTO_MEAN, PHOTO_SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # of RGB from 0 to 1, as it was trained
LARGEST_WEIGHT = 63  # in 7 bits, or sums overflow on processors without VNNI
Weights = dict[str, np.ndarray]


def published_weights() -> Weights:
    """Return the encoder's weights from the Hugging Face hub."""
    from huggingface_hub import hf_hub_download
    from safetensors.numpy import load_file

    return load_file(hf_hub_download(PUBLISHED_NAME, "model.safetensors"))


class _Graph:
    """In floats, or in integers once `peaks` gives the largest size of each input of each linear layer."""

    def __init__(self, peaks: Sequence[np.ndarray] = ()) -> None:
        self._peaks = list(peaks)
        self.peak_names: list[str] = []
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self._names = (f"v{number}" for number in count())

    def _named(self, value: str | np.ndarray) -> str:
        if isinstance(value, str):
            return value
        value = value.astype(np.float32) if value.dtype == np.float64 else value
        self.constants.append(numpy_helper.from_array(value, next(self._names)))
        return self.constants[-1].name

    def several(self, kind: str, number: int, *inputs: str | np.ndarray, **attributes: Any) -> list[str]:
        outputs = [next(self._names) for _ in range(number)]
        self.nodes.append(helper.make_node(kind, [self._named(value) for value in inputs], outputs, **attributes))
        return outputs

    def add(self, kind: str, *inputs: str | np.ndarray, **attributes: Any) -> str:
        return self.several(kind, 1, *inputs, **attributes)[0]

    def linear(self, tokens: str, weight: np.ndarray, bias: np.ndarray) -> str:
        """Add a layer. In integers it has a scale for each output, and one for all the inputs."""
        if not self._peaks:
            self.peak_names.append(self.add("ReduceMax", self.add("Abs", tokens), np.array([0, 1]), keepdims=0))
            return self.add("Add", self.add("MatMul", tokens, weight.T), bias)
        # A few inputs are far larger than the rest. Moving half of that into the weights leaves the rest more steps.
        moved = np.sqrt(self._peaks.pop(0).clip(1e-2) / np.abs(weight).max(axis=0).clip(1e-6))
        weight = weight * moved
        steps = np.abs(weight).max(axis=1).clip(1e-12) / LARGEST_WEIGHT
        rounded, step, zero = self.several("DynamicQuantizeLinear", 3, self.add("Mul", tokens, 1 / moved))
        sums = self.add("MatMulInteger", rounded, np.round(weight.T / steps).astype(np.int8), zero)
        scaled = self.add("Mul", self.add("Cast", sums, to=TensorProto.FLOAT), self.add("Mul", step, steps))
        return self.add("Add", scaled, bias)

    def normalised(self, tokens: str, gain: np.ndarray, shift: np.ndarray) -> str:
        return self.add("LayerNormalization", tokens, gain, shift, epsilon=EPSILON)


def _embedded(graph: _Graph, weights: Weights) -> tuple[str, str]:
    """Add the patches' tokens, after the one for the whole picture. Returns them and the shape of the patch grid."""
    mean, spread = (255 * np.array(values) for values in (PHOTO_MEAN, PHOTO_SPREAD))
    picture = graph.add("Div", graph.add("Sub", graph.add("Cast", "picture", to=TensorProto.FLOAT), mean), spread)
    kernel, bias = (weights[f"embeddings.patch_embeddings.projection.{part}"] for part in ("weight", "bias"))
    planes = graph.add("Transpose", picture, perm=[0, 3, 1, 2])
    patches = graph.add("Conv", planes, kernel, bias, strides=[PATCH_PX] * 2)
    places = weights["embeddings.position_embeddings"]
    side = round(np.sqrt(places.shape[1] - 1))
    table = graph.add("Cast", places[0, 1:].T.reshape(1, -1, side, side).astype(np.float16), to=TensorProto.FLOAT)
    patches = graph.add("Add", patches, graph.add("Resize", table, "", "", graph.add("Shape", patches), mode="linear"))
    grid = graph.add("Transpose", patches, perm=[0, 2, 3, 1])
    tokens = graph.add("Reshape", grid, np.array([1, -1, WIDTH]))
    return graph.add("Concat", weights["embeddings.cls_token"] + places[:, :1], tokens, axis=1), graph.add(
        "Shape", grid
    )


def _block(graph: _Graph, tokens: str, weights: Weights, number: int) -> str:
    def layer(name: str, gain: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        weight, bias = (weights[f"encoder.layer.{number}.{name}.{part}"] for part in ("weight", "bias"))
        return (weight.T * gain).T, bias * gain

    def heads(values: str, order: list[int]) -> str:
        return graph.add(
            "Transpose", graph.add("Reshape", values, np.array([1, -1, HEADS, WIDTH // HEADS])), perm=order
        )

    gains = [weights[f"encoder.layer.{number}.layer_scale{half}.lambda1"] for half in (1, 2)]
    roles = {"query": (WIDTH // HEADS) ** -0.5, "key": 1.0, "value": 1.0}
    joined = zip(*(layer(f"attention.attention.{role}", gain) for role, gain in roles.items()), strict=True)
    projected = graph.linear(graph.normalised(tokens, *layer("norm1")), *map(np.concatenate, joined))
    query, key, value = graph.several("Split", 3, projected, axis=2, num_outputs=3)
    attention = graph.add("Softmax", graph.add("MatMul", heads(query, [0, 2, 1, 3]), heads(key, [0, 2, 3, 1])))
    mixed = graph.add("Transpose", graph.add("MatMul", attention, heads(value, [0, 2, 1, 3])), perm=[0, 2, 1, 3])
    mixed = graph.add("Reshape", mixed, np.array([1, -1, WIDTH]))
    tokens = graph.add("Add", tokens, graph.linear(mixed, *layer("attention.output.dense", gains[0])))
    wide = graph.add("Gelu", graph.linear(graph.normalised(tokens, *layer("norm2")), *layer("mlp.fc1")))
    return graph.add("Add", tokens, graph.linear(wide, *layer("mlp.fc2", gains[1])))


def _features(graph: _Graph, weights: Weights, taps: Sequence[int]) -> str:
    (tokens, grid), tapped = _embedded(graph, weights), []
    for number in range(max(taps)):
        tokens = _block(graph, tokens, weights, number)
        if number + 1 in taps:
            patches = graph.add("Slice", tokens, np.array([1]), np.array([2**31]), np.array([1]))
            tapped.append(graph.add("Reshape", graph.normalised(patches, np.ones(WIDTH), np.zeros(WIDTH)), grid))
    return graph.add("Concat", *tapped, axis=3)


def _model(graph: _Graph, outputs: Sequence[str], kind: int) -> bytes:
    given = helper.make_tensor_value_info("picture", TensorProto.UINT8, [1, "rows", "columns", 3])
    made = [helper.make_tensor_value_info(name, kind, None) for name in outputs]
    whole = helper.make_graph(graph.nodes, "encoder", [given], made, graph.constants)
    return helper.make_model(whole, opset_imports=[helper.make_opsetid("", 20)], ir_version=9).SerializeToString()


def encoder_file(weights: Weights, pictures: Sequence[np.ndarray], taps: Sequence[int] = TAPS) -> bytes:
    """Return a model from RGB bytes (1, rows, columns, 3) to features as bytes (1, patch rows, patch columns, count).

    `pictures` are typical ones of one size, by which the ranges of the integers are set.
    """
    exact = _Graph()
    outputs = [_features(exact, weights, taps), *exact.peak_names]
    session = open_session(_model(exact, outputs, TensorProto.FLOAT), PROCESSOR)
    features, *peaks = map(np.array, zip(*(session.run(None, {"picture": p[None]}) for p in pictures), strict=True))
    graph, flat = _Graph([peak.mean(axis=0) for peak in peaks]), features.reshape(-1, features.shape[-1])
    standard = graph.add("Div", graph.add("Sub", _features(graph, weights, taps), flat.mean(axis=0)), flat.std(axis=0))
    rounded = graph.add("QuantizeLinear", standard, np.array(1 / FEATURE_STEPS), np.array(128, np.uint8))
    return _model(graph, [rounded], TensorProto.UINT8)
