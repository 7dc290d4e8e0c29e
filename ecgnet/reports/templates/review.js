// The panels that review a whole recording beside the viewer: its episodes and its families.
import { add } from "./viewer.js";

const SVG = "http://www.w3.org/2000/svg";
const EPISODE_VIEW_S = [8, 60];
const ORDERS = {
  "longest first": (a, b) => b.stop - b.start - (a.stop - a.start),
  "fastest first": (a, b) => (b.rate_bpm ?? 0) - (a.rate_bpm ?? 0),
  "in order of time": (a, b) => a.start - b.start,
};
const PANEL_STYLE = `
.families { display: grid; grid-template-columns: repeat(auto-fill, minmax(15rem, 1fr)); gap: .6rem }
.family { border: 1px solid #d5dae1; padding: .3rem .5rem; font-size: 13px }
.family .bar { gap: .2rem }
.family .bar button { padding: .15rem .3rem; flex: auto }
.family svg { width: 100%; height: 110px; display: block }
.family path { fill: none; stroke: #8fb0ea; stroke-width: .7; vector-effect: non-scaling-stroke }
.family path:last-child { stroke: #15181d; stroke-width: 1.5 }
.family .leads { display: flex; gap: .3rem; color: #1558a6 }
.family .leads div { flex: 1; min-width: 0 }`;

function addButton(viewer, bar, label, action, name = label) {
  add(bar, "button", { type: "button", textContent: label, name }).onclick = () => viewer.run(action);
}

function addChoice(bar, name, options) {
  const select = add(bar, "select", { name, ariaLabel: name });
  for (const [value, textContent] of options) add(select, "option", { value, textContent });
  return select;
}

export class EpisodePanel {
  // `kinds` has the name of each kind of episode.
  constructor(root, viewer, kinds) {
    Object.assign(this, { viewer, kinds, id: null });
    const [stepping, judging] = [0, 1].map(() => add(root, "div", { className: "bar" }));
    this.kind = addChoice(stepping, "Kind of episode", [["", "all episodes"], ...Object.entries(kinds)]);
    this.order = addChoice(stepping, "Order of episodes", Object.keys(ORDERS).map((name) => [name, name]));
    this.kind.onchange = this.order.onchange = () => (this.id = null);
    addButton(viewer, stepping, "Previous episode", () => this.step(-1));
    addButton(viewer, stepping, "Next episode", () => this.step(1));
    addButton(viewer, judging, "Confirm", () => this.judge({ verdict: "confirmed" }));
    addButton(viewer, judging, "Reject", () => this.judge({ verdict: "rejected" }));
    addButton(viewer, judging, "Resize to stretch", () => this.withStretch((span) => this.judge(span)));
    this.newKind = addChoice(judging, "Kind of new episode", Object.entries(kinds));
    addButton(viewer, judging, "Add episode", () => this.withStretch((span) => viewer.edit(() => (this.id = viewer.marks.setEpisode(null, { ...span, kind: this.newKind.value })))));
    this.status = add(root, "p", { ariaLive: "polite", className: "episode" });
  }

  get episode() {
    return this.viewer.marks.state.episodes.find(({ id }) => id === this.id);
  }

  // An episode keeps its place when it is resized, so that stepping passes none over.
  get listed() {
    const { state, original } = this.viewer.marks;
    const found = new Map(original.episodes.map((episode) => [episode.id, episode]));
    const own = state.episodes.filter(({ kind }) => [kind, ""].includes(this.kind.value));
    return own.map((episode) => found.get(episode.id) ?? episode).sort((a, b) => ORDERS[this.order.value](a, b) || a.id - b.id);
  }

  // The episode becomes the chosen stretch, so that one key retypes its beats.
  step(direction) {
    const [viewer, listed] = [this.viewer, this.listed];
    const next = listed[listed.findIndex(({ id }) => id === this.id) + direction];
    if (!next) return (viewer.message = "There is no further episode.");
    this.id = next.id;
    const { start, stop } = this.episode;
    const [shortest, longest] = EPISODE_VIEW_S.map((seconds) => seconds * viewer.marks.fs);
    const length = stop - start < longest ? stop - start + shortest / 2 : shortest;
    viewer.show(start - shortest / 4, Math.max(length, shortest));
    Object.assign(viewer, { chosen: null, stretch: [start, stop], cursor: { ...viewer.cursor, at: start } });
    viewer.canvas.focus({ preventScroll: true });
  }

