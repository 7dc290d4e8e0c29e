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


@lru_cache(maxsize=6)
def load_noise(
    kind: str, fs: float, use: Literal["train", "test"], root: str | os.PathLike[str] | None = None
) -> np.ndarray:
    """Thirty minutes of noise at `fs`. Training and testing never share a channel."""
    if kind not in NOISE_KINDS:
        raise InputError(f"unknown noise {kind!r}; choose from {', '.join(NOISE_KINDS)}")
    path = require(data_root(root) / "nstdb" / f"{kind}.dat").with_suffix("")
    record = wfdb.rdrecord(str(path), channels=[_CHANNEL[use]], physical=False)
    noise = resample(record.d_signal[:, 0].astype(float), record.fs, fs)
    return noise - noise.mean()


def add_noise(signal: np.ndarray, noise: np.ndarray, snr_db: float) -> np.ndarray:
    """Add `noise`, of the same length, scaled so that the two variances stand at `snr_db`."""
    noise_power = noise.var()
    if noise_power == 0:
        return signal
    return signal + (noise - noise.mean()) * np.sqrt(
        np.nanvar(signal) / noise_power / 10 ** (snr_db / 10)
    )
