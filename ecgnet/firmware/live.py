"""The layers of the live network's streaming form as C tables, for export/c/live to run."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import onnx
from onnx import numpy_helper

from ecgnet.networks.model import Model

_LANES = 8  # Outputs whose sums stay in registers together.
_NUMBERS_A_LINE = 6


def _c_array(name: str, values: np.ndarray) -> str:
    numbers = [np.format_float_scientific(value, trim="-") + "f" for value in values.ravel()]
    starts = range(0, len(numbers), _NUMBERS_A_LINE)
    lines = "".join(f"    {', '.join(numbers[at : at + _NUMBERS_A_LINE])},\n" for at in starts)
    return f"static const float {name}[] = {{\n{lines}}};\n"


def _in_lanes(weights: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Return for each `_LANES` outputs their biases, and then their weights by tap and input."""
    rows = np.column_stack([bias, weights[:, :, 0].swapaxes(1, 2).reshape(len(bias), -1)])
    rows = np.pad(rows, ((0, -len(rows) % _LANES), (0, 0)))
    return rows.reshape(-1, _LANES, rows.shape[1]).swapaxes(1, 2)


def layers_of(form: Model) -> tuple[str, dict[str, Any]]:
    """Return the source of the tables, and the sizes that the hand-written code needs."""
    graph = onnx.load(form.path).graph
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    for node in graph.node:
        if node.op_type == "Constant":
            stored[node.output[0]] = numpy_helper.to_array(node.attribute[0].t)
        elif node.op_type == "Identity" and node.input[0] in stored:  # Equal tensors are shared.
            stored[node.output[0]] = stored[node.input[0]]
    tables: dict[str, list[str]] = defaultdict(list)
    arrays, widest, longest = [], 0, 0
    for node in (node for node in graph.node if node.op_type == "Conv"):
        group, weights = re.split("[/.]", node.name)[1], stored[node.input[1]]
        outputs, inputs, _, taps = weights.shape
        bias = stored[node.input[2]] if node.input[2:] else np.zeros(outputs, np.float32)
        fields = {field.name: field.ints[-1] for field in node.attribute if field.ints}
        name, widest = f"{group}_{len(tables[group])}", max(widest, outputs)
        longest = max(longest, inputs * fields["dilations"] * taps)
        arrays.append(_c_array(name, _in_lanes(weights, bias)))
        shape = inputs, outputs, taps, fields["strides"], fields["dilations"]
        tables[group].append(f"    {{{name}, {', '.join(map(str, shape))}}},\n")
    source = [
        '/* Written by `ecgnet export --c`. */\n#include "ecgnet_network.h"\n',
        *arrays,
        *(f"const ecgnet_layer ecgnet_{k}[] = {{\n{''.join(v)}}};\n" for k, v in tables.items()),
    ]
    layout = form.metadata["layout"]
    steps = max(layout["rhythm_steps"], layout["remembered_frames"], *layout["skip_lags"])
    sizes = {"lanes": _LANES, "widest": widest, "context_layers": len(tables["context"])}
    sizes["longest_past"] = max(longest, steps * widest)
    return "\n".join(source), sizes
