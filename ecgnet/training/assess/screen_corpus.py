"""The screening network's examples: ECG in noise, no ECG at all, and ventricular fibrillation."""

import numpy as np

from ecgnet.assess.screening import FRAME
from ecgnet.datasets.artefacts import log_uniform, ventricular_fibrillation
from ecgnet.datasets.labels import within
from ecgnet.datasets.splits import Split
from ecgnet.networks.chunks import as_steps, network_input
from ecgnet.training.assess.scenes import SceneCorpus, Scenes, lone_beat, replaced
from ecgnet.training.assess.truth import Truth
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.corpus import Batch, Examples
from ecgnet.training.example import FS

_ECG, _NOISE, _VF = range(3)
_FRAMES = (12, 24, 48, 78, 78, 96, 96, 128)  # From 1.5 to 16 s; 78 are ten.
_LONE_BEAT_FRAMES = 24
_BEAT_REACH_SAMPLES = 0.7 * FS
_STANDARD_SNR_DB = (-2.0, 10.0)
_NO_ECG_SHARE, _SIMULATED_VF_SHARE = 0.26, 0.02
_VALIDATION_BATCHES = 24


def _frame_labels(scene: Truth, frames: int) -> np.ndarray:
    """Rows of kind and of fibrillation. NaN is unknown."""
    at = (np.arange(frames) + 0.5) * FRAME
    kind, fibrillation = labels = np.full((2, frames), np.nan)
    distance = np.full(frames, np.inf)
    if len(scene.beats):
        nearest = np.abs(at[:, None] - scene.beats).argmin(axis=1)
        distance = np.abs(at - scene.beats[nearest])
        fibrillation[:] = scene.fibrillation[nearest]
    if scene.noisy:
        kind[distance > 2 * _BEAT_REACH_SAMPLES] = _NOISE
    else:
        kind[distance < (3 if scene.complete else 1) * _BEAT_REACH_SAMPLES] = _ECG
    kind[within(at, scene.flutter)] = _VF
    kind[at > scene.signals.shape[1]] = np.nan
    fibrillation[kind != _ECG] = np.nan
    return labels


class _Screenings(Examples):
    def __init__(self, corpus: SceneCorpus, split: Split) -> None:
        self._unet = corpus.assessor.model("unet")
        self._training, self._validation = (
            Scenes(corpus, s) for s in (split.train, split.validation)
        )
        self.subjects = split.train | frozenset(self._unet.metadata["training_subjects"])

    def __len__(self) -> int:
        return 100 * len(self.subjects)

    @staticmethod
    def _example(
        scenes: Scenes, frames: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        length = frames * FRAME
        scene = scenes.draw(length, rng, stretch=True)
        labels, luck = _frame_labels(scene, frames), rng.random()
        if luck < 0.25 and scene.complete and not (labels[0] == _VF).any():
            signal = scenes.hard_noise(scene, rng.uniform(*_STANDARD_SNR_DB), rng)
        else:
            signal = scenes.everyday_noise(scene, rng) if luck < 0.55 else scene.signals[0]
        short = len(signal) < length
        signal = np.pad(signal, (0, length - len(signal)), "reflect")
        if (luck := rng.random()) < _NO_ECG_SHARE + _SIMULATED_VF_SHARE:
            kind = _NOISE if luck < _NO_ECG_SHARE else _VF
            first, last = 0, frames
            if frames > 40 and not short and rng.random() < 0.4:
                first = max(int(rng.integers(-frames // 3, frames - 24)), 0)
                last = min(first + int(rng.integers(24, frames)), frames)
            samples = (last - first) * FRAME
            other = (
                scenes.no_ecg(samples, rng)
                if kind == _NOISE
                else ventricular_fibrillation(samples, FS, rng)
            )
            height = log_uniform(rng, 0.5, 6 if kind == _NOISE else 2)
            signal = replaced(signal, slice(first * FRAME, last * FRAME), other, height)
            labels[0, first:last], labels[1, first:last] = kind, np.nan
        if frames == _LONE_BEAT_FRAMES and rng.random() < 0.3:
            return lone_beat(scene, signal, rng)[1], labels[:, [frames // 2] * frames] * [
                [1],
                [np.nan],
            ]
        return signal, labels

    def _batch(self, scenes: Scenes, size: int, rng: np.random.Generator) -> Batch:
        frames = int(rng.choice(_FRAMES))
        signals, labels = zip(
            *(self._example(scenes, frames, rng) for _ in range(size)), strict=True
        )
        outputs = (self._unet.run(network_input(signal)) for signal in signals)
        steps = np.array([as_steps(logits[0], clean[0]) for logits, clean in outputs])
        kind, fibrillation = np.array(labels, dtype=np.float32).swapaxes(0, 1)
        known = [np.isfinite(values).astype(np.float32) for values in (kind, fibrillation)]
        return steps, np.nan_to_num(kind), known[0], np.nan_to_num(fibrillation), known[1]

    def draw(self, size: int, rng: np.random.Generator) -> Batch:
        return self._batch(self._training, size, rng)

    def validation_batches(self) -> list[Batch]:
        rng = np.random.default_rng(0)
        return [self._batch(self._validation, 32, rng) for _ in range(_VALIDATION_BATCHES)]


class ScreenCorpus(SceneCorpus):
    def examples(self, labels: str, split: Split, augment: OneOf) -> Examples:
        return _Screenings(self, split)
