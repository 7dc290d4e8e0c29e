// Delineates one lead with onnxruntime-web alone, as ../README.md describes.

export const COLUMNS = [
  "p_onset", "p_peak", "p_offset", "qrs_onset", "q_peak", "r_peak", "s_peak", "qrs_offset",
  "t_onset", "t_peak", "t_offset",
];

const MODEL_FS = 250;
const clip = (value, low, high) => (value < low ? low : value > high ? high : value);

// The runtime does not expose a model's metadata, so this walks the file's top-level fields.
function* fields(bytes) {
  let at = 0;
  const integer = () => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      value += (bytes[at] & 127) * scale;
      if (!(bytes[at++] & 128)) return value;
    }
  };
  while (at < bytes.length) {
    const [tag, size] = [integer(), integer()];
    if (tag % 8 === 2) yield [tag >> 3, bytes.subarray(at, (at += size))];
  }
}

export function readMetadata(model) {
  for (const [number, entry] of fields(model)) {
    if (number !== 14) continue;
    const [key, value] = [...fields(entry)].map(([, text]) => new TextDecoder().decode(text));
    if (key === "ecgnet") return JSON.parse(value);
  }
  throw new Error("this is no ecgnet model");
}

// Every `step`-th sample, by a windowed sinc.
function resample(samples, step) {
  const width = Math.max(step, 1);
  const reach = Math.floor(12 * width);
  return Float64Array.from({ length: Math.floor((samples.length - 1) / step) + 1 }, (_, k) => {
    let [total, weights] = [0, 0];
    for (let at = Math.floor(k * step) - reach; at <= Math.floor(k * step) + reach; at++) {
      const angle = (Math.PI * (at - k * step)) / width;
      const weight = (angle ? Math.sin(angle) / angle : 1) * Math.cos(angle / 26) ** 2;
      total += weight * samples[clip(at, 0, samples.length - 1)];
      weights += weight;
    }
    return total / weights;
  });
}

// In samples. `side` is 0 if `bound` is the onset of the run from `start` to `stop`, and 1 if its offset.
function uncertainty(logits, kind, side, bound, start, stop, rules) {
  const [a, b] = rules.uncertainty?.[2 * kind + side] ?? [1, 0.3];
  const [reach, middle] = [rules.spread_reach_samples ?? 20, Math.floor((start + stop) / 2)];
  let moment = 0.05;
  for (let at = side ? middle : start - reach; at < (side ? stop + reach : middle); at++) {
    const doubt = 1 / (1 + Math.exp(Math.abs(logits[6 * at + kind]))) - 0.001; // NaN beyond the signal.
    if (doubt > 0) moment += doubt * (at - bound) ** 2;
  }
  return Math.cbrt(3 * moment) ** a * Math.exp(b);
}

function findWaves(logits, kind, rules) {
  const end = logits.length / 6;
  const logit = (at) => logits[6 * at + kind];
  const heat = (at) => logits[6 * at + 3 + kind];
  const crossing = (at) => (at > 0 && at < end ? at - 1 + logit(at - 1) / (logit(at - 1) - logit(at)) : NaN);
  const runs = [];
  for (let at = 0; at < end; at++) {
    if (!(logit(at) > 0)) continue;
    if (runs.length && at - runs.at(-1)[1] <= rules.bridge_samples) runs.at(-1)[1] = at + 1;
    else runs.push([at, at + 1]);
  }
  return runs.flatMap(([start, stop]) => {
    let [sum, top] = [0, start];
    for (let at = start; at < stop; at++) {
      sum += logit(at);
      if (heat(at) > heat(top)) top = at;
    }
    const [a, b, c] = rules.calibration[kind];
    const confidence = 1 / (1 + Math.exp(-((a * sum) / (stop - start) + b * Math.log(stop - start) + c)));
    const tooLong = stop - start > rules.longest_wave_samples;
    if (tooLong || confidence < rules.min_confidence || top === 0 || top === end - 1) return [];
    const [onset, offset] = [crossing(start), crossing(stop)];
    const curvature = Math.min(heat(top - 1) - 2 * heat(top) + heat(top + 1), -1e-6);
    const peak = top + clip((heat(top - 1) - heat(top + 1)) / (2 * curvature), -0.5, 0.5);
    const uncertainties = [onset, offset].map((bound, side) => uncertainty(logits, kind, side, bound, start, stop, rules));
    return [{ onset, peak: clip(peak, onset, offset), offset, confidence, uncertainties }];
  });
}

