"""When the atria, the ventricles and a pacemaker fire in each simulated rhythm."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ecgnet.datasets.artefacts import log_uniform

_SHORTEST_RR_S = 0.26
_LEAD_IN_S = 2.5  # A rhythm starts this long before the signal does.


class Origin(IntEnum):
    """Where a QRS comes from, which decides its shape."""

    CONDUCTED = 0
    FOCUS = 1
    SECOND_FOCUS = 2
    PACEMAKER = 3


class Beat(NamedTuple):
    """`beat_type` is N, S or V, or empty where no reader could tell."""

    onset_s: float
    beat_type: str = "N"
    origin: Origin = Origin.CONDUCTED
    fibrillation: bool = False
    av_block: bool = False


class PWave(NamedTuple):
    onset_s: float
    ectopic: bool = False


class Waves(NamedTuple):
    """A stretch of continuous waves: "fibrillation" or "flutter" of the atria, or "vf".

    Waves that have a `rate_hz` are regular.
    """

    start_s: float
    stop_s: float
    kind: str
    rate_hz: float = 0.0


@dataclass
class Heart:
    """A heart that each rhythm below drives on until a given time, noting what fires.

    Attributes:
        rr_s: The interval of its sinus rhythm.
        p_s: The length of its P wave at rest.
        delay_s: The time from the end of that to the QRS.
        now_s: The onset of its latest QRS.
    """

    rng: np.random.Generator
    rr_s: float
    p_s: float
    delay_s: float
    now_s: float = 0.0
    beats: list[Beat] = field(default_factory=list)
    p_waves: list[PWave] = field(default_factory=list)
    spikes_s: list[float] = field(default_factory=list)
    waves: list[Waves] = field(default_factory=list)

    def pr_s(self, rr_s: float) -> float:
        pace = min(rr_s / 0.6, 1.0)
        return self.p_s * pace**0.5 + self.delay_s * pace**2

    def fire(self, rr_s: float, beat_type: str = "N", origin: Origin = Origin.CONDUCTED) -> None:
        """A QRS without a P wave of its own."""
        self.now_s += max(rr_s, _SHORTEST_RR_S)
        self.beats.append(Beat(self.now_s, beat_type, origin))

    def conduct(self, rr_s: float, beat_type: str = "N", ectopic_p: bool = False) -> None:
        self.fire(rr_s, beat_type)
        self.p_waves.append(PWave(self.now_s - self.pr_s(rr_s), ectopic_p))

    def steady(self, rr_s: float, spread: float = 0.012) -> float:
        return rr_s * (1 + spread * self.rng.standard_normal())

    def atria_alone(self, start_s: float, stop_s: float, pp_s: float) -> None:
        self.p_waves += map(PWave, np.arange(start_s, stop_s, pp_s).tolist())

    def label_since(self, first: int, fibrillation: bool = False, av_block: bool = False) -> None:
        self.beats[first:] = [
            beat._replace(fibrillation=fibrillation, av_block=av_block)
            for beat in self.beats[first:]
        ]


def sinus(heart: Heart, until_s: float) -> None:
    depth, phase = heart.rng.uniform(0, 0.05) * min(heart.rr_s, 1), heart.rng.uniform(0, 7)
    while heart.now_s < until_s:
        heart.conduct(heart.steady(heart.rr_s * (1 + depth * np.sin(1.5 * heart.now_s + phase))))


def exercise(heart: Heart, until_s: float) -> None:
    """The rate moves smoothly to another, up to 205 bpm, and stays there."""
    rng, first_s, first_rr_s = heart.rng, heart.now_s, heart.rr_s
    last_rr_s = 60 / (rng.uniform(120, 205) if first_rr_s > 0.5 else rng.uniform(80, 205))
    ramp_s = log_uniform(rng, 12, 120)
    while heart.now_s < until_s:
        done = min((heart.now_s - first_s) / ramp_s, 1)
        heart.rr_s = first_rr_s * (last_rr_s / first_rr_s) ** done
        heart.conduct(heart.steady(heart.rr_s, 0.008))


def exercise_without_p_waves(heart: Heart, until_s: float) -> None:
    """From some moment on they are lost in the T wave or in noise, while the rate goes on."""
    first, start_s = len(heart.p_waves), heart.now_s
    exercise(heart, until_s)
    lost_s = start_s + heart.rng.uniform(-0.5, 0.8) * (until_s - start_s)
    found_s = lost_s + log_uniform(heart.rng, 2, 200)
    heart.p_waves[first:] = [p for p in heart.p_waves[first:] if not lost_s < p.onset_s < found_s]


def sinus_arrhythmia(heart: Heart, until_s: float) -> None:
    """Deep, as in the young. In a dog, beats bunch on each breath and a long interval follows."""
    rng = heart.rng
    depth, step, bunching = rng.uniform(0.08, 0.33), rng.uniform(0.6, 1.9), rng.uniform(0, 0.4)
    phase, rr_s, wander = rng.uniform(0, 7), max(heart.rr_s, 0.65), rng.uniform(0, 0.2)
    while heart.now_s < until_s:
        phase += step * (1 + wander * rng.standard_normal())
        swing = np.sin(phase) - bunching * np.cos(2 * phase)
        heart.conduct(heart.steady(rr_s * np.exp(depth * swing), 0.02))


def wandering_atrial_rhythm(heart: Heart, until_s: float) -> None:
    """As irregular as mild fibrillation, but with a P wave before each beat."""
    rr_s, spread, last_s = max(heart.rr_s, 0.6), heart.rng.uniform(0.06, 0.16), heart.rr_s
    while heart.now_s < until_s:
        next_s = rr_s * np.exp(heart.rng.normal(0, spread))
        early = next_s / min(rr_s, last_s)
        heart.conduct(next_s, "S" if early < 0.78 else "" if early < 0.9 else "N", early < 0.85)
        last_s = next_s


def _premature_beats(heart: Heart, until_s: float, ectopic: Callable[[float], float]) -> None:
    """`ectopic` fires after a coupling interval, and returns the interval that follows."""
    rng, rr_s = heart.rng, max(heart.rr_s, 0.48)
    earliness, every = rng.uniform(0.17, 0.45), rng.choice([0, 0, 0, 1, 2, 3])
    share = log_uniform(rng, 0.08, 0.4)
    while heart.now_s < until_s:
        for _ in range(every - 1 if every else rng.geometric(share) - 1):
            heart.conduct(heart.steady(rr_s))
        heart.conduct(ectopic(max(heart.steady(rr_s * (1 - earliness), 0.04), 0.32)))


def atrial_ectopy(heart: Heart, until_s: float) -> None:
    def ectopic(coupling_s: float) -> float:
        for _ in range(heart.rng.choice([1, 1, 1, 1, 2])):
            heart.conduct(heart.steady(coupling_s, 0.03), "S", ectopic_p=True)
        return max(heart.rr_s, 0.48) * heart.rng.uniform(1.0, 1.25)

    _premature_beats(heart, until_s, ectopic)


def ventricular_ectopy(heart: Heart, until_s: float) -> None:
    rng, rr_s = heart.rng, max(heart.rr_s, 0.48)
    foci = [Origin.FOCUS, Origin.SECOND_FOCUS][: rng.choice([1, 1, 2])]
    atria_go_on = rng.random() < 0.5  # Otherwise the beat reaches them from below, unseen.

    def ectopic(coupling_s: float) -> float:
        last_s = heart.now_s
        for _ in range(rng.choice([1, 1, 1, 1, 2])):
            heart.fire(heart.steady(coupling_s, 0.03), "V", foci[rng.integers(len(foci))])
        # The sinus node keeps time, so the next beat is the first whose P wave finds its way.
        next_s = last_s + rr_s * np.ceil((heart.now_s - last_s + 0.55) / rr_s)
        if atria_go_on:
            heart.atria_alone(last_s + rr_s - heart.pr_s(rr_s), next_s - rr_s, rr_s)
        return next_s - heart.now_s

    _premature_beats(heart, until_s, ectopic)


def supraventricular_run(heart: Heart, until_s: float) -> None:
    rng, usual_s = heart.rng, max(heart.rr_s, 0.6)
    rr_s, shows_p = min(60 / rng.uniform(105, 215), 0.72 * usual_s), rng.random() < 0.5
    heart.rr_s, count = usual_s, 0
    for _ in range(2):
        heart.conduct(heart.steady(usual_s))
    while heart.now_s < until_s or count < 3:
        count += 1
        if shows_p or count == 1:
            heart.conduct(heart.steady(rr_s, 0.025), "S", ectopic_p=True)
        else:
            heart.fire(heart.steady(rr_s), "S")
    heart.conduct(usual_s * rng.uniform(1.0, 1.6))


def fibrillation(heart: Heart, until_s: float) -> None:
    rng, first, start_s = heart.rng, len(heart.beats), heart.now_s + 0.2
    rr_s, spread = 60 / log_uniform(rng, 48, 175), rng.uniform(0.13, 0.27)
    ectopy = rng.choice([0, 0, 0.1])
    while heart.now_s < until_s:
        if rng.random() < ectopy:
            heart.fire(rng.uniform(0.4, 0.55), "V", Origin.FOCUS)
        heart.fire(rr_s * np.exp(rng.normal(0, spread)))
    heart.label_since(first, fibrillation=True)
    heart.waves.append(Waves(start_s, heart.now_s + 0.4, "fibrillation"))


def flutter(heart: Heart, until_s: float, bpm: tuple[float, float] = (230, 330)) -> None:
    rng, first, start_s = heart.rng, len(heart.beats), heart.now_s + 0.2
    cycle_s = 60 / rng.uniform(*bpm)
    ratios = [[2], [2], [2], [3], [4], [2, 3, 4], [2, 4]][rng.integers(7)]
    while heart.now_s < until_s:
        heart.fire(heart.steady(cycle_s * rng.choice(ratios), 0.004))
    heart.label_since(first, fibrillation=True)
    heart.waves.append(Waves(start_s, heart.now_s + 0.4, "flutter", 1 / cycle_s))


def slow_flutter(heart: Heart, until_s: float) -> None:
    """As under antiarrhythmic drugs. Conducted 2:1, it has the rate of a sinus tachycardia."""
    flutter(heart, until_s, (190, 240))


def second_degree_block(heart: Heart, until_s: float) -> None:
    """Wenckebach's kind, Mobitz's second kind, or 2:1."""
    rng, first, pp_s = heart.rng, len(heart.beats), float(np.clip(heart.rr_s, 0.5, 1.15))
    pr_s, lengthening_s = heart.pr_s(pp_s), rng.choice([0, rng.uniform(0.05, 0.2)], p=[0.3, 0.7])
    cycles = [[1], [1], [2], [3], [1, 2], [2, 3], [2, 3, 4], [3, 4, 5]][rng.integers(8)]
    p_onset_s, dropped = heart.now_s - pr_s, 0
    while heart.now_s < until_s or dropped < 2:
        for place in range(rng.choice(cycles)):
            p_onset_s += heart.steady(pp_s)
            heart.p_waves.append(PWave(p_onset_s))
            heart.fire(p_onset_s + pr_s + lengthening_s * (1 - 0.5**place) - heart.now_s)
        p_onset_s, dropped = p_onset_s + heart.steady(pp_s), dropped + 1
        heart.p_waves.append(PWave(p_onset_s))
    heart.conduct(p_onset_s + pp_s + pr_s - heart.now_s)
    heart.label_since(first, av_block=True)


def sinoatrial_block(heart: Heart, until_s: float) -> None:
    """The beats come in groups as in AV block, but no P wave lies in the gaps."""
    rng, pp_s = heart.rng, float(np.clip(heart.rr_s, 0.5, 1.15))
    cycles = [[1, 2], [2], [2, 3], [2, 3, 4], [3, 4, 5, 8]][rng.integers(5)]
    while heart.now_s < until_s:
        heart.conduct(heart.steady(2 * pp_s, 0.05))
        for _ in range(rng.choice(cycles) - 1):
            heart.conduct(heart.steady(pp_s), "")  # Nobody could say whether these are early.


def sick_sinus(heart: Heart, until_s: float) -> None:
    """A slow sinus node, after most of whose beats an atrial focus fires a few times."""
    rng = heart.rng
    slow_s, fast_s, share = rng.uniform(1.2, 2.4), rng.uniform(0.5, 0.8), rng.uniform(0.15, 0.6)
    while heart.now_s < until_s:
        heart.conduct(slow_s * log_uniform(rng, 0.9, 1.5))
        for _ in range(rng.geometric(share) - 1):
            heart.conduct(heart.steady(fast_s, 0.03), "S", ectopic_p=True)


def blocked_atrial_ectopy(heart: Heart, until_s: float) -> None:
    """An early P wave, alone or after a short run, is not conducted. That is no AV block."""
    rng = heart.rng
    slow_s, share = rng.uniform(0.8, 2.2), rng.uniform(0.2, 0.6)
    fast_s, in_runs = min(rng.uniform(0.45, 0.8), 0.62 * slow_s), rng.random() < 0.6
    while heart.now_s < until_s:
        for _ in range(rng.geometric(share) - 1):
            rr_s = heart.steady(fast_s if in_runs else slow_s, 0.03)
            heart.conduct(rr_s, "S" if in_runs else "N", ectopic_p=in_runs)
        if rng.random() < 0.7:
            heart.p_waves.append(PWave(heart.now_s + fast_s - heart.pr_s(fast_s), ectopic=True))
        heart.conduct(slow_s * log_uniform(rng, 1.0, 1.5))


def _escape(heart: Heart, until_s: float, bpm: float) -> None:
    """From the junction, or from the ventricles."""
    wide = heart.rng.random() < 0.5
    while heart.now_s < until_s:
        # Without the patient's own beat in view, a slow wide one may be bundle-branch block.
        known = any(b.origin == Origin.CONDUCTED and b.onset_s > 0 for b in heart.beats[-40:])
        if wide:
            heart.fire(heart.steady(60 / bpm), "V" if known else "", Origin.FOCUS)
        else:
            heart.fire(heart.steady(60 / bpm))


def escape_rhythm(heart: Heart, until_s: float) -> None:
    _escape(heart, until_s, log_uniform(heart.rng, 12, 65))


def complete_block(heart: Heart, until_s: float) -> None:
    first, start_s, pp_s = len(heart.beats), heart.now_s, heart.rng.uniform(0.5, 0.95)
    _escape(heart, until_s, heart.rng.uniform(22, 52))
    heart.atria_alone(start_s + pp_s - heart.pr_s(pp_s), heart.now_s + 0.3, pp_s)
    heart.label_since(first, av_block=True)


def junctional_tachycardia(heart: Heart, until_s: float) -> None:
    rr_s, under_way = 60 / log_uniform(heart.rng, 70, 230), heart.now_s < 0
    while heart.now_s < until_s:
        heart.fire(heart.steady(rr_s, 0.008), "N" if under_way else "")


def sinus_arrest(heart: Heart, until_s: float) -> None:
    """A pause, or a few with single beats between them."""
    longest_s = max(until_s - heart.now_s, 2.2)
    while heart.now_s < until_s:
        heart.conduct(log_uniform(heart.rng, 2, 1.5 * longest_s))


def standstill(heart: Heart, until_s: float) -> None:
    """The atria go on, and the ventricles do not follow."""
    stop_s, pp_s = max(until_s, heart.now_s + 2), max(heart.rr_s, 0.5)
    heart.atria_alone(heart.now_s + pp_s - heart.pr_s(pp_s), stop_s - 0.3, pp_s)
    heart.conduct(stop_s + 0.4 - heart.now_s)


def ventricular_tachycardia(heart: Heart, until_s: float) -> None:
    rng, start_s, count = heart.rng, heart.now_s, 0
    rr_s, spread = 60 / log_uniform(rng, 95, 225), log_uniform(rng, 0.005, 0.09)
    foci = [Origin.FOCUS, Origin.SECOND_FOCUS][: rng.choice([1, 1, 1, 2])]
    heart.fire(max(heart.rr_s * rng.uniform(0.55, 0.9), rr_s), "V", Origin.FOCUS)
    while heart.now_s < until_s or count < 2:
        heart.fire(heart.steady(rr_s, spread), "V", foci[rng.integers(len(foci))])
        count += 1
    if rng.random() < 0.5:
        heart.atria_alone(start_s + heart.rr_s, heart.now_s, max(heart.rr_s, 0.6))
    heart.conduct(heart.rr_s * rng.uniform(1.0, 1.7))


def sustained_ventricular_tachycardia(heart: Heart, until_s: float) -> None:
    """It is under way before the signal starts, and so the patient's own beat is never seen."""
    ventricular_tachycardia(heart, until_s)


