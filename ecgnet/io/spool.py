"""A column of numbers that moves to a nameless temporary file when it grows long."""

import tempfile
import threading
import weakref

import numpy as np

_BYTES = 8
_MOST_IN_MEMORY = 2**18 * _BYTES


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115
        self._length, self._lock = 0, threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, values: np.ndarray) -> None:
        self._file.seek(self._length * _BYTES)
        self._file.write(np.ascontiguousarray(values, dtype=float).data)
        self._length += len(values)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self._length)
        values = np.empty(max(stop - start, 0))
        with self._lock:
            self._file.seek(start * _BYTES)
            self._file.readinto(values.view(np.uint8).data)
        return values
