"""What befalls a scene: noise, leads that come off or overload, gaps, and pauses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal as sps

from ecgnet.datasets.artefacts import handling, log_uniform, pacing_spikes, rubbing
from ecgnet.datasets.noise import in_turns, standard_gain
from ecgnet.dsp.compiled import moving_mean
from ecgnet.training.assess.truth import Claim, State, Truth
from ecgnet.training.example import FS, Example, Mark
from ecgnet.training.unet.disturb import Disturber, read_at

_RUBBING_SHARE, _GAIT_SHARE = 0.15, 0.4
_HUM_SHARE = 0.09  # A loose electrode often picks up nothing but the mains.
_OTHER_ELECTRODES_SHARE = 0.55
_THROUGHOUT_SHARE = 0.3  # Of the scenes that lose their ECG, those that never show one.
_NOISE_SPEEDS = (0.75, 2.0)
_SHORTEST_MEASURED_SAMPLES = 7500
_HARDER_DB = {"em": 0, "ma": 3, "bw": 0}  # Muscle noise hides beats at a higher SNR.
_NOISE_SHARES = {"em": 0.77, "ma": 0.2, "bw": 0.03}


@dataclass(frozen=True)
class Shares:
    """How often each mishap comes. configs/data/scenes.yaml explains them."""

    everyday: float
    hard: float
    snr_db: tuple[float, float]
    no_ecg: float
    lead_off: float = 0.0
    pause: float = 0.0
    clipping: float = 0.0
    gap: float = 0.0
    narrow_band: float = 0.0
    overload: float = 0.0
    pacing_in_vf: float = 0.0
    swaying: float = 0.0


def _some_part(samples: int, rng: np.random.Generator) -> slice:
    """Often it reaches an end of the scene, or both."""
    start = max(int(rng.uniform(-0.3, 0.8) * samples), 0)
    length = max(int(log_uniform(rng, 0.08, 3) * samples), round(2 * FS))
    return slice(start, min(start + length, samples))


def _qrs_height(signal: np.ndarray, scene: Truth) -> float:
    around = scene.index(scene.beats["at"][:20, None] + np.arange(-15, 16))
    return (
        float(np.median(np.ptp(signal[around], axis=1)) if len(around) else np.ptp(signal)) or 1.0
    )


def _clipped(signal: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """With about `share` of the samples at an amplifier's rails."""
    low = share * rng.random()
    return signal.clip(*np.quantile(signal, [low, 1 - share + low]))


def _in_narrow_band(signals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As from a monitor or a sports strap, whose filters bend the P and T waves."""
    band_hz = log_uniform(rng, 0.5, 7), rng.uniform(18, 45)
    sections = sps.butter(rng.integers(1, 3), band_hz, "bandpass", fs=FS, output="sos")
    return sps.sosfilt(sections, signals - signals[:, :1])


def from_other_electrodes(noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The same movements, with the shapes that other skin and another amplifier would give them.

    The U-Net has learnt the recorded noise by heart and finds no beats in it. The networks after
    it must meet noise in which it does.
    """
    hz = np.fft.rfftfreq(len(noise), 1 / FS)
    knots_hz = np.array([0.3, 1.5, 4, 10, 25])
    log_gains = np.cumsum(rng.normal(0.15, 0.45, len(knots_hz)))
    phases = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.6, len(knots_hz)))
    response = np.exp(np.interp(hz, knots_hz, log_gains) + 1j * np.interp(hz, knots_hz, phases))
    level = np.linspace(noise[0], noise[-1], len(noise))
    noise = np.fft.irfft(np.fft.rfft(noise - level) * response, len(noise))
    if rng.random() < 0.6:  # Skin gives way more in one direction than in the other.
        noise -= moving_mean(noise, int(log_uniform(rng, 100, 400)))
        bend = rng.uniform(0.2, 1.0) * np.tanh(noise / (3 * noise.std() or 1))
        noise *= np.exp(2 * bend)
    return noise


