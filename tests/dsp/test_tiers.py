"""Loops give the same bits as plain Python and compiled, and are compiled only when that pays."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.dsp import jit
from ecgnet.dsp._loop_store import LoopStore
from ecgnet.dsp._runs import runs_above
from ecgnet.dsp._tier import Tier
from ecgnet.networks.model import Model

TABLES = ("beats", "consensus", "unusable", "episodes", "overall", "median_beats", "measurements")
PRELUDE = """
import sys
import numpy as np
import ecgnet
from ecgnet.dsp import jit

lead = np.load(sys.argv[1])
record = np.column_stack([lead[start : start + 3600] for start in range(0, 12_000, 1000)])
"""


def everything(signal, fs, setting, monkeypatch):
    """Return the tables of a result, and all that the networks were given."""
    inputs, run = [], Model.run
    with monkeypatch.context() as patch, warnings.catch_warnings():
        patch.setenv("ECGNET_THREADS", "1")
        patch.setattr(jit, "_tier", Tier(setting))
        patch.setattr(Model, "run", lambda model, batch: inputs.append(batch) or run(model, batch))
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ecgnet.EcgnetWarning)
        result = ecgnet.delineate(signal, fs, units="mV")
        return [getattr(result, name) for name in TABLES], inputs


@pytest.mark.parametrize("kind", ["ectopy", "leads", "damaged", "noisy", "noise", "one beat"])
def test_plain_and_compiled_loops_give_the_same_bits(kind, real_ecg, monkeypatch):
    lead, fs = real_ecg[0][:18_000], real_ecg[1]
    noise, damaged = np.random.default_rng(0).standard_normal(len(lead)), lead.copy()
    damaged[3000:4000], damaged[7000:9000], damaged[12_000:13_000] = np.nan, lead[7000], 9.0
    signal = {
        "ectopy": real_ecg[0][10_000:50_000],
        "leads": (lead[:3600] * [[1], [-0.5], [2]] + 0.03 * noise[:10_800].reshape(3, -1)).T,
        "damaged": damaged,
        "noisy": lead + 0.2 * noise,
        "noise": noise[:7200].cumsum(),
        "one beat": lead[:250],
    }[kind]
    plain, compiled = (everything(signal, fs, setting, monkeypatch) for setting in "01")
    for ours, theirs in zip(plain[1], compiled[1], strict=True):
        np.testing.assert_array_equal(ours, theirs)
    for ours, theirs in zip(plain[0], compiled[0], strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.parametrize("form", ["py_func", "plain"])
@pytest.mark.parametrize(
    ("signs", "bridge", "runs"),
    [
        ("", 1, []),
        ("--", 1, []),
        ("+", 0, [[0, 1]]),
        ("+-+", 0, [[0, 1], [2, 3]]),
        ("-++-+--+-", 1, [[1, 5], [7, 8]]),
    ],
)
def test_both_forms_find_the_same_runs(signs, bridge, runs, form):
    values = np.array([sign == "+" for sign in signs], np.float32)
    assert getattr(runs_above, form)(values, 0.0, bridge).tolist() == runs


@pytest.fixture
def process(tmp_path, monkeypatch):
    """Starts a process of a fresh install, in which loops are said to be compiled and are not."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("ecgnet.dsp._tier.own_store", lambda: LoopStore(tmp_path, "fresh"))
    monkeypatch.setattr(jit.Loop, "dispatcher", property(lambda loop: loop._interpreted))

    def start(setting=""):
        monkeypatch.setattr(jit, "_tier", Tier(setting))
        return jit._tier

    return start


def is_compiled_after(tier, millions):
    for _ in range(millions):
        tier.count(1_000_000)
    return tier.is_compiled


def test_the_first_half_hour_is_not_compiled_and_daily_use_is(process, mitdb, monkeypatch):
    first, counted, count = process(), [], Tier.count
    with monkeypatch.context() as patch:
        patch.setattr(Tier, "count", lambda tier, n: counted.append(n) or count(tier, n))
        ecgnet.delineate(mitdb("100")[0])
    millions = sum(counted) // 1_000_000
    later = [is_compiled_after(process(), millions) for _ in range(3)]
    assert [first.is_compiled, *later] == [False, False, True, True]


def test_short_work_is_never_compiled_and_writes_nothing(process, tmp_path):
    assert not any(is_compiled_after(process(), 9) for _ in range(100))
    assert list(tmp_path.iterdir()) == []


def test_long_work_is_compiled_once_it_has_cost_as_much(process):
    assert [is_compiled_after(tier, 310) for tier in [process()] * 2] == [False, True]


def test_processes_that_work_side_by_side_count_together(process):
    workers = [process() for _ in range(4)]
    turns = [[is_compiled_after(tier, 10) for tier in workers] for _ in range(16)]
    assert not any(turns[13]) and all(turns[15])


def test_loops_that_are_compiled_already_serve_all_but_short_work(process):
    process()
    jit.compile_from_now_on()
    assert [is_compiled_after(process(), millions) for millions in (9, 10)] == [False, True]


def test_the_setting_overrules_the_tally(process):
    assert is_compiled_after(process("1"), 1)
    never = process("0")
    jit.compile_from_now_on()
    assert not is_compiled_after(never, 1000)
    with pytest.raises(ecgnet.EcgnetError, match="0 or 1"):
        process("yes")


def printed_by(code, lead, folder):
    np.save(folder / "lead.npy", lead)
    command = [sys.executable, "-c", PRELUDE + code, folder / "lead.npy"]
    return subprocess.check_output(command, text=True, env=os.environ | {"ECGNET_COMPILE": ""})


def test_a_twelve_lead_record_loads_no_slow_library(minute, tmp_path):
    code = """
overall = ecgnet.delineate(record, 360, units="mV").overall
print(overall["qrs_ms"].notna().all(), {"numba", "scipy", "wfdb", "matplotlib"} & set(sys.modules))
"""
    assert printed_by(code, minute[0], tmp_path).split() == ["True", "set()"]


def test_a_stream_compiles_nothing_after_it_is_made(real_ecg, tmp_path):
    code = """
import gc

def forms():
    loops = [loop for loop in gc.get_objects() if type(loop) is jit.Loop]
    return {(loop.__name__, form) for loop in loops for form in loop.dispatcher.signatures}

stream, before = ecgnet.Stream(360, units="mV"), forms()
lead[5000:6000] = np.nan
beats = sum(len(stream.push(chunk)) for chunk in np.split(lead, 100)) + len(stream.flush())
print(beats > 50, len(before) > 20, forms() - before)
"""
    assert printed_by(code, real_ecg[0][:18_000], tmp_path).split() == ["True", "True", "set()"]
