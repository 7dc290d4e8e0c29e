"""GE CardioSoft's XML export of a resting ECG."""

from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, warn
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import in_format
from ecgnet.io.library import library_call
from ecgnet.io.text.encoding import xml_root

_CARDIOSOFT_GAP = -32768


def contents(path: Path, progress: Progress) -> Contents:
    with library_call(path, "a CardioSoft XML file"):
        root = xml_root(path)
        strip = root.find(".//StripData")
        if strip is None or strip.find(".//WaveformData") is None:
            raise InputError("a CardioSoft file without its strip; export it with the waveforms")
        fs, count = (
            float(strip.findtext("SampleRate", "")),
            strip.findtext("ChannelSampleCountTotal"),
        )
        resolution = strip.find("Resolution")
        in_uv = resolution is not None and resolution.get("units", "uVperLsb").lower() == "uvperlsb"
        step = float(strip.findtext("Resolution", "").replace(",", ".")) if in_uv else 1.0
        channels = []
        for lead in strip.findall("WaveformData") or strip.findall("Strip[1]/WaveformData"):
            counts = np.array((lead.text or "").replace(",", " ").split(), dtype=float)
            if count and len(counts) < int(count):
                raise InputError(f"truncated: a lead has {len(counts)} of its {count} samples")
            samples = np.where(counts == _CARDIOSOFT_GAP, np.nan, counts * step)
            channels.append(Channel(lead.get("lead", ""), samples, fs, "uV" if in_uv else None))
    if len(strip.findall("Strip")) > 1:
        warn(f"{path}: it has several strips, and only the first was read")
    fields = ("Year", "Month", "Day", "Hour", "Minute", "Second")
    start = " ".join(root.findtext(f"ObservationDateTime/{field}", "") for field in fields)
    return Contents(channels, start=in_format(start, "%Y %m %d %H %M %S"))
