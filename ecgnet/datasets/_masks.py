"""Labels as a class for each sample, in an `.npz` file beside the signal."""

from dataclasses import replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ecgnet.core.record import Record, record_from_array
from ecgnet.core.waves import WAVES
from ecgnet.datasets.labels import Labels
from ecgnet.dsp.unusable import true_runs
from ecgnet.errors import InputError, warn
from ecgnet.io.packed import check_archive

_KEYS = ("signal", "fs", "mask")
_UNKNOWN = -1
_CLASSES = "0 no wave, 1 P, 2 QRS, 3 T and -1 unknown"


def _arrays(path: Path) -> list[np.ndarray]:
    try:
        check_archive(path)
        with np.load(path, allow_pickle=False) as stored:
            arrays = {key: stored[key] for key in _KEYS if key in stored}
    except InputError:
        raise
    except (ValueError, OSError, EOFError, TypeError, BadZipFile) as error:
        raise InputError(f"it is no .npz file of plain arrays ({error})") from error
    if lacking := [key for key in _KEYS if key not in arrays]:
        raise InputError(f"it has no array {lacking[0]}; it needs {', '.join(_KEYS)}")
    return list(arrays.values())


def _labels_of(mask: np.ndarray) -> Labels:
    """A wave that touches an end or an unknown stretch may go on there, and so lacks that bound."""
    is_open = np.r_[True, mask == _UNKNOWN, True]
    waves = {}
    for number, wave in enumerate(WAVES, 1):
        starts, stops = map(np.asarray, true_runs(mask == number))
        onsets = np.where(is_open[starts], np.nan, starts)
        offsets = np.where(is_open[stops + 1], np.nan, stops - 1)
        is_bare = np.isnan(onsets) & np.isnan(offsets)
        waves[wave] = np.column_stack([onsets, np.nan * onsets, offsets])[~is_bare]
        for start, stop in zip(starts[is_bare], stops[is_bare], strict=True):
            is_open[start + 1 : stop + 1] = True
    unknown = np.column_stack(true_runs(is_open[1:-1])).astype(float) - 0.5
    return Labels(
        waves,
        np.full(len(waves["QRS"]), "N"),
        np.empty((0, 2)),
        unknown=unknown,
        extent=(0.0, len(mask) - 1.0),
    )


def _read(path: Path) -> tuple[Record, np.ndarray]:
    signal, fs, mask = _arrays(path)
    record = record_from_array(signal, fs.item() if fs.size == 1 else fs.tolist())
    if mask.shape not in (signal.shape, (record.samples,)):
        raise InputError(f"its mask has shape {mask.shape}, and its signal {signal.shape}")
    if mask.dtype.kind not in "iuf" or (mask != np.round(mask)).any() or (mask < _UNKNOWN).any():
        raise InputError(f"its mask must hold whole numbers: {_CLASSES}")
    mask = mask.reshape(len(mask), -1) if len(mask) == record.samples else mask.T
    return replace(record, files=(path,)), np.broadcast_to(mask, record.signal.shape)


def read_masked(path: Path) -> tuple[Record, np.ndarray]:
    """Return the recording and its mask, of shape (samples, leads)."""
    try:
        return _read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def mask_labels(path: Path) -> tuple[tuple[str, ...], dict[int, Labels]]:
    """Return the names of the leads, and the labels of each."""
    record, mask = read_masked(path)
    if (others := mask > len(WAVES)).any():
        warn(
            f"{path.parent}: dropped the labels of class {mask[others][0]:g}, whose samples count "
            f"as unknown; the classes are {_CLASSES}"
        )
    mask = np.where(others, _UNKNOWN, mask.astype(np.int64))
    return record.leads, dict(enumerate(map(_labels_of, mask.T)))
