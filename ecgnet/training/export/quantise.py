"""An exported network in 8-bit integers, and what that costs and gains."""

import json
import logging
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
from onnxruntime import quantization

from ecgnet.core.files import atomic_path
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.splits import held_out_subjects
from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS
from ecgnet.errors import InputError
from ecgnet.evaluation.metrics import scorable, summary
from ecgnet.evaluation.predictors import from_file_alone
from ecgnet.evaluation.run import evaluate
from ecgnet.networks.chunks import network_input
from ecgnet.networks.model import Model
from ecgnet.networks.precision import checksum
from ecgnet.networks.windows import Windowing
from ecgnet.training.corpus import signals_of
from ecgnet.training.export.rewriting import for_channels_last

_CALIBRATION_RECORDS = 64
_CALIBRATION_SAMPLES = 2500
_TIMED_SAMPLES = 75_000
# Fixed filters and the layers that touch samples stay in floats: 8 bits would drown a P wave.
_FLOAT_LAYERS = ("conditioning", "signed", "output", "features.0")
_OUTPUT_LAYER = "MatMul"  # Its logits stay floats, as marks are interpolated between them.
_LAYERS = ("Conv", "Gemm", _OUTPUT_LAYER)
_BETWEEN_LAYERS = ("Relu", "Add", "Transpose", "Reshape")


class _Inputs(quantization.CalibrationDataReader):
    def __init__(self, name: str, batches: Iterator[np.ndarray]) -> None:
        self._feeds = ({name: batch} for batch in batches)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._feeds, None)


def _calibration_batches(model: Model, entries: Sequence[Entry]) -> Iterator[np.ndarray]:
    for number, entry in enumerate(entries[:: -(-len(entries) // _CALIBRATION_RECORDS)]):
        leads = signals_of(entry)
        lead = np.resize(leads[number % len(leads)], _CALIBRATION_SAMPLES).astype(float)
        if "window_samples" not in model.metadata["preprocessing"]:
            yield network_input(lead)
        elif len(r_peaks := DETECTORS["pan_tompkins"](lead, model.fs)):
            yield Windowing(**model.metadata["preprocessing"]).cut(lead, r_peaks)


def _integer_nodes(graph: onnx.GraphProto) -> list[str]:
    """Return the layers to quantise and the nodes between them, so that no floats pass there."""
    names, integers = [], set()
    for node in graph.node:
        is_layer = node.op_type in _LAYERS and not any(part in node.name for part in _FLOAT_LAYERS)
        if is_layer or (node.op_type in _BETWEEN_LAYERS and node.input[0] in integers):
            names.append(node.name)
            if node.op_type != _OUTPUT_LAYER:
                integers.update(node.output)
    return names


def int8_graph(model: Model, entries: Sequence[Entry]) -> onnx.ModelProto:
    """Return `model` in int8, with fixed ranges that are calibrated on `entries`."""
    network = onnx.load(model.path)
    if model.method == "unet" and "network" not in model.metadata:
        for_channels_last(network.graph)
    logging.disable(logging.WARNING)  # The quantiser's advice is for graphs from other exporters.
    try:
        with tempfile.TemporaryDirectory() as scratch:
            onnx.save(network, Path(scratch) / "float.onnx")
            quantization.quantize_static(
                Path(scratch) / "float.onnx",
                Path(scratch) / "int8.onnx",
                _Inputs(network.graph.input[0].name, _calibration_batches(model, entries)),
                op_types_to_quantize=[*_LAYERS, *_BETWEEN_LAYERS],
                nodes_to_quantize=_integer_nodes(network.graph),
                per_channel=True,
                # Without VNNI, two products share 16 bits. With 7-bit weights they always fit.
                reduce_range=True,
                activation_type=quantization.QuantType.QUInt8,
                extra_options={"OpTypesToExcludeOutputQuantization": [_OUTPUT_LAYER]},
            )
            small = onnx.load(Path(scratch) / "int8.onnx")
    finally:
        logging.disable(logging.NOTSET)
    seen = sorted({*model.metadata["training_subjects"], *(entry.subject for entry in entries)})
    added = {"int8": True, "float_sha256": checksum(model.path), "training_subjects": seen}
    onnx.helper.set_model_props(small, {"ecgnet": json.dumps(model.metadata | added)})
    return small


def size_and_scores(path: Path, method: str, entries: Sequence[Entry]) -> dict[str, float]:
    scores = summary(scorable(evaluate([from_file_alone(path, method)], entries))).iloc[0]
    return {"size_kb": path.stat().st_size / 1000, **scores[["f1", "mae_ms"]]}


def _measure(path: Path, method: str, entries: Sequence[Entry]) -> dict[str, float]:
    scores = size_and_scores(path, method, entries)
    lead, seconds = np.resize(signals_of(entries[0])[0], _TIMED_SAMPLES).astype(float), []
    for _ in range(5):
        started = time.perf_counter()
        DELINEATORS[method](lead, 250.0, model=path)
        seconds.append(time.perf_counter() - started)
    return {"size_kb": scores["size_kb"], "ms_for_5_min": 1000 * min(seconds)} | scores


def quantise(model: Model, entries: Sequence[Entry], output: Path) -> pd.DataFrame:
    """Calibrate on `entries`, write `output`, and compare it with `model` on other subjects.

    Those are the model's validation subjects if `entries` has any, and else every fourth subject.
    The test subjects take no part.
    """
    if model.method not in DELINEATORS:
        raise InputError(f"{model.method} is too small to gain from int8; give a delineator")
    if model.metadata.get("int8"):
        raise InputError(f"{model.path} is int8 already; give the float model")
    subjects = sorted({entry.subject for entry in entries} - held_out_subjects(entries))
    scored = set(subjects) & set(model.metadata["validation_subjects"]) or set(subjects[::4])
    calibration = [entry for entry in entries if entry.subject in set(subjects) - scored]
    if not calibration:
        raise InputError("--data needs two subjects or more: one to calibrate on, one to score")
    with atomic_path(output) as partial:
        onnx.save(int8_graph(model, calibration), partial)
    held_out = [entry for entry in entries if entry.subject in scored]
    paths = {"float32": model.path, "int8": output}
    table = pd.DataFrame(
        {name: _measure(path, model.method, held_out) for name, path in paths.items()}
    )
    return (
        table.assign(change=table["int8"] - table["float32"]).T.rename_axis("model").reset_index()
    )
