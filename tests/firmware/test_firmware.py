"""The C library of `ecgnet export --c`, on this machine and on an emulated Cortex-M4."""

import ctypes
import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from c_library import BEAT, INTERVALS, beats_of, points_of

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.dsp.matching import match
from ecgnet.dsp.resample import resample
from ecgnet.results.measure import CONFIDENCES, as_floats

ROOT = Path(__file__).parents[2]
STRICT = ["-std=c99", "-O2", "-Wall", "-Wextra", "-pedantic", "-Werror", "-fPIC"]


def built(compiler, folder):
    subprocess.run([compiler, *STRICT, "-c", *folder.glob("*.c")], cwd=folder, check=True)
    subprocess.run([compiler, *folder.glob("*.o"), "-lm", "-o", folder / "example"], check=True)
    return folder


@pytest.fixture(scope="module")
def library(cli, c_compiler, tmp_path_factory):
    cli("export", "--c", folder := tmp_path_factory.mktemp("c"))
    objects = built(c_compiler, folder).glob("ecgnet*.o")
    subprocess.run([c_compiler, "-shared", *objects, "-lm", "-o", folder / "lib.so"], check=True)
    return folder


def example(library, signal, code=0):
    text = signal if isinstance(signal, str) else "\n".join(f"{value:.7g}" for value in signal)
    done = subprocess.run([library / "example"], input=text, capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    return done.stderr if code else pd.read_csv(io.StringIO(done.stdout))


def agreement(points, signal, **options):
    """The share of points within one sample. One that only one side has is not."""
    ours = as_floats(ecgnet.delineate(signal, 250, assess=False, **options).beats[list(POINTS)])
    points = np.asarray(points, float)
    partner = match(ours[:, 5], points[:, 5], 30)
    assert len(points) == len(ours) == (partner >= 0).sum() > 0
    return (np.abs(ours - points) <= 1)[~(np.isnan(ours) & np.isnan(points))].mean()


@pytest.fixture(scope="module")
def lead(mitdb):
    return lambda name, seconds: resample(mitdb(name, seconds)[0].signal[:, 0], 360, 250)


@pytest.mark.parametrize("name", ["101", "106", "109", "201"])
def test_it_gives_the_networks_points(name, library, lead):
    signal = lead(name, 120)
    beats = example(library, signal)
    assert agreement(beats[list(POINTS)], signal) >= 0.99
    ours = ecgnet.delineate(signal, 250, assess=False).beats[list(CONFIDENCES)]
    assert np.nanmean(np.abs(as_floats(ours) - beats[list(CONFIDENCES)].to_numpy())) < 0.005


def test_fast_math_changes_no_absent_point(library, lead, c_compiler, tmp_path):
    command = [c_compiler, "-O2", "-ffast-math", *library.glob("*.c"), "-lm", "-o", "example"]
    subprocess.run(command, cwd=tmp_path, check=True)
    signal = lead("106", 120)
    exact, fast = example(library, signal), example(tmp_path, signal)
    assert exact["p_peak"].isna().any() and (exact.isna() == fast.isna()).mean(axis=None) > 0.995
    assert np.nanmin(fast) >= 0 and agreement(fast[list(POINTS)], signal) >= 0.99
    assert example(tmp_path, "1\nnan\n2", code=2) == example(library, "1\nnan\n2", code=2)


@pytest.mark.parametrize("samples", [2500, 3582, 3583, 3584, 3615, 5118, 5119, 5120, 6000])
def test_the_signal_may_end_anywhere(samples, library, lead):
    signal = lead("101", 30)[:samples]
    assert agreement(example(library, signal)[list(POINTS)], signal) >= 0.95


def test_unit_offset_and_polarity_do_not_matter(library, lead):
    signal = lead("101", 30)
    assert agreement(example(library, 2e4 - 1e3 * signal)[list(POINTS)], signal) >= 0.99


def test_no_ecg_is_flagged_and_gives_no_beats(library, lead):
    hiss = np.random.default_rng(0).normal(0, 0.05, 7500)
    for signal in (hiss, np.zeros(5000), hiss[:600], ""):
        assert "is no ECG" in example(library, signal, code=2)
    signal = lead("101", 60)
    beats = example(library, np.r_[signal[:7500], hiss, signal[7500:]])
    assert not beats["r_peak"].between(7600, 14_900).any() and len(beats) >= 68
    assert beats["rr_ms"].isna().sum() == 2 and beats["rr_ms"].max() < 1200


@pytest.mark.parametrize("fs", [130, 512])
def test_counts_at_a_devices_own_rate(fs, library, mitdb):
    counts = np.int16(1000 * resample(mitdb("101", 30)[0].signal[:, 0], 360, fs))
    beats, ours = (
        beats_of(library / "lib.so", counts, fs),
        ecgnet.delineate(counts, fs, assess=False).beats,
    )
    for found, columns, limit in (
        (points_of(beats), POINTS, 1),
        (beats["intervals"], INTERVALS, 4),
    ):
        close = np.isclose(found, as_floats(ours[list(columns)]), 0, limit, equal_nan=True)
        assert close.mean() >= 0.97


@pytest.mark.parametrize("text", ["1\nnan\n2", "1\n2,5", "1\nlead off"])
def test_what_is_no_sample_is_refused(text, library):
    assert "sample 1 is not" in example(library, text, code=2)


def test_chunks_of_any_size_and_two_leads_in_turn(library, lead):
    api, found = ctypes.CDLL(library / "lib.so"), {1: [], 2: []}

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t)
    def on_beat(beat, user):
        found[user].append(np.frombuffer(ctypes.string_at(beat, BEAT.itemsize), BEAT)["points"][0])

    signals = {1: lead("101", 40).astype(np.float32), 2: lead("106", 40).astype(np.float32)}
    states = {user: ctypes.create_string_buffer(100_000) for user in signals}
    edges = np.sort(np.random.default_rng(0).integers(0, 10_000, 300))
    for user, state in states.items():
        api.ecgnet_start(state, on_beat, None, ctypes.c_size_t(user))
    for chunks in zip(*(np.split(signal, edges) for signal in signals.values()), strict=True):
        for state, chunk in zip(states.values(), chunks, strict=True):
            assert api.ecgnet_push(state, chunk.tobytes(), ctypes.c_size_t(len(chunk))) == 0
    for user, state in states.items():
        api.ecgnet_flush(state)
        whole = example(library, signals[user])[list(POINTS)].fillna(-1)
        np.testing.assert_allclose(found[user], whole, atol=1)


