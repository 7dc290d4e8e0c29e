// The marks of a recording, and every edit of them. It knows nothing of drawing.
// A lead is { name, samples, beats, loneP, unusable, reviewed }, and a beat a row of `beats`.
// Leads have samples and beats only for the `held` spans; heartbeats and episodes cover everything.
// The state keeps all that lies under a person's noise. `outcome` has what shows.
import { Outcome, POINTS, unusableOf, waveOf, WAVES } from "./outcome.js";
import { joined, outside, overlaid, within } from "./spans.js";

// Where a new wave goes if no other beat of the lead has one, in seconds from R.
const USUAL_S = { P: [-0.2, -0.15, -0.1], QRS: [-0.04, 0, 0.05], T: [0.15, 0.25, 0.34] };
// A new beat this near to a heartbeat is part of it. Any farther, and the leads' consensus keeps them apart too.
const SAME_HEARTBEAT_S = 0.18;
const DOUBTFUL = 0.8;

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

// Which part of a beat is least sure, and how sure that is.
export function doubtOf(beat) {
  const parts = [["P wave", beat.p_confidence], ["QRS", beat.qrs_confidence], ["T wave", beat.t_confidence], ["signal", beat.quality]];
  return parts.filter(([, value]) => value != null).sort((a, b) => a[1] - b[1])[0] ?? ["", 1];
}

export class Marks {
  #outcome;

  // `fs` is the rate at which the heart has a human's pace; the recording is `start` up to `stop`.
  // `found` has an array for each field of the heartbeats that the page came with.
  constructor(leads, fs, start, stop, { held = [[start, stop]], found = { at: [], moment: [], type: [], missedBefore: new Set() }, vf = [], verdicts = [], rhythms = [], rules = {} } = {}) {
    let id = 0;
    const numbered = (rows) => rows.map((row) => ({ ...row, id: id++ }));
    this.state = {
      leads: leads.map((lead) => ({ reviewed: [], hidden: [], noise: [], ...lead, beats: numbered(lead.beats), loneP: numbered(lead.loneP ?? []), cleared: [] })),
      types: found.type, // Of each heartbeat, and null for a deleted one.
      moments: [], // Of the added heartbeats, which are numbered after those that were found.
      vf,
      verdicts, // The changes to episodes, in their order.
      elsewhere: [], // Changes from an opened file, to beats whose marks this page does not hold.
    };
    Object.assign(this, { fs, start, stop, held, found, rhythms, rules, nextId: id, original: this.state, past: [], future: [] });
    this.originalBeats = new Map(this.state.leads.flatMap(({ beats }) => beats.map((beat) => [beat.id, beat])));
  }

