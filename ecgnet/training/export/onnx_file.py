"""A trained network as one ONNX file that holds all that is needed to run it."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch

from ecgnet import __version__
from ecgnet.core.files import atomic_path
from ecgnet.errors import EcgnetError
from ecgnet.networks.model import MODEL_FORMAT, Model, streaming_path
from ecgnet.training.export.causal_padding import fold_padding
from ecgnet.training.job.run_folder import load_network
from ecgnet.training.live import LiveUNet
from ecgnet.training.live.past import Past
from ecgnet.training.live.streaming import Streaming
from ecgnet.training.network import Network

_OPSET = 17
_LARGEST_DIFFERENCE = 5e-3  # In samples for the CNN, in log-odds for the U-Net.


def _metadata(network: Network, checkpoint: dict[str, Any]) -> dict[str, Any]:
    config = checkpoint["config"]
    trained_on = set(checkpoint["inherited_subjects"]).union(*checkpoint["stage_subjects"].values())
    return {
        "format_version": MODEL_FORMAT,
        "method": network.method,
        **network.constants(checkpoint),
        "training_subjects": sorted(trained_on),
        "validation_subjects": checkpoint["subjects"]["validation"],
        "experiment": config["name"],
        "seed": config["seed"],
        "commit": checkpoint["commit"],
        "ecgnet_version": __version__,
    }


def _check_against_torch(network: Network, path: Path) -> float:
    model, largest = Model(path), 0.0
    for probe in network.probes():
        with torch.no_grad():
            expected = network(probe)
        outputs = expected if isinstance(expected, tuple) else (expected,)
        for ours, theirs in zip(outputs, model.run(probe.numpy()), strict=True):
            largest = np.maximum(largest, np.abs(ours.numpy() - theirs).max())
    return _accepted(largest)


def _check_streaming(form: Streaming, path: Path) -> float:
    """Chunks of several sizes must give what the whole signal does."""
    model, network = Model(path), form.network
    probe = network.probes()[-1]
    with torch.no_grad():
        whole = network.late_outputs(probe, Past())
    state, parts = form.first_state(len(probe)).numpy(), []
    for chunk in np.split(probe.numpy(), network.stride * np.array([1, 2, 5, 50]), axis=1):
        *outputs, state = model.step(chunk, state)
        parts.append(outputs)
    joined = (np.concatenate(output, axis=1) for output in zip(*parts, strict=True))
    return _accepted(
        np.max([np.abs(a.numpy() - b).max() for a, b in zip(whole, joined, strict=True)])
    )


def _accepted(largest: float) -> float:
    if not largest <= _LARGEST_DIFFERENCE:
        raise EcgnetError(
            f"the ONNX file differs from torch by {largest:.2g}, and was not kept; "
            "if that is nan the run diverged, so train with a lower rate"
        )
    return float(largest)


@contextmanager
def _tracing() -> Iterator[None]:
    """Attention's fused kernel has no ONNX form, and so its plain operations must run."""
    was_fused = torch.backends.mha.get_fastpath_enabled()
    torch.backends.mha.set_fastpath_enabled(False)
    try:
        with warnings.catch_warnings():
            # The tracing exporter is deprecated, but keeps the weights' names for fine-tuning.
            warnings.simplefilter("ignore")
            yield
    finally:
        torch.backends.mha.set_fastpath_enabled(was_fused)


def _write(
    module: torch.nn.Module,
    example: tuple[torch.Tensor, ...],
    axes: dict[str, dict[int, str]],
    metadata: dict[str, Any],
    path: Path,
) -> None:
    """`axes` names the inputs, one for each of `example`, and then the outputs."""
    with _tracing():
        torch.onnx.export(
            module,
            example,
            path,
            input_names=list(axes)[: len(example)],
            output_names=list(axes)[len(example) :],
            dynamic_axes=axes,
            opset_version=_OPSET,
            dynamo=False,
        )
    graph = onnx.load(path)
    if isinstance(module, LiveUNet):
        fold_padding(graph.graph)
    onnx.helper.set_model_props(graph, {"ecgnet": json.dumps(metadata, separators=(",", ":"))})
    onnx.save(graph, path)


def _export_streaming(network: LiveUNet, metadata: dict[str, Any], output: Path) -> float:
    form = Streaming(network).eval()
    example = torch.zeros(2, 3 * network.stride), form.first_state(2)
    with atomic_path(output) as partial:
        sized = metadata | {"state_size": example[1].shape[1]}
        _write(form, example, form.dynamic_axes, sized, partial)
        return _check_streaming(form, partial)


def write_model(trained: Network, run: dict[str, Any], output: Path) -> float:
    """Write `output`, and return the largest difference between its results and torch's.

    A live network's streaming form is written beside it.
    """
    network = trained.for_inference()
    metadata = _metadata(network, run)
    with atomic_path(output) as partial:
        _write(network, (network.probes()[0],), network.dynamic_axes, metadata, partial)
        largest = _check_against_torch(network, partial)
        if isinstance(network, LiveUNet):
            largest = max(largest, _export_streaming(network, metadata, streaming_path(output)))
        return largest


def export(checkpoint_path: Path, output: Path) -> float:
    """As `write_model`, for a run's checkpoint."""
    return write_model(*load_network(checkpoint_path), output)
