"""Recordings that are in memory already: a DataFrame, a `wfdb.Record` or an MNE `Raw`."""

from pathlib import Path
from typing import Any

import pandas as pd

from ecgnet.core.record import Marker
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.formats.wfdb_record import is_normalised
from ecgnet.io.frames import frame_contents

_IN_VOLTS = 107  # MNE's code for the unit.
_MAY_BE_ECG = ("eeg", "misc", "bio")  # What MNE calls a channel whose type it was not told.


def _wfdb_contents(record: Any) -> Contents:
    expanded = record.p_signal is None and record.d_signal is None
    signals = record.e_p_signal if expanded else record.p_signal
    if signals is None:
        signals = record.dac(expanded=expanded)
    leads = list(signals if expanded else signals.T)
    unknown = [None] * len(leads)
    per_frame = record.samps_per_frame if expanded else unknown
    units = None if is_normalised(record.adc_gain or [], lambda: leads) else record.units
    channels = [
        Channel(name or "", lead, record.fs * (count or 1), unit)
        for name, lead, count, unit in zip(
            record.sig_name or unknown, leads, per_frame, units or unknown, strict=True
        )
    ]
    return Contents(channels, start=getattr(record, "base_datetime", None))


def _kind_in_mne(channel_type: str, types: list[str]) -> str | None:
    """Return None where MNE's type leaves it to the channel's name."""
    if channel_type == "ecg":
        return "ecg"
    return None if channel_type in _MAY_BE_ECG and "ecg" not in types else "other"


def raw_contents(raw: Any) -> Contents:
    """Return the channels of an MNE `Raw`, whose samples may still be on disk."""
    types, notes = raw.get_channel_types(), raw.annotations
    channels = [
        Channel(
            about["ch_name"],
            range(raw.n_times),
            float(raw.info["sfreq"]),
            "V" if about["unit"] == _IN_VOLTS else None,
            _kind_in_mne(channel_type, types),
            offset_s=raw.first_time,  # MNE's times count from before any cropping.
        )
        for about, channel_type in zip(raw.info["chs"], types, strict=True)
    ]
    return Contents(
        channels,
        files=tuple(Path(name) for name in raw.filenames if name),
        fetch=lambda picks, start, stop: raw.get_data(picks, start, stop).T,
        start=raw.info["meas_date"],
        markers=list(map(Marker, notes.onset, notes.duration, map(str, notes.description))),
    )


def object_contents(thing: Any) -> Contents | None:
    """Return the channels of such an object, or None for anything else, such as a plain array."""
    if isinstance(thing, pd.Series) and thing.index.dtype.kind in "mM":
        thing = thing.to_frame(thing.name or "0")
    if isinstance(thing, pd.DataFrame) and len(thing) >= max(thing.shape[1], 2):
        return frame_contents(thing)
    if hasattr(thing, "p_signal") and hasattr(thing, "sig_name"):
        return _wfdb_contents(thing)
    if hasattr(thing, "get_channel_types") and hasattr(thing, "n_times"):
        return raw_contents(thing)
    return None
