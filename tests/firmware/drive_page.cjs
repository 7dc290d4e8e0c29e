// Drops a file on the page. Prints the page's requests on one line, the intervals of its own
// example on the next, and then the file's table.
const { readFileSync } = require("node:fs");
const { chromium } = require("../../export/js/node_modules/playwright-core");

const [executablePath, url, file, fs, screenshot] = process.argv.slice(2);

(async () => {
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  const page = await browser.newPage();
  const requests = [];
  page.on("request", (request) => requests.push(`${request.method()}:${request.url()}`));
  await page.goto(url);
  await page.click("#example");
  await page.waitForSelector("#result", { timeout: 120000 });
  const intervals = await page.textContent("#intervals");
  await page.reload();
  await page.fill("#fs", fs);
  const dataTransfer = await page.evaluateHandle((text) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], "ecg.txt"));
    return transfer;
  }, readFileSync(file, "utf8"));
  await page.dispatchEvent("#drop", "drop", { dataTransfer });
  await page.waitForSelector("#result", { timeout: 120000 });
  if (screenshot) await page.screenshot({ path: screenshot });
  const seen = requests.join(" ");
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#save")]);
  console.log(`${seen}\n${intervals}\n${readFileSync(await download.path(), "utf8")}`);
  await browser.close();
})();
