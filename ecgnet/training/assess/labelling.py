"""The `Truth` of a real record: from its labels, its diagnosis and its alarm.

Where a record has no beat marks, the sure beats of its clearest lead are model-labelled.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ecgnet.core.waves import POINTS
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.diagnoses import ALARM_WINDOW_S, Alarm, Diagnosis
from ecgnet.datasets.labels import NON_VENTRICULAR_RHYTHMS, Labels, within
from ecgnet.dsp.matching import match
from ecgnet.networks.chunks import find_waves, run_unet
from ecgnet.networks.decode import CONFIDENCE, PEAK, SAME_BEAT_SAMPLES
from ecgnet.networks.model import Model
from ecgnet.training.assess.truth import (
    HALF_QRS_SAMPLES,
    REGULAR_RR_CHANGE,
    Claim,
    State,
    Truth,
    beats_at,
)
from ecgnet.training.corpus import beat_labels_of, signals_of
from ecgnet.training.example import FS
from ecgnet.training.splicing.donors import Donor, donor_of

_SURE, _POSSIBLE = 0.9, 0.05
_NEARBY_BEATS = 21
_WINDOW_SAMPLES = round(10 * FS)
_DONOR_SAMPLES = round(600 * FS)
_QRST = [
    POINTS.index(p) for p in ("qrs_onset", "r_peak", "qrs_offset", "t_onset", "t_peak", "t_offset")
]
_STEADY_RR_SHARE, _LONG_RR_SHARE = 0.12, 1.5
_SAME_SHAPE = 0.85


def _fibrillation(labels: Labels) -> np.ndarray:
    """Without rhythm marks, a regular beat or a labelled S beat still rules fibrillation out."""
    if labels.fibrillation is not None:
        return within(labels.r_peaks, labels.fibrillation).astype(float)
    intervals = np.maximum(np.diff(labels.r_peaks, prepend=0), 1)
    change = median_filter(np.abs(np.diff(np.log(intervals), prepend=0)), _NEARBY_BEATS)
    premature = uniform_filter1d(1.0 * (labels.beat_classes == "S"), _NEARBY_BEATS) * _NEARBY_BEATS
    return np.where((change < REGULAR_RR_CHANGE) | (premature > 1.5), 0.0, np.nan)


def from_labels(signals: np.ndarray, labels: Labels, typed: bool = True) -> Truth:
    """The truth of a record whose beats are marked. Marks without types may have gaps."""
    beats = beats_at(labels.r_peaks)
    if typed:
        # A pacemaker's beat is the patient's usual one, and no ectopic beat.
        paced = labels.beat_types == "/"
        beats = beats_at(labels.r_peaks, np.where(paced, "N", labels.beat_classes))
        beats["paced"] = np.where(np.isin(labels.beat_types, ["f", "Q"]), np.nan, paced)
        beats["fibrillation"] = _fibrillation(labels)
        beats["av_block"] = within(labels.r_peaks, labels.spans_of(["BII", "B3"]))
    truth = Truth.of(signals, beats, State.MARKED if typed else State.UNKNOWN)
    if not typed:
        truth.states[_near(labels.r_peaks, truth.samples)] = State.ORGANISED
    for part in truth.parts(labels.flutter):
        truth.states[part] = State.VF
    return truth


def _in_health(signals: np.ndarray, labels: Labels) -> Truth:
    """A healthy person's beats, which have no types, are normal wherever they come steadily."""
    at = labels.r_peaks
    rr = np.diff(at) / median_filter(np.diff(at), _NEARBY_BEATS)
    is_steady = np.abs(rr - 1) < _STEADY_RR_SHARE
    beats = beats_at(at, np.where(np.r_[False, is_steady] & np.r_[is_steady, False], "N", ""))
    beats["fibrillation"] = beats["av_block"] = beats["paced"] = 0
    truth = Truth.of(signals, beats, State.ORGANISED)
    for part in truth.parts(np.column_stack([at[:-1], at[1:]])[rr < _LONG_RR_SHARE]):
        truth.states[part] = State.MARKED
    truth.claims[:] = Claim.OTHER_RHYTHM
    return truth


def _near(beats: np.ndarray, samples: int) -> np.ndarray:
    return within(np.arange(samples), beats[:, None] + np.array([-0.6, 0.6]) * FS)


