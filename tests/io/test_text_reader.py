import itertools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import ecgnet
from ecgnet.errors import InputError
from ecgnet.io.text import rows as text_rows

quick = settings(
    max_examples=80, derandomize=True, deadline=None, database=None, phases=[Phase.generate]
)
WAVE = np.round(np.sin(np.arange(600) / 7) * 0.8 + np.random.default_rng(0).normal(0, 0.02, 600), 3)
COUNTS = np.round(WAVE * 400 + 900)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "recording.csv"

    def read(*lines, encoding="utf-8", newline="\n", **options):
        flat = [line for part in lines for line in ([part] if isinstance(part, str) else part)]
        path.write_bytes((newline.join(flat) + newline).encode(encoding))
        return ecgnet.read(path, **options)

    return read


@quick
@given(
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    fs=st.sampled_from([100, 128, 250, 360, 513.625, 1000]),
    unit=st.sampled_from([("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)]),
    named=st.booleans(),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from([[], ["Ward 3, bed 12", ""], ["# Gerät: 5", "#"]]),
    quote=st.sampled_from(["", '"']),
    blanks=st.booleans(),
)
def test_any_spelling_gives_the_same_record(
    read, marks, encoding, newline, fs, unit, named, case, title, quote, blanks
):
    def line(*cells):
        return marks[0].join(f"{quote}{cell}{quote}" for cell in cells)

    named |= fs == 1000  # Steps of exactly 1 could be a count of samples.
    header = case(line("Sample", f"Time[{unit[0]}]" if named else "Time", "AccX", "ECG[mV]"))
    rows = [
        line(k, *(f"{v:.6f}".replace(".", marks[1]) for v in (k / fs * unit[1], np.cos(k), value)))
        + newline * (blanks and k % 97 == 0)
        for k, value in enumerate(WAVE)
    ]
    record = read(title, header, rows, encoding=encoding, newline=newline)
    assert record.fs == pytest.approx(fs, rel=1e-4) and record.units == ("mV",)
    np.testing.assert_allclose(record.signal, WAVE[:, None])


@quick
@given(
    fs=st.sampled_from([128, 250, 256.3, 360, 500, 800, 2000]),
    clock=st.sampled_from(["exact", "rounded", "jittery", "packets"]),
    start=st.integers(20, 50),
    packets=st.integers(2, 30),
)
def test_a_dropout_becomes_a_gap_of_its_own_length(read, fs, clock, start, packets):
    kept = np.delete(np.arange(3000), np.arange(10 * start, 10 * (start + packets)))
    ms = (kept // 10 * 10 if clock == "packets" else kept) * 1000 / fs + 1.7e12
    ms += (clock == "jittery") * np.random.default_rng(start).uniform(-300, 300, len(kept)) / fs
    rows = [
        f"{t:.{0 if clock == 'rounded' else 3}f},{v}"
        for t, v in zip(ms, np.resize(WAVE, len(ms)), strict=True)
    ]
    record = read("timestamp,ecg", rows)
    assert record.fs == pytest.approx(fs, rel=3e-3)
    lost = np.flatnonzero(np.isnan(record.signal[:, 0]))
    assert lost[0] == 10 * start and abs(len(lost) - 10 * packets) <= (2 if fs == 2000 else 1)


@quick
@given(st.text('0123456789,;.-:"\n\r \tenaHz#', max_size=120) | st.text(max_size=40))
def test_no_text_crashes_the_reader(read, text):
    try:
        assert read(text, fs=250).signal.ndim == 2
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("Sample Rate,513.625 hertz", 513.625),
        ("Messrate,512,000\xa0Hertz", 512),
        ('Fréquence d’échantillonnage,"511,422 hertz"', 511.422),
        ("サンプルレート,512ヘルツ", 512),
        ("# Sampling Rate (Hz):= 1000.00", 1000),
        ("SAMPLING FREQUENCY: 1,000 Hz", 1000),
        ("fs=2 kHz", 2000),
        ("% sample_rate = 250; notch = 50 Hz", 250),
        ("Sample interval: 4 ms", 250),
        ("Low-pass filter: 150 Hz\nHeart rate: 72\nSamplingRate: 500", 500),
    ],
)
def test_the_rate_in_a_preamble(read, line, fs):
    record = read("Name,Erika Muster", line, "", map(str, WAVE))
    assert record.fs == fs and record.leads == ("0",)
    np.testing.assert_equal(record.signal[:, 0], WAVE)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda s: f"2024-02-29T23:59:{s:06.3f}Z" if s < 60 else f"2024-03-01T00:00:{s - 60:06.3f}Z",
        lambda s: f"29.02.2024 23:59:{s:06.3f}" if s < 60 else f"01.03.2024 00:00:{s - 60:06.3f}",
        lambda s: f"23:59:{s:06.3f}" if s < 60 else f"00:00:{s - 60:06.3f}",
        lambda s: f"11:59:{s:06.3f} AM" if s < 60 else f"12:00:{s - 60:06.3f} PM",
        lambda s: f"{int(s // 60)}:{s % 60:06.3f}",
        lambda s: str(round((s - 60) * 1e6) % 2**32),
    ],
)
def test_clocks_that_roll_over(read, stamp):
    record = read("time,ecg", (f"{stamp(round(59 + k / 250, 3))},{v}" for k, v in enumerate(WAVE)))
    assert (record.fs, record.samples) == (250, 600)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([f"{v:.3f}".replace(".", ",") for v in WAVE], WAVE),
        ([f"{v:g}".replace(".", ",") for v in WAVE * 100], WAVE * 100),
        ([f'"{v:,.0f}"' for v in COUNTS], COUNTS),
        ([f"{k};{v:,.0f}".replace(",", ".") for k, v in enumerate(COUNTS)], COUNTS),
        ([f"{k},{v:.0f}" for k, v in enumerate(COUNTS)], COUNTS),
        ([f"{k / 250:.3f},{v:.3f}".replace(".", ",") for k, v in enumerate(WAVE)], WAVE),
        ([f"{v:.3e}".replace("-", "−", 1) for v in WAVE], WAVE),
        ([",".join(map(str, WAVE))], WAVE),
        ([f"{v:.3f},,".replace(".", ",") for v in WAVE], WAVE),
        (["t,ecg", "-,-", *(f"{k / 250},{v}" for k, v in enumerate(WAVE))], WAVE),
        ([str(v).replace("0", "０") for v in WAVE], WAVE),
        ([",0", *(f"{k},{v}" for k, v in enumerate(WAVE))], WAVE),
        ([*map(str, WAVE), "End of recording"], WAVE),
        (["t,ecg", *(f"{k / 250},{v}" for k, v in enumerate(WAVE)), "2."], WAVE),
    ],
    ids=itertools.count(),
)
def test_numbers_in_other_spellings(read, rows, expected):
    np.testing.assert_allclose(read(rows, fs=250).signal, expected[:, None])