  get outcome() {
    if (this.#outcome?.state !== this.state) this.#outcome = new Outcome(this);
    return this.#outcome;
  }

  get leads() {
    return this.outcome.leads;
  }

  // Edits replace what they change, so that a state to go back to costs only a reference.
  set(fields) {
    this.state = { ...this.state, ...fields };
  }

  remember(state) {
    this.past.push(state);
    this.future = [];
  }

  undo() {
    if (!this.past.length) return;
    this.future.push(this.state);
    this.state = this.past.pop();
  }

  redo() {
    if (!this.future.length) return;
    this.past.push(this.state);
    this.state = this.future.pop();
  }

  update(lead, fields) {
    this.set({ leads: this.state.leads.with(lead, { ...this.state.leads[lead], ...fields }) });
  }

  heldSpan(at) {
    return this.held.find(([start, stop]) => at >= start && at < stop);
  }

  unusable(lead) {
    return unusableOf(this.state.leads[lead], this.state.vf);
  }

  momentOf(heartbeat) {
    return this.found.moment[heartbeat] ?? this.state.moments[heartbeat - this.found.at.length];
  }

  indexOf(lead, id) {
    return this.state.leads[lead].beats.findIndex((beat) => beat.id === id);
  }

  // The beat that shows in a lead at the same time as `beat`.
  sameBeat(lead, { heartbeat, r_peak }) {
    const { beats } = this.leads[lead];
    return beats.find((other) => heartbeat != null && other.heartbeat === heartbeat) ?? beats.find((other) => Math.abs(other.r_peak - r_peak) <= SAME_HEARTBEAT_S * this.fs);
  }

  // Nobody can have checked the beats that noise hides.
  review(lead, start, stop) {
    const { reviewed } = this.state.leads[lead];
    const spans = outside(within(this.held, [[Math.round(start), Math.round(stop)]]), [...this.unusable(lead), ...reviewed]);
    if (spans.length) this.update(lead, { reviewed: joined([...reviewed, ...spans]) });
  }

  // Whoever edits a beat has looked at it, from the end of the last one to the start of the next.
  reviewAround(lead, at) {
    const { beats } = this.state.leads[lead];
    const [before, after] = [beats.findLast((b) => b.r_peak < at), beats.find((b) => b.r_peak > at)];
    const own = beats.find((b) => b.r_peak === at) ?? { r_peak: at };
    const marks = (beat) => POINTS.map((point) => beat[point]).filter((value) => value != null);
    const [first, last] = [Math.min(...marks(own)), Math.max(...marks(own))];
    const start = Math.max(before ? (Math.max(...marks(before)) + first) / 2 : -Infinity, first - this.fs / 2);
    const stop = Math.min(after ? (Math.min(...marks(after)) + last) / 2 : Infinity, last + this.fs / 2);
    this.review(lead, Math.min(start, first), Math.max(stop, last + 1));
  }

  replace(lead, index, fields) {
    const { beats } = this.state.leads[lead];
    this.update(lead, { beats: beats.with(index, { ...beats[index], ...fields }) });
    this.reviewAround(lead, this.state.leads[lead].beats[index].r_peak);
  }

  // The samples on which a point may lie: between its neighbours, hidden or not, in its usable span.
  limits(lead, index, point, unusable = this.unusable(lead)) {
    const { beats } = this.state.leads[lead];
    const [beat, place] = [beats[index], POINTS.indexOf(point)];
    const strict = (other) => (point.endsWith("peak") && (other.endsWith("peak") || waveOf(other) !== waveOf(point))) || (other.endsWith("peak") && waveOf(other) !== waveOf(point));
    const [first, last] = this.heldSpan(beat.r_peak) ?? [0, 0];
    let [low, high] = [first + 1, last - 2];
    for (const [start, stop] of unusable) {
      if (stop <= beat.r_peak) low = Math.max(low, stop + 1);
      if (start > beat.r_peak) high = Math.min(high, start - 2);
    }
    POINTS.forEach((other, k) => {
      const gives = ["q_peak", "s_peak"].includes(other); // They go if a mark passes them.
      if (beat[other] != null && k !== place && !gives) {
        if (k < place) low = Math.max(low, beat[other] + strict(other));
        else high = Math.min(high, beat[other] - strict(other));
      }
      if (beats[index - 1]?.[other] != null) low = Math.max(low, beats[index - 1][other] + strict(other));
      if (beats[index + 1]?.[other] != null) high = Math.min(high, beats[index + 1][other] - strict(other));
    });
    return [low, high];
  }

  move(lead, id, point, to) {
    const index = this.indexOf(lead, id);
    const [low, high] = this.limits(lead, index, point);
    const beat = this.state.leads[lead].beats[index];
    const moved = { ...beat, [point]: Math.min(Math.max(Math.round(to), low), high) };
    if (low > high || moved[point] === beat[point]) return;
    if (!(moved.q_peak >= moved.qrs_onset && moved.q_peak < moved.r_peak)) moved.q_peak = null;
    if (!(moved.s_peak > moved.r_peak && moved.s_peak <= (moved.qrs_offset ?? Infinity))) moved.s_peak = null;
    this.replace(lead, index, moved);
  }

  // Puts the wave where the lead's other beats have it, as far as there is room.
  addWave(lead, id, wave) {
    const index = this.indexOf(lead, id);
    const [{ beats }, points] = [this.state.leads[lead], WAVES[wave]];
    const near = beats.slice(Math.max(index - 8, 0), index + 8);
    for (const k of [1, 0, 2]) {
      if (beats[index][points[k]] != null) continue;
      const lags = near.filter((beat) => beat[points[k]] != null).map((beat) => beat[points[k]] - beat.r_peak);
      this.move(lead, id, points[k], beats[index].r_peak + (median(lags) ?? USUAL_S[wave][k] * this.fs));
      if (this.state.leads[lead].beats[index][points[1]] == null) return;
    }
  }

  deleteWave(lead, id, wave) {
    const gone = WAVES[wave].map((name) => [name, null]);
    this.replace(lead, this.indexOf(lead, id), Object.fromEntries(gone));
  }

  deleteLoneP(lead, id) {
    const { loneP } = this.state.leads[lead];
    this.update(lead, { loneP: loneP.filter((wave) => wave.id !== id) });
    this.reviewAround(lead, loneP.find((wave) => wave.id === id).peak);
  }

  // The heartbeat within reach that is nearest to `at`, or -1.
  heartbeatAt(at, reach) {
    let nearest = -1;
    this.state.types.forEach((type, k) => {
      const distance = Math.abs(this.momentOf(k) - at);
      if (type && distance <= reach) [nearest, reach] = [k, distance];
    });
    return nearest;
  }

  // Puts a beat into the heartbeat at `moment`, or into a new one of that type. Returns its id.
  insert(lead, at, type, moment) {
    let heartbeat = this.heartbeatAt(moment, 0);
    if (heartbeat < 0) {
      heartbeat = this.state.types.length;
      this.set({ types: [...this.state.types, type], moments: [...this.state.moments, moment] });
    }
    // Its type is its heartbeat's, and `beat_type` is what that is unless it has been changed.
    const beat = { ...Object.fromEntries(POINTS.map((p) => [p, null])), r_peak: at, beat_type: this.original.types[heartbeat], heartbeat, id: this.nextId++ };
    this.update(lead, { beats: [...this.state.leads[lead].beats, beat].sort((a, b) => a.r_peak - b.r_peak) });
    return beat.id;
  }

  // As `insert`, but null if the signal is unusable there, or the lead has that heartbeat already.
  insertIfFree(lead, at, type, unusable = this.unusable(lead)) {
    const heartbeat = this.heartbeatAt(at, SAME_HEARTBEAT_S * this.fs);
    const isTaken = this.state.leads[lead].beats.some((beat) => beat.heartbeat === heartbeat || Math.abs(beat.r_peak - at) <= SAME_HEARTBEAT_S * this.fs);
    if (isTaken || at <= this.start || at >= this.stop - 1 || unusable.some(([start, stop]) => at > start - 2 && at < stop + 1)) return null;
    return this.insert(lead, at, type, heartbeat < 0 ? at : this.momentOf(heartbeat));
  }

  // Returns the new beat's id, or null. Waves of its neighbours that lie across it go.
  addBeat(lead, position) {
    const [at, room] = [Math.round(position), Math.ceil(0.04 * this.fs)];
    const id = this.heldSpan(at) ? this.insertIfFree(lead, at, "N") : null;
    if (id == null) return null;
    const beats = this.state.leads[lead].beats.map((beat) => {
      const wave = beat.r_peak < at ? "T" : "P";
      const across = WAVES[wave].some((p) => beat[p] != null && (beat.r_peak < at ? beat[p] > at - room : beat[p] < at + room));
      return across ? { ...beat, ...Object.fromEntries(WAVES[wave].map((p) => [p, null])) } : beat;
    });
    this.update(lead, { beats });
    for (const wave of ["QRS", "T"]) this.addWave(lead, id, wave);
    this.reviewAround(lead, at);
    return id;
  }

  // Gives heartbeats a type in every lead, or with null deletes them.
  // `loose` has beats that belong to no heartbeat, as the other leads outvoted them.
  retype(heartbeats, type, loose = []) {
    const chosen = new Set(heartbeats.filter((k) => this.state.types[k] !== type));
    const ids = new Set(loose.filter((beat) => beat.heartbeat == null && beat.beat_type !== type).map(({ id }) => id));
    if (!chosen.size && !ids.size) return;
    const retyped = (beats) => beats.filter((beat) => type || !(ids.has(beat.id) || chosen.has(beat.heartbeat))).map((beat) => (ids.has(beat.id) ? { ...beat, beat_type: type } : beat));
    this.set({
      types: this.state.types.map((old, k) => (chosen.has(k) ? type : old)),
      leads: this.state.leads.map((lead) => ({ ...lead, beats: retyped(lead.beats) })),
    });
  }

  // As `retype`, for the heartbeat of one beat, which is then reviewed.
  retypeBeat(beat, type) {
    const own = this.leads.map((_, lead) => this.sameBeat(lead, beat));
    own.forEach((each, lead) => each && this.reviewAround(lead, each.r_peak));
    this.retype(beat.heartbeat == null ? [] : [beat.heartbeat], type, own.filter(Boolean));
  }

  // Confirms, rejects, resizes or adds an episode. Each span is [start, stop] or null.
  // `vf` takes the place of noise. What the networks took for it becomes noise when it is rejected.
  judge(kind, before, after) {
    this.set({ verdicts: [...this.state.verdicts, { lead: null, at: (after ?? before)[0], what: kind, before, after }] });
    if (kind !== "vf" || `${before}` === `${after}`) return;
    const [gone, added] = [before, after].map((span) => (span ? [span] : []));
    const inner = this.state.vf.filter(([start, stop]) => before && before[0] < start && stop < before[1]);
    const withoutVf = (unusable) => overlaid(unusable, within(unusable.filter(([, , why]) => why === "vf"), gone), "noise");
    this.set({
      vf: joined([...outside(this.state.vf, gone), ...inner, ...added]),
      leads: this.state.leads.map((lead) => ({ ...lead, unusable: withoutVf(lead.unusable), noise: outside(lead.noise, added) })),
    });
  }

  markNoise(lead, start, stop) {
    const { noise } = this.state.leads[lead];
    if (outside([[start, stop]], noise).length) this.update(lead, { noise: joined([...noise, [start, stop]]) });
  }

  // Takes off the noise that a person labelled, and returns whether there was any.
  liftNoise(lead, start, stop) {
    const { noise } = this.state.leads[lead];
    if (!within(noise, [[start, stop]]).length) return false;
    this.update(lead, { noise: outside(noise, [[start, stop]]) });
    return true;
  }

  makeUsable(lead, start, stop) {
    const { unusable, cleared, reviewed } = this.state.leads[lead];
    this.update(lead, { unusable: outside(unusable, [[start, stop]]), cleared: joined([...cleared, [start, stop]]), reviewed: outside(reviewed, [[start, stop]]) });
  }

  // Makes the noise that the networks found usable, with the beats that the method detects in it.
  // Their type is for a person to give. Returns whether there was any such noise.
  clearNoise(lead, from, to) {
    const spans = within(this.unusable(lead).filter(([, , why]) => why === "noise"), within(this.held, [[from, to]]));
    for (const [start, stop] of spans) this.makeUsable(lead, start, stop);
    const unusable = this.unusable(lead);
    for (const marks of this.state.leads[lead].hidden.filter(({ r_peak }) => spans.some(([start, stop]) => r_peak >= start && r_peak < stop))) {
      const id = this.insertIfFree(lead, marks.r_peak, "Q", unusable);
      if (id == null) continue;
      const [index, { beats }] = [this.indexOf(lead, id), this.state.leads[lead]];
      const fits = (point) => {
        const [low, high] = this.limits(lead, index, point, unusable);
        return marks[point] >= low && marks[point] <= high;
      };
      const kept = POINTS.filter((point) => fits(point) && fits(WAVES[waveOf(point)][1])).map((point) => [point, marks[point]]);
      this.update(lead, { beats: beats.with(index, { ...beats[index], ...Object.fromEntries(kept) }) });
    }
    return spans.length > 0;
  }

  // The beats that are in doubt and not yet reviewed, in order of time.
  doubtful() {
    const open = (lead, beat) => doubtOf(beat)[1] < DOUBTFUL && this.heldSpan(beat.r_peak) && !lead.reviewed.some(([a, b]) => beat.r_peak >= a && beat.r_peak < b);
    const found = this.leads.flatMap((lead, k) => lead.beats.filter((beat) => open(lead, beat)).map((beat) => ({ lead: k, beat })));
    return found.sort((a, b) => a.beat.r_peak - b.beat.r_peak || a.lead - b.lead);
  }
}
