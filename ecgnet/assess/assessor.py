"""Running the four networks on the leads of one recording, or of several side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.assess import features
from ecgnet.assess.assessment import Assessment
from ecgnet.assess.bands import FS
from ecgnet.assess.evidence import Evidence, gather_evidence
from ecgnet.assess.heartbeats import Heartbeats, choose, group_candidates, sift_input
from ecgnet.assess.memory import Memory
from ecgnet.assess.rhythm import Rows, rhythm_input, rows_of
from ecgnet.assess.screening import FRAME
from ecgnet.assess.verdict import Verdict
from ecgnet.dsp.matching import match
from ecgnet.dsp.resample import resample_each
from ecgnet.dsp.unusable import Stretch, held_through, inside
from ecgnet.errors import InputError
from ecgnet.networks.batches import run_on_each, run_unet_on_each
from ecgnet.networks.chunks import FEWEST_SAMPLES_FOR_A_CORE, Outputs, decoding_of
from ecgnet.networks.cores import available_cores, on_cores
from ecgnet.networks.decode import PEAK, SAME_BEAT_SAMPLES, with_known_beats
from ecgnet.networks.model import WEIGHTS_DIR, Model
from ecgnet.networks.precision import fastest_in, precision

NETWORKS = ("unet", "screen", "sift", "rhythm")
LONE_BEAT_S = 1.0  # A shorter signal gets this much baseline on either side.
_FEATURES = {"sift": features.SIFT, "rhythm": features.RHYTHM}
_LEAST_LOG_ODDS = 0.0


class Span(NamedTuple):
    """The samples of a lead from second `start_s`. The leads of a recording are equally long.

    Attributes:
        settled_s: What comes after it is not remembered, as the caller will bring it again.
        r_peaks: A candidate at one of these is a heartbeat, however faint.
        cuts: The stretches that hold no signal. All other samples are finite.
    """

    signal: np.ndarray
    memory: Memory
    start_s: float = 0.0
    settled_s: float = np.inf
    r_peaks: np.ndarray | None = None
    cuts: Sequence[Stretch] = ()

    def padded(self, room: int, fs: float) -> "Span":
        return Span(
            np.pad(held_through(self.signal, self.cuts), room, "edge"),
            self.memory,
            self.start_s - room / fs,
            self.settled_s,
            None if self.r_peaks is None else self.r_peaks + room,
            [cut.shifted(room) for cut in self.cuts],
        )


def _evidence(span: Span, outputs: Outputs, screened: np.ndarray, fs: float) -> Evidence:
    cut = inside((np.arange(len(screened)) + 0.5) * (FRAME * fs / FS), span.cuts)
    if span.cuts:
        kept = [table[~inside(table[:, PEAK] * fs / FS, span.cuts)] for table in outputs.tables]
        outputs = outputs._replace(tables=kept)
    return gather_evidence(outputs, screened, cut, span.memory, span.start_s, span.settled_s)


def _known_rows(rows: Rows, known: np.ndarray) -> np.ndarray:
    return match(rows.beats.at, known, SAME_BEAT_SAMPLES) >= 0


@dataclass(frozen=True)
class Assessor:
    """The networks in `folder`, each loaded when first needed. Training uses the steps alone."""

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

    def _outputs(self, spans: Sequence[Span], fs: float) -> list[tuple[Span, Outputs, np.ndarray]]:
        """Each lead with the outputs of the U-Net, and the logits of `screen`."""
        held = [held_through(span.signal, span.cuts) for span in spans]
        outputs = run_unet_on_each(resample_each(held, fs, FS, on_cores), self.model("unet"))
        screened = run_on_each(self.model("screen"), [output.steps for output in outputs])
        return list(zip(spans, outputs, screened, strict=True))

    def evidence(self, spans: Sequence[Span], fs: float) -> list[Evidence]:
        """Step 1, for each lead. It updates their memories."""
        work_for_cores = len(spans[0].signal) * FS / fs / FEWEST_SAMPLES_FOR_A_CORE
        if work_for_cores >= 1:
            return on_cores(lambda lead: _evidence(*lead, fs), self._outputs(spans, fs))
        # Short leads share the cores for the networks. The rest is mostly Python, which cannot.
        cores = min(available_cores(), math.ceil(work_for_cores * len(spans)))
        size = math.ceil(len(spans) / cores)
        groups = [spans[first : first + size] for first in range(0, len(spans), size)]
        leads = chain.from_iterable(on_cores(partial(self._outputs, fs=fs), groups))
        return [_evidence(*lead, fs) for lead in leads]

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
        self, recordings: Sequence[Sequence[Evidence]], known: Sequence[np.ndarray]
    ) -> list[Verdict]:
        """Steps 2 and 3, for each recording."""
        beats = self.heartbeats(recordings, known)
        rows = [
            rows_of(own, len(leads[0].samples))
            for own, leads in zip(beats, recordings, strict=True)
        ]
        inputs = [rhythm_input(*each) for each in zip(recordings, rows, strict=True)]
        logits = run_on_each(self.model("rhythm"), inputs)
        return list(map(Verdict, rows, inputs, logits, map(_known_rows, rows, known)))

    def each(self, recordings: Sequence[Sequence[Span]], fs: float) -> list[list[Assessment]]:
        """Assess recordings of one length side by side, and update their leads' memories."""
        samples = len(recordings[0][0].signal)
        if samples == 0:
            return [[Assessment.empty() for _ in spans] for spans in recordings]
        room = round(LONE_BEAT_S * fs) if samples < LONE_BEAT_S * fs else 0
        padded = [[span.padded(room, fs) if room else span for span in own] for own in recordings]
        evidence = iter(self.evidence([span for spans in padded for span in spans], fs))
        grouped = [list(islice(evidence, len(spans))) for spans in padded]
        known = [np.empty(0) if s.r_peaks is None else s.r_peaks * FS / fs for s, *_ in padded]
        decoding, assessed = decoding_of(self.model("unet")), []
        for spans, leads, verdict in zip(
            recordings, grouped, self.verdicts(grouped, known), strict=True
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