def ventricular_fibrillation(heart: Heart, until_s: float, rate_hz: float = 0.0) -> None:
    heart.fire(0.6 * heart.rr_s, "V", Origin.FOCUS)
    stop_s = max(until_s, heart.now_s + 3)
    heart.waves.append(Waves(heart.now_s + 0.2, stop_s, "vf", rate_hz))
    heart.conduct(stop_s + 0.7 - heart.now_s)


def ventricular_flutter(heart: Heart, until_s: float) -> None:
    ventricular_fibrillation(heart, until_s, log_uniform(heart.rng, 90, 280) / 60)


def ventricular_pacing(heart: Heart, until_s: float) -> None:
    """On demand at a fixed rate, or after each P wave. Some spikes may fail to capture."""
    rng, rr_s = heart.rng, 60 / heart.rng.uniform(50, 105)
    tracks_p, failing = rng.random() < 0.3, rng.choice([0, 0, 0.25])
    own_beats, due_s = rng.choice([0, 0.2]), 0.0
    if not (tracks_p or own_beats) and rng.random() < 0.6:  # The atria keep their own time.
        heart.atria_alone(heart.now_s + 0.5, until_s, rng.uniform(0.5, 1.1))
    while heart.now_s < until_s:
        due_s += heart.steady(rr_s, 0.02 if tracks_p else 0.002)
        if rng.random() < own_beats and due_s < 1.5 * rr_s:
            heart.conduct(due_s * rng.uniform(0.86, 0.97))
            due_s = 0.0
            continue
        heart.spikes_s.append(heart.now_s + due_s)
        if tracks_p:
            heart.p_waves.append(PWave(heart.now_s + due_s - heart.pr_s(rr_s)))
        if rng.random() >= failing:
            heart.fire(due_s, "N", Origin.PACEMAKER)
            due_s = 0.0


