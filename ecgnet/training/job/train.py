"""`ecgnet train`: from a config to a checkpoint and an ONNX file."""

from pathlib import Path

from ecgnet.datasets.splits import TEST_SUBJECTS, Split
from ecgnet.training.corpus import Corpus
from ecgnet.training.export import export
from ecgnet.training.job.fit import build, fit
from ecgnet.training.job.run_folder import Config


def train_on_split(config: Config, split: Split, folder: Path) -> Path | None:
    """The exported model, or None in DDP's other processes."""
    if not fit(config, split, folder):
        return None
    model = folder / "model.onnx"
    if not model.exists():
        export(folder, model)
    return model


def train(config: Config) -> Path | None:
    """Train on everyone but the test subjects, and print where the model is."""
    corpus: Corpus = build(config["data"])
    held_out = TEST_SUBJECTS & {entry.subject for entry in corpus.entries}
    split = corpus.split(held_out, corpus.validation_subjects, config["seed"])
    model = train_on_split(config, split, Path(config["run_dir"]))
    if model:
        print(model)
    return model
