// Draws leads with their marks on a canvas, and tells what lies under a point of it.
import { WAVES } from "./outcome.js";

const COLOURS = { P: "#1b9e77", QRS: "#3b6fd4", T: "#e69f00" };
const TYPE_COLOURS = { N: "#566070", S: "#a23bd4", V: "#d62728", Q: "#566070" };
const [LEFT, AXIS, LABELS, GRIPS, GRAB] = [8, 24, 18, 14, 6]; // In pixels.
const LEAST_PIXELS_A_SECOND = 100; // With fewer, the grips of a QRS would lie on top of each other.
const TICKS_S = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60];

// Seconds from the start as text; or as clock time, if the start was `clockS` after midnight.
export function clock(seconds, decimals, clockS = null) {
  const scale = 10 ** decimals;
  const rounded = Math.floor((seconds + (clockS ?? 0)) * scale + 1e-3) / scale;
  const [hours, minutes] = [Math.floor(rounded / 3600), String(Math.floor(rounded / 60) % 60).padStart(2, "0")];
  const second = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  if (clockS == null) return `${hours}:${minutes}:${second}`;
  return `${String(hours % 24).padStart(2, "0")}:${minutes}:${second}${hours < 24 ? "" : ` +${Math.floor(hours / 24)} d`}`;
}

export class Trace {
  constructor(canvas, marks, fs, clockS = null, isEditable = false) {
    Object.assign(this, { canvas, marks, fs, clockS, isEditable, outcome: marks.outcome, first: marks.start, length: 1 });
    this.rowHeight = Math.max(Math.min(480 / marks.leads.length, 240), 64) + GRIPS * isEditable;
    canvas.style.height = `${this.rowHeight * marks.leads.length + AXIS}px`;
  }

  time(at, decimals = 0) {
    return clock(at / this.fs, decimals, this.clockS);
  }

  // A lead's samples are those of the held spans, one after the other.
  valuesOf(lead, first, last) {
    const values = new Float32Array(Math.max(last - first, 0)).fill(NaN);
    let offset = 0;
    for (const [start, stop] of this.marks.held) {
      for (let at = Math.max(start, first); at < Math.min(stop, last); at++) values[at - first] = lead.samples[offset + at - start];
      offset += stop - start;
    }
    return values;
  }

  x(at) {
    return LEFT + ((at - this.first) / this.length) * (this.canvas.clientWidth - 2 * LEFT);
  }

  sampleAt(x) {
    return this.first + ((x - LEFT) / (this.canvas.clientWidth - 2 * LEFT)) * this.length;
  }

  leadAt(y) {
    return Math.min(Math.max(Math.floor(y / this.rowHeight), 0), this.marks.leads.length - 1);
  }

  shown(rows, key) {
    return rows.filter((row) => row[key] > this.first - this.marks.fs && row[key] < this.first + this.length + this.marks.fs);
  }

  get hasGrips() {
    return this.isEditable && this.x(this.marks.fs) - this.x(0) >= LEAST_PIXELS_A_SECOND;
  }

  isNear(at, x) {
    return at != null && Math.abs(this.x(at) - x) <= GRAB;
  }

  // The mark of a lead that is nearest to `x`, if one is near.
  markAt(lead, x) {
    const distance = ({ at }) => Math.abs(this.x(at) - x);
    const all = this.shown(this.marks.leads[lead].beats, "r_peak").flatMap((beat) => Object.values(WAVES).flat().map((point) => ({ lead, id: beat.id, point, at: beat[point] })));
    return all.filter(({ at }) => this.isNear(at, x)).sort((a, b) => distance(a) - distance(b))[0];
  }

  // The mark whose grip, at the foot of its lead, lies under a point.
  grip(x, y) {
    const lead = this.leadAt(y);
    const above = (lead + 1) * this.rowHeight - y;
    return this.hasGrips && above >= 0 && above <= GRIPS + 4 ? this.markAt(lead, x) : null;
  }

  // The mark under a point, or else the wave.
  hit(x, y) {
    const [lead, at] = [this.leadAt(y), this.sampleAt(x)];
    const [{ beats, loneP }, near] = [this.marks.leads[lead], this.markAt(lead, x)];
    if (near) return near;
    const parts = this.shown(beats, "r_peak").flatMap((beat) => Object.values(WAVES).map((points) => ({ beat, points })));
    const wave = parts.find(({ beat, points }) => beat[points[0]] != null && at >= beat[points[0]] && at <= beat[points[2]]);
    if (wave) return { lead, id: wave.beat.id, point: wave.points[1] };
    const lone = loneP.find(({ onset, peak, offset }) => at >= (onset ?? peak) && at <= (offset ?? peak));
    return lone ? { lead, id: lone.id, lone: true } : null;
  }

  drawAxis(pen, height) {
    const step = TICKS_S.find((s) => (s * this.fs * this.canvas.clientWidth) / this.length >= 100) ?? 60;
    const fine = step / 5;
    pen.textAlign = "center";
    const origin = this.clockS ?? 0;
    for (let k = Math.ceil((this.first / this.fs + origin) / fine); (k * fine - origin) * this.fs <= this.first + this.length; k++) {
      const at = (k * fine - origin) * this.fs;
      const x = this.x(at);
      pen.fillStyle = k % 5 ? "#fbe9e9" : "#f2b8b8";
      pen.fillRect(Math.round(x), 0, 1, height);
      pen.fillStyle = "#566070";
      if (k % 5 === 0 && x > 36 && x < this.canvas.clientWidth - 36) pen.fillText(this.time(at, step < 0.1 ? 2 : step < 1 ? 1 : 0), x, height + 16);
    }
  }

