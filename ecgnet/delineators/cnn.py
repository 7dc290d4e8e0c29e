"""The CNN of Hssayeni et al.: four points in a window around each R peak."""

import numpy as np

from ecgnet.core.waves import WAVE_POINTS, LeadWaves
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.resample import resample
from ecgnet.networks.model import ModelPath, load_model
from ecgnet.networks.windows import CNN_POINTS, Windowing

_BATCH = 64


def delineate(
    signal: np.ndarray, fs: float, r_peaks: np.ndarray | None = None, model: ModelPath | None = None
) -> LeadWaves:
    """P peak, QRS onset and offset, and T peak, around `r_peaks` or those of Pan-Tompkins.

    As published, it reports a P wave for every beat, whether there is one or not.
    """
    network = load_model(model, "cnn")
    if r_peaks is None:
        r_peaks = DETECTORS["pan_tompkins"](signal, fs)
    if len(r_peaks) == 0:
        return LeadWaves.empty()
    windowing = Windowing(**network.metadata["preprocessing"])
    scale = windowing.fs / fs
    centres = np.round(r_peaks * scale).astype(int)
    windows = windowing.cut(resample(signal, fs, windowing.fs), centres)
    batches = [network.run(windows[at : at + _BATCH])[0] for at in range(0, len(windows), _BATCH)]
    points = (np.vstack(batches) - windowing.centre + centres[:, None]) / scale
    found = dict(zip(CNN_POINTS, points.T, strict=True))
    # The network places the QRS without regard to a mark that sits on its very edge.
    found["qrs_onset"] = np.minimum(found["qrs_onset"], r_peaks)
    found["qrs_offset"] = np.maximum(found["qrs_offset"], r_peaks)
    for wave in network.metadata.get("unlearnt_waves", ()):
        found = {point: at for point, at in found.items() if point not in WAVE_POINTS[wave]}
    return LeadWaves.from_points(r_peaks, **found)
