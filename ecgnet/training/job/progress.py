"""Training progress on standard error: a bar in a terminal, a line an epoch in a log."""

import sys
import time

import pytorch_lightning as pl
from pytorch_lightning.callbacks import Callback, RichProgressBar


class _EpochLines(Callback):
    def __init__(self, stage: str) -> None:
        self._stage = stage
        self._started = time.monotonic()

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if trainer.is_global_zero:
            scores = {k: v for k, v in trainer.callback_metrics.items() if "_" in k}
            metrics = ", ".join(f"{name} {value:.4g}" for name, value in scores.items())
            epoch = f"{trainer.current_epoch + 1}/{trainer.max_epochs}"
            seconds = time.monotonic() - self._started
            print(f"{self._stage} epoch {epoch}: {metrics} ({seconds:.0f} s)", file=sys.stderr)


def progress_callback(stage: str) -> Callback:
    if sys.stderr.isatty():
        return RichProgressBar(console_kwargs={"stderr": True})
    return _EpochLines(stage)
