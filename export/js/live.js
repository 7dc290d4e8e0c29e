// Runs the live network's streaming form chunk by chunk, as ../README.md describes.
// Usage: node live.js MODEL.stream.onnx SAMPLES.txt, with samples at 250 Hz.
import { readFileSync } from "node:fs";
import { decode, parseColumn, readMetadata, rounded, toCsv } from "./delineate.js";

// Yields `logits`, `clean`, `no_ecg` and `swing` for each stride of samples, in their order.
async function* stream(ort, session, metadata, samples) {
  const { stride_samples: stride, delay_samples: delay } = metadata.preprocessing;
  let state = new ort.Tensor(new Float32Array(metadata.state_size), [1, metadata.state_size]);
  // The outputs are late, so the last sample is held until they have caught up.
  for (let at = 0; at < samples.length + delay; at += stride) {
    const chunk = Float32Array.from({ length: stride }, (_, k) => (samples[at + k] ?? samples.at(-1)) - samples[0]);
    const outputs = await session.run({ signal: new ort.Tensor(chunk, [1, stride]), state });
    state = outputs.next_state;
    if (at >= delay) yield outputs;
  }
}

// Returns a function that says of each stride in turn whether it holds no ECG.
function noEcgFlag(rules) {
  let [isUp, beatSwing, pauseLeft] = [false, 0, 0];
  return (outputs) => {
    const [[noEcg], [swing]] = [outputs.no_ecg.data, outputs.swing.data];
    isUp = noEcg > (isUp ? rules.lower_logit : rules.raise_logit);
    pauseLeft = isUp && swing < rules.quiet_share * beatSwing ? rules.pause_frames : pauseLeft - 1;
    isUp &&= pauseLeft <= 0;
    const hasQrs = outputs.logits.data.some((logit, k) => k % 6 === 1 && logit > 0);
    const counted = Math.min(swing, (rules.largest_rise ?? 2) * beatSwing) || swing;
    if (hasQrs && noEcg <= rules.lower_logit) beatSwing += rules.beat_weight * (counted - beatSwing);
    return isUp || swing === 0;
  };
}

async function delineate(ort, model, samples) {
  const metadata = readMetadata(model);
  if (!metadata.state_size || metadata.format_version > 2) throw new Error("this program runs streaming forms of formats 1 and 2");
  if (samples.length < 250) throw new Error("give at least a second of signal");
  ort.env.wasm.numThreads = 1;
  const [logits, clean, flags, flag] = [[], [], [], noEcgFlag(metadata.flag)];
  for await (const outputs of stream(ort, await ort.InferenceSession.create(model), metadata, samples)) {
    logits.push(...outputs.logits.data);
    clean.push(...outputs.clean.data);
    flags.push(flag(outputs));
  }
  const share = flags.filter(Boolean).length / flags.length;
  if (share > 0.5) throw new Error(`${Math.round(100 * share)} % of this signal is no ECG`);
  const beats = decode(logits.slice(0, 6 * samples.length), clean, metadata.decoding).map((row) => rounded(row));
  return beats.filter((row) => !flags[Math.floor(row[5] / metadata.preprocessing.stride_samples)]);
}

process.env.ORT_DISABLE_TELEMETRY ??= "1";
const [model, samples] = process.argv.slice(2);
try {
  if (!samples) throw new Error("usage: node live.js MODEL.stream.onnx SAMPLES.txt");
  const ort = await import("onnxruntime-web");
  console.log(toCsv(await delineate(ort, readFileSync(model), parseColumn(readFileSync(samples, "utf8"), 250))));
} catch (error) {
  console.error(error.message);
  process.exitCode = 2;
}
