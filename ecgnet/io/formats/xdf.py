"""Lab Streaming Layer's XDF files, through pyxdf."""

from pathlib import Path
from typing import Any

from ecgnet.core.record import Marker
from ecgnet.errors import InputError, import_extra
from ecgnet.io.channels import kind_of
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import moment_in
from ecgnet.io.formats._xdf_chunks import sound_chunks
from ecgnet.io.library import library_call


def _children(node: Any, *tags: str) -> list[Any]:
    """Follow `tags` down pyxdf's tree of XML, in which each tag has a list."""
    nodes = [node]
    for tag in tags:
        nodes = [child for n in nodes if isinstance(n, dict) for child in n.get(tag, [])]
    return nodes


def _text(node: Any, *tags: str) -> str:
    """Return the text of the first of `tags` that has any."""
    return next((x for tag in tags for x in _children(node, tag) if isinstance(x, str)), "")


def _is_sampled(stream: Any) -> bool:
    info = stream["info"]
    if _text(info, "channel_format") == "string":
        return False
    # Some programs push an ECG without declaring its rate.
    return float(_text(info, "nominal_srate") or 0) > 0 or kind_of(_text(info, "type")) == "ecg"


def _channels(stream: Any, zero: float) -> list[Channel]:
    info, stamps = stream["info"], stream["time_stamps"] - zero
    group, fs = _text(info, "name"), float(_text(info, "nominal_srate") or 0) or None
    described = _children(info, "desc", "channels", "channel")
    channels = []
    for k, values in enumerate(stream["time_series"].T):
        about = described[k] if k < len(described) else None
        name = _text(about, "label", "name")
        # An amplifier's stream of type EEG often has one channel that is named ECG.
        kinds = map(kind_of, (name, _text(about, "type"), _text(info, "type"), group))
        kind = next((kind for kind in kinds if kind != "unknown"), "unknown")
        unit = _text(about, "unit")
        channels.append(
            Channel(
                name,
                values,
                fs,
                unit,
                "other" if kind == "time" else kind,
                group,
                offset_s=stamps[0],
            )
        )
    return [*channels, Channel("time", stamps, group=group, is_clock=True)]


def _markers(stream: Any, zero: float) -> list[Marker]:
    labels = (
        " ".join(x if isinstance(x, str) else f"{x:.15g}" for x in row)
        for row in stream["time_series"]
    )
    times = stream["time_stamps"] - zero
    return [Marker(time, 0.0, label) for time, label in zip(times, labels, strict=True)]


def _holds_markers(stream: Any) -> bool:
    info = stream["info"]
    is_text = _text(info, "channel_format") == "string"
    is_typed = _text(info, "type").lower().startswith(("mark", "event", "trig"))
    return not _is_sampled(stream) and (is_text or is_typed)


def contents(path: Path, progress: Progress) -> Contents:
    pyxdf = import_extra("pyxdf", "formats")
    with library_call(path, "an XDF file"), sound_chunks(path) as file:
        # pyxdf's own dejittering would smooth over any loss that is shorter than a second.
        streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
        sampled = [s for s in streams if _is_sampled(s) and len(s["time_stamps"])]
        if not sampled:
            raise InputError("it is an XDF file without a sampled stream; record the ECG's too")
        zero = min(stream["time_stamps"][0] for stream in sampled)
        channels = [channel for stream in sampled for channel in _channels(stream, zero)]
        markers = [m for s in filter(_holds_markers, streams) for m in _markers(s, zero)]
    start = moment_in(_text((header or {}).get("info"), "datetime"))
    return Contents(channels, "array", start=start, markers=markers, rate_is_nominal=True)
