"""The figures of a long recording: its extremes, its episodes and the moments that show them."""

from typing import NamedTuple

import numpy as np

from ecgnet.reports.strips import Moment
from ecgnet.reports.wording import EPISODE_NAMES, clock
from ecgnet.results.delineation import Delineation
from ecgnet.results.good_beats import readable

AVERAGED_INTERVALS = 8
_TYPE_NAMES = {"N": "Normal", "S": "Supraventricular", "V": "Ventricular", "Q": "Unclassified"}
_UNUSABLE_NAMES = {"noise": "Noise"}


class _Extreme(NamedTuple):
    bpm: float
    start: float
    stop: float


def sound_intervals(result: Delineation) -> np.ndarray:
    """The RR interval before each heartbeat, in samples; NaN unless both of its beats are good."""
    sound = readable(result.heartbeats.traits)
    return np.where(
        sound & np.append(False, sound[:-1])[: len(sound)], result.heartbeats.rr, np.nan
    )


def _extremes(result: Delineation) -> dict[str, _Extreme]:
    rr, r_peaks = sound_intervals(result), result.heartbeats.waves["r_peak"]
    if len(rr) <= AVERAGED_INTERVALS:
        return {}
    means = np.lib.stride_tricks.sliding_window_view(rr, AVERAGED_INTERVALS).mean(axis=1)
    if np.isnan(means).all():
        return {}
    return {
        name: _Extreme(
            60 * result.fs / means[k], r_peaks[k - 1], r_peaks[k + AVERAGED_INTERVALS - 1]
        )
        for name, k in (("Lowest", np.nanargmax(means)), ("Highest", np.nanargmin(means)))
    }


def facts(result: Delineation) -> list[tuple[str, str]]:
    row, extremes = result.overall.astype(float).iloc[0], _extremes(result)
    rates = {name: extreme.bpm for name, extreme in extremes.items()} | {
        "Mean": row["heart_rate_bpm"]
    }
    pauses = [e.stop - e.start for e in result.found_episodes if e.kind == "pause"]
    runs = sum(episode.kind == "ventricular_run" for episode in result.found_episodes)
    usable_s = row["usable_percent"] / 100 * result.samples / result.fs

    def text(value: float, unit: str) -> str:
        return "–" if np.isnan(value) else f"{value:.0f} {unit}"

    return [
        *(
            (f"{name} rate", text(rates.get(name, np.nan), "bpm"))
            for name in ("Lowest", "Mean", "Highest")
        ),
        ("Longest pause", f"{max(pauses) / result.fs:.2f} s" if pauses else "none"),
        ("AF burden", text(row["af_percent"], "%")),
        ("Usable", f"{clock(usable_s)} ({row['usable_percent']:.0f} %)"),
        *(
            (f"{name} ({key})", f"{row[f'beats_{key.lower()}']:,.0f}")
            for key, name in _TYPE_NAMES.items()
        ),
        ("Ventricular runs", str(runs)),
    ]


def examples(result: Delineation) -> list[Moment]:
    """The extremes of rate, and the longest of each kind of episode and of unreadable signal."""
    moments = [
        Moment(f"{name} rate, {e.bpm:.0f} bpm", e.start, e.stop)
        for name, e in _extremes(result).items()
    ]
    kinds: dict[str, list[tuple[int, int, str | None]]] = {
        name: [(*e[:2], None) for e in result.found_episodes if e.kind == kind]
        for kind, name in EPISODE_NAMES.items()
    }
    for reason, name in _UNUSABLE_NAMES.items():
        kinds[name.lower()] = [
            (*s[:2], lead)
            for lead, r in result.by_lead.items()
            for s in r.unusable
            if s.reason == reason
        ]
    for name, spans in kinds.items():
        if spans:
            start, stop, lead = max(spans, key=lambda span: span[1] - span[0])
            moments.append(
                Moment(f"Longest {name}, {clock((stop - start) / result.fs)}", start, stop, lead)
            )
    return moments
