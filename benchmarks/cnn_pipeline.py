"""The CNN's pipeline graph against `method="cnn"` on the test subjects, in two runtimes."""

import json
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import agreement, held_out, save

import ecgnet
from ecgnet.dsp.resample import resample
from ecgnet.firmware._pipeline import export_pipeline
from ecgnet.networks.model import Model, load_model
from ecgnet.networks.windows import CNN_POINTS
from ecgnet.results.measure import as_floats

_EXCERPT_S = 300
_IN_NODE = """
import { readFileSync } from "node:fs";
import * as ort from "onnxruntime-web";
ort.env.wasm.numThreads = 1;
const [model, ...files] = process.argv.slice(1);
const session = await ort.InferenceSession.create(readFileSync(model));
for (const file of files) {
  const samples = new Float32Array(Uint8Array.from(readFileSync(file)).buffer);
  const out = await session.run({ signal: new ort.Tensor(samples, [1, samples.length]) });
  console.log(JSON.stringify([out.r_peaks, out.points].map((t) => Array.from(t.data, Number))));
}
"""


def leads() -> Iterator[tuple[str, np.ndarray]]:
    for entry in held_out("ludb"):
        record = entry.read()
        yield from (("LUDB, 12 leads", resample(x, record.fs, 250)) for x in record.signal.T)
    for entry in held_out("mitdb"):
        excerpt = entry.read().signal[: _EXCERPT_S * 360]
        for name, lead in zip(("first", "second"), excerpt.T, strict=True):
            yield f"MIT-BIH, {name} lead", resample(lead, 360, 250)


def in_python(path: Path, signals: list[np.ndarray]) -> Iterator[np.ndarray]:
    model = Model(path)
    return (np.column_stack(model.run(signal[None])) for signal in signals)


def on_the_web(path: Path, signals: list[np.ndarray]) -> Iterator[np.ndarray]:
    files = [path.with_name(f"{number}.bin") for number in range(len(signals))]
    for file, signal in zip(files, signals, strict=True):
        signal.astype("<f4").tofile(file)
    command = ["node", "--input-type=module", "-e", _IN_NODE, path, *files]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[1] / "export/js")
    for r_peaks, points in map(json.loads, printed.splitlines()):
        yield np.column_stack([r_peaks, np.array(points, float).reshape(-1, len(CNN_POINTS))])


def main() -> None:
    warnings.simplefilter("ignore", ecgnet.errors.EcgnetWarning)
    names, signals = zip(*leads(), strict=True)
    results = (ecgnet.delineate(signal, 250, "cnn", assess=False) for signal in signals)
    expected = [as_floats(result.beats[["r_peak", *CNN_POINTS]]) for result in results]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        export_pipeline(load_model(None, "cnn"), path := Path(folder, "pipeline.onnx"))
        for case, run, gain, offset in (
            ("Python, in mV", in_python, 1, 0),
            ("Python, in V, 0.3 V off", in_python, 1e-3, 0.3),
            ("web, in counts around 32768", on_the_web, 1000, 32768),
        ):
            found = run(path, [gain * signal + offset for signal in signals])
            for name, ours, theirs in zip(names, expected, found, strict=True):
                rows.append({"leads": name, "case": case, **agreement(ours, theirs, r_column=0)})
    table = pd.DataFrame(rows).groupby(["leads", "case"], sort=False, as_index=False).sum()
    save("cnn_pipeline", {"agreement": table})


if __name__ == "__main__":
    main()
