import json
import subprocess
import sys
import time

import pandas as pd
import pytest

import ecgnet


@pytest.fixture
def folder(real_ecg, write_wfdb, tmp_path):
    for number in range(12):
        write_wfdb(tmp_path / "in" / f"ward{number % 2}", f"r{number}", *real_ecg)
    return tmp_path / "in"


def start(*arguments):
    return subprocess.Popen([sys.executable, "-m", *map(str, arguments)])


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def results(output):
    return {path: path.stat().st_mtime_ns for path in output.glob("ward*/r*.csv")}


def test_a_bad_file_is_listed_and_the_rest_are_done(cli, folder, real_ecg):
    (folder / "broken.edf").write_bytes(b"0       ")
    done = cli("delineate", folder, "-o", folder / "out", code=1)
    summary = pd.read_csv(folder / "out/summary.csv").set_index("file")
    assert "broken.edf" in done.stderr and summary["error"].dropna().index.tolist() == [
        "broken.edf"
    ]
    assert summary["beats"].dropna().tolist() == [len(ecgnet.detect_beats(*real_ecg))] * 12

    before = results(folder / "out")
    (folder / "broken.edf").unlink()
    (folder / "ward1/r1.dat").touch()
    cli("delineate", folder, "-o", folder / "out")
    assert [p.name for p, at in results(folder / "out").items() if at != before[p]] == ["r1.csv"]
    cli("delineate", folder, "-o", folder / "out", "--table", "waves")
    assert "wave" in pd.read_csv(folder / "out/ward0/r0.csv")


def test_a_killed_run_skips_what_it_finished(cli, folder, tmp_path):
    output, options = tmp_path / "out", ("--method", "cnn")
    with start("ecgnet", "delineate", folder, "-o", output, *options) as run:
        wait_for(lambda: list(output.glob(".ecgnet/*/r*.json")))
        finished = next(output.glob(".ecgnet/*/r*.json"))
        run.kill()
    first = output / finished.parent.name / finished.name.replace(".hea.json", ".csv")
    written = results(output)
    assert len(written) < 12
    cli("delineate", folder, "-o", output, *options)
    assert len(results(output)) == 12 and results(output)[first] == written[first]


def test_results_never_land_on_the_input(cli, folder):
    assert "folder of its own" in cli("delineate", folder, "-o", folder, code=2).stderr


def test_dask_survives_the_death_of_a_worker(folder, tmp_path):
    from distributed import LocalCluster

    output = tmp_path / "out"
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        plain = ("--nthreads", 1, "--no-nanny", "--no-dashboard", "--host", "127.0.0.1")
        workers = [start("distributed.cli.dask_worker", address, *plain) for _ in range(2)]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            options = ("--method", "cnn", "--scheduler", address)
            with start("ecgnet", "delineate", folder, "-o", output, *options) as run:
                wait_for(lambda: results(output))
                workers[0].kill()
                assert len(results(output)) < 12
                assert run.wait(300) == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    summary = pd.read_csv(output / "summary.csv")
    assert len(results(output)) == len(summary) == 12 and summary["error"].isna().all()


def test_a_scheduler_without_ecgnet_is_one_line(cli, folder, tmp_path):
    (tmp_path / "blocked/ecgnet").mkdir(parents=True)
    (tmp_path / "blocked/ecgnet/__init__.py").write_text("raise ImportError(name='ecgnet')")
    listing = tmp_path / "scheduler.json"
    plain = [
        "--host",
        "127.0.0.1",
        "--port",
        "0",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    command = [
        sys.executable,
        "-m",
        "distributed.cli.dask_scheduler",
        *plain,
        "--scheduler-file",
        listing,
    ]
    with subprocess.Popen(command, cwd=tmp_path / "blocked") as scheduler:
        try:
            wait_for(lambda: listing.exists() and listing.read_text().endswith("}"))
            address = json.loads(listing.read_text())["address"]
            done = cli("delineate", folder, "-o", tmp_path / "out", "--scheduler", address, code=2)
        finally:
            scheduler.kill()
    assert "scheduler cannot import ecgnet" in done.stderr
