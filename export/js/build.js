// Gathers the page, the reports' viewer, the runtime and the models into one folder that any static server can host.
// Usage: node build.js [MODEL.onnx] [FOLDER]
import { cpSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const [model = here("../../ecgnet/weights/unet.onnx"), site = here("site")] = process.argv.slice(2);
const runtime = ["ort.wasm.min.mjs", "ort-wasm-simd-threaded.mjs", "ort-wasm-simd-threaded.wasm"];
const viewer = ["spans.js", "outcome.js", "marks.js", "trace.js", "pointer.js", "viewer.js"].map((name) => `../../ecgnet/reports/templates/${name}`);
const data = ["../samples.txt", "../../ecgnet/weights/screen.onnx"];
const files = ["index.html", "page.js", "delineate.js", ...viewer, ...data, ...runtime.map((name) => `node_modules/onnxruntime-web/dist/${name}`)];
for (const file of files) cpSync(here(file), join(site, basename(file)));
cpSync(model, join(site, "model.onnx"));
console.log(site);
