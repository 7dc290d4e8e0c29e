"""Fine-tuning the live network, which also exports and checks its streaming form."""

import numpy as np
import torch

import ecgnet
from ecgnet.networks.model import open_model, streaming_form
from ecgnet.training.job.config import compose
from ecgnet.training.job.fit import build
from ecgnet.training.job.train import train


def test_no_output_sees_further_ahead_than_a_stream_waits():
    torch.manual_seed(0)
    network = build(compose("train", ["experiment=unet_live"])["model"]).for_inference()
    signal, seen = torch.randn(1, 2048).cumsum(1), 1024
    changed = torch.cat([signal[:, :seen], 50 * signal[:, seen:]], dim=1)
    with torch.no_grad():
        differs = (network(signal)[0] != network(changed)[0]).any(dim=2)[0]
    assert differs.nonzero().min() == seen - network.delay


def test_fine_tuning_starts_from_the_shipped_weights(annotated_folder, tmp_path, minute):
    short = ["stages.train.epochs=1", "stages.train.epoch_examples=128", "threads=1"]
    where = [f"folder={annotated_folder}", f"run_dir={tmp_path}"]
    path = train(compose("train", ["experiment=finetune_live", *where, *short]))
    tuned, shipped = open_model(path), open_model("unet_live")
    assert shipped.seen_subjects < tuned.seen_subjects
    assert streaming_form(tuned).path.parent == tmp_path
    probe = np.float32(minute[0][None, :3000])
    assert np.corrcoef(*(model.run(probe)[0].ravel() for model in (tuned, shipped)))[0, 1] > 0.9
    assert len(ecgnet.Stream(minute[1], model=path, assess=False).push(minute[0])) > 90
