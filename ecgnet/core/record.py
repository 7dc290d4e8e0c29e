"""A recording in memory, and what it shares with one that is read in pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ecgnet.core.lead_names import standard_name, upright_name
from ecgnet.errors import InputError

MILLIVOLTS_PER_UNIT = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
MOST_LEADS = 256
MOST_SAMPLES = 10**10  # Of one lead: 115 days at 1 kHz.
FS_RANGE_HZ = (20.0, 100_000.0)
_FREE_GAP_SAMPLES = 10**7
_FREE_GAP_VALUES = 3 * 10**7  # In all leads together.

LeadChoice = Sequence[str | int] | str | int | None


class Marker(NamedTuple):
    """An event that the recorder stored, such as an EDF+ annotation.

    Attributes:
        start_s: Its start, in seconds from the first sample.
        duration_s: Its duration in seconds, or 0 if it has none.
        label: Its text.
    """

    start_s: float
    duration_s: float
    label: str


class Source(Protocol):
    """A recording whose samples can be fetched a piece at a time."""

    @property
    def fs(self) -> float: ...
    @property
    def leads(self) -> tuple[str, ...]: ...
    @property
    def units(self) -> tuple[str | None, ...]: ...
    @property
    def files(self) -> tuple[Path, ...]: ...
    @property
    def samples(self) -> int: ...
    @property
    def start(self) -> datetime | None: ...
    @property
    def markers(self) -> tuple[Marker, ...]: ...
    def piece(self, start: int, stop: int) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Record:
    """A recording in memory, as `ecgnet.read` returns it. It holds no patient name or ID.

    Attributes:
        signal: The samples, with shape (samples, leads). NaN marks a gap.
        fs: The sampling rate in Hz.
        leads: A distinct name for each lead.
        units: The unit of each lead: "V", "mV", "uV", "nV", or None if it is unknown.
        files: The files that it was read from. ecgnet never overwrites them.
        channels: The index of each lead among the channels of its file, if it came from one.
        start: The clock time of the first sample, with its time zone if that is known.
        markers: The events that the recorder stored, in order of time.

    Examples:
        Build one yourself to name the leads of an array:

        >>> import numpy as np
        >>> record = ecgnet.Record(np.zeros((5000, 2)), 500, ("I", "II"), ("mV", "mV"))
        >>> record.duration_s
        10.0
    """

    signal: np.ndarray
    fs: float
    leads: tuple[str, ...]
    units: tuple[str | None, ...]
    files: tuple[Path, ...] = ()
    channels: tuple[int, ...] | None = None
    start: datetime | None = None
    markers: tuple[Marker, ...] = ()

    def __post_init__(self) -> None:
        checked_rate(self.fs)
        shape = np.shape(self.signal)
        if len(shape) != 2 or not shape[1] == len(set(self.leads)) == len(self.units):
            raise InputError(
                f"a signal of shape {shape} with leads {self.leads} and {len(self.units)} units: "
                "give (samples, leads), with a distinct name and a unit for each lead"
            )
        check_size(*shape)

    @property
    def samples(self) -> int:
        """The number of samples in each lead."""
        return len(self.signal)

    @property
    def duration_s(self) -> float:
        """The length of the recording, in seconds."""
        return self.samples / self.fs

    def piece(self, start: int, stop: int) -> np.ndarray:
        """Return the samples of every lead from `start` up to `stop`."""
        return self.signal[start:stop]


def checked_rate(fs: Any) -> float:
    if fs is None:
        raise InputError(
            "fs is missing; give the sampling rate in Hz, as in delineate(signal, 360)"
        )
    low, high = FS_RANGE_HZ
    if not isinstance(fs, Real) or not low <= float(fs) <= high:
        raise InputError(f"fs is {fs!r}; give samples a second, from {low:g} to {high:g} Hz")
    return float(fs)


def check_size(samples: int, leads: int) -> None:
    if not 1 <= leads <= MOST_LEADS or samples > MOST_SAMPLES:
        raise InputError(
            f"{leads} leads of {samples} samples; the limits are 1 to {MOST_LEADS} leads "
            f"and {MOST_SAMPLES:,} samples"
        )


def check_gaps(stored: int, with_gaps: int, leads: int = 1) -> None:
    """A wrong time stamp must not become days of NaN in memory."""
    if with_gaps - stored > max(10 * stored, min(_FREE_GAP_SAMPLES, _FREE_GAP_VALUES // leads)):
        raise InputError(
            f"its times leave gaps of {with_gaps - stored:,} samples around {stored:,} recorded "
            "ones; mend the times, or split the file at the gap"
        )


@lru_cache(maxsize=256)
def voltage_unit(text: str | None) -> str | None:
    """Return the key of `MILLIVOLTS_PER_UNIT` that `text` spells, if any."""
    word = (text or "").strip().lower().replace("µ", "u").replace("μ", "u")
    for long, short in (
        ("volts", "v"),
        ("volt", "v"),
        ("milli", "m"),
        ("micro", "u"),
        ("mikro", "u"),
    ):
        word = word.replace(long, short)
    return next((unit for unit in MILLIVOLTS_PER_UNIT if unit.lower() == word), None)


def distinct_names(names: Sequence[str | None]) -> tuple[str, ...]:
    """Make lead names that can be told apart. A lead without one is named by its index."""
    distinct: dict[str, None] = {}
    for index, name in enumerate(names):
        name = "".join(filter(str.isprintable, name or "")).strip() or str(index)
        while name in distinct:
            name = f"{name}_{index}"
        distinct[name] = None
    return tuple(distinct)


def lead_indices(names: Sequence[str], choice: LeadChoice) -> list[int]:
    """Find the leads that `choice` names, in any letter case or by index. None is every lead."""
    if choice is None:
        return list(range(len(names)))
    lowered, indices = [name.lower() for name in names], []
    standards = [standard_name(upright_name(name) or name) for name in names]
    for lead in [choice] if isinstance(choice, str | int | Integral) else choice:
        text = str(lead).strip()
        standard = standard_name(upright_name(text) or text)
        if isinstance(lead, str) and text.lower() in lowered:
            indices.append(names.index(text) if text in names else lowered.index(text.lower()))
        elif standard and standard in standards:
            indices.append(standards.index(standard))
        elif text.isdecimal() and int(text) < len(names):
            indices.append(int(text))
        else:
            raise InputError(f"no lead {lead!r}; the leads are {', '.join(names)}")
    if not indices:
        raise InputError(f"no lead was chosen; the leads are {', '.join(names)}")
    return list(dict.fromkeys(indices))


def as_samples(values: Any) -> np.ndarray:
    """Turn any array of real numbers into floats, in which masked and missing values are NaN."""
    if type(values) is np.ndarray and values.dtype.kind in "fi":
        return values.astype(float, copy=False)
    try:
        if hasattr(values, "detach") and not values.is_complex():  # A torch tensor.
            values = values.detach().cpu().double().numpy()
        if hasattr(values, "to_numpy"):
            values = values.astype(float).to_numpy()
        if np.iscomplexobj(values) or np.asarray(values).dtype.kind in "bUSMm":
            raise TypeError(np.asarray(values).dtype)
        return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the signal must be an array of real numbers ({error}); open a file with ecgnet.read"
        ) from error


def record_from_array(values: Any, fs: Any, unit: str | None = None) -> Record:
    """Make a record of one lead, or of several as columns or rows. The longer axis is time."""
    signal = as_samples(values)
    if signal.ndim not in (1, 2):
        raise InputError(
            f"the signal has shape {signal.shape}; give (samples,), (samples, leads) or, to "
            "delineate, an array of (records, samples, leads)"
        )
    names = [str(name) for name in getattr(values, "columns", [])]
    if signal.ndim == 1:
        signal = signal[:, None]
    elif 0 < signal.shape[0] < signal.shape[1]:
        signal, names = signal.T, []
    check_size(*signal.shape)
    if unit is not None and not (isinstance(unit, str) and voltage_unit(unit)):
        raise InputError(f"unknown unit {unit!r}; choose from {', '.join(MILLIVOLTS_PER_UNIT)}")
    leads = distinct_names(names or [""] * signal.shape[1])
    return Record(signal, checked_rate(fs), leads, (voltage_unit(unit),) * len(leads))
