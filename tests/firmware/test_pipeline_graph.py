"""`ecgnet export --pipeline`: the CNN with its detector and windows, as one ONNX graph."""

import io
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
import pytest

import ecgnet
from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.simulator import simulate
from ecgnet.datasets.splits import TEST_SUBJECTS
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.matching import match
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError
from ecgnet.firmware._pipeline import export_pipeline
from ecgnet.networks.model import WEIGHTS_DIR, Model, open_model
from ecgnet.networks.windows import CNN_POINTS, Windowing
from ecgnet.results.measure import as_floats

EXPORT = Path(__file__).parents[2] / "export"
COLUMNS = ["r_peak", *CNN_POINTS]
SECONDS = np.arange(7500) / 250
HISS = np.random.default_rng(0).normal(size=len(SECONDS))


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """The shipped CNN's, exported by a process that cannot import torch."""
    folder = tmp_path_factory.mktemp("pipeline")
    (folder / "torch.py").write_text("raise ModuleNotFoundError(name='torch')")
    command = [sys.executable, "-m", "ecgnet", "export", "cnn", "--pipeline"]
    assert subprocess.check_output(command, cwd=folder, text=True) == "cnn.pipeline.onnx\n"
    return Model(folder / "cnn.pipeline.onnx")


@pytest.fixture(scope="module")
def lead(minute):
    return resample(*minute, 250)


def rows(graph, signal):
    r_peaks, points = graph.run(np.asarray(signal)[None])
    assert r_peaks.dtype == np.int64 and points.shape == (len(r_peaks), 4)
    return np.column_stack([r_peaks, points])


def agreement(found, signal, model="cnn"):
    """The share of points within one sample. One that only one side has is not."""
    ours = as_floats(ecgnet.delineate(signal, 250, model=model, assess=False).beats[COLUMNS])
    partner = match(ours[:, 0], found[:, 0], 1)
    theirs = np.vstack([found, np.full(5, np.inf)])[partner]
    close = np.isclose(ours, theirs, rtol=0, atol=1, equal_nan=True).sum()
    return close / (5 * (len(found) + (partner < 0).sum()))


@pytest.mark.parametrize("name", ["106", "109", "203", "207"])
def test_it_gives_the_methods_points_in_hard_rhythms(name, graph, mitdb):
    signal = resample(mitdb(name, 120)[0].signal[:, 0], 360, 250)
    assert agreement(rows(graph, signal), signal) >= 0.99


def test_it_gives_the_methods_points_in_all_twelve_leads(graph, data_dir):
    entries = [e for e in catalogue("ludb", data_dir) if e.subject not in TEST_SUBJECTS][::40]
    signals = [resample(lead, 500, 250) for entry in entries for lead in entry.read().signal.T]
    assert np.mean([agreement(rows(graph, signal), signal) for signal in signals]) >= 0.99


@pytest.mark.parametrize(
    ("gain", "offset"), [(1, 0), (-200, 2048), (1e-3, 0.3), (1e-25, 0), (1e25, 0), (2e4, 2**23)]
)
def test_unit_offset_and_polarity_do_not_matter(gain, offset, graph, lead):
    assert agreement(rows(graph, gain * lead + offset), lead) >= 0.99


@pytest.mark.parametrize("bpm", [25, 200])
def test_slow_and_fast_hearts_keep_their_beats(bpm, graph):
    signal = simulate(20, 250, bpm=bpm)[0].signal[:, 0]
    assert agreement(rows(graph, signal), signal) >= 0.99


def test_a_coarse_converter_keeps_its_beats(graph, lead):
    signal = np.round(25 * lead)
    assert agreement(rows(graph, signal), signal) >= 0.99


@pytest.mark.parametrize("samples", [250, 301, 420, 503, 777])
def test_the_signal_may_be_short_and_end_anywhere(samples, graph, lead):
    found = rows(graph, signal := lead[:samples])
    assert agreement(found, signal) == 1
    assert np.nanmin(found) > 0 and np.nanmax(found) < samples - 1


WITHOUT_BEATS = {
    "nothing": SECONDS[:0],
    "one sample": SECONDS[:1],
    "zeros": 0 * SECONDS,
    "a level": 0 * SECONDS + 1234.5,
    "a gap": np.nan * SECONDS,
    "a ramp": 3.3 * SECONDS,
    "a step": SECONDS > 11,
    "a step in hiss": (SECONDS > 11) + 0.01 * HISS,
    "calibration pulses": SECONDS % 1 < 0.2,
    "a flickering bit": np.round(0.25 * HISS),
    "hiss": HISS,
    "drift": HISS.cumsum(),
    "breathing": np.sin(2 * SECONDS),
    **{f"hum of {hz} Hz": np.sin(2 * np.pi * hz * SECONDS + 1) for hz in (50, 60)},
    "hum in hiss": 4 * np.sin(2 * np.pi * 50 * SECONDS) + HISS,
}


