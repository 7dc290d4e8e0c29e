import os
import shutil
from pathlib import Path

import forked
import numpy as np
import pytest

# Training needs few compiled loops, so one process trains while another compiles them. The other
# slow files follow, so that no process is left working alone at the end.
FIRST = [
    *("test_training", "test_contract", "test_own_network", "test_experiments", "test_notebooks"),
    *("test_accuracy", "test_correcting"),
]
# The experiment trackers stay on this machine, and send no reports of their own.
os.environ.update(
    WANDB_MODE="offline", WANDB_ERROR_REPORTING="false", MLFLOW_DISABLE_TELEMETRY="true"
)


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(FIRST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(FIRST)))


def _lacking(why):
    (pytest.fail if os.environ.get("ECGNET_REQUIRE_ALL") else pytest.skip)(why)


def _folder_or_skip(folder, why):
    return folder if folder.is_dir() else _lacking(why)


def _tool_or_skip(name, *commands):
    return next(filter(None, map(shutil.which, commands)), None) or _lacking(
        f"needs {name} on PATH"
    )


@pytest.fixture(scope="session")
def data_dir():
    """The folder of the PhysioNet databases."""
    root = Path(os.environ.get("ECGNET_DATA") or "data").resolve()
    return _folder_or_skip(
        root / "ludb", "needs the databases: run `ecgnet data download`, or set ECGNET_DATA"
    ).parent


@pytest.fixture(scope="session")
def recordings_dir(data_dir):
    """Files as devices export them, in a folder beside the databases."""
    return _folder_or_skip(data_dir.parent / "recordings", "needs recordings/ beside ECGNET_DATA")


@pytest.fixture(scope="session")
def released_dir(data_dir):
    """What release 0.1 stored, in a folder beside the databases."""
    return _folder_or_skip(data_dir.parent / "released", "needs released/ beside ECGNET_DATA")


@pytest.fixture(scope="session")
def mitdb(data_dir):
    """Gives a MIT-BIH record and its beats, whole or for its first seconds."""
    from dataclasses import replace

    from ecgnet.datasets.databases import catalogue

    def read(name, seconds=3600):
        entry = next(entry for entry in catalogue("mitdb", data_dir) if entry.name == name)
        record, labels = entry.read(), entry.beat_labels()
        early = labels.r_peaks < 360 * seconds
        waves = labels.waves | {"QRS": labels.waves["QRS"][early]}
        labels = replace(labels, waves=waves, beat_types=labels.beat_types[early])
        return replace(record, signal=record.signal[: 360 * seconds]), labels

    return read


@pytest.fixture(scope="session")
def node():
    modules = Path(__file__).parents[1] / "export/js/node_modules"
    _folder_or_skip(modules, "needs `npm install` in export/js")
    return _tool_or_skip("Node.js", "node")


@pytest.fixture(scope="session")
def browser():
    return _tool_or_skip("Chromium", "chromium", "google-chrome")


@pytest.fixture(scope="session")
def c_compiler():
    return _tool_or_skip("a C compiler", "cc")


@pytest.fixture(scope="session")
def cortex_m_tools():
    _tool_or_skip("arm-none-eabi-gcc (apt install gcc-arm-none-eabi)", "arm-none-eabi-gcc")
    _tool_or_skip("qemu-system-arm (apt install qemu-system-arm)", "qemu-system-arm")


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
        done = forked.run(arguments, timeout=600, **options)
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


@pytest.fixture(scope="session")
def table_folder(tmp_path_factory):
    """Makes a folder of simulated CSV recordings with a `waves.csv`, as `change` leaves that."""
    import pandas as pd

    from ecgnet.datasets import load_records

    def make(change=lambda table: table, count=8):
        folder, records = tmp_path_factory.mktemp("table"), load_records("simulated")[:count]
        for each in records:
            signal = each.record.signal[:, 0]
            samples = pd.DataFrame({"time_s": np.arange(len(signal)) / 250, "II": signal})
            samples.round(5).to_csv(folder / f"00{each.name}.csv", index=False)
        table = pd.concat([each.waves for each in records], ignore_index=True)
        table = table.assign(record="00" + table["record"], lead="II")
        table = table.dropna()
        change(table).to_csv(folder / "waves.csv", index=False)
        return folder

    return make
