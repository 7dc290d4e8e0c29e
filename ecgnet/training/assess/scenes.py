"""Scenes: excerpts of real or simulated records in some of their leads, with what is known."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ecgnet.datasets.artefacts import log_uniform
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.rhythms import RHYTHMS
from ecgnet.datasets.simulator import simulate
from ecgnet.networks.model import Model
from ecgnet.training.assess.labelling import alarm_window, donors_of, from_labels, truth_of
from ecgnet.training.assess.truth import (
    HALF_QRS_SAMPLES,
    Claim,
    State,
    Truth,
    beats_at,
    with_unseen_onsets_unknown,
)
from ecgnet.training.corpus import beat_labels_of
from ecgnet.training.example import FS
from ecgnet.training.splicing.donors import Donor
from ecgnet.training.splicing.splicer import RhythmSplicer
from ecgnet.training.splicing.timing import Origin
from ecgnet.training.unet.disturb import read_at

POOLS = (
    *("typed", "ectopic", "paced", "ventricular", "untyped", "diagnosed", "fibrillating", "noisy"),
    *("atrial_flutter", "true_alarm", "false_alarm", "spliced", "simulated", "exercise"),
)
_LENGTHS_S = (3, 10, 10, 20, 30, 45, 60, 60, 90)
_SPEEDS, _SLOW_SPEEDS = (0.8, 1.25), (0.58, 1.2)
_SLOWED_SHARE = 0.15  # It gives the very wide beats of a failing heart.
_LEAD_COUNTS = {1: 0.4, 2: 0.3, 3: 0.06, 6: 0.06, 12: 0.18}
_MANY_LEADS_SAMPLES = round(10 * FS)  # More than two leads come only in scenes this short.


def _pools_of(entry: Entry, truth: Truth) -> Iterator[tuple[str, np.ndarray]]:
    """The pools that a record is in, each with the places around which its scenes are cut."""
    diagnosis, beats = entry.diagnosis(), truth.beats
    seconds = np.arange(0, truth.samples, round(FS))
    if diagnosis.alarm:
        # Fewer of the alarms of rate teach something that the other records do not.
        weight = (
            2 if diagnosis.alarm.kind.endswith("cardia") and " " not in diagnosis.alarm.kind else 60
        )
        stop = alarm_window(truth, diagnosis.alarm).stop
        yield "true_alarm" if diagnosis.alarm.is_true else "false_alarm", np.full(weight, stop)
    elif diagnosis.noisy:
        yield "noisy", seconds
    elif diagnosis.healthy:
        yield "exercise", seconds
    elif diagnosis.paced:
        yield "paced", seconds
    elif diagnosis.fibrillation and truth.is_regular:
        yield "atrial_flutter", seconds
    elif diagnosis.fibrillation is not None:
        yield "fibrillating" if diagnosis.fibrillation else "diagnosed", seconds
    else:
        ventricular = np.isin(truth.states[seconds], [State.VENTRICULAR, State.VF])
        yield "ventricular", seconds[ventricular]
        if not (beat_labels_of(entry) and entry.description.typed_beats):
            yield "untyped", seconds[~ventricular & (truth.states[seconds] != State.UNKNOWN)]
            return
        yield "typed", beats["at"]
        for kind in (1, 2):
            yield (
                "ectopic",
                beats["at"][beats["types"][:, kind] & (beats["types"].sum(axis=1) == 1)],
            )
        yield "paced", beats["at"][beats["paced"] == 1]
        yield "fibrillating", beats["at"][beats["fibrillation"] == 1]


def _pick(shares: Sequence[float] | np.ndarray, rng: np.random.Generator) -> int:
    return int(rng.choice(len(shares), p=np.divide(shares, np.sum(shares))))


def _lead_count(most: int, rng: np.random.Generator) -> int:
    return min(list(_LEAD_COUNTS)[_pick(list(_LEAD_COUNTS.values()), rng)], most)


def _cut_off(scene: Truth) -> Truth:
    """Drop the beats beyond its ends, and what cannot be known without them."""
    at, states = scene.beats["at"], scene.states.copy()
    # A QRS that peaks just beyond an end may show in part, and is then neither right nor wrong.
    first, last = states[:HALF_QRS_SAMPLES], states[-HALF_QRS_SAMPLES:]
    for beyond, end in ((-at, first), (at - scene.samples, last)):
        if ((beyond >= 0) & (beyond < HALF_QRS_SAMPLES)).any():
            end[end == State.MARKED] = State.ORGANISED
    beats = scene.beats[(at >= 0) & (at < scene.samples)]
    return replace(scene, beats=with_unseen_onsets_unknown(beats), states=states)


def _excerpt(
    truth: Truth, start: float, step: float, length: int, rng: np.random.Generator
) -> Truth:
    """Some of its leads, read `step` samples apart. Half are turned to another angle."""
    leads = rng.permutation(len(truth.signals))[: _lead_count(len(truth.signals), rng)]
    at = truth.index(start + step * np.arange(length))
    signals = np.array([read_at(truth.signals[lead], start, step, length) for lead in leads])
    unreadable = truth.unreadable[:, at]
    if len(leads) <= 2 and not unreadable.any():
        for signal, lead in zip(signals, leads, strict=True):
            if (other := rng.integers(len(truth.signals))) != lead and rng.random() < 0.6:
                added = read_at(truth.signals[other], start, step, length)
                signal += rng.uniform(-1, 1) * signal.std() / (added.std() or 1) * added
    beats, claims = truth.beats.copy(), truth.claims[at]
    beats["at"] = (beats["at"] - start) / step
    # What is claimed of a whole stretch may lie in the part that is left out.
    if (
        step * (claims >= Claim.TACHYCARDIA).sum()
        < 0.95 * (truth.claims >= Claim.TACHYCARDIA).sum()
    ):
        claims[:] = Claim.NONE
    return _cut_off(Truth(signals, beats, truth.states[at], claims, unreadable[leads]))


def _simulated(length: int, rng: np.random.Generator) -> Truth:
    rhythm = str(rng.choice(["sinus", "sinus", "ectopy", *RHYTHMS]))
    record, labels = simulate(
        length / FS,
        bpm=log_uniform(rng, *((28, 230) if rhythm == "sinus" else (45, 130))),
        rhythm=rhythm,
        t_wave=str(rng.choice(["upright", "inverted", "biphasic"])),
        wide=rhythm != "ectopy" and rng.random() < 0.2,
        noise_mv=log_uniform(rng, 0.0005, 0.02),
        seed=int(rng.integers(10**6, 2**62)),  # Small seeds are the demo's and the tests'.
    )
    truth = from_labels(record.signal.T, labels)
    truth.beats["av_block"] = rhythm.endswith("block")
    return truth


class Scenes:
    """Draws scenes from `entries`, and from rhythms that are spliced of their beats.

    `rhythms` gives some of those another share than the simulator's own.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        shares: Mapping[str, float],
        unet: Model,
        rhythms: Mapping[str, float] | None = None,
    ) -> None:
        pools: dict[str, list[tuple[Truth, np.ndarray]]] = defaultdict(list)
        donors: dict[str, list[Donor]] = defaultdict(list)
        for entry in entries:
            if (truth := truth_of(entry, unet)) is None:
                continue
            for pool, anchors in _pools_of(entry, truth):
                if len(anchors) > 1:
                    pools[pool].append((truth, anchors))
            if len(truth.signals) > 1 and (truth.beats["types"].sum(axis=1) == 1).sum() > 3:
                for kind, donor in donors_of(truth, unet).items():
                    donors[kind].append(donor)
        self._pools = dict(pools)
        self._splice = RhythmSplicer(
            donors["normal"],
            donors["ventricular"],
            donors["paced"],
            {"exercise": 11, "sustained_ventricular_tachycardia": 7, **(rhythms or {})},
            wide_share=0.22,
        )
        # A record with ten times the examples is drawn twice as often.
        self._weights = {
            name: np.array([len(at) for _, at in pool]) ** 0.3 for name, pool in pools.items()
        }
        present = {*pools, "simulated", *["spliced"] * bool(donors["normal"])}
        self._shares = {name: share for name, share in shares.items() if name in present}

    def _spliced(self, length: int, rng: np.random.Generator) -> Truth:
        leads = _lead_count(12 if length <= _MANY_LEADS_SAMPLES else 2, rng)
        signals, _, qrst, fired, vf = self._splice(length, leads, rng)
        beats = beats_at(qrst[:, 1], np.array([beat.beat_type for beat in fired], "U1"))
        beats["fibrillation"] = [beat.fibrillation for beat in fired]
        beats["av_block"] = [beat.av_block for beat in fired]
        beats["paced"] = [beat.origin == Origin.PACEMAKER for beat in fired]
        truth = _cut_off(Truth.of(signals, beats, State.MARKED))
        for part in truth.parts(vf):
            truth.states[part] = State.VF
        return truth

    def _real(self, pool: str, length: int, rng: np.random.Generator) -> Truth:
        truth, anchors = self._pools[pool][_pick(self._weights[pool], rng)]
        may_be_slow = pool == "ventricular" or rng.random() < _SLOWED_SHARE
        step = log_uniform(rng, *(_SLOW_SPEEDS if may_be_slow else _SPEEDS))
        is_alarm = pool.endswith("alarm")
        if is_alarm:  # Its verdict depends on the rate, and on all of its last seconds.
            step, length = step**0.4, max(length, round(25 * FS))
        length = min(length, int(truth.samples / step))
        before = 1 - 0.15 * rng.random() if is_alarm else rng.random()
        start = np.clip(
            rng.choice(anchors) - before * length * step, 0, truth.samples - length * step
        )
        return _excerpt(truth, float(start), step, length, rng)

    def draw(self, rng: np.random.Generator) -> Truth:
        pool = list(self._shares)[_pick(list(self._shares.values()), rng)]
        length = int(FS * rng.choice(_LENGTHS_S))
        if pool == "simulated":
            return _simulated(min(length, round(40 * FS)), rng)
        if pool == "spliced":
            return self._spliced(min(length, round(60 * FS)), rng)
        return self._real(pool, length, rng)


def lone_beat(scene: Truth, rng: np.random.Generator) -> Truth:
    """Under a second around the middle beat, with its ends held, as a median beat is padded."""
    beats, middle = scene.beats["at"], scene.samples / 2
    at = beats[np.abs(beats - middle).argmin()] if len(beats) else middle
    first, last = int(at - rng.uniform(0.2, 0.45) * FS), int(at + rng.uniform(0.3, 0.55) * FS)
    held = scene.signals[:, np.arange(scene.samples).clip(first, last)]
    return replace(scene, signals=held, beats=scene.beats[(beats >= first) & (beats <= last)])
