"""Labelled examples and export, for a training loop of the user's own."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from omegaconf import OmegaConf
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from ecgnet.core.waves import WAVES
from ecgnet.datasets._records import Sources, Subjects, chosen_entries
from ecgnet.datasets.splits import held_out_subjects, make_folds, make_split
from ecgnet.errors import InputError
from ecgnet.training._own_network import Segmenter, cleaned
from ecgnet.training._targets import build
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.example import Example
from ecgnet.training.export.onnx_file import write_model
from ecgnet.training.job.config import CONFIG_DIR
from ecgnet.training.unet._leads import Lead, as_batch, augmented, crop, leads_of
from ecgnet.training.unet.calibrate import calibrate, calibrate_uncertainty
from ecgnet.training.unet.conditioning import Conditioning

Augmentation = Callable[[Example, np.random.Generator], Example]
_CALIBRATION_BATCH = 32


def paper_augmentations(probability: float = 1.0) -> OneOf:
    """Return the eight augmentations of the paper, of which each example gets one.

    Args:
        probability: The share of the examples that get any.
    """
    return build({**OmegaConf.load(CONFIG_DIR / "augment/paper.yaml"), "probability": probability})


def _starts(lead: Lead, samples: int) -> list[int]:
    """Return the starts of crops that cover the lead's labels, and skip what has none."""
    starts, length = [], len(lead.example.signal)
    waves = lead.example.marks[lead.example.kinds < len(WAVES)]
    covered = -np.inf
    for first, last in sorted(zip(np.nanmin(waves, axis=1), np.nanmax(waves, axis=1), strict=True)):
        if last > covered:
            starts.append(int(np.clip(first - samples // 10, 0, max(length - samples, 0))))
            covered = starts[-1] + samples
    return list(dict.fromkeys(starts))


class WaveDataset(Dataset[tuple[Tensor, Tensor, Tensor]]):
    """Crops of one lead, each as `(signal, target, weight)` with the channels first.

    `signal` has shape (1, samples), and is filtered and scaled at 250 Hz as a segmenter gets it.
    `target` has shape (6, samples): whether a sample lies in a P, QRS or T wave, and then a bump
    on the peak of each. `weight` has the same shape, and is 0 wherever the labels say nothing.

    Args:
        source: A database such as "ludb", "simulated", a labelled folder, or a list of these.
        samples: The length of a crop.
        subjects: "all", "test" for the databases' test subjects, "train" for everyone else, or
            a list of subjects.
        augment: A function from `(example, rng)` to an `Example`, or a list of them. It runs
            before the filter, and its randomness follows `torch.manual_seed`.
        annotator: The suffix of the annotation files, if a record has several.
        root: The folder of the databases. The default is `ECGNET_DATA`, or else `./data`.

    Attributes:
        subjects: The subject of each item.
    """

    def __init__(
        self,
        source: Sources,
        samples: int = 1536,
        *,
        subjects: Subjects = "all",
        augment: Augmentation | Sequence[Augmentation] | None = None,
        annotator: str | None = None,
        root: str | os.PathLike[str] | None = None,
    ) -> None:
        self.samples, self._conditioning = samples, Conditioning()
        self._augmentations = [augment] if callable(augment) else list(augment or ())
        self._crops: list[tuple[Lead, int]] = []
        self.subjects: list[str] = []
        for entry in chosen_entries(source, subjects, annotator, root):
            leads = leads_of(entry, annotator)
            # The beat marks of a record with wave labels would outnumber those many times.
            with_waves = [lead for pool, lead in leads if pool.endswith("waves")]
            for lead in with_waves or [lead for _, lead in leads]:
                self._crops += [(lead, start) for start in _starts(lead, samples)]
            self.subjects += [entry.subject] * (len(self._crops) - len(self.subjects))
        if not self._crops:
            raise InputError(f"no record of {source} has a labelled wave")

    def __len__(self) -> int:
        return len(self._crops)

    def _example(self, index: int) -> Example:
        lead, start = self._crops[index]
        example = crop(lead.example, start, 1.0, self.samples)
        for augmentation in self._augmentations:
            rng = np.random.default_rng(int(torch.randint(2**62, ())))
            example = augmented(example, augmentation, rng)
        return example

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor, Tensor]:
        signal, target, weight = map(torch.from_numpy, as_batch([self._example(index)]))
        return cleaned(self._conditioning, signal), target[0].T, weight[0].T


class WaveDataModule(pl.LightningDataModule):
    """A `WaveDataset` for training, one for validation and one for testing, split by subject.

    Args:
        source: As for `WaveDataset`, as are `samples`, `annotator` and `root`.
        batch_size: The crops in a batch.
        augment: As for `WaveDataset`. Only the training set gets it.
        validation_subjects: A count, or a share of those that are not tested.
        fold: Which of `folds` holds the test subjects, as in `ecgnet crossval`. The default is
            the databases' own test subjects, and fold 0 for a source that has none.
        split_seed: Chooses the folds and the validation subjects.
        num_workers: The processes that make batches.

    Attributes:
        split: The subjects of each side, as its sets `train`, `validation` and `test`.
        train_set: The training set. There are also `validation_set` and `test_set`.
    """

    def __init__(
        self,
        source: Sources,
        samples: int = 1536,
        *,
        batch_size: int = 32,
        augment: Augmentation | Sequence[Augmentation] | None = None,
        validation_subjects: float = 0.1,
        folds: int = 5,
        fold: int | None = None,
        split_seed: int = 0,
        num_workers: int = 0,
        annotator: str | None = None,
        root: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        entries = chosen_entries(source, "all", annotator, root)
        if fold not in (None, *range(folds)):
            raise InputError(f"there is no fold {fold}; choose from 0 to {folds - 1}")
        test = held_out_subjects(entries) if fold is None else None
        test = test or make_folds(entries, folds, split_seed)[fold or 0]
        self.split = make_split(entries, test, validation_subjects, split_seed + (fold or 0))
        shared: dict[str, Any] = {"annotator": annotator, "root": root}
        self.train_set, self.validation_set, self.test_set = (
            WaveDataset(source, samples, subjects=subjects, augment=own, **shared)
            for subjects, own in (
                (self.split.train, augment),
                (self.split.validation, None),
                (test, None),
            )
        )
        self._loading: dict[str, Any] = {"batch_size": batch_size, "num_workers": num_workers}

    def train_dataloader(self) -> DataLoader[Any]:
        return DataLoader(self.train_set, shuffle=True, **self._loading)

    def val_dataloader(self) -> DataLoader[Any]:
        return DataLoader(self.validation_set, **self._loading)

    def test_dataloader(self) -> DataLoader[Any]:
        return DataLoader(self.test_set, **self._loading)


def export_segmenter(
    network: nn.Module, data: WaveDataModule, path: str | os.PathLike[str]
) -> Path:
    """Write a network from your own loop as a model for `ecgnet.delineate` and `ecgnet.evaluate`.

    Args:
        network: The trained module, from (batch, 1, samples) to logits (batch, 6 or 3, samples).
        data: What it was trained on. Its validation set calibrates the confidences and the
            uncertainties, and the file names its subjects, so that scoring on them is warned of.
        path: The .onnx file to write.
    """
    validation = data.validation_set
    segmenter = Segmenter(network, validation.samples).for_inference().cpu()
    examples = [validation._example(index) for index in range(len(validation))]
    starts = range(0, len(examples), _CALIBRATION_BATCH)
    batches = [as_batch(examples[at : at + _CALIBRATION_BATCH]) for at in starts]
    unlabelled = frozenset.intersection(*(lead.unlabelled for lead, _ in data.train_set._crops))
    decoding = {
        "calibration": calibrate(segmenter, batches),
        "uncertainty": calibrate_uncertainty(segmenter, batches),
    }
    run: dict[str, Any] = {
        "config": {"name": type(network).__name__, "seed": None},
        "commit": None,
        "subjects": data.split.as_lists(),
        "stage_subjects": {"train": data.split.train},
        "inherited_subjects": [],
        "decoding": segmenter.leaving_out(set(unlabelled), decoding, None),
    }
    write_model(segmenter, run, Path(path))
    return Path(path)
