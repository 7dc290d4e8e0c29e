"""Running the three classifiers on the leads of one recording, or of several side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

import numpy as np

from ecgnet.assess import features
from ecgnet.assess._unet import Span, is_long, room_for, unet_outputs
from ecgnet.assess.assessment import Assessment
from ecgnet.assess.bands import FS
from ecgnet.assess.evidence import Evidence, gather_evidence
from ecgnet.assess.heartbeats import Heartbeats, choose, group_candidates, sift_input
from ecgnet.assess.memory import BEATS_SEEN
from ecgnet.assess.rhythm import Rows, rhythm_input, rows_of
from ecgnet.assess.screening import FRAME
from ecgnet.assess.verdict import Verdict
from ecgnet.dsp.matching import match
from ecgnet.dsp.unusable import inside
from ecgnet.errors import InputError
from ecgnet.networks.batches import run_on_each
from ecgnet.networks.chunks import Outputs, decoding_of
from ecgnet.networks.cores import on_cores
from ecgnet.networks.decode import SAME_BEAT_SAMPLES, with_known_beats
from ecgnet.networks.model import WEIGHTS_DIR, Model
from ecgnet.networks.precision import fastest_in, precision

CLASSIFIERS = ("screen", "sift", "rhythm")
NETWORKS = ("unet", *CLASSIFIERS)
_FEATURES = {"sift": features.SIFT, "rhythm": features.RHYTHM}
_LEAST_LOG_ODDS = 0.0


def _evidence_of(fs: float, lead: tuple[Span, Outputs, np.ndarray]) -> Evidence:
    span, outputs, screened = lead
    cut = inside((np.arange(len(screened)) + 0.5) * (FRAME * fs / FS), span.cuts)
    return gather_evidence(outputs, screened, cut, span.memory, span.start_s, span.settled_s)


def _known_rows(rows: Rows, known: np.ndarray) -> np.ndarray:
    return match(rows.beats.at, known, SAME_BEAT_SAMPLES) >= 0


@dataclass(frozen=True)
class Assessor:
    """The classifiers in `folder`, and the U-Net that they were trained with.

    Each is loaded when it is first needed. Training uses the steps alone.
    """

    folder: Path = WEIGHTS_DIR

    @cached_property
    def _models(self) -> dict[tuple[str, str], Model]:
        return {}

    def model(self, name: str) -> Model:
        key = name, precision()
        if key not in self._models:
            model = fastest_in(self.folder, name)
            taken = tuple(model.metadata["preprocessing"].get("features", ()))
            if taken != _FEATURES.get(name, ()):
                raise InputError(
                    f"{model.path} takes other features than this release gives; "
                    f"train it again with `ecgnet train experiment={name}`"
                )
            self._models[key] = model
        return self._models[key]

    @property
    def seen_subjects(self) -> frozenset[str]:
        return frozenset().union(*(self.model(name).seen_subjects for name in NETWORKS))

    def give_back_memory(self) -> None:
        for model in list(self._models.values()):
            model.give_back_memory()

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.folder,)

    def evidence(
        self, spans: Sequence[Span], fs: float, outputs: Sequence[Outputs] = ()
    ) -> list[Evidence]:
        """Step 1, for each lead. It updates their memories, and takes `outputs` as `each` does."""
        outputs = outputs or unet_outputs(spans, fs, self.model("unet"))
        screened = run_on_each(self.model("screen"), [output.steps for output in outputs])
        leads = list(zip(spans, outputs, screened, strict=True))
        # For short leads the rest is mostly Python, which cannot share the cores.
        each = on_cores if is_long(len(spans[0].signal) * FS / fs) else map
        return list(each(partial(_evidence_of, fs), leads))

    def heartbeats(
        self, recordings: Sequence[Sequence[Evidence]], known: Sequence[np.ndarray]
    ) -> list[Heartbeats]:
        """Step 2, for each recording. `known` has the R peaks that its caller is sure of."""
        grouped = [group_candidates(leads) for leads in recordings]
        inputs = [sift_input(*each) for each in zip(recordings, grouped, strict=True)]
        refractory, found = decoding_of(self.model("unet")).refractory_samples, []
        for candidates, logits, r_peaks in zip(
            grouped, run_on_each(self.model("sift"), inputs), known, strict=True
        ):
            log_odds = logits.astype(float).ravel()
            chosen = choose(candidates.at, log_odds, _LEAST_LOG_ODDS, refractory)
            if len(r_peaks):
                chosen = with_known_beats(candidates.at, chosen, r_peaks)
            found.append(candidates._replace(log_odds=log_odds).select(chosen))
        return found

    def verdicts(
        self,
        recordings: Sequence[Sequence[Evidence]],
        known: Sequence[np.ndarray],
        waited_s: Sequence[float | None] = (),
    ) -> list[Verdict]:
        """Steps 2 and 3, for each recording. `waited_s` is as for `Verdict`."""
        beats = self.heartbeats(recordings, known)
        rows = [
            rows_of(own, len(leads[0].samples))
            for own, leads in zip(beats, recordings, strict=True)
        ]
        inputs = [rhythm_input(*each) for each in zip(recordings, rows, strict=True)]
        logits = run_on_each(self.model("rhythm"), inputs)
        sure = map(_known_rows, rows, known)
        return list(map(Verdict, rows, inputs, logits, sure, waited_s or [None] * len(rows)))

    def each(
        self, recordings: Sequence[Sequence[Span]], fs: float, outputs: Sequence[Outputs] = ()
    ) -> list[list[Assessment]]:
        """Assess recordings of one length side by side, and update their leads' memories.

        `outputs` are the U-Net's for all their leads in turn, each padded by `room_for`. Without
        them, the U-Net is run here.
        """
        samples = len(recordings[0][0].signal)
        if samples == 0:
            return [[Assessment.empty() for _ in spans] for spans in recordings]
        room = room_for(samples, fs)
        padded = [[span.padded(room, fs) for span in spans] for spans in recordings]
        waited_s = [
            None if any(span.memory.tallies[BEATS_SEEN] for span in spans) else spans[0].start_s
            for spans in padded
        ]
        evidence = iter(self.evidence([span for spans in padded for span in spans], fs, outputs))
        grouped = [list(islice(evidence, len(spans))) for spans in padded]
        known = [np.empty(0) if s.r_peaks is None else s.r_peaks * FS / fs for s, *_ in padded]
        decoding, assessed = decoding_of(self.model("unet")), []
        for spans, leads, verdict in zip(
            recordings, grouped, self.verdicts(grouped, known, waited_s), strict=True
        ):
            assessed.append(
                [
                    found.resampled(fs / FS, len(leads[0].samples), samples + 2 * room)
                    .shifted(-room)
                    .within(samples, span.cuts)
                    for found, span in zip(verdict.by_lead(leads, decoding), spans, strict=True)
                ]
            )
        return assessed

    def __call__(self, spans: Sequence[Span], fs: float) -> list[Assessment]:
        """Assess the leads of one recording together."""
        return self.each([spans], fs)[0]


SHIPPED = Assessor()
