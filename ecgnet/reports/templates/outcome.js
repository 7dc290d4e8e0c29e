// What the edits mean: the beats, heartbeats and episodes that `ecgnet.load` will give for them.
// These are the rules of `saved/_covers.py` and `results/episodes.py`, and a test holds both to each other.
import { firstIndex, joined, outside, overlaid, within } from "./spans.js";

export const WAVES = {
  P: ["p_onset", "p_peak", "p_offset"],
  QRS: ["qrs_onset", "r_peak", "qrs_offset"],
  T: ["t_onset", "t_peak", "t_offset"],
};
export const POINTS = [...WAVES.P, "qrs_onset", "q_peak", "r_peak", "s_peak", "qrs_offset", ...WAVES.T];
const RHYTHMS = ["av_block", "af"];
const RUNS = { V: "ventricular_run", S: "supraventricular_run" };

export const waveOf = (point) => (point.startsWith("p_") ? "P" : point.startsWith("t_") ? "T" : "QRS");
export const sharedSamples = (a, b) => (a.kind === b.kind ? Math.min(a.stop, b.stop) - Math.max(a.start, b.start) : 0);
const confidenceOf = (wave) => `${wave.toLowerCase()}_confidence`;
const lengthOf = ({ start, stop }) => stop - start;
const middleOf = (values) => (values.sort((a, b) => a - b)[values.length >> 1] + values[(values.length - 1) >> 1]) / 2;

// A person's noise and `vf` cover what lies under them, and destroy none of it.
const coversOf = (lead, vf) => joined([...lead.noise, ...vf]);
export const unusableOf = (lead, vf) => overlaid(overlaid(lead.unusable, vf, "vf"), lead.noise, "noise");

// Whether a mark touches a cover, or lies beyond one from `peak`.
function isCovered(covers, at, peak = at) {
  if (at == null || !covers.length) return false;
  const next = covers[firstIndex(covers, ([, stop]) => stop >= Math.min(at, peak))];
  return next != null && next[0] - 1 <= Math.max(at, peak);
}

// `old` is the beat as the page came with it. A wave that a person has marked is certain.
function shownBeat(beat, old, covers, type) {
  if (beat === old && type === beat.beat_type && !covers.length) return beat;
  const shown = { ...beat, beat_type: type };
  for (const point of POINTS) {
    if ([point, WAVES[waveOf(point)][1]].some((each) => isCovered(covers, beat[each], beat.r_peak))) shown[point] = null;
    if ((beat[point] ?? null) !== (old?.[point] ?? null)) shown[confidenceOf(waveOf(point))] = 1;
  }
  for (const [wave, [, peak]] of Object.entries(WAVES)) if (shown[peak] == null) shown[confidenceOf(wave)] = null;
  return shown;
}

// The parts of an episode that lie in none of the spans `cuts`.
const partsOf = (episode, cuts) => outside([[episode.start, episode.stop]], cuts).map(([start, stop]) => ({ ...episode, start, stop }));

// The episodes with one more, which takes in those that it overlaps.
function withEpisode(episodes, added) {
  const meets = (old) => sharedSamples(old, added) > (added.kind === "pause" ? Math.min(lengthOf(old), lengthOf(added)) / 2 : 0);
  const met = [added, ...episodes.filter(meets)];
  const [start, stop] = [Math.min(...met.map((each) => each.start)), Math.max(...met.map((each) => each.stop))];
  return [...episodes.filter((old) => !meets(old)), { ...added, start, stop }];
}

// Each part is worked out when it is first asked for.
export class Outcome {
  #leads;
  #heartbeats;
  #usable;
  #episodes;

  constructor(marks) {
    Object.assign(this, { marks, state: marks.state, rules: marks.rules, fs: marks.fs });
  }

  typeOf({ heartbeat, beat_type }) {
    const type = this.state.types[heartbeat];
    return type === this.marks.original.types[heartbeat] ? beat_type : type;
  }

