"""EDF, EDF+ and BDF, a piece at a time. The header's patient fields are never parsed."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.channels import ecg_channels
from ecgnet.record import (
    LeadChoice,
    check_gaps,
    check_size,
    checked_rate,
    distinct_names,
    voltage_unit,
)

_FIELD_BYTES = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
_FIELD_BYTES |= {"digital_low": 8, "digital_high": 8, "filters": 80, "samples": 8, "reserved": 32}
_READ_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class _Layout:
    """Where the bytes are. A data record holds each channel's samples in turn."""

    path: Path
    header_bytes: int
    sample_bytes: int
    edges: np.ndarray

    def read(self, first: int, last: int, channels: list[int]) -> np.ndarray:
        """Shape (records, channels, bytes) of data records `first` up to `last`."""
        size, parts = int(self.edges[-1]), []
        step = max(_READ_BYTES // size, 1)
        for at in range(first, last, step):
            count, offset = min(step, last - at) * size, self.header_bytes + at * size
            rows = np.fromfile(self.path, np.uint8, count, offset=offset).reshape(-1, size)
            parts.append(
                np.stack([rows[:, self.edges[c] : self.edges[c + 1]] for c in channels], 1)
            )
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class EdfSource:
    """`starts` holds the first sample of each data record, in a file with gaps between them."""

    fs: float
    leads: tuple[str, ...]
    units: tuple[str | None, ...]
    files: tuple[Path, ...]
    samples: int
    layout: _Layout
    channels: list[int]
    per_record: int
    gains: np.ndarray
    zeros: np.ndarray
    starts: np.ndarray | None

    def _values(self, first: int, last: int) -> np.ndarray:
        raw = self.layout.read(first, last, self.channels)
        if self.layout.sample_bytes == 2:
            digital = raw.view("<i2")
        else:
            low, middle, high = (raw[..., byte::3] for byte in range(3))
            digital = high.view(np.int8) * np.int32(65536) + middle * np.int32(256) + low
        return digital.swapaxes(1, 2).reshape(-1, len(self.channels)) * self.gains + self.zeros

    def piece(self, start: int, stop: int) -> np.ndarray:
        if self.starts is None:
            first, skipped = divmod(start, self.per_record)
            return self._values(first, -(-stop // self.per_record))[skipped:][: stop - start]
        first, last = np.searchsorted(self.starts, [start - self.per_record + 1, stop]).tolist()
        signal = np.full((stop - start, len(self.channels)), np.nan)
        if first < last:
            at = (self.starts[first:last, None] + np.arange(self.per_record)).ravel() - start
            inside = (at >= 0) & (at < len(signal))
            signal[at[inside]] = self._values(first, last)[inside]
        return signal


def _number(text: str) -> float:
    try:
        if np.isfinite(value := float(text.replace(",", ".").strip("\0 "))):
            return value
    except ValueError:
        pass
    raise InputError("not an EDF or BDF file, or one whose header is damaged")


def _header(path: Path) -> tuple[str, dict[str, list[str]]]:
    """The fixed part as text, and each field of every channel."""
    with path.open("rb") as file:
        fixed = file.read(256).decode("latin-1")
        count = int(_number(fixed[252:256]))
        if count < 1 or path.stat().st_size < 256 * (count + 1):
            raise InputError(f"truncated inside its header, which lists {count} channels")
        fields = {
            name: [file.read(size) for _ in range(count)] for name, size in _FIELD_BYTES.items()
        }
    texts = {
        k: [raw.replace(b"\xc2\xb5", b"u").decode("latin-1") for raw in v]
        for k, v in fields.items()
    }
    return fixed, {name: [text.strip("\0 ") for text in values] for name, values in texts.items()}


def _record_starts(layout: _Layout, records: int, channel: int, fs: float) -> np.ndarray:
    """In EDF+D, the first annotation of each data record gives its time."""
    notes = layout.read(0, records, [channel])[:, 0, :40]
    onsets = [re.split(rb"[\x14\x15]", note.tobytes())[0].decode("latin-1") for note in notes]
    seconds = np.array(list(map(_number, onsets)))
    return np.round((seconds - seconds[0]) * fs).astype(np.int64)


def open_file(path: Path, fs: float | None, columns: LeadChoice) -> EdfSource:
    fixed, fields = _header(path)
    labels, sample_bytes = fields["label"], 3 if fixed[0] == "\xff" else 2
    counts = np.array([int(_number(text)) for text in fields["samples"]])
    if counts.min() < 1:
        raise InputError("its header gives a channel no samples")
    edges = np.r_[0, counts.cumsum()] * sample_bytes
    layout = _Layout(path.absolute(), 256 * (len(labels) + 1), sample_bytes, edges)
    held = int((path.stat().st_size - layout.header_bytes) // edges[-1])
    records = int(_number(fixed[236:244]))
    if records > held:
        raise InputError(f"truncated: the header has {records} data records, the file {held}")
    records = held if records <= 0 else records  # A recorder that was stopped short leaves -1.

    channels = ecg_channels(labels, columns)
    notes = [index for index, label in enumerate(labels) if label.endswith("DF Annotations")]
    channels = [channel for channel in channels if channel not in notes]
    if len(set(counts[channels])) != 1:
        raise InputError(f"its leads ({', '.join(labels)}) differ in rate; pick some with --column")
    per_record, duration_s = int(counts[channels[0]]), _number(fixed[244:252])
    own_fs = per_record / duration_s if duration_s > 0 else 0.0
    samples, starts = records * per_record, None
    if fixed[195:197] == "+D" and notes and records:
        starts = _record_starts(layout, records, notes[0], own_fs)
        if (np.diff(starts) < per_record - 1).any():
            raise InputError("the times of its data records overlap or run backwards")
        check_gaps(samples, int(starts[-1]) + per_record)
        samples = int(starts[-1]) + per_record
    check_size(samples, len(channels))

    low, high, digital_low, digital_high = (
        np.array([_number(fields[name][channel]) for channel in channels])
        for name in ("low", "high", "digital_low", "digital_high")
    )
    calibrated = (low != high) & (digital_low != digital_high)
    gains = np.where(
        calibrated, (high - low) / np.where(calibrated, digital_high - digital_low, 1), 1
    )
    units = [voltage_unit(fields["unit"][channel]) for channel in channels]
    return EdfSource(
        fs=fs or checked_rate(round(own_fs, 9)),
        leads=distinct_names([labels[channel] for channel in channels]),
        units=tuple(unit if known else None for unit, known in zip(units, calibrated, strict=True)),
        files=(layout.path,),
        samples=samples,
        layout=layout,
        channels=channels,
        per_record=per_record,
        gains=gains,
        zeros=low - gains * digital_low,
        starts=starts,
    )
