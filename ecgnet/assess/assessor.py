"""Running the four networks on a span of one lead."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgnet.assess import rhythm, screening
from ecgnet.assess.assessment import Assessment
from ecgnet.assess.bands import FS
from ecgnet.assess.candidates import Candidates, on_family_peaks, survey
from ecgnet.assess.memory import Memory
from ecgnet.assess.sifting import choose, sifting_rows
from ecgnet.assess.steadying import steadied
from ecgnet.dsp.resample import resample
from ecgnet.dsp.unusable import Stretch, inside
from ecgnet.networks.chunks import decoding_of, run_in_chunks, run_unet
from ecgnet.networks.decode import CONFIDENCE, PEAK, assemble, with_known_beats
from ecgnet.networks.model import WEIGHTS_DIR, Model, load_model
from ecgnet.traits import Traits

NETWORKS = ("unet", "screen", "sift", "rhythm")
_PLAIN_ODDS, _SURE_ODDS = 0.5, 2.5


def _sigmoid(odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(odds.astype(float) / 2)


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

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.folder,)

    def survey(
        self, samples: np.ndarray, memory: Memory, start_s: float = 0.0, settled_s: float = np.inf
    ) -> Candidates:
        outputs = run_unet(samples, self.model("unet"), every_qrs=True)
        screened = run_in_chunks(self.model("screen"), outputs.steps)
        return survey(outputs, screened, memory, start_s, settled_s)

    def sift(self, found: Candidates) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates are beats, and the log-odds of each."""
        if len(found.qrs) == 0:
            return np.empty(0, dtype=bool), np.empty(0, dtype=np.float32)
        odds = run_in_chunks(self.model("sift"), sifting_rows(found))[:, 0]
        # The network has met few escape rhythms, and may doubt a whole run of one.
        odds = np.where(found.is_plain, np.maximum(odds, _PLAIN_ODDS), odds)
        refractory = decoding_of(self.model("unet")).refractory_samples
        return choose(found.qrs[:, PEAK], odds, 0.0, refractory), odds

    def _traits(self, found: Candidates, chosen: np.ndarray, odds: np.ndarray) -> Traits:
        if not chosen.any():
            return Traits.unknown(0)
        said = run_in_chunks(self.model("rhythm"), rhythm.rhythm_rows(found, chosen, odds))
        frames = (found.qrs[chosen, PEAK] // screening.FRAME).astype(int)
        return Traits.of(
            rhythm.chances_of(said, found, chosen),
            # One network hears the beats' timing, the other sees the waves between them.
            (said[:, rhythm.FIBRILLATION] + found.screened[frames, screening.FIBRILLATION]) / 2,
            _sigmoid(np.minimum(said[:, rhythm.QUALITY], odds[chosen])),
            found.likeness.family[chosen],
        )

    def __call__(
        self,
        signal: np.ndarray,
        fs: float,
        memory: Memory,
        start_s: float = 0.0,
        settled_s: float = np.inf,
        r_peaks: np.ndarray | None = None,
    ) -> Assessment:
        """Assess finite samples from second `start_s` of a lead, and update its `memory`.

        What comes after `settled_s` is not remembered, as the caller will bring it again. A
        candidate at one of the caller's `r_peaks` is a beat, however faint.
        """
        samples = resample(signal, fs, FS)
        if len(samples) < 2:
            return Assessment.empty()
        found = self.survey(samples, memory, start_s, settled_s)
        chosen, odds = self.sift(found)
        if r_peaks is not None:
            chosen = with_known_beats(found.qrs[:, PEAK], chosen, r_peaks * FS / fs)
        sure, p, t = chosen & (odds >= _SURE_ODDS), found.p, found.t
        beats, heights = found.qrs[sure, PEAK], found.likeness.height[sure]
        if stretches := screening.unreadable(found.screened, beats, found.likeness.usual_rr[sure]):
            stretches = screening.without_pauses(
                stretches, found.bands.wide, *memory.with_last_beat(beats, heights, start_s)
            )
            chosen &= ~inside(found.qrs[:, PEAK], stretches)
            p, t = (table[~inside(table[:, PEAK], stretches)] for table in (p, t))
        memory.settle(beats, heights, start_s, min(settled_s, start_s + len(signal) / fs))

        decoding, scale = decoding_of(self.model("unet")), fs / FS
        qrs = on_family_peaks(found, chosen, decoding)
        qrs[:, CONFIDENCE] = _sigmoid(odds[chosen])
        waves = assemble(p, qrs, t, replace(decoding, refractory_samples=0))
        points = steadied(waves.points, found.likeness.family[chosen], found.likeness.noise[chosen])
        waves = replace(waves, points=points).mapped(scale)
        unusable = [
            Stretch(
                round(start * scale),
                round(stop * scale) if stop < len(samples) else len(signal),
                why,
            )
            for start, stop, why in stretches
        ]
        return Assessment(waves, self._traits(found, chosen, odds), unusable)


SHIPPED = Assessor()
