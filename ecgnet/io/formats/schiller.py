"""Schiller SEMA's XML export of a resting ECG."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ecgnet.core.lead_names import standard_name
from ecgnet.errors import InputError, warn
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import in_format
from ecgnet.io.library import library_call
from ecgnet.io.text.encoding import xml_root


def _channels(strip: ElementTree.Element) -> list[Channel]:
    fs = float(strip.findtext("resolution/samplerate/value", ""))
    step = float(strip.findtext("resolution/yres/unitperbit", "").replace(",", ".") or 0)
    unit = strip.findtext("resolution/yres/units") if step else None
    channels = []
    for lead in strip.iterfind("channel"):
        if not lead.findtext("datastype", "COMMASEPARATE").upper().startswith("COMMA"):
            raise InputError("it is a Schiller file with encoded samples; export them as text")
        counts = np.array(lead.findtext("data", "").replace(",", " ").split(), dtype=float)
        if len(counts) < (count := int(lead.findtext("samplecount") or 0)):
            raise InputError(f"truncated: a lead has {len(counts)} of its {count} samples")
        name = lead.findtext("name", "")
        channels.append(Channel(standard_name(name) or name, counts * (step or 1), fs, unit))
    return channels


def contents(path: Path, progress: Progress) -> Contents:
    """Read the rhythm strip, and not the average beats."""
    with library_call(path, "a Schiller XML file"):
        root = xml_root(path)
        strips = [x for x in root.iter("wavedata") if "RHYTHM" in x.findtext("type", "").upper()]
        if not strips:
            raise InputError("it is a Schiller file without a rhythm strip; export it with one")
        channels = _channels(strips[0])
    if len(strips) > 1:
        warn(f"{path}: it has several strips, and only the first was read")
    day, time = (root.findtext(f".//startdatetime/{tag}", "").strip() for tag in ("date", "time"))
    return Contents(channels, start=in_format(day + time[:6], "%Y%m%d%H%M%S"))
