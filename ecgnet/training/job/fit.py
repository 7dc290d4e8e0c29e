"""Training a network through the stages of its config, to a checkpoint."""

import logging
import sys
from pathlib import Path
from typing import Any

import torch

from ecgnet.core.files import atomic_path
from ecgnet.datasets.splits import Split
from ecgnet.errors import warn
from ecgnet.training._targets import build, build_callable
from ecgnet.training.corpus import Corpus, Examples
from ecgnet.training.job._loggers import JobLoggers, job_loggers
from ecgnet.training.job._rehearsal import build_network, rehearse
from ecgnet.training.job._stage import fit_stage
from ecgnet.training.job._validation import save_validation
from ecgnet.training.job.learner import Learner
from ecgnet.training.job.run_folder import Config, claimed, load_progress, save_checkpoint
from ecgnet.training.job.warm_start import starting_decoding, warm_start
from ecgnet.training.network import Network

__all__ = ["build", "fit"]


def _examples(config: Config, stage: Config, split: Split) -> Examples:
    """A stage may override the data and the augmentation of the run."""
    corpus: Corpus = build(config["data"] | stage.get("data", {}))
    augment = config["augment"] | stage.get("augment", {})
    if extra := augment.get("extra"):
        augment["extra"] = {name: build_callable(node) for name, node in extra.items()}
    return corpus.examples(stage["labels"], split, build(augment))


def _decoding(
    network: Network, examples: Examples, unlabelled: set[str], init: str | None, validates: bool
) -> dict[str, Any]:
    start = starting_decoding(init, network.method) if init else None
    decoding = examples.decoding_for(network.for_inference()) if validates else start or {}
    return network.leaving_out(unlabelled, decoding, start) if unlabelled else decoding


def _fit(run: dict[str, Any], config: Config, split: Split, folder: Path, log: JobLoggers) -> bool:
    torch.manual_seed(config["seed"])
    network, loss = build_network(config), build_callable(config.get("loss") or {"_target_": None})
    run["inherited_subjects"] = warm_start(network, config["init"]) if config["init"] else []
    run["stage_subjects"] = {}
    writes, steps, validates, unlabelled = True, 0, bool(split.validation), []
    for number, (name, stage) in enumerate(config["stages"].items()):
        examples = _examples(config, stage, split)
        run["stage_subjects"][name] = sorted(examples.subjects)
        unlabelled.append(set(examples.unlabelled_waves))
        stage = {"scheduler": config.get("scheduler"), **stage}
        seed = config["seed"] * 100 + number
        learner = Learner(network, examples, stage, seed, config["workers"], loss, steps)
        if (finished := folder / name / "weights.pt").exists():
            network.load_state_dict(load_progress(finished))
        else:
            examples.start_from(network)
            if number == 0:
                rehearse(learner, examples, config, run)
            writes = fit_stage(learner, config, folder / name, log.of_stage(name), validates)
            if writes:
                with atomic_path(finished) as partial:
                    torch.save(network.state_dict(), partial)
        if (last := folder / name / "last.ckpt").exists():
            steps += load_progress(last)["global_step"]
    if not writes:
        return False
    if never := set.intersection(*unlabelled):
        outcome = "keeps what it knew of them" if config["init"] else "will mark none"
        if "QRS" in never and not config["init"]:
            outcome += ", and so gives no beats and no T waves; add QRS labels, or use init="
        warn(f"the labels mark no {' or '.join(sorted(never))} waves, so the model {outcome}")
    run["decoding"] = _decoding(network, examples, never, config["init"], validates)
    validation = learner.validation_scores() if validates else {}
    save_validation(folder, validation)
    log.finish(validation)
    save_checkpoint(folder / "model.ckpt", run, dict(network.state_dict()))
    return True


def fit(config: Config, split: Split, folder: Path) -> bool:
    """Write `folder/model.ckpt`. Returns False in DDP's other processes, which write nothing."""
    with claimed(folder, config, split.as_lists()) as run, job_loggers(config, folder) as loggers:
        if (folder / "model.ckpt").exists():
            print(
                f"{folder} is finished already; pass another name= to train anew", file=sys.stderr
            )
            return True
        logging.getLogger("pytorch_lightning").setLevel(logging.WARNING)
        if config["threads"]:
            torch.set_num_threads(config["threads"])
        return _fit(run, config, split, folder, loggers)