def _doubt(qrs: np.ndarray) -> float:
    """Under 0 if there are beats, and hardly a candidate is in doubt."""
    sure = qrs[:, CONFIDENCE] >= _SURE
    return (~sure & (qrs[:, CONFIDENCE] > _POSSIBLE)).sum() - min(sure.sum(), 99) / 100


def _agreement(beats: np.ndarray, others: np.ndarray) -> float:
    hits = (match(beats, others, SAME_BEAT_SAMPLES) >= 0).sum()
    return 2 * hits / (len(beats) + len(others)) if len(beats) + len(others) else 1.0


def _between(positions: np.ndarray, start: float, stop: float) -> np.ndarray:
    return positions[slice(*positions.searchsorted([start, stop]))]


def _model_labelled(signals: np.ndarray, unet: Model) -> Truth:
    """Each ten seconds are marked if one lead leaves no doubt, and is regular or confirmed."""
    tried = range(1, len(signals), 3) if len(signals) > 2 else range(len(signals))
    tables = [run_unet(signals[k].astype(float), unet, every_qrs=True).tables[1] for k in tried]
    sure = [qrs[qrs[:, CONFIDENCE] >= _SURE, PEAK] for qrs in tables]
    truth, beats = Truth.of(signals, beats_at(np.empty(0))), []
    count = max(round(truth.samples / _WINDOW_SAMPLES), 1)
    for start, stop in pairwise(np.linspace(0, truth.samples, count + 1).astype(int)):
        doubts = [_doubt(qrs[slice(*qrs[:, PEAK].searchsorted([start, stop]))]) for qrs in tables]
        best = _between(sure[np.argmin(doubts)], start, stop)
        beats.append(best)
        if min(doubts) >= 0 or len(best) < 3 or np.diff([start, *best, stop]).max() > 2 * FS:
            continue
        confirmed = sum(_agreement(best, _between(own, start, stop)) > 0.9 for own in sure) > 1
        if not (confirmed or len(sure) == 1 or np.diff(best).max() < 1.5 * np.diff(best).min()):
            continue
        truth.states[start:stop] = State.MARKED
        for lead, own in zip(tried, sure, strict=True):
            for a, b in pairwise(np.linspace(start, stop, 4).astype(int)):
                truth.unreadable[lead, a:b] = (
                    _agreement(_between(best, a, b), _between(own, a, b)) < 0.6
                )
    for end in (truth.states[:HALF_QRS_SAMPLES], truth.states[-HALF_QRS_SAMPLES:]):
        end[:] = State.UNKNOWN  # The leads that were tried may miss a beat that is cut off.
    at = np.concatenate(beats)
    return Truth(signals, beats_at(at), truth.states, truth.claims, truth.unreadable)


def _add_rhythms(truth: Truth, labels: Labels) -> None:
    """Those of a database that marks no beats. Its "ASYS" and "NOISE" may be anything."""
    states = truth.states.copy()
    truth.states[:] = State.UNKNOWN
    for part in truth.parts(labels.spans_of(NON_VENTRICULAR_RHYTHMS)):
        truth.states[part] = np.where(states[part] == State.MARKED, State.MARKED, State.ORGANISED)
        truth.claims[part] = Claim.OTHER_RHYTHM
    for names, state in ((("VT", "VFL"), State.VENTRICULAR), (("VF", "VFIB"), State.VF)):
        for part in truth.parts(labels.spans_of(names)):
            truth.states[part], truth.unreadable[:, part] = state, False
    at = truth.beats["at"]
    truth.beats["paced"] = np.where(within(at, labels.spans_of(["PM"])), np.nan, 0)
    truth.beats["fibrillation"][within(at, labels.spans_of(["AFIB"]))] = 1


def alarm_window(truth: Truth, alarm: Alarm) -> slice:
    """The samples that the verdict on an alarm is about."""
    stop = truth.samples - round(alarm.before_end_s * FS)
    return slice(max(stop - round(ALARM_WINDOW_S * FS), 0), stop)


