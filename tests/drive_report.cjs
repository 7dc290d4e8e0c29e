// Corrects a report as a user would, by mouse and by keyboard, and saves the result.
const { chromium } = require("../export/js/node_modules/playwright-core");

const [executablePath, url, scenario, output] = process.argv.slice(2);

async function place(page, at) {
  await page.evaluate((sample) => viewer.show(sample - viewer.trace.length / 2), at);
  await page.locator("canvas").scrollIntoViewIfNeeded();
  const box = await page.locator("canvas").boundingBox();
  const x = await page.evaluate((sample) => viewer.trace.x(sample), at);
  return [box.x + 1 + x, box.y + 60];
}

async function drag(page, from, samples) {
  const [x, y] = await place(page, from);
  const distance = await page.evaluate((count) => viewer.trace.x(count) - viewer.trace.x(0), samples);
  await page.mouse.move(x, y);
  await page.mouse.down();
  await page.mouse.move(x + distance, y, { steps: 4 });
  await page.mouse.up();
}

const click = async (page, at) => page.mouse.click(...(await place(page, at)));
const press = async (page, ...keys) => {
  for (const key of keys) await page.keyboard.press(key);
};

const scenarios = {
  async mouse(page, beats) {
    await page.click("button[name='Zoom in']");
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
  async print(page) {
    await page.pdf({ path: `${output}.pdf`, preferCSSPageSize: true });
  },
};

(async () => {
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  const page = await browser.newPage();
  const noted = [];
  page.on("request", (request) => /^https?:/.test(request.url()) && noted.push(request.url()));
  page.on("pageerror", (error) => noted.push(error.stack));
  page.on("dialog", (dialog) => noted.push(dialog.message()));
  await page.goto(url);
  await scenarios[scenario](page, await page.evaluate(() => viewer.marks.leads[0].beats));
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("button[name=Save]")]);
  await download.saveAs(output);
  console.log(JSON.stringify({ noted, title: await page.title() }));
  await browser.close();
})().catch((error) => {
  console.error(error);
  process.exit(1);
});
