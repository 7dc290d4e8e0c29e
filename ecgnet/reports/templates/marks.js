// The marks of a recording, and every edit of them. It knows nothing of drawing.
// A lead is { name, samples, beats, loneP, unusable, reviewed }, and a beat a row of `beats`.

export const WAVES = {
  P: ["p_onset", "p_peak", "p_offset"],
  QRS: ["qrs_onset", "r_peak", "qrs_offset"],
  T: ["t_onset", "t_peak", "t_offset"],
};
export const POINTS = [...WAVES.P, "qrs_onset", "q_peak", "r_peak", "s_peak", "qrs_offset", ...WAVES.T];
const LONE_POINTS = ["onset", "peak", "offset"];
// Where a new wave goes if no other beat of the lead has one, in seconds from R.
const USUAL_S = { P: [-0.2, -0.15, -0.1], QRS: [-0.04, 0, 0.05], T: [0.15, 0.25, 0.34] };
const SAME_BEAT_S = 0.12;
const DOUBTFUL = 0.8;

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
const waveOf = (point) => (point.startsWith("p_") ? "P" : point.startsWith("t_") ? "T" : "QRS");

// Which part of a beat is least sure, and how sure that is.
export function doubtOf(beat) {
  const parts = [["P wave", beat.p_confidence], ["QRS", beat.qrs_confidence], ["T wave", beat.t_confidence], ["signal", beat.quality]];
  return parts.filter(([, value]) => value != null).sort((a, b) => a[1] - b[1])[0] ?? ["", 1];
}

function joined(spans) {
  const result = [];
  for (const [start, stop] of [...spans].sort((a, b) => a[0] - b[0])) {
    if (result.length && start <= result.at(-1)[1]) result.at(-1)[1] = Math.max(result.at(-1)[1], stop);
    else result.push([start, stop]);
  }
  return result;
}

export class Marks {
  // `fs` is the rate at which the heart has a human's pace; samples `start` up to `stop` are here.
  constructor(leads, fs, start, stop) {
    let id = 0;
    const numbered = (rows) => rows.map((row) => ({ ...row, id: id++ }));
    this.leads = leads.map((lead) => ({ reviewed: [], ...lead, beats: numbered(lead.beats), loneP: numbered(lead.loneP ?? []), noise: [] }));
    Object.assign(this, { fs, start, stop, nextId: id, original: this.leads, past: [], future: [] });
  }

  // Edits replace what they change, so that a state to go back to costs only a reference.
  remember() {
    this.past.push(this.leads);
    this.future = [];
  }

  undo() {
    if (!this.past.length) return;
    this.future.push(this.leads);
    this.leads = this.past.pop();
  }

  redo() {
    if (!this.future.length) return;
    this.past.push(this.leads);
    this.leads = this.future.pop();
  }

