"""`ecgnet export --pipeline`: the whole of the method `cnn` as one ONNX graph."""

import json
from pathlib import Path

import numpy as np
import onnx
from onnx import compose, helper

from ecgnet.core.files import atomic_path
from ecgnet.core.waves import WAVE_POINTS
from ecgnet.errors import InputError
from ecgnet.firmware._pipeline.heartbeats import are_heartbeats
from ecgnet.firmware._pipeline.qrs import FS, r_peaks_of
from ecgnet.firmware._pipeline.tensors import FLOAT, INT, OPSET, Graph, Tensor
from ecgnet.firmware._pipeline.windows import windows_of
from ecgnet.networks.model import Model
from ecgnet.networks.windows import CNN_POINTS, Windowing

_BATCH = 64  # The layers of all windows at once would take gigabytes for a long recording.
_NO_ROWS = np.zeros(0, int), np.zeros((0, len(CNN_POINTS)))


def _levelled(raw: Tensor) -> Tensor:
    """Hold the level through what is not finite, start at 0, and scale to at most 1."""
    is_finite = abs(raw) < np.inf
    latest = is_finite.cast(INT).op("CumSum", 0) - 1
    signal = raw[is_finite].op("Concat", [0.0], axis=0)[latest.at_least(0)]
    signal -= signal[0]
    return signal / abs(signal).max().at_least(np.finfo(np.float32).tiny)


def _run(network: onnx.GraphProto, windows: Tensor, beats: Tensor) -> Tensor:
    graph = windows.graph

    def step(turn: Tensor, done: Tensor) -> list[Tensor]:
        batch = windows[turn * _BATCH : (turn + 1) * _BATCH]
        graph.nodes += [helper.make_node("Identity", [batch.name], [network.input[0].name])]
        graph.nodes += network.node
        points = Tensor(graph, network.output[0].name, FLOAT)
        return [graph.constant(True), done.op("Concat", points, axis=0)]

    return graph.loop(step, _NO_ROWS[1], turns=(beats + _BATCH - 1) / _BATCH)[0]


def _in_order(points: list[Tensor], r_peaks: Tensor, samples: Tensor) -> list[Tensor]:
    """As `delineators._ordering.in_order`, for the four points."""
    r, last = r_peaks.cast(FLOAT), samples.cast(FLOAT) - 1

    def kept(point: Tensor, low: Tensor, high: Tensor) -> Tensor:
        return ((point > low) & (point < high)).where(point, np.nan)

    def of_previous(point: Tensor) -> Tensor:
        return point.padded(1, 0, -np.inf)[:-1]

    def of_next(point: Tensor) -> Tensor:
        return point.padded(0, 1, np.inf)[1:]

    p, onset, offset, t = (point.op("Round") for point in points)
    has_onset, has_offset = onset > 0, offset < last
    first = has_onset.where(onset, r).clip(of_previous(r) + 1, r)
    final = has_offset.where(offset, r).clip(r, of_next(first).at_most(of_next(r) - 1))
    return [
        kept(p, of_previous(final).at_least(0), first),
        has_onset.where(first, np.nan),
        has_offset.where(final, np.nan),
        kept(t, final, of_next(first).at_most(last)),
    ]


def _delineate(raw: Tensor, model: Model, network: onnx.GraphProto) -> list[Tensor]:
    graph, signal = raw.graph, _levelled(raw)
    windowing = Windowing(**model.metadata["preprocessing"])
    unlearnt = [p for wave in model.metadata.get("unlearnt_waves", ()) for p in WAVE_POINTS[wave]]
    shifts = np.array([np.nan if p in unlearnt else -windowing.centre for p in CNN_POINTS])
    r_peaks = r_peaks_of(signal)

    def rows() -> list[Tensor]:
        placed = _run(network, windows_of(signal, r_peaks, windowing), r_peaks.size)
        placed += r_peaks.cast(FLOAT).reshape(-1, 1) + shifts
        points = [placed.column(k) for k in range(len(CNN_POINTS))]
        ordered = graph.columns(*_in_order(points, r_peaks, signal.size))
        # A peak on an end of the signal was cut off.
        is_kept = are_heartbeats(signal, r_peaks) & (r_peaks > 0) & (r_peaks < signal.size - 1)
        return [r_peaks[is_kept], ordered[is_kept]]

    return graph.branch(r_peaks.size > 0, rows, _NO_ROWS)


def _checked_source(model: Model) -> onnx.ModelProto:
    if model.method != "cnn":
        raise InputError(
            f"--pipeline takes a cnn or regressor model, and {model.path} is a {model.method} "
            "model; a U-Net's own file takes raw samples already"
        )
    if model.metadata.get("pipeline"):
        raise InputError(f"{model.path} is a pipeline already; give the model that it was made of")
    if model.fs != FS:
        raise InputError(f"--pipeline takes a model of {FS} Hz, and {model.path} has {model.fs:g}")
    source = onnx.load(model.path)
    if (version := next(o.version for o in source.opset_import if not o.domain)) != OPSET:
        raise InputError(f"{model.path} has opset {version}; make it again with `ecgnet export`")
    return source


def export_pipeline(model: Model, output: Path) -> None:
    """Write the graph from `signal` to `r_peaks` and `points`, around the network of `model`."""
    source, graph = _checked_source(model), Graph()
    network = compose.add_prefix_graph(source.graph, "network/")
    raw = Tensor(graph, "signal", FLOAT).reshape(-1)
    results = graph.branch(raw.size >= FS, lambda: _delineate(raw, model, network), _NO_ROWS)
    outputs = [
        helper.make_tensor_value_info("r_peaks", INT, ["beats"]),
        helper.make_tensor_value_info("points", FLOAT, ["beats", len(CNN_POINTS)]),
    ]
    for result, declared in zip(results, outputs, strict=True):
        graph.nodes.append(helper.make_node("Identity", [result.name], [declared.name]))
    inputs = [helper.make_tensor_value_info("signal", FLOAT, [1, "samples"])]
    whole = helper.make_model(
        helper.make_graph(graph.nodes, "pipeline", inputs, outputs, network.initializer),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=source.ir_version,
    )
    metadata = json.dumps(model.metadata | {"pipeline": True}, separators=(",", ":"))
    helper.set_model_props(whole, {"ecgnet": metadata})
    onnx.checker.check_model(whole)
    with atomic_path(output) as unfinished:
        onnx.save(whole, unfinished)
