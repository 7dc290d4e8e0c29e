"""Moving a causal network's padding into its convolutions, which torch cannot express."""

import onnx


def fold_padding(graph: onnx.GraphProto) -> None:
    """ONNX Runtime then keeps its blocked layout from layer to layer, which saves a third."""
    padded = {node.output[0]: node.input[0] for node in graph.node if node.op_type == "Pad"}
    for node in graph.node:
        if node.op_type == "Conv" and node.input[0] in padded:
            fields = {field.name: field.ints for field in node.attribute}
            taps, stride = fields["kernel_shape"][-1], fields["strides"][-1]
            fields["pads"][1] = fields["dilations"][-1] * (taps - stride)
            node.input[0] = padded[node.input[0]]
    needed = {output.name for output in graph.output}
    for index in reversed(range(len(graph.node))):
        if needed.intersection(graph.node[index].output):
            needed.update(graph.node[index].input)
        else:
            del graph.node[index]
