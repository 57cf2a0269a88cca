// Makes a noisy voice-like signal, cleans it with the ready-made clean-voice graph, and reports on the run.
import { mkdirSync } from "node:fs";
import { createGraph } from "tapline";
import { loadGraph, writeWav } from "tapline/io";

const rate = 48000;
const frames = 6 * rate;
const block = 128;

/** The sum of some source nodes. */
function generate(...sources) {
  const nodes = sources.map((source, index) => ({ id: `source-${index}`, ...source }));
  const graph = createGraph({ nodes: [...nodes, { type: "mix", from: nodes.map(({ id }) => id) }] }, { rate });
  return graph.process({}, { frames }).out[0];
}

/** In the second half of each second, a syllable with a falling pitch. */
const voice = Float64Array.from({ length: frames }, (_, frame) => {
  const seconds = (frame % rate) / rate - 0.5;
  const phase = 2 * Math.PI * (230 - 60 * seconds) * seconds;
  const vowel = [1, 2, 3, 5].reduce((sum, harmonic) => sum + (0.2 / harmonic) * Math.sin(harmonic * phase), 0);
  return seconds < 0 ? 0 : vowel * Math.sin(2 * Math.PI * seconds);
});
const noise = generate(
  { type: "tone", frequency: 15, amplitude: 0.1 },
  ...[1, 3, 5].map((harmonic) => ({ type: "tone", frequency: 50.1 * harmonic, amplitude: 0.1 / harmonic })),
  { type: "noise", rms: 0.02 },
);
const noisy = voice.map((sample, frame) => sample + noise[frame]);

/** Streams `signal` through a graph in blocks, as a sound device would, and trims the latency off the result. */
function clean(signal, options = {}) {
  const graph = createGraph(loadGraph("clean-voice"), { rate, ...options });
  const result = new Float64Array(signal.length + graph.latency);
  for (let start = 0; start < signal.length; start += block) {
    result.set(graph.process({ in: [signal.subarray(start, start + block)] }).out[0], start);
  }
  const stats = graph.stats();
  result.set(graph.flush().out[0], signal.length);
  return { samples: result.subarray(graph.latency), stats };
}

const { samples, stats } = clean(noisy);
const energy = (signal, from, to) => signal.subarray(from * rate, to * rate).reduce((sum, x) => sum + x * x, 0);
const change = (before, from, to) => (10 * Math.log10(energy(samples, from, to) / energy(before, from, to))).toFixed(1);
const { frequency, harmonics } = stats.nodes.hum;
console.log(`Voice       ${change(voice, 4.5, 5)} dB`);
console.log(`Noise       ${change(noise, 5.2, 5.45)} dB in a pause: rumble, hum and hiss`);
console.log(`Hum         found at ${frequency[0].toFixed(1)} Hz, with ${harmonics[0]} harmonics`);

const { p50Us, p99Us, deadlineUs } = stats.processing;
console.log(`Latency     ${stats.latencyFrames} frames (${((1000 * stats.latencyFrames) / rate).toFixed(2)} ms)`);
console.log(
  `Processing  ${p50Us.toFixed(1)} µs a block (p99 ${p99Us.toFixed(1)} µs) against a deadline of ${deadlineUs.toFixed(0)} µs;`,
  `${stats.deadlineMisses} of ${stats.blocks} missed`,
);

const { roundoff } = clean(noisy.subarray(0, rate), { roundoff: true }).stats.nodes.rumble;
console.log(
  `Round-off   ${roundoff.snrDb.toFixed(0)} dB below the signal in the rumble filter, against double-double arithmetic`,
);

mkdirSync("out", { recursive: true });
await writeWav("out/noisy.wav", { rate, channels: [noisy], encoding: "s16" });
await writeWav("out/clean.wav", { rate, channels: [samples], encoding: "s16" });
console.log("Wrote out/noisy.wav and out/clean.wav");
