"""The live network's examples: the U-Net's crops, and where each of them holds no ECG."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgnet.datasets.artefacts import handling, log_uniform, rubbing, ventricular_flutter
from ecgnet.datasets.splits import Split
from ecgnet.dsp.compiled import moving_mean
from ecgnet.errors import InputError
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.corpus import Batch, labels_of, signals_of
from ecgnet.training.example import FS, Example, Mark
from ecgnet.training.network import Network
from ecgnet.training.unet._leads import as_batch
from ecgnet.training.unet.corpus import CropCorpus, Crops
from ecgnet.training.unet.disturb import read_at

_NO_MARKS = np.empty((0, 3)), np.empty(0, dtype=int)
_UNSURE_SAMPLES = round(0.5 * FS)  # So long after a change, either answer is right.
_HUM_SHARE, _RUBBING_SHARE, _HANDLING_SHARE, _CLIPPED_SHARE = 0.06, 0.12, 0.3, 0.15
_SIMULATED_FLUTTER_SHARE = 0.25


def _without_waves(example: Example, part: slice) -> Example:
    """Return the example with its waves in `part` known to be absent."""
    is_wave = (example.kinds < Mark.KNOWN_P) | (example.kinds == Mark.BEAT)
    kept = ~is_wave | (example.marks[:, 1] < part.start) | (example.marks[:, 1] >= part.stop)
    known = np.tile([part.start, part.start, part.stop], (3, 1))
    kinds = np.r_[example.kinds[kept], Mark.KNOWN_P, Mark.KNOWN_QRS, Mark.KNOWN_T]
    return Example(example.signal, np.vstack([example.marks[kept], known]), kinds)


class _WithoutFlag:
    """Labelling takes a network that gives only the U-Net's two outputs."""

    def __init__(self, network: Network) -> None:
        self._network = network.for_inference()

    def for_inference(self) -> Any:
        return lambda signals: self._network(signals)[:2]


