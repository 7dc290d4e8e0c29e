import json

import onnx
import pytest

from ecgnet.errors import EcgnetWarning
from ecgnet.networks.model import WEIGHTS_DIR, open_model
from ecgnet.training.export import export
from ecgnet.training.job.config import compose
from ecgnet.training.job.train import train
from ecgnet.training.job.warm_start import with_layers_of_init


def weights_of(path):
    return {
        tensor.name: tensor.raw_data
        for tensor in onnx.load(path).graph.initializer
        if "weight" in tensor.name
    }


def test_a_fine_tuning_that_harms_warns_and_keeps_the_start(annotated_folder, tmp_path):
    harmful = ["stages.train.optimizer.lr=0.05", "stages.train.epochs=1", "threads=1"]
    harmful += [
        "stages.train.epoch_examples=64",
        f"folder={annotated_folder}",
        f"run_dir={tmp_path}",
    ]
    with pytest.warns(EcgnetWarning, match="made the model worse"):
        model = train(compose("train", ["experiment=finetune", *harmful]))
    shipped = open_model(WEIGHTS_DIR / "unet.onnx")
    export(tmp_path, tmp_path / "again.onnx")
    assert weights_of(model) == weights_of(tmp_path / "again.onnx") == weights_of(shipped.path)
    assert weights_of(tmp_path / "tuned.onnx") != weights_of(model)
    assert open_model(model).metadata["decoding"] == shipped.metadata["decoding"]


def test_the_layers_of_a_cnn_come_from_its_file_too(released_dir):
    run = released_dir / "runs/smoke"
    layers = json.loads((run / "run.json").read_text())["config"]["model"]
    found = with_layers_of_init(compose("train", ["experiment=paper", f"init={run}"]))["model"]
    assert all(found[key] == layers[key] for key in ("blocks", "kernel", "hidden"))
