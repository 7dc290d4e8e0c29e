// Runs inside a report. Makes seeded sequences of every kind of edit with the page's own buttons,
// and returns for each the file that the page saves, and what the page shows.
module.exports = async function randomEdits([seed, sequences, length]) {
  const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const pick = (rows) => rows[Math.floor(random() * rows.length)];
  const { marks } = viewer;
  const press = (name, within = document) => within.querySelector(`button[name='${name}']`).click();
  const key = (name, shiftKey = false) => viewer.canvas.dispatchEvent(new KeyboardEvent("keydown", { key: name, shiftKey }));
  const seconds = (most) => (random() - 0.5) * 2 * most * marks.fs;
  viewer.trace.draw = () => {};

  // Edits crowd around each other and around the episodes, where they can interfere.
  let hot = [];
  const somewhere = () => Math.min(Math.max(Math.round(pick(hot) + seconds(2)), 0), marks.stop);
  const putCursor = (at = somewhere()) => Object.assign(viewer, { chosen: null, stretch: null, cursor: { lead: pick([...marks.leads.keys()]), at } });
  const selectStretch = () => {
    const { at } = putCursor().cursor;
    viewer.stretch = [at, at + seconds(pick([0.3, 2, 5, 14]))];
  };
  const selectMark = () => {
    putCursor();
    for (let steps = 1 + random() * 9; steps >= 1; steps--) key(".");
  };
  const visitEpisode = () => {
    document.querySelector("select[name='Kind of episode']").onchange();
    for (let steps = 1 + random() * marks.outcome.episodes.length; steps >= 1; steps--) press("Next episode");
  };
  const edits = {
    move: () => (selectMark(), [...Array(pick([1, 4, 12]))].fill(pick(["ArrowLeft", "ArrowRight"])).forEach((arrow) => key(arrow, true))),
    deleteMark: () => (selectMark(), press("Delete")),
    addWave: () => {
      const [{ lead }, wave] = [putCursor().cursor, pick("PT")];
      const beat = pick(marks.leads[lead].beats.filter((each) => each[`${wave.toLowerCase()}_peak`] == null));
      if (beat) viewer.choose({ lead, id: beat.id, point: "r_peak" });
      press(`Add ${wave}`);
    },
    addBeat: () => (putCursor(), press("Add beat")),
    retypeBeat: () => (selectMark(), press(pick([..."NSVQ"]))),
    retypeStretch: () => (selectStretch(), press(pick([..."NSVVQ", "Delete"]))),
    retypeFamily: () => press(`Family ${pick([..."NSVQ", "Delete"])}`, pick([...document.querySelectorAll(".family")].slice(1))),
    noise: () => (selectStretch(), press("Noise")),
    usable: () => {
      const [start, stop] = pick(pick(marks.leads).unusable) ?? [0, 0];
      const [at, other] = [0, 1].map(() => Math.round(start + (1.4 * random() - 0.2) * (stop - start)));
      putCursor(at).stretch = random() < 0.6 ? [at, other] : null;
      press("Usable");
    },
    reviewed: () => (selectStretch(), press("Reviewed")),
    judge: () => (visitEpisode(), press(pick(["Confirm", "Reject"]))),
    resize: () => (visitEpisode(), (viewer.stretch = viewer.stretch?.map((at) => at + seconds(1.5))), press("Resize to stretch")),
    addEpisode: () => {
      const kinds = document.querySelector("select[name='Kind of new episode']");
      kinds.value = pick([...kinds.options]).value;
      selectStretch();
      press("Add episode");
    },
    undo: () => (press("Undo"), random() < 0.3 && press("Redo")),
  };

  let file;
  URL.createObjectURL = (blob) => ((file = blob), "");
  HTMLAnchorElement.prototype.click = () => {};
  const shown = () => ({
    leads: marks.leads.map(({ name, beats, loneP, unusable, reviewed }) => ({
      name,
      beats: beats.map(({ id, heartbeat, ...beat }) => beat),
      lone_p: loneP.map(({ peak }) => peak),
      unusable,
      reviewed,
    })),
    heartbeats: marks.outcome.heartbeats.map(({ at, type }) => [at, type]),
    episodes: marks.outcome.episodes.map(({ kind, start, stop }) => [kind, start, stop]).sort((a, b) => a[0].localeCompare(b[0]) || a[1] - b[1]),
    counts: document.querySelector(".totals").parentElement.textContent,
    families: [...document.querySelectorAll(".family span")].map((count) => count.textContent),
  });
  const reopen = async () => {
    const [input, transfer] = [document.querySelector("input[type=file]"), new DataTransfer()];
    transfer.items.add(new File([file], "saved.json"));
    input.files = transfer.files;
    await input.onchange();
  };

  const runs = [];
  while (runs.length < sequences) {
    Object.assign(marks, { state: marks.original, past: [], future: [] });
    const places = [...marks.outcome.episodes.flatMap(({ start, stop }) => [start, stop]), ...marks.leads.flatMap((lead) => lead.unusable.map(([start]) => start))];
    hot = [pick(places), pick(places), random() * marks.held[0][1]];
    const made = [];
    for (let step = 0; step < length; step++) {
      const [name, before] = [pick([...Object.keys(edits), "noise", "usable", "addBeat"]), marks.state];
      viewer.everyLead.checked = random() < 0.7;
      edits[name]();
      if (marks.state !== before) made.push(name);
    }
    press("Save");
    const run = { made, file: await file.text(), shown: shown() };
    // Noise over a stretch that has none of a person's, and then Usable, leaves the same file.
    selectStretch();
    const { span } = viewer;
    if (span && !marks.state.leads.some(({ noise }) => noise.some(([start, stop]) => start < span[1] && stop > span[0]))) {
      press("Noise");
      viewer.stretch = span;
      press("Usable");
      press("Save");
      run.after_noise = await file.text();
    }
    await reopen();
    run.reopened = shown();
    press("Save");
    runs.push({ ...run, saved_again: await file.text() });
  }
  return runs;
};