class LiveCrops(Crops):
    """A batch ends with a target for each sample: 1 for no ECG, 0 for an ECG, NaN for either."""

    def __init__(self, corpus: "LiveCorpus", split: Split, augment: OneOf) -> None:
        super().__init__(corpus, split, augment)
        self._events = corpus.events
        self._unmarked = [
            entry
            for entry in corpus.entries_of(
                split.train if corpus.events.get("unmarked") else frozenset()
            )
            if entry.description.is_public
            and not (entry.description.annotators or entry.diagnosis().noisy)
        ]
        self.subjects |= {entry.subject for entry in self._unmarked}
        self._fibrillating = [
            (signals_of(entry)[lead], start, stop)
            for entry in corpus.entries_of(split.train & self.subjects)
            if entry.description.annotators
            for lead, labels in labels_of(entry).items()
            for start, stop in labels.flutter.clip(0, signals_of(entry).shape[1])
            if stop - start > self._length
        ]

    def start_from(self, network: Network) -> None:
        super().start_from(_WithoutFlag(network))  # type: ignore[arg-type]

    def _noise(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """Return what a loose or handled recorder gives, with an SD of 1 above its baseline."""
        rubs = rng.random() < _RUBBING_SHARE
        noise = rubbing(length, FS, rng) if rubs else self._disturb.no_ecg(length, rng)
        swings = noise - moving_mean(noise, int(FS))
        if rng.random() < _HANDLING_SHARE:
            noise = swings = swings * handling(length, FS, rng)
        if rng.random() < _CLIPPED_SHARE:
            share = log_uniform(rng, 0.01, 0.3)
            noise = swings = swings.clip(*np.quantile(swings, [share, 1 - share]))
        noise = (noise - noise[0]) / (swings.std() or 1)
        if rng.random() < _HUM_SHARE:
            hz = rng.choice([50, 60]) + rng.normal(0, 0.1)
            noise = np.sin(2 * np.pi * hz * np.arange(length) / FS) + noise * rng.uniform(0, 0.1)
        return noise

    def _lead_off(self, example: Example, rng: np.random.Generator) -> tuple[Example, np.ndarray]:
        """Replace the start or the end of the crop by noise."""
        change, absent = int(rng.uniform(0.2, 0.7) * self._length), np.zeros(self._length)
        part = slice(change, self._length) if rng.random() < 0.5 else slice(0, change)
        signal, noise = example.signal.copy(), self._noise(self._length, rng)[part]
        noise = noise - noise[0 if part.start else -1]
        signal[part] = signal[change] + log_uniform(rng, 0.1, 2) * np.ptp(signal) * noise
        absent[part], absent[change - _UNSURE_SAMPLES // 2 : change + _UNSURE_SAMPLES] = 1, np.nan
        return _without_waves(example.with_signal(signal), part), absent

    def _pause(self, example: Example, rng: np.random.Generator) -> Example:
        """Replace the rest of the crop, from the end of one beat on, by a quiet baseline."""
        beats = np.sort(example.marks[np.isin(example.kinds, [Mark.QRS, Mark.BEAT]), 1])
        ends = (beats[:-1] + 0.65 * np.diff(beats)).astype(int)
        ends = ends[(ends > FS) & (ends < self._length - 2 * FS)]
        if len(ends) == 0:
            return example
        part, signal = slice(rng.choice(ends), self._length), example.signal.copy()
        hiss = moving_mean(rng.standard_normal(self._length), int(rng.integers(1, 8)))
        wander = moving_mean(rng.standard_normal(self._length).cumsum(), int(FS)) / 20
        quiet = log_uniform(rng, 0.001, 0.03) * hiss + log_uniform(rng, 0.003, 0.1) * wander
        signal[part] = signal[part.start] + np.ptp(signal) * (quiet[part] - quiet[part.start])
        return _without_waves(example.with_signal(signal), part)

    def _fibrillation(self, rng: np.random.Generator) -> Example:
        """Ventricular fibrillation and flutter have no marks, but must not be taken for noise."""
        if not self._fibrillating or rng.random() < _SIMULATED_FLUTTER_SHARE:
            signal = ventricular_flutter(self._length, FS, rng.uniform(2.3, 5), rng)
        else:
            lead, start, stop = self._fibrillating[rng.integers(len(self._fibrillating))]
            first, step = rng.uniform(start, stop - self._length), log_uniform(rng, 0.75, 1.1)
            signal = read_at(lead, first, step, self._length)
        return Example(signal, *_NO_MARKS)

    def _unmarked_crop(self, rng: np.random.Generator) -> Example:
        """Records without labels show what an ECG from other recorders looks like."""
        leads = signals_of(self._unmarked[rng.integers(len(self._unmarked))])
        start = rng.uniform(0, max(leads.shape[1] - self._length, 0))
        return Example(
            read_at(leads[rng.integers(len(leads))], start, 1.0, self._length), *_NO_MARKS
        )

    def _flagged(self, source: str, rng: np.random.Generator) -> tuple[Example, np.ndarray]:
        present, whole = np.zeros(self._length), slice(0, self._length)
        if source == "no_ecg":
            noise = Example(self._noise(self._length, rng), *_NO_MARKS)
            return _without_waves(noise, whole), present + 1
        event = rng.choice([*self._events, ""], p=[*self._events.values(), self._uneventful])
        if event == "fibrillation":
            return self._fibrillation(rng), present
        if event == "unmarked" and self._unmarked:
            return self._unmarked_crop(rng), present
        example = self._example(source, rng)
        if event == "lead_off":
            return self._lead_off(example, rng)
        return self._pause(example, rng) if event == "pause" else example, present

    @property
    def _uneventful(self) -> float:
        return 1 - sum(self._events.values())

    def draw(self, size: int, rng: np.random.Generator) -> Batch:
        examples, absent = zip(
            *(self._flagged(s, rng) for s in self._sources(size, rng)), strict=True
        )
        batch = *as_batch(examples, self.unlabelled_waves), np.array(absent, dtype=np.float32)
        return self._trimmed(batch, rng)

    def validation_batches(self) -> list[Batch]:
        return [(*batch, np.zeros_like(batch[0])) for batch in super().validation_batches()]


class LiveCorpus(CropCorpus):
    """`events` has the shares of crops that teach the flag, as configs/data explains."""

    def __init__(self, events: Mapping[str, float], **crops: Any) -> None:
        super().__init__(**crops)
        if unknown := set(events) - set(known := ("lead_off", "pause", "fibrillation", "unmarked")):
            raise InputError(f"unknown data.events {unknown}; choose from {list(known)}")
        self.events = events

    def examples(self, labels: str, split: Split, augment: OneOf) -> LiveCrops:
        if labels != "manual":
            raise InputError(f"unet_live learns from manual labels only, not from {labels} ones")
        return LiveCrops(self, split, augment)