function qAndS(clean, qrs, rules) {
  const peak = Math.round(qrs.peak);
  const bounds = [qrs.onset, qrs.offset].map((at) => (Number.isNaN(at) ? peak : Math.round(at)));
  const height = clean[peak] - (clean[bounds[0]] + clean[bounds[1]]) / 2;
  return bounds.map((bound) => {
    let [found, deepest] = [NaN, rules.q_s_min_depth * Math.abs(height)];
    for (let steps = 1; steps <= Math.min(rules.q_s_reach_samples, Math.abs(bound - peak)); steps++) {
      const at = peak + Math.sign(bound - peak) * steps;
      const depth = (clean[bound] - clean[at]) * Math.sign(height);
      if (depth > deepest) [found, deepest] = [at, depth];
    }
    return found;
  });
}

function supported(pWaves, beats, rules) {
  return pWaves.filter(({ peak, confidence }) => {
    const others = (waves) => waves.filter((wave) => Math.abs(wave.peak - peak) < rules.neighbour_samples).length - 1;
    const lacking = Math.max(others(beats) - others(pWaves), 0) / Math.max(others(beats), 1);
    const oddsFor = confidence * Math.exp(-rules.isolated_p_penalty * lacking);
    return oddsFor / (oddsFor + 1 - confidence) >= rules.min_confidence;
  });
}

// A wave's three points, kept between the QRS complexes on either side.
function clipped(wave, low, high) {
  if (!wave || !(wave.peak > low && wave.peak < high)) return [NaN, NaN, NaN];
  return [wave.onset, wave.peak, wave.offset].map((at) => clip(at, low, high));
}

export function decode(logits, clean, rules) {
  const [humps, found, tWaves] = [0, 1, 2].map((kind) => findWaves(logits, kind, rules));
  const near = (a, b) => a && b && b.peak - a.peak < rules.refractory_samples;
  const beats = found.filter(
    (qrs, k) =>
      !(near(found[k - 1], qrs) && found[k - 1].confidence >= qrs.confidence) &&
      !(near(qrs, found[k + 1]) && found[k + 1].confidence > qrs.confidence),
  );
  const pWaves = supported(humps, beats, rules);
  const rows = beats.map((qrs, k) => {
    const before = beats[k - 1] ?? { peak: -Infinity, offset: -Infinity };
    const after = beats[k + 1] ?? { onset: Infinity, peak: Infinity };
    const earliest = Math.max(before.peak, qrs.peak - rules.longest_p_to_r_samples);
    const latest = Math.min(after.peak, qrs.peak + rules.longest_r_to_t_samples);
    const p = pWaves.findLast((wave) => wave.peak >= earliest && wave.peak < qrs.peak);
    const [t] = tWaves
      .filter((wave) => wave.peak > qrs.peak && wave.peak <= latest)
      .sort((a, b) => b.confidence - a.confidence);
    const [q, s] = qAndS(clean, qrs, rules);
    const row = [
      ...clipped(p, before.offset, qrs.onset),
      ...[qrs.onset, q, qrs.peak, s, qrs.offset],
      ...clipped(t, qrs.offset, after.onset),
    ];
    const qtUncertainty = Number.isNaN(row[10] - row[3]) ? NaN : Math.hypot(qrs.uncertainties[0], t.uncertainties[1]);
    return Object.assign(row, { qtUncertaintyMs: (1000 / MODEL_FS) * qtUncertainty });
  });
  rows.forEach((row, k) => {
    const before = rows[k - 1]; // A T wave meets the next P wave halfway.
    if (before?.[10] > row[0] && before[9] < row[1]) before[10] = row[0] = clip((before[10] + row[0]) / 2, before[9], row[1]);
  });
  return rows;
}

// A row of `decode` in whole samples, of which there are `step` for each of the model's.
export const rounded = (row, step = 1) => Object.assign(row.map((at) => Math.round(at * step)), { qtUncertaintyMs: row.qtUncertaintyMs });

