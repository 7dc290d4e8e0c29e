"""Writing an ONNX graph as array expressions: each operation on a `Tensor` adds a node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

OPSET = 17
# The runtimes for browsers and phones lack many operators for other types, such as float64.
FLOAT, INT, BOOL = onnx.TensorProto.FLOAT, onnx.TensorProto.INT64, onnx.TensorProto.BOOL
_KINDS = {"f": FLOAT, "i": INT, "b": BOOL}
_GIVE_BOOL = {"Equal", "Greater", "GreaterOrEqual", "Less", "LessOrEqual", "IsNaN"}
_GIVE_INT = {"ArgMax", "ArgMin", "Size"}


def _binary(operator: str, swapped: bool = False) -> Callable[["Tensor", Any], "Tensor"]:
    def apply(self: "Tensor", other: Any) -> "Tensor":
        operands = self, self.graph.constant(other, self.kind)
        return self.graph.op(operator, *(operands[::-1] if swapped else operands))

    return apply


@dataclass(frozen=True, eq=False)
class Tensor:
    """A value of the graph. A plain number beside it takes its type."""

    graph: "Graph"
    name: str
    kind: int

    __array_ufunc__ = None  # NumPy then leaves `array + tensor` to this class.
    __add__ = __radd__ = _binary("Add")
    __mul__ = __rmul__ = _binary("Mul")
    __sub__, __rsub__, __truediv__ = _binary("Sub"), _binary("Sub", True), _binary("Div")
    __lt__, __le__ = _binary("Less"), _binary("LessOrEqual")
    __gt__, __ge__ = _binary("Greater"), _binary("GreaterOrEqual")
    __and__, __or__, __mod__ = _binary("And"), _binary("Or"), _binary("Mod")
    equals, at_least, at_most = _binary("Equal"), _binary("Max"), _binary("Min")

    def __bool__(self) -> bool:
        raise TypeError("a tensor has no value until the graph runs; use `where` or `branch`")

    def __invert__(self) -> "Tensor":
        return self.op("Not")

    def __abs__(self) -> "Tensor":
        return self.op("Abs")

    def __getitem__(self, key: Any) -> "Tensor":
        """Index the first axis, by a slice, a mask or positions."""
        if isinstance(key, slice):
            return self.part(0 if key.start is None else key.start, key.stop)
        if isinstance(key, Tensor) and key.kind == BOOL:
            return self.op("Compress", key, axis=0)
        return self.op("Gather", key)

    def op(self, operator: str, *others: Any, **attributes: Any) -> "Tensor":
        return self.graph.op(operator, self, *others, **attributes)

    def cast(self, kind: int) -> "Tensor":
        return self.op("Cast", kind=kind, to=kind)

    def reshape(self, *shape: int) -> "Tensor":
        return self.op("Reshape", np.array(shape, dtype=int))

    def part(self, start: Any, stop: Any = None, axis: int = 0) -> "Tensor":
        ends = start, np.iinfo(np.int64).max if stop is None else stop
        return self.op(
            "Slice", *(at.reshape(1) if isinstance(at, Tensor) else [at] for at in ends), [axis]
        )

    def column(self, index: Any) -> "Tensor":
        return self.op("Gather", index, axis=-1)

    def where(self, chosen: Any, otherwise: Any) -> "Tensor":
        kind = next((t.kind for t in (chosen, otherwise) if isinstance(t, Tensor)), FLOAT)
        options = (self.graph.constant(value, kind) for value in (chosen, otherwise))
        return self.op("Where", *options, kind=kind)

    def clip(self, low: Any, high: Any) -> "Tensor":
        return self.at_least(low).at_most(high)

    @property
    def size(self) -> "Tensor":
        return self.op("Size")

    # These work along the last axis, and drop it.
    def max(self) -> "Tensor":
        return self.op("ReduceMax", axes=[-1], keepdims=0)

    def min(self) -> "Tensor":
        return self.op("ReduceMin", axes=[-1], keepdims=0)

    def mean(self) -> "Tensor":
        return self.op("ReduceMean", axes=[-1], keepdims=0)

    def sum(self) -> "Tensor":
        return self.op("ReduceSum", [-1], keepdims=0)

    def argmax(self) -> "Tensor":
        return self.op("ArgMax", axis=-1, keepdims=0)

    def median(self) -> "Tensor":
        length = self.op("Shape", kind=INT, start=-1)
        lower, _ = self.graph.node("TopK", [self, length / 2 + 1], [self.kind, INT], largest=0)
        return ((lower.column((length - 1) / 2) + lower.column(length / 2)) / 2).sum()

    # These are for vectors.
    def padded(self, before: int, after: int, value: float | None = None) -> "Tensor":
        """Extend it with `value`, or else with its own ends."""
        if value is None:
            return self.op("Pad", [before, after], mode="edge")
        return self.op("Pad", [before, after], self.graph.constant(value, self.kind))

    def around(self, centres: "Tensor", steps: Any) -> "Tensor":
        """Return a row for each centre, of the values at `steps` from it. The ends are held."""
        return self[(centres.reshape(-1, 1) + steps).clip(0, self.size - 1)]

    def moving_mean(self, width: int) -> "Tensor":
        """As `dsp.compiled.moving_mean`."""
        held = self.padded((width - 1) // 2, width // 2).reshape(1, 1, -1)
        return held.op("AveragePool", kernel_shape=[width]).reshape(-1)


def within(reach: int, step: int = 1) -> np.ndarray:
    return np.arange(-reach, reach + 1, step)


class Graph:
    """The nodes so far. Those of a branch or a loop's body are collected apart."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self._numbers = count()

    def tensor(self, kind: int) -> Tensor:
        return Tensor(self, f"t{next(self._numbers)}", kind)

    def constant(self, value: Any, kind: int | None = None) -> Tensor:
        if isinstance(value, Tensor):
            return value
        kind = kind or _KINDS[np.asarray(value).dtype.kind]
        array = np.asarray(value, helper.tensor_dtype_to_np_dtype(kind))
        return self.node("Constant", [], [kind], value=numpy_helper.from_array(array))[0]

    def node(
        self, operator: str, inputs: Sequence[Any], kinds: Sequence[int], **attributes: Any
    ) -> list[Tensor]:
        """Add a node with an output of each kind. An input of None is left out."""
        names = ["" if value is None else self.constant(value).name for value in inputs]
        outputs = list(map(self.tensor, kinds))
        self.nodes.append(
            helper.make_node(operator, names, [t.name for t in outputs], **attributes)
        )
        return outputs

    def op(self, operator: str, *inputs: Any, kind: int | None = None, **attributes: Any) -> Tensor:
        usual = next((value.kind for value in inputs if isinstance(value, Tensor)), INT)
        usual = BOOL if operator in _GIVE_BOOL else INT if operator in _GIVE_INT else usual
        return self.node(operator, inputs, [kind or usual], **attributes)[0]

    def columns(self, *vectors: Tensor) -> Tensor:
        return self.op("Concat", *(vector.reshape(-1, 1) for vector in vectors), axis=1)

    def _subgraph(
        self, body: Callable[[], Sequence[Any]], inputs: Sequence[onnx.ValueInfoProto] = ()
    ) -> tuple[onnx.GraphProto, list[int]]:
        outer, self.nodes = self.nodes, []
        results = [self.constant(value).op("Identity") for value in body()]
        nodes, self.nodes = self.nodes, outer
        outputs = [helper.make_tensor_value_info(t.name, t.kind, None) for t in results]
        return helper.make_graph(nodes, results[0].name, inputs, outputs), [t.kind for t in results]

    def branch(
        self, condition: Tensor, body: Callable[[], Sequence[Tensor]], otherwise: Sequence[Any]
    ) -> list[Tensor]:
        """Return what `body` gives, but run it only if `condition` holds."""
        (taken, kinds), (other, _) = self._subgraph(body), self._subgraph(lambda: otherwise)
        return self.node("If", [condition], kinds, then_branch=taken, else_branch=other)

    def loop(
        self, body: Callable[..., Sequence[Tensor]], *state: Any, turns: Tensor | None = None
    ) -> list[Tensor]:
        """Call `body(turn, *state)` at most `turns` times.

        It returns whether to go on, the next state, and then any values to collect.
        The loop gives the last state, and those values stacked.
        """
        first = list(map(self.constant, state))
        turn, going, *own = map(self.tensor, [INT, BOOL, *(value.kind for value in first)])
        inputs = [helper.make_tensor_value_info(t.name, t.kind, []) for t in (turn, going)]
        inputs += [helper.make_tensor_value_info(t.name, t.kind, None) for t in own]
        graph, kinds = self._subgraph(lambda: body(turn, *own), inputs)
        return self.node("Loop", [turns, True, *first], kinds[1:], body=graph)


def unless_empty(positions: Tensor, step: Callable[[Tensor], Tensor]) -> Tensor:
    """Return `step(positions)`. It is skipped for none, as many operators refuse an empty input."""
    return positions.graph.branch(positions.size > 0, lambda: [step(positions)], [positions])[0]
