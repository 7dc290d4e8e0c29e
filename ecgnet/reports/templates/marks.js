// The marks of a recording, and every edit of them. It knows nothing of drawing.
// A lead is { name, samples, beats, loneP, unusable, reviewed }, and a beat a row of `beats`.
// Leads have samples and beats only for the `held` spans; heartbeats and episodes cover everything.

export const WAVES = {
  P: ["p_onset", "p_peak", "p_offset"],
  QRS: ["qrs_onset", "r_peak", "qrs_offset"],
  T: ["t_onset", "t_peak", "t_offset"],
};
export const POINTS = [...WAVES.P, "qrs_onset", "q_peak", "r_peak", "s_peak", "qrs_offset", ...WAVES.T];
const LONE_POINTS = ["onset", "peak", "offset"];
// Where a new wave goes if no other beat of the lead has one, in seconds from R.
const USUAL_S = { P: [-0.2, -0.15, -0.1], QRS: [-0.04, 0, 0.05], T: [0.15, 0.25, 0.34] };
const SAME_BEAT_S = 0.15;
const DOUBTFUL = 0.8;
const CLEARABLE = ["noise", "vf"];

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
const waveOf = (point) => (point.startsWith("p_") ? "P" : point.startsWith("t_") ? "T" : "QRS");

// Which part of a beat is least sure, and how sure that is.
export function doubtOf(beat) {
  const parts = [["P wave", beat.p_confidence], ["QRS", beat.qrs_confidence], ["T wave", beat.t_confidence], ["signal", beat.quality]];
  return parts.filter(([, value]) => value != null).sort((a, b) => a[1] - b[1])[0] ?? ["", 1];
}

// The parts of spans, with whatever follows their two ends, that lie outside or inside a stretch.
const outside = (spans, start, stop) => spans.flatMap(([a, b, ...rest]) => [[a, Math.min(b, start), ...rest], [Math.max(a, stop), b, ...rest]]).filter(([a, b]) => a < b);
const within = (spans, start, stop) => spans.map(([a, b]) => [Math.max(a, Math.round(start)), Math.min(b, Math.round(stop))]).filter(([a, b]) => a < b);

export function joined(spans) {
  const result = [];
  for (const [start, stop] of [...spans].sort((a, b) => a[0] - b[0])) {
    if (result.length && start <= result.at(-1)[1]) result.at(-1)[1] = Math.max(result.at(-1)[1], stop);
    else result.push([start, stop]);
  }
  return result;
}

export class Marks {
  // `fs` is the rate at which the heart has a human's pace; the recording is `start` up to `stop`.
  // `heartbeats` is { at, type, family }, with an array for each. A deleted one has the type null.
  constructor(leads, fs, start, stop, { held = [[start, stop]], heartbeats = { at: [], type: [] }, episodes = [] } = {}) {
    let id = 0;
    const numbered = (rows) => rows.map((row) => ({ ...row, id: id++ }));
    this.state = {
      leads: leads.map((lead) => ({ reviewed: [], hidden: [], ...lead, beats: numbered(lead.beats), loneP: numbered(lead.loneP ?? []), noise: [], cleared: [] })),
      types: heartbeats.type,
      episodes: numbered(episodes),
      elsewhere: [], // Changes from an opened file, to beats whose marks this page does not hold.
    };
    Object.assign(this, { fs, start, stop, held, heartbeats, nextId: id, original: this.state, past: [], future: [] });
  }

  get leads() {
    return this.state.leads;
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
    this.set({ leads: this.leads.with(lead, { ...this.leads[lead], ...fields }) });
  }

  heldSpan(at) {
    return this.held.find(([start, stop]) => at >= start && at < stop);
  }

  // The indices of the heartbeats that are not deleted, and pass `test`.
  heartbeatsWhere(test) {
    return [...this.state.types.keys()].filter((k) => this.state.types[k] && test(k));
  }

  heartbeatsBetween(start, stop) {
    return this.heartbeatsWhere((k) => this.heartbeats.at[k] >= start && this.heartbeats.at[k] < stop);
  }

  indexOf(lead, id) {
    return this.leads[lead].beats.findIndex((beat) => beat.id === id);
  }

  nearest(lead, at, reach = Infinity) {
    const distance = (beat) => Math.abs(beat.r_peak - at);
    const best = this.leads[lead].beats.reduce((a, b) => (a && distance(a) <= distance(b) ? a : b), null);
    return best && distance(best) <= reach ? best : null;
  }

  sameBeat(lead, at) {
    return this.nearest(lead, at, SAME_BEAT_S * this.fs);
  }

  review(lead, start, stop) {
    const spans = within(this.held, start, stop);
    if (spans.length) this.update(lead, { reviewed: joined([...this.leads[lead].reviewed, ...spans]) });
  }