// For each 32 samples, whether they are noise or ventricular fibrillation.
async function unreadable(ort, screen, logits, clean) {
  const steps = 4 * Math.ceil(clean.length / 32);
  const rows = new Float32Array(12 * steps).fill(-Infinity);
  for (let k = 0; k < 8 * steps; k++) {
    const [at, row] = [Math.min(k, clean.length - 1), 12 * (k >> 3)];
    rows[row + (k % 8)] = clean[at];
    [0, 1, 2, 4].forEach((output, column) => {
      rows[row + 8 + column] = Math.max(rows[row + 8 + column], logits[6 * at + output]);
    });
  }
  const odds = (await screen.run({ rows: new ort.Tensor(rows, [1, steps, 12]) })).logits.data;
  return Array.from({ length: steps / 4 }, (_, k) => Math.exp(odds[3 * k]) + Math.exp(odds[3 * k + 1]) > 1);
}

// Returns a function from samples and their rate to a row of COLUMNS for each beat. NaN is absent.
// A row also has a property `qtUncertaintyMs`.
// With the bytes of screen.onnx too, it leaves out the beats of noise and refuses what is no ECG.
// The array of rows then has a property `noise`, with the start and stop of each such stretch.
export async function load(ort, model, screenModel) {
  const metadata = readMetadata(model);
  if (metadata.method !== "unet" || metadata.format_version > 2) {
    throw new Error("this program runs unet models of formats 1 and 2");
  }
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(model);
  const screen = screenModel && (await ort.InferenceSession.create(screenModel));
  return async (samples, fs) => {
    if (!(fs >= 20 && samples.length >= fs)) throw new Error("give the rate in Hz, and at least a second of signal");
    const step = fs / metadata.preprocessing.fs;
    const centred = samples.map((value) => value - samples[0]);
    const signal = Float32Array.from(step === 1 ? centred : resample(centred, step));
    const { logits, clean } = await session.run({ signal: new ort.Tensor(signal, [1, signal.length]) });
    const bad = screen ? await unreadable(ort, screen, logits.data, clean.data) : [];
    const share = bad.filter(Boolean).length / bad.length;
    if (share > 0.5) throw new Error(`${Math.round(100 * share)} % of this signal is no ECG`);
    const beats = decode(logits.data, clean.data, metadata.decoding).filter((row) => !bad[Math.floor(row[5] / 32)]);
    const edges = [...bad, false].flatMap((is, k) => (is === (bad[k - 1] ?? false) ? [] : [Math.min(Math.round(32 * k * step), samples.length)]));
    const noise = edges.flatMap((start, k) => (k % 2 ? [] : [[start, edges[k + 1]]]));
    return Object.assign(beats.map((row) => rounded(row, step)), { noise });
  };
}

// The sampling rate that the header of such a file states, or undefined.
export function statedRate(text) {
  const header = text.slice(0, Math.max(text.search(/^\s*[-+.\d]+(e[-+]?\d+)?\s*$/im), 0));
  const named = /(?:\bfs|sampl\w*[ _]?(?:rate|freq\w*))[^\d\n]{1,12}(\d+(?:[.,]\d+)?)(?![\d.,]* ?k)/i;
  const inHertz = /^(?!.*(?:filter|pass|band)).*?(?<![-–\d.])(\d{3,}(?:[.,]\d+)?)\s*(?:hz|hertz)/im;
  const found = named.exec(header) ?? inHertz.exec(header);
  return found ? Number(found[1].replace(",", ".")) : undefined;
}

// What to tell the user if the header contradicts `fs`, and otherwise "".
export function rateWarning(text, fs) {
  const stated = statedRate(text);
  return Math.abs(stated / fs - 1) > 0.01 ? `Warning: the file states ${stated} Hz, but ${fs} Hz is used.` : "";
}

// One number a line, after any header. Given `fs`, it warns if the header states another rate.
export function parseColumn(text, fs) {
  if (rateWarning(text, fs)) console.warn(rateWarning(text, fs));
  const samples = [];
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    const value = line.trim() ? Number(line) : undefined;
    if (Number.isFinite(value)) samples.push(value);
    else if (value !== undefined && (samples.length || /^\s*([-+]?\d|nan)/i.test(line))) {
      throw new Error(`line ${index + 1} is not one number with a decimal point`);
    }
  }
  return samples;
}

export function toCsv(beats) {
  const lines = beats.map((row) => [...row, Math.round(10 * row.qtUncertaintyMs) / 10].map((value) => (Number.isNaN(value) ? "" : value)));
  return [[...COLUMNS, "qt_uncertainty_ms"], ...lines].join("\n");
}
