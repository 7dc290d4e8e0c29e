// The edits of a page as the tables `changes` and `reviewed` of a saved file, and back.
// A change is { lead, at, what, before, after }. One without a lead is to a heartbeat or an episode.
import { joined, POINTS } from "./marks.js";

const change = (lead, at, what, before, after) => ({ lead, at, what, before: before ?? null, after: after ?? null });

// They come in the order in which they can be applied: deletions, moves, stretches and additions.
function changesOfLead(lead, was, types) {
  const note = (...fields) => change(lead.name, ...fields);
  const inNoise = (at) => lead.noise.some(([start, stop]) => at >= start - 1 && at <= stop);
  const [earlier, now] = [was, lead].map(({ beats }) => new Map(beats.map((beat) => [beat.id, beat])));
  const stretches = [...lead.noise.map(([start, stop]) => note(start, "noise", null, stop)), ...lead.cleared.map(([start, stop]) => note(start, "usable", null, stop))];
  const [rows, added] = [[], []];
  for (const old of was.beats) {
    const withItsHeartbeat = old.heartbeat != null && !types[old.heartbeat];
    if (!now.has(old.id) && !inNoise(old.r_peak) && !withItsHeartbeat) rows.push(note(old.r_peak, "beat", old.beat_type, null));
  }
  for (const beat of lead.beats) {
    const old = earlier.get(beat.id);
    if (old === beat) continue;
    if (!old) added.push(note(beat.r_peak, "beat", null, beat.beat_type));
    const names = [...(old ? ["r_peak"] : []), ...POINTS.filter((point) => point !== "r_peak"), ...(old && beat.heartbeat == null ? ["beat_type"] : [])];
    for (const name of names) if ((old?.[name] ?? null) !== (beat[name] ?? null)) (old ? rows : added).push(note(beat.r_peak, name, old?.[name], beat[name]));
  }
  const lost = was.loneP.filter((old) => !lead.loneP.some((wave) => wave.id === old.id) && !inNoise(old.peak));
  return [...rows, ...stretches, ...added, ...lost.map((old) => note(old.peak, "lone_p", old.peak, null))];
}

// What differs from the marks that the page came with. An edit that was taken back is none.
export function editsOf({ state, original, heartbeats }) {
  const ofHeartbeats = state.types.flatMap((type, k) => (type === original.types[k] ? [] : [change(null, heartbeats.at[k], type ? "beat_type" : "beat", original.types[k], type)]));
  const ofEpisodes = state.episodes.flatMap(({ id, kind, start, stop, verdict }) => {
    const old = verdict && original.episodes.find((episode) => episode.id === id);
    if (!verdict || (!old && verdict === "rejected")) return [];
    return [change(null, start, kind, old && [old.start, old.stop], verdict === "rejected" ? null : [start, stop])];
  });
  const ofLeads = state.leads.flatMap((lead, k) => changesOfLead(lead, original.leads[k], state.types));
  return {
    changes: [...ofHeartbeats, ...ofLeads, ...state.elsewhere, ...ofEpisodes],
    reviewed: state.leads.flatMap((lead) => lead.reviewed.map(([start, stop]) => ({ lead: lead.name, start, stop }))),
  };
}

// Returns whether the page holds what the change is to.
function restoreInLead(marks, lead, { at, what, before, after }) {
  const { beats, loneP } = marks.leads[lead];
  if (what === "noise") marks.markNoise(lead, at, after);
  else if (what === "usable") marks.makeUsable(lead, at, after);
  else if (what === "beat" && before == null) return marks.insert(lead, { r_peak: at }, after) != null;
  else if (what === "lone_p") {
    marks.update(lead, { loneP: loneP.filter((wave) => wave.peak !== at) });
    return marks.leads[lead].loneP.length < loneP.length;
  } else {
    const index = beats.findIndex((beat) => beat.r_peak === (what === "r_peak" ? before : at));
    if (index < 0) return false;
    marks.update(lead, { beats: what === "beat" ? beats.toSpliced(index, 1) : beats.with(index, { ...beats[index], [what]: after }) });
  }
  return true;
}

// Replaces the page's edits with those of a file that a page of the same result saved.
export function restore(marks, { changes, reviewed }) {
  marks.state = marks.original;
  const indexAt = new Map(marks.heartbeats.at.map((at, k) => [at, k]));
  const isOfHeartbeat = ({ lead, what }) => lead == null && ["beat", "beat_type"].includes(what);
  for (const type of [..."NSVQ", null]) {
    marks.retype(changes.filter((row) => isOfHeartbeat(row) && row.after === type).map(({ at }) => indexAt.get(at)), type);
  }
  const elsewhere = [];
  for (const row of changes.filter((each) => !isOfHeartbeat(each))) {
    if (row.lead == null) {
      const old = marks.original.episodes.find(({ kind, start }) => kind === row.what && start === row.before?.[0]);
      const [start, stop] = row.after ?? row.before;
      marks.setEpisode(old?.id, { kind: row.what, start, stop, verdict: row.after ? "confirmed" : "rejected" });
    } else if (!restoreInLead(marks, marks.leads.findIndex(({ name }) => name === row.lead), row)) elsewhere.push(row);
  }
  marks.set({ elsewhere });
  marks.leads.forEach(({ name }, lead) => marks.update(lead, { reviewed: joined(reviewed.filter((row) => row.lead === name).map(({ start, stop }) => [start, stop])) }));
}
