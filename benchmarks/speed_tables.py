"""Tables of speed and memory."""

from product_tables import label, milliseconds
from table_parts import Rows, maker, one, scores, where

_PEER = "prominence-delineator"
_COLUMNS = ("one core, ms", "speed-up", "two cores, ms", "speed-up")
_STARTS = {"start": ("10 s, 12 leads", "NeuroKit2"), "long start": ("30 min, 2 leads", _PEER)}
_VARIANTS = {
    "unet": "**`unet`, the default**",
    "unet, float32": "`unet` in float32",
    "unet, marks alone": "`unet`, `assess=False`",
}


def _against(kind: str, reference: str) -> Rows:
    """Yield the rows of one kind of work, the fastest first, with their speed-up."""
    for name in where(scores("speed", "times"), kind=kind, cores=2).sort_values("ms")["name"]:
        cells = []
        for cores in (1, 2):
            own, theirs = (milliseconds(each, cores, kind) for each in (name, reference))
            cells += [f"{own:.0f}", f"{theirs / own:.1f}"]
        is_ours = kind != "detector" and label(name) != name
        yield _VARIANTS.get(name, label(name) + (", `assess=False`" if is_ours else "")), *cells


@maker
def speed() -> Rows:
    yield "", *_COLUMNS
    yield from _against("delineator", _PEER)


@maker
def detector_speed() -> Rows:
    yield "", *_COLUMNS
    yield from _against("detector", "SleepECG")


@maker
def record_speed() -> Rows:
    yield "", *_COLUMNS
    yield from _against("record", _PEER)


@maker
def live_speed() -> Rows:
    yield "", *_COLUMNS
    yield from _against("live", "unet")


@maker
def starts() -> Rows:
    yield "recording", "process", "s", "relative to the peer"
    for kind, (recording, peer) in _STARTS.items():
        for row in where(scores("speed", "times"), kind=kind).itertuples():
            yield recording, row.name, row.ms / 1000, row.ms / milliseconds(peer, 2, kind)


@maker
def int8() -> Rows:
    yield "", "size, kB", "F1", "MAE, ms"
    for name in ("float32", "int8"):
        row = one(scores("speed", "int8"), method="unet", model=name)
        yield name, f"{row.size_kb:.0f}", row.f1, row.mae_ms


@maker
def long_files() -> Rows:
    yield "", "2.4 h, s", "24 h, s", "2.4 h, MB", "24 h, MB", "memory relative to `rdrecord`, 24 h"
    table = scores("long_recordings", "files")
    peer = one(table, work="wfdb.rdrecord alone", hours=24).peak_mb
    for work, rows in table.groupby("work"):
        memory = (f"{megabytes:.0f}" for megabytes in rows["peak_mb"])
        yield work, *(f"{s:.1f}" for s in rows["seconds"]), *memory, rows["peak_mb"].iloc[-1] / peer


@maker
def seams() -> Rows:
    yield "beats in the day", "beats that differ when it is read in pieces"
    yield from scores("long_recordings", "seams").itertuples(index=False)


@maker
def hard_days() -> Rows:
    yield "", "white noise at 0 dB", "only noise", "flat"
    for method, clean, *others in scores("long_recordings", "detectors").itertuples(index=False):
        yield label(method), *(f"{seconds / clean:.1f} ×" for seconds in others)


@maker
def large_text() -> Rows:
    yield (
        "MB of CSV",
        "`ecgnet.read`, s",
        "relative to `pandas.read_csv`",
        "`ecgnet delineate`, s",
        "its memory, MB",
    )
    for row in scores("large_text", "files").itertuples():
        yield (
            f"{row.file_mb:.0f}",
            row.read_s,
            row.read_s / row.pandas_s,
            f"{row.seconds:.1f}",
            f"{row.peak_mb:.0f}",
        )


@maker
def folders() -> Rows:
    yield "records", "s", "main process, MB", "each worker, MB"
    for row in scores("folders", "folders").itertuples():
        yield row.records, f"{row.seconds:.1f}", f"{row.command_mb:.0f}", f"{row.worker_mb:.0f}"


@maker
def million() -> Rows:
    yield "core-hours", "hours on 64 cores", "results, GB", "main process, GB"
    few, many = scores("folders", "folders").itertuples()
    times = 1e6 / (many.records - few.records)
    core_hours = 2 * times * (many.seconds - few.seconds) / 3600
    memory_gb = (few.command_mb + times * (many.command_mb - few.command_mb)) / 1000
    written_gb = times * (many.written_mb - few.written_mb) / 1000
    yield f"{core_hours:.0f}", f"{core_hours / 64:.1f}", f"{written_gb:.0f}", f"{memory_gb:.1f}"


@maker
def microcontroller() -> Rows:
    runs = scores("microcontroller", "cortex_m").set_index("method")
    host = scores("microcontroller", "host").groupby("method").sum().loc[runs.index]
    yield "", *map(label, runs.index)
    for name, values, digits in (
        ("flash, kB", runs.flash_bytes / 1000, 0),
        ("RAM with stack, for one lead, kB", runs.ram_bytes / 1000, 0),
        ("of which stack, kB", runs.stack_bytes / 1000, 1),
        ("RAM for each further lead, kB", runs.lead_bytes / 1000, 0),
        (
            "million instructions for a second of ECG",
            runs.instructions * runs.fs / runs.samples / 1e6,
            1,
        ),
        ("the most in one push of 4 samples, millions", runs.longest_push_instructions / 1e6, 1),
        ("delay from the R peak, median, s", runs.median_delay_s, 2),
        ("longest, s", runs.longest_delay_s, 2),
        ("points within one sample of Python's, emulated, %", 100 * runs.close / runs.points, 2),
        ("the same on the host, %", 100 * host.close / host.points, 2),
    ):
        yield name, *(f"{value:.{digits}f}" for value in values)


@maker
def microcontroller_rates() -> Rows:
    table = scores("microcontroller", "rates")
    methods = table["method"].unique()
    yield "rate, Hz", *(f"{label(m)}: {score}" for m in methods for score in ("F1", "MAE, ms"))
    for fs, own in table.groupby("fs"):
        yield fs, *own.set_index("method").loc[methods, ["f1", "mae_ms"]].to_numpy().ravel()


@maker
def cnn_pipeline() -> Rows:
    table = scores("cnn_pipeline", "agreement")
    yield "leads", "points", *table["case"].unique()
    for leads, own in table.groupby("leads", sort=False):
        yield leads, f"{own['points'].iloc[0]:,}", *(100 * own["close"] / own["points"])
