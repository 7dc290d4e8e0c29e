"""BrainVision recordings, after the Core Data Format 1.0. Those in text go through MNE."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgnet.core.record import Marker
from ecgnet.errors import InputError
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import in_format
from ecgnet.io.formats import mne_formats
from ecgnet.io.text.encoding import text_lines

_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def _settings(path: Path) -> dict[str, str]:
    """Return the first value of each key. Later sections use the channels' keys again."""
    with text_lines(path) as lines:
        pairs = [line.partition("=") for line in lines if not line.startswith(";")]
    return {key.strip(): value.strip() for key, mark, value in reversed(pairs) if mark}


def member_files(path: Path) -> list[Path]:
    """List the files of the header, the samples and the markers."""
    settings = _settings(path)
    names = (settings.get(key, "").replace("$b", path.stem) for key in ("DataFile", "MarkerFile"))
    return [
        path.absolute(),
        *(path.absolute().parent / re.split(r"[\\/]", name)[-1] for name in names if name),
    ]


class _Samples:
    def __init__(self, stored: np.ndarray, steps: list[float]) -> None:
        self._stored, self._steps = stored, np.array(steps)

    def __call__(self, channels: list[int], start: int, stop: int) -> np.ndarray:
        return self._stored[start:stop, channels] * self._steps[channels]


def _events(path: Path, fs: float) -> tuple[list[Marker], datetime | None]:
    """Read the markers, labelled "type/description" as in MNE, and the recording's start."""
    markers, start = [], None
    for key, line in reversed(_settings(path).items()):
        fields = [field.replace("\\1", ",") for field in line.split(",")] + [""] * 5
        kind, description, position, points, _, date = fields[:6]
        if not re.fullmatch(r"Mk\d+", key) or not position.strip().isdecimal():
            continue
        if kind == "New Segment" and int(position) <= 1:
            start = in_format(date.strip(), "%Y%m%d%H%M%S%f")
        else:
            duration_s = int(points) / fs if points.strip().isdecimal() else 0.0
            markers.append(Marker((int(position) - 1) / fs, duration_s, f"{kind}/{description}"))
    return markers, start


def contents(path: Path, progress: Progress) -> Contents:
    settings, files = _settings(path), member_files(path)
    if settings.get("DataFormat", "BINARY").upper() != "BINARY":
        return mne_formats.contents(path, progress)
    try:
        count, fs = int(settings["NumberOfChannels"]), 1e6 / float(settings["SamplingInterval"])
        order = ">" if settings.get("UseBigEndianOrder", "").upper() == "YES" else "<"
        kind, data = (
            np.dtype(order + _SAMPLE_TYPES[settings.get("BinaryFormat", "INT_16")]),
            files[1],
        )
        described = [[*settings[f"Ch{k + 1}"].split(","), "", "", ""] for k in range(count)]
        steps = [float(fields[2] or 1) for fields in described]
        rows, left = divmod(data.stat().st_size, count * kind.itemsize)
    except FileNotFoundError as error:
        raise InputError(f"its file {files[1].name} is missing") from error
    except (KeyError, ValueError, IndexError, ZeroDivisionError) as error:
        raise InputError(
            "it lacks the fields of a BrainVision header; name the .vhdr file"
        ) from error
    if left or rows < max(int(settings.get("DataPoints") or 0), 1):
        raise InputError(f"truncated: {data.name} is shorter than its header says")
    by_channel = settings.get("DataOrientation", "").upper() == "VECTORIZED"
    stored = np.memmap(data, kind, "r", shape=(rows, count), order="F" if by_channel else "C")
    markers, start = _events(files[2], fs) if len(files) > 2 and files[2].is_file() else ([], None)
    channels = [
        Channel(f[0].replace("\\1", ","), range(rows), round(fs, 6), f[3] or "uV")
        for f in described
    ]
    return Contents(
        channels,
        files=tuple(files),
        fetch=_Samples(stored, steps),
        start=start,
        markers=markers,
    )
