// Replaces a long impulse response by a bank of resonators, and compares the two: npx tsx examples/fit-impulse-response.ts [FILE.wav]
import { createGraph } from "tapline";
import { parallelFit } from "tapline/design";
import { readWav } from "tapline/io";

const BLOCK = 128;
const noise = (frames, seed) => createGraph({ nodes: [{ type: "noise", seed }] }).process({}, { frames }).out[0];

/** Half a second of something like a guitar's body: 24 modes, the higher ones weaker and shorter, over a little noise. */
function madeUp(rate = 48000) {
  const impulse = noise(rate / 2, 1).map((sample, frame) => 1e-5 * sample * Math.exp((-20 * frame) / rate));
  for (let mode = 0; mode < 24; mode++) {
    const hertz = 100 * 1.19 ** (mode + 0.3 * Math.sin(mode * mode));
    for (let frame = 0; frame < impulse.length; frame++) {
      const time = frame / rate;
      impulse[frame] +=
        0.01 * 0.9 ** mode * Math.exp(-(12 + hertz / 15) * time) * Math.sin(2 * Math.PI * hertz * time + mode);
    }
  }
  return { rate, channels: [impulse] };
}

const {
  rate,
  channels: [impulse],
} = process.argv[2] ? await readWav(process.argv[2]) : madeUp();
const input = noise(2000 * BLOCK, 2);
const blocks = Array.from({ length: input.length / BLOCK }, (_, index) =>
  input.subarray(index * BLOCK, (index + 1) * BLOCK),
);

/** The output, and the best of five timings in nanoseconds per sample. */
function run(design) {
  const graph = createGraph({ nodes: [{ type: "filter", design }] }, { rate });
  const output = graph.process({ in: [input] }).out[0].slice();
  const timings = Array.from({ length: 5 }, () => {
    const start = performance.now();
    for (const block of blocks) graph.process({ in: [block] });
    return ((performance.now() - start) * 1e6) / input.length;
  });
  return { output, cost: `${Math.min(...timings).toFixed(0)} ns a sample` };
}

const energy = (samples) => samples.reduce((sum, sample) => sum + sample * sample, 0);
const exact = run({ method: "taps", taps: impulse });
console.log(`convolving ${impulse.length} taps: ${exact.cost}`);

for (const poles of [16, 32, 48]) {
  const { output, cost } = run(parallelFit({ target: { impulse }, poles, warp: 0.9, iterations: 20, rate }));
  const error = energy(output.map((sample, frame) => sample - exact.output[frame])) / energy(exact.output);
  console.log(`${poles} poles: ${cost}, error ${(10 * Math.log10(error)).toFixed(0)} dB`);
}
