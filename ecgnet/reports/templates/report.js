// Starts the viewer on the signal and the marks that a report holds.
import { Marks } from "./marks.js";
import { Viewer } from "./viewer.js";

const NO_SAMPLE = -32768;
const held = JSON.parse(document.getElementById("recording").textContent);

function samplesOf(base64) {
  const bytes = new DataView(Uint8Array.from(atob(base64), (character) => character.charCodeAt(0)).buffer);
  const counts = Float32Array.from({ length: bytes.byteLength / 2 }, (_, k) => bytes.getInt16(2 * k, true));
  return counts.map((count) => (count === NO_SAMPLE ? NaN : count));
}

function download(tables) {
  const changes = [...held.result.changes, ...tables.changes];
  const file = new Blob([JSON.stringify({ ...held.result, ...tables, changes })], { type: "application/json" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "corrected.json" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const leads = held.leads.map((lead) => ({
  ...lead,
  samples: samplesOf(lead.samples),
  beats: lead.beats.map((row) => Object.fromEntries(held.columns.map((name, k) => [name, row[k]]))),
}));
window.viewer = new Viewer(document.getElementById("viewer"), new Marks(leads, held.slowed_fs, held.start, held.stop), held.result.fs, download);
