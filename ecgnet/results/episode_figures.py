"""How many heartbeats each episode has, and its rate."""

from typing import TYPE_CHECKING

import numpy as np

from ecgnet.dsp.unusable import inside
from ecgnet.results.episodes import Episode
from ecgnet.results.measure import Columns

if TYPE_CHECKING:
    from ecgnet.results.delineation import Delineation

_VF_HZ = (1.3, 10.0)
_LONGEST_MEASURED_S = 30.0
_RESOLUTION_HZ = 0.02


def _vf_rate_bpm(result: "Delineation", episode: Episode) -> float:
    """The dominant frequency of its first half minute, as it has no beats to count."""
    if result.source is None:
        return result.stored.vf_rates.get(episode.start, np.nan)
    fs = result.slowed_fs
    stop = min(episode.stop, episode.start + round(_LONGEST_MEASURED_S * fs))
    block, at = result.source.piece(episode.start, stop), np.arange(episode.start, stop)
    size = round(fs / _RESOLUTION_HZ)
    hz = np.fft.rfftfreq(size, 1 / fs)
    band = (hz >= _VF_HZ[0]) & (hz <= _VF_HZ[1])
    power = np.zeros(band.sum())
    for name, lead in result.by_lead.items():
        shown = inside(at, [stretch for stretch in lead.unusable if stretch.reason == "vf"])
        slopes = np.diff(np.where(shown, block[:, result.source.leads.index(name)], np.nan))
        # The spectrum of the slopes, over the frequency squared, has no leak from the baseline.
        spectrum = np.fft.rfft(np.nan_to_num(slopes) * np.hanning(len(slopes)), size)
        own = np.abs(spectrum[band] / hz[band]) ** 2
        power += own / (own.sum() or 1) * shown.mean()
    return 60 * hz[band][power.argmax()] * result.fs / fs if power.any() else np.nan


def _intervals(result: "Delineation", episode: Episode) -> np.ndarray:
    """Return the RR interval before each of its heartbeats."""
    return result.heartbeats.rr[result.heartbeats.between(episode.start, episode.stop)]


def _beat_count(result: "Delineation", episode: Episode) -> float:
    if episode.kind == "pause":
        return 0
    return np.nan if episode.kind == "vf" else len(_intervals(result, episode))


def rate_bpm(result: "Delineation", episode: Episode) -> float:
    """Return the episode's mean rate, or NaN if it has none."""
    if episode.kind == "pause":
        return np.nan
    if episode.kind == "vf":
        return _vf_rate_bpm(result, episode)
    inner = _intervals(result, episode)[1:]
    inner = inner[~np.isnan(inner)]
    return 60 * result.fs / inner.mean() if len(inner) else np.nan


def episode_figures(result: "Delineation") -> Columns:
    """The columns `beats` and `rate_bpm`. A pause has no rate, and `vf` no count of beats."""
    episodes = result.found_episodes
    return {
        "beats": np.array([_beat_count(result, episode) for episode in episodes], float),
        "rate_bpm": np.array([rate_bpm(result, episode) for episode in episodes], float),
    }
