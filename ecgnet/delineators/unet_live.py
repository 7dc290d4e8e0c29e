"""The small U-Net for devices, which sees 0.8 s ahead and flags a signal with no ECG."""

import numpy as np

from ecgnet.core.registry import MethodInfo
from ecgnet.core.waves import LeadWaves
from ecgnet.networks.chunks import find_waves_at
from ecgnet.networks.live_whole import mark_lead
from ecgnet.networks.model import ModelPath, load_model

INFO = MethodInfo(step_s=2.0, history_s=8.0)  # A stream also looks whenever a beat is complete.


def delineate(
    signal: np.ndarray, fs: float, model: ModelPath | None = None, r_peaks: np.ndarray | None = None
) -> LeadWaves:
    """Return all eleven points, as the default method defines them."""
    network = load_model(model, "unet_live")
    if r_peaks is None:
        return mark_lead(signal, fs, network)[0]
    return find_waves_at(signal, fs, network, r_peaks)
