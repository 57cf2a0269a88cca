// Makes a noisy voice-like signal, cleans it with the ready-made speech graph, and reports on the run.
import { mkdirSync } from "node:fs";
import { createGraph } from "tapline";
import { loadGraph, writeWav } from "tapline/io";

const rate = 48000;
const frames = 4 * rate;
const block = 128;

/** The sum of some source nodes. */
function generate(...sources) {
  const nodes = sources.map((source, index) => ({ id: `source-${index}`, ...source }));
  const graph = createGraph({ nodes: [...nodes, { type: "mix", from: nodes.map(({ id }) => id) }] }, { rate });
  return graph.process({}, { frames }).out[0];
}

const parts = {
  voice: generate(
    ...[1, 2, 3, 5].map((harmonic) => ({ type: "tone", frequency: 220 * harmonic, amplitude: 0.2 / harmonic })),
  ),
  "rumble at 15 Hz": generate({ type: "tone", frequency: 15, amplitude: 0.2 }),
  "hum at 50.1 Hz": generate({ type: "tone", frequency: 50.1, amplitude: 0.1 }),
  hiss: generate({ type: "noise", rms: 0.02 }),
};
const noisy = parts.voice.map((_, frame) => Object.values(parts).reduce((sum, part) => sum + part[frame], 0));

/** Streams `signal` through a graph in blocks, as a sound device would, and trims the latency off the result. */
function clean(signal, options = {}) {
  const graph = createGraph(loadGraph("speech"), { rate, ...options });
  const result = new Float64Array(signal.length + graph.latency);
  for (let start = 0; start < signal.length; start += block) {
    result.set(graph.process({ in: [signal.subarray(start, start + block)] }).out[0], start);
  }
  result.set(graph.flush().out[0], signal.length);
  return { samples: result.subarray(graph.latency), stats: graph.stats() };
}

// The graph is linear, so running each part alone shows what became of it in the sum.
console.log("Change in level, once settled");
const energy = (samples) => samples.subarray(rate, 3 * rate).reduce((sum, sample) => sum + sample * sample, 0);
for (const [name, part] of Object.entries(parts)) {
  const decibels = 10 * Math.log10(energy(clean(part).samples) / energy(part));
  console.log(`  ${name.padEnd(16)}${decibels.toFixed(1).padStart(6)} dB`);
}

const { samples, stats } = clean(noisy);
const { p50Us, p99Us, deadlineUs } = stats.processing;
console.log(`Latency     ${stats.latencyFrames} frames (${((1000 * stats.latencyFrames) / rate).toFixed(2)} ms)`);
console.log(
  `Processing  ${p50Us.toFixed(1)} µs a block (p99 ${p99Us.toFixed(1)} µs) against a deadline of ${deadlineUs.toFixed(0)} µs;`,
  `${stats.deadlineMisses} of ${stats.blocks} missed`,
);

console.log("Round-off, against double-double arithmetic");
for (const [id, { roundoff }] of Object.entries(clean(noisy.subarray(0, rate), { roundoff: true }).stats.nodes)) {
  console.log(
    `  ${id.padEnd(16)}${roundoff.rms.toExponential(1)} rms, ${roundoff.snrDb.toFixed(0)} dB below the signal`,
  );
}

mkdirSync("out", { recursive: true });
await writeWav("out/noisy.wav", { rate, channels: [noisy], encoding: "s16" });
await writeWav("out/clean.wav", { rate, channels: [samples], encoding: "s16" });
console.log("Wrote out/noisy.wav and out/clean.wav");
