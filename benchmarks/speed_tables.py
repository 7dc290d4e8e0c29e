"""Tables of speed and memory."""

from product_tables import label, milliseconds
from table_parts import Rows, maker, one, scores, where


@maker
def speed() -> Rows:
    yield "", "one core, ms", "times as fast", "two cores, ms", "times as fast"
    for kind, peer in (("delineator", "prominence-delineator"), ("detector", "SleepECG")):
        for name in where(scores("speed", "times"), kind=kind, cores=2).sort_values("ms")["name"]:
            times = [(milliseconds(name, n, kind), milliseconds(peer, n, kind)) for n in (1, 2)]
            cells = [
                cell for own, theirs in times for cell in (f"{own:.0f}", f"{theirs / own:.1f}")
            ]
            yield label(name) + ", beats only" * (kind == "detector"), *cells


@maker
def stages() -> Rows:
    yield "stage", "one core, ms", "two cores, ms"
    for name in where(scores("speed", "times"), kind="stage", cores=1)["name"]:
        yield name, *(f"{milliseconds(name, cores, 'stage'):.1f}" for cores in (1, 2))


@maker
def int8() -> Rows:
    yield "", "size, kB", "5 min take, ms", "F1", "MAE, ms"
    for row in scores("speed", "int8").query("model != 'change'").itertuples():
        yield (
            f"`{row.method}`, {row.model}",
            f"{row.size_kb:.0f}",
            f"{row.ms_for_5_min:.0f}",
            row.f1,
            row.mae_ms,
        )


@maker
def long_files() -> Rows:
    yield "", "2.4 h, s", "24 h, s", "2.4 h, MB", "24 h, MB", "memory against `rdrecord`, 24 h"
    table = scores("long_recordings", "files")
    peer = one(table, work="wfdb.rdrecord alone", hours=24).peak_mb
    for work, rows in table.groupby("work"):
        memory = (f"{megabytes:.0f}" for megabytes in rows["peak_mb"])
        yield work, *(f"{s:.1f}" for s in rows["seconds"]), *memory, rows["peak_mb"].iloc[-1] / peer


@maker
def seams() -> Rows:
    yield "beats in the day, read whole", "not the same when read in pieces"
    yield from scores("long_recordings", "seams").itertuples(index=False)


@maker
def hard_days() -> Rows:
    yield "", "clean day, s", "noisy", "only noise", "flat"
    for method, clean, *others in scores("long_recordings", "detectors").itertuples(index=False):
        yield label(method), clean, *(f"{seconds / clean:.1f} ×" for seconds in others)


@maker
def large_text() -> Rows:
    yield (
        "MB of CSV",
        "ecgnet.read, s",
        "times `pandas.read_csv`",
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


def call_ms(version: str, work: str, cores: int) -> float:
    return one(scores("against_release", "calls"), version=version, work=work, cores=cores).ms


@maker
def against_release() -> Rows:
    yield "", "0.1.0, one core", "now", "0.1.0, two cores", "now"
    columns = [(version, cores) for cores in (1, 2) for version in ("0.1.0", "now")]
    names = {
        "30 minutes": "30 minutes of one lead, ms",
        "12 leads": "a 10 s 12-lead record to `beats`, ms",
        "live minute": "a live minute in 25 ms chunks, ms",
    }
    for work, name in names.items():
        yield name, *(f"{call_ms(version, work, cores):.0f}" for version, cores in columns)
    yield (
        "that record, times as fast as prominence-delineator",
        *(
            f"{call_ms('now', '12 leads, peer', n) / call_ms(v, '12 leads', n):.1f}"
            for v, n in columns
        ),
    )
    yield (
        "that live minute, in stored minutes",
        *(
            f"{call_ms(v, 'live minute', n) / call_ms(v, 'stored minute', n):.0f}"
            for v, n in columns
        ),
    )


@maker
def folders() -> Rows:
    yield "", "records", "s", "times as fast", "the command, MB", "a worker, MB"
    table = scores("against_release", "folders")
    release = one(table, version="0.1.0")
    for row in table.itertuples():
        pace = row.records / row.seconds / (release.records / release.seconds)
        memory = f"{row.command_mb:.0f}", f"{row.worker_mb:.0f}"
        yield row.version, row.records, f"{row.seconds:.1f}", f"{pace:.1f}", *memory


@maker
def million() -> Rows:
    yield "core-hours", "hours on 64 cores", "results, GB", "the command's memory, GB"
    few, many = where(scores("against_release", "folders"), version="now").itertuples()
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
        ("million instructions for a second of ECG", runs.instructions * 250e-6 / runs.samples, 1),
        ("the most in one push of 4 samples, millions", runs.longest_push_instructions / 1e6, 1),
        ("delay from the R peak, median, s", runs.median_delay_s, 2),
        ("longest, s", runs.longest_delay_s, 2),
        ("points within one sample of Python's, emulated, %", 100 * runs.close / runs.points, 2),
        ("the same on the host, %", 100 * host.close / host.points, 2),
    ):
        yield name, *(f"{value:.{digits}f}" for value in values)