  // Whoever edits a beat has looked at it, from the end of the last one to the start of the next.
  reviewAround(lead, at) {
    const beats = this.leads[lead].beats;
    const [before, after] = [beats.findLast((b) => b.r_peak < at), beats.find((b) => b.r_peak > at)];
    const own = beats.find((b) => b.r_peak === at) ?? { r_peak: at };
    const marks = (beat) => POINTS.map((point) => beat[point]).filter((value) => value != null);
    const [first, last] = [Math.min(...marks(own)), Math.max(...marks(own))];
    const start = Math.max(before ? (Math.max(...marks(before)) + first) / 2 : -Infinity, first - this.fs / 2);
    const stop = Math.min(after ? (Math.min(...marks(after)) + last) / 2 : Infinity, last + this.fs / 2);
    this.review(lead, Math.min(start, first), Math.max(stop, last + 1));
  }

  replace(lead, index, fields) {
    const beats = this.leads[lead].beats;
    this.update(lead, { beats: beats.with(index, { ...beats[index], ...fields }) });
    this.reviewAround(lead, this.leads[lead].beats[index].r_peak);
  }

  // The samples on which a point may lie: between its neighbours, in its usable span.
  limits(lead, index, point) {
    const { beats, unusable } = this.leads[lead];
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
    if (low > high) return;
    const moved = { ...this.leads[lead].beats[index], [point]: Math.min(Math.max(Math.round(to), low), high) };
    if (!(moved.q_peak >= moved.qrs_onset && moved.q_peak < moved.r_peak)) moved.q_peak = null;
    if (!(moved.s_peak > moved.r_peak && moved.s_peak <= (moved.qrs_offset ?? Infinity))) moved.s_peak = null;
    this.replace(lead, index, moved);
  }

  // Puts the wave where the lead's other beats have it, as far as there is room.
  addWave(lead, id, wave) {
    const index = this.indexOf(lead, id);
    const [beats, points] = [this.leads[lead].beats, WAVES[wave]];
    const near = beats.slice(Math.max(index - 8, 0), index + 8);
    for (const k of [1, 0, 2]) {
      if (this.leads[lead].beats[index][points[k]] != null) continue;
      const lags = near.filter((beat) => beat[points[k]] != null).map((beat) => beat[points[k]] - beat.r_peak);
      this.move(lead, id, points[k], beats[index].r_peak + (median(lags) ?? USUAL_S[wave][k] * this.fs));
      if (this.leads[lead].beats[index][points[1]] == null) return false;
    }
    return true;
  }

  deleteWave(lead, id, wave) {
    const gone = [...WAVES[wave], `${wave.toLowerCase()}_confidence`].map((name) => [name, null]);
    this.replace(lead, this.indexOf(lead, id), Object.fromEntries(gone));
  }

  deleteLoneP(lead, id) {
    const { peak } = this.leads[lead].loneP.find((wave) => wave.id === id);
    this.update(lead, { loneP: this.leads[lead].loneP.filter((wave) => wave.id !== id) });
    this.reviewAround(lead, peak);
  }

  // Puts in a beat, whose heartbeat gives its type if it has one. Returns its id, or null.
  insert(lead, marks, type) {
    const at = marks.r_peak;
    const blocked = this.leads[lead].unusable.some(([start, stop]) => at > start - 2 && at < stop + 1);
    if (blocked || at <= this.start || at >= this.stop - 1 || this.sameBeat(lead, at)) return null;
    const [heartbeat = null] = this.heartbeatsBetween(at - SAME_BEAT_S * this.fs, at + SAME_BEAT_S * this.fs);
    const beat = { ...Object.fromEntries(POINTS.map((p) => [p, null])), ...marks, beat_type: this.state.types[heartbeat] ?? type, heartbeat, id: this.nextId++ };
    this.update(lead, { beats: [...this.leads[lead].beats, beat].sort((a, b) => a.r_peak - b.r_peak) });
    return beat.id;
  }