def _add_alarm(truth: Truth, alarm: Alarm) -> None:
    window, ventricular = alarm_window(truth, alarm), alarm.kind.startswith("ventricular")
    states = truth.states[window]
    if alarm.is_true and ventricular:
        # A lead that finds no beats there may be the one that shows the tachycardia.
        truth.claims[window], truth.unreadable[:] = Claim.TACHYCARDIA, False
        states[:] = State.UNKNOWN
        return
    states[states != State.MARKED] = State.ORGANISED
    if alarm.kind == "asystole":
        truth.claims[window] = Claim.PAUSE if alarm.is_true else Claim.NO_PAUSE
    elif alarm.kind == "bradycardia" and not alarm.is_true:
        truth.claims[window] = Claim.NO_PAUSE
    elif ventricular:
        truth.claims[window] = Claim.NO_TACHYCARDIA


def _add_diagnosis(truth: Truth, diagnosis: Diagnosis) -> None:
    if diagnosis.noisy:
        truth.states[:] = State.POOR
        return
    truth.states[truth.states != State.MARKED] = State.ORGANISED
    beats = truth.beats
    for name in ("fibrillation", "av_block"):
        beats[name] = np.nan if getattr(diagnosis, name) is None else getattr(diagnosis, name)
    beats["paced"] = 0 if diagnosis.paced is False else np.nan
    if diagnosis.only_normal_beats:
        beats["types"] = [True, False, False]
    elif diagnosis.fibrillation:
        beats["types"] = [True, False, True]
    if diagnosis.paced:
        truth.claims[:] = Claim.PACED_BEAT
    elif diagnosis.ectopic_types:
        truth.claims[:] = Claim.V_BEAT if "V" in diagnosis.ectopic_types else Claim.S_BEAT
    else:
        truth.claims[:] = Claim.OTHER_RHYTHM


@cache
def truth_of(entry: Entry, unet: Model) -> Truth | None:
    """None for a record of which nothing is known but its waves."""
    if labels := beat_labels_of(entry):
        if entry.diagnosis().healthy:
            return _in_health(signals_of(entry), labels)
        return from_labels(signals_of(entry), labels, entry.description.typed_beats)
    diagnosis, rhythms = entry.diagnosis(), entry.rhythm_labels()
    if not (rhythms or diagnosis.alarm or diagnosis.paced or diagnosis.fibrillation is not None):
        return None
    truth = _model_labelled(signals_of(entry), unet)
    if rhythms:
        _add_rhythms(truth, rhythms.scaled(FS / entry.read().fs))
    elif diagnosis.alarm:
        _add_alarm(truth, diagnosis.alarm)
    else:
        _add_diagnosis(truth, diagnosis)
    return truth


def _of_one_shape(signals: np.ndarray, qrst: np.ndarray) -> np.ndarray:
    """The rows whose QRS is like that of the most typical one."""
    qrst = qrst[np.isfinite(qrst).all(axis=1)][:60]
    if len(qrst) == 0:
        return qrst
    around = qrst[:, 1].astype(int)[:, None] + np.arange(-25, 35)
    windows = signals.take(around, axis=1, mode="clip")
    windows = (windows - windows.mean(axis=2, keepdims=True)).swapaxes(0, 1).reshape(len(qrst), -1)
    alike = np.atleast_2d(np.corrcoef(windows)) > _SAME_SHAPE
    return qrst[alike[alike.sum(axis=1).argmax()]]


def donors_of(truth: Truth, unet: Model) -> dict[str, Donor]:
    """A record's "normal", "ventricular" and "paced" beats, with model-labelled bounds."""
    signals, beats = truth.signals[:, :_DONOR_SAMPLES], truth.beats
    waves = find_waves(signals[1 if len(signals) > 2 else 0].astype(float), FS, unet)
    partner = match(waves["r_peak"], beats["at"], SAME_BEAT_SAMPLES)
    points, beats = waves.points[partner >= 0], beats[partner[partner >= 0]]
    typed, paced = beats["types"].sum(axis=1) == 1, beats["paced"] == 1
    kinds = {
        "normal": typed
        & beats["types"][:, 0]
        & (beats["paced"] == 0)
        & (beats["fibrillation"] == 0),
        "ventricular": typed & beats["types"][:, 2],
        "paced": paced,
    }
    rr_s, donors = float(np.median(np.diff(truth.beats["at"]))) / FS, {}
    for name, chosen in kinds.items():
        p = points[chosen & kinds["normal"], :3][:20]
        qrst = _of_one_shape(signals, points[chosen][:, _QRST])
        if donor := donor_of(signals, p, qrst, rr_s, 3 if name == "normal" else 1):
            donors[name] = donor
    return donors
