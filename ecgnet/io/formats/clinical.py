"""GE MUSE, Philips and Mortara XML, HL7 aECG, SCP-ECG, ISHNE and MFER, through ecgdatakit."""

import re
import struct
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ecgnet.core.record import MILLIVOLTS_PER_UNIT, voltage_unit
from ecgnet.errors import InputError, import_extra, warn
from ecgnet.io._spliced import aligned
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.formats import _mfer, _scp, _xli, dicom, unknown_format
from ecgnet.io.library import library_call
from ecgnet.io.text.encoding import claim_parsed, is_text

_ISHNE_LEAD_FAULT = -32768


def _check_length(path: Path, start: bytes) -> None:
    """Check for truncation, as the library would silently return what is left of the file."""
    size = path.stat().st_size
    if start.startswith(b"ISHNE"):
        samples, offset = (struct.unpack_from("<i", start, at)[0] for at in (14, 22))
        (leads,) = struct.unpack_from("<h", start, 156)
        held = (size - offset) // 2
        # Writers disagree on whether the count is of one lead or of all, and some store a maximum.
        if held != samples and 0 < held < samples * leads:
            warn(
                f"{path}: its header has {samples} samples, the file {held // leads}; "
                "it may be truncated"
            )
    elif start[16:22] == b"SCPECG" and struct.unpack_from("<I", start, 2)[0] > size:
        raise InputError("truncated: the file is shorter than its header says")


def _unrounded(fs: float, path: Path) -> float:
    """Return an aECG file's exact sampling rate, which the library rounds to whole hertz."""
    with path.open("rb") as file:
        step = re.search(rb"<increment[^>]*value=.([0-9]*\.?[0-9]+)", file.read(2**20))
    rates = [per_s / float(step[1]) for per_s in (1, 1e3, 1e6)] if step and float(step[1]) else []
    return next((round(rate, 6) for rate in rates if abs(rate - fs) < 1), fs)


def _check_groups(path: Path, read: int) -> None:
    """Warn if an aECG file has more groups of leads than the one that the library read."""
    codes = ElementTree.parse(path).iterfind(
        "{*}component/{*}series/{*}component/{*}sequenceSet//{*}sequence/{*}code"
    )
    stored = {code.get("code", "").upper() for code in codes if "LEAD" in code.get("code", "")}
    if len(stored) > read:
        warn(f"{path}: its {len(stored)} leads are in groups, and only {read} were read")


def _samples(lead: Any, start: bytes) -> np.ndarray:
    samples = np.asarray(lead.samples, dtype=float)
    if not start.startswith(b"ISHNE"):
        return samples
    step_mv = lead.resolution * MILLIVOLTS_PER_UNIT[voltage_unit(lead.resolution_unit) or "mV"]
    step = 1 if lead.is_raw else step_mv
    return np.where(np.round(samples / step) == _ISHNE_LEAD_FAULT, np.nan, samples)


def _parsed(library: Any, path: Path, start: bytes) -> Any:
    if b"<restingecgdata" in start.replace(b"\0", b""):
        _xli.claim_waveforms(path)
    elif is_text(path):
        claim_parsed(path)
    elif "MFER" in library.FileParser.detect_format(path)["name"]:
        _mfer.claim_frames(path.read_bytes())
    for content in _scp.renumbered(path.read_bytes()) if start[16:22] == b"SCPECG" else []:
        with tempfile.TemporaryDirectory() as folder, suppress(library.CorruptedFileError):
            (mended := Path(folder) / "a.scp").write_bytes(content)
            return library.FileParser().parse(mended)
    return library.FileParser().parse(path)


def contents(path: Path, progress: Progress) -> Contents:
    with path.open("rb") as file:
        start = file.read(4096)
    if start[128:132] == b"DICM":
        return dicom.contents(path, progress)
    library = import_extra("ecgdatakit", "formats")
    if library.FileParser.detect_format(path) is None:
        raise unknown_format(path)
    with library_call(path, "an ECG machine's file") as caught:
        _check_length(path, start)
        if b"Annot" in start:  # `_unrounded` restores the sampling rate of an aECG file.
            warnings.filterwarnings("ignore", "(?s).*rounded to")
        parsed = _parsed(library, path, start)
        leads = parsed.leads
        # ISHNE's checksum is of its header alone, and many writers leave it out.
        if any(w.category is library.ChecksumWarning for w in caught) and start[:5] != b"ISHNE":
            raise InputError(
                "damaged: its checksum does not match its samples; copy or export it again"
            )
        if b"AnnotatedECG" in start.replace(b"\0", b""):
            _check_groups(path, len(leads))
        rates = {fs: _unrounded(fs, path) for fs in {lead.sampling_rate for lead in leads}}
        channels = [
            Channel(
                x.label,
                _samples(x, start),
                float(rates[x.sampling_rate]),
                None if x.is_raw else x.units,
            )
            for x in leads
        ]
    if all(np.isnan(channel.values).all() for channel in channels):
        raise InputError("none of its samples could be decoded")
    # In SCP-ECG, groups of leads may have been recorded one after another.
    starts = [int(lead.annotations.get("start_sample", 1)) for lead in leads]
    return Contents(aligned(channels, starts), start=parsed.recording.date)
