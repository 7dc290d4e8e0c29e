"""One training stage of any network, as a Lightning module."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, Sampler

from ecgnet.errors import InputError
from ecgnet.training._targets import build, first_line
from ecgnet.training.corpus import Batch, Examples
from ecgnet.training.network import Loss, Network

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


def _train_only(network: Network, layers: list[str] | None) -> None:
    """Freeze all but `layers`. DDP must not have wrapped the network yet."""
    names = [name for name, _ in network.named_parameters()]
    for layer in layers or ():
        if not any(f"{name}.".startswith(f"{layer}.") for name in names):
            known = ", ".join(dict.fromkeys(name.rpartition(".")[0] for name in names))
            raise InputError(f"only_layers names {layer!r}; choose from {known}")
    if layers:
        for name, parameter in network.named_parameters():
            if not f"{name}.".startswith(tuple(f"{layer}." for layer in layers)):
                parameter.requires_grad_(False)


class Learner(pl.LightningModule):
    """`loss` replaces the network's own. Logged steps count on from `earlier_steps`."""

    def __init__(
        self,
        network: Network,
        examples: Examples,
        stage: dict[str, Any],
        seed: int,
        workers: int,
        loss: Loss | None = None,
        earlier_steps: int = 0,
    ) -> None:
        super().__init__()
        if network.channels_last:
            network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.network, self.loss, self._earlier_steps = network, loss, earlier_steps
        self._examples, self._stage, self._seed, self._workers = examples, stage, seed, workers

    def setup(self, stage: str) -> None:
        self._trainable = [weights for weights in self.parameters() if weights.requires_grad]
        _train_only(self.network, self._stage.get("only_layers"))

    def teardown(self, stage: str) -> None:
        for weights in self._trainable:
            weights.requires_grad_(True)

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
                if isinstance(layer, torch.nn.BatchNorm1d | torch.nn.BatchNorm2d):
                    layer.eval()
        # Dropout then repeats itself after a resume.
        entropy = [self._seed, self.current_epoch, self.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))

    def _losses(self, batch: list[Tensor]) -> tuple[Tensor, Tensor]:
        return self.network.losses(*batch, **({} if self.loss is None else {"loss": self.loss}))

    def _log_place(self, **options: Any) -> None:
        """Lightning would start each stage at step 0, and draw its curve over the last one."""
        if self._earlier_steps:
            step = self._earlier_steps + self.global_step
            self.log_dict({"step": float(step), "epoch": float(self.current_epoch)}, **options)

    def training_step(self, batch: list[Tensor]) -> Tensor:
        loss, _ = self._losses(batch)
        self.log("train_loss", loss, prog_bar=True)
        self.log("lr", self.trainer.optimizers[0].param_groups[0]["lr"])
        self._log_place()
        return loss

    def validation_step(self, batch: list[Tensor]) -> None:
        loss, error = self._losses(batch)
        metrics = {"val_loss": loss, "val_error": error}
        self.log_dict(metrics, prog_bar=True, batch_size=len(batch[0]), sync_dist=True)
        self._log_place(batch_size=1, reduce_fx="max", sync_dist=True)

    @torch.no_grad()
    def validation_scores(self) -> dict[str, float]:
        """Return `val_loss` and `val_error` of the weights as they now are."""
        self.eval()
        batches = [list(map(torch.as_tensor, b)) for b in self._examples.validation_batches()]
        scores = [list(map(float, self._losses(batch))) for batch in batches]
        loss, error = np.average(scores, 0, [len(batch[0]) for batch in batches])
        return {"val_loss": float(loss), "val_error": float(error)}

    def _users_scheduler(self, optimizer: Any, steps: int) -> dict[str, Any]:
        """One that wants to know the length of training steps with each batch, others by epoch."""
        make = build({"_partial_": True, **self._stage["scheduler"]})
        wanted = {"total_steps", "T_max"} & set(inspect.signature(make).parameters)
        length = dict.fromkeys(wanted - set(make.keywords), steps)
        try:
            scheduler = make(optimizer, **length)
        except (TypeError, ValueError) as error:
            raise InputError(f"bad config: scheduler: {first_line(error)}") from error
        interval = "step" if wanted & {"total_steps", *length} else "epoch"
        return {"scheduler": scheduler, "interval": interval, "monitor": "val_loss"}

    def configure_optimizers(self) -> Any:
        trained = [parameter for parameter in self.parameters() if parameter.requires_grad]
        optimizer = build(self._stage["optimizer"])(trained)
        steps = self._steps_per_epoch * self._stage["epochs"]
        if (self._stage.get("scheduler") or {}).get("_target_"):
            return [optimizer], [self._users_scheduler(optimizer, steps)]
        if not self._stage["one_cycle"]:
            return optimizer

        def share_of_rate(step: int) -> float:
            done = (step + 0.5) / steps
            return max(0.0, min(done / _WARM_UP_SHARE, (1 - done) / (1 - _WARM_UP_SHARE)))

        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, share_of_rate)
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]
