"""A trained network as one ONNX file that holds all that is needed to run it."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch

from ecgnet import __version__
from ecgnet.core.files import atomic_path
from ecgnet.errors import EcgnetError
from ecgnet.networks.model import MODEL_FORMAT, Model
from ecgnet.training.job.fit import build
from ecgnet.training.job.run_folder import load_checkpoint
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
    if not largest <= _LARGEST_DIFFERENCE:
        raise EcgnetError(
            f"the ONNX file differs from torch by {largest:.2g}, and was not kept; "
            "if that is nan the run diverged, so train with a lower rate"
        )
    return float(largest)


def export(checkpoint_path: Path, output: Path) -> float:
    """Write `output`, and return the largest difference between its results and torch's."""
    checkpoint = load_checkpoint(checkpoint_path)
    trained: Network = build(checkpoint["config"]["model"])
    trained.load_state_dict(checkpoint["weights"])
    network = trained.for_inference()
    names = list(network.dynamic_axes)
    with atomic_path(output) as partial:
        with warnings.catch_warnings():
            # The tracing exporter is deprecated, but keeps the weights' names for fine-tuning.
            warnings.simplefilter("ignore")
            torch.onnx.export(
                network,
                (network.probes()[0],),
                partial,
                input_names=names[:1],
                output_names=names[1:],
                dynamic_axes=network.dynamic_axes,
                opset_version=_OPSET,
                dynamo=False,
            )
        graph = onnx.load(partial)
        onnx.helper.set_model_props(graph, {"ecgnet": json.dumps(_metadata(network, checkpoint))})
        onnx.save(graph, partial)
        return _check_against_torch(network, partial)
