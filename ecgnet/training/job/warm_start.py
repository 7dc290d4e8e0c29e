"""Starting from the layers and the weights of a model that is trained already."""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnx import numpy_helper

from ecgnet.errors import InputError
from ecgnet.networks.model import Model, load_model
from ecgnet.training._targets import locate
from ecgnet.training.export import export
from ecgnet.training.job.run_folder import Config, load_network
from ecgnet.training.network import Network


@cache
def _exported(checkpoint: Path, modified_ns: int) -> tempfile.TemporaryDirectory[str]:
    """Return a folder with the checkpoint's model, which lasts as long as the process."""
    folder = tempfile.TemporaryDirectory()
    export(checkpoint, Path(folder.name, "model.onnx"))
    return folder


def starting_model(init: str, method: str) -> Model:
    """Return the model that `init` names: "shipped", an .onnx file, a checkpoint or a run."""
    path = Path(init).expanduser().absolute()
    if path.suffix == ".ckpt" and path.is_file():
        return load_model(_exported(path, path.stat().st_mtime_ns).name, method)
    return load_model(None if init == "shipped" else init, method)


def starting_decoding(init: str, method: str) -> dict[str, Any]:
    """Return what was fitted to the `starting_model`, in the form that a checkpoint keeps."""
    metadata = starting_model(init, method).metadata
    return metadata.get("decoding") or {"unlearnt_waves": metadata.get("unlearnt_waves", [])}


def _layers(model: Model) -> dict[str, Any]:
    """Return the arguments of the network that the graph shows, as no metadata holds them."""
    graph = onnx.load(model.path).graph
    shapes = {tensor.name: list(tensor.dims) for tensor in graph.initializer}
    convolutions = {n.input[1]: n for n in graph.node if n.op_type == "Conv"}
    if model.method in ("unet", "unet_live") and "signed.weight" in convolutions:
        widths = [shapes[name][0] for name in convolutions if name.startswith(("signed.", "down."))]
        dilations = [
            next(each.ints[-1] for each in node.attribute if each.name == "dilations")
            for name, node in convolutions.items()
            if name.startswith("context.")
        ]
        # Export has folded the batch norm into the convolutions.
        return {"widths": widths, "dilations": dilations, "batch_norm": False}
    if model.method == "cnn" and "hidden.weight" in shapes:
        blocks: list[list[int]] = [[]]
        for node in graph.node:
            if node.op_type == "Conv":
                blocks[-1].append(shapes[node.input[1]][0])
            elif node.op_type == "MaxPool":
                blocks.append([])
        kernel = shapes[next(iter(convolutions))][-1]
        return {"blocks": blocks[:-1], "kernel": kernel, "hidden": shapes["hidden.weight"][0]}
    return {}


def _users_network(init: str, model: Model) -> tuple[Network, Config]:
    """Return the network that `model` is the export of, and its config.

    Export rearranges the weights of some layers, so those of a user's own come from its checkpoint.
    """
    path = Path(init).expanduser()
    path = path if path.is_dir() else path.with_suffix(".ckpt")
    if path.exists():
        network, checkpoint = load_network(path)
        with torch.random.fork_rng([]), torch.no_grad():
            outputs = network.for_inference()(probe := network.probes()[0])
        ours = outputs[0] if isinstance(outputs, tuple) else outputs
        if np.allclose(ours, model.run(probe.numpy())[0], atol=0.01):
            return network, checkpoint["config"]
    raise InputError(
        f"{init} is a {model.metadata['network']}, whose weights only its checkpoint can give; "
        "give init= the run's folder or model.ckpt"
    )


def _with_users_network(config: Config, network: Network, start: Config) -> Config:
    """The config's own arguments for the same class, such as a dropout rate, still count."""
    stored, given = start["model"]["network"], config["model"].get("network")
    if given is None:
        # Only `model` is safe to take from a stored config, as it alone is built with care.
        length = (
            {"crop_samples": network.window_samples} if "crop_samples" in config["data"] else {}
        )
        return config | {"model": start["model"], "data": config["data"] | length}
    if given["_target_"] in (None, stored["_target_"]):
        given = stored | given | {"_target_": stored["_target_"]}
    return config | {"model": config["model"] | {"network": given}}


def with_layers_of_init(config: Config) -> Config:
    """Return the config with the architecture of the model that it starts from, if any."""
    method = config["init"] and getattr(locate(config["model"]["_target_"]), "method", "")
    if not method:
        return config
    start = starting_model(config["init"], method)
    if "network" in start.metadata:
        return _with_users_network(config, *_users_network(config["init"], start))
    if "network" in config["model"]:
        raise InputError(
            f"init={config['init']} is one of ecgnet's networks, and not yours; drop init=, or "
            "use experiment=finetune"
        )
    return config | {"model": config["model"] | _layers(start)}


def warm_start(network: Network, model: str) -> list[str]:
    """Load the weights of the `starting_model`, and return the subjects that it has seen."""
    source = starting_model(model, network.method)
    if "network" in source.metadata:
        try:
            network.load_state_dict(_users_network(model, source)[0].state_dict())
        except RuntimeError as error:
            raise InputError(
                f"the weights of {model} do not fit this network; drop model.network, which init= "
                "then supplies"
            ) from error
        return sorted(source.seen_subjects)
    stored = {tensor.name: tensor for tensor in onnx.load(source.path).graph.initializer}
    with torch.no_grad():
        for name, value in network.state_dict().items():
            if name not in stored or tuple(stored[name].dims) != value.shape:
                raise InputError(
                    f"{model} has no float weights that fit {name}; give init= the model.onnx or "
                    "model.ckpt of a run of this network, not a quantised export"
                )
            value.copy_(torch.tensor(numpy_helper.to_array(stored[name])))
    return sorted(source.seen_subjects)
