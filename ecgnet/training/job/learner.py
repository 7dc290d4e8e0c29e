"""One training stage of any network, as a Lightning module."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from hydra.utils import instantiate
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, Sampler

from ecgnet.training.corpus import Batch, Examples
from ecgnet.training.network import Network

_WARM_UP_SHARE = 0.1


class _SeededBatches(Dataset[Batch]):
    """Batch n is a function of the seed and n alone, so a resumed run sees the same data."""

    def __init__(self, examples: Examples, size: int, seed: int) -> None:
        self._examples, self._size, self._seed = examples, size, seed

    def __getitem__(self, number: int) -> Batch:
        return self._examples.draw(self._size, np.random.default_rng([self._seed, number]))


class _BatchNumbers(Sampler[int]):
    """Numbers that no other epoch or process uses."""

    def __init__(self, steps: int, rank: int, processes: int, epoch: int = 0) -> None:
        self._steps, self._rank, self._processes = steps, rank, processes
        self._epoch = epoch

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return self._steps

    def __iter__(self) -> Iterator[int]:
        for step in range(self._steps):
            yield (self._epoch * self._steps + step) * self._processes + self._rank


class Learner(pl.LightningModule):
    def __init__(
        self, network: Network, examples: Examples, stage: dict[str, Any], seed: int, workers: int
    ) -> None:
        super().__init__()
        self.network = network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._examples, self._stage, self._seed, self._workers = examples, stage, seed, workers

    @property
    def _steps_per_epoch(self) -> int:
        size = self._stage["epoch_examples"] or len(self._examples)
        return max(1, size // (self._stage["batch_size"] * self.trainer.world_size))

    def train_dataloader(self) -> DataLoader[Batch]:
        # Workers start to draw before Lightning names the epoch that a run resumes at.
        steps, trainer = self._steps_per_epoch, self.trainer
        epoch = trainer.global_step // steps
        return DataLoader(
            _SeededBatches(self._examples, self._stage["batch_size"], self._seed),
            batch_size=None,
            sampler=_BatchNumbers(steps, self.global_rank, trainer.world_size, epoch),
            num_workers=self._workers,
            generator=torch.Generator(),
        )

    def val_dataloader(self) -> DataLoader[Batch]:
        batches: Any = self._examples.validation_batches()
        return DataLoader(batches, batch_size=None)

    def on_train_epoch_start(self) -> None:
        if self._stage.get("freeze_norm"):
            for layer in self.network.modules():
                if isinstance(layer, torch.nn.BatchNorm2d):
                    layer.eval()
        # Dropout then repeats itself after a resume.
        entropy = [self._seed, self.current_epoch, self.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))

    def training_step(self, batch: list[Tensor]) -> Tensor:
        loss, _ = self.network.losses(*batch)
        self.log("train_loss", loss, prog_bar=True)
        return loss

    def validation_step(self, batch: list[Tensor]) -> None:
        loss, error = self.network.losses(*batch)
        metrics = {"val_loss": loss, "val_error": error}
        self.log_dict(metrics, prog_bar=True, batch_size=len(batch[0]), sync_dist=True)

    def configure_optimizers(self) -> Any:
        only = self._stage.get("only_layers")
        for name, parameter in self.network.named_parameters():
            parameter.requires_grad_(not only or name.partition(".")[0] in only)
        trained = [parameter for parameter in self.network.parameters() if parameter.requires_grad]
        optimizer = instantiate(self._stage["optimizer"])(trained)
        if not self._stage["one_cycle"]:
            return optimizer
        steps = self._steps_per_epoch * self._stage["epochs"]

        def share_of_rate(step: int) -> float:
            done = (step + 0.5) / steps
            return max(0.0, min(done / _WARM_UP_SHARE, (1 - done) / (1 - _WARM_UP_SHARE)))

        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, share_of_rate)
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]
