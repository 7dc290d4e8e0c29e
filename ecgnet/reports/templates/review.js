// The panels that review a whole recording beside the viewer: its episodes and its families.
import { sharedSamples } from "./outcome.js";
import { firstIndex } from "./spans.js";
import { add, SELECT_A_STRETCH } from "./viewer.js";

const SVG = "http://www.w3.org/2000/svg";
const EPISODE_VIEW_S = [8, 60];
const GO_TO_AN_EPISODE = "Go to an episode first.";
const ORDERS = {
  "longest first": (a, b) => b.stop - b.start - (a.stop - a.start),
  "fastest first": (a, b) => (b.rate_bpm || 0) - (a.rate_bpm || 0),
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

// Of `episodes`, the one of its kind that shares the most time with `episode`.
function counterpart(episodes, episode) {
  return episodes.reduce((best, other) => (sharedSamples(other, episode) > (best ? sharedSamples(best, episode) : 0) ? other : best), null);
}

export class EpisodePanel {
  // `kinds` has the name of each kind of episode, and `found` the episodes that the page came with.
  // `visited` is the episode in hand as it last was, and `place` where it stood in the order.
  constructor(root, viewer, kinds, found) {
    Object.assign(this, { viewer, kinds, visited: null, place: null });
    this.foundOf = Object.fromEntries(Object.keys(kinds).map((name) => [name, found.filter(({ kind }) => kind === name)]));
    const [stepping, judging] = [0, 1].map(() => add(root, "div", { className: "bar" }));
    this.kind = addChoice(stepping, "Kind of episode", [["", "all episodes"], ...Object.entries(kinds)]);
    this.order = addChoice(stepping, "Order of episodes", Object.keys(ORDERS).map((name) => [name, name]));
    this.kind.onchange = this.order.onchange = () => viewer.run(() => (this.visited = this.place = null));
    const button = (bar, label, action) => addButton(viewer, bar, label, () => (action(), viewer.canvas.focus({ preventScroll: true })));
    button(stepping, "Previous episode", () => this.step(-1));
    button(stepping, "Next episode", () => this.step(1));
    button(judging, "Confirm", () => this.confirm());
    button(judging, "Reject", () => this.reject());
    button(judging, "Resize to stretch", () => (this.episode ? this.state(this.episode.kind, this.episode) : (viewer.message = GO_TO_AN_EPISODE)));
    this.newKind = addChoice(judging, "Kind of new episode", Object.entries(kinds));
    button(judging, "Add episode", () => this.state(this.newKind.value, null));
    this.status = add(root, "p", { ariaLive: "polite", className: "episode" });
  }

  // After a rejection, another episode inside the rejected one does not take its place.
  get episode() {
    const now = this.visited && counterpart(this.viewer.marks.outcome.episodes, this.visited);
    return this.visited?.isRejected && now && now.stop - now.start < this.visited.stop - this.visited.start ? null : now;
  }

  figures({ kind, start, stop }) {
    if (kind === "pause") return {};
    if (kind === "vf") return { rate_bpm: this.foundOf.vf.find((old) => old.start === start && old.stop === stop)?.rate_bpm };
    const beats = this.viewer.marks.outcome.between(start, stop);
    return { beats: beats.length, rate_bpm: this.viewer.marks.outcome.meanRate(beats) * 60 * this.viewer.fs };
  }

  // An episode keeps the place that it came with, so that stepping passes none over when one is edited.
  placeOf(episode) {
    const own = this.foundOf[episode.kind];
    const near = own.slice(firstIndex(own, ({ stop }) => stop > episode.start), firstIndex(own, ({ start }) => start >= episode.stop));
    return { ...(counterpart(near, episode) ?? { ...episode, ...this.figures(episode) }), at: episode.start };
  }

  compare(a, b) {
    return ORDERS[this.order.value](a, b) || a.start - b.start || a.kind.localeCompare(b.kind) || a.at - b.at;
  }

  get listed() {
    return this.viewer.marks.outcome.episodes.filter(({ kind }) => [kind, ""].includes(this.kind.value));
  }

  get ordered() {
    const key = `${this.kind.value} ${this.order.value}`;
    if (this.sorted?.state !== this.viewer.marks.state || this.sorted.key !== key) {
      const rows = this.listed.map((episode) => ({ episode, place: this.placeOf(episode) }));
      this.sorted = { state: this.viewer.marks.state, key, rows: rows.sort((a, b) => this.compare(a.place, b.place)) };
    }
    return this.sorted.rows;
  }

  // The episode becomes the chosen stretch, so that one key retypes its beats.
  step(direction) {
    const [viewer, now] = [this.viewer, this.episode];
    const beyond = this.ordered.filter(({ episode, place }) => episode !== now && direction * (this.place ? this.compare(place, this.place) : 1) > 0);
    if (!beyond.length) return (viewer.message = "There is no further episode.");
    ({ episode: this.visited, place: this.place } = beyond.at(direction > 0 ? 0 : -1));
    const { start, stop } = this.visited;
    const [shortest, longest] = EPISODE_VIEW_S.map((seconds) => seconds * viewer.marks.fs);
    const length = stop - start < longest ? stop - start + shortest / 2 : shortest;
    viewer.show(start - shortest / 4, Math.max(length, shortest));
    Object.assign(viewer, { chosen: null, stretch: [start, stop], cursor: { ...viewer.cursor, at: start } });
  }

  judge(kind, before, after) {
    const spanOf = (episode) => episode && [episode.start, episode.stop];
    this.viewer.edit(() => this.viewer.marks.judge(kind, spanOf(before), spanOf(after)));
    this.visited = after ?? { ...before, isRejected: true };
  }

  confirm() {
    const { episode, visited } = this;
    if (!episode && visited?.isRejected) this.state(visited.kind, null, [visited.start, visited.stop]);
    else if (!episode) this.viewer.message = GO_TO_AN_EPISODE;
    else if (!episode.isStated) this.judge(episode.kind, episode, episode);
  }

  reject() {
    if (this.episode) this.judge(this.episode.kind, this.episode, null);
    else this.viewer.message = GO_TO_AN_EPISODE;
  }

  // Makes a stretch an episode, in the place of `before` or as a new one, unless that would not show.
  state(kind, before, span = this.viewer.span) {
    const [{ viewer }, { marks }] = [this, this.viewer];
    if (!span) return (viewer.message = SELECT_A_STRETCH);
    const [after, earlier] = [{ kind, start: span[0], stop: span[1] }, marks.state];
    marks.judge(kind, before && [before.start, before.stop], span);
    const [shown, last] = [marks.outcome.episodes.filter((each) => each.isStated), earlier.verdicts.at(-1)];
    marks.state = earlier;
    const now = counterpart(shown, after);
    if (!now) return (viewer.message = kind === "pause" ? "A pause has no heartbeat or noise in it. Delete the false beats, or select less." : "Noise hides that stretch. Make it usable first.");
    const isRepeated = last?.what === kind && `${last.after}` === `${span}` && counterpart(marks.outcome.episodes, after);
    if (isRepeated && (!before || `${[before.start, before.stop]}` === `${span}`)) this.visited = after;
    else this.judge(kind, before, after);
    if (now.start < after.start || now.stop > after.stop) viewer.message = "It overlaps another episode of its kind, and they show as one until that is shortened or rejected.";
  }

  draw() {
    const { episode, visited } = this;
    if (!episode) return (this.status.textContent = `${visited?.isRejected ? "The episode is rejected. " : ""}There are ${this.listed.length} episode(s) to step through.`);
    const [{ kind, start, stop, isStated }, { beats, rate_bpm }] = [episode, this.figures(episode)];
    const figures = [`${((stop - start) / this.viewer.fs).toFixed(1)} s`, beats && `${beats} beats`, rate_bpm && `${Math.round(rate_bpm)} bpm`, isStated && "confirmed"];
    const number = this.ordered.findIndex((row) => row.episode === episode) + 1;
    this.status.textContent = `Episode${number ? ` ${number} of ${this.ordered.length}` : ""}: ${this.kinds[kind]} at ${this.viewer.trace.time(start)}, ${figures.filter(Boolean).join(", ")}.`;
  }
}

// Such as "3 N, 1 V".
export function typeCounts(heartbeats) {
  const counts = { N: 0, S: 0, V: 0, Q: 0 };
  for (const { type } of heartbeats) counts[type]++;
  return Object.entries(counts).filter(([, count]) => count).map(([type, count]) => `${count.toLocaleString("en")} ${type}`).join(", ");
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
        addButton(viewer, bar, type ?? "Delete", () => viewer.edit(() => viewer.marks.retype(this.members(number).map(({ index }) => index), type)), `Family ${type ?? "Delete"}`);
      }
      addButton(viewer, bar, "Show", () => this.showNext(number), "Family Show");
      return { number, count };
    });
  }

  members(number) {
    const { marks } = this.viewer;
    return marks.outcome.heartbeats.filter(({ index }) => marks.found.family[index] === number);
  }

  // Goes to the family's next beat whose signal the page holds.
  showNext(number) {
    const { marks, cursor, trace, canvas } = this.viewer;
    const times = this.members(number).map(({ at }) => at);
    const held = times.filter((at) => marks.heldSpan(at));
    const at = held.find((time) => time > cursor.at) ?? held[0] ?? times[0];
    if (at == null) return;
    this.viewer.stretch = null;
    this.viewer.choose(null, at);
    this.viewer.show(at - trace.length / 2);
    canvas.scrollIntoView({ block: "nearest" });
    canvas.focus({ preventScroll: true });
  }

  draw() {
    if (this.viewer.marks.state === this.drawn) return;
    this.drawn = this.viewer.marks.state;
    for (const { number, count } of this.counts) count.textContent = typeCounts(this.members(number)) || "none left";
  }
}
