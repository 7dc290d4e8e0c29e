"""Marks in the form that NeuroKit2's functions take."""

from typing import Any

import numpy as np

from ecgnet.core.waves import LeadWaves

_KEYS = {
    "ECG_R_Peaks": "r_peak",  # First, as NeuroKit2 takes the first key that names peaks.
    "ECG_P_Peaks": "p_peak",
    "ECG_P_Onsets": "p_onset",
    "ECG_P_Offsets": "p_offset",
    "ECG_Q_Peaks": "q_peak",
    "ECG_R_Onsets": "qrs_onset",
    "ECG_R_Offsets": "qrs_offset",
    "ECG_S_Peaks": "s_peak",
    "ECG_T_Peaks": "t_peak",
    "ECG_T_Onsets": "t_onset",
    "ECG_T_Offsets": "t_offset",
}


class Peaks(list):
    """A list that also serves as an array, which is what NeuroKit2 takes its R peaks for."""

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return super().__getitem__(index)
        return Peaks(np.asarray(self)[index].tolist())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __sub__(self, other: Any) -> np.ndarray:
        return np.asarray(self) - other

    def __truediv__(self, other: Any) -> np.ndarray:
        return np.asarray(self) / other

    def __ge__(self, other: Any) -> Any:
        return super().__ge__(other) if isinstance(other, list) else np.asarray(self) >= other

    def copy(self) -> "Peaks":
        return Peaks(self)


def neurokit_marks(waves: LeadWaves) -> dict[str, list[float]]:
    marks = {
        key: [at if np.isnan(at) else int(at) for at in waves[point].tolist()]
        for key, point in _KEYS.items()
    }
    return marks | {"ECG_R_Peaks": Peaks(marks["ECG_R_Peaks"])}