def _overload(length: int, rng: np.random.Generator) -> np.ndarray:
    """An amplifier that a jolt drives out of range, and that shows no ECG until it drifts back."""
    time_s = np.arange(length) / FS
    rise = 1 - np.exp(-time_s / log_uniform(rng, 0.02, 0.6))
    fall = 1 - np.exp((time_s - time_s[-1]) / log_uniform(rng, 0.1, 1.5))
    return rng.choice([-1, 1]) * log_uniform(rng, 1.2, 8) * rise * fall


def _swaying(signals: np.ndarray, scene: Truth, rng: np.random.Generator) -> np.ndarray:
    """With the smooth swings of walking. A heart often beats in step with them.

    Then each beat has nearly the same swing beside it, and looks wide though its QRS is narrow.
    """
    rr = np.median(np.diff(scene.beats["at"]))
    in_step = rng.random() < 0.7
    period = rr * rng.normal(1, 0.03) if in_step else log_uniform(rng, 0.33, 1.1) * FS
    at, swayed = np.arange(scene.samples), signals.copy()
    knots = np.arange(0, scene.samples + 2 * period, period)
    phase = (
        2 * np.pi * (at / period + np.interp(at, knots, rng.normal(0, 0.02, len(knots)).cumsum()))
    )
    for signal in swayed:
        sizes = rng.uniform(0, [1, 1.3, 0.4, 0.15])
        swing = sum(size * np.sin(k * phase + rng.uniform(0, 7)) for k, size in enumerate(sizes, 1))
        swell = np.exp(np.interp(at, knots[::2], rng.normal(0, 0.15, len(knots[::2]))))
        signal += (
            log_uniform(rng, 0.35, 2) * _qrs_height(signal, scene) * swell * swing / np.ptp(swing)
        )
    return swayed


def _paced_through_vf(scene: Truth, rng: np.random.Generator) -> Truth:
    """With the artefacts of a pacemaker that does not sense the fibrillation, and goes on firing.

    A narrow-band recorder shrinks each spike, and leaves the slow decay that follows it.
    """
    (fibrillating,) = np.isin(scene.states, [State.VENTRICULAR, State.VF]).nonzero()
    if len(fibrillating) < FS:
        return scene
    interval = 60 * FS / rng.uniform(50, 100)
    times = np.arange(rng.uniform(0, interval), scene.samples, interval).astype(int)
    times = times[np.isin(times, fibrillating) & (rng.random(len(times)) > rng.choice([0, 0.2]))]
    signals, since = scene.signals.copy(), np.arange(round(0.5 * FS))
    for signal in signals:
        decay = np.exp(-since / FS / log_uniform(rng, 0.01, 0.12))
        pulse = (since == 0) - log_uniform(rng, 0.01, 0.5) * decay
        pulse = np.convolve(pulse, np.hanning(rng.integers(3, 12)))
        train = np.convolve(np.bincount(times, minlength=scene.samples), pulse)[: scene.samples]
        height = 3 * (signal - moving_mean(signal, int(FS)))[fibrillating].std()
        signal += rng.choice([1, -1]) * log_uniform(rng, 0.5, 5) * height * train / np.ptp(pulse)
    return replace(scene, signals=signals)


def _without_hidden_flutter(scene: Truth, signals: np.ndarray) -> np.ndarray:
    """The beats. In noise, flutter with a regular QRS cannot be told from a sinus rhythm."""
    beats = scene.beats.copy()
    if scene.is_regular and (signals != scene.signals).any(axis=1).all():
        beats["fibrillation"][beats["fibrillation"] == 1] = np.nan
    return beats


