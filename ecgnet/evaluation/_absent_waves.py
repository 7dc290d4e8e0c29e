"""How often a method marks a wave that is not there, and how often it keeps one that is."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ecgnet.datasets.databases import Entry
from ecgnet.dsp.matching import match
from ecgnet.evaluation.predictors import Predictor
from ecgnet.evaluation.protocols import TOLERANCE_MS

_LEAD_II = 1
_BEFORE_P_S = 0.03
_FAINT_NOISE = 0.003  # As an SD, of the lead's range.


def _in_sinus_rhythm(entries: Iterable[Entry]) -> list[Entry]:
    return [entry for entry in entries if "sinus" in entry.subgroup.lower()]


def erased_p_waves_marked(predictor: Predictor, entries: Iterable[Entry]) -> float:
    """Return the share of beats in lead II that keep a P wave once a line replaces it, in %."""
    rng, marked = np.random.default_rng(0), []
    for entry in _in_sinus_rhythm(entries):
        record = entry.read()
        beats, signal = entry.labels()[_LEAD_II].as_beats(record.fs), record.signal.copy()
        lead, spans = signal[:, _LEAD_II], np.column_stack([beats["p_onset"], beats["qrs_onset"]])
        has_p, noise = np.isfinite(spans).all(axis=1), _FAINT_NOISE * np.ptp(lead)
        for start, stop in (spans[has_p] - (_BEFORE_P_S * record.fs, 0)).clip(0).astype(int):
            line = np.linspace(lead[start], lead[stop], stop - start)
            lead[start:stop] = line + rng.normal(0, noise, stop - start)
        [waves] = predictor.predict(entry, replace(record, signal=signal), [_LEAD_II], None)
        partner = match(beats["r_peak"][has_p], waves["r_peak"], TOLERANCE_MS * record.fs / 1000)
        marked += np.isfinite(waves["p_peak"][partner[partner >= 0]]).tolist()
    return 100 * float(np.mean(marked))


def sinus_beats_with_p_wave(predictor: Predictor, entries: Iterable[Entry]) -> float:
    """Return the share of the beats in lead II of sinus rhythms that get a P wave, in %."""
    leads = [predictor.predict(e, e.read(), [_LEAD_II], None)[0] for e in _in_sinus_rhythm(entries)]
    return 100 * float(np.isfinite(np.concatenate([waves["p_peak"] for waves in leads])).mean())
