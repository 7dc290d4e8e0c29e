"""A graph as a C function, by emx-onnx-cgen, with its tensors planned into one scratch array.

The generator gives every tensor memory of its own, on the stack or the heap: megabytes in all.
"""

import math
import re
from typing import NamedTuple

import onnx
from emx_onnx_cgen import Compiler
from emx_onnx_cgen.compiler import CompilerOptions

from ecgnet.errors import EcgnetError
from ecgnet.firmware.graphs import shapes_of

_ELEMENTWISE = {"Abs", "Add", "Clip", "Div", "Log", "Max", "Mul", "Neg", "Relu", "Sub", "Tanh"}
# Inlined into one function, the layers would leave each other too few registers.
_PREAMBLE = """#include "ecgnet_model.h"
#ifdef __GNUC__
#define EMX_NODE_FN static __attribute__((noinline))
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wunused-variable"
#endif
"""


class Function(NamedTuple):
    """It takes `scratch` floats to work in, its inputs, and its outputs, all as flat arrays."""

    source: str
    signature: str
    scratch: int
    outputs: list[tuple[int, ...]]

    @property
    def sizes(self) -> list[int]:
        return list(map(math.prod, self.outputs))


def _places(
    calls: list[list[str]], sizes: dict[str, int], elementwise: list[bool]
) -> dict[str, int]:
    """An offset for each tensor, such that no two overlap while both are needed."""
    last_use = {name: step for step, names in enumerate(calls) for name in names}
    holder: dict[str, str] = {}
    lives: dict[str, list[int]] = {}
    for step, (*inputs, output) in enumerate(calls):
        if output not in sizes:
            continue
        spent = [n for n in inputs if sizes.get(n) == sizes[output] and last_use[n] == step]
        holder[output] = holder[spent[0]] if spent and elementwise[step] else output
        lives.setdefault(holder[output], [step, step])[1] = last_use[output]
    offsets: dict[str, int] = {}
    for name in sorted(lives, key=lambda name: -sizes[name]):
        (born, dies), at = lives[name], 0
        for other in sorted(offsets, key=offsets.__getitem__):
            meet = lives[other][0] <= dies and born <= lives[other][1]
            if meet and offsets[other] < at + sizes[name]:
                at = max(at, offsets[other] + sizes[other])
        offsets[name] = at
    return {name: offsets[holder[name]] for name in holder}


def c_function(name: str, graph: onnx.ModelProto) -> Function:
    options = CompilerOptions(
        model_name="model",
        restrict_arrays=False,
        large_temp_threshold_bytes=0,
        large_weight_threshold=0,
    )
    layers, _, entry = Compiler(options).compile(graph).partition("_Bool model_load(")
    tensors = re.findall(r"^ +float (tmp\w+)\[(.*)\];$", entry, re.MULTILINE)
    sizes = {tensor: math.prod(map(int, dims.split("]["))) for tensor, dims in tensors}
    nodes = re.findall(r"^ +(node\w+)\((.*)\);$", entry, re.MULTILINE)
    kinds = re.findall(r"^ \* OpType: (\w+)$", layers, re.MULTILINE)
    given = re.findall(r"(const )?float (\w+)\[", entry.partition("void model(")[2].split("\n")[0])
    if not len(nodes) == len(kinds) == len(graph.graph.node) or not given:
        raise EcgnetError("this emx-onnx-cgen writes another form of C; install version 1.4")

    calls = [arguments.split(", ") for _, arguments in nodes]
    offsets = _places(calls, sizes, [kind in _ELEMENTWISE for kind in kinds])
    names = {tensor: f"{'in' if const else 'out'}{k}" for k, (const, tensor) in enumerate(given)}
    parameters = (f"{const}float *{names[tensor]}" for const, tensor in given)
    signature = f"void {name}(float *scratch, {', '.join(parameters)})"
    pointers = {tensor: f"(void *)(scratch + {offset})" for tensor, offset in offsets.items()}
    pointers |= {tensor: f"(void *){names[tensor]}" for _, tensor in given}
    body = "".join(
        f"    {node}({', '.join(pointers.get(tensor, tensor) for tensor in arguments)});\n"
        for (node, _), arguments in zip(nodes, calls, strict=True)
    )
    # The weights stay inside their file, where another graph's names cannot meet them.
    layers = re.sub(r"^extern const .*\n", "", layers, flags=re.MULTILINE)
    layers = re.sub(r"^const ", "static const ", layers, flags=re.MULTILINE)
    shapes = shapes_of(graph)
    return Function(
        f"{_PREAMBLE}{layers}{signature} {{\n{body}}}\n",
        signature,
        max(offset + sizes[tensor] for tensor, offset in offsets.items()),
        [shapes[output.name] for output in graph.graph.output],
    )
