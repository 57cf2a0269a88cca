import { createGraph } from "tapline";
import { expect } from "vitest";
import { convolve, peak, rms, signal } from "../../support/signals.js";
import { gauss } from "../smooth/draws.js";

/** A two-input node. `run` takes one array or a list of channels for each input, and gives the error's first channel. */
export function rig(node, options) {
  const nodes = [{ id: "it", from: { primary: "primary", reference: "reference" }, ...node }];
  const graph = createGraph({ inputs: { primary: {}, reference: {} }, nodes }, { rate: 48000, ...options });
  const listed = (samples) => (ArrayBuffer.isView(samples) ? [samples] : samples);
  return {
    graph,
    run: (primary, reference) =>
      graph.process({ primary: listed(primary), reference: listed(reference) }).out[0].slice(),
    stats: () => graph.stats().nodes.it,
  };
}

export const plus = (first, second, scale = 1) => first.map((value, index) => value + scale * second[index]);

/** y[n] = 0.75 y[n−1] − 0.5 y[n−2] + driving[n], whose power is 1.78 times the driving noise's. */
export function coloured(driving) {
  const samples = new Float64Array(driving.length);
  for (const [index, draw] of driving.entries()) {
    samples[index] = draw + 0.75 * (samples[index - 1] ?? 0) - 0.5 * (samples[index - 2] ?? 0);
  }
  return samples;
}

export const plant = signal(16, (tap) => 0.5 * 0.8 ** tap * Math.cos(1.3 * tap));

/** What the reference may do between two healthy stretches. */
export const droughts = {
  silence: (length) => new Float64Array(length),
  tone: (length) => signal(length, (index) => Math.sin(0.3 * index)),
  "faint reference": (length) => coloured(gauss(length, 5)).map((sample) => 1e-6 * sample),
};

const HEALTHY = 20_000;

/** Healthy, then `drought`, then healthy again, through the plant and with noise of 0.01. */
export function ordeal(drought) {
  const reference = coloured(gauss(2 * HEALTHY + drought.length, 1));
  reference.set(drought, HEALTHY);
  return { reference, primary: plus(convolve(reference, plant), gauss(reference.length, 2), 0.01), from: HEALTHY };
}

/** Each node with the highest error that it may show from the drought on. The noise alone reaches about 0.05. */
export const survivors = [
  [{ type: "lms", step: 0.005 }, 0.058],
  [{ type: "nlms", step: 0.5 }, 0.058],
  [{ type: "frequency-nlms", partition: 16 }, 0.058],
  [{ type: "combiner" }, 0.058],
  [{ type: "rls", forgetting: 0.999 }, 0.054],
  [{ type: "rls-lattice", forgetting: 0.999 }, 0.19],
  [{ type: "fast-rls", forgetting: 0.999 }, 0.21],
  [{ type: "gradient-lattice", forgetting: 0.999 }, 4.8],
].map(([node, burst]) => ({ node: { taps: 16, ...node }, type: node.type, burst }));

/** A survivor must come through an ordeal with no burst and no restart, and converge again. */
export function expectSurvival({ node, burst }, { primary, reference, from }) {
  const { run, stats } = rig(node);
  const error = run(primary, reference);
  expect(peak(error.slice(from))).toBeLessThan(burst);
  expect(rms(error.slice(-5000))).toBeLessThan(0.0125);
  expect(stats().restarts).toBe(0);
}