def test_it_uses_no_heap_and_no_files(library):
    listed = subprocess.check_output(["nm", "-u", *library.glob("ecgnet*.o")], text=True)
    needed = {line.split()[-1].lstrip("_") for line in listed.splitlines() if " U " in line}
    assert "expf" in needed and not needed & {"malloc", "calloc", "realloc", "free", "fopen"}


def test_on_a_cortex_m4(library, cortex_m_tools, lead, tmp_path):
    signal = lead("106", 30)
    signal.astype("<f4").tofile(tmp_path / "samples.bin")
    command = [ROOT / "export/c/cortex_m/run.sh", library]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300)
    figures = {name: int(value) for name, value in map(str.split, printed.splitlines())}
    assert figures["flash_bytes"] <= 1_000_000 and figures["ram_bytes"] < 256_000
    assert (figures["samples"], figures["no_ecg_samples"]) == (len(signal), 0)
    points = np.fromfile(tmp_path / "beats.bin", BEAT)["points"]
    assert agreement(np.where(points < 0, np.nan, points), signal) >= 0.99


def test_a_released_model_of_other_widths_exports(cli, c_compiler, released_dir, lead, tmp_path):
    model, signal = released_dir / "runs/unet_tiny", lead("101", 60)
    assert "is turned off" in cli("export", model, "--c", tmp_path).stderr
    text = "\n".join(map(str, signal))
    done = subprocess.run(
        built(c_compiler, tmp_path) / "example", input=text, capture_output=True, text=True
    )
    theirs = as_floats(pd.read_csv(io.StringIO(done.stdout))[list(POINTS)])
    ours = as_floats(ecgnet.delineate(signal, 250, model=model, assess=False).beats[list(POINTS)])
    ours = ours[match(theirs[:, 5], ours[:, 5], 30)]
    assert (
        len(theirs) > 50 and np.isclose(theirs, ours, rtol=0, atol=1, equal_nan=True).mean() > 0.97
    )


def test_misuse_is_refused(cli, tmp_path):
    assert "takes a unet model" in cli("export", "cnn", "--c", tmp_path, code=2).stderr
    assert "--int8" in cli("export", "--int8", "--c", tmp_path, code=2).stderr
    assert "--c DIR" in cli("export", code=2).stderr
    assert not any(tmp_path.iterdir())
