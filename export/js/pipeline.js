// Usage: node pipeline.js cnn.pipeline.onnx SAMPLES.txt, with one sample a line at 250 Hz.
import { readFileSync } from "node:fs";
import { parseColumn } from "./delineate.js";

process.env.ORT_DISABLE_TELEMETRY ??= "1";
const ort = await import("onnxruntime-web");
const samples = Float32Array.from(parseColumn(readFileSync(process.argv[3], "utf8"), 250));
const session = await ort.InferenceSession.create(readFileSync(process.argv[2]));
const { r_peaks, points } = await session.run({ signal: new ort.Tensor(samples, [1, samples.length]) });
console.log("r_peak,p_peak,qrs_onset,qrs_offset,t_peak");
r_peaks.data.forEach((r, k) => console.log([r, ...points.data.subarray(4 * k, 4 * k + 4)].join()));
