"""Calls the C library of `ecgnet export --c` as firmware does."""

import ctypes
from pathlib import Path

import numpy as np

INTERVALS = ["rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qt_uncertainty_ms"]
BEAT = np.dtype(
    [("points", "<i8", 11), ("confidence", "<f4", 3), ("intervals", "<f4", len(INTERVALS))],
    align=True,
)


class Lead:
    """An `ecgnet_lead` of the shared library at `path`, and what its callbacks were given."""

    def __init__(self, path: Path) -> None:
        self.api, self.state = ctypes.CDLL(str(path)), ctypes.create_string_buffer(100_000)
        self._beats, self.no_ecg = [], []
        self._callbacks = (
            ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(
                lambda beat, _: self._beats.append(ctypes.string_at(beat, BEAT.itemsize))
            ),
            ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)(
                lambda start, stop, _: self.no_ecg.append((start, stop))
            ),
        )

    def start_at(self, fs: float) -> int:
        return self.api.ecgnet_start_at(self.state, ctypes.c_float(fs), *self._callbacks, None)

    def push(self, samples: np.ndarray) -> int:
        push = {"int16": self.api.ecgnet_push_int16, "float32": self.api.ecgnet_push}
        count = ctypes.c_size_t(len(samples))
        return push[samples.dtype.name](self.state, samples.tobytes(), count)

    def flush(self) -> np.ndarray:
        """Return the beats since the last flush."""
        self.api.ecgnet_flush(self.state)
        beats, self._beats = self._beats, []
        return np.frombuffer(b"".join(beats), BEAT)


def points_of(beats: np.ndarray) -> np.ndarray:
    return np.where(beats["points"] < 0, np.nan, beats["points"])


def beats_of(path: Path, samples: np.ndarray, fs: float) -> np.ndarray:
    lead = Lead(path)
    assert lead.start_at(fs) == lead.push(samples) == 0
    return lead.flush()
