import json

import onnx
import pytest

import ecgnet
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


def tuned_without_p_labels(table_folder, folder, *overrides):
    """Its T waves end 24 ms late, so that there is something to learn."""
    labels = table_folder(
        lambda table: table.assign(offset=table["offset"] + 6 * (table["wave"] == "T")).query(
            "wave != 'P'"
        )
    )
    given = ["experiment=finetune", f"folder={labels}", f"run_dir={folder}", "threads=1"]
    return train(compose("train", [*given, "stages.train.epochs=1", *overrides]))


def test_labels_without_p_waves_leave_the_models_own(table_folder, tmp_path, capsys, minute):
    with pytest.warns(EcgnetWarning, match="no P waves, so the model keeps what it knew") as caught:
        model = tuned_without_p_labels(table_folder, tmp_path, "stages.train.epoch_examples=1600")
    assert len(caught) == 1 and "P waves, which have no labels" in capsys.readouterr().err
    found = (
        ecgnet.delineate(*minute, model=path).beats["p_peak"].count() for path in (None, model)
    )
    assert next(found) == pytest.approx(next(found), rel=0.1)


def test_the_check_sees_a_lost_wave_that_has_no_labels(table_folder, tmp_path):
    harm = "loss._target_=user_code.without_p", "stages.train.optimizer.lr=0.01"
    with pytest.warns(EcgnetWarning) as caught:
        tuned_without_p_labels(table_folder, tmp_path, *harm, "stages.train.epoch_examples=320")
    assert "made the model worse (it marks 0 P waves for" in str(caught[-1].message)
