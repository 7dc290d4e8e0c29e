"""Running the four networks on spans of leads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.assess import rhythm, screening
from ecgnet.assess.assessment import Assessment
from ecgnet.assess.bands import FS, PADDING
from ecgnet.assess.candidates import Candidates, on_family_peaks, survey
from ecgnet.assess.memory import Memory
from ecgnet.assess.sifting import choose, sifting_rows
from ecgnet.assess.steadying import steadied
from ecgnet.dsp.resample import resample_each
from ecgnet.dsp.unusable import Stretch, inside
from ecgnet.networks.batches import run_on_each, run_unet_on_each
from ecgnet.networks.chunks import decoding_of
from ecgnet.networks.decode import CONFIDENCE, PEAK, Decoding, waves_of_beats, with_known_beats
from ecgnet.networks.model import WEIGHTS_DIR, Model, load_model
from ecgnet.traits import Traits
from ecgnet.waves import LeadWaves

NETWORKS = ("unet", "screen", "sift", "rhythm")
_PLAIN_ODDS, _SURE_ODDS = 0.5, 2.5
_MOST_PADDED_ROWS = 100


class Span(NamedTuple):
    """Finite samples from second `start_s` of a lead.

    Attributes:
        settled_s: What comes after it is not remembered, as the caller will bring it again.
        r_peaks: A candidate at one of these is a beat, however faint.
    """

    signal: np.ndarray
    memory: Memory
    start_s: float = 0.0
    settled_s: float = np.inf
    r_peaks: np.ndarray | None = None


def _sigmoid(odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(odds.astype(float) / 2)


class _Beats(NamedTuple):
    """Which of the candidates outside the `unusable` stretches are beats, and the odds of all."""

    found: Candidates
    chosen: np.ndarray
    odds: np.ndarray
    unusable: list[Stretch]


def _readable(
    found: Candidates, chosen: np.ndarray, odds: np.ndarray, span: Span, fs: float
) -> _Beats:
    peaks, memory, samples = found.qrs[:, PEAK], span.memory, len(span.signal)
    if span.r_peaks is not None:
        chosen = with_known_beats(peaks, chosen, span.r_peaks * FS / fs)
    sure = chosen & (odds >= _SURE_ODDS)
    beats, heights = peaks[sure], found.likeness.height[sure]
    if stretches := screening.unreadable(found.screened, beats, found.likeness.usual_rr[sure]):
        stretches = screening.without_pauses(
            stretches, found.bands.wide, *memory.with_last_beat(beats, heights, span.start_s)
        )
        chosen &= ~inside(peaks, stretches)
        p, t = (table[~inside(table[:, PEAK], stretches)] for table in (found.p, found.t))
        found = found._replace(p=p, t=t)
    memory.settle(beats, heights, span.start_s, min(span.settled_s, span.start_s + samples / fs))
    end, scale = len(found.bands.wide) - 2 * PADDING, fs / FS
    unusable = [
        Stretch(round(start * scale), round(stop * scale) if stop < end else samples, why)
        for start, stop, why in stretches
    ]
    unusable += screening.false_pauses(span.signal, peaks[chosen] * scale, unusable, fs)
    return _Beats(found, chosen, odds, sorted(unusable))


def _waves(beats: _Beats, decoding: Decoding, fs: float) -> LeadWaves:
    found, chosen, odds, _ = beats
    qrs = on_family_peaks(found, chosen, decoding)
    qrs[:, CONFIDENCE] = _sigmoid(odds[chosen])
    waves = waves_of_beats(found.p, qrs, found.t, decoding)
    points = steadied(waves.points, found.likeness.family[chosen], found.likeness.noise[chosen])
    return LeadWaves(points, waves.confidence, waves.lone_p).mapped(fs / FS)


def _traits(beats: _Beats, said: np.ndarray) -> Traits:
    """`said` is the output of the rhythm network."""
    found, chosen, odds, _ = beats
    if len(said) == 0:
        return Traits.unknown(0)
    frames = found.qrs[:, PEAK][chosen].astype(int) // screening.FRAME
    return Traits.of(
        rhythm.chances_of(said, found, chosen),
        # One network hears the beats' timing, the other sees the waves between them.
        (said[:, rhythm.FIBRILLATION] + found.screened[:, screening.FIBRILLATION][frames]) / 2,
        _sigmoid(np.minimum(said[:, rhythm.QUALITY], odds[chosen])),
        found.likeness.family[chosen],
    )


@dataclass(frozen=True)
class Assessor:
    """The networks in `folder`, each loaded when first needed. Training uses the steps alone."""

    folder: Path = WEIGHTS_DIR

    @cached_property
    def _models(self) -> dict[str, Model]:
        return {}

    def model(self, name: str) -> Model:
        if name not in self._models:
            self._models[name] = load_model(self.folder / f"{name}.onnx", name)
        return self._models[name]

    @property
    def seen_subjects(self) -> frozenset[str]:
        return frozenset().union(*(self.model(name).seen_subjects for name in NETWORKS))

    def give_back_memory(self) -> None:
        for model in list(self._models.values()):
            model.give_back_memory()

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.folder,)

    def _survey_each(self, leads: Sequence[np.ndarray], spans: Sequence[Span]) -> list[Candidates]:
        outputs = run_unet_on_each(leads, self.model("unet"))
        screened = run_on_each(self.model("screen"), [output.steps for output in outputs])
        return [
            survey(output, logits, span.memory, span.start_s, span.settled_s)
            for output, logits, span in zip(outputs, screened, spans, strict=True)
        ]

    def _sift_each(self, surveys: Sequence[Candidates]) -> list[tuple[np.ndarray, np.ndarray]]:
        refractory, sifted = decoding_of(self.model("unet")).refractory_samples, []
        # The network takes rows of zeros for absent ones, so all can share a run.
        most = max((len(found.qrs) for found in surveys), default=0)
        rows = [sifting_rows(found, min(most, _MOST_PADDED_ROWS)) for found in surveys]
        for found, said in zip(surveys, run_on_each(self.model("sift"), rows), strict=True):
            odds = said[: len(found.qrs), 0].copy()
            # The network has met few escape rhythms, and may doubt a whole run of one.
            np.maximum(odds, _PLAIN_ODDS, out=odds, where=found.is_plain)
            sifted.append((choose(found.qrs[:, PEAK], odds, 0.0, refractory), odds))
        return sifted

    def survey(self, samples: np.ndarray, memory: Memory) -> Candidates:
        """Of a lead at 250 Hz."""
        return self._survey_each([samples], [Span(samples, memory)])[0]

    def sift(self, found: Candidates) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates are beats, and the log-odds of each."""
        return self._sift_each([found])[0]

    def __call__(self, spans: Sequence[Span], fs: float) -> list[Assessment]:
        """Assess spans side by side, and update their memories. Those of a lead come in order."""
        leads = resample_each([span.signal for span in spans], fs, FS)
        leads = [lead if len(lead) > 1 else lead.repeat(2) for lead in leads]
        surveys, decoding = self._survey_each(leads, spans), decoding_of(self.model("unet"))
        read = [
            _readable(found, *sifted, span, fs)
            for found, sifted, span in zip(surveys, self._sift_each(surveys), spans, strict=True)
        ]
        rows = [rhythm.rhythm_rows(beats.found, beats.chosen, beats.odds) for beats in read]
        return [
            Assessment(_waves(beats, decoding, fs), _traits(beats, said), beats.unusable)
            for beats, said in zip(read, run_on_each(self.model("rhythm"), rows), strict=True)
        ]


SHIPPED = Assessor()
