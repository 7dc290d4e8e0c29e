"""Computes the Holter summary: extreme heart rates, episodes, hourly counts and examples."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ecgnet.reports.strips import Moment
from ecgnet.reports.times import seconds_of_day, time_text
from ecgnet.reports.wording import EPISODE_NAMES, clock
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import EPISODE_KINDS
from ecgnet.results.good_beats import FEWEST_BEATS, readable

AVERAGED_INTERVALS = 8
_TYPE_NAMES = {"N": "Normal", "S": "Supraventricular", "V": "Ventricular", "Q": "Unclassified"}
NOT_ASSESSED = "not assessed"
_HOUR_S = 3600
_RUNS = {"V": "ventricular_run", "S": "supraventricular_run"}


class _Extreme(NamedTuple):
    bpm: float
    start: float
    stop: float


def sound_intervals(result: Delineation) -> np.ndarray:
    """Return the RR interval before each heartbeat in samples, or NaN if either is unreadable."""
    sound = readable(result.heartbeats.traits)
    return np.where(
        sound & np.append(False, sound[:-1])[: len(sound)], result.heartbeats.rr, np.nan
    )


def _extremes(result: Delineation, part: slice = slice(None)) -> dict[str, _Extreme]:
    rr, r_peaks = sound_intervals(result)[part], result.heartbeats.waves["r_peak"][part]
    if len(rr) <= AVERAGED_INTERVALS:
        return {}
    means = np.lib.stride_tricks.sliding_window_view(rr[1:], AVERAGED_INTERVALS).mean(axis=1)
    if np.isnan(means).all():
        return {}
    return {
        name: _Extreme(60 * result.fs / means[k], r_peaks[k], r_peaks[k + AVERAGED_INTERVALS])
        for name, k in (("Lowest", np.nanargmax(means)), ("Highest", np.nanargmin(means)))
    }


def _usable_samples(result: Delineation, start: int, stop: int) -> int:
    blind = (max(min(b, stop) - max(a, start), 0) for a, b, _ in result.heartbeats.blind)
    return stop - start - sum(blind)


def assessed_kinds(result: Delineation, start: int = 0, stop: int | None = None) -> set[str]:
    """Return the kinds of episode that would have been found from `start` up to `stop`."""
    stop = result.samples if stop is None else stop
    traits = result.heartbeats.traits[result.heartbeats.between(start, stop)]
    found = {e.kind for e in result.found_episodes if e.start < stop and e.stop > start}
    if len(traits) < FEWEST_BEATS and 2 * _usable_samples(result, start, stop) < stop - start:
        return found
    evidence = {
        "ventricular_run": traits.chances,
        "supraventricular_run": traits.chances,
        "vf": traits.fibrillation,
        "af": traits.fibrillation,
        "av_block": traits.av_block,
    }
    return {"pause", *found, *(kind for kind, own in evidence.items() if np.isfinite(own).any())}


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def by_urgency(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return the episodes with pauses, `vf` and runs first, and of each kind the longest first."""
    order = np.lexsort(
        (episodes["start"] - episodes["stop"], [EPISODE_KINDS.index(k) for k in episodes["kind"]])
    )
    return episodes.iloc[order]


def episode_counts(result: Delineation) -> list[tuple[str, str]]:
    counts, assessed = result.episodes["kind"].value_counts(), assessed_kinds(result)
    return [
        (_capitalised(name), str(counts.get(kind, "none")) if kind in assessed else NOT_ASSESSED)
        for kind, name in EPISODE_NAMES.items()
    ]


def _fastest_runs(result: Delineation) -> pd.DataFrame:
    runs = result.episodes[result.episodes["kind"].isin(_RUNS.values())].dropna(subset="rate_bpm")
    return runs.sort_values("rate_bpm", ascending=False, kind="stable").groupby("kind").head(1)


def _listed(result: Delineation, most_of_a_kind: int) -> pd.DataFrame:
    """Return the longest episodes of each kind, and the fastest runs."""
    table = by_urgency(result.episodes)
    place = table.groupby("kind").cumcount()
    table = table.assign(longest=place == 0, fastest=table.index.isin(_fastest_runs(result).index))
    return table[(place < most_of_a_kind) | table["fastest"]]


def episode_table(result: Delineation, most_of_a_kind: int) -> pd.DataFrame:
    """Return a row for each of the episodes that `examples` starts with."""
    listed = _listed(result, most_of_a_kind)
    edits = (c for c in result.stored.changes if c["what"] in EPISODE_KINDS and c["after"])
    confirmed = {(change["what"], *change["after"]) for change in edits}
    rows = list(listed[["kind", "start", "stop"]].itertuples(index=False, name=None))
    table = {
        "episode": [EPISODE_NAMES[kind] for kind, _, _ in rows],
        "start": [time_text(result, start / result.fs) for _, start, _ in rows],
        "length": [clock((stop - start) / result.fs) for _, start, stop in rows],
        "beats": listed["beats"].array,
        "heart_rate_bpm": listed["rate_bpm"].array,
    }
    if confirmed:
        # An episode grows if it meets another, and so need not keep the ends that it was given.
        table["confirmed"] = [
            any(
                k == kind and 2 * (min(stop, b) - max(start, a)) > stop - start
                for k, a, b in confirmed
            )
            for kind, start, stop in rows
        ]
    return pd.DataFrame(table)


