"""The examples of `sift` and `rhythm`: rows for the beats of whole excerpts, made once.

A beat's row depends on the minutes before it, so excerpts are long, and batches are cut from them.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from ecgnet.assess.candidates import Candidates
from ecgnet.assess.memory import Memory
from ecgnet.assess.rhythm import rhythm_rows
from ecgnet.assess.sifting import sifting_rows
from ecgnet.datasets.artefacts import log_uniform
from ecgnet.datasets.labels import within
from ecgnet.datasets.splits import Split
from ecgnet.dsp.matching import match
from ecgnet.networks.chunks import decoding_of, find_waves
from ecgnet.networks.decode import CONFIDENCE, PEAK, assemble
from ecgnet.training.assess.scenes import SceneCorpus, Scenes, lone_beat, replaced
from ecgnet.training.assess.truth import Truth
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.corpus import Batch, Examples
from ecgnet.training.example import FS
from ecgnet.waves import LeadWaves

_SAME_BEAT_SAMPLES = 0.15 * FS
_EXCERPTS_S = (3, 10, 30, 90, 90, 120, 120, 120)
_CROP_ROWS = 64
_VALIDATION_SHARE = 0.1
# How far noise may move a mark that is still good, in ms. Twice as far, it is worthless.
_GOOD_WITHIN_MS = {"p_onset": 30.0, "qrs_onset": 14.0, "qrs_offset": 18.0, "t_offset": 40.0}
_NOISY_RECORD_QUALITY = 0.1

Sequence = tuple[np.ndarray, np.ndarray]
"""Rows for a network, and beside each its targets, in which NaN is unknown."""


class _Sequences(Examples):
    def __init__(self, corpus: "BeatCorpus", split: Split) -> None:
        self._training = corpus.sequences(split.train, corpus.excerpts)
        self._validation = corpus.sequences(
            split.validation, round(_VALIDATION_SHARE * corpus.excerpts)
        )
        # Ten seconds of a patient are worth more than a tenth of a hundred.
        self._odds = np.sqrt([len(rows) for rows, _ in self._training])
        self._odds /= self._odds.sum()
        inherited = corpus.assessor.model("unet").metadata["training_subjects"]
        self.subjects = split.train | frozenset(inherited)

    def __len__(self) -> int:
        return sum(len(rows) for rows, _ in self._training) // _CROP_ROWS

    def draw(self, size: int, rng: np.random.Generator) -> Batch:
        crops = []
        for pick in rng.choice(len(self._training), size, p=self._odds):
            rows, targets = self._training[pick]
            # A live signal shows few beats, and none after the newest.
            length = _CROP_ROWS if rng.random() < 0.85 else rng.integers(4, 24)
            start = np.clip(
                rng.integers(-length // 2, len(rows) - length // 2 + 1)
                if len(rows) > length
                else 0,
                0,
                max(len(rows) - length, 0),
            )
            crops.append((rows[start : start + length], targets[start : start + length]))
        return _batch(crops, _CROP_ROWS)

    def validation_batches(self) -> list[Batch]:
        groups = [self._validation[at : at + 32] for at in range(0, len(self._validation), 32)]
        return [_batch(group, max(len(rows) for rows, _ in group)) for group in groups]


def _batch(sequences: list[Sequence], length: int) -> Batch:
    """The rows, padded with zeros, and then each target followed by its weight."""
    rows = np.zeros((len(sequences), length, sequences[0][0].shape[1]), dtype=np.float32)
    targets = np.full((sequences[0][1].shape[1], len(sequences), length), np.nan, dtype=np.float32)
    for index, (own_rows, own_targets) in enumerate(sequences):
        rows[index, : len(own_rows)], targets[:, index, : len(own_rows)] = own_rows, own_targets.T
    pairs = ((np.nan_to_num(each), np.isfinite(each).astype(np.float32)) for each in targets)
    return rows, *(array for pair in pairs for array in pair)


def _partners(scene: Truth, peaks: np.ndarray, sureness: np.ndarray) -> np.ndarray:
    """For each candidate the index of its true beat, or -1. Sure candidates have the first pick."""
    partners, free = np.full(len(peaks), -1), np.arange(len(scene.beats))
    for turn in (np.flatnonzero(sureness >= 0.5), np.flatnonzero(sureness < 0.5)):
        found = match(peaks[turn], scene.beats[free], _SAME_BEAT_SAMPLES)
        partners[turn] = np.append(free, -1)[found]
        free = np.delete(free, found[found >= 0])
    return partners


def _real(scene: Truth, peaks: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """1 for a beat, 0 for none, and NaN where the labels may have left one out."""
    edge = np.minimum(peaks, scene.signals.shape[1] - peaks) < _SAME_BEAT_SAMPLES
    unknown = edge | within(peaks, scene.flutter) | (not scene.complete)
    return np.where(partners >= 0, 1.0, np.where(unknown, np.nan, 0.0))


def _interrupted(
    scene: Truth, signal: np.ndarray, scenes: Scenes, rng: np.random.Generator
) -> tuple[Truth, np.ndarray]:
    """With a part or all of the ECG replaced: by noise, or by the quiet of a pause."""
    start = max(int(rng.uniform(-0.3, 0.7) * len(signal)), 0)
    stop = min(start + int(log_uniform(rng, 0.2, 3) * len(signal)), len(signal))
    height = log_uniform(rng, 0.03, 0.3) if rng.random() < 0.2 else log_uniform(rng, 0.5, 6)
    signal = replaced(signal, slice(start, stop), scenes.no_ecg(stop - start, rng), height)
    return scene.with_beats((scene.beats < start) | (scene.beats >= stop)), signal


class BeatCorpus(SceneCorpus):
    """`noise` has the shares of excerpts with `everyday` or `hard` noise, or `no_ecg`."""

    def __init__(self, excerpts: int, noise: dict[str, Any], **scenes: Any) -> None:
        super().__init__(**scenes)
        self.excerpts, self._noise = excerpts, noise

    @abstractmethod
    def _sequence(self, scene: Truth, signal: np.ndarray, survey: Candidates) -> Sequence: ...

    def sequences(self, subjects: frozenset[str], count: int) -> list[Sequence]:
        scenes, rng, made = Scenes(self, subjects), np.random.default_rng(0), []
        for _ in range(count):
            scene, luck = scenes.draw(int(FS * rng.choice(_EXCERPTS_S)), rng), rng.random()
            signal = scene.signals[0]
            if luck < self._noise["everyday"]:
                signal = scenes.everyday_noise(scene, rng)
            elif luck < self._noise["everyday"] + self._noise["hard"] and scene.complete:
                signal = scenes.hard_noise(scene, rng.uniform(*self._noise["snr_db"]), rng)
            if rng.random() < self._noise["no_ecg"]:
                scene, signal = _interrupted(scene, signal, scenes, rng)
            if len(signal) <= _EXCERPTS_S[0] * FS and rng.random() < 0.4:
                scene, signal = lone_beat(scene, signal, rng)
            survey = self.assessor.survey(signal, Memory())
            if len(survey.qrs):
                made.append(self._sequence(scene, signal, survey))
        return [(rows, targets) for rows, targets in made if np.isfinite(targets).any()]

    def examples(self, labels: str, split: Split, augment: OneOf) -> Examples:
        return _Sequences(self, split)


class SiftCorpus(BeatCorpus):
    def _sequence(self, scene: Truth, signal: np.ndarray, survey: Candidates) -> Sequence:
        qrs = survey.qrs
        partners = _partners(scene, qrs[:, PEAK], qrs[:, CONFIDENCE])
        return sifting_rows(survey), _real(scene, qrs[:, PEAK], partners)[:, None]


def _agreement(found: LeadWaves, clean: LeadWaves) -> np.ndarray:
    """From 0 to 1 for each beat: how near its marks are to those without the added noise."""
    partner = match(found["r_peak"], clean["r_peak"], _SAME_BEAT_SAMPLES)
    scores = []
    for point, good_ms in _GOOD_WITHIN_MS.items():
        ours, theirs = found[point], np.append(clean[point], np.nan)[partner]
        score = np.clip(2 - np.abs(ours - theirs) * 1000 / FS / good_ms, 0, 1)
        # A wave that is left out misleads less than one that is misplaced.
        scores.append(np.where(np.isnan(ours) & np.isnan(theirs), 1, np.nan_to_num(score, nan=0.5)))
    return np.where(
        np.isnan(found["qrs_onset"]), 0.2, (np.min(scores, axis=0) + np.mean(scores, axis=0)) / 2
    )


class RhythmCorpus(BeatCorpus):
    def _sequence(self, scene: Truth, signal: np.ndarray, survey: Candidates) -> Sequence:
        chosen, odds = self.assessor.sift(survey)
        qrs, unet = survey.qrs[chosen], self.assessor.model("unet")
        partners = _partners(scene, qrs[:, PEAK], np.ones(len(qrs)))
        kinds, fibrillation = (
            np.append(x, np.nan)[partners] for x in (scene.kinds, scene.fibrillation)
        )
        found = assemble(survey.p, qrs, survey.t, decoding_of(unet))
        as_recorded = np.array_equal(signal, scene.signals[0])
        clean = found if as_recorded else find_waves(scene.signals[0], FS, unet)
        quality = _real(scene, qrs[:, PEAK], partners) * _agreement(found, clean)
        if scene.noisy:
            quality[:] = _NOISY_RECORD_QUALITY
        targets = np.column_stack([kinds, fibrillation, quality])
        return rhythm_rows(survey, chosen, odds), targets
