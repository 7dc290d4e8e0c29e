"""Changes to a U-Net's graph that keep its outputs, and suit it to 8-bit integers."""

import numpy as np
import onnx
from onnx import helper, numpy_helper

_TO_LAST, _TO_FIRST = (0, 2, 3, 1), (0, 3, 1, 2)

Weights = dict[str, np.ndarray]


def _set_nodes(graph: onnx.GraphProto, nodes: list[onnx.NodeProto]) -> None:
    graph.CopyFrom(
        helper.make_graph(nodes, graph.name, graph.input, graph.output, graph.initializer)
    )


def _is_pointwise(node: onnx.NodeProto, weights: Weights) -> bool:
    """Return whether `node` is a convolution over one step, with stored weights and a bias."""
    if node.op_type != "Conv" or len(node.input) != 3 or not set(node.input[1:]) <= set(weights):
        return False
    return weights[node.input[1]].shape[2:] == (1, 1)


def _upsampling(
    conv: onnx.NodeProto, resize: onnx.NodeProto, weights: Weights
) -> list[onnx.NodeProto]:
    """Make `conv` give each channel twice, and return nodes that read that as two steps."""
    shape, pairs, steps = (f"{resize.name}/{part}" for part in ("shape", "pairs", "steps"))
    weights[shape] = np.array([0, 1, -1, len(weights[conv.input[1]])], np.int64)
    for name in conv.input[1:]:
        weights[name] = np.concatenate([weights[name], weights[name]])
    return [
        helper.make_node("Transpose", conv.output, [pairs], pairs, perm=_TO_LAST),
        helper.make_node("Reshape", [pairs, shape], [steps], steps),
        helper.make_node("Transpose", [steps], resize.output, resize.name, perm=_TO_FIRST),
    ]


def _output_layer(conv: onnx.NodeProto, source: str, weights: Weights) -> list[onnx.NodeProto]:
    """Return `conv` as a matrix product, which can take integers and give floats."""
    _, matrix, bias = conv.input
    weights[matrix] = np.ascontiguousarray(weights[matrix][:, :, 0, 0].T)
    steps, product, total = (f"{conv.name}/{part}" for part in ("steps", "product", "total"))
    return [
        helper.make_node("Transpose", [source], [steps], steps, perm=_TO_LAST),
        helper.make_node("MatMul", [steps, matrix], [product], product),
        helper.make_node("Add", [product, bias], [total], total),
        helper.make_node("Transpose", [total], conv.output, conv.name, perm=_TO_FIRST),
    ]


def for_channels_last(graph: onnx.GraphProto) -> None:
    """Rewrite the layers that are slow with the channels last, as integer kernels keep them.

    The runtime cancels the transposes that this adds. A `Resize` here repeats each step once.
    """
    weights = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    producers, nodes = {name: node for node in graph.node for name in node.output}, []
    for node in graph.node:
        before = producers.get(node.input[0], node) if node.input else node
        if node.op_type == "Resize" and _is_pointwise(before, weights):
            nodes += _upsampling(before, node, weights)
        elif "head" in node.name and _is_pointwise(node, weights):
            # The cast to single precision serves only training with mixed precision.
            source = before.input[0] if before.op_type == "Cast" else node.input[0]
            nodes += _output_layer(node, source, weights)
        else:
            nodes.append(node)
    needed = {name for node in nodes for name in node.input} | {out.name for out in graph.output}
    _set_nodes(graph, [node for node in nodes if needed.intersection(node.output)])
    graph.ClearField("initializer")
    graph.initializer.extend(numpy_helper.from_array(w, name) for name, w in weights.items())


def with_double_input(graph: onnx.GraphProto) -> None:
    """Keep the samples in double precision until the first filter, which takes their differences.

    In single precision, the rounding of those differences depends on the offset of the samples.
    Integer layers amplify that, and a piece of a recording would then differ from the whole.
    """
    nodes = list(graph.node)
    first = next(index for index, node in enumerate(nodes) if node.op_type == "Conv")
    double, single = nodes[first].input[0], "differences"
    nodes[first].input[0] = single
    nodes.insert(first, helper.make_node("Cast", [double], [single], to=onnx.TensorProto.FLOAT))
    graph.input[0].type.tensor_type.elem_type = onnx.TensorProto.DOUBLE
    _set_nodes(graph, nodes)
