"""Trying a step and the export before training, so that no run fails after its last epoch."""

import copy
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ecgnet.assess.assessor import NETWORKS
from ecgnet.datasets.simulator import simulate
from ecgnet.delineators import DELINEATORS
from ecgnet.errors import InputError
from ecgnet.training._own_network import class_name
from ecgnet.training._targets import build, build_stored, first_line
from ecgnet.training.corpus import Examples
from ecgnet.training.example import FS
from ecgnet.training.export.onnx_file import write_model
from ecgnet.training.job.learner import Learner
from ecgnet.training.job.run_folder import Config
from ecgnet.training.network import Network

_METHODS = ("cnn", "unet_live", *NETWORKS)
_BATCH = 3
_USE_SEGMENTER = (
    "train a plain nn.Module with experiment=segmenter (or regressor) and "
    "model.network._target_=my_file.MyNet"
)


def build_network(config: Config) -> Network:
    """Return the config's model, built as it will be when its checkpoint is opened."""
    network = build_stored(config["model"])
    if not isinstance(network, Network):
        raise InputError(f"{config['model']['_target_']} is no ecgnet network; {_USE_SEGMENTER}")
    if (method := getattr(network, "method", None)) not in _METHODS:
        raise InputError(
            f"{class_name(network)} has the method {method!r}, which nothing runs; {_USE_SEGMENTER}"
        )
    return network


@contextmanager
def _blaming(culprit: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The user's own code may raise anything.
        raise InputError(f"{culprit} ({first_line(error)}); {remedy}") from error


def _rehearse_export(network: Network, name: str, run: dict[str, Any]) -> None:
    remedy = (
        "use layers that torch.onnx.export traces, and let nothing depend on the batch's size, "
        "on the input's values through `if`, or on chance in eval mode"
    )
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.onnx")
        with _blaming(f"{name} cannot be exported to ONNX", remedy):
            write_model(network, run, path)
        if network.method in DELINEATORS:
            with _blaming(f"{name} lacks the outputs of a {network.method} model", _USE_SEGMENTER):
                DELINEATORS[network.method](simulate(4, FS)[0].signal[:, 0], FS, model=path)


def rehearse(learner: Learner, examples: Examples, config: Config, run: dict[str, Any]) -> None:
    """Raise an error that names the cause, unless a copy of the learner can step and export."""
    name, loss = class_name(getattr(learner.network, "network", learner.network)), learner.loss
    with _blaming(f"{name} cannot be copied", "make it work with copy.deepcopy"):
        network = copy.deepcopy(learner.network)
    with torch.random.fork_rng([]):
        with _blaming("no batch can be drawn", "an augmentation takes (example, rng)"):
            batch = list(map(torch.as_tensor, examples.draw(_BATCH, np.random.default_rng(0))))
        with _blaming(f"{name} fails on its first batch", "see the guide to your own network"):
            value = network.losses(*batch)[0]
        if loss is not None:
            with _blaming(
                "the loss fails", "it takes (output, target, weight), and gives a scalar"
            ):
                value = network.losses(*batch, loss=loss)[0].reshape(())  # type: ignore[call-arg]
        with _blaming(
            f"{name} gives no gradient", "it needs parameters, and an output that is not detached"
        ):
            value.backward()
        for stage in config["stages"].values():
            with _blaming("bad config: the optimizer cannot be made", "check its arguments"):
                build(stage["optimizer"])(list(network.parameters()))
        if not name.startswith("ecgnet."):  # The tests export ecgnet's own networks.
            _rehearse_export(network, name, run)
