"""The live network outside the package: as C, and in the Python and JavaScript loops."""

import io
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError
from ecgnet.firmware import export_c
from ecgnet.networks.model import open_model, streaming_form
from ecgnet.results.measure import as_floats

EXPORT = Path(__file__).parents[2] / "export"
BEAT = np.dtype([("points", "<i8", 11), ("confidence", "<f4", 3)], align=True)
STRICT = ["-std=c99", "-O2", "-Wall", "-Wextra", "-pedantic", "-Werror"]


@pytest.fixture(scope="module")
def library(c_compiler, tmp_path_factory):
    files = export_c(open_model("unet_live"), folder := tmp_path_factory.mktemp("c"))
    sources = [path for path in files if path.suffix == ".c"]
    subprocess.run([c_compiler, *STRICT, *sources, "-lm", "-o", folder / "example"], check=True)
    return folder


@pytest.fixture(scope="module")
def eventful(mitdb):
    """Beats, a pause of 12 s, beats, 10 s of noise, and beats with ventricular ones."""
    lead = resample(mitdb("106", 120)[0].signal[:, 0], 360, 250)
    hiss = np.random.default_rng(0).normal(size=3000)
    pause, noise = lead[3000] + 0.005 * hiss, lead[6000] + hiss[:2500]
    return np.r_[lead[:3000], pause, lead[3000:6000], noise, lead[22_500:26_000]].round(5)


def agreement(points, signal):
    beats = ecgnet.delineate(signal, 250, model="unet_live", assess=False).beats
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


def test_it_fits_a_wearable(library, cortex_m_tools, eventful, tmp_path):
    eventful.astype("<f4").tofile(tmp_path / "samples.bin")
    command = [EXPORT / "c/cortex_m/run.sh", library]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300)
    figures = {name: int(value) for name, value in map(str.split, printed.splitlines())}
    assert figures["flash_bytes"] <= 256_000 and figures["ram_bytes"] <= 64_000
    assert figures["instructions"] <= 6e6 * len(eventful) / 250
    assert figures["longest_push_instructions"] <= 1.3 * figures["instructions"] * 32 / len(
        eventful
    )
    assert 8 < figures["no_ecg_samples"] / 250 < 12  # The noise, and not the pause.
    points = np.fromfile(tmp_path / "beats.bin", BEAT)["points"]
    assert agreement(np.where(points < 0, np.nan, points), eventful) >= 0.99
    assert np.median(np.fromfile(tmp_path / "pushed.bin", "<i8") - points[:, 5]) <= 1.4 * 250


def test_the_loops_in_python_and_javascript(node, eventful, tmp_path):
    np.savetxt(path := tmp_path / "ecg.txt", eventful, "%.5f")
    form = streaming_form(open_model("unet_live")).path
    for program in ((sys.executable, EXPORT / "python/live.py"), (node, EXPORT / "js/live.js")):
        assert agreement(printed_points([*program, form, path]), eventful) >= 0.99


def test_two_libraries_are_not_mixed_in_one_folder(library):
    with pytest.raises(InputError, match="another network"):
        export_c(open_model("unet"), library)


def test_the_runtimes_that_cannot_load_the_streaming_form_are_not_installed():
    project = tomllib.loads((EXPORT.parent / "pyproject.toml").read_text())["project"]
    [runtime] = (r for r in map(Requirement, project["dependencies"]) if r.name == "onnxruntime")
    versions = ["1.22.1", "1.23.0", "1.23.1", "1.23.2"]
    assert list(runtime.specifier.filter(versions)) == ["1.22.1", "1.23.2"]
