"""The R peaks of the default network."""

import numpy as np

from ecgnet.core.registry import MethodInfo
from ecgnet.networks.chunks import find_waves
from ecgnet.networks.model import ModelPath
from ecgnet.networks.precision import model_for_inference

INFO = MethodInfo(assessed=True)


def detect(signal: np.ndarray, fs: float, model: ModelPath | None = None) -> np.ndarray:
    r_peaks = find_waves(signal, fs, model_for_inference(model, "unet"))["r_peak"]
    return np.round(r_peaks).clip(0, max(len(signal) - 1, 0)).astype(np.int64)
