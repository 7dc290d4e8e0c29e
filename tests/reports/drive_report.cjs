// Corrects a report as a user would, by mouse and by keyboard, and saves the result.
const { chromium } = require("../../export/js/node_modules/playwright-core");
const randomEdits = require("./random_edits.cjs");

const [executablePath, url, scenario, output, ...given] = process.argv.slice(2);

const FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update", "--no-first-run"];

// Brings a sample into view. Returns its point in the first lead, or with `onGrip` at that lead's foot.
async function place(page, at, onGrip = false) {
  await page.evaluate((sample) => viewer.show(sample - viewer.trace.length / 2), at);
  await page.locator("canvas").scrollIntoViewIfNeeded();
  const box = await page.locator("canvas").boundingBox();
  const x = await page.evaluate((sample) => viewer.trace.x(sample), at);
  return [box.x + 1 + x, box.y + (onGrip ? (await page.evaluate(() => viewer.trace.rowHeight)) - 8 : 60)];
}

// Returns the shape of the pointer before the drag.
async function drag(page, from, samples, onGrip = false) {
  const [x, y] = await place(page, from, onGrip);
  const distance = await page.evaluate((count) => viewer.trace.x(count) - viewer.trace.x(0), samples);
  await page.mouse.move(x, y);
  const shape = await page.evaluate(() => viewer.canvas.style.cursor);
  await page.mouse.down();
  // A short drag starts only once the pointer has strayed by more than a wobble.
  if (Math.abs(distance) > 1.2) await page.mouse.move(x + distance + Math.sign(distance) * 8, y);
  await page.mouse.move(x + distance, y);
  await page.mouse.up();
  return shape;
}

const click = async (page, at) => page.mouse.click(...(await place(page, at)));
const press = async (page, ...keys) => {
  for (const key of keys) await page.keyboard.press(key);
};

const button = (page, name) => page.click(`button[name='${name}']`);
const said = (page) => page.textContent("[role=status]");
const stateOf = (page) => page.evaluate(() => {
  const { leads, heartbeats, episodes } = viewer.marks.outcome;
  const plain = (rows) => rows.map(({ id, ...row }) => JSON.stringify(Object.entries(row).sort())).sort();
  return JSON.stringify([leads.map((lead) => [plain(lead.beats), lead.unusable, lead.reviewed]), heartbeats, plain(episodes)]);
});

async function open(page, file) {
  await page.evaluate(() => viewer.run(() => (viewer.message = "Waiting.")));
  await page.setInputFiles("input[type=file]", file);
  await page.waitForFunction(() => viewer.message !== "Waiting.");
  return said(page);
}

async function save(page, path) {
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Save")]);
  await download.saveAs(path);
  return download.suggestedFilename();
}

// Drags from between two beats to between two later ones.
async function chooseStretch(page, beats, first, last) {
  const between = (k) => beats[k].t_offset + 20;
  await drag(page, between(first - 1), between(last) - between(first - 1));
}