  // Returns the new beat's id. Waves of its neighbours that lie across it go.
  addBeat(lead, position) {
    const [at, room] = [Math.round(position), Math.ceil(0.04 * this.fs)];
    const id = this.heldSpan(at) ? this.insert(lead, { r_peak: at }, "N") : null;
    if (id == null) return null;
    const beats = this.leads[lead].beats.map((beat) => {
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
  // `alsoLoose` chooses among the beats that belong to no heartbeat, such as added ones.
  retype(heartbeats, type, alsoLoose = () => false) {
    const chosen = new Set(heartbeats);
    const isChosen = (beat) => (beat.heartbeat == null ? alsoLoose(beat) : chosen.has(beat.heartbeat));
    const retyped = (beats) => beats.map((beat) => (isChosen(beat) ? { ...beat, beat_type: type } : beat)).filter((beat) => beat.beat_type);
    this.set({
      types: this.state.types.map((old, k) => (chosen.has(k) ? type : old)),
      leads: this.leads.map((lead) => ({ ...lead, beats: retyped(lead.beats) })),
    });
  }

  // As `retype`, for the heartbeat of one beat, which is then reviewed.
  retypeBeat(beat, type) {
    const isNear = (other) => Math.abs(other.r_peak - beat.r_peak) <= SAME_BEAT_S * this.fs;
    this.leads.forEach(({ beats }, lead) => {
      const own = beats.find((other) => (beat.heartbeat != null && other.heartbeat === beat.heartbeat) || isNear(other));
      if (own) this.reviewAround(lead, own.r_peak);
    });
    this.retype(beat.heartbeat == null ? [] : [beat.heartbeat], type, isNear);
  }

  // Changes the episode with that id, or without one adds an episode. Returns its id.
  setEpisode(id, fields) {
    const old = this.state.episodes.find((episode) => episode.id === id);
    const episode = { ...(old ?? { id: this.nextId++ }), ...fields };
    this.set({ episodes: [...this.state.episodes.filter((other) => other !== old), episode] });
    return episode.id;
  }

  // Makes noise usable again, with the beats that it hid. Their type is for a person to give.
  clearNoise(lead, from, to) {
    const withHidden = this.leads[lead].unusable.filter(([, , why]) => CLEARABLE.includes(why));
    const spans = joined(within(this.held, from, to).flatMap((span) => within(withHidden, ...span)));
    for (const [start, stop] of spans) {
      this.makeUsable(lead, start, stop);
      const { hidden, beats: earlier } = this.original.leads[lead];
      for (const marks of [...earlier, ...hidden].filter(({ r_peak }) => r_peak >= start && r_peak < stop)) {
        const id = this.insert(lead, { r_peak: marks.r_peak }, "Q");
        if (id == null) continue;
        const [index, beats] = [this.indexOf(lead, id), this.leads[lead].beats];
        const fits = (point) => {
          const [low, high] = this.limits(lead, index, point);
          return marks[point] >= low && marks[point] <= high;
        };
        const peakOf = (point) => WAVES[waveOf(point)][1];
        const kept = POINTS.filter((point) => fits(point) && fits(peakOf(point))).map((point) => [point, marks[point]]);
        this.update(lead, { beats: beats.with(index, { ...beats[index], ...Object.fromEntries(kept) }) });
      }
    }
    return spans.length;
  }

  makeUsable(lead, start, stop) {
    const { unusable, cleared } = this.leads[lead];
    this.update(lead, { unusable: outside(unusable, start, stop), cleared: joined([...cleared, [start, stop]]) });
  }

  markNoise(lead, from, to) {
    const [start, stop] = [Math.max(Math.round(from), this.start), Math.min(Math.round(to), this.stop)];
    if (start >= stop) return;
    const { beats, loneP, unusable, noise, cleared } = this.leads[lead];
    const inside = (at) => at != null && at >= start - 1 && at <= stop;
    const cut = (beat) => {
      const beyond = (at) => at != null && (beat.r_peak < start ? at >= start - 1 : at <= stop);
      const lost = POINTS.filter((p) => beyond(beat[p]) || (waveOf(p) !== "QRS" && beyond(beat[WAVES[waveOf(p)][1]])));
      return lost.length ? { ...beat, ...Object.fromEntries(lost.map((p) => [p, null])) } : beat;
    };
    this.update(lead, {
      beats: beats.filter((beat) => !inside(beat.r_peak)).map(cut),
      loneP: loneP.filter((wave) => !LONE_POINTS.some((point) => inside(wave[point]))),
      unusable: [...outside(unusable, start, stop), [start, stop, "noise"]].sort((a, b) => a[0] - b[0]),
      noise: joined([...noise, [start, stop]]),
      cleared: outside(cleared, start, stop),
    });
    this.review(lead, start, stop);
  }

  // The beats that are in doubt and not yet reviewed, in order of time.
  doubtful() {
    const open = (lead, beat) => doubtOf(beat)[1] < DOUBTFUL && this.heldSpan(beat.r_peak) && !lead.reviewed.some(([a, b]) => beat.r_peak >= a && beat.r_peak < b);
    const found = this.leads.flatMap((lead, k) => lead.beats.filter((beat) => open(lead, beat)).map((beat) => ({ lead: k, beat })));
    return found.sort((a, b) => a.beat.r_peak - b.beat.r_peak || a.lead - b.lead);
  }
}
