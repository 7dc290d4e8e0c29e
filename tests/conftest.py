import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest


def _folder_or_skip(folder, why):
    if folder is not None and folder.is_dir():
        return folder
    if os.environ.get("ECGNET_REQUIRE_ALL"):
        pytest.fail(why)
    pytest.skip(why)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of the PhysioNet databases."""
    root = Path(os.environ.get("ECGNET_DATA") or "data").resolve()
    return _folder_or_skip(root / "ludb", "needs the databases; set ECGNET_DATA").parent


@pytest.fixture(scope="session")
def recordings_dir(data_dir):
    """Files as devices export them, in a folder beside the databases."""
    return _folder_or_skip(data_dir.parent / "recordings", "needs recordings/ beside ECGNET_DATA")


@pytest.fixture(scope="session")
def real_ecg():
    """SleepECG's five minutes of MIT-BIH record 208, read-only, and its rate."""
    from sleepecg import get_toy_ecg

    signal, fs = get_toy_ecg()
    signal = np.array(signal, dtype=float)
    signal.flags.writeable = False
    return signal, float(fs)


@pytest.fixture(scope="session")
def minute(real_ecg):
    """The calmest minute of that excerpt, and its rate."""
    signal, fs = real_ecg
    return signal[int(125 * fs) : int(185 * fs)], fs


@pytest.fixture(scope="session")
def cli():
    """Runs the command as a user does, and checks its exit code."""

    def run(*arguments, code=0, **options):
        command = [sys.executable, "-m", "ecgnet", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
        assert done.returncode == code, done.stderr
        if code == 2:
            assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def write_wfdb():
    def write(folder, name, signal, fs, leads=("II",), fmt="16"):
        import wfdb

        folder.mkdir(parents=True, exist_ok=True)
        columns, count = np.reshape(signal, (len(signal), -1)), len(leads)
        scales = {"fmt": [fmt] * count, "adc_gain": [200] * count, "baseline": [0] * count}
        wfdb.wrsamp(name, fs, ["mV"] * count, list(leads), columns, write_dir=str(folder), **scales)
        return folder / f"{name}.hea"

    return write


@pytest.fixture(scope="session")
def annotated_folder(tmp_path_factory, write_wfdb):
    """Eight simulated records with `.ref` labels whose T waves end 24 ms after the true end."""
    import wfdb

    from ecgnet.datasets.simulator import simulate

    folder = tmp_path_factory.mktemp("clinic")
    for seed in range(8):
        record, labels = simulate(20, 250, seed=seed)
        write_wfdb(folder, f"r{seed}", record.signal, 250)
        marks = sorted(
            (round(at) + 6 * (wave == "T" and symbol == ")"), symbol)
            for wave, symbols in (("P", "(p)"), ("QRS", "(N)"), ("T", "(t)"))
            for row in labels.waves[wave][1:-1]
            for at, symbol in zip(row, symbols, strict=True)
        )
        samples, symbols = zip(*marks, strict=True)
        wfdb.wrann(f"r{seed}", "ref", np.array(samples), list(symbols), write_dir=str(folder))
    return folder
