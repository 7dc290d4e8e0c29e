"""Training a network through the stages of its config, resuming where a kill left off."""

import logging
import signal
import sys
import warnings
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from hydra.utils import instantiate
from pytorch_lightning.callbacks import Callback, EarlyStopping, ModelCheckpoint
from pytorch_lightning.utilities.exceptions import SIGTERMException

from ecgnet.core.files import atomic_path
from ecgnet.datasets.splits import Split
from ecgnet.training.corpus import Corpus, Examples
from ecgnet.training.job.learner import Learner
from ecgnet.training.job.progress import progress_callback
from ecgnet.training.job.run_folder import Config, claim, save_checkpoint
from ecgnet.training.job.warm_start import starting_model, warm_start
from ecgnet.training.network import Network


def build(node: Config) -> Any:
    """The object that a config node names in `_target_`, given plain lists and dicts."""
    return instantiate(node, _convert_="all")


def _precision() -> str:
    """Mixed bfloat16 where the hardware has it; emulated, it is many times slower."""
    if torch.cuda.is_available():
        return "bf16-mixed" if torch.cuda.is_bf16_supported(False) else "32-true"
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return "bf16-mixed" if native else "32-true"


def _fit_stage(
    network: Network,
    examples: Examples,
    config: Config,
    name: str,
    seed: int,
    folder: Path,
    validates: bool,
) -> bool:
    """Leave `network` with the stage's weights. Returns whether this is the process that writes."""
    stage = config["stages"][name]
    stops_early = validates and stage["patience"] is not None
    best = ModelCheckpoint(folder, "best", "val_error", enable_version_counter=False)
    callbacks: list[Callback] = [ModelCheckpoint(folder, "last", enable_version_counter=False)]
    if stops_early:
        callbacks = [EarlyStopping("val_error", patience=stage["patience"]), best, *callbacks]
    if config["progress"]:
        callbacks.append(progress_callback(name))
    options = dict(config["trainer"])
    if not validates:
        options["limit_val_batches"] = 0
    if options["precision"] == "auto":
        options["precision"] = _precision()
    trainer = pl.Trainer(
        **options,
        max_epochs=stage["epochs"],
        callbacks=callbacks,
        logger=build({**config["logger"], "save_dir": str(folder)}),
        enable_progress_bar=config["progress"] and sys.stderr.isatty(),
        enable_model_summary=False,
        num_sanity_val_steps=0,
        use_distributed_sampler=False,
    )
    learner = Learner(network, examples, stage, seed, config["workers"])
    last = folder / "last.ckpt"
    if last.exists() and trainer.is_global_zero:
        print(f"{name}: resuming from {last}", file=sys.stderr)
    with warnings.catch_warnings():
        for harmless in (
            "does not have many workers",
            "exists and is not empty",
            "LeafSpec",
            "logging interval",
            "in eval mode",  # A stage before this one has frozen the batch norm.
        ):
            warnings.filterwarnings("ignore", f".*{harmless}")
        try:
            trainer.fit(learner, ckpt_path=last if last.exists() else None, weights_only=True)
        except SIGTERMException:  # It is a SystemExit that would end the process with code 0.
            print("stopped by SIGTERM; run the same command again to resume", file=sys.stderr)
            sys.exit(128 + signal.SIGTERM)
    if stops_early:
        trainer.strategy.barrier()
        kept = torch.load(folder / "best.ckpt", map_location="cpu", weights_only=True)
        learner.load_state_dict(kept["state_dict"])
    network.cpu()
    return trainer.is_global_zero


def fit(config: Config, split: Split, folder: Path) -> bool:
    """Write `folder/model.ckpt`. Returns False in DDP's other processes, which write nothing."""
    run = claim(folder, config, split.as_lists())
    if (folder / "model.ckpt").exists():
        print(f"{folder} is finished already; pass another name= to train anew", file=sys.stderr)
        return True
    logging.getLogger("pytorch_lightning").setLevel(logging.WARNING)
    if config["threads"]:
        torch.set_num_threads(config["threads"])
    torch.manual_seed(config["seed"])
    network: Network = build(config["model"])
    run["inherited_subjects"] = warm_start(network, config["init"]) if config["init"] else []
    writes = True
    run["stage_subjects"] = {}
    for number, (name, stage) in enumerate(config["stages"].items()):
        # A stage may override the data and the augmentation of the run.
        corpus: Corpus = build(config["data"] | stage.get("data", {}))
        augment = build(config["augment"] | stage.get("augment", {}))
        examples = corpus.examples(stage["labels"], split, augment)
        run["stage_subjects"][name] = sorted(examples.subjects)
        finished = folder / name / "weights.pt"
        if finished.exists():
            network.load_state_dict(torch.load(finished, weights_only=True))
            continue
        seed = config["seed"] * 100 + number
        examples.start_from(network)
        writes = _fit_stage(
            network, examples, config, name, seed, folder / name, bool(split.validation)
        )
        if writes:
            with atomic_path(finished) as partial:
                torch.save(network.state_dict(), partial)
    if writes:
        if split.validation:
            run["decoding"] = examples.decoding_for(network.for_inference())
        elif config["init"]:
            run["decoding"] = starting_model(config["init"], network.method).metadata.get(
                "decoding", {}
            )
        save_checkpoint(folder / "model.ckpt", run, dict(network.state_dict()))
    return writes
