"""What the corpora of `screen`, `sift` and `rhythm` share: rows made once, and batches of them.

A row depends on the minute before it, so scenes are long, and batches are cut from their rows.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgnet.assess.assessor import Assessor
from ecgnet.datasets.noise import load_noise
from ecgnet.datasets.splits import Split
from ecgnet.errors import InputError
from ecgnet.networks.cores import on_cores
from ecgnet.networks.model import WEIGHTS_DIR
from ecgnet.training.assess.mishaps import Mishaps, Shares
from ecgnet.training.assess.premature import with_premature_beats
from ecgnet.training.assess.scenes import POOLS, Scenes, lone_beat
from ecgnet.training.assess.truth import Truth
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.corpus import Batch, Corpus, Examples
from ecgnet.training.example import FS
from ecgnet.training.splicing.timing import RHYTHMS

_VALIDATION_SHARE = 0.06
_SHORT_ROWS = 24
_LONE_BEAT_SAMPLES = 3 * FS
_EQUAL_SHARES = dict.fromkeys(POOLS, 1.0)
_USUAL_NOISE = {"everyday": 0.25, "hard": 0.2, "snr_db": (-3, 18), "no_ecg": 0.13}


class Rows(NamedTuple):
    """A network's input for a scene, and its targets. Both have shape (rows, leads, columns).

    Attributes:
        targets: NaN is unknown.
        whole: Rows that a batch must hold all of, as something is known of them only together.
    """

    inputs: np.ndarray
    targets: np.ndarray
    whole: slice | None = None


def _batch(crops: Sequence[Rows]) -> Batch:
    """Inputs padded with zeros, and targets padded with NaN."""
    shape = (len(crops), max(len(crop.inputs) for crop in crops), crops[0].inputs.shape[1])
    inputs = np.zeros((*shape, crops[0].inputs.shape[2]), np.float32)
    targets = np.full((*shape, crops[0].targets.shape[2]), np.nan, np.float32)
    for index, crop in enumerate(crops):
        inputs[index, : len(crop.inputs)], targets[index, : len(crop.inputs)] = crop[:2]
    return inputs, targets


def _by_shape(scenes: Iterable[Rows]) -> list[list[Rows]]:
    """Scenes that can share a batch with little padding."""
    groups = defaultdict(list)
    for scene in scenes:
        groups[scene.inputs.shape[1], len(scene.inputs) <= _SHORT_ROWS].append(scene)
    return list(groups.values())


class _SceneExamples(Examples):
    def __init__(self, corpus: "SceneCorpus", split: Split) -> None:
        self._crop_rows = corpus.crop_rows
        self._training = _by_shape(corpus.rows_of(split.train, corpus.excerpts))
        count = max(round(_VALIDATION_SHARE * corpus.excerpts), 4)
        self._validation = _by_shape(corpus.rows_of(split.validation, count))
        # Ten seconds of a patient are worth more than a tenth of a hundred.
        self._weights = [
            np.sqrt([len(s.inputs) for s in group]).cumsum() for group in self._training
        ]
        self._shares = np.array([weights[-1] for weights in self._weights])
        inherited = corpus.assessor.model("unet").metadata["training_subjects"]
        self.subjects = split.train | frozenset(inherited)

    def __len__(self) -> int:
        return sum(len(s.inputs) for group in self._training for s in group) // self._crop_rows

    def _crop(self, scene: Rows, rng: np.random.Generator) -> Rows:
        rows, length = len(scene.inputs), self._crop_rows
        if scene.whole:
            start = max(scene.whole.stop + rng.integers(4) - length, 0)
        else:
            # A live signal shows few beats, and none after the newest.
            length = length if rng.random() < 0.85 else int(rng.integers(length // 12, length // 2))
            start = min(max(rng.integers(rows + 1) - length // 2, 0), max(rows - length, 0))
        return Rows(scene.inputs[start : start + length], scene.targets[start : start + length])

    def draw(self, size: int, rng: np.random.Generator) -> Batch:
        group = rng.choice(len(self._shares), p=self._shares / self._shares.sum())
        picks = self._weights[group].searchsorted(rng.random(size) * self._shares[group])
        return _batch([self._crop(self._training[group][pick], rng) for pick in picks])

    def validation_batches(self) -> list[Batch]:
        return [_batch(g[at : at + 32]) for g in self._validation for at in range(0, len(g), 32)]


class SceneCorpus(Corpus):
    """configs/data/scenes.yaml explains the arguments."""

    crop_rows = 64

    def __init__(
        self,
        sources: Sequence[str],
        validation_subjects: float,
        excerpts: int = 30_000,
        shares: Mapping[str, float] = _EQUAL_SHARES,
        noise: Mapping[str, Any] = _USUAL_NOISE,
        recorded_noise: Sequence[str] = (),
        weights: str | None = None,
        root: str | None = None,
        extra_sources: Sequence[str] = (),
        premature: float | None = None,
        rhythms: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(sources, validation_subjects, root, None, extra_sources)
        shares = dict(shares)
        if (flutter := shares.pop("flutter", None)) is not None:
            shares["ventricular"] = flutter
        if unknown := set(shares) - set(POOLS):
            raise InputError(f"unknown data.shares {unknown}; choose from {POOLS}")
        self.rhythms = rhythms or {}
        if unknown := set(self.rhythms) - set(RHYTHMS):
            raise InputError(f"unknown data.rhythms {unknown}; choose from {list(RHYTHMS)}")
        self.excerpts, self.shares, self.premature = excerpts, shares, premature
        self.assessor = Assessor(Path(weights or WEIGHTS_DIR))
        self.noises = {kind: load_noise(kind, FS, "train", root) for kind in recorded_noise}
        self._mishaps = Mishaps(self.noises, Shares(**noise))

    @abstractmethod
    def rows(self, scene: Truth, clean: np.ndarray) -> list[Rows]:
        """The examples in a scene. `clean` has its signals before their mishaps."""

    def rows_of(self, subjects: frozenset[str], count: int) -> list[Rows]:
        unet = self.assessor.model("unet")
        scenes = Scenes(self.entries_of(subjects), self.shares, unet, self.rhythms)

        def of_scene(number: int) -> list[Rows]:
            rng = np.random.default_rng(number)
            scene = scenes.draw(rng)
            if self.premature and rng.random() < self.premature:
                scene = with_premature_beats(scene, rng)
            scene = self._mishaps.with_pause(scene, rng)
            if scene.samples <= _LONE_BEAT_SAMPLES and rng.random() < 0.3:
                scene = lone_beat(scene, rng)
            return [
                rows._replace(inputs=rows.inputs.astype(np.float16))
                for rows in self.rows(self._mishaps(scene, rng), scene.signals)
                if np.isfinite(rows.targets).any()
            ]

        return list(chain.from_iterable(on_cores(of_scene, range(count))))

    def examples(self, labels: str, split: Split, augment: OneOf) -> Examples:
        return _SceneExamples(self, split)
