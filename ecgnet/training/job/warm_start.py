"""Starting from the weights of an exported model."""

import onnx
import torch
from onnx import numpy_helper

from ecgnet.errors import InputError
from ecgnet.networks.model import Model, load_model
from ecgnet.training.network import Network


def starting_model(init: str, method: str) -> Model:
    return load_model(None if init == "shipped" else init, method)


def warm_start(network: Network, model: str) -> list[str]:
    """Load the weights of `model`, "shipped" or an ONNX file. Returns the subjects it has seen."""
    source = starting_model(model, network.method)
    stored = {tensor.name: tensor for tensor in onnx.load(source.path).graph.initializer}
    with torch.no_grad():
        for name, value in network.state_dict().items():
            if name not in stored or tuple(stored[name].dims) != value.shape:
                raise InputError(
                    f"{source.path} has no weights for {name}; init= needs a float model of the "
                    "same layers, and for unet also model.batch_norm=false"
                )
            value.copy_(torch.tensor(numpy_helper.to_array(stored[name])))
    return sorted(source.seen_subjects)
