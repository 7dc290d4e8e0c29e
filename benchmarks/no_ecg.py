"""The flag of `unet_live`, both ways: what it takes for no ECG, and what it leaves alone.

Usage: python no_ecg.py [FILE ...], where each file is a recording made off the body.
"""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from common import held_out, save

import ecgnet
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.diagnoses import ALARM_WINDOW_S
from ecgnet.datasets.noise import NOISE_KINDS, load_noise
from ecgnet.dsp.unusable import inside

# A lead, its rate, and the samples that are scored.
Case = tuple[np.ndarray, float, np.ndarray]
_EXCERPT_S = 300


def whole_leads(records: Iterable[ecgnet.Record]) -> Iterator[Case]:
    for record in records:
        for lead in record.signal[: round(_EXCERPT_S * record.fs)].T:
            yield lead, record.fs, np.arange(len(lead))


def before_alarms(entries: Sequence[Entry]) -> Iterator[Case]:
    for entry in entries:
        record, alarm = entry.read(), entry.diagnosis().alarm
        stop = record.samples - round(alarm.before_end_s * record.fs)
        for lead in record.signal.T:
            yield lead, record.fs, np.arange(stop - round(ALARM_WINDOW_S * record.fs), stop)


def in_fibrillation(entries: Sequence[Entry]) -> Iterator[Case]:
    for entry in entries:
        record = entry.read()
        spans = entry.beat_labels().flutter.clip(0, record.samples).astype(int)
        if len(spans):
            yield record.signal[:, 0], record.fs, np.concatenate([np.arange(*s) for s in spans])


def cases(entries_of: Callable[[str], list[Entry]], files: Sequence[str]) -> dict[str, Any]:
    """Return each set of cases under its name, with whether it should be flagged."""
    handheld = [(entry.read(), entry.diagnosis().noisy) for entry in entries_of("cinc2017")]
    asystole = [e for e in entries_of("cinc2015") if e.diagnosis().alarm[:2] == ("asystole", True)]
    noises = {name: load_noise(kind, 360, "test") for kind, name in NOISE_KINDS.items()}
    return {
        "a recorder off the body": (True, whole_leads(map(ecgnet.read, files))),
        **{
            f"noise alone: {name}": (True, [(noise, 360, np.arange(len(noise)))])
            for name, noise in noises.items()
        },
        "CinC 2017, too noisy to read": (True, whole_leads(r for r, noisy in handheld if noisy)),
        "CinC 2017, the others": (False, whole_leads(r for r, noisy in handheld if not noisy)),
        "LUDB": (False, whole_leads(entry.read() for entry in entries_of("ludb"))),
        "MIT-BIH": (False, whole_leads(entry.read() for entry in entries_of("mitdb"))),
        "CinC 2015, before a true asystole alarm": (False, before_alarms(asystole)),
        "CUDB, in flutter or fibrillation": (False, in_fibrillation(entries_of("cudb"))),
    }


def scored(name: str, is_noise: bool, leads: Iterable[Case]) -> dict[str, Any]:
    """Gaps and flat lines are found by rules, before the network, and so they are not counted."""
    count, seconds, flagged_s = 0, 0.0, 0.0
    for lead, fs, at in leads:
        result = ecgnet.delineate(lead, fs, model="unet_live", assess=False)
        [unusable] = (own.unusable for own in result.by_lead.values())
        at = at[~inside(at, [stretch for stretch in unusable if stretch.reason != "noise"])]
        count, seconds = count + 1, seconds + len(at) / fs
        flagged_s += inside(at, unusable).sum() / fs
    totals = {"leads": count, "seconds": seconds, "flagged": 100 * flagged_s / max(seconds, 1)}
    return {"signal": name, "is_noise": is_noise, **totals}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.EcgnetWarning)
    rows = [scored(name, *case) for name, case in cases(held_out, sys.argv[1:]).items()]
    save("no_ecg", {"flag": pd.DataFrame(rows).query("leads > 0")})
