"""One stage of training under Lightning, resumed where a kill left off."""

import inspect
import signal
import sys
import warnings
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Callback, EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException

from ecgnet.errors import InputError
from ecgnet.training._targets import build, first_line
from ecgnet.training.job.learner import Learner
from ecgnet.training.job.progress import progress_callback
from ecgnet.training.job.run_folder import Config, load_progress

_HARMLESS_WARNINGS = (
    "does not have many workers",
    "exists and is not empty",
    "LeafSpec",
    "logging interval",
    "in eval mode",  # A stage before this one has frozen the batch norm.
)
# The arguments of Lightning's Trainer that a config may set. The stages and `logger` set the rest.
TRAINER_KEYS = set(inspect.signature(pl.Trainer).parameters) - {"max_epochs", "logger"}


def _precision() -> str:
    """Mixed bfloat16 where the hardware has it; emulated, it is many times slower."""
    if torch.cuda.is_available():
        return "bf16-mixed" if torch.cuda.is_bf16_supported(False) else "32-true"
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return "bf16-mixed" if native else "32-true"


def _users_callbacks(*groups: Any) -> list[Callback]:
    """Each group is a callback, or a list or dict of them."""
    callbacks: list[Any] = []
    for group in filter(None, groups):
        members = group.values() if isinstance(group, dict) else group
        callbacks += members if isinstance(group, dict | list) else [group]
    callbacks = [callback for callback in callbacks if callback is not None]
    if wrong := [callback for callback in callbacks if not isinstance(callback, Callback)]:
        raise InputError(f"{wrong[0]!r} is no Lightning callback; name its class in _target_")
    return callbacks


def _trainer(config: Config, own: list[Callback], **settings: Any) -> pl.Trainer:
    options = {
        "enable_progress_bar": config["progress"] and sys.stderr.isatty(),
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        **build(config["trainer"]),
        **settings,
    }
    added = _users_callbacks(build(config.get("callbacks")), options.pop("callbacks", None))
    if options["precision"] == "auto":
        options["precision"] = _precision()
    try:
        return pl.Trainer(callbacks=[*added, *own], **options)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"bad config: trainer: {first_line(error)}") from error


def fit_stage(
    learner: Learner, config: Config, folder: Path, logger: Logger, validates: bool
) -> bool:
    """Train the stage that `folder` is named after. Returns whether this process writes."""
    stage = config["stages"][folder.name]
    stops_early = validates and stage["patience"] is not None
    best = ModelCheckpoint(folder, "best", "val_error", enable_version_counter=False)
    callbacks: list[Callback] = [ModelCheckpoint(folder, "last", enable_version_counter=False)]
    if stops_early:
        callbacks = [EarlyStopping("val_error", patience=stage["patience"]), best, *callbacks]
    if config["progress"]:
        callbacks.append(progress_callback(folder.name))
    unvalidated = {} if validates else {"limit_val_batches": 0}
    trainer = _trainer(config, callbacks, max_epochs=stage["epochs"], logger=logger, **unvalidated)
    if (last := folder / "last.ckpt").exists():
        load_progress(last)  # Lightning would meet a damaged file with a traceback.
        if trainer.is_global_zero:
            print(f"{folder.name}: resuming from {last}", file=sys.stderr)
    with warnings.catch_warnings():
        for harmless in _HARMLESS_WARNINGS:
            warnings.filterwarnings("ignore", f".*{harmless}")
        try:
            trainer.fit(learner, ckpt_path=last if last.exists() else None, weights_only=True)
        except SIGTERMException:  # It is a SystemExit that would end the process with code 0.
            print("stopped by SIGTERM; run the same command again to resume", file=sys.stderr)
            sys.exit(128 + signal.SIGTERM)
        except SystemExit:
            if trainer.interrupted:  # Lightning turns Ctrl+C into a silent exit.
                raise KeyboardInterrupt from None
            raise
        except MisconfigurationException as error:
            raise InputError(f"bad config: {first_line(error)}") from error
    if stops_early:
        trainer.strategy.barrier()
        learner.load_state_dict(load_progress(folder / "best.ckpt")["state_dict"])
    learner.cpu()
    return trainer.is_global_zero
