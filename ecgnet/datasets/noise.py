"""Recorded noise from the MIT-BIH Noise Stress Test Database."""

import os
from functools import lru_cache
from typing import Literal

import numpy as np
import wfdb

from ecgnet.datasets.location import data_root, require
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError

NOISE_KINDS = {"ma": "muscle", "em": "electrode motion", "bw": "baseline wander"}
_CHANNEL = {"test": 0, "train": 1}
# Of WFDB's `nst` (Moody et al. 1984).
STANDARD_START_S, _TURN_S = 300.0, 120.0
_NST_QRS_REACH_S = 0.05
_CALIBRATION_COUNT = 300  # Beats of the signal, and seconds of the noise.
_TRIMMED_SHARE = 0.05


@lru_cache(maxsize=6)
def load_noise(
    kind: str, fs: float, use: Literal["train", "test"], root: str | os.PathLike[str] | None = None
) -> np.ndarray:
    """Return 30 minutes of noise at `fs`. Training and testing use different channels."""
    if kind not in NOISE_KINDS:
        raise InputError(f"unknown noise {kind!r}; choose from {', '.join(NOISE_KINDS)}")
    path = require(data_root(root) / "nstdb" / f"{kind}.dat").with_suffix("")
    record = wfdb.rdrecord(str(path), channels=[_CHANNEL[use]], physical=False)
    noise = resample(record.d_signal[:, 0].astype(float), record.fs, fs)
    return noise - noise.mean()


def add_noise(signal: np.ndarray, noise: np.ndarray, snr_db: float) -> np.ndarray:
    """Add `noise` of the same length, scaled so that the ratio of the variances is `snr_db`."""
    noise_power = noise.var()
    if noise_power == 0:
        return signal
    return signal + (noise - noise.mean()) * np.sqrt(
        np.nanvar(signal) / noise_power / 10 ** (snr_db / 10)
    )


def _trimmed_mean(values: np.ndarray) -> float:
    cut = int(_TRIMMED_SHARE * len(values))
    return float(np.sort(values)[cut : len(values) - cut].mean())


def standard_gain(
    signal: np.ndarray, r_peaks: np.ndarray, noise: np.ndarray, fs: float, snr_db: float
) -> float:
    """Return the gain that puts `noise` at `snr_db`, from the QRS amplitude as in WFDB's `nst`."""
    reach, second = round(_NST_QRS_REACH_S * fs), round(fs)
    around = r_peaks[:_CALIBRATION_COUNT].round().astype(int)[:, None] + np.arange(
        -reach, reach + 1
    )
    heights = np.ptp(signal.take(around, mode="clip"), axis=1)
    seconds = noise[: min(len(noise) // second, _CALIBRATION_COUNT) * second].reshape(-1, second)
    signal_rms = _trimmed_mean(heights[np.isfinite(heights)]) / np.sqrt(8)
    return signal_rms / _trimmed_mean(seconds.std(axis=1)) / 10 ** (snr_db / 20)


def in_turns(noise: np.ndarray, on: np.ndarray) -> np.ndarray:
    """Return `noise` where `on` and a constant elsewhere, with no step between the two."""
    return np.cumsum(np.diff(noise, prepend=noise[0]) * on)


def add_standard_noise(
    signal: np.ndarray, r_peaks: np.ndarray, noise: np.ndarray, fs: float, snr_db: float
) -> np.ndarray:
    """Add noise as the noise stress test does: two minutes in every four, from minute five on."""
    since_s = np.arange(len(signal)) / fs - STANDARD_START_S
    on = (since_s >= 0) & (since_s % (2 * _TURN_S) < _TURN_S)
    gain = standard_gain(signal, r_peaks, noise, fs, snr_db)
    return signal + gain * in_turns(np.resize(noise, len(signal)), on)
