import * as ort from "./ort.wasm.min.mjs";
import { COLUMNS, load, parseColumn, toCsv } from "./delineate.js";
import { Marks } from "./marks.js";
import { Viewer } from "./viewer.js";

const EXAMPLE_FS = 250;
const INTERVALS = { PR: ["p_onset", "qrs_onset"], QRS: ["qrs_onset", "qrs_offset"], QT: ["qrs_onset", "t_offset"] };
const element = (id) => document.getElementById(id);
const bytes = async (name) => new Uint8Array(await (await fetch(name)).arrayBuffer());
const ready = Promise.all(["model.onnx", "screen.onnx"].map(bytes)).then((models) => load(ort, ...models));
let file;
let shownFs;

// Of those that are known, if they are at least half.
function median(values) {
  const known = values.filter(Number.isFinite).sort((a, b) => a - b);
  return 2 * known.length >= values.length ? known[known.length >> 1] : NaN;
}

function intervals(rows, fs) {
  const at = (row, point) => row[COLUMNS.indexOf(point)];
  const text = (name, value, unit) => `${name} ${Number.isFinite(value) ? `${Math.round(value)} ${unit}` : "–"}`;
  const rr = median(rows.slice(1).map((row, k) => at(row, "r_peak") - at(rows[k], "r_peak")));
  const lengths = Object.entries(INTERVALS).map(([name, [first, last]]) =>
    text(name, (1000 / fs) * median(rows.map((row) => at(row, last) - at(row, first))), "ms"),
  );
  return [text("Rate", (60 * fs) / rr, "bpm"), ...lengths].join("     ");
}

async function run() {
  if (!file) return;
  element("result").hidden = true;
  shownFs = element("fs").value;
  try {
    const [samples, fs] = [parseColumn(await file.text()), Number(element("fs").value)];
    const rows = await (await ready)(samples, fs);
    const beats = rows.map((row) => Object.fromEntries(COLUMNS.map((name, k) => [name, Number.isNaN(row[k]) ? null : row[k]])));
    element("intervals").textContent = intervals(rows, fs);
    element("save").href = URL.createObjectURL(new Blob([toCsv(rows)], { type: "text/csv" }));
    element("result").hidden = false;
    new Viewer(element("viewer"), new Marks([{ name: "ECG", samples, beats, unusable: [] }], fs, 0, samples.length), fs);
    element("status").textContent = `${rows.length} beats in ${(samples.length / fs).toFixed(1)} s.`;
  } catch (error) {
    element("status").textContent = `Cannot delineate this: ${error.message}.`;
  }
}

function choose(files) {
  [file] = files;
  run();
}

// Leaving the field fires this too, even if a dropped file has used its value since.
element("fs").onchange = () => element("fs").value !== shownFs && run();
element("file").onchange = (event) => choose(event.target.files);
element("example").onclick = async () => {
  element("fs").value = EXAMPLE_FS;
  choose([await (await fetch("samples.txt")).blob()]);
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  choose(event.dataTransfer.files);
};
