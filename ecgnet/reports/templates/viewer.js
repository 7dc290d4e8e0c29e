// The viewer of reports and of the browser program: buttons, keys and mouse over a Trace.
import { doubtOf } from "./marks.js";
import { WAVES } from "./outcome.js";
import { followPointer } from "./pointer.js";
import { Trace } from "./trace.js";

const FIRST_VIEW_S = 6;
const [SHORTEST_VIEW_S, LONGEST_VIEW_S] = [0.5, 120];
const STEPPED = Object.values(WAVES).flat();
export const SELECT_A_STRETCH = "Select a stretch first: drag over it, or press [ and ] at its ends.";
const STYLE = `
.viewer canvas { width: 100%; display: block; touch-action: pan-y; border: 1px solid #d5dae1; box-sizing: border-box }
.viewer canvas:focus { outline: 2px solid #1558a6 }
.viewer input[type=range] { width: 100%; margin: .3rem 0 }
.viewer .bar { display: flex; flex-wrap: wrap; gap: .3rem; margin: .3rem 0; align-items: center; font-size: 13px }
.viewer button { font: inherit; padding: .15rem .5rem }
.viewer select { font: inherit; max-width: 100% }
.viewer kbd { color: #566070; margin-left: .3rem; font-size: 11px }
.viewer [role=status] { min-height: 1.5em; margin: .2rem 0; font-size: 14px; font-variant-numeric: tabular-nums }`;

export function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

export class Viewer {
  // With `onSave`, the marks can be edited. The first sample is `clockS` seconds after midnight.
  constructor(root, marks, fs, onSave, clockS = null) {
    Object.assign(this, { marks, fs, onSave, cursor: { lead: 0, at: marks.start }, chosen: null, stretch: null, ends: [], message: "", panels: [] });
    root.replaceChildren();
    root.classList.add("viewer");
    add(root, "style", { textContent: STYLE });
    this.commands = this.commandRows();
    for (const row of this.commands) this.addBar(root, row);
    this.status = add(root, "p", { role: "status" });
    this.canvas = add(root, "canvas", { tabIndex: 0, ariaLabel: "The recording: P green, QRS blue, T orange" });
    this.slider = add(root, "input", { type: "range", min: marks.start, step: "any", ariaLabel: "Start of the view" });
    if (onSave) {
      const label = add(add(root, "div", { className: "bar" }), "label");
      this.everyLead = add(label, "input", { type: "checkbox", checked: true });
      label.append(" Add beats, and mark stretches, in every lead");
    }
    this.trace = new Trace(this.canvas, marks, fs, clockS, Boolean(onSave));
    this.saved = marks.state;
    this.listen(root);
    this.show(marks.start, FIRST_VIEW_S * marks.fs);
  }

  // Rows of a label, a key as it is shown, the key as it is sent, and what it does.
  commandRows() {
    const edit = (action) => () => this.edit(action);
    const moving = [
      ["Back", "PgUp", "PageUp", () => this.show(this.trace.first - 0.8 * this.trace.length)],
      ["Forward", "PgDn", "PageDown", () => this.show(this.trace.first + 0.8 * this.trace.length)],
      ["Zoom in", "+", "+", () => this.zoom(0.5)],
      ["Zoom out", "−", "-", () => this.zoom(2)],
      ["Previous mark", ",", ",", () => this.step(-1)],
      ["Next mark", ".", ".", () => this.step(1)],
      ["Next doubtful beat", "D", "d", () => this.nextDoubtful()],
    ];
    if (!this.onSave) return [moving];
    const editing = [
      ["Add beat", "B", "b", edit(() => this.addBeat())],
      ["Add P", "P", "p", edit(() => this.addWave("P"))],
      ["Add T", "T", "t", edit(() => this.addWave("T"))],
      ["Delete", "Del", "Delete", edit(() => this.deleteChosen())],
      ...[..."NSVQ"].map((type) => [type, "", type.toLowerCase(), edit(() => this.retype(type))]),
      ["Noise", "X", "x", edit(() => this.markNoise())],
      ["Usable", "U", "u", edit(() => this.clearNoise())],
      ["Reviewed", "R", "r", edit(() => this.review())],
      ["Undo", "Ctrl+Z", "ctrl+z", () => this.travel("undo")],
      ["Redo", "Ctrl+Y", "ctrl+y", () => this.travel("redo")],
      ["Save", "Ctrl+S", "ctrl+s", () => this.save()],
    ];
    return [moving, editing];
  }

