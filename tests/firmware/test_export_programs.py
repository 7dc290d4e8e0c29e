"""The programs in export/, which use the .onnx file and not the package."""

import io
import json
import os
import re
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.dsp.resample import resample
from ecgnet.networks.model import WEIGHTS_DIR
from ecgnet.results.measure import as_floats

EXPORT = Path(__file__).parents[2] / "export"
MODEL = WEIGHTS_DIR / "unet.onnx"


@pytest.fixture
def column(real_ecg, tmp_path):
    signal, fs = real_ecg  # Less its stretches of noise, whose beats the programs leave out.
    np.savetxt(
        tmp_path / "ecg.txt", resample(signal[int(100 * fs) : int(205 * fs)], fs, 250), "%.5f"
    )
    return tmp_path / "ecg.txt"


def output_of(*command):
    return subprocess.check_output(list(map(str, command)), text=True, timeout=300)


def share_within_one_sample(csv, path, fs):
    theirs = pd.read_csv(io.StringIO(csv))
    ours = as_floats(ecgnet.delineate(np.loadtxt(path), fs, assess=False).beats[theirs.columns])
    assert len(ours) == len(theirs) > 90
    return np.isclose(theirs, ours, rtol=0, atol=1, equal_nan=True).mean()


def test_python(column):
    program = EXPORT / "python/delineate.py"
    assert "import ecgnet" not in program.read_text() and "from ecgnet" not in program.read_text()
    assert (
        share_within_one_sample(output_of(sys.executable, program, MODEL, column), column, 250) == 1
    )


def test_javascript(node, column):
    assert (
        share_within_one_sample(output_of(node, EXPORT / "js/cli.js", MODEL, column), column, 250)
        == 1
    )


def test_both_resample_other_rates(node, minute, tmp_path):
    np.savetxt(path := tmp_path / "ecg.txt", minute[0])
    for program in ((sys.executable, EXPORT / "python/delineate.py"), (node, EXPORT / "js/cli.js")):
        assert share_within_one_sample(output_of(*program, MODEL, path, 360), path, 360) > 0.99


def test_the_page_in_chromium(node, browser, column, recordings_dir, tmp_path):
    noisy = np.loadtxt(column)[:7500]
    noisy[1000:2000] = np.random.default_rng(0).normal(size=1000)
    np.savetxt(tmp_path / "noisy.txt", noisy, "%.5f", header="fs: 250")
    watch = recordings_dir / "apple_watch.csv"
    steps = ["example", column, 250, watch, 250, tmp_path / "noisy.txt"]
    output_of(node, EXPORT / "js/build.js", MODEL, tmp_path / "site")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url, driver = (
            f"http://127.0.0.1:{server.server_port}/",
            Path(__file__).with_name("drive_page.cjs"),
        )
        page = json.loads(output_of(node, driver, browser, url, tmp_path / "page.png", *steps))
        server.shutdown()
    assert all(request.startswith(f"GET:{url}") for request in page["requests"])
    assert [step["fs"] for step in page["shown"]] == ["250", "", "250", "513.625", "250", "250"]
    example, unknown, typed, stated, overruled, with_noise = (s["text"] for s in page["shown"])
    assert re.search(
        r"Rate 6\d bpm +PR 1\d\d ms +QRS \d+ ms +QT \d{3} ms +QT uncertainty \d+", example
    )
    assert "states no sampling rate" in unknown and "bpm" not in unknown
    assert "in 105.0 s at 250 Hz" in typed and "Warning" not in typed + stated + with_noise
    assert re.search(r"Rate 7\d bpm", stated) and "the file states 513.625 Hz" in overruled
    assert re.search(r"[345]\.\d s of noise is left out", with_noise)
    assert page["csv"].strip() == output_of(node, EXPORT / "js/cli.js", MODEL, steps[-1]).strip()


def test_the_rate_that_a_header_states(node):
    rates = {
        "Sample Rate,513.625 hertz": 513.625,
        'Messrate,"513,625 Hertz"': 513.625,
        "Low-pass filter: 150 Hz\nsampling_frequency (Hz) = 130": 130,
        "Lead II, 0.05-150 Hz, mains 50 Hz": None,
        "Sample rate: 1 kHz": None,
        "ecg": None,
    }
    script = (
        'import { statedRate } from "./delineate.js";'
        "console.log(JSON.stringify(process.argv.slice(1).map(statedRate)));"
    )
    command = [node, "--input-type=module", "-e", script, *(f"{h}\n1\n2" for h in rates)]
    assert json.loads(subprocess.check_output(command, cwd=EXPORT / "js")) == list(rates.values())


def test_both_warn_if_the_file_states_another_rate(node, recordings_dir):
    for program in ((sys.executable, EXPORT / "python/delineate.py"), (node, EXPORT / "js/cli.js")):
        command = [*program, MODEL, recordings_dir / "apple_watch.csv"]
        assert b"states 513.625 Hz, but 250" in subprocess.run(command, capture_output=True).stderr


def test_the_first_commands_of_the_readme_run_as_written(node):
    block = re.search(r"```sh\n(.*?)```", (EXPORT / "README.md").read_text(), re.DOTALL)[1]
    script = "\n".join(line for line in block.splitlines() if "npm run" not in line).replace(
        " && npm install", ""
    )
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = subprocess.check_output(["sh", "-ec", script], cwd=EXPORT.parent, env=env, text=True)
    rows = [table.count("\n") for table in printed.split("p_onset")[1:]]
    assert len(rows) == 4 and min(rows) == max(rows) > 12


def test_both_flag_a_signal_that_is_no_ecg(node, tmp_path):
    np.savetxt(path := tmp_path / "hiss.txt", np.random.default_rng(0).normal(size=5000))
    for program in ((sys.executable, EXPORT / "python/delineate.py"), (node, EXPORT / "js/cli.js")):
        done = subprocess.run([*program, MODEL, path], capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (2, "") and "is no ECG" in done.stderr