  get leads() {
    return (this.#leads ??= this.state.leads.map((lead) => {
      const covers = coversOf(lead, this.state.vf);
      return {
        ...lead,
        beats: lead.beats.filter((beat) => !isCovered(covers, beat.r_peak)).map((beat) => shownBeat(beat, this.marks.originalBeats.get(beat.id), covers, this.typeOf(beat))),
        loneP: lead.loneP.filter(({ onset, peak, offset }) => ![onset, peak, offset].some((at) => isCovered(covers, at, peak))),
        unusable: unusableOf(lead, this.state.vf),
      };
    }));
  }

  // Those that show in some lead, in order of time: { index, at, onset, offset, type }.
  get heartbeats() {
    if (this.#heartbeats) return this.#heartbeats;
    const [{ types, leads, vf }, found] = [this.state, this.marks.found];
    const byHeartbeat = ({ beats }) => new Map(beats.map((beat) => [beat.heartbeat, beat]));
    const [covers, held, before] = [leads.map((lead) => coversOf(lead, vf)), this.leads.map(byHeartbeat), this.marks.original.leads.map(byHeartbeat)];
    this.#heartbeats = [];
    types.forEach((type, index) => {
      if (!type) return;
      const [shown, shifts] = [[], []];
      let isChanged = false;
      for (let lead = 0; lead < leads.length; lead++) {
        const [was, old] = [found.peaks[lead][index], before[lead].get(index)];
        const beat = held[lead].get(index) ?? (was == null || old || isCovered(covers[lead], was) ? null : { r_peak: was });
        if (beat) shown.push(beat);
        if (beat && was != null) shifts.push(beat.r_peak - was);
        isChanged ||= (beat?.r_peak ?? null) !== (was ?? null) || beat?.qrs_onset !== old?.qrs_onset || beat?.qrs_offset !== old?.qrs_offset;
      }
      if (!shown.length) return;
      let [at, onset, offset] = [found.at[index], found.onset[index], found.offset[index]];
      if (isChanged) {
        // The page does not have all that the consensus of the leads rests on, so this may be a few samples off.
        const middle = (point, otherwise) => Math.round(middleOf(shown.map((beat) => beat[point]).filter((mark) => mark != null))) || otherwise;
        at = shifts.length && found.family[index] === 0 ? Math.round(at + middleOf(shifts)) : middle("r_peak");
        [onset, offset] = [Math.min(middle("qrs_onset", onset ?? at), at), Math.max(middle("qrs_offset", offset ?? at), at)];
      }
      this.#heartbeats.push({ index, at, onset, offset, type, isAssessed: found.assessed || shown.length > shifts.length });
    });
    return this.#heartbeats.sort((a, b) => a.at - b.at);
  }

  between(start, stop) {
    return this.heartbeats.slice(...[start, stop].map((edge) => firstIndex(this.heartbeats, ({ at }) => at >= edge)));
  }

  // The spans in which some lead is usable. Where one lead ends as another starts, a beat may be lost in both.
  get usable() {
    if (this.#usable) return this.#usable;
    const spans = this.leads.flatMap((lead) => outside([[this.marks.start, this.marks.stop]], lead.unusable));
    this.#usable = [];
    for (const [start, stop] of spans.sort((a, b) => a[0] - b[0] || b[1] - a[1])) {
      const last = this.#usable.at(-1);
      if (last && (stop <= last[1] || start <= last[1] - this.rules.least_overlap_s * this.fs)) last[1] = Math.max(last[1], stop);
      else this.#usable.push([last ? Math.max(start, last[1] + 1) : start, stop]);
    }
    return this.#usable;
  }

  // In heartbeats a sample. No interval spans unusable signal.
  meanRate(beats) {
    const spanOf = ({ at }) => firstIndex(this.usable, ([, stop]) => stop > at);
    const intervals = beats.slice(1).flatMap((beat, k) => (spanOf(beat) === spanOf(beats[k]) ? [beat.at - beats[k].at] : []));
    return intervals.length / intervals.reduce((sum, each) => sum + each, 0);
  }

  // Pauses and runs follow from the heartbeats, in each span in which some lead is usable.
  #ofHeartbeats() {
    const [episodes, longest, { missedBefore, at: all }] = [[], this.rules.pause_s * this.fs, this.marks.found];
    const isAssessed = this.heartbeats.some((beat) => beat.isAssessed);
    for (const [start, stop] of this.usable) {
      const beats = this.between(start, stop);
      const next = this.heartbeats[firstIndex(this.heartbeats, ({ at }) => at >= stop)]?.index ?? all.length;
      let first = 0;
      for (let k = 0; k <= beats.length; k++) {
        const [from, to] = [beats[k - 1]?.at ?? start, beats[k]?.at ?? stop];
        const isKnown = isAssessed || (k > 0 && k < beats.length);
        if (to - from >= longest && isKnown && !missedBefore.has(beats[k]?.index ?? next)) episodes.push({ kind: "pause", start: from, stop: to });
        if (k === 0 || (beats[k]?.type === beats[first].type && to - from < longest)) continue;
        const kind = RUNS[beats[first].type];
        if (kind && k - first >= this.rules.fewest_in_a_run) episodes.push({ kind, start: beats[first].onset, stop: beats[k - 1].offset + 1 });
        first = k;
      }
    }
    return episodes;
  }

  #hasEnoughBeats({ kind, start, stop }) {
    return this.between(start, stop).length >= (RHYTHMS.includes(kind) ? this.rules.fewest_in_a_rhythm : this.rules.fewest_in_a_run);
  }

  // What `hidden` time leaves of an episode. A pause with a heartbeat in it is none.
  #shownParts(episode, hidden) {
    const [{ kind, start, stop }, slack] = [episode, this.rules.same_beat_s * this.fs];
    const met = hidden.filter(([a, b]) => a < stop && b > start);
    if (kind === "pause") return met.length || this.between(start + slack, stop - slack).length ? [] : [episode];
    const bridged = RHYTHMS.includes(kind) ? this.rules.longest_bridge_s * this.fs : 0;
    const cuts = met.filter(([a, b]) => b - a > bridged || a <= start || b >= stop);
    return cuts.length ? partsOf(episode, cuts).filter((part) => this.#hasEnoughBeats(part)) : [episode];
  }

  // Each is { kind, start, stop }, and `isStated` if a person has confirmed or added it.
  get episodes() {
    if (this.#episodes) return this.#episodes;
    const { leads, vf, verdicts } = this.state;
    const hidden = outside(joined(leads.flatMap((lead) => coversOf(lead, vf))), this.usable);
    let [found, rhythms, stated] = [this.#ofHeartbeats(), this.marks.rhythms, []];
    for (const { what: kind, before, after } of verdicts.filter(({ what }) => what !== "vf")) {
      if (before && `${before}` !== `${after}`) {
        const gone = { kind, start: before[0], stop: before[1] };
        const left = (episode) => (episode.kind === kind ? partsOf(episode, [before]) : [episode]);
        stated = stated.flatMap((episode) => (gone.start < episode.start && episode.stop < gone.stop ? [episode] : left(episode)));
        rhythms = rhythms.flatMap(left);
        found = found.filter((episode) => 2 * sharedSamples(episode, gone) <= lengthOf(episode));
      }
      if (after) stated.push({ kind, start: after[0], stop: after[1], isStated: true });
    }
    rhythms = rhythms.flatMap((episode) => this.#shownParts(episode, hidden)).filter((part) => this.#hasEnoughBeats(part));
    stated = stated.sort((a, b) => a.start - b.start || a.stop - b.stop).flatMap((episode) => this.#shownParts(episode, hidden));
    const statedVf = joined(verdicts.filter(({ what, after }) => what === "vf" && after).map(({ after }) => after));
    const flutter = joined(this.leads.flatMap((lead) => lead.unusable.filter(([, , why]) => why === "vf")));
    const ofLeads = flutter.map(([start, stop]) => ({ kind: "vf", start, stop, isStated: within(statedVf, [[start, stop]]).length > 0 }));
    return (this.#episodes = [...stated.reduce(withEpisode, [...found, ...rhythms]), ...ofLeads]);
  }
}
