"""Recordings that are in memory already: a DataFrame, a `wfdb.Record` or an MNE `Raw`."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.io.channels import kind_of
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.table import by_label, labels_rows
from ecgnet.record import as_samples

_IN_VOLTS = 107  # MNE's code for the unit.
_MAY_BE_ECG = ("eeg", "misc", "bio")  # What MNE calls a channel whose type it was not told.


def _seconds(column: pd.Series) -> np.ndarray | None:
    """From the first row on, if the column holds times."""
    if column.dtype.kind not in "mM":
        if column.dtype.kind != "O" or ":" not in str(column.iloc[0]):
            return None
        column = pd.to_datetime(column.astype(str), errors="coerce", format="mixed", utc=True)
    return as_samples((column - column.min()).dt.total_seconds())


def _frame_contents(frame: pd.DataFrame) -> Contents:
    columns = [(str(name), frame.iloc[:, k]) for k, name in enumerate(frame.columns)]
    if frame.index.dtype.kind in "mM" or kind_of(str(frame.index.name or "")) == "time":
        columns.append((str(frame.index.name or "time"), frame.index.to_series()))
    channels, texts = [], []
    for name, column in columns:
        values, seconds = np.empty(0), _seconds(column) if len(column) else None
        if seconds is not None:
            values = seconds
        elif column.dtype.kind in "iufc":
            values = as_samples(column)
        elif column.dtype.kind != "b":
            with suppress(ValueError, TypeError):
                values = as_samples(pd.to_numeric(column))
        if len(values) == 0:
            texts.append((name, pd.factorize(column.astype(str))))
        channels.append(Channel(name, values, is_clock=seconds is not None))
    numeric = [channel.name for channel in channels if len(channel.values)]
    for name, (codes, labels) in texts:
        if labels_rows(name, list(labels), numeric):
            return Contents(by_label(channels, codes, list(labels)), "table")
    return Contents(channels, "array")


def _wfdb_contents(record: Any) -> Contents:
    expanded = record.p_signal is None and record.d_signal is None
    signals = record.e_p_signal if expanded else record.p_signal
    if signals is None:
        signals = record.dac(expanded=expanded)
    rates = [record.fs * (count or 1) for count in record.samps_per_frame] if expanded else None
    names, units = (
        field or [None] * len(signals if expanded else signals.T)
        for field in (record.sig_name, record.units)
    )
    return Contents(
        [
            Channel(names[k] or "", signal, rates[k] if rates else record.fs, units[k])
            for k, signal in enumerate(signals if expanded else signals.T)
        ]
    )


def raw_contents(raw: Any) -> Contents:
    types = raw.get_channel_types()
    channels = [
        Channel(
            about["ch_name"],
            range(raw.n_times),
            float(raw.info["sfreq"]),
            "V" if about["unit"] == _IN_VOLTS else None,
            "ecg"
            if kind == "ecg"
            else None
            if kind in _MAY_BE_ECG and "ecg" not in types
            else "other",
        )
        for about, kind in zip(raw.info["chs"], types, strict=True)
    ]
    files = tuple(Path(name) for name in raw.filenames if name)
    return Contents(
        channels, files=files, fetch=lambda picks, start, stop: raw.get_data(picks, start, stop).T
    )


def object_contents(thing: Any) -> Contents | None:
    """None for anything else, such as a plain array."""
    if isinstance(thing, pd.Series) and thing.index.dtype.kind in "mM":
        thing = thing.to_frame(thing.name or "0")
    if isinstance(thing, pd.DataFrame) and len(thing) >= max(thing.shape[1], 2):
        return _frame_contents(thing)
    if hasattr(thing, "p_signal") and hasattr(thing, "sig_name"):
        return _wfdb_contents(thing)
    return (
        raw_contents(thing)
        if hasattr(thing, "get_channel_types") and hasattr(thing, "n_times")
        else None
    )
