"""The live network outside the package: as C, and in the Python and JavaScript loops."""

import io
import json
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
import pytest
from c_library import BEAT, INTERVALS, Lead, beats_of, points_of
from packaging.requirements import Requirement

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError
from ecgnet.firmware import export_c
from ecgnet.networks.model import WEIGHTS_DIR, open_model, streaming_form
from ecgnet.results.measure import as_floats

EXPORT = Path(__file__).parents[2] / "export"
STRICT = ["-std=c99", "-O2", "-Wall", "-Wextra", "-pedantic", "-Werror", "-fPIC"]


@pytest.fixture(scope="module")
def library(c_compiler, tmp_path_factory):
    files = export_c(open_model("unet_live"), folder := tmp_path_factory.mktemp("c"))
    sources = [path for path in files if path.suffix == ".c"]
    subprocess.run([c_compiler, *STRICT, "-c", *sources], cwd=folder, check=True)
    for options in (["-o", "example"], ["-shared", "-o", "lib.so"]):
        subprocess.run([c_compiler, *folder.glob("*.o"), "-lm", *options], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def eventful(mitdb):
    """Beats, a pause of 12 s, beats, 10 s of noise, and beats with ventricular ones."""
    lead = resample(mitdb("106", 120)[0].signal[:, 0], 360, 250)
    hiss = np.random.default_rng(0).normal(size=3000)
    pause, noise = lead[3000] + 0.005 * hiss, lead[6000] + hiss[:2500]
    return np.r_[lead[:3000], pause, lead[3000:6000], noise, lead[22_500:26_000]].round(5)


def counts_at(signal, fs):
    return np.int16(np.round(1000 * resample(signal, 250, fs)))


def agreement(points, signal, fs=250):
    beats = ecgnet.delineate(signal, fs, model="unet_live", assess=False).beats
    ours = as_floats(beats[list(POINTS)])
    assert len(points) == len(ours) > 0
    return np.isclose(points, ours, rtol=0, atol=1, equal_nan=True).mean()


def printed_points(command, **options):
    printed = subprocess.check_output(command, text=True, **options)
    return as_floats(pd.read_csv(io.StringIO(printed))[list(POINTS)])


def by_c(library, signal):
    return printed_points([library / "example"], input="\n".join(map(str, signal)))


def test_c_gives_the_packages_points_in_any_unit(library, eventful):
    assert agreement(by_c(library, eventful), eventful) >= 0.99
    assert agreement(by_c(library, 2e4 - 1e3 * eventful), eventful) >= 0.99


@pytest.mark.parametrize("samples", [2015, 2016, 2017, 2130])
def test_the_signal_may_end_anywhere(samples, library, eventful):
    assert agreement(by_c(library, eventful[:samples]), eventful[:samples]) >= 0.98


def test_c_flags_what_is_no_ecg(library):
    for signal in (np.random.default_rng(0).normal(size=5000), np.zeros(5000), []):
        text = "\n".join(map(str, signal))
        done = subprocess.run([library / "example"], input=text, capture_output=True, text=True)
        assert done.returncode == 2 and "is no ECG" in done.stderr


@pytest.mark.parametrize("fs", [100, 130, 250, 256, 513.625, 1000])
def test_counts_at_any_rate_give_the_packages_beats(fs, library, eventful):
    lead, counts = Lead(library / "lib.so"), counts_at(eventful, fs)
    assert lead.start_at(fs) == lead.push(counts) == 0
    beats, ours = lead.flush(), ecgnet.delineate(counts, fs, model="unet_live", assess=False)
    assert agreement(points_of(beats), counts, fs) >= 0.99
    expected = as_floats(ours.beats[INTERVALS])
    assert np.isclose(beats["intervals"], expected, 0, 0.5, equal_nan=True).mean() >= 0.98
    # An RR spans the pause, but not the noise.
    np.testing.assert_allclose(beats["intervals"][:, 0], expected[:, 0], atol=1)
    assert np.nanmax(expected[:, 0]) > 12_000 and np.isnan(expected[:, 0]).sum() >= 2
    starts, stops = np.transpose(lead.no_ecg) / fs
    assert 8 < (stops - starts).sum() < 12 and starts[0] > 35 and stops[-1] < 48


def test_chunks_floats_and_a_second_signal_change_nothing(library, eventful):
    lead, counts = Lead(library / "lib.so"), counts_at(eventful[:3000], 130)
    whole = beats_of(library / "lib.so", counts, 130)
    lead.start_at(130)
    for samples in (counts, np.float32(counts)):
        for chunk in np.split(samples, np.sort(np.random.default_rng(0).integers(0, 1500, 400))):
            lead.push(chunk)
        beats = lead.flush()
        for member in BEAT.names:
            np.testing.assert_array_equal(beats[member], whole[member])


@pytest.mark.parametrize("fs", [100, 512, 1000])
@pytest.mark.parametrize("samples", [1, 5, 3001])
def test_a_flat_line_is_no_ecg_from_its_first_sample_to_its_last(samples, fs, library):
    lead = Lead(library / "lib.so")
    assert lead.start_at(fs) == lead.push(np.full(samples, -32768, np.int16)) == len(lead.flush())
    starts, stops = np.transpose(lead.no_ecg)
    assert [*starts, samples] == [0, *stops]


@pytest.mark.parametrize("fs", [0, 99.9, 1000.1, -250, np.nan, np.inf])
def test_another_rate_is_refused(fs, library):
    lead = Lead(library / "lib.so")
    assert lead.start_at(fs) == lead.push(np.int16([1])) == lead.push(np.float32([1])) == -1
    assert len(lead.flush()) == 0


def test_the_example_takes_a_rate(library, recordings_dir):
    text = (recordings_dir / "apple_watch.csv").read_text()
    right, none, bad = (
        subprocess.run([library / "example", *fs], input=text, capture_output=True, text=True)
        for fs in (["513.625"], [], ["50"])
    )
    assert 750 < pd.read_csv(io.StringIO(right.stdout))["rr_ms"].median() < 860 and not right.stderr
    assert "states 513.625 Hz, but 250" in none.stderr
    assert bad.returncode == 2 and "from 100 to 1000 Hz" in bad.stderr


def test_it_fits_a_wearable(library, cortex_m_tools, eventful, tmp_path):
    (counts := counts_at(eventful, 512)).astype("<i2").tofile(tmp_path / "samples.bin")
    command, seconds = [EXPORT / "c/cortex_m/run.sh", library, "512"], len(counts) / 512
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300)
    figures = {name: int(value) for name, value in map(str.split, printed.splitlines())}
    assert figures["flash_bytes"] <= 256_000 and figures["ram_bytes"] <= 64_000
    assert figures["instructions"] <= 4e6 * seconds
    assert figures["longest_push_instructions"] <= 1.3 * figures["instructions"] * 0.128 / seconds
    assert 8 < figures["no_ecg_samples"] / 512 < 12  # The noise, and not the pause.
    points = points_of(np.fromfile(tmp_path / "beats.bin", BEAT))
    assert agreement(points, counts, 512) >= 0.99
    assert np.median(np.fromfile(tmp_path / "pushed.bin", "<i8") - points[:, 5]) <= 1.4 * 512


