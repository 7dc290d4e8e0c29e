// Takes steps on the page: "example", a rate to type, or a file to drop. Prints as JSON what it
// showed after each, its requests, and the last table.
const { readFileSync } = require("node:fs");
const { chromium } = require("../../export/js/node_modules/playwright-core");

const [executablePath, url, screenshot, ...steps] = process.argv.slice(2);

(async () => {
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  const page = await browser.newPage();
  page.setDefaultTimeout(120000);
  const [seen, shown] = [[], []];
  page.on("request", (request) => seen.push(`${request.method()}:${request.url()}`));
  await page.goto(url);
  for (const step of steps) {
    await page.evaluate(() => (document.getElementById("status").textContent = ""));
    if (step === "example") await page.click("#example");
    else if (Number(step)) {
      await page.fill("#fs", step);
      await page.press("#fs", "Enter");
    } else {
      const dataTransfer = await page.evaluateHandle((text) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([text], "ecg.txt"));
        return transfer;
      }, readFileSync(step, "utf8"));
      await page.dispatchEvent("#drop", "drop", { dataTransfer });
    }
    await page.waitForSelector("#status:not(:empty)");
    shown.push({ fs: await page.inputValue("#fs"), text: await page.innerText("body") });
  }
  await page.screenshot({ path: screenshot, fullPage: true });
  const requests = [...seen];
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#save")]);
  console.log(JSON.stringify({ shown, requests, csv: readFileSync(await download.path(), "utf8") }));
  await browser.close();
})();
