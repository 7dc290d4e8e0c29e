"""DICOM waveforms, through pydicom."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import InputError, import_extra, warn
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.library import library_call
from ecgnet.record import check_gaps

_STANDARD_LEAD = re.compile(r"\b(I{1,3}|aV[RLF]|V[1-9]R?)\b", re.IGNORECASE)
_DICOM_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}


def _channels(group: Any, order: str) -> list[Channel]:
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
        unit = units[0].CodeValue if units and gain else None
        gain = (gain or 1) * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        scaled = samples * gain + float(channel.get("ChannelBaseline") or 0)
        leads.append(
            Channel(
                standard[0] if standard else source, scaled, float(group.SamplingFrequency), unit
            )
        )
    return leads


def _on_one_time_axis(groups: list[list[Channel]], offsets_ms: list[float]) -> list[Channel]:
    """Groups that were recorded one after the other have gaps while the others run."""
    fs, rows = groups[0][0].fs or 1, len(groups[0][0].values)
    starts = [round((ms - min(offsets_ms)) * fs / 1000) for ms in offsets_ms]
    check_gaps(rows, rows + max(starts))
    return [
        replace(
            lead, values=np.pad(lead.values, (start, max(starts) - start), constant_values=np.nan)
        )
        for group, start in zip(groups, starts, strict=True)
        for lead in group
    ]


def contents(path: Path, progress: Progress) -> Contents:
    """The longest waveforms, which are the rhythm strip and not the median beat."""
    pydicom = import_extra("pydicom", "formats")
    with library_call(path, "DICOM file"):
        dataset = pydicom.dcmread(path, force=True)
        if "WaveformSequence" not in dataset:
            raise InputError(
                "not a DICOM waveform; a DICOM picture or PDF of an ECG holds no samples"
            )
        order = ">" if dataset.original_encoding[1] is False else "<"
        stored = sorted(dataset.WaveformSequence, key=lambda group: -group.NumberOfWaveformSamples)
        groups = [_channels(group, order) for group in stored]
        offsets_ms = [group.get("MultiplexGroupTimeOffset") for group in stored]
    kept: list[int] = []
    left_out, first = [], groups[0][0]
    for number, group in enumerate(groups):
        read = {lead.name for k in kept for lead in groups[k]}
        new = [lead.name for lead in group if lead.name not in read]
        if len(new) == len(group) and (group[0].fs, len(group[0].values)) == (
            first.fs,
            len(first.values),
        ):
            kept.append(number)
        elif stored[number].get("WaveformOriginality") != "DERIVED":
            left_out += new
    if left_out:
        warn(f"{path}: only its longest strip was read, without {', '.join(sorted({*left_out}))}")
    if len(kept) > 1 and any(offsets_ms[k] is None for k in kept):
        warn(f"{path}: its {len(kept)} groups of leads have no times, and are read as simultaneous")
    return Contents(
        _on_one_time_axis([groups[k] for k in kept], [float(offsets_ms[k] or 0) for k in kept])
    )