  addBar(root, commands) {
    const bar = add(root, "div", { className: "bar" });
    for (const [label, shown, , action] of commands) {
      const button = add(bar, "button", { type: "button", textContent: label, name: label });
      if (shown) add(button, "kbd", { textContent: shown });
      button.onclick = () => {
        this.run(action);
        this.canvas.focus({ preventScroll: true });
      };
    }
  }

  run(action) {
    this.message = "";
    action();
    this.draw();
  }

  get beat() {
    return this.chosen && !this.chosen.lone ? this.marks.leads[this.chosen.lead].beats.find((b) => b.id === this.chosen.id) : null;
  }

  get leadsInPlay() {
    return this.everyLead.checked ? [...this.marks.leads.keys()] : [this.cursor.lead];
  }

  show(first, length = this.trace.length) {
    const { start, stop, fs } = this.marks;
    this.trace.length = Math.min(Math.max(length, SHORTEST_VIEW_S * fs), LONGEST_VIEW_S * fs, stop - start);
    this.trace.first = Math.min(Math.max(first, start), stop - this.trace.length);
    this.draw();
  }

  zoom(factor, around = this.cursor.at) {
    const { first, length } = this.trace;
    const at = around >= first && around <= first + length ? around : first + length / 2;
    this.show(first, length * factor);
    this.show(at - ((at - first) * this.trace.length) / length);
  }

  choose(chosen, at) {
    this.chosen = chosen;
    if (chosen) this.stretch = null;
    this.cursor = { lead: chosen?.lead ?? this.cursor.lead, at: this.beat?.[chosen.point] ?? at ?? this.cursor.at };
    const { first, length } = this.trace;
    if (this.cursor.at < first || this.cursor.at > first + length) this.show(this.cursor.at - length / 2);
  }

  step(direction) {
    const { lead, at } = this.cursor;
    const { beats, loneP } = this.marks.leads[lead];
    const all = [
      ...beats.flatMap((beat) => STEPPED.filter((p) => beat[p] != null).map((point) => ({ lead, id: beat.id, point, at: beat[point] }))),
      ...loneP.map(({ id, peak }) => ({ lead, id, lone: true, at: peak })),
    ].sort((a, b) => a.at - b.at);
    const own = all.findIndex((mark) => mark.id === this.chosen?.id && mark.point === this.chosen.point);
    const next = own >= 0 ? all[own + direction] : direction > 0 ? all.find((m) => m.at >= at) : all.findLast((m) => m.at < at);
    if (next) this.choose(next, next.at);
  }

  nextDoubtful() {
    const [open, at] = [this.marks.doubtful(), this.beat?.r_peak ?? this.cursor.at];
    const next = open.find(({ beat }) => beat.r_peak > at + 0.12 * this.marks.fs * Boolean(this.beat)) ?? open[0];
    if (!next) return (this.message = "No doubtful beat is left to review.");
    const point = { "P wave": "p_peak", "T wave": "t_peak" }[doubtOf(next.beat)[0]] ?? "r_peak";
    this.choose({ lead: next.lead, id: next.beat.id, point });
    this.show(next.beat.r_peak - this.trace.length / 2);
  }

  // An action that changes nothing leaves no step to undo.
  edit(action) {
    const before = this.marks.state;
    action();
    if (this.marks.state !== before) this.marks.remember(before);
    this.forgetWhatIsGone();
  }

  travel(way) {
    this.marks[way]();
    this.forgetWhatIsGone();
    this.choose(this.chosen);
  }

  forgetWhatIsGone() {
    const { lead, id, point, lone } = this.chosen ?? {};
    if (lone ? !this.marks.leads[lead].loneP.some((wave) => wave.id === id) : this.beat?.[point] == null) this.chosen = null;
  }

  // The chosen stretch in whole samples, or null.
  get span() {
    const ends = this.stretch?.map((at) => Math.min(Math.max(Math.round(at), this.marks.start), this.marks.stop)).sort((a, b) => a - b);
    return ends && ends[0] < ends[1] ? ends : null;
  }

