// Starts the editor on what a report holds, and saves and opens its files.
import { countOfChanges, editsOf, restore } from "./edits.js";
import { Marks } from "./marks.js";
import { POINTS } from "./outcome.js";
import { EpisodePanel, FamilyPanel, typeCounts } from "./review.js";
import { add, Viewer } from "./viewer.js";

const FIRST_CHARACTER = 63;
const page = JSON.parse(document.getElementById("recording").textContent);
const root = document.getElementById("viewer");

// Reads what `number_text.py` wrote.
function numbersOf(text) {
  const numbers = [];
  let [last, code, weight] = [0, 0, 1];
  for (let k = 0; k < text.length; k++) {
    const bits = text.charCodeAt(k) - FIRST_CHARACTER;
    code += (bits % 32) * weight;
    weight *= 32;
    if (bits >= 32) continue;
    numbers.push(code ? (last += Math.floor(code / 2) * (code % 2 ? 1 : -1)) : null);
    code = 0;
    weight = 1;
  }
  return numbers;
}

function rowsOf(columns) {
  const entries = Object.entries(columns).map(([name, text]) => [name, numbersOf(text)]);
  return entries[0][1].map((_, k) => Object.fromEntries(entries.map(([name, values]) => [name, values[k]])));
}

function beatsOf(columns) {
  const valueOf = (row, name, value) => {
    if (value == null || name === "r_peak" || name === "heartbeat") return value;
    return POINTS.includes(name) ? row.r_peak + value : name === "beat_type" ? "NSVQ"[value] : value / 100;
  };
  return rowsOf(columns).map((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, valueOf(row, name, value)])));
}

// The name tells the recording, the page and the edits apart, and says nothing of the patient.
function download() {
  const edits = editsOf(marks);
  const hash = [...JSON.stringify(edits)].reduce((sum, character) => (Math.imul(sum, 31) + character.charCodeAt(0)) >>> 0, 0);
  const name = `corrected-${page.name}-from-${Math.round(page.start / page.result.fs)}s-${hash.toString(36)}.json`;
  const file = new Blob([JSON.stringify({ ...page.result, ...edits })], { type: "application/json" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// Why a file that no page of this result saved cannot be opened here.
function refusal({ format_version, fingerprint, digest }) {
  const remedy = "To continue with it, run: ecgnet report RECORDING FILE -o PAGE.html";
  if (!Number.isInteger(format_version)) return "That file is not an ecgnet result.";
  if (format_version !== page.result.format_version) return `That file was saved by another release of ecgnet. ${remedy}`;
  if (JSON.stringify(fingerprint) !== JSON.stringify(page.result.fingerprint)) return "That file is from another recording, or has other leads, and was not opened.";
  return `That file ${digest ? "was saved from a different report of this recording" : "is a result of this recording, but was not saved from a report"}. ${remedy}`;
}

// Returns what to tell the user.
function reopen(text) {
  const before = marks.state;
  try {
    const saved = JSON.parse(text);
    if (saved?.digest !== page.result.digest) return refusal(saved ?? {});
    if (before !== viewer.saved && !confirm("Opening the file replaces the changes that you have not saved.")) return "";
    viewer.edit(() => restore(marks, saved));
  } catch {
    marks.state = before;
    return "That file is damaged, or is not a saved result.";
  }
  Object.assign(viewer, { saved: marks.state, chosen: null });
  return "The saved changes are restored.";
}

function filePanel(bar) {
  const input = add(add(bar, "label", { textContent: "Open a saved file " }), "input", { type: "file", accept: ".json" });
  input.onchange = async () => {
    const text = await input.files[0].text();
    input.value = "";
    viewer.run(() => (viewer.message = reopen(text)));
  };
  // Each has a line of its own, so that a longer text moves no button from under the pointer.
  const [count, totals] = ["b", "span"].map((tag) => add(bar, tag, { className: "totals", style: "flex-basis: 100%" }));
  let [counted, changes] = [null, 0];
  return {
    draw() {
      if (counted !== marks.state) {
        const { heartbeats, episodes } = marks.outcome;
        [counted, changes] = [marks.state, page.earlier_changes + countOfChanges(marks)];
        totals.textContent = `The result has ${heartbeats.length.toLocaleString("en")} heartbeats (${typeCounts(heartbeats) || "none"}) and ${episodes.length} episode(s).`;
      }
      count.textContent = `${changes.toLocaleString("en")} change(s), counted in each lead${marks.state === viewer.saved ? "." : "; not saved."}`;
    },
  };
}

function inflated(text) {
  const packed = new Blob([Uint8Array.from(atob(text), (character) => character.charCodeAt(0))]);
  return new Response(packed.stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function heartbeatsOf({ at: text, moment, onset, offset, type, family, missed_before, assessed, leads }) {
  const at = numbersOf(text);
  const positions = (offsets) => numbersOf(offsets).map((samples, k) => (samples == null ? null : at[k] + samples));
  const own = page.leads.map(({ name }) => leads[name]);
  return {
    at,
    moment: positions(moment),
    onset: positions(onset),
    offset: positions(offset),
    type: numbersOf(type).map((code) => "NSVQ"[code]),
    family: numbersOf(family),
    missedBefore: new Set(missed_before),
    assessed,
    peaks: own.map(({ peaks }) => positions(peaks)), // Of each lead.
    types: own.map(({ types }) => types), // Of each lead, where they differ from the heartbeat's.
  };
}

const leads = page.leads.map((lead) => ({
  ...lead,
  samples: Float32Array.from(numbersOf(lead.samples), (value) => value ?? NaN),
  beats: beatsOf(lead.beats),
  hidden: beatsOf(lead.hidden),
  loneP: rowsOf({ onset: lead.loneP[0], peak: lead.loneP[1], offset: lead.loneP[2] }),
}));
const found = heartbeatsOf(typeof page.heartbeats === "string" ? await inflated(page.heartbeats) : page.heartbeats);
const marks = new Marks(leads, page.slowed_fs, 0, page.result.samples, { ...page, found });
const viewer = new Viewer(root, marks, page.result.fs, download, page.clock_s);
const shapes = page.families.shapes.map((shape) => ({ ...shape, curves: shape.curves.map((texts) => texts.map(numbersOf)) }));
viewer.panels.push(filePanel(add(root, "div", { className: "bar" })), new EpisodePanel(root, viewer, page.kinds, page.episodes), new FamilyPanel(root, viewer, page.families.leads, shapes));
viewer.cursor.at = page.start;
viewer.show(page.start);
window.viewer = viewer;
