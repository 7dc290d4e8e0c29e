"""EDF, EDF+ and BDF, a piece at a time. The header's patient fields are never parsed."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgnet.core.record import MOST_SAMPLES, Marker
from ecgnet.errors import InputError
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import in_format

_FIELD_BYTES = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
_FIELD_BYTES |= {"digital_low": 8, "digital_high": 8, "filters": 80, "samples": 8, "reserved": 32}
_READ_BYTES = 2**24
# A time-stamped annotation list of EDF+: onset, duration and texts.
_ANNOTATIONS = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


@dataclass(frozen=True, eq=False)
class _Layout:
    """Where the bytes are. A data record holds each channel's samples in turn."""

    path: Path
    header_bytes: int
    sample_bytes: int
    edges: np.ndarray

    def read(self, first: int, last: int, channels: list[int]) -> np.ndarray:
        """Read data records `first` up to `last`, with shape (records, channels, bytes)."""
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
class _Samples:
    """Reads samples. `starts_s` has the time of each data record, if the file has gaps."""

    layout: _Layout
    counts: np.ndarray
    duration_s: float
    gains: np.ndarray
    zeros: np.ndarray
    starts_s: np.ndarray | None

    def starts(self, channel: int) -> np.ndarray | None:
        if self.starts_s is None:
            return None
        return np.round(self.starts_s * self.counts[channel] / self.duration_s).astype(np.int64)

    def _values(self, channels: list[int], first: int, last: int) -> np.ndarray:
        raw = self.layout.read(first, last, channels)
        if self.layout.sample_bytes == 2:
            digital = raw.view("<i2")
        else:
            low, middle, high = (raw[..., byte::3] for byte in range(3))
            digital = high.view(np.int8) * np.int32(65536) + middle * np.int32(256) + low
        return (
            digital.swapaxes(1, 2).reshape(-1, len(channels)) * self.gains[channels]
            + self.zeros[channels]
        )

    def __call__(self, channels: list[int], start: int, stop: int) -> np.ndarray:
        per_record, starts = int(self.counts[channels[0]]), self.starts(channels[0])
        if starts is None:
            first, skipped = divmod(start, per_record)
            return self._values(channels, first, -(-stop // per_record))[skipped:][: stop - start]
        first, last = np.searchsorted(starts, [start - per_record + 1, stop]).tolist()
        signal = np.full((stop - start, len(channels)), np.nan)
        if first < last:
            at = (starts[first:last, None] + np.arange(per_record)).ravel() - start
            inside = (at >= 0) & (at < len(signal))
            signal[at[inside]] = self._values(channels, first, last)[inside]
        return signal


def _text(field: bytes) -> str:
    """Decode a header field. EDF asks for ASCII, but recorders write UTF-8 and Latin-1."""
    try:
        return field.decode("utf-8").strip("\0 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\0 ")


def _number(text: str) -> float:
    try:
        if np.isfinite(value := float(text.replace(",", ".").strip("\0 "))):
            return value
    except ValueError:
        pass
    raise InputError("its header is not that of an EDF or BDF file; export it again")


def _header(path: Path) -> tuple[str, dict[str, list[str]]]:
    """Return the fixed part as text, and each field of every channel."""
    with path.open("rb") as file:
        fixed = file.read(256).decode("latin-1")
        count = int(_number(fixed[252:256]))
        if count < 1 or path.stat().st_size < 256 * (count + 1):
            raise InputError(f"truncated inside its header, which lists {count} channels")
        fields = {
            name: [file.read(size) for _ in range(count)] for name, size in _FIELD_BYTES.items()
        }
    return fixed, {name: list(map(_text, values)) for name, values in fields.items()}


def _record_starts_s(notes: np.ndarray) -> np.ndarray:
    """Return the start of each data record, which EDF+ gives in its first annotation."""
    onsets = [re.split(rb"[\x14\x15]", note.tobytes())[0] for note in notes[:, :40]]
    return np.array([_number(onset.decode("latin-1")) for onset in onsets])


def _markers(notes: np.ndarray) -> list[Marker]:
    return [
        Marker(float(onset), float(duration or 0), _text(text))
        for onset, duration, texts in _ANNOTATIONS.findall(notes.tobytes())
        for text in texts.split(b"\x14")
        if text
    ]


def _start(fixed: str) -> datetime | None:
    """Return the start time. EDF+ has the full year in its recording field, or X if hidden."""
    recording, numbers = fixed[88:168], re.findall(r"\d+", fixed[168:176] + " " + fixed[176:184])
    if recording.startswith("Startdate X") or len(numbers) < 5:
        return None
    full_year = re.match(r"Startdate \d\d-\w{3}-(\d{4})", recording)
    short_year = int(numbers[2])
    year = full_year[1] if full_year else short_year + (1900 if short_year >= 85 else 2000)
    text = f"{year} {numbers[1]} {numbers[0]} {' '.join(numbers[-3:])}"
    if zone := re.search(r"TZ=([-+]\d{4})", recording):  # As Bittium's recorders write it.
        return in_format(text + zone[1], "%Y %m %d %H %M %S%z")
    return in_format(text, "%Y %m %d %H %M %S")


def _calibration(fields: dict[str, list[str]], channel: int) -> tuple[float, float] | None:
    """Return the gain and the zero, if the header gives them."""
    try:
        low, high, digital_low, digital_high = (
            _number(fields[name][channel])
            for name in ("low", "high", "digital_low", "digital_high")
        )
    except InputError:
        return None
    if low == high or digital_low == digital_high:
        return None
    gain = (high - low) / (digital_high - digital_low)
    return gain, low - gain * digital_low


def contents(path: Path, progress: Progress) -> Contents:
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

    notes = [index for index, label in enumerate(labels) if label.endswith("DF Annotations")]
    duration_s, starts_s, spanned = _number(fixed[244:252]), None, float(records)
    annotations = [layout.read(0, records, [index])[:, 0] for index in notes if records]
    first_note = _ANNOTATIONS.match(annotations[0][0].tobytes()) if annotations else None
    offset_s = float(first_note[1]) if first_note else 0.0  # The header has whole seconds only.
    if fixed[195:197] == "+D" and annotations and duration_s > 0:
        starts_s = _record_starts_s(annotations[0]) - offset_s
        if (np.diff(starts_s) < duration_s * (1 - 1.5 / counts.max())).any():
            raise InputError("the times of its data records overlap or run backwards")
        spanned = starts_s[-1] / duration_s + 1
        if spanned * counts.max() > MOST_SAMPLES:
            raise InputError(
                "the times of its data records leave gaps that are too long; mend them"
            )
    calibrations = [_calibration(fields, channel) for channel in range(len(labels))]
    gains, zeros = np.array([calibration or (1.0, 0.0) for calibration in calibrations]).T
    channels = [
        Channel(
            label,
            range(round(spanned * count)),
            round(count / duration_s, 9) if duration_s > 0 else None,
            unit if calibration else None,
            "empty" if index in notes else None,
            offset_s=offset_s,
            recorded=records * count,
        )
        for index, (label, count, unit, calibration) in enumerate(
            zip(labels, counts.tolist(), fields["unit"], calibrations, strict=True)
        )
    ]
    return Contents(
        channels,
        fetch=_Samples(layout, counts, duration_s, gains, zeros, starts_s),
        start=_start(fixed),
        markers=[marker for part in annotations for marker in _markers(part)],
    )