  // One end waits for the other through any click or scroll, and until then moves the chosen stretch's own.
  setEnd(side) {
    const [at, waiting] = [this.cursor.at, this.ends[1 - side]];
    const other = waiting ?? this.span?.[1 - side];
    Object.assign(this, { chosen: null, stretch: other == null ? null : [other, at], ends: waiting == null ? [null, null].with(side, at) : [] });
    if (!this.span) this.message = `Go to the other end of the stretch, and press ${"]["[side]}.`;
  }

  // Retypes the heartbeats of the chosen stretch, or else the chosen one. The type null deletes.
  retype(type) {
    if (this.span) {
      const [start, stop] = this.span;
      const beats = this.marks.leads.flatMap((lead) => lead.beats.filter(({ r_peak }) => r_peak >= start && r_peak < stop));
      this.marks.retype(this.marks.outcome.between(start, stop).map(({ index }) => index), type, beats);
    } else if (this.beat) this.marks.retypeBeat(this.beat, type);
    else this.message = "Select a beat or a stretch first.";
  }

  addBeat() {
    const { lead, at } = this.cursor;
    const id = this.marks.addBeat(lead, at);
    if (id == null) return (this.message = "Put the cursor on an R peak that has no beat, in usable signal.");
    for (const other of this.leadsInPlay) if (other !== lead) this.marks.addBeat(other, at);
    this.choose({ lead, id, point: "r_peak" });
  }

  addWave(wave) {
    if (!this.beat) return (this.message = "Select a beat first.");
    this.marks.addWave(this.chosen.lead, this.chosen.id, wave);
    if (this.beat[WAVES[wave][1]] != null) this.choose({ ...this.chosen, point: WAVES[wave][1] });
    else this.message = `There is no room for a ${wave} wave.`;
  }

  deleteChosen() {
    if (this.span) return this.retype(null);
    if (!this.chosen) return (this.message = "Select a wave or a stretch first; deleting a QRS deletes its beat.");
    const { lead, id, point, lone } = this.chosen;
    const wave = Object.keys(WAVES).find((name) => WAVES[name].includes(point));
    if (lone) this.marks.deleteLoneP(lead, id);
    else if (wave === "QRS") this.retype(null);
    else this.marks.deleteWave(lead, id, wave);
    this.chosen = null;
  }

  markNoise() {
    if (!this.span) return (this.message = SELECT_A_STRETCH);
    for (const lead of this.leadsInPlay) this.marks.markNoise(lead, ...this.span);
    this.chosen = this.stretch = null;
  }

  // Clears the chosen stretch, or else the noise under the cursor. It stays chosen, to be typed.
  // A person's own noise comes off first, and alone, which leaves all as it was before they labelled it.
  clearNoise() {
    const [{ lead, at }, { marks }] = [this.cursor, this];
    const underCursor = (spans) => spans.find(([start, stop]) => at >= start && at < stop)?.slice(0, 2);
    this.stretch = this.span ?? underCursor(marks.state.leads[lead].noise) ?? underCursor(marks.leads[lead].unusable);
    const inSomeLead = (action) => this.span && this.leadsInPlay.map((each) => action.call(marks, each, ...this.span)).some(Boolean);
    if (inSomeLead(marks.liftNoise)) this.message = "The stretch is as it was before it was labelled as noise.";
    else if (inSomeLead(marks.clearNoise)) this.message = "Check the beats of this stretch, and give them a type.";
    else this.message = "Click or drag over noise first. Gaps and flat lines cannot be made usable, and vf only once its episode is rejected.";
  }

  review() {
    const span = this.span ?? [this.trace.first, this.trace.first + this.trace.length];
    for (const lead of this.leadsInPlay) this.marks.review(lead, ...span);
    this.stretch = null;
  }

  save() {
    this.onSave();
    this.saved = this.marks.state;
  }

  arrow(key, large) {
    const direction = key === "ArrowLeft" || key === "ArrowUp" ? -1 : 1;
    if (key === "ArrowUp" || key === "ArrowDown") {
      const lead = Math.min(Math.max(this.cursor.lead + direction, 0), this.marks.leads.length - 1);
      const beat = this.beat && this.marks.sameBeat(lead, this.beat);
      this.cursor.lead = lead;
      return this.choose(beat?.[this.chosen.point] != null ? { ...this.chosen, lead, id: beat.id } : null);
    }
    if (!this.beat || !this.onSave) {
      const at = this.cursor.at + direction * Math.ceil(this.trace.length / (large ? 20 : 400));
      return this.choose(null, Math.min(Math.max(at, this.marks.start), this.marks.stop));
    }
    const { lead, id, point } = this.chosen;
    this.edit(() => this.marks.move(lead, id, point, this.beat[point] + direction * (large ? 5 : 1)));
    this.choose(this.chosen);
  }