@pytest.mark.parametrize("missing", ["NaN", '""', "NA", "-", "#VALUE!"])
def test_missing_cells_are_gaps(read, missing):
    rows = [missing if 100 <= k < 103 else str(v) for k, v in enumerate(WAVE)]
    assert np.flatnonzero(np.isnan(read("ecg", rows, fs=250).signal)).tolist() == [100, 101, 102]


def test_a_cyclic_counter_shows_lost_rows(read):
    rows = [f"{k % 16}\t{v}" for k, v in enumerate(WAVE) if not 200 <= k < 209]
    assert np.isnan(read(rows, fs=250).signal[:, 0]).sum() == 9


def test_other_sensors_are_left_out_and_unit_rows_are_read(read):
    rows = [f"{4 * k},{v},{-v},{v},{60 + v},{k % 2}" for k, v in enumerate(WAVE)]
    record = read("t,Lead II,V5,Resp,ECG heart rate,ecg lead off", "ms,µV,µV,%,bpm,-", rows)
    assert (record.leads, record.units, record.fs) == (("Lead II", "V5"), ("uV", "uV"), 250)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Ecg [U V]", "uV"),
        ("ecg_mv", "mV"),
        ("ECG (V)", "V"),
        ("Lead V", None),
        ("ECG (0.01 mV)", None),
    ],
)
def test_the_unit_in_a_name(read, name, unit):
    assert read(f"n;{name}", (f"{k};{v}" for k, v in enumerate(WAVE)), fs=250).units == (unit,)