def _hour(result: Delineation, start: int, stop: int) -> dict[str, object]:
    """Return a row of the hourly table. An episode counts in the hour in which it starts."""
    part, assessed = result.heartbeats.between(start, stop), assessed_kinds(result, start, stop)
    types, rr = result.heartbeats.traits[part].beat_type, sound_intervals(result)[part]
    rates = {name: extreme.bpm for name, extreme in _extremes(result, part).items()}
    kinds = [e.kind for e in result.found_episodes if start <= e.start < stop]
    usable, af = _usable_samples(result, start, stop), 0
    for episode in result.found_episodes:
        if episode.kind == "af":
            af += max(min(episode.stop, stop) - max(episode.start, start), 0)
    counts = {
        "S": ("supraventricular_run", (types == "S").sum()),
        "V": ("ventricular_run", (types == "V").sum()),
        "S runs": ("supraventricular_run", kinds.count("supraventricular_run")),
        "V runs": ("ventricular_run", kinds.count("ventricular_run")),
        "pauses": ("pause", kinds.count("pause")),
        "VF": ("vf", kinds.count("vf")),
        "AF, %": ("af", min(100 * af / max(usable, 1), 100)),
    }
    return {
        "from": time_text(result, round(start / result.fs, 1)),
        "usable_percent": 100 * usable / (stop - start),
        "beats": len(types),
        "lowest, bpm": rates.get("Lowest", np.nan),
        "mean, bpm": 60 * result.fs / np.nanmean(rr) if np.isfinite(rr).any() else np.nan,
        "highest, bpm": rates.get("Highest", np.nan),
        **{name: float(n) if kind in assessed else np.nan for name, (kind, n) in counts.items()},
    }


def hourly_table(result: Delineation) -> pd.DataFrame:
    """Return a row for each hour: of the clock if its time is known, or else of the recording."""
    edges_s = np.arange(-(seconds_of_day(result) % _HOUR_S), result.samples / result.fs, _HOUR_S)
    edges = np.unique(np.append(edges_s * result.fs, result.samples).round().clip(0).astype(int))
    return pd.DataFrame([_hour(result, *edges[k : k + 2].tolist()) for k in range(len(edges) - 1)])


def facts(result: Delineation) -> list[tuple[str, str]]:
    """Return the names and values of the summary: heart rates, runs, AF burden and beats."""
    row, assessed = result.overall.astype(float).iloc[0], assessed_kinds(result)
    rates = {name: extreme.bpm for name, extreme in _extremes(result).items()}
    rates["Mean"] = row["heart_rate_bpm"]
    pauses = [e.stop - e.start for e in result.found_episodes if e.kind == "pause"]
    longest = clock(max(pauses) / result.fs) if pauses else "none"
    usable_s = row["usable_percent"] / 100 * result.samples / result.fs

    def text(value: float, unit: str, kind: str = "pause") -> str:
        known = kind in assessed and not np.isnan(value)
        return f"{value:,.0f} {unit}".strip() if known else NOT_ASSESSED

    def beats(key: str) -> str:
        count = row[f"beats_{key.lower()}"]
        if (counted := text(count, "", "ventricular_run")) == NOT_ASSESSED or not count:
            return counted
        percent = 100 * count / row["beats"]
        return f"{counted} ({'< 0.1' if percent < 0.05 else f'{percent:.1f}'} %)"

    fastest = {
        run["kind"]: f"{run['rate_bpm']:.0f} bpm, {run['beats']} beats"
        for run in _fastest_runs(result).to_dict("records")
    }
    return [
        *(
            (f"{name} rate", text(rates.get(name, np.nan), "bpm"))
            for name in ("Lowest", "Mean", "Highest")
        ),
        ("Longest pause", longest if "pause" in assessed else NOT_ASSESSED),
        *(
            (f"Fastest {key} run", fastest.get(kind, "none" if kind in assessed else NOT_ASSESSED))
            for key, kind in _RUNS.items()
        ),
        ("AF burden", text(row["af_percent"], "%", "af")),
        ("Usable", f"{clock(usable_s)} ({row['usable_percent']:.0f} %)"),
        *((f"{name} ({key})", beats(key)) for key, name in _TYPE_NAMES.items()),
        ("Paced, of any type", text(row["paced_percent"], "%")),
    ]


def examples(result: Delineation, most_of_a_kind: int = 1) -> list[Moment]:
    """Return the longest episodes and fastest runs, the extremes of rate, and the longest noise."""
    moments = []
    for episode in _listed(result, most_of_a_kind).to_dict("records"):
        start, stop, beats, bpm = (episode[k] for k in ("start", "stop", "beats", "rate_bpm"))
        rank = " and ".join(word for word in ("longest", "fastest") if episode[word])
        title = _capitalised(f"{rank} {EPISODE_NAMES[episode['kind']]}".strip())
        title += f": {clock((stop - start) / result.fs)}"
        title += f", {beats} beats" if pd.notna(beats) and beats else ""
        moments.append(Moment(title + (f", {bpm:.0f} bpm" if pd.notna(bpm) else ""), start, stop))
    moments += [
        Moment(f"{name} rate: {e.bpm:.0f} bpm", e.start, e.stop)
        for name, e in _extremes(result).items()
    ]
    noise = [
        (*s, name) for name, r in result.by_lead.items() for s in r.unusable if s[2] == "noise"
    ]
    if noise:
        start, stop, _, lead = max(noise, key=lambda each: each[1] - each[0])
        title = f"Longest noise: {clock((stop - start) / result.fs)} in lead {lead}"
        moments.append(Moment(title, start, stop))
    return moments