  actionOf(event) {
    // Many keyboards type a bracket with Alt or AltGr.
    if (event.key === "[" || event.key === "]") return event.metaKey ? null : () => this.setEnd("[]".indexOf(event.key));
    if (event.altKey) return null;
    const plain = { "=": "+", Backspace: "Delete" }[event.key] ?? (event.key.length > 1 ? event.key : event.key.toLowerCase());
    const key = event.ctrlKey || event.metaKey ? `ctrl+${plain === "z" && event.shiftKey ? "y" : plain}` : plain;
    if (key.startsWith("Arrow")) return () => this.arrow(key, event.shiftKey);
    if (key === "Escape") return () => Object.assign(this, { chosen: null, stretch: null, ends: [] });
    return this.commands.flat().find((command) => command[2] === key)?.[3];
  }

  onKey(event) {
    const action = this.actionOf(event);
    if (!action) return;
    event.preventDefault();
    if (!this.isDragging) this.run(action);
  }

  listen(root) {
    followPointer(this);
    this.canvas.ondblclick = () => this.onSave && !this.chosen && this.run(() => this.edit(() => this.addBeat()));
    this.canvas.onkeydown = (event) => this.onKey(event);
    // Undo, redo and save work wherever the focus is. The other keys would edit what is out of sight.
    if (this.onSave) document.onkeydown = (event) => (event.ctrlKey || event.metaKey) && !event.defaultPrevented && event.target !== this.canvas ? this.onKey(event) : undefined;
    for (const control of [this.slider, this.everyLead]) control?.addEventListener("click", () => this.canvas.focus({ preventScroll: true }));
    this.canvas.onwheel = (event) => {
      const sideways = event.shiftKey ? event.deltaY || event.deltaX : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
      if (!event.ctrlKey && !sideways) return;
      event.preventDefault();
      if (event.ctrlKey) this.zoom(Math.exp(event.deltaY / 300), this.trace.sampleAt(event.offsetX));
      else this.show(this.trace.first + (sideways * this.trace.length) / 800);
    };
    this.slider.oninput = () => this.show(Number(this.slider.value));
    new ResizeObserver(() => this.draw()).observe(root);
    window.onbeforeunload = (event) => {
      if (this.marks.state !== this.saved) event.preventDefault();
    };
  }

  describe() {
    const [beat, lead] = [this.beat, this.marks.leads[this.cursor.lead]];
    const place = `${lead.name} at ${this.trace.time(this.cursor.at, 3)}`;
    if (!beat) return this.chosen?.lone ? `${place}: a P wave without a QRS` : place;
    const before = lead.beats[lead.beats.indexOf(beat) - 1];
    const broken = before && lead.unusable.some(([start]) => start > before.r_peak && start < beat.r_peak);
    const intervals = [["RR", broken ? null : before?.r_peak, beat.r_peak], ["PR", beat.p_onset, beat.qrs_onset], ["QRS", beat.qrs_onset, beat.qrs_offset], ["QT", beat.qrs_onset, beat.t_offset]];
    const texts = intervals.map(([name, a, b]) => `${name} ${a == null || b == null ? "–" : Math.round(((b - a) * 1000) / this.fs)}`);
    const [part, confidence] = doubtOf(beat);
    const doubt = confidence < 0.9 ? `; low confidence in the ${part} (${confidence.toFixed(2)})` : "";
    return `${place}: ${this.chosen.point.replace("_", " ").replace(/^\w+/, (w) => w.toUpperCase())}. ${texts.join(", ")} ms${doubt}`;
  }

  draw() {
    this.slider.max = this.marks.stop - this.trace.length;
    this.slider.value = this.trace.first;
    this.status.textContent = this.message || this.describe();
    // A day's heartbeats and episodes are too many to work out again at each step of a drag.
    if (!this.isDragging) {
      this.trace.outcome = this.marks.outcome;
      for (const panel of this.panels) panel.draw();
    }
    this.trace.draw(this.cursor, this.stretch, this.ends);
  }
}