def atrial_pacing(heart: Heart, until_s: float) -> None:
    """The QRS is the heart's own, and so is not paced."""
    rr_s = 60 / heart.rng.uniform(55, 90)
    while heart.now_s < until_s:
        heart.conduct(heart.steady(rr_s, 0.002))
        heart.spikes_s.append(heart.p_waves[-1].onset_s)


def loss_of_capture(heart: Heart, until_s: float) -> None:
    stop_s, rr_s = max(until_s, heart.now_s + 2), 60 / heart.rng.uniform(50, 90)
    heart.spikes_s += np.arange(heart.now_s + rr_s, stop_s, rr_s).tolist()
    heart.conduct(stop_s + 0.4 - heart.now_s)


def runaway_spikes(heart: Heart, until_s: float) -> None:
    """A pacemaker that neither senses nor captures, over the heart's own rhythm."""
    start_s, rr_s = heart.now_s, 60 / heart.rng.uniform(50, 100)
    sinus(heart, until_s)
    heart.spikes_s += np.arange(start_s + rr_s * heart.rng.random(), until_s, rr_s).tolist()


class Kind(NamedTuple):
    """`episode_s` is the range of its length, where it comes and goes in sinus rhythm."""

    drive: Callable[[Heart, float], None]
    share: float
    sustained_share: float
    episode_s: tuple[float, float] = (4, 30)


