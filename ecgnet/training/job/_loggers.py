"""One named run for each job, with its config, in whichever logger the config names."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from pytorch_lightning.loggers import (
    CSVLogger,
    Logger,
    MLFlowLogger,
    TensorBoardLogger,
    WandbLogger,
)
from pytorch_lightning.utilities import rank_zero_only

from ecgnet.core.files import write_text
from ecgnet.errors import import_extra
from ecgnet.training._targets import build, locate
from ecgnet.training.job.run_folder import Config


class JobLoggers:
    """A CSV log is kept for each stage. Any other logger follows the job through all of them."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._config, self._folder, self._node = config, folder, config["logger"]
        self._class = locate(self._node["_target_"])
        self._id_file = folder / "logs" / f"{self._class.__name__}.id"

    def _is(self, kind: type) -> bool:
        return isinstance(self._class, type) and issubclass(self._class, kind)

    @property
    def _run_name(self) -> str:
        """The job's name, and what sets it apart in a sweep or a cross-validation."""
        parts = [p for p in self._folder.parts[-2:] if re.match(r"(fold|trial)\d+|.*=", p)]
        return "/".join([str(self._config["name"]), *parts])

    def _defaults(self) -> dict[str, Any]:
        # A job that resumes goes on in the same run.
        run_id = self._id_file.read_text(encoding="utf-8") if self._id_file.is_file() else None
        if self._is(TensorBoardLogger):
            return {"version": 0}
        if self._is(WandbLogger):
            import_extra("wandb", "experiments")
            return {"name": self._run_name, "id": run_id or secrets.token_hex(4)}
        if self._is(MLFlowLogger):
            os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
            import_extra("mlflow", "experiments")
            return {"run_name": self._run_name, "run_id": run_id}
        return {}

    def _started(self, folder: Path, defaults: dict[str, Any]) -> Logger:
        unset = {key: value for key, value in defaults.items() if self._node.get(key) is None}
        logger: Logger = build({**self._node, **unset, "save_dir": str(folder)})
        logger.log_hyperparams(self._config)
        return logger

    @cached_property
    def _shared(self) -> Logger:
        defaults = self._defaults()
        if defaults.get("run_id"):  # MLflow refuses a second value, such as another `threads`.
            return build({**self._node, **defaults, "save_dir": str(self._folder)})
        logger = self._started(self._folder, defaults)
        if isinstance(logger, WandbLogger | MLFlowLogger):
            rank_zero_only(lambda: write_text(self._id_file, str(logger.version)))()
        return logger

    def of_stage(self, stage: str) -> Logger:
        return self._started(self._folder / stage, {}) if self._is(CSVLogger) else self._shared

    def finish(self, validation: dict[str, float]) -> None:
        """Give the run the scores of the weights that were kept, by which runs are ranked."""
        if validation and not self._is(CSVLogger):
            kept = {f"kept/{name}": value for name, value in validation.items()}
            if isinstance(self._shared, TensorBoardLogger):
                self._shared.log_hyperparams(self._config, kept)
            else:
                self._shared.log_metrics(kept)
            self._shared.finalize("success")

    def close(self, failed: bool) -> None:
        """W&B would otherwise put the next job of this process into the same run."""
        if "_shared" in vars(self) and isinstance(self._shared, WandbLogger):
            self._shared.experiment.finish(exit_code=int(failed))


@contextmanager
def job_loggers(config: Config, folder: Path) -> Iterator[JobLoggers]:
    loggers, failed = JobLoggers(config, folder), True
    try:
        yield loggers
        failed = False
    finally:
        loggers.close(failed)
