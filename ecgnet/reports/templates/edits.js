// The edits of a page as the tables `changes` and `reviewed` of a saved file, and back.
// A change is { lead, at, what, before, after }. One without a lead is to a heartbeat or an episode.
import { POINTS } from "./outcome.js";
import { joined, outside, within } from "./spans.js";

const change = (lead, at, what, before, after) => ({ lead, at, what, before: before ?? null, after: after ?? null });
const isOfHeartbeat = ({ lead, what }) => lead == null && ["beat", "beat_type"].includes(what);

// They come in the order in which they can be applied: deletions, moves, stretches and additions.
// `newVf` has the spans of the `vf` that was added, which took the place of any noise.
function changesOfLead(marks, number, newVf) {
  const [lead, was, { types }] = [marks.state.leads[number], marks.original.leads[number], marks.state];
  const note = (...fields) => change(lead.name, ...fields);
  const now = new Set(lead.beats.map(({ id }) => id));
  const [rows, added] = [[], []];
  for (const old of was.beats) if (!now.has(old.id) && old.heartbeat == null) rows.push(note(old.r_peak, "beat", old.beat_type, null));
  for (const beat of lead.beats) {
    const old = marks.originalBeats.get(beat.id);
    if (old === beat) continue;
    if (!old) added.push({ ...note(beat.r_peak, "beat", null, types[beat.heartbeat]), heartbeat_at: marks.momentOf(beat.heartbeat) });
    const names = [...(old ? ["r_peak"] : []), ...POINTS.filter((point) => point !== "r_peak"), ...(beat.heartbeat == null ? ["beat_type"] : [])];
    for (const name of names) if ((old?.[name] ?? null) !== (beat[name] ?? null)) (old ? rows : added).push(note(beat.r_peak, name, old?.[name], beat[name]));
  }
  const lost = was.loneP.filter((old) => !lead.loneP.includes(old)).map((old) => note(old.peak, "lone_p", old.peak, null));
  const left = outside(was.noise, newVf);
  const kept = within(outside(left, lead.cleared), lead.noise);
  const stretches = [
    ...outside(left, kept).map(([start, stop]) => note(start, "noise", stop, null)),
    ...lead.cleared.map(([start, stop]) => note(start, "usable", null, stop)),
    ...outside(lead.noise, kept).map(([start, stop]) => note(start, "noise", null, stop)),
  ];
  return [...rows, ...stretches, ...added, ...lost];
}

// What differs from the marks that the page came with. An edit that was taken back is none.
export function editsOf(marks) {
  const { state, original, found } = marks;
  const ofHeartbeats = original.types.flatMap((old, k) => (old === state.types[k] ? [] : [change(null, found.at[k], state.types[k] ? "beat_type" : "beat", old, state.types[k])]));
  const ofEpisodes = state.verdicts.slice(original.verdicts.length);
  const newVf = ofEpisodes.filter(({ what, before, after }) => what === "vf" && after && `${before}` !== `${after}`).map(({ after }) => after);
  const elsewhere = state.elsewhere.filter(({ heartbeat }) => state.types[heartbeat] !== null).map(({ row }) => row);
  return {
    changes: [...ofHeartbeats, ...ofEpisodes, ...elsewhere, ...state.leads.flatMap((_, lead) => changesOfLead(marks, lead, newVf))],
    reviewed: state.leads.flatMap((lead) => lead.reviewed.map(([start, stop]) => ({ lead: lead.name, start, stop }))),
  };
}

// The rows that the edits add to the table `changes`, where each lead of a heartbeat has its own.
export function countOfChanges(marks) {
  const { state, original, found } = marks;
  const leadsOf = (type, k) => found.peaks.filter((peaks, lead) => peaks[k] != null && (found.types[lead][k] ?? original.types[k]) !== type).length;
  const ofHeartbeats = original.types.reduce((sum, old, k) => sum + (old === state.types[k] ? 0 : leadsOf(state.types[k], k)), 0);
  return ofHeartbeats + editsOf(marks).changes.filter((row) => !isOfHeartbeat(row)).length;
}

// Returns whether the page holds what the change is to.
function restoreInLead(marks, lead, { at, what, before, after, heartbeat_at }) {
  const { beats, loneP } = marks.state.leads[lead];
  if (what === "noise") after == null ? marks.liftNoise(lead, at, before) : marks.markNoise(lead, at, after);
  else if (what === "usable") marks.makeUsable(lead, at, after);
  else if (what === "beat" && before == null) marks.insert(lead, at, after, heartbeat_at);
  else if (what === "lone_p") {
    marks.update(lead, { loneP: loneP.filter((wave) => wave.peak !== at) });
    return marks.state.leads[lead].loneP.length < loneP.length;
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
  const indexAt = new Map(marks.found.at.map((at, k) => [at, k]));
  for (const type of [..."NSVQ", null]) {
    marks.retype(changes.filter((row) => isOfHeartbeat(row) && row.after === type).map(({ at }) => indexAt.get(at)), type);
  }
  const elsewhere = [];
  for (const row of changes.filter((each) => !isOfHeartbeat(each))) {
    const lead = marks.state.leads.findIndex(({ name }) => name === row.lead);
    if (row.lead == null) marks.judge(row.what, row.before, row.after);
    else if (!restoreInLead(marks, lead, row)) {
      // Such a change goes when its heartbeat is deleted, and that is known by the R peak before any move.
      const move = elsewhere.find((other) => other.row.lead === row.lead && other.row.at === row.at);
      elsewhere.push({ row, heartbeat: move?.heartbeat ?? marks.found.peaks[lead].indexOf(row.what === "r_peak" ? row.before : row.at) });
    }
  }
  marks.set({ elsewhere });
  marks.state.leads.forEach(({ name }, lead) => marks.update(lead, { reviewed: joined(reviewed.filter((row) => row.lead === name).map(({ start, stop }) => [start, stop])) }));
}
