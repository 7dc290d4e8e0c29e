"""`ecgnet train`: from a config to a checkpoint and an ONNX file."""

from pathlib import Path

from ecgnet.datasets.splits import Split, held_out_subjects
from ecgnet.evaluation._runs import split_seed
from ecgnet.training._targets import build
from ecgnet.training.corpus import Corpus
from ecgnet.training.export import export
from ecgnet.training.job._fine_tuning import keep_the_better
from ecgnet.training.job.fit import fit
from ecgnet.training.job.run_folder import Config
from ecgnet.training.job.warm_start import with_layers_of_init


def train_on_split(config: Config, split: Split, folder: Path) -> Path | None:
    """The exported model, or None in DDP's other processes."""
    if not fit(with_layers_of_init(config), split, folder):
        return None
    model = folder / "model.onnx"
    if not model.exists():
        export(folder, model)
    return model


def train(config: Config) -> Path | None:
    """Train on everyone but the test subjects, and print where the model is."""
    corpus: Corpus = build(config["data"])
    held_out = held_out_subjects(corpus.entries)
    split = corpus.split(held_out, corpus.validation_subjects, split_seed(config))
    model = train_on_split(config, split, Path(config["run_dir"]))
    if model and config["init"]:
        marked = [e for e in corpus.main_entries if e.subject in split.validation]
        keep_the_better(config, marked, model)
    if model:
        print(model)
    return model
