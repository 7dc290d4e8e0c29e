"""The U-Net cut into four graphs of fixed size, which a microcontroller has room for.

Its marks depend on four seconds to either side, and its fine layers over that much would take
more than 256 kB. But those layers see only a few samples each, so they run tile by tile, and only
the filters and the coarsest layers run over the whole window.
"""

import tempfile
from pathlib import Path

import numpy as np
import onnx
import onnxruntime as ort
from onnx import helper, numpy_helper, shape_inference
from onnx.utils import Extractor

from ecgnet.assess.screening import FRAME
from ecgnet.errors import InputError
from ecgnet.networks.chunks import EVIDENCE, STEP
from ecgnet.networks.model import Model

WINDOW, TILE, SCREENED = 112 * FRAME, 18 * FRAME, 96 * FRAME  # In samples.
SKIPS = 3


def shapes_of(model: onnx.ModelProto) -> dict[str, tuple[int, ...]]:
    graph = model.graph
    return {
        value.name: tuple(dim.dim_value for dim in value.type.tensor_type.shape.dim)
        for value in (*graph.value_info, *graph.input, *graph.output)
    }


def _without_resizing(model: onnx.ModelProto) -> None:
    """The generator resizes in double precision, which few of these processors have."""
    shapes = shapes_of(model)
    for node in model.graph.node:
        if node.op_type == "Resize":
            name, halves = f"{node.name}/sources", np.arange(shapes[node.output[0]][3]) // 2
            model.graph.initializer.append(numpy_helper.from_array(halves.astype(np.int32), name))
            node.CopyFrom(helper.make_node("Gather", [node.input[0], name], node.output, axis=3))


def _padded_beforehand(model: onnx.ModelProto) -> None:
    """A convolution that pads by itself checks its bounds at every product."""
    nodes = []
    for node in model.graph.node:
        pads: list[int] = next((field.ints for field in node.attribute if field.name == "pads"), [])
        if node.op_type == "Conv" and any(pads):
            amounts = np.array([0, 0, *pads[:2], 0, 0, *pads[2:]], dtype=np.int64)
            name, padded = f"{node.name}/pads", f"{node.name}/padded"
            model.graph.initializer.append(numpy_helper.from_array(amounts, name))
            nodes.append(helper.make_node("Pad", [node.input[0], name], [padded]))
            node.input[0], pads[:] = padded, [0] * len(pads)
        nodes.append(node)
    model.graph.CopyFrom(
        helper.make_graph(
            nodes, model.graph.name, model.graph.input, model.graph.output, model.graph.initializer
        )
    )


def _for_c(model: onnx.ModelProto) -> onnx.ModelProto:
    _without_resizing(model)
    _padded_beforehand(model)
    return shape_inference.infer_shapes(model)


def _fixed(model: Model, *shape: int) -> onnx.ModelProto:
    """For one shape of input, with all that follows from the shape folded into constants."""
    graph = onnx.load(model.path)
    for dim, size in zip(graph.graph.input[0].type.tensor_type.shape.dim, shape, strict=True):
        dim.dim_value = size
    with tempfile.TemporaryDirectory() as scratch:
        options = ort.SessionOptions()
        options.graph_optimization_level = ort.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(Path(scratch) / "fixed.onnx")
        ort.InferenceSession(graph.SerializeToString(), options, ["CPUExecutionProvider"])
        graph = onnx.load(options.optimized_model_filepath)
    del graph.opset_import[1:], graph.metadata_props[:]
    return shape_inference.infer_shapes(graph)


def _inputs_of(graph: onnx.ModelProto, *layers: str) -> list[str]:
    by_weight = {
        node.input[1]: node.input[0] for node in graph.graph.node if node.op_type == "Conv"
    }
    return [by_weight[f"{layer}.weight"] for layer in layers]


def _check_layers(unet: Model) -> None:
    if unet.method != "unet":
        raise InputError(
            f"--c takes a unet model or a unet_live one, and {unet.path} is a {unet.method} model"
        )
    if unet.metadata.get("int8"):
        raise InputError(f"{unet.path} is int8; --c takes the float model")
    if unet.metadata["preprocessing"]["stride_samples"] != FRAME:
        raise InputError(f"--c takes a U-Net of {SKIPS + 1} widths, which {unet.path} is not")


def parts_of(unet: Model, screen: Model) -> dict[str, onnx.ModelProto]:
    _check_layers(unet)
    # The graph pads its input to the next whole stride above it.
    window, tile = _fixed(unet, 1, WINDOW - 1), _fixed(unet, 1, TILE - 1)
    skips = _inputs_of(tile, *(f"down.{level}.conv" for level in range(SKIPS)))
    frames = _inputs_of(tile, "signed", "unsigned")
    deep, widened = _inputs_of(tile, "context.0.conv", f"up.{SKIPS - 1}.conv")
    [head] = (node.output[0] for node in tile.graph.node if "head.weight" in node.input)
    parts = {
        "condition": Extractor(window).extract_model(["signal"], frames),
        "encode": Extractor(tile).extract_model(frames, [*skips, deep]),
        "context": Extractor(window).extract_model([deep], [widened]),
        "decode": Extractor(tile).extract_model([*skips, widened], [head]),
        "screen": _fixed(screen, 1, SCREENED // STEP, STEP + len(EVIDENCE)),
    }
    return {name: _for_c(part) for name, part in parts.items()}
