"""Other packages behind ecgnet's interface, each used as its own documentation shows."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ecgnet.core.record import Record
from ecgnet.core.waves import WAVE_POINTS, LeadWaves
from ecgnet.datasets.databases import Entry
from ecgnet.dsp.resample import resample
from ecgnet.dsp.unusable import true_runs
from ecgnet.evaluation.reading import Reading

Delineator = Callable[[np.ndarray, float], LeadWaves]


def _floats(values: Any) -> np.ndarray:
    found = np.array([np.nan if value is None else value for value in values], dtype=float)
    return np.where(found > 0, found, np.nan)


def _loose(points: dict[str, Any]) -> LeadWaves:
    """Lists of any lengths, side by side. The strict protocol matches each point on its own."""
    rows = max(map(len, points.values()), default=0)
    padded = {k: np.r_[_floats(v), np.full(rows - len(v), np.nan)] for k, v in points.items()}
    return LeadWaves.from_points(padded.pop("r_peak", np.full(rows, np.nan)), **padded)


def prominence_delineator(signal: np.ndarray, fs: float) -> LeadWaves:
    from prominence_delineator import ProminenceDelineator

    peer = ProminenceDelineator(sampling_frequency=fs)
    clean = peer.clean_ecg(signal)
    found = peer.find_waves(clean, rpeaks=peer.find_rpeaks(clean))
    keys = {"P": ("P_on", "P", "P_off"), "QRS": ("R_on", "R", "R_off"), "T": ("T_on", "T", "T_off")}
    return _loose(
        {p: found[key] for w in keys for p, key in zip(WAVE_POINTS[w], keys[w], strict=True)}
    )


def ecgdeli(signal: np.ndarray, fs: float) -> LeadWaves:
    import ecgdeli as peer

    found = peer.annotate(peer.filter_ecg(signal, fs=fs), fs=fs).leads[0]
    points = [point for points in WAVE_POINTS.values() for point in points]
    names = [point.replace("onset", "on").replace("offset", "off") for point in points]
    return _loose({p: getattr(found, name) for p, name in zip(points, names, strict=True)})


def neurokit2(signal: np.ndarray, fs: float) -> LeadWaves:
    import neurokit2 as nk

    clean = nk.ecg_clean(signal, sampling_rate=fs)
    r_peaks = nk.ecg_peaks(clean, sampling_rate=fs)[1]["ECG_R_Peaks"]
    found = nk.ecg_delineate(clean, r_peaks, sampling_rate=fs, method="dwt")[1]
    found["ECG_R_Peaks"] = r_peaks
    return _loose(
        {
            point: found[f"ECG_{letter}_{mark}"]
            for letter, points in zip("PRT", WAVE_POINTS.values(), strict=True)
            for mark, point in zip(("Onsets", "Peaks", "Offsets"), points, strict=True)
        }
    )


@cache
def _openecg_model() -> Any:
    from openecg.deploy import Inference

    return Inference()


def openecg(signal: np.ndarray, fs: float) -> LeadWaves:
    """It gives bounds alone, so a peak is the middle of its wave."""
    windows = _openecg_model().predict(resample(signal, fs, 250.0).astype(np.float32))
    points: dict[str, list[float]] = {p: [] for wave in WAVE_POINTS.values() for p in wave}
    for number, waves in enumerate(windows):
        for wave in waves:
            marks = np.array([wave.start, (wave.start + wave.end) / 2, wave.end]) + 2500 * number
            for point, at in zip(WAVE_POINTS.get(wave.name.upper(), ()), marks, strict=False):
                points[point].append(at * fs / 250)
    return _loose(points)


def _sleepecg(signal: np.ndarray, fs: float) -> Any:
    from sleepecg import detect_heartbeats

    return detect_heartbeats(signal, fs)


def _neurokit2_beats(signal: np.ndarray, fs: float) -> Any:
    import neurokit2 as nk

    return nk.ecg_peaks(nk.ecg_clean(signal, sampling_rate=fs), sampling_rate=fs)[1]["ECG_R_Peaks"]


def _prominence_beats(signal: np.ndarray, fs: float) -> Any:
    from prominence_delineator import ProminenceDelineator

    peer = ProminenceDelineator(sampling_frequency=fs)
    return peer.find_rpeaks(peer.clean_ecg(signal))


def _xqrs(signal: np.ndarray, fs: float) -> Any:
    from wfdb.processing import xqrs_detect

    return xqrs_detect(signal, fs, verbose=False)


def _forgiving(peer: Delineator) -> Delineator:
    """A lead on which a peer raises is one in which it found nothing."""

    def run(signal: np.ndarray, fs: float) -> LeadWaves:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return peer(signal, round(fs))  # Some take a whole rate only.
            except (ValueError, IndexError, KeyError, ZeroDivisionError):
                return LeadWaves.empty()

    return run


def _as_delineator(detect: Callable[[np.ndarray, float], Any]) -> Delineator:
    return lambda signal, fs: LeadWaves.from_points(np.unique(detect(signal, fs)))


DELINEATORS = {
    "prominence-delineator": _forgiving(prominence_delineator),
    "ecgdeli (PyPI)": _forgiving(ecgdeli),
    "NeuroKit2": _forgiving(neurokit2),
    "openecg": _forgiving(openecg),
}
DETECTORS = {
    "SleepECG": _forgiving(_as_delineator(_sleepecg)),
    "NeuroKit2": _forgiving(_as_delineator(_neurokit2_beats)),
    "prominence-delineator": _forgiving(_as_delineator(_prominence_beats)),
    "wfdb XQRS": _forgiving(_as_delineator(_xqrs)),
}


@cache
def _openecg_codec() -> Any:
    import openecg

    return openecg.load_codec_onnx()


def openecg_reading(entry: Entry, record: Record) -> Reading:
    """Its codec's beat and rhythm layers, on the first lead, or on lead II of twelve."""
    import openecg

    lead = np.nan_to_num(record.signal[:, int(len(record.leads) == 12)])
    signal = resample(lead, record.fs, 500.0).astype(np.float32)
    signal = np.pad(signal, (0, max(5000 - len(signal), 0)), "edge")
    codec, scale = openecg.encode_stream(signal, 500, model=_openecg_codec()), record.fs / 500
    starts, stops = true_runs(codec.beat > 0)
    classes = [np.bincount(codec.beat[a:b]).argmax() for a, b in zip(starts, stops, strict=True)]
    names = {openecg.layered.BEAT_SINUS: "N", openecg.layered.BEAT_VPC: "V"}
    fibrillation = np.column_stack(true_runs(codec.rhythm == openecg.layered.RHYTHM_AFIB))
    types = np.array([names.get(number, "Q") for number in classes], "U1")
    return Reading((starts + stops) / 2 * scale, types, fibrillation=fibrillation * scale)


def neurokit2_reading(entry: Entry, record: Record) -> Reading:
    """The mean of its template match, and 0 where it raises."""
    import neurokit2 as nk

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            clean = nk.ecg_clean(record.signal[:, 0], sampling_rate=round(record.fs))
            quality = nk.ecg_quality(clean, sampling_rate=round(record.fs), method="templatematch")
        except (ValueError, IndexError, KeyError, ZeroDivisionError):
            return Reading(lead_quality=0.0)
        return Reading(lead_quality=float(np.nan_to_num(np.nanmean(quality))))
