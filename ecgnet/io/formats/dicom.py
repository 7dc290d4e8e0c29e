"""DICOM waveforms, through pydicom."""

import re
import zlib
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.core.lead_names import LEAD_OF_CODE, upright_name
from ecgnet.errors import InputError, import_extra, warn
from ecgnet.io._limits import claim_deflated
from ecgnet.io._spliced import aligned
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import in_format, later
from ecgnet.io.library import library_call

_STANDARD_LEAD = re.compile(r"\b(I{1,3}|aV[RLF]|V[1-9]R?)\b", re.IGNORECASE)
_DICOM_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}


def _lead_name(source: Any) -> str:
    """Name a channel by its MDC or SCP-ECG code, as the words beside it may omit a minus sign."""
    code = re.fullmatch(r"(?:2:|5\.6\.3-9-)(\d+)", source.get("CodeValue") or "")
    meaning = source.get("CodeMeaning") or ""
    if upright_name(meaning.partition(",")[0]):
        return meaning.partition(",")[0]
    if code and LEAD_OF_CODE.get(int(code[1])) == "-aVR":
        return "-aVR"
    if standard := _STANDARD_LEAD.search(meaning):
        return standard[0]
    return LEAD_OF_CODE.get(int(code[1]), meaning) if code else meaning


def _start(dataset: Any) -> datetime | None:
    content = f"{dataset.get('ContentDate') or ''}{dataset.get('ContentTime') or ''}"
    text = str(dataset.get("AcquisitionDateTime") or content).strip()
    if not (found := re.fullmatch(r"(\d{12,14})(?:\.(\d+))?([-+]\d{4})?", text)):
        return None
    zone = found[3] or str(dataset.get("TimezoneOffsetFromUTC") or "").strip()
    return in_format(
        f"{found[1]:0<14}.{found[2] or 0}{zone}", "%Y%m%d%H%M%S.%f" + ("%z" if zone else "")
    )


def _channels(group: Any, order: str) -> list[Channel]:
    if group.WaveformSampleInterpretation not in _DICOM_TYPES:
        raise InputError("it is a DICOM waveform of sound or of 64-bit samples; export it as EDF")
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
        name = _lead_name(channel.ChannelSourceSequence[0])
        units = channel.get("ChannelSensitivityUnitsSequence")
        gain = float(channel.get("ChannelSensitivity") or 0)
        unit = units[0].CodeValue if units and gain else None
        gain = (gain or 1) * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        scaled = samples * gain + float(channel.get("ChannelBaseline") or 0)
        leads.append(Channel(name, scaled, float(group.SamplingFrequency), unit))
    return leads


def _claim_if_deflated(pydicom: Any, path: Path) -> None:
    with path.open("rb") as file:
        pydicom.filereader.read_preamble(file, force=True)
        about = pydicom.filereader.read_dataset(file, False, True, stop_when=_is_past_the_meta)
        if about.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
            claim_deflated(file, -zlib.MAX_WBITS)


def _is_past_the_meta(tag: Any, *_: Any) -> bool:
    return bool(tag.group != 2)


def contents(path: Path, progress: Progress) -> Contents:
    """Read the longest waveforms, which are the rhythm strip and not the median beat."""
    pydicom = import_extra("pydicom", "formats")
    with library_call(path, "a DICOM file"):
        _claim_if_deflated(pydicom, path)
        dataset = pydicom.dcmread(path, force=True)
        if "WaveformSequence" not in dataset:
            raise InputError(
                "not a DICOM waveform; a DICOM picture or PDF of an ECG holds no samples"
            )
        order = ">" if dataset.original_encoding[1] is False else "<"
        stored = sorted(dataset.WaveformSequence, key=lambda group: -group.NumberOfWaveformSamples)
        groups = [_channels(group, order) for group in stored]
        offsets_ms = [group.get("MultiplexGroupTimeOffset") for group in stored]
        start = _start(dataset)
    kept: list[int] = []
    left_out, first = [], groups[0][0]
    for number, group in enumerate(groups):
        read = {lead.name for k in kept for lead in groups[k]}
        new = [lead.name for lead in group if lead.name not in read]
        is_alike = group[0].fs == first.fs and len(group[0].values) == len(first.values)
        if is_alike and len(new) == len(group):
            kept.append(number)
        elif stored[number].get("WaveformOriginality") != "DERIVED":
            left_out += new
    if left_out:
        warn(f"{path}: only its longest strip was read, without {', '.join(sorted({*left_out}))}")
    if len(kept) > 1 and any(offsets_ms[k] is None for k in kept):
        warn(f"{path}: its {len(kept)} groups of leads have no times, and are read as simultaneous")
    kept_ms = [float(offsets_ms[k] or 0) for k in kept]
    starts = [round((ms - min(kept_ms)) * (first.fs or 1) / 1000) for ms in kept_ms]
    channels = aligned(
        [lead for k in kept for lead in groups[k]],
        [at for k, at in zip(kept, starts, strict=True) for _ in groups[k]],
    )
    return Contents(channels, start=later(start, min(kept_ms) / 1000))
