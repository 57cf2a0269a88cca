/** Other libraries, each wrapped to take and give a block of channels in f64. */
import { createRequire } from "node:module";
import * as faust from "@grame/faustwasm/dist/esm/index.js";
import { filter, iir } from "digital-filter";
import Fili from "fili";
import { BLOCK, RATE } from "./measure.js";

const buffers = (channels) => Array.from({ length: channels }, () => new Float64Array(BLOCK));

/** For a peer that filters one channel in place. */
function inPlace(channels, createChannel) {
  const outputs = buffers(channels);
  const filters = outputs.map(createChannel);
  return (block) => {
    for (let channel = 0; channel < channels; channel++) {
      outputs[channel].set(block[channel]);
      filters[channel](outputs[channel]);
    }
    return outputs;
  };
}

const withParams = (run, params) => (samples) => run(samples, params);
const withFili = (instance) => (samples) => instance.multiStep(samples, true);

let compiler;

async function faustwasm(expression, channels) {
  const library = createRequire(import.meta.url).resolve("@grame/faustwasm/libfaust-wasm/libfaust-wasm.js");
  compiler ??= new faust.FaustCompiler(new faust.LibFaust(await faust.instantiateFaustModuleFromFile(library)));
  const generator = new faust.FaustMonoDspGenerator();
  await generator.compile(
    compiler,
    "bench",
    `import("stdfaust.lib"); process = par(i, ${channels}, ${expression});`,
    "-double",
  );
  const processor = await generator.createOfflineProcessor(RATE, BLOCK);
  processor.start();
  const outputs = buffers(channels);
  return (block) => {
    processor.compute(block, outputs);
    return outputs;
  };
}

export async function cascadePeers(sections, channels) {
  const named = sections.map(([b0, b1, b2, , a1, a2]) => ({ b0, b1, b2, a1, a2 }));
  const forFili = sections.map((row) => ({ k: 1, b: row.slice(0, 3), a: row.slice(4) }));
  return {
    faustwasm: await faustwasm(named.map((section) => `fi.tf22t(${Object.values(section)})`).join(" : "), channels),
    "digital-filter": inPlace(channels, () => withParams(filter, { coefs: named })),
    fili: inPlace(channels, () => withFili(new Fili.IirFilter(forFili))),
  };
}

export async function firPeers(taps) {
  // fili leaves out its last tap, and meets the taps after the first with the oldest sample first.
  const forFili = [taps[0], ...taps.slice(1).reverse(), 0];
  return {
    faustwasm: await faustwasm(`fi.fir((${taps}))`, 1),
    "digital-filter": inPlace(1, () => withParams(iir, { b: taps, a: [1] })),
    fili: inPlace(1, () => withFili(new Fili.FirFilter(forFili))),
  };
}
