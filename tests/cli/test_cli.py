import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ecgnet


def modules_after(*arguments):
    program = (
        "import atexit, sys; from ecgnet.cli.app import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())


def test_help_imports_no_numerical_library():
    assert not modules_after("--help") & {"numpy", "scipy", "pandas", "onnxruntime", "torch"}


def test_the_default_method_imports_neither_torch_nor_a_plotter(minute, write_wfdb, tmp_path):
    loaded = modules_after("delineate", write_wfdb(tmp_path, "a", *minute))
    assert "onnxruntime" in loaded and not loaded & {"torch", "mne", "matplotlib"}


@pytest.mark.parametrize(
    ("setting", "expected"), [({}, "1"), ({"ORT_DISABLE_TELEMETRY": "0"}, "0")]
)
def test_telemetry_is_off_unless_the_user_chose(setting, expected):
    env = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"} | setting
    program = "import os, ecgnet; print(os.environ['ORT_DISABLE_TELEMETRY'])"
    assert (
        subprocess.check_output([sys.executable, "-c", program], env=env, text=True).strip()
        == expected
    )


def test_demo(cli, tmp_path):
    assert "simulated" in cli("demo", cwd=tmp_path).stdout
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_csv_on_standard_output_is_only_csv(cli, minute, write_wfdb, tmp_path):
    done = cli("delineate", write_wfdb(tmp_path, "a", *minute), "-o", "-", "--method", "cnn")
    beats = pd.read_csv(io.StringIO(done.stdout))
    assert beats["r_peak"].tolist() == ecgnet.detect_beats(*minute, "pan_tompkins").tolist()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("delineate missing.edf", "does not exist"),
        ("delineate a.npy", "--fs"),
        ("delineate a.npy --fs fast", "--fs"),
        ("delineate a.npy --fs 250 --method best", "unet"),
        ("delineate a.npy --fs 250 -o a.xlsx", ".csv"),
        ("delineate a.npy --fs 250 -o a.npy --format csv", "input"),
        ("delineate a.npy --fs 250 --model a.npy", "ONNX"),
        ("delineate .", "-o"),
        ("delineate -", "--fs"),
        ("evaluate ludb", "ecgnet data download"),
        ("stress", "ECGNET_DATA"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(cli, arguments, named, tmp_path):
    np.save(tmp_path / "a.npy", np.sin(np.arange(1000)))
    done = cli(
        *arguments.split(), code=2, cwd=tmp_path, env=os.environ | {"ECGNET_DATA": "nowhere"}
    )
    assert named in done.stderr and done.stderr.count("\n") == 1 and done.stdout == ""


def test_a_pipe_gives_beats_before_it_ends(minute):
    signal, fs = minute
    command = [sys.executable, "-m", "ecgnet", "delineate", "-", "--fs", str(fs)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as pipe:
        print("ecg", *signal[:1800], sep="\n", file=pipe.stdin, flush=True)
        early = pipe.stdout.readline() + pipe.stdout.readline()
        print(*signal[1800:], sep="\n", file=pipe.stdin)
        pipe.stdin.close()
        beats = pd.read_csv(io.StringIO(early + pipe.stdout.read()))
    assert pipe.returncode == 0
    # The first beats of a new family may get another of their deflections for R.
    apart = np.abs(beats["r_peak"].to_numpy() - ecgnet.detect_beats(signal, fs))
    assert (apart <= 2).mean() > 0.95 and apart.max() < 0.05 * fs
