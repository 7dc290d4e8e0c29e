import * as ort from "./ort.wasm.min.mjs";
import { load, parseColumn, toCsv } from "./delineate.js";

const WAVES = [[0, 2, "#1b9e7750"], [3, 7, "#3b6fd450"], [8, 10, "#e69f0050"]];
const SHOWN_S = 10;
const element = (id) => document.getElementById(id);
const ready = fetch("model.onnx").then(async (reply) => load(ort, new Uint8Array(await reply.arrayBuffer())));
let file;

function draw(samples, fs, beats) {
  const { width, height } = element("trace");
  const pen = element("trace").getContext("2d");
  const first = Math.floor(element("start").value * fs);
  const shown = samples.slice(first, first + SHOWN_S * fs);
  const [low, high] = [Math.min, Math.max].map((pick) => shown.reduce((a, b) => pick(a, b)));
  const x = (at) => ((at - first) / (SHOWN_S * fs)) * width;
  pen.clearRect(0, 0, width, height);
  for (const beat of beats) {
    for (const [onset, offset, colour] of WAVES) {
      pen.fillStyle = colour;
      pen.fillRect(x(beat[onset]), 0, x(beat[offset]) - x(beat[onset]), height);
    }
  }
  pen.beginPath();
  shown.forEach((value, k) => pen.lineTo(x(first + k), height * (0.95 - (0.9 * (value - low)) / (high - low || 1))));
  pen.lineWidth = 2;
  pen.stroke();
}

async function run() {
  if (!file) return;
  element("result").hidden = true;
  try {
    const [samples, fs] = [parseColumn(await file.text()), Number(element("fs").value)];
    const beats = await (await ready)(samples, fs);
    element("beats").textContent = toCsv(beats);
    element("save").href = URL.createObjectURL(new Blob([toCsv(beats)], { type: "text/csv" }));
    element("start").max = Math.max(samples.length / fs - SHOWN_S, 0);
    element("start").oninput = () => draw(samples, fs, beats);
    draw(samples, fs, beats);
    element("result").hidden = false;
    element("status").textContent = `${beats.length} beats in ${(samples.length / fs).toFixed(1)} s.`;
  } catch (error) {
    element("status").textContent = `Cannot delineate this: ${error.message}.`;
  }
}

function choose(files) {
  [file] = files;
  run();
}

element("fs").onchange = run;
element("file").onchange = (event) => choose(event.target.files);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  choose(event.dataTransfer.files);
};