const scenarios = {
  async family(page, beats) {
    await page.click("#family1 button[name='Family V']");
    await drag(page, beats[3].t_offset, 6, true);
    return page.textContent("#family1 span");
  },
  async stretch(page, beats) {
    await chooseStretch(page, beats, Number(given[0]), Number(given[0]) + 1);
    await press(page, "s");
    await click(page, beats[Number(given[0]) + 3].r_peak);
    await press(page, "Delete");
  },
  // Every kind of edit is saved, undone, and opened again.
  async episodes(page, beats) {
    await page.selectOption("select[name='Kind of episode']", "ventricular_run");
    await button(page, "Next episode");
    const first = await page.textContent(".episode");
    await chooseStretch(page, beats, 22, 23);
    await button(page, "Resize to stretch");
    await button(page, "Next episode");
    await button(page, "Reject");
    await button(page, "Next episode");
    await button(page, "Confirm");
    await chooseStretch(page, beats, 3, 4);
    await page.selectOption("select[name='Kind of new episode']", "af");
    await page.dblclick("button[name='Add episode']");
    await click(page, Number(given[0]));
    await press(page, "u", "n");
    await chooseStretch(page, beats, 12, 13);
    await press(page, "x");
    await page.click("#family1 button[name='Family Delete']");
    await drag(page, beats[6].r_peak, 3, true);
    const warns = () => page.evaluate(() => !window.dispatchEvent(new Event("beforeunload", { cancelable: true })));
    const [edited, warned] = [await stateOf(page), [await warns()]];
    await save(page, `${output}.first`);
    warned.push(await warns());
    await page.reload();
    const [fresh, opened] = [await stateOf(page), await open(page, `${output}.first`)];
    const restored = fresh !== edited && (await stateOf(page)) === edited;
    const refused = [];
    for (const file of given.slice(1)) refused.push(await open(page, file));
    return { first, warned, opened, restored, refused };
  },
  async mouse(page, beats) {
    await page.click("button[name='Zoom in']");
    await click(page, beats[3].t_offset);
    await drag(page, beats[3].t_offset, 12);
    await click(page, beats[5].r_peak);
    await page.click("button[name=Delete]");
    await click(page, beats[7].r_peak);
    await page.click("button[name=Delete]");
    await page.click("button[name=Undo]");
  },
  async keyboard(page, beats) {
    await click(page, beats[2].r_peak);
    await press(page, "v", ".", "ArrowRight", "Shift+ArrowRight", "Escape");
    await click(page, beats[4].p_peak);
    await press(page, "Delete");
    await click(page, beats[6].t_peak);
    await press(page, "Delete");
    await click(page, beats[6].r_peak);
    await press(page, "t");
    await click(page, beats[8].r_peak);
    await press(page, "Delete", "b", "Delete", "Control+z");
    await drag(page, beats[11].t_offset + 25, beats[13].r_peak - beats[11].r_peak);
    await press(page, "x", "PageDown", "r");
  },
  // Drags from the marks of a beat, at the first zoom and at two wider ones.
  async dragging(page, beats) {
    const [rows, beat] = [[], beats[20]];
    const note = async (gesture, shape) => {
      const state = () => ({ seconds: viewer.trace.length / viewer.fs, span: viewer.span, edited: viewer.marks.state !== viewer.marks.original });
      rows.push({ gesture, shape, ...(await page.evaluate(state)) });
      await press(page, "Control+z", "Escape");
    };
    for (let zoom = 0; zoom < 3; zoom++) {
      const pixel = await page.evaluate(() => viewer.trace.length / viewer.canvas.clientWidth);
      for (const point of ["p_peak", "r_peak", "t_offset"]) await note("drag", await drag(page, beat[point], 300));
      await note("grip", await drag(page, beat.t_offset, 10 * pixel, true));
      await click(page, beat.t_offset);
      await note("wobble", await drag(page, beat.t_offset, pixel));
      await click(page, beat.t_offset);
      await note("selected", await drag(page, beat.t_offset, 10 * pixel));
      await press(page, "-");
    }
    return rows;
  },
  // The brackets outlast a click, and undo and save work wherever the focus is.
  async focus(page, beats) {
    const spans = [];
    for (const [first, second] of ["[]", "]["]) {
      await click(page, beats[2].r_peak);
      await press(page, first);
      await click(page, beats[9].r_peak);
      await press(page, second);
      spans.push(await page.evaluate(() => viewer.span));
    }
    const undone = [];
    await button(page, "Next episode");
    for (const target of ["#family1 button[name='Family V']", "button[name=Reject]", "input[type=range]", "h1"]) {
      if (!target.includes("button")) await page.click("#family1 button[name='Family S']");
      await page.click(target);
      const isOriginal = () => page.evaluate(() => viewer.marks.state === viewer.marks.original);
      const wasEdited = !(await isOriginal());
      await Promise.all([page.waitForEvent("download"), press(page, "Control+s")]);
      await press(page, "Control+z");
      undone.push(wasEdited && (await isOriginal()));
    }
    return { spans, undone };
  },
  random: (page) => page.evaluate(randomEdits, given.map(Number)),
  async print(page) {
    await page.pdf({ path: `${output}.pdf`, preferCSSPageSize: true });
    // What a phone shows of the main figures, and what of the warnings a printer gets.
    await page.setViewportSize({ width: 390, height: 800 });
    const whole = (nodes) => nodes.filter((node) => node.checkVisibility() && node.getBoundingClientRect().right <= innerWidth && node.scrollWidth <= node.clientWidth).map((node) => node.innerText);
    const [facts, width] = [await page.$$eval(".facts div", whole), await page.evaluate(() => document.documentElement.scrollWidth)];
    await page.emulateMedia({ media: "print" });
    const warnings = await page.$$eval(".warning", (nodes) => nodes.filter((node) => node.checkVisibility()).map((node) => node.innerText));
    await page.emulateMedia({ media: "screen" });
    return { facts, width, warnings };
  },
};

(async () => {
  const browser = await chromium.launch({ executablePath, args: FLAGS });
  const page = await browser.newPage();
  const noted = [];
  page.on("request", (request) => /^https?:/.test(request.url()) && noted.push(request.url()));
  page.on("pageerror", (error) => noted.push(error.stack));
  page.on("dialog", (dialog) => noted.push(dialog.message()));
  await page.goto(url);
  await page.waitForFunction(() => window.viewer?.marks);
  const heldBeats = () => viewer.marks.leads[0].beats.filter((beat) => beat.r_peak >= viewer.cursor.at);
  const seen = await scenarios[scenario](page, await page.evaluate(heldBeats));
  const name = scenario === "random" ? null : await save(page, output);
  console.log(JSON.stringify({ noted, seen, name, title: await page.title() }));
  await browser.close();
})().catch((error) => {
  console.error(error);
  process.exit(1);
});