  drawGrips(pen, beat, foot) {
    for (const [name, points] of Object.entries(WAVES)) {
      pen.fillStyle = COLOURS[name];
      pen.beginPath();
      for (const x of points.filter((point) => beat[point] != null).map((point) => this.x(beat[point]))) {
        pen.moveTo(x, foot - GRIPS + 4);
        pen.lineTo(x + 3.5, foot);
        pen.lineTo(x - 3.5, foot);
      }
      pen.fill();
    }
  }

  drawLead(pen, number, selected) {
    const lead = this.marks.leads[number];
    const [top, height, hasGrips] = [number * this.rowHeight, this.rowHeight, this.hasGrips];
    const [first, last] = [Math.max(Math.floor(this.first), this.marks.start), Math.min(Math.ceil(this.first + this.length) + 1, this.marks.stop)];
    const values = this.valuesOf(lead, first, last);
    const value = (at) => values[at - first] ?? NaN;
    let [low, high] = [Infinity, -Infinity];
    for (let at = first; at < last; at++) {
      if (value(at) < low) low = value(at);
      if (value(at) > high) high = value(at);
    }
    const y = (at) => top + LABELS + ((high - value(at)) / (high - low || 1)) * (height - LABELS - 8 - GRIPS * this.isEditable);
    const fill = (colour, start, stop, from = top + 2, tall = height - 6) => {
      pen.fillStyle = colour;
      pen.fillRect(this.x(start), from, Math.max(this.x(stop) - this.x(start), 1), tall);
    };
    const wave = (name, [onset, peak, offset]) => {
      if (peak == null) return;
      fill(`${COLOURS[name]}44`, onset ?? peak, offset ?? peak, top + LABELS, height - LABELS - 4);
      pen.fillStyle = COLOURS[name];
      pen.beginPath();
      pen.arc(this.x(peak), y(peak), 3.5, 0, 7);
      pen.fill();
    };
    pen.textAlign = "left";
    for (const [start, stop, reason] of lead.unusable) {
      fill("#8888883d", start, stop);
      pen.fillStyle = "#1c2430";
      const x = Math.max(this.x(start), LEFT) + 4;
      if (this.x(stop) - x > 60) pen.fillText(reason, x, top + height - 10);
    }
    for (const [start, stop] of lead.reviewed) fill("#2e9e44", start, stop, top + height - 4, 3);
    for (const lone of this.shown(lead.loneP, "peak")) wave("P", [lone.onset, lone.peak, lone.offset]);
    pen.textAlign = "center";
    for (const beat of this.shown(lead.beats, "r_peak")) {
      for (const [name, points] of Object.entries(WAVES)) wave(name, points.map((point) => beat[point]));
      if (hasGrips) this.drawGrips(pen, beat, top + height - 5);
      pen.fillStyle = TYPE_COLOURS[beat.beat_type] ?? "#566070";
      pen.fillText(beat.beat_type ?? "", this.x(beat.r_peak), top + 13);
    }
    pen.beginPath();
    for (let at = first; at < last; at++) {
      if (!Number.isNaN(value(at))) pen[Number.isNaN(value(at - 1)) ? "moveTo" : "lineTo"](this.x(at), y(at));
    }
    pen.strokeStyle = "#15181d";
    pen.stroke();
    pen.textAlign = "left";
    pen.fillStyle = "#fffd";
    pen.fillRect(0, top + 1, pen.measureText(lead.name).width + 2 * LEFT, LABELS - 2);
    pen.fillStyle = "#1558a6";
    pen.fillText(lead.name, LEFT, top + 13);
    if (selected != null) fill("#d62728", selected, selected + (2 * this.length) / this.canvas.clientWidth);
  }

  // Where the page holds no signal, the heartbeats' types are all that there is to show.
  drawRest(pen, height) {
    const [{ held }, { outcome }] = [this.marks, this];
    const last = this.first + this.length;
    for (const { at, type } of outcome.between(this.first, last)) {
      if (this.marks.heldSpan(at)) continue;
      pen.fillStyle = TYPE_COLOURS[type];
      pen.fillText(type, this.x(at) - 4, height / 2 - 12);
    }
    pen.fillStyle = "#1c2430";
    if (!held.some(([start, stop]) => start < last && stop > this.first)) pen.fillText("This page does not hold the signal here.", 2 * LEFT, height / 2 - 40);
    pen.fillStyle = "#d62728";
    for (const { start, stop } of outcome.episodes) {
      if (start < last && stop > this.first) pen.fillRect(this.x(Math.max(start, this.first)), height, this.x(Math.min(stop, last)) - this.x(Math.max(start, this.first)), 3);
    }
  }

  // `cursor` is { lead, at }, and `stretch` a pair of samples; either may be null.
  // `ends` has the end of a stretch that still lacks its other one.
  draw(cursor, stretch, ends = []) {
    const [ratio, height] = [window.devicePixelRatio || 1, this.rowHeight * this.marks.leads.length];
    this.canvas.width = this.canvas.clientWidth * ratio;
    this.canvas.height = (height + AXIS) * ratio;
    const pen = this.canvas.getContext("2d");
    pen.scale(ratio, ratio);
    pen.font = "13px system-ui, sans-serif";
    this.drawAxis(pen, height);
    this.marks.leads.forEach((_, k) => this.drawLead(pen, k, cursor?.lead === k ? cursor.at : null));
    this.drawRest(pen, height);
    pen.fillStyle = "#1558a6";
    for (const at of ends) if (at != null) pen.fillRect(this.x(at), 0, 1, height);
    if (stretch) {
      pen.fillStyle = "#1558a622";
      pen.fillRect(this.x(stretch[0]), 0, this.x(stretch[1]) - this.x(stretch[0]), height);
    }
  }
}
