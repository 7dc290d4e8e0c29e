"""The cores that a container may use."""

import math
import threading

import pytest

from ecgnet.networks import cores


@pytest.mark.parametrize(
    ("group", "files", "quota"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/pod/box", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000"}, 0.5),
        (
            "4:cpu,cpuacct:/docker/1f\n3:memory:/docker/1f",
            {"cpu,cpuacct/cpu.cfs_quota_us": "150000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1.5,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_the_quota_of_a_control_group(group, files, quota, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores.cpu_quota(tmp_path) == quota


def test_a_quota_limits_the_cores_of_a_larger_host(monkeypatch):
    monkeypatch.delenv("ECGNET_THREADS", raising=False)
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: 1.5)
    assert cores.available_cores() == 2


def test_results_keep_their_order_and_inner_calls_stay_on_their_core(monkeypatch):
    monkeypatch.setenv("ECGNET_THREADS", "2")
    both_at_work = threading.Barrier(2, timeout=60)

    def work(item):
        both_at_work.wait()
        return item, cores.available_cores()

    assert cores.on_cores(work, range(6)) == [(item, 1) for item in range(6)]
    assert cores.available_cores() == 2


@pytest.mark.parametrize("in_the_caller", [True, False])
def test_an_error_in_any_thread_reaches_the_caller(in_the_caller, monkeypatch):
    monkeypatch.setenv("ECGNET_THREADS", "2")
    both_at_work, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def work(item):
        both_at_work.wait()
        if (threading.current_thread() is caller) == in_the_caller:
            raise KeyError(item)

    with pytest.raises(KeyError):
        cores.on_cores(work, range(2))
    assert cores.available_cores() == 2
