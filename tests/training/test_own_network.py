"""A user's own network, loss and augmentation, by Hydra and in a loop of their own."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import user_code

import ecgnet
from ecgnet.datasets.simulator import simulate
from ecgnet.errors import EcgnetWarning, InputError
from ecgnet.firmware._pipeline import export_pipeline
from ecgnet.networks.chunks import find_waves
from ecgnet.networks.model import open_model
from ecgnet.networks.windows import CNN_POINTS
from ecgnet.results.measure import as_floats
from ecgnet.training import (
    WaveDataModule,
    WaveDataset,
    export_segmenter,
    paper_augmentations,
    wave_loss,
)
from ecgnet.training.export import export
from ecgnet.training.job.config import CONFIG_DIR, compose
from ecgnet.training.job.fit import build
from ecgnet.training.job.muon import Muon
from ecgnet.training.job.run_folder import load_checkpoint
from ecgnet.training.job.train import train
from ecgnet.training.unet import UNet


def run(folder, network, *overrides, examples=32, experiment="segmenter", source="simulated"):
    given = [f"experiment={experiment}", f"folder={source}", f"run_dir={folder}", "threads=1"]
    given += [f"model.network._target_={network}"] * bool(network)
    given += ["stages.train.epochs=1", f"stages.train.epoch_examples={examples}"]
    return train(compose("train", [*given, "stages.train.batch_size=16", *overrides]))


def unseen_scores(model):
    """On simulated people whose seeds no folder of the tests has."""
    others = [f"simulated/{seed}" for seed in range(12, 24)]
    return ecgnet.evaluate(model, "simulated", subjects=others).points.set_index("point")


@pytest.fixture(scope="module")
def small_run(tmp_path_factory):
    return run(tmp_path_factory.mktemp("small"), "user_code.Small").parent


def test_three_channels_learn_from_bounds_alone_and_still_give_peaks(table_folder, tmp_path):
    folder = table_folder(lambda table: table.drop(columns=["peak", "lead"]))
    options = "+model.network.channels=3", "stages.train.optimizer.lr=0.02"
    scores = unseen_scores(run(tmp_path, "user_code.Small", *options, examples=3200, source=folder))
    assert len(scores) == 9 and scores["se"].min() > 90
    assert scores.loc[["p_peak", "r_peak", "t_peak"], "mae_ms"].max() < 8


@pytest.mark.parametrize("network", ["cnn_bilstm.CnnBiLstm", "transformer.Transformer"])
def test_recurrent_and_attention_networks_export_and_start_another_run(network, tmp_path, real_ecg):
    first = run(tmp_path / "a", network, "+model.network.width=32", examples=960)
    model, signal = open_model(first), real_ecg[0]
    whole, chunked = (find_waves(signal, 360, model, size).points for size in (10**6, 8000))
    assert len(whole) > 100
    np.testing.assert_allclose(whole, chunked, atol=0.05)

    frozen = f"init={first}", "stages.train.optimizer.lr=0"
    second = load_checkpoint(run(tmp_path / "b", None, *frozen, experiment="finetune").parent)
    assert second["config"]["model"]["network"] == {"_target_": network, "width": 32}
    for name, weights in load_checkpoint(first.parent)["weights"].items():
        assert "weight" not in name or torch.equal(second["weights"][name], weights)
    with pytest.raises(InputError, match=r"give init= the run's folder or model\.ckpt"):
        run(tmp_path / "c", network, f"init={shutil.copy(first, tmp_path)}")


@pytest.mark.parametrize("experiment", ["segmenter", "regressor"])
def test_a_wave_without_labels_is_never_marked(experiment, table_folder, tmp_path):
    folder = table_folder(lambda table: table.query("wave != 'P'").drop(columns="peak"))
    network = {"segmenter": "user_code.Small", "regressor": "user_code.Points"}[experiment]
    with pytest.warns(EcgnetWarning, match="no P waves, so the model will mark none"):
        model = run(tmp_path, network, examples=1600, experiment=experiment, source=folder)
    with pytest.warns(EcgnetWarning, match="gives no P wave, which scores 0"):
        scores = unseen_scores(model)
    assert scores.loc["p_peak", "se"] == 0 and scores.loc[["qrs_onset", "t_peak"], "se"].min() > 85


def test_a_regressor_with_its_own_window_exports_as_a_pipeline(tmp_path):
    window = "data.windowing.window_samples=301"
    model = run(tmp_path, "user_code.Points", window, experiment="regressor")
    export_pipeline(open_model(model), graph := tmp_path / "pipeline.onnx")
    signal = simulate(20, 250)[0].signal[:, 0]
    found = np.column_stack(open_model(graph).run(signal[None]))
    beats = ecgnet.delineate(signal, 250, model=model, assess=False).beats[["r_peak", *CNN_POINTS]]
    assert len(found) > 15
    np.testing.assert_allclose(found, as_floats(beats), atol=1)


class OnlyLogits(UNet):
    def __init__(self, **layers):
        super().__init__(**layers)
        del self.dynamic_axes["clean"]

    def forward(self, signal):
        return super().forward(signal)[:1]


class OwnMethod(UNet):
    method = "mine"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([], r"name your nn\.Module"),
        (["ChannelsLast"], r"user_code\.ChannelsLast gives \(3, 1536, 6\).*\(3, 6, 1536\)"),
        (["Pair"], r"user_code\.Pair gives a tuple"),
        (["TwelveLeads"], r"user_code\.TwelveLeads fails on its first batch.*channels"),
        (["Spectral"], r"user_code\.Spectral cannot be exported.*fft"),
        (["FixedBatch"], r"user_code\.FixedBatch cannot be exported.*batch's size"),
        (["Absent"], r"cannot import user_code\.Absent"),
        (["noted"], r"user_code\.noted, which is no nn\.Module class"),
        (["Small", "+model.network.depth=3"], r"cannot build user_code\.Small.*depth"),
        (["Small", "loss._target_=user_code.constant_loss"], r"the loss fails.*'value'"),
        (["Small", "+stages.train.optimizer.rate=1"], r"optimizer.*'rate'"),
        (["Small", "+stages.train.only_layers=[tail]"], r"'tail'; choose from.*network\.head"),
        ([None, "~model", "+model._target_=user_code.Small"], r"Small is no ecgnet network"),
        ([None, "model=unet", "model._target_=subclasses.OnlyLogits"], r"OnlyLogits lacks the"),
        ([None, "model=unet", "model._target_=subclasses.OwnMethod"], r"'mine', which nothing"),
    ],
)
def test_a_fault_is_named_before_the_first_step_and_blocks_no_folder(
    overrides, message, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "subclasses", sys.modules[__name__])
    name, *rest = overrides or [None]
    with pytest.raises(InputError, match=message):
        run(tmp_path, name and f"user_code.{name}", *rest)
    assert not [*tmp_path.rglob("*.ckpt"), *tmp_path.rglob("run.json")]


def test_a_loss_an_augmentation_a_callback_and_a_scheduler_come_in_by_target(tmp_path):
    overrides = [
        *("loss._target_=user_code.constant_loss", "+loss.value=7.0"),
        f"+augment.extra.mine={{_target_:user_code.noted,path:{tmp_path}/length}}",
        f"+callbacks.mine={{_target_:user_code.Note,path:{tmp_path}/rate}}",
        f"+trainer.callbacks=[{{_target_:user_code.Note,path:{tmp_path}/again}}]",
        *("scheduler=cosine", "scheduler.eta_min=0.001"),
    ]
    run(tmp_path, "user_code.Small", *overrides)
    assert json.loads((tmp_path / "validation.json").read_text())["val_loss"] == pytest.approx(7)
    notes = [float((tmp_path / name).read_text()) for name in ("length", "rate", "again")]
    assert notes == pytest.approx([1536, 0.001, 0.001])


def with_model(run_folder, folder, change):
    checkpoint = load_checkpoint(run_folder)
    checkpoint["config"]["model"] = change(checkpoint["config"]["model"])
    folder.mkdir(exist_ok=True)
    torch.save(checkpoint, folder / "model.ckpt")
    return folder / "model.ckpt"


MKDIR = {"_target_": "os.mkdir", "_args_": ["made"]}


@pytest.mark.parametrize(
    "change",
    [
        lambda model: MKDIR,
        lambda model: model | {"network": MKDIR},
        lambda model: model | {"window_samples": [{"deep": MKDIR}]},
        lambda model: model | {"network": {"_target_": "torch.nn.Identity", "_args_": [MKDIR]}},
        lambda model: {"_target_": "torch.os.mkdir", "_args_": ["made"]},
        lambda model: {"_target_": "${name}", "name": "os.mkdir", "_args_": ["made"]},
        lambda model: {"_target_": "logging.FileHandler", "_args_": ["made"]},
        lambda model: {"_target_": "ecgnet.core.files.write_text", "_args_": ["made", ""]},
        lambda model: {"_target_": "this.Net"},
        lambda model: {"_target_": "download.payload.Net"},
    ],
)
def test_opening_a_stored_model_calls_nothing(change, small_run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = with_model(small_run, tmp_path / "download", change)
    (path.parent / "payload.py").write_text("open('made', 'w')")
    for opening in (
        lambda: export(path, tmp_path / "a.onnx"),
        lambda: run(tmp_path / "b", None, f"init={path}", experiment="finetune"),
    ):
        with pytest.raises(InputError, match=r"no nn\.Module class|runs no code that came with it"):
            opening()
    assert not Path("made").exists() and "Zen" not in capsys.readouterr().out


def test_resuming_calls_nothing_that_the_folder_names(small_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(small_run, tmp_path / "run")
    (folder / "model.onnx").unlink()
    with_model(small_run, folder, lambda model: MKDIR)
    with pytest.raises(InputError, match=r"os\.mkdir"):
        run(folder, "user_code.Small")
    stored = json.loads((folder / "run.json").read_text())
    stored["config"]["model"] = MKDIR
    (folder / "run.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="another config"):
        run(folder, "user_code.Small")
    assert not Path("made").exists()


def test_no_other_part_of_a_stored_config_is_built(small_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    start, checkpoint = shutil.copytree(small_run, tmp_path / "start"), load_checkpoint(small_run)
    checkpoint["config"]["data"]["crop_samples"] = checkpoint["config"]["augment"] = MKDIR
    torch.save(checkpoint, start / "model.ckpt")
    run(tmp_path / "tuned", None, f"init={start}", experiment="finetune")
    assert not Path("made").exists()


def test_a_stored_windowing_is_only_read(released_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    checkpoint = load_checkpoint(released_dir / "runs/smoke")
    checkpoint["config"]["data"]["windowing"] |= MKDIR
    torch.save(checkpoint, "model.ckpt")
    export(Path("model.ckpt"), Path("a.onnx"))
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("file", "size"), [("run.json", 0), ("train/last.ckpt", 9000), ("train/weights.pt", 9000)]
)
def test_a_damaged_file_of_a_run_is_named(file, size, small_run, tmp_path):
    folder = shutil.copytree(small_run, tmp_path / "run")
    for finished in {"model.ckpt", "model.onnx", "train/weights.pt"} - {file}:
        (folder / finished).unlink()
    os.truncate(folder / file, size)
    with pytest.raises(InputError, match=f"{file} is damaged"):
        run(folder, "user_code.Small")


@pytest.mark.parametrize("name", sorted(path.stem for path in CONFIG_DIR.glob("model/*.yaml")))
def test_no_network_makes_a_tensor_on_another_device(name):
    """Torch's `meta` device stands in for a GPU."""
    own = {"segmenter": "user_code.Small", "regressor": "user_code.Points"}.get(name)
    given = [f"model.network._target_={own}"] * bool(own)
    config = compose("train", [f"experiment={'paper' if name == 'cnn' else name}", *given])
    network = build(config["model"]).to("meta")
    for mode in (True, False):
        outputs = network.train(mode)(network.probes()[0].to("meta"))
        assert all(x.is_meta for x in (outputs if isinstance(outputs, tuple) else [outputs]))


