"""The default method: a small U-Net that finds every wave, and says how sure it is."""

import numpy as np

from ecgnet.core.registry import MethodInfo
from ecgnet.core.waves import LeadWaves
from ecgnet.networks.chunks import find_waves, find_waves_at
from ecgnet.networks.model import ModelPath
from ecgnet.networks.precision import model_for_inference

INFO = MethodInfo(delay_s=0.7, assessed=True, step_s=0.97, history_s=8.0, forecast_s=3.0)


def delineate(
    signal: np.ndarray, fs: float, model: ModelPath | None = None, r_peaks: np.ndarray | None = None
) -> LeadWaves:
    """All eleven points. R is the main deflection; Q and S are the opposite ones beside it."""
    network = model_for_inference(model, "unet")
    if r_peaks is None:
        return find_waves(signal, fs, network)
    return find_waves_at(signal, fs, network, r_peaks)
