"""The U-Net's examples: a few seconds of one lead, real, spliced, simulated or mere noise."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgnet.core.waves import WAVES
from ecgnet.datasets.artefacts import log_uniform
from ecgnet.datasets.noise import load_noise
from ecgnet.datasets.rhythms import RHYTHMS
from ecgnet.datasets.simulator import simulate
from ecgnet.datasets.splits import Split
from ecgnet.errors import InputError, warn
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.corpus import Batch, Corpus, Examples, signals_of
from ecgnet.training.example import FS, Example, Mark
from ecgnet.training.network import Network
from ecgnet.training.unet._leads import Lead, as_batch, augmented, crop, is_unlabelled, leads_of
from ecgnet.training.unet._reshape import RESHAPINGS
from ecgnet.training.unet.calibrate import calibrate, calibrate_uncertainty
from ecgnet.training.unet.disturb import Disturber, read_at, rescale_waves
from ecgnet.training.unet.lead_marks import fully_marked
from ecgnet.training.unet.model_labels import model_labelled
from ecgnet.training.unet.splice import Splicer

_MADE = ("spliced", "simulated", "no_ecg")
_REAL = ("all_waves", "some_waves", "beats", "rough_beats", "model_labelled")
_FAST_BPM = (130.0, 200.0)
_LARGEST_SPEED = 3.6
_MOST_MODEL_LABELLED_RECORDS = 3000
_VALIDATION_BATCH = 32
_MOST_VALIDATION_CROPS = 4  # Of one lead.


@dataclass(frozen=True)
class Variation:
    """How far real crops are varied. configs/data/crops.yaml explains each field."""

    speed: tuple[float, float]
    blend: float
    rescale: float
    noise: float
    fast: float = 0.0
    motion: float = 0.0
    devices: float = 0.0
    gait: float = 0.0


class Crops(Examples):
    def __init__(self, corpus: "CropCorpus", split: Split, augment: OneOf) -> None:
        self._length, self._augment, self._disturb = corpus.crop_samples, augment, corpus.disturber
        self._variation, self._reshapings = corpus.variation, corpus.reshapings
        self._trimmed_samples = corpus.trimmed_samples
        self._validation = corpus.entries_of(split.validation)
        training = corpus.entries_of(split.train)
        entries = [entry for entry in training if leads_of(entry)]
        unlabelled = [e for e in training if is_unlabelled(e) and not e.diagnosis().noisy]
        every = max(-(-len(unlabelled) // _MOST_MODEL_LABELLED_RECORDS), 1)
        self._unlabelled = unlabelled[::every] if corpus.shares.get("model_labelled") else []
        self.subjects = frozenset(entry.subject for entry in entries + self._unlabelled)
        self._pools: dict[str, list[Lead]] = defaultdict(list)
        for entry in entries:
            for pool, lead in leads_of(entry):
                self._pools[pool].append(lead)
        if not self._pools:
            raise InputError("no training record has a labelled wave; check data.annotator")
        # Made examples would teach only where such a wave is absent, and so erase it.
        self.unlabelled_waves = frozenset.intersection(
            *(lead.unlabelled for pool in self._pools.values() for lead in pool)
        )
        self._warn_of_peaks_alone()
        donors = [*self._pools["all_waves"], *self._pools["some_waves"]]
        # A beat would carry its unlabelled P waves into a rhythm in which all are labelled.
        donors = [lead for lead in donors if lead.unlabelled == self.unlabelled_waves]
        self._splice = Splicer([lead.example for lead in donors])
        self._shares = {
            k: v for k, v in corpus.shares.items() if k != "spliced" or self._splice.donors
        }

    def _warn_of_peaks_alone(self) -> None:
        leads = [lead.example for pool in self._pools.values() for lead in pool]
        for wave in (wave for wave in WAVES if wave not in self.unlabelled_waves):
            if not any(np.isfinite(lead.of_kind(Mark[wave])[:, ::2]).any() for lead in leads):
                warn(
                    f"the labels have only the peaks of {wave} waves, so their bounds are untaught"
                )

    def start_from(self, network: Network) -> None:
        teacher = network.for_inference()
        for entry in self._unlabelled:
            signals = signals_of(entry)
            leads = model_labelled(signals, teacher, not entry.diagnosis().fibrillation)
            self._pools["model_labelled"] += [
                Lead(lead, signals, anchors)
                for lead in leads
                if len(anchors := lead.of_kind(Mark.QRS)[:, 1]) > 3
            ]

    def __len__(self) -> int:
        return sum(len(lead.anchors) for pool in self._pools.values() for lead in pool)

    def _real(self, pool: str, rng: np.random.Generator) -> Example:
        lead = self._pools[pool][rng.integers(len(self._pools[pool]))]
        step = log_uniform(rng, *self._variation.speed)
        if rng.random() < self._variation.fast and len(beats := np.unique(lead.anchors)) > 1:
            rr_samples = 60 * FS / rng.uniform(*_FAST_BPM)
            step = float(np.clip(np.median(np.diff(beats[:50])) / rr_samples, 1, _LARGEST_SPEED))
        room = max(len(lead.example.signal) - self._length * step, 0)
        anchor = lead.anchors[rng.integers(len(lead.anchors))]
        start = float(np.clip(anchor - rng.uniform(0.15, 0.85) * self._length * step, 0, room))
        example = crop(lead.example, start, step, self._length)
        if rng.random() < self._variation.blend:
            other = read_at(
                lead.siblings[rng.integers(len(lead.siblings))], start, step, self._length
            )
            gain = rng.uniform(-0.6, 0.6) * np.ptp(example.signal) / (np.ptp(other) or 1)
            example = example.with_signal(example.signal + gain * other)
        if rng.random() < self._variation.rescale:
            example = rescale_waves(example, rng)
        return self._reshaped(example, rng)

    def _reshaped(self, example: Example, rng: np.random.Generator) -> Example:
        for name, share in self._reshapings.items():
            if rng.random() < share:
                example = RESHAPINGS[name](example, rng)
        return example

    def _simulated(self, rng: np.random.Generator) -> Example:
        record, labels = simulate(
            self._length / FS + 2,
            bpm=log_uniform(rng, 28, 230)
            if (rhythm := rng.choice(["sinus"] * 5 + list(RHYTHMS))) == "sinus"
            else None,
            rhythm=str(rhythm),
            t_wave=str(rng.choice(["upright", "inverted", "biphasic"])),
            wide=rhythm != "sinus" and rng.random() < 0.3,
            noise_mv=log_uniform(rng, 0.0005, 0.02),
            seed=int(rng.integers(10**6, 2**62)),  # Small seeds are the demo's and the tests'.
        )
        whole = fully_marked(record.signal[:, 0], *labels.waves.values())
        return crop(whole, FS, 1.0, self._length)

    def _example(self, source: str, rng: np.random.Generator) -> Example:
        if source == "no_ecg":
            return fully_marked(self._disturb.no_ecg(self._length, rng), *np.empty((3, 0, 3)))
        if source == "spliced":
            example = self._splice(self._length, rng)
        else:
            example = self._simulated(rng) if source == "simulated" else self._real(source, rng)
        return self._disturb(augmented(example, self._augment, rng), rng)

    def _sources(self, size: int, rng: np.random.Generator) -> np.ndarray:
        kinds = [kind for kind in self._shares if kind in _MADE or self._pools[kind]]
        shares = np.array([self._shares[kind] for kind in kinds])
        return rng.choice(kinds, size, p=shares / shares.sum())

    def draw(self, size: int, rng: np.random.Generator) -> Batch:
        examples = [self._example(source, rng) for source in self._sources(size, rng)]
        return self._trimmed(as_batch(examples, self.unlabelled_waves), rng)

    def _trimmed(self, batch: Batch, rng: np.random.Generator) -> Batch:
        """A network pads to whole strides, and must learn that the step into that is no QRS."""
        length = self._length - rng.integers(self._trimmed_samples + 1)
        return tuple(np.ascontiguousarray(part[:, :length]) for part in batch)

    def _validation_crops(self, step: float = 1.0) -> list[Example]:
        crops = []
        for entry in self._validation:
            for _, lead in leads_of(entry):
                first, last = lead.anchors[0] - FS / 2, lead.anchors[-1]
                starts = np.arange(max(first, 0), max(last - FS, first + 1, 1), self._length)
                for start in starts[:_MOST_VALIDATION_CROPS]:
                    crops.append(crop(lead.example, start, step, self._length))
        if not crops:
            raise InputError("no validation record has a labelled wave; check data.annotator")
        return crops

    def validation_batches(self) -> list[Batch]:
        return _batches(self._validation_crops())

    def decoding_for(self, network: Network) -> dict[str, Any]:
        # Clean records hold too few mistakes to learn from, so changed and noisy copies join them.
        crops, rng = self._validation_crops(), np.random.default_rng(0)
        noisy = [self._disturb(example, rng) for example in crops]
        changed = [self._disturb(self._reshaped(example, rng), rng) for example in crops * 2]
        fast = self._validation_crops(2.5)[::4] if self._variation.fast else []
        return {
            "calibration": calibrate(network, _batches(crops + changed + fast)),
            # Only annotators' own marks say how far from ours they lie.
            "uncertainty": calibrate_uncertainty(network, _batches(crops + noisy)),
            # A network that has seen beats without P waves needs no hint from their neighbours.
            "isolated_p_penalty": 0.0,
        }


def _batches(examples: Sequence[Example]) -> list[Batch]:
    steps = range(0, len(examples), _VALIDATION_BATCH)
    return [as_batch(examples[at : at + _VALIDATION_BATCH]) for at in steps]


class CropCorpus(Corpus):
    """`shares` says how often each kind of example is drawn; kinds that are lacking drop out."""

    def __init__(
        self,
        sources: Sequence[str],
        validation_subjects: float,
        crop_samples: int,
        shares: Mapping[str, float],
        variation: Mapping[str, Any],
        recorded_noise: Sequence[str],
        root: str | None = None,
        annotator: str | None = None,
        extra_sources: Sequence[str] = (),
        reshapings: Mapping[str, float] | None = None,
        trimmed_samples: int = 0,
    ) -> None:
        super().__init__(sources, validation_subjects, root, annotator, extra_sources)
        if unknown := set(shares) - {*_REAL, *_MADE}:
            raise InputError(f"unknown data.shares {unknown}; choose from {[*_REAL, *_MADE]}")
        self.reshapings, self.trimmed_samples = reshapings or {}, trimmed_samples
        if unknown := set(self.reshapings) - set(RESHAPINGS):
            raise InputError(f"unknown data.reshapings {unknown}; choose from {list(RESHAPINGS)}")
        self.crop_samples, self.shares = crop_samples, shares
        self.variation = Variation(**variation)
        noises = {kind: load_noise(kind, FS, "train", root) for kind in recorded_noise}
        vary = self.variation
        self.disturber = Disturber(noises, vary.noise, vary.motion, vary.devices, vary.gait)

    def examples(self, labels: str, split: Split, augment: OneOf) -> Crops:
        if labels != "manual":
            raise InputError(f"unet learns from manual labels only, not from {labels} ones")
        return Crops(self, split, augment)
