"""The plainest WFDB records: one file of 16-bit samples, as in the large 12-lead databases.

wfdb takes as long over such a header as the networks do over the signal, and reads it twice.
Whatever is not exactly of this kind is left to it.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_RECORD = re.compile(r"[-\w]+ ([1-9]\d*) (\d+(?:\.\d+)?) ([1-9]\d*)(?: [\d:.]+(?: [\d/]+)?)?", re.A)
_SIGNAL = re.compile(
    r"(?P<file>[-\w]+\.\w+) 16(?:x1)?(?:\+(?P<offset>\d+))? (?P<gain>-?\d+(?:\.\d+)?)"
    r"(?:\((?P<baseline>-?\d+)\))?(?:/[a-zA-Z]+)? \d+ (?P<zero>-?\d+) -?\d+ -?\d+ 0",
    re.A,
)
_INVALID = -(2**15)


@dataclass(frozen=True)
class PlainHeader:
    """A parsed header, whose fields have the names that wfdb gives them."""

    n_sig: int
    fs: float
    sig_len: int
    file_name: list[str]
    fmt: list[str]
    samps_per_frame: list[int]
    byte_offset: list[int]
    adc_gain: list[float]
    baseline: list[int]

    def read(self, folder: Path, channels: list[int], first: int, last: int) -> np.ndarray:
        """Read samples with shape (channels, samples), in the header's units."""
        offset, count = self.byte_offset[0] + 2 * first * self.n_sig, (last - first) * self.n_sig
        stored = np.fromfile(folder / self.file_name[0], "<i2", count, offset=offset)
        digital = stored.reshape(last - first, self.n_sig).T[channels]
        baselines, gains = (np.take(x, channels)[:, None] for x in (self.baseline, self.adc_gain))
        signals = (digital - baselines.astype(float)) / gains
        signals[digital == _INVALID] = np.nan
        return signals


def plain_header(lines: list[list[str]]) -> PlainHeader | None:
    """Parse the fields of a header's lines, or return None if the record is not of this kind."""
    record = _RECORD.fullmatch(" ".join(lines[0]))
    signals = [found for line in lines[1:] if (found := _SIGNAL.fullmatch(" ".join(line[:8])))]
    if record is None or not int(record[1]) == len(signals) == len(lines) - 1:
        return None
    gains, count, fs = [float(signal["gain"]) for signal in signals], len(signals), float(record[2])
    if len({signal.group("file", "offset") for signal in signals}) > 1 or not all([*gains, fs]):
        return None
    return PlainHeader(
        count,
        fs,
        int(record[3]),
        [signals[0]["file"]] * count,
        ["16"] * count,
        [1] * count,
        [int(signals[0]["offset"] or 0)] * count,
        gains,
        [int(signal["baseline"] or signal["zero"]) for signal in signals],
    )
