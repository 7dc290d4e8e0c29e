"""Excerpts of records whose beats are known, and the corpus that all three networks draw from."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgnet.assess.assessor import Assessor
from ecgnet.datasets.artefacts import handling, log_uniform
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.noise import in_turns, load_noise, standard_gain
from ecgnet.datasets.rhythms import RHYTHMS
from ecgnet.datasets.simulator import simulate
from ecgnet.dsp.compiled import moving_mean
from ecgnet.errors import InputError
from ecgnet.networks.model import WEIGHTS_DIR
from ecgnet.training.assess.premature import with_premature_beats
from ecgnet.training.assess.truth import Truth, from_labels, truth_of
from ecgnet.training.corpus import Corpus, beat_labels_of
from ecgnet.training.example import FS, Example, Mark
from ecgnet.training.unet.disturb import Disturber, read_at

POOLS = (
    "typed",
    "ectopic",
    "untyped",
    "flutter",
    "diagnosed",
    "fibrillating",
    "noisy",
    "simulated",
)
_SPEEDS = (0.8, 1.25)
_GAIT_SHARE = 0.6
_NOISE_SPEEDS = (0.75, 2.0)
_SHORTEST_MEASURED_SAMPLES = 7500
_HARDER_DB = {"em": 0, "ma": 3, "bw": 0}  # Muscle noise hides beats at a higher SNR.
_NOISE_SHARES = {"em": 0.77, "ma": 0.2, "bw": 0.03}


class SceneCorpus(Corpus):
    """`weights` is the folder of the networks that run before the one that is trained."""

    def __init__(
        self,
        sources: Sequence[str],
        validation_subjects: float,
        shares: Mapping[str, float],
        recorded_noise: Sequence[str],
        premature: float,
        weights: str | None = None,
        root: str | None = None,
        extra_sources: Sequence[str] = (),
    ) -> None:
        super().__init__(sources, validation_subjects, root, None, extra_sources)
        if unknown := set(shares) - set(POOLS):
            raise InputError(f"unknown data.shares {unknown}; choose from {POOLS}")
        self.shares, self.assessor = shares, Assessor(Path(weights or WEIGHTS_DIR))
        self.premature = premature
        self.noises = {kind: load_noise(kind, FS, "train", root) for kind in recorded_noise}


def _pools_of(entry: Entry, truth: Truth) -> list[tuple[str, np.ndarray]]:
    """The pools that a record is in, each with the places around which its excerpts are cut."""
    if truth.noisy:
        return [("noisy", np.array([0.0, truth.signals.shape[1]]))]
    if beat_labels_of(entry) is None:
        diagnosis = entry.diagnosis().fibrillation
        return (
            []
            if diagnosis is None
            else [("fibrillating" if diagnosis else "diagnosed", truth.beats)]
        )
    flutter = truth.flutter.clip(0, truth.signals.shape[1])
    return [
        ("typed" if entry.description.typed_beats else "untyped", truth.beats),
        *(("ectopic", truth.beats[truth.kinds == kind]) for kind in (1, 2)),
        ("fibrillating", truth.beats[truth.fibrillation == 1]),
        ("flutter", np.concatenate([[], *(np.arange(start, stop, FS) for start, stop in flutter)])),
    ]


class Scenes:
    """Draws excerpts of one lead from the records of `subjects`."""

    def __init__(self, corpus: SceneCorpus, subjects: frozenset[str]) -> None:
        self._disturb = Disturber(corpus.noises, 0.7, 0.0, 0.08)
        self._noises, self._premature = corpus.noises, corpus.premature
        pools: dict[str, list[tuple[Truth, np.ndarray]]] = defaultdict(list)
        for entry in corpus.entries_of(subjects):
            if beat_labels_of(entry) or entry.diagnosis().fibrillation is not None:
                truth = truth_of(entry, corpus.assessor.model("unet"))
                for pool, anchors in _pools_of(entry, truth):
                    if len(anchors) > 1:
                        pools[pool].append((truth, anchors))
        self._pools = dict(pools)
        # A record with ten times the examples is drawn twice as often.
        self._odds = {
            name: np.array([len(at) for _, at in pool]) ** 0.3 for name, pool in pools.items()
        }
        self._shares = {k: v for k, v in corpus.shares.items() if k in pools or k == "simulated"}

    @staticmethod
    def _simulated(length: int, rng: np.random.Generator) -> Truth:
        rhythm = str(rng.choice(["sinus", "sinus", "ectopy", *RHYTHMS]))
        record, labels = simulate(
            min(length / FS * _SPEEDS[1] + 1, 40),
            bpm=log_uniform(rng, *((28, 230) if rhythm == "sinus" else (45, 130))),
            rhythm=rhythm,
            t_wave=str(rng.choice(["upright", "inverted", "biphasic"])),
            wide=rhythm != "ectopy" and rng.random() < 0.2,
            noise_mv=log_uniform(rng, 0.0005, 0.02),
            seed=int(rng.integers(10**6, 2**62)),  # Small seeds are the demo's and the tests'.
        )
        return from_labels(record.signal.T, labels)

    def draw(self, length: int, rng: np.random.Generator, stretch: bool = False) -> Truth:
        """At most `length` samples of one lead. With `stretch`, a short record is slowed."""
        pool = str(rng.choice(list(self._shares), p=_normalised(list(self._shares.values()))))
        if pool == "simulated":
            truth, anchor = self._simulated(length, rng), 0.0
        else:
            truth, anchors = self._pools[pool][
                rng.choice(len(self._odds[pool]), p=_normalised(self._odds[pool]))
            ]
            anchor = rng.choice(anchors)
        step, samples = log_uniform(rng, *_SPEEDS), truth.signals.shape[1]
        if stretch:
            step = max(min(step, samples / length), _SPEEDS[0])
        length = min(length, int(samples / step))
        start = float(np.clip(anchor - rng.random() * length * step, 0, samples - length * step))
        lead, other = (rng.integers(len(truth.signals)) for _ in range(2))
        signal = read_at(truth.signals[lead], start, step, length)
        if lead != other and rng.random() < 0.6:  # A lead at another angle.
            added = read_at(truth.signals[other], start, step, length)
            signal += rng.uniform(-1, 1) * signal.std() / (added.std() or 1) * added
        beats, flutter = ((at - start) / step for at in (truth.beats, truth.flutter))
        scene = replace(truth, signals=signal[None], beats=beats, flutter=flutter)
        scene = scene.with_beats((beats >= 0) & (beats < length))
        if scene.complete and not len(flutter) and rng.random() < self._premature:
            return with_premature_beats(scene, rng)
        return scene

    def _recorded(self, kind: str, length: int, rng: np.random.Generator) -> np.ndarray:
        """Other electrodes give other noise, so it is read at many speeds, and made sharper."""
        if kind == "em" and rng.random() < _GAIT_SHARE:
            return self._disturb.gait(length, rng)
        noise = self._noises[kind]
        step = log_uniform(rng, *_NOISE_SPEEDS)
        piece = read_at(noise, rng.uniform(0, len(noise) - length * step), step, length)
        if rng.random() < 0.5:
            piece -= rng.uniform(0.3, 0.9) * moving_mean(piece, int(log_uniform(rng, 25, 250)))
        return piece[:: rng.choice([1, 1, -1])] * rng.choice([1, -1])

    def no_ecg(self, length: int, rng: np.random.Generator) -> np.ndarray:
        recorded = "em" in self._noises and rng.random() < 0.5
        noise = self._recorded("em", length, rng) if recorded else self._disturb.no_ecg(length, rng)
        if rng.random() < 0.3:
            added = self._disturb.no_ecg(length, rng)
            noise = noise + log_uniform(rng, 0.1, 1) * noise.std() / (added.std() or 1) * added
        if rng.random() < 0.35:
            noise = (noise - moving_mean(noise, int(FS))) * handling(length, FS, rng)
        return noise

    def everyday_noise(self, scene: Truth, rng: np.random.Generator) -> np.ndarray:
        """The scene's signal with what the U-Net's own examples get."""
        marks = np.column_stack([scene.beats - 10, scene.beats, scene.beats + 10])
        return self._disturb(
            Example(scene.signals[0], marks, np.full(len(marks), Mark.QRS)), rng
        ).signal

    def hard_noise(self, scene: Truth, snr_db: float, rng: np.random.Generator) -> np.ndarray:
        """The scene's signal with recorded noise at a standard SNR, throughout or in turns."""
        signal, kinds = scene.signals[0], [kind for kind in _NOISE_SHARES if kind in self._noises]
        if not kinds or len(scene.beats) == 0 or len(signal) < FS:
            return signal
        kind = str(rng.choice(kinds, p=_normalised([_NOISE_SHARES[kind] for kind in kinds])))
        noise = self._recorded(kind, max(len(signal), _SHORTEST_MEASURED_SAMPLES), rng)
        gain = standard_gain(signal, scene.beats, noise, FS, snr_db + _HARDER_DB[kind])
        noise = noise[: len(signal)]
        if rng.random() < 0.75:
            at = np.arange(len(signal)) / len(signal) - rng.uniform(0.05, 0.4)
            noise = in_turns(noise, (at > 0) & (at < rng.uniform(0.2, 1.5)))
        return signal + gain * noise


def replaced(signal: np.ndarray, part: slice, other: np.ndarray, height: float) -> np.ndarray:
    """With `other` in place of `part`, at `height` times the signal's SD."""
    scaled = (other - other[0]) * height * (signal.std() or 1) / (other.std() or 1)
    signal = signal.copy()
    signal[part] = signal[part][0] + scaled
    return signal


def lone_beat(
    scene: Truth, signal: np.ndarray, rng: np.random.Generator
) -> tuple[Truth, np.ndarray]:
    """Under a second around the middle beat, with its ends held, as a median beat is padded."""
    middle = len(signal) / 2
    at = scene.beats[np.abs(scene.beats - middle).argmin()] if len(scene.beats) else middle
    first, last = int(at - rng.uniform(0.2, 0.45) * FS), int(at + rng.uniform(0.3, 0.55) * FS)
    held = signal[np.arange(len(signal)).clip(first, last)]
    return scene.with_beats((scene.beats >= first) & (scene.beats <= last)), held


def _normalised(weights: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.divide(weights, np.sum(weights))