RHYTHMS = {
    kind.drive.__name__: kind
    for kind in (
        Kind(sinus, 6, 1.0),
        Kind(exercise, 9, 1.0),
        Kind(sinus_arrhythmia, 7, 1.0),
        Kind(wandering_atrial_rhythm, 4, 1.0),
        Kind(atrial_ectopy, 7, 0.7),
        Kind(ventricular_ectopy, 7, 0.7),
        Kind(supraventricular_run, 5, 0.0, (1, 12)),
        Kind(fibrillation, 8, 0.55, (5, 30)),
        Kind(flutter, 6, 0.8),
        Kind(second_degree_block, 8, 0.7),
        Kind(complete_block, 4, 0.7),
        Kind(escape_rhythm, 3, 0.3),
        Kind(junctional_tachycardia, 1.5, 1.0),
        Kind(sinus_arrest, 6, 0.0, (2, 40)),
        Kind(standstill, 2, 0.0, (2, 15)),
        Kind(ventricular_tachycardia, 11, 0.2, (0.7, 25)),
        Kind(sustained_ventricular_tachycardia, 6, 1.0),
        Kind(ventricular_fibrillation, 1.5, 0.2),
        Kind(ventricular_flutter, 3.5, 0.4),
        Kind(ventricular_pacing, 5, 0.7),
        Kind(atrial_pacing, 1, 1.0),
        Kind(loss_of_capture, 2, 0.0, (2, 15)),
        Kind(runaway_spikes, 2, 0.8),
        Kind(exercise_without_p_waves, 9, 1.0),
        Kind(sinoatrial_block, 2.5, 0.7),
        Kind(sick_sinus, 2.5, 0.8),
        Kind(slow_flutter, 0, 0.8),
        Kind(blocked_atrial_ectopy, 0, 0.8),
    )
}


def simulate_timing(name: str, duration_s: float, p_s: float, rng: np.random.Generator) -> Heart:
    """One of `RHYTHMS`, throughout or in episodes, for a heart whose P wave lasts `p_s`."""
    kind = RHYTHMS[name]
    bpm = log_uniform(rng, *((27, 215) if name in ("sinus", "exercise") else (48, 125)))
    delay_s = log_uniform(rng, 0.02, 0.1 if rng.random() < 0.75 else 0.25)
    heart = Heart(rng, 60 / bpm, p_s, delay_s, -_LEAD_IN_S - rng.uniform(0, 2))
    if rng.random() < kind.sustained_share:
        kind.drive(heart, duration_s)
    while heart.now_s < duration_s:
        sinus(heart, max(heart.now_s, 0) + rng.uniform(0.05, 0.6) * duration_s)
        kind.drive(heart, heart.now_s + log_uniform(rng, *kind.episode_s))
    return heart