@pytest.mark.parametrize("name", WITHOUT_BEATS)
def test_a_signal_without_beats_gives_no_rows(name, graph):
    assert len(rows(graph, WITHOUT_BEATS[name])) == 0


@pytest.mark.parametrize("filling", [0 * HISS, 0.01 * HISS, np.nan * HISS])
def test_a_stretch_without_beats_gives_none_and_costs_none(filling, graph, lead):
    signal = np.r_[lead[:7500], lead[7500] + filling, lead[7500:]]
    r_peaks = rows(graph, signal)[:, 0]
    assert not ((r_peaks > 7550) & (r_peaks < 14_950)).any()
    assert len(r_peaks) >= len(DETECTORS["pan_tompkins"](lead, 250)) - 2


def test_it_has_standard_operators_alone(graph):
    def nodes_of(body):
        for node in body.node:
            yield node
            for field in node.attribute:
                yield from nodes_of(field.g)

    onnx.checker.check_model(model := onnx.load(graph.path), full_check=True)
    assert {node.domain for node in nodes_of(model.graph)} == {""} and not model.functions
    assert [value.name for value in (*model.graph.input, *model.graph.output)] == [
        *("signal", "r_peaks", "points")
    ]


def test_the_clients_in_python_and_javascript(graph, node, lead, tmp_path):
    for program, file in ((sys.executable, "python/pipeline.py"), (node, "js/pipeline.js")):
        for signal, beats in ((1000 * lead + 2048, True), (0 * lead, False)):
            np.savetxt(path := tmp_path / "ecg.txt", signal, "%.2f", header="ECG", comments="")
            printed = subprocess.check_output([program, EXPORT / file, graph.path, path], text=True)
            found = as_floats(pd.read_csv(io.StringIO(printed))[COLUMNS])
            assert agreement(found, lead) >= 0.99 if beats else len(found) == 0


def test_the_manuals_windows_are_the_packages(lead):
    blocks = re.findall(r"(?s)```python\n(.*?)```", (EXPORT / "README.md").read_text())
    exec(next(block for block in blocks if "def windows" in block), names := {})
    for signal in (lead, -lead[:2000]):
        r_peaks = DETECTORS["pan_tompkins"](signal, 250)
        expected = Windowing().cut(signal, r_peaks)
        np.testing.assert_allclose(names["windows"](signal, r_peaks), expected, atol=1e-6)


def test_a_models_own_filter_and_unlearnt_waves_are_kept(lead, tmp_path):
    source = onnx.load(WEIGHTS_DIR / "cnn.onnx")
    metadata = open_model("cnn").metadata | {"unlearnt_waves": ["P"]}
    metadata["preprocessing"] = metadata["preprocessing"] | {"low_hz": 2.0, "high_hz": 125.0}
    onnx.helper.set_model_props(source, {"ecgnet": json.dumps(metadata)})
    onnx.save(source, model := tmp_path / "own.onnx")
    export_pipeline(open_model(model), output := tmp_path / "pipeline.onnx")
    found = rows(Model(output), lead)
    assert np.isnan(found[:, 1]).all() and agreement(found, lead, model) >= 0.99


def test_a_released_run_exports(cli, released_dir, lead, tmp_path):
    run = shutil.copytree(released_dir / "runs/smoke", tmp_path / "run")
    cli("export", run, "--pipeline")
    assert agreement(rows(Model(run / "model.pipeline.onnx"), lead), lead, run) >= 0.99
    assert (
        "part of the input"
        in cli("export", run, "--pipeline", "-o", run / "model.onnx", code=2).stderr
    )


def test_misuse_is_refused(graph, lead, tmp_path):
    for model, message in ((open_model("unet"), "takes raw samples"), (graph, "pipeline already")):
        with pytest.raises(InputError, match=message):
            export_pipeline(model, tmp_path / "pipeline.onnx")
    with pytest.raises(InputError, match="is a pipeline"):
        ecgnet.delineate(lead, 250, model=graph.path)
    assert not any(tmp_path.iterdir())