def test_the_loops_in_python_and_javascript(node, eventful, tmp_path):
    np.savetxt(path := tmp_path / "ecg.txt", eventful, "%.5f")
    form = streaming_form(open_model("unet_live")).path
    for program in ((sys.executable, EXPORT / "python/live.py"), (node, EXPORT / "js/live.js")):
        assert agreement(printed_points([*program, form, path]), eventful) >= 0.99


def test_every_program_flags_the_noise_after_a_knock(library, node, recordings_dir, tmp_path):
    record = ecgnet.read(recordings_dir / "faros_no_ecg.edf")
    np.savetxt(path := tmp_path / "ecg.txt", resample(record.signal[:, 0], record.fs, 250), "%.3f")
    form = streaming_form(open_model("unet_live")).path
    for command in (
        [library / "example"],
        [sys.executable, EXPORT / "python/live.py", form, path],
        [node, EXPORT / "js/live.js", form, path],
    ):
        done = subprocess.run(command, input=path.read_text(), capture_output=True, text=True)
        assert done.returncode == 2 and "no ECG" in done.stderr


def test_two_libraries_are_not_mixed_in_one_folder(library):
    with pytest.raises(InputError, match="another network"):
        export_c(open_model("unet"), library)


def test_the_runtimes_that_cannot_load_the_streaming_form_are_not_installed():
    project = tomllib.loads((EXPORT.parent / "pyproject.toml").read_text())["project"]
    [runtime] = (r for r in map(Requirement, project["dependencies"]) if r.name == "onnxruntime")
    versions = ["1.22.1", "1.23.0", "1.23.1", "1.23.2"]
    assert list(runtime.specifier.filter(versions)) == ["1.22.1", "1.23.2"]


def test_a_models_own_uncertainty_reaches_c_and_javascript(c_compiler, node, eventful, tmp_path):
    """Each bound has other weights here, so that none can stand in for another."""
    weights = [[0.6 + 0.1 * k, 0.2 * k] for k in range(6)]
    for suffix in (".onnx", ".stream.onnx"):
        model = onnx.load(WEIGHTS_DIR / f"unet_live{suffix}")
        metadata = json.loads(model.metadata_props[0].value)
        metadata["decoding"] |= {"uncertainty": weights, "spread_reach_samples": 14}
        model.metadata_props[0].value = json.dumps(metadata)
        onnx.save(model, tmp_path / f"own{suffix}")
    export_c(open_model(own := tmp_path / "own.onnx"), tmp_path)
    sources = tmp_path.glob("*.c")
    subprocess.run(
        [c_compiler, "-ffast-math", *sources, "-lm", "-o", tmp_path / "example"], check=True
    )
    np.savetxt(path := tmp_path / "ecg.txt", signal := eventful[-3500:], "%.5f")
    expected = as_floats(
        ecgnet.delineate(signal, 250, model=own, assess=False).beats["qt_uncertainty_ms"]
    )
    assert np.isfinite(expected).sum() > 8
    for command in (
        [tmp_path / "example"],
        [node, EXPORT / "js/live.js", tmp_path / "own.stream.onnx", path],
    ):
        printed = subprocess.check_output(command, input=path.read_text(), text=True)
        found = pd.read_csv(io.StringIO(printed))["qt_uncertainty_ms"]
        np.testing.assert_allclose(found, expected, rtol=0.01, atol=0.1)
