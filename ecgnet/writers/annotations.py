"""Writes a `Delineation` as a WFDB annotation file."""

import shutil
import tempfile
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from ecgnet.core.waves import WAVES
from ecgnet.dsp.unusable import Stretch, overlaid
from ecgnet.results.delineation import Delineation
from ecgnet.results.episode_figures import rate_bpm
from ecgnet.results.episodes import Episode
from ecgnet.results.measure import amplitudes, as_floats

_ALL_UNREADABLE, _READABLE = -1, 0  # The subtypes of `~` that start and end a shutdown in `bxb`.
_BEATS_OF_A_READ = 500
# The rhythm labels of MIT-BIH. Where episodes overlap, the first of these wins.
_RHYTHMS = {
    "ventricular_run": "(VT",
    "af": "(AFIB",
    "supraventricular_run": "(SVTA",
    "av_block": "(BII",
}
_TACHYCARDIA_BPM = 100.0  # A slower ventricular run is an idioventricular rhythm.


def _types(beats: pd.DataFrame) -> np.ndarray:
    """Return each beat's symbol, which is N for a beat that was not assessed."""
    return beats["beat_type"].where(beats["quality"].notna(), "N").to_numpy(str)


def _inverted_t_waves(result: Delineation, name: str) -> np.ndarray:
    """Return which beats of a lead have an inverted T wave, even if the unit is unknown."""
    lead, source = result.by_lead[name], result.source
    heights = lead.amplitudes["t_mv"].copy()
    if source is not None and np.isnan(heights).all():
        for beat in range(0, len(heights), _BEATS_OF_A_READ):
            beats = slice(beat, beat + _BEATS_OF_A_READ)
            waves = lead.waves.select(beats, 0, 0)
            first = max(int(np.nanmin(waves.points) - result.slowed_fs), 0)
            last = min(int(np.nanmax(waves.points) + result.slowed_fs), source.samples)
            samples = source.piece(first, last)[:, source.leads.index(name)]
            found = amplitudes(waves.mapped(shift=-first), samples, result.slowed_fs, "mV")
            heights[beats] = found["t_mv"]
    return heights < 0


def wave_marks(result: Delineation) -> pd.DataFrame:
    """Return `( p )`, `( N )` and `( t )`, with the beat's type for N.

    As in ecgpuwave, `num` is 0, 1 or 2 for the onset and offset of P, QRS or T. For `t` it is 0 if
    the wave is upright and 1 if it is inverted.
    """
    waves, names = result.waves, result.source.leads if result.source else result.leads
    channels = getattr(result.source, "channels", None) or range(len(names))
    kinds = np.repeat([WAVES.index(wave) for wave in waves["wave"]], 3).astype(int)
    symbols = np.array([[*"(p)"], [*"(N)"], [*"(t)"]])[kinds, np.arange(len(kinds)) % 3]
    qrs = np.flatnonzero(waves["wave"] == "QRS")
    symbols[3 * qrs + 1] = _types(result.beats)[waves["beat"].iloc[qrs].to_numpy(int)]
    t_waves, nums = np.flatnonzero(waves["wave"] == "T"), kinds.copy()
    inverted = np.concatenate([_inverted_t_waves(result, lead) for lead in result.leads])
    nums[3 * t_waves + 1] = inverted[waves["beat"].iloc[t_waves].to_numpy(int)]
    samples = as_floats(waves[["onset", "peak", "offset"]]).flatten()
    marks = {
        "sample": samples,
        "symbol": symbols,
        "chan": np.repeat([channels[names.index(lead)] for lead in waves["lead"]], 3),
        "num": nums,
    }
    # WFDB orders by time, `num` and `chan`, but a T wave's peak must not pass its own onset.
    order, onsets = nums.copy(), 3 * t_waves
    order[onsets[samples[onsets] == samples[onsets + 1]] + 1] = WAVES.index("T")
    table = pd.DataFrame(marks | {"order": order}).dropna()
    return table.sort_values(["sample", "order", "chan"], kind="stable")


def _rhythm_label(result: Delineation, episode: Episode) -> str:
    if episode.kind == "ventricular_run" and rate_bpm(result, episode) < _TACHYCARDIA_BPM:
        return "(IVR"
    return _RHYTHMS[episode.kind]


def _rhythm_changes(result: Delineation, breaks: list[Stretch]) -> dict[int, str]:
    """Return the rhythm that starts at each sample, if the rhythm was assessed.

    A change inside one of `breaks` waits for its end, as `bxb` and `epicmp` would end it there.
    """
    episodes = [episode for episode in result.found_episodes if episode.kind in _RHYTHMS]
    if not episodes and np.isnan(result.heartbeats.traits.fibrillation).all():
        return {}
    starts = [(episode.start, episode.kind, _rhythm_label(result, episode)) for episode in episodes]
    stops = [(episode.stop, episode.kind, "") for episode in episodes]
    rhythms, label_of_kind = {0: "(N"}, dict.fromkeys(_RHYTHMS, "")
    for at, kind, label in sorted(starts + stops):
        label_of_kind[kind] = label
        at = next((stop for start, stop, _ in breaks if start < at < stop), at)
        if at < result.samples:
            rhythms[at] = next(filter(None, label_of_kind.values()), "(N")
    return dict(next(same) for _, same in groupby(rhythms.items(), key=itemgetter(1)))


def beat_marks(result: Delineation) -> pd.DataFrame:
    """Return a mark for each heartbeat, and those that `bxb` and `epicmp` read besides.

    They are `+` for a change of rhythm, `[` and `]` around `vf`, and `~` around unreadable time.
    """
    beats, last = result.consensus, result.samples - 1
    vf = [Stretch(*episode) for episode in result.found_episodes if episode.kind == "vf"]
    breaks = overlaid(result.heartbeats.blind, vf, result.samples)
    # The second field orders the marks of one sample: ends, the rhythm, starts, and then a beat.
    rows = [(at, 1, "+", 0, rhythm) for at, rhythm in _rhythm_changes(result, breaks).items()]
    for start, stop, reason in breaks:
        opening, closing = "[]" if reason == "vf" else "~~"
        rows.append((start, 2, opening, 0 if reason == "vf" else _ALL_UNREADABLE, ""))
        rows.append((min(stop, last), 0 if start < min(stop, last) else 4, closing, _READABLE, ""))
    rows += [(at, 3, kind, 0, "") for at, kind in zip(beats["r_peak"], _types(beats), strict=True)]
    return pd.DataFrame(sorted(rows), columns=["sample", "order", "symbol", "subtype", "aux_note"])


def write_annotations(marks: pd.DataFrame, fs: float, path: Path) -> None:
    """Write the annotations, which must be sorted by time."""
    import wfdb

    if marks.empty:
        path.write_bytes(b"\0\0")  # The end mark alone, which wfdb reads but will not write.
        return
    numbers = marks.filter(["sample", "chan", "num", "subtype"])
    fields = {name: column.to_numpy(int) for name, column in numbers.items()}
    words = marks.filter(["symbol", "aux_note"])
    texts = {name: column.tolist() for name, column in words.items() if (column != "").any()}
    with tempfile.TemporaryDirectory() as folder:  # wfdb is strict about the names of its files.
        wfdb.wrann("out", "ann", fs=fs, write_dir=folder, **fields, **texts)
        shutil.copyfile(Path(folder) / "out.ann", path)
