"""The default method: a small U-Net that finds every wave, and says how sure it is."""

import numpy as np

from ecgnet.networks.chunks import find_waves
from ecgnet.networks.model import ModelPath, load_model
from ecgnet.registry import Manner
from ecgnet.waves import LeadWaves

MANNER = Manner(assessed=True)


def delineate(signal: np.ndarray, fs: float, model: ModelPath | None = None) -> LeadWaves:
    """All eleven points. R is the main deflection; Q and S are the opposite ones beside it."""
    return find_waves(signal, fs, load_model(model, "unet"))