TWO = [f"{k / 250},{v},{-v}" for k, v in enumerate(WAVE)]


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        (["ecg", *map(str, WAVE)], "--fs"),
        (["time,ecg", *(f"{k},{v}" for k, v in enumerate(WAVE))], "--fs"),
        (["Sample rate: 500 Hz", "time,ecg,acc", *TWO], "--fs"),
        (["time,a,b", *TWO], "--column"),
        (["time,ppg,resp", *TWO], "--column"),
        (["time,ecg,acc", *TWO[:300], "1.2,oops,0", *TWO[301:]], "line 302"),
        (["time,ecg,acc", *TWO[:3], "0.012,oops,0", *TWO[4:]], "line 5"),
        (["time,ecg,acc", *TWO[:300], "1.2,0", *TWO[301:]], "line 302"),
        (["time,ecg,acc", "0,oops,0", *TWO[1:]], "line 2"),
        (["time,ecg,acc", "oops,0,0", *TWO[1:]], "line 2"),
        (["oops,0.1,0.2", *TWO[1:]], "line 1"),
        (["time,1,2", *TWO], "--column"),
        (["time,ecg,acc", *TWO, *TWO], "backwards"),
        (["time,ecg,acc", *TWO, "9e9,0,0"], "gap"),
        (["Dear all,", "see you on Monday."], "no rows"),
    ],
    ids=itertools.count(),
)
def test_what_is_ambiguous_or_damaged_is_refused(read, lines, named):
    with pytest.raises(InputError, match=named):
        read(lines)


def test_a_spreadsheet_that_padded_every_row(read):
    record = read("Sample Rate,512 hertz,", "Lead,Lead I,", "Unit,µV,", (f"{v},," for v in WAVE))
    assert (record.fs, record.units, record.signal.shape) == (512, ("uV",), (600, 1))


def test_the_flags_settle_it(read):
    np.testing.assert_equal(read("time,a,b", TWO, columns="b").signal[:, 0], -WAVE)
    assert read("time,a,b", TWO, columns="all").leads == ("a", "b")
    assert read("Sample rate: 500 Hz", "time,ecg,acc", TWO, fs=500).fs == 500


DAMAGE = {
    "none": {},
    "short": {2500: "{t}"},
    "long": {2500: "{t}{s}1{s}2{s}3"},
    "short then long": {2000: "{t}", 2500: "{t}{s}1{s}2"},
    "long then short": {2000: "{t}{s}1{s}2", 2500: "{t}"},
    "comment": {2500: "// lead off"},
    "word": {2500: "{t}{s}off"},
    "empty cell": {2500: "{t}{s}"},
    "infinite": {2500: "{t}{s}inf"},
    "empty rows": dict.fromkeys(range(2500, 2510), "{s}"),
    "quoted": {2500: '"{t}"{s}"0.25"'},
}


@pytest.mark.filterwarnings("ignore::ecgnet.errors.EcgnetWarning")
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("damage", DAMAGE)
def test_pandas_reads_a_block_as_the_careful_reader_does(damage, separator, tmp_path, monkeypatch):
    def outcome():
        try:
            return ecgnet.read(path).signal
        except InputError as error:
            return str(error)

    lines = [f"time_s{separator}ecg_mv"]
    for row in range(-3000, 5000):  # The layout is taken from the first 3000 lines.
        line = DAMAGE[damage].get(row, "{t}{s}" + f"{np.sin(row / 9):.3f}")
        lines.append(line.format(t=f"{12 + row / 250:.3f}", s=separator))
    (path := tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    quick = outcome()
    monkeypatch.setattr(text_rows, "_parse_with_pandas", lambda *_: None)
    np.testing.assert_array_equal(quick, outcome())
    if damage == "none":
        assert quick.shape == (8000, 1)
    if "then" in damage:
        assert "line 5002 has" in quick