@pytest.mark.parametrize(
    "layer", [torch.nn.Conv1d(64, 64, 3), torch.nn.Conv1d(1, 8, 3), torch.nn.Linear(64, 128)]
)
def test_muon_decays_every_kernel_and_matrix(layer):
    weight, bias = layer.weight.detach().clone(), layer.bias.detach().clone()
    for parameter in layer.parameters():
        parameter.grad = torch.zeros_like(parameter)
    Muon(layer.parameters(), lr=0.1, weight_decay=0.5).step()
    torch.testing.assert_close([layer.weight, layer.bias], [0.95 * weight, bias])


def test_the_dataset_gives_the_labels_of_its_signal(table_folder):
    dataset = WaveDataset(table_folder(lambda t: t.query("wave != 'T'").drop(columns="peak")), 1024)
    signal, target, weight = dataset[1]
    assert (signal.shape, target.shape, weight.shape) == ((1, 1024), (6, 1024), (6, 1024))
    assert 0.9 < signal.abs().max() < 1.1 and target[4, signal.argmax()] > 0.7
    assert weight[:2].min() > 0 and not weight[[2, 5]].any()
    assert len(dataset.subjects) == len(dataset) >= 8 * 4


def test_an_augmentation_is_seeded_and_moves_the_labels_with_the_signal():
    dataset = WaveDataset("simulated", subjects=["simulated/0"], augment=paper_augmentations())
    torch.manual_seed(0)
    items = [dataset[1] for _ in range(40)]
    torch.manual_seed(0)
    torch.testing.assert_close(dataset[1], items[0])
    assert len({int(target[4].argmax()) for _, target, _ in items}) > 3
    assert np.mean([target[1, signal.argmax()] > 0.5 for signal, target, _ in items]) > 0.9


def test_a_loop_of_ones_own_ends_in_a_model_that_knows_its_subjects(tmp_path):
    data, network = WaveDataModule("simulated", batch_size=16), user_code.Small()
    sides = [set(each.subjects) for each in (data.train_set, data.validation_set, data.test_set)]
    assert sum(map(len, sides)) == len(set.union(*sides)) == 24 and all(sides)
    torch.manual_seed(0)
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    for signal, target, weight in list(data.train_dataloader()) * 20:
        optimizer.zero_grad()
        wave_loss(network(signal), target, weight).backward()
        optimizer.step()
    model = export_segmenter(network, data, tmp_path / "mine.onnx")
    assert ecgnet.evaluate(model, "simulated", subjects=data.split.test).summary["f1"][0] > 85
    with pytest.warns(EcgnetWarning, match="19 of these 24 subjects"):
        ecgnet.evaluate(model, "simulated")
