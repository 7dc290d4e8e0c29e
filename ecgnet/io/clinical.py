"""DICOM through pydicom; GE MUSE, HL7 aECG, SCP-ECG and ISHNE through ecgdatakit."""

import re
import struct
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.errors import EcgnetError, InputError, import_extra
from ecgnet.io.channels import ecg_channels
from ecgnet.record import LeadChoice, Record, distinct_names, voltage_unit

_STANDARD_LEAD = re.compile(r"\b(I{1,3}|aV[RLF]|V[1-9]R?)\b", re.IGNORECASE)
_DICOM_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}


class _Lead(NamedTuple):
    name: str
    samples: np.ndarray
    fs: float
    unit: str | None


def _dicom_leads(path: Path) -> list[_Lead]:
    """The longest waveform, which is the rhythm strip and not the median beat."""
    dataset = import_extra("pydicom", "formats").dcmread(path, force=True)
    if "WaveformSequence" not in dataset:
        raise InputError("not a DICOM waveform; a DICOM picture or PDF of an ECG holds no samples")
    group = max(dataset.WaveformSequence, key=lambda group: group.NumberOfWaveformSamples)
    order = ">" if dataset.original_encoding[1] is False else "<"
    stored = np.dtype(order + _DICOM_TYPES[group.WaveformSampleInterpretation])
    shape = (group.NumberOfWaveformSamples, group.NumberOfWaveformChannels)
    if len(group.WaveformData) < shape[0] * shape[1] * stored.itemsize:
        raise InputError(f"truncated: it holds fewer than the {shape[0]} samples that it lists")
    counts = np.frombuffer(group.WaveformData, stored, shape[0] * shape[1]).reshape(shape)
    values = counts.astype(float)
    if padding := group.get("WaveformPaddingValue"):
        values[counts == np.frombuffer(padding, stored, 1)[0]] = np.nan
    leads = []
    for samples, channel in zip(values.T, group.ChannelDefinitionSequence, strict=True):
        source = channel.ChannelSourceSequence[0].CodeMeaning
        standard = _STANDARD_LEAD.search(source)
        units = channel.get("ChannelSensitivityUnitsSequence")
        gain = float(channel.get("ChannelSensitivity") or 0)
        unit = voltage_unit(units[0].CodeValue) if units and gain else None
        gain = (gain or 1) * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        scaled = samples * gain + float(channel.get("ChannelBaseline") or 0)
        leads.append(
            _Lead(standard[0] if standard else source, scaled, group.SamplingFrequency, unit)
        )
    return leads


def _check_length(start: bytes, size: int) -> None:
    """The library would return what is left of a truncated file, as if that were all."""
    if start.startswith(b"ISHNE"):
        (samples,), (offset,) = (
            struct.unpack_from("<i", start, 14),
            struct.unpack_from("<i", start, 22),
        )
        (leads,) = struct.unpack_from("<h", start, 156)
        # Writers disagree on whether the count is of one lead or of all.
        held = (size - offset) // 2
        if held != samples and held < samples * leads:
            raise InputError(f"truncated: the header has {samples} samples, the file fewer")
    elif start[16:22] == b"SCPECG" and struct.unpack_from("<I", start, 2)[0] > size:
        raise InputError("truncated: the file is shorter than its header says")


def _unrounded(fs: float, path: Path) -> float:
    """The library rounds the rate to whole hertz; an aECG file's time step holds it exactly."""
    with path.open("rb") as file:
        step = re.search(rb"<increment[^>]*value=.([0-9]*\.?[0-9]+)", file.read(2**20))
    rates = [per_s / float(step[1]) for per_s in (1, 1e3, 1e6)] if step and float(step[1]) else []
    return next((round(rate, 6) for rate in rates if abs(rate - fs) < 1), fs)


def _library_leads(path: Path) -> list[_Lead]:
    leads = import_extra("ecgdatakit", "formats").FileParser().parse(path).leads
    rates = {fs: _unrounded(fs, path) for fs in {lead.sampling_rate for lead in leads}}
    return [
        _Lead(x.label, x.samples, rates[x.sampling_rate], None if x.is_raw else x.units)
        for x in leads
    ]


def open_file(path: Path, fs: float | None, columns: LeadChoice) -> Record:
    with path.open("rb") as file:
        start = file.read(256)
    is_dicom = start[128:132] == b"DICM" or path.suffix.lower() in (".dcm", ".dicom")
    try:
        _check_length(start, path.stat().st_size)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They can quote the patient's fields.
            leads = _dicom_leads(path) if is_dicom else _library_leads(path)
    except EcgnetError:
        raise
    except Exception as error:  # Each parser fails in its own way, and may quote the file.
        raise InputError(
            f"damaged, or no DICOM, MUSE, aECG, SCP-ECG or ISHNE file ({type(error).__name__})"
        ) from error
    leads = [leads[index] for index in ecg_channels([lead.name for lead in leads], columns)]
    if len({(float(lead.fs), len(lead.samples)) for lead in leads}) > 1:
        raise InputError("its leads differ in rate or length; pick some with --column")
    signal = np.column_stack([lead.samples for lead in leads]).astype(float)
    if signal.size and np.isnan(signal).all():
        raise InputError("none of its samples could be decoded")
    units = tuple(voltage_unit(lead.unit) for lead in leads)
    names = distinct_names([lead.name for lead in leads])
    return Record(signal, fs or float(leads[0].fs), names, units, (path.absolute(),))
