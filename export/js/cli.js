// Usage: node cli.js MODEL.onnx SAMPLES.txt [FS]
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { load, parseColumn, toCsv } from "./delineate.js";

process.env.ORT_DISABLE_TELEMETRY ??= "1";
const [model, samples, fs = 250] = process.argv.slice(2);
try {
  if (!samples) throw new Error("usage: node cli.js MODEL.onnx SAMPLES.txt [FS]");
  const screen = join(dirname(model), "screen.onnx");
  const delineate = await load(await import("onnxruntime-web"), readFileSync(model), existsSync(screen) && readFileSync(screen));
  console.log(toCsv(await delineate(parseColumn(readFileSync(samples, "utf8"), Number(fs)), Number(fs))));
} catch (error) {
  console.error(error.message);
  process.exitCode = 2;
}