class Mishaps:
    def __init__(self, noises: Mapping[str, np.ndarray], shares: Shares) -> None:
        self._noises, self._shares = noises, shares
        self._disturb = Disturber(noises, 0.7, 0.0, 0.12)

    def _recorded(self, kind: str, length: int, rng: np.random.Generator) -> np.ndarray:
        """Other electrodes give other noise, so it is read at many speeds, and made sharper."""
        if kind == "em" and rng.random() < _RUBBING_SHARE:
            return rubbing(length, FS, rng)
        if kind == "em" and rng.random() < _GAIT_SHARE:
            piece = self._disturb.gait(length, rng)
        else:
            noise, step = self._noises[kind], log_uniform(rng, *_NOISE_SPEEDS)
            piece = read_at(noise, rng.uniform(0, len(noise) - length * step), step, length)
            if rng.random() < 0.5:
                baseline = moving_mean(piece, int(log_uniform(rng, 25, 250)))
                piece -= rng.uniform(0.3, 0.9) * baseline
        if rng.random() < _OTHER_ELECTRODES_SHARE:
            piece = from_other_electrodes(piece, rng)
        return piece[:: rng.choice([1, 1, -1])] * rng.choice([1, -1])

    def _no_ecg(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """With an SD of 1 above the baseline."""
        if rng.random() < _HUM_SHARE:
            phase = 2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.1)) * np.arange(length) / FS
            wobble = moving_mean(rubbing(length, FS, rng), int(log_uniform(rng, 3, 80)))
            wobble = (
                moving_mean(wobble, 15)
                * rng.choice([0, log_uniform(rng, 0.01, 0.3)])
                / wobble.std()
            )
            return np.sqrt(2) * np.sin(phase) + wobble + self._quiet(length, rng)
        recorded = "em" in self._noises and rng.random() < 0.65
        noise = self._recorded("em", length, rng) if recorded else self._disturb.no_ecg(length, rng)
        if rng.random() < 0.3:
            added = self._disturb.no_ecg(length, rng)
            noise = noise + log_uniform(rng, 0.1, 1) * noise.std() / (added.std() or 1) * added
        if rng.random() < 0.3:
            noise = (noise - moving_mean(noise, int(FS))) * handling(length, FS, rng)
        if rng.random() < 0.25:
            noise = _clipped(_in_narrow_band(noise[None], rng)[0], log_uniform(rng, 0.02, 0.6), rng)
        return (noise - noise[0]) / ((noise - moving_mean(noise, int(FS))).std() or 1)

    def _quiet(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """What a lead shows while the heart rests, for a QRS of height 1."""
        quiet = log_uniform(rng, 0.0005, 0.02) * rng.standard_normal(length)
        if rng.random() < 0.5:
            quiet = moving_mean(quiet, int(rng.integers(2, 8)))
        for kind, loudest in (("bw", 0.2), ("ma", 0.03)):
            if kind in self._noises and rng.random() < 0.4:
                noise = self._disturb.recorded(kind, length, rng)
                quiet += log_uniform(rng, 0.005, loudest) * (noise - noise[0]) / (noise.std() or 1)
        return quiet

    def _hard_noise(self, scene: Truth, signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """With recorded noise at a standard SNR, throughout or for a time."""
        kinds = [kind for kind in _NOISE_SHARES if kind in self._noises]
        if not kinds or len(scene.beats) == 0 or len(signal) < FS:
            return signal
        shares = np.array([_NOISE_SHARES[kind] for kind in kinds])
        kind = str(rng.choice(kinds, p=shares / shares.sum()))
        noise = self._recorded(kind, max(len(signal), _SHORTEST_MEASURED_SAMPLES), rng)
        snr_db = rng.uniform(*self._shares.snr_db) + _HARDER_DB[kind]
        gain, noise = (
            standard_gain(signal, scene.beats["at"], noise, FS, snr_db),
            noise[: len(signal)],
        )
        if rng.random() < 0.7:
            at = np.arange(len(signal)) / len(signal) - rng.uniform(0.05, 0.4)
            noise = in_turns(noise, (at > 0) & (at < rng.uniform(0.2, 1.5)))
        return signal + gain * noise

    def with_pause(self, scene: Truth, rng: np.random.Generator) -> Truth:
        """Now and then, with some beats replaced by rest. A pacemaker may go on firing in it."""
        beats = scene.beats["at"]
        marked = scene.is_marked and not scene.claims.max() >= Claim.TACHYCARDIA
        if rng.random() >= self._shares.pause or len(beats) < 6 or not marked:
            return scene
        first = int(rng.integers(1, len(beats) - 2))
        last = beats.searchsorted(beats[first] + log_uniform(rng, 2, 40) * FS)
        cuts = np.append(beats[:-1] + 0.65 * np.diff(beats), scene.samples).astype(int)
        part, signals = slice(cuts[first], cuts[min(last, len(beats) - 1)]), scene.signals.copy()
        length, lost_s = part.stop - part.start, (beats[first + 1 : last] - part.start) / FS
        spikes = pacing_spikes(length, FS, lost_s, rng) * (rng.random() < 0.25)
        for signal in signals:
            rest = self._quiet(length, rng) + rng.normal(0, 2) * spikes
            line = np.linspace(signal[part.start], signal[part.stop - 1], length)
            signal[part] = line + _qrs_height(signal, scene) * rest
        return replace(scene, signals=signals).without_beats_in(part)

    def _in_noise(self, scene: Truth, rng: np.random.Generator) -> np.ndarray:
        signals, shares, luck = scene.signals.copy(), self._shares, rng.random()
        qrs = scene.beats["at"][:, None] + np.array([-10, 0, 10])
        marks = qrs, np.full(len(qrs), Mark.QRS)
        for signal in signals:
            if len(signals) > 1 and rng.random() < 0.35:  # Noise often spares some leads.
                continue
            if luck < shares.everyday:
                signal[:] = self._disturb(Example(signal, *marks), rng).signal
            elif luck < shares.everyday + shares.hard and scene.is_marked:
                signal[:] = self._hard_noise(scene, signal, rng)
        if shares.swaying and scene.is_marked and len(qrs) > 3 and rng.random() < shares.swaying:
            signals = _swaying(signals, scene, rng)
        if rng.random() < shares.narrow_band:
            signals = _in_narrow_band(signals, rng)
        for signal in signals:
            if rng.random() < shares.clipping:
                signal[:] = _clipped(signal, log_uniform(rng, 0.005, 0.15), rng)
        return signals

    def __call__(self, scene: Truth, rng: np.random.Generator) -> Truth:
        """The scene as a recorder might give it. NaN marks a gap."""
        if rng.random() < self._shares.pacing_in_vf:
            scene = _paced_through_vf(scene, rng)
        signals, shares, unreadable = (
            self._in_noise(scene, rng),
            self._shares,
            scene.unreadable.copy(),
        )
        claims, luck, part = scene.claims, rng.random(), _some_part(scene.samples, rng)
        beats, lost = _without_hidden_flutter(scene, signals), np.empty(0, int)
        if luck < shares.no_ecg:
            lost, claims = np.arange(len(signals)), np.zeros_like(claims)
            part = slice(0, scene.samples) if rng.random() < _THROUGHOUT_SHARE else part
        elif luck < shares.no_ecg + shares.lead_off and len(signals) > 1 and not unreadable.any():
            lost = rng.permutation(len(signals))[: rng.integers(1, len(signals))]
        for number, lead in enumerate(lost):
            length, height = part.stop - part.start, _qrs_height(signals[lead], scene)
            # With every lead quiet, nobody could tell this from a pause.
            quiet = number < len(signals) - 1 and rng.random() < 0.25
            other = (
                self._quiet(length, rng)
                if quiet
                else log_uniform(rng, 0.12, 2) * self._no_ecg(length, rng)
            )
            signals[lead, part] = signals[lead, part.start] + height * other
            unreadable[lead, part] = True
        if rng.random() < shares.overload and not len(lost) and scene.samples > 8 * FS:
            length = int(log_uniform(rng, 1.5, 6) * FS)
            start, lead = rng.integers(scene.samples - length), rng.integers(len(signals))
            swing = _overload(length, rng) + self._quiet(length, rng)
            height = _qrs_height(signals[lead], scene)
            signals[lead, start : start + length] = signals[lead, start] + height * swing
            unreadable[lead, start : start + length] = True
        if rng.random() < shares.gap:
            start = rng.integers(scene.samples)
            leads = slice(None) if rng.random() < 0.6 else 0
            signals[leads, start : start + int(log_uniform(rng, 0.1, 8) * FS)] = np.nan
        states = np.where(unreadable.all(axis=0), np.int8(State.NOISE), scene.states)
        return Truth(signals, beats, states, claims, unreadable)