  update(lead, fields) {
    this.leads = this.leads.with(lead, { ...this.leads[lead], ...fields });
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
    const span = [Math.max(Math.round(start), this.start), Math.min(Math.round(stop), this.stop)];
    if (span[0] < span[1]) this.update(lead, { reviewed: joined([...this.leads[lead].reviewed, span]) });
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
    let [low, high] = [this.start + 1, this.stop - 2];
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

  // Returns the new beat's id. Waves of its neighbours that lie across it go.
  addBeat(lead, position) {
    const [at, room] = [Math.round(position), Math.ceil(0.04 * this.fs)];
    const blocked = this.leads[lead].unusable.some(([start, stop]) => at > start - 2 && at < stop + 1);
    if (blocked || at <= this.start || at >= this.stop - 1 || this.sameBeat(lead, at)) return null;
    const beats = this.leads[lead].beats.map((beat) => {
      const wave = beat.r_peak < at ? "T" : "P";
      const across = WAVES[wave].some((p) => beat[p] != null && (beat.r_peak < at ? beat[p] > at - room : beat[p] < at + room));
      return across ? { ...beat, ...Object.fromEntries(WAVES[wave].map((p) => [p, null])) } : beat;
    });
    const id = this.nextId++;
    const beat = { ...Object.fromEntries(POINTS.map((p) => [p, null])), r_peak: at, beat_type: "N", id };
    this.update(lead, { beats: [...beats, beat].sort((a, b) => a.r_peak - b.r_peak) });
    for (const wave of ["QRS", "T"]) this.addWave(lead, id, wave);
    this.reviewAround(lead, at);
    return id;
  }

  deleteBeat(lead, id) {
    const { r_peak } = this.leads[lead].beats[this.indexOf(lead, id)];
    this.reviewAround(lead, r_peak);
    this.update(lead, { beats: this.leads[lead].beats.filter((beat) => beat.id !== id) });
  }

  setType(lead, id, type) {
    this.replace(lead, this.indexOf(lead, id), { beat_type: type });
  }

  markNoise(lead, from, to) {
    const [start, stop] = [Math.max(Math.round(from), this.start), Math.min(Math.round(to), this.stop)];
    if (start >= stop) return;
    const { beats, loneP, unusable, noise } = this.leads[lead];
    const inside = (at) => at != null && at >= start - 1 && at <= stop;
    const cut = (beat) => {
      const beyond = (at) => at != null && (beat.r_peak < start ? at >= start - 1 : at <= stop);
      const lost = POINTS.filter((p) => beyond(beat[p]) || (waveOf(p) !== "QRS" && beyond(beat[WAVES[waveOf(p)][1]])));
      return lost.length ? { ...beat, ...Object.fromEntries(lost.map((p) => [p, null])) } : beat;
    };
    const rest = unusable.flatMap(([a, b, why]) => [[a, Math.min(b, start), why], [Math.max(a, stop), b, why]]);
    this.update(lead, {
      beats: beats.filter((beat) => !inside(beat.r_peak)).map(cut),
      loneP: loneP.filter((wave) => !LONE_POINTS.some((point) => inside(wave[point]))),
      unusable: [...rest.filter(([a, b]) => a < b), [start, stop, "noise"]].sort((a, b) => a[0] - b[0]),
      noise: joined([...noise, [start, stop]]),
    });
    this.review(lead, start, stop);
  }

  // The beats that are in doubt and not yet reviewed, in order of time.
  doubtful() {
    const open = (lead, beat) => doubtOf(beat)[1] < DOUBTFUL && !lead.reviewed.some(([a, b]) => beat.r_peak >= a && beat.r_peak < b);
    const found = this.leads.flatMap((lead, k) => lead.beats.filter((beat) => open(lead, beat)).map((beat) => ({ lead: k, beat })));
    return found.sort((a, b) => a.beat.r_peak - b.beat.r_peak || a.lead - b.lead);
  }

  // What differs from the marks that the page came with. An edit that was taken back is none.
  changes() {
    return this.leads.flatMap((lead, k) => {
      const [was, rows] = [this.original[k], []];
      const note = (at, what, before, after) => rows.push({ lead: lead.name, at, what, before: before ?? null, after: after ?? null });
      const inNoise = (at) => lead.noise.some(([start, stop]) => at >= start - 1 && at <= stop);
      const [earlier, now] = [was, lead].map(({ beats }) => new Map(beats.map((beat) => [beat.id, beat])));
      for (const old of was.beats) if (!now.has(old.id) && !inNoise(old.r_peak)) note(old.r_peak, "beat", old.beat_type, null);
      for (const beat of lead.beats) {
        const old = earlier.get(beat.id);
        if (!old) note(beat.r_peak, "beat", null, beat.beat_type);
        else if (old !== beat) {
          for (const name of [...POINTS, "beat_type"]) if ((old[name] ?? null) !== (beat[name] ?? null)) note(beat.r_peak, name, old[name], beat[name]);
        }
      }
      for (const old of was.loneP) {
        if (!lead.loneP.some((wave) => wave.id === old.id) && !inNoise(old.peak)) note(old.peak, "lone_p", old.peak, null);
      }
      for (const [start, stop] of lead.noise) note(start, "noise", null, stop);
      return rows.sort((a, b) => a.at - b.at);
    });
  }

  // The tables of a corrected result. `ecgnet.load` works out the intervals.
  tables() {
    const rows = (make) => this.leads.flatMap((lead) => make(lead).map(({ id, ...row }) => ({ lead: lead.name, ...row })));
    return {
      beats: rows((lead) => lead.beats),
      waves: rows((lead) => lead.loneP.map((wave) => ({ wave: "P", ...wave, beat: null }))),
      unusable: rows((lead) => lead.unusable.map(([start, stop, reason]) => ({ start, stop, reason }))),
      reviewed: rows((lead) => lead.reviewed.map(([start, stop]) => ({ start, stop }))),
      changes: this.changes(),
    };
  }
}
