import * as ort from "./ort.wasm.min.mjs";
import { COLUMNS, load, parseColumn, rateWarning, statedRate, toCsv } from "./delineate.js";
import { Marks } from "./marks.js";
import { Viewer } from "./viewer.js";

const INTERVALS = { PR: ["p_onset", "qrs_onset"], QRS: ["qrs_onset", "qrs_offset"], QT: ["qrs_onset", "t_offset"] };
const element = (id) => document.getElementById(id);
const bytes = async (name) => new Uint8Array(await (await fetch(name)).arrayBuffer());
const ready = Promise.all(["model.onnx", "screen.onnx"].map(bytes)).then((models) => load(ort, ...models));
let text;
let shownFs;

// Of those that are known, if they are at least half.
function median(values) {
  const known = values.filter(Number.isFinite).sort((a, b) => a - b);
  return 2 * known.length >= values.length ? known[known.length >> 1] : NaN;
}

function intervals(rows, fs) {
  const at = (row, point) => row[COLUMNS.indexOf(point)];
  const text = (name, value, unit) => `${name} ${Number.isFinite(value) ? `${Math.round(value)} ${unit}` : "–"}`;
  const pairs = rows.slice(1).map((row, k) => [at(rows[k], "r_peak"), at(row, "r_peak")]);
  const rr = median(pairs.filter(([a, b]) => !rows.noise.some(([start]) => start > a && start < b)).map(([a, b]) => b - a));
  const lengths = Object.entries(INTERVALS).map(([name, [first, last]]) =>
    text(name, (1000 / fs) * median(rows.map((row) => at(row, last) - at(row, first))), "ms"),
  );
  const uncertainty = text("QT uncertainty", median(rows.map((row) => row.qtUncertaintyMs)), "ms");
  return [text("Rate", (60 * fs) / rr, "bpm"), ...lengths, uncertainty].join("     ");
}

async function run() {
  if (text === undefined) return;
  element("result").hidden = true;
  shownFs = element("fs").value;
  const fs = Number(shownFs);
  element("warning").textContent = shownFs && rateWarning(text, fs);
  if (!shownFs) {
    element("status").textContent = "This file states no sampling rate. Type it above.";
    return element("fs").focus();
  }
  try {
    const samples = parseColumn(text);
    const rows = await (await ready)(samples, fs);
    const beats = rows.map((row) => Object.fromEntries(COLUMNS.map((name, k) => [name, Number.isNaN(row[k]) ? null : row[k]])));
    const unusable = rows.noise.map((stretch) => [...stretch, "noise"]);
    element("intervals").textContent = intervals(rows, fs);
    element("save").href = URL.createObjectURL(new Blob([toCsv(rows)], { type: "text/csv" }));
    element("result").hidden = false;
    new Viewer(element("viewer"), new Marks([{ name: "ECG", samples, beats, unusable }], fs, 0, samples.length), fs);
    const seconds = (count) => `${(count / fs).toFixed(1)} s`;
    const lost = rows.noise.reduce((sum, [start, stop]) => sum + stop - start, 0);
    const leftOut = lost ? ` ${seconds(lost)} of noise is left out.` : "";
    element("status").textContent = `${rows.length} beats in ${seconds(samples.length)} at ${fs} Hz.${leftOut}`;
  } catch (error) {
    element("status").textContent = `Cannot delineate this: ${error.message}.`;
  }
}

// The rate of the file before says nothing of this one, and so only a newly typed rate is kept.
async function choose([file]) {
  if (!file) return;
  const isNewlyTyped = element("fs").value !== (shownFs ?? "");
  text = await file.text();
  element("fs").value = statedRate(text) ?? (isNewlyTyped ? element("fs").value : "");
  run();
}

// Leaving the field fires this too, even if a dropped file has used its value since.
element("fs").onchange = () => element("fs").value !== shownFs && run();
element("file").onchange = (event) => choose(event.target.files);
element("example").onclick = async () => choose([await (await fetch("samples.txt")).blob()]);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  choose(event.dataTransfer.files);
};
