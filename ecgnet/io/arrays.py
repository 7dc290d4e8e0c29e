"""NumPy's .npy, and MATLAB's .mat without a WFDB header."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ecgnet.errors import InputError
from ecgnet.io.channels import chosen_columns, kind_of, wants_all
from ecgnet.io.table import Column, record_from_columns
from ecgnet.io.text.preamble import names_a_rate
from ecgnet.record import LeadChoice, Record, as_samples, check_size, voltage_unit

_FEWEST_SAMPLES = 16


def _columns_of(array: np.ndarray, name: str = "", unit: str | None = None) -> list[Column]:
    array = np.atleast_1d(array.squeeze())
    if array.ndim > 2:
        raise InputError(f"it holds an array of shape {array.shape}; save one recording a file")
    rows = np.atleast_2d(array)
    rows = rows.T if rows.shape[0] > rows.shape[1] > 0 else rows
    check_size(rows.shape[1], rows.shape[0])
    return [Column(name if len(rows) == 1 else "", np.array(as_samples(row)), unit) for row in rows]


def _variables(values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _variables(value)
        elif not name.startswith("__"):
            yield name, value


def _from_mat(path: Path, fs: float | None, choice: LeadChoice) -> Record:
    try:
        variables = dict(_variables(loadmat(path, simplify_cells=True)))
    except NotImplementedError as error:
        raise InputError("a version 7.3 .mat file; save it again with -v7") from error
    except Exception as error:  # SciPy raises a different type for each way a file can be wrong.
        raise InputError(f"truncated, or not a .mat file ({error})") from error
    numbers = {k: np.asarray(v) for k, v in variables.items() if not isinstance(v, list)}
    numbers = {k: v for k, v in numbers.items() if v.dtype.kind in "iuf"}
    rates = {float(v.item()) for k, v in numbers.items() if v.size == 1 and names_a_rate(k)}
    unit = next((voltage_unit(str(v)) for k, v in variables.items() if "unit" in k.lower()), None)
    arrays = {name: value for name, value in numbers.items() if value.size >= _FEWEST_SAMPLES}
    names = [name for name in arrays if kind_of(name) == "ecg"]
    names = names or [name for name in arrays if kind_of(name) == "unknown"]
    if isinstance(choice, str | list | tuple) and not wants_all(choice):
        picks = [choice] if isinstance(choice, str) else choice
        if not all(str(pick).isdecimal() for pick in picks):
            names, choice = [list(arrays)[i] for i in chosen_columns(list(arrays), picks)], "all"
    unsure = len(names) > 1 and choice is None and kind_of(names[0]) != "ecg"
    if unsure or len({max(arrays[name].shape) for name in names}) != 1:
        raise InputError(
            f"cannot tell which variable is the ECG ({', '.join(arrays) or 'none is an array'}); "
            "name it with --column"
        )
    columns = [column for name in names for column in _columns_of(arrays[name], name, unit)]
    for name, value in arrays.items():
        if kind_of(name) == "time" and value.shape == columns[0].values.shape:
            columns += _columns_of(value, name)
    stated_fs = rates.pop() if len(rates) == 1 else None
    return record_from_columns(columns, path, fs, stated_fs, choice, unnamed_are_leads=True)


def open_file(path: Path, fs: float | None, columns: LeadChoice) -> Record:
    with path.open("rb") as file:
        is_npy = file.read(6) == b"\x93NUMPY"
    if not is_npy and path.suffix.lower() != ".npy":
        return _from_mat(path, fs, columns)
    try:
        # Mapped, so that a header which claims more than the file holds is never allocated.
        array = np.lib.format.open_memmap(path, "r")
    except Exception as error:
        raise InputError(f"truncated, or not a .npy file of numbers ({error})") from error
    if array.dtype.names:
        found = [column for name in array.dtype.names for column in _columns_of(array[name], name)]
    else:
        found = _columns_of(array)
    return record_from_columns(found, path, fs, None, columns, not array.dtype.names)