  withStretch(action) {
    const [start, stop] = this.viewer.span ?? [];
    if (start < stop) action({ start, stop, verdict: "confirmed", beats: null, rate_bpm: null });
    else this.viewer.message = "Select a stretch first: drag over it, or press [ and ] at its ends.";
  }

  judge(fields) {
    if (this.episode) this.viewer.edit(() => this.viewer.marks.setEpisode(this.id, fields));
    else this.viewer.message = "Go to an episode first.";
  }

  draw() {
    const [episode, listed] = [this.episode, this.listed];
    if (!episode) return (this.status.textContent = `There are ${listed.length} episode(s) to step through.`);
    const { kind, start, stop, beats, rate_bpm, verdict } = episode;
    const figures = [`${((stop - start) / this.viewer.fs).toFixed(1)} s`, beats && `${beats} beats`, rate_bpm && `${Math.round(rate_bpm)} bpm`, verdict];
    const place = `${listed.findIndex(({ id }) => id === this.id) + 1} of ${listed.length}`;
    this.status.textContent = `Episode ${place}: ${this.kinds[kind]} at ${this.viewer.trace.time(start)}, ${figures.filter(Boolean).join(", ")}.`;
  }
}

// The template, which comes first, is drawn over the examples.
function addCurves(parent, [template, ...examples]) {
  const picture = parent.appendChild(document.createElementNS(SVG, "svg"));
  picture.setAttribute("viewBox", `0 -115 ${template.length} 230`);
  picture.setAttribute("preserveAspectRatio", "none");
  for (const curve of [...examples, template]) {
    const steps = curve.map((value, k) => (value == null ? "" : `${curve[k - 1] == null ? "M" : "L"}${k} ${-value}`));
    picture.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", steps.join(""));
  }
}

export class FamilyPanel {
  // A shape is { number, name, curves }, with a list of curves for each of `leads`.
  constructor(root, viewer, leads, shapes) {
    this.viewer = viewer;
    add(root, "style", { textContent: PANEL_STYLE });
    if (shapes.length) {
      add(root, "h3", { textContent: "Families" });
      add(root, "p", { textContent: `Heartbeats are grouped by their morphology in lead ${leads[0]}. The template is black, over examples from the whole recording. A button reclassifies or deletes the whole family, in every lead.` });
    }
    const grid = add(root, "div", { className: "families" });
    this.counts = shapes.map(({ number, name, curves }) => {
      const card = add(grid, "div", { className: "family", id: `family${number}` });
      add(card, "b", { textContent: `${name}: ` });
      const [count, pictures, bar] = [add(card, "span"), add(card, "div", { className: "leads" }), add(card, "div", { className: "bar" })];
      leads.forEach((lead, k) => addCurves(add(pictures, "div", { textContent: lead }), curves[k]));
      for (const type of [..."NSVQ", null]) {
        addButton(viewer, bar, type ?? "Delete", () => viewer.edit(() => viewer.marks.retype(this.members(number), type)), `Family ${type ?? "Delete"}`);
      }
      addButton(viewer, bar, "Show", () => this.showNext(number), "Family Show");
      return { number, count };
    });
  }

  members(number) {
    const { marks } = this.viewer;
    return marks.heartbeatsWhere((k) => marks.heartbeats.family[k] === number);
  }

  // Goes to the family's next beat whose signal the page holds.
  showNext(number) {
    const { marks, cursor, trace, canvas } = this.viewer;
    const times = this.members(number).map((k) => marks.heartbeats.at[k]);
    const held = times.filter((at) => marks.heldSpan(at));
    const at = held.find((time) => time > cursor.at) ?? held[0] ?? times[0];
    if (at == null) return;
    this.viewer.stretch = null;
    this.viewer.choose(null, at);
    this.viewer.show(at - trace.length / 2);
    canvas.scrollIntoView({ block: "nearest" });
  }

  draw() {
    const { types } = this.viewer.marks.state;
    if (types === this.drawn) return;
    this.drawn = types;
    for (const { number, count } of this.counts) {
      const own = this.members(number).map((k) => types[k]);
      const parts = [..."NSVQ"].map((type) => [own.filter((each) => each === type).length, type]).filter(([beats]) => beats);
      count.textContent = parts.map(([beats, type]) => `${beats.toLocaleString("en")} ${type}`).join(", ") || "deleted";
    }
  }
}
